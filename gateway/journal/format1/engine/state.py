"""All that an exchange knows, and the bookkeeping that every rule shares: orders start, shrink and end here."""

from copy import copy
from datetime import date
from typing import Literal, TypeVar

from msgspec import Struct
from sortedcontainers import SortedList

from gateway.journal.format1.engine.book import Book, Phase
from gateway.journal.format1.engine.calendar import Calendar
from gateway.journal.format1.engine.events import Cancelled, Decremented, Event, Filled, Liquidity, OrderEvent, Reason
from gateway.journal.format1.engine.obligations import Obligations
from gateway.journal.format1.engine.order import Capacity, Order
from gateway.journal.format1.engine.prices import BUY, TICKS
from gateway.journal.format1.engine.series import root_of
from gateway.journal.format1.engine.venue import HOUSE, HOUSE_BULK_PORT, HOUSE_PORT, Port, Setup

E = TypeVar("E", bound=OrderEvent)
Timer = tuple[int, Literal["auction", "expiry"], int]  # when, what, and the auction's or the order's id
_NO_MARKET = (None, None, None, None)


class Counters(Struct):
    """The last number given out, of each kind."""

    order: int = 0
    event: int = 0
    trade: int = 0
    priority: int = 0
    auction: int = 0


class Auction(Struct):
    id: int
    symbol: str
    order_id: int
    priority: int  # the exposed order's, which a replace changes
    ends: int


class Trap(Struct):
    """CTRL-1: the next orders to be rejected on request."""

    text: str
    port: str | None
    count: int


class Account:
    """A port and what it has open."""

    __slots__ = ("lockouts", "member", "orders", "port", "quotes")

    def __init__(self, port: Port, member: str) -> None:
        self.port, self.member = port, member
        self.orders: dict[str, Order] = {}  # by ClOrdID
        self.quotes: dict[tuple[str, str, bool], Order] = {}  # by series, EFID and whether it is the bid
        self.lockouts: set[tuple[str | None, str | None]] = set()  # EFID and root; None is all


class State:
    def __init__(self, setup: Setup, now: int, counters: Counters) -> None:
        self.setup, self.profile, self.now, self.last = setup, setup.profile, now, counters
        self.classes = {option_class.root: option_class for option_class in setup.classes}
        self.listed = dict.fromkeys(setup.series)
        self.listed_later: list[str] = []
        self.member_of = {efid: member.name for member in (*setup.members, HOUSE) for efid in member.efids}
        ports = (*setup.ports, HOUSE_PORT, HOUSE_BULK_PORT)
        self.accounts = {port.name: Account(port, self.member_of[port.efid]) for port in ports}
        self.obligations = Obligations(setup)

        self.calendar = Calendar(setup.schedule, setup.timezone)
        self.day = self.calendar.at(now)
        self.phase = Phase(self.day.state, now, opening_due=self.day.state == "preopen")  # of series with no book yet
        self.books: dict[str, Book] = {}
        self.orders: dict[int, Order] = {}
        self.auctions: dict[int, Auction] = {}
        self.traps: list[Trap] = []
        self.timers: SortedList[Timer] = SortedList()
        self.deadline = self.day.until  # nothing falls due before this

        self.events: list[Event] = []
        self.touched: set[str] = set()  # series whose books may have changed; the caller empties it

    @property
    def today(self) -> date:
        return self.day.date

    def book(self, symbol: str) -> Book | None:
        """A listed series' book, made on first use."""
        book = self.books.get(symbol)
        if book is None and symbol in self.listed:
            ticks = TICKS[self.classes[root_of(symbol)].increments]
            book = self.books[symbol] = Book(symbol, ticks, copy(self.phase))
        return book

    def list_series(self, symbol: str) -> Book:
        self.listed[symbol] = None
        self.listed_later.append(symbol)
        book = self.book(symbol)
        assert book is not None
        book.phase.since, book.phase.earlier_open_time = self.now, 0
        return book

    def exposed_in(self, auction: Auction) -> Order | None:
        """None if the order has ended, or was replaced and arrived anew."""
        order = self.orders.get(auction.order_id)
        return order if order and order.priority == auction.priority else None

    def set_timer(self, timer: Timer) -> None:
        self.timers.add(timer)
        self.deadline = min(self.deadline, timer[0])

    def emit(self, kind: type[E], order: Order, reason: Reason | None = None) -> E:
        last = self.last
        last.event += 1
        book = self.books.get(order.symbol)
        event = kind(last.event, self.now, order.__copy__(), book.market() if book else _NO_MARKET, reason)
        self.events.append(event)
        return event

    def stamp(self, order: Order) -> None:
        """Give an order a new time."""
        last = self.last
        last.priority = order.priority = last.priority + 1

    def start(self, order: Order) -> None:
        self.orders[order.id] = order
        account = self.accounts[order.port]
        if order.quote_id is None:
            account.orders[order.client_id] = order
            if order.expires is not None:
                self.set_timer((order.expires, "expiry", order.id))
        else:
            account.quotes[order.symbol, order.efid, order.side == BUY] = order
            self.obligations.count_quote(order, 1, self.books[order.symbol].phase.open_time(self.now))

    def end(self, order: Order) -> None:
        book = self.books[order.symbol]
        book.lift(order)
        order.open = order.shown = 0
        del self.orders[order.id]
        account = self.accounts[order.port]
        if order.quote_id is None:
            del account.orders[order.client_id]
            if order.expires is not None:
                self.timers.discard((order.expires, "expiry", order.id))
        else:
            del account.quotes[order.symbol, order.efid, order.side == BUY]
            self.obligations.count_quote(order, -1, book.phase.open_time(self.now))

    def supersede(self, old: Order, quote: Order) -> None:
        """End a quote that has been lifted, and start its update."""
        if old.capacity == quote.capacity:
            del self.orders[old.id]
            self.orders[quote.id] = quote
            self.accounts[quote.port].quotes[quote.symbol, quote.efid, quote.side == BUY] = quote
        else:
            self.end(old)
            self.start(quote)

    def cancel(self, order: Order, reason: Reason) -> Cancelled:
        self.end(order)
        return self.emit(Cancelled, order, reason)

    def shrink(self, order: Order, open_size: int) -> None:
        """Lower an order's open size, from its reserve first. It keeps its place."""
        order.open = open_size
        if order.place == "book" and order.shown > open_size:
            self.books[order.symbol].own(order.side).show(order, open_size)

    def cut(self, order: Order, size: int, reason: Reason) -> None:
        """Cancel part of an order, or all that is left."""
        if size >= order.open:
            self.cancel(order, reason)
        elif size:
            order.size -= size
            self.shrink(order, order.open - size)
            self.emit(Decremented, order, reason)

    def fill(self, order: Order, size: int, price: int, liquidity: Liquidity, contra: Capacity | None) -> Filled:
        """One side of the trade that `last.trade` numbers."""
        order.filled += size
        order.value += size * price
        if size == order.open:
            self.end(order)
        else:
            order.open -= size
            if order.place == "book":
                self.books[order.symbol].own(order.side).show(order, max(0, order.shown - size))
        if order.capacity == "M" and liquidity != "routed":
            self.obligations.count_volume(order, size)
        event = self.emit(Filled, order)
        event.trade, event.size, event.price = self.last.trade, size, price
        event.liquidity, event.contra_capacity = liquidity, contra
        return event

    def trade(self, book: Book, taker: Order, maker: Order, size: int, price: int, auction: bool = False) -> None:
        self.last.trade += 1
        book.traded.append(price)
        self.fill(taker, size, price, "auction" if auction else "removed", maker.capacity)
        self.fill(maker, size, price, "auction" if auction else "added", taker.capacity)
