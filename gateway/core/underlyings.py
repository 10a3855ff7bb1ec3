"""The last price of each underlying, which the market simulator sets and market data and analytics consume."""

from collections.abc import Callable

from msgspec import Struct

from engine.prices import Price


class UnderlyingMove(Struct, frozen=True):
    """A change of the price or the volatility of the underlying of `root`."""

    root: str
    time: int  # on the exchange clock
    price: Price
    is_jump: bool  # True for a control call, a scripted event or a replayed price; False for a random-walk step


class Underlyings:
    def __init__(self) -> None:
        self.prices: dict[str, Price] = {}  # by root. Empty without `--market`
        self.listeners: list[Callable[[UnderlyingMove], None]] = []

    def publish_move(self, move: UnderlyingMove) -> None:
        """Store the price of `move`, and call each listener with `move`."""
        self.prices[move.root] = move.price
        for listener in self.listeners:
            listener(move)
