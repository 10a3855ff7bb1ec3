"""Each limit causes a prompt rejection with a reason, and a misbehaving client affects no other."""

import contextlib
import socket
import threading

import pytest

from bulkport import Exchange, Quote
from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, get_notes_text, wait_until_disconnected, write_config
from tests.support.raw_client import SERIES, build_order_body, select_fields

LIMITS = "[limits]\nmax_message_bytes = 2000\nlogon_seconds = 1\nmax_connections = 5\nmax_unsent_bytes = 100000\n"


@pytest.fixture(scope="module")
def limited_server(tmp_path_factory):
    ports = build_port_config("SMALL", 'type = "bulk"\nmax_open_orders = 2') + build_port_config(
        "SLOW", "max_messages_per_second = 3"
    )
    with Exchange.start(write_config(tmp_path_factory.mktemp("limits"), extra=ports + LIMITS)) as exchange:
        yield exchange


@pytest.fixture
def limited_exchange(limited_server):
    limited_server.reset()
    return limited_server


def test_limit_3_oversized_message_is_rejected_on_body_length(limited_exchange, connect):
    raw_client = connect(limited_exchange)
    raw_client.write(b"8=FIX.4.2\x019=2001\x01")
    (logout,) = raw_client.read_until_closed()
    assert logout[58] == "A: a message of 2,001 bytes is over the limit of 2,000 (max_message_bytes) [LIMIT-3]"


def test_limit_3_partial_logon_times_out_while_others_trade(limited_exchange, connect):
    stalled = connect(limited_exchange, logon=False)
    stalled.write(b"8=FIX.4.2\x019=70\x0135=A\x01")
    assert select_fields(
        connect(limited_exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body()), 150
    ) == [(ExecType.NEW,)]
    assert stalled.read_until_closed() == []
    assert "no Logon came within 1 seconds" in get_notes_text(limited_exchange)


def test_limit_3_connection_over_max_is_closed(limited_exchange, connect):
    connections = [connect(limited_exchange, name) for name in ("CUST", "FIRM", "ALPH", "ALPHBULK", "BETABULK")]
    assert connect(limited_exchange, "SLOW", logon=False).read_until_closed() == []
    assert "5 connections are open already" in get_notes_text(limited_exchange)
    connections[0].close()
    wait_until_disconnected(limited_exchange, "CUST")
    assert connect(limited_exchange, "SLOW").drain_messages() == []


def test_limit_3_non_reading_client_is_disconnected_and_can_recover(limited_exchange, connect):
    non_reader, other = connect(limited_exchange), connect(limited_exchange, "CUST")
    non_reader.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    with contextlib.suppress(ConnectionError):
        for _ in range(200):
            non_reader.write(
                b"".join(
                    non_reader.encode(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields=f"59=3|1={'x' * 1500}|"))
                    for _ in range(50)
                )
            )
            assert other.drain_messages() == []
    wait_until_disconnected(limited_exchange, "FIRM")
    assert "(max_unsent_bytes) [LIMIT-3]" in get_notes_text(limited_exchange)
    port_view = limited_exchange.port("FIRM")
    reconnected = connect(limited_exchange, logon=False)
    reconnected.seq = port_view["next_in"]
    reconnected.logon("")
    resent = reconnected.send_and_drain(MsgType.RESEND_REQUEST, f"7=2|16={port_view['next_out'] - 1}|")
    assert [message.seq for message in resent] == list(range(2, port_view["next_out"]))


def test_limit_3_endless_garbage_ends_the_session(limited_exchange, connect):
    raw_client = connect(limited_exchange)
    raw_client.write(b"8=FIX?" * 500)
    assert raw_client.read_until_closed()[-1].rules == ["LIMIT-3"]


def test_limit_1_order_over_max_open_orders_is_rejected(limited_exchange):
    client = limited_exchange.client("SMALL")
    first_order_id = client.buy(SERIES, 1, "1.00")
    client.quote(Quote(SERIES, ("1.00", 1), ("1.20", 1)))
    client.expect("MassQuoteAck", BidResult="New", OfferResult="Rejected", rule="LIMIT-1")
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"), ExecType="Rejected", rule="LIMIT-1")
    client.cancel(first_order_id)
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"), ExecType="New")


def test_limit_2_throttle_exempts_cancels(limited_exchange, connect):
    raw_client = connect(limited_exchange, "SLOW")
    raw_client.write(
        b"".join(raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body(f"N{index}")) for index in range(50))
        + raw_client.encode(MsgType.ORDER_CANCEL_REQUEST, "11=C|41=N0|")
    )
    replies = raw_client.drain_messages()
    assert select_fields(replies[:3] + replies[-1:], 150) == [
        (ExecType.NEW,),
        (ExecType.NEW,),
        (ExecType.NEW,),
        (ExecType.CANCELED,),
    ]
    assert {reply[58] for reply in replies if reply[150] == ExecType.REJECTED} == {
        "K: over 3 messages a second (max_messages_per_second) [LIMIT-2]"
    }


def test_flooding_client_does_not_starve_others(exchange, connect):
    """The other client's OrderID falls within the flood's range, although the flood was sent first."""
    flooder, other_client = connect(exchange), connect(exchange, "CUST")
    flood = b"".join(flooder.encode(MsgType.NEW_ORDER_SINGLE, build_order_body()) for _ in range(20_000))
    sender_thread = threading.Thread(target=flooder.write, args=(flood,))
    sender_thread.start()
    first_order_id = int(flooder.read()[37])
    (report,) = other_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body())
    sender_thread.join()
    assert int(report[37]) - first_order_id < 20_000
    assert len(flooder.drain_messages()) == 19_999
