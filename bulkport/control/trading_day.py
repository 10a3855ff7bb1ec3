"""Calls for a trading day's events."""

from typing import Literal

from bulkport.control.api_client import ApiClient, build_path, omit_none_values


class TradingDayControl(ApiClient):
    def set_class_state(
        self, root: str, state: Literal["preopen", "open", "halted", "closed"], exchange: str | None = None
    ) -> None:
        """Set the trading state of every series of the class `root` to `state`, on `exchange` or else the first."""
        self.request("PUT", build_path("classes", root, "state"), {"state": state}, exchange=exchange)

    def delist_series(self, series: str, exchange: str | None = None) -> None:
        """Cancel every order and quote in `series` and delist it, on `exchange` or else on every exchange."""
        self.request("DELETE", build_path("series", series), exchange=exchange)

    def adjust_class(self, root: str, new_root: str) -> dict[str, str]:
        """Apply a corporate action, which cancels the orders of the class `root` and moves its series and positions to
        `new_root`. Return the new symbols by old symbol."""
        return dict(self.request("POST", build_path("classes", root, "adjust"), {"root": new_root})["series"])

    def end_day(self, reset_sequence_numbers: bool | None = None) -> None:
        """Close every series and log every client out. If `reset_sequence_numbers` is true, or is None and the exchange
        has `daily_reset`, every session restarts from 1."""
        self.request("POST", "/end-of-day", omit_none_values(reset_sequence_numbers=reset_sequence_numbers))
