"""Matching requests to responses, and detecting clock skew."""

import pytest

from bulkport.check.validation.validator import TableSelector
from tests.check.logs import build_frames, encode_log, list_finding_kinds, list_findings, run_checker

LOGON = ("> A", "< A")
IDLE = ("> 0 +25", "< 0") * 2
REPORT = "< 8 20=0 55=XYZ 54=1"
ORDER = ("> D 11=A", REPORT)
CANCELLED = f"{REPORT} 150=4 39=4 151=0"
# (preceding messages, request, response)
REQUEST_RESPONSE_CASES = {
    "order": ((), "> D 11=A", REPORT),
    "order, by a refusal": ((), "> D 11=A", f"{REPORT} 150=8 39=8"),
    "cancel": (ORDER, "> F 11=B 41=A", f"{CANCELLED} 11=B"),
    "cancel, under the order's id": (ORDER, "> F 11=B 41=A", CANCELLED),
    "replace": (ORDER, "> G 11=B 41=A", "< 9 11=B 41=A"),
    "status": (ORDER, "> H 11=A", f"{REPORT} 20=3"),
    "test": ((), "< 1 112=T", "> 0 112=T"),
    "resend": ((), "> 2 7=1 16=0", "< 4 #1 dup 123=Y 36=2"),
    "market data": ((), "> V 262=M 263=1", "< Y 262=M"),
    "market data, without its id": ((), "> V 262=M 263=1", "< W"),
    "definition": ((), "> c 320=S", "< d 320=S"),
    "quote request": ((), "> R 131=R", "< S 131=R 117=Q"),
    "quote that asks for an answer": ((), "> i 117=Q 301=2", "< b 117=Q"),
    "mass status": ((), "> AF 584=S", f"{REPORT} 150=I 584=S"),
    "trade reports": ((), "> AD 568=T", "< AQ 568=T"),
}


def list_unanswered_lines(*lines):
    return [line for line, kind in list_findings(build_frames(*LOGON, *lines)) if kind == "unanswered"]


@pytest.mark.parametrize(("before", "request_", "answer"), REQUEST_RESPONSE_CASES.values(), ids=REQUEST_RESPONSE_CASES)
def test_request_without_response_is_unanswered(before, request_, answer):
    assert list_unanswered_lines(*before, request_, *IDLE) == [len(before) + 3]
    assert list_unanswered_lines(*before, request_, answer, *IDLE) == []


def test_cancel_left_pending_is_unanswered():
    pending = (*ORDER, "> F 11=B 41=A", f"{REPORT} 11=B 41=A 150=6 39=6")
    assert list_unanswered_lines(*pending, *IDLE) == [5]
    assert list_unanswered_lines(*pending, *IDLE, f"{CANCELLED} 11=B") == []


@pytest.mark.parametrize(
    "lines",
    [
        ("> D 11=A", "> 5 +1"),
        ("> D 11=A", "< 3 45=2", *IDLE),
        ("> D 11=A", "< 0 #3", *IDLE),
        ("> V 262=M 263=2", "> i 117=Q", *IDLE),
    ],
    ids=["the log ends too soon", "rejected", "the answer may be in a gap", "none is owed"],
)
def test_inconclusive_request_is_not_reported_unanswered(lines):
    assert list_unanswered_lines(*lines) == []


def test_each_timed_out_logon_is_reported():
    assert list_findings(build_frames("> A", "> 5 +10", "> A +20", "> 5 +10")) == [
        (1, "logon-unanswered"),
        (3, "logon-unanswered"),
    ]


def test_one_direction_log_skips_response_checks():
    results = run_checker(build_frames("> A", "> D 11=A", "> 0 +31")).results
    assert [result.verdict for result in results if result.suite == "answers"] == ["skipped"]


def test_dont_know_trade_finding_includes_the_fill():
    log = build_frames(
        *LOGON, "> D 11=A 21=1 60=20351220-15:00:00", f"{REPORT} 17=E", "> Q 37=1 17=E 127=D 55=XYZ 54=1"
    )
    (result,) = [
        item for item in run_checker(log, selector=TableSelector("standard")).results if item.verdict == "failed"
    ]
    assert (result.id, [item.label for item in result.evidence]) == ("dont-know-trade", ["line 4", "line 5"])


def test_clock_skew_is_reported_once_from_heartbeats():
    assert list_finding_kinds(build_frames("> 0 #5", "< 0 #9 +300", *("> 0 +-270", "< 0 +300") * 4)) == ["clock"]
    assert list_finding_kinds(build_frames("> 0 #5", "< 0 #9 +10", *("> 0 +20", "< 0 +10") * 4)) == []


def test_response_time_prefers_logger_timestamps():
    request, response = build_frames("> A", "< A +5")
    log = encode_log([request], prefix="23:59:59,999 OUT ") + encode_log([response], prefix="00:00:00,002 IN ")
    (times,) = run_checker(log).sessions[0].response_times
    assert (times.max_ms, times.clock) == (3, "log")
