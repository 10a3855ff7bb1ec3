"""Steps for spreads, crosses and auction responses: other dialects, invalid steps and failing expectations."""

import pytest

from bulkport.scenario.parsing.parser import read_scenario
from fixspec.shared.text_file import InputError
from tests.scenario.conftest import PARTIES, read_results, run_scenarios_command

STRATEGY_HEADER = f"""{PARTIES}
values: {{low: XYZ351221C00045000}}
strategies: {{vertical: [buy $low, sell $series], mirrored: [sell $low, buy $series]}}"""
LEGGING_STEPS = """
- house sells 5 @ 2.20 in $low
- house buys 5 @ 1.00
- firm buys 6 @ 1.20 in vertical and is accepted: {RoutingInst: BL}
- firm expects Package 5 @ 1.20
- firm expects leg bought 5 @ 2.20 in $low
- firm expects leg sold 5 @ 1.00
- book of mirrored is: {offers: [1 @ -1.20]}
"""
SELECTED_SCENARIOS = "CPX-1-definition,CPX-2-replace,CPX-4-whole-units,CPX-6-pro-rata,CROSS-1-multi-leg,CROSS-3"


@pytest.mark.parametrize(
    ("fix", "dialect", "multi_leg_cross_verdict"),
    [("4.2", "cboe", "passed"), ("4.4", "standard", "skipped"), ("5.0sp2", "standard", "skipped")],
)
def test_spread_steps_pass_in_each_dialect_that_supports_them(tmp_path, fix, dialect, multi_leg_cross_verdict):
    result = run_scenarios_command(
        "--builtin", "--only", SELECTED_SCENARIOS, "--fix", fix, "--dialect", dialect, "--report", tmp_path
    )
    verdicts = {scenario_result["id"]: scenario_result["verdict"] for scenario_result in read_results(tmp_path)}
    assert verdicts.pop("CROSS-1-multi-leg") == multi_leg_cross_verdict, result.stdout
    assert list(verdicts.values()) == ["passed"] * 5, result.stdout


@pytest.mark.parametrize(
    ("old", "new", "field"),
    [
        ("leg sold", "leg bought", "Side"),
        ("bought 5 @ 2.20 in $low", "bought 5 @ 2.20", "series"),
        ("leg sold 5 @ 1.00", "Package 5 @ 1.00", "MultiLegReportingType"),
        ("1 @ -1.20", "1 @ 1.20", "offer 1"),
    ],
)
def test_wrong_leg_or_book_expectation_fails(run_steps, old, new, field):
    assert run_steps(LEGGING_STEPS, STRATEGY_HEADER).verdict == "passed"
    assert [name for name, _, _ in run_steps(LEGGING_STEPS.replace(old, new), STRATEGY_HEADER).differences] == [field]


def test_response_price_follows_legs_of_auctioned_order(run_steps):
    steps = """
    - clock stops
    - firm buys 10 @ -1.00 in mirrored as credit and is accepted
    - house responds to credit with 4 @ -1.02
    - customer responds to credit with 6 @ -1.01 and is accepted
    - clock advances 100 ms
    - firm expects Package 4 @ -1.02
    - firm expects Package 6 @ -1.01
    - customer expects Package 6 @ -1.01: {Side: Sell}
    - house responds to credit with 1 @ -1.02
    """
    assert "no auction is running for credit" in run_steps(steps, f"{STRATEGY_HEADER}\nignore: [Leg]").detail


@pytest.mark.parametrize(
    ("header", "step", "expected_substring"),
    [
        (STRATEGY_HEADER, "firm buys 1 @ 1.00 in vertcal", "did you mean"),
        (STRATEGY_HEADER, "away becomes 1.00 / 1.20 in vertical", "takes a series"),
        (
            STRATEGY_HEADER,
            "firm crosses a buy of 1 @ 1.00 against other: {contras: [{Capacity: M}]}",
            "`against` or `contras`",
        ),
        (STRATEGY_HEADER.replace("buy $low", "long $low"), "firm asks for vertical", "should read"),
        (STRATEGY_HEADER.replace("buy $low", "buy $lwo"), "firm asks for vertical", "does not give the name"),
        (STRATEGY_HEADER.replace("vertical", "XYZ"), "firm asks for XYZ", "a small letter"),
    ],
)
def test_invalid_strategy_or_cross_step_raises_with_reason(write_scenario, header, step, expected_substring):
    with pytest.raises(InputError, match=expected_substring):
        read_scenario(write_scenario(f"- {step}\n- firm expects New", header))
