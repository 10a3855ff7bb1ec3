"""`bulkport serve` as a child process. QuickFIX keeps sessions in a process-wide table, so it cannot be a thread."""

import os
import re
import select
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

from bulkport.errors import ExchangeError

if TYPE_CHECKING:
    from bulkport.forked_process import ForkedProcess

_START_TIMEOUT_SECONDS = 60
_STOP_TIMEOUT_SECONDS = 10
_COMMAND = (sys.executable, str(Path(__file__).with_name("__main__.py")))
_CREDENTIAL_VARIABLES = ("BULKPORT_TOKEN", "BULKPORT_FIX_PASSWORD")  # their values apply to another exchange
_is_forking_enabled = False


@contextmanager
def use_fork_server() -> Iterator[None]:
    """Start exchange processes from the fork server while this context is active, which reduces the startup time for a
    caller that starts many exchanges."""
    global _is_forking_enabled
    was_enabled = _is_forking_enabled
    if sys.platform == "linux":  # macOS's own libraries are not safe to use after a fork
        from bulkport.forked_process import start_fork_server

        start_fork_server()
        _is_forking_enabled = True
    try:
        yield
    finally:
        _is_forking_enabled = was_enabled


def _start_process(arguments: Sequence[str], log_file: IO[bytes]) -> subprocess.Popen[bytes] | ForkedProcess:
    environment = {name: value for name, value in os.environ.items() if name not in _CREDENTIAL_VARIABLES}
    if _is_forking_enabled:
        from bulkport.forked_process import ForkedProcess

        with suppress(OSError, EOFError):  # the fork server has just died
            return ForkedProcess(arguments, environment, log_file)
    return subprocess.Popen(
        [*_COMMAND, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log_file,
        start_new_session=True,  # Ctrl-C goes to the parent only, which then stops the child cleanly
        env=environment,
    )


def _stop_process(process: subprocess.Popen[bytes] | ForkedProcess, log_file: IO[bytes], owner_pid: int) -> None:
    if os.getpid() != owner_pid:  # a forked child of the test process must not stop its parent's exchange
        return
    process.terminate()
    try:
        process.wait(_STOP_TIMEOUT_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    for stream in (process.stdin, process.stdout, log_file):
        assert stream is not None
        stream.close()


class ServerProcess:
    """A server process. It stops on `stop`, when this object is garbage collected, and when its parent dies, which
    closes its stdin."""

    def __init__(self, arguments: Sequence[str]) -> None:
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self.process = _start_process(["serve", "--stop-with-stdin", *arguments], self._log)
        self.stop = weakref.finalize(self, _stop_process, self.process, self._log, os.getpid())
        stdout = self.process.stdout
        assert stdout is not None
        line = stdout.readline().decode() if select.select([stdout], [], [], _START_TIMEOUT_SECONDS)[0] else ""
        ready_match = re.match(r"bulkport ready fix=\S+ http=(\S+)", line)
        if ready_match is None:
            reason = (
                self.read_log().strip().removeprefix("bulkport: ")
                or f"it was not ready in {_START_TIMEOUT_SECONDS} seconds"
            )
            self.stop()
            raise ExchangeError(f"the exchange did not start: {reason}")
        self.url = f"http://{ready_match[1]}"

    def read_log(self) -> str:
        self._log.seek(0)
        return self._log.read().decode(errors="replace")
