"""Planted bugs in the bookkeeping of executions: fills, busts, corrections and duplicates."""

from decimal import Decimal

from application import Application
from ledger import Fill, Ledger
from quotes import QuoteBook
from registry import register_bug
from session import Session


@register_bug("exec_correction_delta_from_original", "orders", "ledger", event_count=3)
class CorrectionDeltaFromOriginal(Ledger):
    """Applies each correction as a delta from the original fill, so a second correction repeats the first delta.

    Events: a fill, a correction of its size, a second correction of the same fill.
    """

    def record_fill(self, exec_id, fill):
        fill.original_size = fill.size
        super().record_fill(exec_id, fill)

    def correct_fill(self, fill, exec_id, size, price):
        super().correct_fill(fill, exec_id, fill.size + size - fill.original_size, price)


@register_bug("exec_bust_at_average_price", "orders", "ledger", event_count=3)
class BustAtAveragePrice(Ledger):
    """Reverses a busted fill at the order's average price instead of the fill's price.

    Events: a fill, a fill at another price, a bust of either fill.
    """

    def bust_fill(self, fill):
        if fill.order is None:
            super().bust_fill(fill)
        else:
            fill.notional -= fill.size * self.get_average_price(fill.order)
            fill.size = 0


@register_bug("exec_reject_restores_open_size", "orders", "application", event_count=3)
class RejectRestoresOpenSize(Application):
    """Restores the open size from before the request on an OrderCancelReject, which discards intervening fills.

    Events: a cancel or replace that stays pending, a fill, the rejection of the request.
    """

    def build_request(self, request):
        if request.kind in ("cancel", "replace"):
            request.previous_open_size = request.order.open_size
        return super().build_request(request)

    def apply_message(self, message):
        request = self.sent_requests.get(message.get(11))
        if message[35] == "9" and request in self.in_flight and not request.order.has_ended():
            request.order.open_size = request.previous_open_size
        super().apply_message(message)


@register_bug("exec_bust_after_two_replaces", "orders", "application", event_count=4)
class BustAfterTwoReplaces(Application):
    """Indexes an order's fills only under its current and previous ClOrdID, so older fills cannot be amended.

    Events: a fill, an accepted replace, a second accepted replace, a bust or correction of the fill.
    """

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        self.ledger.find_fill(report[17]).replace_count = 0

    def apply_order_report(self, request, event, report):
        super().apply_order_report(request, event, report)
        if event == "replaced":
            for fill in self.ledger.fills:
                if fill.order is request.order and hasattr(fill, "replace_count"):
                    fill.replace_count += 1

    def amend_fill(self, order, event, report):
        fill = self.ledger.find_fill(report.get(19))
        if fill is None or fill.replace_count < 2:
            super().amend_fill(order, event, report)


@register_bug("exec_resent_fill_matched_by_terms", "orders", "application", event_count=3)
class ResentFillMatchedByTerms(Application):
    """Discards a PossDup fill if the order already has a fill of the same size and price, whatever its ExecID.

    Events: a fill, a second fill of the same size and price whose report is lost, the resend of that report.
    """

    def is_duplicate(self, event, report):
        request = self.sent_requests.get(report.get(11))
        if event == "fill" and report.get(43) == "Y" and request and request.order and not request.order.legs:
            size, price = int(Decimal(report[32])), Decimal(report[31])
            fills = [fill for fill in self.ledger.fills if fill.order is request.order]
            if any((fill.size, fill.notional) == (size, size * price) for fill in fills):
                return True
        return super().is_duplicate(event, report)


@register_bug("exec_ended_order_ids_evicted", "orders", "session", event_count=4)
class EndedOrderIdsEvicted(Session):
    """Reloads only the fill ExecIDs of open orders on a reconnect, so an ended order's repeated fill counts twice.

    Events: a fill that ends the order, a disconnect, a logon, the fill repeated with PossResend.
    """

    def connect(self):
        application = self.application
        for exec_id, fill in application.ledger.fills_by_exec_id.items():
            if fill.order and fill.order.has_ended():
                application.exec_ids.discard(exec_id)
        super().connect()


@register_bug("exec_price_correction_ignored", "orders", "ledger", event_count=2)
class PriceCorrectionIgnored(Ledger):
    """Skips a correction that does not change the position, so the average price retains the original price.

    Events: a fill, a correction of only its price.
    """

    def correct_fill(self, fill, exec_id, size, price):
        if size == fill.size:
            self.fills_by_exec_id[exec_id] = fill
        else:
            super().correct_fill(fill, exec_id, size, price)


@register_bug("exec_leg_bust_reduces_package", "spreads", "application", event_count=3)
class LegBustReducesPackage(Application):
    """Subtracts a busted leg's units from the CumQty that a spread's replace includes in OrderQty.

    Events: a partial fill of a spread, a bust of one leg, a replace.
    """

    def amend_fill(self, order, event, report):
        fill = self.ledger.find_fill(report.get(19))
        if event == "bust" and fill and order and order.legs:
            ratio = next(leg["ratio"] for leg in order.legs if leg["series"] == fill.series)
            order.busted_units = getattr(order, "busted_units", 0) + fill.size // ratio
        super().amend_fill(order, event, report)

    def get_replace_size(self, order, open_size):
        return max(super().get_replace_size(order, open_size) - getattr(order, "busted_units", 0), open_size)


@register_bug("exec_resent_leg_of_ended_spread", "spreads", "application", event_count=3)
class ResentLegOfEndedSpread(Application):
    """Treats every PossDup leg report of an ended spread as a duplicate, although the original was lost.

    Events: a complete fill of a spread, the loss of a leg report, the resend of that report.
    """

    def is_duplicate(self, event, report):
        request = self.sent_requests.get(report.get(11))
        is_resent_leg = event == "fill" and report.get(442) == "2" and report.get(43) == "Y"
        return (is_resent_leg and request.order.has_ended()) or super().is_duplicate(event, report)


@register_bug("exec_leg_correction_uses_spread_side", "spreads", "application", event_count=2)
class LegCorrectionUsesSpreadSide(Application):
    """Records a corrected leg with the side of the spread instead of the side of the leg.

    Events: a fill of a spread, a correction of a leg whose side is opposite to the spread's.
    """

    def amend_fill(self, order, event, report):
        super().amend_fill(order, event, report)
        if event == "correction" and order and order.legs and (fill := self.ledger.find_fill(report[17])):
            fill.sign = 1 if order.side == "buy" else -1


@register_bug("exec_pending_leg_updates_package", "spreads", "application", event_count=4)
class PendingLegUpdatesPackage(Application):
    """Adds leg fills to the package's CumQty while a replace is pending, so the next replace has too large an OrderQty.

    Events: a replace that stays pending, a partial fill of the spread, the response to the replace, another replace.
    """

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if report.get(442) == "2" and report.get(39) == "E":
            spread, size = self.sent_requests[report[11]].order, int(Decimal(report[32]))
            self.ledger.fills.append(Fill(spread, None, 1, size, size * self.ledger.get_average_price(spread)))


@register_bug("exec_quote_bust_reopens_current", "quotes", "application", event_count=3)
class QuoteBustReopensCurrent(Application):
    """Adds the size of a replaced quote's busted fill to the open size of the current quote on that side.

    Events: a fill of a quote, an update of that side, a bust of the fill.
    """

    def amend_fill(self, order, event, report):
        fill, quote = self.ledger.find_fill(report.get(19)), self.quote_book.find_quote(report)
        if event == "bust" and fill and quote:
            current = self.quote_book.resting[quote.series, quote.side]
            if current is not quote and current.open_size:
                current.open_size += fill.size
        super().amend_fill(order, event, report)


@register_bug("exec_quote_fill_reduces_pending_update", "quotes", "application", event_count=3)
class QuoteFillReducesPendingUpdate(Application):
    """Subtracts a fill of the resting quote from an unacknowledged update of the same side too.

    Events: a fill whose report is lost or delayed, an update of that side, the arrival of the fill's report.
    """

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if quote := self.quote_book.find_quote(report):
            for pending in self.get_pending_quotes():
                if pending is not quote and (pending.series, pending.side) == (quote.series, quote.side):
                    pending.open_size = max(pending.open_size - int(Decimal(report[32])), 0)


@register_bug("exec_quote_cum_qty_carried_over", "quotes", "quote_book", event_count=3)
class QuoteCumQtyCarriedOver(QuoteBook):
    """Retains a side's CumQty across an update at the same price, and subtracts it again at the next fill.

    Events: a partial fill of a quote, an update of that side at the same price, another partial fill.
    """

    def apply_result(self, quote, result):
        previous = self.resting.get((quote.series, quote.side))
        if previous and previous.open_size and previous.price == quote.price:
            quote.previous_filled_size = getattr(previous, "filled_size", 0)
        super().apply_result(quote, result)

    def apply_report(self, quote, event, report):
        super().apply_report(quote, event, report)
        if event == "fill":
            previous_filled_size = getattr(quote, "previous_filled_size", 0)
            quote.filled_size = previous_filled_size + int(Decimal(report[14]))
            quote.open_size = max(quote.open_size - previous_filled_size, 0)


@register_bug("exec_quote_entries_cleared_on_disconnect", "quotes", "session", event_count=4)
class QuoteEntriesClearedOnDisconnect(Session):
    """Cancels and deletes the acknowledged quote entries on a disconnect, so a recovered fill matches no quote.

    Events: a fill of a quote whose report is lost, a disconnect, a logon, the resend of the report.
    """

    def disconnect(self):
        super().disconnect()
        self.application.defer(self.clear_quote_entries)

    def clear_quote_entries(self):
        quote_book = self.application.quote_book
        quote_book.cancel_all()
        quote_book.entries = {
            entry_id: quotes for request in self.application.in_flight for entry_id, quotes in request.entries.items()
        }


@register_bug("exec_filled_side_deletes_entry", "quotes", "quote_book", event_count=2)
class FilledSideDeletesEntry(QuoteBook):
    """Deletes a two-sided quote entry when one side is completely filled, so the other side's reports are ignored.

    Events: a complete fill of one side, a fill or an unsolicited cancel of the other side.
    """

    def apply_report(self, quote, event, report):
        super().apply_report(quote, event, report)
        if event == "fill" and quote.open_size == 0:
            del self.entries[report[11]]
