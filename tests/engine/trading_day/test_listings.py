"""Class states, delistings, corporate actions and the end of day."""

from random import Random

import pytest

from engine import commands
from engine.commands import AdjustClass, DelistSeries, EndDay, InvalidCommandError, ListSeries, SetClassState
from engine.instruments import build_instrument
from engine.order import Leg
from engine.prices import BUY, DOLLAR, SELL
from engine.venue import Port, RiskLimit
from tests.engine.support.command_generator import CommandGenerator
from tests.engine.support.complex_generator import ComplexCommandGenerator
from tests.engine.support.differential import SPREAD_VARIANTS, DifferentialHarness
from tests.engine.support.driver import ExchangeDriver
from tests.engine.support.setups import ALL, LEGS, NKL, NKL_PUT, XYZ

XYZ1 = XYZ.replace("XYZ", "XYZ1")
UNLISTED = ALL.replace("50000", "60000")


def send_spread(driver, symbols=LEGS[1:3]):
    legs = Leg(symbols[0], 1, BUY), Leg(symbols[1], 1, SELL)
    return driver.FIRM.send(commands.NewComplexOrder, next(driver.names), side=BUY, size=1, limit=DOLLAR, legs=legs)


def test_port_6_added_port_has_the_appointments_of_its_member(edgx):
    edgx.send(commands.OpenPort, Port("LATE", True, "BETA", "M"), "BETA")
    edgx.BETABULK.port = "LATE"
    assert edgx.BETABULK.quote(("1.10", 5)) == ["ack A/-"]
    assert not edgx.exchange.replica.state.obligations.has_appointment("Beta", ALL)


def test_day_5_halts_and_opens_one_class(edgx):
    assert edgx.send(SetClassState, "halted", "NKL") == ["halted", "halted"]
    assert edgx.FIRM.buy(1, "1.10", symbol=NKL) == edgx.FIRM.buy(1, "1.10", symbol=NKL_PUT) == ["rejected DAY-2"]
    assert edgx.FIRM.buy(1, "1.10") == ["new"]
    edgx.send(SetClassState, "open", "NKL")
    assert edgx.FIRM.buy(1, "1.10", symbol=NKL) == ["new"]


def test_day_5_applies_to_series_listed_later_until_every_series_is_set(edgx):
    edgx.send(SetClassState, "halted", "ALL")
    assert edgx.FIRM.buy(1, "1.10", symbol=UNLISTED) == ["rejected DAY-2"]
    edgx.send(commands.SetState, "open")
    assert edgx.FIRM.buy(1, "1.10", symbol=UNLISTED.replace("C", "P")) == ["new"]


def test_day_6_cancels_orders_quotes_and_spreads_oldest_first():
    driver = ExchangeDriver(legs=LEGS)
    driver.CUST.buy(5, "1.10", time_in_force="gtc")
    assert send_spread(driver)[0] == send_spread(driver, LEGS[3:])[0] == "new"
    driver.wait(1000)
    driver.ALPHBULK.quote(offer=("1.30", 5))
    expected = ["closed", *(f"{port} cancelled DAY-6" for port in ("CUST", "FIRM", "ALPHBULK"))]
    assert driver.send(DelistSeries, XYZ) == expected
    assert driver.CUST.buy(5, "1.10") == send_spread(driver) == ["rejected ORD-1"]
    assert len(driver.exchange.state.strategies) == len(driver.exchange.state.orders) == 1


@pytest.mark.parametrize("symbol", [ALL, "EUR/USD"])
def test_day_6_is_not_undone_by_an_order_but_by_a_new_listing(symbol):
    driver = ExchangeDriver(series=symbol, open=True, instruments=(build_instrument("EUR/USD", "fx", "0.05", "1"),))
    driver.send(DelistSeries, symbol)
    assert driver.FIRM.buy(1, "1.10") == ["rejected ORD-1"]
    assert driver.send(ListSeries, symbol) == ["open"]
    assert driver.FIRM.buy(1, "1.10") == ["new"]


def test_day_7_moves_the_series_with_their_states_and_appointments(edgx):
    edgx.FIRM.buy(5, "1.10", symbol=NKL, time_in_force="gtc")
    edgx.send(commands.SetState, "halted", NKL)
    events = edgx.send(AdjustClass, "NKL", "NKL1")
    assert events == ["closed", "closed", "FIRM cancelled DAY-7", "open", "halted", "NKL is NKL1"]
    assert edgx.FIRM.buy(5, "1.10", symbol=NKL) == ["rejected ORD-1"]
    edgx.series = NKL_PUT.replace("NKL", "NKL1")
    assert edgx.FIRM.buy(5, "1.11") == ["rejected ORD-2"]
    assert edgx.ALPHBULK.quote(("1.10", 5)) == edgx.BETABULK.quote(("1.10", 5)) == ["ack A/-"]


def test_day_7_allows_the_old_root_to_be_listed_and_adjusted_again(edgx):
    edgx.send(AdjustClass, "XYZ", "XYZ1")
    edgx.send(ListSeries, XYZ)
    edgx.send(AdjustClass, "XYZ", "XYZ2")
    assert [symbol for symbol in edgx.exchange.replica.state.listed_series if "XYZ" in symbol] == [
        XYZ1,
        XYZ.replace("XYZ", "XYZ2"),
    ]


@pytest.mark.parametrize(
    ("root", "new_root", "message"),
    [
        ("ABC", "ABC1", "class ABC is not listed"),
        ("XYZ", "XYZ2", "class XYZ is not listed"),
        ("NKL", "XYZ1", "XYZ1 is in use"),
        ("NKL", "NKL", "NKL is in use"),
        ("NKL", "TOOLONG", "1 to 6 capital letters"),
    ],
)
def test_day_7_rejects_invalid_roots(root, new_root, message):
    driver = ExchangeDriver()
    driver.send(AdjustClass, "XYZ", "XYZ1")
    with pytest.raises(InvalidCommandError, match=message):
        driver.send(AdjustClass, root, new_root)


def test_day_8_closes_every_series_and_resets_risk_counters():
    driver = ExchangeDriver(risk=(RiskLimit(("FIRM",), None, "volume", 5 * DOLLAR),))
    driver.CUST.sell(6, "1.10")
    driver.CUST.buy(1, "1.00", time_in_force="gtc")
    driver.FIRM.buy(5, "1.10")
    assert driver.FIRM.buy(1, "1.05") == ["rejected RISK-3"]
    assert driver.send(EndDay) == ["closed", "CUST cancelled DAY-3"]
    driver.send(commands.SetState, "open")
    assert driver.FIRM.buy(1, "1.05") == ["new"]
    assert driver.CUST.send(commands.LoggedOn) == ["restated DAY-3"]


def _build_day_event(model, random):
    return random.choice(
        [SetClassState(model.now, state, "XYZ") for state in ("halted", "preopen", "closed", *["open"] * 5)]
        + [EndDay(model.now)]
    )


@pytest.mark.parametrize("variant", ["dpm", "edgx-2024", "bzx-2024", *SPREAD_VARIANTS])
@pytest.mark.parametrize("seed", range(4))
def test_engine_matches_reference_model_across_a_days_events(variant, seed):
    harness, random = DifferentialHarness(variant), Random(f"{variant} {seed}")
    model = harness.model
    generator = (ComplexCommandGenerator if variant in SPREAD_VARIANTS else CommandGenerator)(model, random)
    for _ in range(60):
        harness.send(_build_day_event(model, random) if random.random() < 0.1 else generator.build_command())
    symbol, root = generator.symbol, generator.symbol[:3]
    later_orders = [order for _ in range(60) if isinstance(order := generator.build_command(), commands.NewOrder)]
    harness.send(AdjustClass(model.now, root, "NEW") if seed % 2 else DelistSeries(model.now, symbol))
    harness.exchange.simulate_crash()
    assert not [order for order in harness.exchange.state.orders.values() if order.symbol == symbol]
    for order in later_orders:
        if (new_symbol := str(order.symbol).replace(root, "NEW")) in model.series and random.random() < 0.8:
            order.symbol = new_symbol if type(order) is commands.NewOrder else order.symbol
        harness.send(order)
