"""Dispatch a session's messages to the logon, clock, request and reject checks."""

from collections import deque

from bulkport.check.findings import FindingCollector
from bulkport.check.log_entry import LogEntry, MessageRef
from bulkport.check.sessions.clocks import ClockChecker
from bulkport.check.sessions.logons import LogonChecker
from bulkport.check.sessions.rejects import (
    MESSAGE_REJECT_TYPES,
    REQUEST_REJECT_TYPES,
    record_request_reject,
    report_message_reject,
)
from bulkport.check.sessions.requests import PendingRequests, RequestTracker
from bulkport.check.sessions.statistics import SessionStatistics
from bulkport.fixlog.capture.summary import CaptureGap
from fixspec.codec import parse_unsigned_int
from fixspec.message_types import MsgType

_LOGON_TYPES = (MsgType.LOGON, MsgType.LOGOUT)
# Searched for the message that a reject refers to.
type RecentMessages = deque[tuple[SessionDispatcher, int, MessageRef]]


class SessionDispatcher:
    def __init__(
        self,
        comp_ids: tuple[str, str],
        findings: FindingCollector,
        pending_requests: PendingRequests,
        recent_messages: RecentMessages,
        heartbeat_range: tuple[int, int] | None = None,
    ) -> None:
        self._comp_ids, self._findings, self._recent_messages = comp_ids, findings, recent_messages
        self.statistics, self._clocks = SessionStatistics(comp_ids), ClockChecker(comp_ids, findings, heartbeat_range)
        self.logons = LogonChecker(comp_ids, findings, self._clocks, self.statistics)
        self.requests = RequestTracker(comp_ids, pending_requests, findings, self._clocks, self.statistics)

    def dispatch_entry(self, sender_side: int, entry: LogEntry, is_new: bool) -> None:
        msg_type, message_ref, is_poss_dup = entry.type, entry.message_ref, entry.fields.get("43") == "Y"
        self.statistics.increment_message_count(sender_side, msg_type)
        if is_poss_dup or msg_type == MsgType.SEQUENCE_RESET:
            self.requests.handle_resend(sender_side, entry, message_ref)
        if not is_poss_dup:
            if msg_type in _LOGON_TYPES or self.logons.pending_attempt:
                self.logons.process_entry(sender_side, entry, message_ref)
            self._clocks.process_entry(sender_side, entry, message_ref)
        if not is_new:
            return
        if not entry.is_readable:
            self.requests.last_gap_lines[sender_side] = entry.line
            return
        self._recent_messages.append((self, sender_side, message_ref))
        if msg_type in MESSAGE_REJECT_TYPES:
            self.requests.handle_reject(sender_side, entry)
            report_message_reject(
                self._comp_ids,
                sender_side,
                entry,
                self._find_rejected_message(1 - sender_side, entry),
                self._findings,
                self.statistics,
            )
            return
        if msg_type in REQUEST_REJECT_TYPES:
            record_request_reject(sender_side, entry, self.statistics)
        if not entry.framing_error:  # the receiver ignores a message with a wrong BodyLength or CheckSum
            self.requests.process_entry(sender_side, entry, message_ref)
        else:
            self.requests.last_gap_lines[sender_side] = entry.line

    def handle_capture_gap(self, sender_side: int, gap: CaptureGap) -> None:
        """Prevent the findings that a message from `sender_side` in `gap` could refute."""
        self.requests.last_gap_lines[sender_side] = gap.position
        self.logons.handle_capture_gap(sender_side)
        self._clocks.handle_capture_gap(sender_side, may_hide_logon=gap.is_at_start)

    def _find_rejected_message(self, sender_side: int, reject: LogEntry) -> MessageRef | None:
        ref_seq_num, exec_id_field = (
            parse_unsigned_int(reject.fields.get("45")),
            f"\x0117={reject.fields.get('17')}\x01",
        )
        for dispatcher, sender, message_ref in reversed(self._recent_messages):
            if (
                dispatcher is self
                and sender == sender_side
                and (exec_id_field in message_ref.frame if ref_seq_num is None else message_ref.seq_num == ref_seq_num)
            ):
                return message_ref
        return None

    def run_final_checks(self) -> None:
        self.logons.check_final_logon_attempt()
        self._clocks.check_final_heartbeat_timeout()
