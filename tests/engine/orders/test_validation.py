"""Port checks, and order and price validation before matching."""

import pytest

from engine.commands import CancelQuotes
from tests.engine.support.driver import ExchangeDriver
from tests.engine.support.setups import ALL, NKL, NKL_PUT, XYZ


def test_port_1_only_bulk_port_accepts_bulk_messages(driver):
    assert driver.ALPH.quote(("1.10", 10)) == driver.ALPH.send(CancelQuotes) == ["rejected whole PORT-1"]
    assert driver.ALPH.buy(1, "1.00") == driver.ALPHBULK.buy(1, "1.00") == ["new"]
    assert driver.ALPHBULK.quote(("1.10", 10)) == ["ack A/-"]


def test_port_2_requires_post_only_or_appointed_book_only(cboe):
    assert cboe.FIRMBULK.buy(1, "1.00", routing="book", capacity="M") == ["rejected PORT-2"]
    assert cboe.ALPHBULK.buy(1, "1.00", routing="book", capacity="F") == ["rejected PORT-2"]
    assert cboe.ALPHBULK.buy(1, "1.00", routing="route") == ["rejected PORT-2"]
    assert cboe.ALPHBULK.buy(1, "1.00", routing="book") == ["new"]
    assert cboe.FIRMBULK.sell(1, "1.00") == ["new 1.01 LOCK-2"]


def test_port_2_bzx_defaults_to_book_only(bzx):
    bzx.set_away("1.00", "1.20")
    bzx.CUST.sell(1, "1.20")
    assert bzx.FIRMBULK.buy(2, "1.20") == ["new 1.20 shown 1.19 LOCK-6", "fill 1@1.20", "CUST fill 1@1.20"]


def test_port_3_bulk_port_rejects_complex_orders(driver):
    assert driver.ALPHBULK.buy(1, "1.00", complex=True) == ["rejected PORT-3"]


def test_port_4_rejects_foreign_efids_and_orders(driver):
    assert driver.ALPH.buy(1, "1.00", efid="BETA") == ["rejected PORT-4"]
    assert driver.ALPHBULK.quote(("1.00", 1), efid="BETA") == ["rejected whole PORT-4"]
    assert driver.ALPH.buy(1, "1.00", efid="ALP2") == ["new"]
    assert driver.ALPHBULK.cancel(driver.ALPH.latest) == ["refused ORD-9"]
    assert driver.ALPHBULK.cancel("", order_id=driver.ALPH.order_id) == ["refused PORT-4"]
    assert driver.ALPH.cancel(efid="BETA") == driver.ALPH.mass_cancel(efid="BETA") == ["refused PORT-4"]
    assert driver.ALPH.cancel("", order_id=driver.ALPH.order_id) == ["cancelled ORD-9"]


@pytest.mark.parametrize(
    "symbol", ["", "XYZ", "XYZ351221C00051000", "NOPE351221C00050000", "ALL351214C00050000", "ALL351399C00050000"]
)
def test_ord_1_rejects_unlisted_series(edgx, symbol):
    assert edgx.FIRM.buy(1, "1.00", symbol=symbol) == ["rejected ORD-1"]


def test_ord_1_lists_series_on_demand(edgx):
    assert edgx.FIRM.buy(1, "1.00", symbol="ALL360118P00007500") == ["new"]


def test_ord_1_series_expires_at_midnight_after_expiry_date(venue):
    driver = venue(series=NKL_PUT)
    driver.wait_until("2035-12-17 23:59:59")
    driver.FIRM.buy(1, "1.00", time_in_force="gtc")
    driver.ALPHBULK.quote(("1.00", 1))
    driver.CUST.buy(1, "1.00", symbol=NKL)
    assert driver.wait(999) == []
    assert driver.wait(1) == ["FIRM cancelled ORD-1", "ALPHBULK cancelled ORD-1"]
    assert driver.FIRM.buy(1, "1.00") == ["rejected ORD-1"]
    assert driver.ALPHBULK.quote(("1.00", 1)) == ["ack ORD-1/-"]


@pytest.mark.parametrize(
    ("series", "good", "bad"),
    [
        (XYZ, "0.01 2.99 3.00 3.05 99999.00", "0 -0.01 1.005 1.000001 3.01 3.04 99999.05"),
        (NKL, "0.05 2.95 3.00 3.10", "0.01 2.99 3.05"),
        (ALL, "2.99 3.01", "3.015"),
    ],
)
def test_ord_2_price_must_be_positive_and_on_tick(series, good, bad):
    driver = ExchangeDriver(series=series)
    for price in good.split():
        assert driver.FIRM.buy(1, price) == ["new"]
    for price in bad.split():
        assert (
            driver.FIRM.buy(1, price)
            == driver.FIRM.sell(1, price)
            == driver.FIRM.buy(1, stop=price)
            == ["rejected ORD-2"]
        )
        assert driver.ALPHBULK.quote((price, 1)) == ["ack ORD-2/-"]


def test_ord_2_price_presence_must_match_order_type(edgx):
    assert edgx.FIRM.buy(1, kind="limit") == edgx.FIRM.buy(1, "1.00", kind="market") == ["rejected ORD-2"]
    assert edgx.ALPHBULK.quote((None, 1)) == ["ack ORD-2/-"]


def test_ord_3_rejects_size_out_of_range(edgx):
    for size in (None, 0, -1, 1_000_000):
        assert edgx.FIRM.buy(size, "1.00") == ["rejected ORD-3"]
    assert edgx.ALPHBULK.quote(("1.00", 1_000_000), ("1.10", None)) == ["ack ORD-3/ORD-3"]
    assert edgx.FIRM.buy(999_999, "1.00") == edgx.FIRM.buy(1, "1.00") == ["new"]


def test_ord_4_rejects_duplicate_live_cl_ord_id(edgx):
    edgx.FIRM.buy(1, "1.00", name="a")
    edgx.FIRM.buy(2, "1.00", name="b")
    assert edgx.FIRM.buy(3, "1.00", name="a") == ["rejected ORD-4"]
    assert edgx.FIRM.replace(3, name="a") == ["refused ORD-4"]
    assert edgx.list_bids() == ["1@1.00", "2@1.00"]
    edgx.FIRM.cancel("a")
    assert edgx.FIRM.buy(1, "1.00", name="a") == edgx.CUST.buy(1, "1.00", name="b") == ["new"]


def test_limit_1_caps_open_orders_and_quotes(edgx):
    edgx.FIRMBULK.quote(("1.00", 1), ("1.10", 1))
    assert edgx.FIRMBULK.buy(1, "1.00") == ["new"]
    assert edgx.FIRMBULK.buy(1, "1.00") == ["rejected LIMIT-1"]
    assert edgx.FIRMBULK.quote(("1.00", 1), series=NKL) == ["ack LIMIT-1/-"]
    assert edgx.FIRMBULK.quote(("1.01", 1)) == ["ack L/-"]
    assert edgx.FIRMBULK.replace(2) == ["replaced"]


def test_prot_1_accepts_quote_exactly_at_tolerance(venue):
    driver = venue(order_fat_finger="0.10")
    assert driver.ALPHBULK.quote(("2.30", 1)) == ["ack A/-"]
    driver.set_away("1.00", "1.20")
    assert driver.ALPHBULK.quote(("2.21", 1)) == ["ack PROT-1/-", "cancelled BULK-7"]
    assert driver.ALPHBULK.quote(("2.20", 1)) == ["ack A/-", "repriced 1.19 LOCK-2"]
    driver.set_state("preopen")
    assert driver.BETABULK.quote(("2.30", 1)) == ["ack A/-"]


def test_prot_2_uses_better_of_local_and_away_price(driver):
    driver.set_away("1.00", "1.20")
    driver.CUST.sell(5, "1.10")
    assert (
        driver.FIRM.buy(1, "2.11")
        == driver.ALPHBULK.buy(1, "2.11")
        == driver.FIRM.buy(1, "2.11", sweep=True)
        == ["rejected PROT-2"]
    )
    assert driver.FIRM.buy(1, "2.10") == ["new", "fill 1@1.10", "CUST fill 1@1.10"]
    driver.set_state("preopen")
    assert driver.FIRM.buy(1, "2.30") == ["new"]


@pytest.mark.parametrize(
    ("side", "reference", "amount", "most", "too_much"),
    [
        ("buy", "1.10", "0.00", "1.65", "1.66"),
        ("buy", "1.01", "0.00", "1.51", "1.52"),
        ("buy", "1.00", "0.00", "2.00", "2.01"),
        ("buy", "0.02", "0.25", "0.27", "0.28"),
        ("buy", "8.00", "0.25", "12.00", "12.05"),
        ("sell", "1.10", "0.00", "0.55", "0.54"),
        ("sell", "1.10", "0.75", "0.35", "0.34"),
    ],
)
def test_prot_3_nom_rejects_limit_beyond_tolerance(side, reference, amount, most, too_much):
    driver = ExchangeDriver("bzx-2018", order_price_check="nom", price_check_amount=amount)
    driver.set_away(reference, reference)
    send = getattr(driver.FIRM, side)
    assert send(1, too_much) == ["rejected PROT-3"]
    assert send(1, most) == send(1) == ["new", f"routed 1@{reference}"]
    assert send(1, too_much, sweep=True) == ["new"]


def test_prot_3_nom_uses_non_displayed_price():
    driver = ExchangeDriver("bzx-2018", NKL, order_price_check="nom")
    driver.CUST.sell(5, "1.12", improving=True)
    assert driver.FIRM.buy(1, "1.70") == ["rejected PROT-3"]


@pytest.mark.parametrize(("amount", "most", "too_much"), [("0.00", "1.32", "1.33"), ("0.20", "1.40", "1.41")])
def test_prot_3_ise_uses_only_local_price(venue, amount, most, too_much):
    driver = venue(order_price_check="ise", price_check_amount=amount)
    driver.set_away("0.50", "0.60")
    assert driver.FIRM.buy(1, "2.00") == ["new", "routed 1@0.60"]
    driver.CUST.sell(5, "1.20")
    assert driver.FIRM.buy(1, too_much) == ["rejected PROT-3"]
    assert driver.FIRM.buy(1, most) == ["new", "routed 1@0.60"]


def test_prot_1_uses_displayed_price(venue):
    driver = venue("bzx-2018", NKL)
    driver.CUST.sell(5, "1.12", improving=True)
    assert driver.ALPHBULK.quote(("2.20", 1), routing="book") == ["ack PROT-1/-"]
    assert driver.ALPHBULK.quote(("2.15", 1), routing="book") == ["ack A/-", "fill 1@1.12", "CUST fill 1@1.12"]
