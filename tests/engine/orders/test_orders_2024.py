"""Replaces, quotes, halts and instructions under the 2024 profiles and Cboe's dialect."""

import pytest
from msgspec.structs import replace

from engine import commands
from tests.engine.support.setups import PORTS, VENUES_2024


@pytest.fixture(params=VENUES_2024)
def driver(request, venue):
    return venue(request.param, allocation="price-time", customer_priority=False)


def override_firm_port(**overrides):
    return tuple(replace(port, **overrides) if port.name == "FIRM" else port for port in PORTS)


def find_first_filled_port(driver):
    return driver.CUST.sell(1, "1.00")[-1].split()[0]


@pytest.mark.parametrize(("size", "first"), [(9, "FIRM"), (10, "ALPH")])
def test_ord_5_unchanged_replace_loses_priority(driver, size, first):
    driver.FIRM.buy(10, "1.00")
    driver.ALPH.buy(10, "1.00")
    driver.FIRM.replace(size, "1.00")
    assert find_first_filled_port(driver) == first


def test_ord_5_new_max_floor_keeps_priority_except_on_edgx(driver):
    driver.FIRM.buy(10, "1.00", max_floor=2)
    driver.ALPH.buy(10, "1.00")
    driver.FIRM.replace(max_floor=5)
    assert find_first_filled_port(driver) == ("ALPH" if driver.exchange.state.profile.entitlements else "FIRM")


def test_ord_5_new_stop_price_keeps_priority(driver):
    driver.FIRM.buy(1, "1.00", stop="1.20")
    driver.ALPH.buy(1, "1.00", stop="1.10")
    driver.FIRM.replace(stop="1.10")
    assert driver.set_away("1.10", "1.30") == ["FIRM elected ORD-8", "ALPH elected ORD-8"]


def test_ord_4_only_quantity_reduction_may_reuse_cl_ord_id(driver):
    driver.FIRM.buy(10, "1.00", name="A")
    for size, limit in ((10, "1.00"), (11, "1.00"), (9, "1.01")):
        assert driver.FIRM.replace(size, limit, name="A", may_reuse_id=True) == ["refused ORD-4"]
    assert driver.FIRM.replace(9, "1.00", name="A") == ["refused ORD-4"]
    assert driver.FIRM.replace(9, "1.00", name="A", may_reuse_id=True) == ["replaced"]


def test_bulk_5_unchanged_quote_loses_priority(driver):
    driver.ALPHBULK.quote(("1.00", 5))
    driver.BETABULK.quote(("1.00", 5))
    assert (driver.BETABULK.quote(("1.00", 4)), driver.ALPHBULK.quote(("1.00", 5))) == (["ack R/-"], ["ack L/-"])
    assert find_first_filled_port(driver) == "BETABULK"


def test_ord_7_min_qty_is_local_and_ioc_only_and_ioc_stop_is_rejected(driver):
    assert driver.FIRM.sell(3, "1.00", min_size=9) == ["new"]
    driver.set_away("0.90", "1.00")
    assert driver.CUST.buy(9, "1.00", min_size=4, time_in_force="ioc") == ["new", "cancelled ORD-7"]
    assert driver.CUST.buy(9, "1.00", min_size=3, time_in_force="ioc")[-1] == "routed 6@1.00"
    assert driver.CUST.buy(1, "1.00", stop="1.10", time_in_force="ioc") == ["rejected ORD-7"]


@pytest.mark.parametrize(("name", "answer"), [("edgx", "new"), ("c2", "rejected AON-1"), ("bzx", "rejected AON-1")])
def test_aon_1_is_supported_only_on_edgx(venue, name, answer):
    assert venue(f"{name}-2024").FIRM.buy(5, "1.00", all_or_none=True) == [answer]


@pytest.mark.parametrize(("name", "cancels"), [("edgx", 3), ("c2", 0), ("bzx", 3)])
def test_day_2_halt_cancels_orders_except_on_c2(venue, name, cancels):
    driver = venue(f"{name}-2024")
    driver.FIRM.buy(1, "1.00", time_in_force="gtc")
    driver.FIRM.buy(1, "1.20", stop="1.20")
    driver.ALPHBULK.quote(("1.00", 1))
    assert [line.partition(" ")[2] for line in driver.set_state("halted")] == ["cancelled DAY-2"] * cancels


def test_day_4_mode_all_cancels_gtc_orders_until_close(venue):
    driver = venue("edgx-2024", ports=override_firm_port(cancel_on_disconnect=True, cancels_multi_day=True))
    driver.FIRM.buy(1, "1.00", time_in_force="gtc")
    assert driver.FIRM.send(commands.Disconnected) == ["cancelled DAY-4"]
    driver.FIRM.buy(1, "1.00", time_in_force="gtc")
    driver.set_state("closed")
    assert driver.FIRM.send(commands.Disconnected) == []


@pytest.mark.parametrize(
    ("terms", "line"),
    [
        ({}, "routed 1@1.10"),
        ({"step_up": True}, "auction 1 for 1@1.10"),
        ({"step_up": True, "routing": "book"}, "auction 1 for 1@1.10"),
        ({"step_up": True, "time_in_force": "fok"}, "routed 1@1.10"),
    ],
)
def test_auc_1_an_order_steps_up_on_request(venue, terms, line):
    driver = venue("edgx-2024")
    driver.set_away("1.00", "1.10")
    assert driver.CUST.buy(1, "1.10", **terms) == ["new", line]


def test_lock_10_resting_order_routes_when_locked_or_crossed(driver):
    driver.FIRM.buy(15, "1.00", reroute="locked")
    driver.ALPH.buy(5, "1.00", reroute="crossed")
    driver.CUST.buy(5, "1.00")
    assert driver.set_away("0.90", "1.00") == ["FIRM routed 10@1.00"]
    assert driver.set_away("0.90", "0.99", size=8) == ["FIRM routed 5@0.99", "ALPH routed 3@0.99"]
    assert driver.list_bids() == ["2@1.00", "5@1.00"]


def test_mtp_5_lower_case_d_preserves_order_qty(driver):
    driver.FIRM.buy(10, "1.00", prevent_match="dF", name="A")
    assert driver.FIRM.sell(4, "1.00", prevent_match="DF") == ["new", "decremented MTP-5", "cancelled MTP-5"]
    assert [(event.order.open, event.order.decremented, event.reason.other_order) for event in driver.events[1:]] == [
        (6, 4, 2),
        (0, 0, 1),
    ]
    driver.FIRM.replace(9, of="A")
    assert driver.list_bids() == ["5@1.00"]


def test_limit_4_caps_size_of_orders_replaces_and_quotes(venue):
    driver = venue("edgx-2019", ports=tuple(replace(port, max_order_size=10) for port in PORTS))
    assert (driver.FIRM.buy(11, "1.00"), driver.FIRM.buy(10, "1.00")) == (["rejected LIMIT-4"], ["new"])
    assert driver.FIRM.replace(11) == ["refused LIMIT-4"]
    assert driver.ALPHBULK.quote(("1.00", 11), ("1.10", 10)) == ["ack LIMIT-4/A"]
