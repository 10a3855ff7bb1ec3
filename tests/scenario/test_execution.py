"""The effect of each step, and the failure of each type of expectation."""

import pytest

from fixspec.message import Message
from tests.scenario.conftest import PARTIES

SHORT_TIMEOUT_HEADER = f"{PARTIES}\ntimeout: 2 s"
RESTING_ORDER_STEP = "- firm buys 10 @ 1.20 as b1 and is accepted\n"
QUOTE_ACK_STEPS = "- alpha quotes 10 @ 1.00 / 10 @ 1.30\n- alpha expects MassQuoteAck: "


def test_corrected_trade_is_found_under_the_name_that_traded(run_steps):
    result = run_steps("""
        - firm buys 10 @ 1.20 as first and is accepted
        - house sells 4 @ 1.20
        - firm expects PartiallyFilled 4 @ 1.20
        - firm replaces first with 10 @ 1.19 as second and is accepted
        - house sells 1 @ 1.19
        - firm expects PartiallyFilled 1 @ 1.19
        - exchange corrects the last trade of first to 4 @ 1.18
        - firm expects Corrected
        - exchange busts the last trade of first
        - firm expects Busted: {CumQty: 1}
        """)
    assert result.verdict == "passed", result.detail


def test_fault_step_rewrites_fields_and_inserts_a_message(run_steps):
    result = run_steps("""
        - exchange injects rewrite on firm: {fields: {Side: Sell, Price: (absent)}, append: {20001: $series}}
        - firm buys 10 @ 1.20 as b1
        - firm expects New for b1: {Side: Sell, Price: (absent), 20001: $series}
        - exchange injects insert on firm:
            fields: {MsgType: SequenceReset, MsgSeqNum: 1, PossDupFlag: Y, GapFillFlag: Y, NewSeqNo: 2}
        - firm cancels b1 and is accepted
        - firm expects SequenceReset: {NewSeqNo: 2}
        """)
    assert result.verdict == "passed", result.detail


@pytest.mark.parametrize(
    ("expected", "differences"),
    [
        ("New: {LeavesQty: 9, 44: 1.21}", [("LeavesQty", "9", "10"), ("Price", "1.21", "1.20")]),
        ("New: {Side: 2}", [("Side", "Sell", "Buy")]),
        ("New: {Price: (absent)}", [("Price", "(absent)", "1.20")]),
        ("New: {Account: (any)}", [("Account", "(any)", "(absent)")]),
        ("New: {Symbol: (contains NKL)}", [("Symbol", "(contains NKL)", "XYZ351221C00050000")]),
        ("New: {rule: LOCK-3, reason: W}", [("rule", "LOCK-3", "(none)"), ("reason", "W", "(absent)")]),
        ("New: {save: {account: Account}}", [("Account", "(any)", "(absent)")]),
        ("New 4 @ 1.20", [("LastShares", "4", "0"), ("LastPx", "1.20", "0")]),
        ("New for other", [("ClOrdID", "B2", "B1")]),
        ("Rejected", [("ExecType", "Rejected", "New"), ("OrdStatus", "Rejected", "New")]),
        ("OrderCancelReject", [("MsgType", "OrderCancelReject", "ExecutionReport")]),
        ("nothing", [("message", "(nothing)", "ExecutionReport")]),
    ],
)
def test_mismatched_message_fails_step_with_differences(run_steps, expected, differences):
    result = run_steps(
        f"- firm buys 10 @ 1.20: {{ClOrdID: B1}}\n- firm expects {expected}\n- book is empty",
        f"{PARTIES}\nvalues: {{other: B2}}",
    )
    assert (result.verdict, result.differences) == ("failed", differences)
    assert result.location.endswith("test.yaml:5")
    assert [(evidence.label, Message(evidence.frame)[11]) for evidence in result.evidence if evidence.decisive] == [
        ("EXCH -> firm", "B1")
    ]


@pytest.mark.parametrize(
    ("steps", "difference"),
    [
        ("- firm buys 10 @ 1.205 and is accepted", ("ExecType", "New", "Rejected")),
        ("- alpha quotes 10 @ 1.005 / - and is accepted", ("QuoteEntryRejectReason", "(absent)", "InvalidPrice")),
        (QUOTE_ACK_STEPS + "{entries: [{BidResult: Rejected}]}", ("entry 1 BidResult", "Rejected", "New")),
        (QUOTE_ACK_STEPS + "{entries: [{copies: 2}]}", ("NoQuoteEntries", "2", "1")),
        ("- house buys 10 @ 1.20\n- book is: {offers: [10 @ 1.20]}", ("offer 1", "10 @ 1.20", "(nothing)")),
        ("- series is halted", ("state", "halted", "open")),
        ("- obligations of Alpha are: {appointed_volume: 1}", ("appointed_volume", "1", "0")),
        ("- firm logs out\n- firm logs on and is refused", ("MsgType", "Logout", "Logon")),
        ("- firm expects New", ("message", "New", "(nothing)")),
        ("- firm expects disconnect", ("connection", "closed", "open")),
    ],
)
def test_every_assertion_type_can_fail(run_steps, steps, difference):
    result = run_steps(steps, SHORT_TIMEOUT_HEADER)
    assert (result.verdict, result.differences[0]) == ("failed", difference)


@pytest.mark.parametrize("row", ["9 @ 1.20", "10 @ 1.21", "10 @ 1.20 shown 1.19", "10 @ 1.20 hidden"])
def test_mismatched_book_row_is_reported(run_steps, row):
    result = run_steps(f"- firm buys 10 @ 1.20 and is accepted: {{ClOrdID: B1}}\n- book is: {{bids: [{row}]}}")
    assert result.differences == [("bid 1", row, "10 @ 1.20 for B1")]


@pytest.mark.parametrize(
    ("steps", "expected_substring"),
    [
        (RESTING_ORDER_STEP + "- book is empty", "the book of XYZ351221C00050000 differs"),
        (
            RESTING_ORDER_STEP + "- firm buys 10 @ 1.20 as b2\n- book is: {bids: [10 @ 1.20 for b2, 10 @ 1.20]}",
            "differs",
        ),
        (
            RESTING_ORDER_STEP + "- house sells 1 @ 1.20",
            "a message that no step expects: firm received ExecutionReport",
        ),
        ("- firm disconnects\n- firm expects nothing", "cannot verify that nothing was sent"),
        ("- firm logs out\n- " + RESTING_ORDER_STEP[2:], "firm is not logged on"),
        ("- firm logs on\n- book is empty", "logged on already"),
        (RESTING_ORDER_STEP + "- exchange busts the last trade of b1", "no unbusted trade"),
        (RESTING_ORDER_STEP + "- exchange fills b1 with 11", "exchange fills b1 with 11: POST"),
        ("- alpha quotes 1 @ 1.00 / 1 @ 1.30 as q and is accepted\n- exchange fills q", "add {side: buy}"),
        ("- house buys 1 @ 1.205\n- book is empty", "[ORD-2]"),
    ],
)
def test_step_that_cannot_execute_fails_with_reason(run_steps, steps, expected_substring):
    result = run_steps(steps)
    assert result.verdict == "failed"
    assert expected_substring in result.detail


def test_expectations_match_messages_in_arrival_order(run_steps):
    result = run_steps("""
        - firm buys 1 @ 1.20: {ClOrdID: B1}
        - firm buys 1 @ 1.20: {ClOrdID: B2}
        - firm expects New: {ClOrdID: B2}
        - firm expects New: {ClOrdID: B1}
    """)
    assert result.differences == [("ClOrdID", "B2", "B1")]


PASSING_SCENARIOS = {
    "a value by name through $": """
        - firm sends NewOrderSingle as s1: {Side: $side, OrderQty: 1, Price: 1.20, Account: US$$1}
        - firm expects New for s1: {54: 2, Account: US$$1, save: {account: Account}}
        - firm replaces s1 with 2 @ 1.21 as s2
        - firm expects Replaced for s2: {Side: $side, Account: $account}
    """,
    "listing a series": """
        - exchange lists XYZ351221C00099000
        - firm buys 1 @ 1.20 in XYZ351221C00099000 and is accepted
    """,
    "one side of a quote": """
        - alpha quotes 5 @ 1.00 / 5 @ 1.30 as q and is accepted
        - exchange fills q with 2: {side: sell}
        - alpha expects PartiallyFilled 2 @ 1.30 for q
        - exchange cancels q: {side: buy}
        - alpha expects Cancelled for q: {Side: Buy}
        - book is: {bids: [], offers: [3 @ 1.30]}
    """,
    "the house's capacity": """
        - house sells 1 @ 1.20: {capacity: M}
        - firm buys 1 and is accepted
        - firm expects Filled 1 @ 1.20: {ContraCapacity: MarketMaker}
    """,
    "rejecting several": """
        - exchange rejects the next order: {count: 2}
        - firm buys 1 @ 1.20
        - customer buys 1 @ 1.20
        - firm expects Rejected
        - customer expects Rejected
        - firm buys 1 @ 1.20 and is accepted
    """,
    "a gap": """
        - firm logs out
        - exchange renumbers firm: {next_in: 2}
        - firm logs on
        - firm expects ResendRequest: {BeginSeqNo: 2}
        - firm buys 1 @ 1.20 and is accepted
    """,
    "a delay": """
        - exchange injects delay on firm: {ms: 50}
        - firm buys 1 @ 1.20 and is accepted
    """,
    "faults that the session repairs": """
        - exchange injects duplicate on firm: {match: {ExecType: New}}
        - firm buys 1 @ 1.20 and is accepted
        - exchange injects bad_checksum on firm: {match: {ExecType: New}}
        - firm buys 1 @ 1.20 as b1
        - firm buys 1 @ 1.20 as b2
        - firm expects New for b1: {PossDupFlag: Y}
        - firm expects New for b2
    """,
    "a stopped clock": """
        - clock stops
        - firm buys 1 @ 1.20
        - firm expects New: {save: {time: TransactTime}}
        - firm expects nothing for 20 ms
        - firm buys 1 @ 1.20
        - firm expects New: {TransactTime: $time}
        - clock runs
    """,
}


@pytest.mark.parametrize("name", PASSING_SCENARIOS)
def test_steps_not_covered_by_rule_book_pass(run_steps, name):
    result = run_steps(PASSING_SCENARIOS[name], f"{PARTIES}\nvalues: {{side: Sell}}")
    assert result.verdict == "passed", (result.detail, result.differences)


def test_ignore_drops_only_the_listed_reports(run_steps):
    steps = "- firm buys 1 @ 1.20\n- customer sells 1 @ 1.20\n- customer expects Filled\n"
    assert run_steps(steps + "- firm expects Filled", f"{PARTIES}\nignore: New").verdict == "passed"
    assert run_steps(steps, f"{PARTIES}\nignore: New").verdict == "failed"
