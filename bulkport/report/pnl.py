"""Formats and lays out the P&L section of the HTML report. Its input is a response of `GET /api/pnl/{efid}`."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Context, Decimal
from typing import Any, Final, NamedTuple

PLOT_WIDTH: Final = 1000
PLOT_HEIGHT: Final = 100


class Plot(NamedTuple):
    """A step chart, in a view box of PLOT_WIDTH by PLOT_HEIGHT."""

    path: str
    zero_y: float
    move_xs: list[float]
    max_value: Decimal
    min_value: Decimal


def format_amount(amount: str | Decimal) -> str:
    """Return `amount` with a sign and two decimal places, or with two significant digits if it is below 0.01."""
    value = Decimal(amount)
    if not value:
        return "0.00"
    return f"{value:+,.{max(2, 1 - value.adjusted()) if abs(value) < Decimal('0.01') else 2}f}"


def format_average_price(price: str | None) -> str:
    """Return `price` with at most seven significant digits."""
    return "-" if price is None else f"{Context(prec=7).create_decimal(price):f}"


def get_sign_class(amount: str | Decimal) -> str:
    return "failed" if Decimal(amount) < 0 else "passed" if Decimal(amount) > 0 else ""


def format_milliseconds(milliseconds: float | None) -> str:
    if milliseconds is None:
        return "-"
    return f"{milliseconds:,.1f} ms" if milliseconds < 10_000 else f"{milliseconds / 1000:,.1f} s"


def compute_bar_percent(value: str | float, values: Sequence[str | float | None]) -> float:
    """Return the magnitude of `value` as a percentage of the greatest magnitude in `values`."""
    return round(100 * abs(float(value)) / (max(abs(float(other or 0)) for other in values) or 1), 1)


def build_plot(pnl: Mapping[str, Any]) -> Plot:
    """Return the chart of the history in `pnl`, which must have a point. The line starts at zero."""
    times = [datetime.fromisoformat(point["time"]) for point in pnl["history"]]
    values = [Decimal(point["pnl"]) for point in pnl["history"]]
    max_value, min_value = max(Decimal(0), *values), min(Decimal(0), *values)
    margin = PLOT_WIDTH / 50

    def to_x(time: datetime) -> float:
        fraction = (time - times[0]) / (times[-1] - times[0]) if times[-1] > times[0] else 0.5
        return round(margin + fraction * (PLOT_WIDTH - 2 * margin), 1)

    def to_y(value: Decimal) -> float:
        return round(PLOT_HEIGHT * float((max_value - value) / (max_value - min_value or 1)), 1)

    steps = "".join(f"H{to_x(time)}V{to_y(value)}" for time, value in zip(times, values, strict=True))
    move_times = (datetime.fromisoformat(move["time"]) for move in pnl["requote_latency"]["moves"])
    move_xs = [to_x(time) for time in move_times if times[0] <= time <= times[-1]]
    zero_y = to_y(Decimal(0))
    return Plot(f"M0 {zero_y}{steps}H{PLOT_WIDTH}", zero_y, move_xs, max_value, min_value)
