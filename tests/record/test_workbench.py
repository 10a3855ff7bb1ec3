"""Auto-response rules and injected messages: through the Python API, in a recording, and as scenario steps."""

import pytest

from bulkport import ExchangeError
from tests.record.conftest import record_from_history
from tests.support.raw_client import SERIES

ORDER = {"Symbol": SERIES, "Side": "Buy", "OrderQty": 5, "Price": "1.10"}


def submit_request(exchange, port, msg_type, **fields):
    exchange.request("POST", f"/ports/{port}/submit", {"type": msg_type, "fields": fields})


def test_auto_responses_are_added_listed_removed_and_recorded(exchange, assert_replay_passes):
    firm = exchange.client("FIRM")
    other = exchange.add_reply("CUST", "cancel")  # it uses the ID that the replay assigns to the next rule
    fill = exchange.add_reply("FIRM", "fill", parts=2, market_price="1.25")
    reject = exchange.add_reply("FIRM", "reject", symbol="XYZ", text="costs $5: no")
    assert [rule["id"] for rule in exchange.replies()] == [other, fill, reject]
    firm.expect(ClOrdID=firm.buy(SERIES, 4, "1.00"), ExecType="Rejected", rule="CTRL-3")
    exchange.remove_replies("FIRM", reject)
    assert [rule["id"] for rule in exchange.replies("FIRM")] == [fill]
    firm.expect(ClOrdID=firm.buy(SERIES, 4), ExecType="Filled", LastShares=2, LastPx="1.25")
    with pytest.raises(ExchangeError, match="no standing reply 1003"):
        exchange.remove_replies("FIRM", reject)
    exchange.remove_replies("FIRM")
    exchange.set_away(SERIES, "0.90", "1.00")
    exchange.release_away(SERIES)
    firm.expect(ClOrdID=firm.buy(SERIES, 4, "1.00"), ExecType="New")
    assert exchange.book(SERIES)["bids"][0]["size"] == 4
    text = assert_replay_passes(record_from_history(exchange))
    assert "exchange removes standing reply reply1 of firm" in text
    assert "away is released" in text
    assert "is called" not in text


def test_injected_messages_are_sent_and_recorded(exchange, assert_replay_passes):
    firm = exchange.client("FIRM")
    order = firm.buy(SERIES, 4, "1.00")
    order_id = firm.expect(ExecType="New")["OrderID"]
    exchange.send("FIRM", "ExecutionReport", ClOrdID=order, OrderID=order_id, ExecType="Cancelled", Text="é", Side=None)
    assert "Side" not in firm.expect(ClOrdID=order, ExecType="Cancelled", Text="é")
    exchange.send("FIRM", "8", ClOrdID="nobody's", ExecType="Cancelled")
    exchange.send("FIRM", "News", [("LinesOfText", 2), (58, "one"), (58, "two")], Headline="early close")
    assert firm.expect("News").all("Text") == ["one", "two"]
    exchange.send("FIRM", "8", ClOrdID="again", PossDupFlag=False)
    exchange.send("FIRM", "Heartbeat")
    assert len(firm.drain()) == 2
    text = assert_replay_passes(record_from_history(exchange))
    assert "exchange sends ExecutionReport to firm" in text
    assert "exchange sends News to firm" in text
    assert "left out" not in text


def test_submitted_requests_are_recorded_with_responses(exchange, assert_replay_passes, replay_scenario):
    submit_request(exchange, "CUST", "D", **ORDER | {"Side": "Sell", "OrderQty": 2})  # its client is disconnected
    firm = exchange.client("FIRM")
    submit_request(exchange, "FIRM", "D", **ORDER)
    order = firm.expect(ExecType="PartiallyFilled")["ClOrdID"]
    submit_request(exchange, "FIRM", "OrderStatusRequest", ClOrdID=order, Symbol=SERIES, Side="Buy")
    replacement = firm.replace(order, 6, "1.05")
    firm.expect(ExecType="Replaced")
    submit_request(exchange, "FIRM", "F", OrigClOrdID=replacement, Symbol=SERIES, Side="Buy")
    firm.expect(ExecType="Cancelled")
    exchange.client("CUST", logon=False).logon(reset=False)
    text = assert_replay_passes(record_from_history(exchange))
    assert "exchange submits NewOrderSingle for firm as order2" in text
    assert "cust expects Filled 2 @ 1.10 for order1" in text
    assert "left out" not in text
    assert replay_scenario(text.replace("OrderQty: 2", "OrderQty: 3", 1)).verdict == "failed"


@pytest.mark.parametrize(
    ("step", "expected_message"),
    [
        ("exchange has 1 standing reply for firm", "firm has 0"),
        ("exchange removes standing reply 7 of firm", "FIRM has no standing reply 7"),
        ("exchange removes standing reply series of firm", "series does not name a standing reply"),
        ("exchange adds a standing reply for firm: {kind: reject, parts: 2}", "a reject takes no parts"),
        ("exchange submits D for firm: {Side: Buy}", "would answer with a Reject"),
    ],
)
def test_impossible_step_fails_with_reason(replay_scenario, step, expected_message):
    result = replay_scenario(f"parties: {{firm: FIRM}}\nsteps:\n- {step}\n- firm expects nothing")
    assert result.verdict == "failed"
    assert expected_message in result.detail
