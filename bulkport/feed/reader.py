"""A feed handler: it builds a book from PITCH, and recovers lost messages by gap request or by spin."""

import ipaddress
import secrets
import select
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Self

from bulkport.control.api_client import Json
from bulkport.errors import ExchangeError, ExpectationError
from bulkport.feed.book import FeedBook
from bulkport.feed.recovery_client import RecoveryClient, open_recovery_client
from fixspec.binary.codec import BinaryMessage, MalformedError
from fixspec.binary.pitch import ACCEPTED, MAX_GAP_COUNT, PITCH, UNIT, Block, decode_block

_POLL_SECONDS = 0.02
_REORDER_WAIT_SECONDS = 0.02  # before a gap is requested
_RETRY_SECONDS = 0.25
_MAX_GAP_ATTEMPTS = 3  # then the reader spins
_MAX_GAP_SIZE = 2000  # a larger gap is recovered by a spin
_RECEIVE_BUFFER_BYTES = 2**22


def _open_udp_socket(address: str, interface: str) -> socket.socket:
    """Return a socket that receives the datagrams for `address`, joining a multicast group on `interface`."""
    host, _, port = address.rpartition(":")
    udp_socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp_socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        if ipaddress.ip_address(host).is_multicast:
            udp_socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            membership = socket.inet_aton(host) + socket.inet_aton(interface)
            udp_socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        udp_socket.bind((host, int(port)))
    except OSError as error:
        udp_socket.close()
        hint = "a unicast address has one reader, and a multicast group any number"
        raise ExchangeError(f"cannot receive the feed at {address}: {error.strerror}; {hint}") from None
    udp_socket.setblocking(False)
    return udp_socket


def _read_spin(client: RecoveryClient, request_name: str, sequence: int) -> tuple[int, list[BinaryMessage]]:
    """Send the request `request_name` for `sequence`, and return the response's Sequence and the spun messages."""
    client.send_message(f"{request_name}Request", {"Sequence": sequence})
    response, messages = client.read_message(f"{request_name}Response"), []
    if response["Status"] != ACCEPTED:
        raise ConnectionError(f"the request was rejected: {response}")
    while (message := client.read_message()).name != f"{request_name}Finished":
        messages.append(message)
    counted_count = sum(message.name.startswith(("AddOrder", "SymbolMapping")) for message in messages)
    if counted_count != response.values.get("OrderCount", response.values.get("InstrumentCount")):
        raise ConnectionError(f"{counted_count} messages came after {response}")
    return response["Sequence"], messages


class FeedReader:
    """It has no thread: `book` changes only during `poll_feed`, `wait_until` and `synchronize_book`."""

    def __init__(self, host: str, fetch_status: Callable[[], Json], password: str = "") -> None:
        """Receive the feed of the exchange at `host`, whose `GET /api/feed` is `fetch_status`, and log on to its spin
        server and gap request proxy with `password`."""
        status = self._status = fetch_status()
        self.book = FeedBook()
        self.last_sequence = 0  # of the last message in `book`
        self.gap_request_count = self.spin_count = self.duplicate_count = 0
        self.on_message: Callable[[BinaryMessage], None] = lambda message: None  # each sequenced one, once, in order
        self._host, self._fetch_status = host, fetch_status
        self._login_values = {
            "SessionSubId": status["session_sub_id"] or secrets.token_hex(2),
            "Username": status["username"] or "",
            "Password": password,
        }
        self._buffered_frames: dict[int, bytes] = {}  # by sequence number
        self._highest_sequence = self._gap_attempt_count = 0
        self._needs_spin, self._has_session_ended, self._last_failure = True, False, ""
        self._recovery_time: float | None = None  # by time.monotonic
        with ExitStack() as stack:
            addresses = dict.fromkeys((status["address"], status["gap_address"]))
            self._sockets = [stack.enter_context(_open_udp_socket(text, status["interface"])) for text in addresses]
            stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        for udp_socket in self._sockets:
            udp_socket.close()

    @property
    def has_gap(self) -> bool:
        """True while the reader knows of a message that `book` lacks."""
        return self._needs_spin or self.last_sequence < self._highest_sequence

    def poll_feed(self, timeout: float = 0) -> None:
        """Wait up to `timeout` seconds for a datagram, apply all that have arrived, and recover any gap that is due."""
        for udp_socket in select.select(self._sockets, [], [], timeout)[0]:
            with suppress(BlockingIOError):
                while True:
                    with suppress(MalformedError):  # another application's datagram
                        self._receive_block(decode_block(udp_socket.recv(1 << 16)))
        if not self.has_gap:
            self._recovery_time, self._gap_attempt_count = None, 0
            return
        if self._recovery_time is None:
            self._recovery_time = time.monotonic() + (0 if self._needs_spin else _REORDER_WAIT_SECONDS)
        if time.monotonic() >= self._recovery_time:
            try:
                self._recover_messages()
            except OSError as error:
                self._last_failure = f"; the last recovery failed: {error}"
            self._recovery_time = time.monotonic() + _RETRY_SECONDS

    def wait_until[T](
        self, condition: Callable[[], T | None], description: str = "the condition", timeout: float = 10
    ) -> T:
        """Read the feed until `condition` has a truthy result, and return it. After `timeout` seconds, raise
        ExpectationError with `description`."""
        __tracebackhide__ = True
        deadline = time.monotonic() + timeout
        self.poll_feed()
        while self._needs_spin or not (result := condition()):
            if time.monotonic() > deadline:
                position = f"the feed is at message {self.last_sequence}{self._last_failure}"
                raise ExpectationError(f"waited {timeout:g} s for {description}; {position}")
            self.poll_feed(_POLL_SECONDS)
        return result

    def synchronize_book(self, timeout: float = 10) -> FeedBook:
        """Return `book` when it has every message that the exchange has published so far, within `timeout` seconds."""
        __tracebackhide__ = True
        previous_status, self._status = self._status, self._fetch_status()
        sequence = self._status["last_sequence"]
        self.poll_feed()
        if self._status["started"] != previous_status["started"]:
            self._needs_spin, self._has_session_ended = self._needs_spin or not self._has_session_ended, False
        self._highest_sequence = max(self._highest_sequence, sequence)
        self.wait_until(lambda: self.last_sequence >= sequence, f"message {sequence}", timeout)
        return self.book

    def _receive_block(self, block: Block) -> None:
        unit, first_sequence, frames = block
        if not first_sequence:
            for frame in filter(PITCH.find_layout, frames):
                self.book.apply_message(PITCH.decode(frame))
        elif unit == UNIT:
            # A sequence number that goes back may belong to a new day whose EndOfSession was lost.
            self._needs_spin |= first_sequence <= self.last_sequence and (first_sequence == 1 or not frames)
            self._highest_sequence = max(self._highest_sequence, first_sequence + len(frames) - 1)
            for sequence, frame in enumerate(frames, first_sequence):
                self.duplicate_count += sequence <= self.last_sequence or sequence in self._buffered_frames
                if sequence > self.last_sequence:
                    self._buffered_frames[sequence] = frame
            self._apply_buffered_frames()

    def _apply_buffered_frames(self) -> None:
        while not self._needs_spin and (frame := self._buffered_frames.pop(self.last_sequence + 1, None)):
            self.last_sequence, self._gap_attempt_count = self.last_sequence + 1, 0
            if PITCH.find_layout(frame):
                self.book.apply_message(message := PITCH.decode(frame))
                if message.name == "EndOfSession":
                    self.last_sequence, self._highest_sequence, self._has_session_ended = 0, 0, True
                self.on_message(message)

    def _recover_messages(self) -> None:
        self._gap_attempt_count += 1
        missing_count = self._highest_sequence - self.last_sequence - len(self._buffered_frames)
        self._needs_spin |= missing_count > _MAX_GAP_SIZE or self._gap_attempt_count > _MAX_GAP_ATTEMPTS
        if self._needs_spin or not self._try_request_gaps():
            self._spin_book()

    def _try_request_gaps(self) -> bool:
        """Request every missing message, and return False if a request is rejected."""
        gaps: list[list[int]] = []  # each has a first sequence number and a count
        for sequence in range(self.last_sequence + 1, self._highest_sequence + 1):
            if sequence in self._buffered_frames:
                continue
            if gaps and sum(gaps[-1]) == sequence and gaps[-1][1] < MAX_GAP_COUNT:
                gaps[-1][1] += 1
            else:
                gaps.append([sequence, 1])
        with open_recovery_client((self._host, self._status["gap_port"]), self._login_values) as client:
            for sequence, count in gaps:
                self.gap_request_count += 1
                client.send_message("GapRequest", {"Unit": UNIT, "Sequence": sequence, "Count": count})
                if client.read_message("GapResponse")["Status"] != ACCEPTED:
                    return False
        return True

    def _spin_book(self) -> None:
        with open_recovery_client((self._host, self._status["spin_port"]), self._login_values) as client:
            sequence, messages = _read_spin(client, "Spin", client.read_message("SpinImageAvailable")["Sequence"])
            _, mappings = _read_spin(client, "InstrumentDefinition", 0)
        self.book.clear_orders()
        for message in (*mappings, *messages):
            self.book.apply_message(message)
        # Every buffered message was sent before the image, or belongs to an earlier day.
        self._buffered_frames.clear()
        self.last_sequence = self._highest_sequence = sequence
        self.spin_count, self._gap_attempt_count, self._needs_spin = self.spin_count + 1, 0, False
