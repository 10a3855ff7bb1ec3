"""The shipped scenarios."""

import tomllib
from xml.etree import ElementTree

import pytest

from bulkport.scenario.parsing.discovery import RULE_BOOK_DIRECTORY, find_scenarios
from gateway.configuration.profiles import load_profile
from tests.scenario.conftest import ROOT, execute_scenario_file, read_results, run_scenarios_command

RULES = tomllib.loads((ROOT / "config" / "rules.toml").read_text())
PROFILES = {path.stem: load_profile(path.stem) for path in (ROOT / "config" / "venues").glob("*.toml")}
# Every other rule applies to all venues: where a venue lacks the feature, a scenario tests the rejection.
PROFILE_FILTER_BY_RULE = {
    "ALLOC-1": lambda profile: profile.allocation == "price-time",
    "ALLOC-2": lambda profile: profile.allocation == "pro-rata",
    "AON-2": lambda profile: profile.all_or_none,
    "AON-3": lambda profile: profile.all_or_none,
    "PROT-4": lambda profile: profile.market_width_most,
    "PROT-5": lambda profile: profile.drill_through_bands,
    "PROT-6": lambda profile: profile.no_bid_offer,
    "PROT-7": lambda profile: profile.drill_through_bands and profile.complex_orders,
}
# No switch affects these rules (for ALLOC-3, none that differs by year), so one profile covers each.
SINGLE_VENUE_RULES = ("LOCK-10", "ALLOC-3", "RISK-3", "RISK-4", "FIX-4", "LIMIT-4")
# These are covered on the demo's profile, and on another only where it differs.
SINGLE_VENUE_RULE_PREFIXES = ("CPX-", "CROSS-", "AUC-2", "INST-5", "LINK-", "BOE-", "BULK-10")


def requires_scenario(rule, venue):
    if rule.startswith(SINGLE_VENUE_RULE_PREFIXES):
        return venue == "edgx-2019"
    return (
        venue == "edgx-2024" if rule in SINGLE_VENUE_RULES else PROFILE_FILTER_BY_RULE.get(rule, bool)(PROFILES[venue])
    )


REQUIRED_COVERAGE = {(rule, venue) for rule in RULES for venue in PROFILES if requires_scenario(rule, venue)}


def test_every_rule_has_a_scenario_on_every_applicable_profile():
    covered = {
        (rule, venue)
        for name, scenario in find_scenarios([RULE_BOOK_DIRECTORY]).items()
        for rule in scenario.rules
        for venue in scenario.venues
        if name.startswith(f"{rule}-") and any(step.is_assertion for step in scenario.list_venue_steps(venue))
    }
    assert sorted(REQUIRED_COVERAGE - covered) == []


def test_the_rule_book_passes_with_nothing_skipped(tmp_path):
    result = run_scenarios_command("--builtin", "--timeout", 30, "--report", tmp_path, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout
    results = read_results(tmp_path)
    assert {scenario_result["verdict"] for scenario_result in results} == {"passed"}
    assert {
        (rule, scenario_result["suite"]) for scenario_result in results for rule in scenario_result["rules"]
    } >= REQUIRED_COVERAGE
    assert len(results) == sum(len(scenario.venues) for scenario in find_scenarios([RULE_BOOK_DIRECTORY]).values())
    assert all(scenario_result["evidence"] for scenario_result in results)
    assert ElementTree.parse(tmp_path / "junit.xml").getroot().get("tests") == str(len(results))


@pytest.mark.bulkport(venue="bzx")
@pytest.mark.parametrize(
    "name",
    ["LOCK-2-orders", "LOCK-2-quotes", "LOCK-6-sliding", "LOCK-8-price-improving", "MM-1-quote-against-quote"],
)
def test_scenario_fails_against_a_different_venue_profile(exchange, monkeypatch, name):
    assert execute_scenario_file(next(RULE_BOOK_DIRECTORY.rglob(f"{name}.yaml")), exchange)[0].verdict == "passed"
    monkeypatch.setattr(exchange, "venue", "edgx-2019")
    result = execute_scenario_file(next(RULE_BOOK_DIRECTORY.rglob(f"{name}.yaml")), exchange)[0]
    assert result.verdict == "failed"
    assert result.differences


@pytest.mark.parametrize(
    ("only", "names"),
    [
        (["prot-2"], ["PROT-2-bands", "PROT-2-orders"]),
        (["MM"], sorted((path.stem for path in RULE_BOOK_DIRECTORY.rglob("MM-*")), key=lambda name: f"{name}.yaml")),
        (["*-nom,ORD-3", "ORD-4-duplicate-id"], ["ORD-3-sizes", "ORD-4-duplicate-id", "PROT-3-nom"]),
    ],
)
def test_only_selects_by_rule_prefix_or_name(only, names):
    assert list(find_scenarios([RULE_BOOK_DIRECTORY], only)) == names
