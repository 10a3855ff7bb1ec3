"""CTRL-3: rule selection for a simple order, and fills against the house."""

from typing import NamedTuple

from tests.reference_model.market import DOLLAR, is_more_aggressive
from tests.reference_model.matching import replenish_reserves
from tests.reference_model.risk import enforce_limits


class PendingResponse(NamedTuple):
    reply: object
    parts: int
    due: int | None = None  # None until the order rests in an open series


def find_rule(model, order, *kinds):
    """Return the most specific matching rule, newest first, if its kind is in `kinds`. Otherwise return None."""
    if order.quote or order.auction:
        return None
    for symbol in (order.series.symbol, order.series.root, None):
        for side in (order.side, None):
            for rule in reversed(model.replies):
                if (rule.port, rule.symbol, rule.side) == (order.port, symbol, side):
                    return rule if rule.kind in kinds else None
    return None


def _get_fill_price(model, order, rule):
    offer = model.get_national_best(order.series, -order.side)
    if order.requested_limit is not None:
        working = order.price or order.requested_limit
        return offer if is_more_aggressive(order.side, working, offer) else working
    average = order.filled and order.series.round_to_tick(
        -order.side, order.filled_value // order.filled // 100 * 100 + _get_round_up_offset(order)
    )
    same_side_price = (
        order.series.away[order.side] if order.location == "book" else model.get_national_best(order.series, order.side)
    )
    return offer or rule.market_price or average or same_side_price or DOLLAR


def _get_round_up_offset(order):
    """A seller's average is rounded down to a tick, and a buyer's up."""
    return 100 * (order.side == 1 and order.filled_value // order.filled % 100 > 0)


def execute_next_partial_fill(model, order, rule, parts):
    remaining_size = min(order.open, max(1, order.size * rule.percent // 100) - order.filled)
    min_size = order.min_size if order.min_size and not order.filled else 1
    if order.all_or_none or order.time_in_force == "fok":
        min_size = order.open
    if remaining_size < min_size:
        return
    model.record_case(f"a reply fills a {'market' if order.requested_limit is None else 'limit'} order")
    size = max(min_size, len(range(0, remaining_size, parts)))
    model.fill_order(
        order, size, _get_fill_price(model, order, rule), "added" if order.location == "book" else "removed"
    )
    enforce_limits(model, "on a standing reply")
    replenish_reserves(model, order.series)


def execute_all_partial_fills(model, order):
    """Apply every part of a fill rule to an order that cannot rest."""
    if (rule := find_rule(model, order, "fill")) and order.series.state == "open" and order.routing != "post":
        model.record_case("a reply fills at once")
        for parts in range(rule.parts, 0, -1):
            if order.open:
                execute_next_partial_fill(model, order, rule, parts)
