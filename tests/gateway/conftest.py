from importlib.resources import files

import pytest

from bulkport import Exchange
from fixspec.message_types import MsgType
from tests.support.raw_client import RawFixClient

DEMO_CONFIG = (files("bulkport_config") / "exchange.toml").read_text()


def write_config(directory, top="", extra=""):
    """Write the demo configuration with `top` before it and `extra` after it, and return its path."""
    path = directory / "exchange.toml"
    path.write_text(f"{top}\n{DEMO_CONFIG}\n{extra}")
    return path


def build_port_config(comp_id, settings="", efid="FIRM"):
    return f'[[ports]]\ncomp_id = "{comp_id}"\nefid = "{efid}"\n{settings}\n'


def kill_exchange(exchange):
    exchange._server.process.kill()
    exchange.close()


@pytest.fixture
def start(tmp_path):
    """Return a function that starts a private exchange. Those started with `data=True` share one data directory."""
    running = []

    def start(extra="", top="", data=False, arguments=()):
        config = write_config(tmp_path, top, extra)
        running.append(Exchange.start(config, data=tmp_path / "data" if data else None, arguments=arguments))
        return running[-1]

    yield start
    for exchange in running:
        exchange.close()


@pytest.fixture
def connect():
    raw_clients = []

    def connect(exchange, name="FIRM", logon=True, **options):
        raw_clients.append(RawFixClient(exchange.fix_port, name, **options))
        if logon:
            assert raw_clients[-1].logon().type == MsgType.LOGON
        return raw_clients[-1]

    yield connect
    for raw_client in raw_clients:
        raw_client.close()


def get_notes_text(exchange):
    return "\n".join(line["summary"] for line in exchange.messages(direction="note"))


def wait_until_disconnected(exchange, name):
    exchange.wait_until(lambda: exchange.port(name)["peer"] is None, f"{name} to be disconnected")
