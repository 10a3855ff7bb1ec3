"""LINK-2: the start of a route to the linked exchanges. `linked_market` delivers it."""

from engine.book import Book
from engine.order import Order, Route
from engine.prices import locks_or_crosses
from engine.state import State
from engine.trading_day.calendar import MILLISECOND

MAX_ROUTE_ATTEMPTS = 3  # without a bound, two orders that lock each other could miss each other forever


def plan_route(state: State, book: Book, order: Order) -> Route | None:
    """LINK-2: return the route of `order` to every linked exchange that displays the best away price in `book`, or None
    if there is none within its limit. An order with a size condition is not routed, because a route can miss."""
    price = book.get_contra_side(order.side).away
    if price is None or not locks_or_crosses(order.limit, price, order.side):
        return None
    if order.all_or_none or order.min_size or order.time_in_force == "fok":
        return None
    limit, previous_route = order.requested_limit, order.route
    attempt_count = previous_route.attempt_count + 1 if previous_route and previous_route.limit == limit else 1
    exchanges = tuple(
        peer.setup.name
        for peer, peer_book in state.linked_books.get(book.symbol, ())
        if peer_book.get_contra_side(order.side).protected_price == price
    )
    if not exchanges or attempt_count > MAX_ROUTE_ATTEMPTS:
        return None
    return Route(exchanges, price, state.now + state.setup.route_ms * MILLISECOND, limit, attempt_count)


def plan_entry_route(state: State, book: Book, order: Order) -> Route | None:
    """Return the route of the incoming `order` in `book`, or None if it is not routable, is an ISO, or has no route."""
    is_routable = state.linked_states and order.routing == "route" and not order.sweep
    return plan_route(state, book, order) if is_routable else None


def start_route(state: State, book: Book, order: Order, route: Route) -> None:
    """Queue `order`, which is in no price level of `book`, until `route` is due."""
    order.location, order.route = "routed", route
    state.assign_priority(order)
    book.queue_order(order)
    state.schedule_route(order)
