"""The TradeCondition of a trade, from its fills."""

from engine.events import Filled

_ELECTRONIC, _SWEEP, _OPENING = b"I", b"S", b"O"
_COMPLEX_TO_SINGLE_LEG = b"j"
# By mechanism: the condition of a single series, of the same with an ISO, of a complex order, and of one with stock.
_CONDITIONS = {
    "book": (_ELECTRONIC, _SWEEP, b"f", b"n"),
    "auction": (b"a", b"b", b"g", b"k"),
    "cross": (b"c", b"d", b"h", b"o"),
}


def select_trade_condition(fills: list[Filled], is_opening: bool) -> bytes:
    """Return the TradeCondition of the trade that has `fills`. `is_opening` is True in the command that opens its
    series."""
    orders = [fill.order for fill in fills]
    cross = next((order.cross for order in orders if order.cross), None)
    single_leg, sweep, complex_order, with_stock = _CONDITIONS[
        "book" if cross is None else "cross" if cross.auction is None else "auction"
    ]
    if spread := next((order.spread for order in orders if order.spread), None):
        if not all(order.spread for order in orders):
            return _COMPLEX_TO_SINGLE_LEG
        return with_stock if any(leg.is_stock for leg in spread.legs) else complex_order
    if is_opening and fills[0].liquidity == "auction":
        return _OPENING
    return sweep if any(fill.order.sweep and fill.liquidity != "added" for fill in fills) else single_leg
