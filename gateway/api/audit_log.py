"""Records each control call that changes the exchange as a note in the message history, for `bulkport record`.

The note is `Control: METHOD PATH JSON`. The call's commit writes it, so a rejected call leaves none. It follows
everything before the call, and precedes the reports that the call causes."""

import json
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Final
from urllib.parse import quote

from fastapi import Request

from fixspec.codec import from_wire, parse_unsigned_int
from fixspec.masking import SECRET_KEY, mask_text
from gateway.core.core import Core
from gateway.fix.dialects.cboe_ids import parse_order_id

CONTROL_PORT: Final = "(control)"  # not a valid port name
_NO_SUCH_ID = 2**62


@dataclass
class _ControlCall:
    request_line: str
    details: dict[str, Any]
    last_order_id: int


_pending_call: ContextVar[_ControlCall | None] = ContextVar("action", default=None)


def _mask_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: "***" if SECRET_KEY.fullmatch(key) else _mask_json(item) for key, item in value.items()}
    if isinstance(value, list):
        if len(value) == 2 and isinstance(value[0], str | int) and SECRET_KEY.fullmatch(str(value[0])):
            return [value[0], "***"]  # a field of a composed message
        return list(map(_mask_json, value))
    return mask_text(value) if isinstance(value, str) else value


def _list_order_identifiers(core: Core, order_ids: list[int]) -> list[dict[str, Any]]:
    """Return the port and ClOrdID(11) of each of `order_ids`. OrderID(37) cannot identify an order, because a replay
    assigns new values."""
    orders = (
        core.runtime.find_live_order(order_id) or core.history.get_final_order_state(order_id) for order_id in order_ids
    )
    return [
        {"port": order.port, "client_id": from_wire(order.client_id), "status": order.status}
        | ({} if order.quote_id is None else {"side": "buy" if order.side > 0 else "sell"})
        for order in orders
        if order
    ]


def _list_target_order_ids(core: Core, parameters: dict[str, str]) -> list[int]:
    order_id, trade_id = (parse_unsigned_int(parameters.get(name)) or _NO_SUCH_ID for name in ("order_id", "trade_id"))
    order_id = parse_order_id(parameters.get("order_id", "")) or order_id
    if trade_id < _NO_SUCH_ID:
        return [fill.order.id for fill in next(core.history.iter_trades(trade_id + 1), [])]
    return [order_id] if order_id < _NO_SUCH_ID else []


async def capture_control_call(request: Request) -> None:
    """Save the details of a state-changing `request` for `record_control_call`. Every route has this dependency."""
    _pending_call.set(None)
    if request.method in ("GET", "HEAD"):
        return
    app_state, details = request.app.state.app_state, {}
    core: Core = app_state.core
    with suppress(ValueError, RecursionError):
        details["body"] = _mask_json(json.loads(await request.body()))
    core.flush()
    if orders := _list_order_identifiers(core, _list_target_order_ids(core, request.path_params)):
        details["orders"] = orders
    details |= {"clock": core.clock.now() // 10**6, "venue": app_state.ports.config.venue}
    path = quote(request.scope["path"].removeprefix("/api"))
    if symbol := request.path_params.get("series"):
        path = path.replace(f"/series/{quote(symbol)}", f"/series/{quote(symbol, safe='')}", 1)
    if exchange_name := request.query_params.get("exchange"):
        path += f"?exchange={quote(exchange_name, safe='')}"
    request_line = f"{request.method} {path}"
    _pending_call.set(_ControlCall(request_line, details, core.exchange.state.counters.order))


def record_control_call(core: Core, **extra_details: str) -> None:
    if control_call := _pending_call.get():
        _pending_call.set(None)
        if (last_order_id := core.exchange.state.counters.order) != control_call.last_order_id:
            control_call.details["made"] = _list_order_identifiers(core, [last_order_id])
        # so that no log parser finds FIX in it
        details = json.dumps(control_call.details | extra_details).replace("=", r"\u003d")
        core.journal.add_lines(CONTROL_PORT, 0, None, [("note", f"Control: {control_call.request_line} {details}")])
