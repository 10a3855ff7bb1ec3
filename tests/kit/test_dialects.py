"""The kit in every version and dialect, and expectations that could never be met."""

import re
from pathlib import Path

import pytest

from bulkport import Client, Exchange, ExchangeError, Message, Quote
from tests.gateway.conftest import build_port_config, write_config
from tests.support.raw_client import SERIES, build_frame

VERSIONS = ("4.2", "4.4", "5.0sp2")
PORTS = {f"{dialect}-{fix}": (fix, dialect) for fix in VERSIONS for dialect in ("bulkport", "standard")}
SERIES_FIELDS = {"SecurityType": "OPT", "MaturityMonthYear": "20351221", "StrikePrice": 50, "CFICode": "OCXXXX"}
SERIES_FIELDS_FIX42 = {
    "SecurityType": "OPT",
    "MaturityMonthYear": "203512",
    "MaturityDay": 21,
    "StrikePrice": 50,
    "PutOrCall": 1,
}


@pytest.fixture(scope="module")
def module_exchange(tmp_path_factory):
    ports = "".join(
        build_port_config(name, f'fix = "{fix}"\ndialect = "{dialect}"') for name, (fix, dialect) in PORTS.items()
    )
    with Exchange.start(write_config(tmp_path_factory.mktemp("kit"), extra=ports), open=True) as exchange:
        yield exchange


@pytest.fixture
def exchange(module_exchange):
    module_exchange.reset()
    return module_exchange


@pytest.mark.parametrize("name", PORTS)
@pytest.mark.parametrize("by_parts", [False, True])
def test_order_lifecycle_is_identical_in_every_version_and_dialect(exchange, name, by_parts):
    client = exchange.client(name)
    series_fields = SERIES_FIELDS_FIX42 if name.endswith("4.2") else SERIES_FIELDS
    cl_ord_id = client.buy("XYZ", 10, "1.00", **series_fields) if by_parts else client.buy(SERIES, 10, "1.00")
    order_id = client.expect(ClOrdID=cl_ord_id, ExecType="New")["OrderID"]
    cl_ord_id = client.replace(cl_ord_id, size=8)
    client.expect(ClOrdID=cl_ord_id, ExecType="Replaced", OrderQty=8, Price="1.00")
    cl_ord_id = client.replace(cl_ord_id, price="1.01")
    client.expect(ClOrdID=cl_ord_id, ExecType="Replaced", OrderQty=8, Price="1.01")
    trade_id = exchange.fill(order_id, 3)
    client.expect(ExecType="PartiallyFilled", LastQty=3)
    exchange.correct(trade_id, 2)
    exchange.bust(trade_id)
    client.expect(ExecType="TradeCancel", CumQty=0)
    client.expect(ExecType="TradeCorrect", CumQty=2)
    client.expect(ClOrdID=client.cancel(cl_ord_id), ExecType="Cancelled")
    exchange.fill(client.expect(ClOrdID=client.sell(SERIES, 1, "2.00"))["OrderID"])
    client.expect(ExecType="Filled")
    for request in (client.cancel("unknown"), client.replace("unknown", 1, "1.00")):
        client.expect("OrderCancelReject", ClOrdID=request, rule="ORD-9")
    client.expect_nothing()


def test_default_dialect_sends_only_necessary_fields(exchange):
    client = exchange.client("FIRM")
    client.cancel(client.replace(client.buy(SERIES, 1, "1.00"), size=2))
    bodies = [[tag for tag, _ in message.pairs[7:-1]] for _, message in client.transcript[2:]]
    assert bodies == [[11, 60, 55, 54, 38, 40, 44], [11, 60, 41, 55, 54, 38], [11, 60, 41, 55, 54]]


@pytest.mark.parametrize(("fix", "name"), [("FIX.4.2", "4.2"), ("fix44", "4.4"), ("FIXT.1.1", "5.0sp2")])
def test_unconfigured_comp_id_quotes_two_roots_on_open_exchange(exchange, fix, name):
    client = exchange.client("MY DESK", fix=fix, target_comp_id="VENUE")
    quotes = [Quote(series, ("1.00", 5)) for series in (SERIES, "ACME351221C00010000")]
    ack = client.expect("MassQuoteAck", QuoteID=client.quote(*quotes, QuoteResponseLevel=2), QuoteAckStatus="Accepted")
    assert ack.all("UnderlyingSymbol") == ["XYZ", "ACME"]
    assert (len(exchange.orders()), exchange.port("MY_DESK")["fix"]) == (2, name)
    client.logout()
    assert exchange.client("MY_DESK").transcript[-1][1]["SenderCompID"] == "VENUE"


def test_standard_replace_copies_series_from_report_of_another_clients_order(exchange):
    first = exchange.client("standard-4.2")
    cl_ord_id = first.sell(SERIES, 1, "2.00")
    order_id = first.expect(ClOrdID=cl_ord_id)["OrderID"]
    first.logout()
    second = exchange.client("standard-4.2")
    second.send("OrderStatusRequest", ClOrdID=cl_ord_id, Symbol=SERIES, Side="Sell")
    second.expect(ExecType="OrderStatus", OrderID=order_id)
    second.expect(ClOrdID=second.replace(cl_ord_id, price="2.01"), ExecType="Replaced", Side="Sell")


def test_logon_refused_without_logout_raises_with_reason(exchange):
    exchange.client("FIRM")
    with pytest.raises(ExchangeError, match="FIRM could not log on: A: port FIRM is already in use"):
        exchange.client("FIRM")
    with pytest.raises(ExchangeError, match="closed the connection without a Logout"):
        Client(exchange.host, exchange.fix_port, "FIRM").logon()


@pytest.mark.parametrize(
    ("name", "expected_fields", "expected_substring"),
    [
        ("FIRM", {"ExecType": "Fill"}, "the choices are New, PartiallyFilled, Filled"),
        ("FIRM", {"ExecType": "F"}, "never F in the bulkport dialect of FIX 4.2"),
        ("FIRM44", {"ExecType": 2}, "never 2 in the bulkport dialect of FIX 4.4"),
        ("FIRM", {"kind": "ExecReport"}, "is no message of FIX; the choices are"),
        ("FIRM", {"kind": "NewOrderSingle"}, "never sends NewOrderSingle"),
        ("FIRM", {"rule": "ORD-99"}, "is no rule; the choices are ORD-1, "),
        ("FIRM", {"BidResult": "New"}, "not in ExecutionReport .*; the choices are Account, "),
        ("standard-4.4", {"WorkingPrice": "1.00"}, "not in ExecutionReport in the standard dialect"),
        ("standard-4.4", {"ExecRestatementReason": 6}, "never 6"),
        ("standard-5.0sp2", {"ExecType": "MassCancelComplete"}, "never MassCancelComplete"),
    ],
)
def test_unmatchable_expectation_raises_value_error(exchange, name, expected_fields, expected_substring):
    with pytest.raises(ValueError, match=expected_substring):
        exchange.client(name, logon=False).expect(**expected_fields)


def test_standalone_client_may_expect_custom_types_tags_and_codes():
    client = Client("127.0.0.1", 1, "ME", fix="4.4")
    for msg_type, fields in (("UCC", {}), ("ZZ", {"20001": "x"}), ("8", {"9730": "RMV", "ExecType": "C"})):
        with pytest.raises(AssertionError, match="did not receive"):
            client.expect(msg_type, **fields)
    with pytest.raises(ValueError, match="'Fill' is no value of ExecType"):
        client.expect(ExecType="Fill")


@pytest.mark.parametrize(
    ("option", "expected_substring"),
    [("fix", "4.2, 4.3, 4.4, 5.0, 5.0sp1 or 5.0sp2"), ("dialect", "bulkport or cboe or standard")],
)
def test_unknown_version_or_dialect_raises(option, expected_substring):
    with pytest.raises(ValueError, match=f"{option}='4.1' should be {expected_substring}"):
        Client("127.0.0.1", 1, "ME", **{option: "4.1"})


@pytest.mark.parametrize(
    ("fields", "tag", "matching_name", "other_name"),
    [
        ("150=D|378=1|9690=1.19|", 378, "Carried", "Repriced"),
        ("150=D|378=3|", 378, "Repriced", "Carried"),
        ("20=1|150=4|", 150, "Cancelled", "TradeCancel"),
        ("20=1|150=4|19=E1|", 150, "TradeCancel", "Cancelled"),
    ],
)
def test_event_name_matches_only_its_own_report(fields, tag, matching_name, other_name):
    report = Message(build_frame(f"35=8|{fields}").decode())
    assert (report.has(tag, matching_name), report.has(tag, other_name)) == (True, False)


def test_documented_fix_versions_example_passes(exchange):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    namespace = {}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[1], namespace)
    for fix in VERSIONS:
        namespace["test_a_fill_in_every_version"](exchange, fix)
    assert len(exchange.trades()) == 3
