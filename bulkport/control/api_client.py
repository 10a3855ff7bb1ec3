"""HTTP client for the control API."""

import http.client
import json
import re
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from bulkport.control.connection_pool import ConnectionPool
from bulkport.errors import ExchangeError, ExpectationError

Json = dict[str, Any]
_SYMBOL_PATTERN = re.compile(r"[A-Z0-9]{1,6}[0-9]{6}[CPS][0-9]{8}")


def omit_none_values(**values: object) -> Json:
    return {name: value for name, value in values.items() if value is not None}


def build_path(*parts: object) -> str:
    return "".join(f"/{quote(str(part), safe='')}" for part in parts)


def _encode_json_value(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Decimal):
        return format(value, "f")
    raise TypeError(f"{value!r} cannot be sent as JSON")


def _validate_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        is_valid = bool((parts.hostname or "").encode("idna")) and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise ExchangeError(f"{url[:100]!r} should be the control API's address, such as http://127.0.0.1:8878")


def _call_api(pool: ConnectionPool, token: str | None, method: str, path: str, body: object, query: Json) -> Any:
    """Send one HTTP `method` request to `/api` + `path` on a connection of `pool`, with the API `token`, the JSON
    `body` and the `query` parameters. Return the decoded JSON response, or the text of a CSV response.

    Raise ExchangeError if the request fails or the status is 400 or above."""
    request_target = f"{urlsplit(pool.url).path}/api{path}" + (f"?{urlencode(query)}" if query else "")
    headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
    request_body = None if body is None else json.dumps(body, default=_encode_json_value).encode()
    try:
        with pool.acquire_connection() as connection:
            connection.request(method, request_target, request_body, headers)
            response = connection.getresponse()
            content = response.read()
        is_csv = response.headers.get_content_type() == "text/csv"
        response_body = content.decode("utf-8-sig") if is_csv else json.loads(content)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise ExchangeError(f"no Bulkport control API answers at {pool.url}: {error}") from None
    if response.status >= 400:
        detail = response_body.get("detail") if isinstance(response_body, dict) else None
        error_messages = (
            [f"{error_item['loc'][-1]}: {error_item['msg']}".removeprefix("body: ") for error_item in detail]
            if isinstance(detail, list)
            else [str(response_body)]
        )
        raise ExchangeError(f"{method} /api{path}: {'; '.join(error_messages)}", response.status)
    return response_body


class ApiClient:
    """Sends requests to the control API at `url`."""

    open: bool  # True if the exchange creates a port for any Logon

    def __init__(self, url: str, token: str | None) -> None:
        self.url, self._token = url.rstrip("/") if "//" in url else f"http://{url}", token
        _validate_url(self.url)
        self._pool = ConnectionPool(self.url)

    def request(self, method: str, path: str, body: object = None, **query: object) -> Any:
        """Send an HTTP `method` request to the control API, with the JSON `body` and the `query` parameters, and return
        the decoded response. `path` is relative to /api."""
        return _call_api(self._pool, self._token, method, path, body, omit_none_values(**query))

    def _iter_paged_items(self, path: str, cursor_parameter: str, **query: object) -> Iterator[Json]:
        while True:
            page = self.request("GET", path, limit=1000, **query)
            yield from page["items"]
            if page["next"] is None:
                return
            query[cursor_parameter] = page["next"]

    def _is_instrument(self, symbol: str) -> bool:
        """Return True if `symbol` is a listed instrument, or is too short for an option on an open exchange."""
        instruments = self._iter_paged_items("/instruments", "after")
        return (self.open and len(symbol) <= 15) or any(item["series"] == symbol for item in instruments)

    def _validate_empty_result_filters(self, port: str | None, series: str | None = None) -> list[Json]:
        """Raise an error if the filter `port` or `series` is invalid, or else return an empty list, so that a
        misspelled filter cannot satisfy an assertion that the result is empty.

        Any `port` is valid on an open exchange, which creates ports at Logon. Port names in parentheses identify house
        ports."""
        if port and not (self.open or port.startswith("(")):
            self.request("GET", build_path("ports", port))
        if series is not None and not (_SYMBOL_PATTERN.fullmatch(series) or self._is_instrument(series)):
            raise ValueError(f"series={series!r} is not an unpadded OSI symbol, a strategy's symbol or an instrument")
        return []

    def wait_until[T](self, condition: Callable[[], T | None], what: str = "the condition", timeout: float = 10) -> T:
        """Poll `condition` and return its first truthy result. After `timeout` seconds, raise ExpectationError with the
        description `what`."""
        __tracebackhide__ = True
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            if time.monotonic() > deadline:
                raise ExpectationError(f"waited {timeout:g} s for {what}")
            time.sleep(0.005)
        return result
