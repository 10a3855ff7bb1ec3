"""External parties that a driver operates."""

from contextlib import closing

import pytest

from bulkport.external.operators.driver import DriverOperator
from tests.certify.client_variants import BUGS, build_client_variant
from tests.scenario.external.conftest import (
    CANCEL,
    FILL,
    LOW,
    OMS,
    ORDER,
    PUT,
    QUOTER,
    SERIES,
    SPREADS,
    TIMEOUT_SECONDS,
    assert_failed,
    assert_passed,
)

REPLACE = "- oms replaces order with 8 @ 1.10 as smaller and is accepted\n"
DROPPED_FILL = f"{ORDER}- exchange injects drop on oms\n{FILL}"
DUPLICATE_FILL = f"{ORDER}- exchange injects duplicate on oms\n{FILL}- oms has position 4\n"
MISSED_FILL = f"""{ORDER}- oms disconnects
- exchange fills order with 4
- oms logs on
- oms expects PartiallyFilled 4 @ 1.20 for order: {{PossDupFlag: Y}}
- oms has position 4
"""
PASSING_SCENARIOS = {
    "books": f"""{ORDER}{FILL}{REPLACE}- exchange fills smaller with 2 @ 1.05
- oms expects Trade 2 @ 1.05 for smaller: {{LeavesQty: 2}}
- oms has position 6
- oms has position 0 in {PUT}
- oms has 2 open for order
- oms has average price 1.15 for smaller
- exchange busts the last trade of order
- oms expects Busted
- oms has position 2
- oms cancels smaller as cancel
- oms expects Cancelled for cancel: {{OrigClOrdID: $smaller}}""",
    "dropped fill": f"{DROPPED_FILL}- oms has 6 open for order",
    "duplicate fill": DUPLICATE_FILL,
    "missed fill": MISSED_FILL,
    "lost order": f"- exchange injects lose on oms: {{match: {{MsgType: D}}}}\n{ORDER}- oms has 10 open for order",
    "rewritten fill": f"""{ORDER}- exchange injects rewrite on oms: {{fields: {{Text: late}}}}
- exchange fills order with 4
- oms expects Trade for order: {{Text: late}}""",
    "fill rewritten as a Heartbeat": f"""{ORDER}- exchange injects rewrite on oms: {{fields: {{MsgType: Heartbeat}}}}
- exchange fills order with 4
- oms expects Heartbeat: {{ClOrdID: (absent), TestReqID: (absent)}}
- oms has position 0""",
    "cancel rewritten as an expiry": f"""{ORDER}- exchange injects rewrite on oms:
    fields: {{ExecType: Expired, OrdStatus: Expired}}
- exchange cancels order
- oms expects ExecutionReport for order: {{ExecType: Expired}}
- oms has 0 open for order""",
    "fill rewritten as a TestRequest": f"""{ORDER}- exchange injects rewrite on oms:
    fields: {{MsgType: TestRequest, TestReqID: probe}}
- exchange fills order with 4
- oms expects TestRequest: {{TestReqID: probe}}""",
    "inserted gap fill": f"""{ORDER}- exchange injects insert on oms:
    fields: {{MsgType: SequenceReset, MsgSeqNum: 1, PossDupFlag: Y, GapFillFlag: Y, NewSeqNo: 2}}
{FILL}- oms expects SequenceReset: {{NewSeqNo: 2}}""",
    "delayed fill that a disconnect cuts off": f"""{ORDER}- exchange injects delay on oms: {{ms: 60000}}
{FILL}- exchange injects disconnect on oms
- exchange clears the faults of oms
- oms logs on
- oms has position 4""",
    "skipped sequence number": f"{ORDER}- exchange renumbers oms: {{next_out: 50}}\n{FILL}- oms sends ResendRequest",
    "cancel that crosses a dropped fill": f"""{ORDER}- exchange injects drop on oms
- exchange fills order
- oms cancels order as cancel
- oms expects Filled for order
- oms expects OrderCancelReject for cancel
- oms has position 10""",
    "cancel before a delayed replace report": f"""{ORDER}- exchange injects delay on oms: {{ms: 60000}}
- oms replaces order with 8 @ 1.10 as smaller
- oms cancels order as cancel: {{OrderQty: 10}}
- exchange clears the faults of oms
- oms ignores what has come""",
    "fill during a pending replace": f"""{ORDER}- exchange injects hold on oms
- oms replaces order with 8 @ 1.10 as smaller
- oms expects PendingReplace for smaller
- exchange fills order with 4
- oms expects PartiallyFilled
- exchange clears the faults of oms
- oms expects Replaced for smaller: {{LeavesQty: 4}}
- oms has 4 open for order""",
    "logout and refused logon": f"""- oms logs out
- exchange injects refuse_logon on oms
- oms logs on and is refused: {{rule: CTRL-1}}
- oms logs on
{ORDER}""",
    "logout by the exchange": f"""- exchange injects logout on oms: {{text: maintenance}}
- oms expects Logout: {{Text: (contains maintenance)}}
- oms expects disconnect
- oms logs on
{ORDER}""",
    "logon with fields": "- oms logs out\n- oms logs on: {HeartBtInt: 45, ResetSeqNumFlag: Y}",
    "further fields": """- oms buys 10 @ 1.20 as order: {MaxFloor: 5, Account: A1}
- oms expects New for order: {Account: A1}
- oms replaces order as gtc and is accepted: {MaxFloor: 6}""",
    "status request": f"{ORDER}- oms sends OrderStatusRequest: {{ClOrdID: $order}}\n- oms expects Status for order",
    "cross": """- clock stops
- oms crosses a buy of 100 @ 1.20 as agency against contra and is accepted
- firm responds to agency with 100 @ 1.19 and is accepted
- clock advances 100 ms
- oms expects Filled 100 @ 1.19 for agency
- oms expects Cancelled for contra
- firm expects Filled
- oms has position 100""",
}


@pytest.mark.parametrize("name", PASSING_SCENARIOS)
def test_example_client_passes(play_steps, example_driver, name):
    assert_passed(play_steps(PASSING_SCENARIOS[name], example_driver))


def test_spread_is_booked_by_leg(play_steps, example_driver):
    steps = f"""
        - oms buys 10 @ 1.20 in vertical as spread and is accepted: {{RoutingInst: BL}}
        - exchange fills spread with 4
        - oms expects Package 4 @ 1.20 for spread
        - oms has position 4 in {LOW}
        - oms has position -4
        - oms replaces spread with 9 @ 1.10 as smaller and is accepted
        - oms has 5 open for smaller
    """
    assert_passed(play_steps(steps, example_driver, f"ignore: [Leg]\n{SPREADS}"))


def test_quote_name_covers_a_side_that_the_client_does_not_repeat(play_steps, example_driver):
    steps = """
        - quoter quotes 10 @ 1.00 / 10 @ 1.30 as first and is accepted
        - quoter quotes 10 @ 1.00 / 7 @ 1.25 as second
        - quoter expects MassQuoteAck for second
        - book is: {bids: [10 @ 1.00 for second], offers: [7 @ 1.25 for second]}
        - exchange fills second with 3: {side: buy}
        - quoter expects Trade 3 @ 1.00 for second
        - quoter has 7 open for second: {side: buy}
        - quoter has position 3
    """
    assert_passed(play_steps(steps, example_driver, QUOTER))


def test_one_driver_plays_two_parties(play_steps, example_driver):
    steps = f"{ORDER}- firm sells 4 @ 1.20 and is accepted\n- firm expects Filled\n- oms expects Trade\n"
    header = OMS.replace("FIRM", "{comp_id: FIRM44, external: yes}")
    assert_passed(play_steps(f"{steps}- firm has position -4\n- oms has position 4", example_driver, header))


@pytest.mark.parametrize(
    ("bug", "steps", "expected_substring"),
    [
        ("books a PossDup again", DUPLICATE_FILL, "was 8, and should be 4"),
        ("skips a gap", DROPPED_FILL, "the client to send a ResendRequest for the gap at MsgSeqNum"),
        ("resets on every logon", MISSED_FILL, "which differs"),
        ("swaps buy and sell", "- oms sells 1 @ 1.20 and is accepted", "Side(54) is Buy and should be Sell"),
        ("replaces with the open size", ORDER + FILL + REPLACE, "OrderQty(38) is 4 and should be 8"),
        ("always names the first ClOrdID", ORDER + REPLACE + CANCEL, "OrigClOrdID(41)"),
        ("counts its ids from each logon", f"{ORDER}- oms logs out\n- oms logs on\n- oms buys 1 @ 1.00", "used before"),
        ("answers a TestRequest with the wrong id", ORDER, "TestReqID(112) TEST"),
    ],
    ids=lambda value: value[:40],
)
def test_buggy_client_fails(play_steps, tmp_path, bug, steps, expected_substring):
    command = build_client_variant(tmp_path / "client", BUGS[bug].edits)
    with closing(DriverOperator(command, TIMEOUT_SECONDS)) as driver:
        timeout = 2 if bug == "skips a gap" else TIMEOUT_SECONDS / 4
        assert_failed(play_steps(steps, driver, timeout=timeout), expected_substring)


def test_driver_may_wait_for_the_response_before_it_replies(play_steps, tmp_path):
    wait_for_response = """    if instruction["action"] in ("logon", "order"):
        trader.session.read_socket()
    return {}


def main"""
    command = build_client_variant(tmp_path / "client", [("client", "    return {}\n\n\ndef main", wait_for_response)])
    with closing(DriverOperator(command, TIMEOUT_SECONDS)) as driver:
        assert_passed(play_steps(ORDER + CANCEL, driver))


@pytest.fixture(scope="module")
def older_driver(tmp_path_factory):
    """The example client, knowing only the actions that `certify` uses, and no average price."""
    edits = [
        ("client", 'case "send":', 'case "":'),
        ("client", 'action.endswith("_with_fields")', "False"),
        ("client", 'case "average_price":', 'case "":'),
    ]
    command = build_client_variant(tmp_path_factory.mktemp("older") / "client", edits)
    with closing(DriverOperator(command, TIMEOUT_SECONDS)) as driver:
        yield driver


@pytest.mark.parametrize(
    "details",
    [
        "{TimeInForce: GTC, RoutingInst: PostOnly, DisplayIndicator: R}",
        "{Capacity: F, OpenClose: C}",
        f"{{Symbol: {SERIES}, OrdType: Limit}}",
    ],
)
def test_older_driver_gets_each_order_that_its_actions_express(play_steps, older_driver, details):
    assert_passed(play_steps(f"- oms buys 10 @ 1.20 and is accepted: {details}", older_driver))


@pytest.mark.parametrize(
    ("step", "action", "omitted_text"),
    [
        ("oms buys 10 @ 1.20 and is accepted: {MaxFloor: 5}", "order_with_fields", "MaxFloor(111)=5"),
        ("oms buys 10 @ 1.20: {TimeInForce: FOK}", "order_with_fields", "TimeInForce(59)=FOK"),
        ("oms crosses a buy of 100 @ 1.20 and is accepted", "send", "NewOrderCross"),
    ],
)
def test_older_driver_skips_what_its_actions_cannot_express(play_steps, older_driver, step, action, omitted_text):
    (result,) = play_steps(f"- {step}", older_driver)
    assert result.verdict == "skipped"
    assert f"the driver skipped `{action}`" in result.detail and omitted_text in result.detail


def test_skipped_query_skips_only_its_step(play_steps, older_driver):
    results = play_steps(f"{ORDER}{FILL}- oms has average price 1.20 for order\n{CANCEL}", older_driver)
    assert [(result.id, result.verdict) for result in results] == [("test", "passed"), ("test:6", "skipped")]


@pytest.mark.parametrize(
    ("steps", "reason"),
    [
        ("- oms buys 1 @ 1.00: {MsgSeqNum: 1}", "sets MsgSeqNum(34)"),
        (f"{ORDER}- oms buys 1 @ 1.00: {{ClOrdID: $order}}", "sets ClOrdID(11)"),
        ("- oms buys 1 @ 1.00: {Price: one}\n- oms expects Reject", "rejects as invalid"),
        (f"{ORDER}- oms cancels order: {{Side: Sell}}\n- oms expects OrderCancelReject", "contradicts its order"),
        (f"{ORDER}{REPLACE}- oms cancels order\n- oms expects OrderCancelReject", "superseded ClOrdID"),
        ("- oms sends ResendRequest: {BeginSeqNo: 1, EndSeqNo: 0}", "there is no gap"),
    ],
)
def test_deliberately_invalid_step_skips_the_scenario(play_steps, example_driver, steps, reason):
    (result,) = play_steps(steps, example_driver)
    assert result.verdict == "skipped"
    assert "not for a correct client" in result.detail and reason in result.detail
