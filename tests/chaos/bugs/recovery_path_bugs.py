"""Planted bugs in session recovery and in the request lifecycle of simple orders.

Each bug has a scenario of the same name in scenarios/ that it fails and that the correct client passes.
"""

from application import Application
from orders import Order
from registry import register_bug
from sequencing import Sequencer
from session import Session


@register_bug("path_resend_flag_survives_reconnect", "orders", "sequencer", event_count=4)
class SequencerThatKeepsResendFlag(Sequencer):
    """A disconnect stops the resend timer but keeps the resend-in-progress flag, so the gap is not requested again.

    Events: a lost report, a message that reveals the gap, a disconnect before the resend arrives, a logon.
    """

    stale_requested_end = requested_end = 0

    def start_connection(self):
        self.stale_requested_end = max(self.stale_requested_end, self.requested_end)
        super().start_connection()

    def is_request_outstanding(self):
        return self.expected_number <= self.stale_requested_end or super().is_request_outstanding()

    def is_retry_due(self):
        return self.expected_number > self.stale_requested_end and super().is_retry_due()


@register_bug("path_queue_drain_skips_second_gap", "orders", "sequencer", event_count=4)
class SequencerThatDrainsAcrossGaps(Sequencer):
    """When the first gap closes, the whole out-of-order queue is drained, which skips any second gap within it.

    Events: a lost report, a delivered message, a second lost report, another delivered message before the resend.
    """

    def advance_to(self, number):
        messages = super().advance_to(number)
        if len(messages) > 1 and self.queue:
            messages += super().advance_to(max(self.queue))
        return messages


@register_bug("path_second_resend_gap_filled", "orders", "session", event_count=5)
class SessionThatResendsOnce(Session):
    """A request leaves the message store once it is resent, so a second resend gap-fills it while it stays pending.

    Events: a lost request, a ResendRequest, a disconnect that loses the resend, a logon with a second ResendRequest,
    another cancel or replace, which the pending request blocks.
    """

    def write_duplicate(self, message_type, number, original_time, fields):
        super().write_duplicate(message_type, number, original_time, fields)
        self.sent_messages[number - 1] = self.sent_messages[number - 1]._replace(request=None)


@register_bug("path_resent_replace_rebuilt", "orders", "session", event_count=4)
class SessionThatRebuildsResentReplaces(Session):
    """A resent replace is encoded again from the order's current fills, so its OrderQty differs from the original's.

    Events: a replace, the loss of that replace, a partial fill, a ResendRequest.
    """

    def write_duplicate(self, message_type, number, original_time, fields):
        if message_type == "G":
            request = self.sent_messages[number - 1].request
            size = self.application.get_replace_size(request.order, request.terms["open"])
            fields = [(tag, size if tag == 38 else value) for tag, value in fields]
        super().write_duplicate(message_type, number, original_time, fields)


@register_bug("path_resend_request_beyond_gap_ignored", "orders", "session", event_count=4)
class SessionThatIgnoresResendRequestBeyondGap(Session):
    """A ResendRequest that arrives beyond an inbound gap is queued like any other message and is never served.

    Events: a lost request, a disconnect, a report while disconnected, a logon with a gap in each direction.
    """

    def process_on_arrival(self, number, message):
        if message[35] != "2" or number == self.sequencer.expected_number:
            super().process_on_arrival(number, message)


@register_bug("path_resent_cancel_reject_discarded", "orders", "session", event_count=4)
class SessionThatDiscardsResentCancelRejects(Session):
    """An OrderCancelReject with PossDupFlag is discarded as a duplicate, so its request blocks the order's next one.

    Events: a cancel, its rejection, the loss and resend of that rejection, another cancel or replace.
    """

    def process_messages(self, messages):
        super().process_messages([message for message in messages if message[35] != "9" or message.get(43) != "Y"])


@register_bug("path_reset_resubmits_live_order", "orders", "application", event_count=3)
class ApplicationThatResubmitsAfterReset(Application):
    """A sequence reset sends each unacknowledged order again under a new ClOrdID, even if its status shows it live.

    Events: a lost acknowledgement, a disconnect, a logon with ResetSeqNumFlag.
    """

    def reconcile_after_reset(self, requests, was_logout_complete):
        unacknowledged = [request for request in requests if request.kind == "order" and request in self.in_flight]
        super().reconcile_after_reset(requests, was_logout_complete)
        for request in unacknowledged:
            self.submit_request("order", request.terms, request.order)


@register_bug("path_reset_keeps_pending_cancel", "orders", "application", event_count=4)
class ApplicationThatKeepsPendingCancelAfterReset(Application):
    """A sequence reset abandons lost orders and replaces but not lost cancels, which then block their orders.

    Events: a cancel, a disconnect that loses it, a logon with ResetSeqNumFlag, another cancel or replace.
    """

    def reconcile_after_reset(self, requests, was_logout_complete):
        requests = [request for request in requests if request.kind != "cancel"]
        super().reconcile_after_reset(requests, was_logout_complete)

    def is_blocked(self, request):
        return request.kind != "status" and super().is_blocked(request)


@register_bug("path_disconnect_confirms_pending_cancel", "orders", "session", event_count=4)
class SessionThatConfirmsCancelsOnDisconnect(Session):
    """A disconnect closes each order that has a pending cancel, and the cancel's later rejection does not reopen it.

    Events: a cancel, its rejection, a disconnect that loses the rejection, a logon.
    """

    def disconnect(self):
        super().disconnect()
        for request in self.application.in_flight:
            if request.kind == "cancel":
                request.order.open_size = 0


@register_bug("path_reject_restores_first_client_id", "orders", "application", event_count=4)
class ApplicationThatRestoresFirstClientId(Application):
    """An OrderCancelReject rolls the ClOrdID chain back to the new order's ClOrdID, not to the last accepted one.

    Events: an accepted replace, a cancel, its rejection, another cancel or replace.
    """

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if message[35] == "9" and request and not request.is_answered:
            chain = (other for other in self.sent_requests.values() if other.order is request.order)
            request.order.client_id = next(chain).identifier
        super().apply_message(message)


@register_bug("path_reject_restores_open_size", "orders", "application", event_count=3)
class ApplicationThatRestoresOpenSize(Application):
    """An OrderCancelReject restores the open size from when the request was sent, which undoes intervening fills.

    Events: a cancel or replace that stays pending, a fill, the request's rejection.
    """

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.open_sizes_by_request = {}

    def build_request(self, request):
        if request.kind in ("cancel", "replace"):
            self.open_sizes_by_request[request] = request.order.open_size
        return super().build_request(request)

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if message[35] == "9" and request in self.open_sizes_by_request:
            request.order.open_size = self.open_sizes_by_request.pop(request)
        super().apply_message(message)


@register_bug("path_merged_replace_keeps_old_price", "orders", "application", event_count=4)
class ApplicationThatMergesOnlyReplaceSize(Application):
    """A replace that is merged into an already queued replace updates its size but not its price.

    Events: a replace that stays pending, a second replace, a third at another price, the response to the first.
    """

    def submit_request(self, kind, terms, order=None):
        last_request = next((other for other in reversed(self.queued) if other.order is order), None)
        if kind == "replace" and last_request and last_request.kind == "replace":
            last_request.terms = last_request.terms | {"open": terms["open"]}
        else:
            super().submit_request(kind, terms, order)


@register_bug("path_fill_discards_queued_cancel", "orders", "application", event_count=4)
class ApplicationThatDiscardsQueuedCancelOnFill(Application):
    """Any fill discards the order's queued cancel as too late, even a partial fill that leaves the order open.

    Events: a replace that stays pending, a cancel that is queued behind it, a partial fill, the replace's response.
    """

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "fill":
            self.queued = [other for other in self.queued if other.order is not request.order or other.kind != "cancel"]


@register_bug("path_repeated_replace_rewinds_chain", "orders", "application", event_count=4)
class ApplicationThatRewindsChainOnDuplicate(Application):
    """The ClOrdID chain is updated before the duplicate check, so a repeated Replaced report restores an old ClOrdID.

    Events: a replace, a second replace, the first Replaced report repeated with PossResend, a cancel or replace.
    """

    def apply_report(self, event, report):
        request = self.sent_requests.get(report.get(11))
        if event == "replaced" and request and request.order:
            request.order.update_client_id(event, report)
        super().apply_report(event, report)


@register_bug("path_replace_forgets_earlier_fills", "orders", "application", event_count=3)
class ApplicationThatCountsFillsPerClientId(Application):
    """A replace's OrderQty includes only the fills under the current ClOrdID, not those of the whole chain.

    Events: a partial fill, an accepted replace, a second replace.
    """

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.filled_sizes_at_replace = {}

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "replaced":
            self.filled_sizes_at_replace[request.order] = self.ledger.get_filled_size(request.order)

    def get_replace_size(self, order, open_size):
        earlier_size = min(self.filled_sizes_at_replace.get(order, 0), self.ledger.get_filled_size(order))
        return super().get_replace_size(order, open_size) - earlier_size


@register_bug("path_status_keeps_stale_client_id", "orders", "order", event_count=4)
class OrderThatIgnoresStatusClientId(Order):
    """A status report updates the sizes but not the ClOrdID, so a replace recovered that way leaves the chain stale.

    Events: a replace, a disconnect that loses its Replaced report, a logon with ResetSeqNumFlag, a cancel or replace.
    """

    def update_client_id(self, event, report):
        if event != "status":
            super().update_client_id(event, report)
