"""A small quoting engine for the binary protocols: it builds the book from PITCH, and over BOE it joins the best bid
and offer of the other participants, up to a position limit.

Against `bulkport serve --config binary-exchange.toml --market`, run: python binary_quoting_engine.py [API_URL]"""

import sys
from collections import Counter
from itertools import batched

from bulkport import Exchange, Quote

QUOTE_SIZE = 10
MAX_POSITION = 20  # contracts in one series, long or short
SERIES_PER_UPDATE = 10  # a QuoteUpdate has at most 20 sides
NO_QUOTE = ("0", 0)


class BinaryQuotingEngine:
    def __init__(self, client, reader):
        """`client` is logged on to the BOE bulk port, and `reader` reads the feed."""
        self.client, self.reader = client, reader
        self.positions = Counter()  # by the feed's symbol
        self.own_order_ids = set()  # an OrderID in BOE is the same number on the feed

    def choose_side(self, series, side, sign):
        """Return the price and size for `side` of `series`, or None if the feed shows that they are quoted already."""
        book = self.reader.book
        orders = book.list_orders(series, side)
        own_quotes = [(order.price, order.size) for order in orders if order.order_id in self.own_order_ids]
        other_prices = [order.price for order in orders if order.order_id not in self.own_order_ids]
        size = min(QUOTE_SIZE, MAX_POSITION - sign * self.positions[book.get_symbol(series)])
        if not other_prices or size <= 0:
            return NO_QUOTE if own_quotes else None
        return None if own_quotes == [(other_prices[0], size)] else (other_prices[0], size)

    def read_fills(self):
        while message := self.client.receive(timeout=0):  # this also sends the heartbeats
            if message.name == "QuoteExecution":
                fill = message.boe
                self.positions[fill["QuoteSymbol"]] += fill["LastShares"] * (1 if fill["Side"] == "1" else -1)

    def update_quotes(self):
        """Send a quote for each side that differs from what the engine should show, and return the number of series.
        Send none while the book is known to be stale."""
        self.read_fills()
        if self.reader.has_gap:
            return 0
        book = self.reader.book
        quotes = [
            Quote(series, self.choose_side(series, "buy", 1), self.choose_side(series, "sell", -1))
            for series in book.symbols
            if book.get_status(series) == "T"
        ]
        changed_quotes = [quote for quote in quotes if quote.bid or quote.offer]
        for batch in batched(changed_quotes, SERIES_PER_UPDATE, strict=False):
            self.client.quote(*batch)
            acknowledgement = self.client.expect("QuoteUpdateAcknowledgement").boe
            self.own_order_ids.update(entry["OrderID"] for entry in acknowledgement.entries)
        return len(changed_quotes)


def run_engine(url):
    with Exchange.attach(url) as exchange, exchange.open_feed_reader() as reader:
        engine = BinaryQuotingEngine(exchange.client("QUOTES"), reader)
        while engine.client.connected:
            reader.poll_feed(timeout=0.1)
            engine.update_quotes()


if __name__ == "__main__":
    run_engine(sys.argv[1] if sys.argv[1:] else "http://127.0.0.1:8878")
