"""Jumps of the exchange clock, and steps of the system clock."""

import os
import re
import shutil
import struct
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

from bulkport import Exchange
from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, get_notes_text
from tests.support.raw_client import build_order_body, make_timestamp, select_fields

SHIM_SOURCE = Path(__file__).parents[1] / "support" / "stepped_clock.c"
EXPIRY_MORNING = datetime.fromisoformat("2035-12-21T10:00:00-05:00")
DAY_SECONDS = 86_400


def test_clock_jump_runs_daily_reset_between_earlier_and_later_events(start, connect):
    """The GTD order expires before the reset. Cancel on disconnect comes before the series expires."""
    exchange = start(build_port_config("OMS", 'cancel_on_disconnect = "all"'), top='daily_reset = "17:30"')
    exchange.reset(EXPIRY_MORNING, frozen=True)
    raw_client = connect(exchange, "OMS")
    for cl_ord_id, terms in (("GTD", "59=6|126=20351221-20:00:00|"), ("GTC", "59=1|")):
        raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(cl_ord_id, extra_fields=terms))
    exchange.advance_clock(3 * DAY_SECONDS)
    assert select_fields(raw_client.read_until_closed(), 35, 11) == [
        (MsgType.EXECUTION_REPORT, "GTD"),
        (MsgType.LOGOUT, None),
    ]
    raw_client = connect(exchange, "OMS")
    (report,) = raw_client.drain_messages()
    assert (report[11], report.rules, report[60]) == ("GTC", ["DAY-4"], "20351221-22:30:00.000")
    exchange.advance_clock(3600)
    assert raw_client.drain_messages() == []


def test_daily_reset_applies_to_a_port_created_just_before_the_jump(start, connect):
    exchange = start(top='daily_reset = "17:30"', arguments=["--open"])
    exchange.reset(EXPIRY_MORNING, frozen=True)
    raw_client = connect(exchange, "ANY")
    exchange.advance_clock(8 * 3600)
    assert "daily sequence reset" in raw_client.read_until_closed()[-1][58]


@pytest.fixture
def stepped_exchange(tmp_path):
    """An exchange whose system clock is stepped by `step_clock(seconds)`, relative to the real one."""
    offset_file, library = tmp_path / "offset", tmp_path / "stepped_clock.so"
    subprocess.run(["cc", "-std=c23", "-shared", "-fPIC", "-o", library, SHIM_SOURCE], check=True)
    offset_file.write_bytes(bytes(8))

    def step_clock(seconds):
        with offset_file.open("r+b") as file:
            file.write(struct.pack("q", seconds))

    environment = os.environ | {"LD_PRELOAD": str(library), "CLOCK_OFFSET_FILE": str(offset_file)}
    flags = ["--fix-port=0", "--http-port=0", "--log-level=WARNING", "--stop-with-stdin"]
    command = [sys.executable, "-m", "bulkport", "serve", *flags]
    with subprocess.Popen(
        command, env=environment, text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        http_address = re.search(r"http=(\S+)", process.stdout.readline())[1]
        with Exchange.attach(f"http://{http_address}") as exchange:
            exchange.step_clock = step_clock
            yield exchange


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs LD_PRELOAD and a C compiler")
@pytest.mark.parametrize("step_seconds", [3600, -3600])
def test_system_clock_step_stops_no_session_heartbeat_or_timer(stepped_exchange, connect, step_seconds):
    exchange = stepped_exchange
    exchange.add_reply("FIRM", "fill", delay_ms=1000)
    raw_client = connect(exchange, logon=False)
    raw_client.logon(heartbeat=3)
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    acknowledgement = raw_client.read()
    exchange.step_clock(step_seconds)
    received = []
    while [message.type for message in received].count(MsgType.HEARTBEAT) < 2:
        received.append(raw_client.read())
        # The client's clock may have been stepped too, or not.
        raw_client.send(MsgType.HEARTBEAT, time=make_timestamp(step_seconds * (len(received) % 2)))
    (fill,) = [message for message in received if message.type not in (MsgType.HEARTBEAT, MsgType.TEST_REQUEST)]
    assert fill[150] == ExecType.FILL and fill[60] > acknowledgement[60]
    assert exchange.port("FIRM")["logged_on"] and f"stepped by {step_seconds:+,} s" in get_notes_text(exchange)
    raw_client.send(MsgType.HEARTBEAT, time=make_timestamp(2 * step_seconds))
    assert select_fields([raw_client.read()], 35, 373) == [(MsgType.REJECT, "10")]
