"""Whether the gaps in a sender's sequence numbers are packets that the network lost.

Senders leave gaps of their own, and sending somebody to check a switch that works is worse than
saying nothing. So loss is claimed only for gaps that none of these habits explains:

- One counter serves several controllers, or counts frames that were not sent: the same gap comes
  again and again.
- Unchanged universes are left out while their counter runs on: the gaps are long, where a network
  mostly loses single packets.
- A number is skipped when a sequence starts or stops (FPP), or the sender restarts: the universes
  all leap together, and no frame is missing in time.
"""

from collections import Counter, deque
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median

# A stop and a start may fall between two looks, and each skips one number.
_SKIPPED_IN_A_ROW = 2
# No sequence is shorter than about twenty frames, so no more than this share of them is skipped.
_FRAMES_PER_SKIP = 10
# A gap that accounts for this share of a stream's frames is the way in which the sender counts.
_REGULAR_SHARE = 0.8
_REGULAR_GAPS = 4
_LONG_GAP = 4
# Ten seconds of looks. Skips that take a frame's time in this many of them are no sequence's ends.
_LOOKS = 20
_LOOKS_WITH_HOLES = 8
_LOST_WORTH_TELLING = 3

# How often each row missed so many packets.
Gaps = Mapping[tuple[int, int], int]


class Missing:
    """One source's gaps, judged look by look."""

    def __init__(self) -> None:
        self.lost = 0  # in all
        self._recent: deque[int] = deque(maxlen=_LOOKS)
        self._holes: deque[bool] = deque(maxlen=_LOOKS)
        self._skipping_rows: set[int] = set()

    def look(
        self, gaps: Gaps, *, late: int, streams: int, frames: float, times: Sequence[float]
    ) -> bool:
        """Whether packets have just been lost, and enough of late to tell of.

        All is since the last look: `frames` is how many packets came for each stream, `times` when
        the frames came, and `late` how many of the missing packets arrived after all.
        """
        holes = _holes(times) if gaps else []
        lost = max(self._unexplained(_irregular(gaps, frames), streams, frames, holes) - late, 0)
        self.lost += lost
        self._recent.append(lost)
        return lost > 0 and sum(self._recent) >= _LOST_WORTH_TELLING

    def _unexplained(self, gaps: Gaps, streams: int, frames: float, holes: list[int]) -> int:
        self._holes.append(False)
        by_row: Counter[int] = Counter()
        by_size: Counter[int] = Counter()
        for (row, size), count in gaps.items():
            by_row[row] += size * count
            by_size[size] += count
        if not by_row:
            return 0
        missing, longest = by_row.total(), max(by_size)
        is_everywhere = 2 * len(by_row) > streams
        if longest > _SKIPPED_IN_A_ROW and is_everywhere and by_size.total() == len(by_row):
            # An outage takes as long as the frames that it swallows, and a restart does not.
            return missing if any(abs(hole - longest) <= longest / 3 for hole in holes) else 0
        in_long_gaps = sum(size * count for size, count in by_size.items() if size >= _LONG_GAP)
        if 2 * in_long_gaps > missing and by_size[1] < max(by_size.values()):
            return 0
        # A look may fall inside the frame that skips, and a sender may leave some universes out.
        rows, before = set(by_row), self._skipping_rows
        is_together = is_everywhere or (len(rows) > 1 and (rows <= before or rows >= before))
        allowed = max(_SKIPPED_IN_A_ROW, frames // _FRAMES_PER_SKIP)
        if not is_together or longest > _SKIPPED_IN_A_ROW or max(by_row.values()) > allowed:
            return missing
        self._skipping_rows = rows
        self._holes[-1] = any(hole in by_size for hole in holes)
        return missing if self._holes[-1] and sum(self._holes) >= _LOOKS_WITH_HOLES else 0


def _irregular(gaps: Gaps, frames: float) -> Gaps:
    sizes = Counter(row for row, _ in gaps)

    def is_regular(size: int, count: int) -> bool:
        fills_the_frames = count * (size + 1) >= _REGULAR_SHARE * frames
        return count >= frames - 1 or (count >= _REGULAR_GAPS and fills_the_frames)

    return {
        (row, size): count
        for (row, size), count in gaps.items()
        if sizes[row] > 1 or not is_regular(size, count)
    }


def _holes(times: Sequence[float]) -> list[int]:
    """For each pause between frames, how many frames would have fitted into it."""
    pauses = [after - before for before, after in pairwise(times)]
    period = median(pauses) if pauses else 0
    return [round(pause / period) - 1 for pause in pauses] if period > 0 else []
