"""Recovers one connection's sequence gaps in both directions: it requests resends, and serves them."""

import time
from collections.abc import Callable

from fixspec import codec, tags
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import get_msg_type_name
from fixspec.session.endpoint import GapBuffer
from gateway.fix.session.reject_text import format_session_text
from gateway.fix.session.resend import Resend
from gateway.fix.session.session import Session
from gateway.transport.link import Link

_MAX_GAP_BUFFER_BYTES = 16 * 2**20
_MAX_BUFFERED_PER_TIME_SLICE = 100  # messages
_GAP_CHECK_SECONDS = 1  # then a gap that is still open gets a ResendRequest, even if no message has arrived


class GapRecovery:
    def __init__(
        self,
        session: Session,
        link: Link,
        handle_in_sequence: Callable[[Message], object],
        confirm_logout: Callable[[], None],
    ) -> None:
        """`handle_in_sequence` is called with a buffered message when its MsgSeqNum(34) is the next expected.
        `confirm_logout` is called for a buffered Logout that a SequenceReset skipped."""
        self._session, self._link, self._fix = session, link, session.fix
        self._handle_in_sequence_message, self._confirm_logout = handle_in_sequence, confirm_logout
        self._gap_buffer = GapBuffer()
        self.resend: Resend | None = None
        self.must_request_resend = False  # after the active resend
        self._has_more_buffered = self._is_gap_check_scheduled = False

    @property
    def _is_open(self) -> bool:
        """True if this connection is still attached to the session."""
        return self._session.link is self._link

    @property
    def is_active(self) -> bool:
        """True if an inbound or outbound sequence gap is being recovered."""
        return bool(self.resend or self._gap_buffer.seq_nums)

    @property
    def has_pending_work(self) -> bool:
        return self.resend is not None or self._has_more_buffered

    def start_resend(self, begin_seq_no: int, end_seq_no: int) -> None:
        session, address = self._session, self._session.address
        session.transcript.add_note(f"Resending {begin_seq_no} to {end_seq_no}")
        comp_ids = {tags.SenderCompID: address.target, tags.TargetCompID: address.sender}
        self.resend = Resend(begin_seq_no, end_seq_no, address.begin_string, comp_ids | session.routing_fields)

    def buffer_frame(self, msg_seq_num: int, frame: str | None) -> None:
        """Buffer `frame` until `msg_seq_num` is the next expected MsgSeqNum(34). If `frame` is None, the message was
        already processed, so only the expected MsgSeqNum is incremented."""
        self._gap_buffer.add_frame(msg_seq_num, frame)
        if self._gap_buffer.size_bytes > _MAX_GAP_BUFFER_BYTES:
            reason = f"too much has come while MsgSeqNum {self._fix.next_in} is still missing"
            self._session.force_logout(format_session_text(reason, "LIMIT-3"))

    def discard_buffered_frames(self) -> None:
        self._gap_buffer = GapBuffer()

    def request_resend(self, resent_seq_num: int | None = None) -> None:
        """Send a ResendRequest if a sequence gap requires one. `resent_seq_num` is the MsgSeqNum(34) of a message with
        PossDupFlag(43)=Y that was higher than expected."""
        session, gap, expected = self._session, self._gap_buffer, self._fix.next_in
        if (
            self._is_open
            and gap.seq_nums
            and gap.seq_nums[0] > expected
            and gap.try_start_resend_request(expected, time.monotonic(), resent_seq_num)
        ):
            session.transcript.add_note(f"MsgSeqNum too high, expecting {expected} but received {gap.seq_nums[0]}")
            fields = {tags.BeginSeqNo: expected, tags.EndSeqNo: 0}
            self._fix.send(session.writer.encode_message(MsgType.RESEND_REQUEST, "", fields))

    def _request_resend_if_idle(self, expected_seq_num: int) -> None:
        self._is_gap_check_scheduled = False
        if self._is_open and not (self.has_pending_work or self._session.outbound.is_input_blocked):
            if self._fix.next_in == expected_seq_num and self._gap_buffer.has_unrequested_gap(expected_seq_num):
                self.request_resend()
            self._schedule_gap_check()

    def _schedule_gap_check(self) -> None:
        if not self._is_gap_check_scheduled and self._gap_buffer.has_unrequested_gap(expected := self._fix.next_in):
            self._is_gap_check_scheduled = True
            self._session.core.loop.call_later(_GAP_CHECK_SECONDS, self._request_resend_if_idle, expected)

    def process_pending_work(self) -> None:
        """Send one page of the active resend, or else process the buffered messages that are now in sequence."""
        session = self._session
        if self.resend:
            session.outbound.send_resend_page(self.resend)
            if not self.resend.is_done:
                return
            self.resend = None
        if self.must_request_resend:
            self.must_request_resend = False
            self.request_resend()
        self._has_more_buffered = True
        for _ in range(_MAX_BUFFERED_PER_TIME_SLICE):
            if (
                self._gap_buffer.seq_nums
                and session.requests.dispatch_queued_requests()
                and session.outbound.is_input_blocked
            ):
                return
            if (
                not self._is_open
                or self.resend
                or (due_entry := self._gap_buffer.pop_due_frame(self._fix.next_in)) is None
            ):
                self._has_more_buffered = False
                self._schedule_gap_check()
                return
            self._process_buffered_frame(*due_entry)

    def _process_buffered_frame(self, msg_seq_num: int, frame: str | None) -> None:
        """Process the buffered `frame` with `msg_seq_num`. The header of `frame` was validated on receipt."""
        if frame is None:
            if msg_seq_num == self._fix.next_in:
                self._fix.advance_inbound_seq_num(1)
        elif msg_seq_num == self._fix.next_in:
            self._handle_in_sequence_message(Message(frame))
        elif (msg_type := codec.peek_field(frame, tags.MsgType) or "") == MsgType.LOGOUT:
            self._confirm_logout()
        elif msg_type not in (MsgType.HEARTBEAT, MsgType.TEST_REQUEST, MsgType.SEQUENCE_RESET):
            text = (
                f"The client's SequenceReset passed over its "
                f"{get_msg_type_name(msg_type)} #{msg_seq_num}, so that was not carried out"
            )
            self._session.transcript.add_note(text, "WARNING")
