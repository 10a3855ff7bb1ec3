"""The CLI commands, run through the installed `bulkport` executable."""

import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from bulkport import Exchange
from tests.support.raw_client import SERIES, RawFixClient, build_order_body

ROOT = Path(__file__).parents[2]
BULKPORT = str(Path(sys.executable).with_name("bulkport"))
FREE_PORTS = ("--fix-port", "0", "--http-port", "0")


def run_bulkport(*arguments, **options):
    return subprocess.run([BULKPORT, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options)


def test_demo_is_not_shadowed_by_user_modules(tmp_path):
    for name in ("engine.py", "gateway.py", "config.py"):
        (tmp_path / name).write_text("raise SystemExit('shadowed')")
    result = run_bulkport("demo", cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path), "COLUMNS": "200"})
    assert (result.returncode, result.stderr) == (0, "")
    assert re.findall(r"\[([A-Z]+-\d)\]", result.stdout) == ["MM-1", "LOCK-2", "LOCK-3", "BULK-7", "MTP-1"]
    assert "LastShares=4 LastPx=1.20" in result.stdout
    assert re.findall(r"MultiLegReportingType=(\w+)", result.stdout) == ["Package", "Package", "Leg", "Leg"]


@pytest.mark.parametrize(("number", "level"), [(signal.SIGINT, "INFO"), (signal.SIGTERM, "WARNING")])
def test_serve_prints_ready_line_and_logs_out_clients_on_signal(number, level):
    command = [BULKPORT, "serve", *FREE_PORTS, "--log-level", level]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            ready = re.fullmatch(r"bulkport ready fix=127.0.0.1:(\d+) http=127.0.0.1:\d+\n", server.stdout.readline())
            wire = RawFixClient(int(ready[1]))
            wire.logon()
            wire.send_and_drain("D", build_order_body("line\nbreak{0}<red>"))
            server.send_signal(number)
            assert "shutting down" in wire.read()[58]
            stdout, log = server.communicate(timeout=20)
        finally:
            server.kill()
    assert (server.returncode, stdout) == (0, "")
    assert all(fragment in log for fragment in ("TargetCompID=EXCH", "SenderCompID=ALPHBULK", "XYZ351221"))
    assert ("FIRM -> NewOrderSingle #2 ClOrdID=line\\nbreak{0}<red> Side=Buy" in log) == (level == "INFO")


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="reads Linux's socket table")
def test_server_listens_only_on_two_loopback_sockets(exchange):
    exchange.client("FIRM")
    server_descriptors = {
        os.readlink(link) for link in Path(f"/proc/{exchange._server.process.pid}/fd").iterdir() if link.exists()
    }
    rows = [row.split() for table in Path("/proc/net").glob("tcp*") for row in table.read_text().splitlines()[1:]]
    listening = [
        row[1].partition(":")[0] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in server_descriptors
    ]
    assert listening == ["0100007F", "0100007F"]


@pytest.mark.parametrize("flag", ["--fix-port", "--http-port"])
def test_tcp_port_in_use_exits_2(flag):
    with socket.create_server(("127.0.0.1", 0)) as occupied:
        port_number = occupied.getsockname()[1]
        result = run_bulkport("serve", *FREE_PORTS, flag, port_number)
    message = (
        f"bulkport: port {port_number} on 127.0.0.1 is already "
        f"in use; choose another with {flag} (0 picks a free one)\n"
    )
    assert (result.returncode, result.stdout, result.stderr) == (2, "", message)


@pytest.mark.parametrize(
    ("arguments", "expected_substring"),
    [
        (("serve", "--config", "missing.toml"), "missing.toml: No such file"),
        (("serve", "--venue", "nyse"), "venue 'nyse' is not one of"),
        (("serve", "--log-level", "loud"), "is not one of DEBUG"),
        (("serve", *FREE_PORTS, "--data", __file__), "it is a file"),
        (("dictionary", "--fix", "4.1"), "should be 4.2, 4.3, 4.4, 5.0, 5.0sp1 or 5.0sp2"),
        (("rules", "NOPE-1"), "there is no rule"),
        (("init", __file__), "cannot write"),
    ],
)
def test_invalid_arguments_exit_2_with_one_line_error(arguments, expected_substring):
    result = run_bulkport(*arguments)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert expected_substring in result.stderr


def test_init_never_overwrites_edited_files(tmp_path):
    assert (run_bulkport("init", tmp_path).returncode, run_bulkport("init", tmp_path).returncode) == (0, 0)
    assert (tmp_path / "FIX44.xml").read_text() == run_bulkport("dictionary", "--fix", "4.4").stdout
    (tmp_path / "exchange.toml").write_text("mine")
    assert run_bulkport("init", tmp_path).returncode == 2
    assert (tmp_path / "exchange.toml").read_text() == "mine"


@pytest.mark.parametrize(
    "flags", [(), ("--dialect=standard",), ("--dialect=cboe",), ("--fix=5.0sp2", "--dialect=standard")]
)
def test_quickfix_initiator_from_init_files_trades_without_rejects(tmp_path, flags):
    run_bulkport("init", tmp_path, *flags)
    with Exchange.start(tmp_path / "exchange.toml") as exchange:
        settings = tmp_path / "initiator.cfg"
        settings.write_text(settings.read_text().replace("9878", str(exchange.fix_port)))
        command = [sys.executable, ROOT / "examples/quickfix/initiator.py"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
        assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "done, having rejected 0 messages")
        assert [(trade["series"], trade["size"]) for trade in exchange.trades()] == [(SERIES, 10)]


def test_the_rules_page_is_up_to_date():
    assert (ROOT / "docs/rules.md").read_text() == run_bulkport("rules", "--markdown").stdout, (
        "run bulkport rules --markdown"
    )
