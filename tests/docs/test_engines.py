"""The settings and the CI job of docs/engines.md work as written."""

import json
import sys
from xml.etree import ElementTree

import pytest

from bulkport import Exchange
from bulkport.starter_files import write_starter_files
from tests.docs.pages import ROOT, extract_code_blocks, require_programs, run_command
from tests.support.raw_client import SERIES

SETTINGS, FIXT, SUB_IDS = extract_code_blocks("docs/engines.md", "ini")
JOB, AFTER_TEST = extract_code_blocks("docs/engines.md", "sh")
FIX42_SETTINGS = "DataDictionary=FIX42.xml\nBeginString=FIX.4.2\n"
SEND_ORDER_COMMAND = (
    'bulkport send --connect "127.0.0.1:$FIX_PORT" --wait 0 --comp-id OMS --dialect standard '
    f"D ClOrdID=A1 Symbol={SERIES} Side=Buy OrderQty=1 Price=1.10"
)


@pytest.mark.parametrize(
    ("dialect", "fix", "lines"),
    [("bulkport", "4.2", FIX42_SETTINGS), ("cboe", "4.2", FIX42_SETTINGS + SUB_IDS), ("standard", "5.0sp2", FIXT)],
    ids=["bulkport", "cboe", "standard"],
)
def test_quickfix_trades_with_documented_settings(tmp_path, dialect, fix, lines):
    assert FIX42_SETTINGS in SETTINGS
    write_starter_files(tmp_path, fix, dialect)
    with Exchange.start(tmp_path / "exchange.toml") as exchange:
        settings = SETTINGS.replace(FIX42_SETTINGS, lines).replace("9878", str(exchange.fix_port))
        (tmp_path / "page.cfg").write_text(f"{settings}[SESSION]\nSenderCompID=ALPHBULK\n")
        completed = run_command([sys.executable, ROOT / "examples/quickfix/initiator.py", "page.cfg"], tmp_path)
    assert completed.returncode == 0 and "having rejected 0 messages" in completed.stdout, completed.stdout


def run_ci_job(directory, test_commands, script=JOB):
    require_programs("bash", "curl", "jq", "iconv")
    (directory / "fix-tests.sh").write_text(script)
    (directory / "after-test.sh").write_text(AFTER_TEST.replace("limit=1000", "limit=4"))  # to exercise pagination
    completed = run_command(["bash", "fix-tests.sh", "bash", "-ec", "\n".join(test_commands)], directory)
    reports = directory.glob("fix-results/*/junit.xml")
    return completed, {path.parent.name: bool(ElementTree.parse(path).findall(".//failure")) for path in reports}


def test_ci_job_passes_valid_client_and_resets_between_tests(tmp_path):
    after_test_command = "bash after-test.sh"
    sale = json.dumps({"series": SERIES, "side": "sell", "size": 1, "price": "1.10"})
    fill_while_disconnected = f"curl -fsS $FIX_API/orders -H 'Content-Type: application/json' -d '{sale}'"
    first = [f"{SEND_ORDER_COMMAND} Text=café", f"{after_test_command} one", f"{after_test_command} silent"]
    completed, failed_by_name = run_ci_job(
        tmp_path, [*first, SEND_ORDER_COMMAND, fill_while_disconnected, f"{after_test_command} two"]
    )
    assert (completed.returncode, failed_by_name) == (0, {"one": False, "two": False}), completed.stdout
    assert completed.stdout.count("ExecType=New") == 2
    assert [(tmp_path / f"fix-results/{name}.log").read_bytes().count(b"\n") for name in ("one", "two")] == [8, 9]


def test_ci_job_fails_on_log_check_error(tmp_path):
    completed, failed_by_name = run_ci_job(
        tmp_path, [f"{SEND_ORDER_COMMAND} Account= || true", "bash after-test.sh bad"]
    )
    assert (completed.returncode, failed_by_name) == (1, {"bad": True}), completed.stdout


def test_ci_job_propagates_test_exit_status_and_writes_reports(tmp_path):
    completed, failed_by_name = run_ci_job(tmp_path, [SEND_ORDER_COMMAND, "bash after-test.sh one", "exit 7"])
    assert (completed.returncode, failed_by_name) == (7, {"one": False}), completed.stdout


def test_ci_job_fails_without_a_log(tmp_path):
    assert run_ci_job(tmp_path, ["true"])[0].returncode == 1


def test_ci_job_prints_exchange_start_failure(tmp_path):
    completed, _ = run_ci_job(tmp_path, ["true"], JOB.replace("--open", "--config absent.toml"))
    assert completed.returncode != 0 and "absent.toml" in completed.stdout
