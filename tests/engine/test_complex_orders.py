"""Complex orders."""

import pytest

from engine import commands, events
from engine.complex import strategies
from engine.prices import parse_price
from engine.venue import RiskLimit
from tests.engine.support.complex_driver import (
    SERIES,
    ComplexDriver,
    filter_port_lines,
    filter_sender_lines,
    parse_legs,
)

A, B = SERIES["A"], SERIES["B"]


def create_vertical_market(venue="edgx-2019", **overrides):
    """Return an exchange whose legs imply a market of 0.95 to 1.10."""
    driver = ComplexDriver(venue, **overrides)
    driver.set_leg_markets(A=("2.00", "2.10"), B=("1.00", "1.05"))
    return driver


@pytest.fixture
def driver():
    return create_vertical_market()


def filter_package_fills(lines):
    return [line for line in lines if "@" in line and line[-1].isdigit()]


def test_cpx_1_equivalent_legs_share_one_book(driver):
    names = {
        driver.FIRM.send(commands.StrategyRequest, parse_legs(text))[0]
        for text in ("+A -B", "-B +A", "+B -A", "+2A -2B")
    }
    assert names == {"ALL351221S00000001"}
    driver.spread("FIRM", "buy", 5, "-1.02", "+B -A")
    assert filter_package_fills(driver.spread("CUST", "buy", 5, "1.04")) == ["fill 5@1.02", "FIRM fill 5@1.02"]


@pytest.mark.parametrize("text", ["+A", "+A -A", "+A -4B", "+2A -2B", "+A -0B"])
def test_cpx_1_rejects_invalid_strategy(driver, text):
    assert driver.spread("FIRM", "buy", 1, "1.00", text) == ["rejected CPX-1"]


def test_cpx_1_enforces_leg_limit_strategy_limit_and_venue_support(driver, monkeypatch):
    too_many_legs = tuple(parse_legs("+A")[0].__class__(f"ALL351221C{n:05}000", 1, 1) for n in range(1, 18))
    assert (
        driver.FIRM.send(commands.StrategyRequest, too_many_legs)
        == ["CPX-1"]
        != driver.FIRM.send(commands.StrategyRequest, too_many_legs[:16])
    )
    monkeypatch.setattr(strategies, "MAX_STRATEGIES", 1)
    assert driver.spread("FIRM", "buy", 1, "1.00") == ["rejected CPX-1"]
    assert ComplexDriver("bzx-2024").spread("FIRM", "buy", 1, "1.00") == ["rejected CPX-1"]


@pytest.mark.parametrize(
    ("venue", "sizes"), [("edgx-2019", [("3", "legs"), ("5", "book"), ("2", "legs")]), ("c2-2019", [("10", "legs")])]
)
def test_cpx_2_orders_legs_and_complex_book_at_same_price(venue, sizes):
    driver = create_vertical_market(venue)
    driver.CUST.sell(3, "2.10")
    driver.spread("FIRM", "sell", 5, "1.10")
    lines = driver.spread("ALPH", "buy", 10, "1.10")
    assert filter_package_fills(filter_sender_lines(lines)) == [f"fill {size}@1.10" for size, _ in sizes]
    assert filter_package_fills(filter_port_lines("FIRM", lines)) == [
        f"fill {size}@1.10" for size, source in sizes if source == "book"
    ]


def test_cpx_2_post_only_and_complex_only_orders_do_not_leg(driver):
    assert driver.spread("FIRM", "buy", 1, "1.10", routing="post") == ["rejected CPX-2"]
    assert (
        driver.spread("FIRM", "buy", 1, "1.09", routing="post")
        == driver.spread("CUST", "buy", 1, "1.10", may_leg=False)
        == ["new"]
    )
    assert driver.ALPH.sell(1, "2.05") == ["new", "CUST repriced 1.05 CPX-9", "FIRM repriced 1.05 CPX-9"]
    assert filter_package_fills(filter_sender_lines(driver.spread("ALPH", "sell", 1, "1.00"))) == ["fill 1@1.05"]


def test_port_3_bulk_port_accepts_only_post_only_day_in_2024():
    driver = create_vertical_market("c2-2024")
    assert driver.spread("ALPHBULK", "buy", 1, "1.00") == ["new"]
    for terms in ({"routing": "book"}, {"time_in_force": "gtc"}):
        assert driver.spread("ALPHBULK", "buy", 1, "1.00", **terms) == ["rejected PORT-3"]


def test_cpx_3_customer_in_leg_requires_price_improvement(driver):
    driver.CUST.sell(1, "2.10")
    driver.spread("FIRM", "sell", 1, "1.10")
    assert driver.spread("ALPH", "buy", 1, "1.10", may_leg=False) == ["new 1.09 CPX-9"]
    assert filter_package_fills(driver.CUST.cancel()) == ["ALPH fill 1@1.10", "FIRM fill 1@1.10"]


def test_cpx_3_a_leg_trades_at_two_prices_only_if_it_must():
    driver = ComplexDriver()
    driver.set_leg_markets(A=("2.00", "2.01"), B=("1.00", "1.01"))
    for price, fills in (("1.00", ["2@2.00 A", "3@1.00 B"]), ("0.98", ["1@2.00 A", "1@2.01 A", "3@1.01 B"])):
        driver.spread("FIRM", "sell", 1, price, "+2A -3B")
        assert filter_sender_lines(driver.spread("CUST", "buy", 1, price, "+2A -3B"))[2:] == [
            f"fill {fill}" for fill in fills
        ]


def test_cpx_3_legs_with_no_market_get_positive_prices():
    driver = ComplexDriver()
    driver.spread("FIRM", "sell", 1, "0.00", "+A -2B +C")
    driver.spread("CUST", "buy", 1, None, "+A -2B +C")
    first, middle, last = (
        event.price for event in driver.events if getattr(event, "leg", None) is not None and event.order.port == "CUST"
    )
    assert first + last == 2 * middle and 0 < max(first, middle, last) < parse_price("0.10")


def test_cpx_4_legs_complete_units_in_ratio():
    driver = ComplexDriver()
    driver.set_leg_markets(size=5, A=("2.00", "2.10"), B=("1.00", "1.05"))
    assert filter_sender_lines(driver.spread("CUST", "buy", 9, "0.20", "+A -2B")) == [
        "new 0.10 CPX-9",
        "fill 2@0.10",
        "fill 2@2.10 A",
        "fill 4@1.00 B",
    ]
    assert filter_port_lines("CUST", driver.FIRM.buy(1, "0.95", symbol=B)) == [
        "fill 1@0.15",
        "fill 1@2.10 A",
        "fill 1@1.00 B",
        "fill 1@0.95 B",
        "repriced 0.20 CPX-9",
    ]


@pytest.mark.parametrize(
    ("text", "does"),
    [("+A +P", True), ("+A +B", False), ("+A +B +P", False), ("+A -B +C -D", True), ("+A -B +C -D +E", False)],
)
def test_cpx_4_only_eligible_strategies_leg(text, does):
    driver = ComplexDriver()
    driver.set_leg_markets(**dict.fromkeys("ABCDEP", ("1.00", "1.05")))
    assert bool(filter_package_fills(driver.spread("CUST", "buy", 1, None, text))) == does


def test_cpx_4_bulk_message_completes_before_legging(driver):
    driver.spread("CUST", "buy", 5, "1.05")
    entries = (
        driver.ALPHBULK.build_entry(("1.90", 20), ("2.00", 20), A),
        driver.ALPHBULK.build_entry(("0.90", 20), ("0.95", 20), B),
    )
    assert driver.ALPHBULK.send_bulk(*entries) == ["ack L/L L/L"]


def test_cpx_4_oldest_complex_order_gets_shared_leg_first(driver):
    driver.set_leg_markets(C=("1.00", "1.05"))
    driver.spread("FIRM", "buy", 5, "1.05", "+A -C")
    driver.spread("CUST", "buy", 5, "1.05")
    lines = driver.ALPH.sell(7, "2.05")
    assert (filter_port_lines("FIRM", lines)[0], filter_port_lines("CUST", lines)[0]) == ("fill 5@1.05", "fill 2@1.05")


@pytest.mark.parametrize(
    ("modifier", "lines"), [("NF", ["cancelled MTP-1"]), ("OF", ["cancelled MTP-2", "fill 1@1.10"])]
)
def test_cpx_5_mtp_applies_to_leg_orders(driver, modifier, lines):
    driver.FIRM.sell(1, "2.05", prevent_match="NF")
    assert filter_sender_lines(driver.spread("FIRM", "buy", 1, "1.10", prevent_match=modifier))[1:3] == lines


def test_cpx_5_risk_counts_each_leg_and_trips_after_the_package():
    driver = create_vertical_market(
        risk=(
            RiskLimit(("ALPH",), "ALL", "volume", parse_price("5")),
            RiskLimit(("CUST",), None, "volume", parse_price("40")),
        )
    )
    lines = driver.spread("CUST", "buy", 30, "1.10")
    assert filter_sender_lines(lines) == ["new", "fill 20@1.10", "fill 20@2.10 A", "fill 20@1.00 B", "cancelled RISK-3"]
    assert filter_port_lines("ALPHBULK", lines) == [
        "fill 20@2.10",
        "fill 20@1.00",
        "cancelled RISK-3",
        "cancelled RISK-3",
    ]


def test_cpx_6_fills_customers_then_responses_then_legs(driver):
    driver.CUST.sell(4, "2.10")
    assert driver.spread("FIRM", "buy", 30, "1.10", step_up=None) == ["new", "complex auction 1"]
    driver.spread("ALPH", "sell", 12, "1.10", auction="1")
    driver.spread("CUST", "sell", 6, "1.10", auction="1")
    driver.spread("CUST", "sell", 6, "1.11", auction="1")
    lines = driver.wait(100)
    assert filter_package_fills(filter_port_lines("FIRM", lines)) == [
        "fill 4@1.10",
        "crossed 12@1.10",
        "crossed 6@1.10",
        "fill 8@1.10",
    ]
    assert lines[-1] == "CUST cancelled CPX-6"


@pytest.mark.parametrize(
    ("price", "terms", "starts"), [("0.97", {}, True), ("0.96", {}, False), ("1.10", {"time_in_force": "ioc"}, False)]
)
def test_cpx_6_only_eligible_order_starts_auction(driver, price, terms, starts):
    driver.spread("CUST", "buy", 1, "0.96")
    assert ("complex auction 1" in driver.spread("FIRM", "buy", 1, price, step_up=None, **terms)) == starts
    assert driver.spread("FIRM", "sell", 1, "1.11", step_up=None) == ["new"]


def test_cpx_7_leg_trades_are_reported_and_busted_individually(driver):
    driver.FIRM.sell(20, "2.10")
    assert filter_sender_lines(driver.spread("CUST", "buy", 10, "1.10", "-B +A")) == [
        "new",
        "fill 10@1.10",
        "fill 10@1.00 B",
        "fill 5@2.10 A",
        "fill 5@2.10 A",
    ]
    package, *leg_fills = (
        event for event in driver.events if isinstance(event, events.Filled) and event.order.port == "CUST"
    )
    assert [(event.package, event.leg_order.open) for event in leg_fills] == [
        (package.id, 0),
        (package.id, 5),
        (package.id, 0),
    ]
    driver.send(
        commands.AmendTrade,
        [event for event in driver.events if getattr(event, "trade", 0) == leg_fills[-1].trade],
        0,
        leg_fills[-1].price,
    )
    assert (driver.events[0].order.filled, driver.events[0].leg_order.filled, driver.events[0].leg_order.size) == (
        10,
        5,
        5,
    )


@pytest.mark.parametrize(("venue", "cancelled"), [("edgx-2024", ["cancelled DAY-2"]), ("c2-2024", [])])
def test_cpx_8_leg_halt_applies_to_strategy(venue, cancelled):
    driver = create_vertical_market(venue)
    driver.spread("CUST", "buy", 1, "1.05", step_up=None)
    assert filter_port_lines("CUST", driver.set_state("halted")) == cancelled
    assert driver.spread("FIRM", "sell", 1, "1.05") == ["rejected DAY-2"]


def test_cpx_8_leg_close_opening_and_expiry_apply_to_strategy(driver):
    driver.spread("CUST", "buy", 1, "1.05")
    driver.spread("FIRM", "buy", 1, "1.04", time_in_force="gtc")
    driver.spread("ALPH", "buy", 1, "0.50", "+N -B", time_in_force="gtc")
    assert [line for line in driver.set_state("closed") if "BULK" not in line] == ["CUST cancelled DAY-3"]
    driver.set_state("preopen")
    assert driver.spread("CUST", "sell", 1, "1.00") == ["new"]
    assert filter_package_fills(driver.set_state("open")) == ["CUST fill 1@1.04", "FIRM fill 1@1.04"]
    assert driver.wait_until("2035-12-18 00:00") == ["ALPH cancelled ORD-1"]
    assert len(driver.exchange.state.strategies) == 1


@pytest.mark.parametrize(
    ("terms", "count"), [({}, 2), ({"orders": False}, 1), ({"spreads": False}, 1), ({"symbol": A}, 1)]
)
def test_risk_1_filters_simple_and_complex_orders(driver, terms, count):
    driver.FIRM.buy(1, "1.00")
    driver.spread("FIRM", "buy", 1, "1.00")
    assert driver.FIRM.mass_cancel(**terms) == ["cancelled RISK-1"] * count
