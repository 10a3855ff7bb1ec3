"""The tools work with a port that has a user's dictionary, and their own requests fit it."""

import json
import re
import shlex
import sys

import pytest

from bulkport import Exchange
from fixspec.dictionary import render
from tests.certify.conftest import start_certify
from tests.cli.test_commands import run_bulkport
from tests.interop.conftest import EXAMPLES
from tests.support.venue_dictionary import list_frames, list_violations, write_venue_dictionary

SCENARIO = """
open: yes
parties: {oms: {comp_id: OMS, dictionary: venue.xml}}
steps:
  - oms buys 10 @ 1.00 in ACME as order: {PodID: P7}
  - oms expects New for order: {PodID: P7, VenueCode: NONE}
  - oms cancels order as cancel
  - oms expects Cancelled for cancel: {PodID: P7}
"""


@pytest.fixture(scope="module")
def dictionary_path(tmp_path_factory):
    return write_venue_dictionary(tmp_path_factory.mktemp("tools"))


@pytest.fixture(scope="module")
def shared_exchange(dictionary_path):
    with Exchange.start(open=True, arguments=[f"--dictionary={dictionary_path}"]) as exchange:
        yield exchange


@pytest.fixture
def exchange(shared_exchange):
    shared_exchange.reset()
    return shared_exchange


def run_successfully(*arguments):
    process = run_bulkport(*arguments)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


def test_send_and_bench_fill_the_required_fields(exchange, dictionary_path):
    flags = [f"--connect={exchange.host}:{exchange.fix_port}", f"--dictionary={dictionary_path}"]
    order = ["NewOrderSingle", "Symbol=ACME", "Side=Buy", "OrderQty=5", "Price=1", "PodID=P7", "--wait=0"]
    assert re.search("<- ExecutionReport .*PodID=P7", run_successfully("send", *flags, "--comp-id=A", *order))
    assert "200 of 200" in run_successfully("bench", *flags, "--comp-id=B", "--messages=200", "--symbol=BETA")
    assert list_violations(dictionary_path, list_frames(exchange, "in", "out")) == []


def test_request_that_the_console_submits_fits_the_dictionary(exchange):
    client, fields = (
        exchange.client("OMS"),
        {"Symbol": "ACME", "Side": "Buy", "OrderQty": 5, "Price": "1", "PodID": "P7"},
    )
    exchange.request("POST", "/ports/OMS/submit", {"type": "NewOrderSingle", "fields": fields | {"Desk": "EQ"}})
    client.expect(ExecType="New", PodID="P7")


def test_scenario_names_its_dictionary_and_its_recording_plays(exchange, dictionary_path, tmp_path):
    (scenario_path := dictionary_path.with_name("order.yaml")).write_text(SCENARIO)
    assert "1 passed" in run_successfully("run", scenario_path, f"--api={exchange.url}")
    (tmp_path / "recording.yaml").write_text(recording := run_successfully("record", f"--api={exchange.url}"))
    assert "PodID: P7" in recording and "FAILS" not in recording
    assert "1 passed" in run_successfully("run", tmp_path / "recording.yaml")


def test_certify_leaves_out_what_the_dictionary_lacks(tmp_path):
    text = render("4.4", "standard")
    for removed_line in ('<value enum="H" description="TRADE_CANCEL" />', '<field name="PossResend" required="N" />'):
        assert removed_line in text
        text = text.replace(removed_line, "")
    (tmp_path / "acme.xml").write_text(text)
    driver = shlex.join([sys.executable, str(EXAMPLES / "certification/quickfix_client.py")])
    flags = ["--comp-id=OMS", "--dictionary=acme.xml", "--fix-port=0", "--report=report", "--driver", driver]
    with start_certify(*flags, "--case=bust,correction,possible-resend,new-tag", cwd=tmp_path) as process:
        output = process.communicate(timeout=120)[0]
    assert process.returncode == 0, output
    results = json.loads((tmp_path / "report/report.json").read_text())["results"]
    assert [(result["id"], result["verdict"]) for result in results] == [("correction", "passed")]
    assert "bust, as acme.xml cannot express a report with ExecType(150) TradeCancel" in " ".join(output.split())
