"""Fixtures for third-party FIX engines. `.ci/run` fetches them, and in CI a missing engine is a failure instead of a
skip."""

import os
import shutil
from pathlib import Path

import pytest

from bulkport import Exchange

EXAMPLES = Path(__file__).parents[2] / "examples"


def require_dependency(is_present, reason):
    if not is_present:
        (pytest.fail if os.environ.get("BULKPORT_REQUIRE_ENGINES") else pytest.skip)(reason)


def list_rejects(exchange):
    """Return the summary of each Reject, OrderCancelReject and BusinessMessageReject, in either direction."""
    return [item["summary"] for item in exchange.messages() if item["type"] in ("3", "9", "j")]


def list_resend_directions(exchange, port):
    return [item["direction"] for item in exchange.messages(port, type="ResendRequest")]


@pytest.fixture(scope="package")
def jspurefix():
    """The jspurefix package directory."""
    directory = EXAMPLES / "jspurefix/node_modules/jspurefix"
    require_dependency(
        shutil.which("node") and directory.exists(), "jspurefix needs Node.js 26, and `npm ci` in examples/jspurefix"
    )
    return directory


@pytest.fixture(scope="package")
def debian_quickfix():
    """The directory with tradeclient, its library and its dictionaries."""
    directory = EXAMPLES / "tradeclient/debian"
    require_dependency(
        directory.exists(), "QuickFIX's tradeclient needs Debian on amd64, and a run of examples/tradeclient/fetch.sh"
    )
    return directory


@pytest.fixture(scope="module")
def running_open_exchange(request):
    with Exchange.start(arguments=["--open", *getattr(request.module, "SERVE", ())]) as exchange:
        yield exchange


@pytest.fixture
def open_exchange(running_open_exchange):
    running_open_exchange.reset()
    return running_open_exchange
