"""BULK-10: quote updates, the bulk messages of BOE. Each entry has one side, and a quote keeps its id."""

from engine.book import Book
from engine.commands import QuoteEntry, QuoteUpdate
from engine.events import BulkAcknowledged, BulkRejected, Reason
from engine.matching.match_plan import would_match_order
from engine.order import Order
from engine.orders import validation
from engine.prices import BUY, Price, Side
from engine.pricing.locked_market import find_entry_price
from engine.pricing.price_protection import check_quote_price
from engine.pricing.repricing import reprice_book
from engine.quantities import Quantity
from engine.quotes.bulk_messages import BulkProcessor, QuoteOutcome, check_bulk_message
from engine.state import State

_TRADED_RESULTS: dict[QuoteOutcome, QuoteOutcome] = {"A": "D", "L": "d"}


def handle_quote_update(state: State, message: QuoteUpdate) -> None:
    profile, largest_size = state.quote_update_profile, 0 if message.reduces_size else max(message.sizes, default=0)
    account = state.accounts[message.port]
    if reason := check_bulk_message(state, profile, message) or validation.check_order_size(account, largest_size):
        state.events.append(BulkRejected(reason))
        return
    state.events.append(ack := BulkAcknowledged([], []))
    _QuoteUpdateProcessor(state, profile, message).apply_quotes(message, ack)


class _QuoteUpdateProcessor(BulkProcessor):
    _old_quote: Order | None = None  # the quote that the current entry replaces
    _new_quote: Order | None = None

    def apply_quotes(self, message: QuoteUpdate, ack: BulkAcknowledged) -> None:
        """Apply the quotes of `message` in order, and add their outcomes to `ack`.

        The fast path moves a resting quote in place to a valid price that locks nothing."""
        state, account, template, max_size = self.state, self.account, self.template, self.max_size
        quotes, books, counters, risk, today = account.quotes, state.books, state.counters, state.risk, state.today
        efid, routing, lock, group, now = template.efid, template.routing, template.lock, template.group, state.now
        quote_id, echoed_fields, results, order_ids = (
            message.quote_id,
            message.echoed_fields,
            ack.results,
            ack.order_ids,
        )
        changed_symbols = state.changed_symbols
        # A limit that this message trips cancels the quotes that it covers, so none of those reaches the fast path.
        allows_fast_path = self.allows_fast_path and not (message.reduces_size or account.lockouts or risk.lockouts)
        for symbol, side, price, size in zip(message.symbols, message.sides, message.prices, message.sizes):  # noqa: B905
            quote = quotes.get((symbol, efid, side == BUY))
            if quote is not None and allows_fast_path:
                book = books[symbol]
                own_side, contra = (book.bids, book.offers) if side == BUY else (book.offers, book.bids)
                if (
                    price != quote.limit
                    and 0 < size <= max_size
                    and (contra.best is None or (price - contra.best) * side < 0)
                    and (contra.away is None or (price - contra.away) * side < 0)
                    and quote.routing == routing
                    and quote.lock == lock
                    and quote.location == "book"
                    and book.phase.state == "open"
                    and book.expiry >= today
                    and not contra.all_or_none
                    and book.ticks.is_valid_price(price)
                ):
                    quote.client_id = quote.quote_id = quote_id
                    quote.echoed_fields, quote.group, quote.quoted_at = echoed_fields, group, now
                    quote.limit, quote.open, quote.earlier_filled = price, size, quote.filled
                    quote.size = size + quote.filled
                    counters.priority += 1
                    own_side.move_order(quote, price, counters.priority)
                    if (  # Book.has_reactive_orders, without the cost of a call
                        book.strategies
                        or book.queued_orders
                        or own_side.repriceable_orders
                        or contra.repriceable_orders
                        or own_side.all_or_none
                    ):
                        reprice_book(state, book)
                    changed_symbols.add(symbol)
                    results.append("L")
                    order_ids.append(quote.id)
                    continue
            if message.reduces_size:
                size = max(0, quote.open - size) if quote and size else 0
            if side == BUY:
                entry = QuoteEntry(quote_id, symbol, price, size, None, None, echoed_fields)
            else:
                entry = QuoteEntry(quote_id, symbol, None, None, price, size, echoed_fields)
            self._apply_one_side(entry, quote, ack)

    def _apply_one_side(self, entry: QuoteEntry, old_quote: Order | None, ack: BulkAcknowledged) -> None:
        """Apply `entry` in place of `old_quote` by the rules of any bulk message. Add its outcome to `ack`, with the id
        of the new quote, or else of the old one, or else 0."""
        self._old_quote, self._new_quote = old_quote, None
        bid_result, offer_result = self.apply_entry(entry)
        ack.results.append(result := bid_result or offer_result)
        quote = old_quote if isinstance(result, Reason) else self._new_quote or old_quote
        ack.order_ids.append(quote.id if quote else 0)

    def _build_quote(self, book: Book, entry: QuoteEntry, side: Side, price: Price | None, size: Quantity) -> Order:
        """Return the new quote. It continues the old one, with its id and fills, if it has the same instructions."""
        quote = self._new_quote = super()._build_quote(book, entry, side, price, size)
        old_quote = self._old_quote
        if old_quote and (old_quote.routing, old_quote.lock, "day") == (quote.routing, quote.lock, quote.time_in_force):
            self.state.counters.order -= 1
            quote.id, quote.filled, quote.value = old_quote.id, old_quote.filled, old_quote.value
            quote.size, quote.earlier_filled = size + quote.filled, quote.filled
        return quote

    def _check_resting_price(self, book: Book, quote: Order) -> Reason | None:
        """Return a reject reason if `quote` is Book Only and Cancel Back, and could neither trade nor rest."""
        if (quote.routing, quote.lock, quote.time_in_force, book.phase.state) != ("book", "cancel", "day", "open"):
            return None
        reason = find_entry_price(book, quote)
        if not isinstance(reason, Reason) or would_match_order(
            self.state, book, quote, quote.limit, allow_routing=False
        ):
            return None
        return check_quote_price(book, quote) or reason

    def _enter_quote(self, book: Book, quote: Order | Reason, old_quote: Order | None) -> QuoteOutcome:
        if isinstance(quote, Reason):
            return super()._enter_quote(book, quote, old_quote)
        result = super()._enter_quote(book, self._check_resting_price(book, quote) or quote, old_quote)
        return _TRADED_RESULTS.get(result, result) if quote.filled > quote.earlier_filled else result
