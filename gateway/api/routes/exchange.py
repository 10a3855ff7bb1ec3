"""Exchange-wide routes: health, clock, reset, rule book, obligations and certification progress."""

import time
from typing import Annotated, Literal, TypedDict

from pydantic import Field

from engine.trading_day.calendar import SECOND
from gateway.api.app_state import AppState, ClockView, Health, build_clock_view, build_health_view, format_iso_time
from gateway.api.audit_log import record_control_call
from gateway.api.common import (
    ApiError,
    AppStateDependency,
    Body,
    ExchangeDependency,
    Timestamp,
    commit_changes,
    create_router,
    to_epoch_nanoseconds,
)
from gateway.configuration.rule_book import Rule, load_rules
from gateway.core.clock import MAX_CLOCK_TIME

router = create_router("exchange")
_MAX_CLOCK_ADVANCE = 3660 * 86_400 * SECOND
_ABANDONED_SECONDS = 10  # `bulkport certify` posts its progress every second
_WATCHED_SECONDS = 3  # during a run the console polls about once a second


class ObligationView(TypedDict):
    member: str
    appointed_volume: int
    other_volume: int
    appointed_share: float | None
    meets_appointed_share: bool
    appointed_class_volume: int
    other_class_volume: int
    meets_mrx_limit: bool
    open_seconds: float
    two_sided_seconds: float
    two_sided_share: float | None
    meets_quoting_time: bool


class FreezeRequest(Body):
    frozen: Annotated[bool, Field(strict=True)]


class AdvanceRequest(Body):
    seconds: Annotated[float, Field(ge=0, le=_MAX_CLOCK_ADVANCE // SECOND, strict=True)] | None = None
    to: Timestamp | None = None


class ResetRequest(Body):
    time: Timestamp | None = None
    frozen: Annotated[bool, Field(strict=True)] = False


Text = Annotated[str, Field(pattern=r"^[^\x00]*$", max_length=2000)]


class CaseProgress(Body):
    id: Text
    suite: Text
    title: Text
    verdict: Literal["waiting", "running", "passed", "failed", "skipped"]
    detail: Text = ""


class CertificationProgress(Body):
    command: Literal["certify", "run"] = "certify"
    comp_id: Text
    steps: Annotated[
        list[Text],
        Field(default_factory=list, max_length=100, description="The scenario's steps around the current one"),
    ]
    step_index: Annotated[int, Field(ge=0, description="The index in `steps` of the current step")] = 0
    first_step_number: Annotated[int, Field(ge=1, description="The number in the scenario of `steps[0]`")] = 1
    finished: bool = False
    instruction: Text = ""
    cases: Annotated[list[CaseProgress], Field(max_length=5000)]


class CertificationView(CertificationProgress):
    abandoned: Annotated[bool, Field(description="The run is not finished, and has posted nothing for 10 seconds")]
    watched: Annotated[bool, Field(description="The progress was fetched in the last few seconds")]


@router.get("/health")
async def get_health(app_state: ExchangeDependency) -> Health:
    return build_health_view(app_state)


@router.get("/clock")
async def get_clock(app_state: AppStateDependency) -> ClockView:
    return build_clock_view(app_state)


@router.put("/clock")
async def freeze_clock(app_state: AppStateDependency, body: FreezeRequest) -> ClockView:
    """Freeze the exchange clock or resume it from its current time, as `body` specifies, and return the clock state.
    Heartbeats always use real time."""
    app_state.core.runtime.set_clock(app_state.core.clock.now(), body.frozen)
    commit_changes(app_state)
    return build_clock_view(app_state)


@router.post("/clock/advance")
async def advance_clock(app_state: AppStateDependency, body: AdvanceRequest) -> ClockView:
    """Advance the exchange clock by `seconds` or to the timestamp `to` in `body`, and return the clock state. The
    maximum is ten years.

    Every timer that is due in that interval fires."""
    core, market = app_state.core, app_state.market
    if market is None:
        core.runtime.set_clock(_resolve_target_time(app_state, body), core.clock.frozen_at is not None)
    else:
        async with market.advance_lock:
            target_time = _resolve_target_time(app_state, body)
            record_control_call(core)
            await market.advance_clock(target_time)
    commit_changes(app_state)
    return build_clock_view(app_state)


def _resolve_target_time(app_state: AppState, body: AdvanceRequest) -> int:
    now, field = app_state.core.clock.now(), "to" if body.to else "seconds"
    if (body.seconds is None) == (body.to is None):
        raise ApiError(422, field, "give either `seconds` or `to`")
    target_time = to_epoch_nanoseconds(body.to) if body.to else now + round((body.seconds or 0) * SECOND)
    if target_time < now // 1000 * 1000:
        raise ApiError(422, field, f"the clock stands at {format_iso_time(now)}; only a reset can set it back")
    if target_time >= MAX_CLOCK_TIME or target_time - now > _MAX_CLOCK_ADVANCE:
        raise ApiError(422, field, "the clock moves at most ten years at once, and stops short of the year 2100")
    return max(target_time, now)


@router.post("/reset")
async def reset_exchange(app_state: AppStateDependency, body: ResetRequest | None = None) -> ClockView:
    """Log out every client, and discard orders, trades, messages, faults and sequence numbers.

    The clock is set to `time` in `body`, or to real time if `time` is omitted. Return the clock state."""
    body = body or ResetRequest()
    app_state.ports.reset_exchange(to_epoch_nanoseconds(body.time) if body.time else None, body.frozen)
    if app_state.failover.is_on_secondary:
        app_state.failover.activate_addresses(is_on_secondary=False)
    commit_changes(app_state)
    if app_state.market:
        await app_state.market.wait_until_idle()
    return build_clock_view(app_state)


@router.get("/rules")
async def list_rules() -> list[Rule]:
    """List the trading rules.

    A rule's source is `filed` (a rule filing), `seen` (a specification) or `decided` (a Bulkport design decision)."""
    return list(load_rules().values())


def _compute_ratio(numerator: int, denominator: int) -> float | None:
    return round(numerator / denominator, 4) if denominator else None


@router.get("/obligations")
async def list_obligations(app_state: ExchangeDependency) -> list[ObligationView]:
    """List the MM-2 obligations of each member that has an appointment or Capacity M activity."""
    now = app_state.core.advance_time()
    return [
        {
            "member": status.member,
            "appointed_volume": status.appointed_volume,
            "other_volume": status.other_volume,
            "appointed_share": _compute_ratio(status.appointed_volume, status.appointed_volume + status.other_volume),
            "meets_appointed_share": status.meets_appointed_share,
            "appointed_class_volume": status.appointed_class_volume,
            "other_class_volume": status.other_class_volume,
            "meets_mrx_limit": status.meets_mrx_limit,
            "open_seconds": round(status.open_time / SECOND, 3),
            "two_sided_seconds": round(status.two_sided_time / SECOND, 3),
            "two_sided_share": _compute_ratio(status.two_sided_time, status.open_time),
            "meets_quoting_time": status.meets_quoting_time,
        }
        for status in app_state.core.exchange.list_obligation_statuses(now)
    ]


def _build_certification_view(app_state: AppState) -> CertificationView:
    progress, now, watch_time = app_state.certification, time.monotonic(), app_state.last_watch_time
    return CertificationView(
        **dict(progress),
        abandoned=not progress.finished and now - app_state.certification_put_time > _ABANDONED_SECONDS,
        watched=watch_time is not None and now - watch_time < _WATCHED_SECONDS,
    )


@router.get("/certification")
async def get_certification(app_state: AppStateDependency) -> CertificationView | None:
    """Return the progress of `bulkport certify` or of `bulkport run` with an external party, or null if neither has run
    against this exchange."""
    app_state.last_watch_time = time.monotonic()
    return _build_certification_view(app_state) if app_state.certification else None


@router.put("/certification")
async def update_certification(app_state: AppStateDependency, body: CertificationProgress) -> CertificationView:
    """Set the certification progress that the console displays to `body`, and return the progress. `bulkport certify`
    calls this route.

    The progress is not persisted."""
    app_state.certification, app_state.certification_put_time = body, time.monotonic()
    return _build_certification_view(app_state)
