"""Matching and repricing of resting All-or-None orders after a market change. Each step returns True if it changed an
order."""

from collections.abc import Iterator

from engine.book import Book, BookSide
from engine.events import Reason
from engine.matching.match_plan import MatchPlan, PlannedFill, is_market_maker_blocked
from engine.matching.match_trade_prevention import has_mtp_conflict
from engine.order import Order
from engine.orders.order_entry import reprice_order
from engine.prices import Price, format_price, locks_or_crosses
from engine.pricing.locked_market import RestingPrice
from engine.state import State


def may_reach_contra_price(book_side: BookSide, contra_side: BookSide) -> bool:
    """Return False if no All-or-None order of `book_side` can lock an order or the away price of `contra_side`, so that
    the steps below need not visit each one."""
    if not book_side.all_or_none:
        return False
    contra_prices = [contra_side.best, contra_side.away]
    if contra_side.all_or_none:
        if contra_side.all_or_none_bound is None:
            return True
        contra_prices.append(contra_side.all_or_none_bound)
    return any(locks_or_crosses(book_side.all_or_none_bound, price, book_side.side) for price in contra_prices)


def _iter_all_or_none_orders(book: Book) -> Iterator[Order]:
    """Yield the All-or-None bids and then offers of `book`, by ranked price and then time, so that orders repriced
    together keep their relative priority."""
    for book_side in (book.bids, book.offers):
        yield from book_side.sort_orders_by_priority(book_side.all_or_none.values())


def _reprice_or_cancel_order(
    state: State, book: Book, order: Order, price: Price, locked_price: Price, reason_text: str, rule_id: str
) -> None:
    if order.lock == "cancel":
        state.cancel_order(order, Reason("A", f"{reason_text}, which is Cancel Back and is never repriced", rule_id))
    elif price != locked_price and not book.ticks.is_valid_price(price):
        state.cancel_order(order, Reason("A", f"{reason_text}, which has no price left to step away to", rule_id))
    else:
        reprice_order(
            state,
            book,
            order,
            RestingPrice(price, None, locked_price, Reason("A", f"{reason_text}, which steps away", rule_id)),
        )


def reprice_orders_to_away_market(state: State, book: Book) -> bool:
    """AON-3: reprice each All-or-None order in `book` that crosses the away market to the away price, to prevent a
    trade-through. Return True if any order changed."""
    changed = False
    for order in _iter_all_or_none_orders(book):
        away = book.get_contra_side(order.side).away
        if away is not None and not locks_or_crosses(away, order.price, order.side):
            side_name, contra_name = order.side_names
            cause = f"the away {contra_name} at {format_price(away)} crosses this All-or-None {side_name}"
            _reprice_or_cancel_order(state, book, order, away, away, cause, "AON-3")
            changed = True
    return changed


def _can_take_liquidity(state: State, order: Order, resting_order: Order) -> bool:
    """Return True if `order` may initiate a trade with `resting_order`. Return False if `resting_order` rested only
    because Post Only, MTP or MM-1 prevented the same trade."""
    return not (
        resting_order.routing == "post"
        or has_mtp_conflict(order, resting_order)
        or (order.capacity == "M" and is_market_maker_blocked(state, state.books[order.symbol], resting_order))
    )


def _find_fillable_plan(state: State, book: Book, book_side: BookSide) -> MatchPlan | None:
    """Return the match plan of the first All-or-None order on `book_side` of `book` that can fill completely, or None.
    Orders are evaluated by limit price, which bounds their trade prices, and then by time priority."""
    for order in sorted(
        book_side.all_or_none.values(), key=lambda order: (-(order.limit or 0) * book_side.side, order.priority)
    ):
        if order.routing != "post":
            plan = MatchPlan(state, book, order, order.limit, allow_routing=False, ignore_blocks=True)
            makers = (step.resting for step in plan.steps if isinstance(step, PlannedFill) and step.resting)
            if plan.filled_size == order.open and all(_can_take_liquidity(state, order, maker) for maker in makers):
                return plan
    return None


def fill_all_or_none_order(state: State, book: Book) -> bool:
    """AON-1: execute a resting All-or-None order in `book` that can now fill completely, unless the order is Post Only.
    Return True if an order was filled or cancelled."""
    plans = [plan for book_side in (book.bids, book.offers) if (plan := _find_fillable_plan(state, book, book_side))]
    if not plans:
        return False
    plan = min(plans, key=lambda plan: plan.order.priority)
    if plan.block_reason:
        state.cancel_order(plan.order, plan.block_reason)
    else:
        book.remove_order(plan.order)
        plan.execute_steps(plan.filled_size)
    return True


def reprice_locked_all_or_none_orders(state: State, book: Book) -> bool:
    """AON-2: reprice each All-or-None order in `book` that locks or crosses the best contra price to one tick less
    aggressive than that price. Return True if any order changed."""
    changed = False
    for order in _iter_all_or_none_orders(book):
        best = book.get_contra_side(order.side).best
        if best is not None and locks_or_crosses(order.price, best, order.side):
            side_name, contra_name = order.side_names
            cause = f"the {contra_name} at {format_price(best)} does not fill this All-or-None {side_name}"
            _reprice_or_cancel_order(
                state, book, order, book.ticks.get_passive_tick(best, order.side), best, cause, "AON-2"
            )
            changed = True
    return changed
