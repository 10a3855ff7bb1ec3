"""State deltas as plain data. A snapshot plus the later deltas reproduces the state without running any rule."""

from collections.abc import Iterable

from msgspec import Struct, field

from engine.book import Phase
from engine.instruments import Instrument
from engine.order import Order
from engine.quotes.obligations import Activity
from engine.risk.counters import SavedRisk
from engine.simulation.auto_responses import PendingResponse, SavedAutoResponses
from engine.snapshot import Lockouts, SavedBook, SavedStrategy, Snapshot, save_book, save_lockouts
from engine.state import Auction, Counters, PendingReject, State
from engine.trading_day.listing_changes import ListingChanges
from engine.venue import OptionClass, Port


class Changes(Struct, omit_defaults=True, gc=False):
    """A state delta. It shares objects with the exchange, so encode it before the next command."""

    # These five fields hold complete values, not deltas.
    now: int
    counters: Counters
    phase: Phase
    pending_rejects: list[PendingReject] = field(name="traps", default_factory=list)
    lockouts: Lockouts = {}
    # Applied first: the times at which every book closed, and the ids of the carried orders.
    closed: list[int] = []
    carried: list[int] = []
    # New or changed entries.
    orders: list[Order] = []
    books: list[SavedBook] = []
    activity: list[tuple[str, str, Activity]] = []
    auctions: list[Auction] = []
    added_series: list[str] = field(name="listed_later", default_factory=list)
    added_classes: list[OptionClass] = field(name="classes_later", default_factory=list)
    added_instruments: list[Instrument] = []
    open_ports: list[tuple[Port, str]] = []
    listings: ListingChanges | None = None  # the complete value, if it changed
    strategies: list[SavedStrategy] = []
    risk: SavedRisk | None = None  # the complete risk state, or None if `risk_hits` is the only change
    risk_hits: list[tuple[str, int, int]] = []
    # Deleted entries.
    ended_orders: list[int] = []
    ended_auctions: list[int] = []
    ended_strategies: list[str] = []
    # The complete auto-response rules, and the pending response by order id (None if it was removed).
    replies: SavedAutoResponses | None = None
    pending_responses: dict[int, PendingResponse | None] = field(name="debts", default_factory=dict)
    exchange: str = ""  # the name of a linked exchange other than the first. The journal's owner sets it

    @property
    def replay_cost(self) -> int:
        """An estimate of the work needed to apply this delta during recovery."""
        return (
            1
            + len(self.orders)
            + len(self.books)
            + len(self.strategies)
            + len(self.added_series)
            + (len(self.risk.counters) if self.risk else 0)
            + (len(self.ended_orders) + len(self.carried)) // 10
            + (len(self.listings.delisted) // 10 if self.listings else 0)
            + 10_000 * len(self.closed)
        )


def take_changes(state: State) -> Changes:
    """Return the changes to `state` since the last call, and clear the dirty set."""
    dirty, orders = state.dirty, state.orders
    changes = Changes(state.now, state.counters, state.phase, state.pending_rejects)
    if dirty.earlier_orders:
        dirty.orders |= dirty.earlier_orders
    changes.orders = [*filter(None, map(orders.get, dirty.orders))]
    if len(changes.orders) < len(dirty.orders):
        changes.ended_orders = [*dirty.orders.difference(orders)]
    if dirty.batch_cancelled or dirty.carried or dirty.close_times:
        changes.ended_orders += dirty.batch_cancelled
        changes.closed, changes.carried = dirty.close_times, dirty.carried
    if dirty.books:
        changes.books = [save_book(state.books[symbol]) for symbol in dirty.books]
    if dirty.activity:
        changes.activity = [(*key, state.obligations.activity[key]) for key in dirty.activity]
    if dirty.auctions:
        changes.auctions = [
            state.auctions[auction_id] for auction_id in sorted(dirty.auctions) if auction_id in state.auctions
        ]
        changes.ended_auctions = [auction_id for auction_id in dirty.auctions if auction_id not in state.auctions]
    if dirty.strategies:
        changes.strategies = [
            SavedStrategy(symbol, state.get_strategy(symbol).legs)
            for symbol in dirty.strategies
            if symbol in state.books
        ]
        changes.ended_strategies = [symbol for symbol in dirty.strategies if symbol not in state.books]
    if dirty.locked_out_ports:
        changes.lockouts = save_lockouts(state.accounts[name] for name in dirty.locked_out_ports)
        dirty.locked_out_ports.intersection_update(changes.lockouts)
    if dirty.risk:
        changes.risk = state.risk.save_state()
    elif dirty.risk_hits:
        changes.risk_hits = dirty.risk_hits
    if dirty.auto_responses or dirty.pending_responses:
        changes.replies = state.auto_responses.saved if dirty.auto_responses else None
        changes.pending_responses = {
            order_id: state.auto_responses.pending.get(order_id) for order_id in dirty.pending_responses
        }
    if dirty.listings:
        changes.listings = state.listings
    if dirty.open_ports:
        changes.open_ports = [(state.accounts[name].port, state.accounts[name].member) for name in dirty.open_ports]
    changes.added_series = state.added_series[dirty.series_count :]
    changes.added_classes = state.added_classes[dirty.class_count :]
    if len(state.added_instruments) > dirty.instrument_count:
        changes.added_instruments = state.added_instruments[dirty.instrument_count :]
    state.clear_dirty_set()
    return changes


def apply_changes(snapshot: Snapshot, deltas: Iterable[Changes]) -> None:
    """Apply `deltas` to `snapshot` in place, in order."""
    orders = {order.id: order for order in snapshot.orders}
    books = {book.symbol: book for book in snapshot.books}
    activity = {entry[:2]: entry for entry in snapshot.activity}
    auctions = {auction.id: auction for auction in snapshot.auctions}
    counters = {counter.limit.name: counter for counter in snapshot.risk.counters}
    strategies = {strategy.symbol: strategy for strategy in snapshot.strategies}
    pending_responses: dict[int, PendingResponse | None] = {
        pending.order_id: pending for pending in snapshot.pending_responses
    }
    for changes in deltas:
        snapshot.now, snapshot.counters, snapshot.phase = changes.now, changes.counters, changes.phase
        snapshot.pending_rejects, snapshot.lockouts = changes.pending_rejects, changes.lockouts
        for time in changes.closed:
            for book in books.values():
                book.phase.set_state("closed", time)
        for entity_id in orders.keys() & changes.carried if changes.carried else ():
            orders[entity_id].carried = True
        for entity_id in changes.ended_orders:
            orders.pop(entity_id, None)
        for entity_id in changes.ended_auctions:
            auctions.pop(entity_id, None)
        if changes.listings:
            snapshot.listings = changes.listings
            for symbol in changes.listings.delisted:
                books.pop(symbol, None)
        for symbol in changes.ended_strategies:
            strategies.pop(symbol, None)
        strategies.update((strategy.symbol, strategy) for strategy in changes.strategies)
        orders.update((order.id, order) for order in changes.orders)
        books.update((book.symbol, book) for book in changes.books)
        activity.update((entry[:2], entry) for entry in changes.activity)
        auctions.update((auction.id, auction) for auction in changes.auctions)
        if changes.risk:
            snapshot.risk, counters = changes.risk, {counter.limit.name: counter for counter in changes.risk.counters}
        for name, time, amount in changes.risk_hits:
            counters[name].record_increment(time, amount)
        snapshot.replies = changes.replies or snapshot.replies
        pending_responses |= changes.pending_responses
        snapshot.added_series += changes.added_series
        snapshot.added_classes += tuple(changes.added_classes)
        snapshot.added_instruments += changes.added_instruments
        snapshot.open_ports += tuple(changes.open_ports)
    snapshot.orders = [orders[order_id] for order_id in sorted(orders)]
    snapshot.books, snapshot.activity = list(books.values()), list(activity.values())
    snapshot.pending_responses = [
        pending for order_id in sorted(pending_responses) if (pending := pending_responses[order_id])
    ]
    snapshot.auctions = list(auctions.values())
    snapshot.strategies = [strategies[symbol] for symbol in sorted(strategies)]
