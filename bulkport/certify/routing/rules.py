"""Judges the child orders that a router has in flight at one time against the exchanges' displayed prices."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from bulkport.external.transcript import TranscriptMessage

_INTERMARKET_SWEEP = "f"  # ExecInst


class Level(NamedTuple):
    """An exchange's best displayed price on the side that the router takes."""

    price: Decimal
    size: int

    def __str__(self) -> str:
        return f"{self.size} at {self.price}"


Levels = Mapping[str, Level]  # by exchange name


class ChildOrder(NamedTuple):
    exchange: str
    port: str
    message: TranscriptMessage
    sign: int  # 1 if the parent order buys, and -1 if it sells

    @property
    def size(self) -> Decimal:
        return Decimal(self.message[38])

    @property
    def limit(self) -> Decimal | None:
        return Decimal(self.message[44]) if 44 in self.message else None

    @property
    def is_iso(self) -> bool:
        return _INTERMARKET_SWEEP in (self.message.get(18) or "")

    def is_marketable(self, levels: Levels) -> bool:
        """Return True if the order reaches its own exchange's price in `levels`."""
        level, limit = levels.get(self.exchange), self.limit
        return level is not None and (limit is None or (limit - level.price) * self.sign >= 0)

    def list_better_exchanges(self, levels: Levels) -> list[str]:
        """Return the exchanges whose price in `levels` is better than the one at which this order would trade."""
        if not self.is_marketable(levels):
            return []
        return [name for name, level in levels.items() if (levels[self.exchange].price - level.price) * self.sign > 0]

    def __str__(self) -> str:
        kind = "ISO" if self.is_iso else "order"
        return f"the {kind} for {self.size} at {self.limit or 'market'} to {self.exchange}"


class BypassedQuote(NamedTuple):
    """`order` would trade while `exchange` displays a better price that the router's other orders do not take."""

    order: ChildOrder
    exchange: str
    taken_size: Decimal

    def describe_violation(self, levels: Levels) -> str:
        subject = "trades through" if self.order.is_iso else "was sent before"
        others = f"orders for only {self.taken_size}" if self.taken_size else "no order"
        return (
            f"{self.order} {subject} a better price: {self.exchange} displays {levels[self.exchange]}, "
            f"and the router sent it {others} that can trade there"
        )


def list_bypassed_quotes(orders: Sequence[ChildOrder], levels: Levels) -> list[BypassedQuote]:
    """Return each better price in `levels` that one of `orders` passes over, although the others do not take its whole
    displayed size."""
    taken_sizes = {
        name: sum((order.size for order in orders if order.exchange == name and order.is_marketable(levels)), Decimal())
        for name in levels
    }
    return [
        BypassedQuote(order, name, taken_sizes[name])
        for order in orders
        for name in order.list_better_exchanges(levels)
        if taken_sizes[name] < levels[name].size
    ]


def find_unmarked_order(orders: Sequence[ChildOrder], levels: Levels) -> ChildOrder | None:
    """Return one of `orders` that would trade behind another exchange's price in `levels` and is not an ISO."""
    return next((order for order in orders if not order.is_iso and order.list_better_exchanges(levels)), None)


def compute_best_fills(levels: Levels, sign: int, size: int, limit: Decimal) -> dict[Decimal, int]:
    """Return the size by price that an order of `size` on the side `sign` gets from `levels`, best price first and
    within `limit`."""
    fills: dict[Decimal, int] = {}
    for level in sorted(levels.values(), key=lambda level: level.price * sign):
        if size and (limit - level.price) * sign >= 0:
            fills[level.price] = fills.get(level.price, 0) + min(size, level.size)
            size -= min(size, level.size)
    return fills
