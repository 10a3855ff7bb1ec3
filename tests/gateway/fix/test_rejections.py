"""Cancels and replaces that are pending or contradict their order, and the Text(58) of rejects."""

import pytest

from bulkport import ExchangeError
from fixspec.field_values import ExecTransType, ExecType, OrdStatus
from fixspec.message_types import MsgType
from tests.support.raw_client import OTHER_SERIES, SERIES, build_order_body, select_fields


@pytest.mark.parametrize(("kind", "pending"), [("F", "6"), ("G", "E")])
def test_pending_status_has_precedence_over_fills_until_resolved(exchange, connect, kind, pending):
    """FIX 4.2, appendix D4, D5, D10 and D12."""
    raw_client, drop = connect(exchange), connect(exchange, "FIRMDROP")
    order_id = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A", size=10))[0][37]
    exchange.fault("FIRM", "hold")
    assert select_fields(raw_client.send_and_drain(kind, "11=B|41=A|"), 150, 39) == [(pending, pending)]
    exchange.fill(order_id, 4)
    assert select_fields(raw_client.send_and_drain(MsgType.ORDER_STATUS_REQUEST, "11=A|"), 20, 150, 39) == [
        (ExecTransType.NEW, ExecType.PARTIAL_FILL, pending),
        (ExecTransType.STATUS, pending, pending),
    ]
    exchange.fill(order_id)
    exchange.clear_faults("FIRM")
    assert select_fields(raw_client.send_and_drain(MsgType.ORDER_STATUS_REQUEST, "11=A|"), 35, 150, 39) == [
        (MsgType.EXECUTION_REPORT, ExecType.FILL, pending),
        (MsgType.ORDER_CANCEL_REJECT, None, OrdStatus.FILLED),
        (MsgType.EXECUTION_REPORT, ExecType.FILL, OrdStatus.FILLED),
    ]
    assert select_fields(drop.drain_messages(), 39) == [(pending,)] * 2


def test_pending_cancel_has_precedence_over_pending_replace(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    exchange.fault("FIRM", "hold", times=2)
    assert select_fields(
        raw_client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, "11=B|41=A|")
        + raw_client.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, "11=C|41=A|38=2|"),
        150,
        39,
    ) == [(ExecType.PENDING_CANCEL, OrdStatus.PENDING_CANCEL), (ExecType.PENDING_REPLACE, OrdStatus.PENDING_CANCEL)]


@pytest.mark.parametrize(
    ("cancel_fields", "expected_text"),
    [
        ("54=2|", "is a buy, not a sell"),
        ("54=5|", "is a buy, not a sell"),
        (f"55={OTHER_SERIES}|", f"not {OTHER_SERIES}"),
        ("55=NKL|", "not NKL"),
        ("55=XYZ|200=203512|205=21|201=0|202=50|", f"not {OTHER_SERIES}"),
        ("55=XYZ|202=55|", "this request's fields"),
        ("37=99999|", "not 99999"),
        ("38=3|", "is for 10, not 3"),
    ],
)
def test_ord_9_cancel_that_contradicts_order_is_rejected(exchange, connect, cancel_fields, expected_text):
    raw_client = connect(exchange)
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A", size=10))
    (reject,) = raw_client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"11=B|41=A|{cancel_fields}")
    assert (reject.type, reject[39], reject[102], expected_text in reject[58]) == (
        MsgType.ORDER_CANCEL_REJECT,
        OrdStatus.NEW,
        "2",
        True,
    ), reject
    assert len(exchange.orders()) == 1


@pytest.mark.parametrize(
    "cancel_fields", ["38=10|", "38=6|", "38=5|", "38=0|", "55=XYZ|", "55=XYZ|201=1|", "37=NONE|", "37=0|"]
)
def test_cancel_accepts_partial_fields_and_earlier_quantities(exchange, connect, cancel_fields):
    raw_client = connect(exchange)
    order_id = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A", size=10))[0][37]
    exchange.fill(order_id, 4), exchange.fill(order_id, 1)
    assert (
        raw_client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"11=B|41=A|{cancel_fields}")[-1][150]
        == ExecType.CANCELED
    )


def test_replace_with_mismatched_order_id_is_rejected(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    other_order_id = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("B"))[0][37]
    assert raw_client.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, f"11=C|41=A|37={other_order_id}|38=2|")[
        0
    ].rules == ["ORD-9"]


@pytest.mark.parametrize("price", ["1.2000000000000002", "1.19999", "1.00005"])
def test_reject_text_includes_price_as_sent(exchange, connect, price):
    raw_client, maker = connect(exchange), connect(exchange, "ALPHBULK")
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    quote_prefix = f"117=Q|296=1|302=1|295=1|299=E|55={SERIES}|"
    texts = [
        raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(price=price))[0][58],
        raw_client.send_and_drain(
            MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields=f"99={price}|").replace("40=2", "40=4")
        )[0][58],
        raw_client.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, f"11=B|41=A|44={price}|")[0][58],
        maker.send_and_drain(MsgType.MASS_QUOTE, f"{quote_prefix}132={price}|134=1|")[0][6803],
        maker.send_and_drain(MsgType.MASS_QUOTE, f"{quote_prefix}132={price}|133=0.50|134=1|135=1|")[0][6803],
        exchange.story(exchange.orders(state="all")[0]["id"])["events"][0]["text"],
    ]
    assert [text for text in texts if f" {price} " not in text] == []
    if len(price) < 10:
        with pytest.raises(ExchangeError, match=f" {price} "):
            exchange.set_away(SERIES, price)


def test_cancel_reject_says_unknown_order_only_if_it_names_none(exchange, connect):
    raw_client = connect(exchange)
    (report,) = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A", size=5))
    raw_client.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, "11=B|41=A|38=4|")
    rejects = [raw_client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"11=C|41={name}|")[0] for name in "AZ"]
    assert select_fields(rejects, 37, 39, 102) == [(report[37], OrdStatus.NEW, "2"), ("NONE", OrdStatus.REJECTED, "1")]
