"""CPX-4: matching of a complex order against the simple orders and quotes in its legs."""

from typing import NamedTuple

from engine.book import BookSide, Strategy
from engine.complex import execution
from engine.matching.allocation import AllocationQueue
from engine.matching.match_plan import replenish_reserve_order
from engine.order import Order
from engine.prices import Price, Side, get_opposite_side
from engine.quantities import Quantity
from engine.series import is_call
from engine.state import State

_MAX_LEGGING_LEGS = 4


class Tranche(NamedTuple):
    """The next strategy units available in the legs at one net price."""

    price: Price
    units: Quantity


class LegFill(NamedTuple):
    resting: Order
    size: Quantity
    price: Price


def can_leg(strategy: Strategy) -> bool:
    """CPX-4: return True if `strategy` is eligible for legging, which is trading against the order books of its legs.
    `strategy` must have at most four legs, and must not be two calls or two puts on one side, or three or four legs all
    on one side. The last two limits do not apply with a stock leg."""
    legs = strategy.legs
    if strategy.has_stock_leg or len({leg.side for leg in legs}) > 1:
        return len(legs) <= _MAX_LEGGING_LEGS
    return len(legs) == 2 and is_call(legs[0].symbol) != is_call(legs[1].symbol)


def _sum_level_size(contra_side: BookSide, price: Price, max_size: Quantity) -> Quantity:
    size: Quantity = 0
    for order in contra_side.levels[price].orders.values():
        if (size := size + order.open) >= max_size:
            break
    return size


def find_next_tranche(strategy: Strategy, side: Side, max_units: Quantity) -> Tranche | None:
    """Return the net price and the unit count, up to `max_units`, that an order for `strategy` on `side` can execute at
    each leg's best price, or None. If a leg's best level has insufficient size for one unit, that unit also uses the
    next price levels."""
    net_price: Price = 0
    units = max_units
    for leg, contra in strategy.list_leg_sides(get_opposite_side(side)):
        required_size: Quantity = leg.ratio
        for price in contra.iter_level_prices():
            size = _sum_level_size(contra, price, max_units * leg.ratio)
            units = min(units, max(1, int(size // leg.ratio)))
            net_price += leg.compute_net_amount(min(size, required_size) * price)
            if (required_size := required_size - size) <= 0:
                break
        else:
            return None
    return Tranche(net_price, units)


def count_customer_units(strategy: Strategy, side: Side) -> int:
    """Return the number of units of `strategy` that an order on `side` needs to fill the displayed Customer size at the
    best price of every leg."""
    unit_count = 0
    for leg, contra in strategy.list_leg_sides(get_opposite_side(side)):
        assert contra.best is not None
        if leg.is_stock:
            continue
        displayed_size = sum(
            order.displayed_size for order in contra.levels[contra.best].orders.values() if order.capacity == "C"
        )
        unit_count = max(unit_count, -(-int(displayed_size) // leg.ratio))
    return unit_count


def plan_leg_fills(strategy: Strategy, side: Side, unit_count: Quantity) -> list[LegFill]:
    """Return the fills in each leg for `unit_count` units of `strategy` on `side`, by each leg's allocation rules:
    displayed size, then reserve size. All-or-None orders are excluded."""
    fills = []
    for book, (leg, contra) in zip(strategy.books, strategy.list_leg_sides(get_opposite_side(side)), strict=True):
        size_to_fill = unit_count * leg.ratio
        for price in contra.iter_level_prices():
            hidden = (
                (order, order.open - order.displayed_size)
                for order in contra.levels[price].orders.values()
                if order.open > order.displayed_size
            )
            for is_hidden in (False, True):
                queue = AllocationQueue(book.profile, hidden) if is_hidden else contra.get_queue(price, book.profile)
                for resting, size in queue.allocate_size(size_to_fill):
                    fills.append(LegFill(resting, size, price))
                    size_to_fill -= size
                if not size_to_fill:
                    break
            if not size_to_fill:
                break
    return fills


def execute_leg_fills(state: State, order: Order, tranche: Tranche, fills: list[LegFill]) -> None:
    """Execute the leg `fills` against the complex `order`, for the unit count and net price of `tranche`. The caller
    must then enforce the risk limits and reprice the leg books."""
    first_trade_id, trades = state.counters.trade + 1, []
    for trade_id, (resting, size, price) in enumerate(fills, first_trade_id):
        trades.append(execution.LegTrade(trade_id, resting.symbol, size, price, (resting.capacity, resting.efid)))
    execution.fill_complex_order(state, order, tranche.units, tranche.price, trades, "removed")
    for resting, size, price in fills:
        state.counters.trade += 1
        state.books[resting.symbol].trade_prices.append(price)
        state.fill_order(resting, size, price, "added", (order.capacity, order.efid))
        state.symbols_to_reprice.add(resting.symbol)
    for resting in sorted(
        (leg_fill.resting for leg_fill in fills if leg_fill.resting.max_floor), key=lambda order: order.priority
    ):
        replenish_reserve_order(state, state.books[resting.symbol], resting)
