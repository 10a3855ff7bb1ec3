"""RISK-2 to RISK-4: counters, lockouts and RiskReset."""

from fractions import Fraction
from math import ceil
from typing import NamedTuple

from tests.reference_model.market import DOLLAR, MILLISECOND


class Lockout(NamedTuple):
    rule: str
    efids: tuple
    root: str = None
    group: int = None
    port: str = None  # None applies to every port

    def covers_order(self, order):
        matches_owner = self.port in (None, order.port) and (not self.efids or order.efid in self.efids)
        return matches_owner and self.root in (None, order.series.root) and self.group in (None, order.group)


def get_scope(subject):
    """Return the scope name of a limit or a lockout."""
    if getattr(subject, "group", None) is not None:
        return "custom group"
    return "root" if subject.root else "group" if len(subject.efids) > 1 else "EFID"


def add_lockout(model, lockout):
    model.lockouts += [lockout] * (lockout not in model.lockouts)


def find_lockout_rule(model, order):
    """Return the rule of a lockout that covers `order`, or None: the port's own first, then the oldest."""
    lockouts = sorted(
        (candidate for candidate in model.lockouts if candidate.covers_order(order)),
        key=lambda candidate: candidate.port is None,
    )
    if not lockouts:
        return None
    model.record_case(f"{lockouts[0].rule} bars {'a port' if lockouts[0].port else 'the ' + get_scope(lockouts[0])}")
    return lockouts[0].rule


def get_counter_total(model, limit):
    since = model.now - limit.window_ms * MILLISECOND if limit.window_ms else -1
    return sum(amount for time, amount in model.hits_by_limit[limit.name] if time > since)


def _add_to_counters(model, efids, root, amounts):
    """Add to the matching counters, and return the limits that are now reached."""
    reached = []
    for limit in model.limits.values():
        if set(efids) <= set(limit.efids) and limit.root in (None, root) and limit.measure in amounts(limit):
            model.hits_by_limit[limit.name].append((model.now, amounts(limit)[limit.measure]))
            if get_counter_total(model, limit) >= limit.limit:
                reached.append(limit)
            elif sum(amount for _, amount in model.hits_by_limit[limit.name]) >= limit.limit:
                model.record_case("a window spares a limit")
    return sorted(reached, key=lambda limit: (limit.root is None, limit.name))


def _count_fill(model, order, order_size, size, price):
    percent = ceil(Fraction(100 * size, order_size) * DOLLAR)
    amounts = {"volume": size * DOLLAR, "notional": size * price, "count": DOLLAR, "percent": percent}
    return _add_to_counters(model, [order.efid], order.series.root, lambda limit: amounts)


def _count_trip(model, tripped):
    wider_scopes = {"root": ("EFID", "group"), "EFID": ("group",), "group": ()}[get_scope(tripped)]
    return _add_to_counters(
        model, tripped.efids, None, lambda limit: {"trips": DOLLAR} if get_scope(limit) in wider_scopes else {}
    )


def _build_lockout(limit):
    return Lockout("RISK-3", limit.efids, limit.root)


def _trip_limits(model, reached, context_label):
    for limit in reached:  # the list grows, because a trip is also counted
        if (lockout := _build_lockout(limit)) in model.lockouts:
            continue
        add_lockout(model, lockout)
        model.tripped_by[lockout] = limit.name
        model.record_case(f"trip {context_label}", f"trip on {limit.measure}", f"trip of the {get_scope(limit)}")
        model.record_case(
            "trip in a window" if limit.window_ms else "trip over the day",
            *(f"trip in {context}" for context in model.context_stack),
        )
        for order in sorted(
            filter(lockout.covers_order, model.list_live_orders()), key=lambda order: order.creation_number
        ):
            if order.cross:
                model.record_case("a trip spares a cross")
                continue
            model.record_case(*["a trip cancels a complex order"] * bool(order.legs))
            model.cancel_order(order, "RISK-3")
            model.dirty_series.update([] if order.legs else [order.series.symbol])
        reached += _count_trip(model, limit)


def enforce_limits(model, context_label):
    """Count the reported fills, and return True if a limit tripped. A dry run trips nothing."""
    if model.is_dry_run:
        return False
    fills, model.uncounted_fills = model.uncounted_fills, []
    reached = [limit for fill in fills for limit in _count_fill(model, *fill)]
    _trip_limits(model, reached, context_label)
    return bool(reached)


def is_reset_forbidden(port, letters):
    return "G" in letters and not port.firm_risk_reset


def apply_risk_reset(model, order, letters):
    if order.series.expired:
        return
    if not model.ports[order.port].firm_risk_reset:
        letters = letters.replace("F", "E")
    for letter in letters:
        scope = {"S": "root", "T": "root", "F": "EFID", "E": "EFID", "G": "group", "C": "custom group"}[letter]
        for lockout in [
            candidate for candidate in model.lockouts if candidate.covers_order(order) and get_scope(candidate) == scope
        ]:
            if letter in "TE" and lockout.rule == "RISK-3":
                model.record_case(f"{letter} leaves a trip")
            else:
                model.record_case(f"{letter} lifts {lockout.rule}")
                model.lockouts.remove(lockout)
        for limit in model.limits.values():
            if letter in "SFG" and get_scope(limit) == scope and _build_lockout(limit).covers_order(order):
                model.hits_by_limit[limit.name] = []


def start_new_day(model):
    model.record_case(*["a new date lifts a lockout" for candidate in model.lockouts if not candidate.port])
    model.hits_by_limit.clear()
    model.lockouts = [candidate for candidate in model.lockouts if candidate.port]


def change_counter(model, command):
    limit = model.limits[command.name]
    if command.action == "trip":
        _trip_limits(model, [limit], "by the tester")
    elif command.action == "set":
        model.hits_by_limit[command.name] = [(model.now, command.value)]
        _trip_limits(model, [limit] * (command.value >= limit.limit), "by a counter that was set")
    else:
        lockout = _build_lockout(limit)
        if lockout in model.lockouts and (command.action == "reset" or model.tripped_by[lockout] == command.name):
            model.record_case(f"the tester's {command.action} lifts a trip")
            model.lockouts.remove(lockout)
        for other_limit in model.limits.values():
            if other_limit is limit or (command.action == "reset" and _build_lockout(other_limit) == lockout):
                model.hits_by_limit[other_limit.name] = []
        if command.action == "remove":
            del model.limits[command.name]
