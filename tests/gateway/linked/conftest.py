from datetime import UTC, datetime

import pytest

from bulkport import Exchange
from fixspec.shared.bundled_config import BUNDLED_CONFIG_DIRECTORY

LINKED_CONFIG = BUNDLED_CONFIG_DIRECTORY / "linked.toml"
SERIES = "XYZ351221C00050000"
START_TIME = datetime(2035, 1, 8, 15, tzinfo=UTC)


@pytest.fixture
def start_linked(tmp_path):
    """Return a function that starts three linked exchanges, with `extra` after the configuration."""
    running = []

    def start_exchanges(extra="", **options):
        path = tmp_path / "linked.toml"
        path.write_text(LINKED_CONFIG.read_text() + extra)
        running.append(Exchange.start(path, **options))
        return running[-1]

    yield start_exchanges
    for exchange in running:
        exchange.close()


@pytest.fixture(scope="package")
def shared_market():
    with Exchange.start(LINKED_CONFIG) as exchange:
        yield exchange


@pytest.fixture
def market(shared_market):
    """The three exchanges of linked.toml, empty and on a frozen clock."""
    shared_market.reset(START_TIME, frozen=True)
    return shared_market
