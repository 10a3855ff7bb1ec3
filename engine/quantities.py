"""Quantities are in contracts, shares or units of an asset. A fractional quantity is a Decimal."""

from decimal import Decimal
from functools import lru_cache

from engine.decimals import (
    MAX_DIGITS,
    ExactNumber,
    InexactNumber,
    build_inexact_number,
    format_decimal,
    normalize_number,
    split_decimal,
)

Quantity = ExactNumber


def parse_quantity(text: str) -> Quantity:
    """Return the decimal `text` as an exact quantity, or raise ValueError. If `text` has more than MAX_DIGITS digits on
    either side of the decimal point, return a negative InexactNumber."""
    _, integer_digits, fraction_digits = split_decimal(text)
    if max(len(integer_digits), len(fraction_digits)) > MAX_DIGITS:
        return build_inexact_number(-1, text)
    return normalize_number(Decimal(text).normalize())


@lru_cache(maxsize=16_384)
def format_quantity(quantity: Quantity) -> str:
    return format_decimal(quantity)


def format_raw_quantity(quantity: Quantity) -> str:
    """Format an unvalidated `quantity` for a reject reason, using the original text of an InexactNumber."""
    return quantity.text if isinstance(quantity, InexactNumber) else format_quantity(quantity)


def to_json_quantity(quantity: Quantity) -> int | str:
    """Return `quantity` as an int if it is an integer, or else as a string, because JSON parsers round fractions."""
    return format_quantity(quantity) if quantity % 1 else int(quantity)
