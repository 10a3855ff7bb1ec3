"""`record --as-venue`: the steps, queries and notes that a log becomes. Bulkport plays the client."""

import re

import pytest

from bulkport.cli.scenarios import load_exchange_summary
from bulkport.record import recorder
from bulkport.record.event_collector import MessageRange
from bulkport.record.recorder import RecordOptions
from bulkport.record.replay_check import find_replay_failure
from bulkport.record.venue.recorder import record_venue_scenario
from fixspec.shared.text_file import InputError
from tests.check.logs import SERIES, build_frames, encode_log, modify_frame
from tests.record.conftest import DEMO, make_log_reader, run_bulkport
from tests.record.incidents import ACCEPTED, FILL, INCIDENTS, LOGON, PUT, build_spread_frames
from tests.support.captures import Connection, encode_pcap


def record_incident(*lines, version="4.4", frames=None, **range_options):
    reader = make_log_reader(frames or build_frames(*lines, version=version))
    return record_venue_scenario("fix.log", reader, RecordOptions(DEMO, MessageRange(**range_options)))


def list_sentences(recording):
    """Return each step's sentence, without the party's name."""
    sentences = re.findall(r"^  - ([^:\n]+)", recording.text.partition("\nsteps:")[2], re.MULTILINE)
    return [re.sub(r"^cust | (to|on) cust$", "", sentence) for sentence in sentences]


def list_final_queries(recording):
    sentences = list_sentences(recording)
    last_index = max(index for index, sentence in enumerate(sentences) if not sentence.startswith("has "))
    return [sentence.removeprefix("has ") for sentence in sentences[last_index + 1 :]]


def assert_scenario_plays(recording):
    assert find_replay_failure("fix.log", recording.text, None, load_exchange_summary) == "", recording.text


@pytest.mark.parametrize("name", INCIDENTS)
def test_incident_ends_with_queries_of_correct_books(name):
    lines, expected_queries = INCIDENTS[name]
    assert list_final_queries(record_incident(*lines)) == expected_queries


@pytest.mark.parametrize(
    ("lines", "expected_queries"),
    [
        ((f"{FILL} 150=1", "< 8 20=1 19=F1 150=1 39=0 32=4 31=1"), ["position 0", "10 open for order1"]),
        (
            (f"{FILL} 150=1", "< UCC 37=1 11=A 17=U1 19=F1 20=2 54=1 32=4 31=1 6655=3 9620=0.99"),
            ["position 3", "6 open for order1", "average price 0.99 for order1"],
        ),
        ((f"{FILL} 150=1", "< 8 20=3 17=0 150=1 39=1 32=4 14=4 151=6"), ["position 4", "6 open for order1"]),
    ],
)
def test_fix_42_bust_correction_and_status(lines, expected_queries):
    assert list_final_queries(record_incident(*ACCEPTED, *lines, version="4.2")) == expected_queries


def test_spread_is_booked_by_its_legs():
    recording = record_incident(frames=build_spread_frames())
    assert list_final_queries(recording) == [f"position 1 in {SERIES}", "position -2", "9 open for spread1"]
    assert f"strategy1: [buy {SERIES}, sell 2 {PUT}]" in recording.text
    assert "{save: {legrefid1: LegRefID, legrefid2: LegRefID}}" in recording.text


def test_resent_message_is_dropped_at_its_gap():
    sentences = list_sentences(record_incident(*INCIDENTS["gap"][0]))
    assert sentences[2:5] == ["exchange injects drop", *["exchange sends ExecutionReport"] * 2]
    assert sentences[5].startswith("has ")
    assert re.findall("injects drop.*", record_incident(*INCIDENTS["gap-before-heartbeat"][0]).text) == [
        "injects drop on cust: {times: 2}"
    ]


def test_fill_during_disconnect_is_queued_before_logon():
    assert list_sentences(record_incident(*INCIDENTS["fill-while-disconnected"][0]))[2:6] == [
        "exchange injects disconnect",
        "expects disconnect",
        "exchange sends ExecutionReport",
        "logs on",
    ]


def test_venue_ids_are_unique_to_each_run_and_references_follow_them():
    long_id = "20351220-0000000001"
    lines = (FILL.replace("F1", f"A{long_id}"), f"< 8 17=B{long_id} 19=A{long_id} 150=H 32=4 31=1")
    text = record_incident(*ACCEPTED, *lines).text
    exec_ids = re.findall(r"ExecID: (\w+\$run_id)", text)
    assert len(set(exec_ids)) == 3 and f"ExecRefID: {exec_ids[1]}" in text and "OrderID: 1$run_id" in text


@pytest.mark.parametrize(
    ("lines", "expected_note"),
    [
        (("> D 11=A", "< 8 37=NONE 150=8 39=8 103=6 151=0"), "client error: ClOrdID(11) A was already in use"),
        (("> D 11=A", "< 8 37=2", f"{FILL} 37=2"), "client error: ClOrdID(11) A was already in use"),
        (("> D 11=A 97=Y",), "the client retransmitted an earlier request"),
        (("> F 11=C 41=Z", "< 9 11=C 41=Z 102=1"), "client error: OrigClOrdID(41) names no order"),
        (("> Q 37=1 17=E3 127=D",), "the client sent a DontKnowTrade"),
        (("> 3 45=2 58=bad_tag",), "the client sent a Reject (bad tag)"),
        (("> H 11=A",), "OrderStatusRequest is not required"),
        (("< 3 45=1",), "this Reject refers to no request"),
        (("< 4 36=50",), "reset or too low"),
        (("< 0 #9",), "the log lacks the venue's MsgSeqNum 3"),
        (("< 2 7=1 16=1",), "ResendRequest covers no request"),
        (("> A", "> A", "< A"), "a Logon with no response"),
    ],
)
def test_what_is_not_reproduced_is_named_and_not_required(lines, expected_note):
    recording = record_incident(*ACCEPTED, *lines)
    assert [expected_note in warning for warning in recording.warnings] == [True]
    assert expected_note in re.sub(r"\n *# (?!NOTE)", " ", recording.text)
    sentences = [sentence for sentence in list_sentences(recording) if not re.search("disconnect|logs on", sentence)]
    assert sorted(sentences) == [
        "buys 10 @ 1.00 as order1",
        "exchange sends ExecutionReport",
        "has 10 open for order1",
        "has position 0",
    ]


def test_cancel_by_stale_id_or_after_fill_is_a_client_error():
    replaced = ("> G 11=B 41=A 38=10 44=1.01", "< 8 11=B 41=A 150=5")
    stale_cancel, late_cancel = ("> F 11=C 41=A", "< 9 11=C 41=A 37=1"), ("> F 11=D 41=B +6", "< 9 11=D 41=B 37=1")
    recording = record_incident(
        *ACCEPTED, *replaced, *stale_cancel, f"{FILL} 11=B 32=10 14=10 39=2 151=0", *late_cancel
    )
    assert [warning.split(".")[1] for warning in recording.warnings] == [
        "log:7: client error: OrigClOrdID(41) is not the order's current ClOrdID",
        "log:10: client error: the order had ended at 9",
    ]
    assert "  # - cust cancels replace1" in recording.text
    assert not [sentence for sentence in list_sentences(recording) if "ancel" in sentence]


@pytest.mark.parametrize(("delay", "expected_index", "expected_note"), [(0.1, 2, "crossed"), (2, 3, "possible client")])
def test_cancel_soon_after_fill_is_expected(delay, expected_index, expected_note):
    recording = record_incident(*ACCEPTED, f"{FILL} 32=10 14=10 39=2 151=0", f"> F 11=C 41=A +{delay}", "< 9 11=C 41=A")
    assert list_sentences(recording).index("cancels order1 as cancel1") == expected_index
    assert [expected_note in warning for warning in recording.warnings] == [True]


@pytest.mark.parametrize(
    ("lines", "expected_note"),
    [
        ((f"{FILL} 14=7",), "CumQty(14) 7 is not the sum"),
        (("< 8 150=0 39=2 14=10 151=0",), "CumQty(14) 10 is not the sum"),
        ((FILL, f"{FILL} 14=8"), "two trades the ExecID(17) F1"),
        ((FILL, f"{FILL} 32=3 97=Y"), "two trades the ExecID(17) F1"),
        ((FILL, "< 8 150=H 19=OTHER"), "ExecRefID(19) names no fill"),
        ((f"{FILL} 37=9 11=Z 55={SERIES}",), "a client may refuse this fill"),
    ],
)
def test_position_with_two_valid_answers_is_not_queried(lines, expected_note):
    recording = record_incident(*ACCEPTED, *lines)
    assert expected_note in recording.warnings[-1]
    assert "has position" not in recording.text


def test_log_of_venue_only_gets_inferred_requests():
    terms = "55=IBM 54=2 40=2 44=1.00"
    lines = (f"{FILL} {terms} 14=7 151=3 6=1 #40", f"< 8 {terms} 11=C 41=A 150=4 39=4 14=7 151=0")
    recording = record_incident(*lines)
    assert [sentence for sentence in list_sentences(recording) if not sentence.startswith("exchange")] == [
        "sells 10 @ 1.00 as order1",
        "cancels order1 as cancel1",
        "has position -7",
        "has 0 open for order1",
    ]
    assert len(recording.warnings) == 2 and "series: IBM" in recording.text


def test_drop_copy_client_sends_nothing_and_books_every_fill():
    recording = record_incident(*LOGON, f"{FILL} 55={SERIES}")
    assert list_sentences(recording) == ["exchange sends ExecutionReport", "has position 4"]


def test_range_includes_earlier_messages_of_its_orders_only():
    other_order = (f"> D 11=B 55={PUT}", "< 8 37=2 11=B")
    recording = record_incident(*ACCEPTED, FILL, *other_order, f"{FILL} 97=Y", first=8)
    assert list_sentences(recording) == [
        "buys 10 @ 1.00 as order1",
        *["exchange sends ExecutionReport"] * 3,
        "has position 4",
        "has 6 open for order1",
    ]


def test_recording_has_the_application_version_of_the_logon():
    frames = build_frames("> A 1137=8", "< A 1137=8", "> D 11=A", "< 8 11=A", version="T")
    assert "fix: 5.0sp1" in record_incident(frames=frames).text


def test_other_venues_conventions_play():
    """The log has its own CompIDs, symbols, tags and groups, passwords, and each kind of session event."""
    lines = (
        *("> A 554=hunter22", "< 5 58=too_early", "> A 554=hunter22 1137=6", "< A"),
        "> D 11=A 55=EUR/USD 38=1.5 526=MINE",
        "< 8 55=EUR/USD 38=1.5 151=1.5 526=MINE 20001=$5_{a:_b} 58=was_hunter22",
        "< U7 20002=1 20003=x 20004=",
        "> i 117=Q 296=1 302=S 295=1 299=E 55=EUR/USD 132=1.1 134=5",
        "< b 117=Q 297=0 296=1 302=S",
        "< 8 37=2 11=E 55=EUR/USD 54=1 150=F 39=1 32=2 31=1.1 14=2 151=3",
        *("> V 262=M 263=1", "< Y 262=M", "> 5", "< 5", "> A", "< A", "< B 148=a|b", "< 5 58=maintenance", "> 5"),
    )
    frames = [
        modify_frame(frame, {49: "OMS 1", 56: "VENUE"} if "49=CUST" in frame else {49: "VENUE", 56: "OMS 1"})
        for frame in build_frames(*lines, version="T")
    ]
    recording = record_incident(frames=frames)
    assert_scenario_plays(recording)
    text = " ".join(recording.text.split())
    assert "hunter22" not in text and len(recording.warnings) == 3
    for fragment in (
        "OMS_1: {type: scripted, target_comp_id: VENUE, fix: 5.0sp2",
        "exchange reads order1: {save: {secondaryclordid1: SecondaryClOrdID}}",
        'raw: "20002=1|20003=x|20004="',
        "entries: [5 @ 1.1 / - as entry1]",
        "ClOrdID: $entry1",
        "oms_1 logs out",
        "oms_1 has position 2",
        "exchange injects logout on oms_1: {text: maintenance}",
    ):
        assert fragment in text


def test_capture_is_recorded_unless_the_range_has_a_gap():
    segments = Connection().build_conversation(build_frames(*ACCEPTED, FILL, "< 0", "> 0", "> 0", version="4.4"))
    assert "has position 4" in record_incident(frames=encode_pcap(segments)).text
    incomplete_capture = encode_pcap([segment for segment in segments if b"17=F1" not in segment.payload])
    for record_scenario in (record_venue_scenario, recorder.record_scenario):
        with pytest.raises(InputError, match="a gap in the capture"):
            record_scenario("fix.log", make_log_reader(incomplete_capture), RecordOptions(DEMO))


def test_log_without_venue_messages_is_an_error():
    with pytest.raises(InputError, match="nothing to replay"):
        record_incident(*LOGON, "> D 11=A")


def test_command_names_unread_lines_on_standard_error_and_in_the_scenario(tmp_path):
    frames = build_frames(*ACCEPTED, FILL, "< 0", version="4.4")
    (path := tmp_path / "fix.log").write_bytes(encode_log([*frames[:4], frames[4][:60], frames[5]]))
    recorded = run_bulkport("record", path, "--as-venue")
    assert recorded.returncode == 0 and "FAILS" not in recorded.stdout
    assert "fix.log:5: a truncated or garbled message" in recorded.stderr
    assert "# NOTE at 5: a truncated or garbled message" in recorded.stdout
