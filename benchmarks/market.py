"""A move of the underlying: the time to reprice its chain, and the longest that a bystander waits meanwhile.

python benchmarks/market.py [--series N] [--moves N]

Linux only, as the CPU time is read from /proc."""

import argparse
import statistics
import time
from datetime import date, timedelta

from bulk_operations import run_probe_client
from harness import DEMO, start_bulkport
from revisions import read_cpu_nanoseconds

from bulkport import Quote

STRIKE_COUNT = 50


def build_config(series_count):
    expirations = ", ".join(
        str(date.today() + timedelta(weeks=week + 1)) for week in range(series_count // STRIKE_COUNT // 2)
    )
    return f"""{DEMO}
[[classes]]
root = "BIG"
expirations = [{expirations}]
strikes = {list(range(76, 76 + STRIKE_COUNT))}

[market]
enabled = true
skew = -0.5

[market.informed_trader]
latency_ms = 100
"""


def measure_moves(exchange, move_count):
    """Return the seconds that each of `move_count` moves took, and each round trip of a bystander during them."""
    durations, latencies = [], []
    with run_probe_client(exchange, latencies):
        for move in range(move_count):
            start_time = time.perf_counter()
            exchange.set_underlying("BIG", "90.00" if move % 2 else "110.00")
            durations.append(time.perf_counter() - start_time)
    return durations, latencies


def measure_sweep(exchange, symbols):
    """Bid in each of `symbols`, which are calls. Return the seconds that the informed trader takes to hit the bids
    after a fall, and each round trip of a bystander during the sweep."""
    exchange.set_underlying("BIG", "200.00")
    maker, latencies = exchange.client("ALPHBULK"), []
    for offset in range(0, len(symbols), 50):
        maker.quote(*(Quote(symbol, ("70.00", 1)) for symbol in symbols[offset : offset + 50]))
    maker.drain()
    exchange.set_underlying("BIG", "100.00")
    with run_probe_client(exchange, latencies):
        start_time = time.perf_counter()
        exchange.advance_clock(0.1)
        duration = time.perf_counter() - start_time
    if len(maker.drain()) != len(symbols):
        raise SystemExit("the informed trader did not take every stale bid")
    return duration, latencies


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=5000)
    parser.add_argument("--moves", type=int, default=10)
    options = parser.parse_args()
    with start_bulkport(build_config(options.series)) as exchange:
        exchange.reset(frozen=True)
        symbols = exchange.series("BIG")
        start_cpu_time = read_cpu_nanoseconds(exchange._server.process.pid)
        durations, latencies = measure_moves(exchange, options.moves)
        cpu_ms = (read_cpu_nanoseconds(exchange._server.process.pid) - start_cpu_time) / 1e6 / options.moves
        if not all(exchange.book(symbol)["away_offer"] for symbol in (symbols[0], symbols[-1])):
            raise SystemExit("the chain is not quoted")
        print(
            f"reprice {len(symbols):,} series: median {statistics.median(durations) * 1000:.0f} ms, "
            f"slowest {max(durations) * 1000:.0f} ms, server CPU {cpu_ms:.0f} ms each; "
            f"a bystander waits at most {max(latencies) * 1000:.0f} ms"
        )
        calls = [symbol for symbol in symbols if symbol[-9] == "C"]
        duration, latencies = measure_sweep(exchange, calls)
        print(
            f"sweep {len(calls):,} stale bids: {duration * 1000:.0f} ms; "
            f"a bystander waits at most {max(latencies) * 1000:.0f} ms"
        )


if __name__ == "__main__":
    main()
