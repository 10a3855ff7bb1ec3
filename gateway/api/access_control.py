"""Middleware that rejects cross-origin, unauthenticated and oversized requests to the control API."""

import hmac
import ipaddress
from email.utils import formatdate
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 2**20
MAX_HEAD_BYTES = 2**16  # the request line and the headers
_TOKEN_PROTECTED_PATHS = ("/api", "/metrics")


def build_error_body(field_name: str, message: str) -> dict[str, object]:
    return {"detail": [{"loc": [field_name], "msg": message, "type": "refused"}]}


def build_error_response(status_code: int, field_name: str, message: str) -> JSONResponse:
    return JSONResponse(build_error_body(field_name, message), status_code)


def _is_loopback(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return "@" not in host and (name == "localhost" or ipaddress.ip_address(name).is_loopback)
    except ValueError:
        return False


def _has_bearer_token(headers: Headers, expected_token: str) -> bool:
    """Return True if the Authorization header in `headers` has `expected_token` as its bearer token. The scheme name is
    case-insensitive (RFC 9110, section 11.1)."""
    scheme, _, token = headers.get("authorization", "").partition(" ")
    return scheme.lower() == "bearer" and hmac.compare_digest(token.strip().encode("latin-1"), expected_token.encode())


class AccessControlMiddleware:
    def __init__(self, app: ASGIApp, token: str | None, is_loopback: bool) -> None:
        self._app, self._token, self._is_loopback = app, token, is_loopback

    def _check_request(self, scope: Scope) -> JSONResponse | None:
        path, headers = scope["path"], Headers(scope=scope)
        if len(path) + len(scope.get("query_string", b"")) > MAX_HEAD_BYTES:
            return build_error_response(414, "request", f"a request's URL is at most {MAX_HEAD_BYTES:,} bytes")
        host, length = headers.get("host", ""), headers.get("content-length", "0")
        # A page on another site can reach loopback by DNS rebinding, and its Host header then has that site's name.
        if self._is_loopback and not _is_loopback(host):
            return build_error_response(403, "Host", "this API answers only to localhost or a loopback address")
        if "origin" in headers and headers["origin"] not in (f"http://{host}", f"https://{host}"):
            return build_error_response(403, "Origin", "this API takes no requests from pages of another origin")
        if self._token and path.startswith(_TOKEN_PROTECTED_PATHS) and not _has_bearer_token(headers, self._token):
            response = build_error_response(
                401, "Authorization", "send the exchange's token as `Authorization: Bearer TOKEN`"
            )
            response.headers["WWW-Authenticate"] = 'Bearer realm="Bulkport"'
            return response
        if "transfer-encoding" in headers:
            return build_error_response(411, "Content-Length", "a request body must state its length")
        if len(length) > 9 or not length.isdigit() or int(length) > MAX_BODY_BYTES:
            return build_error_response(413, "body", f"a request body is at most {MAX_BODY_BYTES:,} bytes")
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_common_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.setdefault("Content-Security-Policy", "frame-ancestors 'none'")
                headers["Date"] = formatdate(usegmt=True)
            await send(message)

        app = self._check_request(scope) or self._app
        await app(scope, receive, send_with_common_headers)
