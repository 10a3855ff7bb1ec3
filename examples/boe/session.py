"""A BOEv3 session for one matching unit: framing, login, replay, heartbeats and sequence numbers."""

import socket
import struct
import time
from collections.abc import Callable

HEADER = struct.Struct("<2sHHBxI")  # StartOfMessage, MessageLength, MessageType, MatchingUnit and SequenceNumber
START_OF_MESSAGE = b"\xb0\xe3"
LOGIN_REQUEST, LOGOUT_REQUEST, CLIENT_HEARTBEAT = 0x0001, 0x0002, 0x0003
LOGIN_RESPONSE, REPLAY_COMPLETE, LOGOUT_RESPONSE, SERVER_HEARTBEAT = 0x01F5, 0x01F6, 0x01F7, 0x01F8
UNIT = 1
HEARTBEAT_SECONDS = 1


class Session:
    def __init__(
        self,
        on_message: Callable[[int, bytes], None],
        on_replay_complete: Callable[[bool], None],
        on_disconnect: Callable[[], None],
    ) -> None:
        """`on_message` gets each application message's type and body. `on_replay_complete` gets True if the login
        skipped the replay."""
        self._on_message, self._on_replay_complete, self._on_disconnect = on_message, on_replay_complete, on_disconnect
        self.socket: socket.socket | None = None
        self.is_ready = False  # ReplayComplete has arrived
        self.read_count = 0  # on this connection since the LoginResponse, without heartbeats
        self.last_received = self.last_sent = 0  # sequence numbers

    def log_in(self, address: tuple[str, int], session_id: str, sub_id: str, skips_replay: bool) -> None:
        if self.socket:
            return
        self.socket = socket.create_connection(address)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._buffer, self.read_count, self._skips_replay = b"", 0, skips_replay
        units = b"S\x00" if skips_replay else b"R\x01" + struct.pack("<BI", UNIT, self.last_received)
        self._write(LOGIN_REQUEST, struct.pack("<4s4s10s", session_id.encode(), sub_id.encode(), b"") + units)

    def log_out(self) -> None:
        if self.socket:
            self._write(LOGOUT_REQUEST, b"")

    def send(self, message_type: int, body: bytes) -> None:
        self.last_sent += 1
        self._write(message_type, body, self.last_sent)

    def _write(self, message_type: int, body: bytes, sequence_number: int = 0) -> None:
        assert self.socket
        self._last_write_time = time.monotonic()
        header = HEADER.pack(START_OF_MESSAGE, HEADER.size - 2 + len(body), message_type, 0, sequence_number)
        try:
            self.socket.sendall(header + body)
        except OSError:
            return  # the next read finds the connection closed

    def send_heartbeat_if_due(self) -> None:
        if self.socket and time.monotonic() - self._last_write_time >= HEARTBEAT_SECONDS:
            self._write(CLIENT_HEARTBEAT, b"")

    def _close(self) -> None:
        assert self.socket
        self.socket.close()
        self.socket, self.is_ready = None, False
        self._on_disconnect()

    def read(self) -> None:
        """Read from the socket once, and process every complete message."""
        assert self.socket
        try:
            data = self.socket.recv(1 << 16)
        except OSError:
            data = b""
        self._buffer += data
        while self.socket and len(self._buffer) >= HEADER.size:
            _, length, message_type, _, sequence_number = HEADER.unpack_from(self._buffer)
            if len(self._buffer) < length + 2:
                break
            body, self._buffer = self._buffer[HEADER.size : length + 2], self._buffer[length + 2 :]
            self._process_message(message_type, sequence_number, body)
        if self.socket and not data:
            self._close()

    def _process_message(self, message_type: int, sequence_number: int, body: bytes) -> None:
        if message_type == LOGIN_RESPONSE and body[:1] == b"A":
            self.last_sent, _, _, highest_number = struct.unpack_from("<IBBI", body, 61)
            if self._skips_replay:
                self.last_received = highest_number
        elif message_type in (LOGIN_RESPONSE, LOGOUT_RESPONSE):
            self._close()
        elif message_type == REPLAY_COMPLETE:
            self.is_ready = True
            self.read_count += 1
            self._on_replay_complete(self._skips_replay)
        elif message_type != SERVER_HEARTBEAT:
            self.last_received = sequence_number or self.last_received
            self._on_message(message_type, body)
            self.read_count += 1
