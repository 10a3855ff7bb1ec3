"""Prometheus metrics, and each port's recent traffic."""

import time
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from typing import TYPE_CHECKING, Annotated, TypedDict

from fastapi import Query, Response

from gateway.api.app_state import AppState, format_iso_time
from gateway.api.common import AppStateDependency, create_router
from gateway.api.routes.ports import get_session
from gateway.core.traffic_stats import LATENCY_BUCKET_BOUNDS, RECENT_SECONDS, SecondStats, TrafficStats

if TYPE_CHECKING:
    from prometheus_client import Metric

router = create_router("metrics")
root_router = create_router("metrics", prefix="")


class PortTraffic(TypedDict):
    port: str
    received: list[int]
    sent: list[int]
    mean_ms: list[float | None]
    max_ms: list[float | None]


class TrafficView(TypedDict):
    start: str
    seconds: int
    ports: list[PortTraffic]


def _iter_metric_families(app_state: AppState) -> Iterator[Metric]:
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

    state, sessions = app_state.core.exchange.state, app_state.ports.sessions
    messages = CounterMetricFamily("bulkport_messages", "FIX messages", labels=["port", "direction", "type"])
    latencies = HistogramMetricFamily(
        "bulkport_response_seconds", "From reading a request to committing its answer", labels=["port"]
    )
    for transcript in (
        app_state.ports.unknown_client_transcript,
        *(session.transcript for session in sessions.values()),
    ):
        port, traffic = transcript.port, transcript.traffic
        for direction, counts in traffic.counts.items():
            for msg_type, count in sorted(counts.items()):
                messages.add_metric([port, direction, msg_type], count)
        if any(traffic.latency_buckets):
            buckets = zip(
                [*map(str, map(float, LATENCY_BUCKET_BOUNDS)), "+Inf"], accumulate(traffic.latency_buckets), strict=True
            )
            latencies.add_metric([port], list(buckets), traffic.total_latency)
    yield from (messages, latencies)
    accounts = [account for core in app_state.core.runtime.cores for account in core.exchange.state.accounts.values()]
    order_counts, quote_counts = Counter[str](), Counter[str]()  # the house's ports are on every exchange
    for account in accounts:
        order_counts[account.port.name] += len(account.orders)
        quote_counts[account.port.name] += len(account.quotes)
    for name, help_text, values in (
        ("logged_on", "1 if the port is logged on", {port: session.logged_on for port, session in sessions.items()}),
        ("open_orders", "Open orders", order_counts),
        ("open_quotes", "Open quote sides", quote_counts),
    ):
        gauge = GaugeMetricFamily(f"bulkport_{name}", help_text, labels=["port"])
        for port, value in values.items():
            gauge.add_metric([port], value)
        yield gauge
    yield CounterMetricFamily("bulkport_trades", "Trades, counting each leg", state.counters.trade)
    yield GaugeMetricFamily("bulkport_series", "Listed series", len(state.listed_series))


class _Collector:
    def __init__(self, app_state: AppState) -> None:
        self._app_state = app_state

    def collect(self) -> Iterator[Metric]:
        return _iter_metric_families(self._app_state)


@root_router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def get_metrics(app_state: AppStateDependency) -> Response:
    """Return the metrics in Prometheus's text format."""
    from prometheus_client import CollectorRegistry, generate_latest

    registry = CollectorRegistry()
    registry.register(_Collector(app_state))  # type: ignore[arg-type, unused-ignore]
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4; charset=utf-8")


def _build_port_traffic(port: str, traffic: TrafficStats, timestamps: range) -> PortTraffic:
    stats_by_time, idle_stats = {stats.time: stats for stats in traffic.recent_seconds}, SecondStats(0)
    seconds = [stats_by_time.get(timestamp, idle_stats) for timestamp in timestamps]
    return {
        "port": port,
        "received": [stats.received_count for stats in seconds],
        "sent": [stats.sent_count for stats in seconds],
        "mean_ms": [
            round(stats.total_latency / stats.request_count * 1000, 3) if stats.request_count else None
            for stats in seconds
        ],
        "max_ms": [round(stats.max_latency * 1000, 3) if stats.request_count else None for stats in seconds],
    }


@router.get("/traffic")
async def get_traffic(
    app_state: AppStateDependency, port: str | None = None, seconds: Annotated[int, Query(ge=1, le=RECENT_SECONDS)] = 60
) -> TrafficView:
    """Return message counts and latencies for each of the last `seconds` seconds of real time. In the response, `start`
    is the time of the first second, and the last second is incomplete.

    `port` selects one port. Without `port`, include every port that had a message in the interval."""
    now = int(time.time())
    times = range(now - seconds + 1, now + 1)
    active_sessions = (
        session
        for session in app_state.ports.sessions.values()
        if session.transcript.traffic.recent_seconds[-1].time in times
    )
    sessions = active_sessions if port is None else [get_session(app_state, port)]
    ports = [_build_port_traffic(session.name, session.transcript.traffic, times) for session in sessions]
    return {"start": format_iso_time(times[0] * 10**9), "seconds": seconds, "ports": ports}
