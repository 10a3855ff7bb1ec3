"""A fault's `match` has the same meaning in every FIX version, and one that can never fire is rejected."""

import pytest

from bulkport import ExchangeError
from fixspec.message_types import MsgType
from tests.support.raw_client import SERIES, build_order_body, select_fields

EVENTS = ["New", "PartiallyFilled", "Filled", "TradeCorrect", "TradeCancel", "OrderStatus"]


@pytest.mark.parametrize(("name", "version"), [("FIRM", "FIX.4.2"), ("FIRM44", "FIX.4.4")])
@pytest.mark.parametrize(
    ("match", "expected_lost_events"),
    [({"ExecType": event}, [event]) for event in EVENTS]
    + [({"ExecType": "trade"}, EVENTS[1:3]), ({"ExecTransType": "Cancel"}, ["TradeCancel"])],
)
def test_exec_type_name_matches_same_event_in_every_version(
    exchange, connect, name, version, match, expected_lost_events
):
    raw_client = connect(exchange, name, version=version)
    exchange.fault(name, "drop", times="until cleared", match=match)
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("A", size=10))
    order_id = exchange.find_order(name, "A")
    first, second = exchange.fill(order_id, 4), exchange.fill(order_id)
    exchange.correct(first, price="0.99")
    exchange.bust(second)
    received_seq_nums = {message.seq for message in raw_client.send_and_drain(MsgType.ORDER_STATUS_REQUEST, "11=A|")}
    assert [event for seq, event in enumerate(EVENTS, 2) if seq not in received_seq_nums] == expected_lost_events


@pytest.mark.parametrize(
    ("name", "kind", "match", "expected_text"),
    [
        ("FIRM", "drop", {"ExecType": "Fill"}, "the choices are New, PartiallyFilled, Filled"),
        ("FIRM", "drop", {"ExecType": "F"}, "never F in the bulkport dialect of FIX 4.2"),
        ("FIRM44", "drop", {"ExecType": "2"}, "never 2"),
        ("FIRM44", "drop", {"ExecTransType": "1"}, "never 1"),
        ("FIRM", "drop", {"ExecType": "Expired"}, "never Expired"),
        ("FIRM", "drop", {"Side": "Bye"}, "the choices are Buy, Sell"),
        ("FIRM", "drop", {"MsgType": "ExecReport"}, "no message of FIX"),
        ("FIRM", "drop", {"MsgType": "D"}, "never sends NewOrderSingle"),
        ("FIRM", "drop", {"MsgType": "9", "ExecType": "New"}, "ExecType(150) is not in OrderCancelReject"),
        ("FIRM", "drop", {"TestReqID": "X"}, "add MsgType Heartbeat"),
        ("FIRM", "drop", {"Price": "cheap"}, "is a number"),
        ("FIRM", "drop", {"PossDupFlag": "true"}, "Y or N"),
        ("FIRM", "drop", {"ExDestination": "X"}, "is not in any message"),
        ("FIRM", "lose", {"MsgType": "8"}, "cannot apply to ExecutionReport"),
        ("FIRM", "lose", {"ExecType": "New"}, "ExecType(150) is not in"),
        ("FIRM", "hold", {"MsgType": "Heartbeat"}, "cannot apply to Heartbeat"),
        ("FIRM", "refuse_logon", {"Symbol": SERIES}, "is not in Logon"),
        ("FIRMDROP", "hold", {}, "a drop port"),
    ],
)
def test_unsatisfiable_match_is_rejected(exchange, name, kind, match, expected_text):
    with pytest.raises(ExchangeError) as error:
        exchange.fault(name, kind, match=match)
    assert (error.value.status, expected_text in str(error.value)) == (422, True), error.value


def test_inbound_fault_can_match_invalid_fields(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "lose", match={"4999": "x", "Side": "Z"})
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body(side="Z", extra_fields="4999=x|"))
    raw_client.send(MsgType.HEARTBEAT)
    assert select_fields([raw_client.read()], 35, 7) == [(MsgType.RESEND_REQUEST, "2")]
