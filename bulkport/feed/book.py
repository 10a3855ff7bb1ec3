"""The order book that PITCH messages build."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple

from bulkport.errors import ExpectationError
from fixspec.binary.codec import BinaryMessage
from fixspec.binary.pitch import ADD_FLAG_ALL_OR_NONE, MODIFY_FLAG_KEEPS_PRIORITY

type Side = Literal["buy", "sell"]
_SIDE_BY_INDICATOR: dict[str, Side] = {"B": "buy", "S": "sell"}


@dataclass(slots=True)
class FeedOrder:
    order_id: int
    symbol: str  # the feed's six characters
    side: Side
    size: int
    price: Decimal
    is_all_or_none: bool


class FeedTrade(NamedTuple):
    execution_id: int
    symbol: str
    size: int
    price: Decimal
    condition: str


class FeedBook:
    """Its methods take a series as an unpadded OSI symbol, or as the feed's six characters."""

    def __init__(self) -> None:
        self.symbols: dict[str, str] = {}  # by series
        self.orders: dict[int, FeedOrder] = {}  # by OrderId
        self.trades: list[FeedTrade] = []  # oldest first, without the broken ones
        self._statuses: dict[str, str] = {}
        self._queues: defaultdict[tuple[str, Side], dict[int, FeedOrder]] = defaultdict(dict)  # in time priority

    def get_symbol(self, series: str) -> str:
        """Return the feed's symbol for `series`. Raise KeyError if the feed has not named it."""
        if series in self.symbols or series in self._statuses:
            return self.symbols.get(series, series)
        raise KeyError(f"the feed has no series {series!r}")

    def get_status(self, series: str) -> str | None:
        """Return the last TradingStatus of `series`: Q, R, T or H."""
        return self._statuses.get(self.get_symbol(series))

    def list_orders(self, series: str, side: Side) -> list[FeedOrder]:
        """Return the displayed orders on `side` of `series`, by price and then time. All-or-None orders are on the
        feed, but are not displayed."""
        if side not in _SIDE_BY_INDICATOR.values():
            raise ValueError(f"side must be 'buy' or 'sell', not {side!r}")
        orders = (order for order in self._queues[self.get_symbol(series), side].values() if not order.is_all_or_none)
        return sorted(orders, key=lambda order: order.price, reverse=side == "buy")

    def clear_orders(self) -> None:
        self.orders.clear()
        self._queues.clear()

    def apply_message(self, message: BinaryMessage) -> None:
        """Apply `message` to the book. Raise ExpectationError if it contradicts the book."""
        name, values = message.name, message.values
        if name.startswith("AddOrder"):
            self._add_order(message)
        elif name.startswith(("OrderExecuted", "ReduceSize", "ModifyOrder", "DeleteOrder")):
            self._change_order(message)
        elif name == "TradeBreak":
            self.trades = [trade for trade in self.trades if trade.execution_id != values["ExecutionId"]]
        elif name.startswith("Trade"):
            self._add_trade(message, values["Symbol"], values["Quantity"], values["Price"])
        elif name == "TradingStatus":
            self._statuses[values["Symbol"]] = values["TradingStatus"]
        elif name == "SymbolMapping":
            self.symbols[values["OSISymbol"].replace(" ", "")] = values["FeedSymbol"]
        elif name == "UnitClear":
            self.clear_orders()

    def _add_trade(self, message: BinaryMessage, symbol: str, size: int, price: Decimal) -> None:
        self.trades.append(FeedTrade(message["ExecutionId"], symbol, size, price, message["TradeCondition"]))

    def _add_order(self, message: BinaryMessage) -> None:
        order_id, symbol, side = message["OrderId"], message["Symbol"], _SIDE_BY_INDICATOR[message["SideIndicator"]]
        if order_id in self.orders:
            raise ExpectationError(f"the feed adds an order that is already in the book: {message}")
        is_all_or_none = bool(message["AddFlags"] & ADD_FLAG_ALL_OR_NONE)
        order = FeedOrder(order_id, symbol, side, message["Quantity"], message["Price"], is_all_or_none)
        self.orders[order_id] = self._queues[symbol, side][order_id] = order

    def _change_order(self, message: BinaryMessage) -> None:
        values, order_id = message.values, message["OrderId"]
        if (order := self.orders.get(order_id)) is None:
            raise ExpectationError(f"the feed changes an order that is not in the book: {message}")
        queue = self._queues[order.symbol, order.side]
        if executed_size := values.get("ExecutedQuantity"):
            self._add_trade(message, order.symbol, executed_size, values.get("Price", order.price))
            order.size = values.get("RemainingQuantity", order.size - executed_size)
        elif "ModifyFlags" in values:
            order.size, order.price = values["Quantity"], values["Price"]
            if not values["ModifyFlags"] & MODIFY_FLAG_KEEPS_PRIORITY:
                queue[order_id] = queue.pop(order_id)
        else:
            order.size -= values.get("CanceledQuantity", order.size)
        if order.size < 0:
            raise ExpectationError(f"the feed removes more than the order's size: {message}")
        if not order.size:
            del self.orders[order_id], queue[order_id]
