"""Delays a forwarded client's requests until a scenario reaches the step that expects them."""

import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from bulkport.boe.equivalents import MSG_TYPE_BY_NAME
from fixspec.binary.boe import BOE, START_OF_MESSAGE
from fixspec.message_types import MsgType

# The messages that change the exchange's state. Heartbeats, resend traffic and queries are never delayed on their own.
_GATED_MSG_TYPES = (
    MsgType.LOGON,
    MsgType.NEW_ORDER_SINGLE,
    MsgType.NEW_ORDER_MULTILEG,
    MsgType.NEW_ORDER_CROSS,
    MsgType.NEW_ORDER_CROSS_MULTILEG,
    MsgType.ORDER_CANCEL_REQUEST,
    MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
    MsgType.ORDER_MASS_CANCEL_REQUEST,
    MsgType.MASS_QUOTE,
    MsgType.QUOTE_CANCEL,
)
_GATED_HEADER_PATTERN = re.compile(f"\x0135=(?:{'|'.join(_GATED_MSG_TYPES)})\x01".encode())
_BOE_PREFIX_SIZE = 6  # StartOfMessage, MessageLength and MessageType
_OVERLAP_LENGTH = len("|35=AB")  # the longest part of a match that an earlier read can contain


def iter_segments(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Split the byte stream `chunks` before each gated message, and yield (segment, starts a gated message). If a
    message's header is divided between chunks, its segment starts within the header."""
    overlap = b""
    for chunk in chunks:
        window, start, is_gated = overlap + chunk, len(overlap), False
        for match in _GATED_HEADER_PATTERN.finditer(window):
            if match.end() > len(overlap):
                boundary = max(window.rfind(b"8=FIX", start, match.start()), start)
                yield window[start:boundary], is_gated
                start, is_gated = boundary, True
        yield window[start:], is_gated
        overlap = window[-_OVERLAP_LENGTH:]


def iter_boe_segments(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Split the BOE stream `chunks` into messages, and yield (message, is gated). A login is not gated. From the first
    invalid header on, the bytes pass as they come."""
    buffer = b""
    for chunk in (chunks := iter(chunks)):
        buffer += chunk
        while len(buffer) >= _BOE_PREFIX_SIZE:
            layout, size = BOE.find_layout(buffer), int.from_bytes(buffer[2:4], "little") + len(START_OF_MESSAGE)
            if not (buffer.startswith(START_OF_MESSAGE) and layout and size >= layout.size):
                yield from ((data, False) for data in chain([buffer], chunks))
                return
            if len(buffer) < size:
                break
            yield buffer[:size], layout.is_sequenced and MSG_TYPE_BY_NAME[layout.name] in _GATED_MSG_TYPES
            buffer = buffer[size:]


class _BlockedMessage(NamedTuple):
    sender: str
    segment: bytes
    start_time: float


class RequestGate:
    """Each gated message of a registered SenderCompID needs one permit. Other senders are not delayed."""

    def __init__(self) -> None:
        self._condition = threading.Condition()
        self._has_permit: dict[str, bool] = {}  # by registered SenderCompID
        self._blocked: dict[int, _BlockedMessage] = {}  # by forwarding thread

    def register_sender(self, sender_comp_id: str) -> None:
        """Start delaying the gated messages of `sender_comp_id`, or revoke its unused permit."""
        with self._condition:
            self._has_permit[sender_comp_id] = False

    def unregister_sender(self, sender_comp_id: str) -> None:
        with self._condition:
            self._has_permit.pop(sender_comp_id, None)
            self._condition.notify_all()

    def grant_permit(self, sender_comp_id: str) -> None:
        """Let the next gated message of `sender_comp_id` pass. Permits do not accumulate."""
        with self._condition:
            if sender_comp_id in self._has_permit:
                self._has_permit[sender_comp_id] = True
                self._condition.notify_all()

    def find_blocked_segment(self, sender_comp_id: str) -> bytes | None:
        """Return the start of the message of `sender_comp_id` that is waiting for a permit, or None."""
        with self._condition:
            return next(
                (blocked.segment for blocked in self._blocked.values() if blocked.sender == sender_comp_id), None
            )

    def release_message(self, sender_comp_id: str, min_delay_seconds: float = 0, marker: bytes = b"") -> None:
        """Grant a permit only if a message of `sender_comp_id` that contains `marker` has waited for
        `min_delay_seconds`."""
        with self._condition:
            if any(
                sender == sender_comp_id and marker in segment and time.monotonic() - start_time >= min_delay_seconds
                for sender, segment, start_time in self._blocked.values()
            ):
                self.grant_permit(sender_comp_id)

    def wait_for_permit(self, sender_comp_id: str, segment: bytes, is_closed: Callable[[], bool]) -> None:
        """Block until `segment` from `sender_comp_id` may pass, or until `is_closed()` is True for its connection."""
        with self._condition:
            self._blocked[threading.get_ident()] = _BlockedMessage(sender_comp_id, segment, time.monotonic())
            self._condition.wait_for(lambda: is_closed() or self._has_permit.get(sender_comp_id, True))
            del self._blocked[threading.get_ident()]
            if sender_comp_id in self._has_permit and not is_closed():
                self._has_permit[sender_comp_id] = False

    def notify_connection_closed(self) -> None:
        with self._condition:
            self._condition.notify_all()
