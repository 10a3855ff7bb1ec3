"""Bulk operations: thousands of reports are paged out completely and in order, while other ports are still served."""

import os
import signal
import socket
import time

import pytest

from fixspec.field_values import ExecType, OrdStatus
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, get_notes_text, kill_exchange, wait_until_disconnected
from tests.support.raw_client import OTHER_SERIES, SERIES, build_order_body, make_timestamp, select_fields

ORDER_COUNT = 3000
CL_ORD_IDS = [f"B{number}" for number in range(ORDER_COUNT)]
MASS_CANCEL = "11=M|7700=AB|7695=ALL|"
LARGE_ACCOUNT = f"1={'x' * 2000}|"  # so that the reports overflow the kernel's buffers
SMALL_BUFFER_CONFIG = "[limits]\nmax_unsent_bytes = 200000\n"


def place_resting_orders(raw_client, extra_fields="", names=CL_ORD_IDS):
    for start in range(0, len(names), 50):
        raw_client.write(
            b"".join(
                raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body(name, extra_fields=extra_fields))
                for name in names[start : start + 50]
            )
        )
        assert {raw_client.read()[150] for _ in names[start : start + 50]} == {ExecType.NEW}


def start_exchange_with_backlog(start, connect, name="FIRM", extra="", data=False):
    """Return an exchange and a client that has read none of its mass cancel's reports, most of which are queued."""
    exchange = start(extra + SMALL_BUFFER_CONFIG, data=data)
    raw_client = connect(exchange, name)
    raw_client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
    place_resting_orders(raw_client, LARGE_ACCOUNT)
    raw_client.send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_order_body("STAYS", extra_fields="59=1|").replace(SERIES, OTHER_SERIES)
    )
    raw_client.send(MsgType.ORDER_CANCEL_REQUEST, "11=M|7700=ABNBP|7695=ALL|")
    exchange.wait_until(lambda: len(exchange.orders(name)) == 1, "the mass cancel")
    return exchange, raw_client


def list_cancelled_ids(messages):
    return [message[11] for message in messages if message.get(150) == ExecType.CANCELED]


def test_later_responses_are_queued_behind_paged_reports(start, connect):
    exchange = start(build_port_config("COPIES", 'type = "drop"\ncopies = "all"'))
    drop, raw_client = connect(exchange, "COPIES"), connect(exchange)
    place_resting_orders(raw_client)
    assert len(drop.drain_messages()) == ORDER_COUNT
    raw_client.write(
        raw_client.encode(MsgType.ORDER_CANCEL_REQUEST, MASS_CANCEL)
        + raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body("NEXT"))
        + raw_client.encode(MsgType.ORDER_CANCEL_REQUEST, "11=C|41=B7|")
    )
    *cancels, ack, new, late = raw_client.drain_messages()
    assert list_cancelled_ids(cancels) == CL_ORD_IDS
    assert (ack[7696], new[11], late.type, late[39]) == (
        str(ORDER_COUNT),
        "NEXT",
        MsgType.ORDER_CANCEL_REJECT,
        OrdStatus.CANCELED,
    )
    assert select_fields(drop.drain_messages(), 17) == select_fields([*cancels, new], 17)
    history = exchange.story(cancels[-1][37])
    assert (history["status"], [event["kind"] for event in history["events"]]) == (
        "cancelled",
        ["accepted", "cancelled"],
    )


def test_slow_reader_gets_backpressure_without_blocking_other_ports(start, connect):
    exchange, raw_client = start_exchange_with_backlog(start, connect)
    other = connect(exchange, "CUST")
    assert select_fields(other.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(side=2)), 150) == [
        (ExecType.NEW,)
    ], "it met an order that was cancelled"
    assert select_fields(
        other.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(side=2).replace(SERIES, OTHER_SERIES)), 150
    ) == [
        (ExecType.NEW,),
        (ExecType.FILL,),
    ]
    assert exchange.port("FIRM")["next_out"] < 2 * ORDER_COUNT
    *cancels, _, fill = raw_client.drain_messages()
    assert (list_cancelled_ids(cancels), fill[11]) == (CL_ORD_IDS, "STAYS")
    assert "LIMIT-3" not in get_notes_text(exchange)


def test_non_reading_client_is_disconnected_without_losing_reports(start, connect):
    exchange, _ = start_exchange_with_backlog(start, connect)
    exchange.wait_until(lambda: exchange.port("FIRM")["peer"] is None, "the cut", timeout=30)
    assert "(max_unsent_bytes) [LIMIT-3]" in get_notes_text(exchange)
    reconnected = connect(exchange, logon=False)
    reconnected.seq = exchange.port("FIRM")["next_in"]
    reconnected.logon("")
    reconnected.drain_messages()
    assert list_cancelled_ids(reconnected.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=0|")) == CL_ORD_IDS


@pytest.mark.parametrize("stop", [kill_exchange, lambda exchange: exchange.close()], ids=["kill", "stop"])
def test_queued_reports_survive_restart(start, connect, stop):
    exchange, _wire = start_exchange_with_backlog(start, connect, data=True)
    connect(exchange, "CUST").send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_order_body(side=2).replace(SERIES, OTHER_SERIES)
    )
    stop(exchange)
    exchange = start(SMALL_BUFFER_CONFIG, data=True)
    reconnected = connect(exchange, logon=False)
    reconnected.seq = exchange.port("FIRM")["next_in"]
    reconnected.logon("")
    reconnected.drain_messages()
    reports = [
        message
        for message in reconnected.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=0|")
        if message.type == MsgType.EXECUTION_REPORT
    ]
    assert (list_cancelled_ids(reports), reports[-1][11], reports[-1][150]) == (CL_ORD_IDS, "STAYS", ExecType.FILL)
    assert len({report[17] for report in reports}) == len(reports) == 2 * ORDER_COUNT + 3
    assert {report[1] for report in reports if report[150] == ExecType.CANCELED} == {"x" * 2000}


def test_crash_before_cancels_are_archived_loses_none(start, connect):
    exchange = start(build_port_config("BULK", 'type = "bulk"'), data=True)
    raw_client, names = connect(exchange), [f"B{number}" for number in range(10_000)]
    place_resting_orders(raw_client, names=names)
    connect(exchange, "BULK").send_and_drain(
        MsgType.MASS_QUOTE, f"117=Q|296=1|302=S|295=1|299=E|55={OTHER_SERIES}|132=1.00|134=5|"
    )
    exchange.set_state("closed")
    kill_exchange(exchange)
    exchange = start(build_port_config("BULK", 'type = "bulk"'), data=True)
    for name, expected_ids in (("FIRM", names), ("BULK", ["E"])):
        reconnected = connect(exchange, name, logon=False)
        reconnected.seq = exchange.port(name)["next_in"]
        reconnected.logon("")
        reconnected.drain_messages()
        assert list_cancelled_ids(reconnected.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=0|")) == expected_ids
    history = exchange.story(exchange.find_order("FIRM", names[-1]))
    assert [event["kind"] for event in history["events"]] == ["accepted", "cancelled"]


@pytest.mark.parametrize("all_held", [True, False])
def test_reset_logon_gets_held_reports_then_queued_reports(start, connect, all_held):
    exchange = start(build_port_config("LOSES", "cancel_on_disconnect = true"))
    raw_client = connect(exchange, "LOSES")
    place_resting_orders(raw_client)
    raw_client.close()
    wait_until_disconnected(exchange, "LOSES")
    if all_held:
        exchange.wait_until(lambda: exchange.port("LOSES")["next_out"] > 2 * ORDER_COUNT, "every report to be held")
    messages = connect(exchange, "LOSES").drain_messages()
    assert list_cancelled_ids(messages) == CL_ORD_IDS
    assert [message.seq for message in messages] == list(range(2, ORDER_COUNT + 2))


def test_disconnect_is_detected_while_reports_are_queued(start, connect):
    exchange, raw_client = start_exchange_with_backlog(
        start, connect, "LOSES", build_port_config("LOSES", "cancel_on_disconnect = true")
    )
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("LAST"))
    raw_client.close()
    wait_until_disconnected(exchange, "LOSES")
    assert select_fields(exchange.orders("LOSES"), "client_id") == [("STAYS",)]


def test_order_that_matches_thousands_reports_every_fill(exchange, connect):
    maker, taker = connect(exchange), connect(exchange, "CUST")
    place_resting_orders(maker)
    new, *fills, cancel = taker.send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_order_body(side=2, size=ORDER_COUNT + 1, extra_fields="59=3|")
    )
    assert (new[150], [int(fill[14]) for fill in fills], cancel[150]) == (
        ExecType.NEW,
        list(range(1, ORDER_COUNT + 1)),
        ExecType.CANCELED,
    )
    assert sorted(fill[11] for fill in maker.drain_messages()) == sorted(CL_ORD_IDS)


def test_carried_order_and_mass_status_reports_are_complete(exchange, connect):
    raw_client = connect(exchange, "FIRM44", version="FIX.4.4")
    place_resting_orders(raw_client, "59=1|")
    exchange.set_state("closed")
    raw_client.close()
    wait_until_disconnected(exchange, "FIRM44")
    raw_client = connect(exchange, "FIRM44", version="FIX.4.4")
    assert select_fields(raw_client.drain_messages(), 11, 150) == [(name, "D") for name in CL_ORD_IDS]
    assert select_fields(raw_client.send_and_drain(MsgType.ORDER_MASS_STATUS_REQUEST, "584=S|585=7|"), 11, 912) == [
        (name, "NY"[name == CL_ORD_IDS[-1]]) for name in CL_ORD_IDS
    ]


def test_reset_discards_queued_execution_reports(start, connect):
    exchange, _ = start_exchange_with_backlog(start, connect, data=True)
    exchange.reset()
    assert connect(exchange).drain_messages() == []
    kill_exchange(exchange)
    assert connect(start(SMALL_BUFFER_CONFIG, data=True)).drain_messages() == []


def test_exchange_stall_is_excluded_from_client_timeouts_and_throttle(start, connect):
    exchange = start(build_port_config("PACED", "max_messages_per_second = 5") + "[limits]\nlogon_seconds = 1\n")
    throttled, late, idle = (connect(exchange, name, logon=False) for name in ("PACED", "FIRM", "CUST"))
    throttled.logon(heartbeat=1)
    idle.logon(heartbeat=1)
    process = exchange._server.process.pid
    os.kill(process, signal.SIGSTOP)
    try:
        for _ in range(14):
            time.sleep(0.25)  # within the port's rate limit
            throttled.send(MsgType.NEW_ORDER_SINGLE, build_order_body())
        late.send(MsgType.LOGON, "98=0|108=0|141=Y|")
    finally:
        os.kill(process, signal.SIGCONT)
    assert late.read().type == MsgType.LOGON
    assert [message[150] for message in throttled.drain_messages() if message.type == MsgType.EXECUTION_REPORT] == [
        ExecType.NEW
    ] * 14
    assert "5" not in {message.type for message in idle.drain_messages()}


def test_sending_time_check_excludes_exchange_read_delay(start, connect):
    exchange, raw_client = start_exchange_with_backlog(start, connect)
    sent = time.monotonic()
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("WAITS"), time=make_timestamp(-119))
    exchange.wait_until(lambda: time.monotonic() > sent + 2, "it to be over two minutes old")
    assert select_fields(raw_client.drain_messages()[-1:], 11, 150) == [("WAITS", ExecType.NEW)]
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body(), time=make_timestamp(-121))
    assert raw_client.read()[373] == "10"


def test_reports_after_logout_are_held_until_next_logon(start, connect):
    exchange, raw_client = start_exchange_with_backlog(start, connect)
    exchange.fault("FIRM", "logout")
    before = []
    while (message := raw_client.read()).type != MsgType.LOGOUT:
        before.append(message)
    raw_client.send(MsgType.LOGOUT)
    assert (raw_client.read_until_closed(), len(before) < ORDER_COUNT) == ([], True)
    assert list_cancelled_ids(before + connect(exchange).drain_messages()) == CL_ORD_IDS


def test_client_blocked_in_write_does_not_deadlock(start, connect):
    raw_client = connect(start())
    place_resting_orders(raw_client, LARGE_ACCOUNT)
    raw_client.write(
        raw_client.encode(MsgType.ORDER_CANCEL_REQUEST, MASS_CANCEL)
        + b"".join(
            raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields=LARGE_ACCOUNT))
            for _ in range(ORDER_COUNT)
        )
    )
    messages = raw_client.drain_messages()
    assert (list_cancelled_ids(messages), len(messages)) == (CL_ORD_IDS, 2 * ORDER_COUNT + 1)
