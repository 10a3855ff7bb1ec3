"""Routes for orders and trades, and the tester's manual overrides on them."""

from bisect import bisect_left
from collections.abc import Iterator
from heapq import merge
from itertools import groupby, islice
from typing import Annotated, Literal, TypedDict

from fastapi import Query
from pydantic import Field

from engine import prices
from engine.commands import AmendTrade, ClearPendingRejects, ForceCancel, ForceFill, RejectedRequest, RejectNext
from engine.events import Filled, OrderEvent
from engine.order import Capacity, Order
from engine.quantities import Quantity
from engine.series import is_instrument_symbol
from engine.venue import HOUSE
from fixspec.codec import to_wire
from fixspec.identifiers import MAX_IDENTIFIER_BYTES
from gateway.api.app_state import AppState
from gateway.api.common import (
    ApiError,
    AppStateDependency,
    Body,
    Cursor,
    ExchangeName,
    Id,
    IncludeHouse,
    NetPrice,
    OrderId,
    OrderSize,
    PageSize,
    Price,
    Size,
    WireText,
    commit_changes,
    create_router,
    find_named_core,
    parse_optional_price,
    submit_and_commit_command,
    submit_command,
)
from gateway.api.history_search import search_history
from gateway.api.views import EventView, OrderView, TradeView, build_event_view, build_order_view, build_trade_view
from gateway.journal.history import MAX_ID

router = create_router("orders")
_MAX_HISTORY_EVENTS = 1000
_RULE_BY_CROSS_KIND = {"aim": "CROSS-2", "qcc": "CROSS-4", "sam": "CROSS-5"}


class OrderPage(TypedDict):
    items: list[OrderView]
    next: int | None


class OrderHistory(OrderView):
    events: list[EventView]


class TradePage(TypedDict):
    items: list[TradeView]
    next: int | None


class FillRequest(Body):
    size: OrderSize | None = None
    price: NetPrice | None = None
    contra_capacity: Capacity = "M"


class CancelRequest(Body):
    text: WireText = "cancelled by the exchange"


class RejectNextRequest(Body):
    text: WireText
    port: Annotated[str, Field(pattern=r"^[ -~]{1,64}$")] | None = None
    count: Size = 1
    request: RejectedRequest = "order"


class ClearedRejects(TypedDict):
    cleared: int


class TradeCorrection(Body):
    size: OrderSize | None = None
    price: Price | None = None


def _get_order(app_state: AppState, order_id: int) -> Order:
    order = app_state.core.runtime.find_live_order(order_id) or app_state.core.history.get_final_order_state(order_id)
    if order is None:
        raise ApiError(404, "order_id", f"there is no order {order_id}")
    return order


def _select_order_exchange(app_state: AppState, order: Order) -> AppState:
    return app_state.select_core(app_state.core.runtime.get_core(order.exchange))


def _list_target_exchanges(app_state: AppState, exchange_name: str | None, port_name: str | None) -> list[AppState]:
    """Return `app_state` for the exchange `exchange_name`, or else for that of the port `port_name`, or else for every
    exchange."""
    core, cores = find_named_core(app_state, exchange_name), app_state.core.runtime.cores
    if core is None and port_name is not None:
        core = next((core for core in cores if port_name in core.exchange.state.accounts), app_state.core)
    return [app_state.select_core(selected) for selected in ([core] if core else cores)]


def _infer_fill_rule(app_state: AppState, event: OrderEvent) -> str | None:
    """Return the id of the rule under which the fill `event` traded, or None if `event` is not a fill. The engine does
    not store this rule id."""
    if type(event) is not Filled or not event.trade or event.reason:
        return None
    if event.liquidity == "routed":
        return "LINK-2" if event.routed_to else "LOCK-9"
    sides = [
        fill for fill in next(app_state.core.history.iter_trades(event.trade + 1), []) if fill.trade == event.trade
    ]
    orders = [fill.order for fill in sides]
    if len(sides) < 2:
        return "CTRL-1"
    if cross := next((order.cross for order in orders if order.cross), None):
        return "CROSS-3" if cross.kind == "aim" and not cross.auction else _RULE_BY_CROSS_KIND[cross.kind]
    if all(order.spread for order in orders):
        return "CPX-6" if event.liquidity == "auction" else "CPX-2"
    if any(order.spread for order in orders):
        return "CPX-4"
    if any(order.auction for order in orders):
        return "AUC-1"
    if event.liquidity == "auction":
        return "DAY-1"
    if is_instrument_symbol(event.order.symbol):
        return "INST-3"
    profile = app_state.core.runtime.get_core(event.order.exchange).exchange.state.profile
    return "ALLOC-1" if profile.allocation == "price-time" else "ALLOC-2"


def build_order_history(app_state: AppState, order_id: int) -> OrderHistory:
    events = app_state.core.history.get_order_history(order_id, _MAX_HISTORY_EVENTS)
    return {
        **build_order_view(_get_order(app_state, order_id)),
        "events": [build_event_view(event, _infer_fill_rule(app_state, event)) for event in events],
    }


@router.get("/orders")
async def list_orders(
    app_state: AppStateDependency,
    state: Literal["open", "all"] = "open",
    port: str | None = None,
    series: str | None = None,
    client_id: Annotated[str | None, Query(max_length=MAX_IDENTIFIER_BYTES)] = None,
    exchange: ExchangeName = None,
    house: IncludeHouse = True,
    before: Cursor = None,
    limit: PageSize = 100,
) -> OrderPage:
    """List orders, newest first, optionally filtered by `exchange`, `port` and `series`.

    A `state` of `all` includes every order, and each quote that traded or was repriced or cancelled. `client_id`
    filters by ClOrdID(11). If `house` is false, the house account's orders are omitted. `limit` is the page size, and
    `before` is the cursor: pass the `next` value of the previous page."""
    if state == "all":
        await app_state.core.cancel_archiver.drained.wait()
    runtime, history, id_bound = app_state.core.runtime, app_state.core.history, MAX_ID if before is None else before
    cl_ord_id, core = client_id and to_wire(client_id), find_named_core(app_state, exchange)

    def matches_filters(order: Order) -> bool:
        is_match = (
            port in (None, order.port) and series in (None, order.symbol) and cl_ord_id in (None, order.client_id)
        )
        is_match = is_match and (core is None or core is runtime.get_core(order.exchange))
        return is_match and (house or order.member != HOUSE.name)

    def scan_range(after_id: int, before_id: int) -> Iterator[tuple[int, OrderView]]:
        for order_id in history.search_ids("order_id", after_id, before_id, (port, series, cl_ord_id), house):
            if matches_filters(order := _get_order(app_state, order_id)):
                yield order_id, build_order_view(order)

    if state == "open":
        iterators = [_iter_newest_orders(other.exchange.state.orders, id_bound) for other in runtime.cores]
        orders = list(islice(filter(matches_filters, merge(*iterators, key=_get_order_id, reverse=True)), limit + 1))
    elif port and cl_ord_id:
        found_order = history.find_order(port, cl_ord_id)  # also by a ClOrdID that has since been replaced
        orders = (
            [_get_order(app_state, found_order.id)]
            if found_order and found_order.id < id_bound and series in (None, found_order.symbol)
            else []
        )
    else:
        items, next_cursor = await search_history(history.get_id_range("order_id", id_bound), True, limit, scan_range)
        return {"items": items, "next": next_cursor}
    has_more = len(orders) > limit
    return {
        "items": [build_order_view(order) for order in orders[:limit]],
        "next": orders[limit - 1].id if has_more else None,
    }


def _iter_newest_orders(orders_by_id: dict[int, Order], id_bound: int) -> Iterator[Order]:
    """Return an iterator over the orders of `orders_by_id` with ids below `id_bound`, newest first."""
    order_ids = sorted(orders_by_id)
    return map(orders_by_id.__getitem__, reversed(order_ids[: bisect_left(order_ids, id_bound)]))


def _get_order_id(order: Order) -> int:
    return order.id


@router.post("/orders/reject-next")
async def reject_next_orders(
    app_state: AppStateDependency, body: RejectNextRequest, exchange: ExchangeName = None
) -> RejectNextRequest:
    """Reject the next new orders or, if `request` is `cancel`, the next valid cancels, and return `body`.

    In `body`, `count` is the number of requests, `text` is the reject reason, and `port` selects one port. Without
    `port`, requests from any port of `exchange`, by default the first, are rejected."""
    command = RejectNext(app_state.core.advance_time(), body.text, body.port, body.count, body.request)
    submit_and_commit_command(_list_target_exchanges(app_state, exchange, body.port)[0], command)
    return body


@router.delete("/orders/reject-next")
async def clear_pending_rejects(
    app_state: AppStateDependency, port: str | None = None, exchange: ExchangeName = None
) -> ClearedRejects:
    """Withdraw the rejections that are set for `port` and not yet used, or without `port` all of those on `exchange`,
    or on every exchange. In the response, `cleared` is their number."""
    cleared_count = 0
    for target in _list_target_exchanges(app_state, exchange, port):
        state = target.core.exchange.state
        cleared_count += sum(reject.count for reject in state.pending_rejects)
        submit_command(target, ClearPendingRejects(target.core.advance_time(), port))
        cleared_count -= sum(reject.count for reject in state.pending_rejects)
    commit_changes(app_state)
    return {"cleared": cleared_count}


@router.get("/orders/{order_id}")
async def get_order(app_state: AppStateDependency, order_id: OrderId) -> OrderHistory:
    """Return the order whose OrderID(37) is `order_id`, with its latest 1,000 events.

    Each event includes the id of the rule that applied, and the market prices at the time of the event."""
    if app_state.core.runtime.find_live_order(order_id) is None:
        await app_state.core.cancel_archiver.drained.wait()
    return build_order_history(app_state, order_id)


@router.post("/orders/{order_id}/fill")
async def fill_order(app_state: AppStateDependency, order_id: OrderId, body: FillRequest | None = None) -> OrderHistory:
    """Fill only the order `order_id` against the house account, and return the order's history.

    `body` sets the fill size and price, which default to the order's open size and ranked price."""
    body, now = body or FillRequest(), app_state.core.advance_time()
    submit_and_commit_command(
        _select_order_exchange(app_state, _get_order(app_state, order_id)),
        ForceFill(now, order_id, body.size, parse_optional_price(body.price), body.contra_capacity),
    )
    return build_order_history(app_state, order_id)


@router.post("/orders/{order_id}/cancel")
async def cancel_order(
    app_state: AppStateDependency, order_id: OrderId, body: CancelRequest | None = None
) -> OrderHistory:
    command = ForceCancel(app_state.core.advance_time(), order_id, (body or CancelRequest()).text)
    submit_and_commit_command(_select_order_exchange(app_state, _get_order(app_state, order_id)), command)
    return build_order_history(app_state, order_id)


@router.get("/trades", tags=["trades"])
async def list_trades(
    app_state: AppStateDependency,
    series: str | None = None,
    port: str | None = None,
    exchange: ExchangeName = None,
    house: IncludeHouse = True,
    before: Cursor = None,
    limit: PageSize = 100,
) -> TradePage:
    """List trades, newest first, optionally filtered by `series`, `port` and the `exchange` of either side. A forced
    fill, or one from the external away quote, has only one side.

    If `house` is false, trades that involve only the house account are omitted. `limit` is the page size, and `before`
    is the cursor: pass the `next` value of the previous page."""
    runtime, history, core = app_state.core.runtime, app_state.core.history, find_named_core(app_state, exchange)

    def scan_range(after_id: int, before_id: int) -> Iterator[tuple[int, TradeView]]:
        for trade_id in history.search_ids("trade", after_id, before_id, (port, series), house):
            fills = _get_trade_fills(app_state, trade_id)
            if core and all(runtime.get_core(fill.order.exchange) is not core for fill in fills):
                continue
            if series in (None, fills[0].leg_order.symbol) and port in (None, *(fill.order.port for fill in fills)):
                yield trade_id, build_trade_view(fills)

    items, next_cursor = await search_history(
        history.get_id_range("trade", MAX_ID if before is None else before), True, limit, scan_range
    )
    return {"items": items, "next": next_cursor}


def _get_trade_fills(app_state: AppState, trade_id: int) -> list[Filled]:
    fills = next(app_state.core.history.iter_trades(trade_id + 1), None)
    if not fills or fills[0].trade != trade_id:
        raise ApiError(404, "trade_id", f"there is no trade {trade_id}")
    return fills


def _amend_trade(app_state: AppState, trade_id: int, size: Quantity | None, price: prices.Price | None) -> TradeView:
    now, fills = app_state.core.advance_time(), _get_trade_fills(app_state, trade_id)
    for fill in fills:
        fill.order = app_state.core.history.get_final_order_state(fill.order.id) or fill.order
    size, price = fills[0].size if size is None else size, fills[0].price if price is None else price
    for core, exchange_fills in groupby(fills, lambda fill: app_state.core.runtime.get_core(fill.order.exchange)):
        submit_command(app_state.select_core(core), AmendTrade(now, list(exchange_fills), size, price))
    commit_changes(app_state)
    return build_trade_view(_get_trade_fills(app_state, trade_id))


@router.post("/trades/{trade_id}/bust", tags=["trades"])
async def bust_trade(app_state: AppStateDependency, trade_id: Id) -> TradeView:
    return _amend_trade(app_state, trade_id, 0, None)


@router.post("/trades/{trade_id}/correct", tags=["trades"])
async def correct_trade(app_state: AppStateDependency, trade_id: Id, body: TradeCorrection) -> TradeView:
    """Change the price of the trade `trade_id`, lower its size, or both, as `body` specifies. Return the trade."""
    if body.size is None and body.price is None:
        raise ApiError(422, "price", "give a new price, a new size, or both")
    return _amend_trade(app_state, trade_id, body.size, parse_optional_price(body.price))
