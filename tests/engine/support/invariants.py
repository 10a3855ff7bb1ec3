"""An engine with a replica that is restored from saved changes, and the invariants that must hold after every
command."""

from collections import Counter

from msgspec import msgpack, structs

from engine.book import Strategy
from engine.changes import Changes, apply_changes
from engine.commands import ForceFill
from engine.events import Amended, Filled, OrderEvent, StoredEvent
from engine.exchange import Exchange
from engine.snapshot import Snapshot
from tests.engine.support.complex_invariants import MarketRecorder, check_packages, check_resting_orders

_CHANGES, _EVENTS, _SNAPSHOTS = (msgpack.Decoder(kind) for kind in (Changes, StoredEvent, Snapshot))


def sort_snapshot(snapshot):
    return structs.replace(
        snapshot,
        orders=sorted(snapshot.orders, key=lambda order: order.id),
        books=sorted(snapshot.books, key=lambda book: book.symbol),
        activity=sorted(snapshot.activity, key=lambda entry: entry[:2]),
        strategies=sorted(snapshot.strategies, key=lambda strategy: strategy.symbol),
    )


class CheckedExchange:
    def __init__(self, setup, now):
        self.setup, self.engine, self.replica = setup, Exchange.create(setup, now), Exchange.create(setup, now)
        self.state = self.engine.state
        self.saved = _SNAPSHOTS.decode(msgpack.encode(self.engine.take_snapshot()))  # updated only by applying changes
        self.latest = {}  # each order's state in its last event
        self.filled = Counter()
        self.last_event = (0, now)

    def simulate_crash(self):
        self.replica = Exchange.restore(self.setup, _SNAPSHOTS.decode(msgpack.encode(self.saved)))

    def apply_command(self, command):
        recorder = self.state.events = MarketRecorder(self.state)
        events = list(self.engine.apply_command(command))
        assert self.replica.apply_command(command) == events
        apply_changes(self.saved, [_CHANGES.decode(msgpack.encode(self.engine.take_changes()))])
        assert sort_snapshot(self.saved) == sort_snapshot(self.engine.take_snapshot()), "a change left no mark"
        assert self.replica.list_obligation_statuses(command.time) == self.engine.list_obligation_statuses(command.time)
        for event in events:
            if isinstance(event, OrderEvent):
                self._check_event(event)
        fills = [event for event in events if type(event) is Filled]
        forced_order_id = command.order_id if isinstance(command, ForceFill) else None
        self._check_trades(fills, forced_order_id)
        check_packages(fills, recorder, forced_order_id)
        check_resting_orders(self.state)
        self._check_books()
        self._check_contracts()
        return events

    def _check_event(self, event):
        assert _EVENTS.decode(msgpack.encode(event)) == event
        assert event.id > self.last_event[0] and event.time >= self.last_event[1]
        self.last_event = event.id, event.time
        bid, offer, *_ = event.market
        assert bid is None or offer is None or bid < offer or event.order.spread
        if isinstance(event, Filled) and event.leg is None:
            self.filled[event.order.id] += event.size - (event.old_size if isinstance(event, Amended) else 0)
        assert event.order.filled == self.filled[event.order.id]
        self.latest[event.order.id] = event.order

    def _check_trades(self, fills, forced_order_id):
        for fill in fills:
            order, side = fill.order, fill.order.side
            assert fill.size > 0
            if fill.leg is None:
                is_auto_match = order.cross and order.cross.auto_match and not order.cross.is_agency
                limit = order.cross.match_limit if is_auto_match else order.requested_limit
                assert limit is None or (limit - fill.price) * side >= 0 or fill.price == order.limit
            away = fill.market[3 if side == 1 else 2]
            if fill.liquidity in ("removed", "auction") and away and not (order.sweep or order.spread or order.cross):
                parties = [other.order for other in fills if other.trade == fill.trade]
                assert (away - fill.price) * side >= 0 or any(party.spread or party.cross for party in parties), (
                    "traded through"
                )
            if fill.liquidity in ("removed", "routed") and order.routing == "post":
                is_sliding_order = order.lock.startswith("slide") and order.quote_id is None
                assert fill.liquidity == "removed" and (is_sliding_order or self.setup.profile.post_only_always_takes)
                assert (order.limit - fill.price) * side >= self.setup.profile.post_only_improvement
                assert not order.spread
        trades = [fill for fill in fills if fill.leg is not None or not fill.order.spread]
        for fill in trades:
            contras = [other for other in trades if other.trade == fill.trade and other is not fill]
            if fill.liquidity != "routed" and (contras or not (forced_order_id or fill.reason)):  # CTRL-3 has one side
                (contra,) = contras
                assert (contra.size, contra.price) == (fill.size, fill.price)
                assert (contra.leg_order.symbol, contra.leg_order.side) == (fill.leg_order.symbol, -fill.leg_order.side)
                assert contra.contra_capacity == fill.order.capacity

    def _check_books(self):
        book_orders = []
        for book in self.state.books.values():
            for book_side in (book.bids, book.offers):
                displayed_keys = [
                    order.display * book_side.side for order in book_side.iter_orders() if order.display is not None
                ]
                assert book_side.get_displayed_price() == (
                    max(displayed_keys) * book_side.side if displayed_keys else None
                )
            for bid, offer in (book.get_market()[:2], (book.bids.best, book.offers.best)):
                assert bid is None or offer is None or bid < offer or isinstance(book, Strategy), "locked or crossed"
            book_orders += book.list_orders()
        assert sorted(order.id for order in book_orders) == sorted(self.state.orders)
        quotes = [(order.port, order.symbol, order.efid, order.side) for order in book_orders if order.quote_id]
        assert len(quotes) == len(set(quotes))
        assert len(book_orders) == sum(
            len(account.orders) + len(account.quotes) for account in self.state.accounts.values()
        )

    def _check_contracts(self):
        """Assert that every contract is open, filled or cancelled. Only a quote may end without its own event."""
        for order in self.state.orders.values():
            assert order.open > 0 and order.size == order.open + self.filled[order.id]
        self.latest = {order_id: order for order_id, order in self.latest.items() if order.open and not order.quote_id}
        live = {order_id: order.open for order_id, order in self.state.orders.items() if not order.quote_id}
        assert {order_id: order.open for order_id, order in self.latest.items()} == live
