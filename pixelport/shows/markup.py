"""XML in and out, for xLights and QLC+.

Shows are passed around, so a file that we read may be damaged or hostile. It is parsed with
entities forbidden and within limits, into `Tag`s that hold only what an import uses. What we
write goes through `add`, which keeps any name from breaking the XML.
"""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from pixelport.errors import InputError
from pixelport.text import decode_text, printable

# Far above any real show. They bound the time and memory that a file can take.
_MAX_BYTES = 64_000_000
_MAX_DEPTH = 64
_MAX_TAGS = 500_000
_MAX_ATTRIBUTES = 500_000
# Controllers and models, and their children, lie no deeper. The rest is effects and faces.
_KEPT_DEPTH = 4
# What XML 1.0 forbids or discourages (section 2.2), and line breaks, which no name should hold.
_NOT_FOR_XML = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class UnreadableError(ValueError):
    """Why one model cannot be used. The text follows the model's name."""


@dataclass(slots=True)
class Tag:
    """An element. Names ignore letter case, which xLights has changed between releases."""

    name: str
    attributes: dict[str, str]
    children: list["Tag"] = field(default_factory=list)

    def all(self, name: str) -> list["Tag"]:
        return [child for child in self.children if child.name == name.lower()]

    def text(self, *keys: str) -> str:
        """The first of these attributes that is not blank, or ""."""
        values = (self.attributes.get(key.lower(), "").strip() for key in keys)
        return next(filter(None, values), "")

    def flag(self, *keys: str) -> bool:
        return self.text(*keys).lower() in ("1", "true")

    def number(self, *keys: str) -> float | None:
        """None if it is absent. One that is there but unreadable raises UnreadableError."""
        if not (text := self.text(*keys)):
            return None
        if (value := to_number(text)) is None:
            key = next(key for key in keys if self.text(key))
            raise UnreadableError(f"has {key}={text[:40]!r}, which is not a number")
        return value

    def measure(self, key: str, default: float = 0.0) -> float:
        """For drawing only, where a bad figure is not worth losing a model over."""
        value = to_number(self.text(key))
        return default if value is None or abs(value) > 1e6 else value


def to_number(text: str) -> float | None:
    # xLights has written decimal commas under some locales; "1,000" could be either.
    if "," in text and re.fullmatch(r"-?\d+,(\d{1,2}|\d{4,})", text):
        text = text.replace(",", ".")
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def read_xml(path: Path) -> Tag:
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"it is larger than the limit of {_MAX_BYTES // 10**6} MB")
    return parse_xml(path.read_bytes())


def parse_xml(data: bytes) -> Tag:
    text = decode_text(data).strip()
    if text.count("<") > _MAX_TAGS or text.count("=") > _MAX_ATTRIBUTES:
        raise InputError(f"it passes the limit of {_MAX_TAGS} tags or {_MAX_ATTRIBUTES} attributes")
    builder = _Builder()
    parser = _Parser(target=builder, forbid_dtd=True)
    try:
        parser.feed(text)
        parser.close()
    except DefusedXmlException:
        raise InputError(
            "it declares XML entities or defaults, which can expand without limit and which "
            "xLights never writes: remove the <!DOCTYPE ...>"
        ) from None
    except ElementTree.ParseError as error:
        fault = "is cut off, or is not XML" if text else "is empty"
        raise InputError(
            f"it {fault} ({error}): copy it again, or restore it from xLights' Backup folder"
        ) from None
    return builder.open_tags[0].children[0]


class _Parser(DefusedXMLParser):
    def defused_start_doctype_decl(
        self, name: str, sysid: str | None, pubid: str | None, has_internal_subset: bool
    ) -> None:
        """A bare <!DOCTYPE name> is harmless."""
        if has_internal_subset or sysid:
            raise DefusedXmlException


class _Builder:
    """The parser's target. Unlike ElementTree's own, it drops deep tags as they come."""

    def __init__(self) -> None:
        self.open_tags = [Tag("", {})]
        self._depth = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise InputError(f"its tags are nested deeper than the limit of {_MAX_DEPTH}")
        if self._depth <= _KEPT_DEPTH:
            tag = Tag(name.lower(), {key.lower(): value for key, value in attributes.items()})
            self.open_tags[-1].children.append(tag)
            self.open_tags.append(tag)

    def end(self, name: str) -> None:
        if self._depth <= _KEPT_DEPTH:
            self.open_tags.pop()
        self._depth -= 1

    def close(self) -> None:
        pass


def add(
    parent: ElementTree.Element, tag: str, text: object = None, /, **attributes: object
) -> ElementTree.Element:
    """A new last child. Attributes that are None are left out."""
    values = {key: legal(str(value)) for key, value in attributes.items() if value is not None}
    child = ElementTree.SubElement(parent, tag, values)
    child.text = None if text is None else legal(str(text))
    return child


def legal(text: str) -> str:
    """With the characters that XML cannot hold spelled out."""
    return _NOT_FOR_XML.sub(lambda found: printable(found[0]), text)


def xml_text(root: ElementTree.Element, *, doctype: bool = False) -> str:
    ElementTree.indent(root, " ")
    lines = ['<?xml version="1.0" encoding="UTF-8"?>']
    if doctype:
        lines.append(f"<!DOCTYPE {root.tag}>")
    return "\n".join((*lines, ElementTree.tostring(root, "unicode"), ""))
