"""The opening, halts, the close, the schedule and disconnects."""

from datetime import date, time

import pytest

from engine.commands import Disconnected, LoggedOn, SetState
from engine.venue import Schedule
from tests.engine.support.driver import ExchangeDriver
from tests.engine.support.setups import HOURS, MONDAY, NKL, SECOND, parse_eastern_time


def test_day_1_orders_queue_and_cross_at_the_away_midpoint(driver):
    driver.set_away("1.10", "1.30")
    driver.set_state("preopen")
    assert driver.CUST.buy(10, "1.25") == driver.FIRM.sell(6, "1.15") == ["new"]
    assert driver.FIRM.buy(1, "1.30", time_in_force="ioc") == ["new", "cancelled ORD-7"]
    assert sorted(driver.set_state("open")) == ["CUST crossed 6@1.20", "FIRM crossed 6@1.20"]
    assert driver.list_bids() == ["4@1.25"]


@pytest.mark.parametrize(
    ("away", "bid", "offer", "price"),
    [
        (("1.10", "1.30"), "1.28", "1.24", "1.24"),
        (("1.10", "1.30"), "1.50", "1.30", "1.30"),
        (("1.10", "1.13"), "1.50", "1.00", "1.11"),
        (("1.10", "1.30"), None, None, "1.20"),
        (("2.95", "3.10"), "3.10", "2.95", "3.00"),
        (("2.96", "3.10"), "3.10", "2.95", "3.05"),
        ((None, None), "1.30", "1.10", "1.20"),
        ((None, None), "1.11", "1.10", "1.10"),
        ((None, "1.20"), "1.50", "1.10", "1.15"),
        ((None, None), None, "1.10", "1.10"),
    ],
)
def test_day_1_selects_opening_price(away, bid, offer, price):
    driver = ExchangeDriver()
    driver.set_away(*away)
    driver.set_state("preopen")
    driver.CUST.buy(1, bid)
    driver.FIRM.sell(1, offer)
    assert driver.set_state("open") == [f"CUST crossed 1@{price}", f"FIRM crossed 1@{price}"]


def test_day_1_maximizes_volume_and_fills_market_orders_first(edgx):
    edgx.set_away("1.00", "1.30")
    edgx.set_state("preopen")
    edgx.CUST.buy(5, "1.25")
    edgx.ALPH.buy(5)
    edgx.FIRM.sell(2, "1.10")
    edgx.FIRM.sell(6, "1.25")
    fills = [line for line in edgx.set_state("open") if "FIRM" not in line]
    assert fills == ["ALPH crossed 2@1.25", "ALPH crossed 3@1.25", "CUST crossed 3@1.25"]


def test_day_1_nothing_crosses_outside_the_away_market(edgx):
    edgx.set_away("1.00", "1.20")
    edgx.set_state("preopen")
    edgx.CUST.buy(1, "1.30", routing="book")
    edgx.FIRM.sell(1, "1.25")
    assert edgx.set_state("open") == ["CUST repriced 1.19 LOCK-2"]


def test_day_1_market_makers_cross_and_newer_mtp_modifier_applies(edgx):
    edgx.set_state("preopen")
    edgx.ALPH.sell(5, "1.20", prevent_match="NF")
    edgx.BETABULK.quote(offer=("1.20", 1))
    edgx.ALPHBULK.quote(("1.20", 5), routing="book", prevent_match="OF")
    edgx.set_state("halted")
    lines = edgx.set_state("open")
    assert (lines[0], sorted(lines[1:])) == (
        "ALPH cancelled MTP-2",
        ["ALPHBULK crossed 1@1.20", "BETABULK crossed 1@1.20"],
    )


def test_ord_7_at_the_open_trades_only_in_the_opening(edgx):
    edgx.FIRM.sell(2, "1.20")
    edgx.set_state("preopen")
    edgx.CUST.buy(5, "1.20", time_in_force="open")
    assert edgx.set_state("open")[2:] == ["CUST cancelled ORD-7"]


def test_day_2_halt_accepts_only_cancels(driver):
    driver.FIRM.buy(1, "1.00")
    driver.CUST.buy(2, "1.00")
    driver.ALPHBULK.quote(("1.00", 3), ("1.20", 3))
    assert driver.set_state("halted") == []
    assert driver.FIRM.buy(1, "1.00") == ["rejected DAY-2"]
    assert driver.FIRM.replace(1) == ["refused DAY-2"]
    assert driver.FIRM.cancel() == ["cancelled ORD-9"]
    assert driver.ALPHBULK.quote(("1.00", 0), ("1.20", 2)) == ["ack U/DAY-2", "cancelled BULK-7"]
    assert driver.FIRM.buy(1, "1.00", symbol=NKL) == ["new"]
    assert (driver.set_state("open"), driver.list_bids()) == ([], ["2@1.00"])


def test_day_2_defers_repricing_until_halt_ends(edgx):
    edgx.set_away("1.00", "1.20")
    edgx.FIRM.buy(1, "1.20", routing="book")
    edgx.set_state("halted")
    assert edgx.set_away("1.00", "1.30") == []
    assert edgx.set_state("open") == ["FIRM repriced 1.20 LOCK-5"]


def test_day_3_close_carries_gtc_and_gtd_and_restates_once(driver):
    driver.FIRM.buy(1, "1.00")
    driver.FIRM.buy(2, "1.00", time_in_force="gtc")
    driver.FIRM.buy(3, "1.00", time_in_force="gtd", expires=MONDAY + SECOND)
    driver.CUST.buy(4, stop="1.50")
    driver.ALPHBULK.quote(("1.00", 5))
    assert driver.FIRM.send(LoggedOn) == []
    assert driver.set_state("closed") == [f"{port} cancelled DAY-3" for port in ("FIRM", "CUST", "ALPHBULK")]
    assert driver.FIRM.buy(1, "1.00") == ["rejected DAY-3"]
    assert driver.FIRM.replace(1) == ["refused DAY-3"]
    assert driver.ALPHBULK.quote(("1.00", 5)) == ["ack DAY-3/-"]
    assert (driver.FIRM.send(LoggedOn), driver.FIRM.send(LoggedOn)) == (["restated DAY-3"] * 2, [])


def test_day_3_closing_all_series_includes_unused_series(edgx):
    edgx.send(SetState, "closed")
    assert edgx.FIRM.buy(1, "1.00") == edgx.FIRM.buy(1, "1.00", symbol="ALL360118P00007500") == ["rejected DAY-3"]


def test_day_4_disconnect_cancels_day_orders_and_quotes(driver):
    driver.ALPHBULK.buy(1, "1.00")
    driver.ALPHBULK.buy(2, "1.00", time_in_force="gtc")
    driver.ALPHBULK.buy(3, "1.00", time_in_force="gtd", expires=MONDAY + SECOND)
    driver.ALPHBULK.quote(("1.00", 4))
    driver.ALPH.buy(5, "1.00")
    assert (driver.ALPHBULK.send(Disconnected), driver.ALPH.send(Disconnected)) == (["cancelled DAY-4"] * 2, [])
    assert driver.list_bids() == ["2@1.00", "3@1.00", "5@1.00"]


def test_ord_7_at_the_close_is_queued_until_last_three_minutes(venue):
    driver = venue(schedule=HOURS)
    driver.CUST.sell(2, "1.20")
    assert driver.FIRM.buy(5, "1.20", time_in_force="close") == ["new"]
    assert driver.wait_until("2035-12-17 15:56:59") == []
    assert driver.wait(1000) == ["FIRM fill 2@1.20", "CUST fill 2@1.20"]
    assert driver.CUST.sell(1, "1.20", time_in_force="close") == ["new", "fill 1@1.20", "FIRM fill 1@1.20"]
    assert driver.wait_until("2035-12-17 16:00") == ["closed", "FIRM cancelled DAY-3"]


def test_ord_7_at_the_close_enters_before_manual_close(edgx):
    edgx.CUST.sell(2, "1.20")
    edgx.FIRM.buy(5, "1.20", time_in_force="close")
    assert edgx.set_state("closed") == ["FIRM fill 2@1.20", "CUST fill 2@1.20", "FIRM cancelled DAY-3"]


def test_ord_7_at_the_close_enters_if_opened_before_short_session():
    driver = ExchangeDriver(schedule=Schedule(time(9), time(11), time(11, 2)))
    driver.set_state("open")
    driver.FIRM.buy(5, "1.20", time_in_force="close")
    driver.wait_until("2035-12-17 11:00")
    assert driver.list_bids() == ["5@1.20"]


def test_day_1_the_schedule_skips_weekends_and_holidays():
    hours = Schedule(HOURS.preopen, HOURS.open, HOURS.close, holidays=(date(2035, 11, 12),))
    driver = ExchangeDriver(schedule=hours, start="2035-11-09 15:00")  # a Friday
    driver.FIRM.buy(1, "1.20", time_in_force="gtc")
    assert driver.wait_until("2035-11-13 07:29:59") == ["closed"]
    assert driver.wait(1000) == ["preopen"]
    driver.CUST.sell(1, "1.20")
    assert driver.wait_until("2035-11-13 12:00") == ["open", "FIRM crossed 1@1.20", "CUST crossed 1@1.20"]
    assert driver.events[1].time == parse_eastern_time("2035-11-13 09:30")


@pytest.mark.parametrize(("friday", "hours"), [("2035-03-09 09:30", 71), ("2035-11-02 09:30", 73)])
def test_day_1_the_schedule_follows_daylight_saving(friday, hours):
    driver = ExchangeDriver(schedule=HOURS, start=friday)
    assert driver.wait(hours * 3_600_000 - 1) == ["closed", "preopen"]
    assert driver.wait(1) == ["open"]


def test_day_1_an_exchange_started_in_preopen_opens_with_a_cross():
    driver = ExchangeDriver(schedule=HOURS, start="2035-12-17 08:00")
    driver.FIRM.buy(1, "1.20")
    driver.CUST.sell(1, "1.20")
    assert driver.wait_until("2035-12-17 09:30") == ["open", "FIRM crossed 1@1.20", "CUST crossed 1@1.20"]


def test_day_2_a_halt_ends_without_a_cross(edgx):
    edgx.send(SetState, "preopen")
    edgx.send(SetState, "open")
    edgx.CUST.sell(1, "1.20")
    edgx.FIRM.buy(1, "1.20", routing="post")
    assert edgx.set_state("halted") == edgx.set_state("open") == []
