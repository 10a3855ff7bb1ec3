"""A FIX connection with no session logic, for tests that must send exact bytes, valid or not."""

import itertools
import re
import socket
from datetime import UTC, datetime, timedelta

from fixspec.message import Message
from fixspec.message_types import MsgType

SERIES = "XYZ351221C00050000"
OTHER_SERIES = "XYZ351221P00050000"
_id_counter = itertools.count(1)


def make_timestamp(seconds=0):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


def build_frame(fields, version="FIX.4.2"):
    """Return a complete frame. `fields` is text with `|` for SOH, or bytes, which are used unchanged."""
    body = fields if isinstance(fields, bytes) else fields.replace("|", "\x01").encode("latin-1")
    prefix = f"8={version}\x019={len(body)}\x01".encode() + body
    return prefix + f"10={sum(prefix) % 256:03}\x01".encode()


def build_order_body(client_id=None, side=1, size=1, price="1.00", extra_fields=""):
    return f"11={client_id or f'O{next(_id_counter)}'}|55={SERIES}|54={side}|38={size}|40=2|44={price}|{extra_fields}"


class RawFixClient:
    def __init__(self, port, name="FIRM", version="FIX.4.2", tls=None, target="EXCH"):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=20)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")
        self.name, self.version, self.target, self.seq, self.buffer = name, version, target, 1, b""

    def encode(self, msg_type, body="", seq=None, header="", time=None):
        if seq is None:
            seq, self.seq = self.seq, self.seq + 1
        return build_frame(
            f"35={msg_type}|49={self.name}|56={self.target}|34={seq}|52={time or make_timestamp()}|{header}{body}",
            self.version,
        )

    def write(self, data):
        self.socket.sendall(data)

    def send(self, msg_type, body="", **options):
        self.write(self.encode(msg_type, body, **options))

    def read_bytes(self):
        """Return the next frame, or None once the exchange has closed the connection."""
        while not (end := re.search(rb"\x0110=\d{3}\x01", self.buffer)):
            try:
                data = self.socket.recv(1 << 16)
            except ConnectionError:
                return None
            if not data:
                return None
            self.buffer += data
        raw, self.buffer = self.buffer[: end.end()], self.buffer[end.end() :]
        return raw

    def read(self):
        raw = self.read_bytes()
        if raw is None:
            return None
        assert build_frame(raw.split(b"\x01", 2)[2][:-7], raw[2 : raw.index(1)].decode()) == raw, (
            "wrong BodyLength or CheckSum"
        )
        return Message(raw.decode("latin-1"))

    def read_until_closed(self):
        """Return every message received until the exchange closes the connection."""
        return list(iter(self.read, None))

    def logon(self, body="141=Y|", heartbeat=0, **options):
        self.send(MsgType.LOGON, f"98=0|108={heartbeat}|{body}", **options)
        return self.read()

    def drain_messages(self):
        """Send a TestRequest, and return the messages received before its Heartbeat."""
        marker = f"sync{next(_id_counter)}"
        self.send(MsgType.TEST_REQUEST, f"112={marker}|")
        messages = []
        while (message := self.read()).get(112) != marker:
            messages.append(message)
        return messages

    def send_and_drain(self, msg_type, body="", **options):
        self.send(msg_type, body, **options)
        return self.drain_messages()

    def close(self):
        self.socket.close()


def select_fields(messages, *tags):
    return [tuple(message.get(tag) for tag in tags) for message in messages]
