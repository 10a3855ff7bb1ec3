"""The API's handle on the running exchange, and its health view. It imports no web framework, so it loads quickly."""

import time
from copy import copy
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Final, Literal, TypedDict

from gateway.api.auction_log import AuctionLog
from gateway.core.core import Core
from gateway.fix.session.port_registry import PortRegistry
from gateway.transport.failover import Failover

if TYPE_CHECKING:
    from gateway.feed.feed import Feed
    from gateway.market_simulator.house_market import HouseMarket

EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass
class AppState:
    """The running server. `core` is the first exchange's, except in a copy from `select_core`."""

    core: Core
    ports: PortRegistry
    failover: Failover
    market: HouseMarket | None = None
    feed: Feed | None = None
    certification: Any = None  # the progress that `bulkport certify` last posted
    certification_put_time: float = 0  # by time.monotonic, as is the next
    last_watch_time: float | None = None  # of the last GET /certification
    start_time: int = field(default_factory=time.time_ns)

    def __post_init__(self) -> None:
        self._auction_logs = {core: AuctionLog(core) for core in self.core.runtime.cores}

    @property
    def auction_log(self) -> AuctionLog:
        return self._auction_logs[self.core]

    def select_core(self, core: Core) -> AppState:
        """Return a shallow copy whose exchange is that of `core`."""
        selected = copy(self)
        selected.core = core
        return selected


class ClockView(TypedDict):
    time: str
    frozen: bool


class ExchangeView(TypedDict):
    name: str
    venue: str
    comp_id: str


class Health(ClockView):
    status: Literal["ok"]
    version: str
    venue: str
    comp_id: str
    exchanges: list[ExchangeView]
    fix_port: int
    boe_port: int | None
    tls: bool
    open: bool
    series: int
    delisted_series: int
    open_orders: int
    resets: int
    started: str  # in real time
    has_schedule: bool
    has_feed: bool
    has_certification: bool


@cache
def get_bulkport_version() -> str:
    return version("bulkport")


def format_iso_time(nanoseconds: int) -> str:
    return (
        (EPOCH + timedelta(microseconds=nanoseconds // 1000)).isoformat(timespec="microseconds").replace("+00:00", "Z")
    )


def build_clock_view(app_state: AppState) -> ClockView:
    return {"time": format_iso_time(app_state.core.clock.now()), "frozen": app_state.core.clock.frozen_at is not None}


def build_health_view(app_state: AppState) -> Health:
    state = app_state.core.exchange.state
    return {
        "status": "ok",
        "version": get_bulkport_version(),
        "venue": app_state.core.config.venue,
        "comp_id": app_state.core.config.comp_id,
        "exchanges": [
            {"name": config.name, "venue": config.venue, "comp_id": config.comp_id}
            for config in app_state.ports.config.list_exchanges()
        ],
        "fix_port": app_state.failover.get_active_port("fix"),
        "boe_port": app_state.failover.get_active_port("boe") if "boe" in app_state.failover.list_ports() else None,
        "tls": app_state.ports.config.file.tls is not None,
        "open": state.setup.open,
        "series": len(state.listed_series),
        "delisted_series": len(state.listings.delisted),
        "open_orders": len(state.orders),
        "resets": app_state.core.reset_count,
        "started": format_iso_time(app_state.start_time),
        "has_schedule": app_state.ports.config.file.schedule is not None,
        "has_feed": app_state.feed is not None,
        "has_certification": app_state.certification is not None,
        **build_clock_view(app_state),
    }
