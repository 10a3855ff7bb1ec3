"""Routes for auto-response rules (CTRL-3)."""

from collections import Counter
from typing import Literal, TypedDict

from engine.commands import AddAutoResponse, RemoveAutoResponses
from engine.prices import BUY
from engine.simulation.auto_responses import MAX_CONFIGURED_RULES, AutoResponseKind
from fixspec.codec import from_wire
from gateway.api.app_state import AppState
from gateway.api.audit_log import record_control_call
from gateway.api.common import (
    ApiError,
    AppStateDependency,
    Id,
    commit_changes,
    create_router,
    format_optional_price,
    submit_and_commit_command,
    submit_command,
)
from gateway.api.routes.ports import CompId, get_session
from gateway.configuration.schema import ReplySection

router = create_router("replies")


class NewAutoResponse(ReplySection, defer_build=False):
    """An auto-response rule, with the keys of a `[[ports.replies]]` table in the configuration."""


class AutoResponseView(TypedDict):
    id: int
    port: str
    kind: AutoResponseKind
    symbol: str | None
    side: Literal["buy", "sell"] | None
    parts: int
    percent: int
    delay_ms: int
    interval_ms: int
    market_price: str | None
    text: str | None
    configured: bool
    pending_orders: int


def _select_port_exchange(app_state: AppState, port: str) -> AppState:
    """Return `app_state` for the exchange of `port`. Raise ApiError if there is no such port."""
    return app_state.select_core(get_session(app_state, port).core)


def _build_auto_response_views(app_state: AppState, port: str | None) -> list[AutoResponseView]:
    state = app_state.core.exchange.state
    pending_counts = Counter(
        pending_response.rule_id
        for pending_response in state.auto_responses.pending.values()
        if pending_response.order_id in state.orders
    )
    return [
        {
            "id": reply.id,
            "port": reply.port,
            "kind": reply.kind,
            "symbol": reply.symbol,
            "side": None if reply.side is None else "buy" if reply.side == BUY else "sell",
            "parts": reply.parts,
            "percent": reply.percent,
            "delay_ms": reply.delay_ms,
            "interval_ms": reply.interval_ms,
            "market_price": format_optional_price(reply.market_price),
            "text": reply.text and from_wire(reply.text),
            "configured": reply.id <= MAX_CONFIGURED_RULES,
            "pending_orders": pending_counts[reply.id],
        }
        for reply in state.auto_responses.by_id.values()
        if port in (None, reply.port)
    ]


@router.get("/replies")
async def list_all_auto_response_rules(app_state: AppStateDependency) -> list[AutoResponseView]:
    cores = app_state.core.runtime.cores
    return [view for core in cores for view in _build_auto_response_views(app_state.select_core(core), None)]


@router.get("/ports/{port}/replies")
async def list_auto_response_rules(app_state: AppStateDependency, port: CompId) -> list[AutoResponseView]:
    return _build_auto_response_views(_select_port_exchange(app_state, port), port)


@router.post("/ports/{port}/replies", status_code=201)
async def add_auto_response_rule(
    app_state: AppStateDependency, port: CompId, body: NewAutoResponse
) -> AutoResponseView:
    """Add the auto-response rule in `body` for subsequent orders on `port`, and return the rule.

    If several rules match an order, the most specific rule applies. On a tie, the newest rule applies."""
    app_state = _select_port_exchange(app_state, port)
    submit_command(app_state, AddAutoResponse(app_state.core.advance_time(), body.to_auto_response_rule(0, port)))
    view = _build_auto_response_views(app_state, port)[-1]
    record_control_call(app_state.core, reply_id=str(view["id"]))  # a later call may remove the rule by this ID
    commit_changes(app_state)
    return view


@router.delete("/ports/{port}/replies")
async def remove_auto_response_rules(app_state: AppStateDependency, port: CompId) -> list[AutoResponseView]:
    """Remove the auto-response rules of `port` and their pending responses, and return the remaining rules. A reset
    restores the configured rules."""
    app_state = _select_port_exchange(app_state, port)
    submit_and_commit_command(app_state, RemoveAutoResponses(app_state.core.advance_time(), port))
    return _build_auto_response_views(app_state, port)


@router.delete("/ports/{port}/replies/{reply_id}")
async def remove_auto_response_rule(
    app_state: AppStateDependency, port: CompId, reply_id: Id
) -> list[AutoResponseView]:
    """Remove the auto-response rule `reply_id` from `port`, and return the port's remaining rules."""
    app_state = _select_port_exchange(app_state, port)
    if all(view["id"] != reply_id for view in _build_auto_response_views(app_state, port)):
        raise ApiError(404, "reply_id", f"{port} has no standing reply {reply_id}")
    submit_and_commit_command(app_state, RemoveAutoResponses(app_state.core.advance_time(), port, reply_id))
    return _build_auto_response_views(app_state, port)
