"""Recognize BOE and PITCH in a packet capture, and cut them into messages."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from fixspec.binary import boe, pitch
from fixspec.binary.codec import MalformedError

type Protocol = Literal["BOE", "PITCH"]
_MAX_BLOCK_SIZE = 1500
_UNSEQUENCED = bytes(4)
_BOE_2_START = b"\xba\xba"


class BinaryFrame(NamedTuple):
    protocol: Protocol
    data: bytes  # empty in a PITCH heartbeat, and with an `error`
    unit: int = 0  # from the PITCH block, as is the next
    sequence: int = 0
    error: str = ""  # why some bytes are not a message


def iter_block_frames(data: bytes) -> Iterator[BinaryFrame]:
    """Yield each message of the PITCH block `data`, or else its heartbeat or its error."""
    try:
        unit, sequence, messages = pitch.decode_block(data)
    except MalformedError as error:
        yield BinaryFrame("PITCH", b"", error=str(error))
        return
    for index, message in enumerate(messages or [b""]):
        yield BinaryFrame("PITCH", message, unit, sequence and sequence + index)


def is_pitch_block(data: bytes) -> bool:
    return int.from_bytes(data[:2], "little") == len(data) and not next(iter_block_frames(data)).error


def _is_boe_start(data: bytes, start_bytes: bytes) -> bool:
    """Return True if `data` starts with a whole message that has `start_bytes`, and then ends or has them again."""
    end = int.from_bytes(data[2:4], "little") + 2
    return data.startswith(start_bytes) and 4 < end <= len(data) and start_bytes.startswith(data[end : end + 2])


def is_boe_2_start(data: bytes) -> bool:
    return _is_boe_start(data, _BOE_2_START)


def _detect_protocol(data: bytes) -> Protocol | Literal["undecided"] | None:
    """Return the protocol of a TCP stream that has a message boundary at the start of `data`."""
    if boe.START_OF_MESSAGE.startswith(data[:2]):
        layout = boe.BOE.find_layout(data)
        is_length_valid = layout and layout.size <= int.from_bytes(data[2:4], "little") + 2 < 2 * _MAX_BLOCK_SIZE
        if is_length_valid or _is_boe_start(data, boe.START_OF_MESSAGE):
            return "BOE"
    if len(data) < pitch.HEADER_SIZE:
        return "undecided"
    length = int.from_bytes(data[:2], "little")
    if data[4 : pitch.HEADER_SIZE] != _UNSEQUENCED or length > _MAX_BLOCK_SIZE:
        return None
    return "undecided" if length > len(data) else "PITCH" if is_pitch_block(data[:length]) else None


class BinaryStream:
    """One direction of a TCP connection. Until it is synchronized, it searches for a message that starts a segment."""

    def __init__(self) -> None:
        self.protocol: Protocol | None = None
        self.skipped_size = 0  # of the bytes that were discarded since it was last synchronized
        self._splitter: boe.Splitter | pitch.BlockSplitter | None = None
        self._undecided_data = b""

    def __len__(self) -> int:
        """Return the number of bytes of an incomplete message."""
        return len(self._undecided_data) if self._splitter is None else len(self._splitter)

    def discard_partial_frame(self) -> None:
        self._splitter, self._undecided_data = None, b""

    def _skip_to_frame_start(self, data: bytes) -> bytes:
        """Return the bytes from the first message start, and create the splitter; or return no bytes."""
        for candidate in dict.fromkeys((self._undecided_data + data, data)):
            if protocol := _detect_protocol(candidate):
                break
        self.skipped_size += len(self._undecided_data) + len(data) - (len(candidate) if protocol else 0)
        self._undecided_data = candidate if protocol == "undecided" else b""
        if protocol is None or protocol == "undecided":
            return b""
        self.protocol, self._splitter = protocol, boe.Splitter() if protocol == "BOE" else pitch.BlockSplitter()
        return candidate

    def iter_frames(self, data: bytes) -> Iterator[BinaryFrame]:
        """Append `data` to the stream, and yield each message that it completes."""
        if self._splitter is None:
            data = self._skip_to_frame_start(data)
        if self._splitter is None or self.protocol is None:
            return
        if self.skipped_size:
            yield BinaryFrame(self.protocol, b"", error=f"{self.skipped_size:,} bytes before a message were not read")
            self.skipped_size = 0
        self._splitter.feed(data)
        try:
            while frames := self._splitter.take_frames():
                for frame in frames:
                    yield from [BinaryFrame("BOE", frame)] if self.protocol == "BOE" else iter_block_frames(frame)
        except MalformedError as error:
            self.discard_partial_frame()
            yield BinaryFrame(self.protocol, b"", error=str(error))
