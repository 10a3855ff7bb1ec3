"""Fits one underlying price and one volatility to the prices that clients gave a root's series.

Every series of the root is then valued from the same two parameters, so the chain has no arbitrage across strikes."""

from math import sqrt
from typing import NamedTuple

from msgspec import Struct

from gateway.configuration.market import DEFAULT_VOLATILITY
from gateway.market_simulator.pricing import compute_option_value

MAX_OBSERVATIONS = 20  # for each root; later prices do not change its fit
_VOLATILITY_CANDIDATES = [DEFAULT_VOLATILITY * 1.1**exponent for exponent in sorted(range(-30, 25), key=abs)]
_MAX_MONEYNESS = 1e6
_BISECTION_STEPS = 40
_HALF_DAY_YEARS = 0.5 / 365


class Observation(NamedTuple):
    is_call: bool
    strike: int
    years: float
    price: int

    def is_same_series(self, other: Observation) -> bool:
        return self[:2] == other[:2] and abs(self.years - other.years) < _HALF_DAY_YEARS


class Calibration(Struct):
    """Stored in the journal, by root."""

    underlying_price: float
    volatility: float
    observations: list[Observation]


def _compute_model_price(observation: Observation, underlying_price: float, volatility: float, skew: float) -> float:
    return compute_option_value(
        observation.is_call, underlying_price, observation.strike, observation.years, volatility, skew
    )


def solve_underlying_price(observation: Observation, volatility: float, skew: float) -> float:
    """Return the underlying price at which the pricing model with `volatility` and `skew` yields `observation.price`,
    or the closest approximation if there is no solution."""
    low, high = observation.strike / _MAX_MONEYNESS, observation.strike * _MAX_MONEYNESS
    for _ in range(_BISECTION_STEPS):
        middle = sqrt(low * high)
        if (_compute_model_price(observation, middle, volatility, skew) < observation.price) == observation.is_call:
            low = middle
        else:
            high = middle
    return high


def fit_calibration(observations: list[Observation], fixed_volatility: float | None, skew: float) -> Calibration:
    """Return a Calibration that reproduces the price of `observations[0]` exactly, and minimizes the price error of the
    other observations. The volatility is `fixed_volatility` if given, and else with one observation the default."""
    first, *others = observations

    def compute_squared_price_error(calibration: Calibration) -> float:
        values = (
            _compute_model_price(other, calibration.underlying_price, calibration.volatility, skew) for other in others
        )
        return sum(
            ((value - other.price) / (value + other.price)) ** 2 for value, other in zip(values, others, strict=True)
        )

    volatilities = (
        _VOLATILITY_CANDIDATES if others and not fixed_volatility else [fixed_volatility or DEFAULT_VOLATILITY]
    )
    candidates = (
        Calibration(solve_underlying_price(first, volatility, skew), volatility, observations)
        for volatility in volatilities
    )
    return min(candidates, key=compute_squared_price_error)
