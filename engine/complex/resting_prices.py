"""CPX-9: the ranked price of a resting complex order, which never crosses the legs or locks the complex book."""

from engine.book import Strategy
from engine.complex import pricing
from engine.events import Reason, Repriced
from engine.order import Order
from engine.prices import PENNY, Price, format_price, get_less_aggressive_bound, get_opposite_side, locks_or_crosses
from engine.state import State


def get_complex_book_price(strategy: Strategy, order: Order) -> Price | None:
    """CPX-3: return the price at which `order` would trade with the best contra order in the book of `strategy`: the
    contra order's price, or the nearest valid net price within both orders' limit prices. Return None if there is no
    such price."""
    best, side = strategy.get_contra_side(order.side).best, order.side
    if best is None or not locks_or_crosses(order.limit, best, side):
        return None
    price = pricing.find_nearest_net_price(strategy, best, side)
    return price if locks_or_crosses(order.limit, price, side) else None


def find_resting_price(strategy: Strategy, order: Order) -> Price:
    """CPX-9: return the price at which `order` rests in the book of `strategy`. For a bid, this is the minimum of the
    order's limit price, the legs' implied offer, and $0.01 below any complex offer that the bid cannot trade with.
    While a leg is not open, `order` rests at its limit price."""
    side, best = order.side, strategy.get_contra_side(order.side).best
    implied_price = strategy.get_implied_price(get_opposite_side(side)) if strategy.is_open() else None
    price = get_less_aggressive_bound(order.limit, implied_price, side)
    assert price is not None
    if best is None or not (strategy.is_open() and locks_or_crosses(price, best, side)):
        return price
    can_take = order.routing != "post" and get_complex_book_price(strategy, order) is not None
    return price if can_take else best - side * PENNY


def insert_order(strategy: Strategy, order: Order, price: Price) -> None:
    """Add `order` to the complex book of `strategy` at `price`, keeping the order's time priority."""
    order.price = order.display = price
    order.locked, order.displayed_size = None if price == order.limit else price, order.open
    strategy.get_side(order.side).add_order(order)


def build_adjustment_reason(order: Order) -> Reason:
    if order.price is None or order.price == order.limit:
        return Reason("A", "the order no longer crosses the market, and is at its limit", "CPX-9")
    price = format_price(order.price * order.orientation)
    return Reason(
        "W", f"the order ranks at {price}, as it cannot trade with the interest that its limit crosses", "CPX-9"
    )


def reprice_strategy(state: State, strategy: Strategy) -> bool:
    """CPX-9: reprice each order of `strategy` that is not at its resting price, bids first, in price-time priority.
    Return True if any order was repriced."""
    has_moved = False
    for book_side in (strategy.bids, strategy.offers):
        candidates = []
        adjusted_count = len(book_side.repriceable_orders)
        for order in book_side.iter_orders():
            if not adjusted_count and find_resting_price(strategy, order) == order.price:
                break  # every later order is at a limit that is no higher
            adjusted_count -= order.locked is not None
            candidates.append(order)
        for order in candidates:
            if (price := find_resting_price(strategy, order)) != order.price:
                strategy.remove_order(order)
                state.assign_priority(order)
                insert_order(strategy, order, price)
                state.emit_event(Repriced, order, build_adjustment_reason(order))
                state.changed_symbols.add(strategy.symbol)
                has_moved = True
    return has_moved
