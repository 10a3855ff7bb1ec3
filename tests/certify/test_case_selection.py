"""Suite and case selection, `--rerun`, and invalid flags."""

import json
import socket

import pytest
from typer.testing import CliRunner

from bulkport import Exchange
from bulkport.certify.catalog import QUICK_CASES, CaseSelection, read_failed_or_skipped_ids
from bulkport.cli import make_app
from fixspec.shared.text_file import InputError
from tests.certify.client_variants import BUGS, build_client_variant
from tests.certify.conftest import EXAMPLE_CLIENT_COMMAND, read_results, run_certify
from tests.support.raw_client import build_frame, make_timestamp


def list_case_ids(cases):
    return [case.id for case in cases]


def test_selection_is_union_of_suites_and_cases_in_catalog_order():
    selection = CaseSelection(["Quoting"], ["replace_chain, LOGON"], ["locking-quote"])
    quoting = [case.id for case in QUICK_CASES.values() if case.suite == "quoting"]
    assert list_case_ids(selection.cases) == ["logon", "replace-chain", *quoting[:-1]]


@pytest.mark.parametrize(("port", "suites"), [("logical", {"session", "orders"}), ("bulk", {"session", "quoting"})])
def test_port_type_determines_default_suites(port, suites):
    assert {case.suite for case in CaseSelection().select_cases_for_port_types({port})} == suites


def test_requested_suite_without_required_port_type_raises():
    with pytest.raises(InputError, match="two-sided-quote needs a bulk port"):
        CaseSelection(["quoting"]).select_cases_for_port_types({"logical"})


def test_requested_case_not_applicable_to_port_is_skipped(shared_server, tmp_path):
    status, _, _ = run_certify(
        *shared_server.allocate_port_flags(standard=True)[1], "--case=repriced-order", "--report", tmp_path
    )
    result = read_results(tmp_path)["repriced-order"]
    assert (status, result["verdict"], "no field for a displayed price" in result["detail"]) == (1, "skipped", True)


def test_open_port_is_selected_by_sender_and_version_and_runs_order_and_quote_cases(tmp_path):
    with Exchange.start(arguments=["--open", "--pending-new"]) as exchange:
        for version in ("FIX.4.2", "FIX.4.4"):
            with socket.create_connection(("127.0.0.1", exchange.fix_port), 20) as connection:
                connection.sendall(build_frame(f"35=A|49=OMS|56=CBOE|34=1|52={make_timestamp()}|98=0|108=30|", version))
                assert connection.recv(1000)
        exchange.wait_until(lambda: not exchange.port("OMS.2")["logged_on"])
        cases = "--case=missed-fill,bust,post-only,book-only-quote,requote-after-disconnect"
        flags = ["--api", exchange.url, "--comp-id=OMS", "--fix=4.4", cases]
        status, stdout, _ = run_certify(*flags, "--driver", EXAMPLE_CLIENT_COMMAND, "--report", tmp_path)
    assert (status, "5 passed" in stdout, "OMS.2 (open, FIX 4.4, standard dialect)" in stdout) == (0, True, True), (
        stdout
    )
    assert "OMS to CBOE" in [evidence["label"] for evidence in read_results(tmp_path)["post-only"]["evidence"]]


def test_rerun_runs_only_failed_cases_and_raises_if_all_passed(shared_server, tmp_path):
    _, flags = shared_server.allocate_port_flags()
    buggy_driver = build_client_variant(tmp_path / "client", BUGS["always names the first ClOrdID"].edits)
    status, stdout, _ = run_certify(
        *flags, "--case=cancel,replace-chain", "--driver", buggy_driver, "--report", tmp_path
    )
    assert (status, "FAILED: 1 passed, 1 failed, 0 skipped" in stdout) == (1, True)
    assert read_results(tmp_path)["replace-chain"]["differences"][0]["field"] == "OrigClOrdID(41)"

    status, stdout, _ = run_certify(
        *flags, "--rerun", tmp_path, "--driver", EXAMPLE_CLIENT_COMMAND, "--report", tmp_path
    )
    assert (status, list(read_results(tmp_path)), "Cases chosen: 1 of 162" in stdout) == (0, ["replace-chain"], True)
    with pytest.raises(InputError, match="nothing to run again"):
        read_failed_or_skipped_ids(tmp_path / "report.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_rerun_report_is_read_in_any_encoding(tmp_path, encoding):
    verdicts = {"logon": "passed", "gap": "failed", "bust": "skipped"}
    report = {"command": "certify", "results": [{"id": name, "verdict": verdict} for name, verdict in verdicts.items()]}
    (tmp_path / "old.json").write_text(json.dumps(report, indent=2), encoding, newline="\r\n")
    assert read_failed_or_skipped_ids(tmp_path / "old.json") == ["gap", "bust"]


@pytest.mark.parametrize("text", ["", "[]", "<html>", '{"command": "run"}', '{"command": "certify", "results": [1]}'])
def test_invalid_rerun_report_raises_input_error(tmp_path, text):
    (tmp_path / "report.json").write_text(text)
    with pytest.raises(InputError, match=r"report\.json: this is not"):
        read_failed_or_skipped_ids(tmp_path / "report.json")


@pytest.mark.parametrize(
    ("arguments", "expected_substring"),
    [
        ([], "with --comp-id"),
        (["--comp-id=A", "--case=gapfill"], "did you mean gap-fill"),
        (["--comp-id=A", "--suite=everything"], "there is no suite 'everything'"),
        (["--comp-id=A", "--fix=4.1"], "should be 4.2, 4.3, 4.4, 5.0, 5.0sp1 or 5.0sp2"),
        (["--comp-id=A", "--dialect=plain"], "--dialect 'plain' should be bulkport or"),
        (["--comp-id=O1", "--api=URL", "--dialect=standard"], "has O1 on the bulkport dialect"),
        (["--comp-id=A", "--timeout=0"], "--timeout should be above 0"),
        (["--comp-id=A", "--timeout=nan"], "--timeout should be above 0"),
        (['--comp-id=A"\nB'], "should be 1 to 64 letters"),
        (["--comp-id=A", "--bulk-comp-id=A"], "use --port-type bulk"),
        (["--comp-id=A", "--api=URL", "--venue=c2"], "--venue is for an exchange that certify starts"),
        (["--comp-id=A", "--api=URL"], "has no port 'A'"),
        (["--comp-id=O1", "--api=URL", "--fix=4.4"], "has O1 on FIX 4.2"),
        (["--comp-id=O1", "--api=URL", "--case=logon", "--omit=logon"], "no case is left"),
        (["--comp-id=A", "--driver=no-such-program --flag"], "'no-such-program' is not a program"),
        (["--comp-id=A", "--driver='unclosed"], "cannot be split into words"),
    ],
)
def test_invalid_flags_raise_input_error_with_reason(shared_server, arguments, expected_substring):
    error = (
        CliRunner()
        .invoke(
            make_app(), ["certify", *(argument.replace("URL", shared_server.exchange.url) for argument in arguments)]
        )
        .exception
    )
    assert isinstance(error, InputError)
    assert expected_substring in str(error)
