"""Reading of user-supplied text files, which may have a byte-order mark, UTF-16 or a Windows code page, and any line
endings."""

import codecs
import sys
from pathlib import Path

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_LINE_LENGTH = 1500  # characters per line of a message


def _sanitize_line(line: str) -> str:
    def truncate_middle(text: str) -> str:
        half = _MAX_LINE_LENGTH // 2
        return text if len(text) <= _MAX_LINE_LENGTH else f"{text[:half]}...{text[-half:]}"

    return truncate_middle(
        "".join(character if character.isprintable() else ascii(character)[1:-1] for character in truncate_middle(line))
    )


def sanitize_message(message: str) -> str:
    """Return `message` with control and bidirectional characters escaped and very long lines truncated, for output to a
    terminal."""
    return "\n".join(map(_sanitize_line, message.split("\n")))


def print_notice(message: str) -> None:
    """Print `message` to stderr, to report an assumption made while reading a file."""
    print(f"bulkport: {sanitize_message(message)}", file=sys.stderr)


class InputError(Exception):
    """A user's input is invalid. The message names the input and the reason, and is shown without a traceback."""

    def __str__(self) -> str:
        return sanitize_message(super().__str__())


def detect_encoding(leading_bytes: bytes) -> str | None:
    """Return the encoding that a file's `leading_bytes` indicate, or None for UTF-8 or a single-byte code page."""
    for byte_order_mark, encoding in _BYTE_ORDER_MARKS:
        if leading_bytes.startswith(byte_order_mark):
            return encoding
    sample = leading_bytes[:400]
    if sample[1::2].count(0) * 4 > len(sample) > 1:
        return "utf-16-le"
    return "utf-16-be" if sample[::2].count(0) * 4 > len(sample) > 1 else None


def read_text(path: Path, max_bytes: int) -> str:
    """Return the text of `path` with LF line endings, or raise InputError. Text that is not Unicode is decoded as
    Windows-1252."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path}: not a valid file name") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x28\xb5\x2f\xfd")):
        raise InputError(f"{path}: this is a workbook or an archive; save it as plain text or CSV")
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: it starts as {encoding} and is invalid at byte {error.start}") from None
        text = data.decode("cp1252", "replace")
        print_notice(f"{path} is not UTF-8, so it is read as Windows-1252")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
