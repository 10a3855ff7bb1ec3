"""Seeded random sessions, compared with `model.py`. BULKPORT_SEED selects other sessions."""

import os
import random
from datetime import UTC, datetime
from decimal import Decimal
from fractions import Fraction

import pytest

from bulkport import Leg, Quote
from tests.gateway.accounting.model import Model
from tests.gateway.conftest import kill_exchange
from tests.gateway.journal.test_trimming import HISTORY_LIMIT_CONFIG, generate_trimmable_history
from tests.support.raw_client import OTHER_SERIES, SERIES

COIN = "BTC/USD"
OPTIONS, PORTS, EFIDS = (SERIES, OTHER_SERIES), ("FIRM", "CUST", "FIRM44", "ALPHBULK"), ("FIRM", "CUST", "ALPH")
CONFIG = f"""
[[instruments]]
symbol = "{COIN}"
type = "crypto"
[[fee_codes]]
code = "MK"
liquidity = "added"
[[fee_codes]]
code = "TK"
[fees]
MK = -0.21
TK = 0.47
crypto = 0.003
"""
FIRST_SEED = int(os.environ.get("BULKPORT_SEED", 0))
TOLERANCE = Fraction(1, 10**11)  # the API rounds to 12 decimal places


def get_fee_rate(series, liquidity):
    return Fraction("0.003" if series == COIN else "-0.21" if liquidity == "added" else "0.47")


class Session:
    def __init__(self, start_exchange, seed):
        self._start_exchange, self._rng = start_exchange, random.Random(seed)
        self.exchange = start_exchange()
        self.reset_exchange()

    def log_on_clients(self):
        self._clients = {name: self.exchange.client(name) for name in PORTS}

    def reset_exchange(self):
        self.exchange.reset(datetime(2035, 1, 8, 15, tzinfo=UTC), frozen=True)
        self.model, self.away = Model(), {}
        self.log_on_clients()
        for series in OPTIONS:
            self.move_away_market(series)
        for side, price in (("buy", "0.50"), ("sell", "3.00")):
            self.exchange.house_order(side, COIN, 10**6, price)

    def restart_exchange(self):
        kill_exchange(self.exchange)
        self.exchange = self._start_exchange()
        self.log_on_clients()

    def _pick_terms(self, series):
        if series == COIN:
            return Decimal(self._rng.randint(1, 10**6)) / 10**5, Decimal(self._rng.randint(10**8, 14 * 10**7)) / 10**8
        return self._rng.randint(1, 12), Decimal(self._rng.randint(105, 135)) / 100

    def move_away_market(self, series=None):
        series, bid = series or self._rng.choice(OPTIONS), Decimal(self._rng.randint(95, 115)) / 100
        self.away[series] = bid, bid + Decimal("0.25")
        self.exchange.set_away(series, *self.away[series], bid_size=9999, offer_size=9999)

    def send_order(self):
        series, side = self._rng.choice((*OPTIONS, COIN)), self._rng.choice(("buy", "sell"))
        fields = {} if series == COIN else {"RoutingInst": self._rng.choice(("BL", "RL"))}
        self._clients[self._rng.choice(PORTS[:3])].order(side, series, *self._pick_terms(series), **fields)

    def send_quote(self):
        size, price = self._pick_terms(SERIES)
        self._clients["ALPHBULK"].quote(
            Quote(self._rng.choice(OPTIONS), (price, size), (price + Decimal("0.08"), size))
        )

    def send_spread(self):
        legs, price = [Leg(SERIES, "buy"), Leg(OTHER_SERIES, "sell")], Decimal(self._rng.randint(-8, 8)) / 100
        client = self._clients[self._rng.choice(PORTS[:3])]
        client.spread(self._rng.choice(("buy", "sell")), legs, self._rng.randint(1, 5), price, RoutingInst="BL")

    def force_fill(self):
        orders = [order for port in PORTS for order in self.exchange.orders(port) if not order["legs"]]
        if orders:
            self.exchange.fill(self._rng.choice(orders)["id"])

    def amend_trade(self):
        if trade_ids := [view["id"] for view in self.exchange.trades() if view["size"]]:
            trade = self.model.trades[trade_id := self._rng.choice(trade_ids)]
            if self._rng.random() < 0.5:
                self.exchange.bust(trade_id)
                trade.size = 0
            else:
                size, price = self._pick_terms(trade.series)
                size = size if size < trade.size else None
                self.exchange.correct(trade_id, size, price)
                trade.size, trade.price = Fraction(size or trade.size), Fraction(price)

    def fetch_marks(self):
        marks = {}
        for series in (*OPTIONS, COIN):
            nbbo = self.exchange.get_nbbo(series)
            bid, offer = Fraction(nbbo["bid"]), Fraction(nbbo["offer"])
            marks[series] = (bid + offer if bid <= offer else Fraction(sum(self.away[series]))) / 2
        return marks

    def advance_clock(self):
        duration_ms = self._rng.choice((1, 499, 500, 1000, 3500, 12_000))
        self.model.advance_clock(duration_ms, self.fetch_marks())
        self.exchange.advance_clock(duration_ms / 1000)

    def assert_matches_model(self):
        expected = self.model.compute_positions(self.fetch_marks(), get_fee_rate)
        keys = ("position", "average_price", "realized_pnl", "unrealized_pnl", "fees")
        actual = {
            (row["efid"], row["series"]): [Fraction(row[key] or 0) for key in keys] for row in self.exchange.positions()
        }
        assert actual.keys() == expected.keys()
        for key, values in expected.items():
            assert all(abs(a - b) < TOLERANCE for a, b in zip(actual[key], values, strict=True)), (
                key,
                actual[key],
                values,
            )
        for efid in EFIDS:
            pnl = self.exchange.pnl(efid)
            total = sum(values[2] + values[3] for key, values in expected.items() if key[0] == efid)
            assert abs(Fraction(pnl["total_pnl"]) - total) < TOLERANCE
            for row, (count, amount) in zip(pnl["markouts"][1:], self.model.compute_markouts(efid), strict=True):
                assert row["fill_count"] == count and abs(Fraction(row["amount"]) - amount) < TOLERANCE, (efid, row)

    def run_steps(self, step_count, allow_queries=True):
        weights = {
            self.send_order: 45,
            self.send_quote: 8,
            self.send_spread: 10,
            self.force_fill: 3,
            self.amend_trade: 10,
            self.move_away_market: 8,
            self.advance_clock: 12,
            self.assert_matches_model: 3 * allow_queries,
        }
        for step in self._rng.choices(list(weights), list(weights.values()), k=step_count):
            step()
            for client in self._clients.values():
                client.drain()
            self.model.add_trades(self.exchange.request("GET", "/trades", limit=30)["items"])


@pytest.mark.parametrize("seed", [FIRST_SEED, FIRST_SEED + 1])
def test_accounting_matches_model_through_kills_and_a_reset(start, seed):
    session = Session(lambda: start(CONFIG, data=True), seed)
    session.run_steps(40)
    session.reset_exchange()
    session.run_steps(80, allow_queries=bool(seed % 2))
    session.restart_exchange()
    session.run_steps(80)
    session.assert_matches_model()
    assert len(session.model.trades) > 20


def test_accounting_matches_model_after_trimming(start, connect):
    session = Session(lambda: start(CONFIG + HISTORY_LIMIT_CONFIG, data=True), FIRST_SEED + 2)
    session.run_steps(100, allow_queries=False)
    session.model.advance_clock(30_000, session.fetch_marks())
    session.exchange.advance_clock(30)
    session.restart_exchange()  # the new logons reset the sequence numbers, so the closed orders may be trimmed
    generate_trimmable_history(session.exchange, connect)
    trade_count = len(session.model.trades)
    session.exchange.wait_until(lambda: len(session.exchange.trades()) < trade_count, "trades to be trimmed", 30)
    session.assert_matches_model()
    session.restart_exchange()
    session.run_steps(60)
    session.assert_matches_model()
