"""Correct clients whose choices a scenario's steps cannot follow are skipped, not failed."""

from contextlib import closing
from pathlib import Path

import pytest

from bulkport.external.operators.driver import DriverOperator
from tests.certify.client_variants import build_python_command
from tests.scenario.conftest import run_scenarios_command
from tests.scenario.external.conftest import CANCEL, FILL, ORDER, SERIES, TIMEOUT_SECONDS, assert_failed

OMS_PATH = Path(__file__).parents[2] / "chaos" / "oms" / "main.py"
CANCEL_DURING_REPLACE = f"""{ORDER}- exchange injects hold on oms
- oms replaces order with 8 @ 1.10 as smaller
- oms expects PendingReplace for smaller
- oms cancels smaller
"""


@pytest.mark.parametrize(
    ("option", "steps", "reason"),
    [
        (
            "--gap-fill-stale",
            f"{ORDER}- exchange injects lose on oms: {{match: {{MsgType: F}}}}\n{CANCEL}",
            "gap-filled",
        ),
        ("--one-in-flight", CANCEL_DURING_REPLACE, "two requests in flight"),
        ("--refuse-pending", CANCEL_DURING_REPLACE, "a client may refuse this"),
    ],
    ids=["gap fill", "one in flight", "refusal"],
)
def test_valid_choice_skips_the_scenario(play_steps, option, steps, reason):
    with closing(DriverOperator(build_python_command(OMS_PATH, option), TIMEOUT_SECONDS)) as driver:
        (result,) = play_steps(steps, driver, timeout=4)
    assert result.verdict == "skipped" and reason in result.detail, result.detail


def test_one_request_in_flight_skips_an_incident_with_two(write_scenario):
    header = "parties: {oms: {comp_id: CUST, external: yes}}\noverrides: {ports: {CUST: {type: scripted}}}"
    path = write_scenario("- oms buys 10 @ 1.20\n- oms buys 5 @ 1.10\n- oms has position 0", header)
    driver = build_python_command(OMS_PATH, "--one-in-flight")
    process = run_scenarios_command(path, "--fix-port=0", "--timeout=4", "--driver", driver)
    assert "skipped: oms buys 5 @ 1.10: it needs two requests in flight" in process.stdout, process.stderr


def test_client_that_sends_nothing_after_the_withheld_response_fails(play_script):
    def send_and_replace(client):
        client.buy(SERIES, 10, "1.20", ClOrdID="first")
        client.send("G", ClOrdID="smaller", OrigClOrdID="first", OrderQty=8, OrdType=2, Price="1.10")

    results = play_script(CANCEL_DURING_REPLACE, send_and_replace, timeout=3)
    assert_failed(results, "waited 3 s for the client's OrderCancelRequest")


def test_a_request_from_before_a_sequence_reset_is_not_awaited(play_steps, example_driver):
    steps = (
        f"{ORDER}{FILL}{CANCEL}- oms disconnects\n- oms logs on: {{ResetSeqNumFlag: Y}}\n"
        "- oms ignores what has come\n- oms has position 4\n"
    )
    (result,) = play_steps(steps, example_driver, timeout=5)
    assert result.verdict == "passed", result.detail
