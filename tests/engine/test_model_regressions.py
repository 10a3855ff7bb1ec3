"""Regression tests for bugs that the comparison with the reference model found."""

from engine import commands
from engine.order import Leg
from engine.prices import BUY, DOLLAR, SELL
from engine.venue import Port, RiskLimit
from tests.engine.support.driver import ExchangeDriver
from tests.engine.support.setups import LEGS, XYZ

ONE_FILL_LIMIT = (RiskLimit(("ALPH",), "XYZ", "count", DOLLAR),)
TRIP_LINES = ["fill 5@1.20", "ALPH fill 5@1.20", "ALPH cancelled RISK-3"]


def _add_tripping_offers(driver, **terms):
    """Add two offers. A fill of the first trips ONE_FILL_LIMIT."""
    driver.ALPH.sell(5, "1.20", capacity="C")
    driver.ALPH.sell(5, "1.21", **terms)


def test_risk_3_remainder_after_trip_trades_in_one_fill(venue):
    driver = venue("bzx-2024", risk=ONE_FILL_LIMIT)
    _add_tripping_offers(driver)
    driver.CUST.sell(10, "1.22")
    assert driver.FIRM.buy(12, "1.22") == ["new", *TRIP_LINES, "fill 7@1.22", "CUST fill 7@1.22"]


def test_risk_3_mtp_after_trip_uses_remaining_size(venue):
    driver = venue("edgx-2024", risk=ONE_FILL_LIMIT)
    _add_tripping_offers(driver)
    driver.FIRM.sell(4, "1.22", prevent_match="NF")
    assert driver.FIRM.buy(12, "1.22", prevent_match="SF") == ["new", *TRIP_LINES, "cancelled MTP-4"]
    assert (driver.list_bids(), driver.list_offers()) == (["7@1.22"], [])


def test_risk_3_offer_cancelled_by_trip_does_not_block_market_maker(venue):
    driver = venue("edgx-2024", risk=ONE_FILL_LIMIT)
    _add_tripping_offers(driver, capacity="M")
    assert driver.BETABULK.buy(8, "1.21", routing="book") == ["new", *TRIP_LINES]
    assert driver.list_bids() == ["3@1.21"]


def test_mtp_5_replace_to_decremented_size_ends_order(edgx):
    edgx.FIRM.sell(8, "1.20", prevent_match="dF", name="first")
    edgx.FIRM.buy(6, "1.20", prevent_match="dF")
    assert edgx.FIRM.replace(6, of="first") == ["replaced ORD-5"]
    order = edgx.events[0].order
    assert (order.status, order.size + order.decremented, edgx.list_offers()) == ("cancelled", 6, [])


def test_limit_4_includes_decremented_size(venue):
    driver = venue(ports=(Port("FIRM", False, "FIRM", max_order_size=8),))
    driver.FIRM.sell(8, "1.20", prevent_match="dF", name="first")
    driver.FIRM.buy(3, "1.20", prevent_match="dF")
    assert driver.FIRM.replace(9, of="first") == ["refused LIMIT-4"]


def test_prot_5_a_market_order_that_steps_into_a_lock_is_cancelled(venue):
    driver = venue("c2-2024")
    driver.set_away("1.00", "1.31")
    driver.CUST.sell(1, "1.20")
    driver.FIRM.buy(5, routing="book")
    assert driver.list_bids() == ["4@1.30"]
    assert driver.wait(1000) == ["FIRM cancelled PROT-5"]


def test_ord_5_reduced_order_that_would_step_up_loses_priority(venue):
    driver = venue("edgx-2024")
    driver.set_away("1.00", "1.20")
    driver.FIRM.buy(9, "1.25", routing="book", step_up=True)
    assert driver.wait(100) == ["FIRM repriced 1.19 LOCK-2"]
    assert driver.FIRM.replace(8) == ["replaced", "auction 2 for 8@1.20"]


def _send_complex_order(trader, side, size, price, ratios=(1, 1), **terms):
    legs = Leg(LEGS[1], ratios[0], BUY), Leg(XYZ, ratios[1], SELL)
    limit = trader.driver.parse_price(price)
    return trader.send(commands.NewComplexOrder, "spread", None, side, size, limit, legs=legs, step_up=False, **terms)


def test_cpx_3_legs_with_no_offer_trade_at_one_price_each():
    driver = ExchangeDriver(legs=LEGS)
    _send_complex_order(driver.FIRM, SELL, 1, "0.00", (2, 3))
    assert _send_complex_order(driver.CUST, BUY, 1, "0.00", (2, 3))[:4] == [
        "new",
        "fill 1@0.00",
        "fill 2@0.03",
        "fill 3@0.02",
    ]


def test_cpx_2_post_only_order_locked_by_legs_can_be_reduced():
    driver = ExchangeDriver(legs=LEGS)
    _send_complex_order(driver.FIRM, BUY, 5, "1.00", routing="post")
    driver.ALPH.sell(5, "2.00", symbol=LEGS[1])
    driver.ALPH.buy(5, "1.00")
    assert driver.FIRM.replace(6, of="spread") == ["refused CPX-2"]
    assert driver.FIRM.replace(4, of="spread") == ["replaced"]


def test_bulk_5_lockout_that_the_bid_trips_is_named_before_an_invalid_offer():
    driver = ExchangeDriver("edgx-2019", risk=ONE_FILL_LIMIT)
    driver.CUST.sell(1, "1.20")
    assert driver.ALPHBULK.quote(("1.20", 5), ("1.255", 5), routing="book")[0] == "ack A/RISK-3"
