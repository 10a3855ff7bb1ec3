"""Quote updates, which are the bulk messages of BOE, and the risk reset that is a request of its own, with
the other terms that only BOE has."""

import os
from collections import Counter
from itertools import product
from random import Random

import pytest
from msgspec.structs import asdict, replace

from engine import commands
from engine.events import BulkAcknowledged
from engine.prices import BUY, SELL, parse_price
from engine.risk.resets import check_reset_request
from tests.engine.support.command_generator import CommandGenerator
from tests.engine.support.differential import DifferentialHarness
from tests.engine.support.driver import ExchangeDriver
from tests.engine.support.setups import NKL, XYZ

RUNS = int(os.environ.get("BULKPORT_MODEL_RUNS", "8")) // 2
STEPS = 200
VARIANTS = ("edgx-2019", "bzx-2018", "edgx-2024", "c2-2024", "bzx-2024")


def send_update(driver, *quotes, **terms):
    """Send `quotes`, each a side, a price and a size, from ALPHBULK. Return the results and the quotes' ids."""
    sides, prices, sizes = zip(*quotes, strict=True)
    columns = {"symbols": [XYZ] * len(quotes), "sides": sides, "prices": [*map(parse_price, prices)], "sizes": sizes}
    update = commands.QuoteUpdate(driver.exchange.state.now, "ALPHBULK", "Q", [], **columns | terms)
    event = driver.exchange.apply_command(update)[0]
    if not isinstance(event, BulkAcknowledged):
        return event.reason.rule, []
    return " ".join(getattr(result, "rule", result) for result in event.results), event.order_ids


@pytest.fixture(params=["edgx-2019", "edgx-2024"])
def driver(request):
    return ExchangeDriver(request.param, mirrored=False)


def test_bulk_10_quote_keeps_its_id_and_fills_until_its_instruction_changes(driver):
    results, (quote_id,) = send_update(driver, (BUY, "1.00", 10))
    driver.CUST.sell(4, "1.00")
    assert (results, send_update(driver, (BUY, "1.01", 7), (BUY, "1.01", 5))) == ("A", ("L R", [quote_id] * 2))
    quote = driver.exchange.state.orders[quote_id]
    assert (quote.size, quote.filled, quote.open) == (9, 4, 5)
    results, (new_id,) = send_update(driver, (BUY, "1.01", 5), routing="book")
    assert results == "L" and new_id > quote_id
    assert send_update(driver, (BUY, "0", 5), (BUY, "1.00", 0)) == ("U BULK-5", [new_id, 0])


def test_bulk_10_size_modifier_subtracts_from_the_open_size(driver):
    _, (quote_id,) = send_update(driver, (SELL, "1.20", 10))
    driver.CUST.buy(3, "1.20")
    assert send_update(driver, (SELL, "1.20", 5), reduces_size=True)[0] == "R"
    assert driver.exchange.state.orders[quote_id].open == 2
    assert send_update(driver, (SELL, "1.20", 5), (SELL, "1.20", 1), reduces_size=True)[0] == "U BULK-5"


def test_bulk_10_result_says_that_a_quote_traded_or_could_not_rest(driver):
    driver.CUST.sell(2, "1.05")
    driver.CUST.sell(2, "1.06")
    assert send_update(driver, (BUY, "1.05", 5), (BUY, "1.06", 5), routing="book")[0] == "D d"
    driver.exchange.apply_command(commands.SetAway(driver.exchange.state.now, XYZ, None, 0, parse_price("1.10"), 5))
    assert send_update(driver, (BUY, "1.10", 5), routing="book", lock="cancel")[0] == "LOCK-4"
    assert not driver.exchange.state.accounts["ALPHBULK"].quotes


def test_bulk_10_switches_apply_on_every_venue(driver):
    assert send_update(driver, (BUY, "1.00", 1), routing="book", is_ioc=True)[0] == "I"
    assert send_update(driver, (BUY, "1.00", 1), (BUY, "1.00", 1), symbols=[XYZ, NKL])[0] == "BULK-1"
    assert send_update(driver, (BUY, "1.00", 1), capacity="F")[0] == "BULK-5"


def test_risk_3_reset_request_lifts_the_lockout_of_its_root(driver):
    state = driver.exchange.state
    send_update(driver, (BUY, "1.00", 1))
    lockout = commands.MassCancel(state.now, "ALPHBULK", "", root="XYZ", by_efid=True, lockout=True)
    driver.exchange.apply_command(replace(lockout, includes_quotes=True))
    assert not state.orders and send_update(driver, (BUY, "1.00", 1))[0] == "RISK-2"
    reset = commands.ResetRisk(state.now, "ALPHBULK", "T", root="XYZ")
    invalid_terms = [{"root": ""}, {"efid": "CUST"}, {"risk_reset": "C"}, {"risk_reset": "G"}]
    rules = [check_reset_request(state, replace(reset, **terms)).rule for terms in invalid_terms]
    assert rules == ["ORD-1", "PORT-4", "RISK-4", "RISK-3"] and check_reset_request(state, reset) is None
    driver.exchange.apply_command(reset)
    assert send_update(driver, (BUY, "1.00", 1))[0] == "A"


@pytest.mark.parametrize(("price", "expected"), [("1.10", "Accepted"), ("1.11", "Rejected")])
def test_lock_6_lock_only_order_slides_unless_it_crosses(price, expected):
    exchange = ExchangeDriver("bzx-2024", mirrored=False).exchange
    exchange.apply_command(commands.SetAway(now := exchange.state.now, XYZ, None, 0, parse_price("1.10"), 5))
    order = commands.NewOrder(now, "FIRM", "A", XYZ, BUY, 1, parse_price(price), routing="post", lock="slide")
    assert type(exchange.apply_command(replace(order, is_lock_only=True))[0]).__name__ == expected


def convert_to_update(message, random):
    """Return the sides of the bulk `message` as a quote update, with only the instructions that BOE has."""
    quotes = [
        (entry.symbol, side, price, size)
        for entry in message.entries[:5]
        for side, price, size in ((BUY, entry.bid, entry.bid_size), (SELL, entry.offer, entry.offer_size))
        if size is not None
    ]
    terms = {name: asdict(message)[name] for name in ("time", "port", "quote_id", "efid", "group", "is_ioc")}
    terms |= dict(zip(("symbols", "sides", "prices", "sizes"), zip(*quotes, strict=True), strict=True))
    routing, lock = random.choice(
        [("post", None)] * 3 + [("book", None)] * 2 + [("post", "cancel"), ("book", "cancel")]
    )
    return commands.QuoteUpdate(
        entries=[], capacity="M", routing=routing, lock=lock, reduces_size=random.random() < 0.1, **terms
    )


def test_quote_updates_agree_with_the_reference_model():
    outcomes = Counter()
    for variant, run_index in product(VARIANTS, range(RUNS)):
        harness, random = DifferentialHarness(variant), Random(f"{variant} {run_index}")
        generator = CommandGenerator(harness.model, random)
        for _ in range(STEPS):
            command = generator.build_command()
            if type(command) is commands.BulkMessage and command.entries and random.random() < 0.9:
                command = convert_to_update(command, random)
            elif type(command) is commands.MassCancel:
                command.includes_quotes = random.random() < 0.5
            harness.send(command)
        outcomes += harness.outcomes
    assert {result for name, result in outcomes if name == "BulkAcknowledged"} >= set("ALDU")
