"""Risk limit trips, lockouts and RiskReset."""

from operator import attrgetter

from engine.events import Reason
from engine.order import Order
from engine.orders.batch_cancel import cancel_orders
from engine.prices import DOLLAR
from engine.risk.counters import Counter, Lockout
from engine.series import get_root
from engine.state import Account, State


def get_lockout_codes(lockout: Lockout) -> tuple[str, str]:
    """Return the reason letter of `lockout`, and the RiskReset letters that clear it."""
    is_self_imposed = lockout.rule != "RISK-3"
    if lockout.custom_group is not None:
        return "f", "C"
    if len(lockout.efids) > 1:
        return "+", "G"
    if lockout.root:
        return "s", "ST" if is_self_imposed else "S"
    return "f", "EF" if is_self_imposed else "F"


def build_lockout_reason(lockout: Lockout) -> Reason:
    letter, reset_letters = get_lockout_codes(lockout)
    scope = f"custom group {lockout.custom_group}" if lockout.custom_group else lockout.root or "every root"
    cause = (
        f"risk limit {lockout.counter}"
        if lockout.counter
        else "a purge"
        if lockout.rule == "RISK-4"
        else "a mass cancel"
    )
    remedy = f"send RiskReset {' or '.join(reset_letters)}" + " on a port with firm_risk_reset" * (
        reset_letters in ("F", "G")
    )
    return Reason(letter, f"{'+'.join(lockout.efids)} is locked out of {scope} by {cause}; {remedy}", lockout.rule)


def check_lockouts(state: State, account: Account, order: Order, root: str) -> Reason | None:
    """RISK-2: return the reject reason of a lockout that covers `order`, or None. The lockouts of `account` are checked
    first, and then those that apply to all ports, oldest first."""
    for efid, scope in sorted(account.lockouts, key=str):
        if efid in (None, order.efid) and scope in (None, root):
            message = f"locked out of {scope or 'every root'} by a mass cancel; send RiskReset {'S' if scope else 'F'}"
            return Reason("A", message, "RISK-2")
    return next(
        (build_lockout_reason(lockout) for lockout in state.risk.lockouts if lockout.covers_order(order, root)), None
    )


def add_lockout(state: State, lockout: Lockout) -> None:
    if lockout not in state.risk.lockouts:
        state.risk.lockouts.append(lockout)
        state.dirty.risk = True


def list_member_orders(state: State, members: set[str]) -> list[Order]:
    """Return the orders and quotes of `members` on every port."""
    accounts = (account for account in state.accounts.values() if account.member in members)
    return [
        order
        for account in accounts
        for order_index in (account.orders, account.quotes)
        for order in order_index.values()
    ]


def find_breach_lockout(state: State, counter: Counter) -> Lockout | None:
    """Return the lockout caused by a risk limit breach in the scope of `counter`, or None. Any counter in that scope
    may have caused the lockout."""
    scope = counter.limit.efids, counter.limit.root
    return next(
        (
            candidate
            for candidate in state.risk.lockouts
            if candidate.counter and (candidate.efids, candidate.root) == scope
        ),
        None,
    )


def enforce_risk_limits(state: State) -> None:
    """RISK-3: for each breached risk limit in `state`, cancel the orders in its scope and add a lockout. Call this
    function between trades."""
    risk = state.risk
    while risk.breached_counters:
        counter = risk.breached_counters.pop(0)
        if find_breach_lockout(state, counter):
            continue
        limit = counter.limit
        lockout = Lockout(limit.efids, limit.root, None, "RISK-3", limit.name)
        add_lockout(state, lockout)
        member_orders = list_member_orders(state, {state.member_by_efid.get(efid, "") for efid in limit.efids})
        covered = [
            order
            for order in member_orders
            if lockout.covers_order(order, get_root(order.symbol)) and order.cross is None
        ]
        cancel_orders(state, sorted(covered, key=attrgetter("id")), build_lockout_reason(lockout), is_matching=True)
        state.symbols_to_reprice.update(order.symbol for order in covered)
        if len(limit.efids) == 1:
            for trip_counter in risk.counters_by_scope.get((limit.efids[0], None), ()):
                if trip_counter.limit.measure == "trips" and (limit.root or len(trip_counter.limit.efids) > 1):
                    risk.record_increment(trip_counter, state.now, DOLLAR)


def check_risk_reset(account: Account, reset_codes: str) -> Reason | None:
    """RISK-3: return a reject reason if `reset_codes` contains code G and the port of `account` lacks
    `firm_risk_reset`. Code F also clears other lockout types, so it is accepted."""
    if "G" in reset_codes and not account.port.firm_risk_reset:
        return Reason("A", "RiskReset G needs a port with firm_risk_reset = true", "RISK-3")
    return None


def reset_lockouts(state: State, account: Account, reset_codes: str, order: Order, root: str) -> None:
    """RISK-2, RISK-3, RISK-4: clear the lockout type that each RiskReset code in `reset_codes` identifies, for
    `account`, the EFID of `order` and `root`. Codes S, F and G also reset that type's counters to zero."""
    risk, efid = state.risk, order.efid
    for reset_letters, scope in (("ST", root), ("FE", None)):
        if set(reset_letters) & set(reset_codes):
            account.lockouts -= {(None, scope), (efid, scope)}
    allowed = set(reset_codes) if account.port.firm_risk_reset else set(reset_codes) - {"F"}
    for lockout in [candidate for candidate in risk.lockouts if candidate.covers_order(order, root)]:
        if (allowed if lockout.counter else set(reset_codes)) & set(get_lockout_codes(lockout)[1]):
            risk.lockouts.remove(lockout)
            state.dirty.risk = True
    for counter in (*risk.counters_by_scope.get((efid, root), ()), *risk.counters_by_scope.get((efid, None), ())):
        letter = "S" if counter.limit.root else "F" if len(counter.limit.efids) == 1 else "G"
        if letter in allowed and counter.total:
            counter.reset_total()
            state.dirty.risk = True
