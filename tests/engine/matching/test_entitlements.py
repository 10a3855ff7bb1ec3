"""The participation entitlement of the DPM and of a directed market maker."""

import pytest


def parse_fills_by_port(lines):
    shares = (line.split() for line in lines if line[0].isupper())
    return {port: int(fill.partition("@")[0]) for port, _, fill in shares}


@pytest.fixture
def driver(venue):
    driver = venue("edgx-2024", dpm="Alpha")
    driver.ALPHBULK.quote(("1.00", 50))
    driver.BETABULK.quote(("1.00", 100))
    return driver


def test_alloc_3_is_60_percent_against_one_order_and_40_against_more(driver):
    assert parse_fills_by_port(driver.CUST.sell(30, "1.00")) == {"ALPHBULK": 18, "BETABULK": 12}
    driver.FIRM.buy(88, "1.00")
    assert parse_fills_by_port(driver.CUST.sell(30, "1.00")) == {"ALPHBULK": 12, "BETABULK": 9, "FIRM": 9}


def test_alloc_3_follows_customers_and_is_capped_at_quote_size(driver):
    driver.CUST.buy(10, "1.00")
    assert parse_fills_by_port(driver.FIRM.sell(110, "1.00")) == {"CUST": 10, "ALPHBULK": 50, "BETABULK": 50}


def test_alloc_3_larger_pro_rata_share_takes_precedence(driver):
    driver.ALPHBULK.quote(("1.00", 900))
    assert parse_fills_by_port(driver.CUST.sell(100, "1.00")) == {"ALPHBULK": 90, "BETABULK": 10}


def test_alloc_3_dpm_gets_small_order_remainder_after_customers(driver):
    driver.CUST.buy(2, "1.00")
    assert parse_fills_by_port(driver.FIRM.sell(5, "1.00")) == {"CUST": 2, "ALPHBULK": 3}
    assert parse_fills_by_port(driver.FIRM.sell(6, "1.00")) == {"ALPHBULK": 4, "BETABULK": 2}


def test_alloc_3_directed_market_maker_precedes_dpm(driver):
    driver.BETABULK.quote(("1.00", 10))
    assert parse_fills_by_port(driver.FIRM.sell(5, "1.00", directed_to="BETA")) == {"BETABULK": 3, "ALPHBULK": 2}
    assert parse_fills_by_port(driver.FIRM.sell(5, "1.00", directed_to="CUST")) == {"ALPHBULK": 5}
    assert driver.FIRM.sell(5, "1.00", directed_to="NOPE") == ["rejected ALLOC-3"]


def test_alloc_3_applies_only_at_nbbo(driver):
    driver.CUST.buy(1, "1.01")
    assert parse_fills_by_port(driver.FIRM.sell(31, "1.00")) == {"CUST": 1, "BETABULK": 20, "ALPHBULK": 10}


def test_alloc_3_applies_only_on_edgx(venue):
    driver = venue("c2-2024", dpm="Alpha")
    driver.ALPHBULK.quote(("1.00", 50))
    driver.BETABULK.quote(("1.00", 100))
    assert parse_fills_by_port(driver.CUST.sell(30, "1.00")) == {"BETABULK": 20, "ALPHBULK": 10}
    assert driver.CUST.sell(1, "1.00", directed_to="ALPH") == ["rejected ALLOC-3"]
