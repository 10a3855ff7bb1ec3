"""Cboe's Binary Order Entry, version 3: its codec, its constants, and the splitter of its byte stream."""

from struct import Struct
from typing import Final

from fixspec.binary.codec import Codec, MalformedError

START_OF_MESSAGE: Final = b"\xb0\xe3"
START_CODE: Final = int.from_bytes(START_OF_MESSAGE, "little")
BOE: Final = Codec("boe", b"\0", "MessageLength", len(START_OF_MESSAGE), {"StartOfMessage": START_CODE})
HEADER_SIZE: Final = 12
SEQUENCE_NUMBER_SLICE: Final = slice(8, HEADER_SIZE)
MATCHING_UNIT: Final = 1  # Bulkport's only unit
HEARTBEAT_INTERVAL_SECONDS: Final = 1
SILENCE_TIMEOUT_SECONDS: Final = 5
MAX_QUOTE_COUNT: Final = 20
FIRST_APPLICATION_TYPE: Final = 0x07D1  # the types below it are session messages
SESSION_MESSAGE_NAMES: Final = frozenset(
    name for name, layout in BOE.layouts.items() if layout.type < FIRST_APPLICATION_TYPE
)
_CROSS_AND_COMPLEX_TYPES = range(0x07D3, 0x07D9)
_unpack_prefix = Struct("<HHH").unpack_from  # StartOfMessage, MessageLength and MessageType
_PREFIX_SIZE = 6
_CLIENT_LAYOUTS = {layout.type: layout for layout in BOE.layouts.values() if layout.sender == "client"}
# (StartOfMessage, MessageLength, MessageType) of each client's message without a repeating group
_FIXED_PREFIXES = {
    (START_CODE, layout.size - 2, layout.type) for layout in _CLIENT_LAYOUTS.values() if not layout.entry_fields
}


def is_boe_text(text: str) -> bool:
    """Return True if `text`, which has one character for each byte as in the message history, is a BOE message."""
    return text.startswith("\xb0\xe3")


def _validate_client_header(length: int, type_code: int, buffer: bytes, start: int) -> None:
    """Raise MalformedError unless a client may send `type_code` with the MessageLength `length`. The message is at
    `start` in `buffer`, which may end before it does."""
    if (layout := _CLIENT_LAYOUTS.get(type_code)) is None:
        if type_code in _CROSS_AND_COMPLEX_TYPES:
            raise MalformedError(f"MessageType 0x{type_code:04X}: no crosses or complex orders over BOE")
        raise MalformedError(f"MessageType 0x{type_code:04X} is not a client's message")
    entry_bytes = length + 2 - layout.size
    if not layout.entry_fields:
        raise MalformedError(f"MessageLength {length}: {layout.name} needs {layout.size - 2}")
    count_index = start + layout.size - 1
    count = buffer[count_index] if count_index < len(buffer) else max(0, entry_bytes // layout.entry_size)
    if entry_bytes != count * layout.entry_size:
        raise MalformedError(f"MessageLength {length} does not fit {layout.fields[-1].name} {count}")


class Splitter:
    """Splits a byte stream into messages, regardless of how it was chunked.

    With `is_from_client`, each must be a client's message of exactly its layout's length. Otherwise only the start
    bytes are checked, as the exchange may add types and fields."""

    def __init__(self, is_from_client: bool = False) -> None:
        self._is_from_client = is_from_client
        self._buffer, self._position = b"", 0

    def __len__(self) -> int:
        """Return the number of buffered bytes that have not been consumed."""
        return len(self._buffer) - self._position

    def feed(self, data: bytes) -> None:
        self._buffer, self._position = self._buffer[self._position :] + data, 0

    def take_frames(self, target_bytes: int = 1 << 62) -> list[bytes]:
        """Consume and return complete messages until their total size reaches `target_bytes`.

        Raise MalformedError if the first is invalid; the stream cannot be resynchronized after that. The valid messages
        before an invalid one are returned first."""
        buffer, start = self._buffer, self._position
        frames: list[bytes] = []
        stop = min(start + target_bytes, len(buffer) - _PREFIX_SIZE + 1)
        try:
            while start < stop:
                start_code, length, type_code = prefix = _unpack_prefix(buffer, start)
                if prefix not in _FIXED_PREFIXES:
                    if start_code != START_CODE:
                        raise MalformedError(f"StartOfMessage is {buffer[start : start + 2].hex(' ')}, not b0 e3")
                    if self._is_from_client:
                        _validate_client_header(length, type_code, buffer, start)
                    elif length + 2 < HEADER_SIZE:
                        raise MalformedError(f"MessageLength {length} is shorter than the header")
                if (end := start + length + 2) > len(buffer):
                    break
                frames.append(buffer[start:end])
                start = end
        except MalformedError:
            if not frames:
                raise
        self._position = start
        return frames
