"""QuoteStatusRequest, RequestForPositions and TradeCaptureReportRequest, in each version and dialect that has them."""

from datetime import UTC, datetime

import pytest

from bulkport import Exchange, Leg, Quote
from tests.gateway.conftest import build_port_config, write_config
from tests.gateway.support.standard import PORTS, SUFFIXES, list_validation_errors
from tests.support.raw_client import OTHER_SERIES, SERIES

DEFAULT_DIALECT_PORTS = "".join(
    build_port_config(f"{name}{suffix}", f'fix = "{version}"\n{settings}', efid)
    for version, suffix in SUFFIXES.items()
    for name, efid, settings in (("DOMS", "FIRM", ""), ("DMM", "ALPH", 'type = "bulk"\ncapacity = "M"'))
)
COIN_CONFIG = '[[instruments]]\nsymbol = "BTC/USD"\ntype = "crypto"\n'
PREFIX_BY_DIALECT = {"standard": "", "bulkport": "D"}
each_dialect = pytest.mark.parametrize("dialect", PREFIX_BY_DIALECT)


@pytest.fixture(scope="module")
def module_exchange(tmp_path_factory):
    config = write_config(tmp_path_factory.mktemp("reconciliation"), extra=PORTS + DEFAULT_DIALECT_PORTS + COIN_CONFIG)
    with Exchange.start(config) as exchange:
        yield exchange


@pytest.fixture
def exchange(module_exchange):
    module_exchange.reset(datetime(2035, 1, 8, 15, tzinfo=UTC), frozen=True)
    return module_exchange


@pytest.fixture
def validate(tmp_path_factory):
    def validate_messages(messages, dialect="standard"):
        assert list_validation_errors(messages, tmp_path_factory.getbasetemp(), dialect) == []
        assert not any(205 in message for message in messages if message[8] != "FIX.4.2")
        return messages

    return validate_messages


def log_on(exchange, name, version, dialect="standard"):
    return exchange.client(f"{PREFIX_BY_DIALECT[dialect]}{name}{SUFFIXES[version]}")


def select_fields(messages, *tags):
    return [tuple(message.get(tag) for tag in tags) for message in messages]


def make_trades(exchange):
    """FIRM buys 10 from CUST and sells 4 to the house, and sells a fraction of a coin. Return its first fill."""
    firm, cust = exchange.client("FIRM"), exchange.client("CUST")
    cust.expect(ClOrdID=cust.sell(SERIES, 10, "1.20", Account="SECRET"))
    fill = firm.expect(ClOrdID=firm.buy(SERIES, 10, "1.20", Account="DESK", ClOrdID="B1"), ExecType="Filled")
    exchange.advance_clock(86_400)
    exchange.fill(firm.expect(ClOrdID=firm.sell(SERIES, 4, "1.50"))["OrderID"])
    exchange.fill(firm.expect(ClOrdID=firm.sell("BTC/USD", "0.015", "60000.5"))["OrderID"])
    exchange.set_away(SERIES, "1.30", "1.50")
    return fill


@each_dialect
@pytest.mark.parametrize("version", list(SUFFIXES)[1:])
def test_quote_status_gives_the_open_size_of_each_own_quote(exchange, validate, version, dialect):
    maker, other_maker = log_on(exchange, "MM", version, dialect), exchange.client("BETABULK")
    other_maker.expect("MassQuoteAck", QuoteID=other_maker.quote(Quote(SERIES, ("0.90", 3))))
    assert select_fields(validate(maker.request_quote_status(), dialect), 35, 297) == [("AI", "9")]
    quote_id = maker.quote(Quote(SERIES, ("1.00", 10), ("1.20", 7)), Quote(OTHER_SERIES, None, ("2.00", 1)))
    maker.drain()
    exchange.house_order("sell", SERIES, 4, "1.00")
    reports = validate(maker.request_quote_status("XYZ"), dialect)
    assert sorted(select_fields(reports, 132, 134, 133, 135, 117, 448), key=str) == [
        ("1.00", "6", "1.20", "7", quote_id, "ALPH"),
        (None, None, "2.00", "1", quote_id, "ALPH"),
    ]
    assert select_fields(maker.request_quote_status(OTHER_SERIES), 55, 133) == [(OTHER_SERIES, "2.00")]
    assert select_fields(validate(maker.request_quote_status("NOPE"), dialect), 297) == [("5",)]
    assert select_fields(log_on(exchange, "OMS", version, dialect).request_quote_status(), 297) == [("9",)]
    assert len(exchange.client("ALPH").request_quote_status()) == 2
    maker.expect(LastShares=4)


@each_dialect
def test_quote_status_in_fix_42_is_a_quote_acknowledgement(exchange, validate, dialect):
    maker = log_on(exchange, "MM", "4.2", dialect)
    assert select_fields(validate(maker.request_quote_status(), dialect), 35, 297, 300) == [("b", "5", "5")]
    quote_id = maker.quote(Quote(SERIES, ("1.00", 10)))
    reports = validate(maker.request_quote_status(SERIES), dialect)
    assert select_fields(reports, 35, 117, 297, 58) == [("b", quote_id, "0", "10 @ 1.00 / -")]


@each_dialect
@pytest.mark.parametrize("version", list(SUFFIXES)[2:])
def test_positions_are_those_of_the_own_member(exchange, validate, version, dialect):
    oms = log_on(exchange, "OMS", version, dialect)
    assert select_fields(validate(oms.request_positions(), dialect), 35, 727, 728, 729) == [("AO", "0", "2", "0")]
    make_trades(exchange)
    ack, coin, option = validate(oms.request_positions(), dialect)
    assert select_fields([ack, coin, option], 35, 727, 448, 55, 704, 705, 730, 734) == [
        ("AO", "2", "FIRM", None, None, None, None, None),
        ("AP", "2", "FIRM", "BTC/USD", "0", "0.015", "60000.50", "60000.50"),
        ("AP", "2", "FIRM", "XYZ" if dialect == "standard" else SERIES, "6", "0", "1.40", "1.20"),
    ]
    assert dict(zip(option.all(707), option.all(708), strict=True)) == {
        "PREM": "-600.00",
        "TVAR": "120.00",
        "IMTM": "120.00",
    }
    assert len(oms.request_positions(SERIES, "FIRM")) == 2
    assert select_fields(validate(oms.request_positions(efid="CUST"), dialect), 728, 729) == [("3", "2")]
    assert select_fields(oms.request_positions(PosReqType=2), 728, 729) == [("4", "2")]


@each_dialect
@pytest.mark.parametrize("version", list(SUFFIXES)[1:])
def test_trade_capture_gives_only_the_own_side(exchange, validate, version, dialect):
    fill, oms = make_trades(exchange), log_on(exchange, "OMS", version, dialect)
    messages = validate(oms.request_trades(), dialect)
    assert [message.type for message in messages] == ["AQ"] * (version != "4.3") + ["AE"] * 3
    assert select_fields(messages[-3:], 54, 32, 31, 448, 1, 75) == [
        ("1", "10", "1.20", "FIRM", "DESK", "20350108"),
        ("2", "4", "1.50", "FIRM", None, "20350109"),
        ("2", "0.015", "60000.50", "FIRM", None, "20350109"),
    ]
    assert select_fields(messages[-3:-2], 17, 37, 11) == select_fields([fill], 17, 37, 11)
    assert not any("SECRET" in message.frame or "CUST" in message.frame for message in messages)
    rejection = validate(oms.request_trades(efid="CUST"), dialect)
    assert select_fields(rejection, 35, 749) == [("j", None) if version == "4.3" else ("AQ", "9")]


def test_trade_capture_keeps_the_side_of_a_short_sale(exchange, validate):
    oms = log_on(exchange, "OMS", "4.4")
    for side in ("Sell", "SellShort"):
        exchange.fill(oms.expect(ClOrdID=oms.sell("BTC/USD", 1, "60000", Side=side))["OrderID"])
        oms.expect(ExecType="Filled")
    assert select_fields(validate(oms.request_trades(Side="Sell"))[1:], 54) == [("2",), ("5",)]
    assert select_fields(validate(oms.request_trades(Side="SellShort"))[1:], 54) == [("5",)]


def test_trade_capture_filters_and_amendments(exchange, validate):
    make_trades(exchange)
    drop = log_on(exchange, "DROP", "4.4")

    def list_sizes(pairs=(), **fields):
        drop.drain()
        drop.send("TradeCaptureReportRequest", pairs, TradeRequestID="T", TradeRequestType=1, **fields)
        ack, *reports = validate(drop.drain())
        assert ack[748] == str(len(reports))
        assert [report[912] for report in reports] == (["N"] * len(reports) + ["Y"])[1:]
        return [report[32] for report in reports]

    assert list_sizes(Symbol="XYZ") == ["10", "4"]
    assert list_sizes(Side="Sell") == ["4", "0.015"]
    assert list_sizes(ClOrdID="B1") == list_sizes([(580, 1), (75, "20350108")]) == ["10"]
    assert list_sizes([(580, 2), (75, "20350108"), (60, "20350108-15:00:01"), (75, "20350109")]) == ["4", "0.015"]
    coin_trade, sale, _ = exchange.trades()
    exchange.bust(coin_trade["id"])
    exchange.correct(sale["id"], size=3)
    assert (list_sizes(), list_sizes(ExecType="G")) == (["10", "3"], ["3"])
    assert select_fields(validate(drop.request_trades(TradeRequestType=2)), 749, 750) == [("8", "2")]
    assert select_fields(validate(drop.request_trades(SubscriptionRequestType=1)), 749, 750) == [("99", "2")]


@pytest.mark.parametrize("version", ["4.3", "5.0sp2"])
def test_trade_capture_pages_and_marks_the_legs_of_a_spread(exchange, validate, version):
    firm = exchange.client("FIRM")
    for series, side in ((SERIES, "sell"), (OTHER_SERIES, "buy")):
        exchange.house_order(side, series, 130, "1.00")
    for _ in range(130):
        firm.spread("buy", [Leg(SERIES, "buy"), Leg(OTHER_SERIES, "sell")], 1, "0.00", RoutingInst="BL")
    firm.drain()
    reports = log_on(exchange, "OMS", version).request_trades()[-260:]
    assert len({report[571] for report in reports}) == 260 and {report[442] for report in validate(reports[:2])} == {
        "2"
    }


@each_dialect
@pytest.mark.parametrize(("version", "msg_type"), [("4.2", "AD"), ("4.2", "AN"), ("4.3", "AN")])
def test_version_without_the_message_rejects_it(exchange, version, msg_type, dialect):
    oms = log_on(exchange, "OMS", version, dialect)
    oms.send(msg_type)
    assert [message.type for message in oms.drain()] in (["3"], ["j"])
