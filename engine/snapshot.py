"""Convert the exchange's entire state to plain data and back. The Setup is excluded, so it may be extended in
between."""

from collections.abc import Iterable
from operator import attrgetter

from msgspec import Struct, field

from engine.book import Book, Phase, Strategy
from engine.instruments import Instrument
from engine.order import Leg, Order
from engine.prices import BUY, SELL, Price
from engine.quantities import Quantity
from engine.quotes.obligations import Activity
from engine.risk.counters import SavedRisk
from engine.simulation.auto_responses import PendingResponse, SavedAutoResponses
from engine.state import Account, Auction, Counters, PendingReject, State
from engine.trading_day.listing_changes import ListingChanges
from engine.trading_day.listings import restore_listings
from engine.venue import OptionClass, Port, Setup

Lockouts = dict[str, list[tuple[str | None, str | None]]]  # by port


class SavedBook(Struct, array_like=True, gc=False):
    symbol: str
    phase: Phase
    away: tuple[Price | None, Quantity, Price | None, Quantity]  # the external quote


class SavedStrategy(Struct, array_like=True, gc=False):
    symbol: str
    legs: tuple[Leg, ...]


class Snapshot(Struct):
    """The entire state. It shares objects with the exchange, so encode it before the next command."""

    now: int
    counters: Counters
    phase: Phase
    added_series: list[str] = field(name="listed_later")
    books: list[SavedBook]
    orders: list[Order]
    auctions: list[Auction]
    pending_rejects: list[PendingReject] = field(name="traps")
    lockouts: Lockouts
    activity: list[tuple[str, str, Activity]]
    added_classes: tuple[OptionClass, ...] = field(name="classes_later", default=())
    open_ports: tuple[tuple[Port, str], ...] = ()  # each with its member
    risk: SavedRisk = field(default_factory=SavedRisk)
    strategies: list[SavedStrategy] = []
    replies: SavedAutoResponses = field(default_factory=SavedAutoResponses)
    pending_responses: list[PendingResponse] = field(name="debts", default_factory=list)
    added_instruments: list[Instrument] = []
    listings: ListingChanges = field(default_factory=ListingChanges)


class IncompatibleSetupError(ValueError):
    """The Setup is incompatible with an open order in the snapshot."""


def save_book(book: Book) -> SavedBook:
    bids, offers = book.bids, book.offers
    external_quote = bids.external_price, bids.external_size, offers.external_price, offers.external_size
    return SavedBook(book.symbol, book.phase, external_quote)


def save_lockouts(accounts: Iterable[Account]) -> Lockouts:
    return {account.port.name: sorted(account.lockouts, key=str) for account in accounts if account.lockouts}


def take_snapshot(state: State) -> Snapshot:
    return Snapshot(
        state.now,
        state.counters,
        state.phase,
        state.added_series,
        [save_book(book) for book in state.books.values() if type(book) is not Strategy],
        list(state.orders.values()),
        list(state.auctions.values()),
        state.pending_rejects,
        save_lockouts(state.accounts.values()),
        [(member, symbol, activity) for (member, symbol), activity in state.obligations.activity.items()],
        tuple(state.added_classes),
        tuple((state.accounts[name].port, state.accounts[name].member) for name in state.added_ports),
        state.risk.save_state(),
        sorted(
            (SavedStrategy(strategy.symbol, strategy.legs) for strategy in state.strategies.values()),
            key=attrgetter("symbol"),
        ),
        state.auto_responses.saved,
        sorted(state.auto_responses.pending.values(), key=attrgetter("order_id")),
        state.added_instruments,
        listings=state.listings,
    )


def restore_state(setup: Setup, snapshot: Snapshot) -> State:
    """Return the State in `snapshot`. Raise IncompatibleSetupError if an open order is not valid under `setup`."""
    state = State(setup, snapshot.now, snapshot.counters)
    state.phase, state.pending_rejects = snapshot.phase, snapshot.pending_rejects
    state.added_classes = [
        option_class for option_class in snapshot.added_classes if option_class.root not in state.classes
    ]
    state.classes |= {option_class.root: option_class for option_class in state.added_classes}
    for port, member in snapshot.open_ports:
        if port.name not in state.accounts:
            state.open_port(port, member)
    state.added_series = [symbol for symbol in snapshot.added_series if symbol[:-15] in state.classes]
    state.register_series(state.added_series)
    state.added_instruments = [
        instrument for instrument in snapshot.added_instruments if instrument.symbol not in state.instruments
    ]
    state.instruments |= {instrument.symbol: instrument for instrument in state.added_instruments}
    restore_listings(state, snapshot.listings)
    for saved_book in snapshot.books:
        if book := state.get_book(saved_book.symbol):
            book.phase = saved_book.phase
            state.set_external_quote(book, BUY, *saved_book.away[:2])
            state.set_external_quote(book, SELL, *saved_book.away[2:])
    for strategy in snapshot.strategies:
        books = [book for leg in strategy.legs if (book := state.get_book(leg.symbol))]
        if len(books) == len(strategy.legs):
            state.add_strategy(strategy.symbol, strategy.legs, books)
    for order in snapshot.orders:
        _restore_order(state, order)
    for auction in snapshot.auctions:
        if auction.symbol in state.books:
            state.auctions[auction.id] = auction
            state.set_timer((auction.ends, "auction", auction.id))
    for port_name, lockouts in snapshot.lockouts.items():
        if port_name in state.accounts:
            state.accounts[port_name].lockouts.update(lockouts)
            state.dirty.locked_out_ports.add(port_name)
    state.risk.restore_state(snapshot.risk)
    state.auto_responses.restore_rules(snapshot.replies)
    for pending in snapshot.pending_responses:
        if pending.rule_id in state.auto_responses.by_id:
            state.schedule_auto_response(pending)
    state.obligations.activity.clear()
    state.obligations.activity.update(((member, symbol), activity) for member, symbol, activity in snapshot.activity)
    state.clear_dirty_set()
    return state


def _restore_order(state: State, order: Order) -> None:
    book, account = state.books.get(order.symbol), state.accounts.get(order.port)
    if book is None:
        legs = (leg.symbol for leg in order.spread.legs if not state.is_listed(leg.symbol)) if order.spread else ()
        raise IncompatibleSetupError(f"series {next(iter(legs), order.symbol)} has open orders and is no longer listed")
    if account is None or account.port.purge:
        raise IncompatibleSetupError(f"port {order.port} has open orders and is no longer a logical or bulk port")
    if not order.member == account.member == state.member_by_efid.get(order.efid):
        raise IncompatibleSetupError(
            f"port {order.port} has open orders for EFID {order.efid} of member {order.member}"
        )
    if order.open % book.lot_size:
        raise IncompatibleSetupError(f"{book.name} has open orders that are not multiples of its new lot_size")
    is_penny_priced = order.improving or order.spread or order.cross or order.auction
    if order.limit is not None and not is_penny_priced and not book.ticks.is_valid_price(order.limit):
        raise IncompatibleSetupError(f"{book.name} has open orders that are not on its new increments")
    order.symbol, order.port, order.member = book.symbol, account.port.name, account.member
    state.register_order(order)
    book.restore_order(order)
    if order.location == "routed":
        state.schedule_route(order)
