"""The pytest plugin, tested in a separate pytest process."""

import socket
import subprocess
import sys

import pytest


@pytest.fixture
def run_pytest(tmp_path):
    def run_test_file(source, *arguments):
        (tmp_path / "test_it.py").write_text(source)
        command = [sys.executable, "-m", "pytest", "-p", "no:schemathesis", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    return run_test_file


def test_plugin_imports_no_other_module_until_fixture_is_used(run_pytest):
    source = """
import sys
def test_it():
    ours = ("bulkport", "engine", "fixspec", "gateway", "quickfix")
    assert sorted(name for name in sys.modules if name.startswith(ours)) == ["bulkport", "bulkport.pytest_plugin"]
"""
    assert run_pytest(source).returncode == 0


def test_exchange_is_reset_per_test_under_xdist_and_failure_shows_messages(run_pytest, tmp_path):
    (tmp_path / "engine.py").write_text("raise SystemExit('shadowed')")
    source = """
import pytest
@pytest.mark.parametrize("number", range(6))
def test_clean(exchange, number):
    assert exchange.orders() == []
    client = exchange.client("FIRM")
    client.expect(ClOrdID=client.buy("XYZ351221C00050000", 1, "1.00"))
    if number == 1:
        exchange.close()
@pytest.mark.bulkport(venue="bzx")
def test_fails(exchange):
    client = exchange.client("CUST")
    client.buy("XYZ351221C00050000", 1, "3.01", ClOrdID="OOPS")
    assert (client.drain(), exchange.venue) == ([], "bzx-2018")
"""
    output = run_pytest(source, "-n", "2").stdout
    assert "1 failed, 6 passed" in output
    conversation = output.partition("Bulkport FIX conversation")[2]
    assert "CUST -> NewOrderSingle #2 ClOrdID=OOPS" in conversation
    assert "[ORD-2]" in conversation


def test_bulkport_open_ini_option_starts_open_exchange(run_pytest):
    result = run_pytest(
        "def test_it(exchange):\n    assert exchange.client('ANYONE').connected", "-o", "bulkport_open=true"
    )
    assert result.returncode == 0, result.stdout


def test_exchange_exits_when_pytest_is_killed(run_pytest, tmp_path, exchange):
    source = """
import os, pathlib
def test_it(exchange):
    pathlib.Path("port").write_text(str(exchange.fix_port))
    os.kill(os.getpid(), 9)
"""
    assert run_pytest(source).returncode == -9

    def is_port_closed():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", int((tmp_path / "port").read_text()))) != 0

    assert exchange.wait_until(is_port_closed)


def test_unexpected_reject_fails_the_test(run_pytest):
    source = """
import pytest
from bulkport import Client
def send_invalid_order(client):
    client.buy("XYZ351221C00050000", 1, "1.00", ExDestination="X")
    client.expect(ClOrdID=client.buy("XYZ351221C00050000", 1, "1.00"))
def test_unread(exchange):
    send_invalid_order(exchange.client("FIRM"))
def test_expected(exchange):
    with Client(exchange.host, exchange.fix_port, "FIRM") as client:
        client.logon()
        send_invalid_order(client)
        client.expect("Reject")
def test_composed(exchange):
    client = exchange.client("FIRM")
    exchange.send("FIRM", "Reject", RefSeqNum=1)
    client.send("Reject", RefSeqNum=1)
@pytest.mark.bulkport(allow_rejects=True)
def test_allowed(exchange):
    send_invalid_order(exchange.client("FIRM"))
"""
    output = run_pytest(source).stdout
    assert "1 failed, 3 passed" in output and "FAILED test_it.py::test_unread" in output
    assert "FIRM was sent Reject #2" in output


def test_marker_rejects_string_for_boolean(run_pytest):
    result = run_pytest("import pytest\n@pytest.mark.bulkport(open='false')\ndef test_it(exchange): ...")
    assert result.returncode == 1 and "open='false'; give True or False" in result.stdout


def test_config_path_is_relative_to_the_ini_file(run_pytest, tmp_path):
    (tmp_path / "settings").mkdir()
    (tmp_path / "settings/pytest.ini").write_text("[pytest]\nbulkport_config = exchange.toml\n")
    (tmp_path / "settings/exchange.toml").write_text('comp_id = "MINE"\nopen = true\n')
    source = "def test_it(exchange):\n    assert exchange.comp_id == 'MINE'"
    result = run_pytest(source, "-c", "settings/pytest.ini", "--rootdir=.", "test_it.py")
    assert result.returncode == 0, result.stdout
