"""Price protection and resting prices of complex orders, the life of a strategy, and the rules around crosses."""

import pytest

from engine import commands
from tests.engine.support.complex_driver import SERIES, ComplexDriver, parse_legs

DAY_MS = 86_400_000


@pytest.fixture(params=["edgx-2024", "c2-2024"])
def driver(request):
    """Return an exchange whose legs imply an offer of 1.00 for one unit, and then 1.10."""
    driver = ComplexDriver(request.param)
    driver.set_leg_markets(size=1, A=("1.90", "2.00"))
    driver.set_leg_markets("BETABULK", B=("1.00", "1.05"))
    driver.CUST.sell(5, "2.10")
    return driver


def test_prot_7_fat_finger_is_measured_from_the_legs(driver):
    assert driver.spread("FIRM", "buy", 1, "1.51") == ["rejected PROT-7"]
    assert driver.spread("FIRM", "sell", 1, "-1.51", "-A +B") == ["rejected PROT-7"]
    assert driver.spread("FIRM", "buy", 1, "1.50")[1] == "fill 1@1.00"


@pytest.mark.parametrize("limit", ["1.20", None])
def test_prot_7_order_rests_at_its_drill_through_price_and_steps(driver, limit):
    assert driver.spread("FIRM", "buy", 2, limit)[:2] == ["new 1.05 PROT-7", "fill 1@1.00"]
    assert driver.wait(999) == []
    assert driver.wait(1)[0] == "FIRM fill 1@1.10"


def test_prot_7_ioc_stops_at_the_first_level(driver):
    assert driver.spread("FIRM", "buy", 2, "1.20", time_in_force="ioc")[-1] == "cancelled ORD-7"


def test_prot_7_requested_amount_has_no_steps(driver):
    assert driver.spread("FIRM", "buy", 2, "1.20", drill_through_amount=0)[:2] == ["new 1.00 PROT-7", "fill 1@1.00"]
    assert driver.wait(5000) == []


def test_cpx_1_strategy_without_orders_ends_with_the_date(driver):
    def request_symbols():
        return [driver.FIRM.send(commands.StrategyRequest, parse_legs(text))[0] for text in ("+A -B", "+A +B")]

    used, empty = request_symbols()
    driver.spread("FIRM", "buy", 1, "0.10", time_in_force="gtc")
    driver.wait(DAY_MS)
    assert [symbol in (used, empty) for symbol in request_symbols()] == [True, False]


def test_cross_1_mtp_keeps_a_cross_from_responses_alone():
    driver = ComplexDriver("edgx-2024")
    driver.set_leg_markets(A=("2.00", "2.20"))
    assert set(driver.cross("aim", 10, "2.10", prevent_match="BF")) == {"rejected CROSS-1"}
    driver.cross("aim", 10, "2.10", prevent_match="NF")
    assert driver.FIRM.sell(4, "2.05", auction="1", prevent_match="OF") == ["rejected CROSS-1"]
    driver.FIRM.sell(4, "2.05", auction="1", prevent_match="NF")
    driver.FIRM.sell(3, "2.08", symbol=SERIES["A"], prevent_match="NF")
    lines = driver.wait(100)
    assert lines[0] == "FIRM cancelled CROSS-1" and "FIRM crossed 3@2.08" in lines


def test_cpx_9_order_that_cannot_leg_follows_the_legs_and_then_trades():
    driver = ComplexDriver()
    driver.set_leg_markets(A=("2.00", "2.10"), B=("1.00", "1.05"))
    assert driver.spread("FIRM", "buy", 1, "1.50", may_leg=False) == ["new 1.10 CPX-9"]
    assert driver.spread("CUST", "sell", 1, "1.30") == ["new"]
    assert driver.ALPHBULK.quote(("2.00", 20), ("2.20", 20))[1:] == ["FIRM repriced 1.20 CPX-9"]
    assert driver.ALPHBULK.quote(("2.00", 20), ("2.40", 20))[1] == "FIRM fill 1@1.30"


def test_cpx_9_order_with_no_valid_leg_prices_ranks_a_penny_away():
    driver = ComplexDriver()
    assert driver.spread("FIRM", "buy", 1, "0.01", "+A +B") == ["new"]
    assert driver.spread("CUST", "sell", 1, "0.00", "+A +B") == ["new 0.02 CPX-9"]


@pytest.mark.parametrize(
    ("port", "price", "ends_early"), [("ALPH", "2.10", False), ("CUST", "2.10", True), ("ALPH", "2.11", True)]
)
def test_auc_2_better_or_customer_bid_ends_a_cross_auction(port, price, ends_early):
    driver = ComplexDriver()
    driver.set_leg_markets(A=("2.00", "2.20"))
    driver.cross("aim", 10, "2.10")
    assert ("FIRM crossed 10@2.10" in getattr(driver, port).buy(1, price)) == ends_early
