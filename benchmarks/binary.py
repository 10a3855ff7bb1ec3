"""BOE beside FIX on one exchange with the journal on, and beside QuickFIX's C++ matcher.

Each ratio is the median of rounds that take turns. Other processes disturb the ratio of CPU time less than that of the
rates. For `--ordermatch`, see compare.py."""

import argparse
from collections import defaultdict
from contextlib import ExitStack, closing
from dataclasses import replace
from statistics import median

from compare import QUOTED_SERIES, SERIES, build_limit_order_flow
from harness import DEMO, connect_driver, make_id_prefix, read_cpu_seconds, run_flow, start_bulkport, start_ordermatch

from bulkport.bench import boe
from bulkport.bench.flows import Flow, build_quote_flow
from fixspec.binary.boe import BOE
from fixspec.message import Message

ORDER_COUNT, QUOTE_SIDE_COUNT = 20_000, 80_000
PORT = '[[ports]]\ncomp_id = "{0}"\nprotocol = "boe"\nsession_id = "1"\nsession_sub_id = "{0}"\n{1}\n'
PORTS = PORT.format("ORD", 'efid = "CUST"\nmax_messages_per_second = 1_000_000') + PORT.format(
    "QUO", 'efid = "ALPH"\ntype = "bulk"\ncapacity = "M"'
)
RATIOS = (("BOE orders", "ordermatch"), ("BOE orders", "FIX orders"), ("BOE quote sides", "FIX quote sides"))


def convert_order_flow(fix_flow, symbols_by_series):
    """Return the orders of `fix_flow` as NewOrder messages."""
    flow = Flow("orders", [], expected_contracts=fix_flow.expected_contracts)
    for request in fix_flow.requests:
        order = Message(request.body)
        terms = {
            "Side": order[54],
            "OrderQty": int(order[38]),
            "Price": order[44],
            "Symbol": symbols_by_series[order[55]],
        }
        frame = BOE.encode("NewOrder", {"ClOrdID": request.id, "OpenClose": "O", **terms})
        flow.requests.append(boe._build_request("OrderAcknowledgement", request.id, frame))
    return flow


def measure_round(uses_ordermatch):
    """Return the rate of each flow on fresh servers, per second and per CPU second."""
    with ExitStack() as stack:
        exchange = stack.enter_context(start_bulkport(DEMO + PORTS))
        symbols = dict(
            zip(SERIES + QUOTED_SERIES, exchange.boe_control.load_symbols(SERIES + QUOTED_SERIES), strict=True)
        )
        pid, address = exchange._server.process.pid, (exchange.host, exchange.boe_port)

        def measure_flow(connection, build_flow, count, pid=pid):
            """Time `count` units after a warm-up of as many. The cancels that end a flow are left out. The flow is
            built first, as an idle BOE client is logged out."""
            flow, cpu_seconds, results = build_flow(2 * count), [], []
            middle = len(flow.requests) // 2
            with connection() as driver:
                finish_flow = driver._finish_flow

                def read_cpu_time(measurement):
                    exchange.request("GET", "/messages", limit=1)  # flushes the journal, so a run pays for its rows
                    cpu_seconds.append(read_cpu_seconds(pid))
                    if len(cpu_seconds) == 2:
                        finish_flow(measurement)

                driver._finish_flow = read_cpu_time
                for requests in (flow.requests[:middle], flow.requests[middle:]):
                    results.append(run_flow(driver, replace(flow, requests=requests), expects_fills=False))
            assert sum(result.filled_contracts for result in results) == flow.expected_contracts
            return results[1].messages_per_second * flow.units_per_message, count / (cpu_seconds[1] - cpu_seconds[0])

        quoted_symbols = [symbols[series] for series in QUOTED_SERIES]
        rates = {
            "BOE quote sides": measure_flow(
                lambda: closing(boe.BoeLoadGenerator(address, "1", "QUO", None)),
                lambda count: boe.build_quote_flow(quoted_symbols, count // 20, 1, make_id_prefix()),
                QUOTE_SIDE_COUNT,
            ),
            "FIX quote sides": measure_flow(
                lambda: connect_driver(exchange.fix_port, "ALPHBULK"),
                lambda count: build_quote_flow(QUOTED_SERIES, count // 40, 1, make_id_prefix()),
                QUOTE_SIDE_COUNT,
            ),
            "BOE orders": measure_flow(
                lambda: closing(boe.BoeLoadGenerator(address, "1", "ORD", None)),
                lambda count: convert_order_flow(build_limit_order_flow(count), symbols),
                ORDER_COUNT,
            ),
            "FIX orders": measure_flow(
                lambda: connect_driver(exchange.fix_port, "CUST"), build_limit_order_flow, ORDER_COUNT
            ),
        }
        if uses_ordermatch:
            port, ordermatch_pid = stack.enter_context(start_ordermatch())
            rates["ordermatch"] = measure_flow(
                lambda: connect_driver(port, "CUST"), build_limit_order_flow, ORDER_COUNT, ordermatch_pid
            )
        return rates


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rounds", type=int, nargs="?", default=7)
    parser.add_argument("--ordermatch", action="store_true")
    options, results = parser.parse_args(), defaultdict(list)
    for _ in range(options.rounds):
        for name, rates in measure_round(options.ordermatch).items():
            results[name].append(rates)
    for index, unit in enumerate(("second", "CPU second")):
        for name, rounds in results.items():
            print(f"{name} per {unit}: {median(rates[index] for rates in rounds):,.0f}")
        for name, baseline in RATIOS:
            if ratios := [a[index] / b[index] for a, b in zip(results[name], results.get(baseline, ()), strict=False)]:
                print(f"  {name} over {baseline}: {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")


if __name__ == "__main__":
    main()
