"""Exit status 0 means that everything was checked, and a failed run leaves no stale report."""

import json

import pytest

from tests.check.logs import build_frames, encode_log
from tests.cli.test_send import ORDER, run_bulkport

LOGON = ("> A", "< A")
ACKNOWLEDGED = (*LOGON, "> D 11=A", "< 8")


def write_log(directory, frames, name="fix.log"):
    (directory / name).write_bytes(frames if isinstance(frames, bytes) else encode_log(frames))
    return str(directory / name)


def assert_needs_allow_skips(*command):
    result = run_bulkport(*command)
    assert result.returncode == 1 and "INCOMPLETE:" in result.stdout and "--allow-skips" in result.stdout
    assert run_bulkport(*command, "--allow-skips").returncode == 0


@pytest.mark.parametrize(
    "log",
    [
        build_frames("> A", "> D 11=A"),
        build_frames(*LOGON, "> D 11=A"),
        encode_log(build_frames(*ACKNOWLEDGED)) + b"35=D|49=CUST|11=B|\n",
    ],
    ids=["one direction", "ends after a request", "unread line"],
)
def test_check_of_an_incomplete_log_needs_allow_skips(tmp_path, log):
    assert_needs_allow_skips("check", write_log(tmp_path, log))


@pytest.mark.parametrize("line", [b"8=FIX.4.2|9=90|35=8|31=1.20|", b"35=8|49=EXCH|31=1.20|"], ids=["cut", "no start"])
def test_diff_with_an_unreadable_message_needs_allow_skips(tmp_path, line):
    log = encode_log(build_frames(*ACKNOWLEDGED))
    assert_needs_allow_skips("diff", write_log(tmp_path, log), write_log(tmp_path, log + line + b"\n", "other.log"))


def test_run_with_a_skipped_step_needs_allow_skips(exchange, tmp_path):
    steps = "  - cust buys 1 @ 0.40 and is accepted\n  - book is: {bids: [999 @ 9.00]}\n"
    (tmp_path / "book.yaml").write_text("parties: {cust: CUST}\nsteps:\n" + steps)
    assert_needs_allow_skips("run", str(tmp_path / "book.yaml"), f"--connect=127.0.0.1:{exchange.fix_port}")


@pytest.mark.bulkport(allow_rejects=True)
@pytest.mark.parametrize(
    ("message", "expected_error"),
    [
        (["D", *ORDER, "9999=x"], "the message got a Reject"),
        (["News", "Headline=x"], "the message got a BusinessMessageReject"),
        (["Logon", "98=0", "108=30"], "the acceptor ended the session"),
        (["D", *ORDER[:-1], "Price=1.105"], ""),
    ],
)
def test_send_exits_1_on_session_or_business_reject(exchange, message, expected_error):
    result = run_bulkport("send", f"--connect=127.0.0.1:{exchange.fix_port}", "--wait=0", "--comp-id=CUST", *message)
    assert result.returncode == bool(expected_error) and expected_error in result.stderr


@pytest.mark.parametrize(
    "command", [["check", "absent.log"], ["diff", "absent.log", "-"], ["run", "absent.yaml"], ["certify", "--case=x"]]
)
def test_failed_start_removes_the_previous_report(tmp_path, command):
    report = tmp_path / "report"
    assert run_bulkport("check", write_log(tmp_path, build_frames(*ACKNOWLEDGED)), "--report", report).returncode == 0
    (report / "notes.txt").touch()
    assert run_bulkport(*command, "--report", report, cwd=tmp_path, input="").returncode == 2
    assert [path.name for path in report.iterdir()] == ["notes.txt"]


def test_failed_start_keeps_the_report_that_rerun_reads(tmp_path):
    content = json.dumps({"command": "certify", "results": [{"id": "logon", "verdict": "failed"}]})
    (tmp_path / "report.json").write_text(content)
    assert "--comp-id" in run_bulkport("certify", "--rerun", tmp_path, "--report", tmp_path).stderr
    assert (tmp_path / "report.json").read_text() == content


@pytest.mark.parametrize("text", ["Invalid:_554=correct-horse", "Password_correct-horse_has_expired"])
def test_no_command_shows_a_password_that_a_logout_quotes(tmp_path, text):
    log = write_log(tmp_path, build_frames("> A 554=correct-horse", f"< 5 58={text}", *ACKNOWLEDGED, version="4.4"))
    other_log = write_log(tmp_path, build_frames(*ACKNOWLEDGED, version="4.4"), "other.log")
    commands = (["check", log, "--report=a"], ["diff", log, other_log, "--report=b"], ["decode", log], ["record", log])
    outputs = [run_bulkport(*command, cwd=tmp_path).stdout for command in commands]
    outputs += [path.read_text() for path in tmp_path.glob("[ab]/*")]
    assert len(outputs) == 10 and all(output and "correct-horse" not in output for output in outputs)
