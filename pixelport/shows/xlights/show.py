"""A show folder, with every model's start channel worked out.

A start channel may refer to a controller, a universe or any other model, in any order. A model
whose channels cannot be worked out keeps the reason as its `fault`, and the others are read on.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pixelport.errors import InputError
from pixelport.shows.markup import Tag, UnreadableError, parse_xml, read_xml
from pixelport.shows.xlights.models import AbsurdCountError, Size, kind_of, size_of, strings_from
from pixelport.shows.xlights.networks import Controller, Network, read_controllers

NETWORKS_FILE = "xlights_networks.xml"
LAYOUT_FILE = "xlights_rgbeffects.xml"

_MAX_MODELS = 20_000
_MAX_STRINGS = 200_000
_NUMBER = re.compile(r"[-+]?[0-9]{1,10}")
# xLights renders these in one run, even where each string has a start channel of its own.
_UNBROKEN = ("icicles", "cube", "multipoint", "custom")


@dataclass(eq=False, slots=True)
class Model:
    """Its channels are the show's, from 1. They are empty until it is placed."""

    name: str
    tag: Tag
    size: Size | None = None
    start: int = 0  # as it is stated, which may be known even if the size is not
    string_channels: tuple[range, ...] = ()  # what each string's port reads
    channels: range = range(0)  # from the first that xLights renders to the last
    unbroken: bool = True  # its nodes follow each other, and not each string's own start
    fault: str = ""


@dataclass(frozen=True, slots=True)
class Show:
    controllers: list[Controller]
    models: list[Model]
    saved: float = 0  # when the later of its two files was, in seconds since 1970

    @property
    def last_channel(self) -> int:
        """The last that a sequence rendered for this layout holds."""
        spans = [each.channels for each in self.controllers] + [m.channels for m in self.models]
        return max((span.stop for span in spans if span), default=1) - 1


def read_show(folder: Path) -> Show:
    if folder.name.lower() in (NETWORKS_FILE, LAYOUT_FILE):
        folder = folder.parent
    try:
        files = {path.name.lower(): path for path in sorted(folder.iterdir())}
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}. Name the show folder") from None
    for name in (NETWORKS_FILE, LAYOUT_FILE):
        if name not in files or not files[name].is_file():
            raise InputError(
                f"{folder} has no {name}: name the folder that xLights calls the Show Directory"
            )
    with _reading(files[NETWORKS_FILE]):
        controllers = read_controllers(read_xml(files[NETWORKS_FILE]))
    with _reading(files[LAYOUT_FILE]):
        models = read_models(read_xml(files[LAYOUT_FILE]), controllers)
    saved = max(files[name].stat().st_mtime for name in (NETWORKS_FILE, LAYOUT_FILE))
    return Show(controllers, models, saved)


def parse_show(networks: bytes, layout: bytes, saved: float) -> Show:
    """From the contents of its two files."""
    with _reading(NETWORKS_FILE):
        controllers = read_controllers(parse_xml(networks))
    with _reading(LAYOUT_FILE):
        return Show(controllers, read_models(parse_xml(layout), controllers), saved)


@contextmanager
def _reading(path: Path | str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"cannot import {path}: {error}") from None


def read_models(root: Tag, controllers: list[Controller]) -> list[Model]:
    if root.name != "xrgb":
        raise InputError(f"it starts with <{root.name[:40]}>, and xLights writes <xrgb>")
    tags = [model for group in root.all("models") for model in group.all("model")]
    if len(tags) > _MAX_MODELS:
        raise InputError(f"{len(tags)} models are more than the limit of {_MAX_MODELS}")
    # Of two models with one name, xLights keeps the later (ModelManager::AddModel).
    by_name = {tag.text("name") or f"unnamed {n}": tag for n, tag in enumerate(tags, 1)}
    models = [Model(name, tag) for name, tag in by_name.items()]
    strings = 0
    for model in models:
        with _faults_of(model), counts_of(model):
            model.size = size_of(model.tag)
            strings += len(model.size.strings)
        if strings > _MAX_STRINGS:
            raise InputError(f"its models have more strings than the limit of {_MAX_STRINGS}")
    _Placer(controllers, models).place_all()
    return models


@contextmanager
def _faults_of(model: Model) -> Iterator[None]:
    try:
        yield
    except UnreadableError as error:
        model.fault = str(error)


@contextmanager
def counts_of(model: Model) -> Iterator[None]:
    """Names the model in the error that an absurd count raises."""
    try:
        yield
    except AbsurdCountError as error:
        raise InputError(f"model {model.name[:80]!r}: {error}. Correct it in xLights") from None


class _Placer:
    """Start channels may refer to any other model, so they are worked out depth first."""

    def __init__(self, controllers: list[Controller], models: list[Model]) -> None:
        self._all = models
        self._controllers = {each.name: each for each in controllers}
        self._models = {each.name: each for each in models}
        self._universes: dict[tuple[str, int], Network] = {}
        for network in (n for each in controllers for n in each.networks):
            if network.kind in ("e131", "artnet"):
                for address in ("", network.address.lower()):
                    self._universes.setdefault((address, network.universe), network)

    def place_all(self) -> None:
        for first in self._all:
            # Not recursion: a chain of models may be thousands long.
            path = [(first, self._needs(first))]
            depths = {id(first): 0}
            while path:
                model, needs = path[-1]
                other = None if model.fault or model.string_channels else next(needs, None)
                if other is None:
                    if not model.fault and not model.string_channels:
                        with _faults_of(model):
                            self._place(model)
                    del depths[id(path.pop()[0])]
                elif id(other) in depths:
                    for member, _ in path[depths[id(other)] :]:
                        member.fault = "has a start channel that is part of a loop of references"
                else:
                    depths[id(other)] = len(path)
                    path.append((other, self._needs(other)))
        for model in self._all:
            if model.fault:
                with suppress(UnreadableError):
                    model.start = self._channel(model.tag.text("StartChannel"))

    def _starts(self, model: Model) -> list[str]:
        """One start channel, or one for each string."""
        own = model.tag.text("StartChannel")
        if not (model.tag.flag("Advanced") and model.size):
            return [own]
        starts = [model.tag.text(f"String{n + 1}") for n in range(len(model.size.strings))]
        return [starts[0] or own, *starts[1:]] if starts else [own]

    def _needs(self, model: Model) -> Iterator[Model]:
        for start in self._starts(model):
            name = start[1:].rpartition(":")[0].strip()
            if start.startswith((">", "<", "@")) and name in self._models:
                yield self._models[name]

    def _place(self, model: Model) -> None:
        size, kind = model.size, kind_of(model.tag)
        if size is None or not size.nodes or not any(size.strings):
            raise UnreadableError("has no nodes")
        width = size.node.channels
        starts = [self._channel(text) for text in self._starts(model)]
        model.start = starts[0]
        if len(starts) == 1:
            starts = [model.start + nodes.start * width for nodes in size.strings]
        elif kind == "custom":
            model.start = min(starts)
            firsts = [(start - model.start) // width for start in starts]
            model.size = size = replace(size, strings=strings_from(firsts, len(size.nodes)))
        else:
            model.unbroken = kind in _UNBROKEN
        model.string_channels = spans = tuple(
            range(start, start + len(nodes) * width)
            for start, nodes in zip(starts, size.strings, strict=True)
        )
        if model.unbroken:
            first, stop = (model.start + n * width for n in (size.nodes.start, size.nodes.stop))
            model.channels = range(first, stop)
        else:
            model.channels = range(min(starts), max(span.stop for span in spans))

    def _channel(self, text: str) -> int:
        if not text:
            raise UnreadableError("has no start channel")
        quoted = f"has the start channel {text[:80]!r}"
        target, colon, number = text.rpartition(":")
        if not _NUMBER.fullmatch(number.strip()):
            raise UnreadableError(f"{quoted}, which does not end in a number")
        try:
            before = self._before(target[:1], target[1:].strip()) if colon else 0
        except LookupError as error:
            raise UnreadableError(f"{quoted}, but {error}") from None
        if (channel := before + int(number.strip())) < 1:
            raise UnreadableError(f"{quoted}, which is below 1")
        return channel

    def _before(self, sign: str, name: str) -> int:
        """The channel before the one that `:1` means."""
        if sign == "!":
            if name not in self._controllers:
                raise LookupError("no controller has that name")
            return self._controllers[name].first_channel - 1
        if sign == "#":
            address, _, universe = (part.strip() for part in name.lower().rpartition(":"))
            key = (address, int(universe) if _NUMBER.fullmatch(universe) else -1)
            if key not in self._universes:
                raise LookupError("no controller has that universe")
            return self._universes[key].channels.start - 1
        if sign not in (">", "<", "@"):
            raise LookupError("it starts with none of !, #, > and @")
        if (other := self._models.get(name)) is None:
            raise LookupError("no model has that name")
        if not other.string_channels:
            raise LookupError("that model's own channels are not known")
        return (other.channels.start if sign == "@" else other.channels.stop) - 1
