"""Cost per message as the book, the series count and the port count grow. Small and large exchanges alternate."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from time import perf_counter

from harness import DEMO, connect_driver, get_resident_mb, make_id_prefix, run_flow, start_bulkport

from bulkport.bench.flows import (
    Flow,
    build_cancel,
    build_new_order,
    build_order_flow,
    build_quote_flow,
    generate_series,
)

SERIES = generate_series("ZVZZT", 1000)
ROUNDS, MESSAGES = 8, 10_000
FIRM = "47=F\x01"  # Firm capacity is allocated pro rata, which costs more than Customer priority


def time_flow(driver, flow):
    result = run_flow(driver, flow)
    return result.seconds, len(flow.requests)


def rest_orders(driver, count, make_terms):
    rng, name = random.Random(1), make_id_prefix()
    run_flow(
        driver, Flow("orders", [build_new_order(f"{name}{number}", *make_terms(rng), FIRM) for number in range(count)])
    )


def set_up_large_book(stack, count):
    exchange = stack.enter_context(start_bulkport())
    driver = stack.enter_context(connect_driver(exchange.fix_port, "CUST"))
    run_flow(driver, build_order_flow(SERIES, MESSAGES, 1, make_id_prefix()))
    before = get_resident_mb(exchange)
    rest_orders(driver, count, lambda rng: (rng.choice(SERIES), 1, 10, rng.randint(5, 85)))
    print(f"  {count:,} resting orders take {(get_resident_mb(exchange) - before) * 2**20 / count:,.0f} bytes each")
    return lambda: time_flow(driver, build_order_flow(SERIES, MESSAGES, 1, make_id_prefix()))


def build_single_price_flow():
    """Build a flow that adds and cancels at the deep price level, and every third time sells one contract into it."""
    flow, name = Flow("orders", []), make_id_prefix()
    for number in range(MESSAGES * 3 // 7):
        flow.requests.append(build_new_order(f"{name}a{number}", SERIES[0], 1, 10, 100, FIRM))
        flow.requests.append(build_cancel(f"{name}c{number}", f"{name}a{number}", SERIES[0], 1))
        if number % 3 == 0:
            flow.requests.append(build_new_order(f"{name}x{number}", SERIES[0], 2, 1, 100, "59=3\x01"))
            flow.expected_contracts += 2
    return flow


def set_up_single_price_book(stack, count):
    driver = stack.enter_context(connect_driver(stack.enter_context(start_bulkport()).fix_port, "CUST"))
    rest_orders(driver, count, lambda rng: (SERIES[0], 1, rng.randint(10, 500), 100))
    return lambda: time_flow(driver, build_single_price_flow())


def set_up_order_flow(stack, count):
    port, series = stack.enter_context(start_bulkport()).fix_port, generate_series("ZVZZT", count)
    with connect_driver(port, "ALPHBULK") as maker:
        run_flow(maker, build_quote_flow(series, count // 20, 1, make_id_prefix()))
    driver, seeds = stack.enter_context(connect_driver(port, "CUST")), iter(range(100))
    return lambda: time_flow(driver, build_order_flow(series, MESSAGES, next(seeds), make_id_prefix()))


def set_up_quote_flow(stack, count):
    """Every series is quoted already, so the larger exchange also holds a hundred times the quotes."""
    driver = stack.enter_context(connect_driver(stack.enter_context(start_bulkport()).fix_port, "ALPHBULK"))
    series, batch_size = generate_series("ZVZZT", count), MESSAGES // 10
    flow = build_quote_flow(series, count // 20 + (ROUNDS + 1) * batch_size, 1, make_id_prefix())
    run_flow(driver, Flow("quotes", flow.requests[: count // 20], window=flow.window))
    starts = iter(range(count // 20, len(flow.requests), batch_size))
    return lambda: time_flow(driver, Flow("quotes", flow.requests[next(starts) :][:batch_size], window=flow.window))


def set_up_ports(stack, count):
    """Every port sends at once, with the same number of messages in flight in all."""
    tables = "".join(f'[[ports]]\ncomp_id = "P{number}"\nefid = "CUST"\n' for number in range(count))
    port = stack.enter_context(start_bulkport(DEMO + tables)).fix_port
    drivers = [stack.enter_context(connect_driver(port, f"P{number}")) for number in range(count)]
    pool = stack.enter_context(ThreadPoolExecutor(count))

    def run_round():
        flows = [build_order_flow(SERIES[n::count], MESSAGES // count, n, make_id_prefix()) for n in range(count)]
        started = perf_counter()
        list(pool.map(lambda driver, flow: run_flow(driver, flow, window=500 // count), drivers, flows))
        return perf_counter() - started, MESSAGES

    return run_round


def compare_sizes(label, set_up, *sizes):
    with ExitStack() as stack:
        runners = [set_up(stack, size) for size in sizes]
        rounds = [[run_round() for run_round in runners] for _ in range(ROUNDS + 1)][1:]
    small, large = (sum(s for s, _ in runs) / sum(n for _, n in runs) * 1e6 for runs in zip(*rounds, strict=True))
    print(
        f"{label}, {sizes[0]:,} to {sizes[1]:,}: {small:,.0f} to {large:,.0f} us a message, {large / small:.2f} times"
    )


if __name__ == "__main__":
    compare_sizes("resting orders", set_up_large_book, 10_000, 100_000)
    compare_sizes("resting orders at one price", set_up_single_price_book, 10_000, 100_000)
    compare_sizes("series, order flow", set_up_order_flow, 1000, 100_000)
    compare_sizes("series, quote flow", set_up_quote_flow, 1000, 100_000)
    compare_sizes("ports", set_up_ports, 5, 50)
