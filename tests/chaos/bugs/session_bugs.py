"""Bugs in sequencing, retransmission and recovery on an order session."""

from application import Application
from registry import register_bug
from sequencing import Sequencer
from session import Session


@register_bug("resend_flag_survives_reconnect", "orders", "sequencer", event_count=3)
class ResendFlagSurvivesReconnect(Sequencer):
    """Treats the previous connection's ResendRequest as outstanding, and never requests that gap again.

    Events: a fill, the loss of its report, a disconnect before the resend.
    """

    requested_end = stale_end = 0

    def start_connection(self):
        self.stale_end = max(self.stale_end, self.requested_end)
        super().start_connection()

    def is_request_outstanding(self):
        return self.expected_number <= self.stale_end or super().is_request_outstanding()

    def is_retry_due(self):
        return self.expected_number > self.stale_end and super().is_retry_due()


@register_bug("reconnect_resumes_from_highest_number", "orders", "session", event_count=3)
class ReconnectResumesFromHighestNumber(Session):
    """Persists the highest received MsgSeqNum at a lost connection, although a gap below it is open.

    Events: a fill, the loss of its report, a disconnect before the resend.
    """

    def disconnect(self):
        super().disconnect()
        self.process_messages(self.sequencer.advance_to(self.sequencer.highest_number + 1))


@register_bug("logon_number_is_adopted", "orders", "session", event_count=2)
class LogonNumberIsAdopted(Session):
    """Synchronizes to the MsgSeqNum of the exchange's Logon, and does not request the missed reports.

    Events: a disconnect, a fill before the next Logon.
    """

    def receive_message(self, number, message):
        if message[35] == "A":
            self.process_messages(self.sequencer.advance_to(number))
        super().receive_message(number, message)


@register_bug("logout_skips_gap", "orders", "session", event_count=3)
class LogoutSkipsGap(Session):
    """Handles a Logout before the sequence check, so the gap that precedes it is never requested.

    Events: a fill, the loss of its report, a Logout from the exchange.
    """

    def receive_message(self, number, message):
        if message[35] == "5":
            self.process_messages(self.sequencer.advance_to(number))
        super().receive_message(number, message)


@register_bug("two_way_gap_fills_requests", "orders", "session", event_count=3)
class TwoWayGapFillsRequests(Session):
    """Answers a ResendRequest that is beyond an inbound gap with one gap fill, and keeps the skipped requests pending.

    Events: the loss of a report, another request, the loss of that request.
    """

    def serve_resend_request(self, message):
        if int(message[34]) > self.sequencer.expected_number:
            self.send_gap_fill(int(message[7]), len(self.sent_messages) + 1)
        else:
            super().serve_resend_request(message)


@register_bug("gap_inside_resend_is_skipped", "orders", "sequencer", event_count=4)
class GapInsideResendIsSkipped(Sequencer):
    """Assumes that a resend is contiguous, and advances to the MsgSeqNum of any message that has PossDupFlag.

    Events: a fill, the loss of its report, a later message, the loss of the resent report.
    """

    def accept_message(self, number, message):
        if message.get(43) == "Y" and self.is_request_outstanding():
            self.expected_number = number
        return super().accept_message(number, message)


@register_bug("resent_request_refers_to_itself", "orders", "session", event_count=2)
class ResentRequestRefersToItself(Session):
    """Rebuilds a resent cancel or replace from the order's current state, so OrigClOrdID is its own ClOrdID.

    Events: a cancel or replace, its loss.
    """

    def write_duplicate(self, message_type, number, original_time, fields):
        if message_type in ("F", "G"):
            original_id = self.application.get_original_id(self.sent_messages[number - 1].request.order)
            fields = [(tag, original_id if tag == 41 else value) for tag, value in fields]
        super().write_duplicate(message_type, number, original_time, fields)


@register_bug("message_store_survives_reset", "orders", "session", event_count=2)
class MessageStoreSurvivesReset(Session):
    """Does not truncate the outbound store at a sequence reset, and resends the old message that had each number.

    Events: a sequence reset, the loss of a request whose MsgSeqNum was also used before the reset.
    """

    stale_messages = ()

    def reset_sequence_numbers(self):
        self.stale_messages = self.get_stored_messages()
        super().reset_sequence_numbers()

    def get_stored_messages(self):
        return [*self.stale_messages, *self.sent_messages[len(self.stale_messages) :]]

    def serve_resend_request(self, message):
        current_messages = self.sent_messages
        self.sent_messages = self.get_stored_messages()[: len(current_messages)]
        super().serve_resend_request(message)
        self.sent_messages = current_messages


@register_bug("unacknowledged_order_is_resubmitted", "orders", "session", event_count=2)
class UnacknowledgedOrderIsResubmitted(Session):
    """Submits each unacknowledged order again after a disconnect, with a new ClOrdID.

    Events: a lost or delayed acknowledgement, a disconnect.
    """

    def disconnect(self):
        super().disconnect()
        self.application.defer(self.resubmit_orders)

    def resubmit_orders(self):
        for request in [request for request in self.application.in_flight if request.kind == "order"]:
            self.application.complete_request(request)
            self.application.submit_request("order", request.terms, request.order)


@register_bug("exec_ids_are_cleared_on_disconnect", "orders", "session", event_count=3)
class ExecIdsAreClearedOnDisconnect(Session):
    """Scopes duplicate detection to one connection, and records an earlier connection's fill twice.

    Events: a fill, a disconnect, a repeat of the report with PossResend.
    """

    def disconnect(self):
        super().disconnect()
        self.application.defer(self.application.exec_ids.clear)


@register_bug("resent_amendment_is_discarded", "orders", "application", event_count=3)
class ResentAmendmentIsDiscarded(Application):
    """Deduplicates PossDupFlag reports by trade, so a recovered bust or correction matches its own fill.

    Events: a fill, a bust or correction, the loss of that report.
    """

    def is_duplicate(self, event, report):
        return (report.get(43) == "Y" and report.get(19) in self.exec_ids) or super().is_duplicate(event, report)
