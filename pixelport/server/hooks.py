"""Functions that the render loop calls on every tick, such as a player's or a recorder's.

They run on the frame's own path, so one that raises is dropped at once. Left in place, it would
raise again on each tick, and no output would ever get another frame.
"""

from collections.abc import Callable

# It is given the tick's time, in `time.monotonic` seconds.
Hook = Callable[[float], None]


class TickHooks:
    def __init__(self, on_failure: Callable[[Hook, Exception], None]) -> None:
        self._on_failure = on_failure
        # Replaced and never changed, because a hook may add or remove hooks while they run.
        self._hooks: tuple[Hook, ...] = ()

    def __len__(self) -> int:
        return len(self._hooks)

    def add(self, hook: Hook) -> None:
        self._hooks += (hook,)

    def remove(self, hook: Hook) -> None:
        """One that has already been dropped is no error."""
        self._hooks = tuple(each for each in self._hooks if each != hook)

    def run(self, tick_time: float) -> None:
        for hook in self._hooks:
            try:
                hook(tick_time)
            except Exception as error:
                self.remove(hook)
                self._on_failure(hook, error)
