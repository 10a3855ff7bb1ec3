"""Instruments that are not options: stocks, futures, FX, crypto and others."""

import re
from typing import Final, Literal

from msgspec import Struct

from engine.decimals import MAX_DIGITS, InexactNumber
from engine.prices import Price, parse_exact_price
from engine.quantities import Quantity, parse_quantity
from engine.series import is_instrument_symbol

InstrumentType = Literal["stock", "future", "fx", "crypto", "other"]
MAX_INSTRUMENTS: Final = 20_000
SYMBOL_SYNTAX: Final = "1 to 32 letters, digits and . / : _ - + = ^ & # @ ! $ *"
_SYMBOL_PATTERN = re.compile(r"(?=.*[A-Za-z0-9])[A-Za-z0-9./:_+=^&#@!$*-]{1,32}")
# A root and then a date and C or P, or an OSI symbol in which a character is wrong, missing or extra.
_OPTION_LIKE_PATTERN = re.compile(r"[A-Z].*?(\d{6}[-_.]?[CP]|\d{4}\D{1,2}\d{6}|\d{12})|.[CP]\d{8}$", re.IGNORECASE)
_MIN_INCREMENT: Final = f"0.{1:0{MAX_DIGITS}}"
_DEFAULT_TICK_AND_LOT_SIZES: Final[dict[InstrumentType, tuple[str, str]]] = {
    "stock": ("0.01", "1"),
    "future": ("0.01", "1"),
    "fx": ("0.00001", "1"),
    "crypto": ("0.00000001", "0.00000001"),
    "other": (_MIN_INCREMENT, _MIN_INCREMENT),
}


class Instrument(Struct, frozen=True):
    symbol: str
    type: InstrumentType
    tick_size: Price
    lot_size: Quantity


def is_valid_instrument_symbol(symbol: str) -> bool:
    return len(symbol) <= 32 and _SYMBOL_PATTERN.fullmatch(symbol) is not None and is_instrument_symbol(symbol)


def is_option_like(symbol: str) -> bool:
    """Return True if `symbol` is an option's symbol, or resembles one that was mistyped."""
    return _OPTION_LIKE_PATTERN.search(symbol[:80]) is not None


def is_listable_symbol(symbol: str) -> bool:
    """INST-1: return True if an open exchange lists `symbol` on first use. A mistyped option symbol is not listed."""
    return is_valid_instrument_symbol(symbol) and not is_option_like(symbol)


def build_instrument(
    symbol: str, instrument_type: InstrumentType = "other", tick_size: str | None = None, lot_size: str | None = None
) -> Instrument:
    """Return the instrument `symbol`, with the decimal `tick_size` and `lot_size`, or the defaults of
    `instrument_type`. Raise ValueError if an argument is invalid."""
    if not is_instrument_symbol(symbol):
        raise ValueError(f"symbol {symbol[:40]!r} has the format of an option symbol; list options under a class")
    if not is_valid_instrument_symbol(symbol):
        raise ValueError(f"symbol {symbol[:40]!r} must be {SYMBOL_SYNTAX}")
    default_tick_size, default_lot_size = _DEFAULT_TICK_AND_LOT_SIZES[instrument_type]
    increments = []
    for key, text, parse_number in (
        ("tick_size", default_tick_size if tick_size is None else tick_size, parse_exact_price),
        ("lot_size", default_lot_size if lot_size is None else lot_size, parse_quantity),
    ):
        try:
            increment = parse_number(text)
        except ValueError as error:
            raise ValueError(f"{key} {error}") from None
        if increment <= 0 or isinstance(increment, InexactNumber):
            raise ValueError(
                f"{key} {text[:40]} must be above 0, with at most {MAX_DIGITS} digits on each side of the decimal point"
            )
        increments.append(increment)
    return Instrument(symbol, instrument_type, *increments)
