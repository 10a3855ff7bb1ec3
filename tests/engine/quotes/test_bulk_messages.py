"""Bulk messages."""

import pytest

from engine.commands import CancelQuotes
from engine.venue import Port
from tests.engine.support.setups import NKL, NKL_PUT, XYZ


def test_bulk_1_quote_limit_counts_bids_and_offers(driver):
    two_sided, one_sided = (
        driver.ALPHBULK.build_entry(("1.10", 1), ("1.20", 1)),
        driver.ALPHBULK.build_entry(("1.10", 1)),
    )
    assert (
        driver.ALPHBULK.send_bulk(*[two_sided] * 50, one_sided)
        == driver.ALPHBULK.send_bulk(*[one_sided] * 101)
        == ["rejected whole BULK-1"]
    )
    assert driver.list_bids() == []
    assert driver.ALPHBULK.send_bulk(*[two_sided] * 49, one_sided, one_sided) == ["ack A/A" + " N/N" * 48 + " N/-" * 2]


def test_bulk_2_quotes_are_day_limit_orders(driver):
    driver.ALPHBULK.quote(("1.10", 1))
    assert driver.ALPHBULK.quote(("1.11", 1), day_limit=False) == ["rejected whole BULK-2"]
    assert driver.list_bids() == ["1@1.10"]


def test_bulk_3_book_only_requires_appointment(driver):
    assert driver.FIRMBULK.quote(("1.10", 1), routing="book", capacity="M") == ["ack BULK-3/-"]
    assert driver.ALPHBULK.quote(("1.10", 1), routing="book", capacity="F") == ["ack BULK-3/-"]
    assert driver.ALPHBULK.quote(("1.10", 1), routing="route") == ["rejected whole BULK-3"]
    assert driver.ALPHBULK.quote(("1.10", 1), routing="book") == driver.FIRMBULK.quote(("1.10", 1)) == ["ack A/-"]


@pytest.mark.parametrize(
    ("name", "result"),
    [("edgx-2019", "A"), ("edgx-2018", "BULK-3"), ("c2-2019", "A"), ("c2-2018", "A"), ("bzx-2018", "BULK-3")],
)
def test_bulk_3_appointment_scope_depends_on_venue(venue, name, result):
    beta = venue(name).BETABULK
    entries = (beta.build_entry(("1.10", 1), series=series) for series in (NKL_PUT, NKL))
    assert beta.send_bulk(*entries, routing="book") == [f"ack A/- {result}/-"]


def test_bulk_4_message_fields_override_port_defaults(edgx):
    edgx.ALPH.sell(5, "1.20", prevent_match="NF")
    assert edgx.ALPHBULK2.quote(("1.20", 1), routing="book") == ["ack A/-", "cancelled MTP-1"]
    assert edgx.events[1].order.attributed
    overrides = {"prevent_match": "OF", "attributed": False}
    assert edgx.ALPHBULK2.quote(("1.20", 1), routing="book", **overrides) == ["ack A/-", "ALPH cancelled MTP-2"]
    edgx.CUST.sell(1, "1.20")
    assert not edgx.events[2].order.attributed


@pytest.mark.parametrize("modifier", ["SF", "DF"])
def test_bulk_4_rejects_mcs_and_mdc_from_message_or_port(venue, modifier):
    assert venue().ALPHBULK.quote(("1.10", 1), prevent_match=modifier) == ["rejected whole BULK-4"]
    driver = venue(ports=(Port("ALPHBULK", True, "ALPH", "M", prevent_match=modifier),))
    assert driver.ALPHBULK.quote(("1.10", 1)) == ["rejected whole BULK-4"]
    assert driver.ALPHBULK.quote(("1.10", 1), prevent_match="BF") == ["ack A/-"]


def test_bulk_5_keeps_one_bid_and_offer_per_efid_and_port(driver):
    assert driver.ALPHBULK.quote(("1.10", 1), ("1.20", 1)) == ["ack A/A"]
    assert driver.ALPHBULK.quote(("1.09", 2)) == ["ack L/-"]
    assert driver.ALPHBULK.quote(("1.08", 3), efid="ALP2") == driver.ALPHBULK2.quote(("1.07", 4)) == ["ack A/-"]
    assert (driver.list_bids(), driver.list_offers()) == (["2@1.09", "3@1.08", "4@1.07"], ["1@1.20"])
    assert driver.ALPHBULK.quote(offer=(None, 0)) == ["ack -/U"]
    assert driver.ALPHBULK.quote(offer=("1.20", 0)) == ["ack -/N"]


@pytest.mark.parametrize(("size", "result", "first"), [(5, "R", "ALPH"), (6, "N", "ALPH"), (7, "L", "BETA")])
def test_bulk_5_size_is_the_new_open_size(bzx, size, result, first):
    bzx.ALPHBULK.quote(("1.10", 10))
    bzx.BETABULK.quote(("1.10", 10))
    bzx.CUST.sell(4, "1.10")
    assert bzx.ALPHBULK.quote(("1.10", size)) == [f"ack {result}/-"]
    assert bzx.CUST.sell(1, "1.10")[2] == f"{first}BULK fill 1@1.10"
    assert bzx.events[2].order.filled == 1


def test_bulk_5_repriced_quote_is_reevaluated_with_new_instructions(edgx):
    edgx.CUST.sell(5, "1.20")
    edgx.ALPHBULK.quote(("1.20", 1))
    assert edgx.ALPHBULK.quote(("1.20", 1)) == ["ack N/-"]
    assert edgx.ALPHBULK.quote(("1.20", 1), routing="book") == ["ack L/-", "fill 1@1.20", "CUST fill 1@1.20"]


@pytest.mark.parametrize("terms", [{"routing": "book"}, {"lock": "cancel"}])
def test_bulk_6_two_sided_update_never_matches_old_quote(driver, terms):
    driver.ALPHBULK.quote(("1.10", 1), ("1.20", 1))
    assert driver.ALPHBULK.quote(("1.25", 1), ("1.35", 1), **terms) == ["ack L/L"]
    assert (driver.list_bids(), driver.list_offers()) == (["1@1.25"], ["1@1.35"])


def test_bulk_6_applies_entries_in_order_and_rejects_locked_entry(driver):
    entries = (driver.ALPHBULK.build_entry((bid, 1), ("1.20", 1)) for bid in ("1.10", "1.20"))
    assert driver.ALPHBULK.send_bulk(*entries) == ["ack A/A BULK-6/BULK-6", "cancelled BULK-7", "cancelled BULK-7"]


def test_bulk_7_rejected_or_cancelled_update_removes_old_quote(driver):
    driver.set_away("1.00", "1.20")
    driver.ALPHBULK.quote(("1.10", 1), ("1.30", 1))
    assert driver.ALPHBULK.quote(("1.20", 1), lock="cancel") == ["ack LOCK-3/-", "cancelled BULK-7"]
    driver.ALPHBULK.quote(("1.10", 1))
    assert driver.ALPHBULK.quote(("1.20", 1), lock="cancel", routing="book") == ["ack L/-", "cancelled LOCK-4"]
    assert (driver.list_bids(), driver.list_offers()) == ([], ["1@1.30"])


def test_bulk_8_quotes_are_not_routed_or_auctioned_and_rank_like_orders(venue):
    driver = venue(step_up_ms=100)
    driver.set_away("1.00", "1.20")
    assert driver.ALPHBULK.quote(("1.20", 5), routing="book") == ["ack A/-", "repriced 1.19 LOCK-2"]
    driver.FIRM.buy(5, "1.19")
    assert driver.CUST.sell(4, "1.19")[2::2] == ["ALPHBULK fill 2@1.19", "FIRM fill 2@1.19"]


@pytest.mark.parametrize(
    ("scope", "reply", "left"),
    [
        ({}, "4 cancelled", 0),
        ({"symbols": [NKL, NKL]}, "1 cancelled", 3),
        ({"symbols": [XYZ]}, "2 cancelled", 2),
        ({"roots": ["NKL"]}, "2 cancelled", 2),
        ({"efid": "ALP2"}, "1 cancelled", 3),
        ({"roots": ["XYZ", "NOPE"]}, "rejected whole ORD-1", 4),
        ({"symbols": [XYZ, "XYZ"]}, "rejected whole ORD-1", 4),
    ],
)
def test_bulk_9_quote_cancel_applies_scope(edgx, scope, reply, left):
    for series, efid in ((XYZ, "ALPH"), (XYZ, "ALP2"), (NKL, "ALPH"), (NKL_PUT, "ALPH")):
        edgx.ALPHBULK.quote(("1.10", 1), series=series, efid=efid)
    edgx.ALPHBULK.buy(2, "1.10")
    edgx.ALPHBULK2.quote(("1.10", 3))
    assert edgx.ALPHBULK.send(CancelQuotes, **scope) == [reply]
    assert edgx.ALPHBULK.send(CancelQuotes) == [f"{left} cancelled"]
    assert edgx.list_bids() == ["2@1.10", "3@1.10"]
