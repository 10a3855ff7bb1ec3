"""Reads lines from a pipe or a terminal, with a timeout."""

import os
import select
import time

MAX_LINE_BYTES = 65_536


class LineReader:
    def __init__(self, file_descriptor: int) -> None:
        self._descriptor, self._buffer = file_descriptor, b""
        self.is_at_eof = False
        self.was_truncated = False  # the last line returned was only part of an oversized line

    def read_line(self, timeout: float) -> str | None:
        """Return the next line, or None at EOF or after `timeout` seconds. A line longer than MAX_LINE_BYTES is
        returned in chunks."""
        deadline = time.monotonic() + timeout
        while b"\n" not in self._buffer and len(self._buffer) < MAX_LINE_BYTES and not self.is_at_eof:
            if not select.select([self._descriptor], [], [], max(deadline - time.monotonic(), 0))[0]:
                return None
            try:
                data = os.read(self._descriptor, MAX_LINE_BYTES)
            except OSError:
                data = b""
            self._buffer, self.is_at_eof = self._buffer + data, not data
        if not self._buffer:
            return None
        line, newline, self._buffer = self._buffer.partition(b"\n")
        self.was_truncated = not newline and len(line) >= MAX_LINE_BYTES
        return line.decode("utf-8-sig", "replace").strip()
