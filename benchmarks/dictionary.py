"""A dictionary port's order rate relative to a standard port's, on one exchange, in interleaved runs.

The dictionary is the standard dialect's, with a required custom field that is echoed, a required custom field that is
constant, and no AvgPx(6). The ratio is of the exchange's CPU time, which other processes disturb less than its rate."""

import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median
from xml.etree import ElementTree

from harness import DEMO, make_id_prefix, read_cpu_seconds, run_flow, start_bulkport

from bulkport.bench.flows import build_order_flow, generate_series
from bulkport.bench.load import LoadGenerator, Target
from fixspec.dictionary import render
from fixspec.dictionary.user_dictionary import load_user_dictionary

SERIES, ROUNDS, REQUEST_COUNT = generate_series("ZVZZT", 1000), 21, 5000
PORTS = """
[[ports]]
comp_id = "STANDARD"
efid = "ALPH"
fix = "4.4"
dialect = "standard"

[[ports]]
comp_id = "DICTIONARY"
efid = "ALPH"
dictionary = '{path}'
constant_fields.ExecutionReport.VenueCode = "XACM"
"""


def write_dictionary(path):
    root = ElementTree.fromstring(render("4.4", "standard"))
    order, report = (root.find(f"messages/message[@msgtype='{msg_type}']") for msg_type in "D8")
    report.remove(report.find("field[@name='AvgPx']"))
    for tag, name, messages in (("7001", "PodID", (order, report)), ("7002", "VenueCode", (report,))):
        ElementTree.SubElement(root.find("fields"), "field", number=tag, name=name, type="STRING")
        for message in messages:
            ElementTree.SubElement(message, "field", name=name, required="Y")
    path.write_bytes(ElementTree.tostring(root))


def main():
    with ExitStack() as stack:
        write_dictionary(path := Path(stack.enter_context(tempfile.TemporaryDirectory()), "acme.xml"))
        exchange = stack.enter_context(start_bulkport(DEMO + PORTS.format(path=path)))
        dialects = {"STANDARD": "standard", "DICTIONARY": load_user_dictionary([path]).name}
        targets = [Target("127.0.0.1", exchange.fix_port, name, fix="4.4", dialect=dialects[name]) for name in dialects]
        drivers = {target.comp_id: stack.enter_context(closing(LoadGenerator(target))) for target in targets}

        def measure_port(name):
            """Return the messages per CPU second, and per second, of one run on the port `name`."""
            flow = build_order_flow(SERIES, REQUEST_COUNT, 1, make_id_prefix(), dialects[name])
            start_seconds = read_cpu_seconds(pid := exchange._server.process.pid)
            rate = run_flow(drivers[name], flow).messages_per_second
            exchange.request("GET", "/messages", limit=1)  # flushes the journal, so each run pays for its own rows
            return REQUEST_COUNT / (read_cpu_seconds(pid) - start_seconds), rate

        orders = (sorted(dialects, reverse=bool(number % 2)) for number in range(ROUNDS + 1))
        rounds = [{name: measure_port(name) for name in order} for order in orders][1:]
    for index, unit in enumerate(("CPU second", "second")):
        ratio = median(rates["DICTIONARY"][index] / rates["STANDARD"][index] for rates in rounds)
        print(f"messages per {unit}: {ratio:.2f} of {median(rates['STANDARD'][index] for rates in rounds):,.0f}")


if __name__ == "__main__":
    main()
