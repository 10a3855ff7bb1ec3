"""Apply the rows of a replayed file to the house market."""

from collections.abc import Iterable

from engine.commands import SetAway
from engine.prices import PENNY, Price
from engine.series import get_root, get_strike, is_call
from gateway.configuration.csv_files.underlying_prices import UnderlyingPrice
from gateway.market_simulator.calibration import Observation, solve_underlying_price
from gateway.market_simulator.house_market import HouseMarket
from gateway.market_simulator.valuation import get_expiry_key


def select_reference_series(quotes: Iterable[SetAway]) -> dict[str, str]:
    """Return, by root, the series of `quotes` that implies the underlying's price: the one whose first two-sided quote
    is highest, because its price depends least on the volatility."""
    first_bids: dict[str, Price] = {}
    for quote in quotes:
        if quote.bid and quote.offer:
            first_bids.setdefault(quote.symbol, quote.bid)
    return {get_root(symbol): symbol for symbol in sorted(first_bids, key=first_bids.__getitem__)}


def apply_replayed_price(market: HouseMarket, row: UnderlyingPrice) -> None:
    """Set the underlying of `market` from `row`, unless it was changed later, as it may have been before a restart."""
    stored = market.model.state.underlyings.get(row.symbol)
    if stored is None or stored.anchor_time <= row.time:
        market.set_underlying(row.symbol, row.price, row.volatility, time=row.time)


def apply_replayed_quote(market: HouseMarket, reference_series: dict[str, str], quote: SetAway) -> None:
    """Set `quote` in `market`. If its series is in `reference_series`, move the underlying to the price that its
    midpoint implies."""
    market.submit_replayed_quote(quote)
    symbol, root = quote.symbol, get_root(quote.symbol)
    if reference_series.get(root) == symbol and quote.bid and quote.offer:
        underlying = market.model.get_underlying(root)
        years = market.model.list_expiry_years(root, quote.time)[get_expiry_key(symbol)]
        observation = Observation(is_call(symbol), get_strike(symbol), years, int(quote.bid + quote.offer) // 2)
        price = solve_underlying_price(observation, underlying.current_volatility, underlying.skew)
        apply_replayed_price(market, UnderlyingPrice(quote.time, root, round(price / PENNY) * PENNY or 1))
