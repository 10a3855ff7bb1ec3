"""A test driver for complex orders and crosses. The line for a leg fill ends with the leg's letter."""

from engine import commands, events
from engine.order import Leg
from engine.prices import BUY, SELL
from tests.engine.support.driver import ExchangeDriver

SERIES = {letter: f"ALL351221C{strike:05}000" for strike, letter in enumerate("ABCDE", 1)}
SERIES |= {"P": "ALL351221P00001000", "N": "ALL351217C00001000"}
_LETTERS = {symbol: letter for letter, symbol in SERIES.items()}


def parse_legs(text):
    """Parse legs from `text`: `+A -2B` buys one A and sells two B."""
    return tuple(
        Leg(SERIES[token[-1]], int(token[1:-1] or 1), BUY if token[0] == "+" else SELL) for token in text.split()
    )


class ComplexDriver(ExchangeDriver):
    def __init__(self, venue="edgx-2019", **overrides):
        super().__init__(venue, SERIES["A"], **overrides)

    def _format_event(self, event, sender):
        if isinstance(event, events.StrategyResponse):
            return event.reason.rule if event.reason else event.symbol
        if isinstance(event, events.AuctionStarted):
            return f"{event.kind} auction {event.auction}"
        line = super()._format_event(event, sender)
        return f"{line} {_LETTERS[event.leg_order.symbol]}" if getattr(event, "leg", None) is not None else line

    def set_leg_markets(self, port="ALPHBULK", size=20, **markets):
        for letter, (bid, offer) in markets.items():
            getattr(self, port).quote(bid and (bid, size), offer and (offer, size), SERIES[letter])

    def spread(self, port, side, size, price, text="+A -B", **terms):
        terms = {"side": BUY if side == "buy" else SELL, "legs": parse_legs(text), "step_up": False} | terms
        return getattr(self, port)._send_order_request(commands.NewComplexOrder, size, price, **terms)

    def cross(self, kind, size, price, contras=None, agency="C", contra="F", text=None, prevent_match=None, **terms):
        """Send a cross in which FIRM's agency order buys."""
        parties = [(BUY, size, agency), *((SELL, order_size, contra) for order_size in contras or [size])]
        command_type, common_terms = (
            (commands.NewComplexOrder, {"legs": parse_legs(text)})
            if text
            else (commands.NewOrder, {"symbol": self.series})
        )
        common_terms |= {"limit": self.parse_price(price), "prevent_match": prevent_match}
        orders = [
            command_type(
                self.now, "FIRM", next(self.names), side=side, size=order_size, capacity=capacity, **common_terms
            )
            for side, order_size, capacity in parties
        ]
        return self.send(commands.NewCross, "FIRM", "X", kind, size, orders, **terms)


def filter_sender_lines(lines):
    """Return the lines for the sending port."""
    return [line for line in lines if line[0].islower()]


def filter_port_lines(port, lines):
    return [line.partition(" ")[2] for line in lines if line.startswith(f"{port} ")]
