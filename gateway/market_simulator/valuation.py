"""The parameters from which every series of one root is valued at one time."""

from collections.abc import Iterable
from datetime import datetime, time
from functools import lru_cache
from typing import Final
from zoneinfo import ZoneInfo

from msgspec import Struct

from engine.prices import Price
from engine.series import get_expiry, get_strike, is_call, is_instrument_symbol
from engine.trading_day.calendar import SECOND
from gateway.market_simulator.pricing import compute_option_value

YEAR: Final = 365 * 86_400 * SECOND
_EXPIRY_TIME = time(16)
_MIN_YEARS = 60 * SECOND / YEAR
# No real option expires beyond _FAR_YEARS. Examples use such dates so that they never expire.
_FAR_YEARS, _NEAR_YEARS = 1200 / 365, 14 / 365


def get_expiry_key(symbol: str) -> str:
    """Return the root and the expiry date of the OSI symbol `symbol`."""
    return symbol[:-9]


@lru_cache(maxsize=16_384)
def _get_expiry_time(expiry_key: str, timezone: str) -> int:
    expiry = get_expiry(f"{expiry_key}C00000000")
    return int(datetime.combine(expiry, _EXPIRY_TIME, ZoneInfo(timezone)).timestamp()) * SECOND


def compute_years_to_expiries(expiry_keys: Iterable[str], now: int, timezone: str) -> dict[str, float]:
    """Return the years from `now` to each of `expiry_keys`, one root's expiries in listing order.

    The first expiry beyond _FAR_YEARS is moved to _NEAR_YEARS, or to the last real expiry if that is later. The other
    far expiries keep their distance after it. So a later expiry never has less time than an earlier one."""
    years_by_key = {key: max(_MIN_YEARS, (_get_expiry_time(key, timezone) - now) / YEAR) for key in expiry_keys}
    first_far_years = next((years for years in years_by_key.values() if years > _FAR_YEARS), 0)
    base_years = max([_NEAR_YEARS, *(years for years in years_by_key.values() if years <= _FAR_YEARS)])
    return {
        key: years if years <= _FAR_YEARS else base_years + max(0, years - first_far_years)
        for key, years in years_by_key.items()
    }


class Valuation(Struct, frozen=True):
    """Quotes that bracket the values of one Valuation have no arbitrage among them, however they are rounded."""

    step: int  # of the simulation
    price: Price  # of the underlying
    volatility: float
    skew: float
    years_by_expiry: dict[str, float]

    def compute_value(self, symbol: str) -> float | None:
        """Return the value of `symbol`, a series or the underlying itself, or None if its expiry was listed after this
        valuation."""
        price = float(self.price)
        if is_instrument_symbol(symbol):
            return price
        years = self.years_by_expiry.get(get_expiry_key(symbol))
        if years is None:
            return None
        return compute_option_value(is_call(symbol), price, get_strike(symbol), years, self.volatility, self.skew)
