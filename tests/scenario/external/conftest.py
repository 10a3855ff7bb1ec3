from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from bulkport import Client, Exchange, ExchangeError, ExpectationError
from bulkport.external.operators.driver import DriverOperator
from bulkport.external.operators.terminal import TerminalOperator
from bulkport.external.port_forwarder import PortForwarder
from bulkport.scenario.executor import ScenarioRun, execute_scenario
from bulkport.scenario.external.client import ExternalClient
from bulkport.scenario.parsing.parser import read_scenario
from bulkport.scenario.target import Target
from tests.certify.client_variants import EXAMPLE_DIRECTORY, build_python_command

SERIES, PUT, LOW = "XYZ351221C00050000", "XYZ351221P00050000", "XYZ351221C00045000"
EXAMPLE_DRIVER = build_python_command(EXAMPLE_DIRECTORY / "client.py")
OMS = "parties: {oms: {comp_id: CUST, external: yes}, firm: FIRM}"
QUOTER = "parties: {quoter: {comp_id: ALPHBULK, external: yes}}"
SPREADS = f"strategies: {{vertical: [buy {LOW}, sell {SERIES}]}}\n{OMS}"
ORDER = "- oms buys 10 @ 1.20 as order and is accepted\n"
FILL = "- exchange fills order with 4\n- oms expects PartiallyFilled 4 @ 1.20 for order\n"
CANCEL = "- oms cancels order and is accepted\n"
TIMEOUT_SECONDS = 20


@pytest.fixture(scope="package")
def demo_exchange():
    with Exchange.start() as exchange:
        yield exchange


@pytest.fixture(scope="package")
def example_driver():
    with closing(DriverOperator(EXAMPLE_DRIVER, TIMEOUT_SECONDS)) as driver:
        yield driver


@pytest.fixture
def forwarder():
    with PortForwarder("127.0.0.1", 0) as port_forwarder:
        yield port_forwarder


@pytest.fixture
def play_steps(write_scenario, demo_exchange, forwarder):
    """Return a function that plays `steps` with `operator`, and returns the scenario's result and its steps'."""

    def execute_steps(steps, operator, header=OMS, timeout=TIMEOUT_SECONDS):
        client, exchange = ExternalClient(operator, timeout, forwarder), demo_exchange
        target = Target((exchange.host, exchange.fix_port), exchange.comp_id, exchange, timeout=timeout, client=client)
        return execute_scenario(
            ScenarioRun(read_scenario(write_scenario(steps, header)), "test", exchange.venue), target
        )

    return execute_steps


def serve_until_logout(client):
    """Respond to TestRequests and ResendRequests until the exchange ends the session."""
    with suppress(ExchangeError, ExpectationError):
        while client.connected:
            client.receive()


@pytest.fixture
def play_script(play_steps, forwarder):
    """Return a function that plays `steps` with no operator, while `script` works a client that has logged on."""

    def execute_steps(steps, script, header=OMS, comp_id="CUST", timeout=TIMEOUT_SECONDS):
        client = Client(*forwarder.address, comp_id, timeout=TIMEOUT_SECONDS)

        def run_script():
            with suppress(ExchangeError, ExpectationError):  # a scenario that fails ends the session early
                client.logon()
                script(client)
            serve_until_logout(client)

        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(run_script)
            results = play_steps(steps, TerminalOperator(timeout), header, timeout)
            future.result()
        return results

    return execute_steps


def assert_passed(results):
    assert [(result.verdict, result.detail, result.differences) for result in results] == [("passed", "", [])]


def assert_failed(results, expected_substring):
    assert results[0].verdict == "failed"
    assert expected_substring in results[0].detail
