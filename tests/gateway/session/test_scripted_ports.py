"""A scripted port runs the session layer, and sends only the application messages that the tester composes."""

import pytest

from bulkport import ExchangeError
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, wait_until_disconnected
from tests.support.raw_client import build_order_body, select_fields

CONFIG = build_port_config("OMS", 'type = "scripted"\ntarget_comp_id = "VENUE"')


def send_report(exchange, port="OMS", **fields):
    return exchange.request("POST", f"/ports/{port}/send", {"type": "8", "fields": fields})["messages"][0]


def test_requests_are_sequenced_and_recorded_without_response(start, connect):
    exchange = start(CONFIG)
    assert "this exchange is VENUE" in connect(exchange, "OMS", logon=False).logon()[58]
    client = connect(exchange, "OMS", target="VENUE")
    for number in range(40):  # enough for the layout cache to have compiled a fast path
        assert client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(f"A{number}")) == []
    assert client.send_and_drain(MsgType.NEW_ORDER_SINGLE, "11=B|55=EUR/USD|20001=x|") == []
    assert client.send_and_drain("U77", "20001=x|") == []
    assert len(exchange.messages("OMS", type="D")) == 41
    assert (exchange.orders(), exchange.port("OMS")["next_in"]) == ([], client.seq)


def test_message_may_repeat_seq_num_or_be_queued(start, connect):
    exchange = start(CONFIG)
    client = connect(exchange, "OMS", target="VENUE")
    seq_num = send_report(exchange, ExecID="E1")["seq"]
    assert send_report(exchange, ExecID="E1", MsgSeqNum=seq_num, PossDupFlag="Y")["direction"] == "resent"
    send_report(exchange, ExecID="E2")
    assert select_fields(client.drain_messages(), 34, 17, 43) == [
        ("2", "E1", None),
        ("2", "E1", "Y"),
        ("3", "E2", None),
    ]
    client.close()
    wait_until_disconnected(exchange, "OMS")
    assert send_report(exchange, ExecID="E3")["direction"] == "held"
    connect(exchange, "FIRM")
    for port in ("OMS", "FIRM"):
        with pytest.raises(ExchangeError, match="is the session's"):
            send_report(exchange, port, MsgSeqNum=2)
