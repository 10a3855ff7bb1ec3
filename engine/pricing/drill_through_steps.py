"""PROT-5: timed steps that move an order from its drill-through price towards its requested limit."""

from msgspec.structs import replace

from engine.book import Book
from engine.order import Order
from engine.orders.order_entry import enter_order, find_unchanged_price, insert_order
from engine.prices import BUY
from engine.pricing import drill_through
from engine.pricing.repricing import reprice_book
from engine.state import State


def advance_drill_through_price(state: State, order: Order) -> None:
    """PROT-5: move the drill-through price of `order` by one step, and re-enter `order` with a new time priority. The
    priority is kept if `order` would not trade and would rest at the same price."""
    book, drill = state.books[order.symbol], order.drill
    assert drill is not None and order.limit is not None
    has_no_offer = drill.limit is None and order.side == BUY and book.offers.get_national_best() is None
    if book.phase.state != "open" or order.location != "book" or has_no_offer:
        drill_through.defer_drill_through_step(state, order)
        return
    book.remove_order(order)
    drill_through.set_drill_through_price(state, book, order, order.limit, drill.step)
    resting_price = find_unchanged_price(state, book, order, order)
    if resting_price and not (resting_price.reason and drill.limit is None):  # a market order is never repriced
        insert_order(book, order, resting_price)
    else:
        enter_order(state, book, order, is_drill_through_step=True)
    reprice_book(state, book)


def resume_drill_through_steps(state: State, book: Book) -> None:
    """When `book` reopens, schedule each deferred drill-through step of its orders for one full period after
    `state.now`."""
    open_strategies = (strategy for strategy in book.strategies if strategy.is_open())
    for order in [*book.list_orders(), *(order for strategy in open_strategies for order in strategy.list_orders())]:
        is_at_lowest_tick = order.spread is None and order.limit == book.ticks.low
        if order.drill and order.drill.step and order.drill.due is None and not is_at_lowest_tick:
            state.set_drill_through(order, replace(order.drill, due=drill_through.get_next_step_time(state)))
