"""Order entry: price checks, queueing, matching, and resting the remainder."""

from tests.reference_model.auto_responses import execute_all_partial_fills, find_rule
from tests.reference_model.market import MILLISECOND, Route, is_more_aggressive, locks_or_crosses
from tests.reference_model.matching import match_order
from tests.reference_model.order_placement import RestingPrice, displace_offers, find_entry_price, rest_order
from tests.reference_model.price_protection import apply_drill_through, check_price_protection, get_cancel_rule


def get_take_limit(model, order):
    """LOCK-7: return the highest price at which a Post Only order may take liquidity, or None if it may not."""
    if (order.slides and not order.quote) or model.profile.post_only_always_takes:
        return order.limit - order.side * model.profile.post_only_improvement
    return None


def _record_matched_pairs(model, order):
    offers = model.list_orders_at(order.series, "book", -order.side)
    model.matched_pairs += [
        (order, offer) for offer in offers if locks_or_crosses(order.side, order.limit, offer.price)
    ]


def _check_post_only(model, order):
    resting_price, take_limit, offer = (
        find_entry_price(model, order),
        get_take_limit(model, order),
        model.get_best_offer(order),
    )
    takes = (
        take_limit is not None
        and locks_or_crosses(order.side, take_limit, offer)
        and not is_more_aggressive(order.side, offer, model.get_abo(order))
    )
    if isinstance(resting_price, RestingPrice) or takes:
        return None
    _record_matched_pairs(model, order)
    return resting_price


def check_against_market(model, order):
    """Return the rule that rejects an order, replace, quote or update before matching, given the market, or None."""
    if get_queue_location(model, order) in ("stop", "close"):
        return None
    if order.requested_limit is None and find_rule(model, order, "fill"):  # it needs no market
        return None
    if get_queue_location(model, order) or order.routing != "post":
        return check_price_protection(model, order)
    return check_price_protection(model, order) or _check_post_only(model, order)


def get_queue_location(model, order):
    reasons = {
        "response": order.auction,
        "stop": order.stop and not order.elected,
        "close": order.time_in_force == "close" and not model.closing,
        "opening": order.series.state == "preopen" and order.time_in_force not in ("ioc", "fok"),
    }
    return next((location for location, applies in reasons.items() if applies), None)


def queue_or_enter_order(model, order, ack=None, nbo=None, may_join=False):
    if location := get_queue_location(model, order):
        model.move_order(order, location)
    elif order.series.state == "preopen":
        model.cancel_order(order, "ORD-7")
    else:
        apply_drill_through(model, order, nbo, may_join)
        enter_order(model, order, ack)


def try_keep_priority(model, order, previous):
    """BULK-5: if entering `order` would change nothing, rest it with the time priority of `previous` and return
    True."""
    price, display, time, displayed_size = previous.price, previous.display, previous.time, previous.displayed_size
    with model.roll_back_changes(order.series):
        enter_order(model, order)
        matched_nothing = all(event[:2] == ["Repriced", order.name] for event in model.events)
        is_unchanged = matched_nothing and order.location == "book" and (order.price, order.display) == (price, display)
        resting_price = RestingPrice(price, display, order.locked)
    if is_unchanged:
        _record_matched_pairs(model, order)
        rest_order(model, order, resting_price)
        order.time, order.displayed_size = time, min(displayed_size, order.displayed_size)
    return is_unchanged


def _should_start_step_up(model, order):
    """AUC-1: return a truthy value if `order` must be exposed in a Step Up auction."""
    if not model.profile.step_up_ms or order.time_in_force == "fok" or order.min_size or order.all_or_none:
        return False
    if order.routing == "post" or not locks_or_crosses(order.side, order.limit, model.get_abo(order)):
        return False
    by_default = order.routing == "route" and not model.profile.step_up_on_request
    model.record_case(f"Step Up of a {order.routing} order that says {order.step_up}")
    return by_default if order.step_up is None else order.step_up


def plan_route(model, order):
    """LINK-2: return the route of `order` to the linked exchanges that display the ABO, or None."""
    series, other = order.series, -order.side
    if not series.peers or order.all_or_none or order.min_size or order.time_in_force == "fok":
        return None
    if order.missed_limits[-3:] == (order.requested_limit,) * 3:
        model.record_case("an order has missed three times")
        return None
    abo = series.away[other]
    destinations = [
        (peer_model, peer) for peer_model, peer in series.peers if peer.get_protected_price(peer_model, other) == abo
    ]
    if destinations and locks_or_crosses(order.side, order.limit, abo):
        return Route(abo, destinations, model.now + model.route_ms * MILLISECOND)
    return None


def start_route(model, order, route):
    order.route, order.missed_limits = route, (*order.missed_limits, order.requested_limit)
    model.move_order(order, "routed")


def enter_order(model, order, ack=None, may_expose=True, may_link=True):
    """Match `order`, then rest or cancel it. `ack` is its acknowledgement, which is updated with the resting price."""
    order.location = None
    _record_matched_pairs(model, order)
    routes, expose = order.routing == "route", may_expose and _should_start_step_up(model, order)
    if order.routing != "post":
        match_order(model, order, order.limit, routes and not expose)
    elif get_take_limit(model, order) is not None:
        match_order(model, order, get_take_limit(model, order))
    if not order.open:
        return
    if expose:
        model.move_order(order, "auction")
        model.start_auction(order, model.get_abo(order), model.profile.step_up_ms)
    elif routes and may_link and not order.sweep and (route := plan_route(model, order)):
        start_route(model, order, route)
    elif not _can_rest(order):
        _cancel_remainder(model, order, get_cancel_rule(model, order))
    elif not isinstance(resting_price := find_entry_price(model, order), RestingPrice):
        _cancel_remainder(model, order, resting_price)
    elif order.requested_limit is None and resting_price.rule:
        model.record_case("PROT-5 cancels a market order that would lock")
        _cancel_remainder(model, order, "PROT-5")
    else:
        _rest_and_report(model, order, resting_price, ack)


def _cancel_remainder(model, order, rule):
    execute_all_partial_fills(model, order)
    if order.open:
        model.cancel_order(order, rule)


def _can_rest(order):
    if order.requested_limit is None:
        return order.drill_through and order.time_in_force == "day"
    return order.time_in_force not in ("ioc", "fok")


def _rest_and_report(model, order, resting_price, ack):
    previous = order.price, order.display
    rest_order(model, order, resting_price)
    if order.drill_through:
        model.record_case(f"{order.drill_through.rule} books a {'limit' if order.requested_limit else 'market'} order")
    if not resting_price.rule and (order.drill_through or "a step" in model.context_stack[-1:]):
        resting_price = resting_price._replace(rule=order.drill_through.rule if order.drill_through else "PROT-5")
    if ack:
        ack[3:] = resting_price.price, resting_price.display, resting_price.rule
    elif previous != (resting_price.price, resting_price.display):
        model.record_event(
            "Repriced",
            order,
            resting_price.price,
            resting_price.display,
            resting_price.rule or ("LOCK-6" if order.slides else "LOCK-5"),
        )
    if order.routing == "post" and not order.all_or_none:
        displace_offers(model, order)
