"""Bugs in the order state machine and in the ledger."""

from decimal import Decimal

from application import Application
from ledger import Ledger
from registry import register_bug


class VersionedFillApplication(Application):
    """Has no bug. Stores on each fill the ClOrdID that its order had when the fill was recorded."""

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        self.ledger.find_fill(report[17]).client_id = order and order.client_id

    def get_fills(self, order):
        return [fill for fill in self.ledger.fills if fill.order is order]

    def is_superseded(self, fill):
        return fill.order is not None and getattr(fill, "client_id", fill.order.client_id) != fill.order.client_id


@register_bug("bust_after_replace_is_ignored", "orders", "application", event_count=3)
class BustAfterReplaceIsIgnored(VersionedFillApplication):
    """Searches for a busted or corrected fill only under the order's current ClOrdID.

    Events: a fill, a replace, a bust or correction.
    """

    def amend_fill(self, order, event, report):
        fill = self.ledger.find_fill(report.get(19))
        if fill is None or not self.is_superseded(fill):
            super().amend_fill(order, event, report)


@register_bug("second_replace_omits_earlier_fills", "orders", "application", event_count=3)
class SecondReplaceOmitsEarlierFills(VersionedFillApplication):
    """Adds only the current ClOrdID's fills to the OrderQty of a replace.

    Events: a fill, a replace, a second replace.
    """

    def get_replace_size(self, order, open_size):
        return open_size + sum(fill.size for fill in self.get_fills(order) if not self.is_superseded(fill))


@register_bug("average_price_restarts_after_replace", "orders", "ledger", event_count=3)
class AveragePriceRestartsAfterReplace(Ledger):
    """Accumulates the average price per ClOrdID, and reports that of the last ClOrdID that had a fill.

    Events: a fill, a replace, a fill at another price.
    """

    def __init__(self):
        super().__init__()
        self.accumulators = {}

    def record_fill(self, exec_id, fill):
        super().record_fill(exec_id, fill)
        if fill.order:
            self.accumulators.setdefault(fill.order, {}).setdefault(fill.order.client_id, []).append(fill)

    def get_average_price(self, order):
        groups = list(self.accumulators.get(order, {}).values())
        if len(groups) > 1 and (size := sum(fill.size for fill in groups[-1])):
            return sum(fill.notional for fill in groups[-1]) / size
        return super().get_average_price(order)


@register_bug("bust_reverses_uncorrected_size", "orders", "ledger", event_count=3)
class BustReversesUncorrectedSize(Ledger):
    """Reverses a busted fill's original size, although a correction has reduced it.

    Events: a fill, a correction of its size, a bust.
    """

    def record_fill(self, exec_id, fill):
        fill.original_size = fill.size
        super().record_fill(exec_id, fill)

    def bust_fill(self, fill):
        price = fill.notional / fill.size if fill.size else Decimal(0)
        fill.size -= fill.original_size
        fill.notional = fill.size * price


@register_bug("bust_keeps_running_average", "orders", "ledger", event_count=3)
class BustKeepsRunningAverage(Ledger):
    """Removes a busted fill at the order's average price instead of at the fill's price.

    Events: a fill, a fill at another price, a bust.
    """

    def bust_fill(self, fill):
        if fill.order:
            fill.notional -= fill.size * self.get_average_price(fill.order)
            fill.size = 0
        else:
            super().bust_fill(fill)


@register_bug("replace_counts_busted_fills", "orders", "application", event_count=3)
class ReplaceCountsBustedFills(Application):
    """Computes the OrderQty of a replace from a cached CumQty that busts and corrections do not update.

    Events: a fill, a bust or size correction, a replace.
    """

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        request.order.cached_filled_size = self.ledger.get_filled_size(request.order)

    def get_replace_size(self, order, open_size):
        return getattr(order, "cached_filled_size", 0) + open_size


@register_bug("cancelled_order_ignores_amendments", "orders", "application", event_count=3)
class CancelledOrderIgnoresAmendments(Application):
    """Archives an order when it is cancelled, and discards later busts and corrections of its fills.

    Events: a partial fill, a cancel, a bust or correction.
    """

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "cancelled":
            request.order.is_archived = True

    def amend_fill(self, order, event, report):
        if not getattr(order, "is_archived", False):
            super().amend_fill(order, event, report)


@register_bug("reject_restores_stale_open_size", "orders", "application", event_count=3)
class RejectRestoresStaleOpenSize(Application):
    """Rolls the open size back to its value at the time of the request when an OrderCancelReject arrives.

    Events: a pending cancel or replace, a fill, the reject.
    """

    def build_request(self, request):
        request.previous_open_size = request.order and request.order.open_size
        return super().build_request(request)

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if message[35] == "9" and request in self.in_flight:
            request.order.open_size = request.previous_open_size
        super().apply_message(message)


@register_bug("replace_assumes_requested_open_size", "orders", "application", event_count=2)
class ReplaceAssumesRequestedOpenSize(Application):
    """Sets the open size of a replaced order from the request, and ignores LeavesQty.

    Events: a pending replace, a fill.
    """

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "replaced" and request.kind == "replace":
            request.order.open_size = request.terms["open"]


@register_bug("fill_commits_pending_client_id", "orders", "application", event_count=4)
class FillCommitsPendingClientId(Application):
    """Commits a pending replace's ClOrdID when a fill arrives, and keeps it after the replace is rejected.

    Events: a pending replace, a partial fill, the reject, a cancel or replace.
    """

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        for other in self.in_flight:
            if event == "fill" and other.kind == "replace" and other.order is request.order:
                other.order.client_id = other.identifier


@register_bug("reject_discards_queued_cancel", "orders", "application", event_count=3)
class RejectDiscardsQueuedCancel(Application):
    """Clears an order's request queue when a replace is rejected, so a queued cancel is never sent.

    Events: a pending replace, a cancel or replace instruction, the reject.
    """

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if message[35] == "9" and request in self.in_flight and request.kind == "replace":
            self.queued = [other for other in self.queued if other.order is not request.order]
        super().apply_message(message)


@register_bug("repeated_correction_restores_busted_fill", "orders", "application", event_count=4)
class RepeatedCorrectionRestoresBustedFill(Application):
    """Treats corrections as idempotent, so a repeated one overwrites a later bust or correction.

    Events: a fill, a correction, a bust or second correction, a repeat of the first correction with PossResend.
    """

    def is_duplicate(self, event, report):
        return event != "correction" and super().is_duplicate(event, report)


@register_bug("repeated_replace_reverts_client_id", "orders", "application", event_count=4)
class RepeatedReplaceRevertsClientId(Application):
    """Updates the ClOrdID chain before the duplicate check, so a repeated Replaced report reverts the ClOrdID.

    Events: a replace, a second replace, a repeat of the first report with PossResend, a cancel or replace.
    """

    def apply_report(self, event, report):
        request = self.sent_requests.get(report.get(11))
        if event == "replaced" and request and request.order:
            request.order.update_client_id(event, report)
        super().apply_report(event, report)
