"""The price and size increments of the house's quotes in an instrument, whose own increments may be far too fine."""

from decimal import ROUND_CEILING, Decimal
from math import floor, log10

from engine.decimals import ExactNumber, normalize_number
from engine.instruments import Instrument
from engine.prices import DOLLAR, PENNY, Price
from engine.quantities import Quantity

_SIGNIFICANT_DIGITS = 5
_UNIT_NOTIONAL = 10_000 * DOLLAR  # at most, for one size increment


def _round_up_to_multiple(number: Decimal, increment: ExactNumber) -> ExactNumber:
    return normalize_number((number / increment).to_integral_value(ROUND_CEILING) * increment)


def choose_price_increment(instrument: Instrument, price: float) -> Price:
    """Return a multiple of the tick size of `instrument` that gives `price` about five significant digits. From 10.00
    it is at least a penny."""
    increment = Decimal(10) ** (floor(log10(price)) + 1 - _SIGNIFICANT_DIGITS)
    return _round_up_to_multiple(max(increment, Decimal(PENNY if price >= 10 * DOLLAR else 0)), instrument.tick_size)


def choose_size_increment(instrument: Instrument, price: float) -> Quantity:
    """Return a multiple of the lot size of `instrument` that is worth about 1,000 to 10,000 dollars at `price`."""
    return _round_up_to_multiple(Decimal(10) ** min(floor(log10(_UNIT_NOTIONAL / price)), 9), instrument.lot_size)
