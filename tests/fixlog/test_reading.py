"""The log scanner skips nothing silently, and uses bounded memory."""

import io
import tracemalloc

import pytest

from bulkport.check.checker import LogChecker
from bulkport.check.groups import parse_cross_parties
from bulkport.check.log_entry import LogEntry
from bulkport.fixlog.reader import LogReader
from bulkport.fixlog.scanner import ScannedFrame
from bulkport.fixlog.source import LogSource
from fixspec import codec
from tests.check.logs import build_frames, encode_log, list_findings, run_checker

FRAMES = build_frames("> A", "< A", "> D 11=A 58=two_words", "< 8 20=0 55=XYZ 54=1")
PREFIX = "15:00:00 INFO: "


def build_wrapped_log(frames, width, separator):
    lines = (frame.replace("\x01", "|") for frame in frames)
    segments_by_line = ([line[offset : offset + width] for offset in range(0, len(line), width)] for line in lines)
    return "".join(f"{PREFIX}{separator.join(segments)}\n" for segments in segments_by_line).encode()


@pytest.mark.parametrize("separator", ["\n", "\r\n", "\n    ", "\\\n", "\n> ", f"\n{PREFIX}"])
def test_wrapped_message_is_joined_at_any_width(separator):
    for width in range(12 if PREFIX in separator else 3, 80):
        report = run_checker(build_wrapped_log(FRAMES, width, separator))
        assert (width, report.facts["Messages"], report.count("failed"), report.count("skipped")) == (width, "4", 0, 0)


def test_wrapped_message_reports_bad_checksum():
    assert list_findings(build_wrapped_log([FRAMES[2].replace("11=A", "11=B")], 40, "\n  ")) == [(1, "checksum")]


@pytest.mark.parametrize("padding", [0, 40_000])
def test_lines_that_look_like_fix_are_counted(padding):
    others = ["35=D|49=CUST|56=EXCH|", "Connecting to FIX.4.2:CUST->EXCH, port=9878, tries=35", "8=FIX.4.29=535=0"]
    log = encode_log([FRAMES[0], *["idle"] * padding, *others, FRAMES[1], "|55=XYZ|54=1|10=123|"])
    (skipped,) = [result for result in run_checker(log).results if result.verdict != "passed"]
    lines = ", ".join(str(padding + line) for line in (2, 4, 6))
    assert skipped.detail.startswith(f"3 lines look like FIX and were not read: lines {lines}.")


def test_overlong_body_length_does_not_consume_next_message():
    first, second = (f"8=FIX.4.2\x019={length:03}\x0135=0\x01" for length in (39, 5))
    joined = f"{first}10=000\x01\n{second}"
    assert run_checker(f"{joined}10={codec.compute_checksum(joined)}\x01\n".encode()).facts["Messages"] == "2"


def test_long_messages_use_bounded_memory():
    lines = [f"> {kind} 49=C{n} 58={'x' * 200_000}" for n in range(50) for kind in ("A", "0 #5", "A #9")]
    source = LogSource("log", io.BytesIO(encode_log(build_frames(*lines))))
    tracemalloc.start()
    LogChecker("log", 1).check_source(source)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15 * 2**20  # the log has 30 MB, and up to 4 MB of it may wait for gaps to be filled


def test_repeated_tag_has_its_first_value():
    entry = LogEntry(ScannedFrame(1, codec.encode("FIX.4.2", [(35, "D"), (11, "first"), (11, "second")]), ""))
    assert entry.fields["11"] == entry["ClOrdID"] == entry.text_by_tag[11] == "first"


@pytest.mark.parametrize(
    ("prefixes", "expected_count"),
    [(("1 sent ", "2 received "), 1), (("1 -> ", "2 <- "), 1), (("1 sent ", "2 sent "), 2), (("", ""), 2)],
)
def test_checker_and_reader_skip_the_same_duplicate_lines(prefixes, expected_count):
    log = b"".join(encode_log(FRAMES[:1], prefix=prefix) for prefix in prefixes)
    assert run_checker(log).facts["Messages"] == str(expected_count)
    assert len(list(LogReader(LogSource("log", io.BytesIO(log))))) == expected_count


def test_repeated_tag_in_cross_side_adds_no_party():
    sides = [(54, 1), (11, "A"), (11, "A"), (38, 5), (54, 2), (11, "B"), (38, 5)]
    entry = LogEntry(ScannedFrame(1, codec.encode("FIX.4.4", [(35, "s"), (552, 2), *sides]), ""))
    assert [(party["11"], party["38"]) for party in parse_cross_parties(entry)] == [("A", "5"), ("B", "5")]
