"""The levels of the zones on one output: a submaster for each string.

Strings at one level form a group. While a level fades, the groups stay as they are, so the table
that they are folded into keeps its rows and only their values change.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pixelport.mapping.arrays import Floats, Indices
from pixelport.mapping.strings import Chain


class ZoneLevels(NamedTuple):
    levels: tuple[float, ...]  # of each group
    groups: tuple[int, ...]  # of each string. Empty if there is only one group

    @classmethod
    def of(cls, of_strings: Sequence[float]) -> "ZoneLevels":
        numbers = {level: number for number, level in enumerate(dict.fromkeys(of_strings))}
        groups = tuple(numbers[level] for level in of_strings) if len(numbers) > 1 else ()
        return cls(tuple(numbers), groups)

    def groups_of_slots(self, chain: Chain) -> Indices | None:
        """None if there is only one group."""
        if not self.groups:
            return None
        groups = np.zeros(chain.slots, np.intp)
        for place, group in zip(chain.placements, self.groups, strict=True):
            groups[place.slots] = group
        return groups

    def of_groups(self, groups: Indices | None) -> Floats | float:
        return self.levels[0] if groups is None else np.array(self.levels).take(groups)

    def of_string(self, string: int) -> float:
        return self.levels[self.groups[string] if self.groups else 0]
