"""`bulkport run` with an external party."""

import os
import pty
import re
import select
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest

from bulkport import Client
from tests.certify.client_variants import BUGS, build_client_variant, build_python_command
from tests.certify.conftest import BULKPORT
from tests.scenario.conftest import read_results, run_scenarios_command
from tests.scenario.external.conftest import EXAMPLE_DRIVER, FILL, ORDER, SERIES, serve_until_logout

PARTIES = "parties: {oms: CUST}"
EXTERNAL_FLAGS = ("--external", "oms", "--fix-port", "0")


def list_verdicts(report_directory):
    return [result["verdict"] for result in read_results(report_directory)]


@contextmanager
def start_run(*arguments, stdin=subprocess.DEVNULL):
    """Yield the process of `bulkport run`, and a client for the address that it prints."""
    command = [BULKPORT, "run", *map(str, arguments), *EXTERNAL_FLAGS]
    with subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE, bufsize=0) as process:
        try:
            port = int(process.stdout.readline().rpartition(b":")[2])
            yield process, Client("127.0.0.1", port, "CUST", timeout=60)
        finally:
            process.kill()


def test_rule_book_passes_the_example_client_and_fails_a_buggy_one(tmp_path):
    def run_rule_book(name, driver):
        flags = ["--only=ORD-4,ORD-5", "--venue=edgx", "--external=customer", "--fix-port=0", "--allow-skips"]
        process = run_scenarios_command("--builtin", *flags, "--driver", driver, "--report", tmp_path / name)
        return process.returncode, set(list_verdicts(tmp_path / name)), process.stdout

    buggy_driver = build_client_variant(tmp_path / "client", BUGS["always names the first ClOrdID"].edits)
    with ThreadPoolExecutor(2) as pool:
        correct, buggy = pool.map(run_rule_book, ("correct", "buggy"), (EXAMPLE_DRIVER, buggy_driver))
    assert correct[:2] == (0, {"passed", "skipped"}) and "Without an external party" in correct[2]
    assert buggy[0] == 1 and "OrigClOrdID(41)" in buggy[2]


@pytest.mark.parametrize("flags", [["--fix=5.0sp2", "--dialect=standard"], ["--dialect=cboe"]], ids=str)
def test_one_driver_plays_every_venue_and_configuration(write_scenario, tmp_path, flags):
    steps = f"{ORDER}{FILL}- oms replaces order with 8 @ 1.10 and is accepted\n- oms has position 4"
    write_scenario(steps, f"venues: c2-2024\n{PARTIES}")
    write_scenario(steps, f"overrides: {{ports: {{CUST: {{pending_new: yes}}}}}}\n{PARTIES}", "pending")
    flags = [*flags, "--party=oms=DESK", "--target-comp-id=VENUE", "--report", tmp_path / "report"]
    process = run_scenarios_command(tmp_path, *EXTERNAL_FLAGS, *flags, "--driver", EXAMPLE_DRIVER)
    assert "PASSED: 2 passed" in process.stdout, process.stdout + process.stderr
    assert "\x0149=DESK\x0156=VENUE\x01" in read_results(tmp_path / "report")[0]["evidence"][0]["frame"]


def test_open_exchange_creates_the_port_in_each_scenario(write_scenario, tmp_path):
    for name in ("first", "second"):
        write_scenario(f"{ORDER}{FILL}- oms has position 4", "open: yes\nparties: {oms: ANYONE}", name)
    process = run_scenarios_command(tmp_path, *EXTERNAL_FLAGS, "--driver", EXAMPLE_DRIVER)
    assert "PASSED: 2 passed" in process.stdout, process.stdout + process.stderr


@pytest.mark.parametrize("flags", [[], ["--fix-port=0"]], ids=["direct", "forwarded"])
def test_running_exchange_is_used_with_the_api(write_scenario, exchange, flags):
    path = write_scenario(f"{ORDER}{FILL}- oms has position 4", PARTIES)
    process = run_scenarios_command(path, "--external=CUST", "--api", exchange.url, "--driver", EXAMPLE_DRIVER, *flags)
    assert process.returncode == 0, process.stdout + process.stderr
    assert (f":{exchange.fix_port}\nConsole" in process.stdout) == (not flags)


def test_client_continues_or_restarts_its_sequence_numbers_between_scenarios(write_scenario, tmp_path):
    for name in "abc":
        write_scenario(ORDER, PARTIES, name)
    with start_run(tmp_path) as (process, client):
        for name in "abc":
            client = Client(*client._session.address, "CUST") if name == "c" else client
            client.logon(reset=False)
            client.buy(SERIES, 10, "1.20")
            serve_until_logout(client)
        assert b"PASSED: 3 passed" in process.communicate(timeout=60)[0]


def test_client_that_never_connects_fails_one_scenario_and_skips_the_rest(write_scenario, tmp_path):
    paths = [write_scenario(ORDER, PARTIES, name) for name in "ab"]
    process = run_scenarios_command(*paths, *EXTERNAL_FLAGS, "--timeout=0.5", "--report", tmp_path / "report")
    assert process.returncode == 1 and "waited 0.5 s for CUST to log on" in process.stdout
    assert list_verdicts(tmp_path / "report") == ["failed", "skipped"]


def test_client_that_stalls_fails_one_scenario_and_skips_the_rest(write_scenario, tmp_path):
    paths = [write_scenario(ORDER, PARTIES, name) for name in "ab"]
    with start_run(*paths, "--timeout=2", "--report", tmp_path / "report") as (process, client):
        client.logon()
        assert b"waited 2 s for the client's NewOrderSingle" in process.communicate(timeout=60)[0]
    assert list_verdicts(tmp_path / "report") == ["failed", "skipped"]


@pytest.mark.parametrize(
    ("send_message", "cause"),
    [
        (lambda client: client.buy(SERIES, 10, "1.20"), "a request that no step expects"),
        (lambda client: client.send("Heartbeat"), "Heartbeat messages in"),
    ],
    ids=["orders", "heartbeats"],
)
def test_client_that_floods_fails_with_the_cause(write_scenario, tmp_path, send_message, cause):
    with start_run(write_scenario(ORDER, PARTIES), "--report", tmp_path / "report") as (process, client):
        client.logon()
        with suppress(Exception):  # the run ends the session
            while process.poll() is None:
                send_message(client)
        assert process.wait(60) == 1
    (result,) = read_results(tmp_path / "report")
    assert cause in result["detail"] and len(result["evidence"]) < 3000


def test_unusable_driver_ends_the_run_with_a_report(write_scenario, tmp_path):
    driver = build_python_command("-c", "print('hello')")
    flags = ["--driver", driver, "--report", tmp_path / "report"]
    process = run_scenarios_command(write_scenario(ORDER, PARTIES), *EXTERNAL_FLAGS, *flags)
    assert process.returncode == 2 and "which is not a JSON object" in process.stderr
    assert list_verdicts(tmp_path / "report") == ["skipped"]


def test_person_is_told_each_step_and_answers_queries(write_scenario):
    terminal, child_terminal = pty.openpty()
    path = write_scenario(f"{ORDER}{FILL}- oms has position 4", PARTIES)
    with start_run(path, stdin=child_terminal) as (process, client), ThreadPoolExecutor(1) as pool:

        def read_output_until(text):
            output = b""
            while not output.endswith(text.encode()):
                assert select.select([process.stdout], [], [], 60)[0] and process.poll() is None, output
                output += process.stdout.read(1)
            return output.decode()

        read_output_until("> Log on as CUST")
        client.logon()
        client.buy(SERIES, 10, "1.20")
        pool.submit(serve_until_logout, client)
        read_output_until("Answer: ")
        os.write(terminal, b"-3\n")
        output = read_output_until("Answer: ")
        os.write(terminal, b"1\n")
        assert process.wait(60) == 0
    assert re.findall(r"^  (\d\.|[>?]) (\w+ \w+)", output, re.MULTILINE) == [
        ("1.", "oms buys"),
        (">", "Buy 10"),
        ("2.", "exchange fills"),
        ("3.", "oms expects"),
        ("4.", "oms has"),
        ("?", "What is"),
    ]
    os.close(terminal)
    os.close(child_terminal)


@pytest.mark.parametrize(
    ("flags", "expected_substring"),
    [
        (["--external=osm"], "did you mean oms?"),
        (["--driver=true"], "--driver is for your own client"),
        (["--external=oms", "--connect=127.0.0.1:{port}"], "needs Bulkport's control API"),
        (["--external=oms", "--fix-port={port}"], "choose another --host or --fix-port"),
    ],
)
def test_invalid_flags_exit_2(write_scenario, flags, expected_substring):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        flags = [flag.format(port=listener.getsockname()[1]) for flag in flags]
        process = run_scenarios_command(write_scenario(ORDER, PARTIES), *flags)
    assert process.returncode == 2 and expected_substring in process.stderr
