"""The reference model's handlers for strategy requests, complex orders and crosses."""

from engine.order import Leg
from tests.reference_model import crosses
from tests.reference_model.complex import matching
from tests.reference_model.complex.protection import apply_complex_drill_through, check_complex_fat_finger
from tests.reference_model.complex.strategies import find_leg_violations, get_implied_price, get_strategy
from tests.reference_model.faults import find_order_violations, is_at_order_limit, list_venue_checks
from tests.reference_model.market import OneOf, collect_violations, locks_or_crosses
from tests.reference_model.risk import apply_risk_reset, is_reset_forbidden
from tests.reference_model.validation import build_order


def _get_legs(strategy):
    return tuple(Leg(series.symbol, ratio, leg_side) for series, ratio, leg_side in strategy.legs)


def handle_strategy_request(model, command):
    if violations := find_leg_violations(model, command.legs, command.symbol, reduces=True):
        model.events.append(["StrategyResponse", "", (), violations])
    else:
        model.record_case("a strategy is asked for")
        strategy, _ = get_strategy(model, command.legs)
        model.events.append(["StrategyResponse", strategy.symbol, _get_legs(strategy), None])


def _find_sender_violations(model, command):
    """Return the violations that are found before the legs are read, and so create no strategy."""
    port = model.ports[command.port]
    violations = list_venue_checks(model, port, command.efid or port.efid, command.lock, command.improving)
    return collect_violations([*violations, ("PORT-3", port.bulk and not model.profile.bulk_port_complex)])


def _build_complex_order(model, command):
    """Return the order, normalized to its book, and the violations of its legs."""
    named_strategy = next(
        (candidate for candidate in model.strategies.values() if candidate.symbol == command.symbol), None
    )
    legs = _get_legs(named_strategy) if named_strategy else command.legs
    violations = (
        OneOf({"CPX-1", "ORD-1"})
        if named_strategy and named_strategy.expired
        else find_leg_violations(model, legs, None if named_strategy else command.symbol)
    )
    violations |= _find_sender_violations(model, command)
    strategy, orientation = (None, 1) if violations else get_strategy(model, legs)
    order = build_order(model, command, strategy)
    order.legs, order.orientation, order.may_leg, order.by_symbol = (
        legs,
        orientation,
        command.may_leg,
        bool(named_strategy),
    )
    order.side, order.limit = command.side * orientation, command.limit and command.limit * orientation
    order.routing = command.routing or ("post" if model.ports[command.port].bulk and not command.auction else "book")
    return order, violations


def check_complex_market(model, order):
    """Return "PROT-7" if `order` fails the fat finger check, or "CPX-2" if it is Post Only and would take liquidity."""
    if rule := check_complex_fat_finger(model, order):
        return rule
    offers = model.get_best_price(order.series, -order.side), get_implied_price(model, order.series, -order.side)
    if (
        order.routing == "post"
        and not order.auction
        and any(locks_or_crosses(order.side, order.limit, offer) for offer in offers)
    ):
        model.record_case("a Post Only complex order would take")
        return "CPX-2"
    return None


def handle_new_complex_order(model, command):
    (order, violations), port = _build_complex_order(model, command), model.ports[command.port]
    if is_reset_forbidden(port, command.risk_reset):
        violations.add("RISK-3")
    elif not violations:
        apply_risk_reset(model, order, command.risk_reset)
    if order.series:
        violations |= find_order_violations(model, order)
    if command.drill_through_amount is not None and not model.profile.complex_drill_through_max:
        violations.add("PROT-7")
    if rule := violations or check_complex_market(model, order) or (is_at_order_limit(model, port) and "LIMIT-1"):
        model.record_event("Rejected", order, rule)
        return
    order.open = order.size
    model.accept_order(order)
    apply_complex_drill_through(model, order, command.drill_through_amount)
    model.record_event("Accepted", order, order.price, order.display, order.drill_through and "PROT-7")
    matching.enter_complex_order(model, order)


def _accept_order(model, order):
    order.open = order.size
    model.accept_order(order)
    model.record_event("Accepted", order, order.price, order.display, None)


def _build_cross_order(model, command):
    return (
        _build_complex_order(model, command)
        if hasattr(command, "legs")
        else (build_order(model, command, model.series[command.symbol]), OneOf())
    )


def _is_ill_formed(model, command):
    agency, *contras = command.orders
    adds_up = (
        agency.size == command.size == sum(candidate.size for candidate in contras if candidate.side != agency.side)
    )
    if model.profile.cross_mtp_responses_only and (agency.prevent_match or "N")[0] not in "NO":
        return True
    return not (model.profile.crosses and not model.ports[command.port].bulk and 1 <= len(contras) <= 10 and adds_up)


def handle_new_cross(model, command):
    if _is_ill_formed(model, command):
        model.record_case("a cross is ill-formed")
        model.events += [
            ["Rejected", (command.port, candidate.client_id, candidate.side), 0, "CROSS-1"]
            for candidate in command.orders
        ]
        return
    parties = [_build_cross_order(model, candidate) for candidate in command.orders]
    orders, (agency, violations) = [order for order, _ in parties], parties[0]
    for order, terms in zip(orders, command.orders, strict=True):
        order.cross, order.routing = command, "book"
        if not violations:
            apply_risk_reset(model, order, terms.risk_reset)
        violations |= find_order_violations(model, order) if order.series else set()
    if not violations:
        violations = collect_violations(
            crosses.check_cross_price(model, orders) if agency.series.state == "open" else [("CROSS-1", True)]
        )
    for order in orders:
        if violations:
            model.record_event("Rejected", order, violations)
        else:
            _accept_order(model, order)
    if not violations:
        crosses.start_cross(model, orders)
