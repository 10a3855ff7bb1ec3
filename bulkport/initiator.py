"""A minimal blocking FIX initiator. It has no thread: it receives, responds to session-level messages and sends
Heartbeats only inside `read`."""

import math
import socket
import ssl
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NoReturn

from bulkport.errors import ExchangeError
from fixspec import codec, tags
from fixspec.builder.fields import encode_fields, flatten_entry
from fixspec.dialect import ADMIN_TYPES, Dialect
from fixspec.dictionary.requests import list_missing_fields
from fixspec.framing import Splitter
from fixspec.masking import SecretMasker
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS
from fixspec.session.endpoint import GapBuffer, SequenceAction, check_new_seq_no, choose_sequence_action
from fixspec.session.header_checks import check_comp_ids, check_sending_time, try_parse_timestamp
from fixspec.validation import Violation

_MAX_BODY_LENGTH = 16 * 2**20
_AUTOMATIC_TYPES = ADMIN_TYPES - {MsgType.LOGON}


class Session(ABC):
    """A client's connection and sequence numbers, in either protocol."""

    def __init__(self, address: tuple[str, int], name: str, tls_context: ssl.SSLContext | None) -> None:
        self.address, self.name, self._tls = address, name, tls_context
        self.next_out = self.next_in = 1
        self.transcript: list[tuple[str, Message]] = []  # "sent" or "received", in order
        self.masker = SecretMasker()  # knows the passwords that this session has sent
        self._socket: socket.socket | None = None

    @property
    def connected(self) -> bool:
        """True if the socket to the acceptor is open."""
        return self._socket is not None

    @abstractmethod
    def connect(self, timeout: float, reset_seq_nums: bool) -> None: ...

    @abstractmethod
    def send(self, msg_type: str, pairs: Iterable[tuple[int, str]]) -> Message: ...

    @abstractmethod
    def read(self, deadline: float, *, sends_heartbeats: bool = True) -> list[Message] | None: ...

    def _open_socket(self, timeout: float) -> None:
        """Open a new TCP connection to the acceptor within `timeout` seconds, or raise ExchangeError."""
        self.close()
        self._timeout, self._last_send_time = timeout, time.monotonic()
        try:
            self._socket = socket.create_connection(self.address, timeout)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:
                self._socket = self._tls.wrap_socket(self._socket, server_hostname=self.address[0])
        except OSError as error:
            self.close()
            raise ExchangeError(f"cannot connect to {self.address[0]}:{self.address[1]}: {error}") from None

    def _write_frame(self, frame: bytes, message: Message) -> None:
        """Send `frame`, and add its `message` to the transcript."""
        if self._socket is None:
            raise ExchangeError(f"{self.name} is not connected")
        self._last_send_time = time.monotonic()
        self.transcript.append(("sent", message))
        try:
            self._socket.settimeout(self._timeout)
            self._socket.sendall(frame)
        except TimeoutError:
            raise ExchangeError("the exchange has stopped reading") from None
        except OSError:
            pass  # the next read finds the connection closed, after whatever came before that

    def _receive_bytes(self, deadline: float) -> bytes | None:
        """Return the next bytes, or None at the monotonic time `deadline`. At the end of the stream, close the socket
        and return no bytes."""
        assert self._socket
        try:
            self._socket.settimeout(max(deadline - time.monotonic(), 0.0001))
            data = self._socket.recv(1 << 16)
        except TimeoutError:
            return None
        except OSError:
            data = b""
        if not data:
            self.close()
        return data

    def mask_secrets(self, message: Message) -> Message:
        """Return `message` for display, with every password in its field values masked."""
        frame = self.masker.mask_embedded_secrets(message.frame)
        return message if frame == message.frame else Message(frame)

    def close(self) -> None:
        """Close the socket, if it is open."""
        if self._socket:
            self._socket.close()
            self._socket = None


class Initiator(Session):
    def __init__(
        self,
        address: tuple[str, int],
        begin_string: str,
        header: codec.FieldPairs,
        tls_context: ssl.SSLContext | None,
        dialect: Dialect | None = None,
    ) -> None:
        """Create a disconnected initiator for the acceptor at `address`, with BeginString(8) `begin_string`. `header`
        contains the CompIDs and any other fields to include in every sent message. If `tls_context` is not None,
        connections use TLS. A session-level message gets any further fields that `dialect` requires."""
        super().__init__(address, codec.from_wire(dict(header)[49]), tls_context)
        self.begin_string, self.header, self._dialect = begin_string, header, dialect
        self._header_tags = HEADER_TAGS | dialect.header_tags if dialect and dialect.user_dictionary else HEADER_TAGS
        self._sent_by_seq_num: dict[int, Message] = {}
        self.adopts_logon_seq_num = False  # take the acceptor's MsgSeqNum(34) from its Logon, and request no resend

    def connect(self, timeout: float, reset_seq_nums: bool) -> None:
        """Open a new TCP connection to the acceptor within `timeout` seconds, or raise ExchangeError. If
        `reset_seq_nums` is True, reset the session's sequence numbers."""
        self._open_socket(timeout)
        self._splitter, self._gap_buffer = Splitter(_MAX_BODY_LENGTH), GapBuffer()
        self._logged_on = self._logout_sent = False
        self._session_header = dict(self.header)  # a Logon's own CompIDs replace these
        self._heartbeat_seconds = 0
        self._earliest_receive_ns = time.time_ns()  # no unread message arrived before this
        if reset_seq_nums:
            self.next_out = self.next_in = 1
            self._sent_by_seq_num.clear()

    def send(self, msg_type: str, pairs: Iterable[tuple[int, str]]) -> Message:
        """Send and return a message of `msg_type` with the (tag, value) `pairs` and the next MsgSeqNum(34). The message
        is stored for retransmission."""
        message = self._write_message(msg_type, self.next_out, list(pairs))
        self._sent_by_seq_num[self.next_out] = message
        self.next_out += 1
        self._logout_sent |= msg_type == MsgType.LOGOUT
        return message

    def _write_message(self, msg_type: str, seq_num: int, pairs: codec.FieldPairs) -> Message:
        if self._dialect and self._dialect.user_dictionary and msg_type in _AUTOMATIC_TYPES:
            pairs = [*pairs, *encode_fields(flatten_entry(list_missing_fields(self._dialect, msg_type, dict(pairs))))]
        header = dict(self.header) | {34: str(seq_num), 52: codec.format_timestamp(time.time_ns())}
        header |= {tag: value for tag, value in pairs if tag in self._header_tags}
        body = [pair for pair in pairs if pair[0] not in self._header_tags]
        message = Message(codec.encode(self.begin_string, [(35, msg_type), *header.items(), *body]))
        self.masker.register_secrets(message.frame)
        self._write_frame(message.frame.encode("latin-1"), message)
        if msg_type == MsgType.LOGON and not self._logged_on:
            self._session_header = header
        return message

    def read(self, deadline: float, *, sends_heartbeats: bool = True) -> list[Message] | None:
        """Read one message and return the messages that are now in sequence, possibly none. Return None at the
        monotonic time `deadline` or once disconnected. If `sends_heartbeats` is True, send Heartbeats while waiting.
        Raise ExchangeError if the acceptor commits a fatal session-level protocol violation."""
        while self._socket:
            wake_time = min(deadline, self._send_heartbeat_if_due()) if sends_heartbeats else deadline
            frame = self._splitter.take()
            if isinstance(frame, str) and codec.is_checksum_valid(frame):
                message = Message(frame)
                self.transcript.append(("received", message))
                return self._receive_message(message)
            if frame is None:
                if (data := self._receive_bytes(wake_time)) is None:
                    self._earliest_receive_ns = time.time_ns()
                    if wake_time < deadline:
                        continue
                    return None
                self._splitter.feed(data)
        return None

    def _send_heartbeat_if_due(self) -> float:
        """Send a Heartbeat if nothing was sent for HeartBtInt(108) seconds. Return the monotonic time at which the next
        Heartbeat is due."""
        if not self._heartbeat_seconds or self._logout_sent:
            return math.inf
        if time.monotonic() >= self._last_send_time + self._heartbeat_seconds:
            self.send(MsgType.HEARTBEAT, [])
        return self._last_send_time + self._heartbeat_seconds

    def _send_reject(self, message: Message, violation: Violation) -> None:
        fields = {45: message.seq, 371: violation.tag, 372: message.type, 373: int(violation.reject_reason)}
        self.send(MsgType.REJECT, [*((tag, str(value)) for tag, value in fields.items()), (58, violation.message)])

    def _abort_session(self, message: Message, reason: str) -> NoReturn:
        """Send a Logout with `reason` as its Text(58) in response to the invalid `message`, disconnect, and raise
        ExchangeError."""
        if not self._logout_sent:
            self.send(MsgType.LOGOUT, [(58, reason)])
        self.close()
        raise ExchangeError(f"{codec.from_wire(reason)}, in {self.mask_secrets(message)}")

    def _estimate_receive_time_ns(self, message: Message) -> int:
        """Return the possible receive time of `message` that is closest to its SendingTime(52). A message may stay in
        the socket buffer for minutes before `read` is called, and that delay must not fail SendingTime validation."""
        now_ns = time.time_ns()
        sent_ns = try_parse_timestamp(message.fields.get(tags.SendingTime)) or now_ns
        return min(max(sent_ns, self._earliest_receive_ns), now_ns)

    def _validate_header(self, message: Message) -> None:
        """End the session if BeginString(8), a CompID or SendingTime(52) in `message` is invalid (FIX session test
        cases 2i, 2k and 2o)."""
        if (begin_string := message.fields.get(tags.BeginString)) != self.begin_string:
            self._abort_session(message, f"BeginString(8) is {begin_string}, and the Logon's was {self.begin_string}")
        self._earliest_receive_ns = self._estimate_receive_time_ns(message)
        acceptor_comp_id, own_comp_id = self._session_header.get(56, ""), self._session_header[49]
        if violation := check_comp_ids(message.fields, acceptor_comp_id, own_comp_id) or check_sending_time(
            message.fields, self._earliest_receive_ns, "acceptor"
        ):
            self.next_in += message.seq == self.next_in
            if self._logged_on:
                self._send_reject(message, violation)
            self._abort_session(message, violation.message)

    def _receive_message(self, message: Message) -> list[Message]:
        """Run the SequenceAction for `message`, and return the messages that are now in sequence."""
        # A Logout that rejects a Logon belongs to no session, so it may have any header.
        if self._logged_on or message.type != MsgType.LOGOUT:
            self._validate_header(message)
        if message.type == MsgType.LOGON and self.adopts_logon_seq_num:
            self.next_in = message.seq
        delivered = []
        match choose_sequence_action(message.fields, message.seq, self.next_in):
            case SequenceAction.IGNORE:
                return []
            case SequenceAction.LOG_OUT if message.type == MsgType.LOGOUT:
                return [self._handle_session_message(message)]
            case SequenceAction.LOG_OUT:
                self._abort_session(message, f"MsgSeqNum too low: expected {self.next_in} and received {message.seq}")
            case SequenceAction.DEFER_LOGOUT:  # the acceptor is about to disconnect, and the next Logon reveals the gap
                return [self._handle_session_message(message)]
            case SequenceAction.RESET:
                self._apply_sequence_reset(message)
            case SequenceAction.RESET_BOTH:
                self.next_in, self._gap_buffer = message.seq + 1, GapBuffer()
                delivered = [self._handle_session_message(message)]
            # The initiator's only Logon is the acceptor's response, which like a ResendRequest cannot wait for a gap.
            case SequenceAction.RESEND_THEN_BUFFER | SequenceAction.REJECT_LOGON:
                delivered = [self._handle_session_message(message)]
                self._buffer_message(message, None)
            case SequenceAction.BUFFER:
                self._buffer_message(message, message.frame)
            case SequenceAction.PROCESS:
                delivered = self._process_message(message)
        while due_entry := self._gap_buffer.pop_due_frame(self.next_in):
            msg_seq_num, frame = due_entry
            if frame is None:
                self.next_in += msg_seq_num == self.next_in
            else:  # a message that a gap fill skipped is still delivered
                delivered += self._process_message(Message(frame))
        return delivered

    def _buffer_message(self, message: Message, frame: str | None) -> None:
        """Store `frame` in the gap buffer under the MsgSeqNum(34) of `message`, and send a ResendRequest for any
        preceding gap. `frame` is None if `message` is already processed."""
        self._gap_buffer.add_frame(message.seq, frame)
        resent_seq_num = message.seq if message.get(43) == "Y" else None
        if message.seq > self.next_in and self._gap_buffer.try_start_resend_request(
            self.next_in, time.monotonic(), resent_seq_num
        ):
            self.send(MsgType.RESEND_REQUEST, [(7, str(self.next_in)), (16, "0")])

    def _process_message(self, message: Message) -> list[Message]:
        """Process the in-sequence `message` and advance the expected inbound MsgSeqNum(34). Return `[message]`, or an
        empty list for a gap fill."""
        if message.type != MsgType.SEQUENCE_RESET:
            self.next_in += message.seq == self.next_in
            return [self._handle_session_message(message)]
        if message.seq == self.next_in:
            self._apply_sequence_reset(message)
        else:
            self.next_in = max(self.next_in, int(message[36]))
        return []

    def _apply_sequence_reset(self, message: Message) -> None:
        if violation := check_new_seq_no(message.fields, self.next_in):
            self._send_reject(message, violation)
        else:
            self.next_in = int(message[36])

    def _handle_session_message(self, message: Message) -> Message:
        if message.type == MsgType.LOGON:
            self._logged_on, self._heartbeat_seconds = True, codec.parse_unsigned_int(message.get(108)) or 0
        elif message.type == MsgType.TEST_REQUEST:
            self.send(MsgType.HEARTBEAT, [(112, codec.to_wire(message[112]))])
        elif message.type == MsgType.RESEND_REQUEST:
            self._resend_message_range(int(message[7]), int(message[16]))
        elif message.type == MsgType.LOGOUT and not self._logout_sent and self._logged_on:
            self.send(MsgType.LOGOUT, [])
        return message

    def _resend_message_range(self, begin_seq_no: int, end_seq_no: int) -> None:
        """Resend the messages with MsgSeqNum(34) from `begin_seq_no` to `end_seq_no`. Session-level messages are
        gap-filled, except a TestRequest that has received no Heartbeat."""
        end_seq_no = min(end_seq_no or self.next_out, self.next_out - 1)
        answered_test_req_ids = {
            message.get(112)
            for direction, message in self.transcript
            if direction == "received" and message.type == MsgType.HEARTBEAT
        }
        to_resend = [
            (seq_num, message)
            for seq_num, message in sorted(self._sent_by_seq_num.items())
            if begin_seq_no <= seq_num <= end_seq_no
            and (
                message.type not in ADMIN_TYPES
                or (message.type == MsgType.TEST_REQUEST and message[112] not in answered_test_req_ids)
            )
        ]
        for seq_num, message in [*to_resend, (end_seq_no + 1, None)]:
            if begin_seq_no < seq_num:
                now = codec.format_timestamp(time.time_ns())
                self._write_message(
                    MsgType.SEQUENCE_RESET, begin_seq_no, [(43, "Y"), (122, now), (123, "Y"), (36, str(seq_num))]
                )
            if message:
                pairs = [(tag, value) for tag, value in message.pairs if tag not in (8, 9, 10, 34, 35, 52)]
                self._write_message(message.type, seq_num, [*pairs, (43, "Y"), (122, message[52])])
            begin_seq_no = seq_num + 1
