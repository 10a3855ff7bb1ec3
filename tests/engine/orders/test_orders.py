"""Replace, cancel, time in force, reserve and stop orders."""

import pytest

from engine.commands import StatusRequest
from tests.engine.support.setups import MONDAY, SECOND


@pytest.mark.parametrize(
    ("change", "first"),
    [
        ({"size": 10}, "FIRM"),
        ({"size": 9}, "FIRM"),
        ({"time_in_force": "gtc"}, "FIRM"),
        ({"size": 11}, "ALPH"),
        ({"max_floor": 5}, "ALPH"),
    ],
)
def test_ord_5_priority_retention_depends_on_changed_field(bzx, change, first):
    bzx.FIRM.buy(10, "1.00")
    bzx.ALPH.buy(10, "1.00")
    assert bzx.FIRM.replace(**change) == ["replaced"]
    assert bzx.CUST.sell(1, "1.00")[2] == f"{first} fill 1@1.00"


def test_ord_5_new_price_enters_as_new_order(edgx):
    edgx.set_away("0.90", "1.20")
    edgx.CUST.sell(2, "1.10")
    edgx.FIRM.buy(10, "1.00", routing="book")
    assert edgx.FIRM.replace(limit="2.11") == ["refused PROT-2"]
    assert edgx.FIRM.replace(limit="1.25") == ["replaced 1.19 LOCK-2", "fill 2@1.10", "CUST fill 2@1.10"]
    assert edgx.list_bids() == ["8@1.19"]


@pytest.mark.parametrize(("size", "line", "bids"), [(5, "", ["1@1.00"]), (4, " ORD-5", []), (1, " ORD-5", [])])
def test_ord_5_new_size_includes_filled_size(edgx, size, line, bids):
    edgx.FIRM.buy(10, "1.00")
    edgx.CUST.sell(4, "1.00")
    assert edgx.FIRM.replace(size) == [f"replaced{line}"]
    assert edgx.list_bids() == bids


@pytest.mark.parametrize("change", [{"capacity": "C"}, {"routing": "post"}, {"all_or_none": True}, {"efid": "FIR2"}])
def test_ord_5_other_terms_may_be_repeated_but_not_changed(edgx, change):
    edgx.FIRM.buy(10, "1.00")
    assert edgx.FIRM.replace(**change) == ["refused ORD-5"]
    assert edgx.FIRM.replace(capacity="F", routing="route", efid="FIRM") == ["replaced"]


def test_ord_6_rejected_replace_cancels_order_on_request(edgx):
    edgx.FIRM.buy(10, "1.00")
    assert edgx.FIRM.replace(0) == ["refused ORD-3"]
    assert edgx.list_bids() == ["10@1.00"]
    assert edgx.FIRM.replace(0, cancel_on_reject=True) == ["refused ORD-3", "cancelled ORD-6"]


@pytest.mark.parametrize("terms", [{}, {"limit": "1.20", "time_in_force": "ioc"}])
def test_ord_7_ioc_and_market_orders_cancel_remainder(driver, terms):
    driver.CUST.sell(4, "1.20")
    assert driver.FIRM.buy(10, **terms) == ["new", "fill 4@1.20", "CUST fill 4@1.20", "cancelled ORD-7"]


def test_ord_7_fok_counts_hidden_size_and_the_away_quote_if_routable(driver):
    driver.set_away("1.00", "1.20", size=3)
    driver.CUST.sell(4, "1.20", max_floor=1)
    assert driver.FIRM.buy(8, "1.20", time_in_force="fok") == ["new", "cancelled ORD-7"]
    assert driver.FIRM.buy(7, "1.20", time_in_force="fok", routing="book") == ["new", "cancelled ORD-7"]
    assert driver.FIRM.buy(7, "1.20", time_in_force="fok")[1::2] == ["fill 1@1.20", "fill 3@1.20", "routed 3@1.20"]


def test_ord_7_cancels_unless_min_qty_is_available(driver):
    driver.set_away("1.00", "1.20", size=3)
    driver.CUST.sell(2, "1.20")
    assert driver.FIRM.buy(9, "1.20", time_in_force="ioc", min_size=6) == ["new", "cancelled ORD-7"]
    assert driver.FIRM.buy(9, "1.20", time_in_force="ioc", min_size=5)[3:] == ["routed 3@1.20", "cancelled ORD-7"]


@pytest.mark.parametrize("terms", [{"time_in_force": "fok"}, {"time_in_force": "ioc", "min_size": 5}])
def test_ord_7_unfillable_order_does_not_trigger_mtp(bzx, terms):
    bzx.FIRM.sell(5, "1.19", prevent_match="NF")
    bzx.CUST.sell(4, "1.20")
    assert bzx.FIRM.buy(5, "1.20", prevent_match="OF", **terms) == ["new", "cancelled ORD-7"]
    bzx.CUST.sell(1, "1.20")
    assert bzx.FIRM.buy(5, "1.20", prevent_match="NF", **terms) == ["new", "cancelled ORD-7"]
    assert bzx.list_offers() == ["5@1.19", "4@1.20", "1@1.20"]
    assert bzx.FIRM.buy(5, "1.20", prevent_match="OF", **terms)[1:3] == ["cancelled MTP-2", "fill 4@1.20"]
    assert bzx.list_offers() == []


@pytest.mark.parametrize(
    "terms",
    [
        {"routing": "post", "limit": None},
        {"routing": "post", "time_in_force": "ioc"},
        {"routing": "post", "time_in_force": "fok"},
        {"time_in_force": "gtd"},
        {"time_in_force": "gtd", "expires": MONDAY},
        {"expires": MONDAY + 1},
        {"time_in_force": "open"},
        {"min_size": 1},
        {"time_in_force": "ioc", "min_size": 6},
        {"time_in_force": "ioc", "min_size": 0},
    ],
)
def test_ord_7_rejects_incompatible_terms(edgx, terms):
    assert edgx.FIRM.buy(5, **{"limit": "1.00", **terms}) == ["rejected ORD-7"]


def test_ord_7_gtd_expires_at_replaced_expire_time(edgx):
    edgx.FIRM.buy(1, "1.00", time_in_force="gtd", expires=MONDAY + SECOND)
    edgx.FIRM.replace(expires=MONDAY + 2 * SECOND)
    edgx.CUST.buy(2, "1.00", time_in_force="gtd", expires=MONDAY + SECOND)
    edgx.CUST.replace(time_in_force="gtc")
    assert edgx.wait(1999) == []
    edgx.now += 60 * SECOND
    assert edgx.ALPH.sell(3, "1.00") == ["FIRM cancelled ORD-7", "new", "fill 2@1.00", "CUST fill 2@1.00"]
    assert edgx.events[0].time == MONDAY + 2 * SECOND


def test_ord_8_replenished_reserve_order_loses_priority(bzx):
    bzx.FIRM.sell(10, "1.20", max_floor=3)
    bzx.ALPH.sell(2, "1.20")
    assert bzx.CUST.buy(2, "1.20")[2::2] == ["FIRM fill 2@1.20"]
    assert bzx.CUST.buy(1, "1.20")[2::2] == ["FIRM fill 1@1.20"]
    assert bzx.CUST.buy(4, "1.20")[2::2] == ["ALPH fill 2@1.20", "FIRM fill 2@1.20"]


def test_ord_8_even_a_customers_hidden_size_follows_all_displayed_size(edgx):
    edgx.CUST.sell(10, "1.20", max_floor=3)
    edgx.ALPH.sell(2, "1.20")
    edgx.ALPH.sell(2, "1.21")
    assert edgx.FIRM.buy(13, "1.21")[2::2] == [
        "CUST fill 3@1.20",
        "ALPH fill 2@1.20",
        "CUST fill 7@1.20",
        "ALPH fill 1@1.21",
    ]


def test_ord_8_later_trade_triggers_stop(driver):
    driver.CUST.sell(9, "1.20")
    driver.ALPH.buy(1, "1.20")
    assert driver.FIRM.buy(2, stop="1.20") == driver.FIRM.buy(3, stop="1.21") == ["new"]
    assert driver.list_bids() == []
    assert driver.ALPH.buy(1, "1.20")[3:] == ["FIRM elected ORD-8", "FIRM fill 2@1.20", "CUST fill 2@1.20"]


def test_ord_8_nbb_triggers_stop_and_stops_cascade(edgx):
    edgx.FIRM.buy(1, "1.15", stop="1.10")
    edgx.CUST.buy(1, "2.31", stop="1.15")
    assert edgx.set_away("1.09", "1.30") == []
    assert edgx.set_away("1.10", "1.30") == ["FIRM elected ORD-8", "CUST elected ORD-8", "CUST cancelled PROT-2"]
    assert edgx.list_bids() == ["1@1.15"]


def test_ord_8_routed_fill_does_not_trigger_stop(edgx):
    edgx.set_away("1.00", "1.20")
    edgx.FIRM.buy(1, stop="1.20")
    assert edgx.CUST.buy(1, "1.20") == ["new", "routed 1@1.20"]


@pytest.mark.parametrize(
    "terms", [{"max_floor": 1}, {"limit": "1.00", "max_floor": 1, "all_or_none": True}, {"kind": "stop"}]
)
def test_ord_8_rejects_incompatible_terms(edgx, terms):
    assert edgx.FIRM.buy(5, **terms) == ["rejected ORD-8"]


def test_ord_9_only_a_live_order_can_be_cancelled(edgx):
    assert edgx.FIRM.cancel("nope") == edgx.FIRM.replace(1, of="nope") == ["refused ORD-9"]
    edgx.FIRM.buy(2, "1.00", name="a")
    first = edgx.events[0].order
    edgx.FIRM.replace(1)
    assert edgx.FIRM.cancel("a", final_order=first) == ["refused ORD-9"]
    assert edgx.FIRM.send(StatusRequest, "a", final_order=first) == ["status"]
    assert edgx.events[0].order.open == 1
    assert edgx.FIRM.cancel() == ["cancelled ORD-9"]
    assert edgx.FIRM.cancel(final_order=edgx.events[0].order) == ["refused ORD-9"]
    assert (edgx.events[0].reason.letter, edgx.events[0].order.status) == ("J", "cancelled")
    assert edgx.FIRM.send(StatusRequest, "nope") == ["status ORD-9"]


def test_ord_8_orders_replenished_together_keep_relative_priority(cboe):
    cboe.FIRM.sell(10, "1.20", max_floor=1)
    cboe.ALPH.sell(10, "1.20", max_floor=2)
    cboe.CUST.buy(3, "1.20")
    assert cboe.list_offers() == ["9@1.20", "8@1.20"]
