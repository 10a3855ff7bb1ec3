"""A request that a `hold` fault delays is not overtaken, and does not outlive cancel on disconnect."""

import pytest

from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, kill_exchange, wait_until_disconnected
from tests.gateway.support.standard import build_mass_quote_body
from tests.support.raw_client import SERIES, build_order_body, select_fields

QUOTE_BODY = build_mass_quote_body(f"299=E|55={SERIES}|132=1.00|134=5|")
ORDER_PORT = build_port_config("OMS", 'cancel_on_disconnect = "all"')
INTEREST_CASES = [
    ("ALPHBULK", MsgType.MASS_QUOTE, QUOTE_BODY),
    ("OMS", MsgType.NEW_ORDER_SINGLE, build_order_body("A")),
]


@pytest.mark.parametrize("ending", ["disconnect", "kill"])
@pytest.mark.parametrize(("port", "msg_type", "body"), INTEREST_CASES)
def test_held_interest_does_not_survive_cancel_on_disconnect(start, connect, port, msg_type, body, ending):
    exchange = start(ORDER_PORT, data=True)
    raw_client = connect(exchange, port)
    exchange.fault(port, "hold", match={"MsgType": msg_type})
    assert raw_client.send_and_drain(msg_type, body) == []
    if ending == "kill":
        kill_exchange(exchange)
        exchange = start(ORDER_PORT, data=True)
    raw_client.close()
    wait_until_disconnected(exchange, port)
    exchange.clear_faults(port)
    assert exchange.book(SERIES)["bids"] == []
    assert connect(exchange, port).drain_messages()[-1].rules == ["DAY-4"]


@pytest.mark.parametrize(
    ("port", "msg_type", "body", "cancel_type", "cancel_body"),
    [
        ("ALPHBULK", MsgType.MASS_QUOTE, QUOTE_BODY, MsgType.QUOTE_CANCEL, "117=C|298=4|"),
        ("FIRM", MsgType.NEW_ORDER_SINGLE, build_order_body("A"), MsgType.ORDER_MASS_CANCEL_REQUEST, "11=C|530=7|"),
        ("FIRM", MsgType.NEW_ORDER_SINGLE, build_order_body("A"), MsgType.ORDER_CANCEL_REQUEST, "11=C|7700=A|"),
    ],
)
def test_bulk_cancel_does_not_overtake_held_interest(exchange, connect, port, msg_type, body, cancel_type, cancel_body):
    raw_client = connect(exchange, port)
    exchange.fault(port, "hold", match={"MsgType": msg_type})
    assert raw_client.send_and_drain(msg_type, body) + raw_client.send_and_drain(cancel_type, cancel_body) == []
    exchange.clear_faults(port)
    assert len(raw_client.drain_messages()) >= 2 and exchange.book(SERIES)["bids"] == []


def test_replace_does_not_overtake_held_cancel_by_order_id(exchange, connect):
    raw_client = connect(exchange)
    (report,) = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A", size=5))
    exchange.fault("FIRM", "hold")
    responses = raw_client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"11=B|37={report[37]}|")
    responses += raw_client.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, "11=C|41=A|38=2|")
    exchange.clear_faults("FIRM")
    assert select_fields(responses + raw_client.drain_messages(), 11, 150) == [
        ("B", ExecType.PENDING_CANCEL),
        ("B", ExecType.CANCELED),
        ("C", None),
    ]
