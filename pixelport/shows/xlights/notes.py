"""What an import tells its user: all that was not carried over as it stands.

A show may have hundreds of models with the same story, so they share one note.
"""

from collections.abc import Iterator

from pixelport.text import listed, printable

_MAX_NAME = 255


class Notes:
    def __init__(self) -> None:
        self._names: dict[tuple[str, str], dict[str, None]] = {}

    def add(self, text: str) -> None:
        self._names.setdefault(("", text), {})

    def about(self, name: str, text: str, *, before: str = "") -> None:
        """`text` goes on from "it", or from "each" if other models get the same."""
        self._names.setdefault((before, text), {})[name] = None

    def left_out(self, name: str, reason: str) -> None:
        self.about(name, reason, before="left out ")

    def __iter__(self) -> Iterator[str]:
        for (before, text), names in self._names.items():
            who = listed([repr(name[:_MAX_NAME]) for name in names])
            pronoun = "it" if len(names) == 1 else "each"
            yield printable(f"{before}{who}: {pronoun} {text}" if names else text)
