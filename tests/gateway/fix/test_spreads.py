"""Complex orders and crosses on the wire, in each dialect."""

import pytest

from bulkport import Exchange, ExchangeError
from fixspec.field_values import ExecTransType, ExecType, OrdStatus, Side
from fixspec.message import Message
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, kill_exchange, write_config
from tests.gateway.support import cboe, standard
from tests.gateway.support.cboe import get_code_and_rule
from tests.gateway.support.standard import TRANSACT_TIME, list_validation_errors
from tests.support.raw_client import SERIES, build_order_body, select_fields

LONG, SHORT = "XYZ351221C00045000", SERIES
PORTS = (
    standard.PORTS
    + build_port_config("OMS", 'dialect = "cboe"\nauction_notices = true')
    + build_port_config("COPY", 'dialect = "cboe"\ntype = "drop"')
    + build_port_config("HEARS", "auction_notices = true", "BETA")
)
VERTICAL = [{"series": LONG, "side": "buy"}, {"series": SHORT, "side": "sell"}]


def build_legs_group(*leg_specs, extra_fields=""):
    leg_specs = leg_specs or ((LONG, 1, 1), (SHORT, 2, 1))
    entries = (
        f"654=L{index}|600={series}|623={ratio}|624={side}|{extra_fields}"
        for index, (series, side, ratio) in enumerate(leg_specs, 1)
    )
    return f"555={len(leg_specs)}|{''.join(entries)}"


def build_spread_body(name="S", side="54=1|", size=10, price="1.10", extra_fields="9303=BL|", group=None):
    return f"11={name}|{side}38={size}|40=2|44={price}|{extra_fields}{build_legs_group() if group is None else group}"


def build_leg_components(strike):
    return f"600=XYZ|608=OC|611=20351221|612={strike}|"


def build_cross_side(side, *allocations):
    return f"54={side}|78={len(allocations)}|" + "".join(
        f"80={size}|11={name}|{extra_fields}" for size, name, extra_fields in allocations
    )


def build_cross_body(
    kind=1, size=100, price="1.02", series=f"55={SHORT}|", extra_fields="", agency="47=C|", contra="47=F|"
):
    sides = build_cross_side(1, (size, "AGENCY", agency)) + build_cross_side(2, (size, "CONTRA", contra))
    return f"548=X|549={kind}|{series}38={size}|44={price}|{extra_fields}552=2|{sides}"


def place_leg_markets(exchange, connect):
    """Rest orders in both legs, so that the implied spread market is 0.95 to 1.10."""
    maker = connect(exchange, "ALPH")
    for series, side, price in ((LONG, 1, "2.00"), (LONG, 2, "2.10"), (SHORT, 1, "1.00"), (SHORT, 2, "1.05")):
        maker.send_and_drain(
            MsgType.NEW_ORDER_SINGLE, build_order_body(side=side, size=20, price=price).replace(SERIES, series)
        )
    return maker


@pytest.fixture(scope="module")
def shared_exchange(tmp_path_factory):
    with Exchange.start(write_config(tmp_path_factory.mktemp("spreads"), extra=PORTS)) as exchange:
        yield exchange


@pytest.fixture
def exchange(shared_exchange, connect, tmp_path_factory):
    """Yield the reset exchange, then validate every outbound message against its port's published dictionary."""
    shared_exchange.request("POST", "/reset", {"frozen": True})
    shared_exchange.maker = place_leg_markets(shared_exchange, connect)
    yield shared_exchange
    dialects = {port_view["comp_id"]: port_view["dialect"] for port_view in shared_exchange.request("GET", "/ports")}
    for line in shared_exchange.messages():
        if line["direction"] in ("out", "held", "resent") and line["port"]:
            assert (
                list_validation_errors([Message(line["raw"])], tmp_path_factory.getbasetemp(), dialects[line["port"]])
                == []
            )


@pytest.fixture
def firm(exchange, connect):
    return connect(exchange)


def test_mirrored_order_is_reported_with_sender_side_and_sign(exchange, firm, connect):
    drop = connect(exchange, "FIRMDROP")
    credit = build_legs_group((SHORT, 1, 1), (LONG, 2, 1), extra_fields="564=C|")
    (ack,) = firm.send_and_drain(
        MsgType.NEW_ORDER_MULTILEG,
        build_spread_body(side="", price="-1.00", group=credit, extra_fields="9303=BL|1=ACC|"),
    )
    assert select_fields([ack], 150, 442, 55, 167, 54, 44) == [(ExecType.NEW, "3", "XYZ", "MLEG", Side.BUY, "-1.00")]
    exchange.request("POST", "/orders", {"legs": VERTICAL, "side": "buy", "size": 4, "price": "1.08"})
    fills = firm.drain_messages()
    assert select_fields(fills, 442, 654, 55, 54, 38, 32, 31, 14, 151, 6, 44, 77, 1) == [
        ("3", None, "XYZ", Side.BUY, "10", "4", "-1.00", "4", "6", "-1.00", "-1.00", None, "ACC"),
        ("2", "L1", SHORT, Side.BUY, "10", "4", "1.03", "4", "6", "1.03", None, "C", "ACC"),
        ("2", "L2", LONG, Side.SELL, "10", "4", "2.03", "4", "6", "2.03", None, "C", "ACC"),
    ]
    assert {report[527] for report in fills} == {fills[0][17]} and len({report[17] for report in fills}) == 3
    assert select_fields(drop.drain_messages(), 17, 442, 654, 202) == [
        (report[17], *extra_fields)
        for report, extra_fields in zip(
            fills, [("3", None, None), ("2", "L1", "50.00"), ("2", "L2", "45.00")], strict=True
        )
    ]
    assert select_fields(firm.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, "11=C|41=S|54=2|"), 35) == [
        (MsgType.ORDER_CANCEL_REJECT,)
    ]
    assert select_fields(
        firm.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, "11=R|41=S|38=8|44=-1.02|54=1|55=XYZ|167=MLEG|"),
        150,
        44,
        151,
    ) == [(ExecType.REPLACED, "-1.02", "4")]
    assert (
        get_code_and_rule(
            firm.send_and_drain(
                MsgType.MULTILEG_ORDER_CANCEL_REPLACE, f"11=R2|41=R|38=8|44=-1.02|{build_legs_group()}"
            )[0]
        )
        == "A [ORD-5]"
    )
    assert select_fields(
        firm.send_and_drain(MsgType.MULTILEG_ORDER_CANCEL_REPLACE, f"11=R2|41=R|38=7|44=-1.02|{credit}"), 150, 151
    ) == [(ExecType.REPLACED, "3")]
    assert select_fields(
        firm.send_and_drain(MsgType.ORDER_STATUS_REQUEST, "11=R2|")
        + firm.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, "11=C|41=R2|54=1|55=XYZ|"),
        39,
        442,
    ) == [(OrdStatus.PARTIALLY_FILLED, "3"), (OrdStatus.CANCELED, "3")]


def test_busts_and_market_data_apply_per_leg(exchange, firm):
    firm.send_and_drain(MsgType.MARKET_DATA_REQUEST, f"262=M|263=1|264=0|267=1|269=2|146=1|55={LONG}|")
    _, package, first, second, data = firm.send_and_drain(MsgType.NEW_ORDER_MULTILEG, build_spread_body())
    assert select_fields([data], 35, 270, 271) == [(MsgType.MARKET_DATA_INCREMENT, "2.10", "10")]
    trades = {trade["series"]: trade for trade in exchange.trades()}
    assert [side["side"] for side in trades[SHORT]["sides"]] == ["sell", "buy"] and len(trades) == 2
    exchange.bust(trades[SHORT]["id"])
    exchange.correct(trades[LONG]["id"], price="2.05", size=8)
    assert select_fields(firm.drain_messages(), 20, 19, 442, 654, 55, 14, 6, 527) == [
        (ExecTransType.CANCEL, second[17], "2", "L2", SHORT, "0", "0", package[17]),
        (ExecTransType.CORRECT, first[17], "2", "L1", LONG, "8", "2.05", package[17]),
    ]
    assert select_fields(firm.send_and_drain(MsgType.ORDER_STATUS_REQUEST, "11=S|"), 39, 14) == [
        (OrdStatus.FILLED, "10")
    ]


def test_strategy_symbol_is_canonical_and_usable_in_orders(firm):
    def request_definition(group):
        return firm.send_and_drain(MsgType.SECURITY_DEFINITION_REQUEST, f"11=Q|167=MLEG|{group}")[0]

    same, revised = (
        request_definition(build_legs_group()),
        request_definition(build_legs_group((SHORT, 1, 2), (LONG, 2, 2))),
    )
    assert (same[323], revised[323], revised[55]) == ("1", "2", same[55])
    assert select_fields(revised.entries(555), 654, 600, 623, 624) == [("L2", LONG, "1", "1"), ("L1", SHORT, "1", "2")]
    assert get_code_and_rule(request_definition(build_legs_group((LONG, 1, 1)))) == "A [CPX-1]"
    short_form = build_spread_body(
        side="54=2|", price="0.95", extra_fields=f"55={same[55]}|9303=BL|", group="555=2|654=A|654=B|"
    )
    assert select_fields(firm.send_and_drain(MsgType.NEW_ORDER_MULTILEG, short_form)[2:], 654, 54, 31) == [
        ("A", Side.SELL, "2.00"),
        ("B", Side.BUY, "1.05"),
    ]
    assert (
        get_code_and_rule(
            firm.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body().replace(SERIES, same[55]))[0]
        )
        == "Y [ORD-1]"
    )
    assert select_fields(firm.send_and_drain(MsgType.SECURITY_DEFINITION_REQUEST, "55=XYZ|"), 35, 380) == [
        (MsgType.BUSINESS_MESSAGE_REJECT, "5")
    ]


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (build_spread_body(group=""), "A [CPX-1]"),
        (build_spread_body(group=build_legs_group((LONG, 1, 1), (LONG, 2, 1))), "A [CPX-1]"),
        (build_spread_body(group=build_legs_group((LONG, 1, 1), ("NKL351221C00020000", 2, 1))), "A [CPX-1]"),
        (build_spread_body(group=build_legs_group((LONG, 1, 1), (SHORT, 2, 4))), "A [CPX-1]"),
        (build_spread_body(group=build_legs_group((LONG, 1, "1.5"), (SHORT, 2, 1))), "A [CPX-1]"),
        (build_spread_body(group=build_legs_group((LONG, 7, 1), (SHORT, 2, 1))), "A [CPX-1]"),
        (build_spread_body(group=build_legs_group().replace("L2", "L1")), "A [CPX-1]"),
        (build_spread_body(group=build_legs_group((LONG, 1, 1), ("XYZ351221C00099000", 2, 1))), "Y [ORD-1]"),
        (build_spread_body(extra_fields="55=NKL|"), "A [CPX-1]"),
        (build_spread_body(price="1.005"), "A [ORD-2]"),
        (build_spread_body(extra_fields="9303=R|"), "A [CPX-2]"),
        (build_spread_body(extra_fields="59=4|"), "A [CPX-2]"),
    ],
)
def test_invalid_spread_is_rejected_with_rule_id(firm, body, reason):
    (report,) = firm.send_and_drain(MsgType.NEW_ORDER_MULTILEG, body)
    assert (report[150], report[11], get_code_and_rule(report)) == (ExecType.REJECTED, "S", reason)


def test_legs_need_not_start_with_leg_ref_id(firm):
    group = f"555=2|{build_leg_components(45)}623=1|624=1|600={SHORT}|623=1|624=2|"
    assert select_fields(
        firm.send_and_drain(MsgType.NEW_ORDER_MULTILEG, build_spread_body(group=group))[2:], 55, 202
    ) == [
        ("XYZ", "45.00"),
        (SHORT, None),
    ]


def test_auction_sends_notice_and_accepts_responses(exchange, firm, connect):
    subscriber = connect(exchange, "HEARS")
    (ack,) = firm.send_and_drain(MsgType.NEW_ORDER_MULTILEG, build_spread_body(price="1.08", extra_fields=""))
    (notice,) = subscriber.drain_messages()
    assert select_fields([notice], 9370, 167, 54, 44) == [(ack[9370], "MLEG", Side.BUY, "1.08")]
    assert subscriber.send_and_drain(MsgType.SECURITY_DEFINITION_REQUEST, f"320=Q|321=0|55={notice[55]}|")[0].all(
        600
    ) == [LONG, SHORT]
    subscriber.send_and_drain(
        MsgType.NEW_ORDER_MULTILEG,
        build_spread_body(
            side="54=2|", size=6, price="1.02", extra_fields=f"55={notice[55]}|9370={ack[9370]}|", group=""
        ),
    )
    exchange.request("POST", f"/auctions/{ack[9370]}/responses", {"price": "1.05"})
    assert [len(auction["responses"]) for auction in exchange.request("GET", "/auctions")] == [2]
    exchange.advance_clock(0.1)
    assert [(report[32], report[31]) for report in firm.drain_messages() if report[442] == "3"] == [
        ("6", "1.02"),
        ("4", "1.05"),
    ]


@pytest.mark.parametrize("version", ["4.4", "5.0sp2"])
def test_spread_lifecycle_in_standard_dialect(exchange, connect, version):
    oms, drops = (
        standard.log_on(connect, exchange, version),
        [standard.log_on(connect, exchange, drop_version, "DROP") for drop_version in standard.SUFFIXES],
    )
    group = f"555=2|600=[N/A]|602={LONG}|603=8|624=1|687=10|564=O|654=A|{build_leg_components(50)}623=1|624=2|654=B|"
    common_fields = f"55=XYZ|167=MLEG|60={TRANSACT_TIME}|9303=BL|"
    _, package, *leg_fills = oms.send_and_drain(
        MsgType.NEW_ORDER_MULTILEG,
        build_spread_body(side="54=C|", price="0.95", extra_fields=common_fields, group=group),
    )
    assert select_fields([package, *leg_fills], 150, 442, 54, 31, 654) == [
        (ExecType.TRADE, "3", Side.SELL, "0.95", "A"),
        (ExecType.TRADE, "2", Side.SELL, "2.00", "A"),
        (ExecType.TRADE, "2", Side.BUY, "1.05", "B"),
    ]
    assert select_fields(package.entries(555), 602, 624) == [(LONG, "1"), (SHORT, "2")]
    for drop in drops:
        assert select_fields(drop.drain_messages(), 442) == [("3",), ("3",), ("2",), ("2",)]
    assert (
        "LegPrice(566)"
        in oms.send_and_drain(
            MsgType.NEW_ORDER_MULTILEG, build_spread_body("P", extra_fields=common_fields, group=group + "566=1.00|")
        )[0][58]
    )
    oms.send_and_drain(
        MsgType.NEW_ORDER_MULTILEG, build_spread_body("R", price="1.00", extra_fields=common_fields, group=group)
    )
    assert select_fields(
        oms.send_and_drain(
            MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
            "41=R|" + build_spread_body("R2", price="0.99", extra_fields=common_fields, group=group),
        ),
        150,
        44,
    ) == [(ExecType.REPLACED, "0.99")]
    (definition,) = oms.send_and_drain(
        MsgType.SECURITY_DEFINITION_REQUEST, f"320=Q|321=1|555=2|600={SHORT}|623=1|624=1|600={LONG}|623=1|624=2|"
    )
    assert (definition[323], definition.all(602)) == ("2", [LONG, SHORT])
    assert select_fields(oms.send_and_drain(MsgType.NEW_ORDER_CROSS, build_cross_body()), 35, 372) == [
        (MsgType.REJECT, MsgType.NEW_ORDER_CROSS)  # the default dialect's layout is not the standard's
    ]


def test_spread_lifecycle_in_cboe_dialect(exchange, connect):
    oms, drop_copy = cboe.log_on(connect, exchange), cboe.log_on(connect, exchange, "COPY")
    group = (
        f"555=2|654=A|{build_leg_components(45)}623=1|624=1|564=O|654=B|{build_leg_components(50)}623=1|624=2|564=O|"
    )
    common_fields = f"60={TRANSACT_TIME}|167=MLEG|47=F|9303=BL|"
    (definition,) = oms.send_and_drain(MsgType.SECURITY_DEFINITION_REQUEST, f"11=Q|167=MLEG|{group}")
    assert (len(definition[55]), definition[323], definition.all(612)) == (6, "1", ["45.00", "50.00"])
    _, *fills = oms.send_and_drain(
        MsgType.NEW_ORDER_MULTILEG,
        build_spread_body(extra_fields=f"{common_fields}55={definition[55]}|", group="555=2|654=A|564=O|654=B|564=C|"),
    )
    assert select_fields(fills, 442, 55, 167, 202, 77, 337) == [
        ("3", definition[55], "MLEG", None, None, "ALPH"),
        ("2", "XYZ", "OPT", "45.00", "O", "ALPH"),
        ("2", "XYZ", "OPT", "50.00", "C", "ALPH"),
    ]
    assert select_fields(drop_copy.drain_messages(), 17, 527) == select_fields(fills, 17, 527)
    exchange.bust(exchange.trades()[0]["id"])
    assert select_fields(oms.drain_messages(), 35, 19, 202, 54) == [
        (MsgType.TRADE_CANCEL_CORRECT, fills[2][17], "50.00", Side.SELL)
    ]
    for body in (
        build_spread_body(extra_fields=common_fields, group=build_legs_group(extra_fields="564=O|")),
        build_spread_body(extra_fields=common_fields, group=group.replace("564=O|", "")),
        build_spread_body(extra_fields=common_fields, group=group.replace("654=A", "654=TOOLONG")),
        build_spread_body(extra_fields=common_fields.replace("BL", "DL"), group=group),
    ):
        assert get_code_and_rule(oms.send_and_drain(MsgType.NEW_ORDER_MULTILEG, body)[0]).endswith("[FIX-4]")
    series = f"167=OPT|{cboe.SERIES_COMPONENTS}"
    assert (
        get_code_and_rule(
            oms.send_and_drain(
                MsgType.NEW_ORDER_CROSS, build_cross_body(series=series, agency="47=C|77=O|", contra="47=F|77=O|")
            )[0]
        )
        == "A [FIX-4]"
    )
    party_fields = {"agency": "47=C|77=O|9946=FIRM|", "contra": "47=M|9946=FIRM|"}
    assert select_fields(
        oms.send_and_drain(MsgType.NEW_ORDER_CROSS, build_cross_body(series=series, **party_fields)), 35, 150, 9690
    ) == [(MsgType.EXECUTION_REPORT, ExecType.NEW, None)] * 2 + [(MsgType.IOI, None, None)]


def test_each_party_of_a_cross_is_an_order(exchange, firm):
    sides = build_cross_side(2, (30, "C1", "47=F|1=ONE|"), (70, "C2", "47=M|1=TWO|")) + build_cross_side(
        1, (100, "AGENCY", "47=C|77=O|")
    )
    acks = firm.send_and_drain(MsgType.NEW_ORDER_CROSS, f"548=X|549=1|550=1|55={SHORT}|38=100|44=1.02|552=2|{sides}")
    assert select_fields(acks, 11, 54, 38, 1, 77, 548, 549, 550) == [
        ("AGENCY", Side.BUY, "100", None, "O", "X", "1", "1"),
        ("C1", Side.SELL, "30", "ONE", None, "X", "1", "1"),
        ("C2", Side.SELL, "70", "TWO", None, "X", "1", "1"),
    ]
    assert get_code_and_rule(firm.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, "11=C|41=AGENCY|")[0]) == "A [CROSS-1]"
    with pytest.raises(ExchangeError, match="is part of a cross"):
        exchange.cancel(int(acks[0][37]))
    resent = firm.send_and_drain(
        MsgType.NEW_ORDER_CROSS, f"548=X|549=1|550=1|55={SHORT}|38=100|44=1.02|552=2|{sides}", header="97=Y|"
    )
    assert select_fields(resent, 20) == [(ExecTransType.STATUS,)] * 3
    exchange.advance_clock(0.1)
    assert select_fields(firm.drain_messages(), 11, 32) == [
        ("AGENCY", "70"),
        ("C2", "70"),
        ("AGENCY", "30"),
        ("C1", "30"),
    ]


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (build_cross_body(kind=7), "A [CROSS-1]"),
        (build_cross_body(price="1.06"), "A [CROSS-2]"),
        (build_cross_body(kind=2, size=999), "M [CROSS-4]"),
        (build_cross_body(extra_fields="9040=2|"), "A [CROSS-2]"),
        (build_cross_body(contra="47=F|9946=BETA|"), "A [PORT-4]"),
        (build_cross_body().replace("80=100", "80=99", 1), "A [CROSS-1]"),
        (build_cross_body(series="55=NOPE|"), "Y [ORD-1]"),
    ],
)
def test_invalid_cross_rejects_each_party(firm, body, reason):
    assert [
        (report[11], report[54], report[150], get_code_and_rule(report))
        for report in firm.send_and_drain(MsgType.NEW_ORDER_CROSS, body)
    ] == [
        ("AGENCY", Side.BUY, ExecType.REJECTED, reason),
        ("CONTRA", Side.SELL, ExecType.REJECTED, reason),
    ]


@pytest.mark.bulkport(allow_rejects=True)
def test_cross_with_no_orders_is_rejected_whole(firm):
    responses = firm.send_and_drain(MsgType.NEW_ORDER_CROSS, build_cross_body().replace("78=1", "78=2", 1))
    assert select_fields(responses, 35, 371) == [(MsgType.REJECT, "78")]
    responses = firm.send_and_drain(MsgType.NEW_ORDER_CROSS, build_cross_body().replace("11=AGENCY|", ""))
    assert select_fields(responses, 35, 379) == [(MsgType.BUSINESS_MESSAGE_REJECT, "X")]


def test_multileg_qcc_reports_package_and_leg_fills(firm):
    mirrored = build_legs_group((SHORT, 1, 1), (LONG, 2, 1))
    reports = firm.send_and_drain(
        MsgType.NEW_ORDER_CROSS_MULTILEG, build_cross_body(2, 1000, "-1.02", "", agency="47=C|22019=OC|") + mirrored
    )
    agency = [report for report in reports if report[11] == "AGENCY"]
    assert select_fields(agency, 150, 442, 54, 77, 550) == [
        (ExecType.NEW, "3", Side.BUY, None, "1"),
        (ExecType.FILL, "3", Side.BUY, None, "1"),
        (ExecType.FILL, "2", Side.BUY, "O", "1"),
        (ExecType.FILL, "2", Side.SELL, "C", "1"),
    ]
    assert (agency[1][31], round(float(agency[2][31]) - float(agency[3][31]), 2)) == ("-1.02", -1.02)


def test_spreads_and_auctions_survive_crash(start, connect):
    exchange = start(data=True)
    exchange.request("PUT", "/clock", {"frozen": True})
    place_leg_markets(exchange, connect)
    firm = connect(exchange)
    firm.send_and_drain(MsgType.NEW_ORDER_MULTILEG, build_spread_body(price="1.05"))
    firm.send_and_drain(MsgType.NEW_ORDER_CROSS, build_cross_body())
    (strategy,) = exchange.request("GET", "/strategies")["items"]
    assert [strategy[key] for key in ("bid", "offer", "legs_bid", "legs_offer")] == ["1.05", None, "0.95", "1.10"]
    kill_exchange(exchange)

    exchange = start(data=True)
    assert exchange.request("GET", "/strategies")["items"] == [strategy]
    firm = connect(exchange)
    connect(exchange, "CUST").send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_order_body(side=2, size=3, price="2.05").replace(SERIES, LONG)
    )
    exchange.advance_clock(0.1)
    assert select_fields(firm.drain_messages(), 11, 32, 31) == [
        *(("S", "3", price) for price in ("1.05", "2.05", "1.00")),
        *((name, "100", "1.02") for name in ("AGENCY", "CONTRA")),
    ]


def test_the_house_market_quotes_the_legs_of_a_resting_spread(start, connect):
    exchange = start(arguments=["--market"])
    connect(exchange).send_and_drain(MsgType.NEW_ORDER_MULTILEG, build_spread_body(price="-50.00"))
    exchange.advance_clock(1)
    assert exchange.request("GET", "/strategies")["items"][0]["legs_offer"] is not None


def test_drill_through_amount_limits_mirrored_order_and_its_price_keeps_its_sign(start, connect):
    """The legs' market is 0.95 to 1.10, so the mirrored strategy is offered at -0.95."""
    exchange = start(arguments=["--venue", "edgx-2024"])
    exchange.freeze_clock()
    place_leg_markets(exchange, connect)
    credit = build_legs_group((SHORT, 1, 1), (LONG, 2, 1))
    body = build_spread_body(size=30, price="-0.85", extra_fields="9303=BL|6253=0.02|", group=credit)
    reports = connect(exchange).send_and_drain(MsgType.NEW_ORDER_MULTILEG, body)
    assert {report[44] for report in reports if report[442] == "3"} == {"-0.85"}
    assert reports[0][9690] == "-0.93"


def build_standard_cross_body(cross_type, size, contra_capacity="P", priority=1, extra_fields="44=1.02|"):
    sides = f"54=2|11=SELL|38={size}|528={contra_capacity}|54=1|11=BUY|1=ACCT|38={size}|528=A|"
    return f"548=X|549={cross_type}|550={priority}|552=2|{sides}55={SHORT}|60={TRANSACT_TIME}|40=2|{extra_fields}"


@pytest.mark.parametrize("version", ["4.4", "5.0sp2"])
@pytest.mark.parametrize(
    ("body", "has_auction"),
    [
        (build_standard_cross_body(2, 100), True),
        (build_standard_cross_body(1, 1000), False),
        (build_standard_cross_body(1, 5, "A", priority=0), False),
    ],
)
def test_standard_cross_trades_both_sides(exchange, connect, version, body, has_auction):
    oms = standard.log_on(connect, exchange, version)
    reports = oms.send_and_drain(MsgType.NEW_ORDER_CROSS, body)
    assert len(exchange.auctions()) == has_auction
    exchange.advance_clock(0.1)
    reports = [report for report in reports + oms.drain_messages() if report.type == MsgType.EXECUTION_REPORT]
    assert sorted(select_fields(reports, 11, 150, 39, 548, 1)) == [
        ("BUY", ExecType.NEW, "0", "X", "ACCT"),
        ("BUY", ExecType.TRADE, "2", "X", "ACCT"),
        ("SELL", ExecType.NEW, "0", "X", None),
        ("SELL", ExecType.TRADE, "2", "X", None),
    ]


@pytest.mark.parametrize(
    ("body", "rule"),
    [
        (build_standard_cross_body(3, 100), "CROSS-1"),
        (build_standard_cross_body(1, 100), "CROSS-4"),
        (build_standard_cross_body(2, 100, extra_fields="44=1.02|59=1|"), "CROSS-1"),
        (build_standard_cross_body(2, 100, extra_fields="44=1.02|211=0.05|"), "FIX-1"),
        (build_standard_cross_body(2, 100, extra_fields=""), "ORD-2"),
    ],
)
def test_invalid_standard_cross_rejects_both_sides(exchange, connect, body, rule):
    reports = standard.log_on(connect, exchange, "4.4").send_and_drain(MsgType.NEW_ORDER_CROSS, body)
    assert [(report[11], report[150], report.rules) for report in reports] == [
        (cl_ord_id, ExecType.REJECTED, [rule]) for cl_ord_id in ("BUY", "SELL")
    ]
