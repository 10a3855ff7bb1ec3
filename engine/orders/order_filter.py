"""The filter that selects a port's orders for a mass request."""

from collections.abc import Iterable
from typing import NamedTuple

from engine.order import Order
from engine.prices import Side
from engine.series import get_root, is_instrument_symbol


class OrderFilter(NamedTuple):
    """Filter criteria. None matches any value."""

    symbol: str | None
    root: str | None
    side: Side | None
    efid: str | None = None
    is_options_only: bool = False

    def select_orders(self, orders: Iterable[Order]) -> list[Order]:
        """Return the `orders` that match this filter. Each criterion that is set takes one pass over `orders`, so an
        empty filter has almost no cost."""
        for attribute, expected in (("efid", self.efid), ("symbol", self.symbol), ("requested_side", self.side)):
            if expected is not None:
                orders = [order for order in orders if getattr(order, attribute) == expected]
        if self.root is not None:
            orders = [order for order in orders if get_root(order.symbol) == self.root]
        if self.is_options_only:
            orders = [order for order in orders if not is_instrument_symbol(order.symbol)]
        return list(orders)
