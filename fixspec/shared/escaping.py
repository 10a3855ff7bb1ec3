"""Escaping of characters that are unsafe in a terminal, a log or a report."""

import re

# Control characters, line separators, bidirectional controls, and code points that XML or UTF-8 cannot encode.
_UNSAFE_PATTERN = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u206f\ud800-\udfff\ufffe\uffff]"
)


def escape_line(text: str) -> str:
    """Return `text` with SOH replaced by `|`, and every other unsafe character by its Python escape sequence."""
    if text.isprintable():  # every unsafe character is unprintable
        return text
    return _UNSAFE_PATTERN.sub(lambda match: "|" if match[0] == "\x01" else ascii(match[0])[1:-1], text)


def escape_multiline_text(text: str) -> str:
    """Return `text` with `escape_line` applied to each line, keeping the line breaks."""
    return "\n".join(map(escape_line, text.split("\n")))
