"""`--connect` and `--api`: an acceptor that is already running."""

import socket
import threading
from contextlib import contextmanager, suppress

import pytest

from bulkport import Exchange
from bulkport.scenario.parsing.discovery import RULE_BOOK_DIRECTORY
from tests.gateway.conftest import build_port_config, write_config
from tests.scenario.conftest import EXAMPLES, execute_scenario_file, read_results, run_scenarios_command
from tests.support.raw_client import SERIES, build_frame, make_timestamp

FIRM_PARTY = "parties: {firm: FIRM}"
ORDER_STEP = "- firm buys 10 @ 1.20 as b1 and is accepted\n"


def format_address(exchange):
    return f"{exchange.host}:{exchange.fix_port}"


def list_verdicts(results):
    return [(scenario_result.id, scenario_result.verdict) for scenario_result in results]


def test_steps_that_need_the_api_are_reported_as_skipped(exchange, tmp_path):
    result = run_scenarios_command(
        EXAMPLES, "--connect", format_address(exchange), "--venue", "edgx", "--report", tmp_path
    )
    assert (result.returncode, result.stderr) == (1, "")
    assert "INCOMPLETE: 1 passed, 0 failed, 3 skipped" in result.stdout
    assert "`away becomes 1.00 / 1.20` needs Bulkport's control API (--api)" in result.stdout
    assert [
        (scenario_result["id"], scenario_result["verdict"], scenario_result["location"].rpartition("/")[2])
        for scenario_result in read_results(tmp_path)
    ] == [
        ("lost-fill", "skipped", "lost-fill.yaml:1"),
        ("order-life", "passed", "order-life.yaml:1"),
        ("order-life:11", "skipped", "order-life.yaml:11"),
        ("quote-locks-the-market", "skipped", "quote-locks-the-market.yaml:6"),
    ]
    assert (tmp_path / "junit.xml").read_text().count("<skipped ") == 3
    assert [trade["size"] for trade in exchange.trades()] == [4]


def test_every_step_runs_with_the_api(exchange):
    result = run_scenarios_command(EXAMPLES, "--api", exchange.url)
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "PASSED: 3 passed, 0 failed, 0 skipped")


def test_run_with_every_scenario_skipped_exits_2(exchange, write_scenario):
    result = run_scenarios_command(
        write_scenario("- firm buys 1 @ 1.00\n- book is empty"), "--connect", format_address(exchange)
    )
    assert (result.returncode, result.stderr) == (2, "bulkport: every scenario was skipped, so nothing was checked\n")
    assert exchange.orders(state="all") == []


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        (ORDER_STEP + "- exchange fills b1\n- firm expects Filled", [("test", "skipped")]),
        (
            ORDER_STEP + "- exchange fills b1\n- book is empty",
            [("test", "passed"), ("test:4", "skipped"), ("test:5", "skipped")],
        ),
        ("- firm buys 1 @ 1.205 and is accepted\n- house sells 1\n- firm expects Filled", [("test", "failed")]),
    ],
    ids=["expectations depend on it", "none does", "a failure before it counts"],
)
def test_without_api_scenario_stops_at_first_control_step(exchange, write_scenario, steps, expected):
    assert list_verdicts(execute_scenario_file(write_scenario(steps, FIRM_PARTY), exchange, api=False)) == expected
    assert exchange.trades() == []


@pytest.mark.parametrize(
    ("header", "expected_substring"),
    [
        ("overrides: {bulk_fat_finger: 0.50}", "need an embedded exchange"),
        ("config: other.toml", "say so with --config"),
        ("venues: bzx", "name it with --venue"),
    ],
)
def test_scenario_that_needs_another_configuration_is_skipped(exchange, write_scenario, header, expected_substring):
    result = run_scenarios_command(
        write_scenario(ORDER_STEP, f"{FIRM_PARTY}\n{header}"), "--connect", format_address(exchange)
    )
    assert result.returncode == 2
    assert expected_substring in result.stdout


def test_cleanup_cancels_only_the_scenarios_own_orders_and_quotes(exchange, write_scenario):
    with exchange.client("FIRM") as client:
        other_cl_ord_id = client.buy(SERIES, 1, "0.50")
        client.expect(ExecType="New")
        client.logout()
    path = write_scenario(
        ORDER_STEP + "- alpha quotes 1 @ 1.00 / 1 @ 1.30 and is accepted\n- firm buys 1 @ 1.205 and is accepted"
    )
    assert list_verdicts(execute_scenario_file(path, exchange, api=False)) == [("test", "failed")]
    assert [order["client_id"] for order in exchange.orders()] == [other_cl_ord_id]


def test_reports_queued_before_scenario_are_ignored(exchange, write_scenario):
    with exchange.client("FIRM") as client:
        order_id = exchange.find_order("FIRM", client.buy(SERIES, 1, "0.50"))
        client.logout()
    exchange.fill(order_id)
    (result,) = execute_scenario_file(write_scenario(ORDER_STEP, FIRM_PARTY), exchange, api=False)
    assert result.verdict == "passed"
    assert any("\x0139=2\x01" in evidence.frame for evidence in result.evidence)


def test_rule_book_scenario_declares_fix_version_and_runs_without_api(exchange):
    assert list_verdicts(
        execute_scenario_file(RULE_BOOK_DIRECTORY / "order-entry/ORD-3-sizes.yaml", exchange, api=False)
    ) == [("ORD-3-sizes", "passed")]


def test_custom_comp_ids_version_and_password_are_used_and_password_is_masked(write_scenario, tmp_path):
    settings = 'fix = "4.4"\npassword = "s3cret"\nsender_sub_id = "DESK"\ntarget_sub_id = "TEST"'
    config = write_config(tmp_path, extra=build_port_config("CLIENT1", settings))
    config.write_text(config.read_text().replace('comp_id = "EXCH"', 'comp_id = "VENUE"'))
    path = write_scenario(ORDER_STEP, "parties: {firm: {password: s3cret, sender_sub_id: DESK, target_sub_id: TEST}}")
    with Exchange.start(config) as exchange:
        flags = ["--connect", format_address(exchange), "--party", "firm=CLIENT1", "--target-comp-id", "VENUE"]
        refused = run_scenarios_command(path, *flags)
        result = run_scenarios_command(path, *flags, "--fix", "4.4", "--report", tmp_path / "out")
    assert (refused.returncode, result.returncode) == (1, 0)
    assert "speaks FIX.4.4" in refused.stdout
    assert all("s3cret" not in file.read_text() for file in (tmp_path / "out").iterdir())


@contextmanager
def run_fake_acceptor(reply):
    """Accept one connection, respond to its first read with `reply`, then discard further input. Yield the address."""

    def serve_connection():
        with suppress(OSError), listener.accept()[0] as connection:
            listener.close()
            connection.recv(4096)
            connection.sendall(reply)
            while connection.recv(4096):
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        acceptor_address, thread = f"127.0.0.1:{listener.getsockname()[1]}", threading.Thread(target=serve_connection)
        thread.start()
        yield acceptor_address
        thread.join()


def build_exchange_frame(seq_num, msg_type, body=""):
    return build_frame(f"35={msg_type}|49=EXCH|56=FIRM|34={seq_num}|52={make_timestamp()}|{body}")


@pytest.mark.parametrize(
    ("build_next_frame", "expected_substring"),
    [
        (None, "firm received no Logon within 2 s"),
        (lambda: b"", "no response to a TestRequest"),
        (lambda: build_exchange_frame(2, "2"), "a message that breaks FIX's rules"),
        (lambda: build_exchange_frame(2, "4", "36=next|"), "a message that breaks FIX's rules"),
        (lambda: build_exchange_frame(1, "0"), "MsgSeqNum too low"),
    ],
    ids=["not FIX", "silent", "no range", "no number", "too low"],
)
def test_acceptor_protocol_violation_fails_scenario(write_scenario, build_next_frame, expected_substring):
    reply = (
        build_exchange_frame(1, "A", "98=0|108=30|") + build_next_frame()
        if build_next_frame
        else b"HTTP/1.1 400 Bad Request\r\n\r\n"
    )
    with run_fake_acceptor(reply) as acceptor_address:
        result = run_scenarios_command(
            write_scenario(ORDER_STEP, FIRM_PARTY), "--connect", acceptor_address, "--timeout", 2
        )
    assert (result.returncode, result.stderr) == (1, "")
    assert expected_substring in result.stdout


def test_acceptor_shutdown_fails_remaining_scenarios_and_report_is_written(write_scenario, tmp_path):
    paths = [write_scenario(ORDER_STEP, FIRM_PARTY, name) for name in ("first", "second")]
    with run_fake_acceptor(build_exchange_frame(1, "5", "58=closing|")) as acceptor_address:
        assert (
            run_scenarios_command(*paths, "--connect", acceptor_address, "--report", tmp_path / "out").returncode == 1
        )
    first, second = read_results(tmp_path / "out")
    assert "58=closing" in first["evidence"][-1]["frame"]
    assert (second["verdict"], second["detail"][:17]) == ("failed", "cannot connect to")


def test_connection_refused_exits_2_without_failed_result(write_scenario):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        acceptor_address = f"127.0.0.1:{reserved.getsockname()[1]}"
        result = run_scenarios_command(write_scenario(ORDER_STEP), "--connect", acceptor_address)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith(f"bulkport: cannot connect to {acceptor_address}")
