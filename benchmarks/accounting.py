"""What the accounting costs an order flow, and how long its queries take. It reads CPU time from Linux's /proc.

The server times its market sampler, which is all that the accounting adds to an order flow. The difference between two
servers is too noisy to show a few percent. The flow ends with a clock jump, so that every markout is included."""

import sys
from pathlib import Path
from tempfile import NamedTemporaryFile
from time import perf_counter, thread_time
from unittest.mock import patch

from harness import connect_driver, make_id_prefix, run_flow, start_bulkport

from bulkport import __main__, server_process
from bulkport.bench.flows import build_order_flow, generate_series

SERIES = generate_series("ZVZZT", 1000)
REQUEST_COUNTS = 20_000, 200_000


def serve_with_timed_sampler(output_path):
    """Run the server, and write the CPU seconds of its sampler to `output_path` when it stops."""
    __main__.add_server_packages_to_path()
    from gateway.core.accounting.sampler import MarketSampler
    from gateway.core.runtime import Runtime

    durations, active_calls = [], []

    def add_timer(method):
        def call_with_timer(*arguments):
            active_calls.append(thread_time())
            method(*arguments)
            duration = thread_time() - active_calls.pop()
            durations.append(0 if active_calls else duration)  # an outer call includes it

        return call_with_timer

    Runtime.sample_markets = add_timer(Runtime.sample_markets)
    MarketSampler.schedule_markouts = add_timer(MarketSampler.schedule_markouts)
    try:
        __main__.main()
    finally:
        Path(output_path).write_text(str(sum(durations)))


def get_cpu_seconds(exchange):
    threads = Path(f"/proc/{exchange._server.process.pid}/task").iterdir()
    return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9


def time_call(function):
    start_time = perf_counter()
    function()
    return perf_counter() - start_time


def measure_order_flow(request_count):
    flow = build_order_flow(SERIES, request_count, 1, make_id_prefix())
    with NamedTemporaryFile("r") as output_file:
        with (
            patch.object(server_process, "_COMMAND", (sys.executable, __file__, "--timed", output_file.name)),
            start_bulkport() as exchange,
            connect_driver(exchange.fix_port, "CUST") as driver,
        ):
            exchange.request("GET", "/trades", limit=1)  # it loads the web application
            start_seconds = get_cpu_seconds(exchange)
            run_flow(driver, flow)
            exchange.advance_clock(31)
            exchange.request("GET", "/trades", limit=1)  # it waits until the journal's tables have every row
            total_seconds = get_cpu_seconds(exchange) - start_seconds
        sampler_seconds = float(output_file.read())
    ratio = total_seconds / (total_seconds - sampler_seconds)
    print(f"{request_count:,} requests: CPU time with the sampler, over without: {ratio:.3f}")


def time_queries(request_count):
    with start_bulkport() as exchange, connect_driver(exchange.fix_port, "FIRM") as driver:
        run_flow(driver, build_order_flow(SERIES, request_count, 1, make_id_prefix()))
        exchange.advance_clock(31)
        first, later = (time_call(lambda: exchange.pnl("FIRM")) for _ in range(2))
        positions, export = time_call(exchange.positions), time_call(lambda: exchange.request("GET", "/trades.csv"))
        print(
            f"{exchange.pnl('FIRM')['fill_count'] // 2:,} trades: first P&L {first:.2f} s, next {later:.3f} s, "
            f"{len(exchange.positions()):,} positions {positions:.3f} s, CSV {export:.2f} s"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--timed"]:
        _, path = sys.argv.pop(1), sys.argv.pop(1)
        serve_with_timed_sampler(path)
    else:
        for count in map(int, sys.argv[1:] or REQUEST_COUNTS):
            measure_order_flow(count)
            time_queries(count)
