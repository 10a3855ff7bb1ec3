"""Stocks, futures, FX and crypto. Each command is also checked against a replica that is restored from saved
changes."""

from collections import Counter
from decimal import Decimal
from random import Random

import pytest
from msgspec.structs import replace

from engine import commands
from engine.commands import InvalidCommandError
from engine.exchange import Exchange
from engine.instruments import build_instrument
from engine.order import Leg
from engine.orders import validation
from engine.prices import BUY, DOLLAR, SELL, format_price, parse_exact_price
from engine.quantities import format_quantity, parse_quantity
from engine.simulation.auto_responses import AutoResponseRule
from engine.snapshot import IncompatibleSetupError
from engine.venue import RiskLimit
from tests.engine.support.driver import ExchangeDriver
from tests.engine.support.instrument_harness import InstrumentHarness, InstrumentTraffic
from tests.engine.support.setups import HOURS, VENUES, VENUES_2024, XYZ

BTC = "BTC/USD"
INSTRUMENTS = (
    build_instrument("XYZ", "stock"),
    build_instrument("EUR/USD", "fx", lot_size="1000"),
    build_instrument(BTC, "crypto", "0.00001"),
    build_instrument("ESZ5", "future", "0.25"),
    build_instrument("NKL", "future"),
)


class InstrumentDriver(ExchangeDriver):
    def __init__(self, symbol, venue="edgx-2019", **overrides):
        super().__init__(venue, symbol, instruments=INSTRUMENTS, **overrides)

    def parse_price(self, text):
        return text and parse_exact_price(text)

    def send_buy_write(self, port, side, size, price, share_count=100, **terms):
        legs = Leg("XYZ", share_count, BUY), Leg(XYZ, 1, SELL)
        terms = {"side": side, "legs": legs, "step_up": False} | terms
        return getattr(self, port)._send_order_request(commands.NewComplexOrder, size, price, **terms)

    def get_reason_text(self):
        return self.events[0].reason.message


@pytest.mark.parametrize(
    "symbol", ["AAPL", "BRK.B", "7203", "GBP/USD", "btcusdt", "US0378331005", "ETH-PERPETUAL-USDT"]
)
def test_inst_1_open_exchange_lists_instrument_on_first_use(symbol):
    assert InstrumentDriver(symbol, open=True).FIRM.buy(1, "1.00") == ["new"]
    assert InstrumentDriver(f"{symbol}.X").FIRM.buy(1, "1.00") == ["rejected ORD-1"]


@pytest.mark.parametrize(
    "symbol",
    [
        *("XYZ351221C0005000", "XYZ351221C000500000", "XYZ35121C00050000", "XYZ351321C00050000", "XYZ351221C"),
        *("XYZ351221X00050000", "XYZ35122100050000", "xyz351221c00050000", "XYZ351221C50", "XYZ_122135P50"),
        *("XYZ351221C0005000O", "XYZC00050000", "351221C00050000", "", "[N/A]", "A" * 33, "A%B"),
    ],
)
def test_inst_1_rejects_mistyped_option_or_invalid_symbol(symbol):
    driver = InstrumentDriver(symbol, open=True)
    assert driver.FIRM.buy(1, "1.00") == ["rejected ORD-1"]
    assert driver.exchange.state.added_instruments == []


def test_inst_1_limits_instrument_count(monkeypatch):
    monkeypatch.setattr(validation, "MAX_INSTRUMENTS", len(INSTRUMENTS) + 1)
    driver = InstrumentDriver("AAPL", open=True)
    assert driver.FIRM.buy(1, "1.00") == driver.FIRM.buy(1, "1.00") == ["new"]
    assert driver.FIRM.buy(1, "1.00", symbol="MSFT") == ["rejected INST-1"]


@pytest.mark.parametrize(
    ("symbol", "size", "price", "terms", "rule", "expected_text"),
    [
        ("EUR/USD", "1500", "1.08345", {}, "ORD-3", "size 1500 is not a multiple of the lot size 1000"),
        ("EUR/USD", "2000", "1.083455", {}, "ORD-2", "price 1.083455 is not a multiple of 0.00001"),
        ("EUR/USD", "2000", "1.08345", {"max_floor": 500}, "ORD-3", "MaxFloor 500 is not a multiple"),
        ("ESZ5", "1", "6012.10", {}, "ORD-2", "price 6012.10 is not a multiple of 0.25"),
        ("XYZ", "0.5", "50.00", {}, "ORD-3", "size 0.5 is not a multiple of the lot size 1"),
        (BTC, "0", "1", {}, "ORD-3", "the size must be above 0"),
        ("NEW", "0.0000000000015", "1", {}, "INST-2", "size 0.0000000000015 has more than 12 digits"),
        ("NEW", "1", "1.0000000000001", {}, "INST-2", "price 1.0000000000001 has more than 12 digits"),
        ("NEW", "1", "1000000000000", {}, "INST-2", "price 1000000000000 has more than 12 digits"),
        (XYZ, "1.5", "1.00", {}, "ORD-3", "the size must be a whole number"),
        (XYZ, "2", "1.00", {"max_floor": Decimal("1.5")}, "ORD-8", "MaxFloor is a whole number"),
        (XYZ, "1", "1.000001", {}, "ORD-2", "price 1.000001 is not a multiple of 0.01"),
    ],
)
def test_inst_2_reject_names_invalid_value(symbol, size, price, terms, rule, expected_text):
    driver = InstrumentDriver(symbol, open=True)
    command = commands.NewOrder(driver.now, "FIRM", "A", symbol, BUY, parse_quantity(size), parse_exact_price(price))
    (event,) = driver.exchange.engine.apply_command(replace(command, **terms))
    assert (event.reason.rule, expected_text in event.reason.message) == (rule, True), event.reason


@pytest.mark.parametrize("value", ["999999999999", "999999999998.999999999999", "0.000000000001"])
def test_inst_2_extreme_values_trade_exactly(value):
    driver = InstrumentDriver("NEW", open=True)
    driver.FIRM.sell(parse_quantity(value), value)
    driver.CUST.buy(parse_quantity(value), value)
    order = driver.events[-1].order
    assert (format_quantity(order.filled), Decimal(format_price(order.average_price))) == (value, Decimal(value))


def test_inst_2_average_price_has_twelve_decimals():
    driver = InstrumentDriver("XYZ")
    driver.FIRM.sell(1, "10.01")
    driver.FIRM.sell(2, "10.02")
    driver.CUST.buy(3, "10.02")
    assert format_price(driver.events[-2].order.average_price) == "10.016666666667"


def test_inst_2_manual_fill_correction_and_bust_use_lots():
    driver = InstrumentDriver(BTC)
    driver.FIRM.buy(Decimal("0.015"), "97000.5")
    with pytest.raises(InvalidCommandError, match="lot size"):
        driver.send(commands.ForceFill, driver.FIRM.order_id, Decimal("0.000000015"))
    assert driver.send(commands.ForceFill, driver.FIRM.order_id, Decimal("0.01")) == ["FIRM fill 0.01@97000.50"]
    price = parse_exact_price("96999.99999")
    driver.send(commands.AmendTrade, driver.events, Decimal("0.004"), price)
    order = driver.events[0].order
    assert (order.filled, order.open, order.average_price) == (Decimal("0.004"), Decimal("0.005"), price)
    driver.send(commands.AmendTrade, driver.events, 0, price)
    assert driver.events[0].order.filled == 0


@pytest.mark.parametrize(
    ("symbol", "size", "price", "expected_fills"),
    [
        (BTC, "0.00000010", "1.00001", [("0.00000003", "1.00001"), *[("0.00000002", "1.00001")] * 2]),
        ("EUR/USD", "10000", None, [("3000", "1.08345"), *[("2000", "1.08345")] * 2]),
        ("ESZ5", "1", None, [("1", "1.00")]),  # the rule's price is not on its tick
    ],
)
def test_inst_2_auto_response_fills_whole_lots(symbol, size, price, expected_fills):
    driver, market_price = InstrumentDriver(symbol), parse_exact_price("1.08345")
    driver.send(commands.AddAutoResponse, AutoResponseRule(0, "FIRM", "fill", symbol, None, 3, 75, 0, 0, market_price))
    driver.FIRM.buy(parse_quantity(size), price)
    fills = [event for event in driver.events if hasattr(event, "trade")]
    assert [(format_quantity(fill.size), format_price(fill.price)) for fill in fills] == expected_fills


@pytest.mark.parametrize("changes", [{"tick_size": 5000}, {"lot_size": 2}])
def test_inst_2_restore_rejects_orders_off_new_increments(changes):
    driver = InstrumentDriver("XYZ")
    driver.FIRM.buy(1, "10.01")
    setup = replace(driver.exchange.setup, instruments=(replace(INSTRUMENTS[0], **changes),))
    with pytest.raises(IncompatibleSetupError, match="instrument XYZ has open orders"):
        Exchange.restore(setup, driver.exchange.saved)


@pytest.mark.parametrize(
    ("venue", "tick_size", "lot_size", "schedule"),
    [
        ("edgx-2019", "0.00001", "0.001", None),
        ("edgx-2024", "0.25", "1000", HOURS),
        ("c2-2024", "0.000000000002", "0.00000001", None),
        ("bzx-2024", "0.0005", "0.25", HOURS),
    ],
)
def test_inst_3_engine_matches_reference_model(venue, tick_size, lot_size, schedule):
    event_counts = Counter()
    for seed in range(4):
        harness = InstrumentHarness(venue, tick_size, lot_size, schedule)
        traffic = InstrumentTraffic(harness.model, Random(f"{venue}/{seed}"))
        for step in range(200):
            event_counts.update(event[0] for event in harness.send(traffic.build_command()))
            if step % 30 == 0:
                harness.exchange.simulate_crash()
    assert event_counts.keys() >= {"Filled", "Replaced", "Cancelled", "Rejected", "BulkAcknowledged"}


@pytest.mark.parametrize("venue", [*VENUES, *VENUES_2024])
def test_inst_3_option_rules_do_not_apply(venue):
    driver = InstrumentDriver("XYZ", venue, risk=(RiskLimit(("ALPH",), "XYZ", "volume", DOLLAR),), dpm="Alpha")
    driver.ALPHBULK.quote(None, ("50.00", 100))
    driver.CUST.sell(2_000_000, "50.00")
    assert driver.FIRM.buy(150, "900.00") == [
        *("new", "fill 100@50.00", "ALPHBULK fill 100@50.00", "fill 50@50.00", "CUST fill 50@50.00")
    ]
    assert not (driver.exchange.state.risk.lockouts or driver.exchange.state.obligations.activity)
    with pytest.raises(InvalidCommandError, match="INST-3"):
        driver.set_away("49.00", "51.00")


def test_inst_3_cross_is_rejected():
    driver = InstrumentDriver("XYZ")
    orders = [commands.NewOrder(driver.now, "FIRM", str(side), "XYZ", side, 100, 50 * DOLLAR) for side in (BUY, SELL)]
    assert driver.send(commands.NewCross, "FIRM", "X", "aim", 100, orders) == ["rejected INST-3"] * 2


def test_inst_4_replace_changes_short_sale_and_option_rejects_it():
    driver = InstrumentDriver("XYZ")
    driver.FIRM.sell(100, "50.00", short_sale="short")
    short_sales = []
    for terms in ({}, {"side": SELL, "short_sale": "exempt"}, {"side": SELL}):
        driver.FIRM.replace(100, **terms)
        short_sales.append(driver.events[0].order.short_sale)
    assert short_sales == ["short", "exempt", None]
    assert driver.FIRM.sell(1, "1.00", symbol=XYZ, short_sale="short") == ["rejected INST-4"]


def test_inst_5_spread_legs_into_stock_and_option():
    driver = InstrumentDriver("XYZ")
    driver.CUST.sell(60, "50.01")
    driver.CUST.sell(500, "50.02")
    driver.CUST.buy(5, "1.20", symbol=XYZ)
    assert driver.send_buy_write("FIRM", BUY, 1, "48.81") == ["new"]
    assert driver.FIRM.replace(1, "48.82")[:5] == [
        *("replaced", "fill 1@48.814", "fill 60@50.01", "fill 40@50.02", "fill 1@1.20")
    ]


@pytest.mark.parametrize(
    ("legs", "rule"),
    [
        ((Leg("XYZ", 200, BUY), Leg(XYZ, 2, SELL)), "CPX-1"),
        ((Leg("XYZ", 100_000, BUY), Leg(XYZ, 1, SELL)), "INST-5"),
        ((Leg("NKL", 100, BUY), Leg("NKL351221C00050000", 1, SELL)), "INST-5"),
        ((Leg("ESZ5", 100, BUY), Leg(XYZ, 1, SELL)), "INST-5"),
        ((Leg("XYZ", 100, BUY), Leg("NKL351221C00050000", 1, SELL)), "CPX-1"),
        ((Leg("XYZ", 100, BUY), Leg(XYZ, 1, SELL, short_sale="short")), "INST-4"),
    ],
)
def test_inst_5_rejects_invalid_legs(legs, rule):
    assert InstrumentDriver("XYZ").send_buy_write("FIRM", BUY, 1, "1.00", legs=legs) == [f"rejected {rule}"]


@pytest.mark.parametrize("share_count", [1, 47, 100, 250])
def test_inst_5_random_stock_spreads_keep_invariants(share_count):
    """CheckedExchange requires the legs of each package to add up to its net price, within the legs' markets."""
    driver, random, spread_trade_count = InstrumentDriver("XYZ"), Random(share_count), 0
    for _ in range(150):
        side, port = random.choice([BUY, SELL]), random.choice(["FIRM", "CUST"])
        symbol, cents, size = random.choice([("XYZ", 5000, 3 * share_count), (XYZ, 120, 3), *[(None, 0, 3)] * 2])
        if symbol:
            price = format_price(100 * (cents - side * random.randint(0, 4)))
            getattr(driver, port).buy(random.randint(1, size), price, symbol=symbol, side=side)
        else:
            price = format_price(100 * (50 * share_count - 120 + random.randint(-8, 8)))
            driver.send_buy_write(port, side, random.randint(1, size), price, share_count)
        packages = [event for event in driver.events if getattr(event, "trade", None) == 0]
        spread_trade_count += len({package.order.side for package in packages}) == 2
    assert spread_trade_count
