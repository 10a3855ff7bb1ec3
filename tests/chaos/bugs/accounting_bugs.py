"""Bugs in the accounting of fills, busts, corrections and repeated reports of orders, quotes and spreads."""

from decimal import Decimal

from application import Application
from ledger import Fill
from orders import Order
from quotes import QuoteBook
from registry import register_bug


class DisconnectHookApplication(Application):
    """Has no bug. Calls `handle_disconnect` when a connection ends, after the reports that it delivered are applied."""

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.was_connected = False

    def handle_disconnect(self):
        raise NotImplementedError

    def run_once(self):
        if self.was_connected and self.session.socket is None:
            self.defer(self.handle_disconnect)
        super().run_once()
        self.was_connected = self.session.socket is not None


@register_bug("open_size_uses_order_size_before_bust", "orders", "order", event_count=3)
class OpenSizeUsesOrderSizeBeforeBust(Order):
    """Derives the open size at a fill as the acknowledged OrderQty minus CumQty, although a bust has reduced both.

    Events: a partial fill, a bust or size correction, a second fill.
    """

    def update_sizes(self, event, report):
        if event == "fill" and not self.legs:
            self.open_size = self.order_size - int(Decimal(report[14]))
        else:
            super().update_sizes(event, report)


@register_bug("reconnect_reloads_uncorrected_fills", "orders", "application", event_count=3)
class ReconnectReloadsUncorrectedFills(DisconnectHookApplication):
    """Persists fills and busts but not corrections, so the reload after a disconnect restores the original fill.

    Events: a fill, a correction, a disconnect.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.stored_fills = []

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if order and not order.legs:
            fill = self.ledger.find_fill(report[17])
            self.stored_fills.append((fill, fill.size, fill.notional))

    def handle_disconnect(self):
        for fill, size, notional in self.stored_fills:
            if fill.size:
                fill.size, fill.notional = size, notional


@register_bug("recovered_fill_matches_equal_fill", "orders", "application", event_count=3)
class RecoveredFillMatchesEqualFill(Application):
    """Matches a PossDupFlag fill to the order's recorded fills by size and price instead of by ExecID.

    Events: a partial fill, a second fill of the same size and price, the loss of its report.
    """

    def is_duplicate(self, event, report):
        request = self.sent_requests.get(report.get(11))
        order = request and request.order
        if event == "fill" and report.get(43) == "Y" and order and not order.legs:
            size = int(Decimal(report[32]))
            terms = size, size * Decimal(report[31])
            if any(fill.order is order and (fill.size, fill.notional) == terms for fill in self.ledger.fills):
                return True
        return super().is_duplicate(event, report)


@register_bug("reject_discards_deferred_amendment", "orders", "application", event_count=4)
class RejectDiscardsDeferredAmendment(Application):
    """Defers a bust or correction until the order's pending request is confirmed, and loses it if that is rejected.

    Events: a partial fill, a pending cancel or replace, a bust or correction, the reject.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.amendments_by_request = {}

    def amend_fill(self, order, event, report):
        pending = [other for other in self.in_flight if other.order is order and other.kind in ("cancel", "replace")]
        if pending and not order.legs:
            self.amendments_by_request.setdefault(pending[0], []).append((event, report))
        else:
            super().amend_fill(order, event, report)

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event in ("replaced", "cancelled"):
            for amendment in self.amendments_by_request.pop(request, ()):
                super().amend_fill(request.order, *amendment)


@register_bug("second_bust_of_order_is_discarded", "orders", "application", event_count=4)
class SecondBustOfOrderIsDiscarded(Application):
    """Deduplicates busts by OrderID instead of by ExecRefID, so only one fill of an order can be busted.

    Events: a partial fill, a second fill, a bust of one, a bust of the other.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.busted_order_ids = set()

    def amend_fill(self, order, event, report):
        if event == "bust" and order and not order.legs:
            if report[37] in self.busted_order_ids:
                return
            self.busted_order_ids.add(report[37])
        super().amend_fill(order, event, report)


@register_bug("cancel_reconciles_against_gross_fills", "orders", "application", event_count=3)
class CancelReconcilesAgainstGrossFills(Application):
    """Reconciles a Cancelled report's CumQty with a total that includes busted fills, and reverses them a second time.

    Events: a partial fill, a bust or size correction, a cancel.
    """

    def apply_order_report(self, request, event, report):
        order = request.order
        previous_size = self.ledger.get_filled_size(order)
        super().apply_order_report(request, event, report)
        order.gross_size = getattr(order, "gross_size", 0) + self.ledger.get_filled_size(order) - previous_size
        if event == "cancelled" and not order.legs and (difference := int(Decimal(report[14])) - order.gross_size):
            notional = difference * self.ledger.get_average_price(order)
            self.ledger.fills.append(Fill(order, order.series, 1 if order.side == "buy" else -1, difference, notional))
            order.gross_size += difference


@register_bug("amendment_of_reconciled_fill_is_discarded", "orders", "application", event_count=5)
class AmendmentOfReconciledFillIsDiscarded(Application):
    """Assumes that a fill with an unknown ExecRefID was never recorded, although a status report has added its size.

    Events: a fill, the loss of its report, a disconnect, a sequence reset, a bust or correction.
    """

    def amend_fill(self, order, event, report):
        if self.ledger.find_fill(report.get(19)) or (order and order.legs):
            super().amend_fill(order, event, report)


@register_bug("old_quote_amendment_overwrites_quote_size", "quotes", "application", event_count=3)
class OldQuoteAmendmentOverwritesQuoteSize(Application):
    """Copies the LeavesQty of a bust or correction to the resting quote, although it describes a superseded quote.

    Events: a fill, a quote update, a bust or correction.
    """

    def amend_fill(self, order, event, report):
        super().amend_fill(order, event, report)
        quote = self.quote_book.find_quote(report)
        if quote and 151 in report and (resting := self.quote_book.resting.get((quote.series, quote.side))):
            resting.open_size = int(Decimal(report[151]))


@register_bug("quote_cancel_clears_later_quote", "quotes", "application", event_count=3)
class QuoteCancelClearsLaterQuote(Application):
    """Clears every quote when a QuoteCancel is acknowledged, including the pending ones that were sent after it.

    Events: a QuoteCancel, the loss or delay of its acknowledgement, a new quote before that arrives.
    """

    def apply_quote_acknowledgement(self, request, message):
        super().apply_quote_acknowledgement(request, message)
        if request.kind == "cancel_quotes" and message[297] != "5":
            for quote in self.get_pending_quotes():
                quote.open_size = 0


@register_bug("one_sided_update_restores_other_side", "quotes", "application", event_count=2)
class OneSidedUpdateRestoresOtherSide(Application):
    """Merges a one-sided update into the last quoted sizes, so the omitted side regains the size that has traded.

    Events: a partial fill of one side, an update of only the other side.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.quoted_sizes = {}

    def apply_quote_acknowledgement(self, request, message):
        super().apply_quote_acknowledgement(request, message)
        if request.kind != "quote" or message[297] == "5":
            return
        for terms in request.terms["quotes"]:
            for side in ("bid", "offer"):
                key = terms["series"], side
                if (size := terms.get(f"{side}_size")) is not None:
                    self.quoted_sizes[key] = size
                elif (quote := self.quote_book.resting.get(key)) and quote.open_size:
                    quote.open_size = self.quoted_sizes.get(key, quote.open_size)


@register_bug("cancelled_quote_fills_are_archived_twice", "quotes", "application", event_count=3)
class CancelledQuoteFillsAreArchivedTwice(Application):
    """Moves a quote's fills to the archived position when the exchange cancels it, and again when it is superseded.

    Events: a partial fill, an unsolicited cancel or a cancel on disconnect, a new quote on that side.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.cancelled_quotes = {}

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if quote := self.quote_book.find_quote(report):
            quote.fills = [*getattr(quote, "fills", ()), self.ledger.find_fill(report[17])]

    def apply_report(self, event, report):
        quote = self.quote_book.find_quote(report)
        if event == "cancelled" and quote and quote.open_size:
            self.cancelled_quotes[quote.series, quote.side] = quote
        super().apply_report(event, report)

    def apply_quote_acknowledgement(self, request, message):
        super().apply_quote_acknowledgement(request, message)
        for key, quote in list(self.cancelled_quotes.items()):
            if self.quote_book.resting.get(key, quote) is not quote:
                del self.cancelled_quotes[key]
                for fill in getattr(quote, "fills", ()):
                    self.ledger.fills.append(Fill(None, fill.series, fill.sign, fill.size, fill.notional))


@register_bug("recovered_quote_fill_keeps_quote_size", "quotes", "quote_book", event_count=2)
class RecoveredQuoteFillKeepsQuoteSize(QuoteBook):
    """Assumes that a PossDupFlag fill is for a quote that a disconnect cancelled, and updates only the position.

    Events: a fill, the loss of its report on a connection that stays open.
    """

    def apply_report(self, quote, event, report):
        if event != "fill" or report.get(43) != "Y":
            super().apply_report(quote, event, report)


@register_bug("replace_restarts_leg_cumulative_size", "spreads", "application", event_count=3)
class ReplaceRestartsLegCumulativeSize(Application):
    """Stores each leg's filled size per ClOrdID, so after a replace its CumQty implies a missed fill that is recorded.

    Events: a partial fill, a replace, a second fill.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.leg_sizes = {}

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if report.get(442) == "2":
            fill, key = self.ledger.find_fill(report[17]), (report[11], series)
            cumulative_size = int(Decimal(report[14]))
            if (missed_size := cumulative_size - self.leg_sizes.get(key, 0) - fill.size) > 0:
                self.ledger.fills.append(Fill(None, series, fill.sign, missed_size, missed_size * Decimal(report[31])))
            self.leg_sizes[key] = cumulative_size


@register_bug("inferred_leg_is_recorded_twice", "spreads", "application", event_count=3)
class InferredLegIsRecordedTwice(DisconnectHookApplication):
    """Infers a package's missing legs from their ratios at a disconnect, and also records their resent reports.

    Events: a fill, the loss or delay of a leg's report, a disconnect before the resend.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.missing_legs = {}

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        size = int(Decimal(report[32]))
        if order and order.legs:
            for leg in order.legs:
                sign = 1 if leg["side"] == order.side else -1
                missing_leg = Fill(None, leg["series"], sign, size * leg["ratio"], Decimal(0))
                self.missing_legs[report[17], leg["series"]] = missing_leg
        elif missing_leg := self.missing_legs.get((report.get(527), series)):
            missing_leg.size -= size

    def handle_disconnect(self):
        self.ledger.fills += [leg for leg in self.missing_legs.values() if leg.size]
        self.missing_legs = {}


@register_bug("recovered_leg_inflates_replace_size", "spreads", "application", event_count=3)
class RecoveredLegInflatesReplaceSize(Application):
    """Adds every PossDupFlag fill to its order's filled size, legs included, so a replace's OrderQty is too large.

    Events: a partial fill, the loss of a leg's report, a replace.
    """

    def record_fill(self, order, series, report):
        if report.get(442) == "2" and report.get(43) == "Y":
            order = self.sent_requests[report[11]].order
        super().record_fill(order, series, report)


@register_bug("leg_correction_is_scaled_by_ratio", "spreads", "application", event_count=2)
class LegCorrectionIsScaledByRatio(Application):
    """Reads the size of a leg's correction as spread units instead of contracts, and multiplies it by the leg's ratio.

    Events: a fill, a correction of a leg whose ratio is greater than 1.
    """

    def amend_fill(self, order, event, report):
        super().amend_fill(order, event, report)
        if event == "correction" and order and order.legs and (fill := self.ledger.find_fill(report[17])):
            ratio = next((leg["ratio"] for leg in order.legs if leg["series"] == fill.series), 1)
            fill.size, fill.notional = fill.size * ratio, fill.notional * ratio
