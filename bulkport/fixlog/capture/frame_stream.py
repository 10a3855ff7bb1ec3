"""Cut one direction of a TCP connection into FIX frames.

A receiver's `Splitter` trusts BodyLength(9) and discards what does not fit. Here a frame ends at its CheckSum(10), so
that a wrong BodyLength is reported with its own packet and does not hide the messages after it."""

import re
from collections.abc import Iterator

from bulkport.fixlog.frame_recovery import is_valid_frame
from bulkport.fixlog.scanner import MAX_MESSAGE_SIZE, diagnose_framing_error
from fixspec.standard.data_fields import DATA_TAGS

type WireFrame = tuple[str, tuple[str, str] | None]  # the frame, and its (finding kind, detail) if it is invalid

_FRAME_PREFIX = "8=FIX"
_FRAME_START = re.compile(f"(?={_FRAME_PREFIX})")
_START_AFTER_FIELD = b"\x018=FIX"
_EMBEDDED_START = re.compile(rb"8=FIXT?\.[0-9]\.[0-9]\x019=")
_HEADER = re.compile(rb"8=FIX[^\x01]{0,12}\x019=([0-9]{1,9})\x01")
_TRAILER = re.compile(rb"\x0110=[^\x01]{0,8}\x01")
_TEXT_TRAILER = re.compile(_TRAILER.pattern.decode() + r"\Z")
_MAX_TRAILER_SIZE = 13
_CHECKSUM_FIELD_SIZE = 7
_DATA_LENGTH_FIELD = re.compile(rf"\x01(?:{'|'.join(map(str, DATA_TAGS))})=[0-9]".encode())
_TLS_RECORD_START = re.compile(rb"[\x16\x17]\x03[\x00-\x03]")


def _iter_wire_frames(text: str) -> Iterator[WireFrame]:
    """Yield `text` if it is one valid frame, or else each part of it from one BeginString(8) to the next. Line breaks
    between messages are skipped, as in a log."""
    if is_valid_frame(text):
        yield text, None
        return
    for part in _FRAME_START.split(text):
        if not part.startswith(_FRAME_PREFIX):
            if part.strip("\r\n"):
                yield part, ("garbled", f"{len(part):,} bytes on the connection do not start with BeginString(8)")
        elif not _TEXT_TRAILER.search(part):
            yield part, ("truncated", "the message is truncated before its CheckSum(10)")
        else:
            yield part, None if is_valid_frame(part) else diagnose_framing_error(part)


class FrameStream:
    """Until it is synchronized, it searches for a message that starts a segment or follows another field."""

    def __init__(self) -> None:
        self.buffer = bytearray()  # an incomplete frame
        self.is_synchronized = False
        self.skipped_size = 0  # of the bytes that were discarded while it was not synchronized
        self.is_encrypted = False
        self.embedded_frame_count = 0  # of the messages in those bytes
        self._search_tail = _START_AFTER_FIELD[:1]  # the last bytes that were searched for a message
        self._search_offset = 0  # in the buffer, before which no trailer ends the frame

    def discard_partial_frame(self) -> int:
        """Discard the buffer and return its size. The next frame is found by searching."""
        size = len(self.buffer)
        self.buffer.clear()
        self.embedded_frame_count = 0
        self.is_synchronized, self._search_tail, self._search_offset = False, _START_AFTER_FIELD[:1], 0
        return size

    def _skip_to_frame_start(self, data: bytes) -> bytes:
        """Return the bytes from the first message start that `data` completes, or no bytes if there is none."""
        if self.embedded_frame_count > 1:  # another protocol, such as the transfer of a log file
            return b""
        tail = _START_AFTER_FIELD[:1] if data.startswith(_START_AFTER_FIELD[1:]) else self._search_tail
        skipped, separator, remainder = (tail + data).partition(_START_AFTER_FIELD)
        self.is_encrypted |= _TLS_RECORD_START.match(data) is not None
        self.embedded_frame_count += len(_EMBEDDED_START.findall(skipped))
        self.skipped_size += len(skipped) + bool(separator) - len(tail)
        self.is_synchronized, self._search_tail = bool(separator), skipped[1 - len(_START_AFTER_FIELD) :]
        return separator[1:] + remainder

    def _is_inside_data_field(self, trailer_end: int) -> bool:
        """Return True if the trailer that ends at `trailer_end` precedes the end that BodyLength(9) gives, in a message
        with a data field, which may contain any bytes."""
        header = _HEADER.match(self.buffer)
        return (
            header is not None
            and trailer_end < header.end() + int(header[1]) + _CHECKSUM_FIELD_SIZE <= MAX_MESSAGE_SIZE
            and _DATA_LENGTH_FIELD.search(self.buffer, 0, trailer_end) is not None
        )

    def iter_frames(self, data: bytes) -> Iterator[WireFrame]:
        """Append `data` to the stream, and yield each frame that it completes."""
        buffer = self.buffer
        buffer += data if self.is_synchronized else self._skip_to_frame_start(data)
        while trailer := _TRAILER.search(buffer, self._search_offset):
            end = trailer.end()
            if self._is_inside_data_field(end):
                self._search_offset = end - 1
                continue
            text, self._search_offset = buffer[:end].decode("latin-1"), 0
            del buffer[:end]
            yield from _iter_wire_frames(text)
        self._search_offset = max(self._search_offset, len(buffer) - _MAX_TRAILER_SIZE)
        if len(buffer) > MAX_MESSAGE_SIZE:
            yield from self.iter_remaining_frames()

    def iter_remaining_frames(self) -> Iterator[WireFrame]:
        """Yield the buffered bytes, which the sender did not complete, and discard them."""
        text = self.buffer.decode("latin-1")
        self.discard_partial_frame()
        return _iter_wire_frames(text)
