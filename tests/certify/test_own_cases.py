"""`certify --cases`: a firm's own scenarios as a suite."""

import json
import shutil

import pytest
from typer.testing import CliRunner

from bulkport import Exchange
from bulkport.certify.case import CASE_DIRECTORY
from bulkport.cli import make_app
from fixspec.shared.text_file import InputError
from tests.certify.conftest import EXAMPLE_CLIENT_COMMAND, read_results, run_certify

CROSSING = """
parties: {oms: {comp_id: CUST, external: yes}, firm: FIRM}
steps:
  - oms buys 10 @ 1.20 as order and is accepted
  - firm sells 4 @ 1.20 and is accepted
  - firm expects Filled
  - oms expects PartiallyFilled 4 @ 1.20 for order
  - oms has position 4
"""
QUOTING = "parties: {maker: {external: yes}}\nsteps:\n  - maker quotes 10 @ 1.00 / 10 @ 1.30 and is accepted\n"


@pytest.fixture
def case_directory(tmp_path):
    directory = tmp_path / "Desk_A"
    directory.mkdir()
    shutil.copy(CASE_DIRECTORY / "requests" / "cancel.yaml", directory)
    (directory / "Crossing_Order.yaml").write_text(CROSSING)
    return directory


def invoke_certify(*arguments):
    return CliRunner().invoke(make_app(), ["certify", *map(str, arguments)])


@pytest.mark.parametrize(
    ("flags", "expected_ids"),
    [
        (["--suite=desk-a"], ["Crossing_Order", "Desk_A/cancel"]),
        (["--suite=Desk_A", "--omit=crossing-order", "--quick"], ["Desk_A/cancel"]),
        (["--case=cancel,Crossing_Order"], ["cancel", "Crossing_Order"]),
    ],
)
def test_own_cases_are_selected_like_shipped_ones(case_directory, flags, expected_ids):
    lines = invoke_certify("--list", "--cases", case_directory, *flags).stdout.splitlines()
    assert [line.split()[1] for line in lines] == expected_ids


def test_own_cases_follow_shipped_ones_on_the_certified_ports_and_can_be_rerun(case_directory, tmp_path):
    (case_directory / "quoting.yaml").write_text(QUOTING)
    (case_directory / "wrong.yaml").write_text(CROSSING.replace("position 4", "position 5"))
    (case_directory / "elsewhere.yaml").write_text(f"venues: bzx{CROSSING}")
    flags = ["--comp-id=OMS", "--bulk-comp-id=QUOTER", "--fix=4.4", "--fix-port=0", "--cases", case_directory]
    flags += ["--driver", EXAMPLE_CLIENT_COMMAND, "--report", tmp_path]
    status, stdout, _ = run_certify(*flags, "--case=limit-buy", "--suite=Desk_A")
    results = read_results(tmp_path)
    assert [(result["suite"], case_id, result["verdict"]) for case_id, result in results.items()] == [
        ("orders", "limit-buy", "passed"),
        ("Desk_A", "Crossing_Order", "passed"),
        ("Desk_A", "Desk_A/cancel", "passed"),
        ("Desk_A", "elsewhere", "skipped"),
        ("Desk_A", "quoting", "passed"),
        ("Desk_A", "wrong", "failed"),
    ], stdout
    assert status == 1 and results["wrong"]["location"].endswith("wrong.yaml:8")
    frames = [evidence["frame"] for evidence in results["quoting"]["evidence"]]
    assert frames[0].startswith("8=FIX.4.4") and "\x0149=QUOTER\x01" in frames[0]

    (case_directory / "wrong.yaml").write_text(CROSSING)
    status, _, _ = run_certify(*flags, "--rerun", tmp_path, "--omit=elsewhere", "--baseline", tmp_path)
    gate = json.loads((tmp_path / "report.json").read_text())["gate"]
    assert (status, list(read_results(tmp_path)), gate["counts"]["fixed"]) == (0, ["wrong"], 1)


def test_running_exchange_is_reset_only_if_nobody_else_uses_it(case_directory):
    with Exchange.start() as exchange:
        flags = ["--api", exchange.url, "--comp-id=CUST", "--cases", case_directory, "--case=logon", "--suite=Desk_A"]
        flags += ["--driver", EXAMPLE_CLIENT_COMMAND]
        exchange.client("ALPH")
        assert "port ALPH is logged on" in str(invoke_certify(*flags).exception)
        status, stdout, _ = run_certify(*flags, "--reset")
    assert status == 0 and "3 passed" in stdout, stdout


@pytest.mark.parametrize(
    ("text", "expected_error"),
    [
        (CROSSING.replace(", external: yes", ""), "needs a party for your client"),
        (CROSSING.replace("buys", "bys"), "bad.yaml:4: unknown step"),
        (CROSSING.replace("FIRM", "OMS"), "oms and firm would both log on as OMS"),
        (QUOTING, "maker quotes, so it needs a bulk port"),
    ],
)
def test_unusable_case_is_refused_before_the_run(tmp_path, text, expected_error):
    (tmp_path / "bad.yaml").write_text(text)
    error = invoke_certify("--comp-id=OMS", "--fix-port=0", "--cases", tmp_path / "bad.yaml").exception
    assert isinstance(error, InputError) and expected_error in str(error)
