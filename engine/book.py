"""The order book of one series or instrument: resting and queued orders, and the away market. It applies no rule."""

from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator
from datetime import date
from math import floor
from operator import attrgetter

from msgspec import Struct
from sortedcontainers import SortedList

from engine.decimals import MAX_INTEGER_PART
from engine.events import Market, SeriesState
from engine.instruments import Instrument
from engine.matching.allocation import AllocationQueue
from engine.order import MAX_SIZE, Leg, Order
from engine.prices import BUY, SELL, TICK_TABLES, Price, Side, TickTable, get_less_aggressive_bound, locks_or_crosses
from engine.quantities import Quantity
from engine.series import get_expiry, get_root
from engine.structs import enable_slot_stores
from engine.venue import Profile

_PRIORITY_KEY = attrgetter("priority")


@enable_slot_stores
class PriceLevel(Struct, gc=False):
    orders: dict[int, Order]  # by priority
    queue: AllocationQueue | None = None  # built on the level's first trade, because most levels never trade


class BookSide:
    __slots__ = (
        "all_or_none",
        "all_or_none_bound",
        "away",
        "best",
        "dirty_order_ids",
        "display_offset_count",
        "external_price",
        "external_size",
        "last_contra_market",
        "levels",
        "linked_sides",
        "other_price_keys",
        "protected_price",
        "repriceable_orders",
        "side",
        "stops",
    )

    def __init__(self, side: Side, dirty_order_ids: set[int]) -> None:
        self.side, self.dirty_order_ids = side, dirty_order_ids
        self.levels: dict[Price, PriceLevel] = {}
        self.best: Price | None = None  # the best ranked price, excluding All-or-None
        # The other levels as price * side, ascending, so the next best is last. Allocated lazily: many sides have none.
        self.other_price_keys: list[Price] | None = None
        self.display_offset_count = 0  # the number of orders whose displayed price differs from their ranked price
        self.all_or_none: dict[int, Order] = {}
        self.all_or_none_bound: Price | None = None  # none of them has a more aggressive limit. None is unbounded
        self.repriceable_orders: dict[int, Order] = {}  # adjusted or slid orders that can still be repriced
        # the contra (best, away) prices at the last repricing pass
        self.last_contra_market: tuple[Price | None, Price | None] | None = None
        self.stops: SortedList[tuple[Price, int, Order]] | None = None  # the nearest to its stop price first
        self.away: Price | None = None  # the best of `external_price` and the linked sides' `protected_price`
        self.external_price: Price | None = None  # the quote that SetAway sets
        self.external_size: Quantity = 0
        self.linked_sides: tuple[BookSide, ...] = ()  # this side of the series on the linked exchanges
        self.protected_price: Price | None = None  # LINK-1: the displayed price, as the linked exchanges know it

    def add_order(self, order: Order) -> None:
        price = order.price
        assert price is not None
        order.location = "book"
        self.dirty_order_ids.add(order.id)
        if order.locked is not None:
            self.repriceable_orders[order.priority] = order
        if order.all_or_none:
            limit, bound = order.requested_limit, self.all_or_none_bound
            if not self.all_or_none or limit is None or locks_or_crosses(limit, bound, self.side):
                self.all_or_none_bound = limit
            self.all_or_none[order.priority] = order
            return
        if order.display != price:
            self.display_offset_count += 1
        level = self.levels.get(price)
        if level is None:
            self.levels[price] = PriceLevel({order.priority: order})
            if self.best is None:
                self.best = price
            else:
                self._insert_price(price, self.best)
        else:
            level.orders[order.priority] = order
            if level.queue is not None:
                level.queue.add_order(order, order.displayed_size)

    def _insert_price(self, price: Price, best_price: Price) -> None:
        if (price - best_price) * self.side > 0:
            self.best, price = price, best_price
        if self.other_price_keys is None:
            self.other_price_keys = []
        insort(self.other_price_keys, price * self.side)

    def remove_order(self, order: Order) -> None:
        price = order.price
        assert price is not None
        order.location = "none"
        if order.locked is not None:
            del self.repriceable_orders[order.priority]
        if order.all_or_none:
            del self.all_or_none[order.priority]
            return
        if order.display != price:
            self.display_offset_count -= 1
        level = self.levels[price]
        del level.orders[order.priority]
        if not level.orders:
            del self.levels[price]
            if not self.levels or self.other_price_keys is None:
                self.best = None
            elif price == self.best:
                self.best = self.other_price_keys.pop() * self.side
            else:
                del self.other_price_keys[bisect_left(self.other_price_keys, price * self.side)]
        elif level.queue is not None:
            level.queue.remove_order(order, order.displayed_size)

    def move_order(self, order: Order, price: Price, priority: int) -> None:
        """Move the resting `order`, which is not All-or-None, to rank and display at another `price` with `priority`.
        An order that is alone at the best price, before and after, takes its level with it."""
        old_price, levels, other_keys = order.price, self.levels, self.other_price_keys
        assert old_price is not None
        if (
            old_price == self.best == order.display
            and order.locked is None
            and len(levels[old_price].orders) == 1
            and not (other_keys and other_keys[-1] >= price * self.side)
        ):
            level = levels[price] = levels.pop(old_price)
            level.orders, level.queue = {priority: order}, None
            self.best = order.price = order.display = price
            order.priority, order.displayed_size = priority, order.open
            self.dirty_order_ids.add(order.id)
        else:
            self.remove_order(order)
            order.price = order.display = price
            order.priority, order.displayed_size, order.locked = priority, order.open, None
            self.add_order(order)

    def set_displayed_size(self, order: Order, displayed_size: Quantity) -> None:
        """Set the displayed size of the resting `order` to `displayed_size`, keeping the order's time priority."""
        if not order.all_or_none:
            assert order.price is not None
            queue = self.levels[order.price].queue
            if queue is not None:
                queue.remove_order(order, order.displayed_size)
                queue.add_order(order, displayed_size)
        order.displayed_size = displayed_size

    def get_queue(self, price: Price, profile: Profile) -> AllocationQueue:
        """Return the allocation queue of the level at `price`. The queue is built on first use, with the allocation
        rules of `profile`."""
        level = self.levels[price]
        if level.queue is None:
            level.queue = AllocationQueue(profile, ((order, order.displayed_size) for order in level.orders.values()))
        return level.queue

    def iter_level_prices(self) -> Iterator[Price]:
        """Yield the price of each level, best first, excluding All-or-None orders."""
        if self.best is not None:
            yield self.best
            for price_key in reversed(self.other_price_keys or ()):
                yield price_key * self.side

    def iter_prices(self) -> Iterator[Price]:
        """Return an iterator over every ranked price, best first, including All-or-None orders."""
        if not self.all_or_none:
            return self.iter_level_prices()
        prices = {order.price for order in self.all_or_none.values() if order.price}.union(self.levels)
        return iter(sorted(prices, reverse=self.side == BUY))

    def list_all_or_none_orders(self, price: Price) -> list[Order]:
        return [order for _, order in sorted(self.all_or_none.items()) if order.price == price]

    def iter_orders(self) -> Iterator[Order]:
        """Yield resting orders by ranked price and then time priority, with All-or-None last at each price."""
        for price in self.iter_prices():
            if level := self.levels.get(price):
                yield from map(level.orders.__getitem__, sorted(level.orders))
            yield from self.list_all_or_none_orders(price)

    def sort_orders_by_priority(self, orders: Iterable[Order]) -> list[Order]:
        """Return `orders`, which must be on this side of the book, sorted by best ranked price and then time
        priority."""
        return sorted(orders, key=lambda order: (-(order.price or 0) * self.side, order.priority))

    def get_displayed_price(self) -> Price | None:
        """Return the best displayed price on this side of the book, or None if no order is displayed."""
        if not self.display_offset_count:
            return self.best
        side, best = self.side, None
        for price in self.iter_level_prices():
            if best is not None and (best - price) * side >= 0:
                break
            for order in self.levels[price].orders.values():
                if order.display is not None and (best is None or (order.display - best) * side > 0):
                    best = order.display
        return best

    def count_displayed_size(self, price: Price) -> Quantity:
        """Return the total size that is displayed at `price`."""
        size: Quantity = 0
        for ranked_price in self.iter_level_prices():
            if (ranked_price - price) * self.side < 0:
                break
            for order in self.levels[ranked_price].orders.values():
                if order.display == price:
                    size += order.displayed_size
        return size

    def find_best_linked_price(self, initial_price: Price | None = None) -> Price | None:
        """Return the best of `initial_price` and the linked exchanges' displayed prices, or None if there is none."""
        best = initial_price
        for linked_side in self.linked_sides:
            if (price := linked_side.protected_price) is not None and (best is None or (price - best) * self.side > 0):
                best = price
        return best

    @property
    def away_size(self) -> Quantity:
        """The total size at the away price."""
        if (price := self.away) is None:
            return 0
        linked_sizes = (side.count_displayed_size(price) for side in self.linked_sides if side.protected_price == price)
        return sum(linked_sizes, self.external_size if self.external_price == price else 0)

    def get_national_best(self) -> Price | None:
        """Return the national best price on this side of the book: the better of the displayed and away prices, or
        None."""
        return get_less_aggressive_bound(self.get_displayed_price(), self.away, SELL if self.side == BUY else BUY)


class Phase(Struct, gc=False):
    """The trading state of a series, and its accumulated open time."""

    state: SeriesState
    since: int
    earlier_open_time: int = 0
    opening_due: bool = False  # True if it has been in preopen since it last traded

    def get_open_duration_ns(self, now: int) -> int:
        """Return the total nanoseconds that the series has been open for trading, as of the timestamp `now`."""
        return self.earlier_open_time + (now - self.since if self.state == "open" else 0)

    def set_state(self, state: SeriesState, now: int) -> None:
        self.earlier_open_time = self.get_open_duration_ns(now)
        self.state, self.since = state, now
        self.opening_due |= state == "preopen"


class Book:
    __slots__ = (
        "bids",
        "expiry",
        "instrument",
        "lot_size",
        "max_size",
        "offers",
        "phase",
        "profile",
        "queued_orders",
        "root",
        "strategies",
        "symbol",
        "ticks",
        "trade_prices",
    )

    def __init__(
        self,
        symbol: str,
        ticks: TickTable,
        profile: Profile,
        phase: Phase,
        dirty_order_ids: set[int],
        instrument: Instrument | None = None,
    ) -> None:
        """Create an empty order book for `symbol`, with the tick table `ticks`, the rule settings `profile` and the
        trading `phase`. The id of every order that is added to the book is recorded in `dirty_order_ids`. `instrument`
        is None for a series or a strategy."""
        self.symbol, self.ticks, self.profile, self.phase = symbol, ticks, profile, phase
        self.instrument, self.root = instrument, get_root(symbol)
        self.expiry = date.max if instrument else get_expiry(symbol)
        self.lot_size, self.max_size = (instrument.lot_size, MAX_INTEGER_PART) if instrument else (1, MAX_SIZE)
        self.bids, self.offers = BookSide(BUY, dirty_order_ids), BookSide(SELL, dirty_order_ids)
        self.queued_orders: dict[int, Order] = {}  # by priority
        self.trade_prices: list[Price] = []  # trade prices not yet checked against the stop orders
        # strategies whose orders can be affected by a change in this book
        self.strategies: tuple[Strategy, ...] | list[Strategy] = ()

    @property
    def name(self) -> str:
        """The kind of this book and its symbol, for reason text."""
        return f"{'instrument' if self.instrument else 'series'} {self.symbol}"

    def get_side(self, side: Side) -> BookSide:
        return self.bids if side == BUY else self.offers

    def get_contra_side(self, side: Side) -> BookSide:
        return self.offers if side == BUY else self.bids

    def get_market(self) -> Market:
        """Return (displayed bid, displayed offer, away bid, away offer)."""
        bids, offers = self.bids, self.offers
        if bids.display_offset_count or offers.display_offset_count:
            return bids.get_displayed_price(), offers.get_displayed_price(), bids.away, offers.away
        return bids.best, offers.best, bids.away, offers.away

    def update_protected_prices(self) -> bool:
        """Set each side's `protected_price` to its displayed price, or to None if the series is not open. Return True
        if either changed."""
        bids, offers, is_open = self.bids, self.offers, self.phase.state == "open"
        bid, offer = (bids.get_displayed_price(), offers.get_displayed_price()) if is_open else (None, None)
        if bid == bids.protected_price and offer == offers.protected_price:
            return False
        bids.protected_price, offers.protected_price = bid, offer
        return True

    @property
    def has_reactive_orders(self) -> bool:
        """True if a change of the market in this book, or in another leg, may reprice or trigger one of its orders."""
        bids, offers = self.bids, self.offers
        return bool(
            self.strategies
            or self.queued_orders
            or bids.repriceable_orders
            or offers.repriceable_orders
            or bids.all_or_none
            or offers.all_or_none
        )

    def queue_order(self, order: Order) -> None:
        """Add `order` to the queued orders, which are not in any price level. `order.location` specifies the reason for
        queuing."""
        self.queued_orders[order.priority] = order
        self.bids.dirty_order_ids.add(order.id)
        if order.location == "stop":
            assert order.stop is not None
            book_side = self.get_side(order.side)
            if book_side.stops is None:
                book_side.stops = SortedList()
            book_side.stops.add((order.stop * order.side, order.priority, order))

    def remove_order(self, order: Order) -> None:
        """Remove `order` from its price level or from the queued orders, and set its `location` to "none"."""
        if order.location == "book":
            (self.bids if order.side == BUY else self.offers).remove_order(order)
        elif order.location != "none":
            del self.queued_orders[order.priority]
            if order.location == "stop":
                stops = self.get_side(order.side).stops
                assert stops is not None and order.stop is not None
                stops.remove((order.stop * order.side, order.priority, order))
            order.location = "none"

    def restore_order(self, order: Order) -> None:
        """Add `order` to its price level or to the queued orders, according to `order.location`."""
        if order.location == "book":
            self.get_side(order.side).add_order(order)
        else:
            self.queue_order(order)

    def clear_orders(self, garbage: list[object]) -> Market:
        """Remove every order and return the resulting (displayed bid, displayed offer, away bid, away offer). Append
        the removed price levels to `garbage`, to defer their slow deallocation."""
        bids, offers = self.bids, self.offers
        for book_side in (bids, offers):
            if book_side.best is not None:
                garbage.append(book_side.levels)
                book_side.levels, book_side.best, book_side.other_price_keys, book_side.display_offset_count = (
                    {},
                    None,
                    None,
                    0,
                )
            if book_side.all_or_none or book_side.repriceable_orders or book_side.stops:
                book_side.all_or_none, book_side.repriceable_orders, book_side.stops = {}, {}, None
        if self.queued_orders:
            self.queued_orders = {}
        return None, None, bids.away, offers.away

    def list_queued_orders(self, location: str) -> list[Order]:
        """Return the queued orders for which `order.location` equals `location`, oldest first."""
        return [order for _, order in sorted(self.queued_orders.items()) if order.location == location]

    def list_orders(self) -> list[Order]:
        """Return every open order in this book, oldest first."""
        orders = [*self.queued_orders.values()]
        for book_side in (self.bids, self.offers):
            for level in book_side.levels.values():
                orders += level.orders.values()
            if book_side.all_or_none:
                orders += book_side.all_or_none.values()
        if len(orders) > 1:
            orders.sort(key=_PRIORITY_KEY)
        return orders


class Strategy(Book):
    """The complex order book for one set of legs. Prices are net, and may be zero or negative. Its own phase is
    unused."""

    __slots__ = ("books", "has_stock_leg", "legs")

    def __init__(self, symbol: str, legs: tuple[Leg, ...], books: list[Book], dirty_order_ids: set[int]) -> None:
        option_book = next(book for book in books if not book.instrument)
        super().__init__(symbol, TICK_TABLES["all-penny"], option_book.profile, Phase("open", 0), dirty_order_ids)
        self.legs, self.books, self.strategies = legs, books, (self,)
        self.has_stock_leg = any(book.instrument for book in books)

    def is_open(self) -> bool:
        return all(book.phase.state == "open" for book in self.books)

    def list_leg_sides(self, side: Side) -> list[tuple[Leg, BookSide]]:
        """Return a (leg, book side) pair for each leg, with the side of the leg's book that contributes to `side` of
        the strategy. The strategy's bid uses the bids of the buy legs and the offers of the sell legs."""
        return [
            (leg, book.bids if leg.side == side else book.offers)
            for leg, book in zip(self.legs, self.books, strict=True)
        ]

    def get_implied_price(self, side: Side) -> Price | None:
        """Return the net price on `side` implied by the legs' best prices, or None if a leg has no price. With a stock
        leg, the price is rounded to a penny in the passive direction."""
        net_price: Price = 0
        for leg, book in zip(self.legs, self.books, strict=True):
            best = book.bids.best if leg.side == side else book.offers.best
            if best is None:
                return None
            net_price += leg.compute_net_amount(leg.ratio * best) if book.instrument else leg.side * leg.ratio * best
        return (
            self.ticks.round_to_passive_tick(floor(net_price * side) * side, side) if self.has_stock_leg else net_price
        )
