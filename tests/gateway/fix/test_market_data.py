"""FIX market data, reference data and trading status."""

import random

import pytest

from bulkport import Quote
from fixspec.message_types import MsgType
from tests.support.raw_client import OTHER_SERIES, SERIES, select_fields


def request_market_data(client, *series, entry_types=(0, 1, 2), **fields):
    pairs = [
        (267, len(entry_types)),
        *((269, entry_type) for entry_type in entry_types),
        (146, len(series)),
        *((55, symbol) for symbol in series),
    ]
    client.send("MarketDataRequest", pairs, **{"MDReqID": "M", "SubscriptionRequestType": 1, "MarketDepth": 0} | fields)


def test_snapshot_has_displayed_size_and_attributed_efids(exchange):
    firm, maker = exchange.client("FIRM"), exchange.client("ALPHBULK")
    maker.quote(Quote(SERIES, ("1.10", 5), ("1.20", 7)), AttributedQuote=True)
    maker.drain()
    firm.buy(SERIES, 100, "1.10", MaxFloor=10)
    firm.buy(SERIES, 1, "1.10")
    firm.buy(SERIES, 3, "1.05")
    firm.buy(SERIES, 50, "1.15", ExecInst="AllOrNone")
    request_market_data(firm, SERIES, SubscriptionRequestType=0)
    top = [("0", "1.10", "11", "2", None), ("0", "1.10", "5", "1", "ALPH"), ("1", "1.20", "7", "1", "ALPH")]
    entries = firm.expect("MarketDataSnapshot", Symbol=SERIES).entries(268)
    assert select_fields(entries, 269, 270, 271, 346, 282) == [*top[:2], ("0", "1.05", "3", "1", None), top[2]]
    request_market_data(firm, SERIES, SubscriptionRequestType=0, MarketDepth=1)
    assert select_fields(firm.expect("MarketDataSnapshot").entries(268), 269, 270, 271, 346, 282) == top


@pytest.mark.parametrize(
    "venue", [pytest.param(name, marks=pytest.mark.bulkport(venue=name)) for name in ("edgx", "bzx")]
)
@pytest.mark.parametrize("depth", [0, 1, 3])
def test_incremental_refreshes_rebuild_book_and_include_trades(exchange, venue, depth):
    subscriber, firm, rng = exchange.client("FIRMDROP"), exchange.client("CUST"), random.Random(depth)
    request_market_data(subscriber, SERIES, MarketDepth=depth)
    assert subscriber.expect("MarketDataSnapshot")[268] == "0"
    levels, trades, orders = {}, [], []
    for _ in range(25):
        exchange.set_away(SERIES, f"1.{rng.randint(10, 14)}", f"1.{rng.randint(15, 19)}")
        for _ in range(6):
            side, price = rng.choice(("buy", "sell")), f"1.{rng.randint(10, 19)}"
            orders.append(firm.order(side, SERIES, rng.randint(1, 9), price, RoutingInst="B"))
        firm.cancel(rng.choice(orders))
        firm.drain()
        for entry in (entry for message in subscriber.drain() for entry in message.entries(268)):
            if entry[269] == "2":
                trades.append((entry[270], int(entry[271])))
            elif entry[279] == "2":
                del levels[entry[269], entry[270]]
            else:
                assert ((entry[269], entry[270]) in levels) == (entry[279] == "1")
                levels[entry[269], entry[270]] = int(entry[271])
        book, expected = exchange.book(SERIES), {}
        for entry_type, rows in (("0", book["bids"]), ("1", book["offers"])):
            for price in sorted({row["display_price"] for row in rows}, reverse=entry_type == "0")[: depth or None]:
                expected[entry_type, price] = sum(row["size"] for row in rows if row["display_price"] == price)
        assert levels == expected
    assert trades == [(trade["price"], trade["size"]) for trade in reversed(exchange.trades())] != []


def test_full_refreshes_stop_after_unsubscribe(exchange):
    client = exchange.client("FIRM")
    request_market_data(client, "NKL", entry_types=(0,), MDUpdateType="FullRefresh")
    assert len(client.drain()) == 6
    exchange.house_order("buy", "NKL351221C00020000", 1, "1.00")
    exchange.house_order("sell", "NKL351221C00020000", 1, "2.00")
    assert select_fields(client.drain(), 35, 55, 270) == [(MsgType.MARKET_DATA_SNAPSHOT, "NKL351221C00020000", "1.00")]
    client.send(MsgType.MARKET_DATA_REQUEST, MDReqID="M", SubscriptionRequestType="Unsubscribe")
    client.drain()
    exchange.house_order("buy", "NKL351221C00020000", 1, "1.00")
    client.expect_nothing()


def test_invalid_request_is_rejected_with_reason(exchange):
    client = exchange.client("FIRM")
    request_market_data(client, SERIES, "NOPE")
    request_market_data(client, SERIES, entry_types=(4,))
    request_market_data(client, SERIES, AggregatedBook=False)
    request_market_data(client, SERIES, MarketDepth=-1)
    request_market_data(client, SERIES)
    request_market_data(client, OTHER_SERIES)
    assert select_fields(client.drain(), 35, 281) == [
        (MsgType.MARKET_DATA_REQUEST_REJECT, "0"),
        (MsgType.MARKET_DATA_REQUEST_REJECT, "8"),
        (MsgType.MARKET_DATA_REQUEST_REJECT, "7"),
        (MsgType.MARKET_DATA_REQUEST_REJECT, "5"),
        (MsgType.MARKET_DATA_SNAPSHOT, None),
        (MsgType.MARKET_DATA_REQUEST_REJECT, "1"),
    ]


def test_security_definitions_and_lists_return_listed_series(exchange):
    client = exchange.client("FIRM44")
    client.send("SecurityDefinitionRequest", SecurityReqID="R", SecurityRequestType="ListSecurities", Symbol="NKL")
    assert select_fields(client.drain(), 55, 200, 205, 201, 202, 393)[::5] == [
        ("NKL", "203512", "21", "1", "20.00", "6"),
        ("NKL", "203512", "21", "0", "30.00", "6"),
    ]
    for strike in range(100, 200):
        exchange.list_series(f"XYZ351221C{strike * 1000:08}")
    client.send("SecurityListRequest", SecurityReqID="R", SecurityListRequestType="All")
    assert select_fields(client.drain(), 393, 146, 893) == [("116", "100", "N"), ("116", "16", "Y")]


def test_security_status_is_sent_on_state_change(exchange):
    client = exchange.client("FIRM")
    client.send("SecurityStatusRequest", SecurityStatusReqID="S", Symbol=SERIES, SubscriptionRequestType="Subscribe")
    client.expect("SecurityStatus", SecurityTradingStatus="Open", UnsolicitedIndicator=False)
    exchange.set_state("halted", OTHER_SERIES)
    exchange.set_state("halted", SERIES)
    exchange.set_state("closed")
    assert select_fields(client.drain(), 326, 325) == [("2", "Y"), ("18", "Y")]
