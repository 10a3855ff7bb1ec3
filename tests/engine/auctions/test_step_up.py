"""The Step Up auction."""

import pytest

from tests.engine.support.setups import NKL


@pytest.fixture
def driver(venue):
    """A customer's bid for 10 is exposed at 1.20."""
    driver = venue(step_up_ms=100)
    driver.set_away("1.10", "1.20")
    assert driver.CUST.buy(10, "1.25") == ["new", "auction 1 for 10@1.20"]
    return driver


def test_auc_1_responses_at_abo_or_better_trade_and_remainder_routes(driver):
    assert driver.FIRMBULK.sell(3, "1.20", auction="1") == driver.FIRM.sell(2, "1.18", auction="1") == ["new"]
    driver.ALPH.sell(9, "1.21", auction="1")
    assert (driver.list_bids(), driver.list_offers(), driver.wait(99)) == ([], [], [])
    assert driver.wait(1) == [
        *("CUST crossed 2@1.18", "FIRM crossed 2@1.18", "CUST crossed 3@1.20", "FIRMBULK crossed 3@1.20"),
        *("ALPH cancelled AUC-1", "CUST routed 5@1.20"),
    ]
    assert {event.market[:2] for event in driver.events} == {(None, None)}
    assert driver.FIRM.sell(2, "1.18", auction="1") == ["rejected AUC-1"]


def test_auc_1_responses_rank_with_the_book(driver):
    driver.FIRM.sell(20, "1.20", auction="1")
    driver.ALPH.sell(4, "1.19")
    assert driver.wait(100)[::2] == ["CUST fill 4@1.19", "CUST crossed 6@1.20", "FIRM cancelled AUC-1"]


@pytest.mark.parametrize(("bid_here", "price"), [("1.00", "1.10"), ("1.15", "1.15")])
def test_auc_1_a_response_does_not_trade_through_the_nbb(driver, bid_here, price):
    driver.ALPH.buy(1, bid_here)
    driver.FIRM.sell(10, "0.90", auction="1")
    assert driver.wait(100) == [f"CUST crossed 10@{price}", f"FIRM crossed 10@{price}"]


@pytest.mark.parametrize(
    "terms", [{"auction": "2"}, {"symbol": NKL}, {"limit": None}, {"all_or_none": True}, {"time_in_force": "gtc"}]
)
def test_auc_1_rejects_invalid_responses(driver, terms):
    assert driver.FIRM.sell(1, **{"limit": "1.20", "auction": "1", **terms}) == ["rejected AUC-1"]
    assert driver.FIRM.buy(1, "1.20", auction="1") == ["rejected AUC-1"]


@pytest.mark.parametrize("leave", [lambda port: port.cancel(), lambda port: port.replace(limit="1.15")])
def test_auc_1_rejects_responses_after_cancel_or_reprice(driver, leave):
    driver.FIRM.sell(10, "1.15", auction="1")
    leave(driver.CUST)
    assert driver.FIRM.sell(10, "1.15", auction="1") == ["rejected AUC-1"]
    assert driver.wait(100) == ["FIRM cancelled AUC-1"]


def test_auc_1_halt_ends_auction_early(driver):
    driver.CUST.replace(4)
    assert (driver.set_state("halted"), driver.wait(100)) == (["CUST routed 4@1.20"], [])


@pytest.mark.parametrize("terms", [{"time_in_force": "fok"}, {"time_in_force": "ioc", "min_size": 1}])
def test_auc_1_fok_and_min_qty_route_immediately(driver, terms):
    assert driver.FIRM.buy(1, "1.20", **terms) == ["new", "routed 1@1.20"]


def test_auc_1_bzx_rejects_responses(venue):
    driver = venue("bzx-2018", step_up_ms=100)
    driver.set_away("1.10", "1.20")
    driver.CUST.buy(10, "1.25")
    assert driver.FIRM.sell(1, "1.20", auction="1") == ["rejected AUC-1"]
