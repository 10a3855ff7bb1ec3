"""Loads the web stack lazily, on another thread, because it takes longer than all the rest of start-up.

Trading continues meanwhile. The server loads at the first connection, and the application at the first request."""

import asyncio
import socket
from typing import TYPE_CHECKING

from gateway.api.app_state import AppState

if TYPE_CHECKING:
    from gateway.api.http_connections import HttpAcceptor


def _load_acceptor(app_state: AppState, token: str | None, is_loopback: bool) -> HttpAcceptor:
    from gateway.api.web_server import create_acceptor

    return create_acceptor(app_state, token, is_loopback)


async def serve_http(listener: socket.socket, app_state: AppState, token: str | None, is_loopback: bool) -> None:
    """Serve HTTP on `listener` until cancelled. `token` is the required bearer token, or None. `is_loopback` is True if
    `listener` is bound to a loopback address."""
    loop, has_connection = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(listener.fileno(), has_connection.set)
    try:
        await has_connection.wait()
    finally:
        loop.remove_reader(listener.fileno())
    acceptor = await asyncio.to_thread(_load_acceptor, app_state, token, is_loopback)
    await acceptor.accept_forever(listener)
