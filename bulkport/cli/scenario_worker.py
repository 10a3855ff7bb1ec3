"""Run scenarios for the pytest plugin, which starts this module with the descriptor of a connection as its argument."""

import signal
import sys
from contextlib import ExitStack, closing, suppress
from functools import partial
from multiprocessing.connection import Connection

from bulkport.__main__ import add_server_packages_to_path
from bulkport.cli.options import parse_dialect_option, parse_fix_option
from bulkport.cli.scenarios import load_exchange_summary
from bulkport.errors import ExchangeError
from bulkport.pytest_scenarios.exchange_pool import ExchangePool
from bulkport.pytest_scenarios.worker_process import ScenarioRequest
from bulkport.report.display import sanitize_report
from bulkport.report.model import Report, Result
from bulkport.runner.progress import Progress
from bulkport.scenario.external.client import ExternalClient
from bulkport.scenario.external.run_setup import DEFAULT_HOST, open_external_client, select_external_scenarios
from bulkport.scenario.parsing.parser import MAX_WAIT_SECONDS, read_scenario
from bulkport.scenario.runner import RunOptions, run_embedded_scenarios
from bulkport.scenario.target import Target
from bulkport.server_process import use_fork_server
from fixspec.shared.text_file import InputError


class _ScenarioWorker(ExitStack):
    """The exchanges and the external client that the scenarios of one pytest process share, until this context
    exits."""

    def __init__(self) -> None:
        super().__init__()
        self._pool = self.enter_context(closing(ExchangePool()))
        self._client: ExternalClient | None = None

    def _get_or_open_client(self, request: ScenarioRequest) -> ExternalClient:
        if not (request.driver or request.fix_port):
            raise InputError(
                f"{request.path}: it has an external party; set bulkport_driver, or bulkport_fix_port for a client "
                "that connects by itself"
            )
        if self._client is None:
            address = DEFAULT_HOST, request.fix_port
            self._client = self.enter_context(open_external_client([], request.driver, request.timeout, address))
            self._client.progress = Progress()
        self._client.absence_counts.clear()  # a test's verdict must not depend on the tests before it
        return self._client

    def run_request(self, request: ScenarioRequest) -> list[Result]:
        if request.timeout is not None and not 0 < request.timeout <= MAX_WAIT_SECONDS:
            raise InputError(f"bulkport_timeout should be above 0 and at most {MAX_WAIT_SECONDS} seconds")
        scenario, fix = read_scenario(request.path), request.fix and parse_fix_option(request.fix)
        target = Target(
            ("", 0), "EXCH", fix=fix, dialect=request.dialect and parse_dialect_option(request.dialect, fix)
        )
        target.timeout, scenarios = request.timeout or target.timeout, {request.path.stem: scenario}
        if select_external_scenarios(scenarios, request.external):
            target.client = self._get_or_open_client(request)
        options = RunOptions(request.config, request.venue, target)
        options.start_exchange = partial(self._pool.acquire_exchange, scenario.config or request.config)
        results = run_embedded_scenarios(scenarios, options, load_exchange_summary)
        if options.runner.was_interrupted or options.runner.fatal_error:
            raise options.runner.fatal_error or KeyboardInterrupt
        return sanitize_report(Report("run", "", results=results)).results


def serve_requests(connection: Connection) -> None:
    """Respond to each ScenarioRequest on `connection` with its results or an error message, until the connection closes
    or the process is interrupted."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(EOFError, ConnectionError, KeyboardInterrupt), use_fork_server(), _ScenarioWorker() as worker:
        while True:
            try:
                connection.send(worker.run_request(connection.recv()))
            except (InputError, ExchangeError) as error:
                connection.send(str(error))


if __name__ == "__main__":
    add_server_packages_to_path()
    serve_requests(Connection(int(sys.argv[1])))
