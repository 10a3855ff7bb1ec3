"""A seeded trading day of valid clients on a running exchange, with every report type and every wire fault."""

import random
from contextlib import suppress
from decimal import Decimal

from bulkport.client import Quote
from bulkport.errors import ExchangeError
from tests.check.logs import SERIES

ORDER_FIELD_VARIANTS = (
    *[{}] * 6,
    *[{"PreventMatch": "DF"}] * 3,
    {"PreventMatch": "OF"},
    {"TimeInForce": "IOC"},
    {"TimeInForce": "GTC"},
    {"RoutingInst": "PostOnly"},
    {"MaxFloor": 1},
    {"Text": "café | a=b"},
)


class TradingDay:
    terms = ORDER_FIELD_VARIANTS

    def __init__(self, exchange, seed):
        self.exchange, self.random = exchange, random.Random(seed)
        self.clients = {port: exchange.client(port) for port in ("CUST", "FIRM", "FIRM44", "ALPHBULK", "FIRMDROP")}
        self.current_cl_ord_ids = {port: {} for port in self.clients}  # each order's ClOrdID, by OrderID

    def run_steps(self, step_count):
        actions = [self.send_order] * 8 + [self.send_quote, self.send_replace] * 3 + [self.amend_trades] * 2
        actions += [
            self.send_cancel,
            self.request_status,
            self.set_away_quote,
            self.send_mass_cancel,
            self.inject_hold_fault,
            self.inject_wire_fault,
            self.reconnect_client,
        ]
        for _ in range(step_count):
            self.random.choice(actions)(self.random.choice(("CUST", "FIRM", "FIRM44")))
            self.drain_clients()
        self.exchange.set_state("closed")
        self.drain_clients()
        for client in self.clients.values():
            client.logout()

    def drain_clients(self):
        for port, client in [*self.clients.items()] * 2:
            for message in client.drain():
                if message.type == "8" and message[150] in "05" and message.get(20) in (None, "0"):
                    self.current_cl_ord_ids[port][message[37]] = message[11]

    def choose_price(self):
        return Decimal(self.random.randint(100, 110)) / 100

    def choose_recent_cl_ord_id(self, port):
        return self.random.choice(list(self.current_cl_ord_ids[port].values())[-3:] or [None]) or self.send_order(port)

    def send_order(self, port):
        side, terms = self.random.choice(("buy", "sell")), self.random.choice(self.terms)
        return self.clients[port].order(side, SERIES, self.random.randint(2, 20), self.choose_price(), **terms)

    def send_quote(self, port):
        bid = self.choose_price()
        quote = Quote(SERIES, (bid, self.random.randint(0, 9)), (bid + Decimal("0.02"), 7))
        self.clients["ALPHBULK"].quote(quote, RoutingInst=self.random.choice("PB"))

    def send_replace(self, port):
        self.clients[port].replace(self.choose_recent_cl_ord_id(port), self.random.randint(1, 20), self.choose_price())

    def send_cancel(self, port):
        self.clients[port].cancel(self.choose_recent_cl_ord_id(port))

    def request_status(self, port):
        self.clients[port].send(
            "OrderStatusRequest", ClOrdID=self.random.choice((self.choose_recent_cl_ord_id(port), "never"))
        )

    def set_away_quote(self, port):
        bid = self.choose_price()
        self.exchange.set_away(SERIES, *self.random.choice(((), (bid - Decimal("0.05"), bid))))

    def send_mass_cancel(self, port):
        name = f"M{self.random.getrandbits(40)}"
        self.clients[port].send("F", ClOrdID=name, MassCancelID=name, MassCancelInst=self.random.choice(("AS", "AB")))

    def amend_trades(self, port):
        for trade in self.exchange.trades()[: self.random.randint(1, 2)]:
            with suppress(ExchangeError):  # it is already busted
                if self.random.random() < 0.4:
                    self.exchange.bust(trade["id"])
                else:
                    self.exchange.correct(trade["id"], max(1, trade["size"] - 1), self.choose_price())

    def inject_hold_fault(self, port):
        self.exchange.fault(port, "hold")
        self.random.choice((self.send_cancel, self.send_replace))(port)
        self.send_order("CUST")
        self.drain_clients()
        self.exchange.clear_faults(port)

    def inject_wire_fault(self, port):
        self.exchange.fault(port, self.random.choice(("drop", "duplicate", "reorder", "lose")))
        self.send_order(port)
        self.send_order(port)

    def reconnect_client(self, port):
        self.clients[port].logout()
        self.exchange.wait_until(lambda: not self.exchange.port(port)["logged_on"])
        self.send_order("FIRM" if port == "CUST" else "CUST")
        self.clients[port].logon(reset=self.random.random() < 0.3)

    def list_history_frames(self, directions=("in", "out", "resent")):
        return [item["raw"] for item in self.exchange.messages() if item["direction"] in directions]

    def list_client_frames(self, port):
        return [message.frame for _, message in self.clients[port].transcript]
