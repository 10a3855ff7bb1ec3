"""QuickFIX's callbacks only enqueue, and it has no say in whether a message is valid."""

import re
import subprocess
import sys
from types import SimpleNamespace

import pytest

from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from tests.support.raw_client import build_order_body, make_timestamp, select_fields

# Runs `bulkport`, and prints each engine command's type and whether a QuickFIX call is on the stack.
TRACED_SERVER = """
import sys, traceback
from bulkport.__main__ import add_server_packages_to_path, main
add_server_packages_to_path()
from engine.exchange import Exchange

apply_command = Exchange.apply_command

def trace_command(self, command):
    modules = {frame.f_globals["__name__"] for frame, _ in traceback.walk_stack(sys._getframe())}
    print("command", type(command).__name__, "quickfix" in modules, flush=True)
    return apply_command(self, command)

Exchange.apply_command = trace_command
main()
"""


@pytest.fixture
def traced_server():
    flags = ["--fix-port", "0", "--http-port", "0", "--log-level", "WARNING", "--stop-with-stdin"]
    command = [sys.executable, "-c", TRACED_SERVER, "serve", *flags]
    with subprocess.Popen(command, text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        banner = next(line for line in process.stdout if not line.startswith("command"))
        yield SimpleNamespace(fix_port=int(re.search(r":(\d+)", banner)[1]), process=process)


def test_no_engine_command_runs_inside_quickfix_callback(traced_server, connect):
    """A stale order ends the session while the previous order is queued, and QuickFIX then calls `onLogout`."""
    client = connect(traced_server)
    client.write(
        client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
        + client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body("B"), time=make_timestamp(-600))
    )
    assert select_fields([client.read() for _ in range(3)], 35, 34) == [
        (MsgType.EXECUTION_REPORT, "2"),
        (MsgType.REJECT, "3"),
        (MsgType.LOGOUT, "4"),
    ]
    client.send(MsgType.LOGOUT)
    assert client.read_until_closed() == []
    output, _ = traced_server.process.communicate(timeout=20)
    commands = re.findall(r"^command (\w+) (\w+)$", output, re.MULTILINE)
    assert {"NewOrder", "Disconnected"} <= {name for name, _ in commands}
    assert [name for name, is_inside_quickfix in commands if is_inside_quickfix != "False"] == []


@pytest.mark.bulkport(allow_rejects=True)
def test_buffered_order_that_goes_stale_is_accepted_and_next_stale_order_is_rejected(exchange, connect):
    client = connect(exchange)
    sending_time = make_timestamp(-115)
    client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("A"), seq=3, time=sending_time)
    assert client.read().type == MsgType.RESEND_REQUEST
    exchange.wait_until(lambda: make_timestamp(-121.5) > sending_time, "SendingTime to be stale")
    client.send(MsgType.HEARTBEAT, seq=2)
    assert select_fields([client.read()], 35, 11, 150) == [(MsgType.EXECUTION_REPORT, "A", ExecType.NEW)]
    client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("B"), seq=4, time=sending_time)
    assert select_fields([client.read()], 35, 373) == [(MsgType.REJECT, "10")]
