"""The live event stream, as server-sent events."""

import asyncio
import json
from collections import deque
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Query
from fastapi.responses import StreamingResponse

from engine.events import AuctionStarted, BatchCancelled, Event, OrderEvent, StateChanged
from engine.prices import BUY
from engine.quantities import to_json_quantity
from engine.venue import HOUSE
from gateway.api.app_state import format_iso_time
from gateway.api.common import (
    ApiError,
    AppStateDependency,
    ExchangeName,
    IncludeHouse,
    create_router,
    find_named_core,
    format_optional_price,
)
from gateway.api.views import build_event_view
from gateway.core.core import Core

router = create_router("messages")
MAX_STREAMS = 50
_MAX_QUEUED_EVENTS = 10_000
_EVENTS_PER_CHUNK = 200
_KEEP_ALIVE_SECONDS = 5


def _format_sse(event_name: str, payload: object) -> str:
    return f"event: {event_name}\ndata: {json.dumps(payload)}\n\n"


def _render_event(event: Event) -> str:
    if isinstance(event, OrderEvent):
        return _format_sse("order", build_event_view(event))
    if isinstance(event, StateChanged):
        return _format_sse("state", {"series": event.symbol, "state": event.state})
    assert isinstance(event, AuctionStarted)
    details = {
        "series": event.symbol,
        "size": to_json_quantity(event.size),
        "price": format_optional_price(event.price),
        "ends": format_iso_time(event.ends),
    }
    return _format_sse(
        "auction",
        {"auction": event.auction, "kind": event.kind, "side": "buy" if event.side == BUY else "sell", **details},
    )


class _Subscriber:
    """A bounded event queue that never blocks trading: on overflow it drops and counts the oldest events."""

    def __init__(self, max_queued_events: int, include_house: bool) -> None:
        self._include_house = include_house
        self.events: deque[Event] = deque(maxlen=max_queued_events)
        self._max_queued, self.dropped_count = max_queued_events, 0
        self.ready = asyncio.Event()

    def __call__(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, BatchCancelled):
                skipped_count = max(0, len(event.orders) - self._max_queued)
                self.dropped_count += skipped_count
                self(list(event.build_cancel_events(skipped_count)))
            elif not self._include_house and isinstance(event, OrderEvent) and event.order.member == HOUSE.name:
                continue
            elif isinstance(event, OrderEvent | StateChanged | AuctionStarted):
                self.dropped_count += len(self.events) == self.events.maxlen
                self.events.append(event)
                self.ready.set()


async def _iter_sse_chunks(
    cores: list[Core], max_events_per_second: int | None, include_house: bool
) -> AsyncIterator[str]:
    subscriber = _Subscriber(max_events_per_second or _MAX_QUEUED_EVENTS, include_house)
    runtime = cores[0].runtime
    for core in cores:
        core.listeners.append(subscriber)
    try:
        yield ": ready\n\n"
        while not runtime.failure.done():
            try:
                await asyncio.wait_for(subscriber.ready.wait(), _KEEP_ALIVE_SECONDS)
            except TimeoutError:
                yield ": still here\n\n"
                continue
            runtime.flush()
            dropped_count, subscriber.dropped_count = subscriber.dropped_count, 0
            chunk = [
                subscriber.events.popleft()
                for _ in range(min(max_events_per_second or _EVENTS_PER_CHUNK, len(subscriber.events)))
            ]
            if not subscriber.events:
                subscriber.ready.clear()
            yield (_format_sse("missed", {"count": dropped_count}) if dropped_count else "") + "".join(
                map(_render_event, chunk)
            )
            await asyncio.sleep(1 if max_events_per_second else 0)
    finally:
        for core in cores:
            core.listeners.remove(subscriber)


@router.get("/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
async def stream_events(
    app_state: AppStateDependency,
    sample: Annotated[int | None, Query(ge=1, le=1000, description="Maximum events per second")] = None,
    house: IncludeHouse = True,
    exchange: ExchangeName = None,
) -> StreamingResponse:
    """Stream server-sent events of type `order` (as in an order's history), `state` and `auction`.

    A `missed` event reports the number of dropped events. `sample` is the maximum number of events per second. If
    `house` is false, events that involve only the house account are omitted. `exchange` selects one exchange."""
    core, cores = find_named_core(app_state, exchange), app_state.core.runtime.cores
    subscribers = {listener for other in cores for listener in other.listeners if isinstance(listener, _Subscriber)}
    if len(subscribers) >= MAX_STREAMS:
        raise ApiError(429, "events", f"{MAX_STREAMS} streams are open already")
    return StreamingResponse(
        _iter_sse_chunks([core] if core else cores, sample, house),
        media_type="text/event-stream",
        headers={"Cache-Control": "no-store"},
    )
