"""Series states, the opening cross, auctions and timers."""

from tests.reference_model import crosses
from tests.reference_model.auto_response_scheduler import resume_pending_responses, run_pending_response
from tests.reference_model.complex import matching
from tests.reference_model.complex.strategies import get_implied_price
from tests.reference_model.market import CENT, get_most_aggressive, is_more_aggressive, locks_or_crosses
from tests.reference_model.matching import allocate_pool, apply_mtp, group_into_pools, has_mtp_conflict, match_order
from tests.reference_model.order_entry import enter_order, try_keep_priority
from tests.reference_model.price_protection import (
    MISSED_STEP,
    apply_drill_through,
    check_price_protection,
    get_next_step_time,
    remove_drill_through,
    set_drill_through_price,
)
from tests.reference_model.resting_orders import reprice_series
from tests.reference_model.risk import enforce_limits, start_new_day


def _find_opening_price(series, orders):
    def compute_volume(price):
        executable = [order for order in orders if locks_or_crosses(order.side, order.limit, price)]
        return min(sum(order.open for order in executable if order.side == side) for side in (1, -1))

    low, high = series.away[1], series.away[-1]
    prices = [price for price in (low, high, *(order.limit for order in orders)) if price]
    volumes = {
        price: compute_volume(price)
        for price in range(low or min(prices or [1]), (high or max(prices or [0])) + 1, CENT)
    }
    max_volume = max(volumes.values(), default=0)
    if not max_volume:
        return None, 0
    best = [price for price in volumes if volumes[price] == max_volume]
    middle = (low + high) / 2 if low and high else (best[0] + best[-1]) / 2
    allowed = [price for price in best if series.is_on_tick(price) or price in (best[0], best[-1])]
    return min(allowed, key=lambda price: abs(price - middle)), max_volume


def _allocate_contracts(model, orders, side, size_to_fill):
    """Return one side of the cross as a list with one order entry per contract."""
    orders, contracts = [order for order in orders if order.side == side], []
    for limit in [None, *sorted({order.limit for order in orders} - {None}, reverse=side == 1)]:
        for pool in group_into_pools(model, [order for order in orders if order.limit == limit]):
            for order, size in allocate_pool(pool, lambda order: order.open, size_to_fill - len(contracts)):
                contracts += [order] * size
    return contracts


def _open_series(model, series):
    queue = [order for order in model.list_live_orders(series) if order.location in ("book", "opening")]
    for order in queue:
        order.location = None
        remove_drill_through(order)
    while True:
        orders = [order for order in queue if order.open and not order.all_or_none]
        price, compute_volume = _find_opening_price(series, orders)
        pairs = list(
            zip(
                _allocate_contracts(model, orders, 1, compute_volume),
                _allocate_contracts(model, orders, -1, compute_volume),
                strict=True,
            )
        )
        mtp_conflicts = [pair for pair in pairs if has_mtp_conflict(model, *pair)]
        if not mtp_conflicts:
            break
        apply_mtp(model, *sorted(mtp_conflicts[0], key=lambda order: -order.time))
    for pair in dict.fromkeys(pairs):
        model.matched_pairs.append(sorted(pair, key=lambda order: -order.time))
        for order in pair:
            model.fill_order(order, pairs.count(pair), price, "auction")
    enforce_limits(model, "after the opening cross")
    for order in queue:
        if order.open and order.time_in_force == "open":
            model.cancel_order(order, "ORD-7")
        elif order.open:
            apply_drill_through(model, order)
            enter_order(model, order)


def get_exposed_order(model, auction):
    return next((order for order in model.list_orders_at(auction[2], "auction") if order.time == auction[3]), None)


def _end_auction(model, auction, allow_trades=True):
    model.auctions.remove(auction)
    _, number, series, _ = auction
    responses = [candidate for candidate in model.list_live_orders(series) if candidate.auction == number]
    order = get_exposed_order(model, auction)
    if order and order.cross:
        crosses.end_auction(model, order, responses, allow_trades)
    elif len(series.parts) > 1:
        matching.end_auction(model, series, order, responses, allow_trades)
    else:
        _end_step_up(model, series, order, responses)


def _is_overtaken(model, auction):
    order = get_exposed_order(model, auction)
    if not order or order.requested_limit is None or not (order.legs or order.cross):
        return False
    bids = [bid for bid in model.list_orders_at(order.series, "book", order.side) if not bid.all_or_none]
    if order.cross and any(bid.price == order.limit and bid.capacity == "C" for bid in bids):
        return True
    prices = [bid.price for bid in bids] + ([] if order.cross else [get_implied_price(model, order.series, order.side)])
    return any(is_more_aggressive(order.side, price, order.limit) for price in prices)


def conclude_early_terminated_auctions(model):
    """AUC-2: end each complex or cross auction that a later bid has passed."""
    while auction := next((auction for auction in model.auctions if _is_overtaken(model, auction)), None):
        model.record_case("an auction ends early")
        _end_auction(model, auction)
        matching.rematch_strategies(model)


def _end_step_up(model, series, order, responses):
    if order:
        for response in responses:
            response.location, response.display, response.displayed_size = "book", None, response.open
            response.price = get_most_aggressive(order.side, response.limit, model.get_nbo(response))
        match_order(model, order, order.limit)
    for response in responses:
        if response.open:
            model.cancel_order(response, "AUC-1")
    if order and order.open:
        enter_order(model, order, may_expose=False)
    reprice_series(model, series)


def end_auctions(model, series):
    while running := [auction for auction in model.auctions if auction[2] is series]:
        _end_auction(model, running[0])


def end_paired_auctions(model, changing, state):
    """CPX-8, CROSS-1: end the cross and complex auctions in the `changing` series."""
    for auction in list(model.auctions):
        order, parts = get_exposed_order(model, auction), auction[2].parts
        if set(parts) & set(changing) and (len(parts) > 1 or (order and order.cross)):
            model.record_case(
                *[f"{state} ends {'a cross' if order and order.cross else 'a complex auction'}"] * bool(order)
            )
            _end_auction(model, auction, allow_trades=state == "closed")


def cancel_complex_orders(model, strategies, state):
    """CPX-8: apply a halt or close to the orders of `strategies`."""
    for order in [order for order in model.list_live_orders() if order.series in strategies]:
        if state == "closed" and order.is_multi_day:
            model.record_case("a complex order is carried")
            order.carried = True
        elif state == "closed" or (state == "halted" and model.profile.halt_cancels):
            model.record_case(f"{state} cancels a complex order")
            model.cancel_order(order, "DAY-3" if state == "closed" else "DAY-2")


def _release_at_the_close(model, series):
    for order in model.list_orders_at(series, "close"):
        if not order.open:
            continue
        if rule := check_price_protection(model, order):
            model.cancel_order(order, rule)
        else:
            apply_drill_through(model, order, may_join=True)
            with model.track_context("the close"):
                enter_order(model, order)
        reprice_series(model, series)


def set_state(model, series, state):
    if state == series.state:
        return
    end_auctions(model, series)
    if (series.state, state) == ("open", "closed"):
        _release_at_the_close(model, series)
        end_auctions(model, series)
    series.state = state
    if state == "preopen":
        series.queued = True
    if state == "halted" and model.profile.halt_cancels:
        for order in model.list_live_orders(series):
            model.record_case("a halt cancels")
            model.cancel_order(order, "DAY-2")
    if state == "open":
        for order in model.list_live_orders():
            is_opened = series in order.series.parts and order.series.state == "open"
            if is_opened and order.drill_through and order.drill_through.due == MISSED_STEP:
                order.drill_through = order.drill_through._replace(due=get_next_step_time(model))
    if state == "closed":
        for order in model.list_live_orders(series):
            order.carried = True
            if not order.is_multi_day:
                model.cancel_order(order, "DAY-3")
    if state == "open" and series.queued:
        series.queued = False
        _open_series(model, series)
    if state == "open" and model.closing:
        reprice_series(model, series)
        _release_at_the_close(model, series)
    reprice_series(model, series)


def set_states(model, symbol, state):
    model.events.append(["StateChanged", symbol, state])
    changing = [series for series in model.series.values() if symbol in (None, series.symbol)]
    strategies = [candidate for candidate in model.strategies.values() if set(candidate.parts) & set(changing)]
    if state != "open":
        end_paired_auctions(model, changing, state)
    # closing all series proceeds in symbol order
    interleaved = strategies if (symbol, state) == (None, "closed") else []
    for candidate in sorted(changing + interleaved, key=lambda candidate: candidate.symbol):
        if candidate in interleaved:
            cancel_complex_orders(model, [candidate], state)
        else:
            set_state(model, candidate, state)
    cancel_complex_orders(model, strategies, state)


def _expire_series(model, symbols):
    expiring = [model.series[symbol] for symbol in symbols]
    end_paired_auctions(model, expiring, "expiry")
    for series in expiring:
        series.expired = True
    for order in sorted(model.list_live_orders(), key=lambda order: order.series.symbol):
        if order.series.expired:
            model.record_case(*["a leg expires"] * bool(order.legs))
            model.cancel_order(order, "ORD-1")


def remove_daily_strategies(model):
    if model.profile.daily_strategies:
        used = {order.series for order in model.list_live_orders()} | {auction[2] for auction in model.auctions}
        model.strategies = {legs: strategy for legs, strategy in model.strategies.items() if strategy in used}


def _apply_schedule_event(model, schedule_event):
    model.schedule_events.remove(schedule_event)
    event_name = schedule_event[1]
    model.closing = event_name == "closing"
    if event_name == "midnight":
        start_new_day(model)
        _expire_series(model, [symbol for symbol in model.series if symbol[-15:-9] == "351217"])
        remove_daily_strategies(model)
    elif event_name != "closing":
        set_states(model, None, event_name)
    else:
        for series in model.series.values():
            if series.state == "open":
                _release_at_the_close(model, series)


def _expire_order(model, order):
    model.cancel_order(order, "ORD-7")
    reprice_series(model, order.series)


def _advance_drill_through(model, order):
    """PROT-5: run the order's next drill-through step."""
    series = order.series
    if series.state != "open":
        model.record_case("a step is missed")
        order.drill_through = order.drill_through._replace(due=MISSED_STEP)
    elif order.location in ("auction", "routed"):
        model.record_case("a step waits for an auction")
        order.drill_through = order.drill_through._replace(due=get_next_step_time(model))
    elif order.legs:
        matching.advance_drill_through(model, order)
    elif order.requested_limit is None and order.side == 1 and not model.get_national_best(series, -1):
        model.record_case("a step finds no offer")
        order.drill_through = order.drill_through._replace(due=MISSED_STEP)
    else:
        set_drill_through_price(model, order, order.limit, order.drill_through.amount)
        model.record_case(
            "a step to the limit"
            if not order.drill_through
            else "a step"
            if order.drill_through.due
            else "a step to one tick"
        )
        if try_keep_priority(model, order, order):
            model.record_case("a step that changes nothing")
        else:
            with model.track_context("a step"):
                enter_order(model, order)
    reprice_series(model, series)


def list_timers(model):
    """Return the due time, action and subject of each timer."""
    due = [(auction[0], _end_auction, auction) for auction in model.auctions]
    orders = sorted(model.list_live_orders(), key=lambda order: order.creation_number)
    due += [
        (order.drill_through.due, _advance_drill_through, order)
        for order in orders
        if order.drill_through and order.drill_through.due
    ]
    due += [(order.expires, _expire_order, order) for order in orders if order.expires]
    due += [
        (order.pending_response.due, run_pending_response, order)
        for order in orders
        if order.pending_response and order.pending_response.due
    ]
    due += [(schedule_event[0], _apply_schedule_event, schedule_event) for schedule_event in model.schedule_events]
    return due


def advance_clock(model, until):
    while True:
        time, action, subject = min(list_timers(model), key=lambda timer: timer[0], default=(until + 1, None, None))
        model.now = max(model.now, min(time, until))
        if time > until:
            return
        action(model, subject)
        matching.rematch_strategies(model)
        conclude_early_terminated_auctions(model)
        resume_pending_responses(model)
