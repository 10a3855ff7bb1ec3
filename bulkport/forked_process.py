"""Forks exchanges from multiprocessing's fork server, which has already done the imports that are nearly all of the
start-up time."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from multiprocessing import forkserver
from multiprocessing.connection import Connection
from typing import IO

from bulkport.__main__ import main

_CONTEXT = multiprocessing.get_context("forkserver")


def start_fork_server() -> None:
    """Start the fork server if it is not running. The server exits when this process exits."""
    _CONTEXT.set_forkserver_preload(["__main__", "bulkport.cli.preload", __name__])
    # It runs as `python -c`, which would let a file in the working directory shadow a module of the standard library.
    previous_value, os.environ["PYTHONSAFEPATH"] = os.environ.get("PYTHONSAFEPATH", ""), "1"
    try:
        forkserver.ensure_running()
    finally:
        os.environ["PYTHONSAFEPATH"] = previous_value  # an empty value means unset


def _run_command(arguments: Sequence[str], environment: Mapping[str, str], streams: Sequence[Connection]) -> None:
    """Run the `bulkport` command with `arguments` and the variables in `environment`, in the forked process. `streams`
    are the command's stdin, stdout and stderr."""
    os.setsid()
    for target_fd, stream in enumerate(streams):
        os.dup2(stream.fileno(), target_fd)
        stream.close()
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:], tempfile.tempdir = arguments, None
    main()


class ForkedProcess:
    """A forked `bulkport` command, with the subset of the `Popen` interface that the kit uses."""

    def __init__(self, arguments: Sequence[str], environment: Mapping[str, str], log_file: IO[bytes]) -> None:
        (child_stdin, stdin), (stdout, child_stdout) = os.pipe(), os.pipe()
        self.stdin, self.stdout = os.fdopen(stdin, "wb", 0), os.fdopen(stdout, "rb")
        # A Connection is multiprocessing's means of passing a descriptor to a child.
        streams = [Connection(descriptor) for descriptor in (child_stdin, child_stdout, os.dup(log_file.fileno()))]
        self._process = _CONTEXT.Process(target=_run_command, args=(arguments, environment, streams), daemon=True)
        try:
            self._process.start()
        finally:
            for stream in streams:
                stream.close()
        self.pid, self.terminate, self.kill = self._process.pid, self._process.terminate, self._process.kill

    def poll(self) -> int | None:
        """Return the exit status, or None if the process is still running, as `subprocess.Popen.poll` does."""
        return self._process.exitcode

    def wait(self, timeout: float | None = None) -> int:
        """Wait up to `timeout` seconds for the process to exit and return the exit status, as `subprocess.Popen.wait`
        does."""
        self._process.join(timeout)
        if (exit_code := self.poll()) is None:
            raise subprocess.TimeoutExpired("bulkport serve", timeout or 0)
        return exit_code
