"""LINK-1 and LINK-2 in directed cases. The harness also compares each with the reference model."""

import pytest

from engine.commands import Cancel, NewOrder, Replace, SetAway, SetState, Tick
from engine.events import Filled, OrderEvent
from engine.prices import BUY, SELL, format_price, parse_price
from tests.engine.support.linked_harness import NAMES, LinkedHarness
from tests.engine.support.setups import MILLISECOND, MONDAY, XYZ

A, B, C = range(3)
ROUTE_MS = 10


class LinkedDriver:
    """Sends commands to exchanges A, B and C, recovers after each, and returns each event as a short line."""

    def __init__(self):
        self.harness, self.now = LinkedHarness(("c2-2019", "c2-2019", "bzx-2018"), ROUTE_MS), MONDAY

    def send(self, index, command_type, /, *fields, **keywords):
        steps = self.harness.send(index, command_type(self.now, *fields, **keywords))
        self.harness.engines.simulate_crash()
        return [
            f"{NAMES[step_index]} {event.order.client_id} {_describe_event(event)}"
            for step_index, events in steps
            for event in events
            if isinstance(event, OrderEvent)
        ]

    def send_order(self, index, name, side, size, price, **terms):
        return self.send(index, NewOrder, "CUST", name, XYZ, side, size, parse_price(price), **terms)

    def advance_clock(self, milliseconds=ROUTE_MS):
        self.now += milliseconds * MILLISECOND
        return self.send(A, Tick)

    def list_orders(self, index):
        orders = self.harness.engines.states[index].orders.values()
        return [f"{order.client_id} {order.location} {order.open}@{format_price(order.price)}" for order in orders]


def _describe_event(event):
    if isinstance(event, Filled):
        return f"{event.liquidity} {event.size}@{format_price(event.price)}"
    return type(event).__name__.lower() + (f" {event.reason.rule}" if event.reason else "")


@pytest.fixture
def market():
    driver = LinkedDriver()
    driver.send_order(B, "offer", SELL, 5, "1.20")
    return driver


def test_link_1_orders_that_follow_one_price_do_not_lock_each_other(market):
    market.send_order(A, "bid", BUY, 1, "1.25", routing="book", lock="adjust-multiple")
    market.send_order(C, "slid", SELL, 1, "1.15", routing="book", lock="slide-multiple")
    market.send(B, Cancel, "CUST", "cancel", "offer")
    assert (market.list_orders(A), market.list_orders(C)) == (["bid book 1@1.19"], ["slid book 1@1.19"])


def test_link_1_post_only_and_cancel_back_are_refused_against_a_linked_offer(market):
    assert market.send_order(A, "post", BUY, 1, "1.20", routing="post", lock="cancel") == ["A post rejected LOCK-3"]
    assert market.send_order(A, "back", BUY, 1, "1.20", routing="book", lock="cancel")[-1] == "A back cancelled LOCK-4"


def test_link_1_only_an_iso_trades_through_a_linked_offer(market):
    market.send_order(A, "worse", SELL, 5, "1.22")
    assert (
        market.send_order(A, "ioc", BUY, 1, "1.22", routing="book", time_in_force="ioc")[-1] == "A ioc cancelled ORD-7"
    )
    assert market.send_order(A, "iso", BUY, 1, "1.22", sweep=True)[1] == "A iso removed 1@1.22"


def test_link_2_a_sweep_takes_each_price_in_turn(market):
    market.send_order(C, "same", SELL, 1, "1.20")
    market.send_order(A, "local", SELL, 2, "1.22")
    market.send(A, SetAway, XYZ, None, 0, parse_price("1.21"), 3)
    assert market.send_order(A, "bid", BUY, 20, "1.22") == ["A bid accepted"]
    assert market.advance_clock(ROUTE_MS - 1) == []
    assert [line for line in market.advance_clock(1) if "bid" in line] == [
        "A bid routed 5@1.20",
        "A bid routed 1@1.20",
        "A bid routed 3@1.21",
        "A bid removed 2@1.22",
    ]
    assert market.list_orders(A) == ["bid book 9@1.22"]


def test_link_2_a_route_misses_rather_than_trade_through_a_new_offer(market):
    market.send_order(A, "bid", BUY, 5, "1.20")
    market.send_order(C, "better", SELL, 5, "1.19")
    assert market.advance_clock() == []
    assert market.advance_clock() == ["C better added 5@1.19", "A bid routed 5@1.19"]


def test_link_2_an_ioc_that_misses_a_halted_exchange_is_cancelled(market):
    market.send_order(A, "bid", BUY, 5, "1.20", time_in_force="ioc")
    market.send(B, SetState, "halted", XYZ)
    assert market.advance_clock() == ["A bid cancelled ORD-7"]


def test_link_2_a_remainder_that_comes_back_to_a_halt_is_cancelled(market):
    market.send_order(A, "bid", BUY, 8, "1.20")
    market.send(A, SetState, "halted", XYZ)
    assert market.advance_clock() == ["B offer added 5@1.20", "A bid routed 5@1.20", "A bid cancelled LINK-2"]


def test_link_2_a_cancel_withdraws_a_route_and_a_reduction_keeps_it(market):
    market.send_order(A, "first", BUY, 5, "1.20")
    market.send_order(A, "second", BUY, 5, "1.20")
    market.send(A, Cancel, "CUST", "cancel", "first")
    market.send(A, Replace, "CUST", "smaller", size=2, original_id="second")
    assert market.advance_clock() == ["B offer added 2@1.20", "A smaller routed 2@1.20"]


def test_link_2_fill_or_kill_is_not_routed(market):
    assert market.send_order(A, "bid", BUY, 5, "1.20", time_in_force="fok")[-1] == "A bid cancelled ORD-7"


def test_link_2_an_order_is_not_routed_after_three_misses_until_its_limit_changes(market):
    market.send_order(A, "bid", BUY, 5, "1.20")
    for old_index, new_index in ((B, C), (C, B), (B, C)):
        assert market.list_orders(A) == ["bid routed 5@1.20"]
        market.send(old_index, Cancel, "CUST", "cancel", "offer")
        market.send_order(new_index, "offer", SELL, 5, "1.20")
        market.advance_clock()
    assert market.list_orders(A) == ["bid book 5@1.19"]
    market.send(A, Replace, "CUST", "higher", limit=parse_price("1.21"), original_id="bid")
    assert market.advance_clock() == ["C offer added 5@1.20", "A higher routed 5@1.20"]
