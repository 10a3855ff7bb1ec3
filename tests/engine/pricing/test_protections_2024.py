"""Price protection in the 2024 profiles."""

import pytest

from tests.engine.support.driver import ExchangeDriver
from tests.engine.support.setups import ALL, HOURS, NKL, VENUES_2024


@pytest.fixture(params=VENUES_2024)
def driver(request, venue):
    return venue(request.param)


def add_offers(driver, *prices):
    for price in prices:
        driver.FIRM.sell(1, price)


def exclude_firm_lines(lines):
    return [line for line in lines if not line.startswith("FIRM ")]


@pytest.mark.parametrize(
    ("offer", "most", "too_much"),
    [
        ("1.00", "1.50", "1.51"),
        ("1.48", "1.98", "1.99"),
        ("1.25", "2.00", "2.01"),
        ("4.01", "5.01", "5.02"),
        ("18.50", "20.00", "20.51"),
        ("97.00", "100.00", "101.05"),
        ("192.00", "200.00", "200.01"),
    ],
)
def test_prot_2_selects_band_by_order_limit(offer, most, too_much):
    driver = ExchangeDriver("c2-2024", ALL)
    driver.set_away(None, offer)
    assert driver.CUST.buy(1, too_much, routing="book") == ["rejected PROT-2"]
    assert driver.CUST.buy(1, most, routing="book")[0].startswith("new")


def test_prot_2_doubles_in_preopen_and_exempts_limit_on_close():
    driver = ExchangeDriver("edgx-2024")
    driver.set_away("0.40", "0.50")
    assert driver.CUST.buy(1, "1.90", time_in_force="close") == ["new"]
    assert driver.set_state("closed")[0] == "CUST routed 1@0.50"
    driver.set_state("preopen")
    assert (driver.CUST.buy(1, "1.51"), driver.CUST.buy(1, "1.50")) == (["rejected PROT-2"], ["new"])


@pytest.mark.parametrize(
    ("offer", "most", "too_much"), [("0.50", "0.55", "0.56"), ("2.00", "2.10", "2.11"), ("30.00", "31.00", "31.01")]
)
def test_prot_1_a_quote_may_cross_by_a_bounded_percentage(offer, most, too_much):
    driver = ExchangeDriver("edgx-2024", ALL)
    driver.set_away(None, offer)
    assert driver.ALPHBULK.quote((too_much, 1)) == ["ack PROT-1/-"]
    assert driver.ALPHBULK.quote((most, 1))[0] == "ack A/-"


@pytest.mark.parametrize(
    ("bid", "widest", "too_wide"),
    [("1.00", "6.00", "6.01"), (None, "5.00", "5.01"), ("4.00", "12.00", "12.01"), ("50.00", "60.00", "60.01")],
)
def test_prot_4_max_width_is_clamped_midpoint(bid, widest, too_wide):
    driver = ExchangeDriver("bzx-2024", ALL)
    driver.set_away(bid, too_wide)
    assert driver.CUST.buy(1) == ["rejected PROT-4"]
    driver.set_away(bid, widest)
    assert driver.CUST.buy(1) == ["new", f"routed 1@{widest}"]


def test_prot_4_exempts_triggered_stops_and_market_on_close():
    driver = ExchangeDriver("edgx-2024", ALL)
    driver.CUST.buy(1, stop="1.00")
    driver.CUST.buy(1, time_in_force="close")
    assert driver.set_away("1.00", "9.00") == ["CUST elected ORD-8", "CUST routed 1@9.00"]
    assert driver.set_state("closed") == ["CUST routed 1@9.00"]


def test_prot_5_an_order_steps_each_second_to_its_limit(driver):
    add_offers(driver, "1.00", "1.10", "1.20", "1.40")
    assert exclude_firm_lines(driver.CUST.buy(4, "1.35")) == ["new 1.10 PROT-5", "fill 1@1.00", "fill 1@1.10"]
    assert driver.wait(999) == []
    assert exclude_firm_lines(driver.wait(1)) == ["CUST fill 1@1.20", "CUST repriced 1.20 PROT-5"]
    assert driver.wait(60_000) == ["CUST repriced 1.30 PROT-5", "CUST repriced 1.35 PROT-5"]
    assert (driver.list_bids(), driver.exchange.state.timers) == (["1@1.35"], [])


def test_prot_5_step_assigns_new_priority(venue):
    driver = venue("bzx-2024")
    driver.FIRM.sell(1, "1.00")
    driver.CUST.buy(2, "1.30")
    driver.ALPH.buy(1, "1.20")
    driver.wait(1000)
    assert driver.FIRM.sell(1, "1.20")[-1] == "ALPH fill 1@1.20"


def test_prot_5_price_rounds_aggressively_to_tick():
    driver = ExchangeDriver("c2-2024", NKL)
    add_offers(driver, "2.95", "3.10", "3.20")
    assert exclude_firm_lines(driver.CUST.buy(3, "3.50")) == ["new 3.10 PROT-5", "fill 1@2.95", "fill 1@3.10"]


@pytest.mark.parametrize(
    ("terms", "rule"), [({"limit": "1.30"}, "PROT-5"), ({"limit": "1.15"}, "ORD-7"), ({}, "PROT-5")]
)
def test_prot_5_an_ioc_stops_at_the_first_level(driver, terms, rule):
    add_offers(driver, "1.00", "1.20")
    assert exclude_firm_lines(driver.CUST.buy(2, time_in_force="ioc", **terms)) == [
        "new",
        "fill 1@1.00",
        f"cancelled {rule}",
    ]


def test_prot_5_exempts_intermarket_sweeps(driver):
    add_offers(driver, "1.00", "1.20")
    assert exclude_firm_lines(driver.CUST.buy(2, "1.20", sweep=True)) == ["new", "fill 1@1.00", "fill 1@1.20"]


def test_prot_5_a_day_market_buy_steps_until_no_offer_is_left():
    driver = ExchangeDriver("edgx-2024")
    add_offers(driver, "1.00", "1.20")
    assert exclude_firm_lines(driver.CUST.buy(3)) == ["new 1.10 PROT-5", "fill 1@1.00"]
    assert exclude_firm_lines(driver.wait(5000)) == ["CUST fill 1@1.20", "CUST repriced 1.20 PROT-5"]
    assert (driver.list_bids(), driver.exchange.state.timers) == (["1@1.20"], [])


def test_prot_5_elected_stop_skips_the_fat_finger_check_and_joins_the_drill_through():
    driver = ExchangeDriver("edgx-2024")
    add_offers(driver, "1.00", "1.40")
    driver.ALPH.buy(2, "9.00", stop="1.20")
    driver.CUST.buy(3, "1.35")
    assert driver.wait(1000) == ["CUST repriced 1.20 PROT-5", "ALPH elected ORD-8", "ALPH repriced 1.20 PROT-5"]


def test_prot_5_step_that_reaches_the_away_market_starts_a_step_up_auction():
    driver = ExchangeDriver("edgx-2024")
    add_offers(driver, "1.00")
    driver.set_away("0.90", "1.20")
    driver.CUST.buy(3, "1.35", step_up=True)
    driver.wait(1000)
    assert [auction.kind for auction in driver.exchange.state.auctions.values()] == ["step-up"]


def test_prot_5_a_market_sell_stops_at_one_tick():
    driver = ExchangeDriver("edgx-2024")
    driver.FIRM.buy(1, "0.25")
    driver.CUST.sell(2)
    assert driver.wait(60_000) == ["CUST repriced 0.05 PROT-5", "CUST repriced 0.01 PROT-5"]
    assert (driver.list_offers(), driver.exchange.state.timers) == (["1@0.01"], [])


def test_prot_5_stops_triggered_together_share_reference_price(driver):
    add_offers(driver, "1.00", "1.10", "1.20")
    driver.CUST.buy(2, "1.30", stop="0.90")
    driver.ALPH.buy(1, "1.30", stop="0.90")
    assert "ALPH repriced 1.10 PROT-5" in driver.BETABULK.quote(("0.90", 1))
    assert driver.list_offers() == ["1@1.20"]


def test_prot_5_size_reduction_keeps_timer_and_new_price_resets_it(driver):
    add_offers(driver, "1.00", "1.40")
    driver.CUST.buy(9, "1.35")
    driver.wait(600)
    assert driver.CUST.replace(5) == ["replaced"]
    assert driver.wait(400) == ["CUST repriced 1.20 PROT-5"]
    assert driver.CUST.replace(5, "1.36") == ["replaced"]
    assert (driver.list_bids(), driver.wait(5000)) == (["4@1.36"], [])


def test_prot_5_reprices_only_at_step_that_changes_price():
    driver = ExchangeDriver("edgx-2024")
    driver.set_away("0.90", "1.00")
    assert driver.CUST.buy(1, "1.50", routing="book") == ["new 0.99 LOCK-2"]
    assert driver.wait(1000) == driver.set_away("1.40", "1.50") == []
    assert driver.wait(1000) == ["CUST repriced 1.30 PROT-5"]


def test_prot_5_no_step_is_taken_in_a_halt_or_overnight():
    driver = ExchangeDriver("c2-2024", schedule=HOURS, start="2035-12-17 15:59:59")
    add_offers(driver, "1.00")
    driver.CUST.buy(2, "1.50", time_in_force="gtc")
    driver.set_state("halted")
    assert driver.wait(500) == driver.set_state("open") == []
    driver.wait_until("2035-12-18 09:29")
    assert driver.list_bids() == ["1@1.20"]
    assert driver.wait_until("2035-12-18 09:30")[1:] == ["CUST repriced 1.50 LOCK-5"]


def test_prot_6_rejects_or_rests_market_order_without_contra_price():
    driver = ExchangeDriver("edgx-2024", NKL)
    assert driver.CUST.buy(1) == driver.CUST.sell(1) == ["rejected PROT-6"]
    driver.set_away(None, "0.55")
    assert driver.CUST.sell(1) == ["rejected PROT-6"]
    driver.set_away(None, "0.50")
    assert driver.CUST.sell(1, time_in_force="ioc") == ["new", "cancelled ORD-7"]
    assert driver.CUST.sell(2) == ["new 0.05 PROT-6"]
    assert driver.FIRM.buy(1, "0.05") == ["new", "fill 1@0.05", "CUST fill 1@0.05"]
