"""The commands, in instruments that are not options."""

import json

import pytest

from bulkport import Exchange
from tests.certify.conftest import EXAMPLE_CLIENT_COMMAND, read_results, run_certify
from tests.cli.test_bench import run_bench
from tests.gateway.conftest import write_config
from tests.record.conftest import run_bulkport

INSTRUMENTS = '[[instruments]]\nsymbol = "EUR/USD"\ntype = "fx"\nlot_size = 1000\n'


@pytest.fixture(scope="module")
def config_path(tmp_path_factory):
    return write_config(tmp_path_factory.mktemp("instruments"), "open = true", INSTRUMENTS)


@pytest.fixture(scope="module")
def exchange(config_path):
    with Exchange.start(config_path) as exchange:
        yield exchange


@pytest.mark.parametrize("flow", ["orders", "quotes"])
@pytest.mark.parametrize(("symbol", "lot_size"), [("EUR/USD", "1000"), ("BTC-USD", "0.001")])
def test_bench_trades_instrument(exchange, flow, symbol, lot_size):
    flags = [f"--flow={flow}", f"--symbol={symbol}", "--tick-size=0.00001", f"--lot-size={lot_size}"]
    metrics = json.loads(run_bench(exchange.fix_port, "--messages=120", "--json", *flags).stdout)
    assert (metrics["messages"], metrics["problems"], exchange.orders()) == (120, [], [])


def test_send_enters_fractional_order(exchange):
    fields = ["Symbol=ETH/USD", "Side=SellShort", "OrderQty=0.25", "Price=3500.12345", "TimeInForce=3"]
    result = run_bulkport("send", f"--connect=127.0.0.1:{exchange.fix_port}", "--comp-id=FIRM", "D", *fields)
    assert (result.returncode, "LeavesQty=0.25" in result.stdout) == (0, True), result


def test_certify_runs_in_instrument_without_option_cases(config_path, tmp_path):
    flags = ["--comp-id=FIRM", "--series=EUR/USD", "--fix-port=0", f"--config={config_path}", f"--report={tmp_path}"]
    cases = "--case=limit-buy,rejected-replace,routed-order"
    _, stdout, stderr = run_certify(*flags, cases, "--venue=edgx-2024", "--driver", EXAMPLE_CLIENT_COMMAND)
    verdicts = {case_id: result["verdict"] for case_id, result in read_results(tmp_path).items()}
    assert verdicts == {"limit-buy": "passed", "rejected-replace": "passed", "routed-order": "skipped"}, stdout + stderr


def test_certify_rejects_running_exchange_with_large_lot(exchange):
    status, _, stderr = run_certify("--comp-id=FIRM", "--series=EUR/USD", "--api", exchange.url)
    assert (status, "EUR/USD has lot_size 1000" in stderr) == (2, True), stderr
