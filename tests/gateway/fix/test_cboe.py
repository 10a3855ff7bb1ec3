"""Cboe's dialect on the wire."""

import re

import pytest
import quickfix

from bulkport import Exchange, ExchangeError
from fixspec.dictionary import render
from fixspec.field_values import ExecTransType, ExecType
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, get_notes_text, wait_until_disconnected, write_config
from tests.gateway.support.cboe import (
    SERIES_COMPONENTS,
    SUB_IDS,
    build_cboe_order,
    build_cboe_replace,
    get_code_and_rule,
    log_on,
)
from tests.gateway.support.standard import build_standard_order
from tests.support.raw_client import SERIES, build_order_body, make_timestamp, select_fields

CBOE = 'dialect = "cboe"\n'
PORTS = (
    build_port_config("OMS", CBOE)
    + build_port_config("COPY", f'{CBOE}type = "drop"\ncopies = "all"')
    + build_port_config("SLOW", f"{CBOE}max_messages_per_second = 1")
    + build_port_config("PURGE", f'{CBOE}type = "purge"')
    + build_port_config("STANDARD", 'dialect = "standard"')
)
FEES = '[[fee_codes]]\ncode = "ZZ"\ncapacity = "b"\nliquidity = "Removed"\n'


@pytest.fixture(scope="module")
def shared_exchange(tmp_path_factory):
    config = write_config(tmp_path_factory.mktemp("cboe"), extra=PORTS + FEES)
    config.write_text(config.read_text().replace("# bulk_fat_finger = 0.50", "restates_refills = true"))
    config.write_text(config.read_text().replace('efids = ["CUST"]', 'efids = ["CUST"]\nclearing_number = "0123"'))
    with Exchange.start(config, venue="edgx-2024") as exchange:
        yield exchange


@pytest.fixture
def exchange(shared_exchange, tmp_path):
    """Yield the reset exchange, then validate all that the cboe ports were sent against the published dictionary."""
    shared_exchange.request("POST", "/reset", {"frozen": True})
    yield shared_exchange
    (tmp_path / "cboe.xml").write_text(render("4.2", "cboe"))
    dictionary = quickfix.DataDictionary(str(tmp_path / "cboe.xml"))
    for line in shared_exchange.messages():
        if line["port"] in ("OMS", "COPY") and line["direction"] in ("out", "resent") and line["raw"].isascii():
            dictionary.validate(quickfix.Message(line["raw"], dictionary))


@pytest.fixture
def oms(exchange, connect):
    return log_on(connect, exchange)


@pytest.mark.parametrize(("requested", "expected"), [(0, "5"), (30, "30"), (100_000, "300")])
def test_logon_needs_no_encrypt_method_and_heart_bt_int_is_clamped(exchange, connect, requested, expected):
    assert select_fields([log_on(connect, exchange, heartbeat=requested).logon_response], 35, 108, 50, 57) == [
        (MsgType.LOGON, expected, "TEST", "0001")
    ]


def test_logon_requires_both_sub_ids(exchange, connect):
    assert "needs TargetSubID(57)" in connect(exchange, "OMS", logon=False).logon(header="50=0001|")[58]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        *(({11: name}, "A [FIX-4]") for name in ("x" * 21, "a b", "a;b", "a@b", 'a"b', "~a", "é")),
        ({1: "x" * 17}, "A [FIX-4]"),
        ({77: "N"}, "A [FIX-4]"),
        ({9303: "BX"}, "A [FIX-4]"),
        ({205: None}, "Y [FIX-4]"),
        ({55: SERIES}, "Y [FIX-4]"),
        ({55: "0abcde", 200: None, 205: None, 201: None, 202: None}, "Y [ORD-1]"),
        ({38: 25_001}, "M [LIMIT-4]"),
        ({7699: 65_536}, "A [RISK-4]"),
        ({7692: "F"}, "A [RISK-3]"),
    ],
)
def test_order_that_violates_cboe_spec_is_rejected(oms, changes, reason):
    (report,) = oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order(changes))
    assert (report[150], get_code_and_rule(report)) == (ExecType.REJECTED, reason)


@pytest.mark.parametrize("tag", [167, 47, 40])
def test_missing_required_field_is_rejected(oms, tag):
    assert select_fields(oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order({tag: None})), 35, 371) == [
        (MsgType.REJECT, str(tag))
    ]


def test_boundary_values_are_accepted(exchange, oms):
    extra_fields = {
        11: "a~" + "x" * 18,
        1: "x" * 16,
        38: 25_000,
        47: "M",
        77: None,
        8020: 1,
        22017: "R",
        9350: "RTI",
        100: "N",
    }
    (ack,) = oms.send_and_drain(
        MsgType.NEW_ORDER_SINGLE,
        build_cboe_order(extra_fields | {109: "DESK", 9324: "note", 7933: "RF", 1462: "BETA", 7699: 7}),
        header=SUB_IDS,
    )
    assert select_fields([ack], 150, 109, 9324, 7933, 9690, 57) == [
        (ExecType.NEW, "DESK", "note", "RF", "1.10", "0001")
    ]
    assert re.fullmatch("[A-Z][0-9A-Z]{11}", ack[37]) and re.fullmatch("[0-9A-Z]{9}", ack[17])
    assert exchange.request("GET", f"/orders/{ack[37]}")["custom_group"] == 7


def test_six_character_symbol_identifies_series(exchange, oms, connect):
    drop = connect(exchange, "FIRMDROP")
    symbol = exchange.request("GET", f"/series/{SERIES}")["cboe_symbol"]
    (ack,) = oms.send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_cboe_order({55: symbol, 200: None, 205: None, 201: None, 202: None})
    )
    assert (len(symbol), ack[55], exchange.book(SERIES)["bids"][0]["size"]) == (6, symbol, 10)
    exchange.request("POST", f"/orders/{ack[37]}/fill", {"size": 1})
    assert select_fields(drop.drain_messages(), 55, 202) == [("XYZ", "50.00")]
    assert select_fields(oms.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"11=C|37={ack[37]}|55={symbol}|"), 150, 41)[
        -1
    ] == ("4", "A1")


def test_symbol_without_series_fields_must_be_cboe_symbol(exchange, oms):
    minimal_fields = "167=OPT|54=1|38=1|40=2|44=1.10|47=M|"
    symbol = exchange.request("GET", f"/series/{SERIES}")["cboe_symbol"]
    for number in range(25):  # the last few hit the order template cache
        (rejected_report,), (accepted_report,) = (
            oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, f"11={name}.{number}|55={name}|{minimal_fields}")
            for name in ("XYZ", symbol)
        )
        assert (get_code_and_rule(rejected_report), accepted_report[150]) == ("Y [ORD-1]", ExecType.NEW)
    assert (
        get_code_and_rule(oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, f"11=OSI|55={SERIES}|{minimal_fields}")[0])
        == "Y [FIX-4]"
    )


def test_only_cboe_message_types_and_fields_are_accepted(oms):
    for kind, body in (("H", "11=A|"), ("V", "262=M|263=0|"), ("q", "11=Q|530=7|")):
        assert select_fields(oms.send_and_drain(kind, body), 35, 380) == [(MsgType.BUSINESS_MESSAGE_REJECT, "3")]
    oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order())
    assert select_fields(
        oms.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, build_cboe_replace("A2", "A1", 5) + "59=1|"), 35, 371
    ) == [(MsgType.REJECT, "59")]
    assert select_fields(
        oms.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, build_cboe_replace("A1", "A1", 5)), 150, 11, 151
    ) == [(ExecType.REPLACED, "A1", "5")]
    assert select_fields(oms.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, "11=C|41=A1|37=1|"), 35, 102) == [
        (MsgType.ORDER_CANCEL_REJECT, "2")
    ]


def test_fill_reports_contra_broker_and_fee_code(exchange, oms, connect):
    drop_copy = log_on(connect, exchange, "COPY")
    connect(exchange, "CUST").send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(side=2, size=3, price="1.10"))
    exchange.set_away(SERIES, "1.00", "1.10")
    _, local_fill, routed_fill = oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order({47: "B"}))
    assert "382=1\x01375=0123\x01337=CUST\x01" in local_fill.frame
    assert select_fields([local_fill, routed_fill], 375, 337, 9882, 442) == [
        ("0123", "CUST", "ZZ", "1"),
        ("PHLX", None, "RT", "1"),
    ]
    assert re.fullmatch("20[0-9]{6}", local_fill[75])
    assert select_fields(drop_copy.drain_messages()[1:], 17, 37) == select_fields([local_fill, routed_fill], 17, 37)
    assert oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order({11: "A2", 38: 1}))[-1][9882] == "RT"
    resent = oms.send_and_drain(MsgType.RESEND_REQUEST, f"7={local_fill.seq}|16={local_fill.seq}|")
    assert "382=1\x01375=0123\x01337=CUST\x01" in resent[0].frame


def test_correction_and_bust_use_ucc_message(exchange, oms, connect):
    oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order())
    connect(exchange, "CUST").send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(side=2, size=10, price="1.10"))
    (fill,) = oms.drain_messages()
    assert fill[9882] == "PF"
    exchange.advance_clock(5)
    trade = exchange.trades()[0]["id"]
    exchange.correct(trade, price="1.05", size=8)
    exchange.bust(trade)
    corrected, busted = oms.drain_messages()
    assert select_fields([corrected, busted], 35, 20, 19, 32, 31, 9620, 6655, 42, 37, 202) == [
        (
            MsgType.TRADE_CANCEL_CORRECT,
            ExecTransType.CORRECT,
            fill[17],
            "10",
            "1.10",
            "1.05",
            "8",
            fill[60],
            fill[37],
            "50",
        ),
        (
            MsgType.TRADE_CANCEL_CORRECT,
            ExecTransType.CANCEL,
            corrected[17],
            "8",
            "1.05",
            "0",
            None,
            fill[60],
            fill[37],
            "50",
        ),
    ]


def test_reprice_refill_and_decrement_are_restated(exchange, oms, connect):
    cust, drop_copy, firm = connect(exchange, "CUST"), log_on(connect, exchange, "COPY"), connect(exchange, "FIRM")
    cust.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(side=2, price="1.00"))
    oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order({44: "1.30", 111: 2, 7928: "dF"}))
    exchange.advance_clock(1)
    assert select_fields(oms.drain_messages(), 150, 378, 44, 9690) == [(ExecType.RESTATED, "3", "1.30", "1.20")]
    cust.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(side=2, size=2, price="1.20"))
    _, refill = oms.drain_messages()
    assert (refill[150], get_code_and_rule(refill), len(refill[198])) == (ExecType.RESTATED, "r [ORD-8]", 12)
    other = firm.send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_order_body(side=2, size=3, price="1.20", extra_fields="7928=DF|")
    )[0]
    (decrement,) = oms.drain_messages()
    assert select_fields([decrement], 378, 38, 14, 151) == [("5", "10", "3", "4")] and int(
        decrement[198][1:], 36
    ) == int(other[37])
    assert all(report[55] == "XYZ" and report[202].startswith("50") for report in drop_copy.drain_messages())


@pytest.mark.parametrize(
    ("changes", "is_exposed"),
    [
        ({}, False),
        ({9400: "ROUT"}, True),
        ({9400: "ROUT", 9303: "RL"}, False),
        ({9303: "B"}, True),
        ({9303: "BS", 18: "f"}, False),
    ],
)
def test_step_up_eligibility_depends_on_routing(exchange, oms, changes, is_exposed):
    exchange.set_away(SERIES, "1.00", "1.10")
    assert (9690 in oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order(changes))[0]) != is_exposed
    assert [order_view["waiting_for"] for order_view in exchange.book(SERIES)["waiting"]] == ["auction"] * is_exposed


def test_resent_orders_and_duplicate_replaces_are_not_executed(exchange, oms):
    assert oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order(), header="97=Y|") == []
    assert "PossResend" in exchange.messages(port="OMS", direction="note")[-1]["summary"]
    assert (
        get_code_and_rule(
            oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order(), header=f"43=Y|122={make_timestamp(-1)}|")[
                0
            ]
        )
        == "y [FIX-4]"
    )
    oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order())
    assert select_fields(
        oms.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, build_cboe_replace("A2", "A1", 5), header="97=Y|"), 150
    ) == [(ExecType.REPLACED,)]
    assert (
        oms.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, build_cboe_replace("A2", "A1", 5), header="97=Y|")
        == []
    )


def test_throttled_replace_cancels_order(exchange, connect):
    slow = log_on(connect, exchange, "SLOW")
    slow.write(
        slow.encode(MsgType.NEW_ORDER_SINGLE, build_cboe_order())
        + slow.encode(MsgType.ORDER_CANCEL_REPLACE_REQUEST, build_cboe_replace("A2", "A1", 5))
        + slow.encode(MsgType.NEW_ORDER_SINGLE, build_cboe_order({11: "B"}))
    )
    _, cancelled, rejected = slow.drain_messages()
    assert select_fields([cancelled, rejected], 150, 11, 41) == [
        (ExecType.CANCELED, "A2", "A1"),
        (ExecType.REJECTED, "B", None),
    ]
    assert get_code_and_rule(cancelled) == get_code_and_rule(rejected) == "K [LIMIT-2]"
    exchange.request("POST", "/reset")
    assert (
        log_on(connect, exchange, "SLOW").send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order())[0][150]
        == ExecType.NEW
    )


def test_logout_cancels_gtc_orders(exchange, oms):
    oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order({59: 1}))
    oms.send(MsgType.LOGOUT)
    oms.read_until_closed()
    wait_until_disconnected(exchange, "OMS")
    assert exchange.book(SERIES)["bids"] == []


def test_lockout_rejects_use_cboe_reason_codes(start, connect):
    oms = log_on(connect, start(build_port_config("OMS", f"{CBOE}max_open_orders = 1")))
    oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order())
    assert (
        get_code_and_rule(oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order({11: "B"}))[0]) == "o [LIMIT-1]"
    )
    assert get_code_and_rule(oms.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, "11=M|7700=AML|")[0]) == "A [FIX-4]"
    for extra_fields, reason_code in ((SERIES_COMPONENTS[:7], "s"), ("", "f")):
        oms.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"11=M|7700=FML|{extra_fields}")
        assert (
            get_code_and_rule(
                oms.send_and_drain(
                    MsgType.NEW_ORDER_SINGLE, build_cboe_order({11: "B", 7692: "T" if reason_code == "f" else None})
                )[0]
            )
            == f"{reason_code} [RISK-2]"
        )


def test_cboe_dialect_requires_fix_42(start):
    with pytest.raises(ExchangeError, match=r"fix: the cboe dialect is spoken only in FIX 4\.2"):
        start(build_port_config("OMS", f'{CBOE}fix = "4.4"'))


def send_purge(raw_client, fields):
    return raw_client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"60={make_timestamp()}|7695=P|{fields}")


def test_second_risk_reset_within_100_ms_is_ignored(exchange, connect, oms):
    purge = log_on(connect, exchange, "PURGE")

    def lock_out_and_reset(cl_ord_id):
        send_purge(purge, "7700=FSL|55=XYZ|")
        return oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order({11: cl_ord_id, 7692: "T"}))[-1][150]

    assert lock_out_and_reset("A") == ExecType.NEW
    exchange.advance_clock(0.099)
    assert lock_out_and_reset("B") == ExecType.REJECTED and "Ignored RiskReset" in get_notes_text(exchange)
    exchange.advance_clock(0.001)
    assert lock_out_and_reset("C") == ExecType.NEW


@pytest.mark.parametrize(("port", "id_field"), [("PURGE", ""), ("OMS", "11=C|")])
def test_eleventh_identical_mass_cancel_in_a_second_is_rejected(exchange, connect, port, id_field):
    raw_client = log_on(connect, exchange, port)
    responses = [send_purge(raw_client, f"{id_field}7700=FS|")[0] for _ in range(11)]
    assert [response.get(150) for response in responses] == ["M"] * 10 + [None]
    assert get_code_and_rule(responses[-1]) == "K [FIX-4]"
    assert send_purge(raw_client, f"{id_field}7700=FS|55=XYZ|")[0][150] == "M"
    exchange.advance_clock(1)
    assert send_purge(raw_client, f"{id_field}7700=FS|")[0][150] == "M"


def test_purge_notice_goes_to_each_port_that_had_orders(exchange, connect, oms):
    purge, standard, idle = log_on(connect, exchange, "PURGE"), connect(exchange, "STANDARD"), connect(exchange)
    for cl_ord_id in "AB":
        oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order({11: cl_ord_id}))
    standard.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("S"))
    assert select_fields(send_purge(purge, "7700=FAL|55=XYZ|"), 150, 7696) == [("M", "3")]
    assert select_fields(oms.drain_messages(), 150, 7695, 7696, 7697, 55) == [("P", "P", "2", "Y", "XYZ")]
    assert select_fields(standard.drain_messages(), 150, 11) == [(ExecType.CANCELED, "S")]
    assert idle.drain_messages() == []
    assert select_fields(send_purge(oms, "11=C|7700=FA|"), 35) == [(MsgType.ORDER_CANCEL_REJECT,)]


@pytest.mark.parametrize(
    ("cause", "subreason"),
    [
        ("7700=F|", "A"),
        ("7700=F|55=XYZ|", "B"),
        ("7700=F|7698=1|7699=5|", "C"),
        ("disconnect", "J"),
        ("tester", "T"),
        ("limit", "s"),
    ],
)
def test_cancel_has_subreason_and_drop_copy_names_original_session(exchange, connect, oms, cause, subreason):
    drop = log_on(connect, exchange, "COPY")
    (report,) = oms.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_cboe_order({7699: 5}), header=SUB_IDS)
    if cause.startswith("7700="):
        send_purge(log_on(connect, exchange, "PURGE"), cause)
    elif cause == "disconnect":
        oms.close()
        wait_until_disconnected(exchange, "OMS")
    elif cause == "tester":
        exchange.cancel(report[37])
    else:
        exchange.request("POST", "/risk", {"efid": "FIRM", "root": "XYZ", "counter": "count", "limit": 1})
        exchange.fill(report[37], 1)
    acknowledgement, *_, cancel = drop.drain_messages()
    assert (22058 in acknowledgement, cancel[22058][:3]) == (False, f"{subreason}: ")
    assert select_fields([acknowledgement, cancel], 9688, 9689) == [("OMS", "0001")] * 2
