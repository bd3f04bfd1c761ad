"""The bytes that an imported config puts on its wires, and those that a controller would."""

import random

import numpy as np

from pixelport.mapping.render import Renderer


def show_levels(channels):
    """A frame of a whole show, indexed by channel from 1. No level is 0, which a null is."""
    return bytes([0, *random.Random(7).choices(range(1, 256), k=channels)])


def counting(channels=255):
    """A frame in which each channel's level is its number."""
    return bytes(range(channels + 1))


def wires(plan, levels):
    """By output, what it sends when the show's channels have these levels."""
    first = plan.playback.first_channel
    canvas = bytes(1) + levels[first : first + plan.channels].ljust(plan.channels, b"\0")
    canvas = np.frombuffer(canvas, np.uint8)
    return {each.name: bytes(Renderer(each.chain).frame(canvas)) for each in plan.outputs}


def controller_wire(string, levels):
    """What FPP makes of one virtual string, as its PixelString.cpp orders the steps."""
    order, group = string["order"], string.get("group", 1)
    width = len(order)
    nodes = [pixel // group for pixel in range(string["pixels"])]
    run = string.get("zigzag", 0)
    for first in range(run, len(nodes) - run + 1, 2 * run) if run else ():
        nodes[first : first + run] = nodes[first : first + run][::-1]
    full, gamma = 255 * float(string["brightness"]) / 100, float(string["gamma"])
    offsets = [0] if order == "W" else ["RGBW".index(letter) for letter in order]
    lit = [
        round(full * (levels[string["start"] + node * width + offset] / 255) ** gamma)
        for node in (nodes[::-1] if string.get("reverse") else nodes)
        for offset in offsets
    ]
    before, after = (bytes(width * string.get(key, 0)) for key in ("start_nulls", "end_nulls"))
    return before + bytes(lit) + after
