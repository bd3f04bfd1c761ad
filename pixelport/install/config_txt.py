"""Edits a Raspberry Pi's config.txt by keeping one marked block at its end.

The firmware takes the last value of each setting, so the block overrides earlier lines, and those
of included files, without touching them. Taking the block out gives the file back byte for byte.
"""

import re
from collections.abc import Mapping, Sequence

from pixelport.hardware.boot_config import BootConfig
from pixelport.install.boot_text import BOM, BootFileError
from pixelport.text import shown

# A stored format: later releases must find these two, whatever follows them on their lines.
_BEGIN, _END = "# pixelport begin", "# pixelport end"
_HEADING = f"{_BEGIN}: `pixelport install` rewrites this block, so put your own lines outside it"
_ALL = "[all]"
# A dtparam goes to the overlay before it if that has one of its name, as vc4-kms-v3d has `audio`.
# This line ends the overlay's scope. As a file's first overlay it would disable a hat's own.
_END_OF_OVERLAY = "dtoverlay="

_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_STATEMENT = re.compile(r"\[[^\[\]]+\]|(?:include|initramfs)\s.+|[\w.:-]+\s*=.*", re.ASCII)


def check_syntax(path: str, text: str) -> None:
    for number, line in enumerate(_LINE.findall(text), 1):
        if (code := _code(line)) and not _STATEMENT.fullmatch(code):
            fault = f"{shown(code)} is not a setting, a [filter] or an include"
            raise BootFileError(path, f"{fault}: correct it, or put # before it", number)


def holds(boot: BootConfig, line: str) -> bool:
    """Whether adding the line would change nothing."""
    key, _, value = line.partition("=")
    if key == "dtoverlay":
        return value in boot.overlays
    if key == "dtparam":
        name, _, state = value.partition("=")
        return boot.is_on(name) == (state == "on")
    return boot.settings.get(key) == value


def block_for(lines_of_filter: Mapping[str, Sequence[str]], *, after_overlay: bool) -> list[str]:
    """The block's lines. Those that every model needs go under [all]. Empty if none needs any."""
    lists = [sorted(lines, key=_is_overlay) for lines in lines_of_filter.values()]
    if not any(lists):
        return []
    common = [line for line in lists[0] if all(line in lines for lines in lists)]
    block = [_HEADING, _ALL, *_scoped(common, after_overlay)]
    after_overlay = after_overlay or any(map(_is_overlay, common))
    for name, lines in zip(lines_of_filter, lists, strict=True):
        if own := [line for line in lines if line not in common]:
            block += [f"[{name}]", *_scoped(own, after_overlay)]
    # Whatever is added to the file later must apply to every model.
    return [*block, *[_ALL] * any(lines != common for lines in lists), _END]


def block_in(path: str, text: str) -> list[str]:
    lines = _LINE.findall(text)
    return [line.strip() for line in lines[_block_span(path, lines)]]


def with_block(text: str, block: Sequence[str]) -> str:
    """For a text that has no block."""
    ending = "\r\n" if text.count("\r\n") * 2 > text.count("\n") else "\n"
    # The first line ending makes a blank line, or ends a last line that had none.
    return text + ending.join(("", *block, ""))


def without_block(path: str, text: str) -> str:
    lines = _LINE.findall(text)
    span = _block_span(path, lines)
    if span.start == span.stop:
        return text
    before, after = lines[: span.start], lines[span.stop :]
    ending = "\r\n" if lines[span.start].endswith("\r\n") else "\n"
    if before and (not after or not before[-1].strip()):
        before[-1] = before[-1].removesuffix(ending)
    last_filter = next((code for code in map(_code, reversed(before)) if code[:1] == "["), _ALL)
    next_code = next(filter(None, map(_code, after)), _ALL)
    # Lines that were added below the block must not fall under a filter from above it.
    reset = _ALL + ending if _ALL not in (last_filter.lower(), next_code.lower()) else ""
    return "".join((*before, reset, *after))


def _block_span(path: str, lines: Sequence[str]) -> slice:
    marks = [
        (index, mark)
        for index, line in enumerate(lines)
        for mark in (_BEGIN, _END)
        if line.removeprefix(BOM).lstrip().startswith(mark)
    ]
    if not marks:
        return slice(0, 0)
    if [mark for _, mark in marks] != [_BEGIN, _END]:
        fault = f'there must be one "{_BEGIN}" and then one "{_END}"'
        raise BootFileError(path, f"{fault}: delete what is left of that block", marks[-1][0] + 1)
    return slice(marks[0][0], marks[1][0] + 1)


def _scoped(lines: list[str], after_overlay: bool) -> list[str]:
    has_parameter = any(line.startswith("dtparam=") for line in lines)
    return [_END_OF_OVERLAY, *lines] if after_overlay and has_parameter else lines


def _is_overlay(line: str) -> bool:
    return line.startswith("dtoverlay=")


def _code(line: str) -> str:
    return line.removeprefix(BOM).partition("#")[0].strip()
