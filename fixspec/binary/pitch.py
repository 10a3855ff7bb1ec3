"""Cboe's Multicast PITCH: its codec, its constants, and the blocks that carry its messages.

A block is a Sequenced Unit Header and the messages that it counts. It is one datagram, or part of a TCP stream."""

from collections.abc import Iterable, Iterator, Sequence
from struct import Struct
from typing import Final, Literal, NamedTuple, get_args

from fixspec.binary.codec import Codec, MalformedError

PITCH: Final = Codec("pitch", b" ", "Length")
UNIT: Final = 1  # Bulkport's only unit
MAX_GAP_COUNT: Final = 100  # messages in one GapRequest
ACCEPTED: Final = "A"  # the Status of a response
ADD_FLAG_RESERVED: Final = 1  # always set
ADD_FLAG_ALL_OR_NONE: Final = 8
MODIFY_FLAG_DISPLAYED: Final = 1
MODIFY_FLAG_KEEPS_PRIORITY: Final = 2
# Two UDP channels, and then the TCP connections of the gap request proxy and of the spin server.
FeedChannel = Literal["live", "retransmission", "gap", "spin"]
FEED_CHANNELS: Final[tuple[FeedChannel, ...]] = get_args(FeedChannel)
_ADD_NAMES = ("AddOrderLong", "AddOrderShort", "AddOrderExpanded")
_UNSENT_NAMES = (
    "TradeExpanded",
    "TimeReference",
    "TransactionBegin",
    "TransactionEnd",
    "AuctionCancel",
    "AuctionTrade",
)
_SEQUENCED_NAMES = tuple(
    name for name, layout in PITCH.layouts.items() if layout.is_sequenced and name not in _UNSENT_NAMES
)
# The messages that Bulkport sends.
MESSAGE_NAMES_BY_CHANNEL: Final[dict[FeedChannel, tuple[str, ...]]] = {
    "live": (*_SEQUENCED_NAMES, "SymbolMapping"),
    "retransmission": _SEQUENCED_NAMES,
    "gap": ("LoginResponse", "GapResponse"),
    "spin": (
        "LoginResponse",
        *(
            name
            for name, layout in PITCH.layouts.items()
            if name.startswith(("Spin", "Instrument")) and layout.sender == "exchange"
        ),
        *("Time", "TradingStatus", *_ADD_NAMES, "SymbolMapping"),
    ),
}
_HEADER = Struct("<HBBI")  # length, count, unit, and the first message's sequence number
HEADER_SIZE: Final = _HEADER.size
_MAX_BLOCK_SIZE = 1472  # with the IP and UDP headers, an MTU of 1,500 bytes
_MAX_MESSAGE_COUNT = 255
_MIN_MESSAGE_SIZE = 2


class Block(NamedTuple):
    unit: int
    sequence: int  # of the first message, or of the next one in a heartbeat. 0 if the block is unsequenced
    messages: list[bytes]  # empty in a heartbeat


def encode_block(messages: Sequence[bytes] = (), unit: int = 0, sequence: int = 0) -> bytes:
    """Return one block of `unit` with `messages`, the first of which has the number `sequence`."""
    body = b"".join(messages)
    return _HEADER.pack(HEADER_SIZE + len(body), len(messages), unit, sequence) + body


def iter_encoded_blocks(messages: Iterable[bytes], unit: int = 0, sequence: int = 0) -> Iterator[bytes]:
    """Yield `messages` in as few blocks of `unit` as fit a datagram each, numbered from `sequence` unless it is 0."""
    batch: list[bytes] = []
    size = HEADER_SIZE
    for message in messages:
        size += len(message)
        if size > _MAX_BLOCK_SIZE or len(batch) == _MAX_MESSAGE_COUNT:
            yield encode_block(batch, unit, sequence)
            batch, size, sequence = [], HEADER_SIZE + len(message), sequence and sequence + len(batch)
        batch.append(message)
    if batch:
        yield encode_block(batch, unit, sequence)


def split_messages(data: bytes, start: int = 0) -> list[bytes]:
    """Return the messages that fill `data` from the index `start`. Raise MalformedError if a Length does not fit."""
    messages = []
    while start < len(data):
        length = data[start]
        if not _MIN_MESSAGE_SIZE <= length <= len(data) - start:
            raise MalformedError(f"a message has Length {length}, with {len(data) - start} bytes left in its block")
        messages.append(data[start : start + length])
        start += length
    return messages


def decode_block(data: bytes) -> Block:
    """Return the block that is the whole of `data`, or raise MalformedError."""
    if len(data) < HEADER_SIZE:
        raise MalformedError(f"a block has {len(data)} bytes, and its header needs {HEADER_SIZE}")
    length, count, unit, sequence = _HEADER.unpack_from(data)
    if length != len(data):
        raise MalformedError(f"HdrLength is {length}, and the block has {len(data)} bytes")
    messages = split_messages(data, HEADER_SIZE)
    if count != len(messages):
        raise MalformedError(f"HdrCount is {count}, and the block has {len(messages)} messages")
    return Block(unit, sequence, messages)


class BlockSplitter:
    """Splits a byte stream into blocks, regardless of how it was chunked."""

    def __init__(self) -> None:
        self._buffer, self._position = b"", 0

    def __len__(self) -> int:
        """Return the number of buffered bytes that have not been consumed."""
        return len(self._buffer) - self._position

    def feed(self, data: bytes) -> None:
        self._buffer, self._position = self._buffer[self._position :] + data, 0

    def take_frames(self, target_bytes: int = 1 << 62) -> list[bytes]:
        """Consume and return complete blocks until their total size reaches `target_bytes`.

        Raise MalformedError if the header of the first is invalid; the stream cannot be resynchronized after that."""
        buffer, start = self._buffer, self._position
        blocks: list[bytes] = []
        while start + HEADER_SIZE <= len(buffer) and start - self._position < target_bytes:
            length, count, _, _ = _HEADER.unpack_from(buffer, start)
            if not count * _MIN_MESSAGE_SIZE <= length - HEADER_SIZE <= count * 255:
                if blocks:
                    break
                raise MalformedError(f"HdrLength {length} does not fit HdrCount {count}")
            if start + length > len(buffer):
                break
            blocks.append(buffer[start : start + length])
            start += length
        self._position = start
        return blocks
