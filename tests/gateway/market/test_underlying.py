"""The underlying's price and volatility, scripted events, and replayed prices."""

from datetime import UTC, datetime
from decimal import Decimal
from itertools import pairwise
from math import log
from statistics import pstdev

import pytest

from bulkport import ExchangeError
from fixspec.shared.text_file import InputError
from gateway.configuration.loader import load_config
from gateway.market_simulator.startup import load_market_inputs
from tests.gateway.conftest import kill_exchange, write_config
from tests.support.raw_client import OTHER_SERIES, SERIES

NOON = datetime(2030, 6, 19, 16, tzinfo=UTC)
STILL_MARKET = "[market]\nvolatility = 0.001\n"


def start_frozen(start, config="", arguments=("--market",), **options):
    exchange = start(config, arguments=arguments, **options)
    exchange.reset(NOON, frozen=True)
    return exchange


def get_price(exchange, root="XYZ"):
    return Decimal(exchange.get_underlying(root)["price"])


def get_midpoint(exchange, series=SERIES):
    nbbo = exchange.get_nbbo(series)
    return (Decimal(nbbo["bid"] or 0) + Decimal(nbbo["offer"])) / 2


def test_volatility_drives_the_path_and_the_option_values(start):
    exchange = start_frozen(start, "[market]\nvolatility = 0.8\n[[market.underlyings]]\nroot = 'xyz'\nprice = 50")
    assert get_midpoint(exchange) == pytest.approx(Decimal("3.12"), abs=Decimal("0.06"))
    prices = [get_price(exchange)]
    for _ in range(100):
        exchange.advance_clock(86_400)
        prices.append(get_price(exchange))
    assert pstdev(log(after / before) for before, after in pairwise(prices)) * 365**0.5 == pytest.approx(0.8, rel=0.2)


def test_path_does_not_depend_on_how_the_clock_advances(start):
    exchange, prices = start("[market]\nvolatility = 5", arguments=["--market"]), []
    for steps in ([100], [0.3, 0.3, 29.4, 70], [50, 50]):
        exchange.reset(NOON, frozen=True)
        for seconds in steps:
            exchange.advance_clock(seconds)
        prices.append(get_price(exchange))
    assert prices[0] == prices[1] == prices[2] != 50


def test_configured_events_follow_the_exchange_clock(start, tmp_path):
    (tmp_path / "events.toml").write_text("""events = [
        { root = "XYZ", kind = "gap", after_seconds = 1, percent = 20 },
        { root = "XYZ", kind = "crash", after_seconds = 2, percent = -75, seconds = 2 },
        { root = "XYZ", kind = "volatility_spike", after_seconds = 5, volatility = 0.002, seconds = 1 },
        { root = "XYZ", kind = "halt", after_seconds = 6, seconds = 2, percent = 100 },
    ]""")
    exchange, observed = start_frozen(start, STILL_MARKET + 'events_file = "events.toml"'), []
    for _ in range(8):
        exchange.advance_clock(1)
        underlying, book = exchange.get_underlying("XYZ"), exchange.book(OTHER_SERIES)
        observed.append((underlying["price"], underlying["volatility"], book["state"], book["offer"]))
    assert observed == [
        ("60.00", 0.001, "open", "0.02"),
        ("60.00", 0.001, "open", "0.02"),
        ("30.00", 0.001, "open", "20.10"),
        ("15.00", 0.001, "open", "35.10"),
        ("15.00", 0.002, "open", "35.10"),
        ("15.00", 0.001, "halted", None),
        ("15.00", 0.001, "halted", None),
        ("30.00", 0.001, "open", "20.10"),
    ]
    assert exchange.get_underlying("XYZ")["events"] == [] and get_price(exchange, "NKL") == 25


def test_model_and_pending_events_survive_a_kill(start):
    def prepare_market(exchange):
        exchange.set_underlying("XYZ", "61.25", 2.5, -0.5)
        exchange.add_market_event("XYZ", "crash", after_seconds=1, percent=-30, seconds=4)
        exchange.add_market_event("XYZ", "halt", after_seconds=2, seconds=5)
        exchange.advance_clock(3)

    def observe_market(exchange):
        return exchange.get_underlying("XYZ"), exchange.get_nbbo(SERIES), exchange.book(SERIES)["state"]

    reference, killed = start_frozen(start), start_frozen(start, data=True)
    prepare_market(reference)
    prepare_market(killed)
    kill_exchange(killed)
    restarted = start(arguments=["--market"], data=True)
    for seconds in (0, 1, 10):
        reference.advance_clock(seconds)
        restarted.advance_clock(seconds)
        assert observe_market(restarted) == observe_market(reference)
    restarted.reset(NOON, frozen=True)
    assert get_price(restarted) == 50


def test_replayed_prices_drive_the_chain_and_resume_after_a_kill(start, tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("Time;Ticker;Last;IV\n09:30:00;XYZ;54,50;\n09:30:10;XYZ;44,00;90%\n09:30:20;xyz;46,00;\n")
    exchange = start_frozen(start, arguments=[f"--replay={path}"], data=True)
    exchange.advance_clock(9)
    assert get_price(exchange) == Decimal("54.50") and get_midpoint(exchange) > Decimal("4.4")
    exchange.advance_clock(2)
    assert (get_price(exchange), exchange.get_underlying("XYZ")["volatility"]) == (44, 0.9)
    exchange.set_underlying("XYZ", "43.00")
    kill_exchange(exchange)
    exchange = start(arguments=[f"--replay={path}"], data=True)
    assert get_price(exchange) == 43
    exchange.advance_clock(9)
    assert get_price(exchange) == 46


def test_replayed_away_quotes_imply_the_underlying(start, tmp_path):
    path = tmp_path / "away.csv"
    path.write_text(f"time,series,bid,offer\n0,{SERIES},8.90,9.10\n5,{SERIES},3.90,4.10\n")
    exchange = start_frozen(start, arguments=["--market", f"--replay={path}"])
    assert get_price(exchange) == 59
    exchange.advance_clock(5)
    book = exchange.book(SERIES)
    assert [book[key] for key in ("bid", "away_bid", "away_offer", "offer")] == ["3.85", "3.90", "4.10", "4.15"]
    assert get_midpoint(exchange) - get_midpoint(exchange, OTHER_SERIES) == pytest.approx(
        get_price(exchange) - 50, abs=Decimal("0.02")
    )


def test_instruments_are_quoted_around_their_first_order_or_set_price(start):
    config = '[[instruments]]\nsymbol = "EUR/USD"\ntype = "fx"\nlot_size = "1000"\n'
    exchange = start_frozen(start, config + '[[instruments]]\nsymbol = "XYZ"\ntype = "stock"', ["--open", "--market"])
    client = exchange.client("FIRM")
    for symbol, size, price in (("EUR/USD", 7000, "1.08345"), ("BTC-USD", "0.015", "64123.5"), ("AAPL", 100, "231.17")):
        client.expect(ClOrdID=client.buy(symbol, size, price), ExecType="Filled", LastPx=price)
        exchange.advance_clock(1)
        assert get_midpoint(exchange, symbol) == pytest.approx(Decimal(price), rel=Decimal("0.001"))
    exchange.set_underlying("XYZ", "61.00")
    assert [exchange.get_nbbo("XYZ")[key] for key in ("bid", "offer")] == ["60.98", "61.02"]
    assert get_midpoint(exchange) == pytest.approx(11, abs=Decimal("0.05"))


@pytest.mark.parametrize(
    ("method", "path", "body", "text"),
    [
        *(("PUT", "XYZ/underlying", {"price": price}, "price") for price in ("0", "-5", "NaN", "1e3", "1000000", 55)),
        *(
            ("PUT", "XYZ/underlying", {"volatility": value}, "volatility")
            for value in (0, -0.3, 30, "30%", "nan", True)
        ),
        ("PUT", "XYZ/underlying", {"skew": -2}, "skew"),
        ("PUT", "XYZ/underlying", {}, "give price"),
        ("PUT", "ABC/underlying", {"price": "5"}, "not a listed root"),
        ("POST", "XYZ/events", {"kind": "crash", "percent": 20, "seconds": 1}, "should be negative"),
        ("POST", "XYZ/events", {"kind": "gap", "percent": -100}, "percent"),
        ("POST", "XYZ/events", {"kind": "halt"}, "needs `seconds`"),
        ("POST", "ZVZZT/events", {"kind": "gap", "percent": 5}, "has no price"),
    ],
)
def test_invalid_request_is_rejected_by_name(market_exchange, method, path, body, text):
    with pytest.raises(ExchangeError, match=text):
        market_exchange.request(method, f"/classes/{path}", body)


def test_underlying_needs_the_market_option(exchange):
    with pytest.raises(ExchangeError, match="--market"):
        exchange.set_underlying("XYZ", "50")


@pytest.mark.parametrize(
    ("config", "file_text", "message"),
    [
        ("volatility = 30", "", r"market.volatility: .*0.3 is 30%"),
        ("volatility = nan", "", "market.volatility"),
        ("underlyings = [{ root = 'XYZ', price = -1 }]", "", r"underlyings\[1\].price"),
        ("underlyings = [{ root = 'ABC' }]", "", r"underlyings\[1\].root: 'ABC' is not a listed root"),
        ("underlyings = [{ root = 'XYZ' }, { root = 'xyz' }]", "", "XYZ is there twice"),
        ("informed_trader = { latency_ms = -1 }", "", "informed_trader.latency_ms"),
        ("events_file = 'missing.toml'", "", "missing.toml"),
        ("events_file = 'input'", "", "input: events: is required"),
        ("events_file = 'input'", "[[events]]\nroot = 'XYZ'\nkind = 'boom'", r"input: events\[1\].kind"),
        ("events_file = 'input'", "[[events]]\nroot = 'XYZ'\nkind = 'gap'", r"events\[1\]: a gap needs `percent`"),
        ("", "time,root,price\n0,XYZ,50\n1,XYZ,0\n", "input, line 3: the price '0' is invalid"),
        ("", "time,root,price\n0,XYZ,50\n1,XYZ,-4\n", "input, line 3: the price '-4' is invalid"),
        ("", "time,root,price\n0,XYZ,50\n1,XYZ,\n", "input, line 3: the price '' is invalid"),
        ("", "time,root,price\n0,XYZ,50.25\n1,XYZ,50.30\n2,XYZ,5", "line 4: the last row looks cut short"),
        ("", "time,root,price,volatility\n0,XYZ,50,30\n", "line 2: the volatility '30' is invalid"),
        ("", "time,root,price\n0,ABC,50\n", "line 2: 'ABC' is not a listed root"),
        ("", "root,price\nXYZ,50\n", "line 1: found no time column"),
        ("", "time,price\n0,50\n", "line 1: found no root column"),
        ("", "time,root,price\n", "lists no prices"),
    ],
)
def test_invalid_setting_or_file_is_rejected_by_name(tmp_path, config, file_text, message):
    (tmp_path / "input").write_text(file_text)
    with pytest.raises(InputError, match=message):
        loaded_config = load_config(write_config(tmp_path, extra=f"[market]\n{config}"))
        load_market_inputs(loaded_config, True, None, None if config else tmp_path / "input")
