"""A BOE client that adds nothing to its messages, and an exchange with BOE ports."""

import socket
from collections import deque

import pytest

from bulkport import Exchange
from fixspec.binary.boe import BOE, Splitter
from tests.gateway.conftest import build_port_config, write_config
from tests.support.raw_client import SERIES

PASSWORD = "secret1"
# By name: the EFID and the other settings. The SessionSubId is the first four characters of the name.
PORTS = {
    "BFIRM": ("FIRM", 'capacity = "F"'),
    "BKEEP": ("ALPH", 'capacity = "F"\ncancel_on_disconnect = "none"'),
    "BSLOW": ("FIRM", "max_messages_per_second = 1\nmax_replay_messages = 1"),
    "BQUOTE": ("ALPH", 'type = "bulk"\ncapacity = "M"'),
    "BPURGE": ("ALPH", 'type = "purge"'),
}
BOE_CONFIG = build_port_config("ALPHDROP", 'type = "drop"\ncopies = "all"\ndialect = "cboe"', "ALPH") + "".join(
    build_port_config(
        name,
        f'protocol = "boe"\nsession_id = "1"\nsession_sub_id = "{name[:4]}"\npassword = "{PASSWORD}"\n{more}',
        efid,
    )
    for name, (efid, more) in PORTS.items()
)
BUY, SELL = "1", "2"


def encode_login(port_name, received_seq_num=None, **fields):
    units = [] if received_seq_num is None else [{"UnitNumber": 1, "UnitSequence": received_seq_num}]
    login = {"SessionId": "1", "SessionSubId": port_name[:4], "Password": PASSWORD, "ReplayInstruction": "R"}
    return BOE.encode("LoginRequest", login | fields, units)


def summarize(messages, *field_names):
    """Return the name of each of `messages`, followed by those of `field_names` that it has."""
    return [
        " ".join([message.name, *(str(message[name]) for name in field_names if name in message.values)])
        for message in messages
    ]


class RawBoeClient:
    def __init__(self, exchange):
        self.socket = socket.create_connection(("127.0.0.1", exchange.boe_port), timeout=30)
        self.symbol = exchange.request("GET", f"/series/{SERIES}")["cboe_symbol"]
        self._splitter, self._frames = Splitter(), deque()
        self.sends_heartbeats = True

    def write(self, data):
        self.socket.sendall(data)

    def read(self):
        """Return the next message, or None if the connection has closed. A heartbeat is answered and skipped."""
        while True:
            while not self._frames:
                if not (data := self.socket.recv(1 << 16)):
                    return None
                self._splitter.feed(data)
                self._frames += self._splitter.take_frames()
            message = BOE.decode(self._frames.popleft())
            if message.name != "ServerHeartbeat" or not self.sends_heartbeats:
                return message
            self.write(BOE.encode("ClientHeartbeat"))

    def read_until(self, message_name):
        """Return the messages before `message_name`, or before the connection closes if that is None."""
        messages = []
        while (message := self.read()) and message.name != message_name:
            messages.append(message)
        assert message or not message_name, f"the connection closed after {summarize(messages, 'LogoutReasonText')}"
        return messages

    def log_in(self, port_name, received_seq_num=None, **fields):
        """Return the replayed messages."""
        self.write(encode_login(port_name, received_seq_num, **fields))
        self.login_response = self.read()
        assert self.login_response["LoginResponseStatus"] == "A", self.login_response
        return self.read_until("ReplayComplete")

    def drain(self):
        """Return every message so far. The end marker is the response to an invalid ResetRisk."""
        self.write(BOE.encode("ResetRisk"))
        return self.read_until("ResetRiskAcknowledgement")

    def send(self, message_name, entries=(), **fields):
        self.write(BOE.encode(message_name, fields, entries))
        return self.drain()

    def encode_order(self, cl_ord_id, side=BUY, size=10, price="1.00", message_name="NewOrder", **fields):
        terms = {"ClOrdID": cl_ord_id, "Side": side, "OrderQty": size, "Price": price, "Symbol": self.symbol}
        return BOE.encode(message_name, {"OpenClose": "O", **terms, **fields})

    def send_order(self, *terms, **fields):
        self.write(self.encode_order(*terms, **fields))
        return self.drain()

    def encode_quotes(self, *quotes, message_name="QuoteUpdate", **fields):
        """Each of `quotes` is a side, a size, a price and perhaps a symbol."""
        names = ("Side", "OrderQty", "Price", "QuoteSymbol")
        entries = [{"QuoteSymbol": self.symbol} | dict(zip(names, quote, strict=False)) for quote in quotes]
        terms = {"QuoteUpdateID": "Q1", "ClearingAccount": "MM01", "SendTime": 1, "PostingInstruction": "P"}
        return BOE.encode(message_name, terms | fields, entries)

    def send_quotes(self, *quotes, **fields):
        self.write(self.encode_quotes(*quotes, **fields))
        return self.drain()


@pytest.fixture(scope="package")
def shared_exchange(tmp_path_factory):
    with Exchange.start(write_config(tmp_path_factory.mktemp("boe"), extra=BOE_CONFIG), venue="c2-2024") as exchange:
        yield exchange


@pytest.fixture
def exchange(shared_exchange):
    shared_exchange.reset()
    return shared_exchange


@pytest.fixture
def connect_boe():
    """Return a function that connects to an exchange, and logs in to `port_name` if it is given."""
    clients = []

    def connect_boe(exchange, port_name=None):
        clients.append(RawBoeClient(exchange))
        if port_name:
            clients[-1].log_in(port_name, ReplayInstruction="S")
        return clients[-1]

    yield connect_boe
    for client in clients:
        client.socket.close()
