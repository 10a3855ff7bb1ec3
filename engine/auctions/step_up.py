"""The conclusion of a Step Up auction (21.18). `order_entry` starts it."""

from engine.events import Reason
from engine.matching.match_plan import match_order
from engine.order import Order
from engine.orders.order_entry import enter_order
from engine.prices import get_less_aggressive_bound
from engine.pricing.locked_market import get_contra_bound
from engine.pricing.repricing import reprice_book
from engine.state import Auction, State


def cancel_remainders(state: State, auction: Auction, orders: list[Order], rule_id: str) -> None:
    for order in orders:
        if order.open:
            state.cancel_order(order, Reason("N", f"auction {auction.id} has ended", rule_id))


def conclude_auction(state: State, auction: Auction) -> None:
    """AUC-1: match the exposed order of `auction` against the responses at the away best offer or better, best price
    first. The responses are ranked together with the resting orders. Cancel the unfilled responses, and route the
    exposed order's remainder.

    A response is never displayed, and is ranked no lower than the national best bid, to prevent a trade-through."""
    book, order = state.books[auction.symbol], state.get_exposed_order(auction)
    responses = state.end_auction(auction)
    if order is not None:
        book.remove_order(order)
        for response in responses:
            book.remove_order(response)
            response.price = get_less_aggressive_bound(response.limit, get_contra_bound(book, response), response.side)
            response.display, response.displayed_size = None, response.open
            book.get_side(response.side).add_order(response)
        match_order(state, book, order, order.limit, allow_routing=False)
    cancel_remainders(state, auction, responses, "AUC-1")
    if order is not None and order.open:
        enter_order(state, book, order, was_exposed=True)
    reprice_book(state, book)
