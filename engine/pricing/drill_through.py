"""PROT-5: drill-through protection limits how far past the market an order may trade. `drill_through_steps` advances
it.

While it applies, the order's `limit` is the drill-through price, so every other rule treats it as a limit order."""

from msgspec.structs import replace

from engine.book import Book
from engine.events import Reason
from engine.order import Drill, Order
from engine.prices import BUY, MAX_PRICE, SELL, Price, format_price, locks_or_crosses
from engine.pricing.price_protection import get_band_amount
from engine.state import State
from engine.trading_day.calendar import MILLISECOND


def apply_drill_through_protection(state: State, book: Book, order: Order, reference_price: Price | None) -> None:
    """PROT-5: cap the limit price of `order` at `reference_price`, the NBO on entry, plus the drill-through amount for
    the price band of `reference_price`. Quotes and ISOs are exempt.

    PROT-6: if there is no bid, a market sell becomes a limit order at one tick."""
    profile = book.profile
    if order.quote_id is not None or order.sweep:
        return
    if reference_price is None:
        if order.limit is None and order.side == SELL and profile.no_bid_offer:
            state.set_drill_through(order, Drill(None, 0, None))
            order.limit = book.ticks.low
    elif step := get_band_amount(profile.drill_through_bands, reference_price):
        set_drill_through_price(state, book, order, reference_price, step)


def try_copy_drill_through_price(state: State, book: Book, order: Order) -> bool:
    """PROT-5: assign a triggered stop or at-the-close `order` the best drill-through price among the orders on its side
    of `book` that have a drill-through step scheduled. Return True if a price was assigned, and False if no order has a
    step scheduled."""
    if not book.profile.drill_through_bands or order.sweep:
        return False
    stepping_orders = (state.orders[order_id] for _, timer_type, order_id in state.timers if timer_type == "drill")
    price_keys = [
        (other.limit * order.side, other.drill.step)
        for other in stepping_orders
        if (other.symbol, other.side) == (book.symbol, order.side) and other.limit and other.drill
    ]
    if price_keys:
        price_key, step = max(price_keys)
        set_drill_through_price(state, book, order, (price_key - step) * order.side, step)
    return bool(price_keys)


def set_drill_through_price(state: State, book: Book, order: Order, start_price: Price, step_amount: Price) -> None:
    """Set the limit price of `order` to `step_amount` beyond `start_price`, rounded to the more aggressive tick. If the
    result reaches the order's requested limit price, use the requested limit price."""
    requested_limit, side, ticks = order.requested_limit, order.side, book.ticks
    price = min(
        MAX_PRICE,
        ticks.round_to_passive_tick(max(ticks.low, start_price + side * step_amount), SELL if side == BUY else BUY),
    )
    if locks_or_crosses(price, requested_limit, side):
        remove_drill_through_protection(state, order)
    else:
        due_time = None if price in (ticks.low, MAX_PRICE) else get_next_step_time(state)
        state.set_drill_through(order, Drill(requested_limit, step_amount, due_time))
        order.limit = price


def get_next_step_time(state: State) -> int:
    return state.now + state.profile.drill_through_ms * MILLISECOND


def defer_drill_through_step(state: State, order: Order) -> None:
    """Postpone the due drill-through step of `order`: by one period if `order` is in an auction or routed, and
    otherwise until its series next opens."""
    assert order.drill
    due_time = get_next_step_time(state) if order.location in ("auction", "routed") else None
    state.set_drill_through(order, replace(order.drill, due=due_time))


def remove_drill_through_protection(state: State, order: Order) -> None:
    if order.drill:
        order.limit = order.drill.limit
        state.set_drill_through(order, None)


def build_resting_reason(order: Order) -> Reason | None:
    """Return the reason that `order` rests at a price set by PROT-5 or PROT-6, or None if neither rule applies."""
    if order.drill is None or order.limit is None:
        return None
    price = format_price(order.limit)
    if not order.drill.step:
        return Reason("A", f"there is no bid, so the market order stands as a limit order at {price}", "PROT-6")
    return Reason("A", f"the {order.side_names[0]} is held at its drill-through price of {price}", "PROT-5")


def build_cancel_reason(book: Book, order: Order) -> Reason | None:
    """Return the cancel reason for an `order` that cannot rest, if `book` has a contra price beyond the order's
    drill-through price and within its requested limit price. Otherwise return None."""
    if order.drill is None or order.limit is None:
        return None
    contra, side = book.get_contra_side(order.side), order.side
    prices = (*contra.iter_level_prices(), contra.away if order.routing == "route" else None)
    if any(
        locks_or_crosses(order.drill.limit, price, side) and not locks_or_crosses(order.limit, price, side)
        for price in prices
    ):
        message = (
            f"it may trade no further than its drill-through price of {format_price(order.limit)}, and may not rest"
        )
        return Reason("N", message, "PROT-5")
    return None
