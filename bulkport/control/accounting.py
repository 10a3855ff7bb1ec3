"""Calls for positions, P&L and the export of trades."""

import os
from decimal import Decimal
from pathlib import Path

from bulkport.control.api_client import ApiClient, Json, build_path
from bulkport.errors import ExpectationError
from bulkport.report.html import render_template
from fixspec.builder.fields import Price

_MAX_LISTED_FILLS = 3


def describe_worst_fills(pnl: Json) -> str:
    """Return a line for each of the worst fills in `pnl`, a response of `Exchange.pnl`, each after a line break."""
    return "".join(
        f"\n  trade {fill['trade_id']}: {fill['side']} {fill['size']} {fill['series']} at {fill['price']}, "
        f"markout {fill['markout']} after {fill['horizon_seconds']} s"
        + ("" if fill["age_ms"] is None else f"; the quote or order was {fill['age_ms']:,g} ms old")
        for fill in pnl["worst_fills"][:_MAX_LISTED_FILLS]
    )


class AccountingControl(ApiClient):
    def positions(self, efid: str | None = None, series: str | None = None) -> list[Json]:
        """Return the positions, by EFID and series, optionally filtered by `efid` and `series`. Amounts are decimal
        strings."""
        return list(self.request("GET", "/positions", efid=efid, series=series)["items"])

    def pnl(self, efid: str, currency: str | None = None) -> Json:
        """Return the P&L of `efid`: its totals, history, markouts, worst fills and requote latency. `currency` is
        required if `efid` has traded in more than one."""
        return dict(self.request("GET", build_path("pnl", efid), currency=currency))

    def assert_loss_below(self, efid: str, max_loss: int | Price, currency: str | None = None) -> None:
        """Raise ExpectationError unless the loss of `efid` at the current marks, before fees, is less than `max_loss`,
        a positive amount of `currency`."""
        __tracebackhide__ = True
        if not (limit := Decimal(str(max_loss))) > 0:
            raise ValueError(f"max_loss={max_loss!r} must be a positive amount")
        pnl = self.pnl(efid, currency)
        if Decimal(pnl["total_pnl"]) <= -limit:
            raise ExpectationError(
                f"expected {efid} to lose less than {limit:f} {pnl['currency']}, and its P&L is {pnl['total_pnl']}"
                + describe_worst_fills(pnl)
            )

    def export_pnl_report(self, path: str | os.PathLike[str]) -> None:
        """Write an HTML page with the P&L of every EFID that has traded to the file `path`."""
        entries = [("", self.pnl(account["efid"], account["currency"])) for account in self.request("GET", "/pnl")]
        Path(path).write_text(render_template("pnl_page.html.jinja", pnl_entries=entries), "utf-8")

    def export_trades(self, path: str | os.PathLike[str], efid: str | None = None) -> None:
        """Write the trades, or only those of `efid`, to the CSV file `path`."""
        Path(path).write_text(self.request("GET", "/trades.csv", efid=efid), "utf-8-sig", newline="")
