"""Calls for risk limits and lockouts."""

from collections.abc import Sequence
from typing import Literal

from bulkport.control.api_client import ApiClient, Json, build_path, omit_none_values
from fixspec.builder.fields import Price


class RiskControl(ApiClient):
    """Each of several exchanges has its own risk limits. The `exchange` of each method defaults to the first."""

    def risk_limits(self, exchange: str | None = None) -> list[Json]:
        """Return every risk limit, with the counter under the key `value` and the triggered state under the key
        `tripped`."""
        return list(self.request("GET", "/risk", exchange=exchange)["limits"])

    def risk_limit(self, name: str, exchange: str | None = None) -> Json:
        """Return the risk limit `name`."""
        return dict(self.request("GET", build_path("risk", name), exchange=exchange))

    def lockouts(self, exchange: str | None = None) -> list[Json]:
        """Return the active risk lockouts."""
        return list(self.request("GET", "/risk", exchange=exchange)["lockouts"])

    def add_risk_limit(
        self,
        efid: str | Sequence[str],
        counter: Literal["volume", "notional", "count", "percent", "trips"],
        limit: int | Price,
        root: str | None = None,
        window_ms: int | None = None,
        exchange: str | None = None,
    ) -> str:
        """Add a risk limit for `efid`, one EFID or a group, and return the limit's name. `counter` is the measured
        quantity, `limit` is the threshold, `root` restricts the risk limit to one root symbol, and `window_ms` is the
        time window in milliseconds, by default the trading day. An existing risk limit that differs only in `limit` is
        updated."""
        firm = {"efid": efid} if isinstance(efid, str) else {"efids": list(efid)}
        body = omit_none_values(**firm, counter=counter, limit=limit, root=root, window_ms=window_ms)
        return str(self.request("POST", "/risk", body, exchange=exchange)["name"])

    def set_risk_count(self, name: str, value: int | Price, exchange: str | None = None) -> None:
        """Set the counter of the risk limit `name` to `value`, as if that amount had just traded. The limit is
        triggered if `value` is at or above its threshold."""
        self.request("PUT", build_path("risk", name), {"value": value}, exchange=exchange)

    def trip_risk_limit(self, name: str, exchange: str | None = None) -> None:
        """Trigger the risk limit `name`, as if its counter had reached the threshold."""
        self.request("POST", build_path("risk", name, "trip"), exchange=exchange)

    def reset_risk_limit(self, name: str, exchange: str | None = None) -> None:
        """Clear the `tripped` state of the risk limit `name` and set its counters to zero, as in a manual reset by the
        exchange."""
        self.request("POST", build_path("risk", name, "reset"), exchange=exchange)

    def remove_risk_limit(self, name: str, exchange: str | None = None) -> None:
        """Remove the risk limit `name`."""
        self.request("DELETE", build_path("risk", name), exchange=exchange)
