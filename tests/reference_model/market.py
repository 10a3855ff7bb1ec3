"""The reference model's state, and the price queries that its rules share."""

from collections import Counter, defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from engine.venue import Member

CENT, DOLLAR, MILLISECOND = 100, 10_000, 10**6
TICK_CENTS = {"penny": (1, 5), "standard": (5, 10), "all-penny": (1, 1)}


class OneOf(set):
    """A set that equals any of its members: a request may violate several rules, and the exchange may report any of
    them."""

    def __eq__(self, rule):
        return rule in self


def collect_violations(checks):
    return OneOf(rule for rule, is_violated in checks if is_violated)


def locks_or_crosses(side, limit, price):
    """Return True if a bid at `limit` locks or crosses an offer at `price`."""
    if price is None:
        return False
    return limit is None or (limit >= price if side == 1 else limit <= price)


def is_more_aggressive(side, price, other):
    """Return True if both prices exist and a bid at `price` is above `other`."""
    return price is not None and other is not None and (price - other) * side > 0


def get_most_aggressive(side, *prices):
    return (max if side == 1 else min)((price for price in prices if price is not None), default=None)


@dataclass(eq=False)
class Series:
    symbol: str
    increments: str
    state: str = "open"
    queued: bool = False  # it must open with a cross
    expired: bool = False
    external: dict = field(default_factory=lambda: {1: None, -1: None})  # the quote that the tester sets
    external_size: dict = field(default_factory=dict)
    peers: tuple = ()  # each linked model, with its counterpart of this series

    def get_protected_price(self, model, side):
        """LINK-1: return the price that this series of `model` displays to the linked exchanges."""
        return model.get_displayed_price(self, side) if self.state == "open" else None

    @property
    def away(self):
        if not self.peers:
            return self.external
        return {
            side: get_most_aggressive(
                side, price, *(peer.get_protected_price(model, side) for model, peer in self.peers)
            )
            for side, price in self.external.items()
        }

    @property
    def root(self):
        return self.symbol[:-15]

    @property
    def parts(self):
        """The series that an order here trades in."""
        return [self]

    @property
    def lowest_tick(self):
        return self.round_to_tick(-1, CENT)

    def is_on_tick(self, price):
        return price > 0 and price % (TICK_CENTS[self.increments][price >= 3 * DOLLAR] * CENT) == 0

    def round_to_tick(self, side, price):
        """Return the first tick at or below a bid's `price`, or None."""
        while price > 0 and not self.is_on_tick(price):
            price -= side * CENT
        return price if price > 0 else None

    def get_passive_tick(self, side, price):
        return self.round_to_tick(side, price - side * CENT)


class DrillThrough(NamedTuple):
    """PROT-5 and PROT-6: while an order has this state, its `limit` differs from its requested limit."""

    rule: str
    requested_limit: int | None
    amount: int
    due: int | None


class Route(NamedTuple):
    price: int
    destinations: list  # of (model, series)
    due: int


@dataclass(eq=False)
class ModelOrder:
    """An order, a quote or an auction response."""

    creation_number: int
    port: str
    client_id: str
    series: Series
    side: int
    size: int
    limit: int
    efid: str
    capacity: str
    routing: str
    lock: str
    prevent_match: str
    improving: bool
    quote: bool = False
    time_in_force: str = "day"
    expires: int = None
    stop: int = None
    min_size: int = None
    max_floor: int = None
    all_or_none: bool = False
    sweep: bool = False
    auction: str = None
    attributed: bool = False
    group: int = None
    directed_to: str = None
    step_up: bool = None
    reroute: str = None
    legs: tuple = ()  # of a complex order, as submitted. Its side and prices are normalized to the book
    orientation: int = 1  # -1 if it submitted the strategy's mirror
    may_leg: bool = True
    by_symbol: bool = False
    cross: object = None  # the request that it is part of
    request_type: str = "order"  # its latest request type: order, replace, quote or update

    open: int = 0
    filled: int = 0
    displayed_size: int = 0
    price: int = None
    display: int = None
    time: int = 0
    location: str = None
    locked: int = None
    was_displaced: bool = False  # LOCK-7
    is_stop_triggered: bool = False  # ORD-8: a later trade reached its stop price
    elected: bool = False
    carried: bool = False
    drill_through: DrillThrough = None
    route: Route = None
    missed_limits: tuple = ()  # LINK-2: its limit at each route since the last one that traded
    pending_response: tuple = None  # CTRL-3
    filled_value: int = 0  # the sum of size times price over its fills
    decremented: int = 0  # MTP-5: the size that modifier `d` removed, which OrderQty still includes

    @property
    def requested_limit(self):
        return self.drill_through.requested_limit if self.drill_through else self.limit

    @property
    def is_multi_day(self):
        return self.time_in_force in ("gtc", "gtd")

    @property
    def name(self):
        return self.port, self.client_id, self.side * self.orientation

    @property
    def slides(self):
        return self.lock.startswith("slide")

    def get_display_price(self, price):
        if self.all_or_none or price is None:
            return None
        return self.series.round_to_tick(self.side, price)


class ModelState:
    def __init__(self, setup, now, schedule_events):
        """`schedule_events` are (time, name): a state, "closing", or the "midnight" at which Monday's series expire."""
        self.profile, self.now, self.schedule_events, self.closing = setup.profile, now, list(schedule_events), False
        increments = {option_class.root: option_class.increments for option_class in setup.classes}
        self.series = {symbol: Series(symbol, increments[symbol[:-15]]) for symbol in sorted(setup.series)}
        self.ports = {port.name: port for port in setup.ports}
        self.members = {efid: member for member in setup.members for efid in member.efids}
        self.orders, self.events, self.auctions, self.lockouts = [], [], [], []
        self.accepted_orders, self.matched_pairs = (
            [],
            [],
        )  # for coverage: the orders that the last command accepted and matched
        self.priority_counter, self.auction_counter, self.route_ms = count(1), count(1), setup.route_ms
        self.dpms = {option_class.root: option_class.dpm for option_class in setup.classes}
        self.limits, self.hits_by_limit = {limit.name: limit for limit in setup.risk}, defaultdict(list)
        self.uncounted_fills, self.dirty_series = (
            [],
            set(),
        )  # fills not yet counted by a risk limit, and series not yet repriced
        self.configured_limit_names, self.tripped_by = set(self.limits), {}
        self.strategies, self.leg_prices = {}, []  # see `fill_package`
        self.strategy_counter = count(1)
        self.replies, self.last_rule_id = [], 1000
        self.is_dry_run, self.context_stack, self.case_counts = False, [], Counter()

    def record_case(self, *cases):
        """Count the coverage `cases` that were reached. No rule reads them."""
        if not self.is_dry_run:
            self.case_counts.update(cases)

    @contextmanager
    def track_context(self, context):
        self.context_stack.append(context)
        yield
        self.context_stack.pop()

    @contextmanager
    def roll_back_changes(self, series):
        """Roll back every change made to `series` inside this context."""
        saved = [(instance, dict(vars(instance))) for instance in (self, series, *self.list_live_orders(series))]
        series.external, series.external_size = dict(series.external), dict(series.external_size)
        self.events, self.uncounted_fills, self.matched_pairs, self.auctions = [], [], [], list(self.auctions)
        self.is_dry_run = True
        yield
        for instance, fields in saved:
            vars(instance).update(fields)

    def list_live_orders(self, series=None):
        matching = [order for order in self.orders if order.open and series in (None, order.series)]
        return sorted(matching, key=lambda order: order.time)

    def list_orders_at(self, series, location, side=None):
        matching = [order for order in self.orders if series in (None, order.series) and order.location == location]
        return sorted(
            (order for order in matching if order.open and side in (None, order.side)),
            key=lambda candidate: candidate.time,
        )

    def list_ranked_orders(self, series, side):
        """Return the resting orders by best ranked price, then oldest first."""
        return sorted(self.list_orders_at(series, "book", side), key=lambda order: -side * order.price)

    def get_best_price(self, series, side):
        """Return the best ranked price, excluding All-or-None."""
        return get_most_aggressive(
            side, *(order.price for order in self.list_orders_at(series, "book", side) if not order.all_or_none)
        )

    def get_displayed_price(self, series, side):
        return get_most_aggressive(side, *(order.display for order in self.list_orders_at(series, "book", side)))

    def get_national_best(self, series, side):
        return get_most_aggressive(side, self.get_displayed_price(series, side), series.away[side])

    def get_abo(self, order):
        """LOCK-1: return the ABO, or None for an ISO. An All-or-None ISO ignores it only on entry."""
        ignores = order.sweep and not (order.all_or_none and order.location == "book")
        return None if ignores else order.series.away[-order.side]

    def get_best_offer(self, order):
        return self.get_best_price(order.series, -order.side)

    def get_nbo(self, order):
        return get_most_aggressive(-order.side, self.get_best_offer(order), self.get_abo(order))

    def open_port(self, port, member):
        self.ports[port.name] = port
        self.members[port.efid] = Member(member, (port.efid,), tuple(self.series))

    def has_market_maker_appointment(self, order):
        for name in self.members[order.efid].appointments:
            if name in (order.series.root, order.series.symbol):
                return order.capacity == "M"
            if self.profile.appointment_by == "class" and name[:-15] == order.series.root:
                return order.capacity == "M"
        return False

    def accept_order(self, order):
        """Add `order` to the model, priced at its limit until a rule reprices it."""
        in_pennies = order.cross or (order.auction and not order.improving)
        order.price, order.display = (
            order.requested_limit,
            order.requested_limit if in_pennies else order.get_display_price(order.requested_limit),
        )
        order.location = order.locked = None
        self.orders.append(order)
        self.accepted_orders.append(order)

    def move_order(self, order, location):
        order.location, order.time = location, next(self.priority_counter)

    def start_auction(self, order, price, milliseconds):
        number = "" if self.is_dry_run else str(next(self.auction_counter))
        end_time = self.now + milliseconds * MILLISECOND
        self.auctions.append((end_time, number, order.series, order.time))
        self.events.append(["AuctionStarted", number, order.side, order.open, price, end_time])

    def record_event(self, event_name, order, *details):
        self.events.append([event_name, order.name, order.open, *details])
        return self.events[-1]

    def cancel_order(self, order, rule):
        order.open = 0
        self.record_event("Cancelled", order, rule)

    def fill_order(self, order, size, price, liquidity):
        order.open, order.filled, order.displayed_size = (
            order.open - size,
            order.filled + size,
            max(0, order.displayed_size - size),
        )
        order.filled_value += size * price
        self.record_event("Filled", order, size, price, liquidity)
        self.uncounted_fills.append((order, order.size, size, price))
        if liquidity != "routed" and order.series.state == "open":
            for stop_order in self.list_orders_at(order.series, "stop"):
                stop_order.is_stop_triggered = stop_order.is_stop_triggered or locks_or_crosses(
                    stop_order.side, price, stop_order.stop
                )
