"""A request to change a zone. The API's routes read it, and must not import the looks for that."""

from typing import Annotated

from msgspec import UNSET, Meta, Struct, UnsetType

from pixelport.config.schema import Seconds


class ZoneChange(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What is left out stays as it is."""

    look: Annotated[str | UnsetType | None, Meta(description="A look's name. null: none")] = UNSET
    color: Annotated[str | UnsetType, Meta(description="RRGGBB, in place of a look")] = UNSET
    level: Annotated[float, Meta(ge=0, le=1)] | UnsetType = UNSET
    on: Annotated[bool | UnsetType, Meta(description="false: dark, and keeps its level")] = UNSET
    fade: Annotated[Seconds, Meta(description="Seconds that this change takes")] = 0.0
    reset: Annotated[bool, Meta(description="First go back to what the config gives it")] = False
