"""Scenarios on a port with `pending_new`."""

from bulkport import Exchange
from tests.scenario.conftest import execute_scenario_file, read_results, run_scenarios_command

HEADER = "overrides: {ports: {FIRM: {pending_new: yes}}}\nparties: {firm: FIRM}"


def test_pending_new_is_matched_by_a_step_that_expects_it_and_skipped_by_any_other(write_scenario, tmp_path):
    steps = """
        - firm buys 1 @ 1.00 as first and is accepted
        - firm buys 1 @ 1.00 as second
        - firm expects PendingNew for second
        - firm expects New for second
        - firm buys 1 @ 1.00 as third
        - firm expects New for third
        - firm expects nothing
        - firm buys 1 @ 1.00 as fourth
        - firm expects Rejected for fourth
    """
    run_scenarios_command(write_scenario(steps, HEADER), "--report", tmp_path / "report")
    failures = [result for result in read_results(tmp_path / "report") if result["verdict"] != "passed"]
    assert [(result["location"][-3:], result["differences"][0]["received"]) for result in failures] == [(":12", "New")]


def test_pending_new_is_skipped_on_a_port_that_a_logon_creates(write_scenario):
    path = write_scenario("- firm buys 1 @ 1.00 and is accepted", "parties: {firm: ANYONE}")
    with Exchange.start(open=True, arguments=["--pending-new"]) as exchange:
        assert execute_scenario_file(path, exchange)[0].verdict == "passed"
