import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bulkport.report.display import sanitize_report
from bulkport.report.junit import render_junit
from bulkport.report.model import Evidence, Report, Result
from bulkport.report.output import prepare_report_directory, publish_report
from fixspec import codec
from fixspec.shared.text_file import InputError

MARKUP_AND_CONTROLS = "[bold red]x[/nope] :smile: <script>alert(1)</script> ]]> \x1b[2J\x00\x9b"
LOGON = codec.encode("FIX.4.2", [(35, "A"), (34, 1), (98, 0), (95, 8), (96, "hun\x01ter3"), (554, "hunter2")])
FILL = codec.encode("FIX.4.2", [(35, "8"), (34, 2), (11, "A1"), (150, "2"), (31, "1.25"), (58, codec.to_wire("Zoë"))])


def build_sample_report():
    return Report(
        "certify",
        "Certification of CUST",
        {"Venue": "edgx"},
        [
            Result("session", "logon", "Logs on", "passed", seconds=0.25, evidence=[Evidence("CUST", LOGON, True)]),
            Result(
                "orders",
                "fill",
                "Takes a fill",
                "failed",
                "the price differs",
                "orders.yaml:12",
                rules=["LOCK-3"],
                differences=[("LastPx(31)", "1.20", "1.25")],
                evidence=[Evidence("before", LOGON), Evidence("EXCH to CUST", FILL, True)],
            ),
            Result("orders", "bust", "Takes a bust", "skipped", "not attempted"),
        ],
    )


def publish_and_read(report, directory, capsys):
    publish_report(report, directory)
    return {path.name: path.read_text("utf-8") for path in directory.iterdir()} | {"terminal": capsys.readouterr().out}


def test_terminal_shows_details_only_for_failures(capsys):
    publish_report(build_sample_report(), None)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    start = lines.index("FAILED fill: Takes a fill [LOCK-3]")
    assert lines[start + 1 : start + 6] == [
        "orders.yaml:12",
        "the price differs",
        "Field Expected Received",
        "LastPx(31) 1.20 1.25",
        "EXCH to CUST ExecutionReport #2 ExecType=Filled ClOrdID=A1 Text=Zoë LastPx=1.25",
    ]
    assert "PASSED session 1 passed, 0 failed, 0 skipped" in lines
    assert "SKIPPED bust: Takes a bust not attempted" in lines
    assert "FAILED: 1 passed, 1 failed, 1 skipped" in lines
    assert not any("Logon" in line for line in lines)


def test_json_and_junit_contain_every_result(tmp_path, capsys):
    files = publish_and_read(build_sample_report(), tmp_path, capsys)
    document = json.loads(files["report.json"])
    assert (document["format_version"], document["outcome"]) == (1, "failed")
    assert document["counts"] == {"passed": 1, "failed": 1, "skipped": 1}
    assert document["results"][1]["differences"] == [{"field": "LastPx(31)", "expected": "1.20", "received": "1.25"}]
    assert document["results"][1]["evidence"][1]["frame"] == FILL
    root = ElementTree.parse(tmp_path / "junit.xml").getroot()
    assert [root.get(name) for name in ("tests", "failures", "skipped")] == ["3", "1", "1"]
    failed = root.find("testsuite[@name='orders']/testcase[failure]")
    assert (failed.get("file"), failed.get("line")) == ("orders.yaml", "12")
    assert "LastPx(31): expected 1.20, received 1.25" in failed.findtext("failure")
    assert root.find(".//skipped").get("message") == "not attempted"
    assert "<td>150<td>ExecType<td>2<td>Filled" in files["report.html"]


@pytest.mark.parametrize("verdicts", [[], ["skipped"], ["passed", "skipped"]])
def test_empty_or_skipped_report_is_incomplete(verdicts, tmp_path, capsys):
    files = publish_and_read(
        Report("run", "t", results=[Result("s", "i", "t", verdict) for verdict in verdicts]), tmp_path, capsys
    )
    assert json.loads(files["report.json"])["outcome"] == "incomplete"
    assert "INCOMPLETE:" in files["terminal"]


def test_no_output_contains_a_password(tmp_path, capsys):
    evidence = [Evidence("whole", LOGON, True), Evidence("garbled", "8=FIX.4.2\x01oops\x01554=hunter2", True)]
    detail = "got 35=A|554=hunter2|10=000"
    result = Result("s", "i", "t", "failed", detail, differences=[("Password", "a", "hunter2")], evidence=evidence)
    for name, text in publish_and_read(Report("run", "t", results=[result]), tmp_path, capsys).items():
        assert "hunter2" not in text and "ter3" not in text and "***" in text, name


def build_report_with_text(text, frame):
    result = Result(text, text, text, "failed", text, text, 0, [text], [(text,) * 3], [Evidence(text, frame, True)])
    return Report("check", text, {text: text}, [result])


def test_user_text_is_escaped_in_every_format(tmp_path, capsys):
    frame = codec.encode("FIX.4.2", [(35, MARKUP_AND_CONTROLS), (58, MARKUP_AND_CONTROLS)])
    files = publish_and_read(build_report_with_text(MARKUP_AND_CONTROLS + "\udc80", frame), tmp_path, capsys)
    assert "[bold red]x[/nope] :smile:" in files["terminal"]
    assert not any(control in text for text in files.values() for control in "\x1b\x00\x9b")
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(files["report.html"])
    assert "script" not in dict(tags)
    assert [
        tag_attributes.get("href") or tag_attributes["src"]
        for _, tag_attributes in tags
        if {"href", "src"} & set(tag_attributes)
    ] == ["data:,"]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.text(st.sampled_from("a<&\"'\x00\x01\x0b\r\n\x85\ud800\ufffe\uffff")), st.binary())
def test_junit_is_always_well_formed(text, data):
    for frame in (data.decode("latin-1"), f"58={data.decode('latin-1')}\xef\xbf\xbf\x01"):
        assert (
            ElementTree.fromstring(render_junit(sanitize_report(build_report_with_text(text, frame))).encode()).get(
                "failures"
            )
            == "1"
        )


def test_unusable_report_directory_error_names_cause(tmp_path):
    prepare_report_directory(tmp_path / "a" / "b")
    assert list((tmp_path / "a" / "b").iterdir()) == []
    (tmp_path / "file").touch()
    (tmp_path / "junit.xml").mkdir()
    for directory, cause in (
        ("file", "this is a file"),
        ("file/below", "Not a directory"),
        (".", "cannot be replaced"),
    ):
        with pytest.raises(InputError, match=cause):
            prepare_report_directory(tmp_path / directory)
