"""Paired orders and their auctions."""

import pytest

from engine import commands
from engine.prices import parse_price
from tests.engine.support.complex_driver import ComplexDriver, filter_port_lines
from tests.engine.support.setups import NKL


@pytest.fixture
def driver():
    driver = ComplexDriver()
    driver.set_away("1.00", "1.20")
    return driver


def conclude_and_list_sellers(driver):
    """End the auction and return the fills that sold to the agency order. FIRM is the initiator."""
    driver.wait(100)
    sold = (
        event for event in driver.events if getattr(event, "size", 0) and event.order.side < 0 and event.leg is None
    )
    return [f"{event.order.port} {event.size}@{driver.format_dollars(event.price)}" for event in sold]


def send_responses(driver, *responses, auction="1"):
    for port, size, price in responses:
        assert getattr(driver, port).sell(size, price, auction=auction) == ["new"]


@pytest.mark.parametrize(
    "terms", [{"contras": [60, 39]}, {"contras": [10] * 9 + [5, 5]}, {"auto_match": True, "last_priority": True}]
)
def test_cross_1_one_violation_rejects_every_order(driver, terms):
    assert set(driver.cross("aim", 100, "1.10", **terms)) == {"rejected CROSS-1"}


def test_cross_1_is_accepted_only_on_edgx_after_opening(driver):
    driver.set_state("preopen")
    assert (
        driver.cross("aim", 100, "1.10")
        == ComplexDriver("c2-2024").cross("aim", 100, "1.10")
        == ["rejected CROSS-1"] * 2
    )


def test_cross_1_is_cancelled_only_by_halt(driver):
    assert driver.cross("aim", 100, "1.10") == ["new", "new", "aim auction 1"]
    assert (driver.FIRM.cancel(of="n1"), driver.FIRM.mass_cancel()) == (["refused CROSS-1"], [])
    send_responses(driver, ("ALPH", 5, "1.10"))
    assert driver.set_state("halted") == ["FIRM cancelled CROSS-2"] * 2 + ["ALPH cancelled CROSS-2"]


def test_cross_1_mtp_cancels_the_other_order(driver):
    driver.cross("aim", 100, "1.10", prevent_match="NF")
    driver.FIRM.sell(5, "1.05", auction="1", prevent_match="OF")
    assert driver.wait(100) == ["FIRM cancelled CROSS-1", "FIRM crossed 100@1.10", "FIRM crossed 100@1.10"]


def test_cross_2_allocates_by_price_then_customer_then_initiator(driver):
    driver.CUST.sell(10, "1.20", routing="book")
    driver.cross("aim", 100, "1.20")
    send_responses(driver, ("ALPH", 20, "1.19"), ("ALPH", 50, "1.20"), ("BETABULK", 50, "1.20"))
    assert conclude_and_list_sellers(driver) == [
        "ALPH 20@1.19",
        "CUST 10@1.20",
        "FIRM 28@1.20",
        "ALPH 21@1.20",
        "BETABULK 21@1.20",
    ]


@pytest.mark.parametrize(
    ("terms", "sold"),
    [
        ({}, ["ALPH 20@1.08", "ALPH 40@1.09", "FIRM 20@1.10", "ALPH 20@1.10"]),
        ({"last_priority": True}, ["ALPH 20@1.08", "ALPH 40@1.09", "ALPH 30@1.10", "FIRM 10@1.10"]),
        ({"auto_match": True}, ["ALPH 20@1.08", "FIRM 20@1.08", "FIRM 30@1.09", "ALPH 30@1.09"]),
        ({"auto_match": True, "match_limit": parse_price("1.09")}, ["ALPH 20@1.08", "FIRM 40@1.09", "ALPH 40@1.09"]),
    ],
)
def test_cross_2_applies_auto_match_and_last_priority(driver, terms, sold):
    driver.cross("aim", 100, "1.10", **terms)
    send_responses(driver, ("ALPH", 20, "1.08"), ("ALPH", 40, "1.09"), ("ALPH", 30, "1.10"))
    assert conclude_and_list_sellers(driver) == sold


def test_cross_2_validates_price_and_allows_pennies():
    driver = ComplexDriver()
    driver.series = NKL
    driver.set_away("1.00", "1.05")
    for size, price in ((49, "1.05"), (50, "1.06"), (50, "0.99")):
        assert driver.cross("aim", size, price) == ["rejected CROSS-2"] * 2
    assert driver.cross("aim", 49, "1.04")[-1] == "aim auction 1"
    send_responses(driver, ("ALPH", 9, "0.93"))
    assert conclude_and_list_sellers(driver) == ["ALPH 9@1.00", "FIRM 40@1.04"]


def test_cross_2_runs_on_complex_strategy():
    driver = ComplexDriver()
    driver.set_leg_markets(A=("2.00", "2.10"), B=("1.00", "1.05"))
    assert driver.cross("aim", 100, "1.11", text="+A -B") == ["rejected CROSS-2"] * 2
    driver.cross("aim", 100, "1.05", text="+A -B")
    driver.spread("CUST", "buy", 30, "-1.03", "+B -A", auction="1")
    assert conclude_and_list_sellers(driver) == ["CUST 30@1.03", "FIRM 70@1.05"]
    driver.cross("aim", 100, "1.05", text="+A -B")
    driver.set_leg_markets(A=("1.90", "2.00"))
    assert driver.wait(100) == ["FIRM cancelled CROSS-2"] * 2


def test_cross_3_customer_cross_trades_immediately(driver):
    assert driver.cross("aim", 5, "1.20", contra="C") == ["new", "new", "crossed 5@1.20", "crossed 5@1.20"]
    driver.CUST.sell(1, "1.20", routing="book")
    assert driver.cross("aim", 5, "1.20", contra="C") == ["rejected CROSS-3"] * 2


def test_cross_4_qcc_of_1000_contracts_trades_immediately(driver):
    driver.ALPH.sell(5, "1.10")
    assert driver.cross("qcc", 999, "1.10") == driver.cross("qcc", 1000, "1.11") == ["rejected CROSS-4"] * 2
    assert driver.cross("qcc", 1000, "1.10", [600, 400])[3::2] == ["crossed 600@1.10", "crossed 400@1.10"]


@pytest.mark.parametrize(
    ("responses", "sold"),
    [
        ([("ALPH", 499, "1.09"), ("BETABULK", 500, "1.10")], ["FIRM 500@1.10"]),
        ([("ALPH", 300, "1.08"), ("BETABULK", 500, "1.09")], ["ALPH 300@1.08", "BETABULK 200@1.09"]),
        ([("ALPH", 499, "1.10"), ("CUST", 1, "1.10")], ["CUST 1@1.10", "ALPH 499@1.10"]),
        ([("ALPH", 498, "1.10"), ("CUST", 1, "1.10")], []),
    ],
)
def test_cross_5_other_interest_fills_all_or_nothing(driver, responses, sold):
    assert driver.cross("sam", 499, "1.10") == ["rejected CROSS-5"] * 2
    driver.cross("sam", 500, "1.10")
    send_responses(driver, *responses)
    assert conclude_and_list_sellers(driver) == sold and not driver.exchange.state.orders


def test_cross_5_close_ends_auction_early(driver):
    driver.cross("sam", 500, "1.10")
    assert filter_port_lines("FIRM", driver.send(commands.SetState, "closed")) == ["crossed 500@1.10"] * 2
