"""Size limits for TOML files. The parser uses a kilobyte per table, and quadratic time in a key's part count."""

import re
from pathlib import Path

from fixspec.shared.text_file import InputError

MAX_KEY_PARTS = 16
MAX_DEPTH = 16
MAX_TOKEN_LENGTH = 200  # characters of a bare key or a number
MAX_STRING_LENGTH = 10_000
MAX_KEYS = 250_000  # including tables and lists
MAX_VALUES = 1_000_000

# Each of these matches whether or not it is closed, so that no text is searched twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)
_LENGTH_ERRORS = {
    re.compile(rf"(?:\.[\w \t-]++){{{MAX_KEY_PARTS}}}"): f"a key has more than {MAX_KEY_PARTS} parts",
    re.compile(
        rf"(?<![\w-])[\w-]{{{MAX_TOKEN_LENGTH + 1}}}"
    ): f"a key or a number is longer than {MAX_TOKEN_LENGTH} characters",
}
_KEY_DOT = re.compile(r"\.(?=[\w \t-]*+[.=])")


def check_toml_limits(path: Path, text: str) -> None:
    def make_error(source_text: str, offset: int, message: str) -> InputError:
        line = source_text.count("\n", 0, offset) + 1
        return InputError(f"{path}, line {line}: {message}")

    def strip_comment_or_string(match: re.Match[str]) -> str:
        if match[0][0] == "#":
            return ""
        if len(match[0]) > MAX_STRING_LENGTH:
            raise make_error(
                text, match.start(), f"a string is longer than {MAX_STRING_LENGTH:,} characters; is a quote missing?"
            )
        return "s" + "\n" * match[0].count("\n")

    stripped, stripped_count = _STRING_OR_COMMENT.subn(strip_comment_or_string, text, MAX_VALUES + 1)
    if max(stripped_count, stripped.count(",")) > MAX_VALUES:
        raise InputError(f"{path}: more than {MAX_VALUES:,} values or comments; put long lists of series in a CSV file")
    for pattern, message in _LENGTH_ERRORS.items():
        if match := pattern.search(stripped):
            raise make_error(stripped, match.start(), message)
    if sum(map(stripped.count, "=[{")) + _KEY_DOT.subn("", stripped, MAX_KEYS + 1)[1] > MAX_KEYS:
        raise InputError(f"{path}: more than {MAX_KEYS:,} keys, tables and lists; put the series in a CSV file")
    depth = 0
    for match in re.finditer(r"[\[\]{}]", stripped):
        depth += 1 if match[0] in "[{" else -1
        if depth > MAX_DEPTH:
            raise make_error(stripped, match.start(), f"nested more than {MAX_DEPTH} deep; look for a missing ] or }}")
        if depth < 0:  # the parser will stop here
            break
