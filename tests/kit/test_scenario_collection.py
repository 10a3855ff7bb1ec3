"""pytest collects scenario files, and leaves other YAML files alone."""

import subprocess
import sys

import pytest

from bulkport.pytest_scenarios.detection import is_scenario_file
from bulkport.scenario.parsing.discovery import RULE_BOOK_DIRECTORY
from tests.certify.conftest import EXAMPLE_CLIENT_COMMAND

PASSING = "parties: {oms: CUST}\nsteps:\n  - oms buys 10 @ 1.20 and is accepted\n  - book is: {bids: [10 @ 1.20]}\n"
PIPELINE = "trigger: [main]\nsteps:\n  - script: make test\n  - wait 5s\n"


def run_pytest(directory, text_by_name, *arguments):
    for name, text in text_by_name.items():
        (directory / name).parent.mkdir(exist_ok=True)
        (directory / name).write_text(text)
    command = [sys.executable, "-m", "pytest", "-p", "no:schemathesis", "-rA", *arguments]
    return subprocess.run(command, cwd=directory, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    "text",
    [
        PASSING.replace("parties", "partys"),
        PASSING.replace("steps", "actions"),
        PASSING.replace("steps:", "steps"),
        PASSING.replace("}\n", "\n").replace("  ", "\t"),
        PASSING.upper(),
        "parties: {oms: CUST}\nsteps:\n  - oms bys ten\n",
        "parties: {oms: CUST}\nsteps:\n",
        "steps:\n  - book is empty\n",
        '{"parties": {"oms": "CUST"}, "steps": ["oms buys 1 @ 1.20 and is accepted"]}',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_scenario_with_a_mistake_is_detected(tmp_path, text, encoding):
    (tmp_path / "a.yaml").write_text(text, encoding, newline="\r\n")
    assert is_scenario_file(tmp_path / "a.yaml")


@pytest.mark.parametrize(
    "text",
    [
        PIPELINE,
        "",
        "{{ not: [yaml",
        "parties:\n  - id: ABC\n    role: executing firm\n",
        "parties: [a, b]\nsteps:\n  - action: send\n",
        "parties: [a, b]\nsteps: 3\n",
        "workflow: settle\nparties: [a, b]\nsteps:\n  - a pays b\n",
        "steps:\n  - user logs on\n  - user expects Welcome\n",
        "jobs:\n  test:\n    steps:\n      - run: echo oms buys 1 @ 1.20\n",
    ],
)
def test_unrelated_yaml_is_not_detected(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text)
    assert not is_scenario_file(tmp_path / "a.yaml")


def test_every_shipped_scenario_is_detected():
    assert {is_scenario_file(path) for path in RULE_BOOK_DIRECTORY.rglob("*.yaml")} == {True}


def test_unrelated_yaml_imports_only_the_detector(tmp_path):
    source = """
import sys
def test_it():
    names = [name for name in sys.modules if name.startswith(("bulkport.", "fixspec", "yaml"))]
    assert all(name.startswith("bulkport.pytest_") for name in names)
"""
    assert "= 1 passed" in run_pytest(tmp_path, {"test_it.py": source, "pipeline.yml": PIPELINE}).stdout


def test_each_venue_is_a_test_beside_the_projects_own_under_xdist(tmp_path):
    files = {
        "gateway.py": "raise SystemExit('shadowed')",
        "test_own.py": "def test_own(): ...",
        "first.yaml": f"venues: [edgx, c2]\n{PASSING}",
        "second.yaml": PASSING,
        "wrong.yaml": PASSING.replace("[10 @", "[9 @"),
        "misspelled.yaml": PASSING.replace("buys", "bys"),
        "skipped.yaml": f"dialects: cboe\n{PASSING}",
    }
    output = run_pytest(tmp_path, files, "-n", "2").stdout
    assert "2 failed, 4 passed, 1 error" in output
    assert "PASSED first.yaml::first[c2-2019]" in output and "misspelled.yaml:3: unknown step" in output
    assert "wrong.yaml:4: book is: " in output and "9 @ 1.20" in output and "oms -> EXCH  NewOrderSingle" in output
    assert "FAILED skipped.yaml::skipped" in output


def test_settings_select_files_and_venue_and_allow_skips(tmp_path):
    files = {
        "pytest.ini": "[pytest]\nbulkport_scenarios = fix\nbulkport_venue = c2\nbulkport_allow_skips = true\n",
        "conftest.py": "import pytest\n@pytest.fixture(autouse=True)\ndef announce(): print('own fixture')",
        "elsewhere.yaml": PASSING,
        "fix/both.yaml": f"venues: [edgx, c2]\n{PASSING}",
        "fix/other.yaml": f"venues: bzx\n{PASSING}",
        "fix/skipped.yaml": f"dialects: cboe\n{PASSING}",
        "fix/unrecognizable.yaml": "buy ten",
    }
    output = run_pytest(tmp_path, files, "--continue-on-collection-errors").stdout
    assert "1 passed, 2 skipped, 1 error" in output and "both[c2]" in output and "own fixture" in output


def test_driver_plays_the_external_party(tmp_path):
    files = {"first.yaml": PASSING, "second.yaml": f"{PASSING}  - oms has position 1\n"}
    arguments = ("-o", "bulkport_external=oms", "--bulkport-driver", EXAMPLE_CLIENT_COMMAND)
    output = run_pytest(tmp_path, files, *arguments).stdout
    assert "1 failed, 1 passed" in output and "was 0, and should be 1" in output


@pytest.mark.parametrize(("party", "expected_error"), [("oms", "set bulkport_driver"), ("omss", "did you mean oms?")])
def test_external_party_is_never_played_by_bulkport(tmp_path, party, expected_error):
    output = run_pytest(tmp_path, {"first.yaml": PASSING}, "-o", f"bulkport_external={party}").stdout
    assert "1 failed" in output and expected_error in output
