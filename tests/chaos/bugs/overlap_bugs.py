"""Bugs that need overlapping session events, requests and fills on simple orders."""

from application import Application
from registry import register_bug
from sequencing import Sequencer
from session import Session


@register_bug("gap_fill_skips_next_message", "orders", "sequencer", event_count=2)
class GapFillSkipsNextMessage(Sequencer):
    """Purges the inbound queue through NewSeqNo inclusive, and counts the purged message at NewSeqNo as processed.

    Events: the loss of an inbound session-level message, a fill.
    """

    def get_next_number(self, number, message):
        next_number = super().get_next_number(number, message)
        if message[35] == "4" and next_number in self.queue:
            return super().get_next_number(next_number, self.queue.pop(next_number))
        return next_number


@register_bug("repeated_resend_range_is_ignored", "orders", "session", event_count=3)
class RepeatedResendRangeIsIgnored(Session):
    """Deduplicates ResendRequests by range instead of by MsgSeqNum, so a failed resend is never repeated.

    Events: a request, its loss, the loss of its resend.
    """

    served_range = None

    def reset_sequence_numbers(self):
        super().reset_sequence_numbers()
        self.served_range = None

    def serve_resend_request(self, message):
        if (message[7], message[16]) != self.served_range:
            self.served_range = message[7], message[16]
            super().serve_resend_request(message)


@register_bug("fill_confirms_lost_request", "orders", "application", event_count=4)
class FillConfirmsLostRequest(Application):
    """Takes an order's fill as proof that its requests were delivered, so a lost one is gap-filled and stays pending.

    Events: a cancel or replace, its loss, a partial fill before the ResendRequest arrives, a cancel or replace.
    """

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "fill":
            self.session.sent_messages = [
                sent._replace(request=None) if sent.request and sent.request.order is request.order else sent
                for sent in self.session.sent_messages
            ]


@register_bug("logout_purges_message_store", "orders", "session", event_count=2)
class LogoutPurgesMessageStore(Session):
    """Purges the outbound store when a Logout arrives, so a lost request is gap-filled and stays pending.

    Events: the loss of the order, a Logout from the exchange before the resend.
    """

    def handle_logout(self):
        self.sent_messages = [sent._replace(request=None) for sent in self.sent_messages]
        super().handle_logout()


@register_bug("clean_logout_flag_survives_logon", "orders", "session", event_count=5)
class CleanLogoutFlagSurvivesLogon(Session):
    """Keeps the clean logout flag of an earlier connection, and skips reconciliation at a later sequence reset.

    Events: a logout, a fill after the next Logon, the loss of its report, a disconnect, a sequence reset.
    """

    def connect(self):
        was_logout_complete = self.was_logout_complete
        super().connect()
        self.was_logout_complete = was_logout_complete


@register_bug("recovered_fill_matches_earlier_fill", "orders", "application", event_count=3)
class RecoveredFillMatchesEarlierFill(Application):
    """Deduplicates PossDupFlag fills by ClOrdID and ExecType, so a recovered partial fill matches an earlier one.

    Events: a partial fill, a second partial fill, the loss of the second report.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.fill_keys = set()

    def is_duplicate(self, event, report):
        is_match = event == "fill" and report.get(43) == "Y" and (report.get(11), report[150]) in self.fill_keys
        return is_match or super().is_duplicate(event, report)

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "fill":
            self.fill_keys.add((report[11], report[150]))


@register_bug("abandoned_order_is_terminal", "orders", "application", event_count=3)
class AbandonedOrderIsTerminal(Application):
    """Makes an order that is abandoned at a sequence reset terminal, although its status report shows it as open.

    Events: the loss of an acknowledgement, a disconnect before the resend, a sequence reset.
    """

    def abandon_request(self, request):
        if request in self.in_flight and request.kind == "order":
            request.order.is_terminal = True
        super().abandon_request(request)

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if getattr(request.order, "is_terminal", False):
            request.order.open_size = 0


@register_bug("reset_queries_pending_client_id", "orders", "application", event_count=4)
class ResetQueriesPendingClientId(Application):
    """Reconciles an order under its last sent ClOrdID after a sequence reset, although that replace was lost.

    Events: a replace, its loss, a disconnect before the resend, a sequence reset.
    """

    def reconcile_after_reset(self, requests, was_logout_complete):
        for request in requests:
            if request.kind == "replace" and request in self.in_flight:
                request.order.client_id = request.identifier
        super().reconcile_after_reset(requests, was_logout_complete)


@register_bug("disconnect_completes_pending_cancel", "orders", "application", event_count=3)
class DisconnectCompletesPendingCancel(Application):
    """Archives an order whose cancel is pending at a disconnect as cancelled, and discards its later fills.

    Events: a pending or lost cancel, a disconnect, a fill before the cancel takes effect.
    """

    def run_once(self):
        if self.session.socket is None:
            for request in self.in_flight:
                if request.kind == "cancel":
                    request.order.is_archived = True
        super().run_once()

    def apply_order_report(self, request, event, report):
        if getattr(request.order, "is_archived", False):
            event = "cancelled"
        super().apply_order_report(request, event, report)


@register_bug("queued_replace_has_stale_size", "orders", "application", event_count=3)
class QueuedReplaceHasStaleSize(Application):
    """Computes the OrderQty of a replace when it is queued, and omits the fills that arrive before it is sent.

    Events: a pending replace, a second replace instruction, a partial fill before the first one's response.
    """

    def submit_request(self, kind, terms, order=None):
        super().submit_request(kind, terms, order)
        if kind == "replace":
            self.queued[-1].order_size = self.get_replace_size(order, terms["open"])

    def build_request(self, request):
        message_type, fields = super().build_request(request)
        if request.kind == "replace":
            fields = [(tag, request.order_size if tag == 38 else value) for tag, value in fields]
        return message_type, fields


@register_bug("cancel_merges_into_queued_replace", "orders", "application", event_count=3)
class CancelMergesIntoQueuedReplace(Application):
    """Coalesces an order's queued requests into the first one, so a cancel behind a queued replace is never sent.

    Events: a pending replace, a second replace instruction, a cancel instruction.
    """

    def submit_request(self, kind, terms, order=None):
        queued = next((other for other in self.queued if other.kind == "replace" and other.order is order), None)
        if queued is None:
            super().submit_request(kind, terms, order)
        else:
            queued.terms = queued.terms | terms


@register_bug("unsolicited_cancel_is_part_of_replace", "orders", "application", event_count=3)
class UnsolicitedCancelIsPartOfReplace(Application):
    """Takes a Cancelled report during a pending replace for the first half of the replace, and keeps the order open.

    Events: a pending replace, an unsolicited cancel, the reject of the replace.
    """

    def apply_order_report(self, request, event, report):
        is_replacing = any(
            other.kind == "replace" and other.order is request.order and other is not request
            for other in self.in_flight
        )
        if event != "cancelled" or not is_replacing:
            super().apply_order_report(request, event, report)


@register_bug("repeated_reject_rolls_back_next_replace", "orders", "application", event_count=4)
class RepeatedRejectRollsBackNextReplace(Application):
    """Matches an OrderCancelReject by order instead of by ClOrdID, so a repeated one rolls back a later replace.

    Events: a replace, its reject, a second pending replace, a repeat of the reject with PossResend.
    """

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if message[35] == "9" and request and request.is_answered:
            for other in [other for other in self.in_flight if other.kind == "replace"]:
                if other.order is request.order:
                    self.complete_request(other)
                    del self.sent_requests[other.identifier]
        super().apply_message(message)


@register_bug("reject_completes_oldest_request", "orders", "application", event_count=5)
class RejectCompletesOldestRequest(Application):
    """Assumes that responses are in request order, and applies an OrderCancelReject to another order's older request.

    Events: a pending cancel or replace, another order, its replace, the reject, a cancel or replace of that order.
    """

    def apply_message(self, message):
        pending = [request for request in self.in_flight if request.kind in ("cancel", "replace")]
        if message[35] == "9" and self.sent_requests.get(message.get(11)) in pending:
            self.complete_request(pending[0])
        else:
            super().apply_message(message)


@register_bug("rejected_replace_size_is_kept", "orders", "application", event_count=3)
class RejectedReplaceSizeIsKept(Application):
    """Derives the open size at a fill from the last answered replace's OrderQty, although that replace was rejected.

    Events: a replace that changes the size, its reject, a partial fill.
    """

    def build_request(self, request):
        message_type, fields = super().build_request(request)
        if request.kind == "replace":
            request.size_difference = dict(fields)[38] - request.order.order_size
        return message_type, fields

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if message[35] == "9" and request in self.in_flight and request.kind == "replace":
            request.order.size_difference = request.size_difference
        super().apply_message(message)

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        order = request.order
        if event == "replaced":
            order.size_difference = 0
        elif event == "fill" and not order.has_ended():
            order.open_size = max(0, order.open_size + getattr(order, "size_difference", 0))


@register_bug("recovered_replace_keeps_client_id", "orders", "application", event_count=3)
class RecoveredReplaceKeepsClientId(Application):
    """Applies only the sizes and price of a report that has PossDupFlag, so a recovered replace keeps the old ClOrdID.

    Events: a replace, the loss of its Replaced report, a cancel or replace.
    """

    def apply_order_report(self, request, event, report):
        client_id = request.order.client_id
        super().apply_order_report(request, event, report)
        if report.get(43) == "Y":
            request.order.client_id = client_id
