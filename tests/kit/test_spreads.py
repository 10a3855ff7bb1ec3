"""The kit's spreads, crosses and responses, in each dialect that has them."""

import pytest

from bulkport import Exchange, Leg
from tests.gateway.conftest import build_port_config, write_config

LOW_STRIKE, HIGH_STRIKE = "XYZ351221C00045000", "XYZ351221C00050000"
SPREAD_LEGS = [Leg(LOW_STRIKE, "buy"), Leg(HIGH_STRIKE, "sell")]
MIRRORED_LEGS = [Leg(HIGH_STRIKE, "buy"), Leg(LOW_STRIKE, "sell")]
PORTS = {
    "OWN": "",
    "OWN44": 'fix = "4.4"',
    "CBOE": 'dialect = "cboe"',
    "STD44": 'dialect = "standard"\nfix = "4.4"',
    "STD50": 'dialect = "standard"\nfix = "5.0sp2"',
}
CROSS_PORTS = ["OWN", "OWN44", "CBOE"]


@pytest.fixture(scope="module")
def module_exchange(tmp_path_factory):
    ports = "".join(
        build_port_config(name, f'{keys}\ncapacity = "F"\nauction_notices = true') for name, keys in PORTS.items()
    )
    ports += build_port_config("STD42", 'dialect = "standard"') + build_port_config(
        "PURGE", 'dialect = "standard"\ntype = "purge"'
    )
    with Exchange.start(write_config(tmp_path_factory.mktemp("kit"), extra=ports)) as exchange:
        yield exchange


@pytest.fixture
def exchange(module_exchange):
    module_exchange.reset(frozen=True)
    return module_exchange


@pytest.mark.parametrize("name", PORTS)
def test_complex_order_lifecycle(exchange, name):
    client = exchange.client(name)
    cl_ord_id = client.spread(
        "buy", [Leg(HIGH_STRIKE, "buy", name="H", position="C"), (LOW_STRIKE, "sell")], 10, "-1.20", RoutingInst="BL"
    )
    client.expect(ClOrdID=cl_ord_id, ExecType="New", MultiLegReportingType="Package")
    cl_ord_id = client.replace(cl_ord_id, price="-1.10")
    client.expect(ClOrdID=cl_ord_id, ExecType="Replaced", Price="-1.10", OrderQty=10)
    cl_ord_id = client.replace(cl_ord_id, size=8)
    client.expect(ClOrdID=cl_ord_id, ExecType="Replaced", Price="-1.10", OrderQty=8)
    assert [(row["price"], row["size"]) for row in exchange.strategy(MIRRORED_LEGS)["offers"]] == [("1.10", 8)]

    exchange.house_order("buy", SPREAD_LEGS, 3, "1.10")
    client.expect(MultiLegReportingType="Package", ExecType="PartiallyFilled", LastQty=3, LastPx="-1.10")
    client.expect(MultiLegReportingType="Leg", Side="Buy", LastQty=3, LegRefID="H", OpenClose="C")
    client.expect(MultiLegReportingType="Leg", Side="Sell", LastQty=3)
    client.expect(ClOrdID=client.cancel(cl_ord_id), ExecType="Cancelled", CumQty=3)
    client.expect_nothing()


@pytest.mark.parametrize("name", PORTS)
def test_complex_order_by_strategy_symbol(exchange, name):
    client = exchange.client(name)
    request_id = client.ask_strategy(MIRRORED_LEGS)
    definition = client.expect("SecurityDefinition", SecurityResponseType="2")
    assert request_id in (definition.get("SecurityReqID"), definition.get("ClOrdID"))
    assert [leg["LegSide"] for leg in definition.entries("NoLegs")] == ["1", "2"]
    (strategy,) = exchange.strategies(LOW_STRIKE)
    assert definition["Symbol"] in (strategy["strategy"], strategy["cboe_symbol"])
    if name == "CBOE":
        client.ask_strategy(definition["Symbol"])
        assert client.expect("SecurityDefinition").all("LegSide") == ["1", "2"]
    cl_ord_id = client.replace(client.spread("sell", definition["Symbol"], 2, "1.00", RoutingInst="BL"), size=4)
    client.expect(ClOrdID=cl_ord_id, ExecType="Replaced")
    assert [row["size"] for row in exchange.strategy(strategy["strategy"])["offers"]] == [4]
    client.expect(ClOrdID=client.cancel(cl_ord_id), ExecType="Cancelled")


@pytest.mark.parametrize("name", CROSS_PORTS)
@pytest.mark.parametrize("traded", [HIGH_STRIKE, SPREAD_LEGS, "symbol"], ids=["simple", "legs", "symbol"])
def test_cross_allocates_between_house_response_and_contra_orders(exchange, name, traded):
    client = exchange.client(name)
    if traded == "symbol":
        client.ask_strategy(SPREAD_LEGS)
        traded = client.expect("SecurityDefinition")["Symbol"]
    contras = [{"AllocQty": 60, "PreventMatch": "NF"}, {"AllocQty": 40, "Capacity": "M"}]
    agency, first, second = client.cross("sell", traded, 100, "1.20", contras=contras)
    auction_id = client.expect(ClOrdID=agency, ExecType="New", CrossType="AIM", Side="Sell")["AuctionID"]
    exchange.respond(auction_id, "1.21", 50)
    assert [len(running_auction["responses"]) for running_auction in exchange.auctions()] == [1]
    exchange.advance_clock(0.1)
    client.expect(ClOrdID=agency, LastQty=50, LastPx="1.21")
    client.expect(ClOrdID=first, ExecType="Cancelled", CumQty=30)
    client.expect(ClOrdID=second, ExecType="Cancelled", CumQty=20)


@pytest.mark.parametrize("name", PORTS)
@pytest.mark.parametrize("traded", [HIGH_STRIKE, SPREAD_LEGS], ids=["simple", "legs"])
def test_response_to_house_cross_is_filled(exchange, name, traded):
    client = exchange.client(name)
    exchange.house_cross("buy", traded, 100, "1.20")
    response = client.respond(client.expect("IOI"), "1.19")
    client.expect(ClOrdID=response, ExecType="New")
    exchange.advance_clock(0.1)
    client.expect(ClOrdID=response, ExecType="Filled", Side="Sell", LastQty=100, LastPx="1.19")


@pytest.mark.parametrize(("kind", "auction_count"), [("aim", 1), ("qcc", 0)])
def test_cross_on_standard_port(exchange, kind, auction_count):
    client = exchange.client("STD44")
    agency, contra = client.cross("sell", HIGH_STRIKE, 1000, "1.20", kind=kind)
    client.expect(ClOrdID=agency, ExecType="New", Side="Sell")
    assert len(exchange.auctions()) == auction_count
    exchange.advance_clock(0.1)
    client.expect(ClOrdID=contra, ExecType="Filled", Side="Buy")


def test_request_unsupported_by_dialect_raises_before_sending(exchange):
    fix42_client, fix44_client = exchange.client("STD42"), exchange.client("STD44")
    for call in (
        lambda: fix42_client.spread("buy", SPREAD_LEGS, 1, "1.00"),
        lambda: fix42_client.ask_strategy(SPREAD_LEGS),
    ):
        with pytest.raises(ValueError, match="has no complex orders"):
            call()
    with pytest.raises(ValueError, match="has no crosses"):
        fix42_client.cross("buy", HIGH_STRIKE, 100, "1.20")
    with pytest.raises(ValueError, match="has no multi-leg crosses"):
        fix44_client.cross("buy", SPREAD_LEGS, 100, "1.20")
    with pytest.raises(ValueError, match="exactly one contra order"):
        fix44_client.cross("buy", HIGH_STRIKE, 100, "1.20", contras=[{"AllocQty": 60}, {"AllocQty": 40}])
    with pytest.raises(TypeError, match="legs should be a list"):
        fix44_client.spread("buy", [LOW_STRIKE, HIGH_STRIKE], 1, "1.00")


@pytest.mark.parametrize("terms", [{}, {"root": "XYZ"}, {"efid": "FIRM"}, {"lockout": True}])
def test_standard_dialect_purge_cancels_orders(exchange, terms):
    firm, purger = exchange.client("FIRM"), exchange.client("PURGE")
    firm.expect(ClOrdID=firm.buy(HIGH_STRIKE, 1, "1.00"), ExecType="New")
    purger.purge(**terms)
    purger.expect_nothing()
    firm.expect(ExecType="Cancelled")


def test_legs_and_sides_are_formatted_and_parsed_as_repeating_groups(exchange):
    standard, cboe = exchange.client("STD44"), exchange.client("CBOE")
    standard.spread("buy", SPREAD_LEGS, 1, "1.00", RoutingInst="BL")
    text = str(standard.expect(LegSymbol=HIGH_STRIKE))
    assert text.startswith("ExecutionReport #2 ExecType=New MultiLegReportingType=Package ClOrdID=")
    assert f"NoLegs=2 LegSymbol={LOW_STRIKE} LegRatioQty=1 LegSide=Buy LegSymbol={HIGH_STRIKE}" in text
    cl_ord_ids = cboe.cross(
        "buy", SPREAD_LEGS, 9, "1.10", agency={"ClientID": "DESK"}, contras=[{"AllocQty": 4}, {"AllocQty": 5}]
    )
    sides = cboe.transcript[-1][1].entries("NoSides")
    assert [[allocation["ClOrdID"] for allocation in side.entries("NoAllocs")] for side in sides] == [
        cl_ord_ids[:1],
        cl_ord_ids[1:],
    ]
    cboe.expect(ClOrdID=cl_ord_ids[0], ExecType="New", ClientID="DESK")
