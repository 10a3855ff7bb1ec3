"""The resting price of a bid's remainder: LOCK-2 to LOCK-4, LOCK-6 to LOCK-8 and AON-3."""

from typing import NamedTuple

from tests.reference_model.market import get_most_aggressive, locks_or_crosses


class RestingPrice(NamedTuple):
    price: int
    display: int | None
    locked: int | None = None
    rule: str | None = None


def build_price_at_limit(order):
    return RestingPrice(order.limit, order.get_display_price(order.limit))


def _get_cancel_back_rule(order):
    return "LOCK-3" if order.routing == "post" else "LOCK-4"


def find_entry_price(model, order):
    """Return a RestingPrice, or the id of the rule that prevents `order` from resting."""
    if order.all_or_none:
        return find_all_or_none_price(model, order)
    if order.routing != "post":
        return find_price_against(model, order, model.get_best_offer(order))
    displayed = model.get_displayed_price(order.series, -order.side)
    if order.slides and locks_or_crosses(order.side, order.limit, displayed):
        return "LOCK-7"
    return find_price_against(model, order, displayed)


def find_price_against(model, order, offer):
    """Return the resting price of an order that is not All-or-None, with `offer` as this venue's best offer."""
    nbo = get_most_aggressive(-order.side, offer, model.get_abo(order))
    if not locks_or_crosses(order.side, order.limit, nbo):
        return build_price_at_limit(order)
    below = order.series.get_passive_tick(order.side, nbo)
    if order.lock == "cancel" or below is None:
        return _get_cancel_back_rule(order)
    if order.slides:
        return RestingPrice(below if nbo == offer else nbo, below, nbo, "LOCK-6")
    return RestingPrice(below, below, nbo, "LOCK-2")


def get_best_contra_all_or_none(model, order):
    return get_most_aggressive(
        -order.side,
        *(
            candidate.price
            for candidate in model.list_orders_at(order.series, "book", -order.side)
            if candidate.all_or_none
        ),
    )


def find_all_or_none_price(model, order):
    side, abo, offer = order.side, order.series.away[-order.side], model.get_best_offer(order)
    lowest = get_most_aggressive(-side, order.limit, abo, get_best_contra_all_or_none(model, order))
    if order.lock == "cancel" and (
        lowest != order.limit or locks_or_crosses(side, order.limit, get_most_aggressive(-side, abo, offer))
    ):
        return _get_cancel_back_rule(order)
    if locks_or_crosses(side, lowest, offer):
        below = order.series.get_passive_tick(side, offer)
        return RestingPrice(below, None, offer, "AON-3") if below else _get_cancel_back_rule(order)
    return build_price_at_limit(order) if lowest == order.limit else RestingPrice(lowest, None, lowest, "AON-3")


def rest_order(model, order, resting_price):
    order.price, order.display, order.locked, order.was_displaced = (
        resting_price.price,
        resting_price.display,
        resting_price.locked,
        False,
    )
    order.displayed_size = min(order.open, order.max_floor or order.open)
    model.move_order(order, "book")


def reprice_order(model, order, resting_price, rule):
    rest_order(model, order, resting_price)
    model.record_event("Repriced", order, resting_price.price, resting_price.display, rule)


def displace_offers(model, bid):
    """LOCK-7: re-rank or cancel the offers that the Post Only `bid` locks or crosses."""
    for offer in model.list_ranked_orders(bid.series, -bid.side):
        if offer.all_or_none or not locks_or_crosses(bid.side, bid.price, offer.price):
            continue
        if offer.lock == "cancel" or offer.display is None:
            model.cancel_order(offer, "LOCK-7")
        else:
            reprice_order(model, offer, RestingPrice(offer.display, offer.display, offer.price), "LOCK-7")
            offer.was_displaced = True
