"""External parties with no operator: the client acts by itself."""

from contextlib import closing

import pytest

from bulkport import Leg, Quote
from bulkport.external.operators.driver import DriverOperator
from bulkport.external.request_gate import iter_segments
from bulkport.scenario.external.session import ExternalSession
from tests.certify.client_variants import build_python_command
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

SERIES_PARTS = {"MaturityMonthYear": "203512", "MaturityDay": "21", "PutOrCall": "1", "StrikePrice": "50.000"}
# It replies to every instruction, but its client reads nothing after its first order.
STALLING_DRIVER = """
import json, sys, bulkport
for instruction in map(json.loads, sys.stdin):
    if instruction["action"] == "logon":
        (client := bulkport.Client(instruction["host"], instruction["port"], "CUST", timeout=60)).logon()
    elif instruction["action"] == "order":
        client.buy(instruction["series"], 10, "1.20")
    print(json.dumps({"id": instruction["id"]}), flush=True)
"""


def send_order(client, **fields):
    return client.buy(SERIES, 10, "1.20", **fields)


def test_requests_that_come_early_wait_for_their_steps(play_script):
    def send_everything(client):
        send_order(client)
        client.cancel(send_order(client))

    steps = f"""- series becomes halted
- oms buys 10 @ 1.20 as first
- oms expects Rejected for first
- series becomes open
{ORDER}- oms expects nothing for 400 ms
{FILL}{CANCEL}"""
    assert_passed(play_script(steps, send_everything))


@pytest.mark.parametrize("chunk_size", range(1, 24))
def test_each_gated_message_is_found_however_the_stream_is_divided(chunk_size):
    stream = b"".join(b"8=FIX.4.2\x019=5\x0135=%s\x0110=000\x01" % kind for kind in (b"D", b"0", b"AB", b"AD", b"F"))
    segments = list(iter_segments(stream[index : index + chunk_size] for index in range(0, len(stream), chunk_size)))
    assert b"".join(segment for segment, _ in segments) == stream
    assert sum(is_gated for _, is_gated in segments) == 3


def test_any_spelling_and_any_query_pass(play_script):
    def send_requests(client):
        client.send("Heartbeat")
        client.send(
            "D", ClOrdID="a$b", Symbol="XYZ", Side=1, OrderQty="10.0", OrdType=2, Price="1.2000", **SERIES_PARTS
        )
        order_id = client.expect("ExecutionReport")["OrderID"]
        client.send("OrderStatusRequest", ClOrdID="a$b")
        client.send("SecurityListRequest", SecurityReqID="list", SecurityListRequestType=4)
        client.send("F", ClOrdID="cancel", OrderID=order_id)

    steps = f"- oms buys 10 @ 1.20 as order\n- oms expects New for order: {{Symbol: $series}}\n{FILL}{CANCEL}"
    assert_passed(play_script(steps, send_requests))


@pytest.mark.parametrize(
    ("fields", "difference"),
    [
        ({"Price": "1.25"}, ("Price(44)", "1.20", "1.25")),
        ({"Symbol": PUT}, ("Symbol(55)", SERIES, PUT)),
        ({"TimeInForce": "GTC"}, ("TimeInForce(59)", "Day", "GTC")),
        ({"MinQty": 5}, ("MinQty(110)", "(absent)", "5")),
    ],
)
def test_wrong_field_fails_by_name(play_script, fields, difference):
    order = {"ClOrdID": "mine", "Symbol": SERIES, "Side": 1, "OrderQty": 10, "OrdType": 2, "Price": "1.20"}
    (result,) = play_script(ORDER, lambda client: client.send("D", **order | fields))
    assert (result.verdict, result.differences) == ("failed", [difference])
    assert [evidence.label for evidence in result.evidence if evidence.decisive] == ["oms -> EXCH"]


def test_cancel_of_another_order_fails(play_script):
    def cancel_second_order(client):
        send_order(client)
        client.cancel(send_order(client))

    assert_failed(play_script(f"{ORDER}- oms buys 10 @ 1.20 and is accepted\n{CANCEL}", cancel_second_order), "(41)")


@pytest.mark.parametrize(
    "further_steps", ["", FILL, CANCEL, "- oms logs out"], ids=["none", "fill", "cancel", "logout"]
)
def test_unexpected_request_fails_with_its_cl_ord_id(play_script, further_steps):
    results = play_script(
        ORDER + further_steps, lambda client: [send_order(client, ClOrdID=name) for name in ("a", "b2")]
    )
    assert_failed(results, "that no step expects")
    assert "ClOrdID=b2" in results[0].detail


@pytest.mark.parametrize(
    ("msg_type", "fields", "expected_substring"),
    [
        ("Reject", {"RefSeqNum": 2, "Text": "unknown tag"}, "a Reject of the exchange's message 2: unknown tag"),
        ("Logout", {"Text": "too low"}, "no `logs out` step expects that (the client's Logout said: too low)"),
        ("Heartbeat", {"TestReqID": "other"}, "TestReqID(112) other, which no open TestRequest has"),
    ],
)
def test_unexpected_session_message_fails(play_script, msg_type, fields, expected_substring):
    def send_messages(client):
        send_order(client)
        client.expect("ExecutionReport")
        client.send(msg_type, **fields)

    assert_failed(play_script(ORDER, send_messages), expected_substring)


def test_client_reconnects_by_itself_after_the_missed_fill(play_script):
    def reconnect(client):
        send_order(client)
        client.expect("ExecutionReport")
        client.expect_disconnect()
        client.logon(reset=False)

    steps = f"""{ORDER}- exchange injects disconnect on oms
- oms expects disconnect
- wait 100 ms
- exchange fills order with 4
- oms logs on
- oms expects Trade for order: {{PossDupFlag: Y}}"""
    assert_passed(play_script(steps, reconnect))


@pytest.mark.parametrize(
    ("further_steps", "verdict"),
    [("", "passed"), (CANCEL, "failed"), (f"- wait 200 ms\n{FILL}", "failed")],
    ids=["none", "cancel", "fill"],
)
def test_client_may_log_out_by_itself_only_after_the_last_step(play_script, further_steps, verdict):
    def send_and_log_out(client):
        send_order(client)
        client.expect("ExecutionReport")
        client.logout()

    (result,) = play_script(ORDER + further_steps, send_and_log_out)
    assert result.verdict == verdict, result.detail
    assert ("the client logged out" in result.detail) == (verdict == "failed")


def test_client_that_disconnects_after_the_last_report_fails(play_script):
    def send_and_disconnect(client):
        send_order(client)
        client.expect("ExecutionReport")
        client.disconnect()

    assert_failed(play_script(ORDER, send_and_disconnect, timeout=2), "the client to log on again")


def test_one_quote_message_for_each_side_passes(play_script):
    def quote_sides(client):
        client.quote(Quote(SERIES, ("1.00", 10), None))
        client.quote(Quote(SERIES, None, ("1.30", 10)))

    steps = """
        - quoter quotes 10 @ 1.00 / 10 @ 1.30 as quote and is accepted
        - exchange fills quote: {side: sell}
        - quoter expects Filled 10 @ 1.30 for quote
    """
    assert_passed(play_script(steps, quote_sides, QUOTER, "ALPHBULK"))


def test_wrong_quote_fails_by_name(play_script):
    def quote_wrong_size(client):
        client.quote(Quote(SERIES, ("1.00", 10), ("1.30", 100)))

    results = play_script("- quoter quotes 10 @ 1.00 / 10 @ 1.30", quote_wrong_size, QUOTER, "ALPHBULK")
    assert results[0].differences == [(f"OfferSize(135) in {SERIES}", "10", "100")]


@pytest.mark.parametrize(("price", "verdict"), [("-1.20", "passed"), ("1.20", "failed")])
def test_mirrored_spread_needs_the_opposite_price(play_script, price, verdict):
    def send_mirrored_spread(client):
        client.spread("sell", [Leg(SERIES, "buy"), Leg(LOW, "sell")], 10, price, RoutingInst="BL")

    steps = """
        - oms buys 10 @ 1.20 in vertical as spread and is accepted
        - exchange fills spread with 4 @ 1.10
        - oms expects Package 4 @ 1.10 for spread: {Side: Buy}
    """
    (result,) = play_script(steps, send_mirrored_spread, f"ignore: [Leg]\n{SPREADS}")
    assert result.verdict == verdict, (result.detail, result.differences)


def test_query_without_an_operator_is_skipped(play_script):
    results = play_script(f"{ORDER}{FILL}- oms has position 4", send_order)
    assert [(result.verdict, result.detail) for result in results] == [
        ("passed", ""),
        ("skipped", "it needs --driver or a terminal"),
    ]


def test_optional_query_without_an_operator_is_named_in_the_result(play_script):
    header = OMS.replace("external: yes", "external: yes, queries: optional")
    (result,) = play_script(f"{ORDER}{FILL}- oms has position 4", send_order, header)
    assert result.verdict == "passed" and "were NOT checked" in result.detail


@pytest.mark.parametrize(("order_qty", "verdict"), [(10, "passed"), (8, "passed"), (9, "failed")])
def test_cancel_may_have_the_order_qty_from_before_a_withheld_replace_report(play_script, order_qty, verdict):
    def replace_and_cancel(client):
        send_order(client, ClOrdID="first")
        order_fields = {"OrigClOrdID": "first", "Symbol": SERIES, "Side": 1}
        client.send("G", ClOrdID="smaller", OrderQty=8, OrdType=2, Price="1.20", **order_fields)
        client.send("F", ClOrdID="cancel", OrderQty=order_qty, **order_fields)

    steps = f"""{ORDER}- exchange injects delay on oms: {{ms: 60000, match: {{ExecType: Replaced}}}}
- oms replaces order with 8 @ 1.20 as smaller
- oms cancels order
- exchange clears the faults of oms
- oms ignores what has come"""
    (result,) = play_script(steps, replace_and_cancel)
    assert result.verdict == verdict, result.detail
    assert ("OrderQty(38) 9 where the order has 8" in result.detail) == (verdict == "failed")


@pytest.mark.parametrize(("order_qty", "verdict"), [(9, "passed"), (5, "failed")])
def test_cancel_may_have_the_order_qty_from_between_two_busts(play_script, order_qty, verdict):
    def send_and_cancel(client):
        send_order(client, ClOrdID="first")
        client.send("F", ClOrdID="cancel", OrigClOrdID="first", Symbol=SERIES, Side=1, OrderQty=order_qty)

    bust = "- exchange fills order with 1\n- exchange busts the last trade of order\n"
    (result,) = play_script(f"{ORDER}{bust * 3}- oms ignores what has come\n{CANCEL}", send_and_cancel)
    assert result.verdict == verdict, result.detail


def test_cancel_may_have_the_order_qty_of_the_pending_replace_that_it_refers_to(play_script):
    def replace_and_cancel(client):
        send_order(client, ClOrdID="first")
        order_fields = {"Symbol": SERIES, "Side": 1, "OrderQty": 8}
        client.send("G", ClOrdID="smaller", OrigClOrdID="first", OrdType=2, Price="1.20", **order_fields)
        client.send("F", ClOrdID="cancel", OrigClOrdID="smaller", **order_fields)

    steps = f"""{ORDER}- exchange injects hold on oms
- oms replaces order with 8 @ 1.20 as smaller
- oms cancels smaller
- exchange clears the faults of oms
- oms ignores what has come"""
    assert_passed(play_script(steps, replace_and_cancel))


def test_waits_after_a_failure_share_one_timeout(play_steps, forwarder, monkeypatch):
    cleanup_timeouts, wait_until = [], ExternalSession.wait_until

    def record_timeout(session, condition, description, timeout=None, is_connection_required=True):
        if session.is_closing and timeout is not None:
            cleanup_timeouts.append(timeout)
        return wait_until(session, condition, description, timeout, is_connection_required)

    monkeypatch.setattr(ExternalSession, "wait_until", record_timeout)
    with closing(DriverOperator(build_python_command("-c", STALLING_DRIVER), TIMEOUT_SECONDS)) as driver:
        assert_failed(play_steps(ORDER + CANCEL, driver, timeout=3), "waited 3 s for the client's OrderCancelRequest")
    assert len(cleanup_timeouts) == 3 and sum(cleanup_timeouts) <= 2
