"""A same-price update or replace is subject to every rule that a new order is."""

import pytest


def test_prot_1_checks_an_update_at_the_same_price(driver):
    driver.ALPHBULK.quote(("1.90", 10))
    driver.set_away("0.50", "0.60")
    assert driver.ALPHBULK.quote(("1.90", 9)) == ["ack PROT-1/-", "cancelled BULK-7"]


@pytest.mark.parametrize(
    ("terms", "lines"),
    [
        ({"lock": "cancel"}, ["ack LOCK-3/-", "cancelled BULK-7"]),
        ({"lock": "cancel", "routing": "book"}, ["ack L/-", "cancelled LOCK-4"]),
        ({}, ["ack L/-", "repriced 1.19 LOCK-2"]),
    ],
)
def test_bulk_5_an_update_at_the_same_price_may_not_lock(edgx, terms, lines):
    edgx.ALPHBULK.quote(("1.20", 10), **terms)
    edgx.set_away("1.00", "1.20")
    assert edgx.ALPHBULK.quote(("1.20", 10), **terms) == lines


@pytest.mark.parametrize(
    ("terms", "result", "first"),
    [
        ({}, "N", "ALPH"),
        ({"routing": "post", "lock": "slide"}, "N", "ALPH"),
        ({"routing": "book"}, "R", "ALPH"),
        ({"lock": "cancel"}, "R", "ALPH"),
        ({"prevent_match": "NF"}, "R", "ALPH"),
        ({"attributed": True}, "R", "ALPH"),
        ({"improving": True}, "R", "ALPH"),
        ({"capacity": "C"}, "L", "BETA"),
    ],
)
@pytest.mark.parametrize("state", ["open", "preopen"])
def test_bulk_5_changed_instruction_is_reported_as_update(bzx, state, terms, result, first):
    bzx.set_state(state)
    bzx.ALPHBULK.quote(("1.10", 5))
    bzx.BETABULK.quote(("1.10", 5))
    assert bzx.ALPHBULK.quote(("1.10", 5), **terms) == [f"ack {result}/-"]
    bzx.set_state("open")
    assert bzx.CUST.sell(1, "1.10")[2] == f"{first}BULK fill 1@1.10"


def test_bulk_5_adjusted_quote_keeps_priority_only_at_same_resting_price(edgx):
    edgx.set_away("1.00", "1.20")
    edgx.ALPHBULK.quote(("1.25", 5))
    assert edgx.ALPHBULK.quote(("1.25", 4)) == ["ack R/-"]
    assert edgx.set_away("1.00", "1.40") == ["ALPHBULK repriced 1.20 LOCK-5"]
    assert edgx.ALPHBULK.quote(("1.25", 4)) == ["ack L/-"]
    assert edgx.list_bids() == ["4@1.25"]


@pytest.mark.parametrize(
    ("terms", "offer", "lines"),
    [
        ({}, "0.80", ["refused PROT-2"]),
        ({"routing": "post", "lock": "cancel"}, "1.90", ["refused LOCK-3"]),
        ({"routing": "book", "lock": "cancel"}, "1.90", ["replaced", "cancelled LOCK-4"]),
        ({"routing": "book"}, "1.90", ["replaced 1.89 LOCK-2"]),
        ({}, "1.90", ["replaced", "routed 9@1.90"]),
    ],
)
def test_ord_5_a_smaller_order_is_checked_like_a_new_one(edgx, terms, offer, lines):
    edgx.FIRM.buy(10, "1.90", **terms)
    edgx.set_away("0.50", offer)
    assert edgx.FIRM.replace(9) == lines
