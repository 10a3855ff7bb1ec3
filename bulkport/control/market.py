"""Calls for series, away quotes, underlyings, trading states and the clock."""

from datetime import datetime
from typing import Literal

from bulkport.control.api_client import ApiClient, Json, build_path, omit_none_values
from fixspec.builder.fields import Price
from fixspec.shared.market_events import MarketEventKind


class MarketControl(ApiClient):
    def series(self, root: str | None = None) -> list[str]:
        """Return the symbols of the listed series of `root`, or of every root if `root` is None."""
        return [item["series"] for item in self._iter_paged_items("/series", "after", root=root)]

    def list_series(self, series: str) -> None:
        """Add `series` to the exchange's listed series."""
        self.request("POST", "/series", {"series": series})

    def book(self, series: str, exchange: str | None = None) -> Json:
        """Return the order book of `series` on `exchange`, by default the first."""
        return dict(self.request("GET", build_path("series", series, "book"), exchange=exchange))

    def set_away(
        self,
        series: str,
        bid: Price | None = None,
        offer: Price | None = None,
        bid_size: int = 10,
        offer_size: int = 10,
    ) -> None:
        """Set the quote of the away market (the exchanges outside this server) for `series`: `bid_size` contracts at
        `bid`, and `offer_size` contracts at `offer`."""
        body = omit_none_values(bid=bid, offer=offer, bid_size=bid_size, offer_size=offer_size)
        self.request("PUT", build_path("series", series, "away"), body)

    def release_away(self, series: str) -> None:
        """Remove the manual override of the away quote of `series`, so that the `--market` simulator updates the quote
        again. Without `--market`, `series` then has no away quote."""
        self.request("DELETE", build_path("series", series, "away"))

    def get_nbbo(self, series: str) -> Json:
        """Return the national best bid and offer of `series`, with their sizes and exchanges."""
        return dict(self.request("GET", build_path("series", series, "nbbo")))

    def list_exchange_quotes(self, series: str) -> list[Json]:
        """Return the best displayed prices and the trading state of `series` on each exchange, and then the quote of
        `set_away`, as AWAY."""
        return list(self.request("GET", build_path("series", series, "quotes")))

    def list_exchanges(self) -> list[Json]:
        """Return the `name`, `venue` and `comp_id` of each exchange."""
        return list(self.request("GET", "/health")["exchanges"])

    def get_underlying(self, root: str) -> Json:
        """Return the price, volatility, skew and pending events of the underlying of `root`. This needs `--market`."""
        return dict(self.request("GET", build_path("classes", root, "underlying")))

    def set_underlying(
        self, root: str, price: Price | None = None, volatility: float | None = None, skew: float | None = None
    ) -> None:
        """Set the `price`, annualized `volatility` or `skew` of the underlying of `root`, and wait until its chain has
        been repriced. This needs `--market`."""
        body = omit_none_values(price=price, volatility=volatility, skew=skew)
        self.request("PUT", build_path("classes", root, "underlying"), body)

    def add_market_event(
        self,
        root: str,
        kind: MarketEventKind,
        *,
        after_seconds: float = 0,
        percent: float | None = None,
        seconds: float | None = None,
        volatility: float | None = None,
    ) -> None:
        """Schedule an event of type `kind` for the underlying of `root`, `after_seconds` from now on the exchange's
        clock. `percent` is the price change, `seconds` the duration, and `volatility` the level of a spike."""
        body = omit_none_values(
            kind=kind, after_seconds=after_seconds, percent=percent, seconds=seconds, volatility=volatility
        )
        self.request("POST", build_path("classes", root, "events"), body)

    def set_state(
        self,
        state: Literal["preopen", "open", "halted", "closed"],
        series: str | None = None,
        exchange: str | None = None,
    ) -> None:
        """Set the trading state of `series` on `exchange`, by default the first, to `state`. If `series` is None, set
        the state of every series."""
        self.request(
            "PUT", build_path("series", series, "state") if series else "/state", {"state": state}, exchange=exchange
        )

    def freeze_clock(self, frozen: bool = True) -> None:
        """Stop the exchange's clock, or resume the clock if `frozen` is false."""
        self.request("PUT", "/clock", {"frozen": frozen})

    def advance_clock(self, seconds: float | None = None, to: datetime | None = None) -> None:
        """Advance the exchange's clock by `seconds`, or to the datetime `to`."""
        self.request("POST", "/clock/advance", omit_none_values(seconds=seconds, to=to))
