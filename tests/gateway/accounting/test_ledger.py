import csv
import json
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from bulkport import Exchange, ExchangeError, ExpectationError, Leg, Quote
from gateway.api.trade_export import escape_text
from gateway.core.accounting.records import Account
from gateway.journal.database import FORMAT
from tests.gateway.conftest import kill_exchange
from tests.gateway.journal import write_stored_journals
from tests.gateway.journal.test_stored_formats import unpack_fixture
from tests.support.raw_client import OTHER_SERIES, SERIES

START_TIME = datetime(2035, 1, 8, 15, tzinfo=UTC)
INSTRUMENTS = """
[[instruments]]
symbol = "ACME"
type = "stock"
[[instruments]]
symbol = "USDJPY"
type = "fx"
[fees]
stock = 0.003
"""


@pytest.fixture
def exchange(exchange):
    exchange.reset(START_TIME, frozen=True)
    return exchange


def trade_with_house(exchange, client, side, size, price, series=SERIES, **fields):
    """Have `client` trade `size` at `price` with a resting house order, and return the trade's id."""
    exchange.house_order("sell" if side == "buy" else "buy", series, size, price)
    client.expect(ClOrdID=client.order(side, series, size, price, **fields), ExecType="Filled")
    return exchange.trades()[0]["id"]


def select_values(row, keys):
    return [row[key] for key in keys.split()]


def read_export(exchange, **filters):
    return list(csv.DictReader(exchange.request("GET", "/trades.csv", **filters).splitlines()))


def list_markouts(exchange, efid):
    return [row["amount"] if row["fill_count"] else None for row in exchange.pnl(efid)["markouts"]]


def test_bust_of_an_early_trade_recomputes_the_average_cost(exchange):
    firm = exchange.client("FIRM")
    first_trade_id = trade_with_house(exchange, firm, "buy", 10, "1.00")
    trade_with_house(exchange, firm, "buy", 10, "2.00")
    trade_with_house(exchange, firm, "sell", 5, "2.50")
    exchange.set_away(SERIES, "2.00", "2.20")
    keys = "position average_price mark_price realized_pnl unrealized_pnl fees net_pnl"
    assert select_values(exchange.positions("FIRM")[0], keys) == [
        15,
        "1.50",
        "2.10",
        "500.00",
        "900.00",
        "12.50",
        "1387.50",
    ]
    exchange.bust(first_trade_id)
    assert select_values(exchange.positions("FIRM")[0], keys) == [
        5,
        "2.00",
        "2.10",
        "250.00",
        "50.00",
        "7.50",
        "292.50",
    ]


def test_many_trades_span_pages_and_a_bust_replays_them(exchange):
    firm, cust = exchange.client("FIRM"), exchange.client("CUST")
    first_trade_id = trade_with_house(exchange, firm, "buy", 100, "0.90")
    firm.expect(ClOrdID=firm.buy(SERIES, 700, "1.00"))
    for _ in range(700):
        cust.sell(SERIES, 1, "1.00")
    cust.drain()
    assert select_values(exchange.positions("FIRM")[0], "position average_price") == [800, "0.9875"]
    exchange.bust(first_trade_id)
    exchange.set_away(SERIES, "1.00", "1.20")
    exchange.advance_clock(30)
    assert select_values(exchange.positions("FIRM")[0], "position average_price") == [700, "1.00"]
    assert list_markouts(exchange, "CUST")[1:] == ["-7000.00"] * 3
    assert len(read_export(exchange)) == 701


@pytest.mark.parametrize(
    ("away_quote", "house_order", "expected_mark"),
    [
        ((None, None), None, "1.20"),  # the last trade
        ((None, None), ("sell", "1.10"), "1.10"),  # limited by the only side
        ((None, None), ("buy", "1.10"), "1.20"),
        ((None, "0.10"), None, "0.05"),  # no bid
        (("0.40", "0.50"), ("buy", "1.00"), "0.45"),  # a stale bid does not count
    ],
)
def test_mark_without_a_regular_midpoint(exchange, away_quote, house_order, expected_mark):
    trade_with_house(exchange, exchange.client("FIRM"), "buy", 1, "1.20")
    if house_order:
        exchange.house_order(house_order[0], SERIES, 1, house_order[1])
    exchange.set_away(SERIES, *away_quote)
    assert exchange.positions("FIRM")[0]["mark_price"] == expected_mark


def test_mark_keeps_the_last_midpoint_and_ignores_a_busted_trade(exchange):
    firm = exchange.client("FIRM")
    trade_with_house(exchange, firm, "buy", 1, "1.20")
    exchange.bust(trade_with_house(exchange, firm, "buy", 1, "2.90"))
    assert exchange.positions("FIRM")[0]["mark_price"] == "1.20"
    exchange.set_away(SERIES, "0.40", "0.50")
    exchange.advance_clock(2)
    exchange.release_away(SERIES)
    assert exchange.positions("FIRM")[0]["mark_price"] == "0.45"


def test_markouts_follow_a_timer_inside_one_clock_jump(exchange):
    exchange.set_away(SERIES, "1.00", "1.40")
    firm, cust = exchange.client("FIRM"), exchange.client("CUST")
    cust.expect(ClOrdID=cust.sell(SERIES, 1, "1.30", TimeInForce="6", ExpireTime="20350108-15:00:03"))
    exchange.add_reply("FIRM", "fill", delay_ms=100)
    firm.expect(ClOrdID=firm.buy(SERIES, 10, "1.10"))
    exchange.advance_clock(60)
    assert list_markouts(exchange, "FIRM") == ["100.00", "50.00", "100.00", "100.00"]


def test_markouts_that_are_due_after_a_kill_are_sampled(start):
    exchange = start(data=True)
    exchange.reset(START_TIME, frozen=True)
    exchange.set_away(SERIES, "1.00", "1.40")
    trade_with_house(exchange, exchange.client("FIRM"), "buy", 10, "1.20")
    exchange.advance_clock(2)
    exchange.set_away(SERIES, "0.90", "1.10")
    kill_exchange(exchange)
    exchange = start(data=True)
    assert list_markouts(exchange, "FIRM") == ["-100.00", "0.00", None, None]
    exchange.advance_clock(40)
    exchange.set_away(SERIES, "0.10", "0.30")
    exchange.advance_clock(2)
    exchange.set_away(SERIES, "1.10", "1.30")
    assert list_markouts(exchange, "FIRM")[2:] == ["-200.00", "-200.00"]
    assert select_values(exchange.pnl("FIRM"), "total_pnl min_pnl max_drawdown") == ["0.00", "-1000.00", "1000.00"]


def test_history_keeps_its_extremes_in_a_bounded_number_of_points():
    account = Account("FIRM", "USD")
    for time in range(5000):
        account.pnl = Decimal({777: -900, 2222: 800}.get(time, time % 50))
        account.record_pnl(time)
    assert len(account.curve) <= 1000 and account.curve == sorted(account.curve)
    assert {(777, -900), (2222, 800), (4999, 49)} <= set(account.curve) and account.max_drawdown == 949


def test_hedged_position_has_no_drawdown_when_one_leg_trades_during_a_move(exchange):
    firm = exchange.client("FIRM")
    for series, side in ((SERIES, "buy"), (OTHER_SERIES, "sell")):
        trade_with_house(exchange, firm, side, 10, "1.20", series)
        exchange.set_away(series, "1.10", "1.30")
    exchange.advance_clock(0.5)
    for series in (SERIES, OTHER_SERIES):
        exchange.set_away(series, "0.10", "0.30")
    trade_with_house(exchange, firm, "buy", 1, "0.20")
    exchange.advance_clock(40)
    assert select_values(exchange.pnl("FIRM"), "total_pnl min_pnl max_drawdown") == ["0.00"] * 3


def test_worst_fills_have_the_nbbo_and_the_age_of_the_quote(exchange):
    exchange.set_away(SERIES, "0.90", "1.30")
    maker, firm = exchange.client("ALPHBULK"), exchange.client("FIRM")
    maker.expect("MassQuoteAck", QuoteID=maker.quote(Quote(SERIES, ("1.00", 10), ("1.25", 10))))
    exchange.advance_clock(0.25)
    firm.expect(ClOrdID=firm.sell(SERIES, 4, "1.00"), ExecType="Filled")
    exchange.advance_clock(0.5)
    firm.expect(ClOrdID=firm.sell(SERIES, 6, "1.00"), ExecType="Filled")
    exchange.set_away(SERIES, "0.40", "0.60")
    exchange.advance_clock(5)
    keys = "side size nbbo_bid nbbo_offer horizon_seconds markout age_ms"
    assert [select_values(fill, keys) for fill in exchange.pnl("ALPH")["worst_fills"]] == [
        ["buy", 6, "1.00", "1.25", 5, "-300.00", 750],
        ["buy", 4, "1.00", "1.25", 5, "-200.00", 250],
    ]
    assert exchange.pnl("FIRM")["worst_fills"] == []
    exchange.assert_loss_below("ALPH", "500.01")
    with pytest.raises(ExpectationError, match=r"(?s)less than 500 USD, and its P&L is -500\.00.*750 ms old"):
        exchange.assert_loss_below("ALPH", 500)


def test_requote_latency_runs_from_a_jump_to_the_next_quote_message(start):
    exchange = start(arguments=["--market"])
    exchange.freeze_clock()
    maker = exchange.client("ALPHBULK")
    exchange.set_underlying("XYZ", "50.00")  # it has no quote yet
    maker.expect("MassQuoteAck", QuoteID=maker.quote(Quote(SERIES, ("0.05", 1))))
    exchange.set_underlying("XYZ", "51.00")
    exchange.advance_clock(0.2)
    exchange.set_underlying("XYZ", "52.00")
    exchange.advance_clock(0.1)
    keys = "count unanswered_count median_ms max_ms"
    assert select_values(exchange.pnl("ALPH")["requote_latency"], keys) == [0, 1, None, 300]
    maker.expect("MassQuoteAck", QuoteID=maker.quote(Quote(SERIES, ("0.06", 1))))
    exchange.advance_clock(5)  # the random walk is no move
    assert select_values(exchange.pnl("ALPH")["requote_latency"], keys) == [1, 0, 300, 300]


def test_stock_leg_and_currency_pair_have_their_own_multiplier_and_currency(start):
    exchange = start(INSTRUMENTS)
    firm = exchange.client("FIRM")
    trade_with_house(exchange, firm, "buy", 300, "20.00", "ACME")
    trade_with_house(exchange, firm, "sell", 100, "20.25", "ACME")
    assert select_values(exchange.pnl("FIRM"), "currency realized_pnl total_pnl fees") == [
        "USD",
        "25.00",
        "75.00",
        "1.20",
    ]
    trade_with_house(exchange, firm, "buy", 1000, "150.12345", "USDJPY")
    trade_with_house(exchange, firm, "sell", 1000, "150.12", "USDJPY")
    assert exchange.pnl("FIRM", "JPY")["total_pnl"] == "-3.45"
    with pytest.raises(ExchangeError, match="FIRM has traded in JPY, USD; name one of them"):
        exchange.assert_loss_below("FIRM", 100)
    assert select_values(read_export(exchange)[2], "size price currency buyer_fee_code") == [
        "1000",
        "150.12345",
        "JPY",
        "",
    ]


@pytest.mark.parametrize(
    ("path", "query", "message"),
    [
        ("/pnl/FRIM", {}, "there is no EFID FRIM"),
        ("/positions", {"efid": "HOUSE"}, "the house has no account"),
        ("/positions", {"series": "XYZ35"}, "XYZ35 is not listed"),
        ("/trades.csv", {"efid": "FRIM"}, "there is no EFID FRIM"),
    ],
)
def test_misspelled_filter_is_refused(exchange, path, query, message):
    with pytest.raises(ExchangeError, match=message):
        exchange.request("GET", path, **query)


@pytest.mark.parametrize(
    ("fees", "message"), [("PX = 0.1", "fees: unknown key 'PX'; the keys are CA, "), ('PM = "free"', r"fees\.PM")]
)
def test_invalid_fee_is_refused_by_name(start, fees, message):
    with pytest.raises(ExchangeError, match=message):
        start(f"[fees]\n{fees}")


def test_export_has_both_parties_and_keeps_text_as_text(exchange, tmp_path):
    exchange.set_away(SERIES, "1.00", "1.40")
    firm, cust = exchange.client("FIRM"), exchange.client("CUST")
    firm.expect(ClOrdID=firm.buy(SERIES, 5, "1.10", ClOrdID="=1+1", Account='Zoë;"x",@y'))
    cust.expect(ClOrdID=cust.sell(SERIES, 5, "1.10", ClOrdID="007"), ExecType="Filled")
    cust.expect(ClOrdID=cust.buy(SERIES, 2, "1.40", RoutingInst="RL"), ExecType="Filled")
    exchange.advance_clock(1)
    exchange.export_trades(path := tmp_path / "trades.csv")
    assert path.read_bytes().startswith(b'\xef\xbb\xbf"trade_id"')
    local, routed = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    assert select_values(local, "buyer_client_id buyer_account seller_client_id") == ["'=1+1", 'Zoë;"x",@y', "'007"]
    keys = "nbbo_bid nbbo_offer buyer_efid seller_efid buyer_fee_code buyer_fee buyer_markout_1s buyer_markout_5s"
    assert select_values(local, keys) == ["1.10", "1.40", "FIRM", "CUST", "PF", "2.50", "50.00", ""]
    assert select_values(routed, keys) == ["1.00", "1.40", "CUST", "(away)", "RT", "1.00", "-40.00", ""]
    assert len(read_export(exchange, efid="FIRM")) == 1


def test_export_has_a_row_for_each_leg_of_a_spread(exchange):
    legs, firm = [Leg(SERIES, "buy"), Leg(OTHER_SERIES, "sell", 2)], exchange.client("FIRM")
    exchange.house_order("sell", SERIES, 3, "2.50")
    exchange.house_order("buy", OTHER_SERIES, 6, "1.00")
    firm.spread("buy", legs, 3, "0.50", RoutingInst="BL")
    firm.drain()
    assert {row["series"]: row["position"] for row in exchange.positions("FIRM")} == {SERIES: 3, OTHER_SERIES: -6}
    assert [bool(row["buyer_strategy"] or row["seller_strategy"]) for row in read_export(exchange)] == [True, True]


@pytest.mark.parametrize(
    "text", ["=A1", "+1", "-1", "@x", "\t=1", " =1", "007", "1E5", "1-2", "12:30", "MAR1", "true", "'a", "1" * 12]
)
def test_text_that_a_spreadsheet_would_convert_is_escaped(text):
    assert escape_text(text) == f"'{text}"


@pytest.mark.parametrize("text", ["A1", "123", "ORD-7", "MARKET1", "8d4a4-1", "(house)", "a=b", ""])
def test_other_text_is_unchanged(text):
    assert escape_text(text) == text


@pytest.mark.parametrize("number", range(1, FORMAT))
def test_journal_of_an_earlier_format_gives_the_positions_of_its_trades(tmp_path, number):
    unpack_fixture(number, "corners-edgx", tmp_path)
    views = json.loads((write_stored_journals.get_format_directory(number) / "corners-edgx.json").read_text())
    expected = {}
    for trade in views["trades"]:
        for side in trade["sides"]:
            key = side["efid"], trade["series"]
            expected[key] = expected.get(key, 0) + trade["size"] * (1 if side["side"] == "buy" else -1)
    with Exchange.start(write_stored_journals.CONFIG, venue="edgx", data=tmp_path) as exchange:
        assert {(row["efid"], row["series"]): row["position"] for row in exchange.positions()} == expected != {}
        assert len(read_export(exchange)) == len(views["trades"])
