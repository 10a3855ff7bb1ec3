"""Sets up `bulkport run` for external parties: the operator, the client's address and the succession of exchanges."""

import contextlib
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from bulkport.echo import echo
from bulkport.exchange import Exchange
from bulkport.external.operators.driver import DriverOperator
from bulkport.external.operators.protocol import Operator
from bulkport.external.operators.terminal import TerminalOperator, has_terminal
from bulkport.external.port_forwarder import PortForwarder
from bulkport.runner.progress import OperatorProgress
from bulkport.scenario.external.client import ExternalClient
from bulkport.scenario.model import Scenario
from bulkport.scenario.parsing.yaml_document import format_suggestion
from fixspec.shared.text_file import InputError

DEFAULT_HOST, DEFAULT_FIX_PORT = "127.0.0.1", 9878
_DRIVER_TIMEOUT_SECONDS, _PERSON_TIMEOUT_SECONDS, _UNATTENDED_TIMEOUT_SECONDS = 10, 120, 30


def select_external_scenarios(scenarios: dict[str, Scenario], party_names: Collection[str]) -> dict[str, Scenario]:
    """Mark each party of `scenarios` as external whose name or CompID is in `party_names`, and return the scenarios
    that then have an external party."""
    parties = [party for scenario in scenarios.values() for party in scenario.parties.items()]
    known_names = [known_name for name, settings in parties for known_name in (name, settings["comp_id"])]
    for name in party_names:
        if name not in known_names:
            raise InputError(
                f"--external {name!r} is no party or CompID of these scenarios{format_suggestion(name, known_names)}"
            )
    for name, settings in parties:
        if name in party_names or settings["comp_id"] in party_names:
            settings["external"] = "yes"
    return {name: scenario for name, scenario in scenarios.items() if scenario.external_parties}


@contextlib.contextmanager
def open_external_client(
    comp_ids: Sequence[str],
    driver_command: str | None = None,
    timeout: float | None = None,
    address: tuple[str, int] | None = (DEFAULT_HOST, DEFAULT_FIX_PORT),
) -> Iterator[ExternalClient]:
    """Yield the client with the SenderCompIDs `comp_ids`, operated by `driver_command` or else from the terminal. It
    has `timeout` seconds for each action, and connects to `address`, or to the exchange itself if that is None."""
    operator: Operator
    if driver_command is None:
        timeout = timeout or (_PERSON_TIMEOUT_SECONDS if has_terminal() else _UNATTENDED_TIMEOUT_SECONDS)
        operator = TerminalOperator(timeout)
    else:
        operator = DriverOperator(driver_command, timeout := timeout or _DRIVER_TIMEOUT_SECONDS)
    progress = OperatorProgress(None, ", ".join(comp_ids), operator.is_automated, "run")
    with PortForwarder(*address) if address else contextlib.nullcontext() as forwarder, contextlib.closing(operator):
        yield ExternalClient(operator, timeout, forwarder, progress)


class ExchangeSequence(contextlib.ExitStack):
    """The exchanges of a run, one at a time, with one console address. The last runs until this context exits."""

    def __init__(self, client: ExternalClient, http_port: int = 0) -> None:
        super().__init__()
        self._client, self._http_port, self._has_printed_addresses = client, http_port, False

    def show_exchange(self, exchange: Exchange) -> None:
        """Show the run in the console of `exchange`, and on the first call print the addresses."""
        client = self._client
        client.progress.set_exchange(exchange)
        if not self._has_printed_addresses:
            host, port = client.forwarder.address if client.forwarder else (exchange.host, exchange.fix_port)
            echo(f"Connect to {host}:{port}\nConsole  {exchange.url}/", flush=True)
            if client.operator.is_interactive:
                echo("Type s and Enter to skip a scenario or a query. Ctrl-C ends the run, with its report.")
        self._has_printed_addresses = True

    @contextlib.contextmanager
    def start_exchange(self, config_path: Path, venue: str | None) -> Iterator[Exchange]:
        self._client.progress.set_exchange(None)
        self.close()
        exchange = self.enter_context(
            Exchange.start(config_path, venue=venue, arguments=[f"--http-port={self._http_port}"])
        )
        self._http_port = int(exchange.url.rpartition(":")[2])
        self.show_exchange(exchange)
        yield exchange
