"""The informed trader, and the house market maker's rule never to take liquidity."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from bulkport import Quote
from tests.gateway.fix.test_market_data import request_market_data
from tests.gateway.market.test_underlying import NOON, STILL_MARKET, start_frozen
from tests.support.raw_client import OTHER_SERIES, SERIES, select_fields

INFORMED_TRADER = "[market.informed_trader]\nlatency_ms = 100\n"
CALLS = [f"XYZ351221C000{strike}" for strike in ("45000", "47500", "50000")]


def drain_fills(client):
    return select_fields([message for message in client.drain() if message.get(32) not in (None, "0")], 55, 32, 31)


def quote_calls(exchange):
    """Bid 10 in each of CALLS, below its value with the underlying at 60."""
    exchange.set_underlying("XYZ", "60.00")
    maker = exchange.client("ALPHBULK")
    maker.quote(*(Quote(series, (price, 10)) for series, price in zip(CALLS, ("14.00", "11.50", "9.00"), strict=True)))
    maker.drain()
    return maker


@pytest.mark.parametrize("venue", ["edgx", "bzx-2024"])
def test_house_never_takes_a_stale_quote(start, venue):
    exchange = start_frozen(start, arguments=["--market", f"--venue={venue}"])
    maker = quote_calls(exchange)
    exchange.set_underlying("XYZ", "40.00")
    exchange.advance_clock(10)
    assert maker.drain() == [] and exchange.book(SERIES)["offer"] is None


@pytest.mark.parametrize("venue", ["edgx", "bzx-2024"])
def test_sweep_takes_every_level_through_the_value_and_no_other(start, venue):
    exchange = start_frozen(start, STILL_MARKET + INFORMED_TRADER, ["--market", f"--venue={venue}"])
    maker, firm = quote_calls(exchange), exchange.client("FIRM")
    firm.buy(SERIES, 30, "6.00", MaxFloor=5)
    firm.buy(SERIES, 3, "3.50")
    firm.drain()
    exchange.set_underlying("XYZ", "54.00")
    exchange.advance_clock(0.099)
    assert maker.drain() == []
    exchange.advance_clock(0.001)
    assert drain_fills(maker) == [(CALLS[0], "10", "14.00"), (CALLS[1], "10", "11.50"), (SERIES, "10", "9.00")]
    fills = drain_fills(firm)
    assert sum(int(size) for _, size, _ in fills) == 30 and {price for _, _, price in fills} == {"6.00"}


def test_requote_within_the_latency_and_a_reversed_move_are_not_taken(start):
    exchange = start_frozen(start, STILL_MARKET + INFORMED_TRADER)
    maker = quote_calls(exchange)
    exchange.set_underlying("XYZ", "54.00")
    exchange.advance_clock(0.05)
    exchange.set_underlying("XYZ", "60.00")
    exchange.advance_clock(0.1)
    exchange.set_underlying("XYZ", "50.00")
    exchange.advance_clock(0.05)
    maker.quote(*(Quote(series, ("0.00", 0)) for series in CALLS))
    assert drain_fills(maker) == []
    exchange.advance_clock(5)
    assert drain_fills(maker) == []


def test_sweep_trips_a_risk_limit_that_cancels_the_rest(start):
    limit = '[[risk]]\nefid = "ALPH"\nroot = "XYZ"\ncounter = "volume"\nlimit = 10\n'
    exchange = start_frozen(start, limit + STILL_MARKET + INFORMED_TRADER)
    maker = quote_calls(exchange)
    exchange.add_market_event("XYZ", "gap", after_seconds=2, percent=-10)
    exchange.advance_clock(3600)
    reports = maker.drain()
    assert select_fields(reports, 32) == [("10",), ("0",), ("0",)]
    assert reports[0][60].startswith("20300619-16:00:02.100")
    assert exchange.port("ALPHBULK")["open_quotes"] == 0


def test_informed_trader_takes_a_bid_in_a_replayed_crash(start, tmp_path):
    path = tmp_path / "away.csv"
    path.write_text(f"time,series,bid,offer\n0,{SERIES},9.00,9.20\n5,{SERIES},3.90,4.10\n")
    exchange = start_frozen(start, INFORMED_TRADER, [f"--replay={path}"])
    maker = exchange.client("ALPHBULK")
    maker.quote(Quote(SERIES, ("9.00", 1000)))
    maker.drain()
    exchange.advance_clock(5)
    filled_size = sum(int(size) for _, size, _ in drain_fills(maker))
    exchange.advance_clock(0.1)
    assert drain_fills(maker) == [(SERIES, str(1000 - filled_size), "9.00")] and filled_size < 50


def test_informed_trader_runs_in_real_time(start):
    exchange = start(STILL_MARKET + INFORMED_TRADER, arguments=["--market"])
    exchange.reset(NOON)
    firm = exchange.client("FIRM")
    firm.expect(ClOrdID=firm.sell(OTHER_SERIES, 7, "2.00"), ExecType="New")
    exchange.set_underlying("XYZ", "40.00")
    firm.expect(ExecType="Filled", LastShares=7, LastPx="2.00")


def test_stop_order_does_not_hit_a_stale_house_quote(start):
    exchange = start_frozen(start, STILL_MARKET)
    exchange.set_underlying("XYZ", "60.00")
    firm = exchange.client("FIRM")
    firm.expect(ClOrdID=firm.sell(SERIES, 1, OrdType="Stop", StopPx="8.00"), ExecType="New")
    exchange.set_underlying("XYZ", "54.00")
    ((_, _, fill_price),) = drain_fills(firm)
    assert 3.8 < float(fill_price) < 4


def test_quote_during_the_repricing_of_a_large_chain_meets_the_new_prices(start):
    config = f'[[classes]]\nroot = "BIG"\nexpirations = [2035-12-21]\nstrikes = {list(range(1, 2001))}\n'
    exchange, last_series = start_frozen(start, config), "BIG351221P02000000"
    maker, feed = exchange.client("ALPHBULK"), exchange.client("FIRM")
    request_market_data(feed, "BIG", entry_types=(3,))
    feed.drain()
    with ThreadPoolExecutor(1) as pool:
        move = pool.submit(exchange.set_underlying, "BIG", "1100.00")
        feed.expect("MarketDataIncrement")
        maker.quote(Quote(last_series, ("899.95", 1), ("900.05", 1)))
        maker.drain()
        move.result()
    assert [exchange.book(last_series)[side] for side in ("bid", "offer")] == ["899.95", "900.05"]
