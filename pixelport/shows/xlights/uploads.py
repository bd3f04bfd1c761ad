"""The settings that xLights' upload would give each model of a pixel port.

A rig was wired and tuned to what its controller got, which is not always what its models say. Each
vendor's upload (`controllers/<Vendor>.cpp`) carries only some settings, rounds them, and fills in
defaults of its own. Some give a whole chain of models one string's settings. Where the upload would
leave a setting to the controller, this takes a controller that is fresh from the factory.
"""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from itertools import groupby, pairwise, permutations
from typing import Literal

from pixelport.shows.xlights.connections import Settings
from pixelport.shows.xlights.networks import Controller
from pixelport.shows.xlights.notes import Notes
from pixelport.shows.xlights.runs import Run, gap_run

_ALL = tuple(asdict(Settings()))
_NEUTRAL = asdict(Settings("RGB", 100, 1, 1, 0, False, 0, 0))
_WITHOUT_WHITE = tuple(map("".join, permutations("RGB")))

Rounding = Callable[[float], float]


@dataclass(frozen=True, slots=True)
class VirtualString:
    """Models that a controller takes for one string, with one set of settings."""

    runs: list[Run]
    settings: Settings
    usual_order: str | None = None  # the upload's, where `settings` has none


def _steps(first: float, *steps: tuple[float, float]) -> Rounding:
    """Each step is the least value that gives a level, and that level."""
    levels = (first, *(level for _, level in steps))
    return lambda value: levels[bisect_right(steps, value, key=lambda step: step[0])]


def _to_five(percent: float) -> float:
    return (int(percent) + 2) // 5 * 5


_FALCON_3_BRIGHTNESS = _steps(
    10,
    *((level - 5, level) for level in range(20, 61, 10)),
    *((level - 2.5, level) for level in range(65, 101, 5)),
)
_FALCON_4_BRIGHTNESS = _steps(
    5, (8, 10), (13, 15), (19, 20), *((level - 4, level) for level in range(30, 101, 10))
)
_FALCON_3_GAMMA = _steps(1, (1.5, 2), (2.15, 2.3), (2.4, 2.5), (2.65, 2.8), (2.9, 3))
_FALCON_4_GAMMA = _steps(1, (1.5, 2), (2.2, 2.3), (2.5, 2.5), (2.7, 2.8), (3, 3))


@dataclass(frozen=True, slots=True)
class Upload:
    title: str
    # A string for each model; for each chain of models that set nothing new; or for each port.
    strings: Literal["model", "chain", "port"] = "model"
    carries: tuple[str, ...] = _ALL
    order: str | None = "RGB"
    # The only orders that it knows, if it lacks some. It takes any other for RGB.
    orders: tuple[str, ...] = ()
    one_order: bool = False  # for all ports: that of the first which sets one
    defaults: tuple[str, ...] = ("brightness", "gamma")  # the controller's, under full control
    brightness: Rounding = float
    gamma: Rounding = float
    # What a chain's later strings take from its first string, or else from the one before.
    from_first: tuple[str, ...] = ()
    from_previous: tuple[str, ...] = ()

    @property
    def counts_pixels(self) -> bool:
        """Whether every string is whole pixels to it, whatever its models' nodes are."""
        return self.strings != "model"


def _without(*names: str) -> tuple[str, ...]:
    return tuple(name for name in _ALL if name not in names)


_PLAIN = Upload("", order=None)  # no vendor: every setting as it stands, and the part's own order
_FPP = Upload("FPP", brightness=_to_five)
_FALCON_3 = Upload(
    "Falcon",
    "chain",
    _without("nulls_after"),
    orders=_WITHOUT_WHITE,
    brightness=_FALCON_3_BRIGHTNESS,
    gamma=_FALCON_3_GAMMA,
    from_first=("order", "brightness", "gamma", "reverse"),
)
_FALCON_4 = Upload(
    "Falcon",
    "chain",
    orders=_WITHOUT_WHITE,
    brightness=_FALCON_4_BRIGHTNESS,
    gamma=_FALCON_4_GAMMA,
    from_previous=("order", "group", "reverse"),
)
_WLED = Upload(
    "WLED", "port", ("order", "reverse", "nulls_before"), "GRB", defaults=("brightness",)
)
_EXPERIENCE = Upload(
    "Experience",
    carries=_without("zigzag"),
    brightness=lambda percent: _to_five(percent) if percent < 30 else (percent + 5) // 10 * 10,
    gamma=_FALCON_3_GAMMA,
)
_PIXLITE = Upload(
    "PixLite", "port", _without("gamma", "nulls_after"), orders=_WITHOUT_WHITE, defaults=()
)
_BASIC = ("order", "brightness", "reverse", "nulls_before")
_UPLOADS = {
    **dict.fromkeys(("fpp", "kulplights", "hanson electronics", "microcyb"), _FPP),
    **dict.fromkeys(("scottnation", "wallys lights"), _FPP),
    **dict.fromkeys(("wled", "rgb2go", "wasatch pixels"), _WLED),
    **dict.fromkeys(("experience lights", "mattos designs", "your pixel store"), _EXPERIENCE),
    "advatek": _PIXLITE,
    "espixelstick": Upload("ESPixelStick", "port", _without("reverse")),
    "ilightthat": Upload("Baldrick", carries=("order", "brightness"), defaults=("brightness",)),
    "holidaycoro": Upload("AlphaPix", "port", _BASIC, orders=_WITHOUT_WHITE, defaults=()),
    "sandevices": Upload(
        "SanDevices",
        "port",
        (*_BASIC, "group"),
        orders=_WITHOUT_WHITE,
        defaults=(),
        # The upload picks one of four levels, at the midpoints between these.
        brightness=_steps(12.5, (19, 25), (38, 50), (75, 100)),
    ),
    "j1sys": Upload("J1Sys", "chain", (), defaults=()),
    "powerdmx": Upload("PowerDMX", "port", (), defaults=()),
    "minleon": Upload(
        "Minleon",
        "port",
        ("order", "group", "reverse"),
        orders=("RGB", "GRB", "BGR"),
        one_order=True,
        defaults=(),
    ),
    "hinkspix": Upload(
        "HinksPix",
        "port",
        (*_BASIC, "gamma"),
        orders=(*_WITHOUT_WHITE, "RGBW", "WRGB"),
        defaults=("brightness",),
        brightness=lambda percent: max(15, percent // 10 * 10),
        gamma=lambda gamma: max(1, int(gamma)),
    ),
}


def upload_of(controller: Controller) -> Upload:
    vendor, model = controller.vendor.lower(), controller.model.lower()
    if vendor == "falcon":
        if model.startswith("picap"):
            return _FPP
        return _FALCON_4 if re.search("v[4-9]", model) else _FALCON_3
    if vendor == "lor" and model.startswith("pixcon"):
        return _PIXLITE
    return _UPLOADS.get(vendor, _PLAIN)


def virtual_strings(
    runs: list[Run], controller: Controller, first_order: str | None, notes: Notes
) -> list[VirtualString]:
    """`runs` are those of one port, in order. `first_order` is the first that any port sets."""
    upload = upload_of(controller)
    defaults = _defaults(upload, controller)
    strings: list[VirtualString] = []
    for _, on_remote in groupby(runs, lambda run: run.remote):
        first = previous = Settings()
        for index, chain in enumerate(_chains(list(on_remote), upload)):
            own = asdict(chain[0].connection.settings)
            values = {name: own[name] for name in upload.carries if own[name] is not None}
            if upload.one_order and first_order:
                values["order"] = first_order
            if upload.orders and values.get("order") not in (None, *upload.orders):
                values["order"] = "RGB"
            inherited = {name: getattr(first, name) for name in upload.from_first if index}
            inherited |= {name: getattr(previous, name) for name in upload.from_previous}
            previous = _rounded(replace(defaults, **inherited | values), upload)
            first = previous if index == 0 else first
            strings.append(VirtualString(chain, previous, upload.order))
            _note_losses(strings[-1], upload, notes)
    return strings


def _defaults(upload: Upload, controller: Controller) -> Settings:
    brightness, gamma = controller.brightness, controller.gamma
    if upload is _FPP:
        # A string that is new to FPP gets these even without full control.
        brightness, gamma = _to_five(brightness) or 100, round(gamma, 1)
    elif not controller.full_control:
        return Settings()
    return Settings(
        brightness=brightness if "brightness" in upload.defaults and brightness != 100 else None,
        gamma=gamma if "gamma" in upload.defaults and gamma != 1 else None,
    )


def _rounded(settings: Settings, upload: Upload) -> Settings:
    brightness, gamma = settings.brightness, settings.gamma
    return replace(
        settings,
        brightness=None if brightness is None else upload.brightness(brightness),
        gamma=None if gamma is None else upload.gamma(gamma),
    )


def _chains(runs: list[Run], upload: Upload) -> Iterator[list[Run]]:
    chain = [runs[0]]
    for before, run in pairwise(runs):
        gap = range(before.channels.stop, run.channels.start)
        if upload.strings == "port":
            # The port reads every channel from its first model's to its last one's.
            chain += [gap_run(f"gap before {run.name}", gap, before.node), run] if gap else [run]
        elif upload.strings == "chain" and not gap and _joins(chain[0], run):
            chain.append(run)
        else:
            yield chain
            chain = [run]
    yield chain


def _joins(first: Run, run: Run) -> bool:
    """Whether `run` is more of the string that `first` began (CreateVirtualStrings)."""
    string, own = first.connection.settings, run.connection.settings
    if string.reverse or string.zigzag or string.nulls_after:
        return False
    if (own.nulls_before, own.nulls_after, own.zigzag) != (None, None, None):
        return False
    shared = ("order", "brightness", "gamma", "group", "reverse")
    return all(getattr(own, name) in (None, getattr(string, name)) for name in shared)


def _note_losses(string: VirtualString, upload: Upload, notes: Notes) -> None:
    for index, run in enumerate(string.runs):
        for name, value in asdict(run.connection.settings).items():
            if value in (None, _NEUTRAL[name]) or (name == "group" and not value):
                continue
            if name not in upload.carries:
                reason = "does not carry"
            elif index and upload.strings == "port" and value != getattr(string.settings, name):
                reason = "takes only from a port's first model"
            elif name == "order" and not value.startswith(given := string.settings.order or ""):
                reason = f"turns into {given}"
            else:
                continue
            notes.about(
                run.name,
                f"sets `{name}`, which xLights' {upload.title} upload {reason}: if that was set on "
                "the controller by hand, add it to the string",
            )
