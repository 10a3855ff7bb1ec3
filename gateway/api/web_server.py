"""The HTTP server and its outer ASGI layer. Every request but the health check waits for the application to load."""

import asyncio
import gc

import uvicorn
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gateway.api.access_control import MAX_HEAD_BYTES, AccessControlMiddleware, build_error_response
from gateway.api.app_state import AppState, build_health_view
from gateway.api.http_connections import HttpAcceptor


class _LazyApp:
    def __init__(self, app_state: AppState, has_token: bool) -> None:
        self._app_state, self._has_token = app_state, has_token
        self._app: asyncio.Future[ASGIApp] | None = None

    def _load_app(self) -> ASGIApp:
        from gateway.api.app import create_app

        app = create_app(self._app_state, self._has_token)
        gc.freeze()
        return app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_health_check = (scope["method"], scope["path"], scope["query_string"]) == ("GET", "/api/health", b"")
        if is_health_check and not (self._app and self._app.done()):
            await JSONResponse(build_health_view(self._app_state))(scope, receive, send)
        else:
            self._app = self._app or asyncio.get_running_loop().run_in_executor(None, self._load_app)
            await (await asyncio.shield(self._app))(scope, receive, send)


class _RequestLifetimeMiddleware:
    """Runs `app` only once the whole body has arrived, and ends its response properly if the exchange stops."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        last_sent: Message | None = None
        unread_messages: list[Message] = []

        async def receive_buffered_message() -> Message:
            return unread_messages.pop() if unread_messages else await receive()

        async def send_and_record_message(message: Message) -> None:
            nonlocal last_sent
            await send(message)
            last_sent = message

        try:
            unread_messages.append({"type": "http.request", "body": await Request(scope, receive).body()})
            await self._app(scope, receive_buffered_message, send_and_record_message)
        except ClientDisconnect:
            pass
        except asyncio.CancelledError:  # uvicorn would log a traceback
            if last_sent is None:
                await build_error_response(503, "request", "the exchange is stopping")(scope, receive, send)
            elif last_sent.get("more_body", last_sent["type"] == "http.response.start"):
                await send({"type": "http.response.body"})


def create_acceptor(app_state: AppState, token: str | None, is_loopback: bool) -> HttpAcceptor:
    app = AccessControlMiddleware(_RequestLifetimeMiddleware(_LazyApp(app_state, bool(token))), token, is_loopback)
    config = uvicorn.Config(
        app,
        workers=1,  # otherwise uvicorn parses the environment variable WEB_CONCURRENCY
        http="h11",
        h11_max_incomplete_event_size=MAX_HEAD_BYTES,
        lifespan="off",
        ws="none",
        log_config=None,
        log_level="error",
        access_log=False,
    )
    config.load()
    return HttpAcceptor(config)
