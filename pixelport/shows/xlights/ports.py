"""Which of a show's models hang on which port of one controller, and in what order.

This follows `controllers/ControllerUploadData.cpp`. A model belongs to the controller that has its
channels, whatever its `Controller` attribute says, and a port's models are wired in the order of
their channels.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from pixelport.config.schema import MAX_CHANNELS
from pixelport.shows.xlights.connections import Connection, PortKind, connection_of
from pixelport.shows.xlights.models import RGB_NODE
from pixelport.shows.xlights.networks import Controller
from pixelport.shows.xlights.notes import Notes
from pixelport.shows.xlights.runs import MAX_NAME, Run, gap_run, overlap, rendered_runs, run_of
from pixelport.shows.xlights.show import Model, Show


@dataclass(slots=True)
class Ports:
    runs: dict[tuple[PortKind, int], list[Run]] = field(default_factory=dict)
    loose: list[list[Run]] = field(default_factory=list)  # a list for each model on no port
    lost: int = 0  # how many models could not be placed


def ports_of(show: Show, controller: Controller, notes: Notes) -> Ports:
    return _Sorter(show, controller, notes).ports


class _Sorter:
    def __init__(self, show: Show, controller: Controller, notes: Notes) -> None:
        self.ports = Ports()
        self._controller, self._notes = controller, notes
        self._others = {each.name for each in show.controllers} - {controller.name}
        self._show_end = max(each.channels.stop for each in (controller, *show.controllers))
        # By port, then by smart remote: runs in the order of their channels, none overlapping.
        self._chains: dict[tuple[PortKind, int], dict[int, list[Run]]] = {}
        self._dropped: list[tuple[Run, Run]] = []
        lost = []
        # Which of three overlapping models stay depends on this order, which is xLights' own.
        for model in sorted(show.models, key=lambda each: each.name):
            if any(
                overlap(s, controller.channels) for s in (*model.string_channels, model.channels)
            ):
                self._add(model)
            elif self._is_ours(model) and not self._add_stray(model):
                outside = "lies outside the controller's channels, so xLights does not send it here"
                notes.left_out(model.name, model.fault or outside)
                lost.append(model)
        self.ports.lost = len(lost)
        self._keep_places(lost)
        for port in sorted(self._chains, key=lambda p: (list(PortKind).index(p[0]), p[1])):
            chains = self._chains[port]
            self.ports.runs[port] = [run for remote in sorted(chains) for run in chains[remote]]
        self._settle_dropped()
        self.ports.loose.sort(key=lambda runs: runs[0].channels.start)

    def _is_ours(self, model: Model) -> bool:
        """For a model with no channel here: whether it is this controller's to tell of."""
        own, assigned = self._controller, model.tag.text("Controller")
        start = model.tag.text("StartChannel")
        named = start[1:].rpartition(":")[0].strip() if start.startswith("!") else ""
        if own.name in (assigned, named) or not self._others:
            return True
        if model.start:
            return bool(model.fault) and model.start in own.channels
        return assigned != "No Controller" and not {assigned, named} & self._others

    def _add_stray(self, model: Model) -> bool:
        """Channels past the last controller's are sent nowhere, but sequences hold them."""
        first = self._controller.first_channel
        if not self._show_end <= model.channels.start < model.channels.stop <= first + MAX_CHANNELS:
            return False
        connection = connection_of(model, self._notes)
        self.ports.loose.append([replace(r, connection=connection) for r in rendered_runs(model)])
        self._notes.about(
            model.name,
            "lies past the last controller's channels, so only sequences light it. It gets an "
            "output of its own",
        )
        return True

    def _add(self, model: Model) -> None:
        assert model.size
        connection = connection_of(model, self._notes)
        if not connection.port:
            if self._add_loose(model, rendered_runs(model), connection):
                self._notes.about(model.name, "has no port, and gets an output of its own")
            return
        spans = self._spans(model, connection)
        if not any(overlap(span, self._controller.channels) for span in spans):
            return  # its port is another controller's, and reads none of this one's channels
        if model.size.nodes.start:
            self._notes.about(
                model.name,
                f"is drawn from node {model.size.nodes.start + 1}, and its port starts at node 1 "
                "and ends as many nodes early, as xLights uploads it: number it from 1",
            )
        added = False
        for index, span in enumerate(spans):
            # A model's strings may be spread over several controllers.
            if overlap(span, self._controller.channels) and (
                len(spans) == 1 or span.start in self._controller.channels
            ):
                port, remote = connection.socket_of(index)
                run = run_of(model, span, index + 1 if len(spans) > 1 else 0)
                self._chain(replace(run, connection=connection, remote=remote), port)
                added = True
        if not added and self._add_loose(model, rendered_runs(model), connection):
            self._notes.about(
                model.name,
                "has channels here but no string that starts here, and gets an output of its own",
            )

    def _spans(self, model: Model, connection: Connection) -> list[range]:
        """The channels of each port that the model takes."""
        assert model.size
        spans = list(model.string_channels)
        if connection.kind is not PortKind.PIXEL or model.size.one_port or len(spans) == 1:
            return [range(model.start, model.start + len(model.channels))]
        if (tees := connection.tees) > 1:
            self._notes.about(
                model.name,
                f"has Smart Ts, and gets {tees} strings on each port. xLights' releases differ in "
                "how they count those: check its pixels",
            )
            groups = (spans[first : first + tees] for first in range(0, len(spans), tees))
            return [range(g[0].start, g[0].start + sum(map(len, g))) for g in groups]
        return spans

    def _add_loose(self, model: Model, runs: list[Run], connection: Connection) -> bool:
        own = self._controller.channels
        # One that only ends past the controller stays whole, as it would on a port.
        here = [
            replace(run.within(range(own.start, run.channels.stop)), connection=connection)
            for run in runs
            if overlap(run.channels, own)
        ]
        if here := [run for run in here if run.channels]:
            self.ports.loose.append(here)
        else:
            self._notes.left_out(model.name, "starts before the controller's channels")
        return bool(here)

    def _chain(self, run: Run, port: int) -> None:
        """Of two that overlap, the one that starts first stays, and of equals the longer."""
        chains = self._chains.setdefault((run.connection.kind, port), {})
        chain = chains.setdefault(run.remote, [])
        start, stop = run.channels.start, run.channels.stop
        first = last = bisect_right(chain, start, key=lambda each: each.channels.start)
        if first and (before := chain[first - 1].channels).stop > start:
            if before.start < start or before.stop >= stop:
                self._dropped.append((run, chain[first - 1]))
                return
            first -= 1
        while last < len(chain) and chain[last].channels.start < stop:
            last += 1
        self._dropped += [(each, run) for each in chain[first:last]]
        chain[first:last] = [run]

    def _settle_dropped(self) -> None:
        for run, other in self._dropped:
            assert run.model
            reason = f"overlaps {other.name!r} on its port, so xLights drops it from there"
            if run.channels.start in other.channels and run.channels[-1] in other.channels:
                self._notes.about(run.name, f"{reason}. Its channels show on that model")
            elif self._add_loose(run.model, [run], run.connection):
                self._notes.about(run.name, f"{reason}. It gets an output of its own")

    def _keep_places(self, lost: list[Model]) -> None:
        """A model that is left out still has pixels, which later ones of its port come after.

        They fill the gap in the port's channels where it starts, or each gap if that is unknown.
        """
        waiting: dict[tuple[int, int], list[Run]] = {}
        for model in lost:
            connection = connection_of(model, Notes())
            if model.fault and connection.port and connection.kind is PortKind.PIXEL:
                port, remote = connection.socket_of(0)
                at = range(model.start, model.start)
                run = Run(model.name[:MAX_NAME], at, RGB_NODE, None, connection, remote)
                waiting.setdefault((port, remote), []).append(run)
        for (port, remote), runs in waiting.items():
            if chain := self._chains.get((PortKind.PIXEL, port), {}).get(remote):
                places = list(_places(runs, chain, self._controller.first_channel))
                chain[:] = sorted(chain + places, key=lambda each: each.channels.start)
                for run in runs:
                    self._notes.about(
                        run.name,
                        f"keeps its place on port {port}, as the channels that its neighbours leave"
                        if places
                        else f"is on port {port}, where any pixels after it will light too early",
                    )


def _places(lost: list[Run], chain: list[Run], first_channel: int) -> Iterator[Run]:
    """Each of `lost` has only a start, which is 0 if it is not known."""
    lost = sorted(lost, key=lambda each: each.channels.start)
    anywhere = None if lost[0].channels.start else lost[0]
    gaps = [range(first_channel, chain[0].channels.start)]
    gaps += (range(a.channels.stop, b.channels.start) for a, b in pairwise(chain))
    for index, gap in enumerate(gaps):
        at = bisect_left(lost, gap.start, key=lambda each: each.channels.start)
        if at < len(lost) and (run := lost[at]).channels.start in gap:
            gap = range(run.channels.start, gap.stop)
        elif anywhere and index and gap:  # what lies before the first model is another port's
            run = anywhere
        else:
            continue
        place = gap_run(f"place of {run.name}", gap, RGB_NODE)
        yield replace(place, connection=run.connection, remote=run.remote)
