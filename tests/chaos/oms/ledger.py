"""Records fills, busts and corrections, and derives positions and average prices from them."""

from dataclasses import dataclass
from decimal import Decimal


@dataclass
class Fill:
    order: object  # None for a quote's fill or a spread's leg.
    series: str | None  # None for a spread's package.
    sign: int
    size: int
    notional: Decimal


class Ledger:
    def __init__(self):
        self.fills = []
        self.fills_by_exec_id = {}

    def record_fill(self, exec_id, fill):
        self.fills.append(fill)
        self.fills_by_exec_id[exec_id] = fill

    def find_fill(self, exec_id):
        return self.fills_by_exec_id.get(exec_id)

    def bust_fill(self, fill):
        fill.size = fill.notional = 0

    def correct_fill(self, fill, exec_id, size, price):
        """A later bust or correction may refer to the fill by this correction's `exec_id`."""
        fill.size, fill.notional = size, size * price
        self.fills_by_exec_id[exec_id] = fill

    def reconcile_order(self, order, size, average_price):
        """Records the difference between the order's fills and a status report's CumQty and AvgPx."""
        size_difference, notional_difference = (
            size - self.get_filled_size(order),
            size * average_price - self.get_notional(order),
        )
        self.fills.append(
            Fill(order, order.series, 1 if order.side == "buy" else -1, size_difference, notional_difference)
        )

    def get_position(self, series):
        return sum(fill.sign * fill.size for fill in self.fills if fill.series == series)

    def get_filled_size(self, order):
        return sum(fill.size for fill in self.fills if fill.order is order)

    def get_notional(self, order):
        return sum(fill.notional for fill in self.fills if fill.order is order)

    def get_average_price(self, order):
        size = self.get_filled_size(order)
        return self.get_notional(order) / size if size else Decimal(0)
