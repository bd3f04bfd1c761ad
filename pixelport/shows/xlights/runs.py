"""A run: channels that follow each other, with nodes of one kind. Each becomes one string."""

from dataclasses import dataclass, replace

from pixelport.shows.xlights.connections import Connection
from pixelport.shows.xlights.models import LAMP, Node
from pixelport.shows.xlights.show import Model

# With room, in the 255 letters of a string's name, for "channels before" and two numbers.
MAX_NAME = 215
_NO_CONNECTION = Connection()


@dataclass(frozen=True, slots=True)
class Run:
    name: str
    channels: range  # the show's
    node: Node
    model: Model | None = None  # None for channels that only fill a gap
    connection: Connection = _NO_CONNECTION
    remote: int = 0

    @property
    def nodes(self) -> int:
        return len(self.channels) // self.node.channels

    def within(self, channels: range) -> "Run":
        """Its whole nodes that lie among these channels. There may be none."""
        width, own = self.node.channels, self.channels
        skipped = max(0, -((own.start - channels.start) // width))
        kept = min(self.nodes, (channels.stop - own.start) // width)
        return replace(self, channels=range(own.start + skipped * width, own.start + kept * width))


def run_of(model: Model, channels: range, number: int = 0) -> Run:
    """`number` counts from 1 among a model's several runs."""
    assert model.size
    name = model.name[:MAX_NAME]
    node = model.size.node
    # Strings with start channels of their own need not lie a whole number of nodes apart.
    whole = range(channels.start, channels.stop - len(channels) % node.channels)
    return Run(f"{name} ({number})" if number else name, whole, node, model)


def rendered_runs(model: Model) -> list[Run]:
    """Where xLights puts the model's levels, in as few runs as there can be."""
    spans = [model.channels] if model.unbroken else []
    for span in () if model.unbroken else filter(None, model.string_channels):
        if spans and spans[-1].stop == span.start:
            spans[-1] = range(spans[-1].start, span.stop)
        else:
            spans.append(span)
    return [run_of(model, span, n if len(spans) > 1 else 0) for n, span in enumerate(spans, 1)]


def gap_run(name: str, channels: range, node: Node) -> Run:
    """Pixels like `node` if the channels make whole ones, else lamps."""
    fits = node.colours and len(channels) % node.channels == 0
    return Run(name, channels, node if fits else LAMP)


def overlap(one: range, other: range) -> bool:
    return max(one.start, other.start) < min(one.stop, other.stop)
