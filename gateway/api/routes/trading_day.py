"""Routes for a trading day's events: class states, delistings, corporate actions, the end of day and failover."""

import asyncio
from typing import Annotated, Literal, TypedDict

from fastapi import Path
from pydantic import Field

from engine.commands import AdjustClass, Command, DelistSeries, EndDay, InvalidCommandError, SetClassState
from engine.events import ClassAdjusted, Event
from engine.trading_day.listings import is_class_listed, validate_new_root
from gateway.api.app_state import AppState
from gateway.api.audit_log import record_control_call
from gateway.api.common import (
    ApiError,
    AppStateDependency,
    Body,
    ExchangeDependency,
    ExchangeName,
    commit_changes,
    create_router,
    find_named_core,
    submit_and_commit_command,
)
from gateway.api.routes.series import NewState, Symbol
from gateway.configuration.schema import Root
from gateway.core.core import Core

router = create_router("trading day")
RootParameter = Annotated[str, Path(description="The root of an option class", examples=["XYZ"])]


class DelistingView(TypedDict):
    series: str


class Adjustment(Body):
    root: Annotated[Root, Field(description="The new root", examples=["XYZ1"])]


class AdjustmentView(TypedDict):
    root: str
    series: dict[str, str]  # each new symbol by its old one


class EndOfDay(Body):
    reset_sequence_numbers: Annotated[
        bool | None, Field(strict=True, description="The default is true if the exchange has `daily_reset`")
    ] = None


class FailoverView(TypedDict):
    active: Literal["primary", "secondary"]
    ports: dict[str, list[int]]  # by protocol: the primary TCP port, and then any secondary


def _select_cores_with_class(cores: list[Core], root: str) -> list[Core]:
    """Return those of `cores` that list the class `root`, or raise ApiError if none does."""
    if not (selected := [core for core in cores if is_class_listed(core.exchange.state, root)]):
        raise ApiError(404, "root", f"class {root[:40]} is not listed")
    return selected


def _submit_to_exchanges(cores: list[Core], command: Command) -> list[Event]:
    """Apply the valid `command` to each of `cores`, and return the events. They are published last, so that no order
    reacts to the loss of another exchange's quote."""
    results = [(core, core.apply_command(command)) for core in cores]
    for core, events in results:
        core.publish_events(events)
    return [event for _, events in results for event in events]


@router.put("/classes/{root}/state")
async def set_class_state(app_state: ExchangeDependency, root: RootParameter, body: NewState) -> NewState:
    """Set every series of the class `root`, and any that it lists later, to `state` in `body` (DAY-5).

    Return `body`."""
    _select_cores_with_class([app_state.core], root)
    submit_and_commit_command(app_state, SetClassState(app_state.core.advance_time(), body.state, root))
    return body


@router.delete("/series/{series:path}")
async def delist_series(app_state: AppStateDependency, series: Symbol, exchange: ExchangeName = None) -> DelistingView:
    """Cancel every order and quote in `series`, and delist it on `exchange`, or else on every exchange (DAY-6).

    `POST /series` lists it again."""
    command, named_core = DelistSeries(app_state.core.advance_time(), series), find_named_core(app_state, exchange)
    cores = [named_core] if named_core else app_state.core.runtime.cores
    if not (cores := [core for core in cores if core.exchange.state.is_listed(series)]):
        raise ApiError(404, "series", f"series {series[:40]} is not listed")
    _submit_to_exchanges(cores, command)
    if app_state.market:
        app_state.market.handle_delisting()
    commit_changes(app_state)
    return {"series": series}


@router.post("/classes/{root}/adjust")
async def adjust_class(app_state: AppStateDependency, root: RootParameter, body: Adjustment) -> AdjustmentView:
    """Apply a corporate action on every exchange (DAY-7): cancel the orders and quotes of the class `root`, and move
    its series and positions to the root in `body`. Return the new symbols."""
    runtime = app_state.core.runtime
    while runtime.update_ledger():  # so that little is left for the step below, which blocks the clients
        await asyncio.sleep(0)
    command = AdjustClass(app_state.core.advance_time(), root, body.root)
    cores = _select_cores_with_class(runtime.cores, root)
    try:
        for core in runtime.cores:
            validate_new_root(core.exchange.state, body.root)
    except InvalidCommandError as error:
        raise ApiError(409, error.field, str(error)) from None
    new_symbols: dict[str, str] = {}
    for event in _submit_to_exchanges(cores, command):
        new_symbols |= event.new_symbols if isinstance(event, ClassAdjusted) else {}
    while runtime.update_ledger():
        pass
    runtime.ledger.move_positions(new_symbols)
    if app_state.market:
        app_state.market.handle_adjustment(root, body.root)
    commit_changes(app_state)
    return {"root": body.root, "series": new_symbols}


@router.post("/end-of-day")
async def end_day(app_state: AppStateDependency, body: EndOfDay | None = None) -> EndOfDay:
    """Close every series on every exchange, reset the risk counters, and log every client out (DAY-8). Return whether
    the sequence numbers were reset. The clock does not move."""
    is_resetting = body.reset_sequence_numbers if body else None
    if is_resetting is None:
        is_resetting = app_state.ports.config.file.daily_reset is not None
    _submit_to_exchanges(app_state.core.runtime.cores, EndDay(app_state.core.advance_time()))
    record_control_call(app_state.core)
    app_state.ports.end_day(is_resetting)
    if app_state.feed and is_resetting:
        app_state.feed.restart_session()
    commit_changes(app_state)
    return EndOfDay(reset_sequence_numbers=is_resetting)


def _build_failover_view(app_state: AppState) -> FailoverView:
    failover = app_state.failover
    return {"active": "secondary" if failover.is_on_secondary else "primary", "ports": failover.list_ports()}


@router.get("/failover")
async def get_failover_state(app_state: AppStateDependency) -> FailoverView:
    """Return which address is active, and the TCP ports of both."""
    return _build_failover_view(app_state)


@router.post("/failover")
async def fail_over(app_state: AppStateDependency) -> FailoverView:
    """Cut every client's connection, and listen on the other address instead (DAY-9). Return the new state."""
    failover = app_state.failover
    if not failover.has_secondary:
        raise ApiError(409, "request", "there is no secondary address; start the exchange with --secondary-port")
    try:
        failover.activate_addresses(not failover.is_on_secondary)
    except OSError as error:
        raise ApiError(409, "request", f"cannot listen on the other address: {error.strerror}") from None
    record_control_call(app_state.core)
    app_state.ports.disconnect_clients("Cut the connection for a failover [DAY-9]")
    if app_state.feed:
        app_state.feed.clear_unit()
    commit_changes(app_state)
    failover.cut_connections()
    return _build_failover_view(app_state)
