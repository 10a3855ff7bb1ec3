"""Bugs in positions, open sizes and average prices of orders, quotes and spreads."""

from decimal import Decimal
from time import monotonic

from application import Application
from ledger import Fill, Ledger
from quotes import QuoteBook
from registry import register_bug


class SignedAmendmentApplication(Application):
    """Has no bug. Changes the position at a bust or correction with the sign from `get_amendment_sign`."""

    def get_amendment_sign(self, order, fill, report):
        return fill.sign

    def amend_fill(self, order, event, report):
        fill = self.ledger.find_fill(report.get(19))
        previous_size = fill and fill.size
        super().amend_fill(order, event, report)
        if fill and (sign := self.get_amendment_sign(order, fill, report)) != fill.sign:
            # Twice the change: once to undo the inherited method's change, and once to apply it with `sign`.
            self.ledger.fills.append(Fill(None, fill.series, sign, 2 * (fill.size - previous_size), Decimal(0)))


@register_bug("second_correction_uses_original_fill", "orders", "ledger", event_count=3)
class SecondCorrectionUsesOriginalFill(Ledger):
    """Applies each correction as a difference from the original fill, so a second one also repeats the first.

    Events: a fill, a correction, a second correction of the same fill.
    """

    def record_fill(self, exec_id, fill):
        fill.original_size, fill.original_notional = fill.size, fill.notional
        super().record_fill(exec_id, fill)

    def correct_fill(self, fill, exec_id, size, price):
        fill.size += size - fill.original_size
        fill.notional += size * price - fill.original_notional
        self.fills_by_exec_id[exec_id] = fill


@register_bug("amendment_targets_last_fill", "orders", "application", event_count=3)
class AmendmentTargetsLastFill(Application):
    """Applies a bust or correction to the order's last remaining fill instead of the fill in ExecRefID.

    Events: a fill, a fill of another size or price, a bust or correction of the first.
    """

    def amend_fill(self, order, event, report):
        referenced = self.ledger.find_fill(report.get(19))
        if referenced and referenced.order:
            fills = [fill for fill in self.ledger.fills if fill.order is referenced.order and fill.size]
            self.ledger.fills_by_exec_id[report[19]] = fills[-1] if fills else referenced
        super().amend_fill(order, event, report)


@register_bug("repeated_fill_survives_bust", "orders", "application", event_count=3)
class RepeatedFillSurvivesBust(Application):
    """Detects duplicate fills in the trade table, from which a bust deletes the fill's row.

    Events: a fill, a bust, a repeat of the fill's report with PossResend.
    """

    def is_duplicate(self, event, report):
        fill = self.ledger.find_fill(report[17])
        is_deleted = event == "fill" and fill is not None and not fill.size
        return not is_deleted and super().is_duplicate(event, report)


@register_bug("repeated_fill_restores_open_size", "orders", "application", event_count=3)
class RepeatedFillRestoresOpenSize(Application):
    """Checks for duplicate fills only in the ledger, so a repeated fill's stale LeavesQty becomes the open size.

    Events: a partial fill, a second fill or a replace or a cancel, a repeat of the first report with PossResend.
    """

    def apply_report(self, event, report):
        request = self.sent_requests.get(report.get(11))
        if event == "fill" and request and request.order and not request.order.legs:
            request.order.update_sizes(event, report)
        super().apply_report(event, report)


@register_bug("fill_after_bust_is_stale", "orders", "application", event_count=3)
class FillAfterBustIsStale(Application):
    """Discards a fill whose CumQty does not exceed the order's highest, although a bust has reduced CumQty.

    Events: a partial fill, a bust or size correction, a fill of at most the removed size.
    """

    def apply_order_report(self, request, event, report):
        if event == "fill":
            cumulative_size = int(Decimal(report[14]))
            if cumulative_size <= getattr(request.order, "highest_cumulative_size", 0):
                return
            request.order.highest_cumulative_size = cumulative_size
        super().apply_order_report(request, event, report)


@register_bug("status_prices_missed_fill_at_average", "orders", "ledger", event_count=5)
class StatusPricesMissedFillAtAverage(Ledger):
    """Records the size that a status report adds at AvgPx, which also includes the fills that are already recorded.

    Events: a fill, a fill at another price, the loss of its report, a disconnect, a sequence reset.
    """

    def reconcile_order(self, order, size, average_price):
        super().reconcile_order(order, size, average_price)
        adjustment = self.fills[-1]
        if adjustment.size > 0:
            adjustment.notional = adjustment.size * average_price


@register_bug("bust_reopens_filled_order", "orders", "application", event_count=2)
class BustReopensFilledOrder(Application):
    """Changes a filled order to partially filled at a bust, with the busted size as its open size.

    Events: a complete fill, a bust.
    """

    def amend_fill(self, order, event, report):
        fill = self.ledger.find_fill(report.get(19))
        if event == "bust" and fill and fill.order and self.ledger.get_filled_size(fill.order) == fill.order.order_size:
            fill.order.open_size = fill.size
        super().amend_fill(order, event, report)


@register_bug("price_correction_is_skipped", "orders", "ledger", event_count=2)
class PriceCorrectionIsSkipped(Ledger):
    """Returns early from a correction that does not change the position, so the fill keeps its previous price.

    Events: a fill, a correction of only its price.
    """

    def correct_fill(self, fill, exec_id, size, price):
        if size == fill.size:
            self.fills_by_exec_id[exec_id] = fill
        else:
            super().correct_fill(fill, exec_id, size, price)


@register_bug("requote_clears_exec_ids", "quotes", "application", event_count=3)
class RequoteClearsExecIds(Application):
    """Scopes duplicate detection to the resting quote, and records a superseded quote's repeated fill twice.

    Events: a fill, a quote update, a repeat of the fill's report with PossResend.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.quote_exec_ids = {}

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if quote := self.quote_book.find_quote(report):
            self.quote_exec_ids.setdefault((quote.series, quote.side), set()).add(report[17])

    def apply_quote_acknowledgement(self, request, message):
        super().apply_quote_acknowledgement(request, message)
        for quotes in request.entries.values():
            for quote in quotes:
                self.exec_ids -= self.quote_exec_ids.pop((quote.series, quote.side), set())


@register_bug("quote_amendment_uses_last_side", "quotes", "application", event_count=3)
class QuoteAmendmentUsesLastSide(SignedAmendmentApplication):
    """Stores one traded side per QuoteEntryID, so a bust or correction has the sign of the entry's last fill.

    Events: a fill of one side, a fill of the other side of the same entry, a bust or size correction of the first.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.signs_by_entry_id = {}

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if self.quote_book.find_quote(report):
            self.signs_by_entry_id[report[11]] = self.ledger.find_fill(report[17]).sign

    def get_amendment_sign(self, order, fill, report):
        return self.signs_by_entry_id.get(report.get(11), fill.sign)


@register_bug("bust_replenishes_quote", "quotes", "application", event_count=2)
class BustReplenishesQuote(Application):
    """Adds the size that a bust or correction removes from a fill to the open size of its quote, if that is open.

    Events: a partial fill, a bust or size correction.
    """

    def amend_fill(self, order, event, report):
        fill, quote = self.ledger.find_fill(report.get(19)), self.quote_book.find_quote(report)
        previous_size = fill and fill.size
        super().amend_fill(order, event, report)
        if fill and quote and quote.open_size:
            quote.open_size += previous_size - fill.size


@register_bug("filled_side_deletes_quote_entry", "quotes", "quote_book", event_count=2)
class FilledSideDeletesQuoteEntry(QuoteBook):
    """Deletes a two-sided entry from the index when one side is filled, so the other side's reports are discarded.

    Events: a complete fill of one side, a fill or cancel of the other side.
    """

    def apply_report(self, quote, event, report):
        super().apply_report(quote, event, report)
        if event == "fill" and not quote.open_size:
            del self.entries[report[11]]


@register_bug("leg_amendment_uses_spread_side", "spreads", "application", event_count=2)
class LegAmendmentUsesSpreadSide(SignedAmendmentApplication):
    """Takes the sign of a leg's bust or correction from the spread's side instead of the leg's side.

    Events: a fill, a bust or size correction of a leg that traded on the side opposite to the spread's.
    """

    def get_amendment_sign(self, order, fill, report):
        if order and order.legs:
            return 1 if order.side == "buy" else -1
        return fill.sign


@register_bug("corrected_leg_counts_as_package", "spreads", "application", event_count=2)
class CorrectedLegCountsAsPackage(Application):
    """Assigns a corrected leg to its order, so the spread's average price and the OrderQty of a replace include it.

    Events: a fill, a correction of one leg.
    """

    def amend_fill(self, order, event, report):
        super().amend_fill(order, event, report)
        if event == "correction" and order and order.legs and (fill := self.ledger.find_fill(report[17])):
            fill.order = order


@register_bug("next_package_clears_leg_exec_ids", "spreads", "application", event_count=3)
class NextPackageClearsLegExecIds(Application):
    """Keeps the leg ExecIDs of only a spread's last package, and records an earlier package's repeated leg twice.

    Events: a partial fill, a second fill, a repeat of a leg's report of the first fill with PossResend.
    """

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if order and order.legs:
            self.exec_ids -= getattr(order, "leg_exec_ids", set())
            order.leg_exec_ids = set()
        elif report.get(442) == "2":
            spread = self.sent_requests[report[11]].order
            spread.leg_exec_ids = getattr(spread, "leg_exec_ids", set()) | {report[17]}


@register_bug("disconnect_rolls_back_received_legs", "spreads", "application", event_count=3)
class DisconnectRollsBackReceivedLegs(Application):
    """Records a package's legs in one transaction and rolls it back at a disconnect, although they are not resent.

    Events: a fill, the loss or delay of a report of a leg other than the first, a disconnect before the resend.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.uncommitted_legs = []

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if report.get(442) != "2":
            self.uncommitted_legs = []
            return
        self.uncommitted_legs.append(self.ledger.find_fill(report[17]))
        if series == self.sent_requests[report[11]].order.legs[-1]["series"]:
            self.uncommitted_legs = []

    def run_once(self):
        self.run_deferred(monotonic())
        while self.session.socket is None and self.uncommitted_legs:
            self.ledger.bust_fill(self.uncommitted_legs.pop())
        super().run_once()
