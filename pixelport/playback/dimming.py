"""Dims levels that are still on their way to the canvas, as one `[[play]]` table's brightness does.

Scaling every byte would swing a moving head, and would spoil the low byte of a 16-bit level. So it
goes by what the strings make of each channel.
"""

from collections.abc import Sequence

import numpy as np

from pixelport.mapping.arrays import Bytes
from pixelport.mapping.formats import Kind
from pixelport.mapping.gather import wide_channels
from pixelport.mapping.strings import Chain


class ChannelDimmer:
    def __init__(self, chains: Sequence[Chain], share: float) -> None:
        self._share = share
        self._table = np.rint(np.arange(256) * share).astype(np.uint8)
        self._wide = wide_channels(list(chains))
        fixed = [
            string.start_channel + offset
            for chain in chains
            for string in chain.strings
            if string.kind is Kind.FIXTURE
            for offset in range(string.channels)
            if offset % string.node_channels + 1 not in string.dimmers
        ]
        self._fixed = np.unique(np.array(fixed, np.intp))

    def dimmed(self, levels: Bytes, start_channel: int) -> Bytes:
        stop = start_channel + len(levels)
        result: Bytes = self._table.take(levels)
        if len(self._wide):
            high = self._wide[slice(*self._wide.searchsorted((start_channel, stop - 1)))]
            high = high - start_channel
            values = (levels[high] * 256.0 + levels[high + 1]) * self._share
            result[high], result[high + 1] = np.divmod(np.rint(values).astype(np.uint16), 256)
        if len(self._fixed):
            fixed = self._fixed[slice(*self._fixed.searchsorted((start_channel, stop)))]
            result[fixed - start_channel] = levels[fixed - start_channel]
        return result
