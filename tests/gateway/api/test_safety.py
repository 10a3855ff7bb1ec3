"""Access control of the control API, and its robustness to malformed requests."""

import http.client
import os
import re
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from bulkport import Exchange, ExchangeError
from bulkport.server_process import ServerProcess
from gateway.journal.data_directory import DataDirectory
from gateway.journal.database import JournalError
from gateway.journal.history import History
from gateway.journal.writer import Journal
from tests.support.raw_client import SERIES


def get_status(url, path="/api/health", method="GET", **headers):
    connection = http.client.HTTPConnection(url.removeprefix("http://"), timeout=20)
    connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
    try:
        return connection.getresponse().status
    finally:
        connection.close()


@pytest.mark.parametrize("host", ["evil.example", "127.0.0.1.evil.example", "localhost@evil.example", "[", ""])
def test_foreign_host_header_is_rejected(exchange, host):
    assert get_status(exchange.url, Host=host) == 403


@pytest.mark.parametrize("origin", ["http://evil.example", "null", "http://127.0.0.1:1"])
def test_foreign_origin_is_rejected_without_side_effects(exchange, origin):
    exchange.house_order("buy", SERIES, 1, "1.00")
    assert get_status(exchange.url, "/api/reset", "POST", Origin=origin) == 403
    assert len(exchange.orders()) == 1


def test_loopback_host_and_same_origin_are_accepted(exchange):
    assert get_status(exchange.url, Host="localhost:8878") == get_status(exchange.url, Origin=exchange.url) == 200


def test_oversized_body_is_rejected_on_content_length(exchange):
    assert get_status(exchange.url, "/api/reset", "POST", Content_Length="2000000") == 413


def test_api_off_loopback_requires_generated_token():
    server = ServerProcess(["--fix-port=0", "--http-port=0", "--http-host=0.0.0.0"])
    try:
        url = server.url.replace("0.0.0.0", "127.0.0.1")
        for invalid_token in (None, "guess"):
            with pytest.raises(ExchangeError, match="Authorization: send the exchange's token"):
                Exchange.attach(url, invalid_token)
        assert get_status(url, "/") == 200
        assert Exchange.attach(url, re.search(r"Token +(\S+)", server.read_log())[1]).venue == "edgx-2019"
    finally:
        server.stop()


def test_schemathesis_finds_no_server_error(tmp_path):
    with Exchange.start() as exchange:
        for _ in range(5):
            exchange.fill(exchange.house_order("buy", SERIES, 100, "1.00")["id"], 10)
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{exchange.url}/openapi.json"]
        command += ["--checks=not_a_server_error", "--phases=examples,fuzzing", "--generation-deterministic"]
        command += [f"--max-examples={os.environ.get('BULKPORT_FUZZ', '15')}", "--exclude-path=/api/events"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=1200)
        assert result.returncode == 0, result.stdout[-4000:]
        assert not re.search("Traceback|Warning", exchange._server.read_log())


@pytest.mark.parametrize(
    ("body", "expected_text"),
    [
        (b"[" * 900_000, "nested too deeply"),
        (b'{"frozen": %s}' % (b"9" * 9000), "too many digits"),
        (b'"\xe9"', "UTF-8"),
    ],
    ids=["deep", "digits", "encoding"],
)
def test_unparsable_body_error_gives_reason(exchange, body, expected_text):
    connection = http.client.HTTPConnection(exchange.url.removeprefix("http://"), timeout=20)
    connection.request("PUT", "/api/clock", body, {"Content-Type": "application/json"})
    response = connection.getresponse()
    assert (response.status, expected_text in response.read().decode()) == (400, True)
    connection.close()


def test_overlong_identifier_is_rejected_and_not_echoed(exchange):
    with pytest.raises(ExchangeError, match="at most 500 characters") as caught:
        exchange.request("POST", "/ports/FIRM/test-request", {"id": "x" * 250_000})
    assert len(str(caught.value)) < 200
    assert get_status(exchange.url, f"/api/orders?client_id={'x' * 2049}") == 422


@pytest.mark.parametrize("headers", [{}, {"Content-Type": "application/x-www-form-urlencoded"}])
def test_missing_json_content_type_error_names_header(exchange, headers):
    connection = http.client.HTTPConnection(exchange.url.removeprefix("http://"), timeout=20)
    connection.request("PUT", "/api/clock", b'{"frozen": true}', headers)
    response = connection.getresponse()
    assert (response.status, "Content-Type: application/json" in response.read().decode()) == (422, True)
    connection.close()


def test_unreadable_journal_raises_journal_error(tmp_path):
    journal = Journal(DataDirectory(tmp_path))
    journal.execute("DROP TABLE events")
    with pytest.raises(JournalError, match="no such table"):
        History(journal).get_order_history(1, 1)


def get_response_header(url, path, name):
    with closing(http.client.HTTPConnection(url.removeprefix("http://"), timeout=20)) as connection:
        connection.request("GET", path)
        return connection.getresponse().getheader(name)


@pytest.mark.parametrize("path", ["/", "/docs", "/openapi.json", "/api/health", "/absent"])
def test_no_response_may_be_framed(exchange, path):
    assert "frame-ancestors 'none'" in get_response_header(exchange.url, path, "Content-Security-Policy")


def test_bearer_scheme_is_case_insensitive_and_a_401_has_a_challenge(monkeypatch):
    monkeypatch.setenv("WEB_CONCURRENCY", "")  # uvicorn fails on this unless it is given `workers`
    server = ServerProcess(["--fix-port=0", "--http-port=0", "--token=Secret"])
    try:
        credentials = ("bearer Secret", "BEARER  Secret", "Bearer secret", "Basic Secret")
        assert [get_status(server.url, Authorization=value) for value in credentials] == [200, 200, 401, 401]
        assert get_response_header(server.url, "/api/health", "WWW-Authenticate").startswith("Bearer")
    finally:
        server.stop()
