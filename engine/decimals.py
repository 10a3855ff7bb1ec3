"""Exact numbers: an int, or a Decimal in the same unit if the value is not an integer. Options use only ints."""

import decimal
import re
from decimal import Decimal
from typing import Final

ExactNumber = int | Decimal

MAX_DIGITS: Final = 12  # on each side of the decimal point
MAX_INTEGER_PART: Final[int] = 10**MAX_DIGITS - 1
MAX_STORED_INTEGER: Final = 2**63 - 1
_DECIMAL_PATTERN = re.compile(r"([+-]?)(?=\.?[0-9])0*([0-9]*)(?:\.([0-9]*))?")

# A price times a quantity has up to 48 digits, and the default precision would round it to 28.
decimal.DefaultContext.prec = decimal.getcontext().prec = 100


class InexactNumber(int):
    """A placeholder for a number with too many digits. Validation rejects it, and quotes `text`."""

    text: str


def build_inexact_number(placeholder: int, text: str) -> InexactNumber:
    number = InexactNumber(placeholder)
    number.text = text if len(text) <= 60 else f"{text[:60]}..."
    return number


def split_decimal(text: str) -> tuple[str, str, str]:
    """Return the sign, integer digits and fraction digits of the decimal `text`, without leading or trailing zeros.
    Raise ValueError if `text` is not a decimal number."""
    match = _DECIMAL_PATTERN.fullmatch(text)
    if match is None:
        raise ValueError(f"{text[:40]!r} is not a decimal number such as 1.25")
    sign, integer_digits, fraction_digits = match.groups("")
    return sign, integer_digits, fraction_digits.rstrip("0")


def normalize_number(number: ExactNumber) -> ExactNumber:
    """Return `number` as an int if it is an integer that the journal can store in 64 bits, or else as a Decimal."""
    integer = int(number)
    return integer if integer == number and abs(integer) <= MAX_STORED_INTEGER else Decimal(number)


def format_decimal(number: ExactNumber) -> str:
    """Return `number` in positional notation, without trailing zeros."""
    return f"{Decimal(number).normalize():f}" if number else "0"
