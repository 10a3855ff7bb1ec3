import itertools
import json
import subprocess
import sys
from pathlib import Path

import pytest

from bulkport import Exchange
from bulkport.certify.catalog import FULL_CASES
from bulkport.certify.certification import CertificationRun
from bulkport.certify.exchange_setup import build_demo_config
from bulkport.external.client_context import ClientPort
from bulkport.external.operators.driver import DriverOperator
from tests.certify.client_variants import EXAMPLE_DIRECTORY, build_python_command

BULKPORT = str(Path(sys.executable).with_name("bulkport"))
EXAMPLE_CLIENT_COMMAND = build_python_command(EXAMPLE_DIRECTORY / "client.py")
PORT_COUNT = 320
STANDARD_PORT_COUNT = 16  # of each type. The logical ports speak FIX 4.4, and the bulk ports FIX 5.0 SP2


def start_certify(*arguments, **options):
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen([BULKPORT, "certify", *map(str, arguments)], text=True, **options)


def run_certify(*arguments):
    """Run `bulkport certify` and return its exit status, stdout and stderr."""
    with start_certify(*arguments) as process:
        try:
            stdout, stderr = process.communicate(timeout=300)
        finally:
            process.terminate()
    return process.returncode, stdout, stderr


def read_results(directory):
    return {result["id"]: result for result in json.loads((directory / "report.json").read_text())["results"]}


class SharedExchange:
    """One exchange that certifies many clients concurrently, each with its own port and two series."""

    def __init__(self, exchange):
        self.exchange, self._numbers = exchange, itertools.count(1)
        self._standard_numbers = {False: itertools.count(1), True: itertools.count(1)}

    def allocate_port(self, bulk=False, standard=False):
        number = next(self._numbers)
        series = [f"XYZ351221{right}{number:05}000" for right in "CP"]
        if standard:
            name = f"S{'Q' if bulk else 'O'}{next(self._standard_numbers[bulk])}"
            return ClientPort(name, bulk, "5.0sp2" if bulk else "4.4", "standard"), series
        return ClientPort(f"{'Q' if bulk else 'O'}{number}", bulk, "4.2"), series

    def allocate_port_flags(self, standard=False):
        client_port, series = self.allocate_port(standard=standard)
        return client_port.comp_id, [
            "--api",
            self.exchange.url,
            "--comp-id",
            client_port.comp_id,
            "--series",
            series[0],
        ]

    def certify_driver(self, driver, case_ids, timeout, bulk=False, standard=False, full=False):
        """Run the cases in `case_ids`. The driver's reply timeout is 60 s, independent of the case `timeout`."""
        cases = [FULL_CASES[case_id] for case_id in case_ids]
        client_port, series = self.allocate_port(bulk or cases[0].required_port_type == "bulk", standard)
        operator = DriverOperator(driver, 60)
        if full:
            series.append(f"XYZ360104P{series[0][-8:-3]}300")
            self.exchange.list_series(series[-1])
        try:
            return (
                CertificationRun(self.exchange, [client_port], cases, operator, timeout, series, is_full=full)
                .run_cases()
                .results
            )
        finally:
            operator.close()


@pytest.fixture(scope="package")
def shared_server(tmp_path_factory):
    numbers = range(1, PORT_COUNT + 1)
    ports = {
        f"{letter}{number}": port_type for number in numbers for letter, port_type in (("O", "logical"), ("Q", "bulk"))
    }
    config = tmp_path_factory.mktemp("shared_server") / "exchange.toml"
    text = build_demo_config(ports, None).replace("[45, 47.5, 50, 52.5, 55]", str(list(numbers)))
    for prefix, port_type, fix in (("SO", "logical", "4.4"), ("SQ", "bulk", "5.0sp2")):
        standard_config = build_demo_config(
            {f"{prefix}{number}": port_type for number in numbers[:STANDARD_PORT_COUNT]}, fix, "standard"
        )
        text += standard_config[standard_config.index("\n[[ports]]") :]
    config.write_text(text)
    with Exchange.start(config) as exchange:
        yield SharedExchange(exchange)
