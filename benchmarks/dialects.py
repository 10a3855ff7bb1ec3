"""Each dialect's message rate relative to the default's, on one exchange, in interleaved runs.

Other dialects require more fields, so the default dialect is also measured on their messages."""

from contextlib import ExitStack, closing
from random import Random
from statistics import median

from harness import DEMO, make_id_prefix, run_flow, start_bulkport

from bulkport.bench.flows import build_order_flow, build_quote_flow, generate_series
from bulkport.bench.load import LoadGenerator, Target
from fixspec.dialects import DEFAULT_DIALECT, DIALECTS

SERIES, ROUNDS = generate_series("ZVZZT", 1000), 31
PORT = """[[ports]]
comp_id = "{kind}.{dialect}"
type = "{kind}"
dialect = "{dialect}"
efid = "ALPH"
max_messages_per_second = 1000000
"""


def main():
    flows = {"logical": (build_order_flow, 5000), "bulk": (build_quote_flow, 500)}
    tables = "".join(PORT.format(kind=port_type, dialect=dialect) for port_type in flows for dialect in DIALECTS)
    with ExitStack() as stack:
        port = stack.enter_context(start_bulkport(DEMO + tables)).fix_port
        for port_type, (make_flow, count) in flows.items():
            targets = {name: Target("127.0.0.1", port, f"{port_type}.{name}", dialect=name) for name in DIALECTS}
            drivers = {name: stack.enter_context(closing(LoadGenerator(target))) for name, target in targets.items()}
            others = sorted(set(DIALECTS) - {DEFAULT_DIALECT})
            # (port dialect, message dialect)
            combinations = sorted(
                {
                    (port_dialect, message_dialect)
                    for message_dialect in DIALECTS
                    for port_dialect in (message_dialect, DEFAULT_DIALECT)
                }
            )
            rounds = [
                {
                    (port_dialect, message_dialect): run_flow(
                        drivers[port_dialect], make_flow(SERIES, count, 1, make_id_prefix(), message_dialect)
                    ).messages_per_second
                    for port_dialect, message_dialect in Random(number).sample(combinations, len(combinations))
                }
                for number in range(ROUNDS + 1)
            ][1:]
            for name in others:
                ratio, same_message_ratio = (
                    median(rates[name, name] / rates[DEFAULT_DIALECT, message_dialect] for rates in rounds)
                    for message_dialect in (DEFAULT_DIALECT, name)
                )
                print(f"{make_flow.__name__}, {name}: {ratio:.2f}, and {same_message_ratio:.2f} on the same messages")


if __name__ == "__main__":
    main()
