"""`check` and `diff` on a capture: the findings of its log, and a gap that is blamed on neither party."""

import io
import subprocess
import sys
from itertools import combinations

import pytest

from bulkport.diff.differ import diff_logs
from bulkport.diff.normalization import IgnoreList
from bulkport.fixlog.reader import LogReader
from bulkport.fixlog.source import LogSource
from tests.check.logs import build_frames, encode_log, run_checker
from tests.support.captures import Connection, encode_pcap

REPORT = "< 8 20=0 55=XYZ351221C00050000 54=1"
FIRST_CONNECTION = (
    *("> A", "< A", "> D 11=A", REPORT, f"{REPORT} 150=1 39=1 32=4 31=1.00 14=4 151=6 6=1.00"),
    *("> 0 +30", "< 0", "> G 11=B 41=A 38=12 44=1.00 +10"),
    f"{REPORT} 11=B 41=A 150=5 39=1 38=12 14=4 151=8 6=1.00",
    *("> 1 112=T +30", "< 0 112=T", "> 0 +30", "< 0 #7", "> 2 7=6 16=0", "< 4 #6 dup 123=Y 36=8"),
    *("> F 11=C 41=B +30", f"{REPORT} 11=C 41=B 150=4 39=4 38=12 14=4 151=0 6=1.00"),
    *("> 0 +30", "< 0", "> 0 +30", "< 0", "> 5", "< 5"),
)
RESET_CONNECTION = (
    "> A #1 141=Y 108=60 +100",
    "< A #1 141=Y 108=60",
    "> D 11=A +60",
    "< 0",
    "> 0 +60",
    f"{REPORT} 37=2",
)
RESUMED_CONNECTION = ("> A +100", "< A", "> D 11=Z", f"{REPORT} 11=Z 37=3", "> 0 +30", "< 0")


def build_segments(*connections, max_size=1460):
    frames = iter(build_frames(*(line for lines in connections for line in lines)))
    return [
        segment
        for port, lines in enumerate(connections, 40000)
        for segment in Connection(("10.0.0.1", port)).build_conversation([next(frames) for _ in lines], max_size)
    ]


def list_results(report, verdict):
    return [(result.id, result.detail) for result in report.results if result.verdict == verdict]


def assert_gap_without_blame(data):
    report = run_checker(data)
    assert list_results(report, "failed") == []
    assert "capture-gap" in dict(list_results(report, "skipped"))


@pytest.mark.parametrize("second_connection", [RESET_CONNECTION, RESUMED_CONNECTION])
def test_any_one_or_two_missing_packets_are_a_gap_and_no_finding(second_connection):
    segments = build_segments(FIRST_CONNECTION, second_connection)
    assert {result.verdict for result in run_checker(encode_pcap(segments)).results} == {"passed"}
    data_indexes = [index for index, segment in enumerate(segments) if segment.payload]
    for missing_indexes in (*combinations(data_indexes, 1), *combinations(data_indexes, 2)):
        assert_gap_without_blame(
            encode_pcap([item for index, item in enumerate(segments) if index not in missing_indexes])
        )


def test_missing_part_of_a_message_is_a_gap_and_no_finding():
    segments = build_segments(FIRST_CONNECTION[:9], max_size=40)
    for index in range(3, len(segments) - 3):
        assert_gap_without_blame(encode_pcap(segments[:index] + segments[index + 1 :]))


@pytest.mark.parametrize("snap_length", [150, 200])
def test_snap_length_is_named_as_the_cause_of_a_gap(snap_length):
    data = encode_pcap(build_segments(FIRST_CONNECTION, RESET_CONNECTION), snap_length=snap_length)
    assert_gap_without_blame(data)
    assert "snap length" in dict(list_results(run_checker(data), "skipped"))["capture-gap"]


def test_truncated_file_is_incomplete():
    report = run_checker(encode_pcap(build_segments(FIRST_CONNECTION))[:-5])
    assert (list_results(report, "failed"), [*dict(list_results(report, "skipped"))]) == ([], ["capture-truncated"])


def test_finding_after_a_gap_has_its_packet_number():
    segments = build_segments(("> A", "< A", "> 0", "> D 11=A", REPORT, "> D 11=A", "> 0 #9"))
    del segments[5]
    failures = [result for result in run_checker(encode_pcap(segments)).results if result.verdict == "failed"]
    assert [(result.id, result.title, result.location) for result in failures] == [
        ("gap", "packet 9", "log:9"),
        ("reused-id", "packet 8", "log:8"),
    ]
    assert "already used at packet 6" in failures[1].detail


def test_message_that_is_sent_twice_is_no_logging_artifact():
    frames = [frame for frame in build_frames("> A", "< A", "> 0", "< 0") for _ in range(2)]
    assert "too-low" in dict(list_results(run_checker(encode_pcap(Connection().build_data(frames))), "failed"))


def test_response_time_uses_the_capture_clock():
    (session,) = run_checker(encode_pcap(build_segments(FIRST_CONNECTION[:4]), step_ns=7 * 10**6)).sessions
    assert {(times.median_ms, times.clock) for times in session.response_times} == {(7, "log")}


def test_diff_skips_the_differences_that_a_gap_may_explain():
    def list_verdicts(segments):
        files = encode_log(build_frames(*FIRST_CONNECTION)), encode_pcap(segments)
        readers = [LogReader(LogSource("log", io.BytesIO(data))) for data in files]
        return {result.verdict for result in diff_logs(*readers, IgnoreList(frozenset(), frozenset()), [], 10).results}

    segments = build_segments(FIRST_CONNECTION)
    assert list_verdicts(segments) == {"passed"}
    assert list_verdicts(segments[:7] + segments[8:]) == {"passed", "skipped"}
    assert list_verdicts(build_segments(FIRST_CONNECTION[:4] + FIRST_CONNECTION[5:])) == {"passed", "failed"}


def test_decode_reads_standard_input_and_imports_dpkt_only_for_a_capture():
    def run_decode(data):
        command = [sys.executable, "-X", "importtime", "-m", "bulkport", "decode", "--brief"]
        return subprocess.run(command, input=data, capture_output=True, check=True)

    segments = build_segments(FIRST_CONNECTION[:4])
    process = run_decode(encode_pcap(segments[:5] + segments[6:]))
    assert [line.split(b":")[0] for line in process.stdout.splitlines()] == [b"packet 4", b"packet 5", b"packet 6"]
    assert b"missing from 10.0.0.1:40000 to 10.0.0.2:9878" in process.stderr and b"dpkt" in process.stderr
    assert b"dpkt" not in run_decode(encode_log(build_frames("> A"))).stderr
