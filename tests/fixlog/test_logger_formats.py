"""Escapes, redaction and the order of lines are properties of the logger, and not findings."""

import html
import json
from urllib.parse import quote, quote_plus

import pytest

from bulkport.check.validation.validator import TableSelector
from bulkport.fixlog.escapes import restore_equals_signs
from fixspec import codec
from tests.check.logs import TIME, build_frames, encode_log, list_finding_kinds, list_findings, run_checker
from tests.record.conftest import make_log_reader

LOGON = ("> A", "< A")
REPORT = "< 8 20=0 55=XYZ 54=1"
ORDER = (*LOGON, "> D 11=A", REPORT)
TEXT = 'account "K7" <A&B> c:\\dir a/b 5% it\'s\tcafé 😀'
LINE_ENCODERS = {
    "JSON": lambda text: json.dumps({"msg": text}),
    "JSON in UTF-8": lambda text: json.dumps({"msg": text}, ensure_ascii=False),
    "JSON with bars": lambda text: json.dumps({"msg": text.replace("\x01", "|")}),
    "JSON in JSON": lambda text: json.dumps({"log": json.dumps({"msg": text})}),
    "HTML-safe JSON": lambda text: json.dumps(text).replace("=", "\\u003d").replace("<", "\\u003c").replace("/", "\\/"),
    "bytes literal": lambda text: repr(text.encode()),
    "CSV": lambda text: '1,"' + text.replace('"', '""') + '"',
    "XML": lambda text: "<m>" + html.escape(text).replace("\x01", "&#1;") + "</m>",
    "URL": quote,
    "form": quote_plus,
    "syslog": lambda text: text.replace("\x01", "#001").replace("\t", "#011"),
}


def list_read_frames(log):
    return [message.frame for message in make_log_reader(log)]


@pytest.mark.parametrize("encode_line", LINE_ENCODERS.values(), ids=LINE_ENCODERS)
def test_escaped_log_gives_the_wire_frames(encode_line):
    def encode_frames(frames):
        return "".join(encode_line(codec.from_wire(frame)) + "\n" for frame in frames).encode()

    frames = build_frames(*ORDER, f"{REPORT} 150=4 39=4 151=0 58=TEXT")
    frames[-1] = codec.recompute_length_and_checksum(frames[-1].replace("TEXT", codec.to_wire(TEXT)))
    assert list_read_frames(encode_frames(frames)) == frames
    assert list_findings(encode_frames(frames)) == []
    assert list_findings(encode_frames([*frames[:-1], frames[-1].replace("K7", "K8")])) == [(5, "checksum")]


def test_escaped_equals_sign_may_span_chunks():
    assert "".join(restore_equals_signs(["8%3DFIX.4.2%019%", "3D5%3", "D%"])) == "8=FIX.4.2%019=5=%"


@pytest.mark.parametrize("mask", ["<redacted>", "***", "[REDACTED]", "****1234", "XXXXXX", "\\u003credacted\\u003e"])
@pytest.mark.parametrize(("tag", "expected_skips"), [(1, []), (44, ["redacted"]), (11, ["redacted"])])
def test_redacted_field_is_not_checked(mask, tag, expected_skips):
    value = {1: "ACCT7", 44: "1.00", 11: "A"}[tag]
    frames = build_frames(*LOGON, "> D 11=A 1=ACCT7", f"{REPORT} 1=ACCT7", "> D 11=B", f"{REPORT} 11=B 37=2")
    redacted = [frame.replace(f"\x01{tag}={value}\x01", f"\x01{tag}={mask}\x01") for frame in frames]
    report = run_checker(redacted)
    assert [result.id for result in report.results if result.verdict != "passed"] == expected_skips
    assert f"({tag})" in report.facts["Redacted, not checked"]


@pytest.mark.parametrize(
    ("lines", "mask"), [(("> A 554=SECRET", "< A"), ""), ((*LOGON, "> 5 58=bye_SECRET_bye"), "<redacted>")]
)
def test_removed_password_and_mask_inside_a_text_are_redactions(lines, mask):
    frames = build_frames(*lines, version="4.4")
    assert list_findings([frame.replace("SECRET", mask) for frame in frames]) == []


def test_mask_in_a_valid_frame_is_a_value():
    assert list_finding_kinds(build_frames(*LOGON, "> D 11=A 44=***")) == ["bad-value"]


def test_message_logged_again_as_it_leaves_the_queue_is_read_once():
    frames = build_frames(*ORDER, f"{REPORT} #4 150=4 39=4 151=0", "> 2 7=3 16=0", "< 4 #3 dup 123=Y 36=4")
    assert list_findings([*frames, frames[4]]) == []
    assert list_finding_kinds([*frames, frames[4], frames[4]]) == ["too-low"]


def test_log_with_every_line_doubled_is_read_once():
    frames = build_frames(*ORDER)
    doubled = [frame for frame in frames for _ in range(2)]
    assert (list_findings(doubled), list_read_frames(doubled)) == ([], frames)


@pytest.mark.parametrize(
    ("request_line", "response_line"), [("< 1 112=T", "> 0 112=T"), ("> D 11=B", f"{REPORT} 11=B 37=2")]
)
def test_response_logged_before_its_request_is_matched(request_line, response_line):
    frames = build_frames(*ORDER, request_line, response_line, *("> 0 +25", "< 0") * 2)
    swapped = [*frames[:4], frames[5], frames[4], *frames[6:]]
    assert (list_findings(swapped), list_read_frames(swapped)) == ([], frames)


def test_heartbeat_responds_to_one_test_request():
    lines = (*LOGON, "< 1 112=T", "> 0 112=T", "< 1 112=T", *("> 0 +25", "< 0") * 2)
    assert list_findings(build_frames(*lines)) == [(5, "unanswered")]


def test_prefix_gives_the_direction_if_both_sides_have_one_comp_id():
    frames = build_frames(*(f"{line} 49=SAME 56=SAME" for line in (*LOGON, "> 0", "< 0 +1")))
    frames[1] = build_frames("< A 49=SAME 56=SAME 141=N")[0]
    log = b"".join(encode_log([frame], prefix=("OUT ", "IN ")[index % 2]) for index, frame in enumerate(frames))
    assert {result.verdict for result in run_checker(log).results} == {"passed"}


def test_log_without_session_messages_may_restart_its_numbers_on_a_new_day():
    order = f"> D 21=1 60={TIME}"
    lines = (f"{order} 11=A #9", f"{REPORT} #9", f"{order} 11=B #2 +86400", f"{REPORT} 11=B 37=2 #2")
    assert list_findings(build_frames(*lines), selector=TableSelector("standard")) == []
