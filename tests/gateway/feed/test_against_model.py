"""After every command, the book that the kit builds from the feed equals the reference model's displayed book."""

import os
from collections import Counter
from decimal import Decimal

import pytest

from bulkport.feed.book import FeedBook
from engine.events import Filled
from engine.exchange import Exchange
from engine.series import is_osi_symbol
from fixspec.binary.pitch import PITCH
from gateway.feed.book_publisher import BookPublisher
from tests.engine import test_against_model
from tests.engine.support.differential import SPREAD_VARIANTS, VARIANTS, DifferentialHarness
from tests.engine.test_against_model import RUNS, STEPS, CoverageSearch

STATUS_BY_STATE = {"preopen": "Q", "open": "T", "halted": "H", "closed": "H"}


def list_model_orders(model, series, side):
    """Return (size, price, is All-or-None) of each order that the feed should have, by price and then time."""
    rows = []
    for order in model.list_live_orders(series):
        price = order.price if order.all_or_none else order.display
        if order.side == side and order.location in ("book", "opening") and price:
            is_resting = order.location == "book" and not order.all_or_none
            size = order.displayed_size if is_resting else min(order.open, order.max_floor or order.open)
            rows.append((size, Decimal(price).scaleb(-4), bool(order.all_or_none)))
    return sorted(rows, key=lambda row: (row[2], -side * row[1]))


def list_feed_orders(book, symbol, side):
    side_name = "buy" if side == 1 else "sell"
    orders = [order for order in book._queues[symbol, side_name].values() if order.is_all_or_none]
    orders = book.list_orders(symbol, side_name) + sorted(orders, key=lambda order: -side * order.price)
    return [(order.size, order.price, order.is_all_or_none) for order in orders]


def build_book(frames):
    book = FeedBook()
    for frame in frames:
        book.apply_message(PITCH.decode(frame))
    return book


class PublishingExchange:
    def __init__(self, setup, now):
        self.engine = Exchange.create(setup, now)
        self.state, self.trades, self.message_counts = self.engine.state, {}, Counter()
        self.publisher = BookPublisher(lambda series: f"{hash(series) % 10**6:06}", has_customer_indicator=True)
        self.book = build_book(self.publisher.publish_book(self.state, now, is_unit_cleared=False))

    def apply_command(self, command):
        events = self.engine.apply_command(command)
        for message in map(PITCH.decode, self.publisher.publish_command(self.state, events)):
            self.book.apply_message(message)
            self.message_counts[message.name] += 1
        for fill in events:
            if type(fill) is Filled and fill.trade and is_osi_symbol(fill.leg_order.symbol):
                symbol = self.publisher.symbols[fill.leg_order.symbol].decode()
                self.trades[fill.trade] = symbol, fill.size, Decimal(fill.price).scaleb(-4)
        return events


class FeedHarness(DifferentialHarness):
    message_counts = None  # set by the test

    def send(self, command):
        super().send(command)
        exchange = self.exchange
        is_spin_checked = len(self.sent_commands) % 20 == 0
        books = [exchange.book] + [build_book(exchange.publisher.take_image().iter_messages())] * is_spin_checked
        for series in self.model.series.values():
            symbol = exchange.publisher.symbols[series.symbol].decode()
            for book in books:
                assert book.get_status(symbol) == STATUS_BY_STATE[series.state]
                for side in (1, -1):
                    assert list_feed_orders(book, symbol, side) == list_model_orders(self.model, series, side)
        assert books[-1].orders.keys() == exchange.book.orders.keys()
        assert [trade[1:4] for trade in exchange.book.trades] == [*exchange.trades.values()]
        self.message_counts.update(exchange.message_counts)
        exchange.message_counts.clear()


@pytest.mark.parametrize("variant", [*VARIANTS, *SPREAD_VARIANTS])
def test_book_built_from_feed_equals_displayed_book(variant, monkeypatch):
    monkeypatch.setattr(test_against_model, "DifferentialHarness", FeedHarness)
    monkeypatch.setattr(test_against_model, "shrink_script", lambda _, commands, __: repr(commands[-3:]))
    monkeypatch.setattr(FeedHarness, "message_counts", Counter())
    search = CoverageSearch(variant, os.environ.get("BULKPORT_SEED", "") + " feed")
    for _ in range(RUNS // 8):
        search.run_steps(PublishingExchange, STEPS)
        search.run_steps(PublishingExchange, steps=40, directed_scripts=sorted(set(search.cases.values())))
    assert {"AddOrderShort", "DeleteOrder", "OrderExecuted"} <= FeedHarness.message_counts.keys()
