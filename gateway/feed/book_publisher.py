"""Turns each command's outcome into book messages. It has no I/O.

Trades come from the events. Every other change is the difference between a changed order and its published form, so no
trading rule is repeated here, and a change that has no event is published too."""

from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import NamedTuple

from engine.events import Amended, AuctionStarted, BatchCancelled, Event, Filled, Refilled, SeriesState, StateChanged
from engine.order import Order
from engine.prices import BUY
from engine.series import get_expiry, get_root
from engine.state import State
from fixspec.binary.pitch import ADD_FLAG_ALL_OR_NONE, ADD_FLAG_RESERVED
from gateway.feed.encoder import Attribution, FeedOrder, MessageEncoder
from gateway.feed.trade_conditions import select_trade_condition
from gateway.fix.dialects.cboe_ids import format_order_id, format_refill_id

_FIRST_ORDER_ID = int(format_order_id(0), 36)
_FIRST_REFILL_ID = int(format_refill_id(0), 36)
_FIRST_UNREPORTED_REFILL_ID = int("C".ljust(12, "0"), 36)
_FIRST_DISGUISED_ID = int("D".ljust(12, "0"), 36)
_FIRST_ROUTED_EXECUTION_ID = int("R".ljust(9, "0"), 36)
_BID, _OFFER = b"B", b"S"
_QUEUING, _ROTATING, _TRADING, _HALTED = b"Q", b"R", b"T", b"H"
_STATUS_BY_STATE: dict[SeriesState, bytes] = {
    "preopen": _QUEUING,
    "open": _TRADING,
    "halted": _HALTED,
    "closed": _HALTED,
}
_TYPE_BY_AUCTION_KIND = {"step-up": b"T", "aim": b"B", "sam": b"S"}


class Image(NamedTuple):
    """The published book at one time."""

    time: int
    orders: list[FeedOrder]
    statuses: dict[bytes, bytes]

    def iter_messages(self) -> Iterator[bytes]:
        """Yield the messages of a spin: Time, each series' status, and the orders in time priority."""
        encoder = MessageEncoder()
        encoder.set_time(self.time)
        for symbol, status in self.statuses.items():
            encoder.encode_trading_status(symbol, status)
            yield from encoder.take_messages()
        for order in sorted(self.orders, key=attrgetter("priority")):
            encoder.encode_add(order)
            yield from encoder.take_messages()


class BookPublisher:
    def __init__(self, find_symbol: Callable[[str], str | None], has_customer_indicator: bool) -> None:
        """`find_symbol` returns the six-character symbol of a series. `has_customer_indicator` is False on a venue that
        does not identify Customer orders."""
        self._find_symbol, self._has_customer_indicator = find_symbol, has_customer_indicator
        self.symbols: dict[str, bytes] = {}  # by series
        self.new_series: list[str] = []  # published since the caller last cleared this
        self.orders: dict[int, FeedOrder] = {}  # by the exchange's order id
        self._statuses: dict[bytes, bytes] = {}
        self._encoder = MessageEncoder()
        self._added_series_count = 0
        self._max_priority = 0  # that was assigned before the current command

    def take_image(self) -> Image:
        return Image(self._encoder.time, [*self.orders.values()], self._statuses.copy())

    def publish_book(self, state: State, now: int, is_unit_cleared: bool) -> list[bytes]:
        """Discard what was published, and return the messages of every series and order in `state` at the time `now`.
        They start with a UnitClear if `is_unit_cleared` is True."""
        self.symbols, self.new_series, self.orders, self._statuses = {}, [], {}, {}
        self._encoder, self._added_series_count = MessageEncoder(), len(state.added_series)
        self._max_priority = 0
        self._encoder.set_time(now)
        if is_unit_cleared:
            self._encoder.encode_unit_event("UnitClear")
        self._add_series(state, state.listed_series)
        self._publish_statuses(state, self.symbols)
        self._publish_orders(state, state.orders, {})
        return self._encoder.take_messages()

    def publish_end_of_session(self, now: int) -> list[bytes]:
        """Return the messages that delete every published order and end the session at the time `now`."""
        self._encoder.set_time(now)
        while self.orders:
            self._encoder.encode_delete(self.orders.popitem()[1])
        self._encoder.encode_unit_event("EndOfSession")
        return self._encoder.take_messages()

    def publish_command(self, state: State, events: list[Event]) -> list[bytes]:
        """Return the messages for the command that has just changed `state` and emitted `events`."""
        self._encoder.set_time(state.now)
        order_ids = set(state.dirty.take_recent_orders())
        trades: dict[tuple[int, bool], list[Filled]] = {}  # by trade id, and whether it is an amendment
        refill_ids: dict[int, int | None] = {}  # by order id. None if the refill is not reported
        auctions: list[AuctionStarted] = []
        changed_series: dict[str, None] = {}
        if len(state.added_series) > self._added_series_count:
            changed_series = dict.fromkeys(state.added_series[self._added_series_count :])
            self._added_series_count = len(state.added_series)
        for event in events:
            if isinstance(event, Filled):
                if event.trade:
                    trades.setdefault((event.trade, type(event) is Amended), []).append(event)
            elif type(event) is Refilled:
                refill_ids[event.order.id] = _FIRST_REFILL_ID + event.id
            elif type(event) is BatchCancelled:
                order_ids.update(order.id for order in event.orders)
            elif type(event) is AuctionStarted:
                auctions.append(event)
            elif type(event) is StateChanged:
                changed_series |= dict.fromkeys(self.symbols if event.symbol is None else [event.symbol])
        if changed_series:
            self._add_series(state, changed_series)
            self._publish_openings(state, changed_series)
        for fills in trades.values():
            self._publish_trade(fills, refill_ids)
        self._publish_orders(state, order_ids, refill_ids)
        for auction in auctions:
            self._publish_auction(state, auction)
        if changed_series:
            self._publish_statuses(state, changed_series)
            self._remove_delisted_series(state, changed_series)
        return self._encoder.take_messages()

    def _add_series(self, state: State, series_list: Iterable[str]) -> None:
        """Start to publish each of `series_list` that is a listed, unexpired series and is not yet published."""
        for series in series_list:
            is_new = series not in self.symbols and series in state.listed_series and get_expiry(series) >= state.today
            if is_new and (symbol := self._find_symbol(series)):
                self.symbols[series] = symbol.encode()
                self.new_series.append(series)

    def _remove_delisted_series(self, state: State, series_list: Iterable[str]) -> None:
        for series in series_list:
            if series not in state.listed_series and (symbol := self.symbols.pop(series, None)):
                del self._statuses[symbol]

    def _set_status(self, symbol: bytes, status: bytes) -> None:
        if self._statuses.get(symbol) != status:
            self._statuses[symbol] = status
            self._encoder.encode_trading_status(symbol, status)

    def _publish_openings(self, state: State, series_list: Iterable[str]) -> None:
        """Publish the status of each series in `series_list` that has opened, since that precedes its trades."""
        for series in series_list:
            if (symbol := self.symbols.get(series)) and _get_status(state, series) == _TRADING:
                self._set_status(symbol, _ROTATING if self._statuses.get(symbol) == _QUEUING else _TRADING)

    def _publish_statuses(self, state: State, series_list: Iterable[str]) -> None:
        for series in series_list:
            if symbol := self.symbols.get(series):
                self._set_status(symbol, _get_status(state, series))

    def _publish_trade(self, fills: list[Filled], refill_ids: dict[int, int | None]) -> None:
        """Publish the trade of `fills` once. Add an order whose published size it exhausts to `refill_ids`."""
        fill, encoder = fills[-1], self._encoder
        if (symbol := self.symbols.get(fill.leg_order.symbol)) is None:
            return
        size, price = int(fill.size), int(fill.price)
        execution_id = fill.trade + (_FIRST_ROUTED_EXECUTION_ID if fill.liquidity == "routed" else 0)
        condition = select_trade_condition(fills, is_opening=self._statuses.get(symbol) == _ROTATING)
        if type(fill) is Amended:
            encoder.encode_trade_break(execution_id)
        else:
            for order in (fill.order for fill in reversed(fills) if fill.liquidity in ("added", "auction")):
                if published := self.orders.pop(order.id, None):
                    encoder.encode_execution(published, size, price, execution_id, condition)
                    if size < published.size:
                        self.orders[order.id] = published._replace(size=published.size - size)
                    elif order.max_floor:
                        refill_ids.setdefault(order.id)
                    return
        if size:
            encoder.encode_trade(_FIRST_DISGUISED_ID + fill.id, symbol, size, price, execution_id, condition)

    def _build_attribution(self, order: Order) -> Attribution:
        participant_id = order.efid[:4] if order.attributed else ""
        indicator = b" " if not self._has_customer_indicator else b"C" if order.capacity == "C" else b"N"
        return Attribution(participant_id.encode().ljust(4), indicator)

    def _build_feed_order(self, order: Order, feed_id: int) -> FeedOrder | None:
        """Return `order` as it should be published under `feed_id`, or None if the feed does not show it."""
        if (symbol := self.symbols.get(order.symbol)) is None:
            return None
        if order.location == "book":
            size = order.open if order.all_or_none else order.displayed_size
        elif order.location == "opening":
            size = min(order.open, order.max_floor or order.open)
        else:
            return None
        price = order.price if order.all_or_none else order.display
        if not (price and size):
            return None
        is_expanded = order.attributed or (order.capacity == "C" and self._has_customer_indicator)
        return FeedOrder(
            feed_id,
            symbol,
            _BID if order.side == BUY else _OFFER,
            ADD_FLAG_RESERVED | ADD_FLAG_ALL_OR_NONE if order.all_or_none else ADD_FLAG_RESERVED,
            self._build_attribution(order) if is_expanded else None,
            int(size),
            int(price),
            order.priority,
        )

    def _publish_orders(self, state: State, order_ids: Iterable[int], refill_ids: dict[int, int | None]) -> None:
        """Publish how each order of `order_ids` in `state` differs from its published form: first the deletions, and
        then the rest in time priority. An order in `refill_ids` is published under a new id."""
        published, encoder = self.orders, self._encoder
        removed: dict[int, FeedOrder] = {}  # by priority
        changes: list[tuple[int, FeedOrder | None, FeedOrder]] = []
        for order_id in order_ids:
            old, new = published.get(order_id), None
            if order := state.orders.get(order_id):
                feed_id = old.feed_id if old else _FIRST_ORDER_ID + order_id
                if order_id in refill_ids:
                    feed_id = refill_ids[order_id] or _FIRST_UNREPORTED_REFILL_ID + order.priority
                new = self._build_feed_order(order, feed_id)
            if old and not (new and _is_same_order(old, new)):
                removed[old.priority], old = published.pop(order_id), None
            if new and new != old:
                changes.append((order_id, old, new))
        if removed:
            changes = [*map(_make_predecessor_finder(removed), changes)]
            for priority in sorted(removed):
                encoder.encode_delete(removed[priority])
        if len(changes) > 1:
            _sort_changes(changes)
        for order_id, old, new in changes:
            published[order_id] = new
            if old is None:
                encoder.encode_add(new)
                if new.priority < self._max_priority:
                    self._requeue_later_orders(state, state.orders[order_id])
            elif new != old:
                encoder.encode_change(old, new)
        self._max_priority = state.counters.priority

    def _requeue_later_orders(self, state: State, order: Order) -> None:
        """`order` has become displayed and has kept its time priority, but an AddOrder joins the back of the queue. So
        move each later order on its side behind it, with a ModifyOrder that changes nothing else."""
        for other in state.books[order.symbol].list_orders():
            published = self.orders.get(other.id)
            if published and other.side == order.side and published.priority > order.priority:
                self._encoder.encode_change(published._replace(priority=0), published)

    def _publish_auction(self, state: State, event: AuctionStarted) -> None:
        auction = state.auctions.get(int(event.auction))
        order = auction and state.get_exposed_order(auction)
        if order and (symbol := self.symbols.get(event.symbol)):
            side = _BID if event.side == BUY else _OFFER
            terms = FeedOrder(0, symbol, side, 0, None, int(event.size), int(event.price or 0), 0)
            self._encoder.encode_auction(
                terms, self._build_attribution(order), int(event.auction), _TYPE_BY_AUCTION_KIND[event.kind], event.ends
            )


type _Change = tuple[int, FeedOrder | None, FeedOrder]  # the order's id, its published form, and its new form


def _get_status(state: State, series: str) -> bytes:
    book = state.books.get(series)
    phase = book.phase if book else state.listings.class_phases.get(get_root(series), state.phase)
    return _STATUS_BY_STATE[phase.state] if series in state.listed_series else _HALTED


def _is_same_order(old: FeedOrder, new: FeedOrder) -> bool:
    """Return True if `new` differs from `old` in no more than a ModifyOrder can change."""
    return old[:5] == new[:5]


def _make_predecessor_finder(removed: dict[int, FeedOrder]) -> Callable[[_Change], _Change]:
    def find_predecessor(change: _Change) -> _Change:
        """A quote that replaces one in `removed` and keeps its time priority also keeps its id on the feed."""
        order_id, _, new = change
        if (old := removed.get(new.priority)) and _is_same_order(old, successor := new._replace(feed_id=old.feed_id)):
            return order_id, removed.pop(new.priority), successor
        return change

    return find_predecessor


def _sort_changes(changes: list[_Change]) -> None:
    """Sort `changes` by time priority. A side on which an order moves away from the market goes first, so that a quote
    that moves past its own other side does not cross it."""
    retreating_sides = {
        (new.symbol, new.side)
        for _, old, new in changes
        if old and (new.price < old.price) == (new.side == _BID) and new.price != old.price
    }
    changes.sort(key=lambda change: ((change[2].symbol, change[2].side) not in retreating_sides, change[2].priority))
