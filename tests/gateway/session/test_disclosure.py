"""With default settings, the exchange discloses no password, and accepts no unauthenticated Logon beyond loopback."""

import json
import os
import re
import stat

import pytest

from bulkport import ExchangeError
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, kill_exchange, wait_until_disconnected
from tests.support.raw_client import build_frame, build_order_body, make_timestamp

PASSWORD = "correct-horse"
PASSWORD_PORT = build_port_config("OMS", f'fix = "4.4"\npassword = "{PASSWORD}"')
ALL_INTERFACES = ["--host=0.0.0.0", "--http-host=127.0.0.1"]


def list_outputs_with_password(exchange, data_directory):
    outputs = {"messages": exchange.messages(actions=True), "ports": exchange.request("GET", "/ports")}
    assert outputs["messages"]
    outputs = {name: json.dumps(content).encode() for name, content in outputs.items()}
    outputs["log"] = exchange._server.read_log().encode()
    outputs |= {path.name: path.read_bytes() for path in data_directory.iterdir() if path.is_file()}
    return [name for name, content in outputs.items() if PASSWORD.encode() in content]


def test_malformed_logons_disclose_no_password(start, connect, tmp_path):
    exchange = start(PASSWORD_PORT, data=True, arguments=["--log-level=DEBUG"])
    header = f"35=A|49=OMS|56=EXCH|34=1|52={make_timestamp()}|98=0|108=30"
    logon = build_frame(f"{header}|554={PASSWORD}|", "FIX.4.4")
    logons = [logon.replace(b"\x01", delimiter) for delimiter in (b"|", b"^A", b";", b" ", b"", b"\\x01", b"\n")]
    logons += [
        build_frame(header.replace("|", "\x01").encode() + f"|554={PASSWORD}\x01".encode(), "FIX.4.4"),
        build_frame(f"{header}|554:{PASSWORD}|", "FIX.4.4"),
        build_frame(f"{header}|95=2|96={PASSWORD}|", "FIX.4.4"),
    ]
    for data in logons:
        raw_client = connect(exchange, "OMS", logon=False, version="FIX.4.4")
        raw_client.write(data)
        assert "A" not in [message.type for message in raw_client.read_until_closed()]
    assert list_outputs_with_password(exchange, tmp_path / "data") == []


def test_messages_that_quote_the_password_do_not_disclose_it(start, connect, tmp_path):
    exchange = start(PASSWORD_PORT, data=True, arguments=["--log-level=DEBUG"])
    raw_client = connect(exchange, "OMS", logon=False, version="FIX.4.4")
    assert raw_client.logon(f"141=Y|554={PASSWORD}|").type == MsgType.LOGON
    raw_client.write(f"not FIX: {PASSWORD}".encode())
    raw_client.send_and_drain(MsgType.REJECT, f"45=1|58=Cannot parse 554={PASSWORD}|")
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(), header=f"90={len(PASSWORD)}|91={PASSWORD}|")
    raw_client.send(MsgType.LOGOUT, f"58=Logging out with {PASSWORD}|")
    raw_client.read_until_closed()
    wait_until_disconnected(exchange, "OMS")
    assert list_outputs_with_password(exchange, tmp_path / "data") == []
    assert "Logging out with *************" in exchange._server.read_log()


def test_journal_is_readable_by_its_owner_only(start, connect, tmp_path):
    def get_file_modes():
        return {stat.S_IMODE(path.stat().st_mode) for path in data_directory.glob("journal.*")}

    data_directory, previous_umask = tmp_path / "data", os.umask(0o022)
    try:
        exchange = start(data=True)
    finally:
        os.umask(previous_umask)
    connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body())
    kill_exchange(exchange)
    assert (stat.S_IMODE(data_directory.stat().st_mode), get_file_modes()) == (0o700, {0o600})
    for path in data_directory.glob("journal.*"):  # as an earlier release left them
        path.chmod(0o644)
    assert len(start(data=True).orders()) == 1
    assert get_file_modes() == {0o600}


@pytest.mark.parametrize("comp_id", ["CUST", "NEWCOMER"])
def test_logon_beyond_loopback_needs_the_generated_password(start, comp_id):
    exchange = start(PASSWORD_PORT, arguments=[*ALL_INTERFACES, "--open"])
    password = re.search(r"Password (\S+)", exchange._server.read_log())[1]
    for wrong_password in (None, "guess"):
        with pytest.raises(ExchangeError, match=r"password .* is (missing|wrong)"):
            exchange.client(comp_id, password=wrong_password)
    assert "NEWCOMER" not in [port["comp_id"] for port in exchange.request("GET", "/ports")]
    assert exchange.client(comp_id, password=password).connected
    assert exchange.client("OMS", password=PASSWORD).connected


def test_fix_password_replaces_the_generated_one(start):
    exchange = start(arguments=[*ALL_INTERFACES, "--fix-password=chosen"])
    assert exchange.client("CUST", password="chosen").connected
    assert "Password" not in exchange._server.read_log()


def test_no_fix_password_accepts_a_plain_logon_and_lists_no_comp_ids(start, connect):
    exchange = start(arguments=[*ALL_INTERFACES, "--no-fix-password"])
    assert exchange.client("CUST").connected
    text = connect(exchange, "STRANGER", logon=False).logon()[58]
    assert "unknown SenderCompID STRANGER" in text and "CUST" not in text
