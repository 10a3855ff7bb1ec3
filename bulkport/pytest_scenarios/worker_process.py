"""The process that runs the scenarios of one pytest process.

Scenarios do not run inside pytest, because validating a configuration imports `engine` and `gateway`, and the project
under test may have packages with those names."""

import subprocess
import sys
from dataclasses import dataclass
from multiprocessing import Pipe
from pathlib import Path

from bulkport.report.model import Result

_COMMAND = (sys.executable, "-P", "-m", "bulkport.cli.scenario_worker")


@dataclass(frozen=True)
class ScenarioRequest:
    """A scenario file, and the values of the `bulkport run` options with the same names."""

    path: Path
    venue: str | None
    config: Path | None
    fix: str | None
    dialect: str | None
    timeout: float | None
    external: list[str]
    driver: str | None
    fix_port: int


class WorkerProcess:
    """Starts at the first request. It stops on `close`, and when its parent dies, which closes the connection."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def run_scenario(self, request: ScenarioRequest) -> list[Result] | str:
        """Return the sanitized results of `request`, or the error message if the scenario could not be run."""
        if self._process is None:
            self._connection, child_connection = Pipe()
            with child_connection:
                descriptor = child_connection.fileno()
                command = [*_COMMAND, str(descriptor)]
                self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[descriptor])
        try:
            self._connection.send(request)
            response: list[Result] | str = self._connection.recv()
        except OSError, EOFError:
            self.close()
            return "the process that runs scenarios has exited; see the captured stderr"
        except BaseException:  # after Ctrl-C or a test timeout, the late response must not go to the next test
            self._process.terminate()
            self.close()
            raise
        return response

    def close(self) -> None:
        if self._process is not None:
            self._connection.close()
            self._process.wait()
            self._process = None
