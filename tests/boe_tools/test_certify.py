"""`certify` and `chaos` against the example BOE client and its variants."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from bulkport import Exchange
from bulkport.certify.boe.applicability import SHARED_CASE_IDS
from bulkport.certify.boe.cases import BOE_CASES
from bulkport.certify.catalog import FULL_CASES, get_cases
from bulkport.certify.certification import CertificationRun
from bulkport.certify.exchange_setup import build_demo_config
from bulkport.external.client_context import ClientPort
from bulkport.external.operators.driver import DriverOperator
from tests.boe_tools.conftest import run_bulkport
from tests.boe_tools.variants import BUGS, VALID_VARIANTS, build_variant

CASES = get_cases(is_full=True, is_boe=True)
# By name: a variant's edits, its case, and the step timeout. A wrong answer is asked for again for a fifth of that.
_RUNS = {name: (bug.edits, bug.case, 5) for name, bug in BUGS.items()}
_RUNS |= {
    f"{name} {case_id}": (edits, case_id, 20)
    for name, (edits, case_ids) in VALID_VARIANTS.items()
    for case_id in case_ids
}
_EXAMPLE_CASE_IDS = [*BOE_CASES, "cancel-during-replace", "corrected-trades", "cancel-quotes", "post-only"]
_RUNS |= {f"example {case_id}": ((), case_id, 20) for case_id in _EXAMPLE_CASE_IDS}
_PORT_FLAGS = ("--protocol=boe", "--boe-port=0", "--comp-id=OMS")
LOST_QUOTE_SCENARIO = """
oracle: exchange
parties: {client: {comp_id: ALPHBULK, protocol: boe, external: true}}
steps:
  - client quotes 23 @ 1.50 / 24 @ 2.20 as quote
  - exchange injects disconnect on client: {match: {MsgType: MassQuote}, direction: in}
  - client quotes 0 / -
  - client agrees with the exchange
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The result of each of _RUNS. They share an exchange, with a port and two series for each."""
    directory, numbers = tmp_path_factory.mktemp("variants"), range(1, len(_RUNS) + 1)
    port_types = {
        f"P{number}": CASES[case_id].required_port_type or "logical"
        for number, (_, case_id, _) in zip(numbers, _RUNS.values(), strict=True)
    }
    text = build_demo_config(port_types, None, is_boe=True).replace("[45, 47.5, 50, 52.5, 55]", str(list(numbers)))
    (directory / "exchange.toml").write_text(text)

    def run_case(number, edits, case_id, timeout):
        client_port = ClientPort.from_port(exchange, exchange.port(f"P{number}"))
        series = [f"XYZ351221{right}{number:05}000" for right in "CP"]
        operator = DriverOperator(build_variant(directory / str(number), edits), 60)
        try:
            run = CertificationRun(exchange, [client_port], [CASES[case_id]], operator, timeout, series, is_full=True)
            return run.run_cases().results[0]
        finally:
            operator.close()

    with Exchange.start(directory / "exchange.toml", venue="edgx-2024") as exchange, ThreadPoolExecutor(8) as pool:
        return dict(zip(_RUNS, pool.map(run_case, numbers, *zip(*_RUNS.values(), strict=True)), strict=True))


def test_each_bug_fails_its_case_and_each_correct_client_passes(results):
    def is_expected(name, result):
        if name in BUGS:
            return result.verdict == "failed" and BUGS[name].expected_substring in result.detail
        return result.verdict == "passed"

    assert {name: result.detail for name, result in results.items() if not is_expected(name, result)} == {}


def test_shared_case_ids_are_in_the_catalog():
    assert FULL_CASES.keys() >= SHARED_CASE_IDS


def test_fix_cases_are_left_out_or_skipped_and_never_passed(tmp_path):
    driver = build_variant(tmp_path / "client")
    flags = ["--driver", driver, "--report", tmp_path, "--case=gap,risk-reset"]
    assert run_bulkport("certify", *_PORT_FLAGS, *flags).returncode == 1
    results = json.loads((tmp_path / "report.json").read_text())["results"]
    assert [(result["id"], result["verdict"]) for result in results] == [("gap", "skipped"), ("risk-reset", "passed")]
    assert "it needs FIX's session layer" in results[0]["detail"]
    listed_ids = {line.split()[1] for line in run_bulkport("certify", "--protocol=boe", "--list").stdout.splitlines()}
    assert listed_ids == SHARED_CASE_IDS | BOE_CASES.keys()


def test_protocol_must_be_the_ports(exchange):
    result = run_bulkport("certify", "--api", exchange.url, "--comp-id=CUST")
    assert (result.returncode, "has CUST on BOE; give --protocol boe" in result.stderr) == (2, True), result


def test_chaos_passes_the_example_client(tmp_path):
    flags = ["--bulk-comp-id=QUOTER", "--seed=1", "--runs=3", "--driver", build_variant(tmp_path / "client")]
    result = run_bulkport("chaos", *_PORT_FLAGS, *flags)
    assert (result.returncode, "of orders" in result.stdout, "of quotes" in result.stdout) == (0, True, True), (
        result.stdout
    )


def test_oracle_fails_only_a_client_that_keeps_its_quotes(tmp_path):
    (scenario := tmp_path / "lost-quote.yaml").write_text(LOST_QUOTE_SCENARIO)
    for edits, expected_text in (
        ((), "PASSED: 1"),
        (BUGS["keeps_quotes_after_disconnect"].edits, "the exchange has 0"),
    ):
        driver = build_variant(tmp_path / f"client{len(edits)}", edits)
        result = run_bulkport("run", scenario, "--fix-port=0", "--driver", driver)
        assert (result.returncode, expected_text in result.stdout) == (len(edits), True), result.stdout
