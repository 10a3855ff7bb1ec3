from functools import partial

import pytest

pytest.register_assert_rewrite(
    "tests.engine.support.invariants",
    "tests.engine.support.complex_invariants",
    "tests.engine.support.instrument_harness",
)

from tests.engine.support.driver import ExchangeDriver  # noqa: E402
from tests.engine.support.setups import VENUES  # noqa: E402


@pytest.fixture(params=[False, True], ids=["bids", "offers"])
def venue(request):
    """Return an ExchangeDriver factory. Each test runs as written, and again with bids and offers swapped."""
    return partial(ExchangeDriver, mirrored=request.param)


@pytest.fixture
def edgx(venue):
    return venue("edgx-2019")


@pytest.fixture
def bzx(venue):
    return venue("bzx-2018")


@pytest.fixture(params=VENUES)
def driver(request, venue):
    """Each venue in turn."""
    return venue(request.param)


@pytest.fixture(params=[name for name in VENUES if name != "bzx-2018"])
def cboe(request, venue):
    """Each EDGX and C2 venue in turn."""
    return venue(request.param)
