"""What becomes of pixels whose source has gone."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pixelport.mapping.arrays import Flags, Floats
from pixelport.mapping.render import Renderer


@dataclass(frozen=True, slots=True)
class Loss:
    action: Literal["hold", "black", "fade", "look"]
    hold_time: float
    fade_time: float
    look: tuple[int, ...]  # 8-bit red, green, blue and white


class Fallback:
    """Takes each lost pixel from the level that the canvas holds to black or to the look."""

    def __init__(self, loss: Loss, renderer: Renderer) -> None:
        self._hold_time = loss.hold_time
        self._fade_time = 0.0 if loss.action == "black" else loss.fade_time
        self._channels = renderer.gather.channels
        self._target = renderer.solid_light(loss.look) if loss.action == "look" else 0.0
        self._lost_at = np.full(len(self._channels), np.inf)
        self._first_loss = math.inf
        self._last_loss = -math.inf

    def follow(self, lost_channels: Flags, now: float) -> None:
        lost = lost_channels.take(self._channels).any(axis=1)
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
            share = np.clip(elapsed / self._fade_time, 0, 1)[:, None]
        else:
            share = (elapsed >= 0)[:, None].astype(np.float64)
        mixed: Floats = light * (1 - share) + self._target * share
        return mixed
