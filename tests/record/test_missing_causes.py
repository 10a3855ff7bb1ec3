"""A recording plays although its log lacks a fault, an auto-response rule or the away market."""

import re

import pytest

from bulkport import Exchange
from bulkport.record import event_collector
from tests.check.logs import SERIES, TIME, build_frames, encode_log
from tests.record.conftest import record_from_history, record_from_log, run_bulkport

ACCEPTED_ORDER = ("> A", "< A", "> D 11=A", "< 8")
FILL = "< 8 150=2 39=2 32=10 31=1.00 14=10 151=0 6=1.00"
PENDING_REPLACE = ("> G 11=B 41=A 38=10 44=1.01", "< 8 11=B 41=A 150=E 39=E")


def export_history(exchange, after_id=0):
    """Return the history after message `after_id`, in the format of the console's export."""
    lines = (
        f"{TIME} {item['direction']} {item['port']} : {item['raw']}\n"
        for item in exchange.messages(actions=True)
        if item["id"] > after_id
    )
    return "".join(lines).encode()


def get_last_id(exchange):
    return exchange.messages(actions=True)[-1]["id"]


@pytest.mark.parametrize(
    "lines",
    [
        (*PENDING_REPLACE, f"{FILL} 39=E", "< 9 37=1 11=B 41=A 39=2 434=2 102=0"),
        (*PENDING_REPLACE, "< 8 11=B 41=A 150=5 39=5"),
        ("> F 11=B 41=A", "< 8 11=B 41=A 150=6 39=6", "< 8 11=B 41=A 150=4 39=4 151=0"),
    ],
    ids=["fill during a replace", "replace", "cancel"],
)
def test_pending_report_gets_a_hold_fault(assert_replay_passes, lines):
    assert "injects hold" in assert_replay_passes(record_from_log(build_frames(*ACCEPTED_ORDER, *lines)))


@pytest.mark.parametrize(
    ("lines", "expected_text"),
    [
        (("> A", "< A", "> D 11=A", "< 8 150=A 39=A", FILL), "never sends them: PendingNew without a New"),
        ((*ACCEPTED_ORDER, "< C 147=Subject"), "never sends them: Email"),
        (("> A", "< A", "> D 11=A", "< 8 40=P"), "never sends them: OrdType=P"),
        (("> A", "< A", "> D 11=A", FILL), "Bulkport acknowledges every order"),
    ],
)
def test_other_venues_convention_gives_a_passing_scenario(assert_replay_passes, lines, expected_text):
    assert expected_text in assert_replay_passes(record_from_log(build_frames(*lines)))


@pytest.mark.parametrize("comp_id", ["CUST", "UNLISTED"])
def test_pending_new_is_expected_on_a_port_that_sends_it(tmp_path, comp_id):
    orders = ("> D 11=A", "> D 11=B", "< 8 150=A 39=A", "< 8 37=2 11=B 150=A 39=A", "< 8", "< 8 37=2 11=B")
    lines = [f"{line} {49 if line[0] == '>' else 56}={comp_id}" for line in ("> A", "< A", *orders)]
    (path := tmp_path / "fix.log").write_bytes(encode_log(build_frames(*lines)))
    recorded = run_bulkport("record", path)
    assert (recorded.returncode, recorded.stderr) == (0, "")
    assert "pending_new: yes" in recorded.stdout
    assert re.findall(r"expects (\w+) for order(.)", recorded.stdout) == [
        (report, number) for number in "12" for report in ("PendingNew", "New")
    ]


@pytest.mark.parametrize(
    ("leaves_qty", "flags", "has_failure"), [(10, [], False), (9, [], True), (9, ["--no-play"], False)]
)
def test_record_says_if_the_recording_fails(tmp_path, leaves_qty, flags, has_failure):
    (path := tmp_path / "fix.log").write_bytes(encode_log(build_frames(*ACCEPTED_ORDER[:-1], f"< 8 151={leaves_qty}")))
    recorded = run_bulkport("record", path, *flags)
    notice = "FAILS when it is played, at line 7: "
    assert (recorded.returncode, notice in recorded.stderr, notice in recorded.stdout) == (0, has_failure, has_failure)
    if has_failure:
        assert "LeavesQty is 10, and the log has 9" in recorded.stderr
        assert "expects New" in recorded.stdout.splitlines()[6]


@pytest.mark.parametrize("reply_kind", ["fill", "cancel", "reject"])
def test_export_after_an_auto_response_was_added(exchange, assert_replay_passes, reply_kind):
    client, reply_id = exchange.client("CUST"), exchange.add_reply("CUST", reply_kind)
    after_id = get_last_id(exchange)
    client.buy(SERIES, 5, "1.00")
    client.drain()
    exchange.remove_replies("CUST", reply_id)
    assert "is synthesized" in assert_replay_passes(record_from_log(export_history(exchange, after_id)))


def test_export_that_removes_the_first_of_two_added_auto_responses(exchange, assert_replay_passes):
    client = exchange.client("CUST")
    exchange.add_reply("FIRM", "cancel")
    after_id = get_last_id(exchange)
    reply_id = exchange.add_reply("CUST", "cancel")
    exchange.add_reply("CUST", "fill")
    exchange.remove_replies("CUST", reply_id)
    client.buy(SERIES, 5, "1.00")
    client.drain()
    assert "expects Filled" in assert_replay_passes(record_from_log(export_history(exchange, after_id)))


def test_export_that_adds_and_removes_the_second_auto_response(exchange, assert_replay_passes):
    client = exchange.client("CUST")
    exchange.add_reply("FIRM", "cancel")
    after_id = get_last_id(exchange)
    exchange.remove_replies("CUST", exchange.add_reply("CUST", "fill"))
    client.buy(SERIES, 5, "1.00")
    client.drain()
    assert "removes standing reply reply1" in assert_replay_passes(record_from_log(export_history(exchange, after_id)))


@pytest.mark.parametrize("fault", ["drop", "duplicate", "lose"])
def test_export_after_a_fault_was_set(exchange, assert_replay_passes, fault):
    client = exchange.client("CUST")
    exchange.fault("CUST", fault)
    after_id = get_last_id(exchange)
    client.buy(SERIES, 5, "1.00")
    client.drain()
    client.drain()
    assert f"injects {fault}" in assert_replay_passes(record_from_log(export_history(exchange, after_id)))


def test_settings_are_kept_if_the_preceding_orders_are_too_many(exchange, assert_replay_passes, monkeypatch):
    monkeypatch.setattr(event_collector, "_MAX_PRECEDING_EVENTS", 6)
    client = exchange.client("CUST")
    exchange.add_reply("CUST", "fill")
    for _ in range(5):
        first = get_last_id(exchange) + 1
        client.buy(SERIES, 5, "1.00")
        client.drain()
    text = assert_replay_passes(record_from_history(exchange, first=first))
    assert (text.count("adds a standing reply"), text.count(" buys ")) == (1, 1)


def test_rewrite_fault_is_recorded(exchange, assert_replay_passes):
    client = exchange.client("CUST")
    exchange.fault("CUST", "rewrite", fields={"Price": "1.01", "TimeInForce": None})
    client.buy(SERIES, 5, "1.00")
    client.drain()
    assert "injects rewrite" in assert_replay_passes(record_from_history(exchange))


def test_market_simulator_repricing_and_fills_are_recorded(assert_replay_passes):
    with Exchange.start(arguments=["--market"]) as live:
        live.freeze_clock()
        client = live.client("FIRM")
        live.remove_replies("FIRM", live.add_reply("FIRM", "fill"))
        client.buy(SERIES, 5000, live.book(SERIES)["away_offer"], RoutingInst="BookOnly")
        client.drain()
        live.advance_clock(60)
        client.drain()
        text = record_from_history(live)
    assert all(fragment in assert_replay_passes(text) for fragment in ("away becomes", "[LOCK-2]", "PartiallyFilled"))


def test_equal_fills_of_two_resting_orders_are_not_one_trade(assert_replay_passes):
    fill = f"{FILL} 55={SERIES} 9730=A"
    lines = (*ACCEPTED_ORDER, f"{fill} 54=1", "> D 11=B 54=2", "< 8 11=B 37=2", f"{fill} 11=B 37=2 54=2")
    assert assert_replay_passes(record_from_log(build_frames(*lines))).count("exchange fills") == 2
