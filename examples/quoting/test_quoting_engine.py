"""The quoting engine in a crash, on a fast line and on a slow line. The exchange's clock is frozen and the test
advances it, so the result does not depend on the speed of the machine."""

from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import pytest
from quoting_engine import QuotingEngine

from bulkport import Exchange, ExpectationError

STEP_SECONDS = 0.5  # the market moves at each multiple of it, and the informed trader 100 ms later


@pytest.fixture(scope="module")
def market():
    with Exchange.start(Path(__file__).with_name("exchange.toml")) as exchange:
        yield exchange


def run_engine_for(market, engine, fills, seconds, is_line_slow=False):
    for _ in range(round(seconds / STEP_SECONDS)):
        engine.handle_messages(engine.feed.drain(), fills.drain())
        engine.feed.drain()  # a round trip, so that the hedge arrives before the clock moves
        if not is_line_slow:
            engine.quotes.drain()  # and so do the quotes
        market.advance_clock(STEP_SECONDS)


def trade_through_crash(market, is_line_slow):
    """Trade for 90 seconds, and then through a fall of 5% in 2 seconds. Return the P&L."""
    market.reset(datetime(2030, 6, 19, 16, tzinfo=UTC), frozen=True)
    engine, fills = QuotingEngine(market.client("QUOTES"), market.client("FEED")), market.client("FILLS")
    run_engine_for(market, engine, fills, 90)
    if is_line_slow:
        market.fault("QUOTES", "delay", direction="in", ms=3_600_000, times="until cleared")
    market.add_market_event("XYZ", "crash", percent=-5, seconds=2)
    run_engine_for(market, engine, fills, 3, is_line_slow)
    market.clear_faults("QUOTES")
    run_engine_for(market, engine, fills, 2)
    return Decimal(market.pnl("MAKR")["total_pnl"])


def test_engine_makes_money_when_it_requotes_in_time(market):
    assert trade_through_crash(market, is_line_slow=False) > 0


def test_engine_loses_money_under_an_inbound_delay(market):
    assert trade_through_crash(market, is_line_slow=True) < 0
    with pytest.raises(ExpectationError):
        market.assert_loss_below("MAKR", 500)
