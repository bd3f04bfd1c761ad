"""A show folder, with every model's start channel worked out."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pixelport.errors import InputError
from pixelport.shows.markup import Tag, UnreadableError, read_xml
from pixelport.shows.xlights.models import AbsurdCountError, Size, size_of
from pixelport.shows.xlights.networks import Controller, Network, read_controllers

NETWORKS_FILE = "xlights_networks.xml"
LAYOUT_FILE = "xlights_rgbeffects.xml"

_MAX_MODELS = 20_000
_MAX_STRINGS = 200_000
_NUMBER = re.compile(r"[-+]?[0-9]{1,10}")

T = TypeVar("T")


@dataclass(slots=True)
class Model:
    name: str
    tag: Tag
    size: Size | None = None
    string_channels: tuple[range, ...] = ()  # the show's, from 1; empty until it is placed
    channels: range = range(0)  # from the lowest of them to the highest
    fault: str = ""


@dataclass(frozen=True, slots=True)
class Show:
    controllers: list[Controller]
    models: list[Model]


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
    controllers = _read(files[NETWORKS_FILE], read_controllers)
    return Show(controllers, _read(files[LAYOUT_FILE], lambda root: read_models(root, controllers)))


def _read(path: Path, reader: Callable[[Tag], T]) -> T:
    try:
        return reader(read_xml(path))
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
    models = [Model(tag.text("name") or f"unnamed {n}", tag) for n, tag in enumerate(tags, 1)]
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
        self._models: dict[str, list[Model]] = {}
        for model in models:
            self._models.setdefault(model.name, []).append(model)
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

    def _starts(self, model: Model) -> list[str]:
        """One start channel, or one for each string."""
        own = model.tag.text("StartChannel")
        if not (model.tag.flag("Advanced") and model.size):
            return [own]
        starts = [model.tag.text(f"String{n + 1}") for n in range(len(model.size.strings))]
        return [starts[0] or own, *starts[1:]] if starts else [own]

    def _needs(self, model: Model) -> Iterator[Model]:
        for start in self._starts(model):
            if start.startswith((">", "<", "@")):
                yield from self._models.get(start[1:].rpartition(":")[0].strip(), ())[:1]

    def _place(self, model: Model) -> None:
        size = model.size
        if size is None or not size.nodes:
            raise UnreadableError("has no nodes")
        starts = [self._channel(text) for text in self._starts(model)]
        if len(starts) < len(size.strings):
            starts = [starts[0] + nodes.start * size.node_channels for nodes in size.strings]
        model.string_channels = spans = tuple(
            range(start, start + len(nodes) * size.node_channels)
            for start, nodes in zip(starts, size.strings, strict=True)
        )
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
        others = self._models.get(name, [])
        if len(others) != 1:
            raise LookupError(f"{len(others)} models have that name")
        if not others[0].string_channels:
            raise LookupError("that model's own channels are not known")
        return (others[0].channels.start if sign == "@" else others[0].channels.stop) - 1
