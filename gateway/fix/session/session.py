"""One port's FIX session, which combines a connection, a QuickFIX session and the port's journal record."""

import time
from collections import deque
from functools import partial

from engine.events import OrderEvent
from fixspec import tags
from fixspec.codec import join_fields, peek_field
from fixspec.dialect import REJECT_TYPES, Dialect
from fixspec.dictionary.equivalents import WITHHELD_PREFIX
from fixspec.masking import SECRET_TAGS, SecretMasker
from fixspec.message_types import MsgType
from fixspec.standard.data_fields import DATA_TAGS
from fixspec.validation import Violation
from gateway.configuration.schema import PortSection
from gateway.core.clock import is_clock_step, measure_system_offset
from gateway.core.stall_monitor import ClientTimeout
from gateway.fix.encoders.message_writer import get_message_writer
from gateway.fix.fields import Fields, split_fields
from gateway.fix.reporter import FixReporter
from gateway.fix.request_dispatcher import RequestDispatcher
from gateway.fix.session import reject_text
from gateway.fix.session.inbound.held_requests import HeldRequests
from gateway.fix.session.inbound.request_queue import RequestQueue
from gateway.fix.session.outbound_queue import OutboundQueue
from gateway.fix.session.port_session import PortSession, SessionServices
from gateway.fix.session.quickfix_adapter import FixSession
from gateway.fix.session.sequence_runs import SequenceRuns
from gateway.fix.session.state import SessionState, Transition, get_next_state
from gateway.fix.user_dictionary.conformer import OutboundConformer
from gateway.fix.user_dictionary.encoding import get_user_message_writer
from gateway.fix.user_dictionary.template import InexpressibleError
from gateway.journal.writer import SessionRecord
from gateway.transport.frame_formats import FixFrameFormat
from gateway.transport.link import Link

LOGOUT_TIMEOUT_SECONDS = 2
_MAX_CLOCK_STEPS = 16
_REJECT_PREFIXES = tuple(join_fields([(tags.MsgType, msg_type)]) for msg_type in REJECT_TYPES)
_UNECHOED_LOGON_TAGS = frozenset(map(str, (*SECRET_TAGS, *DATA_TAGS, *DATA_TAGS.values())))
_MISSING_UPDATE_TIME = (tags.LastUpdateTime, "1")  # RefTagID(371) and SessionRejectReason(373)


class Session(PortSession):
    outbound: OutboundQueue

    def __init__(
        self,
        services: SessionServices,
        port: PortSection,
        dialect: Dialect,
        fix_session: FixSession,
        record: SessionRecord,
        conformer: OutboundConformer | None,
    ) -> None:
        super().__init__(services, port, record, FixFrameFormat())
        self.dialect, self.fix, self.address, self.conformer = dialect, fix_session, fix_session.address, conformer
        self.writer = get_user_message_writer(dialect) if conformer else get_message_writer(dialect)
        # Values from the Logon, for the fields that a user's dictionary requires in the header and in the response.
        self._required_header_fields = self._required_logon_fields = ""
        self.masker = SecretMasker()
        self.state = SessionState.DISCONNECTED
        self.is_used_only_by_tools = False  # every Logon so far came from a command such as `send`. Not stored
        self.next_expected_msg_seq_num: int | None = None  # for the Logon response
        self.routing_fields: Fields = {}  # for session-level messages; from the Logon
        # The system clock's offset at the Logon, and after each step since. The client's clock may have any of them.
        self.clock_offsets = deque([measure_system_offset()], _MAX_CLOCK_STEPS)
        self._sends_heartbeats = False
        self.runs = SequenceRuns(self)
        self.outbound = OutboundQueue(self, services.max_unsent_bytes, self._encode_queued_reports)
        self._dispatcher = RequestDispatcher(self.outbound, services.venue, services.responses, services.subscriptions)
        self.held_requests = HeldRequests(self.faults, self._dispatcher, dialect)
        self.requests = RequestQueue(self._dispatcher, self.held_requests, fix_session.acceptor)
        self._reporter = FixReporter(
            self.outbound, self.held_requests.pending_requests, services.venue, services.responses
        )
        self.core.router.add_port(self._reporter, self.core.exchange.state.member_by_efid[port.efid])
        self._subscriptions = services.subscriptions
        self._has_required_update_time = False  # the client has rejected a snapshot that lacked it. Not stored
        fix_session.listener = self
        fix_session.set_seq_nums(record.next_in, record.next_out)

    def _encode_queued_reports(self, event: OrderEvent) -> list[str]:
        return self._reporter.encode_queued_reports(event)

    def _apply_transition(self, transition: Transition) -> None:
        self.state = get_next_state(self.state, transition)

    @property
    def logged_on(self) -> bool:
        """True if the port's client is logged on."""
        return self.state.is_logged_on

    @property
    def next_in(self) -> int:
        return self.fix.next_in

    @property
    def next_out(self) -> int:
        return self.fix.next_out

    @property
    def has_queued_reports(self) -> bool:
        return bool(self.record.undelivered or self.record.behind or self.outbound.backlog.pages)

    @property
    def is_unused(self) -> bool:
        """True if no client has logged on since the sequence numbers were reset, and the port has no live orders or
        quotes."""
        account = self.core.exchange.state.accounts.get(self.name)
        return self.fix.next_in == 1 and not (account and (account.orders or account.quotes))

    # Inbound

    def attach_link(self, link: Link, logon: Fields) -> None:
        self._apply_transition(Transition.CONNECT)
        self.link, self.logon_failure = link, None
        self.read_delay.clear_delay()
        self.clock_offsets = deque([measure_system_offset()], _MAX_CLOCK_STEPS)
        self.outbound.uses_extension_packs = tags.DefaultApplExtID in logon or self._has_required_update_time
        reversed_routing = split_fields(
            self.writer.encode_routing_fields({tag: value for tag, value in logon.items() if value})
        )
        sub_ids = (tags.SenderSubID, tags.TargetSubID)  # the only routing tags that the default dialect echoes here
        self.routing_fields = {
            tag: value for tag, value in reversed_routing.items() if tag in sub_ids or not self.dialect.uses_all_fields
        }
        if dictionary := self.dialect.user_dictionary:
            header_tags = {str(member.tag) for member in dictionary.header if member.required}
            logon_tags = (
                set(map(str, dictionary.list_required_tags(MsgType.LOGON))) - _UNECHOED_LOGON_TAGS - header_tags
            )
            self._required_header_fields = join_fields(
                pair for pair in reversed_routing.items() if pair[0] in header_tags
            )
            self._required_logon_fields = join_fields(pair for pair in logon.items() if pair[0] in logon_tags)
        self.fix.enable_logon()

    def complete_logon(self) -> None:
        """Send the undelivered reports and notify the engine, after the Logon response has been sent."""
        self.runs.send_undelivered_reports()
        self.record.undelivered = None
        self._dispatcher.handle_logon()

    def begin_time_slice(self) -> None:
        self._handle_clock_step()
        self.read_delay.accumulate_stall_time()
        self.last_received_at = time.time_ns()
        self.core.register_commit_participant(self)

    def _enable_extension_packs(self) -> None:
        """Enable FIX extension pack fields and resend the market data snapshots, for a client that requires extension
        pack fields but sent no DefaultApplExtID(1407) on its Logon."""
        if self.outbound.uses_extension_packs:
            return
        self.outbound.uses_extension_packs = self._has_required_update_time = True
        self.transcript.add_note(
            "Snapshots now have LastUpdateTime(779). To get it at once, send DefaultApplExtID(1407) on the Logon",
            "WARNING",
        )
        self._subscriptions.resend_snapshots(self.outbound)

    def record_inbound_message(self, msg_type: str, fields: Fields) -> None:
        """Record the inbound Heartbeat, Reject or Logout with `msg_type` and `fields` on receipt, even if it is out of
        sequence."""
        if msg_type == MsgType.HEARTBEAT:
            self.last_heartbeat_at = self.last_received_at
        elif msg_type in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT):
            self._record_reject(reject_text.describe_client_reject(fields, self.dialect))
            if (fields.get(tags.RefTagID), fields.get(tags.SessionRejectReason)) == _MISSING_UPDATE_TIME:
                self._enable_extension_packs()
        elif msg_type == MsgType.LOGOUT and fields.get(tags.Text):
            self.transcript.add_note(*reject_text.describe_client_logout(fields[tags.Text], self.name))

    def send_reject(self, fields: Fields, violation: Violation) -> None:
        reason_fields = reject_text.build_reject_fields(violation, self.dialect, fields[tags.MsgType])
        self._record_reject(f"Rejected message {fields[tags.MsgSeqNum]}: {reason_fields[tags.Text]}")
        self.fix.send(
            self.writer.encode_response(
                MsgType.REJECT, fields, {tags.RefSeqNum: fields[tags.MsgSeqNum]} | reason_fields
            )
        )

    def _record_reject(self, text: str) -> None:
        self.last_reject = text
        self.transcript.add_note(text, "WARNING")

    # SessionListener

    def _encode_next_expected_seq_num(self, msg_type: str) -> str:
        """Return the encoded NextExpectedMsgSeqNum(789) if the user's dictionary requires it in `msg_type`."""
        dictionary, tag = self.dialect.user_dictionary, tags.NextExpectedMsgSeqNum
        is_required = dictionary and int(tag) in dictionary.list_required_tags(msg_type)
        return join_fields([(tag, self.fix.next_in)]) if is_required else ""

    def conform_body(self, body: str) -> str | None:
        assert self.conformer
        if body.startswith(_REJECT_PREFIXES):  # a BusinessMessageReject may become a Reject
            body += self._encode_next_expected_seq_num(MsgType.REJECT)
        try:
            return self.conformer.conform_body(body + self._required_header_fields, self.outbound.log_warning)
        except InexpressibleError as error:
            self.outbound.log_warning(f"{WITHHELD_PREFIX}{error}")
            return None

    def conform_frame(self, frame: str) -> str:
        if self.conformer is None:
            return frame
        msg_type, default_fields = peek_field(frame, tags.MsgType), self._required_header_fields
        if msg_type == MsgType.LOGON:
            default_fields += self._required_logon_fields
        elif msg_type == MsgType.LOGOUT:
            default_fields += self._encode_next_expected_seq_num(msg_type)
        return self.conformer.conform_frame(frame, self.outbound.log_warning, default_fields)

    def on_outbound(self, msg_type: str, frames: list[str]) -> None:
        self.outbound.add_frames(msg_type, frames)

    def prepare_admin_message(self, frame: str) -> dict[str, str | None]:
        """Record the outbound session-level `frame`, and return the field values to set on the message, such as the
        routing fields of the client's Logon with sender and target swapped."""
        fields = split_fields(frame)
        msg_type, text = fields[tags.MsgType], fields.get(tags.Text)
        overrides: dict[str, str | None] = {
            tag: value for tag, value in self.routing_fields.items() if tag not in fields
        }
        if msg_type == MsgType.LOGON:
            self._sends_heartbeats = fields.get(tags.HeartBtInt) != "0"
            if fields.get(tags.ResetSeqNumFlag) == "Y":
                self.runs.start_sequence_run()
                self.transcript.add_note("Both sequence numbers start again from 1, as the Logon asks")
            overrides[tags.NextExpectedMsgSeqNum] = (
                str(self.next_expected_msg_seq_num) if self.next_expected_msg_seq_num else None
            )
        elif msg_type == MsgType.LOGOUT:
            self._apply_transition(Transition.SEND_LOGOUT)
            if self.state is SessionState.LOGON_REJECTED:
                self.logon_failure = text
            else:  # QuickFIX's own timeout never fires when HeartBtInt is 0
                ClientTimeout(LOGOUT_TIMEOUT_SECONDS, partial(self._handle_logout_timeout, self.link))
        return overrides

    def on_logon(self) -> None:
        self._apply_transition(Transition.ACCEPT_LOGON)

    def on_logout(self) -> None:
        self.requests.dispatch_queued_requests()
        was_logged_on = self.state.is_logged_on
        self._detach_link()
        if was_logged_on:
            self.transcript.add_note("Logged out")
            self._report_disconnect()

    # Logout and disconnect

    def log_out(self, text: str) -> None:
        """Send a Logout with `text`, and wait up to LOGOUT_TIMEOUT_SECONDS for the client's Logout response."""
        if self.state.is_logged_on:
            self.fix.log_out(text)

    def respond_to_logout(self) -> None:
        self.requests.dispatch_queued_requests()
        if not self.state.has_sent_logout:
            self.fix.send(self.writer.encode_message(MsgType.LOGOUT, "", {}))
        self.fix.disconnect()

    def _compensate_for_read_delay(self, delay_seconds: float) -> None:
        """Grant throttle tokens for `delay_seconds` in which the exchange did not read input, and restart the heartbeat
        timeout."""
        self._dispatcher.throttle.grant_extra_tokens(delay_seconds)
        if self.state is SessionState.LOGGED_ON:
            self.fix.reset_receive_timer()

    def _handle_clock_step(self) -> None:
        """If the system clock was stepped, restart QuickFIX's heartbeat timers, which use the system clock."""
        if not is_clock_step(self.clock_offsets[-1], offset := measure_system_offset()):
            return
        step_seconds = (offset - self.clock_offsets[-1]) / 1e9
        self.clock_offsets.append(offset)
        self.transcript.add_note(f"The system clock was stepped by {step_seconds:+,.0f} s", "WARNING")
        if self.state is SessionState.LOGGED_ON:
            if self._sends_heartbeats:
                self.fix.send(self.writer.encode_message(MsgType.HEARTBEAT, "", {}))
            self.fix.reset_receive_timer()

    def run_timers(self) -> None:
        """Run QuickFIX's timers, which fire only when polled."""
        self._handle_clock_step()
        self.read_delay.accumulate_stall_time()
        previous_state = self.state
        self.fix.run_timers()
        if previous_state is SessionState.LOGGED_ON and self.state is SessionState.DISCONNECTED:
            self.transcript.add_note(
                "Timed out: the client sent no Heartbeat, and did not answer a TestRequest", "WARNING"
            )

    def _handle_logout_timeout(self, link: Link | None) -> None:
        if self.link is link:
            self.disconnect("No Logout came back")

    def force_logout(self, text: str, log_level: str = "WARNING", action_text: str = "Closed the connection") -> None:
        """Send a Logout with `text` unless a Logout has already been sent, and disconnect without waiting for the
        response. Log `action_text` and `text` at `log_level`."""
        if self.state.is_connected and not self.state.has_sent_logout:
            self.fix.send(self.writer.encode_message(MsgType.LOGOUT, "", {tags.Text: text}))
        self.disconnect(f"{action_text}: {text}", log_level)

    def disconnect(self, text: str, log_level: str = "INFO") -> None:
        """Close the connection without a Logout, and log the reason `text` at `log_level`."""
        self.transcript.add_note(text, log_level)
        self.fix.disconnect()
        self._detach_link()

    def _detach_link(self) -> None:
        self.outbound.outbox.stage_close(self.link)
        self._apply_transition(Transition.DISCONNECT)
        self.link = None
        self.outbound.backlog.tasks.clear()
        self.core.register_commit_participant(self)

    # Sequence numbers

    def set_seq_nums(self, next_in: int | None, next_out: int | None) -> None:
        """Set the next inbound MsgSeqNum(34) to `next_in` and the next outbound MsgSeqNum to `next_out`. None leaves a
        value unchanged. If `next_out` is lower than the current value, undelivered reports are sent after the next
        Logon."""
        self.transcript.before_commit()
        if next_out and (next_out < self.fix.next_out or next_out == 1):
            self.runs.start_sequence_run(next_out)
        self.fix.set_seq_nums(next_in or self.fix.next_in, next_out or self.fix.next_out)
        self.transcript.add_note(f"Sequence numbers set: next in {self.fix.next_in}, next out {self.fix.next_out}")
        if self.outbound.backlog.pages:  # they are newer than the held reports, and do not wait for a Logon
            self.runs.send_undelivered_reports()
        self.core.register_commit_participant(self)

    def end_day(self, text: str, should_reset_seq_nums: bool) -> None:
        if self.link:
            self.force_logout(text, "INFO")
        if should_reset_seq_nums:
            self.set_seq_nums(1, 1)
            self.runs.send_undelivered_reports()

    def _restart_sequences(self) -> None:
        self.is_used_only_by_tools = self._has_required_update_time = False
        self.runs.start_sequence_run()
        self.fix.set_seq_nums(1, 1)
