"""Validates one connection's messages, and runs the SequenceAction for each MsgSeqNum(34).

QuickFIX counts a message only once it is valid and next in sequence, because it mishandles gaps: it counts a Logout or
a Reject whatever its number, discards a ResendRequest that arrives early, and can mistake a new gap for the old one."""

from collections.abc import Callable

from fixspec import tags
from fixspec.codec import parse_unsigned_int
from fixspec.dialect import ADMIN_TYPES
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.session.endpoint import SequenceAction, check_new_seq_no, choose_sequence_action
from fixspec.session.header_checks import check_comp_ids, check_orig_sending_time
from fixspec.validation import SessionRejectReason, Violation
from gateway.core.stall_monitor import ClientTimeout
from gateway.fix.fields import Fields
from gateway.fix.request import Request
from gateway.fix.session import logon, reject_text
from gateway.fix.session.inbound.gap_recovery import GapRecovery
from gateway.fix.session.inbound.parsing import build_request
from gateway.fix.session.inbound.sending_time import evaluate_sending_time
from gateway.fix.session.reject_text import format_session_text
from gateway.fix.session.resend import parse_resend_range
from gateway.fix.session.session import LOGOUT_TIMEOUT_SECONDS, Session
from gateway.transport.link import Link

_FATAL_REJECT_REASONS = (SessionRejectReason.COMP_ID, SessionRejectReason.SENDING_TIME)  # a Logout follows the Reject


class Sequencer:
    def __init__(self, session: Session, link: Link) -> None:
        self._session, self._link, self._fix, self._dialect = session, link, session.fix, session.dialect
        self.recovery = GapRecovery(session, link, self._handle_in_sequence_message, self._confirm_logout)
        self._handlers_by_action: dict[SequenceAction, Callable[[Message, int], None]] = {
            SequenceAction.IGNORE: self._handle_duplicate_message,
            SequenceAction.LOG_OUT: self._handle_seq_num_too_low,
            SequenceAction.BUFFER: self._handle_seq_num_too_high,
            SequenceAction.RESEND_THEN_BUFFER: self._handle_out_of_sequence_resend_request,
            SequenceAction.DEFER_LOGOUT: self._handle_out_of_sequence_logout,
            SequenceAction.RESET: self._handle_sequence_reset,
            SequenceAction.RESET_BOTH: self._handle_reset_logon,
            SequenceAction.REJECT_LOGON: self._handle_duplicate_logon,
        }

    def receive_message(self, message: Message) -> bool:
        """Handle `message`, and return True if `message` is an application message that was accepted."""
        session, fields = self._session, message.fields
        if (msg_seq_num := self._validate_header(fields)) is None:
            return False
        action = choose_sequence_action(fields, msg_seq_num, self._fix.next_in)
        if action is not SequenceAction.IGNORE:
            session.record_inbound_message(message.type, fields)
        if action is SequenceAction.PROCESS:
            return self._handle_in_sequence_message(message)
        session.requests.dispatch_queued_requests()
        self._handlers_by_action[action](message, msg_seq_num)
        return False

    def _validate_header(self, fields: Fields) -> int | None:
        """Return MsgSeqNum(34) from `fields` if the header is valid. Otherwise send a Reject or a Logout and return
        None."""
        session, address = self._session, self._session.address
        msg_seq_num = parse_unsigned_int(fields.get(tags.MsgSeqNum))
        if fields[tags.BeginString] != address.begin_string:
            actual = logon.format_field_value(fields, tags.BeginString)
            self._force_logout(f"BeginString(8) is {actual}, and the Logon's was {address.begin_string}")
        elif msg_seq_num is None:
            actual = logon.format_field_value(fields, tags.MsgSeqNum)
            self._force_logout(f"MsgSeqNum(34) is {actual}, and must be a number")
        elif violation := check_comp_ids(fields, address.sender, address.target) or evaluate_sending_time(
            fields, session.read_delay, session.clock_offsets
        ):
            self._reject_message(fields, violation)
        else:
            return msg_seq_num
        return None

    def _force_logout(self, reason: str) -> None:
        self._session.requests.dispatch_queued_requests()
        self._session.force_logout(format_session_text(reason))

    def _reject_message(self, fields: Fields, violation: Violation) -> None:
        """Send a Reject with `violation` for the message with `fields`. The expected MsgSeqNum(34) is incremented,
        unless the message is a SequenceReset, whose sequence range is still expected."""
        session, msg_type = self._session, fields[tags.MsgType]
        session.requests.dispatch_queued_requests()
        if msg_type != MsgType.SEQUENCE_RESET and parse_unsigned_int(fields.get(tags.MsgSeqNum)) == self._fix.next_in:
            self._fix.advance_inbound_seq_num(1)
        session.send_reject(fields, violation)
        if violation.reject_reason in _FATAL_REJECT_REASONS:
            session.log_out(format_session_text(violation.message))

    def _validate_message(self, message: Message) -> Request | None:
        """Return the Request for `message` if it is valid, or else send a Reject and return None."""
        result = build_request(message, self._dialect, self._session.port.tolerance)
        if isinstance(result, Violation):
            self._reject_message(message.fields, result)
            return None
        return result

    def _handle_in_sequence_message(self, message: Message) -> bool:
        """Handle the next expected `message`, and return True if it is an application message that was accepted."""
        if violation := check_orig_sending_time(message.fields):
            self._reject_message(message.fields, violation)
        elif message.type == MsgType.SEQUENCE_RESET:
            self._handle_sequence_reset(message, self._fix.next_in)
        elif message.type == MsgType.RESEND_REQUEST:
            if self._start_resend(message):
                self._fix.advance_inbound_seq_num(1)
        elif self._session.port.type == "scripted" and message.type not in ADMIN_TYPES:
            self._fix.advance_inbound_seq_num(1)
        elif (request := self._validate_message(message)) is None:
            return False
        elif message.type == MsgType.LOGOUT:
            self._fix.advance_inbound_seq_num(1)
            self._confirm_logout()
        elif message.type in ADMIN_TYPES:
            self._fix.receive_admin_message(request.fields)
        else:
            self._fix.advance_inbound_seq_num(1)
            self._session.requests.add_requests([request])
            return True
        return False

    def _handle_duplicate_message(self, message: Message, msg_seq_num: int) -> None:
        if violation := check_orig_sending_time(message.fields):
            self._reject_message(message.fields, violation)

    def _handle_seq_num_too_low(self, message: Message, msg_seq_num: int) -> None:
        self._force_logout(reject_text.format_seq_num_too_low(self._fix.next_in, msg_seq_num))

    def _handle_seq_num_too_high(self, message: Message, msg_seq_num: int) -> None:
        self.recovery.buffer_frame(msg_seq_num, message.frame)
        self.recovery.request_resend(msg_seq_num if message.fields.get(tags.PossDupFlag) == "Y" else None)

    def _handle_out_of_sequence_resend_request(self, message: Message, msg_seq_num: int) -> None:
        self.recovery.buffer_frame(msg_seq_num, None)
        if self._session.link is self._link:
            self._start_resend(message)
            self.recovery.must_request_resend = True

    def _handle_out_of_sequence_logout(self, message: Message, msg_seq_num: int) -> None:
        if self._session.state.has_sent_logout:  # it confirms our Logout, and the next Logon will reveal the gap
            self._confirm_logout()
        else:
            self._handle_seq_num_too_high(message, msg_seq_num)
            ClientTimeout(LOGOUT_TIMEOUT_SECONDS, self._confirm_logout)

    def _handle_sequence_reset(self, message: Message, msg_seq_num: int) -> None:
        """Apply the SequenceReset `message` in Gap Fill or Reset mode. NewSeqNo(36) must not decrease the expected
        MsgSeqNum(34) (FIX session test cases 10 and 11)."""
        if (request := self._validate_message(message)) is None:
            return
        new_seq_no, expected = int(request.fields[tags.NewSeqNo]), self._fix.next_in
        if violation := check_new_seq_no(request.fields, expected):
            self._reject_message(message.fields, violation)
        else:
            self._session.transcript.add_note(
                f"The client's SequenceReset moves its next number from {expected} to {new_seq_no}"
            )
            self._fix.receive_admin_message(request.fields)

    def _handle_duplicate_logon(self, message: Message, msg_seq_num: int) -> None:
        if msg_seq_num == self._fix.next_in:
            self._fix.advance_inbound_seq_num(1)
        remedy = "send one Logon on a connection, or one numbered 1 with ResetSeqNumFlag(141)=Y to start again"
        self._force_logout(f"this connection is already logged on; {remedy}")

    def _handle_reset_logon(self, message: Message, msg_seq_num: int) -> None:
        reason = logon.find_logon_field_error(
            message, self._dialect, self._session.port.tolerance, should_check_sending_time=False
        )
        if reason := reason or logon.find_seq_num_error(
            message.fields, self._dialect, self._fix.next_in, self._fix.next_out
        ):
            self._force_logout(reason)
        else:
            self.recovery.discard_buffered_frames()
            self.accept_logon(message)

    def accept_logon(self, message: Message) -> None:
        """Process the validated Logon `message`. If `message` has NextExpectedMsgSeqNum(789), sequence gaps in both
        directions are recovered without a ResendRequest."""
        session, fix, fields = self._session, self._fix, message.fields
        msg_seq_num, expected = int(fields[tags.MsgSeqNum]), fix.next_in
        is_too_high = msg_seq_num > expected and not logon.has_reset_flag(fields)
        client_next_expected = logon.get_next_expected_seq_num(fields, self._dialect)
        session.next_expected_msg_seq_num = client_next_expected and (expected if is_too_high else msg_seq_num + 1)
        if is_too_high:  # QuickFIX must see no gap, or it would start its own recovery
            fix.set_seq_nums(msg_seq_num, fix.next_out)
        try:
            fix.receive_admin_message(fields | {tags.HeartBtInt: str(logon.choose_heart_bt_int(fields, self._dialect))})
        finally:
            if is_too_high:
                fix.set_seq_nums(expected, fix.next_out)
        if not session.logged_on:
            return
        if is_too_high:
            self.recovery.buffer_frame(msg_seq_num, None)
        if client_next_expected is None:
            self.recovery.request_resend()
        elif client_next_expected < fix.next_out - 1:
            self.recovery.start_resend(client_next_expected, fix.next_out - 1)
        self.recovery.process_pending_work()
        session.complete_logon()

    def _confirm_logout(self) -> None:
        """Respond to the client's Logout. A Logout that is still out of sequence does not increment the expected
        MsgSeqNum(34), so the sequence gap remains."""
        if self._session.link is self._link:
            self._session.respond_to_logout()

    def _start_resend(self, message: Message) -> bool:
        """Start the resend for the ResendRequest `message` and return True, or send a Reject and return False."""
        if (request := self._validate_message(message)) is None:
            return False
        resend_range = parse_resend_range(request.fields, self._fix.next_out - 1)
        if isinstance(resend_range, Violation):
            self._reject_message(message.fields, resend_range)
            return False
        self.recovery.start_resend(*resend_range)
        return True
