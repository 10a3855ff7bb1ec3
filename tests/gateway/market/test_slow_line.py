"""The inbound `delay` fault, and faults with a probability."""

import time

import pytest

from bulkport import ExchangeError
from fixspec.message_types import MsgType
from tests.gateway.conftest import kill_exchange, wait_until_disconnected
from tests.support.raw_client import build_order_body, select_fields

ONE_HOUR_MS = 3_600_000


def send_orders(raw_client, *cl_ord_ids):
    for cl_ord_id in cl_ord_ids:
        raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body(cl_ord_id))


def wait_until_holding(exchange, *frame_counts):
    exchange.wait_until(lambda: tuple(fault["holding"] for fault in exchange.port("FIRM")["faults"]) == frame_counts)


def test_later_messages_wait_behind_a_delayed_message(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "delay", direction="in", ms=100, match={"ClOrdID": "B"})
    start_time = time.monotonic()
    send_orders(raw_client, "A", "B", "C")
    assert select_fields(raw_client.drain_messages(), 11) == [("A",), ("B",), ("C",)]
    assert time.monotonic() - start_time >= 0.09
    assert exchange.port("FIRM")["faults"] == []


def test_delays_run_concurrently_and_clearing_the_fault_delivers_in_order(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "delay", direction="in", ms=ONE_HOUR_MS, times="until cleared")
    cl_ord_ids = [f"O{number}" for number in range(300)]
    for count in (1, 2):
        send_orders(raw_client, cl_ord_ids[count - 1])
        wait_until_holding(exchange, count)
    send_orders(raw_client, *cl_ord_ids[2:])
    wait_until_holding(exchange, 300)
    assert exchange.orders(port="FIRM") == []
    exchange.clear_faults("FIRM")
    assert [report[11] for report in raw_client.drain_messages()] == cl_ord_ids


def test_disconnect_delivers_delayed_messages(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "delay", direction="in", ms=ONE_HOUR_MS)
    send_orders(raw_client, "A", "B")
    wait_until_holding(exchange, 1)
    raw_client.close()
    wait_until_disconnected(exchange, "FIRM")
    assert {order["client_id"] for order in exchange.orders(port="FIRM")} == {"A", "B"}
    assert exchange.port("FIRM")["faults"] == []


def test_reset_discards_delayed_messages(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "delay", direction="in", ms=ONE_HOUR_MS)
    send_orders(raw_client, "A")
    wait_until_holding(exchange, 1)
    exchange.reset()
    assert select_fields(raw_client.read_until_closed(), 35) == [(MsgType.LOGOUT,)]
    assert connect(exchange).drain_messages() == [] == exchange.orders(port="FIRM")


def list_acknowledged_numbers(raw_client, order_count):
    send_orders(raw_client, *(f"O{number}" for number in range(order_count)))
    return [int(report[11][1:]) for report in raw_client.drain_messages()]


def test_probability_is_reproducible_from_its_seed(exchange, connect):
    results = []
    for seed in (7, 7, 8):
        exchange.reset()
        exchange.fault("FIRM", "drop", probability=0.25, seed=seed)
        results.append(list_acknowledged_numbers(connect(exchange), 200))
    assert results[0] == results[1] != results[2]
    assert all(130 <= len(numbers) <= 170 for numbers in results)


def test_disconnect_with_probability_fires_on_a_message(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "disconnect", direction="in", probability=0.1, times=1)
    assert raw_client.drain_messages() == []
    raw_client.write(b"".join(raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body()) for _ in range(100)))
    assert 0 < len(raw_client.read_until_closed()) < 100


def test_probability_survives_a_kill(start):
    exchange = start(data=True)
    exchange.fault("FIRM", "delay", direction="in", ms=5, probability=0.5, seed=3)
    kill_exchange(exchange)
    faults = start(data=True).port("FIRM")["faults"]
    assert select_fields(faults, "direction", "probability", "seed", "times") == [("in", 0.5, 3, None)]


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"probability": 0}, "probability"),
        ({"probability": 25}, "probability"),
        ({"probability": "often"}, "probability"),
        ({"seed": 4}, "seed"),
    ],
)
def test_invalid_probability_is_rejected(exchange, options, field):
    with pytest.raises(ExchangeError, match=field):
        exchange.fault("FIRM", "drop", **options)
