"""`bulkport run` on embedded exchanges: its output, reports and errors."""

import json
import re
from xml.etree import ElementTree

import pytest

from bulkport.scenario.grammar import FIELDS_BY_REPORT_NAME, PARTY_OPTIONS, STEP_SYNTAXES, TOP_LEVEL_KEYS
from tests.gateway.conftest import write_config
from tests.scenario.conftest import EXAMPLES, PARTIES, ROOT, read_results, run_scenarios_command

SCENARIOS_PAGE = (ROOT / "docs" / "scenarios.md").read_text()
ORDER_STEP = "- firm buys 10 @ 1.20 and is accepted"
FAILING_SCENARIO = """title: <b>Wrong</b> & [red]sure[/red]
rules: ORD-3
parties: {firm: FIRM}
steps:
  - firm buys 10 @ 1.20: {Account: <script>alert(1)</script>}
  - firm expects New:
      LeavesQty: 9
      Side: Sell
"""


@pytest.fixture(scope="module")
def mixed_verdict_run(tmp_path_factory):
    directory = tmp_path_factory.mktemp("mixed")
    (directory / "wrong.yaml").write_text(FAILING_SCENARIO)
    return run_scenarios_command(
        "wrong.yaml", EXAMPLES / "order-life.yaml", "--report", "out", cwd=directory
    ), directory / "out"


def test_failure_output_has_location_and_expected_and_received_values(mixed_verdict_run):
    result, _ = mixed_verdict_run
    assert (result.returncode, result.stderr) == (1, "")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    start = lines.index("FAILED wrong: <b>Wrong</b> & [red]sure[/red] [ORD-3]")
    assert lines[start + 1 : start + 6] == [
        "wrong.yaml:6",
        "firm expects New: firm received ExecutionReport #2, which differs",
        "Field Expected Received",
        "LeavesQty 9 10",
        "Side Sell Buy",
    ]
    assert lines[start + 6].startswith("EXCH -> firm ExecutionReport #2 ")
    assert lines[-2:] == ["FAILED: 1 passed, 1 failed, 0 skipped", "Report: out/report.html"]


def test_json_report_has_results_differences_and_evidence(mixed_verdict_run):
    report = json.loads((mixed_verdict_run[1] / "report.json").read_text())
    assert (report["command"], report["outcome"]) == ("run", "failed")
    failed, passed = report["results"]
    assert (failed["suite"], failed["location"], failed["rules"]) == ("edgx-2019", "wrong.yaml:6", ["ORD-3"])
    assert failed["differences"][0] == {"field": "LeavesQty", "expected": "9", "received": "10"}
    assert [
        (evidence["label"], evidence["text"].split()[0], evidence["decisive"]) for evidence in failed["evidence"]
    ] == [
        ("firm -> EXCH", "Logon", False),
        ("EXCH -> firm", "Logon", False),
        ("firm -> EXCH", "NewOrderSingle", False),
        ("EXCH -> firm", "ExecutionReport", True),
    ]
    assert passed["verdict"] == "passed"
    assert sum("ExecutionReport" in evidence["text"] for evidence in passed["evidence"]) == 6


def test_junit_report_has_failure_location_and_messages(mixed_verdict_run):
    root = ElementTree.parse(mixed_verdict_run[1] / "junit.xml").getroot()
    assert (root.get("tests"), root.get("failures")) == ("2", "1")
    case = root.find(".//testcase[failure]")
    assert (case.get("classname"), case.get("file"), case.get("line")) == ("bulkport.run.edgx-2019", "wrong.yaml", "6")
    assert "LeavesQty: expected 9, received 10" in case.findtext("failure")
    assert "|35=D|" in case.findtext("system-out")


def test_html_report_is_self_contained_and_escapes_text(mixed_verdict_run):
    page = (mixed_verdict_run[1] / "report.html").read_text()
    assert all(text in page for text in ("wrong.yaml:6", "&lt;b&gt;Wrong", "&lt;script&gt;alert", "NewOrderSingle"))
    assert not re.search(r"<script>alert|<b>Wrong|(src|href)=\"(?!#|data:)", page)


def test_example_scenarios_pass_on_each_declared_venue(tmp_path):
    assert run_scenarios_command(EXAMPLES, "--report", tmp_path).returncode == 0
    assert [(result["suite"], result["id"], result["verdict"]) for result in read_results(tmp_path)] == [
        ("edgx-2018", "quote-locks-the-market", "passed"),
        ("edgx-2019", "lost-fill", "passed"),
        ("edgx-2019", "order-life", "passed"),
        ("edgx-2019", "quote-locks-the-market", "passed"),
    ]


def test_overrides_apply_to_config_with_relative_paths(write_scenario, tmp_path):
    directory = tmp_path / "exchange"
    directory.mkdir()
    (directory / "own.toml").write_text('base = "bzx"\nmax_bulk_quotes = 1\n')
    (directory / "series.csv").write_text("series\nABC351221C00010000\n")
    config = write_config(directory, top='series_file = "series.csv"')
    config.write_text(config.read_text().replace('venue = "edgx"', 'venue = "own.toml"'))
    steps = """
        - alpha quotes 1 @ 1.00 / 1 @ 1.30
        - alpha expects MassQuoteAck: {rule: BULK-1}
        - customer sells 1 @ 1.20 and is accepted
        - firm buys 1 @ 1.31
        - firm expects Rejected: {rule: PROT-2}
    """
    header = "config: exchange\\exchange.toml\nseries: ABC351221C00010000\noverrides: {order_fat_finger: 0.10}"
    result = run_scenarios_command(write_scenario(steps, f"{PARTIES}\n{header}"))
    assert (result.returncode, result.stderr) == (0, ""), result.stdout
    assert "own.toml  1 passed" in result.stdout


@pytest.mark.parametrize(
    ("header", "flags", "expected_substring"),
    [
        ("parties: {firm: FRIM}", [], "test.yaml:1: the exchange has no port 'FRIM'; did you mean FIRM?"),
        (f"{PARTIES}\nconfig: missing.toml", [], "test.yaml:2: "),
        (f"{PARTIES}\noverrides: {{bulk_fat_fnger: 1}}", [], "test.yaml:2: overrides: unknown key 'bulk_fat_fnger'"),
        (f"{PARTIES}\nvenues: bzx", ["--venue", "c2"], "none of these scenarios is for this venue"),
        (PARTIES, ["missing.yaml"], "missing.yaml: No such file"),
        (PARTIES, ["--venue", "edxg"], "did you mean edgx?"),
        (PARTIES, ["--only", "tset"], "did you mean test?"),
        (PARTIES, ["--connect", "9878"], "should be HOST:PORT"),
        (PARTIES, ["--party", "frim=X"], "did you mean"),
        (PARTIES, ["--timeout", "nan"], "--timeout should be above 0"),
        (PARTIES, ["--report", "test.yaml"], "this is a file"),
    ],
)
def test_invalid_input_exits_2_with_one_error_line(write_scenario, tmp_path, header, flags, expected_substring):
    result = run_scenarios_command(write_scenario(ORDER_STEP, header), *flags, cwd=tmp_path)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert expected_substring in result.stderr


def test_documentation_lists_every_step_key_report_and_flag():
    flags = set(re.findall(r"^  (--[a-z-]+)", run_scenarios_command("--help").stdout, re.MULTILINE)) - {"--help"}
    terms = [
        *(syntax.template for syntax in STEP_SYNTAXES),
        *TOP_LEVEL_KEYS,
        *PARTY_OPTIONS,
        *FIELDS_BY_REPORT_NAME,
        *flags,
    ]
    terms += [key for syntax in STEP_SYNTAXES for key in syntax.options]
    assert [term for term in terms if f"`{term}" not in SCENARIOS_PAGE.replace("\\|", "|")] == []


def test_documented_scenarios_pass(tmp_path):
    blocks = re.findall(r"```yaml\n(.*?)```", SCENARIOS_PAGE, re.DOTALL)
    for index, block in enumerate(blocks):
        (tmp_path / f"{index}.yaml").write_text(block)
    result = run_scenarios_command(tmp_path)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout
    assert f"Scenarios: {len(blocks)}\n" in result.stdout
