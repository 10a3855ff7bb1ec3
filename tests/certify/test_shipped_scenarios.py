"""The shipped cases that are scenario files."""

import pytest

from bulkport.certify.case import CASE_DIRECTORY
from bulkport.certify.catalog import FULL_CASES
from bulkport.cli.scenarios import load_exchange_summary
from bulkport.scenario.parsing.discovery import find_scenarios
from bulkport.scenario.runner import RunOptions, run_embedded_scenarios
from bulkport.scenario.target import Target


def test_every_file_is_a_case():
    assert {path.stem for path in CASE_DIRECTORY.rglob("*.yaml")} < FULL_CASES.keys()


@pytest.mark.parametrize(
    ("fix", "dialect", "venues"),
    [
        ("4.2", "bulkport", ["edgx-2018", "c2-2019", "bzx-2018"]),
        ("4.2", "cboe", ["edgx-2024"]),
        ("4.4", "standard", ["bzx-2024"]),
        ("5.0sp2", "standard", ["c2-2024"]),
    ],
)
def test_expected_reports_and_books_hold_when_bulkport_plays_the_client(fix, dialect, venues):
    scenarios = find_scenarios([CASE_DIRECTORY])
    del scenarios["lost-answers"]  # only an external party gets the TestRequest that reveals the gap
    for scenario in scenarios.values():
        scenario.venues, scenario.parties["oms"]["external"] = list(venues), "no"
    options = RunOptions(None, None, Target(("", 0), "EXCH", fix=fix, dialect=dialect))
    results = run_embedded_scenarios(scenarios, options, load_exchange_summary)
    not_passed = {result.id: (result.suite, result.detail) for result in results if result.verdict != "passed"}
    other_dialect_ids = {name for name, scenario in scenarios.items() if scenario.dialects not in ([], [dialect])}
    assert not_passed.keys() == other_dialect_ids, not_passed
