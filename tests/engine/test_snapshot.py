"""Restoring a snapshot under a changed Setup. Every other test restores under the same Setup after each command."""

import pytest
from msgspec.structs import replace

from engine.exchange import Exchange
from engine.snapshot import IncompatibleSetupError
from engine.venue import Member, OptionClass
from tests.engine.support.driver import ExchangeDriver
from tests.engine.support.setups import CLASSES, MEMBERS, NKL, PORTS


@pytest.fixture
def driver():
    driver = ExchangeDriver()
    driver.FIRM.buy(1, "1.01", efid="FIR2")
    driver.CUST.buy(1, "1.00", symbol=NKL)
    driver.CUST.cancel()
    return driver


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"series": (NKL,)}, "no longer listed"),
        ({"ports": PORTS[:4]}, "port FIRM"),
        ({"members": (*MEMBERS[:2], Member("Firm", ("FIRM",)), MEMBERS[3])}, "EFID FIR2"),
        ({"classes": (OptionClass("XYZ", "standard"), *CLASSES[1:])}, "increments"),
    ],
)
def test_restore_rejects_setup_incompatible_with_open_order(driver, change, message):
    with pytest.raises(IncompatibleSetupError, match=message):
        Exchange.restore(replace(driver.exchange.setup, **change), driver.exchange.replica.take_snapshot())


def test_restore_allows_removing_entries_without_open_orders(driver):
    setup = replace(driver.exchange.setup, series=(driver.series,), ports=PORTS[:-1], members=MEMBERS[:-1])
    state = Exchange.restore(setup, driver.exchange.replica.take_snapshot()).state
    assert [order.port for order in state.books[driver.series].list_orders()] == ["FIRM"]
