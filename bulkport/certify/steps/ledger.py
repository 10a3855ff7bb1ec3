"""Tracks the trades of a case, to verify the client's positions and open sizes."""

from dataclasses import dataclass

from bulkport.certify.case_context import CaseContext
from bulkport.certify.steps.order_steps import Order, PositionCheck, require_open_size


@dataclass
class Trade:
    id: int
    order: Order
    size: int


class Ledger:
    def __init__(self, context: CaseContext, *series: str) -> None:
        self._context = context
        self._positions = {symbol: PositionCheck(context, symbol) for symbol in series or (context.series,)}
        self._trades: list[Trade] = []

    def fill_order(self, order: Order, size: int) -> Trade:
        """Fill `size` contracts of `order` at its limit price, and return the trade."""
        limit = self._context.exchange.story(order.id)["limit"]
        self._trades.append(Trade(self._context.exchange.fill(order.id, size, limit), order, size))
        return self._trades[-1]

    def bust_trade(self, trade: Trade) -> None:
        self._context.exchange.bust(trade.id)
        trade.size = 0

    def verify_client_state(self, *orders: Order) -> None:
        """Verify the client's position in every series, and its open size for each of `orders`."""
        for series, position in self._positions.items():
            trades = (trade for trade in self._trades if trade.order.series == series)
            position.require_position_change(sum(trade.order.sign * trade.size for trade in trades))
        for order in orders:
            require_open_size(self._context, order, self.get_open_size(order))

    def get_open_size(self, order: Order) -> int:
        open_orders = self._context.exchange.orders(self._context.comp_id, order.series)
        return next((int(open_order["size"]) for open_order in open_orders if open_order["id"] == order.id), 0)
