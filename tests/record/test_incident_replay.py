"""Scenarios from `record --as-venue`, played by clients through their drivers."""

import shlex
import sys

from tests.record.incidents import INCIDENTS, build_spread_frames
from tests.record.test_as_venue import record_incident
from tests.scenario.conftest import ROOT, read_results, run_scenarios_command


def run_incidents(directory, recordings, *driver_arguments):
    """Run `recordings`, by name, with the Python driver `driver_arguments`. Return each name's result."""
    for name, recording in recordings.items():
        (directory / f"{name}.yaml").write_text(recording.text)
    driver = shlex.join(map(str, [sys.executable, *driver_arguments]))
    completed = run_scenarios_command(directory, "--driver", driver, "--fix-port=0", "--report", directory / "report")
    assert completed.returncode in (0, 1), completed.stderr
    return {result["id"]: result for result in read_results(directory / "report")}


def test_example_client_passes_each_incident_that_it_handles(tmp_path):
    """The example ignores a Reject and a BusinessMessageReject, so it leaves those orders open."""
    recordings = {name: record_incident(*lines) for name, (lines, _) in INCIDENTS.items()}
    recordings["spread"] = record_incident(frames=build_spread_frames())
    results = run_incidents(tmp_path, recordings, ROOT / "examples/certification/client.py")
    failures = {name: result["detail"] for name, result in results.items() if result["verdict"] != "passed"}
    assert failures.keys() == {"business-reject", "session-reject"}, failures
    assert all("has 0 open for order1" in detail for detail in failures.values())
    assert len(results) == len(recordings)
