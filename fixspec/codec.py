"""Encode and decode FIX frames. A frame is a string with one character per byte (Latin-1)."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache
from typing import Final
from zlib import adler32

from fixspec.shared.escaping import escape_line
from fixspec.standard.data_fields import DATA_TAGS

SOH: Final = "\x01"
FieldPairs = list[tuple[int, str]]

_TAG_PATTERN = re.compile(r"(-?[0-9]{1,9})=")
_SIMPLE_FRAME_PATTERN = re.compile(r"(?:[1-9][0-9]{0,8}=[^\x01=]*\x01)*+")
_DATA_LENGTH_TAGS = frozenset(map(str, DATA_TAGS))
_TIMESTAMP_PATTERN = re.compile(
    r"([0-9]{4})([0-9]{2})([0-9]{2})-([0-9]{2}):([0-9]{2}):([0-5][0-9]|60)(?:\.([0-9]{1,12}))?"
)
_ASCII_CHUNK_SIZE = 512
_CHECKSUM_STRINGS = [f"{number:03}" for number in range(256)]
_NANOSECONDS_PER_SECOND = 1_000_000_000


class GarbledError(ValueError):
    """The text is not a sequence of tag=value fields."""


def compute_checksum(text: str, encoding: str = "latin-1") -> str:
    """Return the CheckSum(10) value of `text` in `encoding`. The byte sum is taken from the low 16 bits of Adler-32,
    which is much faster than sum() and exact for sums below 65,521."""
    data = text.encode(encoding)
    chunk_size = _ASCII_CHUNK_SIZE if text.isascii() else _ASCII_CHUNK_SIZE // 2
    if len(data) <= chunk_size:
        return _CHECKSUM_STRINGS[adler32(data, 0) & 255]
    return _CHECKSUM_STRINGS[
        sum([adler32(data[start : start + chunk_size], 0) for start in range(0, len(data), chunk_size)]) & 255
    ]


def is_checksum_valid(frame: str) -> bool:
    return frame[-4:-1] == compute_checksum(frame[:-7])


def wrap_body(begin_string: str, body: str, encoding: str = "latin-1") -> str:
    """Return a frame that consists of BeginString(8), BodyLength(9), `body` and CheckSum(10). Bytes are counted in
    `encoding`."""
    head = f"8={begin_string}\x019={len(body)}\x01{body}"
    if not head.isascii():
        head = f"8={begin_string}\x019={len(body.encode(encoding))}\x01{body}"
    elif len(head) <= _ASCII_CHUNK_SIZE:
        return f"{head}10={_CHECKSUM_STRINGS[adler32(head.encode(), 0) & 255]}\x01"
    return f"{head}10={compute_checksum(head, encoding)}\x01"


def recompute_length_and_checksum(frame: str, encoding: str = "latin-1") -> str:
    """Return `frame` with BodyLength(9) and CheckSum(10) recomputed from its bytes in `encoding`."""
    begin_field, _, body_and_trailer = frame.split(SOH, 2)
    return wrap_body(begin_field[2:], body_and_trailer[:-7], encoding)


def join_fields(pairs: Iterable[tuple[int | str, object]]) -> str:
    """Return `pairs` as `tag=value` fields, each terminated by SOH."""
    return "".join([f"{tag}={value}\x01" for tag, value in pairs])


def encode(begin_string: str, pairs: Iterable[tuple[int | str, object]]) -> str:
    """Return a frame with `begin_string` as BeginString(8), and `pairs` as the fields between BodyLength(9) and
    CheckSum(10). The first pair must be MsgType(35)."""
    return wrap_body(begin_string, join_fields(pairs))


def decode(frame: str) -> FieldPairs:
    """Return every (tag, value) pair of `frame` in wire order, or raise GarbledError. The length of a data field is
    read from the preceding field, so a data field may contain SOH."""
    pairs: FieldPairs = []
    position, data_tag, data_length = 0, None, 0
    while position < len(frame):
        match = _TAG_PATTERN.match(frame, position)
        if match is None:
            # The error does not quote the text, which may be the rest of a password.
            location = f"after tag {pairs[-1][0]}" if pairs else "at the start"
            raise GarbledError(f"the text {location} is not a tag=value field")
        tag, start = int(match[1]), match.end()
        end = start + data_length if tag == data_tag else frame.find(SOH, start)
        if end < 0 or frame[end : end + 1] != SOH:
            raise GarbledError(f"tag {tag} does not end where {'its length says' if tag == data_tag else 'it should'}")
        value = frame[start:end]
        pairs.append((tag, value))
        position, data_tag = end + 1, None
        if tag in DATA_TAGS and (length := parse_unsigned_int(value)) is not None:
            data_tag, data_length = DATA_TAGS[tag], length
    return pairs


def decode_columns(frame: str) -> tuple[tuple[str, ...], list[str]]:
    """Decode `frame` into its tags, as strings, and their values. This function is several times faster than `decode`
    on most frames."""
    parts = frame.replace("=", SOH).split(SOH)
    tags = tuple(parts[:-1:2])
    if _SIMPLE_FRAME_PATTERN.fullmatch(frame) and _DATA_LENGTH_TAGS.isdisjoint(tags):
        return tags, parts[1::2]
    pairs = decode(frame)
    return tuple(str(tag) for tag, _ in pairs), [value for _, value in pairs]


def peek_field(frame: str, tag: int | str) -> str | None:
    """Return the first value of `tag`, or None, without decoding `frame`. The search may wrongly match text inside a
    data field."""
    marker = f"\x01{tag}="
    start = frame.find(marker)
    if start < 0:
        return None
    start += len(marker)
    return frame[start : frame.find(SOH, start)]


def parse_unsigned_int(text: str | None) -> int | None:
    """Return `text` as an integer if it is 1 to 18 ASCII digits, which fit in 64 bits. Otherwise return None."""
    return int(text) if text and len(text) <= 18 and text.isascii() and text.isdigit() else None


@lru_cache(maxsize=8)
def _format_epoch_seconds(epoch_seconds: int) -> str:
    return f"{datetime.fromtimestamp(epoch_seconds, UTC):%Y%m%d-%H:%M:%S}"


@lru_cache(maxsize=8)
def _format_epoch_milliseconds(epoch_milliseconds: int) -> str:
    return f"{_format_epoch_seconds(epoch_milliseconds // 1000)}.{epoch_milliseconds % 1000:03}"


def format_timestamp(nanoseconds: int) -> str:
    return _format_epoch_milliseconds(nanoseconds // 1_000_000)


def parse_timestamp(text: str) -> int:
    """Parse a UTCTimestamp of any precision into nanoseconds since 1970, or raise ValueError."""
    match = _TIMESTAMP_PATTERN.fullmatch(text)
    if match is None:
        raise ValueError(f"{text[:40]!r} is not a timestamp such as 20351221-14:30:00.000")
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    seconds = int(datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()) + second
    return seconds * _NANOSECONDS_PER_SECOND + int((match[7] or "")[:9].ljust(9, "0"))


def to_wire(text: str) -> str:
    """Encode `text` as a field value, with one character per UTF-8 byte."""
    return text if text.isascii() else text.encode("utf-8", "replace").decode("latin-1")


def from_wire(value: str) -> str:
    """Decode the field `value` as UTF-8, falling back to Latin-1."""
    if value.isascii():
        return value
    try:
        return value.encode("latin-1").decode("utf-8")
    except UnicodeError:
        return value


def format_printable(value: str) -> str:
    """Return the wire text `value` as one line that is safe for a log or terminal: SOH becomes `|`, and control and
    bidirectional characters are escaped."""
    return escape_line(from_wire(value))
