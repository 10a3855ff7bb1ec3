"""The reference model's command handlers."""

from copy import copy

from tests.reference_model import listings
from tests.reference_model.auto_response_scheduler import add_rule, remove_rules, start_auto_responses
from tests.reference_model.auto_responses import find_rule
from tests.reference_model.cancels import cancel_orders, handle_disconnect, handle_mass_cancel
from tests.reference_model.complex import matching
from tests.reference_model.complex.packages import fill_package
from tests.reference_model.complex.protection import apply_complex_drill_through
from tests.reference_model.complex.requests import (
    check_complex_market,
    handle_new_complex_order,
    handle_new_cross,
    handle_strategy_request,
)
from tests.reference_model.faults import find_order_violations, is_at_order_limit
from tests.reference_model.matching import replenish_reserves
from tests.reference_model.order_entry import check_against_market, queue_or_enter_order, try_keep_priority
from tests.reference_model.price_protection import remove_drill_through
from tests.reference_model.quote_updates import handle_quote_update
from tests.reference_model.quotes import cancel_quotes, handle_bulk_message
from tests.reference_model.resting_orders import reprice_all_series, reprice_series, reroute_orders
from tests.reference_model.risk import apply_risk_reset, change_counter, enforce_limits, is_reset_forbidden
from tests.reference_model.trading_day import advance_clock, conclude_early_terminated_auctions, set_states
from tests.reference_model.validation import build_order

# ORD-5: a replace may repeat these, and may not change them.
_IMMUTABLE_FIELDS = ("capacity", "routing", "lock", "prevent_match", "all_or_none", "sweep", "improving")
_IMMUTABLE_FIELDS += ("group", "directed_to", "step_up", "reroute")


def _accept_order(model, order, event_name):
    model.accept_order(order)
    queue_or_enter_order(model, order, model.record_event(event_name, order, order.price, order.display, None))


def _handle_new_order(model, command):
    port = model.ports[command.port]
    order = build_order(model, command, model.series[command.symbol])
    if find_rule(model, order, "reject"):  # so its RiskReset does nothing
        model.record_case("a reply rejects")
        violations = find_order_violations(model, order)
        violations.update(["CTRL-3", *["RISK-3"] * bool(is_reset_forbidden(port, command.risk_reset))])
    elif is_reset_forbidden(port, command.risk_reset):
        violations = find_order_violations(model, order)
        violations.add("RISK-3")
    else:
        apply_risk_reset(model, order, command.risk_reset)
        violations = find_order_violations(model, order)
    if rule := violations or (is_at_order_limit(model, port) and "LIMIT-1") or check_against_market(model, order):
        model.record_event("Rejected", order, rule)
        return
    order.open = order.size
    _accept_order(model, order, "Accepted")
    reprice_series(model, order.series)


def _list_port_orders(model, port):
    return sorted(
        (order for order in model.list_live_orders() if order.port == port and not order.quote),
        key=lambda candidate: candidate.creation_number,
    )


def _find_target_order(model, command):
    order = next(
        (order for order in _list_port_orders(model, command.port) if order.client_id == command.original_id), None
    )
    if order is None:
        model.events.append(["Refused", (command.port, command.original_id, 1), 0, "ORD-9"])
    elif order.cross:
        model.record_case("a cross refuses a cancel or replace")
        model.record_event("Refused", order, "CROSS-1")
        return None
    elif (expected := command.expected_fields) and not (
        expected.side in (None, order.side * order.orientation)
        and expected.symbol in (None, order.series.symbol, order.series.root)
        and expected.size in (None, order.size + order.decremented, order.open)
    ):
        model.record_event("Refused", order, "ORD-9")
        return None
    return order


def _handle_cancel(model, command):
    if order := _find_target_order(model, command):
        order.client_id = command.client_id
        cancel_orders(model, [order], "ORD-9")


def _handle_replace(model, command):
    if not (original := _find_target_order(model, command)):
        return
    replacement = copy(original)
    replacement.client_id, replacement.request_type = command.client_id, "replace"
    remove_drill_through(replacement)
    if command.time_in_force:
        replacement.time_in_force, replacement.expires = (
            command.time_in_force,
            original.expires if command.time_in_force == "gtd" else None,
        )
    if command.kind:
        replacement.limit, replacement.stop = (
            original.requested_limit if "limit" in command.kind else None,
            original.stop if "stop" in command.kind else None,
        )
    for name in ("stop", "expires", "max_floor"):
        if getattr(command, name) is not None:
            setattr(replacement, name, getattr(command, name))
    if command.limit is not None:
        replacement.limit = command.limit * original.orientation
    if command.size is not None:
        model.record_case(*["a replace after d"] * bool(original.decremented))
        replacement.size = command.size - original.decremented
    replacement.open, replacement.elected = (
        max(0, replacement.size - original.filled),
        original.elected and replacement.stop == original.stop,
    )
    reuses = (
        command.may_reuse_id
        and command.client_id == original.client_id
        and _is_quantity_reduction(original, replacement)
    )
    model.record_case(*["a replace reuses its ClOrdID"] * reuses)
    violations = find_order_violations(model, replacement, reuses)
    if any(getattr(command, name) not in (None, getattr(original, name)) for name in _IMMUTABLE_FIELDS):
        violations.add("ORD-5")
    if command.side not in (None, original.side * original.orientation):
        violations.add("ORD-5")
    if rule := violations or (replacement.open and _check_replace_against_market(model, original, replacement)):
        model.record_event("Refused", original, rule)
        if command.cancel_on_reject:
            model.cancel_order(original, "ORD-6")
    else:
        original.open = 0
        _apply_replace(model, original, replacement)
    reprice_series(model, original.series)


def _check_replace_against_market(model, original, replacement):
    if not replacement.legs:
        return check_against_market(model, replacement)
    return None if _can_keep_priority(model, original, replacement) else check_complex_market(model, replacement)


def _is_quantity_reduction(original, replacement):
    terms = ("requested_limit", "stop", "max_floor", "time_in_force")  # in the cboe dialect a replace has no ExpireTime
    return replacement.size < original.size and all(
        getattr(replacement, name) == getattr(original, name) for name in terms
    )


def _can_keep_priority(model, original, replacement):
    time_in_forces = {original.time_in_force, replacement.time_in_force}
    if (
        replacement.requested_limit != original.requested_limit
        or replacement.size > original.size
        or not (len(time_in_forces) == 1 or time_in_forces <= {"day", "gtc", "gtd"})
    ):
        return False
    if (replacement.size, replacement.stop, replacement.max_floor) == (
        original.size,
        original.stop,
        original.max_floor,
    ) and model.profile.unchanged_loses_place:
        model.record_case("an unchanged order loses its place")
        return False
    if replacement.stop != original.stop:
        if not (model.profile.stop_keeps_place and original.location == "stop" and replacement.stop):
            return False
        model.record_case("a new stop price keeps its place")
    if replacement.max_floor != original.max_floor:
        if not (model.profile.max_floor_keeps_place and replacement.max_floor):
            return False
        model.record_case("a new MaxFloor keeps its place")
    return True


def _apply_replace(model, original, replacement):
    """ORD-5: apply a validated replace."""
    if not replacement.open:
        model.record_event("Replaced", replacement, replacement.price, replacement.display, "ORD-5")
    elif replacement.legs:
        _apply_complex_replace(model, original, replacement)
    elif not _can_keep_priority(model, original, replacement):
        _accept_order(model, replacement, "Replaced")
    elif original.location != "book" or replacement.series.state == "preopen":
        model.accept_order(replacement)
        replacement.limit, replacement.drill_through = original.limit, original.drill_through
        replacement.location, replacement.price, replacement.display = (
            "opening" if original.location == "book" else original.location,
            original.price,
            original.display,
        )
        model.record_event("Replaced", replacement, replacement.price, replacement.display, None)
    else:
        model.accept_order(replacement)
        replacement.limit, replacement.drill_through = original.limit, original.drill_through
        if try_keep_priority(model, replacement, original):
            model.record_case(*["a replace keeps its drill-through price"] * bool(replacement.drill_through))
            model.record_event("Replaced", replacement, replacement.price, replacement.display, None)
        else:
            queue_or_enter_order(
                model,
                replacement,
                model.record_event("Replaced", replacement, replacement.price, replacement.display, None),
            )


def _apply_complex_replace(model, original, replacement):
    model.accept_order(replacement)
    keeps_priority = _can_keep_priority(model, original, replacement)
    if keeps_priority:
        replacement.limit, replacement.price, replacement.display = original.limit, original.price, original.display
        replacement.drill_through = original.drill_through
    else:
        apply_complex_drill_through(model, replacement)
    rule = replacement.drill_through and "PROT-7"
    model.record_event("Replaced", replacement, replacement.price, replacement.display, rule)
    if keeps_priority:
        model.record_case("a complex replace keeps its time")
        replacement.location, replacement.displayed_size = original.location, replacement.open
    else:
        model.record_case("a complex replace arrives anew")
        matching.enter_complex_order(model, replacement)


def _handle_logon(model, command):
    for order in _list_port_orders(model, command.port):
        if order.carried:
            order.carried = False
            model.record_event("Restated", order, "DAY-3")


def _set_away_market(model, command):
    series = model.series[command.symbol]
    series.external |= {1: command.bid, -1: command.offer}
    series.external_size |= {1: command.bid_size, -1: command.offer_size}
    reroute_orders(model, series)
    reprice_series(model, series)


def _force_fill(model, command, order):
    if order.legs:
        fill_package(model, order, command.size, command.price, "added")
    else:
        model.fill_order(order, command.size, command.price, "added")
    enforce_limits(model, "on a forced fill")
    replenish_reserves(model, order.series)
    reprice_series(model, order.series)


def _change_risk_counter(model, command):
    change_counter(model, command)
    reprice_all_series(model)


_HANDLERS = {
    "Tick": lambda model, command: None,
    "NewOrder": _handle_new_order,
    "NewComplexOrder": handle_new_complex_order,
    "NewCross": handle_new_cross,
    "StrategyRequest": handle_strategy_request,
    "Replace": _handle_replace,
    "Cancel": _handle_cancel,
    "MassCancel": handle_mass_cancel,
    "BulkMessage": handle_bulk_message,
    "QuoteUpdate": handle_quote_update,
    "CancelQuotes": cancel_quotes,
    "Disconnected": handle_disconnect,
    "OpenPort": lambda model, command: model.open_port(command.port, command.member),
    "LoggedOn": _handle_logon,
    "SetAway": _set_away_market,
    "SetState": lambda model, command: set_states(model, command.symbol, command.state),
    "SetClassState": listings.set_class_state,
    "DelistSeries": listings.delist_series,
    "AdjustClass": listings.adjust_class,
    "EndDay": listings.end_day,
    "ForceFill": _force_fill,
    "ForceCancel": lambda model, command, order: cancel_orders(model, [order], "CTRL-1"),
    "AddAutoResponse": add_rule,
    "RemoveAutoResponses": remove_rules,
    "SetRiskLimit": lambda model, command: model.limits.update({command.limit.name: command.limit}),
    "ChangeRiskCounter": _change_risk_counter,
}


def apply_command(model, command, *subject):
    """Apply `command` and return its events. `subject` is the order that it names by engine id, which the model does
    not have."""
    model.events, model.accepted_orders, model.matched_pairs, model.orders = [], [], [], model.list_live_orders()
    advance_clock(model, command.time)
    _HANDLERS[type(command).__name__](model, command, *subject)
    finish_command(model)
    return model.events


def finish_command(model):
    matching.rematch_strategies(model)
    conclude_early_terminated_auctions(model)
    if model.replies:
        start_auto_responses(model)
