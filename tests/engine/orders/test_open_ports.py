"""An open exchange: ports created by a Logon, and series listed by an order."""

import pytest

from engine import commands
from engine.orders import validation
from tests.engine.support.driver import PortDriver
from tests.engine.support.setups import OPEN_PORT, SECOND

SPY = "SPY351221P00452500"


@pytest.fixture
def driver(venue):
    driver = venue("edgx-2019", SPY, open=True)
    driver.send(commands.OpenPort, OPEN_PORT, "ACME")
    driver.ACME = PortDriver(driver, "ACME")
    return driver


def test_port_5_accepts_orders_and_appointed_market_maker_quotes(driver):
    assert driver.ACME.buy(1, "1.00") == ["new"]
    assert driver.ACME.quote(("1.01", 2), routing="book") == ["ack A/-"]
    assert [(order.capacity, order.routing) for order in driver.exchange.state.orders.values()] == [
        ("C", "route"),
        ("M", "book"),
    ]
    assert driver.ACME.buy(1, "1.00", efid="FIRM") == ["rejected PORT-4"]


def test_port_5_disconnect_cancels_quotes_and_keeps_orders(driver):
    driver.ACME.buy(1, "1.00")
    driver.ACME.quote(("1.01", 2))
    assert driver.ACME.send(commands.Disconnected) == ["cancelled DAY-4"]
    assert driver.list_bids() == ["1@1.00"]


def test_port_5_obligations_cover_only_quoted_series(driver):
    driver.ACME.quote(("1.00", 1), ("1.10", 1))
    (status,) = (
        candidate
        for candidate in driver.exchange.engine.list_obligation_statuses(driver.now + 5 * SECOND)
        if candidate.member == "ACME"
    )
    assert (status.open_time, status.two_sided_time) == (5 * SECOND, 5 * SECOND)


def test_ord_1_lists_any_option_series_up_to_max_series(driver, monkeypatch):
    monkeypatch.setattr(validation, "MAX_SERIES", len(driver.exchange.state.listed_series) + 1)
    assert (
        driver.FIRM.buy(1, "1.00", symbol="SPY351221C0004525")
        == driver.FIRM.buy(1, "1.00", symbol="OLD200117C00001000")
        == ["rejected ORD-1"]
    )
    assert driver.FIRM.send(commands.NewOrder, "A", SPY, 1, 1, 45_100) == ["new"]
    assert driver.FIRM.buy(1, "1.00", symbol="QQQ351221P00452500") == ["rejected ORD-1"]
    assert sorted(driver.exchange.state.classes) == ["ALL", "NKL", "SPY", "XYZ"]
