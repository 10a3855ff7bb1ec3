import subprocess
import sys

import pytest

from bulkport import Exchange
from bulkport.boe.port_settings import convert_port_to_boe
from bulkport.certify.exchange_setup import build_demo_config
from bulkport.scenario.config_overrides import write_overridden_config

SERIES, PUT = "XYZ351221C00050000", "XYZ351221P00050000"
_ADDED_PORTS = [
    convert_port_to_boe({"comp_id": "KEEP", "efid": "FIRM", "cancel_on_disconnect": "none", "password": "secret"}, 8),
    convert_port_to_boe({"comp_id": "PURGE", "efid": "CUST", "type": "purge"}, 9),
]


def run_bulkport(*arguments):
    command = [sys.executable, "-m", "bulkport", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=300)


@pytest.fixture(scope="package")
def config_path(tmp_path_factory):
    """The demo exchange with CUST and ALPHBULK on BOE, and two more BOE ports."""
    path = tmp_path_factory.mktemp("boe") / "exchange.toml"
    path.write_text(build_demo_config({"CUST": None, "ALPHBULK": None}, None, keeps_demo_ports=True, is_boe=True))
    write_overridden_config(path, {"ports": _ADDED_PORTS}, path)
    return path


@pytest.fixture(scope="package")
def package_exchange(config_path):
    with Exchange.start(config_path, venue="edgx-2024") as exchange:
        yield exchange


@pytest.fixture
def exchange(package_exchange):
    package_exchange.reset()
    return package_exchange
