"""Entry of an accepted order: it is queued, or it matches and its remainder rests or is cancelled."""

from engine.book import Book
from engine.events import OrderEvent, Reason, Repriced
from engine.linkage.routing import plan_entry_route, start_route
from engine.matching.match_plan import match_order, would_match_order
from engine.order import RESTING_TIFS, Order, OrderLocation
from engine.prices import BUY, Price, format_price, locks_or_crosses
from engine.pricing import drill_through
from engine.pricing.locked_market import (
    RestingPrice,
    find_entry_price,
    get_away_bound,
    get_display_price,
    get_post_only_take_limit,
)
from engine.simulation import auto_response_actions
from engine.state import State

_STEPPED_TO_LIMIT = Reason("A", "the order has stepped to its limit", "PROT-5")


def get_queue_location(state: State, book: Book, order: Order) -> OrderLocation | None:
    """Return the OrderLocation in which `order` must be queued, or None if `order` can enter `book` immediately."""
    if order.auction is not None:
        return "response"
    if order.stop is not None and not order.elected:
        return "stop"
    if order.time_in_force == "close" and not state.day.closing:
        return "close"
    if book.phase.state == "preopen" and order.time_in_force not in ("ioc", "fok"):
        return "opening"
    return None


def is_fast_path_order(book: Book, order: Order) -> bool:
    """Return True if `order` is a limit order with no special instructions that locks neither the contra side of `book`
    nor the away market.

    Most orders qualify. No PROT, LOCK or ALLOC rule applies to such an order, so it is passed directly to
    `rest_fast_path_order`."""
    limit, side = order.limit, order.side
    contra = book.offers if side == BUY else book.bids
    return (
        limit is not None
        and (contra.best is None or (limit - contra.best) * side < 0)
        and (contra.away is None or (limit - contra.away) * side < 0)
        and book.phase.state == "open"
        and order.time_in_force in RESTING_TIFS
        and not (contra.all_or_none or order.all_or_none or order.improving or order.max_floor)
        and order.stop is None
        and order.auction is None
    )


def rest_fast_path_order(state: State, book: Book, order: Order) -> None:
    """Add `order` to `book` at the order's limit price. This is equivalent to `queue_or_enter_order` if
    `is_fast_path_order` is True."""
    order.price = order.display = order.limit
    order.displayed_size = order.open
    state.assign_priority(order)
    (book.bids if order.side == BUY else book.offers).add_order(order)


def queue_or_enter_order(state: State, book: Book, order: Order, ack: OrderEvent | None = None) -> None:
    """Queue `order` or enter it into `book`. `ack` is the order's unsent acknowledgement, which is updated with the
    resting price."""
    if location := get_queue_location(state, book, order):
        enqueue_order(state, book, order, location)
    elif book.phase.state == "preopen":
        state.cancel_order(
            order, Reason("N", "nothing trades before the opening, so it could not trade at once", "ORD-7")
        )
    else:
        enter_order_with_protection(state, book, order, ack)


def enter_order_with_protection(state: State, book: Book, order: Order, ack: OrderEvent | None = None) -> None:
    """Apply drill-through protection to `order`, relative to the current national best contra price, and enter the
    order into `book`."""
    if book.profile.drill_through_bands or order.limit is None:
        drill_through.apply_drill_through_protection(
            state, book, order, book.get_contra_side(order.side).get_national_best()
        )
    enter_order(state, book, order, ack)


def enqueue_order(state: State, book: Book, order: Order, location: OrderLocation) -> None:
    order.location = location
    state.assign_priority(order)
    book.queue_order(order)


def enter_order(
    state: State,
    book: Book,
    order: Order,
    ack: OrderEvent | None = None,
    was_exposed: bool = False,
    is_drill_through_step: bool = False,
    allow_linked_routing: bool = True,
) -> None:
    """Match `order` in `book`, then route, rest or cancel the remainder. `ack` is the order's unsent acknowledgement,
    if any. If `was_exposed` is True, `order` was already exposed in an auction and does not start another auction.
    `is_drill_through_step` is True if a PROT-5 step re-enters `order`. Unless `allow_linked_routing` is True, `order`
    is not routed to a linked exchange."""
    side, contra = order.side, book.get_contra_side(order.side)
    if (
        locks_or_crosses(order.limit, contra.best, side)
        or locks_or_crosses(order.limit, contra.away, side)
        or contra.all_or_none
    ):
        if order.routing == "post":
            if (take_limit := get_post_only_take_limit(book.profile, order)) is not None:
                match_order(state, book, order, take_limit, allow_routing=False)
        elif not was_exposed and _should_start_step_up_auction(state, book, order):
            match_order(state, book, order, order.limit, allow_routing=False)
            if order.open:
                _start_step_up_auction(state, book, order)
                if ack is not None:
                    ack.order.location = order.location
            return
        else:
            match_order(state, book, order, order.limit, allow_routing=order.routing == "route")
            if order.open and allow_linked_routing and (route := plan_entry_route(state, book, order)):
                start_route(state, book, order, route)
                return
    if order.open:
        _rest_or_cancel_remainder(state, book, order, ack, is_drill_through_step)


def find_unchanged_price(state: State, book: Book, original_order: Order, replacement: Order) -> RestingPrice | None:
    """Return the resting price of `replacement` if it would not trade and would have the same ranked and displayed
    prices as `original_order`, or else None. Only then can `replacement` keep the time priority of `original_order`
    (BULK-5, ORD-5)."""
    take_limit = (
        get_post_only_take_limit(book.profile, replacement) if replacement.routing == "post" else replacement.limit
    )
    if take_limit is not None and would_match_order(
        state, book, replacement, take_limit, allow_routing=replacement.routing == "route"
    ):
        return None
    if replacement.routing == "book" and _should_start_step_up_auction(state, book, replacement):
        return None
    if plan_entry_route(state, book, replacement):
        return None
    resting_price = find_entry_price(book, replacement)
    return (
        resting_price
        if isinstance(resting_price, RestingPrice)
        and (resting_price.price, resting_price.display) == (original_order.price, original_order.display)
        else None
    )


def _get_remainder_cancel_reason(book: Book, order: Order) -> Reason | None:
    """ORD-7: return the cancel reason if `order` cannot rest in `book`, or else None. Under PROT-5 and PROT-6, a Day
    market order can rest."""
    is_market = order.requested_limit is None and not (order.drill and order.time_in_force == "day")
    if not is_market and order.time_in_force not in ("ioc", "fok"):
        return None
    order_type = "a market order" if order.requested_limit is None else order.time_in_force.upper()
    default_reason = Reason("N", f"{order_type} cancels what does not trade at once", "ORD-7")
    return drill_through.build_cancel_reason(book, order) or default_reason


def _rest_or_cancel_remainder(
    state: State, book: Book, order: Order, ack: OrderEvent | None, is_drill_through_step: bool
) -> None:
    resting_price = _get_remainder_cancel_reason(book, order) or find_entry_price(book, order)
    if isinstance(resting_price, RestingPrice) and resting_price.reason and order.requested_limit is None:
        resting_price = Reason(
            "L", "a market order is never repriced, and this one would lock the away market", "PROT-5"
        )
    if isinstance(resting_price, Reason):
        if not (state.auto_responses.by_port and auto_response_actions.execute_all_partial_fills(state, order)):
            state.cancel_order(order, resting_price)
        return
    is_repriced = (resting_price.price, resting_price.display) != (order.price, order.display)
    rest_order(state, book, order, resting_price)
    reason = resting_price.reason or drill_through.build_resting_reason(order)
    if is_repriced and ack is not None:
        ack.order.price, ack.order.display, ack.reason = resting_price.price, resting_price.display, reason
    elif is_repriced:
        state.emit_event(
            Repriced, order, reason or (_STEPPED_TO_LIMIT if is_drill_through_step else build_at_limit_reason(order))
        )
    if book.get_contra_side(order.side).display_offset_count and not order.all_or_none:
        _reprice_locked_contra_orders(state, book, order, resting_price.price)


def _reprice_locked_contra_orders(state: State, book: Book, order: Order, price: Price) -> None:
    """LOCK-7: handle each contra order whose ranked price is locked or crossed by the Post Only `order` resting at
    `price`. Reprice the contra order to its displayed price, or cancel it."""
    contra = book.get_contra_side(order.side)
    side_name, contra_name = order.side_names
    message_prefix = f"a Post Only {side_name} rests at {format_price(price)}, so this {contra_name}"
    while contra.best is not None and locks_or_crosses(price, contra.best, order.side):
        for _, resting in sorted(contra.levels[contra.best].orders.items()):
            if resting.display is None or resting.lock == "cancel":
                state.cancel_order(resting, Reason("A", f"{message_prefix} cannot stay at its ranked price", "LOCK-7"))
            else:
                reason = Reason("A", f"{message_prefix} ranks at its displayed price", "LOCK-7")
                reprice_order(
                    state, book, resting, RestingPrice(resting.display, resting.display, resting.price, reason)
                )


def build_at_limit_reason(order: Order) -> Reason:
    rule = "LOCK-6" if order.lock.startswith("slide") else "LOCK-5"
    return Reason("A", f"the {order.side_names[0]} no longer locks the market, and is at its limit", rule)


def reset_order_prices(book: Book, order: Order) -> None:
    """Recompute the ranked and displayed prices of `order` in `book` from the order's limit price."""
    order.price, order.locked = order.limit, None
    order.display = None if order.limit is None else get_display_price(book, order, order.limit)


def reprice_order(state: State, book: Book, order: Order, resting_price: RestingPrice) -> None:
    """Move the resting `order` in `book` to `resting_price` with a new time priority, and emit a Repriced event."""
    book.remove_order(order)
    rest_order(state, book, order, resting_price)
    state.emit_event(Repriced, order, resting_price.reason)


def rest_order(state: State, book: Book, order: Order, resting_price: RestingPrice) -> None:
    """Add `order` to `book` at `resting_price`, with a new time priority and displayed size."""
    order.displayed_size = min(order.open, order.max_floor) if order.max_floor else order.open
    state.assign_priority(order)
    insert_order(book, order, resting_price)


def insert_order(book: Book, order: Order, resting_price: RestingPrice) -> None:
    """Add `order` to `book` at `resting_price`, keeping the order's time priority and displayed size."""
    order.price, order.display, order.locked, _ = resting_price
    book_side = book.get_side(order.side)
    book_side.add_order(order)
    if order.locked is not None:
        contra = book.get_contra_side(order.side)
        if book_side.last_contra_market != (contra.best, contra.away):
            book_side.last_contra_market = None


def _should_start_step_up_auction(state: State, book: Book, order: Order) -> bool:
    """AUC-1: return True if `order` locks or crosses the away market and must first be exposed in a step-up auction.
    All-or-None, FOK and MinQty(110) orders are exempt."""
    profile = book.profile
    return (
        profile.step_up_ms > 0
        and (order.routing == "route" and not profile.step_up_on_request if order.step_up is None else order.step_up)
        and not order.all_or_none
        and locks_or_crosses(order.limit, get_away_bound(book, order), order.side)
        and order.time_in_force != "fok"
        and order.min_size is None
    )


def _start_step_up_auction(state: State, book: Book, order: Order) -> None:
    away = book.get_contra_side(order.side).away
    assert away is not None
    enqueue_order(state, book, order, "auction")
    state.start_auction(order, "step-up", away, book.profile.step_up_ms)
