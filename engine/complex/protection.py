"""PROT-7: fat finger and drill-through protection for complex orders, measured from the legs' national market.

While drill-through applies, the order's `limit` is the drill-through price, as for a simple order."""

from engine.book import Strategy
from engine.events import Reason
from engine.order import Drill, Order
from engine.prices import MAX_PRICE, PENNY, Price, format_price, get_opposite_side, locks_or_crosses
from engine.pricing import drill_through
from engine.pricing.price_protection import compute_percent_of_price, get_fat_finger_tolerance
from engine.state import State
from engine.venue import Profile


def get_national_net_price(strategy: Strategy, order: Order) -> Price | None:
    """Return the net price at which `order` would execute against the NBBO of each leg of `strategy`, or None if a leg
    has no contra price or is a stock, which has no NBBO here."""
    if strategy.has_stock_leg:
        return None
    net_price: Price = 0
    for leg, book in zip(strategy.legs, strategy.books, strict=True):
        best = (book.offers if leg.side == order.side else book.bids).get_national_best()
        if best is None:
            return None
        net_price += leg.side * leg.ratio * best
    return net_price


def check_fat_finger(profile: Profile, strategy: Strategy, order: Order) -> Reason | None:
    """PROT-7: return a reject reason if the net limit price of `order` crosses the NBBO of the legs of `strategy` by
    more than the PROT-2 tolerance in `profile`, or else None."""
    if profile.order_price_check != "bands" or order.limit is None or order.auction is not None:
        return None
    reference = get_national_net_price(strategy, order)
    tolerance = get_fat_finger_tolerance(profile, abs(int(order.limit)), is_preopen=not strategy.is_open())
    if reference is None or (order.limit - reference) * order.side <= tolerance:
        return None
    limit_text, reference_text = (format_price(price * order.orientation) for price in (order.limit, reference))
    message = (
        f"net price {limit_text} is more than {format_price(tolerance)} through the legs' market of {reference_text}"
    )
    return Reason("A", message, "PROT-7")


def apply_drill_through(state: State, strategy: Strategy, order: Order, requested_amount: Price | None = None) -> None:
    """PROT-7: cap the limit price of `order` at the national net price of `strategy` plus the venue's drill-through
    amount. If `requested_amount` is given, use that amount instead, and schedule no drill-through step."""
    profile = state.profile
    if not profile.complex_drill_through_max or order.auction or order.routing == "post" or not strategy.is_open():
        return
    if (reference := get_national_net_price(strategy, order)) is None:
        return
    if requested_amount is not None:
        set_drill_through_price(state, order, reference + order.side * requested_amount, 0)
        return
    percent_amount = (
        -(-compute_percent_of_price(profile.complex_drill_through_percent, abs(int(reference))) // PENNY) * PENNY
    )
    step = min(profile.complex_drill_through_max, max(profile.complex_drill_through_min, percent_amount))
    set_drill_through_price(state, order, reference + order.side * step, step)


def set_drill_through_price(state: State, order: Order, price: Price, step_amount: Price) -> None:
    """Set the limit of `order` to `price`, or restore its requested limit if `price` reaches that limit. `step_amount`
    is the price increment of the next drill-through step; if it is 0, no step is scheduled."""
    if locks_or_crosses(price, order.requested_limit, order.side) or not -MAX_PRICE <= price <= MAX_PRICE:
        drill_through.remove_drill_through_protection(state, order)
    else:
        due_time = drill_through.get_next_step_time(state) if step_amount else None
        state.set_drill_through(order, Drill(order.requested_limit, step_amount, due_time))
        order.limit = price


def has_contra_price_beyond_limit(strategy: Strategy, order: Order) -> bool:
    """Return True if the local leg books or the complex book of `strategy` have a contra price beyond the limit of
    `order`."""
    prices = strategy.get_implied_price(get_opposite_side(order.side)), strategy.get_contra_side(order.side).best
    return any(price is not None and not locks_or_crosses(order.limit, price, order.side) for price in prices)


def build_drill_through_reason(order: Order) -> Reason:
    """Return the Reason that states whether `order` is at its drill-through price or has reached its requested
    limit."""
    if order.drill is None or order.limit is None:
        return Reason("A", "the order has stepped to its limit", "PROT-7")
    price = format_price(order.limit * order.orientation)
    return Reason("A", f"the order is limited to its drill-through price of {price}", "PROT-7")
