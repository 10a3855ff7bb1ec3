"""Forwards TCP connections unchanged, so that a client keeps one address whichever exchange is running."""

import contextlib
import itertools
import re
import select
import socket
import socketserver
import threading
import time
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple, Self

from bulkport.control.boe import is_boe_port
from bulkport.exchange import Exchange
from bulkport.external.request_gate import RequestGate, iter_boe_segments, iter_segments
from fixspec.binary.boe import BOE, START_OF_MESSAGE
from fixspec.shared.text_file import InputError

_READ_SIZE = 1 << 16
_LINGER_SECONDS = 2
_SHUTDOWN_POLL_SECONDS = 0.02
_MAX_CONNECTIONS = 200  # each has two threads; further connections are closed
_MAX_HEADER_BYTES = 1024
# A larger burst is paced, so that a flood leaves the exchange time to serve its control API.
_BURST_BYTES, _MAX_MESSAGES_PER_SECOND, _MAX_BYTES_PER_SECOND = 4096, 2000, 4 << 20
_SENDER_PATTERN = re.compile(rb"\x0149=([^\x01]*)\x01")

_FIRST_BYTE_TIMEOUT_SECONDS = 1  # a connection that is silent for longer goes to the FIX listener
_LOGIN_LAYOUT = BOE.layouts["LoginRequest"]
_unpack_session_ids = _LOGIN_LAYOUT.compile_struct("SessionId", "SessionSubId").unpack_from


class _BoeUpstream(NamedTuple):
    address: tuple[str, int]
    port_names: dict[tuple[str, str], str]  # by SessionId and SessionSubId


def _iter_chunks(source: socket.socket) -> Iterator[bytes]:
    return iter(partial(source.recv, _READ_SIZE), b"")


def _send_chunks(chunks: Iterable[bytes], destination: socket.socket) -> None:
    with contextlib.suppress(OSError):
        destination.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for chunk in chunks:
            destination.sendall(chunk)
    with contextlib.suppress(OSError):
        destination.shutdown(socket.SHUT_WR)


def _starts_with_boe(client: socket.socket) -> bool:
    is_readable = select.select([client], [], [], _FIRST_BYTE_TIMEOUT_SECONDS)[0]
    return bool(is_readable) and client.recv(1, socket.MSG_PEEK) == START_OF_MESSAGE[:1]


def _read_boe_sender(chunks: Iterator[bytes], upstream: _BoeUpstream) -> tuple[str, bytes]:
    """Return the port that the LoginRequest at the start of `chunks` names, and the bytes that were read."""
    header = b""
    for chunk in chunks:
        if len(header := header + chunk) >= _LOGIN_LAYOUT.size:
            session_id, sub_id = (text.rstrip(b"\0").decode("latin-1") for text in _unpack_session_ids(header))
            return upstream.port_names.get((session_id, sub_id), ""), header
    return "", header


def _read_fix_sender(chunks: Iterator[bytes]) -> tuple[str, bytes]:
    """Return the SenderCompID(49) of the first message in `chunks`, and the bytes that were read."""
    header = b""
    for chunk in chunks:
        header += chunk
        if _SENDER_PATTERN.search(header) or len(header) > _MAX_HEADER_BYTES or not b"8=FIX".startswith(header[:5]):
            break
    return match[1].decode("utf-8", "replace") if (match := _SENDER_PATTERN.search(header)) else "", header


def _iter_permitted_segments(
    client: socket.socket, gate: RequestGate, closed: threading.Event, boe_upstream: _BoeUpstream | None
) -> Iterator[bytes]:
    """Yield the bytes that `client` sends, as `gate` permits them, until the event `closed` is set. Later bytes are
    read and discarded. `boe_upstream` is None if `client` speaks FIX."""
    chunks = _iter_chunks(client)
    sender, header = _read_boe_sender(chunks, boe_upstream) if boe_upstream else _read_fix_sender(chunks)
    for segment, is_gated in (iter_boe_segments if boe_upstream else iter_segments)(itertools.chain([header], chunks)):
        if is_gated:
            gate.wait_for_permit(sender, segment, closed.is_set)
        if not closed.is_set():
            yield segment
            if len(segment) > _BURST_BYTES:
                time.sleep(
                    max(segment.count(b"\x0110=") / _MAX_MESSAGES_PER_SECOND, len(segment) / _MAX_BYTES_PER_SECOND)
                )


class PortForwarder:
    """A context manager that listens on `address`. While it has no upstream, a new connection waits."""

    def __init__(self, host: str, port: int, upstream_address: tuple[str, int] | None = None) -> None:
        """Listen on `host` and `port`, or raise InputError. Forward each connection to `upstream_address`."""
        self.gate, self._upstream_address = RequestGate(), upstream_address
        self._boe_upstream: _BoeUpstream | None = None
        self._upstream_changed, self._connection_slots = threading.Condition(), threading.Semaphore(_MAX_CONNECTIONS)

        class Server(socketserver.ThreadingTCPServer):
            address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
            allow_reuse_address = daemon_threads = True

        class Handler(socketserver.BaseRequestHandler):
            def handle(handler) -> None:
                if self._connection_slots.acquire(blocking=False):
                    self._forward_connection(handler.request)
                    self._connection_slots.release()

        try:
            self._server = Server((host, port), Handler)
        except (OSError, UnicodeError, TypeError) as error:
            raise InputError(f"cannot listen on {host}:{port}: {error}; choose another --host or --fix-port") from None
        self.address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), self._server.server_address[1]

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(_SHUTDOWN_POLL_SECONDS,), daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def set_upstream(self, upstream_address: tuple[str, int] | None) -> None:
        """Forward new and waiting connections to `upstream_address`. Established connections are not affected."""
        with self._upstream_changed:
            self._upstream_address = upstream_address
            self._upstream_changed.notify_all()

    def forward_to_exchange(self, exchange: Exchange) -> None:
        """Forward new and waiting connections to `exchange`, each to the listener of its protocol."""
        self._boe_upstream = None
        if exchange.boe_port:
            ports = filter(is_boe_port, exchange.request("GET", "/ports"))
            port_names = {(port["session_id"], port["session_sub_id"]): port["comp_id"] for port in ports}
            self._boe_upstream = _BoeUpstream((exchange.host, exchange.boe_port), port_names)
        self.set_upstream((exchange.host, exchange.fix_port))

    def _forward_connection(self, client: socket.socket) -> None:
        with self._upstream_changed:
            while (upstream_address := self._upstream_address) is None:
                self._upstream_changed.wait()
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            boe_upstream = self._boe_upstream if self._boe_upstream and _starts_with_boe(client) else None
            address = boe_upstream.address if boe_upstream else upstream_address
            exchange = stack.enter_context(socket.create_connection(address))
            segments = _iter_permitted_segments(client, self.gate, closed := threading.Event(), boe_upstream)
            inbound_thread = threading.Thread(target=_send_chunks, args=(segments, exchange), daemon=True)
            inbound_thread.start()
            _send_chunks(_iter_chunks(exchange), client)
            closed.set()
            self.gate.notify_connection_closed()
            inbound_thread.join(_LINGER_SECONDS)  # closing with unread data could make the client lose a Logout
