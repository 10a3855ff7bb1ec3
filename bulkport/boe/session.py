"""A blocking BOE session, which reads and writes the equivalent messages of the cboe dialect."""

import threading
import time
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from bulkport.boe.message import BoeMessage
from bulkport.boe.requests import BoeRequest, build_equivalent_requests
from bulkport.boe.translator import Translator
from bulkport.errors import ExchangeError
from bulkport.initiator import Session
from fixspec.binary.boe import BOE, HEARTBEAT_INTERVAL_SECONDS, MATCHING_UNIT, Splitter
from fixspec.binary.codec import MalformedError
from fixspec.message import Message
from fixspec.message_types import MsgType

# A client cannot count these in step with the exchange, as they come at any time or outside a session.
UNCOUNTED_MESSAGE_NAMES = frozenset({"LoginResponse", "LogoutResponse", "ServerHeartbeat"})
_HEARTBEAT_FRAME = BOE.encode("ClientHeartbeat")
_HEARTBEAT_POLL_SECONDS = 0.25


class SymbolLookup(NamedTuple):
    get_symbol: Callable[[str], str]  # of a series. It raises ValueError if there is none
    find_series: Callable[[str], str | None]  # of a six-character symbol


def _run_heartbeat_loop(session_reference: weakref.ref[BoeSession], stop_event: threading.Event) -> None:
    while not stop_event.wait(_HEARTBEAT_POLL_SECONDS) and (session := session_reference()):
        session.send_heartbeat_if_due()
        del session


class BoeSession(Session):
    """A thread sends its heartbeats, because the exchange logs out a client that is silent for five seconds."""

    def __init__(
        self,
        address: tuple[str, int],
        name: str,
        session_ids: tuple[str, str],
        symbols: SymbolLookup,
        is_purge_port: bool = False,
    ) -> None:
        """Create a disconnected session for the exchange at `address`. `name` identifies it in errors, and
        `session_ids` are its SessionId and SessionSubId."""
        super().__init__(address, name, None)
        self._session_ids, self._symbols, self._is_purge_port = session_ids, symbols, is_purge_port
        self._translator = Translator(symbols.find_series)
        self.sends_heartbeats = True
        self.read_count = 0  # on this connection, without UNCOUNTED_MESSAGE_NAMES
        self._seq_nums_after_gap: set[int] = set()
        self._write_lock, self._stop_event = threading.RLock(), threading.Event()

    def connect(self, timeout: float, reset_seq_nums: bool) -> None:
        """Open a new connection within `timeout` seconds. If `reset_seq_nums`, its login skips the replay."""
        self._open_socket(timeout)
        self._splitter, self._frames, self.read_count = Splitter(), list[bytes](), 0
        self._skips_replay = reset_seq_nums
        self._login_response: Message | None = None  # until ReplayComplete

    def close(self) -> None:
        self._stop_event.set()
        with self._write_lock:
            super().close()

    def send_heartbeat_if_due(self) -> None:
        with self._write_lock:
            is_idle = time.monotonic() >= self._last_send_time + HEARTBEAT_INTERVAL_SECONDS - _HEARTBEAT_POLL_SECONDS
            if self._socket and self.sends_heartbeats and is_idle:
                self._last_send_time = time.monotonic()
                with suppress(OSError):  # the next read finds the connection closed
                    self._socket.sendall(_HEARTBEAT_FRAME)

    def _translate_frame(self, frame: bytes, is_repeat: bool = False) -> BoeMessage:
        decoded = BOE.decode(wire := BOE.mask_password(frame))
        message = BoeMessage(self._translator.translate_message(decoded, {}, is_repeat))
        message.boe, message.wire = decoded, wire
        return message

    def _build_login_request(self, password: str | None) -> BoeRequest:
        values = dict(zip(("SessionId", "SessionSubId"), self._session_ids, strict=True))
        units = [] if self._skips_replay else [{"UnitNumber": MATCHING_UNIT, "UnitSequence": self.next_in - 1}]
        return BoeRequest(
            "LoginRequest",
            values | {"Password": password, "ReplayInstruction": "S" if self._skips_replay else "R"},
            units,
        )

    def send(self, msg_type: str, pairs: Iterable[tuple[int, str]]) -> Message:
        """Send the BOE equivalent of the FIX message of `msg_type` with `pairs`, and return it. Raise ValueError if
        there is none."""
        fields = dict(pairs := list(pairs))
        if msg_type == MsgType.LOGON:
            return self.send_request(self._build_login_request(fields.get(554)))
        if 115 not in fields and (efid := self._translator.find_efid(fields.get(41, ""))):
            pairs.append((115, efid))
        requests = build_equivalent_requests(msg_type, pairs, self._symbols.get_symbol, self._is_purge_port)
        return [self.send_request(request) for request in requests][-1]

    def send_request(self, request: BoeRequest) -> Message:
        """Send and return `request`, with the next SequenceNumber if it needs one and has none."""
        is_sequenced = BOE.layouts[request.name].is_sequenced
        values = ({"SequenceNumber": self.next_out} if is_sequenced else {}) | request.values
        message = self._translate_frame(frame := BOE.encode(request.name, values, request.entries))
        with self._write_lock:
            self._write_frame(frame, message)
        if is_sequenced:
            self.next_out = max(self.next_out, message.seq or self.next_out) + 1
        return message

    def read(self, deadline: float, *, sends_heartbeats: bool = True) -> list[Message] | None:
        """Read one message, and return it unless it repeats a SequenceNumber. A LoginResponse is returned with the
        ReplayComplete that follows it. Return None at the monotonic time `deadline` or once disconnected."""
        while self.connected:
            try:
                self._frames = self._frames or self._splitter.take_frames()[::-1]
                if self._frames:
                    return self._receive_frame(self._frames.pop())
            except MalformedError as error:
                self.close()
                raise ExchangeError(f"{self.name} received bytes that are no BOE message: {error}") from None
            if (data := self._receive_bytes(deadline)) is None:
                break
            self._splitter.feed(data)
        return None

    def _register_seq_num(self, seq_num: int) -> bool:
        """Record that `seq_num` has arrived, and return False if it had before. `next_in` stays at the first gap, so
        that the next login asks for the replay of a lost message."""
        if seq_num < self.next_in or seq_num in self._seq_nums_after_gap:
            return False
        self._seq_nums_after_gap.add(seq_num)
        while self.next_in in self._seq_nums_after_gap:
            self._seq_nums_after_gap.remove(self.next_in)
            self.next_in += 1
        return True

    def _receive_frame(self, frame: bytes) -> list[Message]:
        if (layout := BOE.find_layout(frame)) is None:  # of a later version of the protocol
            return []
        self.read_count += layout.name not in UNCOUNTED_MESSAGE_NAMES
        is_new = not layout.is_sequenced or self._register_seq_num(BOE.decode(frame)["SequenceNumber"])
        message = self._translate_frame(frame, layout.is_sequenced and not (is_new and self._login_response is None))
        self.transcript.append(("received", message))
        if message.type == MsgType.LOGON:
            self._begin_session(message)
            return []
        if message.name == "ReplayComplete" and (login_response := self._login_response):
            self._login_response = None
            return [login_response, message]
        return [message] if is_new else []

    def _begin_session(self, login_response: BoeMessage) -> None:
        self._login_response, self.next_out = login_response, login_response.boe["ClientSequence"] + 1
        if self._skips_replay:
            self.next_in = max((unit["UnitSequence"] for unit in login_response.boe.entries), default=0) + 1
            self._seq_nums_after_gap.clear()
        self._stop_event = threading.Event()
        threading.Thread(target=_run_heartbeat_loop, args=(weakref.ref(self), self._stop_event), daemon=True).start()
