"""The example clients pass when run as documented."""

import json
from xml.etree import ElementTree

import pytest

from bulkport.certify.catalog import FULL_CASES, QUICK_CASES
from tests.certify.client_variants import EXAMPLE_DIRECTORY, build_python_command
from tests.certify.conftest import EXAMPLE_CLIENT_COMMAND, read_results, start_certify

QUICKFIX_CLIENT_COMMAND = build_python_command(EXAMPLE_DIRECTORY / "quickfix_client.py")
BOTH_PORT_FLAGS = ["--comp-id", "OMS", "--bulk-comp-id", "QUOTER"]
# The two cases that wait on a timer do not depend on the venue, and QuickFIX waits a second before each reconnect.
TIMER_CASE_IDS = "heartbeat,silent-exchange"
STANDARD_DIALECT_FLAG = "--dialect=standard"
RUNS = {
    "everything": (56, [*BOTH_PORT_FLAGS, "--driver", EXAMPLE_CLIENT_COMMAND]),
    "QuickFIX timers, 5.0sp2": (
        2,
        [*BOTH_PORT_FLAGS, "--driver", QUICKFIX_CLIENT_COMMAND, "--case", TIMER_CASE_IDS, "--fix=FIXT.1.1"],
    ),
    "QuickFIX standard 5.0sp2": (
        37,
        [
            *BOTH_PORT_FLAGS,
            "--driver",
            QUICKFIX_CLIENT_COMMAND,
            "--suite=orders,quoting",
            "--fix=5.0sp2",
            STANDARD_DIALECT_FLAG,
        ],
    ),
    "QuickFIX 4.2": (54, [*BOTH_PORT_FLAGS, "--driver", QUICKFIX_CLIENT_COMMAND, "--omit", TIMER_CASE_IDS]),
    "c2 4.4": (
        54,
        [
            *BOTH_PORT_FLAGS,
            "--driver",
            EXAMPLE_CLIENT_COMMAND,
            "--omit",
            TIMER_CASE_IDS,
            "--venue",
            "c2",
            "--fix",
            "4.4",
        ],
    ),
    "bzx 5.0sp2": (
        38,
        [
            *BOTH_PORT_FLAGS,
            "--driver",
            EXAMPLE_CLIENT_COMMAND,
            "--suite",
            "orders,quoting",
            "--venue",
            "bzx",
            "--fix=5.0sp2",
        ],
    ),
    "edgx-2018 standard 4.2, bulk port alone": (
        32,
        [
            "--comp-id=Q",
            "--port-type=bulk",
            "--driver",
            EXAMPLE_CLIENT_COMMAND,
            "--omit",
            TIMER_CASE_IDS,
            "--venue=edgx-2018",
            STANDARD_DIALECT_FLAG,
        ],
    ),
}


@pytest.fixture(scope="module")
def completed_runs(tmp_path_factory):
    """The runs are mostly idle, so they execute concurrently."""
    report_directories = {name: tmp_path_factory.mktemp("report") for name in RUNS}
    processes = {
        name: start_certify("--quick", *arguments, "--fix-port=0", "--timeout=30", "--report", report_directories[name])
        for name, (_, arguments) in RUNS.items()
    }
    try:
        outputs = {name: process.communicate(timeout=600) for name, process in processes.items()}
    finally:
        for process in processes.values():
            process.terminate()
    return {name: (processes[name].returncode, *outputs[name], report_directories[name]) for name in RUNS}


@pytest.mark.parametrize("name", RUNS)
def test_example_client_passes_quick_run_with_driver(completed_runs, name):
    status, stdout, stderr, _ = completed_runs[name]
    assert f"PASSED: {RUNS[name][0]} passed, 0 failed, 0 skipped (a quick check is no certification)" in stdout
    assert (status, stderr) == (0, "")


def test_every_result_has_evidence_in_all_report_formats(completed_runs):
    report_directory = completed_runs["everything"][3]
    results = read_results(report_directory)
    assert list(results) == list(QUICK_CASES)
    assert [
        name for name, result in results.items() if not any(evidence["decisive"] for evidence in result["evidence"])
    ] == []
    assert "EXCH to OMS, dropped on the way" in [evidence["label"] for evidence in results["gap"]["evidence"]]
    assert json.loads((report_directory / "report.json").read_text())["outcome"] == "passed"
    assert len(ElementTree.parse(report_directory / "junit.xml").findall(".//testcase/system-out")) == len(QUICK_CASES)
    assert "ResendRequest" in (report_directory / "report.html").read_text()


def test_case_not_applicable_to_dialect_is_excluded_with_reason(completed_runs):
    _, stdout, _, report_directory = completed_runs["QuickFIX standard 5.0sp2"]
    assert "Left out: repriced-order, as the standard dialect has no field for a displayed price" in stdout
    assert "repriced-order" not in read_results(report_directory)


def test_documentation_lists_every_case():
    page = (EXAMPLE_DIRECTORY.parents[1] / "docs" / "certification.md").read_text()
    assert [case.id for case in FULL_CASES.values() if f"| `{case.id}` | {case.title}" not in page] == []
