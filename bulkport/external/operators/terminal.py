"""An operator who reads the instructions at the terminal and types the answers."""

import os
import sys
import time
from decimal import Decimal

from bulkport.echo import echo
from bulkport.external.operators.line_reader import LineReader
from bulkport.external.operators.protocol import Instruction, parse_number
from bulkport.runner.errors import CaseSkippedError


def _is_background_process() -> bool:
    """Return True if the current process is a background job, which would be suspended on reading from the terminal."""
    try:
        return os.tcgetpgrp(0) != os.getpgrp()
    except OSError:
        return False


def has_terminal() -> bool:
    return sys.__stdin__ is not None and os.isatty(0)


class TerminalOperator:
    is_automated = False

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._line_reader = LineReader(0)
        self._line_reader.is_at_eof = sys.__stdin__ is None
        self.is_interactive = has_terminal()

    def _read_input(self, timeout: float) -> str | None:
        line = None if _is_background_process() else self._line_reader.read_line(timeout)
        if line is not None and line.lower() in ("s", "skip"):
            raise CaseSkippedError("the operator skipped it")
        if line is not None and line.lower() in ("q", "quit"):
            raise KeyboardInterrupt
        return line

    def send_instruction(self, instruction: Instruction) -> None:
        """Do nothing: `instruction` is already displayed, and the client's messages show whether the operator executed
        `instruction`."""

    def ask_question(self, instruction: Instruction) -> Decimal:
        self.check_aborted()  # discard input typed before the question
        deadline = time.monotonic() + self._timeout
        while True:
            if self.is_interactive:
                echo("    Answer: ", end="", flush=True)
            line = self._read_input(deadline - time.monotonic())
            if line is None:
                if self.is_interactive:
                    echo()
                has_no_input = self._line_reader.is_at_eof or _is_background_process()
                reason = "there is no input to read it from" if has_no_input else f"none came in {self._timeout:g} s"
                raise CaseSkippedError(f"it needs an answer, and {reason}; use a terminal or --driver")
            if (number := parse_number(line)) is not None:
                return number
            echo("    Type a number such as 7, -3 or 1.45, or s to skip the case.", flush=True)

    def check_aborted(self) -> None:
        while self.is_interactive and self._read_input(0) is not None:
            pass

    def close(self) -> None:
        """Do nothing: this class does not own stdin."""
