"""CPX-2, CPX-4 and CPX-6: entry, auction, matching, resting and rematching of a complex bid."""

from tests.reference_model.complex.legging import (
    can_leg,
    count_customer_units,
    execute_tranche,
    find_next_tranche,
    sort_newer_first,
)
from tests.reference_model.complex.packages import execute_trade
from tests.reference_model.complex.protection import set_complex_drill_through
from tests.reference_model.complex.strategies import (
    build_net_price_predicate,
    find_nearest_valid_price,
    get_implied_price,
)
from tests.reference_model.market import CENT, get_most_aggressive, is_more_aggressive, locks_or_crosses
from tests.reference_model.matching import allocate_pool, apply_mtp, has_mtp_conflict
from tests.reference_model.price_protection import MISSED_STEP
from tests.reference_model.resting_orders import reprice_series
from tests.reference_model.risk import enforce_limits


def _find_best_offers(model, order, responses):
    """Return the best price at which `order` can trade with complex orders, and the orders at that price."""
    side = order.side
    offers = [candidate for candidate in model.list_ranked_orders(order.series, -side) + responses if candidate.open]
    offers.sort(key=lambda candidate: (side * candidate.price, candidate.time))
    offers = [candidate for candidate in offers if locks_or_crosses(side, order.limit, candidate.price)]
    if not offers:
        return None, []
    price = find_nearest_valid_price(build_net_price_predicate(model, order.series), side, offers[0].price, order.limit)
    model.record_case(*["no lawful price"] * (price is None))
    return price, [candidate for candidate in offers if candidate.price == offers[0].price]


def _find_eligible_tranche(model, order):
    offer = get_implied_price(model, order.series, -order.side)
    tranche = (
        can_leg(order)
        and locks_or_crosses(order.side, order.limit, offer)
        and find_next_tranche(model, order, order.open)
    )
    return tranche if tranche and locks_or_crosses(order.side, order.limit, tranche.net) else None


def _match_offers(model, order, offers, price, in_auction):
    offers = offers if in_auction else offers[:1]
    if offer := next((candidate for candidate in offers if has_mtp_conflict(model, order, candidate)), None):
        model.record_case(f"MTP {'in an auction' if in_auction else 'between complex orders'}")
        apply_mtp(model, *sort_newer_first(order, offer))
        return
    size_to_fill = order.open
    model.record_case(*["an auction is shared pro rata"] * (len(offers) > 1))
    for offer, size in allocate_pool(offers, lambda candidate: min(candidate.open, size_to_fill), size_to_fill):
        if order.open and offer.open:
            model.record_case(
                "a trade at the resting price" if price == offer.price else "a trade at the nearest lawful price"
            )
            model.record_case(
                *["two resting orders trade"] * (order.location == "book"), *["a response trades"] * bool(offer.auction)
            )
            execute_trade(
                model, order, offer, size, price, ("auction", "auction") if in_auction else ("removed", "added")
            )
            enforce_limits(model, "between complex orders")


def match_complex_order(model, order, responses=None):
    in_auction = responses is not None
    while order.open:
        tranche, (price, offers) = (
            _find_eligible_tranche(model, order),
            _find_best_offers(model, order, responses or []),
        )
        if (
            tranche
            and offers
            and locks_or_crosses(order.side, tranche.net, offers[0].price)
            and not is_more_aggressive(order.side, tranche.net, price)
        ):
            if not (model.profile.customer_priority or in_auction):
                model.record_case("the legs go before the complex book")
            elif units := count_customer_units(model, order):
                model.record_case("Customers in the legs go first")
                tranche = find_next_tranche(model, order, min(units, order.open))
            elif price == tranche.net:
                model.record_case("the complex book goes before the legs")
                tranche = None
        if tranche and not is_more_aggressive(order.side, tranche.net, price):
            model.record_case(
                f"legging {'at rest' if order.location else 'in an auction' if in_auction else 'on arrival'}"
            )
            execute_tranche(model, order, tranche)
        elif price is not None:
            _match_offers(model, order, offers, price, in_auction)
        else:
            break


def _find_resting_price(model, order):
    """CPX-9: return the price at which `order` ranks."""
    side = order.side
    if order.series.state != "open":
        return order.limit
    price = get_most_aggressive(-side, order.limit, get_implied_price(model, order.series, -side))
    offer = model.get_best_price(order.series, -side)
    is_blocked = order.routing == "post" or _find_best_offers(model, order, [])[0] is None
    return offer - side * CENT if is_blocked and locks_or_crosses(side, price, offer) else price


def _rest_order(model, order):
    """Rest `order` with a new time, and return True if it ranks below its limit."""
    order.price = order.display = _find_resting_price(model, order)
    order.displayed_size = order.open
    model.move_order(order, "book")
    return order.price != order.limit


def _reprice_strategies(model):
    """CPX-9: return True if any resting order moves."""
    event_count = len(model.events)
    for strategy in sorted(model.strategies.values(), key=lambda strategy: strategy.symbol):
        for side in (1, -1) if strategy.state == "open" else ():
            for order in model.list_ranked_orders(strategy, side):
                if _find_resting_price(model, order) != order.price:
                    model.record_case("a resting complex order is repriced")
                    _rest_order(model, order)
                    model.record_event("Repriced", order, order.price, order.display, "CPX-9")
    return len(model.events) > event_count


def _rest_or_cancel(model, order, ack=None):
    can_rest = order.requested_limit is not None or (order.drill_through and order.time_in_force == "day")
    if order.open and (not can_rest or order.time_in_force == "ioc"):
        model.cancel_order(order, "ORD-7")
    elif order.open and _rest_order(model, order):
        model.record_case("a complex order rests below its limit")
        if ack:
            ack[3:] = order.price, order.display, "CPX-9"
        else:
            model.record_event("Repriced", order, order.price, order.display, "CPX-9")


def _should_start_auction(model, order):
    requests_auction = order.time_in_force != "ioc" if order.step_up is None else order.step_up
    best, legs = model.get_best_price(order.series, order.side), get_implied_price(model, order.series, order.side)
    if not requests_auction or order.routing == "post":
        return False
    if order.requested_limit is None:
        return True
    return not (locks_or_crosses(order.side, best, order.limit) and best is not None) and not is_more_aggressive(
        order.side, legs, order.limit
    )


def enter_complex_order(model, order):
    """Enter `order`, whose acknowledgement is the last event."""
    ack = model.events[-1]
    if order.auction:
        model.move_order(order, "response")
    elif order.series.state != "open":
        model.record_case("a complex order comes before the opening")
        _rest_or_cancel(model, order)
    elif _should_start_auction(model, order):
        model.record_case(*["auctions overlap"] * bool(model.list_orders_at(order.series, "auction")))
        model.move_order(order, "auction")
        model.start_auction(order, order.limit, model.profile.auction_ms)
    else:
        match_complex_order(model, order)
        _rest_or_cancel(model, order, ack)
        reprice_series(model, order.series)


def advance_drill_through(model, order):
    """PROT-7: run the next step of `order`, which rests in an open strategy."""
    side, amount = order.side, order.drill_through.amount
    offers = get_implied_price(model, order.series, -side), model.get_best_price(order.series, -side)
    if order.requested_limit is None and not any(is_more_aggressive(side, offer, order.limit) for offer in offers):
        order.drill_through = order.drill_through._replace(due=MISSED_STEP)
        return
    model.record_case("a complex order steps")
    order.location = None
    set_complex_drill_through(model, order, order.limit + side * amount, amount)
    match_complex_order(model, order)
    if order.open:
        rule = "CPX-9" if _rest_order(model, order) else "PROT-7"
        model.record_event("Repriced", order, order.price, order.display, rule)


def end_auction(model, strategy, order, responses, allow_trades):
    """Conclude a complex auction. `order` is None if it was cancelled or lost its priority."""
    if order:
        order.location = None
    if order and allow_trades:
        match_complex_order(model, order, responses)
    for response in responses:
        if response.open:
            model.cancel_order(response, "CPX-6")
    if order:
        _rest_or_cancel(model, order)
    reprice_series(model, strategy)


def _find_executable_order(model, strategy, side):
    for order in model.list_ranked_orders(strategy, side) if strategy.state == "open" else []:
        price, offers = _find_best_offers(model, order, [])
        takes = price is not None and offers[0].time < order.time
        if order.routing != "post" and (takes or _find_eligible_tranche(model, order)):
            return order
    return None


def rematch_strategies(model):
    """CPX-4: match the resting complex orders that are marketable, after each command or timer."""
    while True:
        sides = {(order.series, order.side) for order in model.orders if order.legs and order.open}
        executable_orders = [
            order for strategy_side in sides if (order := _find_executable_order(model, *strategy_side))
        ]
        if not executable_orders and not _reprice_strategies(model):
            return
        model.record_case(*["several sides react"] * (len(executable_orders) > 1))
        for first in sorted(executable_orders, key=lambda order: order.time):
            while order := _find_executable_order(model, first.series, first.side):
                match_complex_order(model, order)
                reprice_series(model, order.series)
