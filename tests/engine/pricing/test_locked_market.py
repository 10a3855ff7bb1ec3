"""Locking, crossing and routing."""

import pytest

from tests.engine.support.driver import ExchangeDriver
from tests.engine.support.setups import ALL, NKL, XYZ


def test_lock_1_best_price_first_and_never_above_the_abo(driver):
    driver.set_away("1.00", "1.20")
    for price in ("1.21", "1.20", "1.19"):
        driver.CUST.sell(1, price)
    lines = driver.FIRM.buy(5, "1.25", routing="book", time_in_force="ioc")
    assert lines[1::2] == ["fill 1@1.19", "fill 1@1.20", "cancelled ORD-7"]


def test_lock_1_an_iso_ignores_the_abo(driver):
    driver.set_away("1.00", "1.20")
    driver.CUST.sell(1, "1.21")
    assert driver.FIRM.buy(5, "1.25", sweep=True) == ["new", "fill 1@1.21", "CUST fill 1@1.21"]
    assert driver.list_bids() == ["4@1.25"]
    assert driver.CUST.sell(1, "1.10") == ["new", "fill 1@1.25", "FIRM fill 1@1.25"]
    assert driver.FIRM.buy(5, sweep=True) == ["rejected LOCK-1"]


def test_lock_2_orders_rest_one_tick_below_the_nbo(cboe):
    cboe.set_away("1.00", "1.20")
    assert cboe.FIRM.buy(1, "1.20", routing="book") == ["new 1.19 LOCK-2"]
    cboe.FIRM.cancel()
    cboe.CUST.sell(1, "1.15")
    assert cboe.FIRM.buy(1, "1.30", routing="post") == ["new 1.14 LOCK-2"]
    assert (cboe.events[0].order.limit, cboe.events[0].reason.letter) == (cboe.parse_price("1.30"), "W")


def test_lock_2_does_not_adjust_market_orders(edgx):
    edgx.set_away("1.00", "1.20")
    assert edgx.FIRM.buy(1, routing="book") == ["new", "cancelled ORD-7"]


def test_lock_2_on_bzx_applies_only_to_orders(bzx):
    bzx.set_away("1.00", "1.20")
    assert bzx.FIRM.buy(1, "1.20", routing="book", lock="adjust") == ["new 1.19 LOCK-2"]
    assert bzx.ALPHBULK.quote(("1.20", 1), lock="adjust") == ["rejected whole LOCK-2"]
    assert bzx.ALPHBULK2.quote(("1.20", 1)) == ["ack A/-", "repriced 1.20 shown 1.19 LOCK-6"]


@pytest.mark.parametrize(
    ("series", "away", "bid", "offer"),
    [
        (XYZ, "2.99", "2.98", "3.00"),
        (XYZ, "3.00", "2.99", "3.05"),
        (XYZ, "3.05", "3.00", "3.10"),
        (NKL, "2.95", "2.90", "3.00"),
        (NKL, "3.00", "2.95", "3.10"),
        (NKL, "3.10", "3.00", "3.20"),
        (ALL, "3.00", "2.99", "3.01"),
    ],
)
def test_lock_2_adjusts_across_tick_size_threshold(series, away, bid, offer):
    driver = ExchangeDriver(series=series)
    driver.set_away(away, away)
    assert driver.FIRM.buy(1, away, routing="book") == [f"new {bid} LOCK-2"]
    assert driver.FIRM.sell(1, away, routing="book") == [f"new {offer} LOCK-2"]


@pytest.mark.parametrize("name", ["edgx-2019", "bzx-2018"])
@pytest.mark.parametrize(("series", "lowest"), [(XYZ, "0.01"), (NKL, "0.05")])
def test_lock_2_cancels_back_without_valid_adjusted_price(name, series, lowest):
    driver = ExchangeDriver(name, series)
    driver.set_away(None, lowest)
    assert driver.FIRM.buy(1, lowest, routing="post") == ["rejected LOCK-3"]
    assert driver.FIRM.buy(1, lowest, routing="book") == ["new", "cancelled LOCK-4"]
    driver.set_away("99999.00", None)
    assert driver.FIRM.sell(1, "99999.00", routing="post") == ["rejected LOCK-3"]


def test_lock_3_rejects_locking_post_only_cancel_back(driver):
    driver.set_away("1.00", "1.20")
    for price, letter in (("1.20", "L"), ("1.15", "W")):
        assert driver.FIRM.buy(1, price, routing="post", lock="cancel") == ["rejected LOCK-3"]
        assert driver.events[0].reason.letter == letter
        driver.CUST.sell(1, "1.15")
    assert driver.FIRM.buy(1, "1.14", routing="post", lock="cancel") == ["new"]


@pytest.mark.parametrize("lock", [None, "adjust"])
@pytest.mark.parametrize("name", ["edgx", "c2"])
def test_lock_3_in_2018_every_quote_is_cancel_back(venue, name, lock):
    for year, reply in ((2018, ["ack LOCK-3/-"]), (2019, ["ack A/-", "repriced 1.19 LOCK-2"])):
        driver = venue(f"{name}-{year}")
        driver.CUST.sell(1, "1.20")
        assert driver.ALPHBULK.quote(("1.22", 1), lock=lock) == reply


def test_lock_4_cancels_locking_book_only_remainder(driver):
    driver.set_away("1.00", "1.20")
    driver.CUST.sell(3, "1.20")
    driver.CUST.sell(3, "1.21")
    lines = driver.ALPHBULK.quote(("1.25", 10), routing="book", lock="cancel")
    assert lines == ["ack A/-", "fill 3@1.20", "CUST fill 3@1.20", "cancelled LOCK-4"]


def test_lock_5_adjusted_bid_reprices_once_with_new_priority(cboe):
    cboe.set_away("1.00", "1.20")
    cboe.FIRM.buy(1, "1.30", routing="book")
    cboe.ALPH.buy(1, "1.20", sweep=True)
    assert cboe.set_away("1.00", "1.10") == cboe.set_away("1.00", "1.20") == []
    assert cboe.set_away("1.00", "1.25") == ["FIRM repriced 1.20 LOCK-5"]
    assert cboe.set_away("1.00", None) == []
    assert cboe.CUST.sell(2, "1.20")[2::2] == ["ALPH fill 1@1.20", "FIRM fill 1@1.20"]


def test_lock_5_multiple_adjust_reprices_up_to_limit_and_never_down(edgx):
    edgx.set_away("1.00", "1.20")
    edgx.FIRM.buy(1, "1.30", routing="book", lock="adjust-multiple")
    edgx.ALPHBULK2.quote(("1.26", 2))
    assert edgx.set_away("1.00", "1.25") == ["FIRM repriced 1.24 LOCK-5", "ALPHBULK2 repriced 1.24 LOCK-5"]
    assert edgx.set_away("1.00", "1.22") == []
    assert edgx.set_away("1.00", "1.30") == ["FIRM repriced 1.29 LOCK-5", "ALPHBULK2 repriced 1.26 LOCK-5"]
    assert edgx.set_away("1.00", "1.40") == ["FIRM repriced 1.30 LOCK-5"]


def test_lock_5_post_only_reprices_when_local_offer_is_cancelled(edgx):
    edgx.CUST.sell(1, "1.20")
    edgx.ALPHBULK.quote(("1.25", 2))
    edgx.BETABULK.quote(("1.30", 3))
    assert edgx.CUST.cancel()[1:] == ["ALPHBULK repriced 1.20 LOCK-5", "BETABULK repriced 1.20 LOCK-5"]
    assert edgx.list_bids() == ["2@1.20", "3@1.20"]


def test_lock_5_bids_reprice_before_offers():
    driver = ExchangeDriver()
    driver.set_away("1.20", "1.20")
    driver.CUST.sell(1, "1.20", routing="book")
    driver.FIRM.buy(1, "1.20", routing="book")
    assert driver.set_away(None, None) == ["FIRM repriced 1.20 LOCK-5"]
    assert driver.list_offers() == ["1@1.21"]


def test_lock_6_slid_bid_trades_at_ranked_price_and_keeps_priority(bzx):
    bzx.set_away("1.00", "1.20")
    assert bzx.FIRM.buy(5, "1.25", routing="book") == ["new 1.20 shown 1.19 LOCK-6"]
    assert bzx.CUST.sell(1, "1.15") == ["new", "fill 1@1.20", "FIRM fill 1@1.20"]
    bzx.ALPH.buy(9, "1.20", sweep=True)
    assert bzx.set_away("1.00", "1.22") == ["FIRM repriced 1.20 LOCK-6"]
    assert bzx.set_away("1.00", "1.40") == []
    assert bzx.list_bids() == ["4@1.20", "9@1.20"]


def test_lock_6_multiple_slide_reprices_and_trades_unless_post_only(bzx):
    bzx.set_away("1.00", "1.20")
    bzx.FIRM.buy(2, "1.30", routing="book", lock="slide-multiple")
    bzx.ALPHBULK.quote(("1.30", 1), lock="slide-multiple")
    bzx.CUST.sell(5, "1.25")
    assert bzx.set_away("1.00", "1.22") == [f"{port} repriced 1.22 shown 1.21 LOCK-6" for port in ("FIRM", "ALPHBULK")]
    assert bzx.set_away("1.00", "1.40") == ["FIRM fill 2@1.25", "CUST fill 2@1.25", "ALPHBULK repriced 1.24 LOCK-6"]
    assert bzx.CUST.cancel()[1:] == ["ALPHBULK repriced 1.30 LOCK-6"]


def test_lock_6_and_lock_8_are_rejected_where_unsupported(cboe):
    assert cboe.FIRM.buy(1, "1.00", lock="slide") == ["rejected LOCK-6"]
    assert cboe.ALPHBULK.quote(("1.00", 1), lock="slide-multiple") == ["rejected whole LOCK-6"]
    assert cboe.FIRM.buy(1, "1.00", improving=True) == ["rejected LOCK-8"]
    assert cboe.ALPHBULK.quote(("1.00", 1), improving=True) == ["rejected whole LOCK-8"]


def test_lock_7_post_only_order_may_take_liquidity_but_quote_may_not(bzx):
    bzx.CUST.sell(2, "1.20")
    bzx.CUST.sell(2, "1.21")
    assert bzx.ALPHBULK.quote(("1.25", 5)) == ["ack LOCK-7/-"]
    assert bzx.FIRM.buy(5, "1.20", routing="post") == ["rejected LOCK-7"]
    assert bzx.FIRM.buy(5, "1.21", routing="post") == ["new", "fill 2@1.20", "CUST fill 2@1.20", "cancelled LOCK-7"]
    bzx.set_away("1.00", "1.20")
    assert bzx.FIRM.buy(5, "1.25", routing="post") == ["rejected LOCK-7"]


def test_lock_8_price_improving_ranks_at_its_price_and_displays_on_a_tick(venue):
    driver = venue("bzx-2018", NKL)
    assert driver.ALPHBULK.quote(("1.12", 5)) == driver.ALPHBULK.quote(("1.125", 5), improving=True) == ["ack ORD-2/-"]
    driver.ALPHBULK.quote(("1.12", 5), ("1.14", 5), improving=True)
    assert (driver.list_bids(), driver.list_offers()) == (["5@1.12 shown 1.10"], ["5@1.14 shown 1.15"])
    assert driver.BETABULK.quote(("1.15", 5), improving=True) == ["ack LOCK-7/-"]
    assert driver.CUST.sell(1, "1.10") == ["new", "fill 1@1.12", "ALPHBULK fill 1@1.12"]


def test_lock_8_price_improving_quotes_always_slide(venue):
    driver = venue("bzx-2018", NKL)
    driver.set_away("1.00", "1.20")
    assert driver.ALPHBULK.quote(("1.22", 5), improving=True, lock="cancel") == [
        "ack A/-",
        "repriced 1.20 shown 1.15 LOCK-6",
    ]


def test_lock_8_a_bid_below_the_first_tick_is_not_displayed():
    driver = ExchangeDriver("bzx-2018", NKL)
    driver.FIRM.buy(1, "0.03", improving=True)
    assert driver.list_bids() == ["1@0.03 hidden"]


def test_lock_9_matches_local_then_away_then_local_then_rests(driver):
    driver.set_away("1.00", "1.20", size=4)
    driver.CUST.sell(1, "1.20")
    driver.CUST.sell(2, "1.22")
    driver.CUST.sell(3, "1.26")
    lines = [line for line in driver.FIRM.buy(10, "1.25") if "CUST" not in line]
    assert lines == ["new", "fill 1@1.20", "routed 4@1.20", "fill 2@1.22"]
    assert driver.list_bids() == ["3@1.25"]


def test_lock_9_routing_consumes_away_size(edgx):
    edgx.set_away("1.00", "1.20", size=4)
    assert edgx.FIRM.buy(1, "1.19") == ["new"]
    assert edgx.FIRM.buy(3) == ["new", "routed 3@1.20"]
    assert edgx.FIRM.buy(3) == ["new", "routed 1@1.20", "cancelled ORD-7"]


def test_lock_5_better_bid_keeps_priority_over_older_bid(edgx):
    edgx.set_away("1.00", "1.20", size=1)
    edgx.CUST.sell(1, "1.25")
    assert edgx.FIRM.buy(1, "1.30", routing="book", lock="adjust-multiple") == ["new 1.19 LOCK-2"]
    assert edgx.ALPH.buy(2, "1.30", routing="post", lock="adjust-multiple", sweep=True) == ["new 1.24 LOCK-2"]
    edgx.CUST.buy(2)
    assert edgx.list_bids() == ["2@1.30", "1@1.30"]


def test_lock_5_reprices_when_offer_is_filled_in_same_command(edgx):
    edgx.CUST.sell(1, "1.20")
    edgx.FIRM.buy(1, "1.20", routing="post")
    edgx.CUST.cancel()
    edgx.FIRM.cancel()
    edgx.CUST.sell(1, "1.20")
    edgx.FIRM.buy(1, "1.25", routing="post", stop="1.10")
    edgx.ALPH.buy(1, stop="1.10")
    edgx.set_away("1.10", None)
    assert edgx.list_bids() == ["1@1.20"]


@pytest.mark.parametrize(("lock", "back"), [("slide", "1.20 LOCK-5"), ("slide-multiple", "1.25 LOCK-6")])
def test_lock_7_post_only_is_checked_against_displayed_price(bzx, lock, back):
    bzx.set_away("1.00", "1.20")
    bzx.FIRM.buy(5, "1.25", routing="book", lock=lock)
    assert bzx.ALPHBULK.quote(offer=("1.19", 5)) == ["ack -/LOCK-7"]
    assert bzx.ALPHBULK.quote(offer=("1.20", 5)) == ["ack -/A", "FIRM repriced 1.19 LOCK-7"]
    assert bzx.set_away("1.00", "1.30") == []
    assert bzx.ALPHBULK.quote(offer=(None, 0)) == ["ack -/U", f"FIRM repriced {back}"]


def test_lock_7_price_improving_orders_are_reranked_or_cancelled(venue):
    driver = venue("bzx-2018", NKL)
    driver.FIRM.buy(1, "1.13", improving=True, lock="cancel")
    driver.CUST.buy(2, "1.14", improving=True)
    driver.ALPH.buy(3, "1.11", improving=True)
    lines = driver.ALPHBULK.quote(offer=("1.12", 5), improving=True)
    assert lines == ["ack -/A", "CUST repriced 1.10 LOCK-7", "FIRM cancelled LOCK-7"]
    assert driver.ALPHBULK.quote(offer=(None, 0))[1:] == ["CUST repriced 1.14 shown 1.10 LOCK-5"]
