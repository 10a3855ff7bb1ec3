"""Stocks, futures, FX and crypto over FIX and the control API."""

from decimal import Decimal

import pytest

from bulkport import Exchange, ExchangeError, Leg, Quote
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, kill_exchange, write_config
from tests.gateway.fix.test_market_data import request_market_data
from tests.gateway.support.standard import (
    PORTS,
    SUFFIXES,
    build_cancel_body,
    build_standard_order,
    list_validation_errors,
    log_on,
)
from tests.support.raw_client import SERIES, select_fields

BTC = "BTC/USD"
INSTRUMENTS = f"""
[[instruments]]
symbol = "XYZ"
type = "stock"
[[instruments]]
symbol = "{BTC}"
type = "crypto"
[[instruments]]
symbol = "ES"
type = "future"
tick_size = 0.25
"""
BUY_WRITE = [Leg("XYZ", "buy", 100), Leg(SERIES, "sell")]


@pytest.fixture(scope="module")
def running_exchange(tmp_path_factory):
    extra = PORTS + build_port_config("CBOE", 'dialect = "cboe"') + INSTRUMENTS
    with Exchange.start(write_config(tmp_path_factory.mktemp("instruments"), "open = true", extra)) as exchange:
        yield exchange


@pytest.fixture
def exchange(running_exchange):
    running_exchange.reset()
    return running_exchange


@pytest.mark.parametrize("version", SUFFIXES)
def test_order_life_cycle_is_exact_in_reports_and_drop_copies(exchange, connect, version, tmp_path):
    client, drop = log_on(connect, exchange, version), log_on(connect, exchange, version, "DROP")
    terms = {"series": f"55={BTC}|", "side": 5}
    body = build_standard_order("A", "15=BTC|114=N|", size="0.00000009", price="40=2|44=97000.12345678|", **terms)
    reports = client.send_and_drain(MsgType.NEW_ORDER_SINGLE, body)
    trade_id = exchange.fill(reports[0][37], "0.00000004")
    exchange.correct(trade_id, Decimal("0.00000001"), "97000.12345679")
    exchange.bust(trade_id)
    body = build_standard_order("B", "41=A|", size="0.0000002", price="40=2|44=97001|", **terms)
    reports += client.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, body)
    reports += client.send_and_drain(MsgType.ORDER_STATUS_REQUEST, f"11=B|55={BTC}|54=5|")
    reports += client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, build_cancel_body("C", "B", **terms))
    expected_quantities = [
        ("0.00000009", "0", "0"),
        ("0.00000005", "0.00000004", "97000.12345678"),
        ("0.00000005", "0.00000001", "97000.12345679"),
        ("0.00000005", "0", "0"),
        *[("0.0000002", "0", "0")] * 2,
        ("0", "0", "0"),
    ]
    copies = drop.send_and_drain(MsgType.HEARTBEAT, "")
    assert select_fields(reports, 151, 14, 6) == expected_quantities
    assert select_fields(copies, 151, 14, 6) == expected_quantities[:5] + expected_quantities[6:]
    assert set(select_fields(reports + copies, 55, 54)) == {(BTC, "5")}
    assert list_validation_errors(reports + copies, tmp_path) == []


@pytest.mark.parametrize(
    ("series_fields", "symbol"),
    [
        ("55=BRK|65=B|167=CS|", "BRK.B"),
        ("55=CL|167=FUT|200=203512|231=1000|", "CL.203512"),
        ("55=CL|461=FXXXXX|541=20351219|", "CL.203512"),
        ("55=CLZ5|167=FUT|200=203512|", "CLZ5"),
        ("55=ES|167=FUT|200=203512|", "ES"),
        ("55=[N/A]|48=US0378331005|22=4|", "US0378331005"),
    ],
)
def test_instrument_fields_select_book_and_cancel_matches(exchange, connect, series_fields, symbol):
    client = log_on(connect, exchange, "4.4")
    client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("A", series=series_fields, price="40=2|44=1|"))
    assert [order["series"] for order in exchange.orders()] == [symbol]
    (reject,) = client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, build_cancel_body("B", "A", "55=OTHER|"))
    (report,) = client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, build_cancel_body("C", "A", series_fields))
    assert (reject.type, report[150]) == (MsgType.ORDER_CANCEL_REJECT, "4")


def test_settlement_terms_are_accepted_in_instrument_only(exchange, connect):
    client, settlement_fields = log_on(connect, exchange, "4.4"), "63=3|120=JPY|"
    texts = []
    for cl_ord_id, symbol, extra_fields in (("A", "EUR/JPY", ""), ("B", SERIES, ""), ("C", "EUR/JPY", "121=Y|")):
        body = build_standard_order(cl_ord_id, settlement_fields + extra_fields, series=f"55={symbol}|")
        (report,) = client.send_and_drain(MsgType.NEW_ORDER_SINGLE, body)
        texts.append(report.get(58) or "")
    assert (texts[0], "(63) changes" in texts[1], "ForexReq(121) changes" in texts[2]) == ("", True, True)
    body = build_standard_order("D", f"41=A|{settlement_fields}", series="55=EUR/JPY|", size=20)
    assert client.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, body)[-1][150] == "5"


def test_option_does_not_reuse_cached_terms_of_instrument_order(exchange):
    firm = exchange.client("FIRM")
    for fields in ({"Currency": "EUR"}, {"Side": "SellShort"}):
        firm.expect(ClOrdID=firm.sell("XYZ", 1, "50.00", **fields), ExecType="New")
        firm.expect(ClOrdID=firm.sell(SERIES, 1, "1.00", **fields), ExecType="Rejected", rule="FIX-1")


@pytest.mark.parametrize(
    ("fields", "remaining_symbols"),
    [
        ({"MassCancelRequestType": 1, "Symbol": "XYZ"}, [BTC, SERIES]),
        ({"MassCancelRequestType": 1, "Symbol": BTC}, [SERIES, "XYZ"]),
        ({"MassCancelRequestType": 2, "UnderlyingSymbol": "XYZ"}, [BTC]),
        ({"MassCancelRequestType": 5, "SecurityType": "OPT"}, [BTC, "XYZ"]),
        ({"MassCancelRequestType": 7}, []),
    ],
)
def test_mass_cancel_selects_instruments(exchange, fields, remaining_symbols):
    firm = exchange.client("FIRM44")
    for symbol in ("XYZ", SERIES, BTC):
        firm.buy(symbol, 1, "1.00")
    firm.send("OrderMassCancelRequest", ClOrdID="M", **fields)
    firm.drain()
    assert [order["series"] for order in exchange.orders()] == remaining_symbols


def test_market_data_and_security_list_have_instruments(exchange):
    firm, maker = exchange.client("FIRM44"), exchange.client("ALPHBULK")
    maker.quote(Quote(BTC, ("0.00000012", "0.00000005"), ("0.00000013", "1.5")), Quote("XYZ", ("50.00", 100)))
    maker.drain()
    request_market_data(firm, BTC, "XYZ")
    snapshots = [select_fields(firm.expect("MarketDataSnapshot").entries(268), 270, 271) for _ in range(2)]
    assert snapshots == [[("0.00000012", "0.00000005"), ("0.00000013", "1.5")], [("50.00", "100")]]
    exchange.house_order("sell", BTC, "0.00000002")
    entries = firm.expect("MarketDataIncrement").entries(268)
    assert select_fields(entries, 269, 271) == [("2", "0.00000002"), ("0", "0.00000003")]
    firm.send("SecurityListRequest", SecurityReqID="L", SecurityListRequestType=4)
    assert firm.drain()[-1].all(55)[-3:] == ["XYZ", BTC, "ES"]


@pytest.mark.parametrize("port", ["FIRM", "OMS44", "OMS50", "CBOE"])
def test_stock_leg_is_reported_in_shares(exchange, port, tmp_path):
    client = exchange.client(port)
    exchange.house_order("sell", "XYZ", 500, "50.01")
    exchange.house_order("buy", SERIES, 5, "1.20")
    client.spread("buy", BUY_WRITE, 2, "48.81", RoutingInst="BL")
    reports = client.drain()
    assert select_fields(reports[1:], 54, 32, 31) == [("1", "2", "48.81"), ("1", "200", "50.01"), ("2", "2", "1.20")]
    assert (reports[2][55], reports[2].get(167), 202 in reports[2]) == ("XYZ", "CS", False)
    if port.startswith("OMS"):
        assert list_validation_errors(reports, tmp_path) == []


def test_short_stock_leg_keeps_its_side(exchange):
    firm = exchange.client("OMS44")
    exchange.house_order("buy", BUY_WRITE, 1, "48.80")
    firm.spread("buy", [Leg("XYZ", "SellShort", 100), Leg(SERIES, "buy")], 1, "-48.80", RoutingInst="BL")
    ack, _, stock_fill, _ = firm.drain()
    assert (ack.all(624), stock_fill[55], stock_fill[54]) == (["5", "1"], "XYZ", "5")


def test_routes_take_symbol_with_slash_and_fractional_size(exchange):
    exchange.request("POST", "/orders", {"series": BTC, "side": "buy", "size": 0.015, "price": "97000.5"})
    exchange.set_state("halted", BTC)
    book = exchange.book(BTC)
    assert (book["type"], book["state"], book["lot_size"], book["bids"][0]["size"]) == (
        *("crypto", "halted", "0.00000001", "0.015"),
    )
    assert exchange.request("GET", "/series/BTC%2FUSD")["tick_size"] == "0.00000001"
    assert [instrument["series"] for instrument in exchange.instruments()] == [BTC, "ES", "XYZ"]


@pytest.mark.parametrize(
    ("symbol", "size", "expected_text"),
    [
        (BTC, "0.0000000000001", "at most 12 digits"),
        (BTC, 0.1 + 0.2, "a decimal in quotes"),
        (BTC, True, "a decimal in quotes"),
        (BTC, "1e3", "a decimal in quotes"),
        (SERIES, "1.5", "a whole number of contracts"),
    ],
)
def test_house_order_size_is_never_rounded(exchange, symbol, size, expected_text):
    with pytest.raises(ExchangeError, match=f"size: .*{expected_text}"):
        exchange.house_order("buy", symbol, size, "1.00")


def test_auto_response_fills_instrument_at_exact_market_price(exchange):
    firm = exchange.client("FIRM")
    exchange.add_reply("FIRM", "fill", symbol=BTC, parts=2, market_price="97000.00000001")
    firm.buy(BTC, "0.00000003")
    assert select_fields(firm.drain()[1:], 32, 31) == [
        (size, "97000.00000001") for size in ("0.00000002", "0.00000001")
    ]


def test_listed_instrument_and_history_survive_kill(start):
    exchange = start(top="open = true", data=True)
    firm = exchange.client("FIRM")
    order_id = firm.expect(ClOrdID=firm.sell("SHIB/USD", "999999999999", "0.000012345", Side="SellShort"))[37]
    exchange.house_order("buy", "SHIB/USD", "500000000000.5")
    firm.expect(ClOrdID=firm.buy("NEW", "0.0000000000001", "1"), ExecType="Rejected", rule="INST-2")
    history, book = exchange.story(order_id), exchange.book("SHIB/USD")
    kill_exchange(exchange)
    exchange = start(top="open = true", data=True)
    assert (exchange.story(order_id), exchange.book("SHIB/USD")) == (history, book)
    assert (history["size"], history["average_price"], history["short_sale"]) == (
        *("499999999998.5", "0.000012345", "short"),
    )
