import ssl
import subprocess
import sys

import pytest
import trustme

from bulkport import ExchangeError
from tests.gateway.conftest import get_notes_text
from tests.support.raw_client import SERIES

SERVER_TLS_CONFIG = '[tls]\ncertificate = "server.pem"\n'


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("localhost", "127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    return authority


def create_client_context(authority, issuer=None):
    client = ssl.create_default_context()
    authority.configure_trust(client)
    if issuer:
        issuer.issue_cert("firm.example").configure_cert(client)
    return client


def test_tls_client_trades_and_plaintext_client_failure_is_logged(start, authority):
    exchange = start(SERVER_TLS_CONFIG)
    client = exchange.client("FIRM", tls=create_client_context(authority))
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"), ExecType="New")
    client.logout()
    with pytest.raises(ExchangeError):
        exchange.client("CUST")
    exchange.wait_until(lambda: "the TLS handshake failed" in get_notes_text(exchange))


def test_send_command_verifies_server_certificate(start, authority, tmp_path):
    exchange = start(SERVER_TLS_CONFIG)

    def run_send_command(*flags):
        command = [sys.executable, "-m", "bulkport", "send", f"--connect=127.0.0.1:{exchange.fix_port}", "--wait=0"]
        order = ["--comp-id=FIRM", "D", f"Symbol={SERIES}", "Side=Buy", "OrderQty=1", "Price=1.00"]
        return subprocess.run([*command, *flags, *order], capture_output=True, text=True, timeout=60)

    for flags, expected_error in (
        [["--tls"], "certificate verify failed"],
        [["--ca", tmp_path / "none.pem"], "No such file"],
    ):
        result = run_send_command(*flags)
        assert result.returncode == 2
        assert expected_error in result.stderr
    assert exchange.orders() == []
    assert "ExecType=New" in run_send_command("--tls", "--ca", tmp_path / "ca.pem").stdout


def test_client_certificate_must_be_issued_by_client_ca(start, authority):
    exchange = start(f'{SERVER_TLS_CONFIG}client_ca = "ca.pem"\n')
    for issuer in (None, trustme.CA()):
        with pytest.raises(ExchangeError):
            exchange.client("FIRM", tls=create_client_context(authority, issuer))
    assert exchange.client("FIRM", tls=create_client_context(authority, authority)).drain() == []


def test_client_ca_may_be_an_intermediate_ca(start, authority, tmp_path):
    issuing_ca, sibling_ca = authority.create_child_ca(), authority.create_child_ca()
    issuing_ca.cert_pem.write_to_path(tmp_path / "issuing.pem")
    exchange = start(f'{SERVER_TLS_CONFIG}client_ca = "issuing.pem"\n')
    for issuer in (authority, sibling_ca):
        with pytest.raises(ExchangeError):
            exchange.client("FIRM", tls=create_client_context(authority, issuer))
    assert exchange.client("FIRM", tls=create_client_context(authority, issuing_ca)).drain() == []


@pytest.mark.parametrize(("name", "expected_text"), [("missing.pem", "is not a file"), ("ca.pem", "should be PEM")])
def test_invalid_certificate_fails_startup(start, authority, name, expected_text):
    with pytest.raises(ExchangeError, match=expected_text):
        start(f'[tls]\ncertificate = "{name}"\n')
