"""Submits the away quotes, the house market maker's quotes and the house customer's orders, a page at a time."""

from collections.abc import Container, Mapping, Sequence
from functools import lru_cache
from itertools import batched, groupby, islice
from typing import NamedTuple

from msgspec.structs import replace

from engine.book import Book, BookSide, Strategy
from engine.commands import (
    BulkMessage,
    CancelQuotes,
    Command,
    NewComplexOrder,
    NewCross,
    NewOrder,
    QuoteEntry,
    Replace,
    SetAway,
)
from engine.events import Event
from engine.prices import (
    BUY,
    PENNY,
    SELL,
    Price,
    Side,
    TickTable,
    UniformTickTable,
    get_opposite_side,
    locks_or_crosses,
)
from engine.quantities import Quantity
from engine.state import State
from engine.venue import HOUSE_BULK_PORT, HOUSE_PORT
from gateway.configuration.csv_files.away_quotes import DEFAULT_AWAY_SIZE
from gateway.core.core import Core
from gateway.market_simulator.increments import choose_price_increment, choose_size_increment
from gateway.market_simulator.model import MarketModel
from gateway.market_simulator.price_path import draw_bytes
from gateway.market_simulator.valuation import Valuation

_PAGE_SIZE = 200  # series
_HOUSE_TICKS = 2  # from the value to each side of the house's quote
_SIZES = range(10, 55, 5)
_TRADE_THRESHOLD = 64  # of 256: the probability of a customer order in a sampled series


class Prices(NamedTuple):
    bid: Price | None
    offer: Price | None


class _QuotePlan(NamedTuple):
    house: Prices
    inside: Prices  # the better of the house's quote and the away quote
    away: Prices | None  # None if the simulator does not set it
    size_increment: Quantity = 1


def move_outward(ticks: TickTable, prices: Prices, tick_count: int) -> Prices:
    """Return `prices`, each moved `tick_count` ticks in its passive direction. An invalid price becomes None."""
    bid, offer = prices
    for _ in range(tick_count):
        bid, offer = bid and ticks.get_passive_tick(bid, BUY), offer and ticks.get_passive_tick(offer, SELL)
    return Prices(
        bid if bid and ticks.is_valid_price(bid) else None, offer if offer and ticks.is_valid_price(offer) else None
    )


@lru_cache(maxsize=256)
def _draw_is_away_wider(seed: int, step: int, root: str) -> bool:
    """Return True if the away quotes of `root` are a tick outside the house's at `step`. All series share the result,
    so that midpoints are ordered as values are."""
    return bool(draw_bytes(f"{seed} {step} {root}")[0] & 1)


@lru_cache(maxsize=65_536)
def _plan_option_quotes(ticks: TickTable, value: int, is_away_wider: bool) -> _QuotePlan:
    """Return the quotes around `value`. Every tick is in pennies, so all values between two pennies give one plan."""
    house = move_outward(ticks, Prices(value, value), _HOUSE_TICKS)
    return _QuotePlan(house, house, move_outward(ticks, house, 1) if is_away_wider else house)


def _would_take_liquidity(contra: BookSide, price: Price | None) -> bool:
    """Return True if a house quote at `price` would lock or cross an order of `contra` other than a house quote."""
    if price is None or not (contra.all_or_none or (contra.best and (contra.best - price) * contra.side >= 0)):
        return False
    for contra_price in contra.iter_level_prices():
        if not locks_or_crosses(contra_price, price, contra.side):
            break
        for order in contra.levels[contra_price].orders.values():
            if order.port != HOUSE_BULK_PORT.name:
                return True
    return bool(contra.all_or_none) and any(
        locks_or_crosses(order.price, price, contra.side) for order in contra.all_or_none.values()
    )


def _choose_customer_limit(book: Book, side: Side, inside: Prices) -> Price | None:
    """Return the contra price of `inside` for the house customer's order on `side`. Return None if `book` is not open,
    or the order would hit one that is through the whole market, which is left to the informed trader."""
    limit, own_price = (inside.offer, inside.bid) if side == BUY else inside
    return (
        limit
        if book.phase.state == "open" and not _would_take_liquidity(book.get_contra_side(side), own_price)
        else None
    )


@lru_cache(maxsize=1024)
def _draw_extra_ticks(seed: int, step: int, root: str, exchange_index: int) -> int:
    """Return 0 or 1, the ticks by which the house quotes `root` wider on the exchange at `exchange_index` at `step`."""
    return draw_bytes(f"{seed} {step} {root} {exchange_index}")[0] & 1


def _would_lock_book(book: Book, prices: Prices) -> bool:
    """Return True if either of `prices` locks or crosses the best contra price in `book`."""
    return any(
        price and locks_or_crosses(price, contra.best, get_opposite_side(contra.side))
        for price, contra in ((prices.bid, book.offers), (prices.offer, book.bids))
    )


def _list_priced_symbols(state: State, command: Command) -> list[str | None]:
    """Return the series whose markets decide the outcome of `command`, if it is a client's bulk message, replace,
    spread or cross. `Core.before_order` covers a simple order."""
    symbol: str | None
    match command:
        case BulkMessage() if command.port != HOUSE_BULK_PORT.name:
            return [*command.list_symbols()]
        case NewCross():
            return [
                symbol for order in command.orders[:1] for symbol in (order.symbol, *_list_priced_symbols(state, order))
            ]
        case NewComplexOrder():
            symbol, legs = command.symbol, command.legs
        case Replace() if order := state.accounts[command.port].orders.get(command.original_id):
            symbol, legs = order.symbol, ()
        case _:
            return []
    strategy = state.books.get(symbol or "")
    return [symbol, *(leg.symbol for leg in (strategy.legs if isinstance(strategy, Strategy) else legs))]


class Quoter:
    """A PagedWorker, whose work is the stale series."""

    def __init__(
        self,
        core: Core,
        model: MarketModel,
        valuations: Mapping[str, Valuation],
        replayed_symbols: Container[str],
        seed: int,
    ) -> None:
        """`valuations` has the current valuation of each root. A file supplies the away quotes of
        `replayed_symbols`."""
        self._core, self._model, self._valuations = core, model, valuations
        self._cores, self._replayed_symbols, self._seed = core.runtime.cores, replayed_symbols, seed
        self.stale_symbols: dict[str, bool] = {}  # oldest first. True if the house customer may trade there
        self.paged_count = 0  # the stale series that pages have requoted

    @property
    def pending_page_count(self) -> int:
        return -(-len(self.stale_symbols) // _PAGE_SIZE)

    def has_external_away_quote(self, symbol: str) -> bool:
        return symbol in self._model.pinned_symbols or symbol in self._replayed_symbols

    def mark_chain_stale(self, symbols: Sequence[str], valuation: Valuation) -> None:
        """Queue `symbols`, the series of one root, for requoting at `valuation`. First cancel each house quote through
        its new value that a stop, a repriced order or a spread could otherwise hit before its page."""
        for symbol in symbols:
            self.stale_symbols.setdefault(symbol, False)
        for core in self._cores:
            books, mispriced_symbols = core.exchange.state.books, []
            for symbol in symbols:
                if (
                    (book := books.get(symbol))
                    and book.has_reactive_orders
                    and not self.has_external_away_quote(symbol)
                ):
                    value = valuation.compute_value(symbol) or 0
                    if not (book.bids.best or 0) <= value <= (book.offers.best or value):
                        mispriced_symbols.append(symbol)
            if mispriced_symbols:
                core.submit_command(CancelQuotes(core.advance_time(), HOUSE_BULK_PORT.name, mispriced_symbols))

    def _cancel_locked_quotes(self, now: int, prices_by_symbol: Mapping[str, Prices]) -> None:
        """Cancel the house's quote on each exchange whose book the new `prices_by_symbol` would lock or cross."""
        for core in self._cores:
            books = core.exchange.state.books
            if symbols := [
                symbol
                for symbol, prices in prices_by_symbol.items()
                if symbol in books and _would_lock_book(books[symbol], prices)
            ]:
                core.submit_command(CancelQuotes(now, HOUSE_BULK_PORT.name, symbols))

    def requote_before_command(self, core: Core, command: Command) -> None:
        """Requote the stale series that `command` to the exchange of `core` concerns, so that a client which has seen a
        move never meets the prices from before it."""
        if self.stale_symbols:
            symbols = dict.fromkeys(_list_priced_symbols(core.exchange.state, command))
            if stale_symbols := [symbol for symbol in symbols if symbol and symbol in self.stale_symbols]:
                self.requote_series(stale_symbols)

    def process_page(self) -> bool:
        symbols = list(islice(self.stale_symbols, _PAGE_SIZE))
        self.paged_count += len(symbols)
        self.requote_series(symbols)
        return True

    def process_first_page(self) -> None:
        """Requote one page now, which is all of a small exchange, and schedule the rest."""
        if self.stale_symbols:
            self.process_page()
        if self.stale_symbols:
            self._core.scheduler.add_worker(self)

    def requote_series(self, symbols: list[str]) -> None:
        """Update the away quote and the house's quotes of each of `symbols`, on every exchange, and send the house
        customer's orders."""
        now = self._core.advance_time()  # first, because this may expire or close a series
        state, step = self._core.exchange.state, self._model.get_step(now)
        away_quotes: list[SetAway] = []
        quotes: list[tuple[str, QuoteEntry]] = []
        orders: list[tuple[Core, NewOrder]] = []
        for symbol in symbols:
            allow_trading, book = self.stale_symbols.pop(symbol, False), state.get_book(symbol)
            if book is None or book.expiry < state.today or (plan := self._plan_quotes(book)) is None:
                continue
            # Each series has its own random stream, so client activity never changes the quotes.
            draws, (bid, offer) = draw_bytes(f"{self._seed} {step} {symbol}"), plan.house
            sizes = [_SIZES[draw % len(_SIZES)] * plan.size_increment for draw in draws[:4]]
            if plan.away:
                away_quotes.append(SetAway(now, symbol, plan.away.bid, sizes[2], plan.away.offer, sizes[3]))
            elif not book.instrument:
                sizes = [DEFAULT_AWAY_SIZE] * 2
            quotes.append((book.root, QuoteEntry(f"HQ{step}", symbol, bid, sizes[0], offer, sizes[1])))
            if allow_trading and draws[4] < _TRADE_THRESHOLD and symbol not in self._model.pinned_symbols:
                side: Side = BUY if draws[5] & 1 else SELL
                core = self._cores[draws[7] % len(self._cores)]
                customer_book = core.exchange.state.get_book(symbol)
                if customer_book and (limit := _choose_customer_limit(customer_book, side, plan.inside)):
                    size = (1 + draws[6] % 5) * plan.size_increment
                    order = NewOrder(now, HOUSE_PORT.name, f"H{step}", symbol, side, size, limit)
                    order.time_in_force, order.routing, order.capacity = "ioc", "book", "C"
                    orders.append((core, order))
        linked_quotes = [self._copy_quotes(index, step, quotes) for index in range(1, len(self._cores))]
        if linked_quotes:
            self._cancel_locked_quotes(now, {quote.symbol: Prices(quote.bid, quote.offer) for _, quote in quotes})
        self.submit_quotes(self._core, now, away_quotes, quotes)
        for core, exchange_quotes in zip(self._cores[1:], linked_quotes, strict=True):
            self.submit_quotes(core, now, [], exchange_quotes)
        for core, order in orders:
            core.submit_command(order)

    def _copy_quotes(
        self, exchange_index: int, step: int, quotes: list[tuple[str, QuoteEntry]]
    ) -> list[tuple[str, QuoteEntry]]:
        """Return the counterparts of the first exchange's `quotes` for the exchange at `exchange_index`. An option's
        may be a tick wider."""
        state, copies = self._cores[exchange_index].exchange.state, []
        for root, quote in quotes:
            if book := state.get_book(quote.symbol):
                tick_count = 0 if book.instrument else _draw_extra_ticks(self._seed, step, root, exchange_index)
                bid, offer = move_outward(book.ticks, Prices(quote.bid, quote.offer), tick_count)
                copies.append((root, replace(quote, bid=bid, offer=offer)))
        return copies

    def _plan_quotes(self, book: Book) -> _QuotePlan | None:
        """Return the prices to quote in `book`, or None if it has no value yet."""
        if self.has_external_away_quote(book.symbol):
            away = Prices(book.bids.external_price, book.offers.external_price)
            return _QuotePlan(move_outward(book.ticks, away, 1), away, None)
        valuation = self._valuations.get(book.root)
        if valuation is None or (value := valuation.compute_value(book.symbol)) is None:
            return None
        if book.instrument:
            ticks = UniformTickTable(choose_price_increment(book.instrument, value))
            house = move_outward(ticks, Prices(valuation.price, valuation.price), _HOUSE_TICKS)
            return _QuotePlan(house, house, None, choose_size_increment(book.instrument, value))
        pennies, fraction = divmod(max(int(value), 1), PENNY)
        is_away_wider = _draw_is_away_wider(self._seed, valuation.step, book.root)
        return _plan_option_quotes(book.ticks, pennies * PENNY + bool(fraction), is_away_wider)

    def submit_quotes(
        self, core: Core, now: int, away_quotes: list[SetAway], quotes: list[tuple[str, QuoteEntry]]
    ) -> None:
        """Apply `away_quotes` and then the house's `quotes`, which are paired with their roots, to the exchange of
        `core`. Publish once, so that market data never shows a new away quote against an old house quote."""
        events: list[Event] = []
        for away_quote in away_quotes:
            events += core.apply_command(away_quote)
        max_entries = max(1, core.exchange.state.profile.max_bulk_quotes // 2)
        for _, root_quotes in groupby(quotes, key=lambda pair: pair[0]):
            for batch in batched((quote for _, quote in root_quotes), max_entries, strict=False):
                for quote in batch:
                    self._remove_unquotable_sides(core.exchange.state.books[quote.symbol], quote)
                events += core.apply_command(
                    BulkMessage(now, HOUSE_BULK_PORT.name, batch[0].id, list(batch), routing="book")
                )
        core.publish_events(events)

    def _remove_unquotable_sides(self, book: Book, quote: QuoteEntry) -> None:
        """Turn into a cancel each side of `quote` that has no price or would take liquidity in `book`, and both sides
        if the series is halted or closed."""
        is_quotable = book.phase.state in ("open", "preopen")
        if not (is_quotable and quote.bid) or _would_take_liquidity(book.offers, quote.bid):
            quote.bid, quote.bid_size = None, 0
        if not (is_quotable and quote.offer) or _would_take_liquidity(book.bids, quote.offer):
            quote.offer, quote.offer_size = None, 0
        quote.echoed_fields = f"55={quote.symbol}\x01"

    def submit_replayed_quote(self, away_quote: SetAway) -> None:
        """Set `away_quote`, and queue the house's requote outside it. First cancel a house quote that it would lock or
        cross. Raise InvalidCommandError if `away_quote` is invalid."""
        self._cancel_locked_quotes(away_quote.time, {away_quote.symbol: Prices(away_quote.bid, away_quote.offer)})
        self.schedule_requote(away_quote.symbol)
        self._core.submit_command(away_quote)

    def schedule_requote(self, symbol: str) -> None:
        self.stale_symbols.setdefault(symbol, False)
        self._core.scheduler.add_worker(self)
