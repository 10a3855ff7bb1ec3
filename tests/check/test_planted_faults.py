"""Each injected error gives exactly one finding, on its own line."""

import pytest

from bulkport.check.finding_kinds import FINDING_KINDS
from tests.check.logs import build_frames, encode_log, list_findings, run_checker

LOGON = ("> A", "< A")
ORDER = (*LOGON, "> D 11=A", "< 8 20=0 55=XYZ 54=1")
REPORT = "< 8 20=0 55=XYZ 54=1"
FILL = f"{REPORT} 150=1 39=1 32=4 31=1.00 14=4 151=6 6=1.00"
REPLACED = (*ORDER, "> G 11=B 41=A 38=8", f"{REPORT} 11=B 41=A 150=5 39=5 38=8 151=8")


def corrupt_last_frame(old, new):
    *before, last = build_frames(*LOGON, "> D 11=A")
    return [*before, last.replace(old, new)]


def truncate_last_frame():
    *before, last = build_frames(*LOGON, "> D 11=A")
    return [*before, last[:-12]]


INJECTED_ERRORS = [
    ("body-length", corrupt_last_frame("11=A", "11=AB")),
    ("checksum", corrupt_last_frame("11=A", "11=B")),
    ("truncated", truncate_last_frame()),
    ("garbled", corrupt_last_frame("11=A", "A1=1")),
    ("gap", build_frames(*LOGON, "> 0 #5")),
    ("too-low", build_frames(*LOGON, "> 0", "> 0 #2")),
    ("bad-reset", build_frames(*LOGON, "> 0", "> 0", "> 4 36=2")),
    ("bad-reset", build_frames(*LOGON, "> 4 123=Y 36=2")),
    ("unknown-type", build_frames(*LOGON, "> ZZ")),
    ("unknown-tag", build_frames(*LOGON, "> D 11=A 9999=x")),
    ("unknown-tag", build_frames(*LOGON, "> D 11=A 117=Q")),
    ("missing-field", build_frames(*LOGON, "> D")),
    ("missing-field", build_frames(*LOGON, "> D 11=A 59=6")),
    ("bad-value", build_frames(*LOGON, "> D 11=A 54=Q")),
    ("bad-value", build_frames(*LOGON, "> D 11=A 44=1,5")),
    ("bad-value", build_frames(*LOGON, "> D 11=A 60=20350230-10:00:00")),
    ("group-count", build_frames(*LOGON, "> i 117=Q 296=1 302=1 304=2 295=2 299=E 55=XYZ 132=1 134=1")),
    ("duplicate-tag", build_frames(*LOGON, "> D 11=A 58=x\x0158=y")),
    ("tag-order", build_frames(*LOGON, "> D 11=A 43=N")),
    ("unknown-original", build_frames(*ORDER, "> F 11=B 41=Z")),
    ("stale-original", build_frames(*REPLACED, "> F 11=C 41=A")),
    ("reused-id", build_frames(*ORDER, "> D 11=A")),
    ("unknown-order", build_frames(*ORDER, f"{REPORT} 11=Z 37=2")),
    ("late-fill", build_frames(*ORDER, f"{REPORT} 150=4 39=4 151=0", FILL)),
    ("repeated-exec-id", build_frames(*ORDER, f"{FILL} 17=X", f"{FILL} 17=X")),
    ("cum-qty", build_frames(*ORDER, FILL, FILL)),
    ("leaves-qty", build_frames(*ORDER, f"{FILL} 151=5")),
    ("order-qty", build_frames(*ORDER, f"{FILL} 38=12 151=8")),
    ("reset-mismatch", build_frames("> A 141=Y", "< A #7")),
    ("reset-mismatch", build_frames("> A", "< A #7 141=Y")),
    ("reset-mismatch", build_frames(*LOGON, "> 5", "< 5", "> A #1", "< A")),
    ("logon-refused", build_frames("> A", "< 5")),
    ("logon-refused", build_frames(*LOGON, "> 0", "< 0", "> A +600", "< 5 58=Closed")),
    ("logon-unanswered", build_frames("> A")),
    ("forced-logout", build_frames(*LOGON, "< 5 58=MsgSeqNum_too_low,_expecting_9")),
    ("silence", build_frames(*LOGON, "> 0 +90")),
    ("silence", build_frames(*LOGON, "> 0 +30", "> 1 +6 112=T", "> 5 +27")),
    ("silence", build_frames("> 0 #5", "> 0 +20", "> 0 +20", "> 0 +300")),
    ("clock", build_frames("> A", "< A +3600")),
    ("clock", build_frames(*LOGON, "> 0 +-3600")),
    ("session-reject", build_frames(*ORDER, FILL, "> 3 45=3 373=2 371=31")),
    ("business-reject", build_frames(*ORDER, FILL, "> j 45=3 372=8 380=3")),
    ("wrong-terms", build_frames(*ORDER, f"{FILL} 54=2")),
    ("wrong-terms", build_frames(*ORDER, f"{FILL} 55=ABC")),
    ("wrong-terms", build_frames(*LOGON, "> D 11=A 55=XYZ", f"{REPORT} 55=XYZW")),
    ("wrong-terms", build_frames(*LOGON, "> D 11=A", f"{REPORT} 44=100")),
    ("through-limit", build_frames(*ORDER, f"{FILL} 31=1.01 6=1.01")),
    ("through-limit", build_frames(*LOGON, "> D 11=A 54=2", f"{REPORT} 54=2", f"{FILL} 54=2 31=0.99 6=0.99")),
    ("through-limit", build_frames(*ORDER, "> G 11=B 41=A 44=2", "< 9 11=B 41=A", f"{FILL} 31=2 6=2")),
    ("through-limit", build_frames(*ORDER, "> G 11=B 41=A 44=0.5", f"{REPORT} 11=B 150=5", f"{FILL} 11=B")),
    ("bad-status", build_frames(*ORDER, f"{FILL} 39=0")),
    ("bad-status", build_frames(*ORDER, f"{REPORT} 150=4")),
    ("bad-status", build_frames(*ORDER, f"{REPORT} 150=4 39=4 151=0", REPORT)),
    ("bad-status", build_frames(*ORDER, FILL, f"{REPORT} 150=8 39=8 151=0")),
    ("late-fill", build_frames(*ORDER, f"{REPORT} 150=8 39=8 151=0", FILL)),
    ("wrong-terms", build_frames(*ORDER, "> F 11=B 41=A 54=2")),
    ("wrong-terms", build_frames(*ORDER, "> H 11=A 54=2")),
    ("wrong-terms", build_frames(*ORDER, "> G 11=B 41=A 38=8 55=XYZ351221P00050000")),
    ("wrong-terms", build_frames(*ORDER, "> G 11=B 41=A 38=8 55=XYZ 200=203512 205=21 201=1 202=55")),
    ("unconfirmed-id", build_frames(*ORDER, "> F 11=B 41=A", f"{FILL} 11=B")),
    ("unconfirmed-id", build_frames(*ORDER, "> F 11=B 41=A", f"{REPORT} 11=B 150=6 39=6", f"{FILL} 11=B 39=6")),
    ("unconfirmed-id", build_frames(*ORDER, "> G 11=B 41=A 38=8", f"{REPORT} 11=B 150=E 39=E", f"{FILL} 11=B")),
    ("late-fill", build_frames(*ORDER, f"{REPORT} 150=4 39=4 151=0", f"{FILL} 39=4 151=0")),
    ("cum-qty", build_frames(*LOGON, "> D 11=A", f"{REPORT} 37=NONE", f"{FILL} 37=NONE", f"{FILL} 37=NONE")),
    ("bad-resend", build_frames(*LOGON, "> D 11=A", "< 2 7=2 16=0", "> D 11=A #2 dup 44=1.05")),
    ("bad-resend", build_frames(*LOGON, "> D 11=A", "< 2 7=2 16=0", "> F 11=B 41=A #2 dup")),
    ("bad-resend", build_frames(*LOGON, "> D 11=A", "< 2 7=2 16=0", "> D 11=A #2 dup 122=20351220-16:00:00")),
    ("bad-resend", build_frames(*LOGON, "> 0 #3", "< 2 7=2 16=0", "> D 11=A #2 +1")),
    ("bad-resend", build_frames(*ORDER, f"{FILL} 17=X", f"{FILL} 17=X 97=Y 31=0.50")),
    ("missing-field", build_frames(*LOGON, "> D 11=A", "< 2 7=2 16=0", "> D 11=A #2 dup 54=-")),
    ("avg-px", build_frames(*ORDER, f"{FILL} 6=1.02")),
]


@pytest.mark.parametrize(("kind", "frames"), INJECTED_ERRORS, ids=[kind for kind, _ in INJECTED_ERRORS])
@pytest.mark.parametrize("delimiter", ["\x01", "|"], ids=["SOH", "pipe"])
def test_injected_error_is_reported_on_its_line(kind, frames, delimiter):
    assert list_findings(encode_log(frames, delimiter)) == [(len(frames), kind)]


def test_every_finding_kind_has_a_test_case():
    tested_elsewhere = {"unanswered", "dont-know-trade"}  # in test_answers.py
    tested_elsewhere |= {"bad-strategy", "wrong-leg", "missing-leg", "leg-size", "leg-price"}  # in test_spreads.py
    assert {kind for kind, _ in INJECTED_ERRORS} | tested_elsewhere == {
        kind for kinds in FINDING_KINDS.values() for kind in kinds
    }


@pytest.mark.parametrize(
    "lines",
    [
        (*ORDER, f"{FILL} #4", "> 2 7=3 16=0", "< 4 #3 dup 123=Y 36=4"),
        (*ORDER, f"{FILL} 17=X", f"{FILL} 17=X #3 dup"),
        (*ORDER, "> D 11=A 97=Y"),
        (*ORDER, "> 5", "< 5", "> A #1 141=Y", "< A #1 141=Y", "> D 11=A"),
        (*LOGON, "> D 11=A #3 52=20351220-15:01:00"),
        (*LOGON, "> 5", "< 5", "> A +9000", "< A"),
        (*LOGON, "> 0", "< 0", "> A +9000", "< A"),
        ("> A #5", "< A 141=Y", "> A #1 141=Y +1", "< 0 +10"),
        (*LOGON, "> 5 58=End_of_day", "< 5", "> A"),
        ("> A 108=0", "< A 108=0", "> 0 +9000"),
        (*ORDER, "> G 11=B 41=A 44=2", f"{FILL} 31=2 6=2"),
        (*LOGON, "> D 11=A 54=5", f"{REPORT} 54=2"),
        (*LOGON, "> D 11=A", f"{REPORT} 44=0.99"),
    ],
    ids=[
        *("repaired gap", "resent fill", "PossResend", "ids after a reset", "heartbeats left out of the log"),
        *("a night logged out", "a dropped link", "the acceptor's reset", "a log that ends at a Logon"),
        *("no heartbeats agreed", "a fill before the replace's report", "a short sale", "repriced"),
    ],
)
def test_valid_fix_sequence_has_no_findings(lines):
    assert list_findings(build_frames(*lines)) == []


@pytest.mark.parametrize(("seq_num", "expected"), [(3, []), (2, [(4, "gap")])])
def test_gap_fill_must_have_the_next_seq_num(seq_num, expected):
    resend = ("> 2 7=2 16=5", f"{REPORT} #2 dup", f"< 4 #{seq_num} dup 123=Y 36=6")
    assert list_findings(build_frames(*LOGON, "> D 11=A", "< 0 #6", *resend)) == expected


@pytest.mark.parametrize("earlier_lines", [(), (*LOGON, "> 5", "< 5")])
def test_traffic_without_a_logon_response_is_reported(earlier_lines):
    frames = build_frames(*earlier_lines, "> A", "> D 11=A", REPORT)
    assert list_findings(frames) == [(len(earlier_lines) + 1, "logon-unanswered")]


def test_reject_of_a_reused_cl_ord_id_may_have_the_first_orders_status():
    frames = build_frames(*ORDER, FILL, "> D 11=A", f"{REPORT} 150=8 39=1 14=4 151=6 6=1.00 103=0")
    assert list_findings(frames) == [(6, "reused-id")]


def test_every_finding_names_a_likely_cause():
    details = [
        result.detail for _, log in INJECTED_ERRORS for result in run_checker(log).results if result.verdict == "failed"
    ]
    assert all("\nLikely cause: " in detail for detail in details)
    assert any("must be UTC" in detail for detail in details)


def test_max_findings_limits_results_but_not_counts():
    report = run_checker(build_frames(*LOGON, *["> ZZ"] * 30), max_findings=2)
    assert [result.location for result in report.results if result.verdict == "failed"] == ["log:3", "log:4"]
    assert report.facts["Findings"] == "30 (unknown-type 30)"


def test_evicted_orders_cause_no_findings():
    orders = [line for n in range(1, 9) for line in (f"> D 11=O{n}", f"{REPORT} 11=O{n} 37={n}")]
    log = build_frames(*LOGON, *orders, "> F 11=C 41=O1", f"{FILL} 11=O2 37=2")
    assert list_findings(log, capacity=3) == []
    assert "latest 3" in run_checker(log, capacity=3).facts["Ids compared"]
