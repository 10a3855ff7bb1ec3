"""End-to-end runs of the full certification from the command line."""

import json
import subprocess

import pytest

from bulkport.certify.catalog import FULL_CASES, QUICK_CASES
from bulkport.starter_files import write_starter_files
from tests.certify.client_variants import EXAMPLE_DIRECTORY, build_client_variant, build_python_command
from tests.certify.conftest import EXAMPLE_CLIENT_COMMAND, read_results, run_certify, start_certify
from tests.certify.full_run_variants import insert_before
from tests.certify.test_correct_clients import BOTH_PORT_FLAGS, TIMER_CASE_IDS

OMIT_SLOW_CASES_FLAG = f"--omit={TIMER_CASE_IDS},idle-line,dead-link,refused-logons,slow-answer,slow-logon"
# Edits that emulate a driver written before the full certification.
LEGACY_DRIVER_EDITS = [("client", ' | "order_as"', ""), ("client", 'case "average_price"', 'case "other"')]
LEGACY_SKIPPED_CASE_IDS = ["capacity", "open-close", "average-price", "stale-report", "amended-average"]


def read_until_instruction(process, text):
    """Read the output of `process` up to an instruction that contains `text`."""
    output = ""
    while line := process.stdout.readline():
        output += line
        if line.startswith("  >") and text in line:
            break
    return output


@pytest.fixture(scope="module")
def completed_runs(tmp_path_factory):
    directory = tmp_path_factory.mktemp("full")
    write_starter_files(directory)
    settings = directory / "initiator.cfg"
    shipped_settings = (EXAMPLE_DIRECTORY.parents[1] / "config" / "initiator.cfg").read_text()
    settings.write_text(shipped_settings.replace("FIX42.xml", str(directory / "FIX42.xml")))
    quickfix = build_python_command(EXAMPLE_DIRECTORY / "quickfix_client.py", settings)
    runs = {
        "example": [
            *BOTH_PORT_FLAGS,
            "--driver",
            EXAMPLE_CLIENT_COMMAND,
            OMIT_SLOW_CASES_FLAG,
            "--fix=5.0sp2",
            "--dialect=standard",
        ],
        "init": ["--comp-id=CUST", "--driver", quickfix, "--suite=session", OMIT_SLOW_CASES_FLAG],
        "older": [
            "--comp-id=OMS",
            "--driver",
            build_client_variant(directory / "old", LEGACY_DRIVER_EDITS),
            "--case",
            ",".join([*LEGACY_SKIPPED_CASE_IDS, "new-tag"]),
        ],
    }
    processes = {
        name: start_certify(*arguments, "--fix-port=0", "--timeout=30", "--report", directory / name)
        for name, arguments in runs.items()
    }
    try:
        outputs = {name: process.communicate(timeout=600) for name, process in processes.items()}
    finally:
        for process in processes.values():
            process.terminate()
    return {name: (processes[name].returncode, *outputs[name], directory / name) for name in runs}


@pytest.mark.parametrize("name", ["example", "init"])
def test_example_client_and_starter_initiator_config_pass_full_run(completed_runs, name):
    status, stdout, stderr, _ = completed_runs[name]
    assert (status, stderr) == (0, ""), stdout


def test_report_has_level_and_rewritten_frames(completed_runs):
    directory = completed_runs["example"][3]
    assert json.loads((directory / "report.json").read_text())["facts"]["Level"].startswith("full")
    assert "EXCH to OMS, as a fault rewrote it" in [
        evidence["label"] for evidence in read_results(directory)["new-tag"]["evidence"]
    ]


def test_legacy_driver_cases_are_skipped_and_rerun_is_a_full_run(completed_runs):
    status, _, _, directory = completed_runs["older"]
    verdicts = {name: result["verdict"] for name, result in read_results(directory).items()}
    assert (status, verdicts) == (1, dict.fromkeys(LEGACY_SKIPPED_CASE_IDS, "skipped") | {"new-tag": "passed"})
    status, stdout, _ = run_certify(
        "--comp-id=OMS", "--fix-port=0", "--driver", EXAMPLE_CLIENT_COMMAND, "--rerun", directory
    )
    assert (status, "Level: full" in stdout, "5 passed" in stdout) == (0, True, True)


def test_full_run_is_default_and_quick_warns_it_is_not_a_certification():
    _, stdout, stderr = run_certify("--list", "--quick")
    assert (len(stdout.splitlines()), len(QUICK_CASES), "no certification" in stderr) == (56, 56, True)
    assert (
        len(run_certify("--list")[1].splitlines())
        == len(run_certify("--list", "--full")[1].splitlines())
        == len(FULL_CASES)
    )
    status, _, stderr = run_certify("--comp-id=OMS", "--case=new-tag", "--quick")
    assert (status, "omit --quick" in stderr) == (2, True)


def test_manual_client_on_the_exchanges_own_port_gets_faults_and_is_audited(shared_server):
    comp_id, flags = shared_server.allocate_port_flags()
    client = shared_server.exchange.client(comp_id)
    with start_certify(*flags, "--case=slow-logout,limit-buy", "--timeout=10", stdin=subprocess.PIPE) as process:
        output = read_until_instruction(process, "out.")
        client.logout()
        output += read_until_instruction(process, "> Log on")
        client.logon(reset=False)
        output += read_until_instruction(process, "> Buy")
        for name in ("A", "B"):
            client.send("D", ClOrdID=name, Symbol=flags[-1], Side="1", OrderQty=10, OrdType="2", Price="1.50")
        output += process.communicate(timeout=60)[0]
    client.logout()
    assert f"Connect to 127.0.0.1:{shared_server.exchange.fix_port} " in output
    assert "sent one NewOrderSingle twice" in output
    assert "1 passed, 1 failed, 0 skipped" in output


@pytest.mark.parametrize("closing_source", [".close()", ""], ids=["closed", "left open"])
def test_storm_of_connections_without_a_logon_fails_the_case(tmp_path, closing_source):
    storm = f"        self.extra = [socket.create_connection((host, port)){closing_source} for _ in range(12)]\n"
    driver = build_client_variant(
        tmp_path / "client", [insert_before("session", "        self.target, self.int", storm)]
    )
    status, stdout, _ = run_certify("--comp-id=OMS", "--fix-port=0", "--case=logon,slow-logon", "--driver", driver)
    assert (status, "opened connections and sent no Logon on them" in stdout) == (1, True), stdout


def test_fix_port_forwards_to_a_running_exchange(shared_server):
    _, flags = shared_server.allocate_port_flags()
    cases_flag = "--case=split-frames,new-tag,slow-logout"
    status, stdout, _ = run_certify(*flags, "--fix-port=0", cases_flag, "--driver", EXAMPLE_CLIENT_COMMAND)
    assert (status, f":{shared_server.exchange.fix_port} " in stdout) == (0, False), stdout
