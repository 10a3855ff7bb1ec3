"""Valid sessions on a running exchange have no findings, in any log format or encoding."""

import gzip

import pytest

from bulkport import Exchange
from bulkport.check.finding_kinds import FINDING_KINDS
from tests.check.logs import encode_log, list_findings, modify_frame, run_checker
from tests.check.trading import TradingDay


@pytest.fixture(scope="module")
def trading_day():
    with Exchange.start() as exchange:
        trading_day = TradingDay(exchange, seed=1)
        trading_day.run_steps(120)
        trading_day.frames = trading_day.list_history_frames()
    return trading_day


def test_trading_day_passes_every_check(trading_day):
    report = run_checker(trading_day.frames)
    assert [result.detail for result in report.results if result.verdict != "passed"] == []
    assert {result.suite for result in report.results} == set(FINDING_KINDS)
    assert report.facts["Messages"] == f"{len(trading_day.frames):,}"


@pytest.mark.parametrize("port", ["CUST", "FIRM", "FIRM44", "ALPHBULK", "FIRMDROP"])
def test_client_transcript_has_no_findings(trading_day, port):
    assert list_findings(trading_day.list_client_frames(port)) == []


@pytest.mark.parametrize("sender", ["CUST", "EXCH"])
def test_single_direction_log_has_no_findings(trading_day, sender):
    assert (
        list_findings([frame for frame in trading_day.list_client_frames("CUST") if f"\x0149={sender}\x01" in frame])
        == []
    )


def test_log_starting_mid_session_has_no_findings(trading_day):
    frames = trading_day.list_client_frames("FIRM")
    assert [start for start in range(1, len(frames) - 1, 23) if list_findings(frames[start:])] == []


def test_log_grouped_by_direction_has_no_findings(trading_day):
    frames = trading_day.list_client_frames("ALPHBULK")
    assert list_findings(sorted(frames, key=lambda frame: "\x0149=EXCH\x01" in frame)) == []


LOG_ENCODERS = {
    "pipes": lambda frames: encode_log(frames, "|"),
    "carets": lambda frames: encode_log(frames, "^A"),
    "bare": lambda frames: encode_log(frames, prefix=""),
    "QuickFIX/J": lambda frames: encode_log(frames, prefix="15:00:00.000 [QFJ Timer] INFO quickfixj.msg.incoming - "),
    "QuickFIX/n": lambda frames: encode_log(frames, prefix="20351220-15:00:00.000 : ").replace(b"\n", b"\r\n"),
    "old Mac": lambda frames: encode_log(frames).replace(b"\n", b"\r"),
    "BOM": lambda frames: b"\xef\xbb\xbf" + encode_log(frames, prefix=""),
    "UTF-16": lambda frames: encode_log(frames).decode().encode("utf-16"),
    "UTF-16 without a mark": lambda frames: encode_log(frames, "|").decode().encode("utf-16-le"),
    "gzip": lambda frames: gzip.compress(encode_log(frames)),
    "gzip of UTF-16": lambda frames: gzip.compress(encode_log(frames).decode().encode("utf-16")),
}


@pytest.mark.parametrize("encode", LOG_ENCODERS.values(), ids=LOG_ENCODERS)
def test_findings_are_independent_of_log_format(trading_day, encode):
    frames = trading_day.list_client_frames("CUST")
    line = next(number for number, frame in enumerate(frames, 1) if "\x0135=D\x01" in frame)
    frames[line - 1] = modify_frame(frames[line - 1], {9999: "x"})
    assert list_findings(encode(frames)) == [(line, "unknown-tag")]
    assert run_checker(encode(frames)).facts["Messages"] == f"{len(frames):,}"
