"""A blocking client of the spin server or the gap request proxy."""

import socket
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from bulkport.errors import ExchangeError
from fixspec.binary.codec import BinaryMessage
from fixspec.binary.pitch import ACCEPTED, PITCH, BlockSplitter, decode_block, encode_block

_READ_TIMEOUT_SECONDS = 3  # the server sends a heartbeat every second
_SESSION_IN_USE = "B"
_REJECTION_REASONS = {"N": "wrong username or password", "S": "no such SessionSubId"}


class RecoveryClient:
    """It sends no heartbeats, so it is for a few requests. Its methods raise OSError if the connection fails."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self._splitter, self._frames = connection, BlockSplitter(), deque[bytes]()

    def send_message(self, message_name: str, values: Mapping[str, object]) -> None:
        self._connection.sendall(encode_block([PITCH.encode(message_name, values)]))

    def read_message(self, message_name: str | None = None) -> BinaryMessage:
        """Return the next message named `message_name`. If that is None, return the next one that is not periodic."""
        deadline = time.monotonic() + _READ_TIMEOUT_SECONDS
        while True:
            while self._frames:
                layout = PITCH.find_layout(frame := self._frames.popleft())
                if layout and (layout.name == message_name if message_name else layout.name != "SpinImageAvailable"):
                    return PITCH.decode(frame)
            if time.monotonic() > deadline:
                raise TimeoutError(f"no {message_name or 'message'} came")
            if not (data := self._connection.recv(1 << 16)):
                raise ConnectionError("the server closed the connection")
            self._splitter.feed(data)
            for block in self._splitter.take_frames():
                self._frames += decode_block(block).messages


@contextmanager
def open_recovery_client(address: tuple[str, int], login_values: Mapping[str, str]) -> Iterator[RecoveryClient]:
    """Yield a client that is logged on to `address` with `login_values`. Raise ExchangeError if they are wrong."""
    with socket.create_connection(address, _READ_TIMEOUT_SECONDS) as connection:
        client = RecoveryClient(connection)
        client.send_message("Login", login_values)
        status = client.read_message("LoginResponse")["Status"]
        if status == _SESSION_IN_USE:
            raise ConnectionError("the session is in use")
        if status != ACCEPTED:
            raise ExchangeError(f"the feed rejected the Login with Status {status}: {_REJECTION_REASONS.get(status)}")
        yield client
