"""Bugs in the session layer and in the lifecycle of cancel and replace requests of simple orders."""

from application import Application
from registry import register_bug
from sequencing import Sequencer
from session import Session, State

CANCEL_OR_REPLACE = ("cancel", "replace")


@register_bug("second_gap_is_assumed_requested", "orders", "sequencer", event_count=4)
class SecondGapIsAssumedRequested(Sequencer):
    """Requests a closed range but tracks it as open-ended, so a gap that opens before the resend is never requested.

    Events: a report, its loss, a later report, the loss of a third report before the resend.
    """

    def start_connection(self):
        super().start_connection()
        self.range_end = 0

    def start_request(self):
        begin, _ = super().start_request()
        self.range_end = self.requested_end
        return begin, self.range_end

    def accept_message(self, number, message):
        if self.is_request_outstanding():
            self.requested_end = max(self.requested_end, number)
        return super().accept_message(number, message)

    def is_retry_due(self):
        return not self.range_end < self.expected_number <= self.requested_end and super().is_retry_due()


@register_bug("logout_discards_recovered_reports", "orders", "session", event_count=3)
class LogoutDiscardsRecoveredReports(Session):
    """Stops delivering reports once the exchange's Logout arrives, but counts the resent ones as processed.

    Events: a fill, the loss of its report, a Logout from the exchange before the resend.
    """

    def process_messages(self, messages):
        if self.state is State.LOGOUT_RECEIVED:
            messages = [message for message in messages if message[35] not in ("8", "9")]
        super().process_messages(messages)


@register_bug("disconnect_flushes_inbound_queue", "orders", "session", event_count=4)
class DisconnectFlushesInboundQueue(Session):
    """Applies the reports that are queued beyond a gap at a disconnect, so the resent one restores an older LeavesQty.

    Events: a partial fill, the loss of its report, a second fill or a cancel, a disconnect before the resend.
    """

    def disconnect(self):
        super().disconnect()
        self.process_messages([message for _, message in sorted(self.sequencer.queue.items())])


@register_bug("queued_logout_ends_next_connection", "orders", "session", event_count=4)
class QueuedLogoutEndsNextConnection(Session):
    """Keeps a Logout queued beyond a gap across a reconnect, then logs out when that gap closes and sends no request.

    Events: a report, its loss, a Logout from the exchange, a disconnect before the resend.
    """

    def process_messages(self, messages):
        super().process_messages(messages)
        if self.can_send_requests() and any(message[35] == "5" for message in messages):
            self.handle_logout()


@register_bug("high_water_mark_survives_reset", "orders", "application", event_count=4)
class HighWaterMarkSurvivesReset(Application):
    """Deduplicates PossDupFlag reports by the highest applied MsgSeqNum, which a sequence reset does not clear.

    Events: a logout or disconnect, a sequence reset, a fill, the loss of its report.
    """

    highest_applied_number = 0

    def apply_message(self, message):
        number = int(message[34])
        if message.get(43) != "Y" or number > self.highest_applied_number:
            self.highest_applied_number = max(self.highest_applied_number, number)
            super().apply_message(message)


@register_bug("first_status_report_ends_reconciliation", "orders", "application", event_count=4)
class FirstStatusReportEndsReconciliation(Application):
    """Tracks reconciliation in one flag, which the first status report clears, so other status requests stay pending.

    Events: a second order, a disconnect, a sequence reset, a cancel or replace instruction.
    """

    is_reconciling = False

    def request_status(self, order):
        self.is_reconciling = True
        super().request_status(order)

    def apply_order_report(self, request, event, report):
        if event == "status":
            if not self.is_reconciling:
                return
            self.is_reconciling = False
        super().apply_order_report(request, event, report)


@register_bug("resent_request_is_pending_twice", "orders", "session", event_count=2)
class ResentRequestIsPendingTwice(Session):
    """Registers a request as pending again when it is resent, so it blocks its order after its only response.

    Events: the loss of a request, a cancel or replace instruction.
    """

    def write_duplicate(self, message_type, number, original_time, fields):
        super().write_duplicate(message_type, number, original_time, fields)
        request = self.sent_messages[number - 1].request
        if message_type != "4" and request in self.application.in_flight:
            self.application.in_flight.append(request)


@register_bug("reconnect_reloads_first_client_id", "orders", "session", event_count=3)
class ReconnectReloadsFirstClientId(Session):
    """Persists an order's ClOrdID only when it is created, so the reload after a disconnect restores a stale one.

    Events: a replace, a disconnect, a cancel or replace.
    """

    def disconnect(self):
        super().disconnect()
        self.application.defer(self.reload_client_ids)

    def reload_client_ids(self):
        for request in self.application.sent_requests.values():
            if request.kind == "order":
                request.order.client_id = request.identifier


@register_bug("logon_retries_rejected_replace", "orders", "session", event_count=3)
class LogonRetriesRejectedReplace(Session):
    """Submits each order's last replace again at a Logon unless it was confirmed, although it was rejected.

    Events: a replace, its reject, a disconnect.
    """

    def process_on_arrival(self, number, message):
        super().process_on_arrival(number, message)
        if message[35] == "A":
            self.application.defer(self.retry_replaces)

    def retry_replaces(self):
        application = self.application
        last_requests = {request.order: request for request in application.sent_requests.values()}
        for order, request in last_requests.items():
            if request.kind == "replace" and request.is_answered and not application.has_pending_request(order):
                application.submit_request("replace", request.terms, order)


@register_bug("queued_replaces_are_reversed", "orders", "application", event_count=3)
class QueuedReplacesAreReversed(Application):
    """Keeps an order's queued requests on a stack, so the older of two queued replaces sets the final terms.

    Events: a pending request, a replace instruction, a second replace instruction.
    """

    def submit_request(self, kind, terms, order=None):
        super().submit_request(kind, terms, order)
        for index, other in enumerate(self.queued):
            if other.order is order and other.kind in CANCEL_OR_REPLACE:
                self.queued.insert(index, self.queued.pop())
                break


@register_bug("rejected_cancel_suppresses_next_cancel", "orders", "application", event_count=3)
class RejectedCancelSuppressesNextCancel(Application):
    """Sends one cancel per order to prevent duplicates, and does not clear that flag when the cancel is rejected.

    Events: a cancel, its reject while the order is open, a second cancel instruction.
    """

    def is_obsolete(self, request):
        was_cancel_sent = any(
            other.kind == "cancel" and other.order is request.order for other in self.sent_requests.values()
        )
        return (request.kind == "cancel" and was_cancel_sent) or super().is_obsolete(request)


@register_bug("repeated_pending_report_blocks_order", "orders", "application", event_count=4)
class RepeatedPendingReportBlocksOrder(Application):
    """Sets the pending state before the duplicate check, so a repeated PendingReplace blocks its order's requests.

    Events: a pending replace, its confirmation or reject, a repeat of PendingReplace with PossResend, a cancel.
    """

    def apply_report(self, event, report):
        request = self.sent_requests.get(report.get(11))
        if event == "pending" and request and request.kind in CANCEL_OR_REPLACE and request not in self.in_flight:
            self.in_flight.append(request)
        super().apply_report(event, report)


@register_bug("reject_ends_partially_filled_order", "orders", "application", event_count=3)
class RejectEndsPartiallyFilledOrder(Application):
    """Reads an OrderCancelReject whose OrdStatus is either fill status as too late, and ends a partially filled order.

    Events: a cancel or replace, a partial fill before its response, the reject.
    """

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if message[35] == "9" and request in self.in_flight and message.get(39) in ("1", "2"):
            request.order.open_size = 0
        super().apply_message(message)


@register_bug("partial_fill_discards_queued_requests", "orders", "application", event_count=3)
class PartialFillDiscardsQueuedRequests(Application):
    """Purges an order's queued cancels and replaces at every fill, instead of only at the fill that ends the order.

    Events: a pending request, a cancel or replace instruction, a partial fill before the response.
    """

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "fill":
            self.queued = [
                other
                for other in self.queued
                if other.order is not request.order or other.kind not in CANCEL_OR_REPLACE
            ]


@register_bug("ended_order_purges_series_queue", "orders", "application", event_count=4)
class EndedOrderPurgesSeriesQueue(Application):
    """Purges queued cancels and replaces by series when an order ends, including those of another open order.

    Events: a second order in the series, a pending request, a cancel or replace instruction, the other order's end.
    """

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if request.order.has_ended():
            self.queued = [
                other
                for other in self.queued
                if other.kind not in CANCEL_OR_REPLACE or other.order.series != request.order.series
            ]


@register_bug("rejected_client_id_is_reused", "orders", "application", event_count=3)
class RejectedClientIdIsReused(Application):
    """Derives a ClOrdID by incrementing the revision in OrigClOrdID, so the request after a reject reuses its ClOrdID.

    Events: a cancel or replace, its reject, a cancel or replace.
    """

    def build_request(self, request):
        if request.kind in CANCEL_OR_REPLACE:
            base_id, _, revision = self.get_original_id(request.order).partition(".")
            request.identifier = f"{base_id}.{int(revision or 0) + 1}"
        return super().build_request(request)
