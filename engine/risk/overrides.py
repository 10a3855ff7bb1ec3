"""RISK-3: commands that change risk limits and counters. An invalid command raises InvalidCommandError before it
changes any state."""

from collections.abc import Callable, Container

from engine.commands import ChangeRiskCounter, InvalidCommandError, SetRiskLimit
from engine.prices import DOLLAR
from engine.pricing.repricing import reprice_pending_books
from engine.risk import lockouts
from engine.risk.counters import Counter
from engine.state import State
from engine.venue import MAX_RISK_LIMITS, RiskLimit


def validate_risk_limit(risk_limit: RiskLimit, efids: Container[str], is_known_root: Callable[[str], bool]) -> None:
    for efid in risk_limit.efids:
        if efid not in efids:
            raise InvalidCommandError("efid" if len(risk_limit.efids) == 1 else "efids", f"{efid} is no member's EFID")
    if risk_limit.root is not None and not is_known_root(risk_limit.root):
        raise InvalidCommandError("root", f"{risk_limit.root} is not a listed root")
    if risk_limit.root is not None and (len(risk_limit.efids) > 1 or risk_limit.measure == "trips"):
        explanation = (
            "of trips counts the trips of every root"
            if risk_limit.measure == "trips"
            else "of a group covers every root"
        )
        raise InvalidCommandError("root", f"a limit {explanation}; leave the root out")
    if risk_limit.limit <= 0 or (risk_limit.limit % DOLLAR and risk_limit.measure not in ("notional", "percent")):
        qualifier = "" if risk_limit.measure in ("notional", "percent") else "whole "
        raise InvalidCommandError("limit", f"a limit of {risk_limit.measure} is a {qualifier}number above 0")


def set_risk_limit(state: State, command: SetRiskLimit) -> None:
    """Add or update the risk limit `command.limit`. An existing limit keeps its counter total. If that total exceeds
    the new value, the breach is detected at a later fill."""
    risk, limit = state.risk, command.limit
    validate_risk_limit(limit, state.member_by_efid, state.is_known_root)
    if limit.name not in risk.counters and len(risk.counters) >= MAX_RISK_LIMITS:
        raise InvalidCommandError("limit", f"there are {MAX_RISK_LIMITS:,} risk limits already")
    counter = risk.counters.setdefault(limit.name, Counter(limit))
    counter.limit, counter.by_tester, state.dirty.risk = limit, True, True
    risk.rebuild_index()


def change_risk_counter(state: State, command: ChangeRiskCounter) -> None:
    risk = state.risk
    if (counter := risk.counters.get(command.name)) is None:
        raise InvalidCommandError("name", f"there is no risk limit {command.name}")
    if command.action == "remove" and any(limit.name == command.name for limit in state.setup.risk):
        raise InvalidCommandError(
            "name", f"{command.name} is in the configuration; take it out there, or raise its limit"
        )
    state.dirty.risk = True
    if command.action == "trip":
        risk.breached_counters.append(counter)
    elif command.action == "set":
        counter.reset_total()
        risk.record_increment(counter, state.now, command.value)
    else:
        lockout = lockouts.find_breach_lockout(state, counter)
        if lockout and (command.action == "reset" or lockout.counter == command.name):
            risk.lockouts.remove(lockout)
        if command.action == "remove":
            del risk.counters[command.name]
            risk.rebuild_index()
        for other_counter in risk.counters.values() if command.action == "reset" else ():
            if (other_counter.limit.efids, other_counter.limit.root) == (counter.limit.efids, counter.limit.root):
                other_counter.reset_total()
    lockouts.enforce_risk_limits(state)
    reprice_pending_books(state)
