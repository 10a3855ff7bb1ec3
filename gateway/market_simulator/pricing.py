"""Option values: Black-Scholes with no interest or dividends, on a volatility surface that has no static arbitrage."""

from math import copysign, log, sqrt

import QuantLib

from gateway.configuration.market import DEFAULT_VOLATILITY

_CORRELATION = 0.7  # the magnitude of SSVI's rho


def _compute_total_variance(log_moneyness: float, atm_variance: float, skew: float) -> float:
    """Return the SSVI total variance (Gatheral and Jacquier, 2014) at `log_moneyness`, given the total variance at the
    money, `atm_variance`.

    Its eta is abs(`skew`), at most 1. So eta * (1 + abs(rho)) < 2, which excludes butterfly and calendar arbitrage."""
    rho = copysign(_CORRELATION, skew)
    scaled = log_moneyness * abs(skew) / sqrt(atm_variance * (1 + atm_variance))
    return atm_variance / 2 * (1 + rho * scaled + sqrt((scaled + rho) ** 2 + 1 - rho * rho))


def compute_option_value(
    is_call: bool,
    underlying_price: float,
    strike: float,
    years_to_expiry: float,
    volatility: float = DEFAULT_VOLATILITY,
    skew: float = 0,
) -> float:
    """Return the value of a European option, in the unit of `underlying_price` and `strike`. `volatility` applies at
    the money, and a negative `skew` gives lower strikes a higher volatility."""
    variance = volatility * volatility * years_to_expiry
    if skew:
        variance = _compute_total_variance(log(strike / underlying_price), variance, skew)
    option_type = QuantLib.Option.Call if is_call else QuantLib.Option.Put
    value: float = QuantLib.blackFormula(option_type, strike, underlying_price, sqrt(variance))
    return value
