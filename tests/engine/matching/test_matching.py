"""Allocation, All-or-None, match trade prevention and the market-maker block."""

from random import Random

import pytest

from engine import commands
from tests.engine.support.driver import ExchangeDriver, PortDriver
from tests.engine.support.setups import OPEN_PORT
from tests.reference_model.matching import compute_pro_rata


def test_alloc_1_fills_oldest_order_first(bzx):
    bzx.ALPH.sell(2, "1.20")
    bzx.ALPHBULK.quote(offer=("1.20", 30))
    bzx.CUST.sell(10, "1.20")
    assert bzx.FIRM.buy(8, "1.20")[2::2] == ["ALPH fill 2@1.20", "ALPHBULK fill 6@1.20"]


@pytest.mark.parametrize(
    ("name", "fills"),
    [
        ("edgx-2019", "CUST 2, CUST 8, BETABULK 9, ALPH 3"),
        ("edgx-2018", "CUST 2, CUST 8, BETABULK 9, ALPH 3"),
        ("c2-2019", "BETABULK 13, ALPH 5, CUST 3, CUST 1"),  # 22*30/50, 9*10/20, 4*8/10, 1*2/2
        ("c2-2018", "BETABULK 13, ALPH 5, CUST 3, CUST 1"),
    ],
)
def test_alloc_2_pro_rata_with_and_without_customer_priority(venue, name, fills):
    driver = venue(name)
    driver.ALPH.sell(10, "1.20")
    driver.BETABULK.quote(offer=("1.20", 30))
    driver.CUST.sell(2, "1.20")
    driver.CUST.sell(8, "1.20")
    assert ", ".join(driver.FIRM.buy(22, "1.20")[2::2]).replace(" fill", "").replace("@1.20", "") == fills


def test_alloc_2_breaks_ties_by_time_and_rounds_half_up(cboe):
    cboe.ALPH.sell(5, "1.20")
    cboe.BETABULK.quote(offer=("1.20", 5))
    assert cboe.FIRM.buy(3, "1.20")[2::2] == ["ALPH fill 2@1.20", "BETABULK fill 1@1.20"]
    assert cboe.FIRM.buy(1, "1.20")[2::2] == ["BETABULK fill 1@1.20"]


@pytest.mark.parametrize("sizes", [[1], [10], [1, 2, 3], [1, 1, 1, 5, 5, 40], range(1, 60)])
def test_alloc_2_deep_pool_matches_reference_formula(sizes):
    driver, random, pool = ExchangeDriver("c2-2019"), Random(1), {}
    for _ in range(90):
        size = random.choice(sizes)
        driver.ALPH.sell(size, "1.20")
        pool[driver.ALPH.latest] = size
    for incoming_size in (1, 2, 3, 7, 20, 44):
        names = sorted(pool, key=lambda name: -pool[name])
        shares = zip(names, compute_pro_rata([pool[name] for name in names], incoming_size), strict=True)
        driver.FIRM.buy(incoming_size, "1.20")
        fills = [(event.order.client_id, event.size) for event in driver.events[2::2]]
        assert fills == [(name, share) for name, share in shares if share]
        pool = {
            name: remaining_size for name, size in pool.items() if (remaining_size := size - dict(fills).get(name, 0))
        }


def test_aon_1_is_hidden_ranks_last_and_fills_completely(driver):
    driver.CUST.sell(5, "1.20", all_or_none=True)
    driver.ALPH.sell(2, "1.20")
    assert driver.events[0].market[:2] == (None, None)
    assert driver.FIRM.buy(6, "1.20", time_in_force="ioc")[2:] == ["ALPH fill 2@1.20", "cancelled ORD-7"]
    assert driver.FIRM.buy(5, "1.20")[2:] == ["CUST fill 5@1.20"]


@pytest.mark.parametrize(("routing", "fills"), [("book", ["FIRM fill 3@1.20", "FIRM fill 2@1.20"]), ("post", [])])
def test_aon_1_trades_as_soon_as_it_can_be_filled_unless_post_only(edgx, routing, fills):
    edgx.FIRM.buy(5, "1.20", all_or_none=True, routing=routing)
    assert edgx.CUST.sell(3, "1.20") == ["new", "FIRM repriced 1.19 hidden AON-2"]
    assert edgx.CUST.sell(2, "1.20")[1::2] == fills


def test_aon_1_is_never_routed(edgx):
    edgx.set_away("1.00", "1.20")
    assert edgx.FIRM.buy(5, "1.20", all_or_none=True, routing="route") == ["rejected AON-1"]
    assert edgx.FIRM.buy(5, "1.20", all_or_none=True) == ["new"]


def test_aon_2_reprices_behind_contra_and_returns_to_locked_price(driver):
    driver.FIRM.sell(10, "1.18", all_or_none=True)
    assert driver.CUST.buy(3, "1.20") == ["new", "FIRM repriced 1.21 hidden AON-2"]
    assert driver.CUST.cancel()[1:] == ["FIRM repriced 1.20 hidden LOCK-5"]


def test_aon_2_cancels_without_valid_price():
    driver = ExchangeDriver()
    driver.FIRM.buy(10, "0.01", all_or_none=True)
    assert driver.CUST.sell(3, "0.01") == ["new", "FIRM cancelled AON-2"]


def test_aon_3_sets_ranked_price_on_entry(driver):
    driver.set_away("1.00", "1.20")
    assert driver.FIRM.buy(10, "1.25", all_or_none=True) == ["new 1.20 hidden AON-3"]
    driver.FIRM.cancel()
    driver.CUST.sell(11, "1.18", all_or_none=True)
    assert driver.FIRM.buy(10, "1.25", all_or_none=True) == ["new 1.18 hidden AON-3"]
    driver.FIRM.cancel()
    driver.CUST.sell(3, "1.15")
    assert driver.FIRM.buy(10, "1.15", all_or_none=True) == ["new 1.14 hidden AON-3"]
    assert driver.FIRM.buy(10, "1.15", all_or_none=True, lock="cancel") == ["new", "cancelled LOCK-4"]


def _run_mtp_match(driver, resting, incoming, size):
    driver.ALPHBULK.sell(5, "1.20", prevent_match=resting)
    driver.CUST.sell(1, "1.21")
    return [line for line in driver.ALPH.buy(size, "1.21", prevent_match=incoming)[1:] if "CUST" not in line]


def test_mtp_1_cancels_newest_order(driver):
    assert _run_mtp_match(driver, "OF", "NF", 3) == ["cancelled MTP-1"]


def test_mtp_2_cancels_oldest_order_and_continues_matching(driver):
    assert _run_mtp_match(driver, "NF", "OF", 3) == ["ALPHBULK cancelled MTP-2", "fill 1@1.21"]


def test_mtp_3_cancels_both_orders(driver):
    assert _run_mtp_match(driver, "NF", "BF", 3) == ["ALPHBULK cancelled MTP-3", "cancelled MTP-3"]


@pytest.mark.parametrize(
    ("size", "lines"),
    [
        (4, ["cancelled MTP-4"]),
        (5, ["ALPHBULK cancelled MTP-4", "cancelled MTP-4"]),
        (6, ["ALPHBULK cancelled MTP-4", "fill 1@1.21"]),
    ],
)
def test_mtp_4_cancels_smallest_order(edgx, size, lines):
    assert _run_mtp_match(edgx, "NF", "SF", size) == lines


@pytest.mark.parametrize(
    ("resting", "size", "lines", "book"),
    [
        ("DF", 3, ["ALPHBULK decremented MTP-5", "cancelled MTP-5"], ["2@1.20", "1@1.21"]),
        ("NF", 3, ["ALPHBULK cancelled MTP-5", "cancelled MTP-5"], ["1@1.21"]),
        ("DF", 5, ["ALPHBULK cancelled MTP-5", "cancelled MTP-5"], ["1@1.21"]),
        ("NF", 9, ["ALPHBULK cancelled MTP-5", "decremented MTP-5", "fill 1@1.21"], ["3@1.21"]),
    ],
)
def test_mtp_5_decrements_larger_and_cancels_smaller(edgx, resting, size, lines, book):
    assert _run_mtp_match(edgx, resting, "DF", size) == lines
    assert edgx.list_bids() + edgx.list_offers() == book


@pytest.mark.parametrize(
    ("resting", "incoming", "efid", "prevented"),
    [
        ("NF", "NF", "ALP2", True),
        ("NM", "NM", "ALPH", True),
        ("NF1", "NF", "ALPH", True),
        ("NF1", "NF1", "ALPH", True),
        ("NF1", "NF2", "ALPH", False),
        ("NM", "NM", "ALP2", False),
        ("NF", "NM", "ALPH", False),
        (None, "NF", "ALPH", False),
        ("NF", None, "ALPH", False),
        ("NF", "NF", "FIRM", False),
    ],
)
def test_mtp_1_conflict_depends_on_level_owner_and_group(edgx, resting, incoming, efid, prevented):
    (edgx.FIRM if efid == "FIRM" else edgx.ALPH).sell(1, "1.20", prevent_match=resting, efid=efid)
    assert edgx.ALPH.buy(1, "1.20", prevent_match=incoming)[1] == ("cancelled MTP-1" if prevented else "fill 1@1.20")


def test_mtp_1_applies_after_time_queue_and_before_pro_rata_pool(edgx):
    edgx.BETABULK.quote(offer=("1.20", 50))
    edgx.FIRM.sell(1, "1.20", prevent_match="NF")
    edgx.CUST.sell(1, "1.20")
    assert edgx.FIRM.buy(3, "1.20", prevent_match="NF")[2:] == ["CUST fill 1@1.20", "cancelled MTP-1"]


def test_mm_1_blocks_bulk_port_but_not_logical_port(cboe):
    cboe.BETABULK.quote(offer=("1.20", 10))
    assert cboe.ALPHBULK.quote(("1.20", 1), routing="book") == ["ack A/-", "cancelled MM-1"]
    assert cboe.ALPHBULK.buy(1, "1.20", routing="book") == ["new", "cancelled MM-1"]
    assert cboe.ALPH.buy(1, "1.20", routing="book") == ["new", "fill 1@1.20", "BETABULK fill 1@1.20"]


def test_mm_1_blocks_open_port_quotes_but_not_orders(cboe):
    cboe.send(commands.OpenPort, OPEN_PORT, "ACME")
    acme = PortDriver(cboe, "ACME")
    cboe.ALPH.sell(2, "1.20")
    assert acme.quote(("1.20", 5), routing="book") == ["ack A/-", "cancelled MM-1"]
    assert acme.buy(1, "1.20", routing="book", capacity="M") == ["new", "fill 1@1.20", "ALPH fill 1@1.20"]


def test_mm_1_fills_higher_priority_orders_but_not_pool(edgx):
    edgx.FIRM.sell(1, "1.19")
    edgx.FIRM.sell(50, "1.20")
    edgx.BETABULK.quote(offer=("1.20", 1))
    edgx.CUST.sell(2, "1.20")
    assert edgx.ALPHBULK.quote(("1.20", 9), routing="book")[1::2] == ["fill 1@1.19", "fill 2@1.20", "cancelled MM-1"]


def test_mm_1_applies_after_mtp(cboe):
    cboe.FIRM.sell(5, "1.20")
    cboe.ALPH.sell(5, "1.20", prevent_match="NF")
    lines = cboe.ALPHBULK.quote(("1.20", 2), routing="book", prevent_match="OF")
    assert lines == ["ack A/-", "ALPH cancelled MTP-2", "fill 2@1.20", "FIRM fill 2@1.20"]


def test_mm_1_does_not_apply_on_bzx(bzx):
    bzx.BETABULK.quote(offer=("1.20", 10))
    assert bzx.ALPHBULK.quote(("1.20", 1), routing="book") == ["ack A/-", "fill 1@1.20", "BETABULK fill 1@1.20"]


def test_mm_1_ends_when_the_market_maker_leaves_the_pool(cboe):
    cboe.FIRM.sell(9, "1.20")
    cboe.BETABULK.quote(offer=("1.20", 1))
    assert cboe.ALPHBULK.quote(("1.20", 2), routing="book") == ["ack A/-", "cancelled MM-1"]
    cboe.BETABULK.quote(offer=("1.20", 0))
    cboe.FIRM.sell(1, "1.20")
    assert cboe.ALPHBULK.quote(("1.20", 2), routing="book") == ["ack A/-", "fill 2@1.20", "FIRM fill 2@1.20"]


def test_mm_1_is_only_for_appointed_market_makers(venue):
    driver = venue(bulk_port_limits=False)
    driver.BETABULK.quote(offer=("1.20", 10))
    assert driver.FIRMBULK.buy(1, "1.20", capacity="M") == ["new", "fill 1@1.20", "BETABULK fill 1@1.20"]


def test_aon_3_does_not_reprice_past_resting_aon_offer(edgx):
    edgx.CUST.sell(3, "1.20")
    assert edgx.FIRM.buy(10, "1.25", all_or_none=True) == ["new 1.19 hidden AON-3"]
    edgx.ALPH.sell(11, "1.19", all_or_none=True)
    assert edgx.CUST.cancel() == ["cancelled ORD-9"]
