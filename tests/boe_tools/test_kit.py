"""The kit on a BOE port."""

import re
from decimal import Decimal
from pathlib import Path

import pytest

from bulkport import BoeClient, ExchangeError, ExpectationError, Quote
from tests.boe_tools.conftest import PUT, SERIES


def test_order_lifecycle_with_fix_expectations(exchange):
    client = exchange.client("CUST")
    cl_ord_id = client.buy(SERIES, 10, "1.00")
    order_id = client.expect(ClOrdID=cl_ord_id, ExecType="New", OrderQty=10, StrikePrice=50)["OrderID"]
    assert exchange.story(order_id)["series"] == SERIES
    exchange.client("FIRM").sell(SERIES, 3, "1.00")
    fill = client.expect(ExecType="PartiallyFilled", LastQty=3, CumQty=3, LeavesQty=7, OrderID=order_id)
    assert (fill.name, fill.boe["LastPx"], fill.boe["ContraTrader"]) == ("OrderExecution", Decimal(1), "FIRM")
    cl_ord_id = client.replace(cl_ord_id, price="1.01")
    client.expect(ClOrdID=cl_ord_id, ExecType="Replaced", OrderQty=10, Price="1.01", LeavesQty=7)
    exchange.correct(exchange.trades()[0]["id"], size=2)
    client.expect("TradeCancelCorrect", ExecRefID=fill["ExecID"], CorrectedSize=2, ExecTransType="Correct")
    assert client.cancel(cl_ord_id) == cl_ord_id
    client.expect(ClOrdID=cl_ord_id, ExecType="Cancelled", CumQty=2, OrderQty=9)
    client.expect("OrderCancelReject", ClOrdID=client.cancel("unknown"), rule="ORD-9")
    client.expect_nothing()
    client.logout()


def test_messages_and_fields_by_boe_name(exchange):
    client = exchange.client("CUST")
    symbol = exchange.request("GET", f"/series/{SERIES}")["cboe_symbol"]
    terms = {"Side": "Buy", "OrderQty": 5, "Price": "1.00", "Symbol": symbol, "Capacity": "C", "OpenClose": "O"}
    assert client.send("NewOrderShort", ClOrdID="A", **terms).name == "NewOrderShort"
    client.expect("OrderAcknowledgement", ClOrdID="A", DisplayPrice="1", Symbol=symbol, ExecType="New")
    client.buy(SERIES, 1, "1.00", ClOrdID="A", ScratchPad=7)
    with pytest.raises(ExpectationError, match="OrderRejectReason: expected Halted, received D"):
        client.expect("OrderRejected", OrderRejectReason="Halted", timeout=0.2)
    with pytest.raises(ExpectationError, match="MessageType: expected OrderCancelled, received OrderRejected"):
        client.expect("OrderCancelled", timeout=0)
    client.expect(OrderRejectReason="DuplicateID", ExecType="Rejected")
    client.send("CancelOrder", OrigClOrdID="A")
    client.expect("OrderCancelled", ClOrdID="A", CancelReason="U", OrderQty=5)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda client: client.spread("buy", "Z00001", 1, "1.00"), "BOE has no complex orders"),
        (lambda client: client.send("TestRequest"), "BOE has no equivalent of TestRequest"),
        (lambda client: client.buy(SERIES, 1, "1.00", Text="x"), r"NewOrder has no Text\(58\)"),
        (lambda client: client.buy(SERIES, 1, "1.00001"), "at most 4 decimals"),
        (lambda client: client.send("CancelOrder", Side="1"), "CancelOrder has no field Side"),
        (lambda client: client.quote(Quote("XYZ351221C00099000", ("1.00", 1))), "not a listed option series"),
        (lambda client: client.expect("NewOrder"), "never sends NewOrder"),
        (lambda client: client.expect("OrderRejected", QuoteResult="A"), "has no field QuoteResult"),
        (lambda client: client.expect(OrdRejReason="6"), "is not in ExecutionReport in BOE"),
    ],
)
def test_what_boe_cannot_express_raises_and_sends_nothing(exchange, call, text):
    client = exchange.client("CUST")
    with pytest.raises(ValueError, match=text):
        call(client)
    assert exchange.port("CUST")["next_in"] == 1


def test_quotes_have_a_result_for_each_side(exchange):
    maker = exchange.client("ALPHBULK")
    quote_id = maker.quote(Quote(SERIES, ("1.00", 10), ("1.20", 20)), Quote(PUT, ("2.005", 5)), RoutingInst="B")
    first, second = maker.expect("MassQuoteAck", QuoteID=quote_id, QuoteResult="InvalidPrice").entries(295)
    assert (first["Symbol"], first["BidResult"], first["OfferResult"], second["BidResult"]) == (SERIES, "A", "A", "X")
    assert second.has("QuoteEntryRejectReason", "InvalidPrice")
    exchange.client("FIRM").buy(SERIES, 4, "1.20")
    maker.expect(
        "QuoteExecution", QuoteUpdateID=quote_id, Side="Sell", LastQty=4, LeavesQty=16, CumQty=4, PutOrCall="1"
    )
    maker.quote(Quote(SERIES, ("0", 0)))
    maker.expect("MassQuoteAck", BidResult="U")
    assert [(order["side"], order["routing"]) for order in exchange.orders("ALPHBULK")] == [("sell", "book")]


def test_purge_and_risk_reset(exchange):
    client, purger = exchange.client("CUST"), exchange.client("PURGE")
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"), ExecType="New")
    purge_id = purger.purge("XYZ", efid="CUST", lockout=True)
    purger.expect("PurgeAcknowledgement", MassCancelID=purge_id, CancelledOrderCount=1)
    client.expect(ExecType="Cancelled", CancelSubReason="B")
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"), ExecType="Rejected")
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00", RiskReset="S"), ExecType="New")
    client.expect_nothing()


def test_lost_message_is_replayed_and_each_is_delivered_once(exchange):
    client = exchange.client("KEEP", password="secret")
    order_id = client.expect(ClOrdID=client.buy(SERIES, 10, "1.00"))["OrderID"]
    exchange.fault("KEEP", "drop", match={"ExecType": "Trade"})
    exchange.fault("KEEP", "duplicate", match={"MessageType": "OrderExecution"})
    exchange.fill(order_id, 1)
    exchange.fill(order_id, 2)
    assert [fill["LastQty"] for fill in client.drain()] == ["2"]
    client.logout()
    exchange.fill(order_id, 3)
    client.logon(reset=False)
    assert [(fill["LastQty"], fill["PossDupFlag"]) for fill in client.drain()] == [("1", "Y"), ("3", "Y")]
    client.expect(ClOrdID=client.sell(SERIES, 1, "2.00"), ExecType="New")
    assert not any(b"secret" in message.wire or "secret" in message.frame for _, message in client.transcript)


def test_expect_nothing_waits_for_a_delayed_message(exchange):
    client = exchange.client("CUST")
    exchange.fault("CUST", "delay", ms=200)
    client.buy(SERIES, 1, "1.00")
    with pytest.raises(ExpectationError, match="received\n  OrderAcknowledgement"):
        client.expect_nothing()


def test_refused_login_gives_the_status(exchange):
    with pytest.raises(ExchangeError, match="KEEP could not log on: N: "):
        exchange.client("KEEP", password="wrong")


def test_client_without_control_api_sends_heartbeats_and_drains(exchange):
    symbols = {SERIES: exchange.request("GET", f"/series/{SERIES}")["cboe_symbol"]}
    with BoeClient(exchange.host, exchange.boe_port, "TEST", "0002", symbols=symbols) as maker:
        maker.logon()
        maker.quote(Quote(SERIES, ("1.00", 10)))
        assert [message["Symbol"] for message in maker.drain()] == [SERIES]
        exchange.wait_until(lambda: exchange.messages("ALPHBULK", type="ClientHeartbeat"))


def test_documented_example_passes(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
    exec(re.search("```python\n(.*?)```", Path("docs/client/boe.md").read_text(), re.DOTALL)[1], {})
