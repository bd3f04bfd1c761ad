"""Wakes the threads that write to devices.

A thread that is woken while its waker holds the GIL runs, finds the GIL taken, and sleeps again.
With many writers, that costs more than their frames do. `wake.c` lets go of the GIL once to ring
them all, which Python cannot. It also has `set_timer`, a system call that Python 3.11 lacks.
"""

from queue import SimpleQueue


class Bell:
    """For one thread to wait on. Rings that it has not yet heard count as one."""

    def __init__(self) -> None:
        self._rings: SimpleQueue[None] = SimpleQueue()
        self.wait = self._rings.get


def ring(bells: list[Bell], /) -> None:
    for bell in bells:
        if bell._rings.empty():
            bell._rings.put(None)
