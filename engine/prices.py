"""Prices are in hundredths of a cent. An option's price is an int, and a finer price is a Decimal. A side is +1 or -1,
so `(a - b) * side > 0` means that `a` is more aggressive than `b`."""

from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from typing import Final, Literal

from engine.decimals import (
    MAX_DIGITS,
    MAX_INTEGER_PART,
    ExactNumber,
    InexactNumber,
    build_inexact_number,
    format_decimal,
    normalize_number,
    split_decimal,
)

Price = ExactNumber
Side = Literal[1, -1]
BUY: Final = 1
SELL: Final = -1

DOLLAR: Final = 10_000
PENNY: Final = 100
MAX_PRICE: Final = 99_999 * DOLLAR
_TICK_THRESHOLD: Final = 3 * DOLLAR
_SCALE_DIGITS: Final = 4
_MIN_PRICE_INCREMENT: Final = Decimal(1).scaleb(_SCALE_DIGITS - MAX_DIGITS)


@lru_cache(maxsize=16_384)
def _parse_decimal(text: str) -> int:
    sign, integer_digits, fraction_digits = split_decimal(text)
    units = int(integer_digits[:MAX_DIGITS] + fraction_digits[:_SCALE_DIGITS].ljust(_SCALE_DIGITS, "0"))
    if len(fraction_digits) <= _SCALE_DIGITS and len(integer_digits) <= MAX_DIGITS:
        return -units if sign == "-" else units
    return build_inexact_number(-(units | 1) if sign == "-" else units | 1, text)


def parse_price(text: str) -> int:
    """Return the decimal `text` as an integer price, or raise ValueError. Nonzero digits after the fourth decimal
    place give an odd InexactNumber, so that the price is never a multiple of an option's tick size."""
    return _parse_decimal(text) if len(text) < 32 else _parse_decimal.__wrapped__(text)


def parse_exact_price(text: str) -> Price:
    """Return the decimal `text` as the price of any instrument, or raise ValueError. If `text` has more than MAX_DIGITS
    digits on either side of the decimal point, return an InexactNumber."""
    price = parse_price(text)
    if isinstance(price, InexactNumber) and max(map(len, split_decimal(text))) <= MAX_DIGITS:
        return normalize_number(Decimal(text).normalize() * DOLLAR)
    return price


@lru_cache(maxsize=16_384)
def format_price(price: Price) -> str:
    integer_digits, _, fraction_digits = format_decimal(Decimal(price) / DOLLAR).partition(".")
    return f"{integer_digits}.{fraction_digits:0<2}"


def format_raw_price(price: Price) -> str:
    """Format an unvalidated `price` for a reject reason, using the original text of an InexactNumber."""
    return price.text if isinstance(price, InexactNumber) else format_price(price)


def compute_average_price(value: Price, quantity: ExactNumber) -> Price:
    """Return `value`, a sum of prices times quantities, divided by `quantity` and rounded half up to MAX_DIGITS decimal
    places."""
    return normalize_number((Decimal(value) / quantity).quantize(_MIN_PRICE_INCREMENT, ROUND_HALF_UP))


def get_opposite_side(side: Side) -> Side:
    return SELL if side == BUY else BUY


def locks_or_crosses(limit_price: Price | None, contra_price: Price | None, side: Side) -> bool:
    """Return True if an order on `side` at `limit_price` locks or crosses `contra_price`. `limit_price` is None for a
    market order, and `contra_price` is None if the contra side is empty."""
    return contra_price is not None and (limit_price is None or (limit_price - contra_price) * side >= 0)


def get_less_aggressive_bound(first_bound: Price | None, second_bound: Price | None, side: Side) -> Price | None:
    """Return the less aggressive of `first_bound` and `second_bound` on `side`: the lower price for a bid. None means
    unbounded."""
    if first_bound is None or (second_bound is not None and (first_bound - second_bound) * side > 0):
        return second_bound
    return first_bound


class TickTable:
    """ORD-2: a class's minimum price variation: `low` below 3.00, and `high` at or above it."""

    __slots__ = ("high", "low")
    max_price: Price = MAX_PRICE

    def __init__(self, low_price_increment: Price, high_price_increment: Price) -> None:
        self.low, self.high = low_price_increment, high_price_increment

    def get_increment(self, price: Price) -> Price:
        return self.low if price < _TICK_THRESHOLD else self.high

    def is_valid_price(self, price: Price) -> bool:
        return 0 < price <= MAX_PRICE and not price % (self.low if price < _TICK_THRESHOLD else self.high)

    def round_to_passive_tick(self, price: Price, side: Side) -> Price:
        """Round `price` to a tick in the passive direction: down for a bid, up for an offer."""
        return price - side * (price * side % self.get_increment(price))

    def get_passive_tick(self, price: Price, side: Side) -> Price:
        """Return the nearest valid price that is less aggressive than `price` on `side`. For a bid at 3.00, the result
        is 2.99 or 2.95."""
        return self.round_to_passive_tick(price - side, side)


class UniformTickTable(TickTable):
    """INST-2: one tick size at every price. The tick size and the prices may be Decimals."""

    __slots__ = ()
    max_price = MAX_INTEGER_PART * DOLLAR

    def __init__(self, tick_size: Price) -> None:
        super().__init__(tick_size, tick_size)

    def is_valid_price(self, price: Price) -> bool:
        return 0 < price <= self.max_price and not price % self.low and not isinstance(price, InexactNumber)

    def round_to_passive_tick(self, price: Price, side: Side) -> Price:
        remainder = price % self.low
        return normalize_number(price - remainder + (self.low if remainder and side == SELL else 0))

    def get_passive_tick(self, price: Price, side: Side) -> Price:
        return self.round_to_passive_tick(price - side * self.low, get_opposite_side(side))


Increments = Literal["penny", "standard", "all-penny"]
TICK_TABLES: Final[dict[Increments, TickTable]] = {
    "penny": TickTable(PENNY, 5 * PENNY),
    "standard": TickTable(5 * PENNY, 10 * PENNY),
    "all-penny": TickTable(PENNY, PENNY),
}
