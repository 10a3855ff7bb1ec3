"""Applies the rules for every message, allowing for what a correct client does when faults overlap."""

from bulkport.chaos.playback.errors import BROKEN_SESSION, DivergenceError
from bulkport.chaos.playback.requests import RequestTracker
from bulkport.external.client_context import ClientContext
from bulkport.external.message_rules.auditor import Auditor
from bulkport.external.message_rules.violation import InstructionRecord, Violation
from bulkport.external.transcript import TranscriptMessage
from fixspec.message_types import MsgType


class RuleAudit:
    def __init__(self, context: ClientContext, tracker: RequestTracker) -> None:
        self._transcript, self._tracker = context.transcript, tracker
        # The tracker checks a cancel's OrderQty(38), as it knows which reports the client can have missed.
        self._auditor = Auditor(context.transcript, context.client_port.is_cboe, allow_any_cancel_qty=True)
        self._audited_cursor = 0

    def record_session_instruction(self, action: str) -> None:
        self._tracker.add_record(InstructionRecord(self._transcript.cursor, action, {}))

    def _is_explained_by_faults(self, violation: Violation) -> bool:
        messages = self._transcript.messages
        if violation.rule == "twice":  # a quote that replaces a lost one
            return not violation.messages[0].was_delivered and violation.messages[0].type == MsgType.MASS_QUOTE
        if violation.rule == "possible resend":  # the first copy may have been written to a closed connection
            return any(message.type == MsgType.LOGON for message in messages)
        if violation.rule == f"flood {MsgType.RESEND_REQUEST}":  # each of many gaps needs its own
            request_count = sum(1 for _ in self._transcript.iter_messages("in", MsgType.RESEND_REQUEST))
            disturbed_count = sum(message.direction != "resent" and bool(message.delivery_note) for message in messages)
            first_request, last_request = violation.messages
            return first_request.get(7) != last_request.get(7) and request_count <= 2 * disturbed_count
        return False

    def _find_ignored_resend_request(self, messages: list[TranscriptMessage]) -> TranscriptMessage | None:
        """Return a ResendRequest among `messages` that the client has read, as it has responded to a later TestRequest,
        and has not served. The exchange's next ResendRequest would hide that, and a venue need not send one."""
        request, test_req_ids = None, set[str | None]()
        for message in messages:
            if message.direction == "in":
                if request and message.type == MsgType.HEARTBEAT and message.get(112) in test_req_ids:
                    return request
                if message.is_poss_dup or message.type in (MsgType.SEQUENCE_RESET, MsgType.LOGON):
                    request = None
            elif message.type == MsgType.RESEND_REQUEST and message.was_delivered and request is None:
                request, test_req_ids = message, set()
            elif message.type == MsgType.TEST_REQUEST:
                test_req_ids.add(message.get(112))
        return None

    def find_violation(self) -> DivergenceError | None:
        """Return the error for the first violation among the messages since the previous call, or None. The tracker
        must have processed those messages."""
        new_messages = [message for message in self._transcript.messages if message.id > self._audited_cursor]
        self._auditor.pending_instructions += self._tracker.pop_records()
        self._audited_cursor = self._transcript.cursor
        violations = [violation for message in new_messages for violation in self._auditor.check_message(message)]
        self._auditor.end_interval(self._audited_cursor)
        for violation in filter(None, [*violations, self._auditor.find_garbled_input()]):
            if not self._is_explained_by_faults(violation):
                return DivergenceError(violation.rule, str(violation), message=next(reversed(violation.messages), None))
        if request := self._find_ignored_resend_request(new_messages):
            reason = f"the client ignored the exchange's ResendRequest #{request.seq}, which is due even beyond a gap"
            return DivergenceError(BROKEN_SESSION, reason, message=request)
        return None
