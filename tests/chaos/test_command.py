import json
import shlex
import signal
import subprocess
import sys

import pytest

from tests.certify.conftest import EXAMPLE_CLIENT_COMMAND
from tests.chaos.conftest import BULKPORT, build_driver_command, run_chaos

CORRECT_DRIVER = build_driver_command("oms/main.py")


def build_scripted_driver(reply):
    """Return a driver that sends no FIX message, and replies to each instruction with the further keys in `reply`."""
    script = (
        "import json, sys\nfor line in sys.stdin: print(json.dumps({'id': json.loads(line)['id']} | %r), flush=True)"
    )
    return shlex.join([sys.executable, "-c", script % reply])


@pytest.mark.parametrize(
    ("driver", "flags"),
    [
        (EXAMPLE_CLIENT_COMMAND, ""),
        (f"{CORRECT_DRIVER} --one-in-flight --gap-fill-stale --closed-range", "--dialect=standard --fix=5.0sp2"),
        (f"{CORRECT_DRIVER} --chain-pending --discard-beyond-gap --auto-reconnect", "--dialect=cboe"),
    ],
    ids=["example", "standard", "cboe"],
)
def test_a_correct_client_passes_runs_of_every_product(tmp_path, driver, flags):
    result, report = run_chaos(tmp_path, driver, "--bulk-comp-id=QUOTER", "--seed=2", "--runs=4", *flags.split())
    assert result.returncode == 0, result.stdout + result.stderr
    assert (report["runs"], report["failures"], report["outcome"]) == (4, [], "passed")
    assert all(f" of {product}" in report["facts"]["Runs"] for product in ("orders", "quotes", "spreads"))
    assert report["coverage"]["fill"]["open"] > 0 and report["coverage"]["fill"]["closed"] == 0


@pytest.mark.parametrize("symbols", [["AAPL"], ["AAPL", "EUR/USD"]], ids=" ".join)
def test_a_correct_client_passes_runs_in_instruments(tmp_path, symbols):
    flags = "--bulk-comp-id=QUOTER", "--seed=4", "--runs=2", *(f"--series={symbol}" for symbol in symbols)
    result, report = run_chaos(tmp_path, EXAMPLE_CLIENT_COMMAND, *flags)
    assert result.returncode == 0, result.stdout + result.stderr
    assert report["facts"]["Series"] == ", ".join(symbols) and "1 of orders, 1 of quotes" in report["facts"]["Runs"]
    assert report["coverage"]["fill"]["open"] > 0


def test_skipped_actions_and_questions_are_listed_and_do_not_fail(tmp_path):
    result, report = run_chaos(tmp_path, f"{CORRECT_DRIVER} --orders-only", "--seed=1", "--runs=3")
    assert result.returncode == 0, result.stdout
    assert report["left_out"].keys() == {"the action `replace`", "the question `average_price`"}
    assert "spreads, as the client" in report["facts"]["Left out"]


def test_shards_and_jobs_divide_the_same_runs(tmp_path):
    def count_steps(*flags):
        result, report = run_chaos(tmp_path, CORRECT_DRIVER, "--seed=40", "--runs=2", *flags)
        assert result.returncode == 0, result.stdout
        return report["runs"], int(report["facts"]["Runs"].split()[-2])

    (first_runs, first_steps), (second_runs, second_steps) = count_steps("--shard=1/2"), count_steps("--shard=2/2")
    assert (first_runs, second_runs) == (1, 1)
    assert count_steps("--jobs=2") == (2, first_steps + second_steps)


def test_an_interrupted_search_writes_an_incomplete_report(tmp_path):
    command = [BULKPORT, "chaos", "--comp-id=OMS", "--driver", CORRECT_DRIVER, "--fix-port=0", "--minutes=5"]
    with subprocess.Popen([*command, "--seed=1", "--report", tmp_path], stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if " runs, " in line)
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    report = json.loads((tmp_path / "report.json").read_text())
    assert (process.returncode, report["outcome"]) == (130, "incomplete")
    assert report["runs"] > 0


@pytest.mark.parametrize(
    ("driver", "flags", "expected_error"),
    [
        (build_scripted_driver({}), "--timeout=1", "the client never logged on: waited 1 s"),
        (build_scripted_driver({"skip": "no"}), "", "the driver skipped `logon`"),
        ("no-such-program", "", "is not a program that can be run"),
        (CORRECT_DRIVER, "--shard=3/2", "--shard '3/2' should be I/N"),
        (CORRECT_DRIVER, "--shard=3/3 --runs=2", "has none of the 2 runs"),
        (CORRECT_DRIVER, "--runs=2 --minutes=1", "give --runs or --minutes"),
        (CORRECT_DRIVER, "--minutes=nan", "--minutes should be above 0"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_search_that_cannot_run_exits_with_2(tmp_path, driver, flags, expected_error):
    result, report = run_chaos(tmp_path, driver, *flags.split())
    assert (result.returncode, report) == (2, None)
    assert expected_error in result.stderr
