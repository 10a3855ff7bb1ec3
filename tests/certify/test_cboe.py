"""Cboe's dialect, the 2024 venues, and the cases for risk limits, purges and drill-through."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from bulkport import Exchange
from bulkport.certify.catalog import FULL_CASES
from bulkport.certify.certification import CertificationRun
from bulkport.certify.exchange_setup import find_client_ports, probe_drill_through
from bulkport.external.operators.driver import DriverOperator
from tests.certify.client_variants import build_client_variant, make_bug
from tests.certify.conftest import start_certify
from tests.certify.full_run_variants import (
    NEW_ORDER_SOURCE,
    SEND_QUOTES_SOURCE,
    ignore_reports_if,
    insert_after,
    insert_on_message,
)
from tests.certify.test_correct_clients import BOTH_PORT_FLAGS, EXAMPLE_CLIENT_COMMAND, QUICKFIX_CLIENT_COMMAND
from tests.certify.test_full_runs import OMIT_SLOW_CASES_FLAG

EXAMPLE_RUNS = {
    "cboe": ("147 passed", ["--driver", EXAMPLE_CLIENT_COMMAND, "--dialect=cboe", OMIT_SLOW_CASES_FLAG]),
    "QuickFIX": (
        "4 passed",
        [
            "--driver",
            QUICKFIX_CLIENT_COMMAND,
            "--dialect=cboe",
            "--case=ucc-bust,field-order,quote-risk-reset,revised-strategy",
        ],
    ),
}
QUOTE_REPORT = "    def handle_report(self, report):\n"


def ignore_quote_reports_with(text):
    return insert_after("quotes", QUOTE_REPORT, f'        if "{text}" in (report.get(58) or ""):\n            return\n')


def insert_on_lockout(*lines):
    return insert_on_message('if "RISK-3" in str(message):', *(f"    {line}" for line in lines))


BUGS = {
    "misses a risk cancel": make_bug(
        "risk-reset", "open or pending", ignore_reports_if('(report.get(58) or "").startswith("s:")')
    ),
    "floods requests during a lockout": make_bug(
        "risk-reset",
        "while it was locked out",
        insert_on_lockout(
            "if int(self.generate_id().split('-')[1]) < 30:",
            '    series = self.orders_by_name["risk-reset-1"].series',
            '    self.orders.send_order(series, "buy", 1, "1.00", "day", None, False)',
        ),
    ),
    "drops the reset": make_bug(
        "risk-reset", "RiskReset(7692) is (absent)", ("client", '[(7692, instruction["risk_reset"])]', "[]")
    ),
    "resets with every order from then on": make_bug(
        "risk-reset",
        "RiskReset(7692) too",
        (
            "orders",
            NEW_ORDER_SOURCE,
            f'        self.kept = booking or getattr(self, "kept", '
            f"[])\n        fields += self.kept\n{NEW_ORDER_SOURCE}",
        ),
    ),
    "misses a risk cancel of a quote": make_bug(
        "quote-risk-reset", "open or pending", ignore_quote_reports_with("RISK-3")
    ),
    "resets by itself": make_bug(
        "quote-risk-reset",
        "before it was told",
        insert_after("quotes", SEND_QUOTES_SOURCE, "        self.requested_terms = requested_terms\n"),
        insert_on_message(
            'if message.get(150) == "4" and message[54] == "2":',
            "    self.quotes.live.clear()",
            '    self.quotes.send_quotes(self.quotes.requested_terms, None, "S")',
        ),
    ),
    "takes a user's cancel only if it asked": make_bug(
        "purge", "open or pending", ignore_reports_if('(report.get(58) or "").startswith("U:") and 41 not in report')
    ),
    "misses a purge of its quotes": make_bug("purged-quotes", "open or pending", ignore_quote_reports_with("purge")),
    "takes a restatement for a cancel": make_bug(
        "drill-through",
        "open or pending",
        ("orders", "int(report[151]), ", 'int(report[151]) * (report[150] != "D"), '),
    ),
    "takes a restatement for a fill": make_bug(
        "drill-through",
        "net position",
        ("positions", "int(report.get(32) or 0) *", 'int(report[14] if report[150] == "D" else report.get(32) or 0) *'),
    ),
    "knows a bust by its price of 0": make_bug(
        "ucc-bust", "net position", ("cboe", 'notice[20] == "1"', 'notice.get(9620) == "0"')
    ),
    "corrects to LastPx": make_bug(
        "ucc-correction", "average price", ("positions", "notice.get(9620)", "notice.get(31)")
    ),
    "corrects to LastShares": make_bug("ucc-correction", "net position", ("cboe", "notice.get(6655) or ", "")),
    "ignores 35=UCC": make_bug("bust", "net position", ("client", 'message.type == "UCC"', "False")),
}
REUSE_CL_ORD_ID_EDIT = (
    "orders",
    'self.send_request("G", self.generate_id(),',
    'self.send_request("G", order.cl_ord_id if price == order.price else self.generate_id(),',
)
# The dialect, the cases, the edits and the verdicts.
VERDICT_CASES = {
    "a size cut may keep its ClOrdID": ("cboe", "capacity", [REUSE_CL_ORD_ID_EDIT], {"passed"}),
    "but only at Cboe": ("bulkport", "capacity", [REUSE_CL_ORD_ID_EDIT], {"failed"}),
    "an older driver": ("cboe", "risk-reset", [("client", '"order_with_reset"', '"other"')], {"skipped"}),
    "an older quoting driver": ("cboe", "quote-risk-reset", [("client", '"quote_with_reset"', '"other"')], {"skipped"}),
    "the default dialect": ("bulkport", "risk-reset purge drill-through rejected-replace", [], {"passed"}),
    "the standard": ("standard", "quote-risk-reset purged-quotes", [], {"passed"}),
}
MEMBER_CONFIG_TEMPLATE = """
[[members]]
name = "M{0}"
efids = ["E{0}"]
appointments = ["XYZ"]
[[ports]]
comp_id = "C{0}"
type = "{1}"
efid = "E{0}"
capacity = "M"
dialect = "{2}"
[[ports]]
comp_id = "P{0}"
type = "purge"
efid = "E{0}"
dialect = "{2}"
"""
CLIENT_RUNS = {name: ("cboe", bug.case, bug.edits) for name, bug in BUGS.items()}
CLIENT_RUNS |= {name: verdict_case[:3] for name, verdict_case in VERDICT_CASES.items()}


def run_cases(exchange, number, driver, case_ids):
    (client_port,) = find_client_ports(exchange, {f"C{number}": None}, None)
    series = [f"XYZ351221{right}{number:05}000" for right in "CP"]
    client_port.has_drill_through = probe_drill_through(exchange, series[0])
    operator = DriverOperator(driver, 60)
    try:
        cases = [FULL_CASES[case_id] for case_id in case_ids]
        return CertificationRun(exchange, [client_port], cases, operator, 8, series, is_full=True).run_cases().results
    finally:
        operator.close()


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    """A risk trip or a purge affects a whole member, so each client has its own member."""
    strikes = list(range(1, len(CLIENT_RUNS) + 2))
    text = f'venue = "edgx-2024"\n[[classes]]\nroot = "XYZ"\nexpirations = [2035-12-21]\nstrikes = {strikes}\n'
    for number, (dialect, case_ids, _) in enumerate(CLIENT_RUNS.values(), 1):
        text += MEMBER_CONFIG_TEMPLATE.format(
            number, FULL_CASES[case_ids.split()[0]].required_port_type or "logical", dialect
        )
    text += (
        MEMBER_CONFIG_TEMPLATE.format(strikes[-1], "logical", "cboe")
        + f'[[ports]]\ncomp_id = "DESK"\nefid = "E{strikes[-1]}"\n'
    )
    config = tmp_path_factory.mktemp("firms") / "exchange.toml"
    config.write_text(text)
    with Exchange.start(config) as exchange:
        yield exchange


@pytest.fixture(scope="module")
def certify_processes():
    processes = {
        name: start_certify("--full", *BOTH_PORT_FLAGS, *run[1], "--fix-port=0", "--timeout=30")
        for name, run in EXAMPLE_RUNS.items()
    }
    yield processes
    for process in processes.values():
        process.terminate()
        process.communicate()


@pytest.fixture(scope="module")
def get_results(exchange, certify_processes, tmp_path_factory):
    with ThreadPoolExecutor(8) as pool:
        runs = {
            name: pool.submit(
                run_cases,
                exchange,
                number,
                build_client_variant(tmp_path_factory.mktemp("v") / "c", edits),
                case_ids.split(),
            )
            for number, (name, (_, case_ids, edits)) in enumerate(CLIENT_RUNS.items(), 1)
        }
        yield lambda name: runs[name].result()


@pytest.mark.parametrize("name", BUGS)
def test_client_with_seeded_bug_fails_its_case(get_results, name):
    (result,) = get_results(name)
    assert (result.verdict, BUGS[name].expected_substring in result.detail) == ("failed", True), result.detail


@pytest.mark.parametrize("name", VERDICT_CASES)
def test_client_variant_gets_expected_verdict(get_results, name):
    assert {result.verdict for result in get_results(name)} == VERDICT_CASES[name][3], [
        result.detail for result in get_results(name)
    ]


def test_risk_cases_skip_if_member_has_other_orders_and_remove_their_limits(exchange, get_results):
    other_client, number = exchange.client("DESK"), len(CLIENT_RUNS) + 1
    other_client.buy(f"XYZ351221P{number:05}000", 1, "1.00")
    order = other_client.expect(ExecType="New")
    (client_port,) = find_client_ports(exchange, {f"C{number}": None}, None)
    operator, cases = DriverOperator(EXAMPLE_CLIENT_COMMAND, 60), [FULL_CASES["risk-reset"], FULL_CASES["purge"]]
    try:
        results = (
            CertificationRun(exchange, [client_port], cases, operator, 8, [f"XYZ351221C{number:05}000"])
            .run_cases()
            .results
        )
    finally:
        operator.close()
    assert [(result.verdict, "DESK" in result.detail) for result in results] == [("skipped", True)] * 2
    assert exchange.story(order[37])["size"] == 1
    assert all(map(get_results, CLIENT_RUNS))
    assert (exchange.risk_limits(), exchange.lockouts()) == ([], [])


@pytest.mark.parametrize("name", EXAMPLE_RUNS)
def test_example_clients_pass_in_cboe_dialect(certify_processes, name):
    stdout, stderr = certify_processes[name].communicate(timeout=300)
    assert (f"PASSED: {EXAMPLE_RUNS[name][0]}, 0 failed, 0 skipped" in stdout, stderr) == (True, ""), stdout
