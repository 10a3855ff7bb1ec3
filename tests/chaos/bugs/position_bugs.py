"""Bugs in how the client derives positions, open sizes and average prices from sequences of reports."""

from decimal import Decimal

from application import Application
from ledger import Fill, Ledger
from quotes import QuoteBook
from registry import register_bug


def is_simple_order(order):
    return order is not None and not order.legs


class LegIndexApplication(Application):
    """Has no bug. Indexes the legs' fills by spread and series."""

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.leg_fills = {}

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if report.get(442) == "2":
            spread = self.sent_requests[report[11]].order
            self.leg_fills.setdefault((spread, series), []).append(self.ledger.find_fill(report[17]))


@register_bug("replace_commits_stale_fill_copies", "orders", "application", event_count=3)
class ReplaceCommitsStaleFillCopies(Application):
    """Copies an order's fills when a replace is sent, and commits the copies over a later bust or correction.

    Events: a partial fill, a replace, a bust or correction before the Replaced report.
    """

    def build_request(self, request):
        if request.kind == "replace" and is_simple_order(request.order):
            fills = [fill for fill in self.ledger.fills if fill.order is request.order]
            request.fill_copies = [(fill, fill.size, fill.notional) for fill in fills]
        return super().build_request(request)

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "replaced":
            for fill, size, notional in getattr(request, "fill_copies", ()):
                fill.size, fill.notional = size, notional


@register_bug("amendment_reopens_cancelled_order", "orders", "application", event_count=3)
class AmendmentReopensCancelledOrder(Application):
    """Recomputes the open size at a bust or correction as OrderQty minus CumQty, although the order is cancelled.

    Events: a partial fill, a cancel, a bust or correction.
    """

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if order:
            order.is_partially_filled = order.open_size > 0

    def amend_fill(self, order, event, report):
        super().amend_fill(order, event, report)
        if is_simple_order(order) and getattr(order, "is_partially_filled", False):
            order.open_size = int(Decimal(report[38]) - Decimal(report[14]))


@register_bug("repeated_bust_is_reversed_twice", "orders", "application", event_count=3)
class RepeatedBustIsReversedTwice(Application):
    """Subtracts a bust's LastShares before the duplicate check, so a repeated bust reverses the fill again.

    Events: a fill, a bust, a repeat of the bust's report with PossResend.
    """

    def apply_report(self, event, report):
        fill = self.ledger.find_fill(report.get(19))
        if event == "bust" and fill and is_simple_order(fill.order):
            size = int(Decimal(report[32]))
            fill.size -= size
            fill.notional -= size * Decimal(report[31])
        else:
            super().apply_report(event, report)


@register_bug("fill_notional_uses_unamended_total", "orders", "application", event_count=3)
class FillNotionalUsesUnamendedTotal(Application):
    """Derives a fill's notional from the change in AvgPx times CumQty, whose cached value amendments do not update.

    Events: a partial fill, a bust or correction, a second fill.
    """

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        order = request.order
        if is_simple_order(order) and event in ("fill", "status"):
            notional = Decimal(report.get(6, 0)) * Decimal(report[14])
            if event == "fill":
                self.ledger.find_fill(report[17]).notional = notional - getattr(order, "reported_notional", 0)
            order.reported_notional = notional


@register_bug("pending_replace_caps_fill_size", "orders", "application", event_count=2)
class PendingReplaceCapsFillSize(Application):
    """Limits a fill to a pending replace's open size to prevent an overfill, although the previous size traded.

    Events: a replace to a smaller size, a fill of more than that size before the replace is processed.
    """

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        replaces = [request for request in self.in_flight if request.kind == "replace" and request.order is order]
        if is_simple_order(order) and replaces:
            fill = self.ledger.find_fill(report[17])
            fill.size = min(fill.size, replaces[-1].terms["open"])
            fill.notional = fill.size * Decimal(report[31])


@register_bug("status_detaches_indexed_fills", "orders", "ledger", event_count=4)
class StatusDetachesIndexedFills(Ledger):
    """Replaces an order's fills with a status report's totals, so a later bust or correction changes a deleted row.

    Events: a partial fill, a disconnect, a sequence reset, a bust or correction.
    """

    def reconcile_order(self, order, size, average_price):
        if is_simple_order(order):
            self.fills = [fill for fill in self.fills if fill.order is not order]
        super().reconcile_order(order, size, average_price)


@register_bug("status_only_increases_filled_size", "orders", "ledger", event_count=5)
class StatusOnlyIncreasesFilledSize(Ledger):
    """Discards a status report as stale if its CumQty is below the recorded size, although a bust has reduced it.

    Events: a partial fill, a bust or size correction, the loss of its report, a disconnect, a sequence reset.
    """

    def reconcile_order(self, order, size, average_price):
        if size >= self.get_filled_size(order):
            super().reconcile_order(order, size, average_price)


@register_bug("flat_position_purges_quote_fills", "quotes", "application", event_count=3)
class FlatPositionPurgesQuoteFills(Application):
    """Deletes a series' quote fills from the index when its position is zero, so their amendments are discarded.

    Events: a fill of one side, a fill of the same size on the other side, a bust or size correction of either.
    """

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if quote := self.quote_book.find_quote(report):
            self.ledger.find_fill(report[17]).is_quote_fill = True
            if self.ledger.get_position(quote.series) == 0:
                self.ledger.fills_by_exec_id = {
                    exec_id: fill
                    for exec_id, fill in self.ledger.fills_by_exec_id.items()
                    if not (fill.series == quote.series and getattr(fill, "is_quote_fill", False))
                }


@register_bug("requote_merges_superseded_fills", "quotes", "application", event_count=4)
class RequoteMergesSupersededFills(Application):
    """Merges a superseded quote's fills into one row, so a bust or correction of one fill overwrites all of them.

    Events: a partial fill, a second fill of the same quote, a quote update, a bust or correction of either fill.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.fills_by_quote_index = {}

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if quote := self.quote_book.find_quote(report):
            self.fills_by_quote_index.setdefault(quote.index, []).append(self.ledger.find_fill(report[17]))

    def apply_quote_acknowledgement(self, request, message):
        previous_quotes = dict(self.quote_book.resting)
        super().apply_quote_acknowledgement(request, message)
        for key, quote in previous_quotes.items():
            if self.quote_book.resting[key] is not quote and quote.index in self.fills_by_quote_index:
                self.merge_fills(*self.fills_by_quote_index.pop(quote.index))

    def merge_fills(self, merged_fill, *other_fills):
        for fill in other_fills:
            merged_fill.size += fill.size
            merged_fill.notional += fill.notional
            fill.size = fill.notional = 0
            index = self.ledger.fills_by_exec_id
            index.update({exec_id: merged_fill for exec_id, indexed_fill in index.items() if indexed_fill is fill})


@register_bug("repeated_cancel_clears_new_quote", "quotes", "application", event_count=3)
class RepeatedCancelClearsNewQuote(Application):
    """Treats a quote's Cancelled report as idempotent, and applies a repeated one to the side's resting quote.

    Events: an unsolicited cancel, a new quote on that side, a repeat of the cancel's report with PossResend.
    """

    def apply_report(self, event, report):
        super().apply_report(event, report)
        if event == "cancelled" and (quote := self.quote_book.find_quote(report)):
            self.quote_book.resting[quote.series, quote.side].open_size = 0


@register_bug("retained_priority_keeps_old_entry_id", "quotes", "quote_book", event_count=2)
class RetainedPriorityKeepsOldEntryId(QuoteBook):
    """Assumes that an update that retains time priority also retains the QuoteEntryID, and discards its reports.

    Events: an update to the same price and no larger size, a fill or cancel of that side.
    """

    def apply_result(self, quote, result):
        super().apply_result(quote, result)
        if result in ("N", "R"):
            self.entries = {
                entry_id: [other for other in quotes if other is not quote] for entry_id, quotes in self.entries.items()
            }


@register_bug("reverting_update_is_suppressed", "quotes", "application", event_count=2)
class RevertingUpdateIsSuppressed(Application):
    """Suppresses an unchanged update while another is pending, but compares it with the acknowledged quote.

    Events: a quote update, a second update back to the resting price and size before the first is acknowledged.
    """

    def is_obsolete(self, request):
        if request.kind != "quote":
            return super().is_obsolete(request)
        pending_keys = {(quote.series, quote.side) for quote in self.get_pending_quotes()}
        updates = {
            (terms["series"], side): (terms.get(side), terms[f"{side}_size"])
            for terms in request.terms["quotes"]
            for side in ("bid", "offer")
            if terms.get(f"{side}_size") is not None
        }
        resting = {key: (quote.price, quote.open_size) for key, quote in self.quote_book.resting.items()}
        return bool(pending_keys & updates.keys()) and updates.items() <= resting.items()


@register_bug("spread_cancel_restores_busted_leg", "spreads", "application", event_count=3)
class SpreadCancelRestoresBustedLeg(LegIndexApplication):
    """Reconciles each leg of a cancelled spread with CumQty times its ratio, and records a busted size as missed.

    Events: a partial fill, a bust or size correction of one leg, a cancel.
    """

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event != "cancelled":
            return
        for leg in request.order.legs or ():
            if fills := self.leg_fills.get((request.order, leg["series"])):
                missing_size = int(Decimal(report[14])) * leg["ratio"] - sum(fill.size for fill in fills)
                self.ledger.fills.append(Fill(None, leg["series"], fills[0].sign, missing_size, Decimal(0)))


@register_bug("leg_correction_overwrites_leg_total", "spreads", "application", event_count=3)
class LegCorrectionOverwritesLegTotal(LegIndexApplication):
    """Stores a correction's size as the leg's total for the spread, so the leg's other fills are lost.

    Events: a partial fill, a second fill, a correction of a leg of either fill.
    """

    def amend_fill(self, order, event, report):
        super().amend_fill(order, event, report)
        if event == "correction" and (corrected_fill := self.ledger.find_fill(report[17])):
            for fill in self.leg_fills.get((order, corrected_fill.series), ()):
                if fill is not corrected_fill:
                    self.ledger.bust_fill(fill)


@register_bug("repeated_package_deletes_legs", "spreads", "application", event_count=2)
class RepeatedPackageDeletesLegs(Application):
    """Upserts a package's row by ExecID with a cascading delete, so a repeated package report deletes its legs.

    Events: a fill, a repeat of the package's report with PossResend.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.legs_by_package_id = {}

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if report.get(442) == "2":
            self.legs_by_package_id.setdefault(report[527], []).append(self.ledger.find_fill(report[17]))

    def apply_report(self, event, report):
        if event == "fill" and report.get(442) == "3":
            for fill in self.legs_by_package_id.pop(report[17], ()):
                self.ledger.bust_fill(fill)
        super().apply_report(event, report)


@register_bug("rejected_replace_deletes_shared_legs", "spreads", "application", event_count=3)
class RejectedReplaceDeletesSharedLegs(Application):
    """Deletes a rejected replace's leg table, which the spread shares, so later leg fills are discarded.

    Events: a replace, its rejection, a fill before any replace is accepted.
    """

    def __init__(self, options, classes, settings):
        super().__init__(options, classes, settings)
        self.spreads_without_legs = set()

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if request and request.kind == "replace" and request.order.legs:
            if message[35] == "9" and not request.is_answered:
                self.spreads_without_legs.add(request.order)
            elif self.dialect.classify_report(message) == "replaced":
                self.spreads_without_legs.discard(request.order)
        super().apply_message(message)

    def record_fill(self, order, series, report):
        if report.get(442) != "2" or self.sent_requests[report[11]].order not in self.spreads_without_legs:
            super().record_fill(order, series, report)
