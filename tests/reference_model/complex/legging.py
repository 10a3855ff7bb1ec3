"""CPX-4 and CPX-5: a complex bid against the simple orders and quotes in its legs."""

from math import ceil
from typing import NamedTuple

from tests.reference_model.complex.packages import fill_package
from tests.reference_model.matching import (
    allocate_pool,
    apply_mtp,
    group_into_pools,
    has_mtp_conflict,
    replenish_reserves,
)
from tests.reference_model.risk import enforce_limits


class Tranche(NamedTuple):
    units: int
    net: int
    takes: list  # each is (simple order, size), by leg in the book's order


def can_leg(order):
    legs = order.series.legs
    is_one_sided, is_same_right = (
        len({leg_side for _, _, leg_side in legs}) == 1,
        len({series.symbol[-9] for series, _, _ in legs}) == 1,
    )
    is_ineligible = len(legs) > 4 or (is_one_sided and (len(legs) > 2 or is_same_right))
    return order.may_leg and order.routing != "post" and not is_ineligible


def _iter_leg_offers(model, order):
    for series, ratio, leg_side in order.series.legs:
        yield (
            [
                candidate
                for candidate in model.list_ranked_orders(series, -order.side * leg_side)
                if not candidate.all_or_none
            ],
            ratio,
            leg_side,
        )


def _allocate_leg(model, offers, size_to_fill):
    fills = []
    for price in dict.fromkeys(offer.price for offer in offers):
        for get_size in (lambda offer: offer.displayed_size), (lambda offer: offer.open - offer.displayed_size):
            for pool in group_into_pools(model, [offer for offer in offers if offer.price == price]):
                shares = allocate_pool(pool, get_size, size_to_fill)
                fills, size_to_fill = fills + shares, size_to_fill - sum(size for _, size in shares)
    return fills


def find_next_tranche(model, order, max_units):
    """Return the tranche that `order` would take next if it had no limit, or None."""
    legs = list(_iter_leg_offers(model, order))
    if any(sum(offer.open for offer in offers) < ratio for offers, ratio, _ in legs):
        return None
    at_best = [
        sum(candidate.open for candidate in offers if candidate.price == offers[0].price) // ratio
        for offers, ratio, _ in legs
    ]
    units = max(1, min(max_units, *at_best))
    fills = [
        (offer, size, leg_side)
        for offers, ratio, leg_side in legs
        for offer, size in _allocate_leg(model, offers, units * ratio)
    ]
    net = sum(offer.price * size * leg_side for offer, size, leg_side in fills) // units
    return Tranche(units, net, [take[:2] for take in fills])


def count_customer_units(model, order):
    """Return the units needed to fill the displayed Customer size at the best price of every leg."""
    return max(
        ceil(
            sum(
                candidate.displayed_size
                for candidate in offers
                if candidate.capacity == "C" and candidate.price == offers[0].price
            )
            / ratio
        )
        for offers, ratio, _ in _iter_leg_offers(model, order)
    )


def sort_newer_first(order, offer):
    return (offer, order) if order.location == "book" and offer.time > order.time else (order, offer)


def _apply_leg_mtp(model, order, offer):
    newer, older = sort_newer_first(order, offer)
    model.dirty_series.add(offer.series.symbol)
    model.record_case(f"MTP in a leg, by the {'complex' if newer is order else 'simple'} order")
    if newer.prevent_match[0] in "SDd":
        model.record_case("MTP in a leg cancels both")
        model.cancel_order(older, "CPX-5")
        model.cancel_order(newer, "CPX-5")
    else:
        apply_mtp(model, newer, older)


def execute_tranche(model, order, tranche):
    if offer := next((offer for offer, _ in tranche.takes if has_mtp_conflict(model, order, offer)), None):
        _apply_leg_mtp(model, order, offer)
        return
    model.record_case(
        *["legging past the best price"]
        * (len({(candidate.series, candidate.price) for candidate, _ in tranche.takes}) > len(order.legs))
    )
    fill_package(
        model,
        order,
        tranche.units,
        tranche.net,
        "removed",
        [(candidate.series, size, candidate.price) for candidate, size in tranche.takes],
    )
    for offer, size in tranche.takes:
        model.record_case(
            *["legging takes hidden size"] * (not offer.displayed_size), *["legging takes a quote"] * offer.quote
        )
        model.fill_order(offer, size, offer.price, "added")
        model.record_case(
            *["legging elects a stop"]
            * any(candidate.is_stop_triggered for candidate in model.list_orders_at(offer.series, "stop"))
        )
        model.dirty_series.add(offer.series.symbol)
    replenish_reserves(model, *order.series.parts)
    enforce_limits(model, "after legging")
