"""Drivers that violate the protocol, skip an action or exit."""

import sys

import pytest

from bulkport.external.operators.driver import DriverOperator, UnusableDriverError
from bulkport.external.operators.protocol import Instruction
from bulkport.runner.errors import CaseFailedError, CaseSkippedError
from tests.certify.client_variants import build_client_variant, build_python_command
from tests.certify.conftest import read_results, run_certify

QUESTION = Instruction("bust", "OMS", "ask", "How many?")


def build_printing_driver(line):
    return build_python_command("-c", "import sys; input(); print(sys.argv[1], flush=True); sys.stdin.read()", line)


def ask_driver(program):
    driver = DriverOperator(program, 30)
    try:
        return driver.ask_question(QUESTION)
    finally:
        driver.close()


@pytest.mark.parametrize(
    "line", ['{"id": 1, "answer": 1.50}', '\ufeff{"id": 1, "answer": "1.5"}\r', '\n{"id":1,"answer":1.5,"error":null}']
)
def test_answer_is_parsed_from_number_or_string_despite_bom_and_blank_lines(line):
    assert ask_driver(build_printing_driver(line)) == 1.5


@pytest.mark.parametrize(
    ("program", "kind", "expected_substring"),
    [
        (
            build_printing_driver("Starting up"),
            UnusableDriverError,
            "'Starting up', which is not a JSON object; its logs belong",
        ),
        (build_printing_driver("{}"), UnusableDriverError, 'which needs "id": 1'),
        (build_printing_driver('{"id": 1, "anwser": 3}'), UnusableDriverError, "replied with the key 'anwser'"),
        (build_python_command("-c", "raise SystemExit(3)"), UnusableDriverError, "exited with status 3"),
        (
            build_python_command("-c", "import os, sys; os.close(1); sys.stdin.read()"),
            UnusableDriverError,
            "closed its output",
        ),
        (build_printing_driver('{"id": 1}'), CaseFailedError, '"answer" is null, and should be a number'),
        (build_printing_driver('{"id": 1, "answer": true}'), CaseFailedError, '"answer" is true'),
        (
            build_printing_driver('{"id": 1, "error": "no database"}'),
            CaseFailedError,
            "could not carry out `ask`: no database",
        ),
        (build_printing_driver('{"id": 1, "skip": "no positions"}'), CaseSkippedError, "skipped `ask`: no positions"),
    ],
)
def test_invalid_driver_reply_raises_with_reason(program, kind, expected_substring):
    with pytest.raises(kind) as raised:
        ask_driver(program)
    assert expected_substring in str(raised.value)


def test_driver_reply_timeout_raises(monkeypatch):
    monkeypatch.setattr("bulkport.external.operators.driver._START_TIMEOUT_SECONDS", 0)
    driver = DriverOperator(build_python_command("-c", "import time; time.sleep(600)"), 0.1)
    with pytest.raises(UnusableDriverError, match="does it flush its output"):
        driver.send_instruction(QUESTION)


def test_driver_that_fails_before_first_reply_aborts_run_with_status_2(shared_server, tmp_path):
    status, _, stderr = run_certify(
        *shared_server.allocate_port_flags()[1], "--driver", f"{sys.executable} missing.py", "--report", tmp_path
    )
    assert (status, stderr.splitlines()[-1]) == (2, "bulkport: the driver exited with status 2")
    assert {result["verdict"] for result in read_results(tmp_path).values()} == {"skipped"}


def test_driver_exit_fails_current_case_and_driver_restarts(shared_server, tmp_path):
    exiting_driver = build_client_variant(
        tmp_path / "client",
        [("client", 'trader.orders.cancel_order(trader.orders_by_name[instruction["order"]])', "os._exit(9)")],
    )
    results = shared_server.certify_driver(exiting_driver, ["cancel", "replace"], 30)
    assert [result.verdict for result in results] == ["failed", "passed"]
    assert results[0].detail == "the driver exited with status 9"


def test_skipped_case_makes_run_incomplete_and_is_published_to_console(shared_server, tmp_path):
    comp_id, flags = shared_server.allocate_port_flags()
    skipping_driver = build_client_variant(tmp_path / "client", [("client", 'case "cancel":', 'case "never":')])
    status, stdout, _ = run_certify(*flags, "--case=limit-buy,cancel", "--driver", skipping_driver)
    assert (status, "INCOMPLETE: 1 passed, 0 failed, 1 skipped" in stdout) == (1, True)
    progress = shared_server.exchange.request("GET", "/certification")
    assert (progress["comp_id"], progress["finished"]) == (comp_id, True)
    assert [(case["id"], case["verdict"], case["detail"]) for case in progress["cases"]] == [
        ("limit-buy", "passed", ""),
        ("cancel", "skipped", "not attempted: the driver skipped `cancel`: unknown action cancel"),
    ]


def test_no_case_passes_without_a_client(shared_server):
    script = "import json, sys\nfor line in sys.stdin: print(json.dumps({'id': json.loads(line)['id']}), flush=True)"
    no_op_driver = build_python_command("-c", script)
    results = shared_server.certify_driver(no_op_driver, ["logon", "test-request", "gap", "bust"], 0.05)
    assert [result.verdict for result in results] == ["failed", "skipped", "skipped", "skipped"]
    assert "missing in 3 cases in a row" in results[-1].detail
