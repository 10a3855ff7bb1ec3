"""The state of one session's quotes."""

from dataclasses import dataclass, field
from decimal import Decimal
from itertools import count


@dataclass
class Quote:
    series: str
    side: str
    price: str | None
    open_size: int
    display_price: str | None
    index: int = field(default_factory=count().__next__)  # Ascends in the order of creation.


class QuoteBook:
    def __init__(self):
        self.resting = {}
        self.entries = {}

    def create_entries(self, quote_id, instructions, pending_quotes, is_one_side_per_entry):
        """Returns the quotes of a new MassQuote by QuoteEntryID."""
        groups = []
        for terms in instructions:
            sides = [side for side in ("bid", "offer") if terms.get(f"{side}_size") is not None]
            quotes = [
                Quote(terms["series"], side, terms.get(side), terms[f"{side}_size"], terms.get(side)) for side in sides
            ]
            if is_one_side_per_entry:
                is_offer_first = self.would_cross_own_offer(terms, pending_quotes)
                groups += [[quote] for quote in (reversed(quotes) if is_offer_first else quotes)]
            elif quotes:
                groups.append(quotes)
        entries = {f"{quote_id}-{index}": quotes for index, quotes in enumerate(groups)}
        self.entries |= entries
        return entries

    def would_cross_own_offer(self, terms, pending_quotes):
        offers = [
            quote for quote in (*self.resting.values(), *pending_quotes) if quote.side == "offer" and quote.open_size
        ]
        return bool(terms.get("bid")) and any(
            offer.series == terms["series"] and Decimal(offer.price) <= Decimal(terms["bid"]) for offer in offers
        )

    def apply_result(self, quote, result):
        previous = self.resting.get((quote.series, quote.side))
        if result == "X":  # A rejected update also cancels the previous quote (BULK-7).
            quote.open_size = 0
        elif result in ("N", "R") and previous:
            quote.display_price = previous.display_price
        self.resting[quote.series, quote.side] = quote

    def cancel_all(self):
        for quote in self.resting.values():
            quote.open_size = 0

    def find_quote(self, report):
        side = "bid" if report.get(54) == "1" else "offer"
        return next((quote for quote in self.entries.get(report.get(11), ()) if quote.side == side), None)

    def apply_report(self, quote, event, report):
        quote.open_size = 0 if event in ("cancelled", "rejected") else int(Decimal(report[151]))
        if event == "restated":
            quote.display_price = report.get(9691) or report.get(9690) or quote.display_price
        # A report implies that the quote was accepted, even if a sequence reset lost the acknowledgement.
        if quote.index >= self.resting.get((quote.series, quote.side), quote).index:
            self.resting[quote.series, quote.side] = quote

    def get_quote(self, series, side, pending_quotes):
        """Returns the newest pending quote, or else the resting one."""
        pending = [
            quote for quote in pending_quotes if (quote.series, quote.side) == (series, side) and quote.open_size
        ]
        return pending[-1] if pending else self.resting.get((series, side), Quote(series, side, None, 0, None))
