"""`bulkport check` and `bulkport decode`, run as subprocesses."""

import gzip
import json
import subprocess
import sys

import pytest

from tests.check.logs import build_frames, encode_log


def run_bulkport(*arguments, stdin_bytes=b""):
    process = subprocess.run(
        [sys.executable, "-m", "bulkport", *map(str, arguments)], input=stdin_bytes, capture_output=True
    )
    return process.returncode, process.stdout.decode(), process.stderr.decode()


def test_valid_log_from_stdin_exits_0():
    exit_code, stdout, _ = run_bulkport("check", "-", stdin_bytes=gzip.compress(encode_log(build_frames("> A", "< A"))))
    assert exit_code == 0
    assert "CUST and EXCH" in stdout


def test_finding_exits_1_and_appears_in_every_report_format(tmp_path):
    log = tmp_path / "fix.log"
    log.write_bytes(encode_log(build_frames("> A", "< A", "> D 11=<b>", "> D 11=<b>")))
    exit_code, stdout, _ = run_bulkport("check", log, "--report", tmp_path / "out")
    assert exit_code == 1
    assert "ClOrdID(11) <b> was already used at line 3" in stdout
    results = json.loads((tmp_path / "out/report.json").read_text())["results"]
    assert [result["location"] for result in results if result["verdict"] == "failed"] == [f"{log}:4"]
    assert "&lt;b&gt;" in (tmp_path / "out/report.html").read_text()
    assert "<failure" in (tmp_path / "out/junit.xml").read_text()


@pytest.mark.parametrize(
    ("content", "expected_message"),
    [
        (None, "No such file"),
        (b"", "no FIX message found"),
        (b"hello\n" * 9, "no FIX message found"),
        (b"PK\x03\x04" + bytes(40), "this is a zip file"),
        (gzip.compress(encode_log(build_frames("> A", "< A")))[:-12], "the gzip file is truncated"),
    ],
    ids=["missing", "empty", "not FIX", "zip", "truncated gzip"],
)
def test_unreadable_log_exits_2(tmp_path, content, expected_message):
    if content is not None:
        (tmp_path / "log").write_bytes(content)
    exit_code, _, stderr = run_bulkport("check", tmp_path / "log")
    assert exit_code == 2
    assert expected_message in stderr
    assert "Traceback" not in stderr


@pytest.mark.parametrize("flags", [(), ("--dialect", "standard")])
def test_decode_names_standard_fields_and_masks_only_passwords(flags):
    (logon,) = build_frames("> A 100=XCBO 465=1 554=secret 925=newer", version="4.3")
    _, stdout, stderr = run_bulkport("decode", *flags, stdin_bytes=encode_log([logon, "35=0|49=A|56=B|"]))
    rows = [line.split() for line in stdout.splitlines()[1:] if line]
    assert [f"{row[0]}={row[2]}" for row in rows] == logon.replace("secret", "*" * 6).replace("newer", "*" * 5).split(
        "\x01"
    )[:-1]
    assert {"ExDestination", "QuantityType", "NewPassword"} <= {row[1] for row in rows}
    assert "not read: line 2" in stderr


def test_session_summary_appears_in_every_report_format(tmp_path):
    steps = [
        step for n in range(1, 11) for step in (f"> D 11={n} 100=X", f"< 8 +{n / 100} 11={n} 150=8 39=8 58=<i>_{n}")
    ]
    _, stdout, _ = run_bulkport(
        "check", "-", "--report", tmp_path, stdin_bytes=encode_log(build_frames("> A", "< A", *steps), prefix="")
    )
    assert "EXCH rejected: 10 (order) <i> #" in stdout
    assert "NewOrderSingle answered: 10, median 50 ms, 90% 90 ms, 99% 100 ms, longest 100 ms" in stdout
    assert stdout.count("--dialect standard") + stdout.count("--dictionary") == 1
    (session,) = json.loads((tmp_path / "report.json").read_text())["sessions"]
    assert session["messages"][0] == {"sender": "CUST", "type": "D", "name": "NewOrderSingle", "count": 10}
    buckets = [(bucket["below_ms"], bucket["count"]) for bucket in session["response_times"][0]["histogram"]]
    assert buckets == [(20, 1), (50, 3), (100, 5), (200, 1)]
    page = (tmp_path / "report.html").read_text()
    assert (page.count("<rect"), "&lt;i&gt; #" in page, "<i> #" in page) == (4, True, False)


def test_decode_names_fields_and_values():
    exit_code, stdout, _ = run_bulkport("decode", stdin_bytes=encode_log(build_frames("> D 11=A 58=\x1b[2J"), "|"))
    assert exit_code == 0
    assert "CUST -> EXCH NewOrderSingle" in stdout
    assert ["54", "Side", "1", "(Buy)"] in [line.split() for line in stdout.splitlines()]
    assert "\x1b" not in stdout
