"""Requests that a route does not define, and HTTP clients that are idle, leave early or send too much."""

import http.client
import json
import re
import socket
from contextlib import ExitStack, closing

import pytest

from bulkport import ExchangeError
from gateway.api.http_connections import MAX_CONNECTIONS
from tests.support.raw_client import SERIES


def open_socket(exchange, text=""):
    connection = socket.create_connection((exchange.host, int(exchange.url.rpartition(":")[2])), timeout=20)
    connection.sendall(text.encode())
    return connection


def test_every_route_refuses_an_unknown_query_parameter_and_body_key(exchange):
    exchange.house_order("buy", SERIES, 1, "1.00")
    with closing(http.client.HTTPConnection(exchange.url.removeprefix("http://"))) as connection:
        connection.request("GET", "/openapi.json")
        paths = json.load(connection.getresponse())["paths"]
    operations = [(method.upper(), path) for path in paths if path.startswith("/api") for method in paths[path]]
    assert len(operations) > 40
    for method, template in operations:
        path = re.sub(r"\{\w+\}", "1", template.removeprefix("/api"))
        with pytest.raises(ExchangeError, match="nonsense: is not a query parameter"):
            exchange.request(method, path, nonsense=1)
        with pytest.raises(ExchangeError, match="nonsense") as caught:
            exchange.request(method, path, {"nonsense": 1})
        assert caught.value.status == 422
    assert len(exchange.orders()) == 1


def test_repeated_query_parameter_is_refused(exchange):
    with pytest.raises(ExchangeError, match="port: is given 2 times"):
        exchange.request("GET", "/orders?port=FIRM&port=CUST")


def test_idle_connections_are_closed_oldest_first(start):
    exchange = start()
    with ExitStack() as stack:
        connections = [stack.enter_context(open_socket(exchange)) for _ in range(MAX_CONNECTIONS + 5)]
        assert [connection.recv(1) for connection in connections[:5]] == [b""] * 5
        assert exchange.orders() == []


def test_stop_ends_an_open_event_stream_cleanly(start):
    exchange = start()
    partial_request = "PUT /api/clock HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{"
    with closing(http.client.HTTPConnection(exchange.url.removeprefix("http://"), timeout=20)) as connection:
        connection.request("GET", "/api/events")
        with connection.getresponse() as response, open_socket(exchange, partial_request):
            exchange.orders()
            exchange._server.process.terminate()
            assert response.read().startswith(b": ready")  # raises IncompleteRead if the last chunk is missing
    assert exchange._server.process.wait(20) == 0
    assert not re.search("Traceback|ASGI", exchange._server.read_log())


@pytest.mark.parametrize("request_line", ["DELETE /api/ports/FIRM/faults", "POST /api/reset"])
def test_client_that_leaves_mid_body_changes_and_logs_nothing(start, request_line):
    exchange = start()
    exchange.fault("FIRM", "drop")
    with open_socket(
        exchange, f"{request_line} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{{}}"
    ) as connection:
        connection.shutdown(socket.SHUT_WR)
        assert connection.recv(1) == b""
    assert len(exchange.port("FIRM")["faults"]) == 1
    assert not re.search("Traceback|ASGI", exchange._server.read_log())


@pytest.mark.parametrize("length", [70_000, 200_000, 2_000_000])
def test_overlong_url_gets_414(exchange, length):
    with pytest.raises(ExchangeError, match=r"URL .*at most 65,536 bytes") as caught:
        exchange.request("GET", "/messages", contains="x" * length)
    assert caught.value.status == 414


def test_text_that_is_not_http_gets_400(exchange):
    with open_socket(exchange, "\x018=FIX.4.2\x01\r\n\r\n") as connection:
        assert b"400 Bad Request" in connection.recv(4096)
