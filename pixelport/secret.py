"""Keeps the values of keys that are marked `secret` out of everything that the server gives back.

Such a key is left out of the config that the API serves. Its value is also struck from errors and
notices, because a driver or a library may quote it, as in a URL that failed.
"""

from collections.abc import Iterable, Iterator, Mapping
from urllib.parse import quote, quote_plus

from msgspec import Struct

from pixelport.keys import keys_of
from pixelport.text import hide

# A key that is misspelt or under the wrong header has no mark, so its name is all there is to ask.
_USUAL_WORDS = ("token", "pass", "secret", "hook")


def secrets_in(table: Struct) -> Iterator[str]:
    """The values of its secret keys, and of those of the tables in it."""
    keys = keys_of(type(table))
    for name in table.__struct_fields__:
        value = getattr(table, name)
        for item in value if isinstance(value, tuple | list) else (value,):
            if isinstance(item, Struct):
                yield from secrets_in(item)
            elif keys[name].secret and item is not None:
                yield str(item)


def without_secrets(table: Struct, data: Mapping[str, object]) -> dict[str, object]:
    """`data` is `table` as plain dicts and lists."""
    keys = keys_of(type(table))
    return {n: _public(getattr(table, n), value) for n, value in data.items() if not keys[n].secret}


def _public(value: object, data: object) -> object:
    if isinstance(value, Struct) and isinstance(data, dict):
        return without_secrets(value, data)
    if isinstance(value, tuple) and isinstance(data, list):
        return list(map(_public, value, data))
    return data


def hidden(secrets: Iterable[str], text: str) -> str:
    """`text` with each secret struck out: as typed, as Python quotes it, and as a URL does."""
    forms: set[str] = set()
    for each in secrets:
        data = each.encode(errors="replace")
        forms |= {each, repr(each)[1:-1], quote(data), quote(data, safe=""), quote_plus(data)}
    # The longest first, since one may be part of another.
    for form in sorted(forms, key=len, reverse=True):
        text = hide(form, text)
    return text


def sounds_secret(text: str) -> bool:
    return any(word in text.lower() for word in _USUAL_WORDS)
