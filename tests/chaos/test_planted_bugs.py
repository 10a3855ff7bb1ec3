"""A search finds a planted bug, and its scenario then tells the buggy client from the correct one."""

import json
import re

import pytest

from tests.chaos.conftest import build_driver_command, run_bulkport, run_chaos


@pytest.mark.parametrize(
    ("bug_name", "seed", "expected_id"),
    [
        ("resent_amendment_is_discarded", 3767, "state-bust-fill-resend"),
    ],
)
def test_a_bug_is_shrunk_to_a_scenario_that_reproduces_it(tmp_path, bug_name, seed, expected_id):
    buggy_driver = build_driver_command("bugs/main.py", bug_name)
    flags = "--bulk-comp-id=QUOTER", f"--seed={seed}", "--runs=1", "--timeout=3"
    result, report = run_chaos(tmp_path, buggy_driver, *flags)
    (failure,) = report["failures"]
    assert (result.returncode, failure["id"], failure["seed"], failure["confirmed"]) == (1, expected_id, seed, True)
    assert len(failure["steps"]) <= 6
    page = (tmp_path / "report" / "report.html").read_text()
    assert re.search(r'class="diagram".*class="step".*class="marker".*class="out', page, re.DOTALL)

    scenario_path, failed_result = f"report/{failure['scenario']}", report["results"][0]
    replay = run_bulkport(tmp_path, "run", scenario_path, "--driver", buggy_driver, "--timeout=3", "--report=replay")
    (replayed_result,) = json.loads((tmp_path / "replay" / "report.json").read_text())["results"]
    assert replay.returncode == 1
    assert replayed_result["detail"].endswith(failed_result["detail"])
    assert replayed_result["differences"] == failed_result["differences"]
    assert run_bulkport(tmp_path, "run", scenario_path, "--driver", build_driver_command("oms/main.py")).returncode == 0
