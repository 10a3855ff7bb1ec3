"""Planted bugs in the session layer and in the request lifecycle of simple orders."""

from application import Application
from orders import Order
from registry import register_bug
from sequencing import Sequencer
from session import Session


@register_bug("seq_resend_request_outlives_connection", "orders", "sequencer", event_count=3)
class ResendRequestOutlivesConnection(Sequencer):
    """Keeps waiting for the previous connection's ResendRequest, and does not send another after the Logon.

    Events: a fill, the loss of its report, a disconnect between the ResendRequest and the resend.
    """

    requested_end = 0

    def start_connection(self):
        requested_end = self.requested_end
        super().start_connection()
        self.requested_end, self.is_retry_enabled = requested_end, False

    def start_request(self):
        self.is_retry_enabled = True
        return super().start_request()

    def is_retry_due(self):
        return self.is_retry_enabled and super().is_retry_due()


@register_bug("seq_gap_in_resend_skipped", "orders", "sequencer", event_count=3)
class GapInResendSkipped(Sequencer):
    """Treats a gap inside a resend as an implicit gap fill.

    Events: a fill, the loss of its report, the loss of the resent report.
    """

    def accept_message(self, number, message):
        is_resent = message.get(43) == "Y" and self.is_request_outstanding()
        if is_resent and number > self.expected_number:
            self.queue[number] = message
            return self.advance_to(number)
        return super().accept_message(number, message)


@register_bug("seq_logout_beyond_gap_sets_expected_number", "orders", "sequencer", event_count=3)
class LogoutBeyondGapSetsExpectedNumber(Sequencer):
    """Continues from the MsgSeqNum of a Logout, even if messages before it are missing.

    Events: a fill, the loss of its report, a Logout from the exchange before the gap is repaired.
    """

    def accept_message(self, number, message):
        messages = super().accept_message(number, message)
        return messages + self.advance_to(number) if message[35] == "5" else messages


@register_bug("seq_duplicate_bypasses_gap_queue", "orders", "session", event_count=4)
class DuplicateBypassesGapQueue(Session):
    """Applies a report with PossDupFlag on arrival, so that an older resent report overwrites its LeavesQty.

    Events: a partial fill, the loss of its report, a second fill, a duplicate of the second report.
    """

    def process_on_arrival(self, number, message):
        super().process_on_arrival(number, message)
        if message[35] == "8" and message.get(43) == "Y":
            self.process_messages([message])


@register_bug("seq_repeated_resend_request_ignored", "orders", "session", event_count=3)
class RepeatedResendRequestIgnored(Session):
    """Deduplicates ResendRequests by BeginSeqNo, so it sends each range only once.

    Events: a cancel, its loss, the loss of the resent cancel.
    """

    served_begin_number = None

    def reset_sequence_numbers(self):
        super().reset_sequence_numbers()
        self.served_begin_number = None

    def serve_resend_request(self, message):
        if message[7] != self.served_begin_number:
            self.served_begin_number = message[7]
            super().serve_resend_request(message)


@register_bug("seq_message_store_cleared_on_reconnect", "orders", "session", event_count=4)
class MessageStoreClearedOnReconnect(Session):
    """Discards stored requests on a reconnect, so a lost one is gap-filled and stays pending.

    Events: a replace, its loss, a disconnect before the ResendRequest, a cancel.
    """

    def connect(self):
        if not self.is_reset_required:
            self.sent_messages = [sent._replace(request=None) for sent in self.sent_messages]
        super().connect()


@register_bug("seq_resent_cancel_reject_ignored", "orders", "application", event_count=4)
class ResentCancelRejectIgnored(Application):
    """Discards an OrderCancelReject with PossDupFlag, which has no ExecID to deduplicate by.

    Events: a replace, its rejection, the loss of the OrderCancelReject, a cancel.
    """

    def apply_message(self, message):
        if message[35] != "9" or message.get(43) != "Y":
            super().apply_message(message)


@register_bug("seq_reset_leaves_amendment_pending", "orders", "application", event_count=4)
class ResetLeavesAmendmentPending(Application):
    """Abandons only new orders at a sequence reset, so a lost cancel or replace blocks its order's later requests.

    Events: a replace, its loss, a disconnect and a Logon with ResetSeqNumFlag, a cancel.
    """

    def reconcile_after_reset(self, requests, was_logout_complete):
        requests = [request for request in requests if request.kind not in ("cancel", "replace")]
        super().reconcile_after_reset(requests, was_logout_complete)


@register_bug("seq_pending_replace_commits_client_id", "orders", "order", event_count=4)
class PendingReplaceCommitsClientId(Order):
    """Adopts a replace's ClOrdID at PendingReplace, and keeps it when the replace is rejected.

    Events: a replace, its PendingReplace, its rejection, a cancel.
    """

    def update_client_id(self, event, report):
        super().update_client_id(event, report)
        if event == "pending" and report[150] == "E":
            self.client_id = report[11]


@register_bug("seq_reject_restores_stale_open_size", "orders", "application", event_count=3)
class RejectRestoresStaleOpenSize(Application):
    """Rolls a rejected cancel or replace back to the open size that the order had when the request was sent.

    Events: a cancel or replace, a fill while it is pending, its rejection.
    """

    def build_request(self, request):
        if request.kind in ("cancel", "replace"):
            request.previous_open_size = request.order.open_size
        return super().build_request(request)

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if message[35] == "9" and request in self.in_flight:
            request.order.open_size = request.previous_open_size
        super().apply_message(message)


@register_bug("seq_reject_discards_queued_requests", "orders", "application", event_count=3)
class RejectDiscardsQueuedRequests(Application):
    """Discards an order's queued requests on any OrderCancelReject, as if the order had ended.

    Events: a replace, a cancel that is queued behind it, the rejection of the replace.
    """

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if message[35] == "9" and request in self.in_flight:
            self.queued = [other for other in self.queued if other.order is not request.order]
        super().apply_message(message)


@register_bug("seq_coalesced_replace_keeps_old_price", "orders", "application", event_count=3)
class CoalescedReplaceKeepsOldPrice(Application):
    """Merges a replace into the one that is already queued, and copies its size but not its price.

    Events: a replace that stays pending, a second replace, a third replace at another price.
    """

    def submit_request(self, kind, terms, order=None):
        queued = [request for request in self.queued if request.order is order]
        if kind == "replace" and queued and queued[-1].kind == "replace":
            queued[-1].terms = queued[-1].terms | {"open": terms["open"]}
        else:
            super().submit_request(kind, terms, order)


@register_bug("seq_replace_size_omits_earlier_fills", "orders", "application", event_count=3)
class ReplaceSizeOmitsEarlierFills(Application):
    """Restarts the filled size at each Replaced report, so the next replace's OrderQty omits earlier fills.

    Events: a partial fill, an accepted replace, a second replace.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.first_fill_indexes = {}

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "replaced":
            self.first_fill_indexes[request.order] = len(self.ledger.fills)

    def get_replace_size(self, order, open_size):
        fills = self.ledger.fills[self.first_fill_indexes.get(order, 0) :]
        return sum(fill.size for fill in fills if fill.order is order) + open_size


@register_bug("seq_fill_ignored_in_pending_cancel", "orders", "application", event_count=3)
class FillIgnoredInPendingCancel(Application):
    """Has no transition for a fill in the PendingCancel state, and discards the fill.

    Events: a cancel, its PendingCancel, a fill before the cancel takes effect.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.acknowledged_cancels = {}

    def apply_order_report(self, request, event, report):
        if event == "pending" and request.kind == "cancel":
            self.acknowledged_cancels[request.order] = request
        if event != "fill" or self.acknowledged_cancels.get(request.order) not in self.in_flight:
            super().apply_order_report(request, event, report)


@register_bug("seq_partial_fill_discards_queued_cancel", "orders", "application", event_count=3)
class PartialFillDiscardsQueuedCancel(Application):
    """Discards a queued cancel on any fill of its order, without checking that LeavesQty is 0.

    Events: a replace that stays pending, a cancel that is queued behind it, a partial fill.
    """

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "fill":
            self.queued = [other for other in self.queued if other.order is not request.order or other.kind != "cancel"]


@register_bug("seq_replaced_uses_requested_open_size", "orders", "application", event_count=2)
class ReplacedUsesRequestedOpenSize(Application):
    """Takes the open size after a replace from the instruction, and not from the Replaced report's LeavesQty.

    Events: a replace, a partial fill before the replace takes effect.
    """

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "replaced" and request.kind == "replace" and not request.order.has_ended():
            request.order.open_size = request.terms["open"]
