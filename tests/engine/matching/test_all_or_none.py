"""Interaction of All-or-None with the other rules."""

import pytest


def test_aon_1_higher_limit_fills_first_despite_later_time(driver):
    driver.FIRM.buy(10, "1.20", all_or_none=True)
    driver.ALPH.sell(6, "1.15")
    driver.CUST.buy(10, "1.25", all_or_none=True)
    assert driver.list_bids() == ["10@1.14 hidden"] * 2
    assert driver.ALPH.sell(4, "1.15")[1:5:2] == ["CUST fill 6@1.15", "CUST fill 4@1.15"]


@pytest.mark.parametrize(
    ("modifier", "lines", "bids"),
    [
        ("NF", ["cancelled MTP-1"], []),
        ("OF", ["ALPHBULK cancelled MTP-2"], ["10@1.18 hidden"]),
        ("BF", ["ALPHBULK cancelled MTP-3", "cancelled MTP-3"], []),
        ("SF", ["ALPHBULK cancelled MTP-4"], ["10@1.18 hidden"]),
        ("DF", ["ALPHBULK cancelled MTP-5", "decremented MTP-5", "fill 6@1.19", "CUST fill 6@1.19"], []),
    ],
)
def test_aon_1_triggers_mtp_only_if_fillable(driver, modifier, lines, bids):
    driver.CUST.sell(6, "1.19")
    driver.ALPHBULK.sell(4, "1.20", prevent_match="NF")
    assert driver.ALPH.buy(11, "1.20", all_or_none=True, prevent_match=modifier) == ["new 1.18 hidden AON-3"]
    driver.ALPH.cancel()
    assert driver.ALPH.buy(10, "1.20", all_or_none=True, prevent_match=modifier)[1:] == lines
    assert driver.list_bids() == bids


def test_aon_1_resting_order_is_blocked_by_mtp_conflict(driver):
    driver.FIRM.buy(5, "1.20", all_or_none=True, prevent_match="OF")
    driver.FIRM.sell(2, "1.19", prevent_match="NF")
    assert driver.CUST.sell(5, "1.20") == ["new"]
    assert driver.FIRM.cancel()[1:] == ["fill 5@1.20", "CUST fill 5@1.20"]


def test_aon_1_does_not_trade_through_bid_from_same_opening(driver):
    driver.set_state("preopen")
    driver.FIRM.sell(10, "1.15", all_or_none=True)
    driver.ALPHBULK.quote(("1.20", 1))
    driver.CUST.buy(10, "1.18")
    assert driver.set_state("open") == ["FIRM repriced 1.21 hidden AON-2"]


def test_aon_2_cancel_back_is_cancelled_unless_it_fills(driver):
    driver.FIRM.sell(10, "1.20", all_or_none=True, lock="cancel")
    assert driver.CUST.buy(3, "1.19") == ["new"]
    assert driver.CUST.buy(3, "1.20") == ["new", "FIRM cancelled AON-2"]


def test_aon_2_reprices_behind_post_only_and_does_not_take_it(driver):
    driver.FIRM.sell(10, "1.20", all_or_none=True)
    assert driver.ALPHBULK.quote(("1.25", 10)) == ["ack A/-", "FIRM repriced 1.26 hidden AON-2"]
    assert driver.CUST.buy(1, "1.00") == ["new"]
    assert driver.CUST.buy(10, "1.26") == ["new", "fill 10@1.26", "FIRM fill 10@1.26"]


def test_aon_2_repriced_orders_keep_relative_priority(driver):
    driver.FIRM.buy(10, "1.20", all_or_none=True)
    driver.CUST.buy(10, "1.25", all_or_none=True)
    assert driver.ALPH.sell(4, "1.15")[1:] == [f"{port} repriced 1.14 hidden AON-2" for port in ("CUST", "FIRM")]


def test_aon_3_cancel_back_may_lock_but_not_cross_aon_offer(driver):
    driver.CUST.sell(11, "1.18", all_or_none=True)
    assert driver.FIRM.buy(10, "1.19", all_or_none=True, lock="cancel") == ["new", "cancelled LOCK-4"]
    assert driver.FIRM.buy(10, "1.19", all_or_none=True, lock="cancel", routing="post") == ["rejected LOCK-3"]
    assert driver.FIRM.buy(10, "1.18", all_or_none=True, lock="cancel") == ["new"]


def test_aon_3_reprices_to_crossing_away_offer(driver):
    driver.FIRM.buy(10, "1.25", all_or_none=True, lock="adjust-multiple")
    driver.ALPH.buy(10, "1.25", all_or_none=True, lock="cancel")
    assert driver.set_away("1.00", "1.25") == []
    assert driver.set_away("1.00", "1.20") == ["FIRM repriced 1.20 hidden AON-3", "ALPH cancelled AON-3"]
    assert driver.set_away("1.00", "1.22") == ["FIRM repriced 1.22 hidden LOCK-5"]


def test_aon_3_iso_ignores_abo_only_on_entry(driver):
    driver.set_away("1.00", "1.20")
    driver.CUST.sell(5, "1.22")
    assert driver.FIRM.buy(5, "1.25", all_or_none=True, sweep=True)[1] == "fill 5@1.22"
    assert driver.FIRM.buy(5, "1.25", all_or_none=True, sweep=True) == ["new 1.20 hidden AON-3"]
    assert driver.CUST.sell(5, "1.22") == ["new"]


@pytest.mark.parametrize(
    ("terms", "short"),
    [
        ({"all_or_none": True}, ["new 1.18 hidden AON-3"]),
        ({"time_in_force": "fok"}, ["new", "cancelled ORD-7"]),
    ],
)
def test_mm_1_cancels_aon_or_fok_only_if_fillable(cboe, terms, short):
    cboe.CUST.sell(2, "1.19")
    cboe.ALPHBULK.quote(offer=("1.20", 5))
    assert cboe.BETABULK.buy(7, "1.20", routing="book", **terms) == ["new", "cancelled MM-1"]
    assert cboe.BETABULK.buy(8, "1.20", routing="book", **terms) == short


def test_mm_1_cancels_a_resting_all_or_none_that_would_fill(cboe):
    cboe.BETABULK.buy(5, "1.20", routing="book", all_or_none=True)
    cboe.CUST.sell(2, "1.20")
    assert cboe.ALPH.sell(3, "1.20") == ["new", "BETABULK cancelled MM-1"]


def test_mm_1_market_maker_aon_does_not_take_book_only_quote(cboe):
    cboe.ALPH.buy(5, "1.20", all_or_none=True)
    cboe.CUST.sell(2, "1.20")
    assert cboe.BETABULK.quote(offer=("1.20", 3), routing="book") == ["ack -/A"]


def test_ord_5_aon_reduced_to_available_size_trades(driver):
    driver.ALPHBULK.quote(offer=("1.20", 5))
    driver.FIRM.buy(10, "1.20", all_or_none=True)
    assert driver.FIRM.replace(6) == ["replaced"]
    assert driver.FIRM.replace(5) == ["replaced", "fill 5@1.20", "ALPHBULK fill 5@1.20"]
