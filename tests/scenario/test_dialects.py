"""Scenarios in every version and dialect, and steps that could never match."""

import pytest

from bulkport.scenario.executor import ScenarioRun, execute_scenario
from bulkport.scenario.parsing.parser import read_scenario
from bulkport.scenario.target import Target
from fixspec.message import Message
from fixspec.shared.text_file import InputError
from tests.scenario.conftest import execute_scenario_file, read_results, run_scenarios_command

pytestmark = pytest.mark.bulkport(open=True)
VERSIONS = ["4.2", "FIX.4.4", "5.0 SP2"]
ORDER_LIFECYCLE_STEPS = """
    - me buys 10 @ 1.00 as b1 and is accepted: {NoAllocs: [{AllocShares: 10, AllocAccount: A}]}
    - me replaces b1 as b2 and is accepted: {OrderQty: 9}
    - me sends OrderStatusRequest: {ClOrdID: $b2}
    - me expects Status for b2
    - exchange fills b2 with 3
    - me expects Trade 3 @ 1.00 for b2: {LastQty: 3, ExecType: PartiallyFilled}
    - exchange corrects the last trade of b2 to 2 @ 1.00
    - me expects Corrected for b2
    - exchange busts the last trade of b2
    - me expects Busted for b2
    - exchange injects hold on me
    - me sends OrderCancelRequest as c1: {OrigClOrdID: $b2}
    - me expects PendingCancel for c1
    - exchange fills b2
    - me expects Filled for b2
    - exchange clears the faults of me
    - me expects OrderCancelReject for c1
    - me quotes and is accepted: {entries: [1 @ 1.00 / -, 1 @ 1.00 / - in NKL351221C00025000]}
    - me sends QuoteCancel as z: {QuoteCancelType: All}
    - me expects MassQuoteAck for z
    - away becomes 1.00 / 1.20
    - me buys 1 @ 1.25 as b3 and is accepted: {RoutingInst: BookOnly, DisplayIndicator: MultiplePriceAdjust}
    - away becomes 1.00 / 1.22
    - me expects Repriced for b3
    - me sends TradingSessionStatusRequest as day: {SubscriptionRequestType: Snapshot}
    - me expects TradingSessionStatus for day: {TradSesStatus: Open}
    - me sends MarketDataRequest as md: {SubscriptionRequestType: Snapshot, entries: [{Symbol: $series}]}
    - me expects MarketDataSnapshotFullRefresh for md
    - me logs out
"""


def build_standard_party(fix="4.4"):
    return f"parties: {{me: {{comp_id: MY DESK, fix: {fix}, dialect: standard}}}}"


@pytest.mark.parametrize("fix", VERSIONS)
def test_steps_and_event_names_work_on_standard_port(run_steps, fix):
    result = run_steps(ORDER_LIFECYCLE_STEPS, build_standard_party(fix))
    assert result.verdict == "passed", (result.detail, result.differences)


@pytest.mark.parametrize("fix", VERSIONS)
def test_rejected_quote_fails_is_accepted_on_standard_port(run_steps, fix):
    step = "- me quotes 1 @ 1.005 / 1000000 @ 1.30"
    assert run_steps(f"{step} and is accepted", build_standard_party(fix)).verdict == "failed"
    assert (
        run_steps(f"{step}\n- me expects MassQuoteAck: {{rule: ORD-3, reason: M}}", build_standard_party(fix)).verdict
        == "passed"
    )


@pytest.mark.parametrize("fix", ["4.2", "5.0sp2"])
def test_cleanup_without_api_cancels_orders_and_quotes_on_standard_port(exchange, write_scenario, fix):
    steps = "- me buys 1 @ 1.00 and is accepted\n- me quotes - / 1 @ 1.30 and is accepted"
    assert (
        execute_scenario_file(write_scenario(steps, build_standard_party(fix)), exchange, api=False)[0].verdict
        == "passed"
    )
    sent = [item["summary"].split()[0] for item in exchange.messages("MY_DESK") if item["direction"] == "out"]
    assert (exchange.orders(), sent.count("MassQuoteAck"), "Reject" in sent) == ([], 2, False)


@pytest.mark.parametrize(
    ("step", "expected_substring"),
    [
        ("me expects 8: {ExecType: 2}", "never 2 in the standard dialect of FIX 4.4; the choices are New, "),
        ("me expects 8: {ExecType: $word}", "'Fill' is no value of ExecType"),
        ("me expects PendingNew", "never PendingNew"),
        ("me expects ZZ", "is no message of FIX; the choices are"),
        ("me expects NewOrderSingle", "never sends NewOrderSingle"),
        ("me expects New: {WorkingPrice: (any)}", "is not in ExecutionReport"),
        ("me expects New: {WorkingPrice: (absent)}", "(absent) shows nothing"),
        ("me expects New: {save: {price: WorkingPrice}}", "is not in ExecutionReport"),
        ("me expects MassQuoteAck: {entries: [{BidResult: New}]}", "is not in MassQuoteAck"),
        ("exchange injects drop on me: {match: {ExecType: 2}}", "never 2"),
    ],
)
def test_unmatchable_step_raises_before_any_message_is_sent(exchange, write_scenario, step, expected_substring):
    path = write_scenario(
        f"- me buys 1 @ 1.00 and is accepted\n- {step}", f"{build_standard_party()}\nvalues: {{word: Fill}}"
    )
    with pytest.raises(InputError) as caught:
        execute_scenario_file(path, exchange)
    assert str(caught.value).startswith(f"{path}:5: ")
    assert expected_substring in str(caught.value)
    assert exchange.orders() == []


@pytest.mark.parametrize("message_name", ["ZZ", "NewOrderSingle"])
def test_ignore_of_msg_type_that_no_exchange_sends_raises(run_steps, message_name):
    with pytest.raises(InputError, match=r"test\.yaml:2: .*the choices are"):
        run_steps("- book is empty", f"{build_standard_party()}\nignore: [PendingNew, {message_name}]")


def test_port_dialect_mismatch_skips_scenario_with_reason(exchange, write_scenario):
    path = write_scenario("- firm buys 1 @ 1.00 and is accepted")
    target = Target((exchange.host, exchange.fix_port), exchange.comp_id, exchange, dialect="standard")
    (result,) = execute_scenario(ScenarioRun(read_scenario(path), "test", exchange.venue), target)
    assert result.verdict == "skipped"
    assert "its port speaks the bulkport dialect" in result.detail


def test_logon_refused_without_logout_is_matched_against_logon_failure(run_steps):
    header = "parties: {one: FIRM, two: {comp_id: FIRM, logon: no}}"
    assert run_steps("- two logs on and is refused: {rule: FIX-2}", header).verdict == "passed"
    assert run_steps("- two logs on and is refused: {rule: CTRL-1}", header).verdict == "failed"
    assert "already in use" in run_steps("- two logs on\n- book is empty", header).detail


def test_fix_and_dialect_flags_configure_ports_and_skip_incompatible_scenarios(write_scenario, tmp_path):
    header = "parties: {firm: FIRM, customer: {comp_id: CUST, fix: 4.4}}"
    portable = write_scenario(
        "- firm buys 1 @ 1.00 and is accepted\n- customer buys 1 @ 1.00 and is accepted", header, "both"
    )
    bulkport_only = write_scenario("- firm buys 1 @ 1.00\n- firm expects New: {WorkingPrice: 1.00}", header, "own")
    fix42_only = write_scenario("- firm buys 1 @ 1.00\n- firm expects 8: {ExecType: 2}", header, "old")
    result = run_scenarios_command(
        portable, bulkport_only, fix42_only, "--fix", "FIXT.1.1", "--dialect", "Standard", "--report", tmp_path / "out"
    )
    assert (result.returncode, result.stderr) == (1, "")
    portable, bulkport_only, fix42_only = read_results(tmp_path / "out")
    reports = [
        Message(evidence["frame"].replace("|", "\x01"))
        for evidence in portable["evidence"]
        if "35=8" in evidence["frame"]
    ]
    assert [(report[8], report.get("Capacity")) for report in reports] == [("FIXT.1.1", None), ("FIX.4.4", None)]
    assert (bulkport_only["verdict"], bulkport_only["detail"].partition(":")[0]) == (
        "skipped",
        "it needs the bulkport dialect",
    )
    assert (fix42_only["verdict"], fix42_only["detail"].partition(":")[0]) == (
        "skipped",
        "it needs the standard dialect of FIX 4.2",
    )


@pytest.mark.parametrize(
    ("flag", "expected_substring"),
    [("--fix", "4.2, 4.3, 4.4, 5.0, 5.0sp1 or 5.0sp2"), ("--dialect", "bulkport or cboe or standard")],
)
def test_unknown_version_or_dialect_flag_exits_2(flag, expected_substring):
    result = run_scenarios_command("--builtin", flag, "4.1")
    assert (result.returncode, result.stderr) == (2, f"bulkport: {flag} '4.1' should be {expected_substring}\n")
