"""Bugs in the quoting engine."""

from decimal import Decimal

from application import Application
from quotes import QuoteBook
from registry import register_bug
from session import Session


@register_bug("old_quote_fill_reduces_new_quote", "quotes", "application", event_count=2)
class OldQuoteFillReducesNewQuote(Application):
    """Subtracts a fill from the newest quote of its series and side, although the previous quote traded.

    Events: a pending quote update, a fill of the previous quote.
    """

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        if quote := self.quote_book.find_quote(report):
            newest = self.quote_book.get_quote(quote.series, quote.side, self.get_pending_quotes())
            if newest.index > quote.index:
                newest.open_size = max(0, newest.open_size - int(Decimal(report[32])))


@register_bug("rejected_update_keeps_previous_quote", "quotes", "quote_book", event_count=2)
class RejectedUpdateKeepsPreviousQuote(QuoteBook):
    """Treats a rejected quote update like a rejected replace, and keeps the previous quote open.

    Events: a quote update, its reject.
    """

    def apply_result(self, quote, result):
        if result != "X" or (quote.series, quote.side) not in self.resting:
            super().apply_result(quote, result)

    def apply_report(self, quote, event, report):
        is_update_pending = any(
            (other.series, other.side) == (quote.series, quote.side) and other.index > quote.index
            for quotes in self.entries.values()
            for other in quotes
        )
        if event != "cancelled" or not is_update_pending:  # The update is expected to supersede this quote.
            super().apply_report(quote, event, report)


@register_bug("requote_evicts_fills", "quotes", "application", event_count=3)
class RequoteEvictsFills(Application):
    """Stores fills on the resting quote, so a bust or correction finds nothing after a quote update.

    Events: a fill, a quote update, a bust or correction.
    """

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        self.ledger.find_fill(report[17]).quote = self.quote_book.find_quote(report)

    def amend_fill(self, order, event, report):
        quote = getattr(self.ledger.find_fill(report.get(19)), "quote", None)
        if quote is None or self.quote_book.resting.get((quote.series, quote.side)) is quote:
            super().amend_fill(order, event, report)


@register_bug("filled_size_survives_requote", "quotes", "quote_book", event_count=3)
class FilledSizeSurvivesRequote(QuoteBook):
    """Derives a quote's open size from a filled-size counter that an update of a partially filled quote does not reset.

    Events: a partial fill, a quote update, a second partial fill.
    """

    def __init__(self):
        super().__init__()
        self.filled_sizes = {}

    def apply_result(self, quote, result):
        previous = self.resting.get((quote.series, quote.side))
        if previous is None or not previous.open_size:
            self.filled_sizes[quote.series, quote.side] = 0
        super().apply_result(quote, result)

    def apply_report(self, quote, event, report):
        super().apply_report(quote, event, report)
        if event == "fill":
            key = quote.series, quote.side
            self.filled_sizes[key] = self.filled_sizes.get(key, 0) + int(Decimal(report[32]))
            quoted_size = quote.open_size + int(Decimal(report[14]))
            quote.open_size = max(0, quoted_size - self.filled_sizes[key])


@register_bug("disconnect_forgets_quote_entries", "quotes", "session", event_count=3)
class DisconnectForgetsQuoteEntries(Session):
    """Deletes resting quotes at a disconnect because of cancel on disconnect, so their recovered fills are discarded.

    Events: a fill, the loss or delay of its report, a disconnect.
    """

    def disconnect(self):
        super().disconnect()
        self.application.defer(self.delete_quotes)

    def delete_quotes(self):
        quote_book = self.application.quote_book
        quote_book.cancel_all()
        quote_book.entries = {
            entry_id: quotes for request in self.application.in_flight for entry_id, quotes in request.entries.items()
        }


@register_bug("reset_clears_quote_fill_index", "quotes", "application", event_count=3)
class ResetClearsQuoteFillIndex(Application):
    """Treats a sequence reset as a new trading day, and clears the ExecID index of quote fills.

    Events: a fill, a sequence reset, a bust or correction.
    """

    def record_fill(self, order, series, report):
        super().record_fill(order, series, report)
        self.ledger.find_fill(report[17]).quote = self.quote_book.find_quote(report)

    def reconcile_after_reset(self, requests, was_logout_complete):
        super().reconcile_after_reset(requests, was_logout_complete)
        self.ledger.fills_by_exec_id = {
            exec_id: fill for exec_id, fill in self.ledger.fills_by_exec_id.items() if fill.quote is None
        }
