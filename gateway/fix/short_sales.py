"""INST-4: the Side(54) codes of short sales."""

from typing import Final

from engine.order import Leg, Order, ShortSale
from engine.prices import SELL, Side
from gateway.fix import codes

SHORT_SALES: Final[dict[str, ShortSale]] = {"5": "short", "6": "exempt"}
INSTRUMENT_SIDES: Final[dict[str, Side]] = codes.SIDES | dict.fromkeys(SHORT_SALES, SELL)
SHORT_SALE_CODES: Final = {short_sale: code for code, short_sale in SHORT_SALES.items()}


def get_side_code(order: Order | Leg) -> str:
    """Return the Side(54) or LegSide(624) of `order`."""
    return SHORT_SALE_CODES[order.short_sale] if order.short_sale else codes.SIDE_CODES[order.side]
