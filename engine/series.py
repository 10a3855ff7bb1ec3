"""Series symbols, in unpadded OSI format: root, YYMMDD, C or P, and the strike in thousandths as eight digits."""

import re
from collections.abc import Iterable
from datetime import date

from engine.prices import DOLLAR

ROOT_PATTERN = re.compile(r"[A-Z0-9]{1,6}")
SERIES_EXAMPLE = "name one as XYZ351221C00050000 (root, YYMMDD, C or P, strike x 1000), or by root and parts"
_OSI_PATTERN = re.compile(r"[A-Z0-9]{1,6}[0-9]{6}[CP][0-9]{8}")
_STRATEGY_PATTERN = re.compile(r"[A-Z0-9]{1,6}[0-9]{6}S[0-9]{8}")
CONTRACT_MULTIPLIER = 100
_STRIKE_UNIT = DOLLAR // 1000


def build_osi_symbol(root: str, expiry: date, right: str, strike: int) -> str:
    if not 2000 <= expiry.year <= 2099:
        raise ValueError(f"expiry {expiry} is not in the years 2000 to 2099")
    if strike % _STRIKE_UNIT or not 0 < strike < 100_000 * DOLLAR:
        raise ValueError("a strike is above 0 and below 100,000, with at most three decimals")
    return f"{root}{expiry.year % 100:02}{expiry.month:02}{expiry.day:02}{right}{strike // _STRIKE_UNIT:08}"


def is_osi_symbol(text: str) -> bool:
    if not _OSI_PATTERN.fullmatch(text):
        return False
    try:
        get_expiry(text)
    except ValueError:
        return False
    return get_strike(text) > 0


def build_strategy_symbol(leg_symbols: Iterable[str], strategy_number: int) -> str:
    """Return a symbol in the layout of an OSI symbol: the root, the earliest leg expiry, S, and `strategy_number`."""
    return f"{min(leg[:-9] for leg in leg_symbols)}S{strategy_number:08}"


def is_strategy_symbol(text: str) -> bool:
    return _STRATEGY_PATTERN.fullmatch(text) is not None


def is_instrument_symbol(symbol: str) -> bool:
    """Return True if `symbol` does not have the layout of an option series or a strategy."""
    return len(symbol) <= 15 or not symbol[-8:].isdigit()


def get_root(symbol: str) -> str:
    """Return the root of the series or strategy `symbol`. Any other instrument is its own root."""
    return symbol if is_instrument_symbol(symbol) else symbol[:-15]


def replace_root(symbol: str, new_root: str) -> str:
    """Return the series `symbol` with `new_root` as its root."""
    return new_root + symbol[-15:]


def get_multiplier(symbol: str) -> int:
    """Return the factor that converts a price times a quantity of `symbol` to an amount of money."""
    return 1 if is_instrument_symbol(symbol) else CONTRACT_MULTIPLIER


def get_expiry(symbol: str) -> date:
    return date(2000 + int(symbol[-15:-13]), int(symbol[-13:-11]), int(symbol[-11:-9]))


def is_call(symbol: str) -> bool:
    return symbol[-9] == "C"


def get_strike(symbol: str) -> int:
    return int(symbol[-8:]) * _STRIKE_UNIT
