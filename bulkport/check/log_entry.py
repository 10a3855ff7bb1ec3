"""A logged message as the checks see it, and the part of it that is retained as evidence."""

import re
from copy import copy
from functools import lru_cache
from hashlib import blake2b
from typing import Any

from msgspec import Struct

from bulkport.check.tag_sequence_cache import TagSequenceCache
from bulkport.fixlog.redaction import find_redacted_tags
from bulkport.fixlog.scanner import ScannedFrame
from fixspec import codec
from fixspec.message import Message

_FIELD = re.compile(r"(?<![^\x01])([0-9]{1,9})=([^\x01]*)\x01")
_MAX_VALUE_LENGTH = 500
_MAX_EVIDENCE_LENGTH = 1000  # characters of a frame that is kept as evidence
_SESSION_TAGS = ("34", "35", "43", "52", "108", "141")
_ROUTING_TAGS = frozenset({"35", "49", "56"})
_TAG_SEQUENCES = TagSequenceCache()


class MessageRef(Struct, frozen=True, gc=False):
    """The part of a message that is retained as evidence for findings."""

    line: int
    frame: str
    msg_type: str
    seq_num: int
    time: float  # its SendingTime in seconds, or 0
    prefix: str


def truncate_frame(frame: str, max_length: int = _MAX_EVIDENCE_LENGTH) -> str:
    """Return `frame` truncated to `max_length` characters at a field boundary, so that the result can still be
    parsed."""
    return frame if len(frame) <= max_length else frame[: frame.rfind(codec.SOH, 0, max_length) + 1 or max_length]


@lru_cache(maxsize=64)
def _parse_minute_timestamp(timestamp_prefix: str) -> int:
    return codec.parse_timestamp(f"{timestamp_prefix}00") // 10**9


def parse_sending_time(text: str) -> float:
    """Parse the UTCTimestamp `text` and return seconds since the Unix epoch, or 0 if `text` is invalid."""
    try:
        seconds = float(text[15:])
        return _parse_minute_timestamp(text[:15]) + seconds if 0 <= seconds < 61 else 0
    except ValueError:
        return 0


def _shorten_value(value: str) -> str:
    """Return a long `value` as its prefix plus a digest, to bound the memory used by hundreds of thousands of cached
    IDs."""
    if len(value) <= _MAX_VALUE_LENGTH:
        return value
    return f"{value[:100]}{int.from_bytes(blake2b(value.encode(), digest_size=16).digest())}"


class LogEntry(Message):
    """A message with its line number and framing error. A garbled frame keeps the fields that can be parsed."""

    redacted_tags: frozenset[str] = frozenset()  # the logger masked these, so `fields` omits them

    def __init__(self, scanned: ScannedFrame) -> None:
        self.line, self.prefix, self.framing_error, frame = (
            scanned.line,
            scanned.prefix,
            scanned.framing_error,
            scanned.frame,
        )
        # Only the header of an unreadable message is trusted.
        self.is_readable = not (self.framing_error and self.framing_error[0] == "truncated")
        self.cached_validation: tuple[object, Any] | None = None  # the validator's last arguments, and their result
        super().__init__(frame)
        if not scanned.is_verifiable:
            self.redacted_tags = find_redacted_tags(frame) - _ROUTING_TAGS
            self.fields = {tag: value for tag, value in self.fields.items() if tag not in self.redacted_tags}
        self.seq_num = codec.parse_unsigned_int(self.fields.get("34"))
        self.time = parse_sending_time(self.fields.get("52", ""))
        self.message_ref = MessageRef(
            self.line, truncate_frame(frame), self.type, self.seq_num or 0, self.time, self.prefix
        )

    def copy_session_fields(self) -> LogEntry:
        """Return a size-bounded copy of this entry, with the Logon fields that the sequence checks need."""
        reduced = copy(self)
        reduced.frame, reduced.tags, reduced.values = self.message_ref.frame, (), []
        reduced.cached_validation = None
        reduced.fields = {tag: self.fields[tag] for tag in _SESSION_TAGS if tag in self.fields}
        return reduced

    def _split_fields(self) -> tuple[tuple[str, ...], list[str]]:
        try:
            tags, values = _TAG_SEQUENCES.decode_columns(self.frame)
        except codec.GarbledError:
            detail = "part of the message is not tag=value, or a data field does not match its length field"
            self.framing_error, self.is_readable = self.framing_error or ("garbled", detail), False
            pairs = _FIELD.findall(self.frame)
            tags, values = tuple(str(int(tag)) for tag, _ in pairs), [value for _, value in pairs]
        if len(self.frame) > _MAX_VALUE_LENGTH and max(map(len, values), default=0) > _MAX_VALUE_LENGTH:
            values = list(map(_shorten_value, values))
        return tags, values

    @property
    def is_resent(self) -> bool:
        return self.fields.get("43") == "Y" or self.fields.get("97") == "Y"


def format_value(value: str, max_length: int = 60) -> str:
    """Return `value` as printable text of at most `max_length` characters, for a finding's detail."""
    return codec.format_printable(value[:max_length]) + "..." * (len(value) > max_length)
