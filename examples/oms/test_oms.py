"""The OMS under five failure conditions. `exchange` is Bulkport's pytest fixture: run `pytest`, or `pytest -n 2`."""

import pytest
from oms import Oms

SERIES = "XYZ351221C00050000"


@pytest.fixture
def oms(exchange):
    return Oms(exchange.client("FIRM"))


def test_fill_lost_in_a_gap_is_recovered(exchange, oms):
    for price in ("1.18", "1.19", "1.20"):
        exchange.house_order("sell", SERIES, 2, price)
    exchange.fault("FIRM", "drop", match={"LastPx": "1.19"})

    order = oms.send_order(SERIES, 6, "1.20")
    oms.process_messages()

    assert (order.status, oms.positions) == ("filled", {SERIES: 6})
    assert exchange.messages("FIRM", type="ResendRequest")


def test_fill_during_pending_cancel_is_booked(exchange, oms):
    order = oms.send_order(SERIES, 5, "1.00")
    exchange.fault("FIRM", "hold")
    oms.cancel_order(order)
    oms.process_messages()
    assert order.status == "cancelling"

    exchange.fill(exchange.find_order("FIRM", order.id))
    exchange.clear_faults("FIRM")
    oms.process_messages()

    assert (order.status, oms.positions) == ("filled", {SERIES: 5})
    assert "[ORD-9]" in order.text


def test_bust_reduces_position(exchange, oms):
    order = oms.send_order(SERIES, -10, "1.00")
    order_id = exchange.find_order("FIRM", order.id)
    first = exchange.fill(order_id, size=3)
    exchange.fill(order_id, size=4)

    exchange.bust(first)
    oms.process_messages()

    assert (order.cum_qty, oms.positions) == (4, {SERIES: -4})


def test_halt_rejects_order_and_allows_cancel(exchange, oms):
    resting = oms.send_order(SERIES, 1, "1.00")
    oms.process_messages()
    exchange.set_state("halted", SERIES)

    late = oms.send_order(SERIES, 1, "1.00")
    oms.cancel_order(resting)
    oms.process_messages()

    assert (late.status, resting.status) == ("rejected", "cancelled")
    assert late.text.startswith("H:")


def test_fill_while_disconnected_is_recovered(exchange, oms):
    order = oms.send_order(SERIES, 5, "1.00")
    oms.process_messages()

    exchange.fault("FIRM", "disconnect")
    exchange.house_order("sell", SERIES, 2, "1.00")
    oms.process_messages()

    assert (order.status, oms.positions) == ("open", {SERIES: 2})
