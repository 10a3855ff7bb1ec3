"""The kit in Cboe's dialect, and with risk limits and purges."""

import re
from decimal import Decimal
from pathlib import Path

import pytest

from bulkport import Client, Exchange, ExchangeError, Quote
from tests.gateway.conftest import write_config
from tests.support.raw_client import SERIES

PORTS = {
    "CF": 'efid = "FIRM"\ncapacity = "F"\ndialect = "cboe"\nsender_sub_id = "S1"',
    "CM": 'efid = "ALPH"\ncapacity = "M"\ndialect = "cboe"\ntype = "bulk"',
    **{f"P{name}": f'efid = "ALPH"\ndialect = "{name}"\ntype = "purge"' for name in ("cboe", "bulkport", "standard")},
}


@pytest.fixture(scope="module")
def module_exchange(tmp_path_factory):
    ports = "".join(f'\n[[ports]]\ncomp_id = "{name}"\n{keys}\n' for name, keys in PORTS.items())
    with Exchange.start(write_config(tmp_path_factory.mktemp("kit"), extra=ports)) as exchange:
        yield exchange


@pytest.fixture
def exchange(module_exchange):
    module_exchange.reset()
    return module_exchange


@pytest.mark.parametrize("short", [False, True])
def test_order_lifecycle_in_cboe_dialect(exchange, short):
    client, series = exchange.client("CF"), "XYZ351221P00047500"
    symbol = exchange.request("GET", f"/series/{series}/book")["cboe_symbol"]
    cl_ord_id = client.buy(symbol if short else series, 10, "1.00")
    order_id = client.expect(ClOrdID=cl_ord_id, ExecType="New", Capacity="F", OpenClose="O")["OrderID"]
    assert exchange.story(order_id)["series"] == series
    client.replace(cl_ord_id, size=8, ClOrdID=cl_ord_id)
    client.expect(ClOrdID=cl_ord_id, ExecType="Replaced", OrderQty=8)
    cl_ord_id = client.replace(cl_ord_id, price="1.01")
    client.expect(ClOrdID=cl_ord_id, ExecType="Replaced", OrderQty=8, Price="1.01")
    exchange.client("ALPH").sell(series, 3, "1.01")
    (contra,) = client.expect(ExecType="PartiallyFilled", LastQty=3).entries(382)
    assert (contra["ContraTrader"], contra["ContraBroker"]) == ("ALPH", "0000")
    exchange.bust(exchange.fill(order_id, 1))
    client.expect(ExecType="PartiallyFilled", LastQty=1)
    client.expect("TradeCancelCorrect", OrderID=order_id, CorrectedPrice=0)
    client.expect(ClOrdID=client.cancel(cl_ord_id), ExecType="Cancelled")
    client.expect("OrderCancelReject", ClOrdID=client.cancel("unknown"), rule="ORD-9")
    client.expect_nothing()
    sent = [message for direction, message in client.transcript if direction == "sent"]
    assert ({(message[50], message[57]) for message in sent}, sent[0]["HeartBtInt"]) == ({("S1", "TEST")}, "300")


def test_stop_order_without_price_can_be_replaced(exchange):
    client = exchange.client("CF")
    cl_ord_id = client.buy(SERIES, 5, OrdType="Stop", StopPx="2.00")
    client.expect(ClOrdID=client.replace(cl_ord_id, size=4), ExecType="Replaced", OrderQty=4)


def test_default_fields_can_be_omitted(exchange):
    client = exchange.client("CF")
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00", OpenClose=None), ExecType="Rejected", rule="FIX-4")
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00", MaturityDay=None), ExecType="Rejected", MaturityDay=None)
    with pytest.raises(ExchangeError, match="needs TargetSubID"):
        exchange.client("CM", target_sub_id="")
    with pytest.raises(ValueError, match="is a TradeCancelCorrect"):
        client.expect(ExecType="TradeCancel")


def test_fix_version_unsupported_by_dialect_raises():
    with pytest.raises(ValueError, match=r"fix='4\.4': the cboe dialect is spoken only in FIX 4\.2"):
        Client("127.0.0.1", 1, "ME", fix="4.4", dialect="cboe")


@pytest.mark.parametrize("dialect", ["cboe", "bulkport"])
def test_purge_cancels_and_locks_out_by_custom_group(exchange, dialect):
    maker, purger = exchange.client("CM"), exchange.client(f"P{dialect}")
    maker.expect("MassQuoteAck", QuoteID=maker.quote(Quote(SERIES, ("1.00", 5)), CustomGroupID=7), BidResult="New")
    for group in (8, 9):
        maker.expect(ClOrdID=maker.buy(SERIES, 1, "0.90", CustomGroupID=group), ExecType="New", OpenClose=None)
    purger.expect(MassCancelID=purger.purge(groups=[7, 8], lockout=True), CancelledOrderCount=2)
    assert [lockout["custom_group"] for lockout in exchange.lockouts()] == [7, 8]
    purger.expect(MassCancelID=purger.purge("XYZ", efid="ALP2"), CancelledOrderCount=0)
    purger.expect(MassCancelID=purger.purge(), CancelledOrderCount=1)


def test_standard_dialect_purge_requests_no_acknowledgement(exchange):
    maker, purger = exchange.client("CM"), exchange.client("Pstandard")
    maker.expect(ClOrdID=maker.buy(SERIES, 1, "0.90"), ExecType="New")
    purger.purge()
    maker.expect(ExecType="Cancelled", rule="RISK-4")
    purger.expect_nothing()


def test_risk_limit_can_be_added_set_tripped_reset_and_removed(exchange):
    name = exchange.add_risk_limit(["ALPH", "ALP2"], "notional", Decimal("10.50"))
    exchange.set_risk_count(name, "2.25")
    assert [(limit["value"], limit["limit"]) for limit in exchange.risk_limits()] == [("2.25", "10.5")]
    exchange.trip_risk_limit(name)
    assert [lockout["limit"] for lockout in exchange.lockouts()] == [name]
    exchange.reset_risk_limit(name)
    assert (exchange.risk_limit(name)["value"], exchange.lockouts()) == ("0", [])
    exchange.remove_risk_limit(name)
    with pytest.raises(ExchangeError, match="there is no risk limit"):
        exchange.risk_limit(name)


def test_house_order_accepts_directed_to(exchange):
    assert exchange.house_order("buy", SERIES, 1, "1.00", directed_to="ALPH")["directed_to"] == "ALPH"


def test_documented_risk_limit_example_passes(exchange):
    page, namespace = (Path(__file__).parents[2] / "docs" / "python.md").read_text(), {}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[2], namespace)
    namespace["test_a_limit_trips_and_is_reset"](exchange)
    assert len(exchange.trades()) == 1
