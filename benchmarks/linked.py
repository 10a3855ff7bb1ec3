"""The server's CPU time for each request on three linked exchanges, over that on a single exchange.

Both servers run at once and take turns at the same short flows, so that a drift in the machine's speed cancels out.
Linux only, as the CPU time is read from /proc."""

import argparse
import re
from contextlib import closing
from decimal import Decimal
from importlib.resources import files
from statistics import median, quantiles

from harness import make_id_prefix, read_cpu_seconds, run_flow, start_bulkport

from bulkport.bench.flows import Flow, build_new_order, build_order_flow, build_quote_flow, generate_series
from bulkport.bench.load import LoadGenerator, Target

SERIES = generate_series("ZVZZT", 1000)
LINKED_CONFIG = re.sub(
    r'venue = "(\w+)-2024"', 'venue = "c2-2019"', (files("bulkport_config") / "linked.toml").read_text()
)
# The same ports and profile, on one exchange.
SINGLE_CONFIG = 'venue = "c2-2019"\n' + re.sub(
    r"exchange = .*\n", "", LINKED_CONFIG[LINKED_CONFIG.index("[[classes]]") :]
)


def build_sweep_flows(seed):
    """Offer 10 contracts in each series on C2, and then buy them from EDGX, so that every trade is routed."""
    prefix = make_id_prefix()
    offers, bids = (
        [build_new_order(f"{prefix}{side}-{index}", symbol, side, 10, 150) for index, symbol in enumerate(SERIES)]
        for side in (2, 1)
    )
    return [
        ("CUSTC2", Flow("orders", offers)),
        ("CUST", Flow("orders", bids, expected_contracts=Decimal(10 * len(bids)))),
    ]


WORKLOADS = {
    "orders": lambda seed: [
        (comp_id, build_order_flow(SERIES, 1500, seed, make_id_prefix())) for comp_id in ("CUST", "CUSTC2", "CUSTBZX")
    ],
    "quotes": lambda seed: [("ALPHBULK", build_quote_flow(SERIES, 300, seed, make_id_prefix()))],
    "routed orders": build_sweep_flows,
}


def measure_cpu_seconds(exchange, flows):
    cpu_seconds, process_id = 0, exchange._server.process.pid
    for comp_id, flow in flows:
        target = Target("127.0.0.1", exchange.fix_port, comp_id, exchange.port(comp_id)["target_comp_id"])
        with closing(LoadGenerator(target)) as driver:
            start_seconds = read_cpu_seconds(process_id)
            run_flow(driver, flow, expects_fills=bool(flow.expected_contracts))
            cpu_seconds += read_cpu_seconds(process_id) - start_seconds
    return cpu_seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20)
    round_count = parser.parse_args().rounds
    with start_bulkport(LINKED_CONFIG) as linked, start_bulkport(SINGLE_CONFIG) as single:
        for name, build_flows in WORKLOADS.items():
            ratios = []
            for seed in range(round_count + 1):
                order = (linked, single) if seed % 2 else (single, linked)
                cpu_seconds = {exchange: measure_cpu_seconds(exchange, build_flows(seed)) for exchange in order}
                ratios.append(cpu_seconds[linked] / cpu_seconds[single])
            lower, _, upper = quantiles(ratios[1:])  # the first round is a warm-up
            print(f"{name}: {median(ratios[1:]):.2f} (quartiles {lower:.2f} and {upper:.2f})", flush=True)


if __name__ == "__main__":
    main()
