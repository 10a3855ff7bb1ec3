"""Risk counters, their trips and resets, and purges."""

import pytest
from msgspec.structs import replace

from engine import commands
from engine.prices import parse_price
from engine.venue import Port, RiskLimit
from tests.engine.support.setups import NKL, PORTS

PORTS_WITH_PURGE = (
    *(replace(port, firm_risk_reset=port.name == "ALPH") for port in PORTS),
    Port("PURGE", False, "ALPH", purge=True),
)


def build_risk_limit(measure, value, root="XYZ", efids=("ALPH",), window_ms=None):
    return RiskLimit(efids, root, measure, int(parse_price(str(value))), window_ms)


@pytest.fixture
def start(venue):
    return lambda *limits, name="bzx-2018": venue(name, risk=limits, ports=PORTS_WITH_PURGE)


def is_locked_out(driver, **terms):
    return driver.ALPH.buy(1, "0.50", time_in_force="ioc", **terms)[0].startswith("rejected")


@pytest.mark.parametrize(("measure", "value"), [("volume", 9), ("count", 3), ("percent", 100), ("notional", "10.80")])
def test_risk_3_each_counter_trips_on_reaching_its_limit(start, measure, value):
    driver = start(build_risk_limit(measure, value))
    driver.ALPHBULK.quote(("1.20", 9), ("1.30", 1))
    driver.ALPH.buy(1, "1.00", symbol=NKL)
    for _ in range(2):
        assert driver.CUST.sell(3, "1.20") == ["new", "fill 3@1.20", "ALPHBULK fill 3@1.20"]
    assert driver.CUST.sell(3, "1.20")[2:] == ["ALPHBULK fill 3@1.20", "ALPHBULK cancelled RISK-3"]
    assert (driver.ALPHBULK.quote(("1.00", 1)), driver.ALPH.buy(1, "1.00")) == (["ack RISK-3/-"], ["rejected RISK-3"])
    assert driver.events[0].reason.letter == "s"
    assert not is_locked_out(driver, symbol=NKL) and not is_locked_out(driver, efid="ALP2")


@pytest.mark.parametrize(("wait", "locked"), [(999, True), (1000, False)])
def test_risk_3_window_expires_old_fills(start, wait, locked):
    driver = start(build_risk_limit("count", 2, window_ms=1000))
    driver.ALPH.buy(9, "1.00")
    driver.CUST.sell(1, "1.00")
    driver.wait(wait)
    driver.CUST.sell(1, "1.00")
    assert is_locked_out(driver) == locked


def test_risk_3_matching_continues_past_tripped_firm(start):
    driver = start(build_risk_limit("count", 1))
    for port, price in ((driver.ALPH, "1.02"), (driver.ALPH, "1.01"), (driver.FIRM, "1.00")):
        port.buy(2, price)
    assert driver.CUST.sell(4, "1.00")[2:] == [
        "ALPH fill 2@1.02",
        "ALPH cancelled RISK-3",
        "fill 2@1.00",
        "FIRM fill 2@1.00",
    ]


@pytest.mark.parametrize(
    ("terms", "fills"), [({}, 1), ({"time_in_force": "fok"}, 3), ({"time_in_force": "ioc", "min_size": 2}, 2)]
)
def test_risk_3_tripped_taker_is_cancelled_after_required_size(start, terms, fills):
    driver = start(build_risk_limit("count", 1))
    for _ in range(3):
        driver.FIRM.sell(1, "1.00")
    lines = driver.ALPH.buy(3, "1.00", **terms)
    assert (lines.count("fill 1@1.00"), "cancelled RISK-3" in lines) == (fills, fills < 3)


def test_risk_3_a_bulk_message_does_not_undo_its_own_trip(start):
    driver = start(build_risk_limit("count", 1))
    driver.ALPHBULK.quote(None, ("1.50", 1))
    driver.FIRM.sell(1, "1.00")
    entries = driver.ALPHBULK.build_entry(("1.00", 2), ("1.40", 1)), driver.ALPHBULK.build_entry(("0.90", 1))
    assert driver.ALPHBULK.send_bulk(*entries, routing="book", risk_reset="S")[0].endswith(" RISK-3/-")
    assert driver.list_bids() == driver.list_offers() == []


def test_risk_3_each_reset_letter_clears_its_scope(start):
    driver = start(
        build_risk_limit("volume", 1),
        build_risk_limit("volume", 1, None),
        build_risk_limit("volume", 1, None, ("ALP2", "ALPH")),
    )
    driver.ALPH.buy(1, "1.00")
    driver.CUST.sell(1, "1.00")
    assert (
        driver.ALPHBULK.buy(1, "1.00", risk_reset="G")
        == driver.ALPHBULK.buy(1, "1.00", risk_reset="F")
        == ["rejected RISK-3"]
    )
    assert (
        is_locked_out(driver, risk_reset="TEC")
        and is_locked_out(driver, efid="ALP2")
        and driver.events[0].reason.letter == "+"
    )
    assert is_locked_out(driver, risk_reset="G", symbol=NKL) and driver.events[0].reason.letter == "f"
    assert not is_locked_out(driver, risk_reset="F", symbol=NKL) and is_locked_out(driver)
    assert not is_locked_out(driver, risk_reset="S")
    assert [counter.total for counter in driver.exchange.state.risk.counters.values()] == [0, 0, 0]


def test_risk_3_root_trips_trip_efid_and_new_day_clears_all(start):
    driver = start(build_risk_limit("count", 1), build_risk_limit("trips", 2, None))
    for _ in range(2):
        assert not is_locked_out(driver, symbol=NKL)
        driver.ALPH.buy(1, "1.00", risk_reset="S")
        driver.CUST.sell(1, "1.00")
    assert is_locked_out(driver, symbol=NKL)
    driver.wait_until("2035-12-18 00:00")
    assert not is_locked_out(driver)


def test_risk_3_overrides_add_set_trip_and_reset_counter(start):
    driver, added = start(), build_risk_limit("volume", 10)
    driver.send(commands.SetRiskLimit, added)
    driver.ALPH.buy(5, "1.00")
    assert driver.send(commands.ChangeRiskCounter, added.name, "set", parse_price("9")) == []
    assert driver.CUST.sell(1, "1.00")[-1] == "ALPH cancelled RISK-3"
    driver.send(commands.ChangeRiskCounter, added.name, "reset")
    driver.ALPH.buy(5, "1.00")
    assert driver.send(commands.ChangeRiskCounter, added.name, "trip") == ["ALPH cancelled RISK-3"]
    driver.send(commands.ChangeRiskCounter, added.name, "remove")
    assert not is_locked_out(driver)


def test_risk_2_applies_to_every_port_in_2024(start):
    driver = start(name="c2-2024")
    driver.ALPHBULK.mass_cancel(by_efid=True, lockout=True, root="XYZ")
    assert driver.ALPH.buy(1, "1.00") == ["rejected RISK-2"]
    assert not is_locked_out(driver, risk_reset="T")


@pytest.mark.parametrize(
    ("scope", "count"),
    [({}, 4), ({"by_efid": True}, 3), ({"root": "NKL"}, 1), ({"groups": (7, 8)}, 2), ({"keeps_multi_day": True}, 3)],
)
def test_risk_4_purges_every_port_of_member(start, scope, count):
    driver = start()
    driver.ALPH.buy(1, "1.00", efid="ALP2", group=7)
    driver.ALPH.buy(1, "1.00", symbol=NKL, time_in_force="gtc")
    driver.ALPHBULK.quote(("1.00", 1), group=8)
    driver.ALPHBULK2.quote(("1.00", 1))
    driver.FIRM.buy(1, "1.00", group=7)
    assert driver.PURGE.mass_cancel(acknowledge=True, **scope)[count:] == [f"{count} cancelled"]


@pytest.mark.parametrize(
    ("scope", "free", "wrong", "right"),
    [
        ({}, {"efid": "ALP2"}, "STC", "E"),
        ({"root": "XYZ"}, {"symbol": NKL}, "FEC", "T"),
        ({"groups": (7,)}, {"group": 8}, "SFTE", "C"),
    ],
)
def test_risk_4_lockout_is_cleared_only_by_matching_letter(start, scope, free, wrong, right):
    driver = start()
    driver.PURGE.mass_cancel(by_efid=True, lockout=True, **scope)
    assert not is_locked_out(driver, **{"group": 7} | free)
    assert driver.ALPHBULK.quote(("1.00", 1), group=7, risk_reset=wrong) == ["ack RISK-4/-"]
    assert not is_locked_out(driver, group=7, risk_reset=right)


@pytest.mark.parametrize(
    "terms", [{"lockout": True}, {"groups": tuple(range(1, 12))}, {"groups": (1,), "root": "XYZ"}, {"root": "NO"}]
)
def test_risk_4_rejects_invalid_purge(start, terms):
    assert start().PURGE.mass_cancel(**terms) == ["refused RISK-4"]
