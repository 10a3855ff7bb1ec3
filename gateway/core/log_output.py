"""The server's stderr. A reader that is slow, suspended or absent must not block the event loop."""

import atexit
import io
import os
import select
import stat
import sys
import threading
from contextlib import suppress

from loguru import logger

_MAX_PENDING_BYTES = 2**20
_FLUSH_TIMEOUT_SECONDS = 1
_LINE_FORMAT = "<dim>{time:HH:mm:ss.SSS}</dim> <level>{level: <7}</level> {message}"


class BackgroundWriter(io.TextIOBase):
    """A text stream that a daemon thread writes to `descriptor`. Past _MAX_PENDING_BYTES it drops and counts lines."""

    def __init__(self, descriptor: int, encoding: str) -> None:
        self._descriptor, self._encoding = descriptor, encoding
        self._pending = bytearray()
        self._dropped_line_count = 0
        self._condition = threading.Condition()
        threading.Thread(target=self._run_write_loop, name="stderr", daemon=True).start()

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def write(self, text: str) -> int:
        with self._condition:
            if self._dropped_line_count or len(self._pending) > _MAX_PENDING_BYTES:
                self._dropped_line_count += text.count("\n")
            else:
                self._pending += text.encode(self._encoding, "backslashreplace")
                self._condition.notify_all()
        return len(text)

    def wait_until_drained(self) -> None:
        """Block until the output buffer is empty, for at most _FLUSH_TIMEOUT_SECONDS. `flush` does not block, since
        loggers call `flush` after every line."""
        with self._condition:
            self._condition.wait_for(lambda: not self._pending, _FLUSH_TIMEOUT_SECONDS)

    def _run_write_loop(self) -> None:
        while True:
            with self._condition:
                self._condition.wait_for(lambda: self._pending)
                data = bytes(self._pending)
            byte_count = len(data)  # after an error such as EPIPE, the data is discarded
            with suppress(OSError):
                select.select([], [self._descriptor], [])  # the parent process may have set O_NONBLOCK
                byte_count = os.write(self._descriptor, data)
            with self._condition:
                del self._pending[:byte_count]
                if self._dropped_line_count and not self._pending:
                    notice = f"{self._dropped_line_count:,} lines left out of this log, as stderr was not being read\n"
                    self._pending += notice.encode()
                    self._dropped_line_count = 0
                self._condition.notify_all()


def configure_logging(log_level: str) -> None:
    """Log to stderr at `log_level`, and replace sys.stderr with a BackgroundWriter for the rest of the process, since
    asyncio, uvicorn and `warnings` also write to stderr.

    If stderr is a regular file, writes cannot block on a reader, so no BackgroundWriter is used and no line is lost if
    the process is killed."""
    descriptor = sys.stderr.fileno()
    if not stat.S_ISREG(os.fstat(descriptor).st_mode):
        sys.stderr = BackgroundWriter(descriptor, sys.stderr.encoding)
        atexit.register(flush_log)
    logger.remove()
    logger.add(sys.stderr, level=log_level, format=_LINE_FORMAT, diagnose=False)


def flush_log() -> None:
    if isinstance(sys.stderr, BackgroundWriter):
        sys.stderr.wait_until_drained()
