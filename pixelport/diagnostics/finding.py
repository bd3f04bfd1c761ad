"""A fault that was found, on its way to becoming a notice."""

from typing import NamedTuple


class Finding(NamedTuple):
    code: str
    key: str  # tells apart the findings of one code
    text: str
    # False: it describes a state, and ends with that state.
    lingers: bool = True
