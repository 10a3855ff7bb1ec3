"""Builds the command sources of `--market` and `--replay`."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from engine.commands import SetAway
from gateway.configuration.csv_files.away_quotes import read_away_quotes
from gateway.configuration.csv_files.underlying_prices import UnderlyingPrice, read_underlying_prices
from gateway.configuration.loader import Config
from gateway.core.core import Core
from gateway.market_simulator.replay import Replay
from gateway.market_simulator.settings import MarketSettings, load_market_settings

if TYPE_CHECKING:
    from gateway.market_simulator.house_market import HouseMarket


@dataclass(frozen=True)
class MarketInputs:
    settings: MarketSettings | None  # None if only away quotes are replayed
    prices: list[UnderlyingPrice]
    quotes: list[SetAway]


def load_market_inputs(config: Config, is_requested: bool, seed: int | None, replay_path: Path | None) -> MarketInputs:
    """Read and validate the market's settings in `config` and the replayed file. `is_requested`, `seed` and
    `replay_path` are `--market`, `--seed` and `--replay`, which override `config`.

    A price file implies `--market`, and so does any replay with a `[market]` table."""
    section = config.file.market
    if replay_path is None and section and section.replay_file is not None:
        replay_path = config.resolve_path(section.replay_file)
    prices = (replay_path and read_underlying_prices(replay_path, config.setup)) or []
    quotes = read_away_quotes(replay_path, config.setup) if replay_path and not prices else []
    has_house = is_requested or prices or section
    return MarketInputs(load_market_settings(config, seed) if has_house else None, prices, quotes)


def start_market_simulator(core: Core, inputs: MarketInputs) -> HouseMarket | None:
    """Add the command sources for `inputs` to `core`, and return the house market if there is one."""
    if inputs.settings is None:
        core.add_command_source(Replay(core, inputs.quotes, core.submit_command, conflates_rows=False))
        return None
    from gateway.market_simulator import replay_drivers  # lazy: these import QuantLib
    from gateway.market_simulator.house_market import HouseMarket

    reference_series = replay_drivers.select_reference_series(inputs.quotes)
    replayed_roots = {*reference_series, *(price.symbol for price in inputs.prices)}
    market = HouseMarket(core, inputs.settings, replayed_roots, {quote.symbol for quote in inputs.quotes})
    core.add_command_source(market)
    if inputs.prices:
        core.add_command_source(Replay(core, inputs.prices, partial(replay_drivers.apply_replayed_price, market)))
    elif inputs.quotes:
        apply_quote = partial(replay_drivers.apply_replayed_quote, market, reference_series)
        core.add_command_source(Replay(core, inputs.quotes, apply_quote))
    core.add_command_source(market.events)
    if market.informed_trader:  # last, because each other source may make a sweep due at once
        core.add_command_source(market.informed_trader)
    return market
