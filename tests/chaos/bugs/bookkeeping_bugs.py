"""Planted bugs in the client's bookkeeping of simple orders, quotes and spreads."""

from collections import Counter, defaultdict
from decimal import Decimal

from application import Application
from ledger import Ledger
from quotes import QuoteBook
from registry import register_bug
from session import Session


@register_bug("book_replace_size_ignores_corrections", "orders", "application", event_count=3)
class ReplaceSizeIgnoresCorrections(Application):
    """Computes a replace's OrderQty from a cached CumQty that fills and busts update, but corrections do not.

    Events: a partial fill, a correction of its size, a replace.
    """

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.filled_sizes = Counter()

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event in ("fill", "status"):
            self.filled_sizes[request.order] = self.ledger.get_filled_size(request.order)

    def amend_fill(self, order, event, report):
        super().amend_fill(order, event, report)
        if order and event == "bust":
            self.filled_sizes[order] = self.ledger.get_filled_size(order)

    def get_replace_size(self, order, open_size):
        return self.filled_sizes[order] + open_size


@register_bug("book_bust_reverses_uncorrected_fill", "orders", "ledger", event_count=3)
class BustReversesUncorrectedFill(Ledger):
    """Reverses a busted fill at its original size and price, although a correction has changed them.

    Events: a fill, a correction of it, a bust of it.
    """

    def record_fill(self, exec_id, fill):
        super().record_fill(exec_id, fill)
        fill.original_size, fill.original_notional = fill.size, fill.notional

    def bust_fill(self, fill):
        fill.size -= fill.original_size
        fill.notional -= fill.original_notional


@register_bug("book_replace_forgets_exec_ids", "orders", "application", event_count=3)
class ReplaceForgetsExecIds(Application):
    """Deduplicates reports per version of an order, so it books a repeated fill from before a replace again.

    Events: a partial fill, a replace, a repeat of the fill's report with PossResend.
    """

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.exec_ids_by_order = defaultdict(set)

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "replaced":
            self.exec_ids -= self.exec_ids_by_order.pop(request.order, set())
        self.exec_ids_by_order[request.order].add(report[17])


@register_bug("book_repeated_fill_undoes_amendment", "orders", "application", event_count=3)
class RepeatedFillUndoesAmendment(Application):
    """Upserts a repeated fill by ExecID, which overwrites a bust or correction of that fill.

    Events: a fill, a bust or correction of it, a repeat of the fill's report with PossResend.
    """

    def apply_report(self, event, report):
        if event == "fill" and (fill := self.ledger.find_fill(report[17])):
            fill.size = int(Decimal(report[32]))
            fill.notional = fill.size * Decimal(report[31])
        super().apply_report(event, report)


@register_bug("book_reject_restores_stale_open_size", "orders", "application", event_count=3)
class RejectRestoresStaleOpenSize(Application):
    """Rolls an order back to its open size at the time of a rejected replace, and loses the fills since then.

    Events: a replace, a fill while it is pending, an OrderCancelReject.
    """

    def build_request(self, request):
        if request.kind == "replace":
            request.previous_open_size = request.order.open_size
        return super().build_request(request)

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if message[35] == "9" and request in self.in_flight and request.kind == "replace":
            request.order.open_size = request.previous_open_size
        super().apply_message(message)


@register_bug("book_resent_amendment_matched_by_reference", "orders", "application", event_count=4)
class ResentAmendmentMatchedByReference(Application):
    """Discards a PossDup bust or correction as already applied if the fill in its ExecRefID was amended before.

    Events: a fill, a correction, a second correction or a bust, the loss of that report.
    """

    def amend_fill(self, order, event, report):
        fill = self.ledger.find_fill(report.get(19))
        if report.get(43) == "Y" and getattr(fill, "is_amended", False):
            return
        super().amend_fill(order, event, report)
        if fill:
            fill.is_amended = True


@register_bug("book_reconnect_evicts_cancelled_orders", "orders", "application", event_count=4)
class ReconnectEvictsCancelledOrders(Application):
    """Evicts cancelled orders on a reconnect, and then ignores busts and corrections of their fills.

    Events: a partial fill, a cancel, a reconnect, a bust or correction.
    """

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.cancel_connections = {}

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "cancelled":
            self.cancel_connections[request.order] = self.session.decoder  # Each connection has its own decoder.

    def amend_fill(self, order, event, report):
        if self.cancel_connections.get(order, self.session.decoder) is self.session.decoder:
            super().amend_fill(order, event, report)


@register_bug("book_status_never_lowers_filled_size", "orders", "ledger", event_count=4)
class StatusNeverLowersFilledSize(Ledger):
    """Treats a status report as stale if its CumQty is below the booked size, so a missed bust is never applied.

    Events: a partial fill, a disconnect, a bust or a correction of its size, a logon with a sequence reset.
    """

    def reconcile_order(self, order, size, average_price):
        if size >= self.get_filled_size(order):
            super().reconcile_order(order, size, average_price)


@register_bug("book_quote_update_drops_fill_history", "quotes", "application", event_count=3)
class QuoteUpdateDropsFillHistory(Application):
    """Looks for an amended fill only on the resting quote, so it ignores a bust or correction on an earlier one.

    Events: a fill, a quote update, a bust or correction.
    """

    def amend_fill(self, order, event, report):
        quote = self.quote_book.find_quote(report)
        if quote is None or self.quote_book.resting.get((quote.series, quote.side)) is quote:
            super().amend_fill(order, event, report)


@register_bug("book_quote_fill_reduces_pending_update", "quotes", "application", event_count=2)
class QuoteFillReducesPendingUpdate(Application):
    """Deducts a fill of the resting quote from an unacknowledged update too, whose size is a new open size.

    Events: a quote update, a fill of the previous quote before the acknowledgement is read.
    """

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if quote := self.quote_book.find_quote(report):
            for pending in self.get_pending_quotes():
                if pending is not quote and (pending.series, pending.side) == (quote.series, quote.side):
                    pending.open_size = max(0, pending.open_size - int(Decimal(report[32])))


@register_bug("book_quote_filled_size_survives_update", "quotes", "quote_book", event_count=3)
class QuoteFilledSizeSurvivesUpdate(QuoteBook):
    """Derives a quote's size from a filled size that it does not reset when an update keeps time priority.

    Events: a partial fill, an update at the same price with no more than the open size, another partial fill.
    """

    def __init__(self):
        super().__init__()
        self.filled_sizes = Counter()

    def apply_result(self, quote, result):
        super().apply_result(quote, result)
        quote.quoted_size = quote.open_size
        if result not in ("N", "R"):
            self.filled_sizes[quote.series, quote.side] = 0

    def apply_report(self, quote, event, report):
        super().apply_report(quote, event, report)
        if event == "fill" and hasattr(quote, "quoted_size"):
            self.filled_sizes[quote.series, quote.side] += int(Decimal(report[32]))
            quote.open_size = max(0, quote.quoted_size - self.filled_sizes[quote.series, quote.side])


@register_bug("book_reconnect_clears_quote_entry_ids", "quotes", "session", event_count=3)
class ReconnectClearsQuoteEntryIds(Session):
    """Assumes cancel on disconnect and forgets its QuoteEntryIDs, so it ignores a fill that is resent afterwards.

    Events: a fill, the loss of its report, a reconnect.
    """

    def connect(self):
        self.application.quote_book.cancel_all()
        self.application.quote_book.entries.clear()
        super().connect()


@register_bug("book_leg_bust_reduces_package", "spreads", "application", event_count=3)
class LegBustReducesPackage(Application):
    """Busts the package's fill along with one leg's, so a later replace has too small an OrderQty.

    Events: a partial fill, a bust of one leg, a replace.
    """

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if report.get(442) == "2":
            self.ledger.find_fill(report[17]).package = self.ledger.find_fill(report.get(527))

    def amend_fill(self, order, event, report):
        super().amend_fill(order, event, report)
        if event == "bust" and (package := getattr(self.ledger.find_fill(report.get(19)), "package", None)):
            self.ledger.bust_fill(package)


@register_bug("book_resent_leg_matched_by_package_id", "spreads", "application", event_count=2)
class ResentLegMatchedByPackageId(Application):
    """Deduplicates a PossDup leg report by SecondaryExecID, which is the ExecID of the package that it has booked.

    Events: a fill, the loss of a leg's report.
    """

    def is_duplicate(self, event, report):
        is_resent_leg = event == "fill" and report.get(442) == "2" and report.get(43) == "Y"
        return (is_resent_leg and report.get(527) in self.exec_ids) or super().is_duplicate(event, report)


@register_bug("book_replaced_spread_counts_leg_fills", "spreads", "application", event_count=3)
class ReplacedSpreadCountsLegFills(Application):
    """Adds leg fills under a replace's ClOrdID to the spread's filled size, which inflates the next OrderQty.

    Events: a replace, a partial fill, another replace.
    """

    def record_fill(self, order, series, report):
        request = self.sent_requests.get(report.get(11))
        if request and request.kind == "replace":
            order = request.order
        super().record_fill(order, series, report)


@register_bug("book_leg_amendment_hits_latest_fill", "spreads", "application", event_count=3)
class LegAmendmentHitsLatestFill(Application):
    """Finds an amended leg by its order and series instead of by ExecRefID, so it amends that leg's latest fill.

    Events: a partial fill, a fill of another size, a bust or correction of a leg of the first.
    """

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.leg_exec_ids = {}

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if report.get(442) == "2":
            self.leg_exec_ids[self.sent_requests[report[11]].order, series] = report[17]

    def amend_fill(self, order, event, report):
        if order and order.legs:
            report[19] = self.leg_exec_ids.get((order, self.dialect.read_series(report)), report.get(19))
        super().amend_fill(order, event, report)
