"""The requests that an OMS sends at start-up and for clean-up."""

import pytest

from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from tests.support.raw_client import OTHER_SERIES, SERIES, build_order_body, select_fields

pytestmark = pytest.mark.bulkport(allow_rejects=True)
NKL = "NKL351221C00020000"


@pytest.fixture
def raw_client(exchange, connect):
    """A and B buy, C sells, and B is in another root. Another port has an order too."""
    raw_client = connect(exchange, "FIRM44", version="FIX.4.4")
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A", extra_fields="1=ONE|"))
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("B").replace(SERIES, NKL))
    raw_client.send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_order_body("C", side=2, price="2.00").replace(SERIES, OTHER_SERIES)
    )
    connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("OTHER"))
    return raw_client


SCOPES = [("7|", "ABC"), ("7|54=2|", "C"), (f"1|55={SERIES}|", "A"), ("2|311=XYZ|", "AC"), ("1|55=NKL|", "B")]


@pytest.mark.parametrize(("scope", "names"), [*SCOPES, ("7|1=ONE|", "A")])
def test_mass_status_reports_open_orders_and_flags_the_last(raw_client, scope, names):
    assert select_fields(
        raw_client.send_and_drain(MsgType.ORDER_MASS_STATUS_REQUEST, f"584=M|585={scope}"), 11, 150, 584, 911, 912
    ) == [(name, "I", "M", str(len(names)), "Y" if name == names[-1] else "N") for name in names]


def test_mass_status_without_matches_gets_empty_report(raw_client):
    assert select_fields(
        raw_client.send_and_drain(MsgType.ORDER_MASS_STATUS_REQUEST, "584=M|585=7|1=NONE|"), 150, 37, 584, 911, 912
    ) == [(ExecType.ORDER_STATUS, "NONE", "M", "0", "Y")]
    assert select_fields(raw_client.send_and_drain(MsgType.ORDER_MASS_STATUS_REQUEST, "584=M|585=4|"), 35, 379) == [
        (MsgType.BUSINESS_MESSAGE_REJECT, "M")
    ]


@pytest.mark.parametrize(("scope", "names"), SCOPES)
def test_risk_1_mass_cancel_report_precedes_order_cancels(exchange, raw_client, scope, names):
    report, *cancels = raw_client.send_and_drain(MsgType.ORDER_MASS_CANCEL_REQUEST, f"11=Q|530={scope}")
    assert (report.type, report[11], report[531], report[533]) == (
        MsgType.ORDER_MASS_CANCEL_REPORT,
        "Q",
        scope[0],
        str(len(names)),
    )
    assert select_fields(cancels, 11, 150) == [(name, "4") for name in names]
    assert {open_order["client_id"] for open_order in exchange.orders()} == {"A", "B", "C", "OTHER"} - set(names)


@pytest.mark.parametrize(
    ("scope", "reason"), [("1|55=XYZ351221C00099000|", "1"), ("1|", "1"), ("2|311=NOPE|", "2"), ("3|", "0")]
)
def test_invalid_mass_cancel_cancels_nothing(exchange, raw_client, scope, reason):
    assert select_fields(
        raw_client.send_and_drain(MsgType.ORDER_MASS_CANCEL_REQUEST, f"11=Q|530={scope}"), 35, 531, 532
    ) == [(MsgType.ORDER_MASS_CANCEL_REPORT, "0", reason)]
    assert len(exchange.orders()) == 4


def test_trading_session_status_sends_snapshot_then_updates(exchange, connect):
    raw_client = connect(exchange)
    assert select_fields(
        raw_client.send_and_drain(MsgType.TRADING_SESSION_STATUS_REQUEST, "335=G|263=1|"), 35, 335, 336, 325, 340
    ) == [(MsgType.TRADING_SESSION_STATUS, "G", "1", "N", "2")]
    for state in ("halted", "halted", "closed", "preopen"):
        exchange.set_state(state)
    exchange.set_state("open", SERIES)
    assert select_fields(
        raw_client.send_and_drain(MsgType.TRADING_SESSION_STATUS_REQUEST, "335=G|263=2|"), 325, 340
    ) == [
        ("Y", "1"),
        ("Y", "3"),
        ("Y", "4"),
    ]
    exchange.set_state("open")
    assert raw_client.drain_messages() == []


def test_market_data_ignores_unsupported_entry_types(raw_client):
    (snapshot,) = raw_client.send_and_drain(
        MsgType.MARKET_DATA_REQUEST, f"262=M|263=0|267=3|269=0|269=4|269=B|146=1|55={SERIES}|"
    )
    assert snapshot.all(269) == ["0"]
    assert select_fields(
        raw_client.send_and_drain(MsgType.MARKET_DATA_REQUEST, f"262=M|263=0|267=1|269=4|146=1|55={SERIES}|"), 35, 281
    ) == [(MsgType.MARKET_DATA_REQUEST_REJECT, "8")]
