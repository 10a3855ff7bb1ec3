"""The exchange's mutable state, and the bookkeeping that all rules share: registering, reducing and closing orders."""

from collections.abc import Iterable
from copy import copy
from datetime import date
from decimal import Decimal
from heapq import heappush
from typing import Literal

from msgspec import Struct
from sortedcontainers import SortedList

from engine.book import Book, Phase, Strategy
from engine.commands import RejectedRequest
from engine.decimals import MAX_STORED_INTEGER
from engine.dirty_set import DirtySet
from engine.events import (
    AuctionKind,
    AuctionStarted,
    Cancelled,
    Decremented,
    Event,
    Filled,
    Liquidity,
    OrderEvent,
    Reason,
)
from engine.instruments import Instrument, build_instrument, is_listable_symbol
from engine.order import Capacity, Drill, Leg, Order
from engine.prices import BUY, SELL, TICK_TABLES, Price, Side, TickTable, UniformTickTable, locks_or_crosses
from engine.quantities import Quantity
from engine.quotes.obligations import Obligations
from engine.risk.counters import RiskState
from engine.series import get_root, is_instrument_symbol, is_osi_symbol
from engine.simulation.auto_responses import AutoResponses, PendingResponse
from engine.structs import enable_slot_stores
from engine.trading_day.calendar import MILLISECOND, Calendar
from engine.trading_day.listing_changes import ListingChanges
from engine.venue import (
    HOUSE,
    HOUSE_BULK_PORT,
    HOUSE_PORT,
    OptionClass,
    Port,
    Setup,
    build_default_option_class,
    build_instrument_profile,
    build_quote_update_profile,
)

Timer = tuple[
    int, Literal["auction", "drill", "expiry", "reply"], int
]  # the due time, the timer type, and the auction or order id
Contra = tuple[Capacity, str]  # the counterparty's capacity and EFID
_NO_MARKET = (None, None, None, None)


@enable_slot_stores
class Counters(Struct, gc=False):
    """The last id assigned in each sequence."""

    order: int = 0
    event: int = 0
    trade: int = 0
    priority: int = 0
    auction: int = 0
    strategy: int = 0


class Auction(Struct):
    id: int
    symbol: str
    order_id: int
    priority: int  # the exposed order's time priority, which a replace changes
    ends: int
    kind: AuctionKind = "step-up"


class PendingReject(Struct):
    """CTRL-1: the next `count` orders or cancels of `port` (None: any port but the house's) are rejected with
    `text`."""

    text: str
    port: str | None
    count: int
    request: RejectedRequest = "order"


class Account:
    """A port with its open orders, quotes and lockouts."""

    __slots__ = ("lockouts", "member", "orders", "port", "quotes")

    def __init__(self, port: Port, member: str) -> None:
        self.port, self.member = port, member
        self.orders: dict[str, Order] = {}  # by ClOrdID
        self.quotes: dict[tuple[str, str, bool], Order] = {}  # by series, EFID and whether it is the bid
        self.lockouts: set[tuple[str | None, str | None]] = set()  # (EFID, root); None matches all


class State:
    def __init__(self, setup: Setup, now: int, counters: Counters) -> None:
        self.setup, self.profile, self.now, self.counters = setup, setup.profile, now, counters
        self.classes = {option_class.root: option_class for option_class in setup.classes}
        self.listed_series: dict[str, None] = {}
        self.series_by_root: dict[str, list[str]] = {}
        self.register_series(setup.series)
        self.added_series: list[str] = []
        self.added_classes: list[OptionClass] = []
        self.instruments = {instrument.symbol: instrument for instrument in setup.instruments}
        self.added_instruments: list[Instrument] = []
        self.listings = ListingChanges()
        self.added_ports: list[str] = []
        self.instrument_profile = build_instrument_profile(setup.profile)
        self.quote_update_profile = build_quote_update_profile(setup.profile)
        self.member_by_efid = {efid: member.name for member in (*setup.members, HOUSE) for efid in member.efids}
        ports = (*setup.ports, HOUSE_PORT, HOUSE_BULK_PORT)
        self.accounts = {port.name: Account(port, self.member_by_efid[port.efid]) for port in ports}
        self.dirty = DirtySet()
        self.obligations = Obligations(setup, self.dirty)
        self.risk = RiskState(setup.risk, self.dirty)
        self.auto_responses = AutoResponses(setup.replies, self.dirty)

        self.calendar = Calendar(setup.schedule, setup.timezone)
        self.day = self.calendar.get_period(now)
        # the phase of series that have no book yet
        self.phase = Phase(self.day.state, now, opening_due=self.day.state == "preopen")
        self.books: dict[str, Book] = {}  # series books and strategy books, by symbol
        self.strategies: dict[tuple[Leg, ...], Strategy] = {}
        self.orders: dict[int, Order] = {}
        self.auctions: dict[int, Auction] = {}
        self.pending_rejects: list[PendingReject] = []
        self.timers: SortedList[Timer] = SortedList()
        self.next_deadline = self.day.until  # no timer or schedule change is due before this time

        self.events: list[Event] = []
        self.changed_symbols: set[str] = set()  # series whose books may have changed; the caller clears it
        self.symbols_to_reprice: set[str] = set()  # series that lost orders while another series was matching
        self.books_to_rematch: set[Book] = set()  # changed books whose strategies have not yet been rematched

        self.linked_states: tuple[State, ...] = ()  # every exchange of a linked market, including this one
        self.linked_books: dict[str, tuple[tuple[State, Book], ...]] = {}  # each series on the other exchanges
        self.away_changes: set[str] = set()  # series whose orders have not yet reacted to a new away market
        self.routes: list[tuple[int, int, int]] = []  # a heap of (arrival time, priority, order id). Some are stale

    @property
    def today(self) -> date:
        return self.day.date

    def register_series(self, symbols: Iterable[str]) -> None:
        for symbol in symbols:
            if symbol not in self.listed_series:
                self.listed_series[symbol] = None
                self.series_by_root.setdefault(get_root(symbol), []).append(symbol)

    def clear_dirty_set(self) -> None:
        self.dirty.clear(len(self.added_series), len(self.added_classes), len(self.added_instruments))

    def get_book(self, symbol: str) -> Book | None:
        """Return the book for `symbol`, creating it on first use, or None if `symbol` is not listed."""
        book = self.books.get(symbol)
        if book is None and self.is_listed(symbol):
            book = self.books[symbol] = self.build_book(symbol)
            self.dirty.books.add(symbol)
            if self.linked_states and not book.instrument:
                self.link_books(symbol)
        return book

    def link_books(self, symbol: str) -> None:
        """Connect the books of the series `symbol` on every linked exchange that lists it, creating any that is
        missing. They share one external quote."""
        pairs = [(state, book) for state in self.linked_states if (book := state.get_book(symbol))]
        for state in self.linked_states:
            state.linked_books.pop(symbol, None)
        for side in (BUY, SELL):
            book_sides = [book.get_side(side) for _, book in pairs]
            quotes = ((other.external_price, other.external_size) for other in book_sides if other.external_price)
            quote = next(quotes, (None, 0))
            for book_side in book_sides:
                book_side.external_price, book_side.external_size = quote
                book_side.linked_sides = tuple(other for other in book_sides if other is not book_side)
        for state, book in pairs:
            state.linked_books[symbol] = tuple(pair for pair in pairs if pair[1] is not book)
            book.update_protected_prices()
        for state, book in pairs:
            state.update_away_market(book)

    def update_away_market(self, book: Book) -> None:
        """Recompute the away prices of `book`. If they have changed, and an order may react, add the series to
        `away_changes`."""
        bids, offers = book.bids, book.offers
        bid = bids.find_best_linked_price(bids.external_price)
        offer = offers.find_best_linked_price(offers.external_price)
        if bid != bids.away or offer != offers.away:
            bids.away, offers.away = bid, offer
            if (
                book.has_reactive_orders
                or (bids.best is not None and locks_or_crosses(bids.best, offer, BUY))
                or (offers.best is not None and locks_or_crosses(offers.best, bid, SELL))
            ):
                self.away_changes.add(book.symbol)

    def set_external_quote(self, book: Book, side: Side, price: Price | None, size: Quantity) -> None:
        """Set `side` of the external quote of `book` to `price` and `size`, here and on the linked exchanges. The
        caller must reprice `book`."""
        book_side = book.get_side(side)
        book_side.external_price, book_side.external_size = (price, size) if price and size else (None, 0)
        book_side.away = book_side.find_best_linked_price(book_side.external_price)
        self.dirty.books.add(book.symbol)
        for peer, peer_book in self.linked_books.get(book.symbol, ()):
            peer_side = peer_book.get_side(side)
            peer_side.external_price, peer_side.external_size = book_side.external_price, book_side.external_size
            peer.dirty.books.add(book.symbol)
            peer.update_away_market(peer_book)

    def schedule_route(self, order: Order) -> None:
        assert order.route is not None
        heappush(self.routes, (order.route.due, order.priority, order.id))

    def is_listed(self, symbol: str) -> bool:
        return symbol in self.listed_series or symbol in self.instruments

    def find_instrument(self, symbol: str) -> Instrument | None:
        """Return the listed or delisted instrument `symbol`, or None."""
        return self.instruments.get(symbol) or self.listings.delisted.get(symbol)

    def build_book(self, symbol: str) -> Book:
        """Return an empty, unregistered book for `symbol`, which is listed or can be listed on demand."""
        if is_instrument_symbol(symbol):
            instrument = self.find_instrument(symbol) or build_instrument(symbol)
            ticks: TickTable = UniformTickTable(instrument.tick_size)
            return Book(symbol, ticks, self.instrument_profile, copy(self.phase), self.dirty.orders, instrument)
        ticks = TICK_TABLES[self.get_option_class(symbol).increments]
        phase = self.listings.class_phases.get(get_root(symbol), self.phase)
        return Book(symbol, ticks, self.profile, copy(phase), self.dirty.orders)

    def open_port(self, port: Port, member: str) -> None:
        """PORT-5, PORT-6: add an account for `port`. A new `member` is appointed in every series."""
        self.accounts[port.name] = Account(port, self.member_by_efid.setdefault(port.efid, member))
        self.added_ports.append(port.name)
        self.dirty.open_ports.append(port.name)
        self.obligations.appoint_member_in_all_series(self.member_by_efid[port.efid])

    def can_list_on_demand(self, symbol: str) -> bool:
        """ORD-1, INST-1: return True if the unlisted series or instrument `symbol` would be listed on first use."""
        if symbol in self.listings.delisted:
            return False
        if is_instrument_symbol(symbol):
            return self.setup.open and is_listable_symbol(symbol)
        option_class = self.classes.get(get_root(symbol))
        return (self.setup.open or (option_class is not None and option_class.list_on_demand)) and is_osi_symbol(symbol)

    def is_known_series(self, symbol: str) -> bool:
        """Return True if `symbol` is valid in a cancel request. If the exchange lists series on demand (`open` mode),
        every symbol that it would list is known."""
        return (
            self.is_listed(symbol)
            or symbol in self.books
            or symbol in self.listings.delisted
            or (self.setup.open and self.can_list_on_demand(symbol))
        )

    def is_known_root(self, root: str) -> bool:
        return root in self.classes or (is_instrument_symbol(root) and self.is_known_series(root))

    def get_option_class(self, symbol: str) -> OptionClass:
        return self.classes.get(get_root(symbol)) or build_default_option_class(get_root(symbol))

    def list_series(self, symbol: str) -> Book:
        """List the series or instrument `symbol` at run time, adding a series' class if necessary, and return its
        book."""
        if is_instrument_symbol(symbol):
            self.added_instruments.append(self.instruments.setdefault(symbol, build_instrument(symbol)))
        else:
            if get_root(symbol) not in self.classes:
                self.added_classes.append(self.classes.setdefault(get_root(symbol), self.get_option_class(symbol)))
            self.register_series([symbol])
            self.added_series.append(symbol)
        book = self.get_book(symbol)
        assert book is not None
        book.phase.since, book.phase.earlier_open_time = self.now, 0
        return book

    def list_series_on_all_exchanges(self, symbol: str) -> Book:
        """List `symbol` here, and on each linked exchange that has not delisted it. Return its book here."""
        book = self.list_series(symbol)
        for peer in self.linked_states:
            if not (peer.is_listed(symbol) or symbol in peer.listings.delisted):
                peer.list_series(symbol)
        return book

    def add_strategy(self, symbol: str, legs: tuple[Leg, ...], books: list[Book]) -> Strategy:
        strategy = self.books[symbol] = self.strategies[legs] = Strategy(symbol, legs, books, self.dirty.orders)
        self.dirty.strategies.add(symbol)
        for book in books:
            if not isinstance(book.strategies, list):
                book.strategies = []
            book.strategies.append(strategy)
        return strategy

    def get_strategy(self, symbol: str) -> Strategy:
        strategy = self.books[symbol]
        assert isinstance(strategy, Strategy)
        return strategy

    def start_auction(self, order: Order, auction_kind: AuctionKind, price: Price | None, duration_ms: int) -> Auction:
        """Start an auction of `auction_kind` for `order` at `price`, lasting `duration_ms`, emit AuctionStarted, and
        return the auction. `order` must be queued in its book."""
        self.counters.auction += 1
        end_time, book = self.now + duration_ms * MILLISECOND, self.books[order.symbol]
        auction = self.auctions[self.counters.auction] = Auction(
            self.counters.auction, order.symbol, order.id, order.priority, end_time, auction_kind
        )
        self.dirty.auctions.add(auction.id)
        self.set_timer((end_time, "auction", auction.id))
        legs = book.legs if isinstance(book, Strategy) else ()
        self.events.append(
            AuctionStarted(str(auction.id), order.symbol, order.side, order.open, price, end_time, auction_kind, legs)
        )
        return auction

    def end_auction(self, auction: Auction) -> list[Order]:
        """Remove `auction` and its timer, and return its responses."""
        del self.auctions[auction.id]
        self.dirty.auctions.add(auction.id)
        self.timers.discard((auction.ends, "auction", auction.id))
        return self.list_auction_responses(auction)

    def list_auction_responses(self, auction: Auction) -> list[Order]:
        """Return the responses to `auction`, oldest first."""
        return [
            order
            for order in self.books[auction.symbol].list_queued_orders("response")
            if order.auction == str(auction.id)
        ]

    def get_exposed_order(self, auction: Auction) -> Order | None:
        """Return the order that is being auctioned in `auction`, or None if that order has closed or has lost its time
        priority in a replace."""
        order = self.orders.get(auction.order_id)
        return order if order and order.priority == auction.priority else None

    def set_timer(self, timer: Timer) -> None:
        self.timers.add(timer)
        self.next_deadline = min(self.next_deadline, timer[0])

    def schedule_auto_response(self, pending_response: PendingResponse) -> None:
        """Record `pending_response` and set its timer. If `pending_response` has no due time, suspend the response
        until its order can trade."""
        self.auto_responses.pending[pending_response.order_id] = pending_response
        self.dirty.pending_responses.add(pending_response.order_id)
        if pending_response.due is None:
            self.auto_responses.suspended.setdefault(pending_response.symbol, set()).add(pending_response.order_id)
        else:
            self.set_timer((pending_response.due, "reply", pending_response.order_id))

    def set_drill_through(self, order: Order, drill_through: Drill | None) -> None:
        if order.drill and order.drill.due:
            self.timers.discard((order.drill.due, "drill", order.id))
        order.drill = drill_through
        self.dirty.orders.add(order.id)
        if drill_through and drill_through.due:
            self.set_timer((drill_through.due, "drill", order.id))

    def emit_event[E: OrderEvent](self, event_type: type[E], order: Order, reason: Reason | None = None) -> E:
        """Append and return an event of `event_type` with a copy of `order` and the current market."""
        counters = self.counters
        counters.event += 1
        self.dirty.orders.add(order.id)
        book = self.books.get(order.symbol)
        event = event_type(
            counters.event, self.now, order.__copy__(), book.get_market() if book else _NO_MARKET, reason
        )
        self.events.append(event)
        return event

    def assign_priority(self, order: Order) -> None:
        """Assign `order` a new time priority, behind all existing orders."""
        counters = self.counters
        counters.priority = order.priority = counters.priority + 1

    def register_order(self, order: Order) -> None:
        """Add `order` to the live order indexes, and set its timers. `order` is not added to its book."""
        self.orders[order.id], order.exchange = order, self.setup.name
        account = self.accounts[order.port]
        if order.quote_id is None:
            account.orders[order.client_id] = order
            if order.expires is not None:
                self.set_timer((order.expires, "expiry", order.id))
            if order.drill:
                self.set_drill_through(order, order.drill)
        else:
            account.quotes[order.symbol, order.efid, order.side == BUY] = order
            self.obligations.update_quote_count(order, 1, self.books[order.symbol].phase.get_open_duration_ns(self.now))

    def close_order(self, order: Order) -> None:
        """Remove `order` from its book, the live order indexes and the timers. No event is emitted."""
        book = self.books[order.symbol]
        book.remove_order(order)
        order.open = order.displayed_size = 0
        del self.orders[order.id]
        self.dirty.orders.add(order.id)
        account = self.accounts[order.port]
        if order.quote_id is None:
            del account.orders[order.client_id]
            if order.expires is not None:
                self.timers.discard((order.expires, "expiry", order.id))
            if order.drill and order.drill.due:
                self.timers.discard((order.drill.due, "drill", order.id))
        else:
            del account.quotes[order.symbol, order.efid, order.side == BUY]
            self.obligations.update_quote_count(order, -1, book.phase.get_open_duration_ns(self.now))

    def replace_quote(self, old_quote: Order, new_quote: Order) -> None:
        """Close `old_quote`, which is already removed from its book, and register `new_quote` as its replacement."""
        if old_quote.capacity == new_quote.capacity:
            del self.orders[old_quote.id]
            self.dirty.orders.add(old_quote.id)
            self.orders[new_quote.id], new_quote.exchange = new_quote, old_quote.exchange
            self.accounts[new_quote.port].quotes[new_quote.symbol, new_quote.efid, new_quote.side == BUY] = new_quote
        else:
            self.close_order(old_quote)
            self.register_order(new_quote)

    def cancel_order(self, order: Order, reason: Reason) -> Cancelled:
        self.close_order(order)
        return self.emit_event(Cancelled, order, reason)

    def reduce_open_size(self, order: Order, open_size: Quantity) -> None:
        """Lower the open size of `order` to `open_size`, from its reserve first, keeping its time priority."""
        order.open = open_size
        if order.location == "book" and order.displayed_size > open_size:
            self.books[order.symbol].get_side(order.side).set_displayed_size(order, open_size)

    def decrement_order(self, order: Order, size: Quantity, reason: Reason) -> None:
        """Cancel `size` contracts of `order`, or the entire order if `size` is at least its open size."""
        if size >= order.open:
            self.cancel_order(order, reason)
        elif size:
            order.size -= size
            if order.prevent_match and order.prevent_match[0] == "d":
                order.decremented += size
            self.reduce_open_size(order, order.open - size)
            self.emit_event(Decremented, order, reason)

    def add_fill_to_counters(self, order: Order, size: Quantity, price: Price, liquidity: Liquidity) -> None:
        """Add a single-series fill of `order`, for `size` at `price`, to the risk counters and the market maker
        obligation volumes. A fill whose `liquidity` is "routed" is excluded from the obligation volumes.
        INST-3: only options count."""
        if order.symbol in self.instruments:
            return
        if self.risk.counters_by_scope:
            self.risk.add_fill_to_counters(order, int(size), int(price), self.now)
        if order.capacity == "M" and liquidity != "routed":
            self.obligations.record_volume(order, size)

    def fill_order(
        self, order: Order, size: Quantity, price: Price, liquidity: Liquidity, contra: Contra | None
    ) -> Filled:
        """Fill `size` contracts of `order` at `price`, as one side of the trade whose id is `counters.trade`, and
        return the Filled event, which records `liquidity` and `contra`. The caller must enforce any risk limit that the
        fill breaches."""
        if order.spread is None and (self.risk.counters_by_scope or order.capacity == "M"):
            self.add_fill_to_counters(order, size, price, liquidity)
        order.filled += size
        order.value += size * price
        if order.value > MAX_STORED_INTEGER:
            order.value = Decimal(order.value)
        if size == order.open:
            self.close_order(order)
        else:
            order.open -= size
            if order.location == "book":
                self.books[order.symbol].get_side(order.side).set_displayed_size(
                    order, max(0, order.displayed_size - size)
                )
        event = self.emit_event(Filled, order)
        event.trade, event.size, event.price = self.counters.trade, size, price
        event.liquidity = liquidity
        if contra:
            event.contra_capacity, event.contra_efid = contra
        return event

    def route_order(self, book: Book, order: Order, size: Quantity) -> None:
        """Fill `size` contracts of `order` at the external quote, and reduce that quote by `size`."""
        contra = book.get_contra_side(order.side)
        price = contra.external_price
        assert price is not None
        self.set_external_quote(book, contra.side, price, contra.external_size - size)
        self.counters.trade += 1
        self.fill_order(order, size, price, "routed", None)

    def execute_trade(
        self, book: Book, taker: Order, maker: Order, size: Quantity, price: Price, is_auction: bool = False
    ) -> None:
        self.counters.trade += 1
        book.trade_prices.append(price)
        self.fill_order(taker, size, price, "auction" if is_auction else "removed", (maker.capacity, maker.efid))
        self.fill_order(maker, size, price, "auction" if is_auction else "added", (taker.capacity, taker.efid))
