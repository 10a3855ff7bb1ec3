import hashlib
import json
import socket
import subprocess
import sys

import pytest

from bulkport import Exchange
from bulkport.bench.flows import Flow, build_order_flow, build_quote_flow, generate_series
from bulkport.bench.load import Measurement, compute_percentile
from fixspec.message import Message
from tests.gateway.conftest import build_port_config, write_config


def run_bench(port, *flags):
    command = [sys.executable, "-m", "bulkport", "bench", f"--connect=127.0.0.1:{port}", *flags]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("flags", "trades"), [([], True), (["--flow=quotes"], False), (["--comp-id=FIRM44", "--fix=FIX.4.4"], True)]
)
def test_every_request_gets_a_response_and_book_ends_empty(exchange, flags, trades):
    result = run_bench(exchange.fix_port, "--messages=300", "--rate=1000", "--series=50", "--json", *flags)
    metrics = json.loads(result.stdout)
    assert (result.returncode, metrics["messages"], metrics["problems"]) == (0, 300, [])
    assert 0 < metrics["p50_us"] <= metrics["p99_us"] <= metrics["p99.9_us"]
    assert (exchange.orders(), bool(exchange.trades())) == ([], trades)


def test_standard_flows_run_on_open_exchange_in_every_version():
    with Exchange.start(arguments=["--open"]) as exchange:
        for fix, flow in (("4.2", "orders"), ("4.2", "quotes"), ("4.4", "quotes"), ("5.0sp2", "orders")):
            flags = ["--comp-id=NEW", "--dialect=standard", f"--fix={fix}", f"--flow={flow}", "--series=20"]
            result = run_bench(exchange.fix_port, "--messages=120", *flags)
            assert (result.returncode, "120 of 120" in result.stdout, exchange.orders()) == (0, True, []), result


def test_cboe_flows_stay_under_default_rate_limit(tmp_path):
    ports = (
        build_port_config("C", 'dialect = "cboe"')
        + '[[ports]]\ncomp_id = "Q"\nefid = "ALPH"\ntype = "bulk"\ndialect = "cboe"\n'
    )
    with Exchange.start(write_config(tmp_path, extra=ports)) as exchange:
        for flags in (["--comp-id=C", "--messages=4000"], ["--comp-id=Q", "--flow=quotes", "--messages=20"]):
            metrics = json.loads(run_bench(exchange.fix_port, "--dialect=cboe", "--series=20", "--json", *flags).stdout)
            assert (metrics["problems"], exchange.orders()) == ([], [])
            assert 0 < metrics["messages_per_second"] < 4600
        assert "only in FIX 4.2" in run_bench(exchange.fix_port, "--dialect=cboe", "--fix=4.4").stderr


def test_quote_flow_fits_a_venue_that_allows_20_sides():
    with Exchange.start(venue="edgx-2024") as exchange:
        metrics = json.loads(run_bench(exchange.fix_port, "--flow=quotes", "--messages=60", "--json").stdout)
    assert (metrics["messages"], metrics["problems"]) == (60, [])
    assert round(metrics["sides_per_second"] / metrics["messages_per_second"]) == 20


def test_port_already_logged_on_exits_2(exchange):
    exchange.client("CUST")
    result = run_bench(exchange.fix_port, "--messages=10")
    assert (result.returncode, "is CUST logged on already?" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("build_flow", "digest"), [(build_order_flow, "28b6bb4e1bae"), (build_quote_flow, "611aa0fb12a5")]
)
def test_default_flows_match_published_benchmark_digests(build_flow, digest):
    flow = build_flow(generate_series("ZVZZT", 40), 200, 1, "")
    text = repr([*map(tuple, flow.requests), flow.cleanup_request and tuple(flow.cleanup_request)])
    assert (hashlib.sha256(text.encode()).hexdigest()[:12], flow.adds_transact_time) == (digest, False)


def test_latency_is_measured_from_scheduled_send_time(exchange):
    exchange.fault("CUST", "delay", ms=300)
    assert json.loads(run_bench(exchange.fix_port, "--messages=20", "--rate=1000", "--json").stdout)["p50_us"] > 280_000


@pytest.mark.parametrize(
    ("inject_failure", "flags", "expected_substring"),
    [
        (lambda exchange: exchange.reject_next("no room"), [], "a request was refused"),
        (lambda exchange: exchange.fault("CUST", "drop"), [], "a sequence gap"),
        (lambda exchange: exchange.fault("CUST", "disconnect", match={"35": "8"}), [], "after 0 responses"),
        (lambda exchange: None, ["--ack-only"], "fills add up to"),
        (lambda exchange: None, ["--flow=quotes", "--comp-id=CUST"], "[PORT-1]"),
    ],
)
def test_unexpected_response_exits_1(exchange, inject_failure, flags, expected_substring):
    inject_failure(exchange)
    result = run_bench(exchange.fix_port, "--messages=100", *flags)
    assert result.returncode == 1
    assert expected_substring in result.stdout


@pytest.mark.parametrize(
    ("flags", "expected_substring"),
    [
        (["--comp-id=NOBODY"], "could not log on"),
        (["--connect=9878"], "HOST:PORT"),
        (["--messages=9000000"], "at most 5,000,000"),
        (["--series-file=missing.csv"], "missing.csv"),
    ],
)
def test_invalid_options_exit_2_with_one_line_error(exchange, flags, expected_substring):
    result = run_bench(exchange.fix_port, "--messages=10", *flags)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert expected_substring in result.stderr


def test_connection_refused_exits_2():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = run_bench(unused.getsockname()[1], "--messages=10")
    assert (result.returncode, "cannot log on" in result.stderr) == (2, True)


@pytest.mark.parametrize("build_flow", [build_order_flow, build_quote_flow])
def test_flow_is_deterministic_for_a_seed(build_flow):
    series = generate_series("ZVZZT", 40)
    assert build_flow(series, 200, 1, "") == build_flow(series, 200, 1, "") != build_flow(series, 200, 2, "")


def test_every_quote_changes_its_price():
    last_bids = {}
    for request in build_quote_flow(generate_series("ZVZZT", 20), 300, 1, "").requests:
        entries = Message(f"35=i\x01{request.body}").entries(295)
        assert len(entries) == 20
        for entry in entries:
            assert last_bids.get(entry[55]) != entry[132]
            last_bids[entry[55]] = entry[132]


def test_percentiles_are_observed_values():
    assert [compute_percentile(list(range(1000, 0, -1)), quantile) for quantile in (0.5, 0.99, 0.999)] == [
        500,
        990,
        999,
    ]


@pytest.mark.parametrize(
    ("cpu_utilization", "send_delay", "limit"), [(0.2, 0.0001, False), (0.95, 0.0001, True), (0.2, 0.02, True)]
)
def test_generator_saturation_is_detected(cpu_utilization, send_delay, limit):
    measured = Measurement(
        Flow("orders", []), 1000, seconds=1, latencies=[0.02], send_delays=[send_delay], cpu_utilization=cpu_utilization
    )
    assert measured.is_generator_bound is limit
