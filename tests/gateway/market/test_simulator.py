"""`serve --market` and `serve --replay`."""

import csv
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import pytest

from gateway.market_simulator.pricing import compute_option_value
from tests.support.raw_client import OTHER_SERIES, SERIES, select_fields

NOON = datetime(2035, 6, 20, 16, tzinfo=UTC)


def test_black_scholes_matches_reference_value():
    assert (
        round(compute_option_value(True, 100, 100, 1), 3)
        == round(compute_option_value(False, 100, 100, 1), 3)
        == 11.924
    )


def test_single_client_gets_fills_partial_fills_and_reprices(start):
    exchange = start(arguments=["--market"])
    exchange.reset(NOON, frozen=True)
    client, book = exchange.client("FIRM"), exchange.book(SERIES)
    assert Decimal(book["away_bid"]) <= Decimal(book["bid"]) < Decimal(book["offer"]) <= Decimal(book["away_offer"])
    client.expect(ClOrdID=client.buy(SERIES, 1), ExecType="Filled", LastPx=book["offer"])
    for series in (SERIES, OTHER_SERIES):  # in either direction of the stock, one of these gets repriced
        limit = Decimal(exchange.book(series)["offer"]) + Decimal("0.50")
        client.buy(series, 5000, limit, RoutingInst="BookOnly", DisplayIndicator="MultiplePriceAdjust")
    client.drain()
    for _ in range(60):
        exchange.advance_clock(0.5)
    assert {"1", "D"} <= {report[150] for report in client.drain()}


def test_seeded_price_path_is_independent_of_client_activity(start):
    def record_price_path(exchange, is_trading):
        exchange.reset(NOON, frozen=True)
        prices = []
        for _ in range(20):
            if is_trading:
                exchange.house_order("buy", SERIES, 1)
            exchange.advance_clock(0.5)
            prices += select_fields([exchange.book(SERIES)], "away_bid", "away_offer")
        return prices

    first, second = start(arguments=["--market"]), start(arguments=["--market", "--seed=2"])
    assert record_price_path(first, False) == record_price_path(first, True) != record_price_path(second, False)


def test_replay_follows_exchange_clock(start):
    exchange = start(arguments=[f"--replay={Path(__file__).parents[3] / 'examples/files/away.csv'}"])
    exchange.reset(frozen=True)
    observed = []
    for seconds in (1, 0.5, 60):
        exchange.advance_clock(seconds)
        observed += select_fields([exchange.book(SERIES)], "away_bid", "away_bid_size", "away_offer")
    assert observed == [("1.00", 10, "1.20"), ("1.05", 20, "1.25"), ("1.10", 1500, None)]
    exchange.reset()
    exchange.wait_until(lambda: exchange.book(SERIES)["away_bid"] in ("1.05", "1.10"))


def get_away_mid(exchange, series):
    book = exchange.book(series)
    return (Decimal(book["away_bid"] or 0) + Decimal(book["away_offer"])) / 2


def build_call(strike):
    return f"ABC351221C{strike * 1000:08}"


def test_house_does_not_take_a_client_order_behind_a_pinned_away_quote(start):
    exchange = start(arguments=["--market"])
    exchange.reset(NOON, frozen=True)
    client = exchange.client("FIRM")
    client.expect(ClOrdID=client.buy(SERIES, 5, "0.80", RoutingInst="BookOnly"), ExecType="New")
    exchange.set_away(SERIES, "0.50", "0.60")
    exchange.advance_clock(1)
    assert all(trade["series"] != SERIES for trade in exchange.trades())
    assert (exchange.book(SERIES)["bid"], exchange.book(SERIES)["offer"]) == ("0.80", None)


@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize("symbol", [build_call(450), "AAPL"])
def test_first_order_is_marked_near_its_price(start, symbol, side):
    exchange = start(arguments=["--open", "--market"])
    exchange.reset(NOON, frozen=True)
    client = exchange.client("FIRM")
    client.expect(ClOrdID=getattr(client, side)(symbol, 1, "25.10"), ExecType="Filled")
    (trade,) = csv.DictReader(exchange.request("GET", "/trades.csv", efid="FIRM").splitlines())
    assert abs(Decimal(trade["mark_0s"]) - Decimal("25.10")) <= Decimal("0.05")


def test_rejected_first_order_does_not_move_the_market(start):
    exchange = start(arguments=["--open", "--market"])
    exchange.reset(NOON, frozen=True)
    client, expected_mid = exchange.client("FIRM"), get_away_mid(exchange, SERIES)
    exchange.reject_next("no", port="FIRM")
    client.expect(ClOrdID=client.buy(SERIES, 1, "0.50"), ExecType="Rejected")
    client.expect(ClOrdID=client.buy(SERIES, 1, "0.50", TimeInForce="GTD"), ExecType="Rejected")
    assert get_away_mid(exchange, SERIES) == expected_mid


@pytest.mark.parametrize("second_price", ["0.70", "8.00"])
def test_calibrated_chain_has_no_arbitrage_and_survives_a_restart(start, second_price):
    exchange = start(arguments=["--open", "--market"], data=True)
    exchange.reset(NOON, frozen=True)
    client = exchange.client("FIRM")
    client.expect(ClOrdID=client.buy(build_call(450), 1, "1.20"), ExecType="Filled")
    client.expect(ClOrdID=client.buy(build_call(455), 1, second_price), ExecType="Filled")
    exchange.close()
    exchange = start(arguments=["--open", "--market"], data=True)
    exchange.advance_clock(1)
    low, high = (get_away_mid(exchange, build_call(strike)) for strike in (450, 455))
    assert abs(low - Decimal("1.20")) < Decimal("0.10") and 0 <= low - high < 5
    assert second_price == "8.00" or abs(high - Decimal(second_price)) < Decimal("0.10")


def test_clock_jump_past_an_expiry_expires_the_order(start):
    exchange = start(arguments=["--open", "--market"])
    exchange.reset(NOON, frozen=True)
    client = exchange.client("FIRM")
    cl_ord_id = client.buy("ABC350622C00450000", 1, "0.01", TimeInForce="GTC", RoutingInst="PostOnly")
    client.expect(ClOrdID=cl_ord_id, ExecType="New")
    for _ in range(5):
        exchange.advance_clock(86_400)
    assert exchange.orders(port="FIRM") == [] or exchange.orders(port="FIRM")[0]["size"] == 0


def test_restart_continues_a_replay(start, tmp_path):
    (tmp_path / "away.csv").write_text(
        f"time,series,bid,offer\n0,{SERIES},1,1.2\n60,{SERIES},2,2.2\n120,{SERIES},3,3.2\n"
    )
    arguments = [f"--replay={tmp_path / 'away.csv'}"]
    exchange = start(arguments=arguments, data=True)
    exchange.reset(NOON, frozen=True)
    exchange.advance_clock(90)
    exchange.close()
    exchange = start(arguments=arguments, data=True)
    assert exchange.book(SERIES)["away_bid"] == "2.00"
    exchange.advance_clock(30)
    assert exchange.book(SERIES)["away_bid"] == "3.00"
