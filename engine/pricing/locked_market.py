"""Resting prices that prevent a locked or crossed market."""

from typing import NamedTuple

from engine.book import Book
from engine.events import Reason
from engine.order import SLIDE_INSTRUCTIONS, Order
from engine.prices import Price, format_price, get_less_aggressive_bound, locks_or_crosses
from engine.venue import Profile


class RestingPrice(NamedTuple):
    price: Price
    display: Price | None
    locked: Price | None = None  # the price that the order would have locked
    reason: Reason | None = None  # the reason that the order is not at its limit


def get_display_price(book: Book, order: Order, ranked_price: Price) -> Price | None:
    """Return the displayed price of `order` at `ranked_price`. LOCK-8: a Price Improving bid is rounded down to a tick.
    AON-1: return None for an All-or-None order."""
    if order.all_or_none:
        return None
    return (book.ticks.round_to_passive_tick(ranked_price, order.side) or None) if order.improving else ranked_price


def get_away_bound(book: Book, order: Order) -> Price | None:
    """Return the best away price on the contra side of `order` (the ABO for a bid), or None for an intermarket sweep
    order (LOCK-1). An All-or-None order is not displayed, so the away price always applies to it."""
    return None if order.sweep and not order.all_or_none else book.get_contra_side(order.side).away


def get_contra_bound(book: Book, order: Order) -> Price | None:
    """Return the national best price on the contra side of `order` (the NBO for a bid), using the ranked prices in
    `book`."""
    return get_less_aggressive_bound(book.get_contra_side(order.side).best, get_away_bound(book, order), order.side)


def find_entry_price(book: Book, order: Order) -> RestingPrice | Reason:
    """LOCK-7: return the resting price of `order` on entry, or the reason that it cannot rest. A Post Only bid is
    compared with the best displayed offer in `book`, and any other bid with the best ranked offer."""
    contra = book.get_contra_side(order.side)
    return find_resting_price(book, order, contra.get_displayed_price() if order.routing == "post" else contra.best)


def find_resting_price(book: Book, order: Order, best_contra_price: Price | None) -> RestingPrice | Reason:
    """Return the resting price of the unfilled size of the limit `order`, or the reason that `order` cannot rest. The
    price must not lock `best_contra_price`, this venue's best price on the contra side."""
    assert order.limit is not None
    if order.all_or_none:
        return _find_all_or_none_price(book, order, order.limit)
    bound = get_less_aggressive_bound(best_contra_price, get_away_bound(book, order), order.side)
    if bound is None or not locks_or_crosses(order.limit, bound, order.side):
        return RestingPrice(order.limit, get_display_price(book, order, order.limit))
    if order.lock in SLIDE_INSTRUCTIONS:
        resting_price = _apply_price_slide(book, order, bound, best_contra_price)
    else:
        resting_price = None if order.lock == "cancel" else _apply_price_adjust(book, order, bound)
    return resting_price or _build_cancel_back_reason(order, bound, is_local=bound == best_contra_price)


def _apply_price_adjust(book: Book, order: Order, national_best_price: Price) -> RestingPrice | None:
    """LOCK-2: return a ranked and displayed price for `order` one tick less aggressive than `national_best_price` (the
    NBO for a bid), or None if that price is not valid."""
    price = book.ticks.get_passive_tick(national_best_price, order.side)
    if not book.ticks.is_valid_price(price):
        return None
    side_name, contra_name = order.side_names
    message = (
        f"{side_name} adjusted to {format_price(price)} "
        f"so as not to lock the {contra_name} at {format_price(national_best_price)}"
    )
    return RestingPrice(
        price,
        price,
        national_best_price,
        Reason("L" if national_best_price == get_away_bound(book, order) else "W", message, "LOCK-2"),
    )


def _build_cancel_back_reason(order: Order, contra_price: Price, is_local: bool) -> Reason:
    """Return the reason for cancelling an `order` that would lock `contra_price`, which is this venue's price if
    `is_local` and otherwise the away price. LOCK-3: a Post Only order may lock neither. LOCK-4: a Book Only order may
    not lock the away price."""
    assert order.limit is not None
    routing_name, rule = ("Post Only", "LOCK-3") if order.routing == "post" else ("Book Only", "LOCK-4")
    side_name, contra_name = order.side_names
    subject, price = f"{routing_name} {side_name} {format_price(order.limit)}", format_price(contra_price)
    if is_local:
        return Reason("W", f"{subject} would take the {contra_name} at {price}", rule)
    return Reason("L", f"{subject} would lock or cross the away {contra_name} at {price}", rule)


def _apply_price_slide(
    book: Book, order: Order, away_price: Price, best_contra_price: Price | None
) -> RestingPrice | Reason | None:
    """LOCK-6: return a resting price for `order` that is ranked at `away_price` and displayed one tick less aggressive.
    LOCK-7: return a reject reason if `order` is Post Only and locks or crosses `best_contra_price`, this venue's best
    contra price."""
    if (
        order.routing == "post"
        and best_contra_price is not None
        and locks_or_crosses(order.limit, best_contra_price, order.side)
    ):
        side_name, contra_name = order.side_names
        return Reason(
            "W",
            f"Post Only {side_name} would lock or cross this venue's "
            f"{contra_name} at {format_price(best_contra_price)}",
            "LOCK-7",
        )
    return build_price_slide_result(book, order, away_price)


def build_price_slide_result(book: Book, order: Order, away_price: Price) -> RestingPrice | None:
    """Return a resting price for `order` that is ranked at `away_price` and displayed one tick less aggressive, or None
    if the displayed price is not valid in `book`."""
    display = book.ticks.get_passive_tick(away_price, order.side)
    if not book.ticks.is_valid_price(display):
        return None
    side_name, contra_name = order.side_names
    message = (
        f"{side_name} ranks at the away {contra_name} of {format_price(away_price)} "
        f"and displays at {format_price(display)}"
    )
    return RestingPrice(away_price, display, away_price, Reason("L", message, "LOCK-6"))


def get_post_only_take_limit(profile: Profile, order: Order) -> Price | None:
    """LOCK-7: return the most aggressive price at which the sliding Post Only `order` may remove liquidity: its limit
    price minus the fee and rebate. Return None if `order` is a quote or does not use display-price sliding, unless
    `profile.post_only_always_takes` is set."""
    may_take = profile.post_only_always_takes or (order.lock in SLIDE_INSTRUCTIONS and order.quote_id is None)
    if may_take and order.limit is not None:
        return order.limit - order.side * profile.post_only_improvement
    return None


def check_post_only(book: Book, order: Order) -> Reason | None:
    """Return a reject reason if `order` is Post Only and can neither rest nor trade in `book`. Otherwise return
    None."""
    resting_price = find_entry_price(book, order)
    if not isinstance(resting_price, Reason):
        return None
    take_limit = get_post_only_take_limit(book.profile, order)
    if take_limit is None:
        return resting_price
    bound = get_less_aggressive_bound(take_limit, get_away_bound(book, order), order.side)
    return None if locks_or_crosses(bound, book.get_contra_side(order.side).best, order.side) else resting_price


def get_best_contra_all_or_none(book: Book, order: Order) -> Price | None:
    """Return the best ranked price among the All-or-None orders in `book` on the contra side of `order`, or None."""
    prices = (
        contra_order.price
        for contra_order in book.get_contra_side(order.side).all_or_none.values()
        if contra_order.price
    )
    return min(prices, key=lambda price: price * order.side, default=None)


def _find_all_or_none_price(book: Book, order: Order, limit_price: Price) -> RestingPrice | Reason:
    """AON-3: return the resting price of the All-or-None `order`, or the reason that `order` cannot rest. If the
    `limit_price` of a bid crosses the ABO or a resting All-or-None offer, the bid is ranked at the crossed price. A bid
    is always ranked at least one tick below this venue's offer."""
    side, contra_best, bound = order.side, book.get_contra_side(order.side).best, get_contra_bound(book, order)
    if order.lock == "cancel" and bound is not None and locks_or_crosses(limit_price, bound, side):
        return _build_cancel_back_reason(order, bound, is_local=bound == contra_best)
    price = locked_price = get_less_aggressive_bound(
        get_away_bound(book, order), get_best_contra_all_or_none(book, order), side
    )
    if contra_best is not None and locks_or_crosses(
        get_less_aggressive_bound(limit_price, price, side), contra_best, side
    ):
        price, locked_price = book.ticks.get_passive_tick(contra_best, side), contra_best
        if not book.ticks.is_valid_price(price):
            return _build_cancel_back_reason(order, contra_best, is_local=True)
    if price is None or locks_or_crosses(price, limit_price, side):
        return RestingPrice(limit_price, None)
    if order.lock == "cancel":
        return _build_cancel_back_reason(order, price, is_local=True)
    message = f"All-or-None {order.side_names[0]} cannot fill whole, and ranks at {format_price(price)}"
    return RestingPrice(price, None, locked_price, Reason("A", message, "AON-3"))
