"""LOCK-10: routing of resting orders with a reroute instruction when the away market locks or crosses them."""

from itertools import takewhile

from engine.book import Book, BookSide
from engine.linkage.routing import plan_route, start_route
from engine.matching.match_plan import replenish_reserve_order
from engine.order import Order
from engine.prices import Price, locks_or_crosses
from engine.risk import lockouts
from engine.state import State


def _is_reroutable(order: Order, away_price: Price | None) -> bool:
    return (
        order.reroute is not None
        and order.open > 0
        and locks_or_crosses(order.price, away_price, order.side)
        and (order.reroute == "locked" or order.price != away_price)
    )


def _list_reroutable_orders(book_side: BookSide, away_price: Price) -> list[Order]:
    prices = takewhile(lambda price: locks_or_crosses(price, away_price, book_side.side), book_side.iter_level_prices())
    orders = (order for price in prices for order in book_side.levels[price].orders.values())
    return book_side.sort_orders_by_priority(order for order in orders if _is_reroutable(order, away_price))


def reroute_orders(state: State, book: Book) -> None:
    """LOCK-10: route the reroutable bids and then offers of `book` to the away market, in price-time priority. An
    order's remainder that the external quote cannot fill keeps its time priority, unless it is routed to a
    linked exchange."""
    for book_side in (book.bids, book.offers) if book.phase.state == "open" else ():
        contra = book.get_contra_side(book_side.side)
        for order in () if contra.away is None else _list_reroutable_orders(book_side, contra.away):
            if _is_reroutable(order, contra.away) and contra.away == contra.external_price:
                state.route_order(book, order, min(order.open, contra.external_size))
                lockouts.enforce_risk_limits(state)
                replenish_reserve_order(state, book, order)
            if _is_reroutable(order, contra.away) and (route := plan_route(state, book, order)):
                book.remove_order(order)
                start_route(state, book, order, route)
