"""An operator that is a child process: it reads one JSON line per instruction, and writes one JSON line in reply."""

import contextlib
import json
import os
import shlex
import shutil
import signal
import subprocess
import time
from decimal import Decimal
from typing import Any, NoReturn

from bulkport.external.operators.line_reader import MAX_LINE_BYTES, LineReader
from bulkport.external.operators.protocol import Instruction, parse_number
from bulkport.runner.errors import CaseFailedError, CaseSkippedError
from fixspec.shared.text_file import InputError

_START_TIMEOUT_SECONDS = 10  # added to the timeout for the first reply
_EXIT_TIMEOUT_SECONDS = 3
_REPLY_KEYS = ("id", "answer", "skip", "error")


class DriverError(CaseFailedError):
    """The driver violated the protocol and was stopped. The next instruction restarts it."""


class InstructionRefusedError(CaseFailedError):
    """The driver replied to an instruction with `error`."""


class UnusableDriverError(InputError):
    """The driver violated the protocol before its first valid reply, which aborts the run."""


class DriverOperator:
    is_automated, is_interactive = True, False

    def __init__(self, command: str, timeout: float) -> None:
        try:
            self._argv = shlex.split(command)
        except ValueError as error:
            raise InputError(f"--driver cannot be split into words: {error}") from None
        if not self._argv:
            raise InputError("--driver is empty")
        if shutil.which(self._argv[0]) is None:
            raise InputError(f"--driver: {self._argv[0]!r} is not a program that can be run")
        self._timeout, self._request_id, self._has_replied = timeout, 0, False
        self._process: subprocess.Popen[bytes] | None = None

    def _start_process(self) -> subprocess.Popen[bytes]:
        try:
            # Start a new process group, so that its child processes can be stopped with it.
            self._process = process = subprocess.Popen(
                self._argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0, start_new_session=True
            )
        except OSError as error:
            self._raise_protocol_error(f"could not be started: {error.strerror}")
        assert process.stdin and process.stdout
        os.set_blocking(process.stdin.fileno(), False)
        self._line_reader = LineReader(process.stdout.fileno())
        return process

    def _raise_protocol_error(self, reason: str) -> NoReturn:
        self.close(timeout=0)
        raise (DriverError if self._has_replied else UnusableDriverError)(f"the driver {reason}")

    def _read_reply_line(self, process: subprocess.Popen[bytes], timeout: float, action: str) -> str:
        deadline = time.monotonic() + timeout
        while not (line := self._line_reader.read_line(0.05)):
            if line is None:
                self.check_aborted()
            if self._line_reader.is_at_eof:
                _wait_for_exit(process, 1)
                self.check_aborted()
                self._raise_protocol_error(f"closed its output before it replied to `{action}`")
            if time.monotonic() > deadline:
                self._raise_protocol_error(f"did not reply to `{action}` in {timeout:g} s; does it flush its output?")
        return line

    def _send_request(self, instruction: Instruction) -> dict[str, Any]:
        timeout = self._timeout + (0 if self._process else _START_TIMEOUT_SECONDS)
        process, action = self._process or self._start_process(), instruction.action
        self._request_id += 1
        header = {"id": self._request_id, "case": instruction.case, "comp_id": instruction.comp_id, "action": action}
        assert process.stdin
        with contextlib.suppress(OSError):  # the following read detects a driver that has exited
            process.stdin.write(
                json.dumps({**header, **instruction.parameters, "text": instruction.text}).encode() + b"\n"
            )
        line = self._read_reply_line(process, timeout, action)
        try:
            reply = json.loads(line, parse_float=str)
        except ValueError, RecursionError:
            reply = None
        if not isinstance(reply, dict):
            if self._line_reader.was_truncated:
                self._raise_protocol_error(
                    f"printed a line of more than {MAX_LINE_BYTES:,} bytes in reply to `{action}`"
                )
            self._raise_protocol_error(
                f"printed {line[:80]!r}, which is not a JSON object; its logs belong on standard error"
            )
        if reply.get("id") != self._request_id:
            self._raise_protocol_error(
                f'printed {line[:80]!r} in reply to `{action}`, which needs "id": {self._request_id}'
            )
        if unknown_keys := [key for key in reply if key not in _REPLY_KEYS]:
            self._raise_protocol_error(
                f"replied with the key {unknown_keys[0][:40]!r}; a reply has only {', '.join(_REPLY_KEYS)}"
            )
        self._has_replied = True
        if reply.get("error") not in (None, False):
            raise InstructionRefusedError(f"the driver could not carry out `{action}`: {str(reply['error'])[:500]}")
        if reply.get("skip") not in (None, False):
            raise CaseSkippedError(f"the driver skipped `{action}`: {str(reply['skip'])[:500]}")
        return reply

    def send_instruction(self, instruction: Instruction) -> None:
        self._send_request(instruction)

    def ask_question(self, instruction: Instruction) -> Decimal:
        answer = self._send_request(instruction).get("answer")
        if (number := parse_number(str(answer))) is None:
            raise CaseFailedError(f'the driver\'s "answer" is {json.dumps(answer)[:80]}, and should be a number')
        return number

    def check_aborted(self) -> None:
        if self._process and (status := self._process.poll()) is not None:
            self._raise_protocol_error(
                f"exited with status {status}" if status >= 0 else f"was killed by signal {-status}"
            )

    def close(self, timeout: float = _EXIT_TIMEOUT_SECONDS) -> None:
        """Close the driver's stdin so that it exits, wait up to `timeout` seconds, then terminate the remaining
        processes in its process group."""
        process = self._process
        if process is None:
            return
        assert process.stdin and process.stdout
        process.stdin.close()
        try:
            _wait_for_exit(process, timeout)
            _signal_process_group(process.pid, signal.SIGTERM)
            _wait_for_exit(process, 1)
        finally:
            _signal_process_group(process.pid, signal.SIGKILL)
            process.wait()
            process.stdout.close()
            self._process = None


def _wait_for_exit(process: subprocess.Popen[bytes], timeout: float) -> None:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(timeout)


def _signal_process_group(process_group_id: int, signal_number: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process_group_id, signal_number)
