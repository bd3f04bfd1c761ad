"""Functions that the server calls again and again, such as a player's on every tick.

They run on the frame's own path, so one that raises is dropped at once. Left in place, it would
raise again on each tick, and no output would ever get another frame.
"""

from collections.abc import Callable

# It is given the time, in `time.monotonic` seconds. For a tick, that is when it was due.
Hook = Callable[[float], None]
OnFailure = Callable[[Exception], None]


class TickHooks:
    def __init__(self, on_failure: OnFailure) -> None:
        """`on_failure` hears of the hooks that were added without one of their own."""
        self._on_failure = on_failure
        # Replaced and never changed, because a hook may add or remove hooks while they run.
        self.hooks: dict[Hook, OnFailure] = {}

    def __len__(self) -> int:
        return len(self.hooks)

    def add(self, hook: Hook, on_failure: OnFailure | None = None) -> None:
        self.hooks = self.hooks | {hook: on_failure or self._on_failure}

    def remove(self, hook: Hook) -> None:
        """One that has already been dropped is no error."""
        self.hooks = {each: tell for each, tell in self.hooks.items() if each != hook}

    def run(self, now: float) -> None:
        for hook, on_failure in self.hooks.items():
            try:
                hook(now)
            except Exception as error:
                self.remove(hook)
                on_failure(error)
