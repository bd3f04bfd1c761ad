"""What becomes of pixels whose source has gone.

The canvas keeps a lost channel's last level, so `hold` needs nothing here. The other actions mix
from that level to their target, pixel by pixel: a sender that feeds half a string takes only that
half with it. A fixture's dimmers are its light, and its other channels are left as they were.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pixelport.mapping.arrays import Flags, Floats, Indices
from pixelport.mapping.render import Renderer


@dataclass(frozen=True, slots=True)
class Loss:
    action: Literal["hold", "black", "fade", "look"]
    hold_time: float
    fade_time: float
    look: tuple[int, ...]  # 8-bit levels, in the order of COLOURS


class Fallback:
    """Takes each lost pixel from the level that the canvas holds to black or to the look."""

    def __init__(self, loss: Loss, renderer: Renderer) -> None:
        self._hold_time = loss.hold_time
        self._fade_time = 0.0 if loss.action == "black" else loss.fade_time
        self._channels = renderer.gather.channels
        self._pixels = renderer.slots.pixels
        self.has_look = loss.action == "look"
        self._target = renderer.solid_light(loss.look) if self.has_look else np.zeros(1)
        # For each pixel, and last for the slots that carry no light, which are never lost.
        self._lost_at = np.full(renderer.chain.pixels + 1, np.inf)
        self._first_loss = math.inf
        self._last_loss = -math.inf

    def follow(self, lost_channels: Flags, now: float) -> None:
        """A pixel is lost with any one of its channels, so that it never fades to a wrong hue."""
        lost = np.zeros(len(self._lost_at), np.bool_)
        lost[self._pixels[lost_channels.take(self._channels)]] = True
        lost[-1] = False
        self._lost_at = np.where(lost, np.minimum(self._lost_at, now), np.inf)
        self._first_loss = float(self._lost_at.min())
        self._last_loss = float(self._lost_at.max(where=lost, initial=-np.inf))

    def skip_ahead(self) -> None:
        """End every fade, so that a reload does not bring a faded look back."""
        shift = self._hold_time + self._fade_time + 1
        self._lost_at -= shift
        self._first_loss -= shift
        self._last_loss -= shift

    def acts(self, now: float) -> bool:
        return now >= self._first_loss + self._hold_time

    def is_moving(self, now: float) -> bool:
        return now < self._last_loss + self._hold_time + self._fade_time

    def apply(self, light: Floats, now: float) -> Floats:
        elapsed = now - self._lost_at - self._hold_time
        if self._fade_time:
            of_pixels = np.clip(elapsed / self._fade_time, 0, 1)
        else:
            of_pixels = (elapsed >= 0).astype(np.float64)
        share = of_pixels.take(self._pixels, mode="clip")
        mixed: Floats = light * (1 - share) + self._target * share
        return mixed

    def moments(self) -> Indices:
        """A small number for each slot, which is equal for slots that were lost together."""
        times = self._lost_at
        # Neighbours are nearly always lost together, so this leaves little to sort.
        changes = times[np.append(True, times[1:] != times[:-1])]
        # Not `np.unique`, whose first call imports for long enough to miss a frame.
        return np.searchsorted(sorted(set(changes.tolist())), times).take(self._pixels)

    def of_slots(self, slots: Indices) -> tuple[list[float], list[float]]:
        """When each was lost, and the light that it fades to."""
        targets = self._target.take(slots, mode="clip")
        return self._lost_at[self._pixels[slots]].tolist(), targets.tolist()

    def shares(self, lost_at: list[float], now: float) -> list[float]:
        """How far `apply` takes slots that were lost at these times. Few are quicker this way."""
        shares = []
        for each in lost_at:
            elapsed = now - each - self._hold_time
            is_over = elapsed >= self._fade_time
            shares.append(1.0 if is_over else elapsed / self._fade_time if elapsed > 0 else 0.0)
        return shares
