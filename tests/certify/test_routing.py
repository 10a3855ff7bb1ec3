"""The routing suite passes the example router and other valid strategies, and fails routers with a planted bug."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bulkport import Exchange
from bulkport.certify.catalog import FULL_CASES
from bulkport.certify.certification import CertificationRun
from bulkport.certify.exchange_setup import find_client_ports
from bulkport.external.operators.driver import DriverOperator
from fixspec.shared.bundled_config import BUNDLED_CONFIG_DIRECTORY
from tests.certify.client_variants import EXAMPLE_DIRECTORY, build_client_variant, build_python_command
from tests.certify.conftest import read_results, run_certify

CASE_IDS = [case.id for case in FULL_CASES.values() if case.suite == "routing"]
STRATEGY_CASE_IDS = ["router-trade-through", "router-iso", "router-miss"]
_SORT = "levels.sort(key=lambda level: level[0] * sign)"
_LOOP = "in self.list_levels(parent):"
_SIZE = "min(remaining_size, displayed_size)"
_SEND = "self.send_child_order(parent, venue, price, size)"
SERIAL = (_LOOP, "in self.list_levels(parent)[:1]:")
BOOK_ONLY = ('(18, "f")', '(9303, "B")')
NO_SWEEPS = ('case "route" | "sweep":', 'case "route":')
REVERSED_AND_STAGGERED = [
    ("        remaining_size = parent", "        legs = []\n        remaining_size = parent"),
    (_SEND, "legs.insert(0, (parent, venue, price, size))"),
    ("-= size\n", "-= size\n        for leg in legs:\n            self.send_child_order(*leg); time.sleep(0.15)\n"),
]
ROUTED_BY_EXCHANGE = [
    SERIAL,
    NO_SWEEPS,
    (_SEND, "self.send_child_order(parent, next(iter(self.venues.values())), parent.limit, remaining_size)"),
    ('(59, "3"), (18, "f")', '(9303, "R")'),
]
VALID_STRATEGIES = {
    "serial ISO": [SERIAL],
    "serial IOC for the whole remainder": [SERIAL, BOOK_ONLY, NO_SWEEPS, (_SIZE, "remaining_size")],
    "parallel IOC": [BOOK_ONLY, NO_SWEEPS],
    "parallel ISO, worst price first and staggered": REVERSED_AND_STAGGERED,
    "one routable order": ROUTED_BY_EXCHANGE,
    "parallel ISO at the parent's limit": [(_SEND, "self.send_child_order(parent, venue, parent.limit, size)")],
}
# By name: the case, a substring of its failure, and the edits.
BUGS = {
    "prefers its first exchange": ("router-best-price", "was sent before a better price", [(_SORT, "pass"), BOOK_ONLY]),
    "ranks bids as offers": (
        "router-best-price",
        "trades through a better price",
        [(_SORT, "levels.sort(key=lambda level: level[0])")],
    ),
    "rounds its size up": (
        "router-best-price",
        "an order for 8 was filled for 10",
        [("parent.size - parent", "10 - parent")],
    ),
    "leaves a child order resting": ("router-limit", "to cancel its child orders", ROUTED_BY_EXCHANGE),
    "takes one exchange at each price": (
        "router-trade-through",
        "sent it no order",
        [(_LOOP, "in {level[0]: level for level in self.list_levels(parent)}.values():")],
    ),
    "caps each child order": (
        "router-trade-through",
        "displays 12 at 1.50, and the router sent it orders for only 10",
        [(_SIZE, "min(remaining_size, displayed_size, 10)")],
    ),
    "does not mark a sweep": ("router-iso", "lacks ExecInst(18)=f", [BOOK_ONLY]),
    "ignores the limit": ("router-limit", "beyond the parent order's limit", [("* sign >= 0]", "* sign >= -1]")]),
    "abandons the remainder": ("router-miss", "filled 15 of the 25", [(_SEND, f"{_SEND}; parent.is_cancelled = True")]),
    "ignores a partial fill": (
        "router-partial-fill",
        "an order for 25 was filled for",
        [("int(report.get(32) or 0)", 'int(report[14]) * (report[39] == "2")')],
    ),
    "awaits a rejected order": ("router-halt", "is halted", [("if not int(report[151]):", 'if report[39] in "24":')]),
    "retries a halted exchange": (
        "router-halt",
        "child orders for one parent order",
        [
            (
                "parent.excluded_venues.add(venue)",
                "[self.send_child_order(parent, venue, parent.limit, 1) for _ in range(41)]",
            ),
        ],
    ),
}


@pytest.fixture(scope="module")
def results_by_router(tmp_path_factory):
    """Certify every variant at once, each with its own ports and series."""
    directory, numbers = tmp_path_factory.mktemp("routers"), itertools.count(1)

    def certify_router(case_ids, edits, timeout):
        number = next(numbers)
        series = [f"XYZ351221{right}00{100 + number}000" for right in "CP"]
        for symbol in series:
            exchange.list_series(symbol)
        ports = [exchange.add_port(f"R{number}{name}", "CUST", exchange=name) for name in ("EDGX", "C2", "BZX")]
        client_ports = find_client_ports(exchange, {port["comp_id"]: None for port in ports}, None)
        command = build_client_variant(directory / str(number), [("router", *edit) for edit in edits], "router")
        cases, operator = [FULL_CASES[case_id] for case_id in case_ids], DriverOperator(command, 60)
        try:
            return (
                CertificationRun(exchange, client_ports, cases, operator, timeout, series, is_full=True)
                .run_cases()
                .results
            )
        finally:
            operator.close()

    runs = {name: (STRATEGY_CASE_IDS, edits, 30) for name, edits in VALID_STRATEGIES.items()}
    runs |= {name: ([case_id], edits, 5) for name, (case_id, _, edits) in BUGS.items()}
    with Exchange.start(BUNDLED_CONFIG_DIRECTORY / "linked.toml") as exchange, ThreadPoolExecutor(10) as pool:
        futures = {name: pool.submit(certify_router, *run) for name, run in runs.items()}
        return {name: future.result() for name, future in futures.items()}


def test_example_router_sweeps_three_exchanges(tmp_path):
    driver = build_python_command(EXAMPLE_DIRECTORY / "router.py")
    flags = ["--suite=routing", "--comp-id=SOR", "--fix-port=0", "--timeout=30", "--report", tmp_path]
    status, stdout, stderr = run_certify(*flags, "--driver", driver)
    results = read_results(tmp_path)
    assert (status, stderr, list(results)) == (0, "", CASE_IDS), stdout
    assert {"SOR to EXCH", "SORC2 to CTWO", "SORBZX to BATS"} <= {
        evidence["label"].partition(",")[0] for evidence in results["router-iso"]["evidence"]
    }


@pytest.mark.parametrize("name", VALID_STRATEGIES)
def test_valid_strategy_passes(results_by_router, name):
    expected_ids = [
        case_id for case_id in STRATEGY_CASE_IDS if case_id != "router-iso" or NO_SWEEPS not in VALID_STRATEGIES[name]
    ]
    results = results_by_router[name]
    assert {result.id: result.verdict for result in results} == dict.fromkeys(expected_ids, "passed"), [
        result.detail for result in results
    ]


@pytest.mark.parametrize("name", BUGS)
def test_planted_bug_fails_its_case(results_by_router, name):
    (result,) = results_by_router[name]
    assert (result.verdict, BUGS[name][1] in result.detail) == ("failed", True), result.detail


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--suite=routing,orders", "--comp-id=SOR"], "without other suites"),
        (["--suite=routing", "--comp-id=A,B"], "one name or three"),
        (["--suite=routing", "--comp-id=SOR", "--bulk-comp-id=Q"], "uses logical ports"),
    ],
)
def test_invalid_selection_is_rejected(flags, message):
    status, _, stderr = run_certify(*flags, "--fix-port=0")
    assert (status, message in stderr) == (2, True), stderr


def test_router_on_boe_ports_passes():
    driver = build_python_command(Path(__file__).with_name("boe_router.py"))
    flags = ["--case=router-iso,router-miss", "--comp-id=SOR", "--protocol=boe", "--boe-port=0", "--timeout=30"]
    status, stdout, _ = run_certify(*flags, "--driver", driver)
    assert (status, "2 passed" in stdout) == (0, True), stdout
