"""Start-up, reset, memory over a long run, and restart after a kill."""

import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

from harness import DEMO, connect_driver, get_resident_mb, make_id_prefix, run_flow, start_bulkport

from bulkport import Exchange
from bulkport.bench.flows import build_order_flow, build_quote_flow, generate_series

SERIES = generate_series("ZVZZT", 1000)


def measure_start_seconds(config=None, **options):
    started = perf_counter()
    with Exchange.start(config, **options):
        return perf_counter() - started


def benchmark_startup(directory):
    (directory / "series.csv").write_text("\n".join(["symbol", *generate_series("ZVZZT", 100_000)]))
    (directory / "big.toml").write_text(f'series_file = "series.csv"\n{DEMO}')
    for label, config in (("the demo exchange", None), ("100,000 series from CSV", directory / "big.toml")):
        print(f"start, {label}: {median(measure_start_seconds(config) for _ in range(7)):.2f} s")


def benchmark_reset():
    times = []
    with start_bulkport(data=False) as exchange:
        for _ in range(100):
            client = exchange.client("CUST")
            for _ in range(20):
                client.buy(SERIES[0], 1, "1.00")
            client.drain()
            started = perf_counter()
            exchange.reset()
            times.append(perf_counter() - started)
    print(f"reset after a test of 20 orders: median {median(times) * 1e3:.1f} ms, longest {max(times) * 1e3:.1f} ms")


def benchmark_memory(data):
    with start_bulkport(data=data) as exchange, connect_driver(exchange.fix_port, "ALPHBULK") as driver:
        for total, increment in ((100_000, 100_000), (1_000_000, 900_000), (2_000_000, 1_000_000)):
            run_flow(driver, build_quote_flow(SERIES, increment // 40, 1, make_id_prefix()))
            print(
                f"memory {'with' if data else 'without'} --data, "
                f"{total:,} quote sides: {get_resident_mb(exchange):.0f} MB"
            )


def benchmark_restart(directory):
    """The last 49,000 commands follow a restart, so their changes have no snapshot."""
    with Exchange.start(data=directory) as exchange, connect_driver(exchange.fix_port, "CUST") as driver:
        for seed in range(20):
            run_flow(driver, build_order_flow(SERIES, 50_000, seed, make_id_prefix()))
    with Exchange.start(data=directory) as exchange, connect_driver(exchange.fix_port, "CUST") as driver:
        run_flow(driver, build_order_flow(SERIES, 49_000, 1, make_id_prefix()))
        exchange._server.process.kill()
    size = sum(path.stat().st_size for path in directory.glob("journal*"))
    seconds = measure_start_seconds(data=directory)
    print(f"restart after 1,049,000 commands and a kill: {seconds:.2f} s; {size / 1e6:,.0f} MB on disk")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        benchmark_startup(Path(scratch))
        benchmark_reset()
        benchmark_memory(data=True)
        benchmark_memory(data=False)
        benchmark_restart(Path(scratch, "data"))
