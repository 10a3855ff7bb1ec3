"""A small quoting engine: it values a chain from the underlying's price, quotes around the values, and hedges.

Against `bulkport serve --config exchange.toml`, run: python quoting_engine.py [FIX_PORT]"""

import sys
from collections import Counter
from math import ceil, floor, log, sqrt
from statistics import NormalDist

from bulkport import Client, Quote

ROOT = "XYZ"
CHAIN = [f"{ROOT}351221{right}{strike:08}" for strike in (47_500, 50_000, 52_500) for right in "CP"]
TOTAL_VOLATILITY = 0.30 * sqrt(14 / 365)
QUOTE_SIZE = 20
MAX_DELTA = 100  # shares
SIDE_SIGNS = {"1": 1, "2": -1}


def compute_value_and_delta(series, underlying_price):
    """Return the Black-Scholes value and delta of `series` at `underlying_price`."""
    strike, cdf = int(series[-8:]) / 1000, NormalDist().cdf
    d1 = log(underlying_price / strike) / TOTAL_VOLATILITY + TOTAL_VOLATILITY / 2
    call_value = underlying_price * cdf(d1) - strike * cdf(d1 - TOTAL_VOLATILITY)
    return (call_value, cdf(d1)) if series[-9] == "C" else (call_value - underlying_price + strike, cdf(d1) - 1)


def build_quote(series, value):
    """Return a quote in `series` at the nearest ticks that are at least a cent from `value`."""
    tick = 0.05 if value < 2.9 else 0.10
    bid, offer = floor((value - 0.01) / tick) * tick, ceil((value + 0.01) / tick) * tick
    return Quote(series, (f"{bid:.2f}", QUOTE_SIZE) if bid > 0 else ("0.00", 0), (f"{offer:.2f}", QUOTE_SIZE))


class QuotingEngine:
    def __init__(self, quotes, feed):
        """`quotes` and `feed` are logged-on clients of the bulk port and of the market data port."""
        self.quotes, self.feed = quotes, feed
        self.underlying_price, self.positions = None, Counter()
        request = [(267, 1), (269, 3), (146, 1), (55, ROOT)]  # MDEntryType 3 on a root is the underlying's price
        feed.send("MarketDataRequest", request, MDReqID="underlying", SubscriptionRequestType=1, MarketDepth=1)

    def handle_messages(self, feed_messages, drop_messages):
        """Apply the prices in `feed_messages` and the fills in `drop_messages`. After any, requote and hedge."""
        prices = [float(message[270]) for message in feed_messages if message.type in ("W", "X")]
        fills = [message for message in drop_messages if message.type == "8"]
        for fill in fills:
            self.positions[fill["Symbol"]] += SIDE_SIGNS[fill["Side"]] * int(fill["LastShares"])
        self.underlying_price = prices[-1] if prices else self.underlying_price
        if self.underlying_price and (prices or fills):
            valuations = {series: compute_value_and_delta(series, self.underlying_price) for series in CHAIN}
            self.quotes.quote(*(build_quote(series, value) for series, (value, _) in valuations.items()))
            self.hedge_delta(sum(100 * self.positions[series] * delta for series, (_, delta) in valuations.items()))

    def hedge_delta(self, option_delta):
        shares = -round(option_delta + self.positions[ROOT])
        if abs(shares) > MAX_DELTA:
            self.feed.order("buy" if shares > 0 else "sell", ROOT, abs(shares), TimeInForce="IOC")


def read_messages(client):
    return list(iter(lambda: client.receive(timeout=0.002), None))


def run_engine(fix_port):
    quotes, feed, fills = clients = [Client("127.0.0.1", fix_port, name) for name in ("QUOTES", "FEED", "FILLS")]
    for client in clients:
        client.logon()
    engine = QuotingEngine(quotes, feed)
    while all(client.connected for client in clients):
        engine.handle_messages(read_messages(feed), read_messages(fills))
        read_messages(quotes)  # acknowledgements, and fills that the drop port also reports


if __name__ == "__main__":
    run_engine(int(sys.argv[1]) if sys.argv[1:] else 9878)
