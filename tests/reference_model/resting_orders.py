"""Repricing of resting orders and triggering of stops after a market change, in the sequence that AON-1 specifies."""

from tests.reference_model.market import get_most_aggressive, is_more_aggressive, locks_or_crosses
from tests.reference_model.matching import (
    MatchPass,
    has_mtp_conflict,
    is_covered_by_mm1,
    is_external_best,
    replenish_reserves,
    route_order,
)
from tests.reference_model.order_entry import enter_order, plan_route, queue_or_enter_order, start_route
from tests.reference_model.order_placement import (
    RestingPrice,
    find_all_or_none_price,
    find_price_against,
    get_best_contra_all_or_none,
    reprice_order,
)
from tests.reference_model.price_protection import check_price_protection
from tests.reference_model.risk import enforce_limits


def reprice_series(model, series):
    """Reprice `series`. RISK-3: then reprice the other series that a trip affected."""
    _run_repricing_steps(model, series)
    model.dirty_series.discard(series.symbol)
    if model.dirty_series:
        model.record_case("a trip reaches another series")
        reprice_series(model, model.series[min(model.dirty_series)])


def reprice_all_series(model):
    model.dirty_series.clear()
    for series in model.series.values():
        reprice_series(model, series)


def reroute_orders(model, series):
    """LOCK-10: route the resting orders that the away market locks or crosses."""
    for order in (
        [*model.list_ranked_orders(series, 1), *model.list_ranked_orders(series, -1)] if series.state == "open" else []
    ):
        predicate = {"locked": locks_or_crosses, "crossed": is_more_aggressive}.get(order.reroute)
        if not predicate:
            continue
        if order.open and predicate(order.side, order.price, series.away[-order.side]) and is_external_best(order):
            model.record_case(f"routed again when {order.reroute}")
            route_order(model, order)
            enforce_limits(model, "on routing again")
            replenish_reserves(model, series)
        is_locked = order.open and predicate(order.side, order.price, series.away[-order.side])
        if is_locked and (route := plan_route(model, order)):
            model.record_case("a resting order is routed to a linked exchange")
            start_route(model, order, route)


def _run_repricing_steps(model, series):
    while series.state == "open":
        event_count = len(model.events)
        for step in (
            _reprice_to_abo,
            _fill_all_or_none,
            _reprice_behind_contra,
            _reprice_locked_orders,
            _trigger_stops,
        ):
            step(model, series)
            if len(model.events) > event_count:
                break
        else:
            return


def _list_all_or_none(model, series):
    return [order for side in (1, -1) for order in model.list_ranked_orders(series, side) if order.all_or_none]


def _reprice_to_abo(model, series):
    """AON-3: reprice or cancel the All-or-None orders that the ABO crosses."""
    for order in _list_all_or_none(model, series):
        abo = series.away[-order.side]
        if not is_more_aggressive(order.side, order.price, abo):
            continue
        if order.lock == "cancel":
            model.cancel_order(order, "AON-3")
        else:
            reprice_order(model, order, RestingPrice(abo, None, abo), "AON-3")


def _is_fill_blocked(model, order):
    if order.routing == "post":
        return True
    dry_run = MatchPass(model, order, order.limit, mtp=False, mm1=False).run_and_roll_back()
    return dry_run.filled < order.open or any(
        contra.routing == "post"
        or has_mtp_conflict(model, order, contra)
        or (order.capacity == "M" and is_covered_by_mm1(model, contra))
        for contra in dry_run.contras
    )


def _fill_all_or_none(model, series):
    """AON-1: execute the first resting All-or-None order that can fill completely."""
    ready = [order for order in _list_all_or_none(model, series) if not _is_fill_blocked(model, order)]
    ready.sort(key=lambda order: (-order.side * order.limit, order.time))
    best_per_side = [
        order for side in (1, -1) for order in [candidate for candidate in ready if candidate.side == side][:1]
    ]
    if not best_per_side:
        return
    order = min(best_per_side, key=lambda order: order.time)
    if MatchPass(model, order, order.limit, mtp=False).run_and_roll_back().blocked:
        model.cancel_order(order, "MM-1")
    else:
        MatchPass(model, order, order.limit, mtp=False, mm1=False, required_size=order.open).match_order()


def _reprice_behind_contra(model, series):
    """AON-2: reprice or cancel the All-or-None orders that a resting contra order locks or crosses."""
    for order in _list_all_or_none(model, series):
        offer = model.get_best_offer(order)
        if not locks_or_crosses(order.side, order.price, offer):
            continue
        price = series.get_passive_tick(order.side, offer)
        if order.lock == "cancel" or price is None:
            model.cancel_order(order, "AON-2")
        else:
            reprice_order(model, order, RestingPrice(price, None, offer), "AON-2")


def _reprice_locked_orders(model, series):
    for side in (1, -1):
        for order in model.list_ranked_orders(series, side):
            if order.locked is None or order.drill_through or not order.open:
                continue
            if order.lock == "slide-multiple" and not order.all_or_none:
                _slide_again(model, order)
            elif order.lock == "slide" and not order.all_or_none and not order.was_displaced:
                _display_if_unlocked(model, order)
            elif order.lock.endswith("multiple"):
                _adjust_again(model, order)
            else:
                _adjust_once(model, order)


def _adjust_once(model, order):
    """LOCK-5: apply single Price Adjust."""
    if locks_or_crosses(order.side, order.locked, model.get_nbo(order)):
        return
    price, order.locked = order.locked, None
    if order.all_or_none:
        price = get_most_aggressive(-order.side, price, get_best_contra_all_or_none(model, order))
        price = price if order.improving else order.series.round_to_tick(order.side, price)
    if is_more_aggressive(order.side, price, order.price):
        reprice_order(model, order, RestingPrice(price, order.get_display_price(price)), "LOCK-5")


def _adjust_again(model, order):
    """LOCK-5: apply Multiple Price Adjust."""
    resting_price = (
        find_all_or_none_price(model, order)
        if order.all_or_none
        else find_price_against(model, order, model.get_best_offer(order))
    )
    if isinstance(resting_price, RestingPrice) and is_more_aggressive(order.side, resting_price.price, order.price):
        reprice_order(model, order, resting_price, "LOCK-5")


def _display_if_unlocked(model, order):
    """LOCK-6: display `order` at its ranked price once that no longer locks the ABO. It keeps its time priority."""
    if not locks_or_crosses(order.side, order.price, model.get_abo(order)) and order.display != order.get_display_price(
        order.price
    ):
        order.display = order.get_display_price(order.price)
        model.record_event("Repriced", order, order.price, order.display, "LOCK-6")


def _slide_again(model, order):
    """LOCK-6: apply multiple price sliding."""
    if order.routing == "post":
        resting_price = find_price_against(model, order, model.get_best_offer(order))
        if isinstance(resting_price, RestingPrice) and is_more_aggressive(order.side, resting_price.price, order.price):
            reprice_order(model, order, resting_price, "LOCK-6")
    elif order.price != order.limit and not locks_or_crosses(
        order.side, order.locked, _get_blocking_price(model, order)
    ):
        enter_order(model, order)
        return
    _display_if_unlocked(model, order)


def _get_blocking_price(model, order):
    return model.get_nbo(order) if order.was_displaced else model.get_abo(order)


def _trigger_stops(model, series):
    """ORD-8: trigger and enter the stop orders whose stop price was reached."""
    elected = []
    for order in model.list_orders_at(series, "stop"):
        nbb = model.get_national_best(series, order.side)
        if order.is_stop_triggered or (nbb and locks_or_crosses(order.side, nbb, order.stop)):
            elected.append(order)
    nbos = {side: model.get_national_best(series, -side) for side in (1, -1)}
    for order in elected:
        if not order.open:
            continue
        order.elected, order.is_stop_triggered, order.location = True, False, None
        model.record_event("Elected", order, "ORD-8")
        if rule := check_price_protection(model, order):
            model.cancel_order(order, rule)
        else:
            with model.track_context("stops"):
                queue_or_enter_order(model, order, nbo=nbos[order.side], may_join=True)
