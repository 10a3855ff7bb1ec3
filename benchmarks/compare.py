"""Bulkport beside QuickFIX's C++ matcher, and beside baselines that only acknowledge.

Each figure is the median of rounds that take turns. `--ordermatch` needs examples/tradeclient/fetch.sh to have run.
That program listens on every interface, so give the flag only on a machine where that does no harm."""

import argparse
import random
from collections import defaultdict
from contextlib import contextmanager
from statistics import median

from harness import connect_driver, make_id_prefix, run_flow, start_baseline, start_bulkport, start_ordermatch

from bulkport.bench.flows import Flow, build_new_order, build_quote_flow, generate_series

SERIES = generate_series("ZVZZT", 1000)
QUOTED_SERIES = [series.replace("351221", "351121") for series in SERIES]  # no order rests in these
BASELINES = {"fields": ("fields", "start"), "fields, poll": ("fields", "poll"), "text": ("text", "poll")}
ORDERS, QUOTES, ROUND_TRIP, P99 = "orders/s", "quote sides/s", "round trip, us", "p99 at 1,000/s, us"
RATIOS = (
    (ORDERS, "ordermatch", ORDERS),
    (ROUND_TRIP, "ordermatch", ROUND_TRIP),
    (QUOTES, "fields", ORDERS),
    (P99, "fields, poll", P99),
)


def build_limit_order_flow(count):
    """Build `count` day limit orders, the only kind that ordermatch accepts. One in five crosses the previous one."""
    rng, flow, name = random.Random(1), Flow("orders", [], adds_transact_time=True), make_id_prefix()
    for number in range(count // 5):
        series, passive_orders = rng.choice(SERIES), [(side, 100 * side + rng.randint(-9, 9)) for side in (1, 2, 1)]
        for index, (side, cents) in enumerate([*passive_orders, (1, 150), (2, 150)]):
            flow.requests.append(build_new_order(f"{name}{number}.{index}", series, side, 10, cents, "59=0\x01"))
        flow.expected_contracts += 20
    return flow


@contextmanager
def start_server(name):
    if name == "Bulkport":
        with start_bulkport() as exchange:
            yield exchange.fix_port
    elif name == "ordermatch":
        with start_ordermatch() as (port, _):
            yield port
    else:
        with start_baseline(*BASELINES[name]) as port:
            yield port


def measure_server(name, port):
    expects_fills, by_field = name not in BASELINES, name.startswith("fields")
    with connect_driver(port, "CUST") as driver:

        def run_orders(count, **options):
            return run_flow(driver, build_limit_order_flow(count), expects_fills, **options)

        run_orders(2000)
        yield ORDERS, run_orders(5000 if by_field else 30_000).messages_per_second
        yield ROUND_TRIP, run_orders(2000, window=1).get_latency_percentile(0.5) * 1e6
        rate_limited = run_orders(5000, rate=1000)
        for quantile in (0.5, 0.99, 0.999):
            yield f"p{quantile * 100:g} at 1,000/s, us", rate_limited.get_latency_percentile(quantile) * 1e6
    if name in ("text", "Bulkport"):
        with connect_driver(port, "ALPHBULK") as driver:
            yield (
                QUOTES,
                run_flow(driver, build_quote_flow(QUOTED_SERIES, 4000, 1, make_id_prefix())).messages_per_second * 40,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rounds", type=int, nargs="?", default=7)
    parser.add_argument("--ordermatch", action="store_true")
    options, results = parser.parse_args(), defaultdict(lambda: defaultdict(list))
    names = (*BASELINES, *["ordermatch"] * options.ordermatch, "Bulkport")
    for _ in range(options.rounds):
        for name in names:
            with start_server(name) as port:
                for label, value in measure_server(name, port):
                    results[label][name].append(value)
    print(f"{'':24}" + "".join(f"{name:>14}" for name in names))
    for label, values in results.items():
        print(f"{label:24}" + "".join(f"{median(values[n]):>14,.0f}" if values[n] else " " * 14 for n in names))
    for label, name, against in RATIOS:
        if ratios := [a / b for a, b in zip(results[label]["Bulkport"], results[against][name], strict=False)]:
            print(f"{label} over {against} of {name}: {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")


if __name__ == "__main__":
    main()
