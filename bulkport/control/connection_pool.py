"""Keeps HTTP connections to the control API open between requests.

urllib3's pool costs as much CPU for each request as a new connection does."""

import http.client
import select
import time
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

_HTTP_TIMEOUT_SECONDS = 60
_MAX_IDLE_SECONDS = 2  # the server closes a connection after 5, and a request must not race with that

type _IdleConnections = deque[tuple[float, http.client.HTTPConnection]]  # each with its expiry time


def _close_connections(idle_connections: _IdleConnections) -> None:
    for _, connection in idle_connections:
        connection.close()


def _is_open(connection: http.client.HTTPConnection) -> bool:
    """Return True unless either end has closed the idle `connection`."""
    if connection.sock is None:
        return False
    poller = select.poll()
    poller.register(connection.sock, select.POLLIN)
    return not poller.poll(0)


class ConnectionPool:
    """The connections to `url`. Threads may share a pool."""

    def __init__(self, url: str) -> None:
        self.url = url
        self._idle_connections: _IdleConnections = deque()
        weakref.finalize(self, _close_connections, self._idle_connections)

    def _pop_connection(self) -> http.client.HTTPConnection:
        with suppress(IndexError):
            while True:
                expiry_time, connection = self._idle_connections.pop()
                if time.monotonic() < expiry_time and _is_open(connection):
                    return connection
                connection.close()
        url_parts = urlsplit(self.url)
        connection_class = http.client.HTTPSConnection if url_parts.scheme == "https" else http.client.HTTPConnection
        return connection_class(url_parts.netloc, timeout=_HTTP_TIMEOUT_SECONDS)

    @contextmanager
    def acquire_connection(self) -> Iterator[http.client.HTTPConnection]:
        """Yield a connection for one request, whose response the caller must read completely."""
        connection = self._pop_connection()
        try:
            yield connection
        except BaseException:
            connection.close()
            raise
        self._idle_connections.append((time.monotonic() + _MAX_IDLE_SECONDS, connection))
