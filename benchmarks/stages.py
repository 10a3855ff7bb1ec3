"""Time per message in each processing stage: the exchange runs with --data and a timer around each stage."""

import json
import re
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from importlib import import_module
from statistics import median
from time import perf_counter

from compare import QUOTED_SERIES, build_limit_order_flow
from harness import connect_driver, make_id_prefix, run_flow

from bulkport.bench.flows import build_quote_flow

STAGES = {
    "Splitting frames": "gateway.transport.connection Connection _run_input_time_slice",
    "Parsing and validating": "gateway.fix.session.inbound.processor InboundProcessor receive_frames",
    "Reading requests, routing events": "gateway.fix.request_dispatcher RequestDispatcher handle_batch",
    "The engine": "engine.exchange Exchange apply_command",
    "Writing reports": "gateway.fix.session.quickfix_adapter FixSession send_message_batch",
    "The journal's commit": "gateway.core.core Core flush",
    "The socket's write": "gateway.transport.link Link write",
}
ROUNDS = 9
stage_seconds, stage_stack = Counter(), [None]


def _wrap_with_timer(stage, function):
    def call_with_timer(*arguments):
        stage_stack.append(stage)
        start = perf_counter()
        try:
            return function(*arguments)
        finally:
            seconds = perf_counter() - start
            stage_seconds[stage_stack.pop()] += seconds
            stage_seconds[stage_stack[-1]] -= seconds

    return call_with_timer


def _print_stage_times(*_):
    print(json.dumps([stage_seconds.pop(stage, 0) for stage in STAGES]), flush=True)


def serve_with_timers():
    from bulkport.__main__ import add_server_packages_to_path, main

    add_server_packages_to_path()
    for stage, target in STAGES.items():
        module, class_name, name = target.split()
        owner = getattr(import_module(module), class_name)
        setattr(owner, name, _wrap_with_timer(stage, getattr(owner, name)))
    signal.signal(signal.SIGUSR1, _print_stage_times)
    main()


def measure_stages(server, driver, flow, **options):
    """Return the microseconds per message in each stage, outside all stages, and in total."""
    total = 1e6 / run_flow(driver, flow, **options).messages_per_second
    server.send_signal(signal.SIGUSR1)
    stages = [seconds * 1e6 / len(flow.requests) for seconds in json.loads(server.stdout.readline())]
    return *stages, total - sum(stages), total


def main():
    with tempfile.TemporaryDirectory() as directory:
        flags = [
            "--data",
            directory,
            "--fix-port",
            "0",
            "--http-port",
            "0",
            "--log-level",
            "WARNING",
            "--stop-with-stdin",
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([sys.executable, __file__, "serve", *flags], text=True, **pipes) as server:
            port = int(re.search(r":(\d+)", server.stdout.readline())[1])
            with connect_driver(port, "CUST") as orders, connect_driver(port, "ALPHBULK") as quotes:
                rounds = [
                    (
                        measure_stages(server, orders, build_limit_order_flow(1000), window=1),
                        measure_stages(server, orders, build_limit_order_flow(5000)),
                        measure_stages(server, quotes, build_quote_flow(QUOTED_SERIES, 2000, 1, make_id_prefix())),
                    )
                    for _ in range(ROUNDS)
                ]
    print(f"{'us a message':40}{'lone order':>12}{'in a burst':>12}{'40 sides':>12}")
    for row, label in enumerate((*STAGES, "Elsewhere", "In all")):
        print(
            f"{label:40}"
            + "".join(f"{median(round_results[flow][row] for round_results in rounds):12.0f}" for flow in range(3))
        )


if __name__ == "__main__":
    serve_with_timers() if sys.argv[1:] else main()
