"""Auto-response rules. Every command is followed by a crash and a recovery."""

import pytest

from engine.commands import AddAutoResponse, InvalidCommandError, NewComplexOrder, RemoveAutoResponses, SetAway
from engine.events import Filled
from engine.exchange import Exchange
from engine.order import Leg
from engine.prices import BUY, SELL
from engine.simulation.auto_responses import AutoResponseRule
from tests.engine.support.driver import ExchangeDriver
from tests.engine.support.setups import MONDAY, NKL, NKL_PUT, VENUES, VENUES_2024, XYZ, build_setup


def add_rule(driver, kind="fill", **terms):
    assert driver.send(AddAutoResponse, AutoResponseRule(0, "CUST", kind, **terms)) == []


def format_fills(*trades):
    return [f"fill {trade} CTRL-3" for trade in trades]


def test_ctrl_3_fills_every_order_of_one_port(driver):
    add_rule(driver)
    assert driver.CUST.buy(10, "1.00") == ["new", *format_fills("10@1.00")]
    assert driver.FIRM.buy(10, "1.00") == ["new"]
    driver.send(RemoveAutoResponses, "CUST")
    assert driver.CUST.buy(10, "1.00") == ["new"]


def test_ctrl_3_partial_fills_continue_after_replace_and_stop_on_cancel(driver):
    add_rule(driver, parts=3, interval_ms=200)
    assert driver.CUST.buy(10, "1.00") == ["new", *format_fills("4@1.00")]
    assert driver.wait(199) == []
    assert driver.CUST.replace(20, "1.05") == ["replaced"]
    assert driver.wait(1) == ["CUST fill 8@1.05 CTRL-3"]
    assert driver.CUST.cancel() == ["cancelled ORD-9"]
    assert driver.wait(1000) == [] and not driver.exchange.state.auto_responses.pending
    assert driver.CUST.buy(2, "1.00") + driver.wait(1000) == ["new", *format_fills("1@1.00"), "CUST fill 1@1.00 CTRL-3"]


def test_ctrl_3_applies_after_book_matching(driver):
    add_rule(driver)
    driver.FIRM.sell(4, "0.99")
    assert driver.CUST.buy(10, "1.00") == ["new", "fill 4@0.99", "FIRM fill 4@0.99", *format_fills("6@1.00")]


def test_ctrl_3_respects_ioc_fok_min_qty_and_aon(edgx):
    add_rule(edgx, parts=2, interval_ms=200)
    assert edgx.CUST.buy(5, "1.00", time_in_force="ioc") == ["new", *format_fills("3@1.00", "2@1.00")]
    assert edgx.CUST.buy(5, "1.00", time_in_force="fok") == ["new", *format_fills("5@1.00")]
    assert edgx.CUST.buy(5, "1.00", time_in_force="ioc", min_size=4) == ["new", *format_fills("4@1.00", "1@1.00")]
    assert edgx.CUST.buy(5, "1.00", all_or_none=True) == ["new", *format_fills("5@1.00")]
    add_rule(edgx, percent=50)
    assert edgx.CUST.buy(5, "1.00", time_in_force="ioc") == ["new", *format_fills("2@1.00"), "cancelled ORD-7"]
    assert edgx.CUST.buy(5, "1.00", time_in_force="fok") == ["new", "cancelled ORD-7"]


@pytest.mark.parametrize("name", VENUES + VENUES_2024)
def test_ctrl_3_fills_market_order_without_contra_price(name):
    driver = ExchangeDriver(name)
    add_rule(driver)
    assert [driver.CUST.buy(5)[-1], driver.CUST.sell(5)[-1]] == format_fills("5@1.00", "5@1.00")
    add_rule(driver, market_price=25_000)
    assert driver.CUST.buy(5)[-1:] == format_fills("5@2.50")
    driver.set_away("1.10", "1.20")
    assert driver.CUST.buy(5, routing="book")[-1:] == format_fills("5@1.20")


def test_ctrl_3_queued_order_is_filled_when_it_can_trade(edgx):
    add_rule(edgx)
    edgx.set_state("preopen")
    assert edgx.CUST.buy(5, "1.00") == ["new"]
    assert edgx.set_state("open") == ["CUST fill 5@1.00 CTRL-3"]
    assert edgx.CUST.buy(5, "1.15", stop="1.10") == ["new"]
    assert edgx.set_away("1.10", "1.30")[-1] == "CUST fill 5@1.15 CTRL-3"


def test_ctrl_3_most_specific_rule_applies(edgx):
    add_rule(edgx, "cancel", symbol=NKL_PUT, delay_ms=50)
    add_rule(edgx, "reject", symbol="NKL")
    add_rule(edgx)
    assert edgx.CUST.buy(1, "1.00", symbol=NKL) == ["rejected CTRL-3"]
    assert edgx.CUST.buy(1, "1.00", symbol=NKL_PUT) + edgx.wait(50) == ["new", "CUST cancelled CTRL-3"]
    assert edgx.CUST.buy(1, "1.00") == ["new", *format_fills("1@1.00")]
    with pytest.raises(InvalidCommandError, match="neither a listed series"):
        add_rule(edgx, symbol="NOPE")


@pytest.mark.parametrize(
    ("side", "limit", "time_in_force"),
    [(BUY, 5000, "day"), (SELL, -5000, "ioc"), (BUY, None, "day"), (BUY, 100, "ioc")],
)
def test_ctrl_3_fills_complex_orders(side, limit, time_in_force):
    driver = Exchange.create(build_setup("edgx-2024"), MONDAY)
    driver.apply_command(AddAutoResponse(MONDAY, AutoResponseRule(0, "CUST", "fill", symbol=NKL_PUT)))
    legs = (Leg(NKL, 1, BUY), Leg(NKL_PUT, 1, SELL))
    events = driver.apply_command(
        NewComplexOrder(MONDAY, "CUST", "s", None, side, 5, limit, time_in_force=time_in_force, legs=legs)
    )
    events += driver.apply_command(SetAway(MONDAY + 10**9, XYZ))
    package, first, second = (event for event in events if isinstance(event, Filled))
    assert (package.size, package.order.open, package.reason.rule) == (5, 0, "CTRL-3")
    assert package.price * package.order.orientation == first.price - second.price == (limit or 10_000)


def test_ctrl_3_fills_replace_to_market_order_without_contra_price(driver):
    driver.CUST.buy(10, "1.00")
    add_rule(driver, market_price=driver.parse_price("2.00"))
    assert driver.CUST.replace(10, kind="market") == ["replaced", *format_fills("10@2.00")]


def test_ctrl_3_an_auction_response_is_not_rejected(driver):
    add_rule(driver, "reject")
    assert driver.CUST.sell(2, "1.18", auction="1") == ["rejected AUC-1"]
