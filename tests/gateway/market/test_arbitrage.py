"""Seeded property tests: no chain offers an arbitrage at its quoted prices. BULKPORT_SEED selects other chains."""

import os
import random
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import combinations, pairwise
from math import inf
from statistics import pstdev

import pytest

from gateway.market_simulator.price_path import sample_brownian_motion
from gateway.market_simulator.pricing import compute_option_value

SEED = int(os.environ.get("BULKPORT_SEED", "1"))
NOON = datetime(2030, 6, 19, 16, tzinfo=UTC)
DAYS_TO_EXPIRY = (0, 1, 9, 30, 200, 1100, 1201, 2000, 2400)


def list_arbitrages(quotes, underlying_price, tolerance=0):
    """Return the arbitrages in `quotes`, which has a (bid, offer) by (expiry, is_call, strike)."""
    strikes, expiries, arbitrages = defaultdict(list), defaultdict(list), []

    def require_at_most(name, proceeds, cost, *keys):
        if proceeds > cost + tolerance:
            arbitrages.append((name, [(key, quotes[key]) for key in keys]))

    for key, (bid, offer) in sorted(quotes.items()):
        expiry, is_call, strike = key
        strikes[expiry, is_call].append(key)
        expiries[is_call, strike].append(key)
        require_at_most("crossed", bid, offer, key)
        require_at_most("intrinsic", underlying_price - strike if is_call else strike - underlying_price, offer, key)
        require_at_most("upper bound", bid, underlying_price if is_call else strike, key)
        if is_call and (put := (expiry, False, strike)) in quotes:
            require_at_most("conversion", bid + strike, quotes[put][1] + underlying_price, key, put)
            require_at_most("reversal", quotes[put][0] + underlying_price, offer + strike, key, put)
    for (_, is_call), keys in strikes.items():
        for low, high in combinations(keys, 2):
            dear, cheap = (low, high) if is_call else (high, low)
            require_at_most("vertical", quotes[cheap][0], quotes[dear][1], low, high)
            require_at_most("width", quotes[dear][0], quotes[cheap][1] + high[2] - low[2], low, high)
        for low, middle, high in combinations(keys, 3):
            wings = quotes[low][1] * (high[2] - middle[2]) + quotes[high][1] * (middle[2] - low[2])
            require_at_most("butterfly", quotes[middle][0], wings / (high[2] - low[2]), low, middle, high)
    for keys in expiries.values():
        for near, far in combinations(keys, 2):
            require_at_most("calendar", quotes[near][0], quotes[far][1], near, far)
    return arbitrages


def test_checker_finds_each_kind_of_arbitrage():
    fair = {(1, True, 45): (5, 6), (1, True, 50): (2, 3), (1, True, 55): (0, 1), (1, False, 50): (2, 3)}
    assert list_arbitrages(fair, 50) == []
    for name, changes in {
        "vertical": {(1, True, 55): (4, 5)},
        "butterfly": {(1, True, 50): (4, 5), (1, False, 50): (4, 5)},
        "conversion": {(1, False, 50): (0, 1)},
        "calendar": {(2, True, 50): (0, 1)},
    }.items():
        assert name in dict(list_arbitrages(fair | changes, 50))


def test_unrounded_values_have_no_arbitrage():
    rng = random.Random(SEED)
    for _ in range(150):
        volatility, skew = 10 ** rng.uniform(-3, 0.69), rng.choice((-1, 0, 1, rng.uniform(-1, 1)))
        years = [10 ** rng.uniform(-5.7, 1.5) for _ in range(4)]
        strikes = [100 * 2.7 ** rng.gauss(0, min(2, 2 * volatility * years[0] ** 0.5)) for _ in range(9)]
        values = {
            (time, is_call, strike): (compute_option_value(is_call, 100, strike, time, volatility, skew),) * 2
            for time in years
            for is_call in (True, False)
            for strike in strikes
        }
        assert list_arbitrages(values, 100, tolerance=1e-8) == [], (volatility, skew)


def test_negative_skew_raises_low_strikes_and_keeps_the_money():
    flat, skewed = (
        [compute_option_value(False, 100, strike, 0.25, 0.3, skew) for strike in (80, 100, 120)] for skew in (0, -0.8)
    )
    assert skewed[0] > flat[0] and skewed[1] == pytest.approx(flat[1]) and skewed[2] < flat[2]


def test_brownian_motion_has_unit_variance_per_step():
    for stride in (1, 1000):
        path = [sample_brownian_motion("key", step * stride) for step in range(1000)]
        assert path[0] == 0
        assert pstdev(after - before for before, after in pairwise(path)) == pytest.approx(stride**0.5, rel=0.1)


def assert_chain_has_no_arbitrage(exchange, root, min_series_count):
    quotes = {}
    for view in exchange.request("GET", "/series", root=root, limit=1000)["items"]:
        bids, offers = (
            [Decimal(view[key]) for key in (side, f"away_{side}") if view[key]] for side in ("bid", "offer")
        )
        if offers and not view["expired"]:
            quotes[view["expiry"], view["call"], Decimal(view["strike"])] = (
                max(bids, default=0),
                min(offers, default=inf),
            )
    assert len(quotes) >= min_series_count
    assert list_arbitrages(quotes, Decimal(exchange.get_underlying(root)["price"])) == []


def change_market(exchange, rng, root):
    match rng.randrange(5):
        case 0:
            exchange.set_underlying(root, price=f"{rng.choice((0.4, 3, 50, 900)) * rng.uniform(0.5, 1.5):.2f}")
        case 1:
            exchange.set_underlying(root, volatility=10 ** rng.uniform(-2, 0.6), skew=rng.uniform(-1, 1))
        case 2:
            exchange.add_market_event(root, "crash", percent=-rng.uniform(1, 60), seconds=2)
            exchange.advance_clock(1)
        case 3:
            exchange.add_market_event(root, "volatility_spike", volatility=rng.uniform(0.5, 4), seconds=1)
        case _:
            exchange.advance_clock(rng.choice((0.5, 2, 4000, 86_400)))


@pytest.mark.parametrize("increments", ["penny", "standard", "all-penny"])
def test_quoted_chain_has_no_arbitrage(start, increments):
    rng = random.Random(f"{SEED} {increments}")
    expirations = ", ".join(str(NOON.date() + timedelta(days)) for days in DAYS_TO_EXPIRY)
    strikes = [0.5, 2.5, 3, 20, 45, 47.5, 50, 52.5, 55, 60, 100, 1000]
    config = (
        f'[[classes]]\nroot = "ABC"\nincrements = "{increments}"\nexpirations = [{expirations}]\nstrikes = {strikes}'
    )
    exchange = start(config, arguments=["--market", f"--seed={SEED}"])
    exchange.reset(NOON, frozen=True)
    for _ in range(12):
        assert_chain_has_no_arbitrage(exchange, "ABC", 140)
        change_market(exchange, rng, "ABC")


def test_chain_of_an_open_exchange_has_no_arbitrage_whatever_the_first_prices(start):
    rng, exchange = random.Random(SEED), start(arguments=["--open", "--market"])
    exchange.reset(NOON, frozen=True)
    client, symbols = exchange.client("FIRM"), set()
    for order_number in range(40):
        expiry = date(2030, 7, 19) + timedelta(rng.choice(DAYS_TO_EXPIRY[::2]))
        symbols.add(symbol := f"ABC{expiry:%y%m%d}{rng.choice('CP')}{rng.choice((45, 50, 55)) * 1000:08}")
        client.order(rng.choice(("buy", "sell")), symbol, 1, f"{rng.uniform(0.05, 9):.2f}", TimeInForce="IOC")
        client.drain()
        exchange.advance_clock(0)
        if order_number > 25:
            change_market(exchange, rng, "ABC")
        assert_chain_has_no_arbitrage(exchange, "ABC", len(symbols))
