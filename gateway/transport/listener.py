"""Binds the public ports, and accepts FIX connections, with TLS if it is configured."""

import asyncio
import contextlib
import errno
import socket
import ssl
from collections.abc import Callable

from fixspec.shared.text_file import InputError
from gateway.configuration.loader import Config
from gateway.configuration.schema import LimitsSection
from gateway.transport.connection import Connection, FrameHandler, FrameSplitter
from gateway.transport.link import Link
from gateway.transport.storm_detector import StormDetector

BACKLOG = 1024


def bind_listener(host: str, port: int, port_option_name: str) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=BACKLOG)
    except (OSError, UnicodeError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"port {port} on {host} is already in use; choose another with {port_option_name} (0 picks a free one)"
            ) from None
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}:{port}: {reason}") from None
    listener.setblocking(False)
    return listener


def create_tls_context(config: Config) -> ssl.SSLContext | None:
    tls = config.file.tls
    if tls is None:
        return None
    files = {key: config.resolve_path(name) for key, name in dict(tls).items() if name}
    for key, path in files.items():
        if not path.is_file():
            raise InputError(f"{config.path}: tls.{key}: {path} is not a file")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(files["certificate"], files.get("key"), password="")
        if "client_ca" in files:
            context.load_verify_locations(files["client_ca"])
            context.verify_mode = ssl.CERT_REQUIRED
            context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # `client_ca` may be an intermediate CA
    except (OSError, KeyError) as error:
        reason = "the files should be PEM, and the key should be the certificate's and have no passphrase"
        raise InputError(f"{config.path}: tls: {reason} ({error})") from None
    return context


class Listener:
    def __init__(
        self,
        limits: LimitsSection,
        tls_context: ssl.SSLContext | None,
        create_splitter: Callable[[], FrameSplitter],
        create_handler: Callable[[Link], FrameHandler],
        log_note: Callable[[str, str], None],
    ) -> None:
        """`log_note` is called with a log message and a log level. `create_splitter` and `create_handler` are called
        for each connection."""
        self._limits, self._tls, self._create_handler, self._log_note = limits, tls_context, create_handler, log_note
        self._create_splitter = create_splitter
        self._storm_detector = StormDetector(log_note)
        self._open_sockets: set[socket.socket] = set()
        self._handshake_tasks: set[asyncio.Task[None]] = set()

    async def accept_forever(self, listener: socket.socket) -> None:
        loop, limit = asyncio.get_running_loop(), self._limits.max_connections
        while True:
            try:
                client, (host, port, *_) = await loop.sock_accept(listener)
            except OSError as error:
                self._log_note(f"Could not accept a connection: {error}", "WARNING")
                await asyncio.sleep(0.1)
                continue
            if len(self._open_sockets) >= limit:
                reason = f"{limit:,} connections are open already (max_connections) [LIMIT-3]"
                self._log_note(f"Closed the connection from {host}:{port}: {reason}", "WARNING")
                client.close()
                continue
            self._open_sockets.add(client)
            task = loop.create_task(self._set_up_connection(client, f"{host}:{port}"))
            self._handshake_tasks.add(task)
            task.add_done_callback(self._handshake_tasks.discard)

    def cut_connections(self) -> None:
        """Shut down every connection in both directions, whatever its state."""
        for client in self._open_sockets:
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    async def _set_up_connection(self, client: socket.socket, peer: str) -> None:
        connection = Connection(
            self._create_splitter(),
            self._create_handler,
            lambda: self._open_sockets.discard(client),
            lambda: self._storm_detector.record_idle_connection(peer),
        )
        timeout = self._limits.logon_seconds if self._tls else None
        try:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: connection, client, ssl=self._tls, ssl_handshake_timeout=timeout
            )
        except OSError as error:
            self._open_sockets.discard(client)
            client.close()
            failure = "the TLS handshake failed" if self._tls else "it broke at once"
            self._log_note(f"Closed the connection from {peer}: {failure}: {error or 'the client left'}", "WARNING")
