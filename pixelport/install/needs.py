"""What a whole plan needs of a Raspberry Pi: the sum of what its drivers say, for each board."""

from dataclasses import dataclass

from pixelport.config.plan import Plan
from pixelport.hardware.boards import BOARDS
from pixelport.hardware.machine import Machine
from pixelport.hardware.needs import Needs
from pixelport.outputs.traits import traits_of


@dataclass(frozen=True, slots=True)
class PlanNeeds:
    plan: Plan
    # Unless the config names its board, the card is made ready for any, so that it can be moved.
    of_board: dict[str, list[Needs]]

    @classmethod
    def of(cls, plan: Plan) -> "PlanNeeds":
        boards = list(BOARDS) if plan.server.board == "auto" else [plan.server.board]
        on_pins = [output for output in plan.outputs if traits_of(output).on_pins]
        traits = [traits_of(output) for output in plan.outputs]
        return cls(
            plan,
            {b: [each.needs(BOARDS[b], Machine(b), on_pins) for each in traits] for b in boards},
        )

    @property
    def all(self) -> list[Needs]:
        return [needs for each in self.of_board.values() for needs in each]

    @property
    def groups(self) -> list[str]:
        return sorted({group for needs in self.all for group in needs.groups})

    @property
    def devices(self) -> list[str]:
        return sorted({device for needs in self.all for device in needs.devices})

    @property
    def after_stop(self) -> list[tuple[str, ...]]:
        """Arguments of `pixelport`, for what must be done even after a kill."""
        return sorted({needs.after_stop for needs in self.all if needs.after_stop})

    @property
    def root(self) -> bool:
        return any(needs.root for needs in self.all)

    @property
    def ports(self) -> list[int]:
        """Every UDP or TCP port that the server binds. 0 is any free one."""
        plan = self.plan
        sending = (getattr(output.settings, "source_port", None) or 0 for output in plan.outputs)
        uploads = plan.fpp.listen[1] if plan.fpp and plan.fpp.listen else 0
        page = plan.web.port if plan.web.enabled else 0
        return [page, uploads, *(each.port for each in plan.inputs), *sending]
