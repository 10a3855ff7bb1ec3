"""The message rate at the default log level, over the rate with `--log-level WARNING`, in paired runs.

Each exchange has --data, and its stderr is a pipe that another process reads, as a terminal or a CI job would."""

import re
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from statistics import median

from compare import QUOTED_SERIES, build_limit_order_flow
from harness import connect_driver, make_id_prefix, run_flow

from bulkport.bench.flows import build_quote_flow

PAIR_COUNT = 15
FLOWS = {
    "5,000 orders": ("CUST", lambda: build_limit_order_flow(5000)),
    "50,000 orders": ("CUST", lambda: build_limit_order_flow(50_000)),
    "500 MassQuotes": ("ALPHBULK", lambda: build_quote_flow(QUOTED_SERIES, 500, 1, make_id_prefix())),
    "5,000 MassQuotes": ("ALPHBULK", lambda: build_quote_flow(QUOTED_SERIES, 5000, 1, make_id_prefix())),
}


@contextmanager
def start_exchange(*flags):
    """Yield the FIX port."""
    with (
        tempfile.TemporaryDirectory() as data_directory,
        subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as log_reader,
    ):
        command = [sys.executable, "-m", "bulkport", "serve", "--fix-port=0", "--http-port=0", "--stop-with-stdin"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log_reader.stdin}
        with subprocess.Popen([*command, "--data", data_directory, *flags], text=True, **pipes) as server:
            yield int(re.search(r":(\d+)", server.stdout.readline())[1])


def measure_rate(comp_id, make_flow, *flags):
    with start_exchange(*flags) as port, connect_driver(port, comp_id) as driver:
        return run_flow(driver, make_flow()).messages_per_second


def main():
    for name, flow in FLOWS.items():
        ratios = [measure_rate(*flow) / measure_rate(*flow, "--log-level=WARNING") for _ in range(PAIR_COUNT)]
        print(f"{name}: {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})", flush=True)


if __name__ == "__main__":
    main()
