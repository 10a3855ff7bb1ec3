"""Accepts HTTP connections, within a limit that leaves file descriptors for FIX connections and the journal."""

import asyncio
import json
import resource
import socket
from contextlib import suppress
from http import HTTPStatus

import h11
import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.server import ServerState

from gateway.api.access_control import MAX_HEAD_BYTES, build_error_body

MAX_CONNECTIONS = 200
_MAX_DESCRIPTOR_SHARE = 8  # HTTP connections use at most one in this many of the process's file descriptors
_LINGER_SECONDS = 2
_ACCEPT_RETRY_SECONDS = 0.1


def _encode_error_response(status: HTTPStatus, field_name: str, message: str) -> bytes:
    body = json.dumps(build_error_body(field_name, message))
    headers = f"content-type: application/json\r\ncontent-length: {len(body)}\r\nconnection: close\r\n"
    return f"HTTP/1.1 {status.value} {status.phrase}\r\n{headers}\r\n{body}".encode()


class _HttpConnection(H11Protocol):
    _is_discarding_input = False

    @property
    def is_waiting_for_client(self) -> bool:
        """True if the client has sent no complete request, or is not reading its response."""
        return self.conn.their_state not in (h11.DONE, h11.MUST_CLOSE) or self.flow.write_paused

    def data_received(self, data: bytes) -> None:
        if not self._is_discarding_input:
            super().data_received(data)

    def send_400_response(self, msg: str) -> None:
        """Send an HTTP error response for a request that cannot be parsed. uvicorn's error text `msg` is ignored.
        Closing a socket that has unread input resets the connection and discards the response, so the rest of the
        request is first read and discarded."""
        if self.conn.our_state is not h11.IDLE:
            self.transport.close()
            return
        if len(self.conn.trailing_data[0]) > MAX_HEAD_BYTES:
            message = f"a request's URL and headers are at most {MAX_HEAD_BYTES:,} bytes"
            is_in_request_line = b"\n" not in self.conn.trailing_data[0]
            status = HTTPStatus.URI_TOO_LONG if is_in_request_line else HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE
        else:
            status, message = HTTPStatus.BAD_REQUEST, "this is not an HTTP request; FIX has its own TCP port"
        self._is_discarding_input = True
        self.transport.write(_encode_error_response(status, "request", message))
        self.transport.write_eof()
        self.flow.resume_reading()
        self.loop.call_later(_LINGER_SECONDS, self.transport.close)


class HttpAcceptor:
    """uvicorn's own server has no limit on idle connections, and accepts its whole backlog at once."""

    def __init__(self, config: uvicorn.Config) -> None:
        self._config, self._state = config, ServerState()
        self._connections: list[_HttpConnection] = []  # oldest first
        descriptor_limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        is_unlimited = descriptor_limit == resource.RLIM_INFINITY
        self._limit = (
            MAX_CONNECTIONS if is_unlimited else min(MAX_CONNECTIONS, descriptor_limit // _MAX_DESCRIPTOR_SHARE)
        )

    def _create_connection(self) -> _HttpConnection:
        return _HttpConnection(self._config, self._state, {})

    def _try_reserve_connection_slot(self) -> bool:
        """Return True if another connection fits within the connection limit, after closing the oldest idle connection
        if necessary."""
        self._connections = [connection for connection in self._connections if connection in self._state.connections]
        if len(self._connections) < self._limit:
            return True
        idle_connection = next((candidate for candidate in self._connections if candidate.is_waiting_for_client), None)
        if idle_connection:
            self._connections.remove(idle_connection)
            idle_connection.transport.abort()
        return idle_connection is not None

    async def _accept_connection(self, listener: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        client, _ = await loop.sock_accept(listener)
        if self._try_reserve_connection_slot():
            self._connections.append((await loop.connect_accepted_socket(self._create_connection, client))[1])
            return
        with client, suppress(OSError):
            message = f"{self._limit} HTTP requests are in progress already; try again"
            client.send(_encode_error_response(HTTPStatus.SERVICE_UNAVAILABLE, "request", message))
            client.recv(MAX_HEAD_BYTES)

    async def accept_forever(self, listener: socket.socket) -> None:
        try:
            while True:
                try:
                    await self._accept_connection(listener)
                except OSError:  # the client has left, or there is no free file descriptor
                    await asyncio.sleep(_ACCEPT_RETRY_SECONDS)
        finally:
            for connection in self._connections:
                if connection.is_waiting_for_client:  # it would delay the shutdown
                    connection.transport.abort()
