"""The cost of 10,000 resting spreads to simple orders and quotes. Exchanges with and without them alternate."""

from contextlib import ExitStack
from itertools import combinations, islice
from statistics import median

from harness import connect_driver, make_id_prefix, run_flow, start_bulkport

from bulkport.bench.flows import Flow, Request, build_order_flow, build_quote_flow, generate_series

SERIES = generate_series("ZVZZT", 3000)
UNUSED_SERIES, LEG_SERIES = SERIES[:1000], SERIES[1000:]
SERIES_BY_STRATEGY_COUNT = {
    count: LEG_SERIES[number * 20 :][:20] for number, count in enumerate((1, 10, 100))
}  # strategies on each series
ROUNDS, SPREADS = 21, 10_000


def list_leg_pairs():
    others = LEG_SERIES[100:]
    counted = [
        (series, other)
        for count, group in SERIES_BY_STRATEGY_COUNT.items()
        for series in group
        for other in others[:count]
    ]
    return counted + list(islice(combinations(others, 2), SPREADS - len(counted)))


def rest_spreads(driver):
    """Enter spreads that are each a distinct strategy, and that bid far below the legs' offer."""
    name, requests = make_id_prefix(), []
    for number, (bought, sold) in enumerate(list_leg_pairs()):
        legs = f"555=2|654=1|600={bought}|623=1|624=1|654=2|600={sold}|623=1|624=2|"
        body = f"11={name}{number}|54=1|38=10|40=2|44=-9.00|9303=BL|{legs}"
        requests.append(Request("AB", f"{name}{number}", body.replace("|", "\x01")))
    run_flow(driver, Flow("orders", requests))


def set_up_exchange(stack, has_spreads):
    port = stack.enter_context(start_bulkport()).fix_port
    orders, quotes = (stack.enter_context(connect_driver(port, name)) for name in ("CUST", "ALPHBULK"))
    resting = stack.enter_context(connect_driver(port, "BETABULK"))
    run_flow(
        resting,
        Flow(
            "quotes", build_quote_flow(LEG_SERIES[100:], len(LEG_SERIES) // 20, 1, make_id_prefix()).requests, window=50
        ),
    )
    if has_spreads:
        rest_spreads(orders)
    return orders, quotes


def iter_flows():
    yield (
        "orders, in series that no strategy uses",
        0,
        lambda: build_order_flow(UNUSED_SERIES, 5000, 1, make_id_prefix()),
    )
    yield "quotes, in those series", 1, lambda: build_quote_flow(UNUSED_SERIES, 500, 1, make_id_prefix())
    for count, series in SERIES_BY_STRATEGY_COUNT.items():
        yield (
            f"quotes, in series that {count} use",
            1,
            lambda series=series: build_quote_flow(series, 100, 1, make_id_prefix()),
        )


def main():
    with ExitStack() as stack:
        without_spreads, with_spreads = set_up_exchange(stack, False), set_up_exchange(stack, True)
        for label, driver_index, make_flow in iter_flows():
            ratios = []
            for round_index in range(ROUNDS + 1):
                order = (without_spreads, with_spreads) if round_index % 2 else (with_spreads, without_spreads)
                seconds = {id(drivers): run_flow(drivers[driver_index], make_flow()).seconds for drivers in order}
                ratios.append(seconds[id(with_spreads)] / seconds[id(without_spreads)])
            ratios = sorted(ratios[1:])
            quartiles = ratios[ROUNDS // 4], ratios[-ROUNDS // 4]
            print(
                f"{label}: {median(ratios):.2f} times the cost (middle half {quartiles[0]:.2f} to {quartiles[1]:.2f})"
            )


if __name__ == "__main__":
    main()
