"""DAY-1: the opening cross."""

from bisect import bisect_right
from collections.abc import Callable
from decimal import Decimal
from itertools import accumulate, groupby

from engine.book import Book
from engine.decimals import normalize_number
from engine.events import Reason
from engine.matching.allocation import AllocationQueue
from engine.matching.match_trade_prevention import apply_mtp_action, build_mtp_action, has_mtp_conflict
from engine.order import Order
from engine.orders.order_entry import enter_order_with_protection
from engine.prices import BUY, SELL, Price, Side, UniformTickTable, locks_or_crosses
from engine.pricing import drill_through
from engine.quantities import Quantity
from engine.risk import lockouts
from engine.state import State


def open_series(state: State, book: Book) -> None:
    """Run the single-price opening cross of `book`. Then enter the remaining orders in time priority, and cancel the
    at-the-open orders."""
    orders = [order for order in book.list_orders() if order.location in ("book", "opening")]
    for order in orders:
        book.remove_order(order)
        drill_through.remove_drill_through_protection(state, order)
    while not _try_opening_cross(state, book, [order for order in orders if order.open and not order.all_or_none]):
        pass
    lockouts.enforce_risk_limits(state)
    for order in orders:
        if order.open and order.time_in_force == "open":
            state.cancel_order(order, Reason("N", "an at-the-open order trades only in the opening", "ORD-7"))
        elif order.open:
            enter_order_with_protection(state, book, order)


def _get_price_priority_key(order: Order) -> Price:
    return UniformTickTable.max_price + 1 if order.limit is None else order.limit * order.side


def _build_executable_size_lookup(orders: list[Order], side: Side) -> Callable[[Price], Quantity]:
    """Return a function that maps a price to the total size of `orders` executable at that price. `orders` must be
    sorted most aggressive first."""
    keys = [-_get_price_priority_key(order) for order in orders]
    totals = [0, *accumulate(order.open for order in orders)]
    return lambda price: totals[bisect_right(keys, -price * side)]


def _find_opening_price(book: Book, bids: list[Order], offers: list[Order]) -> tuple[Price, Quantity]:
    """Return the opening price and matched volume for `bids` and `offers`. The price is within the away market,
    maximizes volume, and is nearest the away midpoint.

    With no two-sided away market, use the midpoint of the prices that maximize volume. On a tie, use the lower
    price."""
    away_bid, away_offer = book.bids.away, book.offers.away
    get_buy_size, get_sell_size = _build_executable_size_lookup(bids, BUY), _build_executable_size_lookup(offers, SELL)
    limits = {price for price in (away_bid, away_offer, *(order.limit for order in bids + offers)) if price}
    volumes = {
        price: min(get_buy_size(price), get_sell_size(price))
        for price in limits
        if (away_bid or 0) <= price <= (away_offer or price)
    }
    max_volume = max(volumes.values(), default=0)
    if not max_volume:
        return 0, 0
    best_prices = [price for price, volume in volumes.items() if volume == max_volume]
    min_price, max_price = min(best_prices), max(best_prices)
    midpoint = normalize_number(
        Decimal(away_bid + away_offer if away_bid and away_offer else min_price + max_price) / 2
    )
    candidates = (
        min_price,
        max_price,
        book.ticks.round_to_passive_tick(midpoint, BUY),
        book.ticks.round_to_passive_tick(midpoint, SELL),
    )
    return min((abs(price - midpoint), price) for price in candidates if min_price <= price <= max_price)[1], max_volume


def _allocate_side(
    book: Book, orders: list[Order], price: Price, size_to_fill: Quantity
) -> list[tuple[Order, Quantity]]:
    """Allocate `size_to_fill` among `orders` at the opening `price`: to market orders first, and then in limit price
    order. Use the venue's allocation algorithm within each price level. Return (order, allocated size) pairs."""
    shares = []
    for _, tier in groupby(
        (order for order in orders if locks_or_crosses(order.limit, price, order.side)), _get_price_priority_key
    ):
        for order, size in AllocationQueue(book.profile, ((order, order.open) for order in tier)).allocate_size(
            size_to_fill
        ):
            shares.append((order, size))
            size_to_fill -= size
    return shares


def _pair_allocations(
    bids: list[tuple[Order, Quantity]], offers: list[tuple[Order, Quantity]]
) -> list[tuple[Order, Order, Quantity]]:
    pairs, offer_iterator = [], iter(offers)
    offer_size: Quantity = 0
    for bid, bid_size in bids:
        while bid_size:
            if not offer_size:
                offer, offer_size = next(offer_iterator)
            size = min(bid_size, offer_size)
            pairs.append((bid, offer, size))
            bid_size, offer_size = bid_size - size, offer_size - size
    return pairs


def _try_opening_cross(state: State, book: Book, orders: list[Order]) -> bool:
    """Execute the opening cross of `orders`. Return False if match trade prevention was triggered, in which case the
    newer order's modifier is applied, no trade occurs, and the caller must recompute the opening price."""
    ranked = sorted(orders, key=_get_price_priority_key, reverse=True)
    bids, offers = ([order for order in ranked if order.side == side] for side in (BUY, SELL))
    price, volume = _find_opening_price(book, bids, offers)
    if not volume:
        return True
    pairs = _pair_allocations(_allocate_side(book, bids, price, volume), _allocate_side(book, offers, price, volume))
    for bid, offer, _ in pairs:
        if has_mtp_conflict(bid, offer):
            older, newer = (bid, offer) if bid.priority < offer.priority else (offer, bid)
            apply_mtp_action(state, newer, build_mtp_action(newer, newer.open, older))
            return False
    for bid, offer, size in pairs:
        state.execute_trade(book, bid, offer, size, price, is_auction=True)
    return True
