"""Join a message that a logger, a terminal or a mail program wrapped over several lines."""

import re
from collections.abc import Callable, Iterator

_LINE = re.compile(r"([^\r\n]*)(?:\r*\n|\r|\Z)")


def _measure_indent(line: str) -> int:
    return len(line) - len(line.lstrip(" \t>"))


def _iter_margin_functions(prefix: str, second_line: str) -> Iterator[Callable[[str], int]]:
    """Yield candidate functions that return a continuation line's margin width: zero, the width of an indent or of
    quote markers, or the width of `prefix`."""
    yield lambda line: 0
    yield _measure_indent
    if indent := _measure_indent(second_line):  # whitespace beyond that indent belongs to the message
        yield lambda line: min(indent, _measure_indent(line))
    if prefix:
        yield lambda line: len(prefix)
        if prefix_end := prefix[len(prefix.rstrip()) - 1 :]:
            occurrence_count = prefix.count(prefix_end)
            yield lambda line: len(line) - len(line.split(prefix_end, occurrence_count)[-1])


def iter_joined_candidates(text: str, prefix: str, trailer_pattern: re.Pattern[str]) -> Iterator[tuple[str, int]]:
    """Yield each candidate result of joining the wrapped lines of the message at the start of `text`, with its end
    offset in `text`. `prefix` is the first line's log prefix, and `trailer_pattern` matches CheckSum(10)."""
    lines = [(match.start(), match[1]) for match in _LINE.finditer(text) if match[1]]
    endings = [""] + [end for end in ("\\", " ") if lines[0][1].endswith(end)]
    for get_margin in _iter_margin_functions(prefix, lines[1][1] if len(lines) > 1 else ""):
        for ending in endings:
            parts = [
                (start + (skip := get_margin(line) if start else 0), line[skip:].rstrip(ending))
                for start, line in lines
            ]
            joined_text = "".join(part for _, part in parts)
            if trailer_match := trailer_pattern.search(joined_text):
                remaining = trailer_match.end()
                for start, part in parts:
                    if remaining <= len(part):
                        yield joined_text[: trailer_match.end()], start + remaining
                        break
                    remaining -= len(part)
