"""Each fault is observable on the socket, and the session recovers afterwards."""

import pytest

from bulkport import ExchangeError
from fixspec.field_values import ExecTransType, ExecType
from fixspec.message_types import MsgType
from tests.gateway.conftest import wait_until_disconnected
from tests.support.raw_client import SERIES, build_order_body, make_timestamp, select_fields


def test_delay_postpones_report_and_later_messages(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "delay", ms=400)
    sent = make_timestamp(0.39)
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("B"))
    replies = raw_client.drain_messages()
    assert make_timestamp() >= sent
    assert select_fields(replies, 11, 34) == [("A", "2"), ("B", "3")]


def test_drop_creates_gap_that_resend_fills(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "drop")
    assert raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A")) == []
    assert select_fields(raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("B")), 34) == [("4",)]
    assert select_fields(raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=2|"), 11, 43) == [("A", "Y")]


def test_lose_triggers_resend_request(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "lose")
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("B"))
    assert select_fields([raw_client.read()], 35, 7) == [(MsgType.RESEND_REQUEST, "2")]
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("A"), seq=2, header=f"43=Y|122={make_timestamp(-1)}|")
    assert select_fields(raw_client.drain_messages(), 11, 150) == [("A", ExecType.NEW), ("B", ExecType.NEW)]


def test_duplicate_repeats_a_report_with_poss_dup(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "duplicate")
    first, second = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body())
    assert (second.seq, second[17], second[43], second[122]) == (first.seq, first[17], "Y", first[52])
    assert select_fields(raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body()), 43) == [(None,)]


def test_reorder_swaps_a_report_with_the_next_message(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "reorder")
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    assert select_fields(raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("B")), 11, 34) == [
        ("B", "3"),
        ("A", "2"),
    ]
    assert select_fields(raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("C")), 34) == [("5",)]


def test_bad_checksum_corrupts_one_frame_and_resend_is_valid(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "bad_checksum")
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    raw = raw_client.read_bytes()
    assert int(raw[-4:-1]) != sum(raw[:-7]) % 256
    assert select_fields(raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=2|"), 11) == [("A",)]


def test_silent_sends_nothing_until_it_is_cleared(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "silent")
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    raw_client.send(MsgType.TEST_REQUEST, "112=anyone|")
    exchange.wait_until(lambda: exchange.port("FIRM")["next_out"] == 4)
    exchange.clear_faults("FIRM")
    assert select_fields(raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("B")), 34) == [("4",)]
    assert select_fields(raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=2|"), 11) == [("A",)]


def test_disconnect_closes_socket_without_logout(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "disconnect")
    assert raw_client.read_until_closed() == []
    assert connect(exchange, logon=False).logon("", seq=2).seq == 2


@pytest.mark.parametrize(("direction", "orders"), [("out", 1), ("in", 0)])
def test_disconnect_direction_decides_whether_engine_gets_order(exchange, direction, orders):
    client = exchange.client("FIRM")
    exchange.fault("FIRM", "disconnect", match={"ClOrdID": "A"}, direction=direction)
    client.buy(SERIES, 1, "1.00", ClOrdID="A")
    client.expect_disconnect()
    assert (client.drain(), len(exchange.orders())) == ([], orders)
    client.logon(reset=False)
    assert select_fields(client.drain(), 11, 150) == [("A", ExecType.NEW)]


def test_ctrl_1_logout_includes_fault_text(exchange):
    client = exchange.client("FIRM")
    exchange.fault("FIRM", "logout", text="maintenance à 17h")
    client.expect("Logout", Text="A: maintenance à 17h [CTRL-1]")
    client.expect_disconnect()
    client.logon(reset=False)
    client.expect_nothing()


def test_refuse_logon_fires_given_number_of_times(exchange):
    exchange.fault("FIRM", "refuse_logon", times=2, text="not yet")
    client = exchange.client("FIRM", logon=False)
    for _ in range(2):
        with pytest.raises(ExchangeError, match="not yet"):
            client.logon(reset=False)
    client.logon(reset=False)
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"), ExecType="New")


def test_either_sequence_number_can_be_set(exchange):
    client = exchange.client("FIRM")
    exchange.set_sequence("FIRM", next_out=20)
    assert client.expect(ClOrdID=client.buy(SERIES, 1, "1.00")).seq == 20
    client.expect_nothing()
    exchange.set_sequence("FIRM", next_in=2)
    assert [message.get(20) for message in client.drain()] == [
        ExecTransType.STATUS
    ]  # the order is resent, and detected as a duplicate
    assert len(exchange.orders()) == 1


def test_hold_lets_fill_precede_cancel(exchange):
    client = exchange.client("FIRM")
    first = client.expect(ClOrdID=client.buy(SERIES, 5, "1.00"))
    exchange.fault("FIRM", "hold")
    cancel = client.cancel(first[11])
    client.expect(ExecType="PendingCancel", OrdStatus="PendingCancel", ClOrdID=cancel, OrigClOrdID=first[11])
    exchange.fill(first[37])
    client.expect(ExecType="Filled")
    client.expect_nothing()
    exchange.clear_faults("FIRM")
    client.expect("OrderCancelReject", ClOrdID=cancel, CxlRejReason="TooLate", OrdStatus="Filled")


def test_timed_hold_releases_order_then_its_cancel(exchange):
    client = exchange.client("FIRM")
    exchange.fault("FIRM", "hold", match={"MsgType": "NewOrderSingle"}, ms=500)
    client.cancel(client.buy(SERIES, 5, "1.00"))
    assert [client.receive()[150], client.receive()[150]] == ["0", "4"]
    assert exchange.port("FIRM")["faults"] == []


@pytest.mark.parametrize(("times", "expected_cl_ord_ids"), [(1, "BCD"), (2, "CD"), ("until cleared", "")])
def test_a_fault_fires_once_n_times_or_until_cleared(exchange, connect, times, expected_cl_ord_ids):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "drop", times=times)
    assert (
        "".join(
            reply[11]
            for name in "ABCD"
            for reply in raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(name))
        )
        == expected_cl_ord_ids
    )
    exchange.clear_faults("FIRM")
    assert len(raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body())) == 1


def test_a_fault_acts_only_on_matching_messages_of_its_own_port(exchange, connect):
    raw_client, other = connect(exchange), connect(exchange, "CUST")
    exchange.fault("FIRM", "drop", match={"ExecType": "Filled"}, times="until cleared")
    assert select_fields(raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body()), 150) == [
        (ExecType.NEW,)
    ]
    assert select_fields(other.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(side=2)), 150) == [
        (ExecType.NEW,),
        (ExecType.FILL,),
    ]
    assert raw_client.drain_messages() == []


@pytest.mark.parametrize("kind", ["drop", "lose", "duplicate", "reorder", "bad_checksum"])
def test_client_library_delivers_each_report_once_in_order(exchange, kind):
    client = exchange.client("FIRM")
    exchange.fault("FIRM", kind, times=3)
    sent = [client.buy(SERIES, 1, "1.00") for _ in range(5)]
    assert [message[11] for message in client.drain()] == sent


def test_day_4_disconnect_cancels_bulk_port_orders(exchange):
    client = exchange.client("ALPHBULK")
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"))
    exchange.fault("ALPHBULK", "disconnect")
    wait_until_disconnected(exchange, "ALPHBULK")
    assert exchange.orders() == []
    client.logon(reset=False)
    client.expect(ExecType="Cancelled", PossDupFlag=True, rule="DAY-4")
