"""The client in examples/jspurefix, with message validation enabled."""

import subprocess

import pytest

from fixspec.dictionary import render
from tests.interop.conftest import EXAMPLES, list_rejects, list_resend_directions

EXPECTED_OUTPUT = [
    "logged on",
    "fill 3 at 1.25",
    "fill 2 at 1.20 (recovered by resend)",
    "replaced: 3 left at 1.15",
    "cancelled",
    "logged out",
]

pytestmark = pytest.mark.usefixtures("jspurefix")


def run_client(exchange, dictionary):
    command = ["node", EXAMPLES / "jspurefix/client.js", dictionary, exchange.url]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def assert_client_run_passes(exchange, dictionary, port):
    result = run_client(exchange, dictionary)
    assert (result.returncode, result.stdout.splitlines()) == (0, EXPECTED_OUTPUT), result.stderr
    assert list_resend_directions(exchange, port) == ["in", "out"]
    replaces = exchange.messages(port, type="OrderCancelReplaceRequest")
    assert ["\x0143=Y\x01" in item["raw"] for item in replaces] == [False, True]
    assert list_rejects(exchange) == []


# One per FIX version, covering both formats. For 5.0 SP2 the Repository format is stricter and loads much faster.
@pytest.mark.parametrize("dictionary", ["qf42", "qf44", "repo50sp2"])
def test_jspurefix_trades_on_open_exchange_with_its_own_dictionary(open_exchange, dictionary):
    assert_client_run_passes(open_exchange, dictionary, f"JS-{dictionary}")


def test_jspurefix_trades_in_default_dialect_with_bulkport_dictionary(exchange, tmp_path):
    (tmp_path / "FIX44.xml").write_text(render("4.4"))
    assert_client_run_passes(exchange, tmp_path / "FIX44.xml", "FIRM44")
