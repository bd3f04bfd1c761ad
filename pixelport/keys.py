"""What a config key says about itself, on the field of the msgspec struct that holds it.

The reader, the page's forms, the lock on edits over HTTP and the test of the docs all ask here, so
a key is declared once. This sits below `config`, because drivers declare their keys too.
"""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal

from msgspec import NODEFAULT, Meta, Struct, inspect, structs

Name = Annotated[str, Meta(min_length=1, max_length=255)]
PathText = Annotated[str, Meta(min_length=1, max_length=4096)]  # Linux's PATH_MAX
Port = Annotated[int, Meta(ge=1, le=65535)]
Universe = Annotated[int, Meta(ge=0, le=63999)]  # Art-Net's first to E1.31's last (6.2.7)
Slots = Annotated[int, Meta(ge=1, le=512)]
Priority = Annotated[int, Meta(ge=0, le=200)]  # E1.31 6.2.3
Offset = Annotated[int, Meta(ge=0, le=2**32 - 1)]  # DDP's field has 32 bits

# What an edit over HTTP may do to a key: anything, nothing, only take it out of the file, choose
# among the ports of the config's hat, or choose among the sequences of its playback folder.
Network = bool | Literal["remove", "hat", "sequence"]


def key(
    hint: str,
    group: str = "More",
    *,
    network: Network = False,
    path: bool = False,
    secret: bool = False,
    names: str = "",
) -> Meta:
    """Describes a key, as in `fps: Annotated[Fps, key("Frames a second", network=True)] = 40`.

    The page shows `hint` under the key, in the part of the form that is titled `group`.
    A driver's key with `path` is made absolute, from the config's folder.
    A `secret` is never given back (see `secret.py`), and is set only in the file.
    A key that `names` a kind of table, such as "supply", follows when an edit renames that table.
    """
    marks = {"group": group, "network": network, "path": path, "secret": secret, "names": names}
    return Meta(description=hint, extra=marks)


@dataclass(frozen=True, slots=True)
class Key:
    name: str
    annotation: Any
    type: inspect.Type  # what the annotation means, apart from being optional
    default: Any  # None: unset, or required
    required: bool
    hint: str
    group: str
    network: Network
    is_path: bool
    secret: bool
    names: str


@cache
def keys_of(table: type[Struct]) -> dict[str, Key]:
    fields = structs.fields(table)
    types = inspect.multi_type_info([field.type for field in fields])
    return {field.name: _key(field, info) for field, info in zip(fields, types, strict=True)}


def _key(field: structs.FieldInfo, info: inspect.Type) -> Key:
    marks: dict[str, Any] = {}
    while isinstance(info, inspect.Metadata | inspect.UnionType):
        if isinstance(info, inspect.Metadata):
            marks = {**(info.extra_json_schema or {}), **(info.extra or {}), **marks}
            info = info.type
        else:
            info = next(each for each in info.types if not isinstance(each, inspect.NoneType))
    secret = bool(marks.get("secret"))
    return Key(
        field.name,
        field.type,
        info,
        None if field.default is NODEFAULT else field.default,
        field.required,
        marks.get("description", ""),
        marks.get("group", "More"),
        False if secret else marks.get("network", False),
        marks.get("path", False),
        secret,
        marks.get("names", ""),
    )
