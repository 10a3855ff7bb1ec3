"""Oversized input gets one short error message, and control characters in user text are escaped."""

import json
import resource
import shlex
import subprocess
import sys

import pytest

from bulkport import Exchange
from bulkport.check.log_entry import LogEntry
from bulkport.fixlog.scanner import ScannedFrame
from bulkport.scenario.parsing.parser import read_scenario
from fixspec import codec
from tests.support.raw_client import RawFixClient, build_frame, build_order_body

CONTROL_CHARACTERS = "\x1b[2J\x7f\x9b\u061c\u200f\u202e\u2066"
ESCAPED = r"\x1b[2J\x7f\x9b\u061c\u200f\u202e\u2066"
SCENARIO_HEADER, FINAL_STEP = "parties: {f: FIRM}\n", "  - f expects nothing\n"
COPIES = "  - &s {f quotes: {entries: [{132: 1, copies: 9999}]}}\n"
GROWING = "".join(f"  - f buys 1 @ 1 as a{n + 1}: {{ClOrdID: {f'$a{n}' * 5000}}}\n" for n in range(3))


def run_with_memory_limit(directory, *arguments):
    def limit_memory():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    command = [sys.executable, "-m", "bulkport", *arguments]
    process = subprocess.run(
        command, cwd=directory, capture_output=True, text=True, timeout=120, preexec_fn=limit_memory
    )
    return process.returncode, process.stdout + process.stderr


def is_printable_text(text):
    return text.replace("\n", "").isprintable()


OVERSIZED_FILES = {
    "copies of aliases": (
        "run",
        f"{SCENARIO_HEADER}steps:\n{COPIES}" + "  - *s\n" * 9000 + FINAL_STEP,
        "2,000,000 values",
    ),
    "a long value used often": (
        "run",
        f"{SCENARIO_HEADER}values: {{a: {'x' * 400_000}}}\nsteps:\n  - f expects New: {{Text: {'$a' * 50_000}}}\n",
        "64 MiB",
    ),
    "ids made of ids": ("run", f"{SCENARIO_HEADER}steps:\n  - f buys 1 @ 1 as a0\n{GROWING}{FINAL_STEP}", "64 MiB"),
    "parties": ("run", f"parties: [{', '.join(f'p{n}' for n in range(1001))}]\nsteps: []", "1,000 parties"),
    "fields": ("check", build_frame("35=D|" + "1=|" * 1_000_000).decode(), "1,000,000 fields"),
    "a deep report": ("certify --list --rerun", '{"a":' + "[" * 100_000, "not the report.json"),
    "a long case id": (
        "certify --list --rerun",
        json.dumps({"command": "certify", "results": [{"id": "a" * 10**6, "verdict": "failed"}]}),
        "not the report.json",
    ),
}


@pytest.mark.parametrize(("command", "text", "expected_substring"), OVERSIZED_FILES.values(), ids=OVERSIZED_FILES)
def test_file_over_a_limit_exits_2_with_short_message(tmp_path, command, text, expected_substring):
    (tmp_path / "given").write_text(text)
    exit_code, output = run_with_memory_limit(tmp_path, *command.split(), "given")
    assert (exit_code, expected_substring in output, len(output) < 300) == (2, True, True), output[-300:]


def test_several_full_size_groups_are_within_the_limits(tmp_path):
    (tmp_path / "large.yaml").write_text(f"{SCENARIO_HEADER}steps:\n{COPIES}" + "  - *s\n" * 20 + FINAL_STEP)
    assert len(read_scenario(tmp_path / "large.yaml").steps) == 22


INVALID_COMMANDS = {
    "bench --connect 127..1:1": "HOST:PORT",
    "run --builtin --api http://[": "control API's address",
    f"run {'a' * 300}": "too long",
}


@pytest.mark.parametrize(
    ("command", "expected_substring"), INVALID_COMMANDS.items(), ids=[command[:24] for command in INVALID_COMMANDS]
)
def test_invalid_argument_exits_2_without_traceback(tmp_path, command, expected_substring):
    exit_code, output = run_with_memory_limit(tmp_path, *command.split())
    assert (exit_code, expected_substring in output, "Traceback" in output) == (2, True, False), output[-300:]


def test_overlong_driver_line_exits_2(tmp_path):
    driver = shlex.join([sys.executable, "-c", "input(); print('x' * 200_000, flush=True); input()"])
    exit_code, output = run_with_memory_limit(
        tmp_path, "certify", "--comp-id=A", "--fix-port=0", "--case=limit-buy", "--driver", driver
    )
    assert (exit_code, "more than 65,536 bytes" in output) == (2, True), output[-300:]


def test_each_overlong_body_length_is_one_finding(tmp_path):
    line = "8=FIX.4.2|9={:07}|35=0|10=000|\n"
    (tmp_path / "log").write_text(line.format(5 + 3000 * len(line.format(0))) * 6000)
    exit_code, output = run_with_memory_limit(tmp_path, "check", "log")
    assert (exit_code, "body-length 6,000" in output) == (1, True), output[:300]


def test_long_ids_are_shortened_and_stay_distinct():
    scanned_frames = (ScannedFrame(1, build_frame(f"35=D|11={'x' * 100_000}{end}|").decode(), "") for end in "aab")
    first, same, other = (LogEntry(scanned).fields["11"] for scanned in scanned_frames)
    assert first == same != other
    assert len(first) < 200


@pytest.mark.parametrize("command", ["check", "check log", "run", "init", "rules"])
def test_argument_is_escaped_in_error_output(tmp_path, command):
    _, output = run_with_memory_limit(tmp_path, *command.split(), f"name{CONTROL_CHARACTERS}")
    assert is_printable_text(output)
    assert r"\u202e" in output


def test_log_text_and_name_are_escaped_in_terminal_and_reports(tmp_path):
    text = codec.to_wire(CONTROL_CHARACTERS)
    (tmp_path / CONTROL_CHARACTERS).write_bytes(build_frame(f"35=D|49={text}|56=B|34=1|11={text}|54={text}|"))
    outputs = [
        run_with_memory_limit(tmp_path, "check", CONTROL_CHARACTERS, "--report", ".")[1],
        run_with_memory_limit(tmp_path, "decode", CONTROL_CHARACTERS)[1],
    ]
    for output in outputs + [(tmp_path / name).read_text() for name in ("junit.xml", "report.html")]:
        assert ESCAPED in output
        assert is_printable_text(output)


def test_client_text_is_escaped_in_server_log():
    text = codec.to_wire(CONTROL_CHARACTERS)
    with Exchange.start(arguments=["--log-level=INFO"]) as exchange:
        wire = RawFixClient(exchange.fix_port)
        wire.logon()
        wire.send_and_drain("D", build_order_body(text))
        wire.send_and_drain("3", f"45=1|58={text}\nforged|")
        wire.close()
        log = exchange._server.read_log()
    assert f"ClOrdID={ESCAPED}" in log
    assert is_printable_text(log)
    assert "\nforged" not in log


def test_server_log_escapes_messages_and_tracebacks():
    program = (
        "import sys; from loguru import logger; from bulkport.cli.server_log import install_log_escaping; "
        "install_log_escaping()\n"
        "logger.opt(exception=ValueError(sys.argv[1])).error('{}', sys.argv[1])"
    )
    log = subprocess.run([sys.executable, "-c", program, CONTROL_CHARACTERS], capture_output=True, text=True).stderr
    assert log.count(ESCAPED) == 2
    assert is_printable_text(log)
