"""The order and quote rates of the working tree over those of another revision, per second of the server's CPU time.

Both servers run at once and take turns at the same short flows, so that a drift in the machine's speed cancels out.
Linux only, as the CPU time is read from /proc."""

import argparse
import io
import re
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path
from statistics import median, quantiles

from harness import connect_driver, make_id_prefix, run_flow

from bulkport.bench.flows import Increments, build_order_flow, build_quote_flow, generate_series

WORKING_TREE = Path(__file__).absolute().parent.parent
SERIES = generate_series("ZVZZT", 1000)
FLOWS = {"orders": ("CUST", build_order_flow, 4000), "quotes": ("ALPHBULK", build_quote_flow, 300)}
CRYPTO_SYMBOLS = [f"COIN{number}/USD" for number in range(1000)]
CRYPTO_INCREMENTS = Increments(Decimal("0.00001"), Decimal("0.001"))


def export_revision(revision, directory):
    content = subprocess.check_output(["git", "archive", revision], cwd=WORKING_TREE)
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        archive.extractall(directory, filter="data")
    (directory / "bulkport_config").symlink_to("config")
    return directory


def start_server(source_directory, stack):
    """Start the exchange whose source is in `source_directory`, and return its process id and FIX port."""
    data_directory = stack.enter_context(tempfile.TemporaryDirectory())
    flags = ["--open", "--fix-port=0", "--http-port=0", "--log-level=WARNING", f"--data={data_directory}"]
    command = [sys.executable, "-m", "bulkport", "serve", "--config=config/exchange.toml", *flags]
    process = stack.enter_context(
        subprocess.Popen(command, cwd=source_directory, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    )
    stack.callback(process.terminate)
    ready_line = next(line for line in process.stdout if "fix=" in line)
    return process.pid, int(re.search(r"fix=\S+:([0-9]+)", ready_line)[1])


def read_cpu_nanoseconds(process_id):
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{process_id}/task").glob("*/schedstat"))


def measure_cpu_time(server, comp_id, flow):
    process_id, port = server
    with connect_driver(port, comp_id) as driver:
        start_time = read_cpu_nanoseconds(process_id)
        run_flow(driver, flow)
        return read_cpu_nanoseconds(process_id) - start_time


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--crypto", action="store_true", help="the working tree trades fractions, and not options")
    options = parser.parse_args()
    workloads = [
        (CRYPTO_SYMBOLS, CRYPTO_INCREMENTS) if options.crypto else (SERIES, Increments()),
        (SERIES, Increments()),
    ]
    with ExitStack() as stack:
        other_tree = export_revision(options.revision, Path(stack.enter_context(tempfile.TemporaryDirectory())))
        servers = [start_server(directory, stack) for directory in (WORKING_TREE, other_tree)]
        for name, (comp_id, build_flow, message_count) in FLOWS.items():
            ratios = []
            for seed in range(options.rounds + 1):
                cpu_times = {}
                for index in (0, 1) if seed % 2 else (1, 0):
                    symbols, increments = workloads[index]
                    flow = build_flow(symbols, message_count, seed, make_id_prefix(), increments=increments)
                    cpu_times[index] = measure_cpu_time(servers[index], comp_id, flow)
                ratios.append(cpu_times[1] / cpu_times[0])
            lower, _, upper = quantiles(ratios[1:])  # the first round is a warm-up
            print(f"{name}: {median(ratios[1:]):.3f} of {options.revision} (quartiles {lower:.3f} and {upper:.3f})")


if __name__ == "__main__":
    main()
