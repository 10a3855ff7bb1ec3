"""An independent model of the accounting, in fractions. It shares no code with the ledger, and recomputes everything
from the list of trades."""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

HORIZONS_MS = (1000, 5000, 30_000)


@dataclass
class ModelTrade:
    time_ms: int
    series: str
    size: Fraction
    price: Fraction
    sides: list  # (EFID, +1 or -1, liquidity)
    marks: dict = field(default_factory=dict)  # by horizon


def get_multiplier(series):
    return 100 if series.startswith("XYZ") else 1


class Model:
    def __init__(self):
        self.time_ms, self.trades = 0, {}

    def add_trades(self, trade_views):
        """Add the trades of `GET /api/trades` that are new. The model applies amendments itself."""
        for view in trade_views:
            sides = [(side["efid"], 1 if side["side"] == "buy" else -1, side["liquidity"]) for side in view["sides"]]
            terms = Fraction(view["size"]), Fraction(view["price"])
            self.trades.setdefault(view["id"], ModelTrade(self.time_ms, view["series"], *terms, sides))

    def advance_clock(self, duration_ms, marks):
        """Advance the clock while the midpoints stay at `marks`."""
        self.time_ms += duration_ms
        for trade in self.trades.values():
            for horizon in HORIZONS_MS:
                if trade.time_ms // 10 * 10 + horizon <= self.time_ms:
                    trade.marks.setdefault(horizon, marks[trade.series])

    def compute_positions(self, marks, get_fee_rate):
        """Return (position, average price, realized P&L, unrealized P&L, fees) by EFID and series."""
        fills = defaultdict(list)
        for _, trade in sorted(self.trades.items()):
            for efid in {efid for efid, _, _ in trade.sides if efid != "HOUSE" and trade.size}:
                fills[efid, trade.series].append((trade, [side[1:] for side in trade.sides if side[0] == efid]))
        positions = {}
        for (efid, series), trades in fills.items():
            position, average_price, realized, fees = Fraction(0), Fraction(0), Fraction(0), Fraction(0)
            for trade, sides in trades:
                fees += sum(get_fee_rate(series, liquidity) * trade.size for _, liquidity in sides)
                quantity = sum(sign for sign, _ in sides) * trade.size
                if position * quantity < 0:
                    closed_quantity = min(abs(position), abs(quantity)) * (1 if position > 0 else -1)
                    realized += closed_quantity * (trade.price - average_price)
                    position, quantity = position - closed_quantity, quantity + closed_quantity
                if quantity:
                    average_price = (position * average_price + quantity * trade.price) / (position + quantity)
                    position += quantity
            multiplier = get_multiplier(series)
            unrealized = position * (marks[series] - average_price) * multiplier
            positions[efid, series] = (
                position,
                average_price if position else 0,
                realized * multiplier,
                unrealized,
                fees,
            )
        return positions

    def compute_markouts(self, efid):
        """Return (fill count, amount) for each horizon."""
        amounts = [
            [
                sign * trade.size * (trade.marks[horizon] - trade.price) * get_multiplier(trade.series)
                for trade in self.trades.values()
                for side_efid, sign, _ in trade.sides
                if side_efid == efid and trade.size and horizon in trade.marks
            ]
            for horizon in HORIZONS_MS
        ]
        return [(len(values), sum(values)) for values in amounts]
