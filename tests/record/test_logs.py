"""Recording scenarios from logs that other systems wrote."""

import os
import random

import pytest

from bulkport.diff.differ import diff_logs
from bulkport.diff.normalization import IgnoreList
from bulkport.record import event_collector
from bulkport.record.event_collector import MessageRange
from fixspec import codec
from fixspec.shared.text_file import InputError
from tests.check.logs import SERIES, build_frames, encode_log, modify_frame
from tests.record.conftest import list_fix_frames, make_log_reader, record_from_log, run_bulkport
from tests.scenario.conftest import EXAMPLES, execute_scenario_file

LOGON = ("> A", "< A")
ACCEPTED_ORDER = ("> D 11=A", "< 8")
FILL = "< 8 150=2 39=2 32=10 31=1.00 14=10 151=0 6=1.00"


def test_recording_omits_ids_times_heartbeats_and_passwords(assert_replay_passes):
    text = record_from_log(
        build_frames(
            *("> A 553=me 554=hunter2 95=6 96=s3cret", "< A", "> 1 112=T", "< 0 112=T"),
            *("> D 11=ID77 60=20351220-15:00:00 58=pw_hunter2", "< 8 11=ID77 37=ZK9 60=20351220-15:00:00"),
            *("> F 11=ID78 37=ZK9", "< 8 11=ID78 41=ID77 37=ZK9 150=4 39=4 151=0", "> 5", "< 5"),
        )
    )
    assert not [word for word in ("hunter2", "s3cret", "ID7", "ZK9", "2035", "Heartbeat", "logs") if word in text]
    assert "OrderID: $orderid1" in assert_replay_passes(text)


@pytest.mark.parametrize(
    ("lines", "step"),
    [
        ((*ACCEPTED_ORDER, FILL), "exchange fills order1 with 10 @ 1.00"),
        (("> D 11=A 59=3", "< 8", f"{FILL} 55={SERIES} 54=1"), "house sells 10 @ 1.00"),
        (("> D 11=A", "< 8 150=8 39=8 151=0 58=A:_closed_[CTRL-1]"), "exchange rejects the next order of cust"),
        ((*ACCEPTED_ORDER, "< 8 150=4 39=4 151=0 58=by_the_desk"), "exchange cancels order1"),
        (
            (*ACCEPTED_ORDER, f"{FILL} 17=X", "< 8 20=1 19=X 150=4 39=4 151=0"),
            "exchange busts the last trade of order1",
        ),
    ],
)
def test_missing_cause_gets_synthetic_step(assert_replay_passes, lines, step):
    frames = build_frames(*LOGON, *lines)
    assert step in assert_replay_passes(record_from_log(frames))
    assert step not in record_from_log(frames, fix_only=True)


def test_resent_messages_are_deduplicated_and_ordered(assert_replay_passes):
    partial_fill = "< 8 #3 150=1 39=1 32=4 31=1.00 14=4 151=6 6=1.00 17=P"
    final_fill = FILL.replace("32=10", "#4 32=6 17=R")
    frames = build_frames(
        *LOGON,
        *ACCEPTED_ORDER,
        "> D #2 dup 11=A",
        final_fill,
        "> 2 7=2 16=0",
        "< 8 #2 dup",
        f"{partial_fill} dup",
        f"{final_fill} dup",
    )
    text = assert_replay_passes(record_from_log(frames))
    assert [
        text.count(fragment) for fragment in (" buys ", "expects New", "expects PartiallyFilled", "expects Filled")
    ] == [1] * 4


def test_log_truncated_at_both_ends_is_recorded(assert_replay_passes):
    earlier = (f"{FILL} 11=OLD 37=8", "> F 11=C 41=OLDER", "< 8 11=C 41=OLDER 37=9 150=4 39=4 151=0")
    text = assert_replay_passes(
        record_from_log(encode_log(build_frames(*earlier, *ACCEPTED_ORDER, "> D 11=B", "< 8 11=B 37=2"))[:-40])
    )
    assert "its order is from before the log" in text and "ignores what has come" in text


@pytest.mark.bulkport(allow_rejects=True)
def test_invalid_request_fields_are_preserved(exchange, assert_replay_passes):
    firm = exchange.client("FIRM")
    order = {55: SERIES, 54: "1", 38: "1", 40: "2", 44: "1.00"}
    faults = [
        {54: "Sideways"},
        {44: "1,5"},
        {1: "(absent)"},
        {58: "a: b, #c {$d} 'é' \\"},
        {11: "X" * 3000},
        {4999: "1"},
    ]
    for number, fault in enumerate([*faults, {11: "N2"}, {60: "noon"}, {1: ""}, {1: "\x1b[2J"}, {40: None}]):
        fields = {11: f"N{number}"} | order | fault
        firm._session.send("D", [(tag, codec.to_wire(value)) for tag, value in fields.items() if value is not None])
    firm.drain()
    text = assert_replay_passes(record_from_log([message.frame for _, message in firm.transcript]))
    assert text.count("is left out") == 2 and text.count(" expects ") == 9 and "OrdType: (absent)" in text


def test_cross_and_multileg_groups_keep_their_entries():
    header = [(49, "X"), (56, "Y"), (34, 1)]
    sides = [(552, 2), (54, 1), (11, "B"), (453, 1), (448, "P"), (38, 5), (54, 2), (11, "S"), (38, 5)]
    legs = [(555, 2), (600, "XYZ"), (624, 1), (600, "XYZ"), (624, 2)]
    frames = [
        codec.encode("FIX.4.4", [(35, "s"), *header, (548, "C"), *sides, (55, SERIES)]),
        codec.encode("FIX.4.4", [(35, "AB"), *header[:2], (34, 2), (11, "M"), *legs, (38, 5)]),
        codec.encode("FIX.4.4", [(35, "8"), (49, "Y"), (56, "X"), (34, 1), (11, "S"), (150, 0), (39, 0)]),
    ]
    text = record_from_log(frames, fix_only=True)
    assert "{Side: Buy, ClOrdID: $id2, " in text and text.count("LegSide") == 2 and "x expects New for " in text


def test_text_field_is_never_parsed_as_a_note():
    payload = '{"body": {"state": "halted"}, "clock": 1, "venue": "x"}'
    note = f"20351220-15:00:00.000 note (control) : Control: PUT /state {payload}"
    frames = build_frames(*LOGON, *ACCEPTED_ORDER, "> D 11=B")
    assert "halted" in record_from_log(encode_log(frames) + note.encode())
    assert "halted" not in record_from_log([*frames[:-1], modify_frame(frames[-1], {58: f"\n{note}\n"})])


def test_unconfigured_client_is_replayed_on_open_exchange(tmp_path):
    frames = [
        frame.replace("=CUST", "=OMS1").replace("=EXCH", "=CBOE")
        for frame in build_frames(*LOGON, *ACCEPTED_ORDER, FILL)
    ]
    (tmp_path / "fix.log").write_bytes(encode_log(frames, "|").decode().encode("utf-16"))
    (tmp_path / "test.yaml").write_text(run_bulkport("record", tmp_path / "fix.log", "--comp-id", "OMS1").stdout)
    assert "1 passed" in run_bulkport("run", tmp_path / "test.yaml").stdout


@pytest.mark.parametrize(
    ("lines", "range_options", "expected_message"),
    [
        ((*LOGON, "> 5", "< 5"), {}, "nothing to record"),
        ((*LOGON, "> D 11=A"), {}, "no request with its response"),
        ((*LOGON, *ACCEPTED_ORDER), {"comp_ids": ["EXCH"]}, "is not a client in fix.log; the choices are CUST"),
        (("> F",) * 11, {}, "more than 10 messages"),
    ],
)
def test_unrecordable_log_raises_input_error(lines, range_options, expected_message, monkeypatch):
    monkeypatch.setattr(event_collector, "MAX_EVENTS", 10)
    with pytest.raises(InputError, match=expected_message):
        record_from_log(build_frames(*lines), message_range=MessageRange(**range_options))


def test_corrupted_log_is_processed_or_raises_input_error(exchange):
    frames = []
    for name in ("order-life", "quote-locks-the-market"):
        execute_scenario_file(EXAMPLES / f"{name}.yaml", exchange)
        frames += list_fix_frames(exchange)
    rng, recorded = random.Random(int(os.environ.get("BULKPORT_SEED", 1))), 0
    values = [
        "",
        "0",
        "-",
        "2",
        "A",
        "5",
        "8",
        "i",
        "Y",
        "$x",
        "(any)",
        "a: b",
        "²",
        "\n",
        "9" * 30,
        "NONE",
        "1e9",
        None,
    ]
    for _ in range(rounds := int(os.environ.get("BULKPORT_FUZZ", 60))):
        corrupted = [frame for frame in frames if rng.random() > 0.05]
        for index in rng.sample(range(len(corrupted)), 5):
            tags = [*(tag for tag, _ in codec.decode(corrupted[index])[2:-1]), 45, 43, 41, 58, 19]
            corrupted[index] = modify_frame(corrupted[index], {rng.choice(tags): rng.choice(values)})
        assert not diff_logs(make_log_reader(corrupted), make_log_reader(corrupted), IgnoreList(), [], 5).count(
            "failed"
        )
        diff_logs(make_log_reader(frames), make_log_reader(corrupted), IgnoreList(), [], 5)
        try:
            recorded += " expects " in record_from_log(corrupted)
        except InputError as error:
            assert "not a valid scenario" not in str(error)
    assert recorded > rounds * 0.9
