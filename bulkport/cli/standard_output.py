"""Standard output whose write errors reach the CLI's own handler."""

import io
import sys
from collections.abc import Buffer


class OutputError(Exception):
    """Standard output cannot be written. It is no OSError, because Typer and Rich turn EPIPE into a silent exit 1."""


class _StandardOutputFile(io.FileIO):
    """Raises OutputError once and then discards all data, so that the flush at exit does not report it again."""

    _has_failed = False

    def write(self, data: Buffer, /) -> int:
        if self._has_failed:
            return memoryview(data).nbytes
        try:
            return super().write(data)
        except OSError as error:
            self._has_failed = True
            raise OutputError(f"cannot write to standard output: {error.strerror}") from None


def install_standard_output() -> None:
    """Replace sys.stdout with a stream that raises OutputError on a write failure, and escapes characters that the
    output encoding cannot represent."""
    if isinstance(original := sys.stdout, io.TextIOWrapper):
        file = _StandardOutputFile(original.fileno(), "w", closefd=False)
        is_line_buffered = file.isatty() or original.write_through
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(file), original.encoding, "backslashreplace", line_buffering=is_line_buffered
        )
