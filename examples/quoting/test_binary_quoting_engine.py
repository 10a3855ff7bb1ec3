"""The binary quoting engine follows the market on the feed, through a lost message, and stops at its position limit."""

import secrets
from pathlib import Path

import pytest
from binary_quoting_engine import MAX_POSITION, BinaryQuotingEngine

from bulkport import Exchange

SERIES = "XYZ351221C00050000"


@pytest.fixture
def market(tmp_path):
    """An exchange whose feed has its own multicast group, so that tests can run side by side."""
    group = "239.254.{}.{}".format(*secrets.token_bytes(2))
    config = tmp_path / "exchange.toml"
    config.write_text(Path(__file__).with_name("binary-exchange.toml").read_text().replace("239.255.30.1", group))
    with Exchange.start(config) as exchange:
        yield exchange


@pytest.fixture
def engine(market):
    with market.open_feed_reader() as reader:
        yield BinaryQuotingEngine(market.client("QUOTES"), reader)


def requote(market, engine):
    """Let the engine catch up and quote. Return its bids and offers, as the exchange has them."""
    engine.reader.synchronize_book()
    engine.update_quotes()
    book = market.book(SERIES)
    return [[f"{row['size']}@{row['price']}" for row in book[side] if row["quote"]] for side in ("bids", "offers")]


def test_engine_follows_the_market_through_a_lost_message(market, engine):
    market.house_order("buy", SERIES, 5, "1.00")
    offer = market.house_order("sell", SERIES, 5, "1.20")
    assert requote(market, engine) == [["10@1.00"], ["10@1.20"]]

    market.add_feed_fault("drop", match={"MessageType": "AddOrder"})
    market.house_order("buy", SERIES, 5, "1.05")
    market.cancel(offer["id"])
    assert requote(market, engine) == [["10@1.05"], []]
    assert engine.reader.gap_request_count >= 1

    engine.reader.synchronize_book()
    assert engine.update_quotes() == 0


def test_engine_stops_buying_at_its_position_limit(market, engine):
    market.house_order("buy", SERIES, 5, "1.00")
    for position in (10, MAX_POSITION):
        assert requote(market, engine) == [["10@1.00"], []]
        market.fill(next(row["id"] for row in market.book(SERIES)["bids"] if row["quote"]))
        market.wait_until(lambda position=position: engine.read_fills() or engine.positions.total() == position)
    assert requote(market, engine) == [[], []]
