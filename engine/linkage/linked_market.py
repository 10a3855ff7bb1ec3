"""LINK-1, LINK-2: runs several exchanges on one clock, as a sequence of steps that each concern one exchange."""

from collections.abc import Iterator, Sequence
from heapq import heappop
from itertools import chain
from operator import attrgetter

from msgspec.structs import replace

from engine.book import Book
from engine.commands import Tick
from engine.events import Event, Reason
from engine.exchange import Exchange
from engine.linkage.routing import plan_route
from engine.matching.match_plan import MatchPlan, PlannedFill, replenish_reserve_order
from engine.matching.rerouting import reroute_orders
from engine.order import Order, Route
from engine.orders.order_entry import enter_order
from engine.pricing.repricing import reprice_book
from engine.risk import lockouts
from engine.series import is_osi_symbol
from engine.state import State

Step = tuple[int, list[Event]]  # the index of an exchange, and its events


def publish_quotes(state: State) -> None:
    """LINK-1: copy the displayed prices of each series in `state.changed_symbols` to the away market of the linked
    exchanges. A series that is not open displays nothing."""
    for symbol in state.changed_symbols:
        if not (linked_books := state.linked_books.get(symbol)):
            continue
        if (book := state.books.get(symbol)) is None:  # it was delisted
            state.link_books(symbol)
        elif book.update_protected_prices():
            for peer, peer_book in linked_books:
                peer.update_away_market(peer_book)


def _execute_route(source: State, order: Order, destination: State, book: Book, route: Route) -> None:
    """LINK-2: match `order`, which belongs to `source`, as an IOC order at `route.price` in `book` of `destination`.
    The destination sees no member behind a routed order, so MTP, MM-1 and a directed order's entitlement do not
    apply."""
    anonymous_order = replace(order, prevent_match=None, directed_to=None, sweep=False, location="none")
    reserve_orders, is_stale = [], False
    for step in MatchPlan(destination, book, anonymous_order, route.price, allow_routing=False).steps:
        assert isinstance(step, PlannedFill) and step.resting
        resting = step.resting
        if not order.open or (is_stale and not step.same_pool):
            break
        if not resting.open:
            continue
        source.counters.trade += 1
        book.trade_prices.append(step.price)
        routed_fill = source.fill_order(order, step.size, step.price, "routed", (resting.capacity, resting.efid))
        routed_fill.routed_to = destination.setup.name
        destination.fill_order(resting, step.size, step.price, "added", (order.capacity, order.efid))
        if resting.max_floor:
            reserve_orders.append(resting)
        for state in (source, destination):
            if state.risk.breached_counters:
                lockouts.enforce_risk_limits(state)
                is_stale = True
    for reserve_order in sorted(reserve_orders, key=lambda reserve_order: reserve_order.priority):
        replenish_reserve_order(destination, book, reserve_order)
    for state in (source, destination):  # before either reprices, so that each sees what the other has lost
        state.changed_symbols |= {order.symbol, *state.symbols_to_reprice}
        publish_quotes(state)


def _return_order(state: State, order: Order, route: Route, has_traded: bool) -> None:
    """LINK-2: enter the remainder of `order` again after `route`. Unless `has_traded` is True, it does not repeat the
    same route."""
    book = state.books[order.symbol]
    if book.phase.state == "open":
        book.remove_order(order)
        order.route = None if has_traded else route
        next_route = None if has_traded else plan_route(state, book, order)
        is_repeat = next_route is not None and (next_route.price, next_route.exchanges) == (
            route.price,
            route.exchanges,
        )
        enter_order(state, book, order, was_exposed=True, allow_linked_routing=not is_repeat)
    else:
        message = f"the routed order came back while the series was {book.phase.state}"
        state.cancel_order(order, Reason("N", message, "LINK-2"))
    reprice_book(state, book)


class LinkedMarket:
    """The caller passes each command to its own exchange. Before that it runs `iter_due_steps`, and afterwards
    `publish_quotes` and `iter_repricing_steps`. Those generators publish the quotes of their own steps."""

    def __init__(self, exchanges: Sequence[Exchange]) -> None:
        """Link `exchanges`, which share one Counters. No rule runs."""
        self._exchanges = exchanges
        self._states = states = tuple(exchange.state for exchange in exchanges)
        self._index_by_name = {state.setup.name: index for index, state in enumerate(states)}
        for state in states:
            state.linked_states = states
        for symbol in dict.fromkeys(filter(is_osi_symbol, chain.from_iterable(state.books for state in states))):
            states[0].link_books(symbol)
        for state in states:
            state.away_changes.clear()

    @property
    def next_deadline(self) -> int:
        """No timer, schedule change or route of any exchange is due before this time."""
        deadline = self._states[0].next_deadline
        for state in self._states:
            if state.next_deadline < deadline:
                deadline = state.next_deadline
            if state.routes and state.routes[0][0] < deadline:
                deadline = state.routes[0][0]
        return deadline

    def set_time(self, now: int) -> None:
        """Advance every exchange's clock to `now`. Nothing may be due before that time."""
        for state in self._states:
            if now > state.now:
                state.now = now

    def has_away_changes(self) -> bool:
        """Return True if `iter_repricing_steps` has work to do."""
        for state in self._states:  # noqa: SIM110 - on the order path, where any() takes three times as long
            if state.away_changes:
                return True
        return False

    def _finish_step(self, index: int) -> Step:
        events = self._exchanges[index].finish_command()
        publish_quotes(self._states[index])
        return index, events

    def _reprice_series(self, index: int, symbol: str) -> Step:
        reprice_book(self._states[index], self._states[index].books[symbol])
        return self._finish_step(index)

    def iter_repricing_steps(self) -> Iterator[Step]:
        """LINK-1: yield a step for the first exchange whose away market has changed, until there is none.

        This ends because a displayed order is repriced only towards its limit, and the other reactions (a trade, a
        cancel, a route, the election of a stop) each use up an order or its size."""
        while state := next(filter(attrgetter("away_changes"), self._states), None):
            symbols, state.away_changes = sorted(state.away_changes), set()
            for book in filter(None, map(state.books.get, symbols)):
                reroute_orders(state, book)
                reprice_book(state, book)
            yield self._finish_step(self._states.index(state))

    def iter_due_steps(self, now: int) -> Iterator[Step]:
        """Yield the steps of every timer and route that is due by `now`, in time order. At one time, timers precede
        routes."""
        while (deadline := self.next_deadline) <= now:
            self.set_time(deadline)
            if state := next((state for state in self._states if state.next_deadline <= deadline), None):
                index = self._states.index(state)
                events = self._exchanges[index].apply_command(Tick(deadline))
                publish_quotes(state)
                yield index, events
            else:
                state = min((state for state in self._states if state.routes), key=lambda state: state.routes[0])
                yield from self._iter_route_steps(state)
            yield from self.iter_repricing_steps()

    def _iter_route_steps(self, source: State) -> Iterator[Step]:
        """Deliver the next route of `source` to each of its exchanges in turn, and then return the remainder."""
        due_time, priority, order_id = heappop(source.routes)
        order, source_index = source.orders.get(order_id), self._states.index(source)
        if order is None or order.location != "routed" or order.priority != priority:  # cancelled or replaced
            return
        route, filled_size = order.route, order.filled
        assert route is not None and route.due == due_time
        for index in (self._index_by_name[name] for name in route.exchanges if name in self._index_by_name):
            book = self._states[index].books.get(order.symbol)
            if order.open and book and book.phase.state == "open":
                _execute_route(source, order, self._states[index], book, route)
                yield from [self._reprice_series(step_index, order.symbol) for step_index in (index, source_index)]
                yield from self.iter_repricing_steps()
        if order.open:
            _return_order(source, order, route, has_traded=order.filled > filled_size)
            yield self._finish_step(source_index)
