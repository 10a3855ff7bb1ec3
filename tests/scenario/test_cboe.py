"""Venue groups, table overrides, the risk steps and Cboe's dialect."""

import re

import pytest

from bulkport.scenario.parsing.parser import read_scenario
from fixspec.shared.text_file import InputError
from tests.scenario.conftest import PARTIES, ROOT, read_results, run_scenarios_command

PRE_2024_VENUES = ["bzx-2018", "c2-2018", "c2-2019", "edgx-2018", "edgx-2019"]
VENUES_2024 = ["bzx-2024", "c2-2024", "edgx-2024"]
ADD_LIMIT_STEP = "- exchange adds a risk limit as mine: {efid: FIRM, root: XYZ, counter: Volume, limit: 10}"


@pytest.mark.parametrize(
    ("venues", "expected"),
    [
        ("all", sorted(PRE_2024_VENUES + VENUES_2024)),
        ("pre-2024", PRE_2024_VENUES),
        ("[ALL, 2024, c2]", PRE_2024_VENUES + VENUES_2024),
        ("[all, edgx-2024]", [*PRE_2024_VENUES, "edgx-2024"]),
    ],
)
def test_venue_groups_expand_to_their_profiles(write_scenario, venues, expected):
    assert read_scenario(write_scenario("- book is empty", f"venues: {venues}")).venues == expected


@pytest.mark.parametrize(
    ("venues", "expected"), [("all", PRE_2024_VENUES + VENUES_2024), ("[all, 2024]", PRE_2024_VENUES)]
)
def test_branch_on_all_follows_the_meaning_of_all_in_venues(write_scenario, venues, expected):
    (branch,) = read_scenario(write_scenario("- on all: [book is empty]", f"venues: {venues}")).steps
    assert branch.venues == set(expected)


def test_name_defined_only_in_pre_2024_branch_is_an_error_on_2024_venue(write_scenario):
    order = "[firm buys 1 @ 1.00 as b1 and is accepted]"
    path = write_scenario(f"- on {', '.join(PRE_2024_VENUES)}: {order}\n- firm cancels b1")
    assert read_scenario(path).has_branches
    result = run_scenarios_command(path, "--venue", "c2-2024")
    assert (result.returncode, "no earlier step on c2-2024 gives the name 'b1'" in result.stderr) == (2, True)


def test_documented_overrides_example_passes(tmp_path):
    section = (ROOT / "docs" / "scenarios.md").read_text().partition("## Risk limits and purges")[2]
    text = re.search(r"```yaml\n(.*?)```", section, re.DOTALL)[1]
    text = text.replace("{dialect: cboe}", "{dialect: cboe, sender_sub_id: 007, max_order_size: 25}")
    (path := tmp_path / "manual.yaml").write_text(text.replace("  risk:", "  drill_through_bands: [[5, 0.1]]\n  risk:"))
    result = run_scenarios_command(path, "--report", tmp_path / "out")
    assert (result.returncode, result.stderr) == (0, ""), result.stdout
    assert "50=007" in read_results(tmp_path / "out")[0]["evidence"][0]["frame"]


@pytest.mark.parametrize(
    ("overrides", "expected_substring"),
    [
        ("risk: [{efid: NOPE, counter: count, limit: 1}]", "NOPE"),
        ("classes: {xyz: {dpm: Firm}}", "needs XYZ among its appointments"),
        ("ports: {FIRM44: {dialect: cboe}}", "only in FIX 4.2"),
    ],
)
def test_invalid_override_error_has_its_line_number(write_scenario, overrides, expected_substring):
    result = run_scenarios_command(write_scenario("- book is empty", f"{PARTIES}\noverrides: {{{overrides}}}"))
    assert (result.returncode, "test.yaml:2: overrides: " in result.stderr, expected_substring in result.stderr) == (
        2,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("step", "difference"),
    [
        ("exchange has risk limit mine: {value: 1}", ("value", "1", "0")),
        ("exchange has risk limit FIRM:XYZ:volume:day: {tripped: no}", ("tripped", "no", "yes")),
        ("exchange has no lockout", ("lockout", "(none)", "efid FIRM, root XYZ, rule RISK-3")),
        ("exchange has a lockout: {root: NKL}", ("lockout", "root NKL", "efid FIRM, root XYZ, rule RISK-3")),
        (
            "exchange has a lockout: {custom_group: 7}",
            ("lockout", "custom_group 7", "efid FIRM, root XYZ, rule RISK-3"),
        ),
    ],
)
def test_unmet_risk_assertion_fails_with_difference(run_steps, step, difference):
    result = run_steps(f"{ADD_LIMIT_STEP}\n- exchange trips risk limit mine\n- {step}")
    assert (result.verdict, result.differences) == ("failed", [difference])


@pytest.mark.parametrize(
    ("step", "header", "expected_substring"),
    [
        ("exchange trips risk limit mine", PARTIES, "no earlier step gives the name 'mine'"),
        ("exchange adds a risk limit: {efid: FIRM, limit: 1}", PARTIES, "needs `counter`, `limit`, and either"),
        ("book is empty", "parties: {firm: {fix: 4.4, dialect: cboe}}", "spoken only in FIX 4.2"),
    ],
)
def test_invalid_risk_step_or_dialect_raises_at_parse_time(write_scenario, step, header, expected_substring):
    with pytest.raises(InputError, match=expected_substring):
        read_scenario(write_scenario(f"- {step}\n- book is empty", header))


def test_cboe_dialect_flag_configures_ports_and_skips_incompatible_scenarios(write_scenario, tmp_path):
    order = "- firm buys 1 @ 1.00 as b1 and is accepted\n- firm cancels b1 and is accepted"
    paths = [
        write_scenario(order, "parties: {firm: FIRM44}", "a"),
        write_scenario(order, "parties: {firm: {comp_id: FIRM, fix: 4.2}}\ndialects: bulkport", "b"),
        write_scenario(order, "parties: {firm: {comp_id: FIRM44, fix: 4.4}}", "c"),
    ]
    assert (
        run_scenarios_command(*paths, "--dialect", "cboe", "--allow-skips", "--report", tmp_path / "out").returncode
        == 0
    )
    results = read_results(tmp_path / "out")
    assert [scenario_result["verdict"] for scenario_result in results] == ["passed", "skipped", "skipped"]
    assert "202=50" in results[0]["evidence"][2]["frame"]
    result = run_scenarios_command(*paths, "--dialect", "cboe", "--fix", "4.4")
    assert (result.returncode, "only in FIX 4.2" in result.stderr) == (2, True)
