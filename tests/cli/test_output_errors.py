"""Standard output that cannot be written gives one message and exit status 2."""

import os
import subprocess
import sys

import pytest

COMMANDS = ["rules", "dictionary", "--help", "--version", "demo", "serve --fix-port=0 --http-port=0"]


def run_with_stdout(command, stdout, stderr=subprocess.PIPE):
    arguments = [sys.executable, "-m", "bulkport", *command.split()]
    return subprocess.run(arguments, stdout=stdout, stderr=stderr, text=True, timeout=120)


def assert_one_message(result, reason):
    message_lines = [line for line in result.stderr.splitlines() if "standard output" in line or "Error" in line]
    assert (result.returncode, message_lines) == (2, [f"bulkport: cannot write to standard output: {reason}"])


@pytest.mark.parametrize("command", COMMANDS)
def test_closed_pipe_exits_2(command):
    read_fd, write_fd = os.pipe()
    os.close(read_fd)
    with open(write_fd, "w") as pipe:
        assert_one_message(run_with_stdout(command, pipe), "Broken pipe")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_full_disk_exits_2():
    with open("/dev/full", "w") as full_device:
        assert_one_message(run_with_stdout("rules", full_device), "No space left on device")
        assert run_with_stdout("rules", full_device, full_device).returncode == 2
