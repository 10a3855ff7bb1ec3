"""Undo the escaping that a log format applies to a message: JSON, C and Python literals, XML, CSV, URLs and syslog."""

import html
import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Final
from urllib.parse import unquote

from fixspec.codec import to_wire

ESCAPE_START: Final = re.compile(r'[\\&%]|""|#0')  # text without a match has no escape sequence
_BACKSLASH_ESCAPE = re.compile(r"""(?:\\u[0-9a-fA-F]{4})+|\\(?:x[0-9a-fA-F]{2}|[0-3][0-7]{2}|[\\"'/bfnrt])""")
_CONTROL_CHARACTERS = dict(zip("bfnrt", "\b\f\n\r\t", strict=True))
_XML_REFERENCE = re.compile(r"&(?:#([0-9]{1,3})|#[xX]([0-9a-fA-F]{1,2})|#?\w{2,8});")
_SYSLOG_ESCAPE = re.compile(r"#(0[0-3][0-7])")
_ESCAPED_EQUALS_SIGNS = ("\\u003d", "\\u003D", "%3D", "&#61;", "&#x3D;")


def _decode_backslash_escape(match: re.Match[str]) -> str:
    escape, letter = match[0], match[0][1]
    if letter == "u":
        return to_wire(json.loads(f'"{escape}"'))
    if letter == "x" or letter.isdigit():
        return chr(int(escape[2:], 16) if letter == "x" else int(escape[1:], 8))
    return _CONTROL_CHARACTERS.get(letter, letter)


def _unescape_backslashes(text: str) -> str:
    return _BACKSLASH_ESCAPE.sub(_decode_backslash_escape, text)


def _decode_xml_reference(match: re.Match[str]) -> str:
    if match[1] or match[2]:  # html.unescape drops control characters such as SOH
        return to_wire(chr(int(match[1]) if match[1] else int(match[2], 16)))
    return to_wire(html.unescape(match[0]))


_UNESCAPE_FUNCTIONS: tuple[Callable[[str], str], ...] = (
    _unescape_backslashes,
    lambda text: _unescape_backslashes(_unescape_backslashes(text)),  # JSON inside JSON, as in a container's log
    lambda text: _XML_REFERENCE.sub(_decode_xml_reference, text),
    lambda text: text.replace('""', '"'),
    lambda text: unquote(text, "latin-1"),
    lambda text: unquote(text.replace("+", " "), "latin-1") if "%" in text else text,
    lambda text: _SYSLOG_ESCAPE.sub(lambda match: chr(int(match[1], 8)), text),
)


def iter_unescaped_variants(text: str, delimiter: str) -> Iterator[tuple[str, str]]:
    """Yield `text` and its field `delimiter` unchanged, and then as each log format would decode them."""
    yield text, delimiter
    if ESCAPE_START.search(text):
        variants = dict.fromkeys((unescape(text), unescape(delimiter)) for unescape in _UNESCAPE_FUNCTIONS)
        yield from (variant for variant in variants if variant[0] != text)


def restore_equals_signs(chunks: Iterable[str]) -> Iterator[str]:
    """Yield `chunks` with each escaped `=` decoded, starting at the first chunk that has an escaped `=` in a
    BeginString(8) field."""
    escape, remainder = "", ""
    for chunk in chunks:
        if not escape and "8=FIX" not in chunk:
            escape = next((candidate for candidate in _ESCAPED_EQUALS_SIGNS if f"8{candidate}FIX" in chunk), "")
        if escape:
            chunk = (remainder + chunk).replace(escape, "=")
            partial_length = next((size for size in range(len(escape), 0, -1) if chunk.endswith(escape[:size])), 0)
            chunk, remainder = chunk[: len(chunk) - partial_length], chunk[len(chunk) - partial_length :]
        yield chunk
    if remainder:
        yield remainder
