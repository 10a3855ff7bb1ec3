import pytest

from bulkport import Exchange


@pytest.fixture(scope="module")
def market_exchange():
    with Exchange.start(arguments=["--market"]) as exchange:
        yield exchange
