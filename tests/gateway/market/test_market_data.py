"""The NBBO and the underlying's price, over FIX and HTTP."""

from decimal import Decimal

import pytest

from tests.gateway.conftest import build_port_config
from tests.gateway.fix.test_market_data import request_market_data
from tests.gateway.market.test_underlying import start_frozen
from tests.support.raw_client import SERIES, select_fields


def test_nbbo_adds_sizes_at_one_price_and_omits_a_halted_book(exchange):
    keys = ("bid", "bid_size", "bid_exchanges", "offer", "offer_size", "offer_exchanges")
    assert select_fields([exchange.get_nbbo(SERIES)], *keys) == [(None, 0, [], None, 0, [])]
    exchange.set_away(SERIES, "1.10", "1.30", bid_size=4)
    firm = exchange.client("FIRM")
    firm.buy(SERIES, 50, "1.10", MaxFloor=3)
    firm.sell(SERIES, 2, "1.25")
    firm.drain()
    assert select_fields([exchange.get_nbbo(SERIES)], *keys) == [("1.10", 7, ["EDGX", "AWAY"], "1.25", 2, ["EDGX"])]
    exchange.set_state("halted", SERIES)
    assert select_fields([exchange.get_nbbo(SERIES)], *keys) == [("1.10", 4, ["AWAY"], "1.30", 10, ["AWAY"])]


@pytest.mark.parametrize(
    "settings", ["", *(f'dialect = "standard"\nfix = "{fix}"' for fix in ("4.2", "4.4", "5.0sp2"))]
)
def test_incremental_refreshes_track_the_nbbo_and_the_underlying(start, settings):
    exchange = start_frozen(start, build_port_config("FEED", f'market_data = "nbbo"\n{settings}'))
    feed, entries_by_symbol = exchange.client("FEED"), {}
    request_market_data(feed, "XYZ", entry_types=(0, 1, 3), MDUpdateType=1)
    for snapshot in feed.drain():
        entries_by_symbol[snapshot[55]] = {entry[269]: entry[270] for entry in snapshot.entries(268)}
    assert len(entries_by_symbol) == 11 and entries_by_symbol["XYZ"] == {"3": "50.00"}
    for price in ("58.00", "41.37", "50.00"):
        exchange.set_underlying("XYZ", price)
        exchange.advance_clock(1)
        for refresh in feed.drain():
            for entry in refresh.entries(268):
                entries = entries_by_symbol[entry[55]]
                assert (entry[269] in entries) == (entry[279] != "0")
                entries[entry[269]] = entry[270]
                if entry[279] == "2":
                    del entries[entry[269]]
            assert "0" not in entries or Decimal(entries["0"]) < Decimal(entries["1"])
        assert entries_by_symbol["XYZ"] == {"3": exchange.get_underlying("XYZ")["price"]}
        for symbol in exchange.series("XYZ"):
            nbbo = exchange.get_nbbo(symbol)
            assert [entries_by_symbol[symbol].get(entry_type) for entry_type in "01"] == [nbbo["bid"], nbbo["offer"]]


def test_full_refresh_of_the_underlying_alone(market_exchange):
    market_exchange.reset(frozen=True)
    firm = market_exchange.client("FIRM")
    request_market_data(firm, "XYZ", entry_types=(3,), MDUpdateType=0)
    firm.drain()
    market_exchange.set_underlying("XYZ", "47.125")
    assert select_fields(firm.drain(), 35, 55, 269, 270) == [("W", "XYZ", "3", "47.125")]
    request_market_data(firm, SERIES, entry_types=(3,), MDReqID="series")
    firm.expect("MarketDataRequestReject", MDReqRejReason=8)


def test_underlying_price_is_rejected_without_the_market_option(exchange):
    firm = exchange.client("FIRM")
    request_market_data(firm, "XYZ", entry_types=(3,))
    assert "--market" in firm.expect("MarketDataRequestReject", MDReqRejReason=8)[58]
