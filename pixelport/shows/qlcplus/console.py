"""A workspace's virtual console: a button for each function, and the control channels' widgets."""

from collections.abc import Iterator
from itertools import count
from xml.etree.ElementTree import Element

from pixelport.shows.markup import add
from pixelport.shows.qlcplus.control import LOOK
from pixelport.shows.qlcplus.fixtures import Fixture, faders_of

_GAP = 10
_BUTTONS_ACROSS, _BUTTON_WIDTH, _BUTTON_HEIGHT = 6, 150, 60
_BUTTONS_WIDTH = _GAP + _BUTTONS_ACROSS * (_BUTTON_WIDTH + _GAP)
_SLIDER_WIDTH, _SLIDER_HEIGHT = 90, 270
_HEADER_HEIGHT = 40  # of a frame


def add_console(
    root: Element, functions: list[Element], looks: list[Element], fixtures: list[Fixture]
) -> None:
    """`looks` are the scenes that set the look channel."""
    console, ids = add(root, "VirtualConsole"), count()
    frame = add(console, "Frame", Caption="")
    bottom = _add_buttons(frame, functions, 0, ids)
    if looks:
        # In a solo frame, each button lets go of the one before.
        solo = add(frame, "SoloFrame", Caption="Looks", ID=next(ids))
        place = _place(solo, 0, bottom, _BUTTONS_WIDTH, 0)
        height = _add_buttons(solo, looks, _HEADER_HEIGHT, ids)
        place.set("Height", str(height))
        bottom += height
    _add_sliders(frame, fixtures, ids)
    add(add(console, "Properties"), "Size", Width=1920, Height=max(1080, bottom))


def _place(widget: Element, x: int, y: int, width: int, height: int) -> Element:
    return add(widget, "WindowState", Visible="False", X=x, Y=y, Width=width, Height=height)


def _add_buttons(frame: Element, functions: list[Element], top: int, ids: Iterator[int]) -> int:
    """Returns where the room below them begins."""
    for index, function in enumerate(functions):
        row, column = divmod(index, _BUTTONS_ACROSS)
        button = add(frame, "Button", Caption=function.attrib["Name"], ID=next(ids))
        x, y = _GAP + column * (_BUTTON_WIDTH + _GAP), top + _GAP + row * (_BUTTON_HEIGHT + _GAP)
        _place(button, x, y, _BUTTON_WIDTH, _BUTTON_HEIGHT)
        add(button, "Function", ID=function.attrib["ID"])
        add(button, "Action", "Toggle")
    return y + _BUTTON_HEIGHT + _GAP


def _add_sliders(frame: Element, fixtures: list[Fixture], ids: Iterator[int]) -> None:
    faders = (each for each in faders_of(fixtures) if each[0].name != LOOK)
    for column, (fader, fixture, channel) in enumerate(faders):
        slider = add(frame, "Slider", Caption=fader.name, ID=next(ids), WidgetStyle="Slider")
        # Without it, QLC+ 4 turns the slider upside down.
        slider.set("InvertedAppearance", "false")
        x = _BUTTONS_WIDTH + _GAP + column * (_SLIDER_WIDTH + _GAP)
        _place(slider, x, _GAP, _SLIDER_WIDTH, _SLIDER_HEIGHT)
        add(slider, "SliderMode", "Level", ValueDisplayStyle="Exact", Monitor="false")
        level = add(slider, "Level", LowLimit=0, HighLimit=255, Value=fader.default)
        add(level, "Channel", channel, Fixture=fixture)
