"""Repricing of resting orders, and triggering of stop orders, after a market change."""

from engine.book import Book, BookSide, Strategy
from engine.events import Elected, Reason, Repriced
from engine.matching.all_or_none import (
    fill_all_or_none_order,
    may_reach_contra_price,
    reprice_locked_all_or_none_orders,
    reprice_orders_to_away_market,
)
from engine.order import SLIDE_INSTRUCTIONS, Order
from engine.orders.order_entry import (
    build_at_limit_reason,
    enqueue_order,
    enter_order,
    get_queue_location,
    reprice_order,
)
from engine.prices import Price, format_price, get_less_aggressive_bound, locks_or_crosses
from engine.pricing import drill_through
from engine.pricing.locked_market import (
    RestingPrice,
    build_price_slide_result,
    find_resting_price,
    get_away_bound,
    get_best_contra_all_or_none,
    get_contra_bound,
    get_display_price,
)
from engine.pricing.price_protection import check_order_price
from engine.state import State


def reprice_book(state: State, book: Book) -> None:
    """Reprice the orders in `book` after a change to the book. Each repricing step can trigger the others, so the steps
    repeat until no order changes."""
    state.changed_symbols.add(book.symbol)
    if book.strategies:
        state.books_to_rematch.add(book)
    bids, offers = book.bids, book.offers
    needs_repricing = (
        bids.repriceable_orders
        or offers.repriceable_orders
        or bids.all_or_none
        or offers.all_or_none
        or book.queued_orders
    )
    if needs_repricing and book.phase.state == "open" and type(book) is not Strategy:
        while (
            _update_all_or_none_orders(state, book)
            or _reprice_side(state, book, bids)
            or _reprice_side(state, book, offers)
            or _trigger_stop_orders(state, book)
        ):
            pass
    if book.trade_prices:
        book.trade_prices.clear()
    if state.symbols_to_reprice:
        reprice_pending_books(state)


def reprice_pending_books(state: State) -> None:
    """Reprice the books in `state.symbols_to_reprice`, in symbol order."""
    symbols, state.symbols_to_reprice = sorted(state.symbols_to_reprice), set()
    for symbol in symbols:
        reprice_book(state, state.books[symbol])


def _update_all_or_none_orders(state: State, book: Book) -> bool:
    if not (may_reach_contra_price(book.bids, book.offers) or may_reach_contra_price(book.offers, book.bids)):
        return False
    return (
        reprice_orders_to_away_market(state, book)
        or fill_all_or_none_order(state, book)
        or reprice_locked_all_or_none_orders(state, book)
    )


def _update_display_price(book: Book, order: Order, display_price: Price | None, locked_price: Price | None) -> None:
    """Set the `display_price` and `locked_price` of `order`, keeping its ranked price and time priority."""
    book_side = book.get_side(order.side)
    book_side.remove_order(order)
    order.display, order.locked = display_price, locked_price
    book_side.add_order(order)


def _is_side_current(book_side: BookSide, contra_market: tuple[Price | None, Price | None]) -> bool:
    """Return True if `book_side` was last repriced against `contra_market`, the contra best and away prices. Return
    False if `book_side` has All-or-None orders, whose prices also depend on other state."""
    return book_side.last_contra_market == contra_market and not book_side.all_or_none


def _reprice_side(state: State, book: Book, book_side: BookSide) -> bool:
    """Reprice the adjusted and slid orders of `book_side` in price-time order, which keeps their relative priority.
    Return True if an event was emitted."""
    contra = book.get_contra_side(book_side.side)
    market = (contra.best, contra.away)
    if not book_side.repriceable_orders or _is_side_current(book_side, market):
        return False
    last_event_id = state.counters.event
    for order in book_side.sort_orders_by_priority(book_side.repriceable_orders.values()):
        # PROT-5: it moves only on its timer. RISK-3: an earlier order tripped a limit
        if order.drill or not order.open:
            continue
        was_displaced = order.lock == "slide" and order.price != order.locked  # LOCK-7
        if order.lock in SLIDE_INSTRUCTIONS and not (order.all_or_none or was_displaced):
            _reprice_slid_order(state, book, order)
        elif order.lock.endswith("multiple"):
            _apply_multiple_price_adjust(state, book, order)
        else:
            _apply_single_price_adjust(state, book, order)
    book_side.last_contra_market = market if market == (contra.best, contra.away) else None
    return state.counters.event != last_event_id


def _build_reprice_reason(order: Order, price: Price) -> Reason:
    side_name, contra_name = order.side_names
    return Reason(
        "A", f"the best {contra_name} moved away, so the {side_name} moves to {format_price(price)}", "LOCK-5"
    )


def _apply_single_price_adjust(state: State, book: Book, order: Order) -> None:
    """LOCK-5: when the NBO rises above the price that the price-adjusted bid `order` would have locked, reprice `order`
    to that locked price. This happens at most once per order."""
    side, price = order.side, order.locked
    if locks_or_crosses(price, get_contra_bound(book, order), side):
        return
    if order.all_or_none:
        price = get_less_aggressive_bound(price, get_best_contra_all_or_none(book, order), side)
    assert price is not None
    if not order.improving:
        price = book.ticks.round_to_passive_tick(price, side)
    if locks_or_crosses(order.price, price, side):
        _update_display_price(book, order, order.display, None)
    else:
        reprice_order(
            state,
            book,
            order,
            RestingPrice(price, get_display_price(book, order, price), None, _build_reprice_reason(order, price)),
        )


def _apply_multiple_price_adjust(state: State, book: Book, order: Order) -> None:
    """LOCK-5: under Multiple Price Adjust, reprice the bid `order` to one tick below the NBO whenever the NBO rises, up
    to its limit price."""
    resting_price = find_resting_price(book, order, book.get_contra_side(order.side).best)
    if isinstance(resting_price, RestingPrice) and not locks_or_crosses(order.price, resting_price.price, order.side):
        reprice_order(
            state, book, order, resting_price._replace(reason=_build_reprice_reason(order, resting_price.price))
        )


def _reprice_slid_order(state: State, book: Book, order: Order) -> None:
    """LOCK-6: display the slid bid `order` at its ranked price once that price no longer locks the ABO. A
    "slide-multiple" bid is also repriced towards its limit price."""
    assert order.price is not None
    if locks_or_crosses(order.price, get_away_bound(book, order), order.side):
        return
    can_slide_further = order.lock == "slide-multiple" and order.price != order.limit
    if can_slide_further and order.routing != "post":
        if not locks_or_crosses(order.locked, get_contra_bound(book, order), order.side):
            book.remove_order(order)
            enter_order(state, book, order, was_exposed=True)
        return
    if can_slide_further:
        resting_price = _find_post_only_price(book, order)
        if isinstance(resting_price, RestingPrice) and not locks_or_crosses(
            order.price, resting_price.price, order.side
        ):
            reprice_order(state, book, order, resting_price)
            return
    display = get_display_price(book, order, order.price)
    changed = display != order.display
    _update_display_price(book, order, display, order.locked if can_slide_further else None)
    if changed:
        message = f"the {order.side_names[0]} no longer locks the away market, and displays at its ranked price"
        state.emit_event(Repriced, order, Reason("A", message, "LOCK-6"))


def _find_post_only_price(book: Book, order: Order) -> RestingPrice | None:
    """Return the next resting price of the sliding Post Only `order` in `book`, or None if there is no valid price. A
    bid stays one tick below this venue's offer."""
    bound = get_contra_bound(book, order)
    assert order.limit is not None
    if bound is None or not locks_or_crosses(order.limit, bound, order.side):
        return RestingPrice(
            order.limit, get_display_price(book, order, order.limit), None, build_at_limit_reason(order)
        )
    if bound != book.get_contra_side(order.side).best:
        return build_price_slide_result(book, order, bound)
    price = book.ticks.get_passive_tick(bound, order.side)
    side_name, contra_name = order.side_names
    return RestingPrice(
        price,
        price,
        bound,
        Reason("W", f"the {side_name} follows, one tick short of this venue's {contra_name}", "LOCK-6"),
    )


def _trigger_stop_orders(state: State, book: Book) -> bool:
    """ORD-8: enter, oldest first, the stop orders in `book` whose stop price a local trade or the NBBO has reached.
    Return True if any order was triggered."""
    triggered: list[Order] = []
    for book_side in (book.bids, book.offers):
        if book_side.stops and (
            price_keys := [
                price * book_side.side for price in (*book.trade_prices, book_side.get_national_best()) if price
            ]
        ):
            max_price_key = max(price_keys)
            for stop_key, _, order in book_side.stops:
                if stop_key > max_price_key:
                    break
                triggered.append(order)
    book.trade_prices.clear()
    market = (
        {
            book_side.side: book.get_contra_side(book_side.side).get_national_best()
            for book_side in (book.bids, book.offers)
        }
        if triggered
        else {}
    )
    for order in sorted(triggered, key=lambda order: order.priority):
        if order.open:
            book.remove_order(order)
            order.elected = True
            state.emit_event(Elected, order, Reason("A", "the market reached its stop price", "ORD-8"))
            enter_queued_order(state, book, order, market[order.side])
    return bool(triggered)


def enter_queued_order(
    state: State, book: Book, order: Order, reference_price: Price | None, is_closing: bool = False
) -> None:
    """Check the price of the dequeued `order` against the current market, and enter `order` in `book`.
    `reference_price` is the NBO for PROT-5, shared by stop orders that trigger together. If `is_closing`, `order` is an
    at-the-close order and is not queued again."""
    if reason := check_order_price(book, order):
        state.cancel_order(order, reason)
    elif not is_closing and (location := get_queue_location(state, book, order)):
        enqueue_order(state, book, order, location)
    else:
        if not drill_through.try_copy_drill_through_price(state, book, order):
            national_best = book.get_contra_side(order.side).get_national_best()
            drill_through.apply_drill_through_protection(
                state, book, order, national_best and (reference_price or national_best)
            )
        enter_order(state, book, order)
