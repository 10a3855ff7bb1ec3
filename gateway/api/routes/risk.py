"""Routes for risk limits, their counters and active lockouts (RISK-2 to RISK-4)."""

from decimal import Decimal
from typing import Annotated, Any, Literal, TypedDict

from fastapi import Path
from pydantic import BeforeValidator, Field, field_validator

from engine.commands import ChangeRiskCounter, SetRiskLimit
from engine.prices import format_price
from engine.risk import lockouts
from engine.risk.counters import Counter, Lockout
from engine.state import State
from engine.venue import RiskMeasure
from gateway.api.app_state import AppState
from gateway.api.common import ApiError, Body, ExchangeDependency, create_router, submit_and_commit_command
from gateway.configuration.schema import RiskSection
from gateway.configuration.toml_file import parse_config_amount

router = create_router("risk")
LimitName = Annotated[str, Path(examples=["ALPH:XYZ:percent:1000ms"])]


def _convert_float_to_decimal(value: object) -> object:
    return Decimal(repr(value)) if isinstance(value, float) and abs(value) < 1e13 else value


class CounterView(TypedDict):
    name: str
    efids: list[str]
    root: str | None
    counter: RiskMeasure
    limit: str
    window_ms: int | None
    value: str
    tripped: bool
    configured: bool


class LockoutView(TypedDict):
    efids: list[str]
    port: str | None
    root: str | None
    custom_group: int | None
    rule: str
    limit: str | None
    lifted_by: str
    lifting_ports: list[str] | None  # the only ports whose RiskReset lifts it, or null if any does


class RiskView(TypedDict):
    limits: list[CounterView]
    lockouts: list[LockoutView]


class NewLimit(RiskSection, defer_build=False):
    """A risk limit, with the keys of a `[[risk]]` table in the configuration."""

    @field_validator("limit", mode="before")
    @classmethod
    def _parse_json_limit(cls, value: Any) -> Any:
        return _convert_float_to_decimal(value)


class CounterValue(Body):
    value: Annotated[
        int,
        BeforeValidator(lambda value: parse_config_amount(_convert_float_to_decimal(value), upper_bound=10**12)),
        Field(examples=[90]),
    ]


def _format_amount(amount: int) -> str:
    return format_price(amount).rstrip("0").rstrip(".")


def _build_counter_view(state: State, counter: Counter, now: int) -> CounterView:
    limit, trip = counter.limit, lockouts.find_breach_lockout(state, counter)
    return {
        "name": limit.name,
        "efids": list(limit.efids),
        "root": limit.root,
        "counter": limit.measure,
        "limit": _format_amount(limit.limit),
        "window_ms": limit.window_ms,
        "value": _format_amount(counter.get_total(now)),
        "tripped": trip is not None and trip.counter == limit.name,
        "configured": not counter.by_tester,
    }


def _list_risk_reset_ports(state: State, lockout: Lockout) -> list[str] | None:
    """RISK-3: return the ports that can clear `lockout`, or None if clearing it does not require `firm_risk_reset`.
    RiskReset code G always requires that setting, and code F requires it after a risk limit breach."""
    letters = lockouts.get_lockout_codes(lockout)[1]
    if not (letters == "G" or (letters == "F" and lockout.counter)):
        return None
    members = {state.member_by_efid.get(efid) for efid in lockout.efids}
    return [
        name for name, account in state.accounts.items() if account.member in members and account.port.firm_risk_reset
    ]


def _build_lockout_views(state: State) -> list[LockoutView]:
    views: list[LockoutView] = [
        {
            "efids": list(lockout.efids),
            "port": None,
            "root": lockout.root,
            "custom_group": lockout.custom_group,
            "rule": lockout.rule,
            "limit": lockout.counter,
            "lifted_by": lockouts.get_lockout_codes(lockout)[1],
            "lifting_ports": _list_risk_reset_ports(state, lockout),
        }
        for lockout in state.risk.lockouts
    ]
    for name, account in state.accounts.items():
        for efid, root in sorted(account.lockouts, key=str):
            efids = [
                member_efid
                for member_efid, member in state.member_by_efid.items()
                if member == account.member and efid in (None, member_efid)
            ]
            views.append(
                {
                    "efids": efids,
                    "port": name,
                    "root": root,
                    "custom_group": None,
                    "rule": "RISK-2",
                    "limit": None,
                    "lifted_by": "ST" if root else "EF",
                    "lifting_ports": [name],
                }
            )
    return views


def _get_counter_view(app_state: AppState, limit_name: str) -> CounterView:
    now, state = app_state.core.advance_time(), app_state.core.exchange.state
    if limit_name not in state.risk.counters:
        known_names = ", ".join(sorted(state.risk.counters)[:10]) or "none"
        raise ApiError(404, "name", f"there is no risk limit {limit_name[:100]}; there are: {known_names}")
    return _build_counter_view(state, state.risk.counters[limit_name], now)


def _change_counter(
    app_state: AppState, limit_name: str, action: Literal["set", "trip", "reset", "remove"], value: int = 0
) -> CounterView:
    previous_view = _get_counter_view(app_state, limit_name)
    submit_and_commit_command(app_state, ChangeRiskCounter(app_state.core.advance_time(), limit_name, action, value))
    return previous_view if action == "remove" else _get_counter_view(app_state, limit_name)


@router.get("/risk")
async def get_risk_status(app_state: ExchangeDependency) -> RiskView:
    """Return each risk limit with its counter value, and each lockout.

    An entry with a `port` applies only to that port. `lifted_by` lists the RiskReset codes that clear a lockout."""
    now, state = app_state.core.advance_time(), app_state.core.exchange.state
    limits = [_build_counter_view(state, counter, now) for _, counter in sorted(state.risk.counters.items())]
    return {"limits": limits, "lockouts": _build_lockout_views(state)}


@router.post("/risk", status_code=201)
async def set_risk_limit(app_state: ExchangeDependency, body: NewLimit) -> CounterView:
    """Add the risk limit in `body`, or update the limit that has the same EFIDs, root, counter and window.

    The change lasts until the next exchange reset. Return the limit with its counter value."""
    limit = body.to_risk_limit()
    submit_and_commit_command(app_state, SetRiskLimit(app_state.core.advance_time(), limit))
    return _get_counter_view(app_state, limit.name)


@router.get("/risk/{name}")
async def get_risk_limit(app_state: ExchangeDependency, name: LimitName) -> CounterView:
    return _get_counter_view(app_state, name)


@router.put("/risk/{name}")
async def set_risk_counter(app_state: ExchangeDependency, name: LimitName, body: CounterValue) -> CounterView:
    """Set the counter of the risk limit `name` to `value` in `body`, and return the limit with its counter value.

    The counter behaves as if `value` had just traded, with no earlier trades. The limit is breached if `value` is at
    least the limit's threshold."""
    return _change_counter(app_state, name, "set", body.value)


@router.post("/risk/{name}/trip")
async def trip_risk_limit(app_state: ExchangeDependency, name: LimitName) -> CounterView:
    """Force a breach of the risk limit `name`: cancel the orders and quotes in its scope, and start a lockout.

    Return the limit with its counter value."""
    return _change_counter(app_state, name, "trip")


@router.post("/risk/{name}/reset")
async def reset_risk_limit(app_state: ExchangeDependency, name: LimitName) -> CounterView:
    """Clear the lockout and reset the counters to zero for the EFIDs and root of the limit `name`.

    This route emulates a reset by the exchange's trade desk. Return the limit with its counter value."""
    return _change_counter(app_state, name, "reset")


@router.delete("/risk/{name}")
async def remove_risk_limit(app_state: ExchangeDependency, name: LimitName) -> CounterView:
    """Remove the risk limit `name`, which must not be in the configuration, and clear its lockout.

    Return the limit as it was before the removal."""
    return _change_counter(app_state, name, "remove")
