"""Which channels of an xLights DMX model give light, and so may follow the master and blackout.

Everything else (pan, tilt, gobo, a servo) must stay as it was sent. Where the model does not say,
no channel dims: a lamp that ignores the master is a smaller harm than a head that swings with it.
The attributes are those of `XmlSerializer/XmlDeserializingModelFactory.cpp`.
"""

from pixelport.shows.markup import Tag

# With the channel that xLights takes where the attribute is absent. 0 is none.
_COLOURS = {"DmxRedChannel": 1, "DmxGreenChannel": 2, "DmxBlueChannel": 3, "DmxWhiteChannel": 0}
# DmxColorType. The others are a wheel and none. Cyan, magenta and yellow filter, and do not dim.
_RGBW, _CMYW = 0, 2


def dimmers_of(model: Tag, channels: int) -> tuple[int, ...]:
    """The fixture's dimmer channel or, if it has none, its colours. They count from 1."""
    kind = model.text("DisplayAs").lower()
    if kind == "channel block":
        # Relays, dimmers or a fog machine: all must be off in a blackout.
        return tuple(range(1, channels + 1))
    if kind.startswith("dmxservo") or model.text("HasColor") == "0":
        return ()
    dimmers = {"MhDimmerChannel": 0, "DmxDimmerChannel": 0}
    if kind == "dmxskull":
        dimmers = {"DmxEyeBrtChannel": 15}
    colour_type = int(model.measure("DmxColorType"))
    colours = {_RGBW: _COLOURS, _CMYW: {"DmxWhiteChannel": 0}}.get(colour_type, {})
    moving = _moving_channels(model)
    for keys in (dimmers, colours):
        stated = {int(model.measure(key, usual)) for key, usual in keys.items()}
        if found := sorted(each for each in stated - moving if 1 <= each <= channels):
            return tuple(found)
    return ()


def _moving_channels(model: Tag) -> set[int]:
    """A head whose colours were never set has xLights' 1, 2 and 3, which often are its motors."""
    channels = [model.measure(key) for key in ("DmxPanChannel", "DmxTiltChannel")]
    for child in model.children:
        if child.name.endswith(("motor", "servo")):
            channels += map(child.measure, ("ChannelCoarse", "ChannelFine", "Channel"))
    return set(map(int, channels))
