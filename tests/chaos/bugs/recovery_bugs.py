"""Bugs in recovery and in the request lifecycle of simple orders."""

from application import Application
from ledger import Fill, Ledger
from registry import register_bug
from sequencing import Sequencer
from session import Session


@register_bug("gap_fill_covers_later_requests", "orders", "session", event_count=2)
class GapFillCoversLaterRequests(Session):
    """Extends a gap fill to the end of the requested range, and keeps the skipped requests pending.

    Events: the loss of an outbound session-level message, a request before the ResendRequest arrives.
    """

    def serve_resend_request(self, message):
        self.is_range_complete = False
        super().serve_resend_request(message)

    def send_gap_fill(self, number, next_number):
        if number < next_number:
            super().send_gap_fill(number, len(self.sent_messages) + 1)
            self.is_range_complete = True

    def write_duplicate(self, message_type, number, original_time, fields):
        if not self.is_range_complete:
            super().write_duplicate(message_type, number, original_time, fields)


@register_bug("resend_evicts_stored_request", "orders", "session", event_count=2)
class ResendEvictsStoredRequest(Session):
    """Removes a request from the outbound store once it is resent, so a second resend gap-fills it as still pending.

    Events: the loss of a request, the loss of its resend.
    """

    def write_duplicate(self, message_type, number, original_time, fields):
        super().write_duplicate(message_type, number, original_time, fields)
        self.sent_messages[number - 1] = self.sent_messages[number - 1]._replace(request=None)


@register_bug("gap_fill_leaves_resend_pending", "orders", "sequencer", event_count=3)
class GapFillLeavesResendPending(Sequencer):
    """Keeps a ResendRequest outstanding if a gap fill closes its gap, and never requests the connection's next gap.

    Events: the loss of an inbound session-level message, a fill, the loss of its report.
    """

    def start_connection(self):
        super().start_connection()
        self.is_request_stale = False

    def accept_message(self, number, message):
        was_outstanding = self.is_request_outstanding()
        messages = super().accept_message(number, message)
        if message[35] == "4" and was_outstanding and not self.has_gap():
            self.is_request_stale = True
        return messages

    def is_request_outstanding(self):
        return self.is_request_stale or super().is_request_outstanding()

    def is_retry_due(self):
        return not self.is_request_stale and super().is_retry_due()


@register_bug("first_resent_message_closes_gap", "orders", "sequencer", event_count=4)
class FirstResentMessageClosesGap(Sequencer):
    """Drains the whole inbound queue when the first missing message arrives, and skips the other missing messages.

    Events: a report, its loss, a fill, the loss of its report before the resend.
    """

    def accept_message(self, number, message):
        messages = super().accept_message(number, message)
        if messages and self.queue:
            messages += self.advance_to(max(self.queue))
        return messages


@register_bug("report_beyond_gap_is_applied_early", "orders", "session", event_count=3)
class ReportBeyondGapIsAppliedEarly(Session):
    """Applies an ExecutionReport that is beyond a gap on arrival, so the resent one restores an older LeavesQty.

    Events: a partial fill, the loss of its report, a second fill or a cancel before the resend.
    """

    def process_on_arrival(self, number, message):
        super().process_on_arrival(number, message)
        if message[35] == "8" and number > self.sequencer.expected_number:
            self.process_messages([message])


@register_bug("recovered_exec_id_is_not_stored", "orders", "application", event_count=3)
class RecoveredExecIdIsNotStored(Application):
    """Does not store the ExecID of a report that has PossDupFlag, and records a repeat of a recovered fill twice.

    Events: a fill, the loss of its report, a repeat of the report with PossResend.
    """

    def apply_report(self, event, report):
        is_known = report.get(17) in self.exec_ids
        super().apply_report(event, report)
        if report.get(43) == "Y" and not is_known:
            self.exec_ids.discard(report.get(17))


@register_bug("recovered_cancel_reject_is_discarded", "orders", "application", event_count=4)
class RecoveredCancelRejectIsDiscarded(Application):
    """Discards an OrderCancelReject that has PossDupFlag because it has no ExecID, so the request stays pending.

    Events: a replace, its reject, the loss of the reject, a cancel or replace instruction.
    """

    def apply_message(self, message):
        if message[35] != "9" or message.get(43) != "Y":
            super().apply_message(message)


@register_bug("queued_request_names_rejected_replace", "orders", "application", event_count=3)
class QueuedRequestNamesRejectedReplace(Application):
    """Binds a queued request's OrigClOrdID to the pending replace, and keeps it after that replace is rejected.

    Events: a pending replace, a cancel or replace instruction, the reject.
    """

    def submit_request(self, kind, terms, order=None):
        super().submit_request(kind, terms, order)
        for other in self.in_flight:
            if other.kind == "replace" and other.order is order:
                self.queued[-1].original_id = other.identifier

    def build_request(self, request):
        message_type, fields = super().build_request(request)
        original_id = getattr(request, "original_id", None)
        return message_type, [(tag, original_id if tag == 41 and original_id else value) for tag, value in fields]


@register_bug("reject_reverts_accepted_replace", "orders", "application", event_count=4)
class RejectRevertsAcceptedReplace(Application):
    """Pops the ClOrdID chain at an OrderCancelReject, although only accepted replaces are pushed onto it.

    Events: a replace, a second replace, its reject, a cancel or replace.
    """

    def apply_order_report(self, request, event, report):
        order = request.order
        if event == "replaced":
            order.previous_ids = [*getattr(order, "previous_ids", ()), order.client_id]
        super().apply_order_report(request, event, report)

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if message[35] == "9" and request in self.in_flight and getattr(request.order, "previous_ids", None):
            request.order.client_id = request.order.previous_ids.pop()
        super().apply_message(message)


@register_bug("fill_clears_pending_replace", "orders", "application", event_count=2)
class FillClearsPendingReplace(Application):
    """Overwrites the pending replace state when a fill arrives, and discards the Replaced report as unsolicited.

    Events: a pending replace, a partial fill.
    """

    def apply_order_report(self, request, event, report):
        if event == "replaced" and request not in self.in_flight:
            return
        super().apply_order_report(request, event, report)
        for other in list(self.in_flight):
            if event == "fill" and other.kind == "replace" and other.order is request.order:
                self.complete_request(other)


@register_bug("obsolete_request_blocks_queue", "orders", "application", event_count=3)
class ObsoleteRequestBlocksQueue(Application):
    """Keeps a cancel or replace of an ended order in the request queue, where it blocks every later request.

    Events: a cancel or replace instruction, the end of the order before that request is sent, another order.
    """

    def is_blocked(self, request):
        return super().is_blocked(request) or any(map(self.is_obsolete, self.queued[: self.queued.index(request) + 1]))


@register_bug("disconnect_discards_queued_requests", "orders", "session", event_count=3)
class DisconnectDiscardsQueuedRequests(Session):
    """Clears the queued cancels and replaces at a disconnect, as if the outbound store would resend them.

    Events: a delayed or lost response, a cancel or replace instruction, a disconnect.
    """

    def disconnect(self):
        super().disconnect()
        self.application.queued = [
            request for request in self.application.queued if request.kind not in ("cancel", "replace")
        ]


@register_bug("disconnect_rolls_back_pending_replace", "orders", "session", event_count=3)
class DisconnectRollsBackPendingReplace(Session):
    """Treats a pending replace as failed at a disconnect, and discards every later report that has its ClOrdID.

    Events: a replace, the loss of the request or of its response, a disconnect before the resend.
    """

    def disconnect(self):
        super().disconnect()
        self.application.defer(self.roll_back_replaces)

    def roll_back_replaces(self):
        for request in [request for request in self.application.in_flight if request.kind == "replace"]:
            self.application.complete_request(request)
            del self.application.sent_requests[request.identifier]


@register_bug("reset_keeps_lost_request_pending", "orders", "application", event_count=5)
class ResetKeepsLostRequestPending(Application):
    """Abandons only new orders at a sequence reset, so a lost cancel or replace blocks its order's later requests.

    Events: a cancel or replace, its loss, a disconnect before the resend, a sequence reset, a cancel or replace.
    """

    def reconcile_after_reset(self, requests, was_logout_complete):
        requests = [request for request in requests if request.kind not in ("cancel", "replace")]
        super().reconcile_after_reset(requests, was_logout_complete)


@register_bug("reset_reconciles_only_pending_orders", "orders", "application", event_count=4)
class ResetReconcilesOnlyPendingOrders(Application):
    """Requests status after a sequence reset only for orders with a pending request, and misses a lost fill.

    Events: a fill, the loss of its report, a disconnect before the resend, a sequence reset.
    """

    def reconcile_after_reset(self, requests, was_logout_complete):
        super().reconcile_after_reset(requests, was_logout_complete=True)


@register_bug("status_report_repeats_known_fills", "orders", "ledger", event_count=3)
class StatusReportRepeatsKnownFills(Ledger):
    """Records a status report's whole CumQty as a fill, without subtracting the fills that are already recorded.

    Events: a partial fill, a disconnect, a sequence reset.
    """

    def reconcile_order(self, order, size, average_price):
        self.fills.append(Fill(order, order.series, 1 if order.side == "buy" else -1, size, size * average_price))
