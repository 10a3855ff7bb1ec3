"""The server's CPU time with a PITCH feed, over that without one, in paired runs with --data. Linux only.

The feed goes to a multicast group on the loopback interface. After each run, a spin must give the exchange's book."""

import os
import sys
import time
from pathlib import Path
from statistics import median

from harness import DEMO, connect_driver, run_flow, start_bulkport
from log_level import FLOWS

FEED_CONFIG = f'{DEMO}\n[feed]\naddress = "239.255.30.9:30109"\n'


def read_cpu_seconds(exchange):
    user_ticks, system_ticks = Path(f"/proc/{exchange._server.process.pid}/stat").read_text().split()[13:15]
    return (int(user_ticks) + int(system_ticks)) / os.sysconf("SC_CLK_TCK")


def measure_cpu_seconds(config, comp_id, make_flow):
    """Return the server's CPU time for the flow, and a description of what the feed had."""
    with start_bulkport(config) as exchange, connect_driver(exchange.fix_port, comp_id) as driver:
        flow, start_seconds = make_flow(), read_cpu_seconds(exchange)
        run_flow(driver, flow)
        cpu_seconds = read_cpu_seconds(exchange) - start_seconds
        if config is DEMO:
            return cpu_seconds, ""
        start_time = time.process_time()
        with exchange.open_feed_reader() as reader:
            if len(reader.book.orders) != exchange.request("GET", "/health")["open_orders"]:
                raise SystemExit("the spin is not the exchange's book")
        spin_text = (
            f"{len(reader.book.orders):,} orders spun in {time.process_time() - start_time:.2f} s of the reader's"
        )
        return cpu_seconds, f"{reader.last_sequence:,} messages, {spin_text}"


def main(pair_count):
    for name, flow in FLOWS.items():
        pairs = [[measure_cpu_seconds(config, *flow) for config in (FEED_CONFIG, DEMO)] for _ in range(pair_count)]
        ratios = [with_feed / without_feed for (with_feed, _), (without_feed, _) in pairs]
        (seconds, description), _ = pairs[0]
        print(f"{name}: {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}); {seconds:.2f} s, {description}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5)
