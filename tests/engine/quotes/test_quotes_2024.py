"""Bulk messages and bulk ports under the 2024 profiles."""

import pytest
from msgspec.structs import replace

from tests.engine.support.setups import NKL, PORTS, VENUES_2024


@pytest.fixture(params=VENUES_2024)
def driver(request, venue):
    return venue(request.param)


def test_bulk_1_message_has_at_most_20_quotes_in_one_root(driver):
    maker = driver.ALPHBULK
    assert maker.send_bulk(*[maker.build_entry(("1.00", 1))] * 20)[0].startswith("ack A/-")
    assert maker.send_bulk(*[maker.build_entry(("1.00", 1))] * 21) == ["rejected whole BULK-1"]
    assert maker.send_bulk(maker.build_entry(("1.00", 1)), maker.build_entry(("1.00", 1), series=NKL)) == [
        "rejected whole BULK-1"
    ]


def test_bulk_2_ioc_quote_trades_and_does_not_rest(driver):
    driver.CUST.sell(2, "1.00")
    assert driver.ALPHBULK.quote(("1.00", 5), is_ioc=True) == ["rejected whole BULK-2"]
    lines = driver.ALPHBULK.quote(("1.00", 5), routing="book", is_ioc=True)
    assert lines == ["ack I/-", "fill 2@1.00", "CUST fill 2@1.00", "cancelled ORD-7"]


def test_bulk_3_unappointed_quote_is_rejected_only_if_it_would_remove(driver):
    driver.CUST.sell(2, "1.05")
    assert driver.FIRMBULK.quote(("1.00", 5), routing="book", capacity="M") == ["ack A/-"]
    assert driver.FIRMBULK.quote(("1.05", 5), routing="book", capacity="M") == ["ack BULK-3/-", "cancelled BULK-7"]


@pytest.mark.parametrize(("terms", "rule"), [({"prevent_match": "NF"}, "BULK-4"), ({"capacity": "F"}, "BULK-5")])
def test_bulk_4_and_bulk_5_reject_own_mtp_and_other_capacities(driver, terms, rule):
    assert driver.ALPHBULK.quote(("1.00", 5), **terms) == [f"rejected whole {rule}"]


@pytest.mark.parametrize(("terms", "result"), [({}, "R"), ({"attributed": True}, "L"), ({"routing": "book"}, "L")])
def test_bulk_5_only_a_smaller_size_alone_keeps_priority(driver, terms, result):
    driver.ALPHBULK.quote(("1.00", 5))
    assert driver.ALPHBULK.quote(("1.00", 4), **terms) == [f"ack {result}/-"]


def test_bulk_5_zero_price_cancels_and_an_absent_quote_is_rejected(driver):
    maker = driver.ALPHBULK
    maker.quote(("1.00", 5))
    entry = maker.build_entry(("1.00", 5))
    entry.bid, entry.offer = entry.bid and 0, entry.offer and 0
    assert [maker.send_bulk(entry), maker.send_bulk(entry)] == [["ack U/-"], ["ack BULK-5/-"]]


def test_lock_7_post_only_quote_takes_an_improved_price_on_bzx(venue):
    driver = venue("bzx-2024")
    driver.CUST.sell(2, "1.00")
    assert driver.ALPHBULK.quote(("1.00", 2)) == ["ack LOCK-7/-"]
    assert driver.ALPHBULK.quote(("1.01", 2)) == ["ack A/-", "fill 2@1.00", "CUST fill 2@1.00"]


@pytest.mark.parametrize(
    ("name", "expected"), [("c2-2024", "rejected PORT-2"), ("edgx-2024", "rejected PORT-2"), ("bzx-2024", "new")]
)
def test_port_2_bulk_port_order_is_for_today(venue, name, expected):
    assert venue(name).ALPHBULK.buy(1, "1.00", time_in_force="gtc") == [expected]


def test_risk_1_mass_cancel_takes_quotes_and_its_lockout_needs_an_efid(driver):
    driver.ALPHBULK.quote(("1.00", 5))
    assert driver.ALPHBULK.mass_cancel(lockout=True) == ["refused RISK-2"]
    assert driver.ALPHBULK.mass_cancel() == ["cancelled RISK-1"]


def test_limit_1_does_not_count_quotes(venue):
    driver = venue("edgx-2024", ports=tuple(replace(port, max_open_orders=1) for port in PORTS))
    assert driver.ALPHBULK.quote(("1.00", 5), ("1.20", 5)) == ["ack A/A"]
    assert [driver.ALPHBULK.buy(1, "0.90") for _ in range(2)] == [["new"], ["rejected LIMIT-1"]]
