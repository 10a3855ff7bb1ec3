"""Scenarios with `oracle: exchange`, played by `bulkport run`."""

import subprocess
import sys
from pathlib import Path

import pytest

from bulkport.scenario.parsing.parser import read_scenario
from fixspec.shared.text_file import InputError
from tests.certify.client_variants import EXAMPLE_DIRECTORY
from tests.chaos.conftest import build_driver_command, run_bulkport
from tests.docs.pages import extract_code_blocks
from tests.scenario.conftest import execute_scenario_file

HEADER = "oracle: exchange\nparties: {client: {comp_id: CUST, external: yes}}\nsteps:\n"
LOGOUT_BEYOND_GAP = [
    "client buys 10 @ 1.50 as order1",
    "exchange injects drop on client",
    "exchange fills order1 with 2",
    "exchange injects logout on client",
]
RESET_STEPS = ["exchange injects disconnect on client", "client logs on: {ResetSeqNumFlag: Y}"]
LOSSY_RESET = [
    "client buys 10 @ 1.50 as order1",
    "exchange fills order1 with 2",
    "exchange injects drop on client",
    "exchange fills order1 with 4 @ 1.20",
    *RESET_STEPS,
]
CANCEL_BEHIND_REJECTED_REPLACE = [
    "client buys 10 @ 1.50 as order1",
    "away becomes - / 0.10",
    "exchange injects hold on client",
    "client replaces order1 with 12 @ 1.55",
    "client cancels order1",
    "exchange releases the held requests of client",
]
CUT_OFF_LOGOUT = [
    *LOGOUT_BEYOND_GAP[:3],
    "exchange injects disconnect on client: {match: {MsgType: ResendRequest}, direction: in}",
    *(LOGOUT_BEYOND_GAP[3], "client logs on: {ResetSeqNumFlag: N}", "client cancels order1"),
]
LOST_RESEND = ["exchange injects drop on client: {match: {PossDupFlag: Y}}", *LOGOUT_BEYOND_GAP[:3]]
QUEUED_REPLACES = [
    *("client buys 10 @ 1.50 as order1", "exchange injects hold on client"),
    *(f"client replaces order1 with {terms}" for terms in ("8 @ 1.45", "7 @ 1.40", "6 @ 1.35")),
]
TWO_WAY_GAP = [
    *("client buys 10 @ 1.50 as order1", "exchange injects lose on client", "client cancels order1"),
    *(RESET_STEPS[0], "exchange fills order1 with 3", "client logs on: {ResetSeqNumFlag: N}"),
]
LOST_BUST = ["exchange injects drop on client", "exchange busts the last trade of order1: {back: 1}", *RESET_STEPS]
LOST_REPLACE_AFTER_LOST_ORDER = [
    *("exchange injects lose on client", "client buys 9 @ 1.50 as order1", *RESET_STEPS),
    *("client buys 10 @ 1.50 as order2", "exchange injects lose on client", "client replaces order2 with 12 @ 1.55"),
    *(*RESET_STEPS, "client cancels order2"),
]
# In each, a correct client does something that a simple oracle would take for a fault.
VALID_OVERLAPS = {
    "cancel-with-order-qty-from-before-a-correction": [
        "client sells 10 @ 2.20 as order1",
        "exchange fills order1 with 4",
        "exchange busts the last trade of order1",
        "exchange fills order1 with 4",
        "exchange corrects the last trade of order1 to 2 @ 2.40",
        "client cancels order1",
    ],
    "second-queued-cancel-is-dropped": [
        "exchange injects delay on client: {ms: 600000}",
        "client buys 11 @ 1.50 as order1",
        "client cancels order1",
        "client cancels order1",
    ],
    "status-of-a-pending-order-after-a-reset": [
        "exchange injects hold on client: {match: {MsgType: NewOrderSingle}}",
        "client buys 9 @ 1.50 as order1",
        "client logs out",
        "client buys 10 @ 1.50 as order2",
    ],
    "resent-copy-of-a-delivered-report-is-cut-off": [
        "exchange injects disconnect on client: {match: {PossDupFlag: Y, ExecType: Trade}}",
        "exchange injects drop on client",
        "client buys 10 @ 1.50 as order1",
        "exchange fills order1 with 2",
    ],
    "disconnect-during-a-delayed-resend": [
        "exchange injects delay on client: {match: {PossDupFlag: Y}, ms: 600000}",
        "exchange injects drop on client",
        "client buys 10 @ 1.50 as order1",
        "exchange fills order1 with 2",
        "exchange injects disconnect on client",
        "client logs on",
    ],
    "logout-beyond-a-gap": LOGOUT_BEYOND_GAP,
    "fill-that-a-reset-lost-is-not-repeated": [*LOSSY_RESET, "exchange repeats the last report of order1"],
    "reset-is-omitted-as-it-would-lose-a-correction": [
        *LOSSY_RESET[:3],
        "exchange corrects the last trade of order1 to 2 @ 1.20",
        *RESET_STEPS,
    ],
    "logout-is-cut-off-before-the-resend": CUT_OFF_LOGOUT,
    "resent-report-is-lost": LOST_RESEND,
    "queued-replaces": QUEUED_REPLACES,
    "gap-in-each-direction": TWO_WAY_GAP,
    "bust-of-an-unknown-fill-whose-status-request-would-be-lost": [
        *LOSSY_RESET,
        "exchange injects lose on client",
        "exchange busts the last trade of order1",
    ],
    "reset-loses-a-bust": [*LOSSY_RESET, *LOST_BUST],
    "reset-loses-a-replace": LOST_REPLACE_AFTER_LOST_ORDER,
    "replace-behind-a-rejected-cancel": [
        "client buys 10 @ 1.50 as order1",
        "exchange rejects the next cancel of client",
        "exchange injects hold on client",
        "client cancels order1",
        "client replaces order1 with 12 @ 1.55",
    ],
    "cancel-behind-a-rejected-replace": CANCEL_BEHIND_REJECTED_REPLACE,
    "resent-request-is-cut-off": [
        "exchange injects disconnect on client: {match: {PossDupFlag: Y}, direction: in}",
        "exchange injects lose on client",
        "client buys 10 @ 1.50 as order1",
        "exchange sends TestRequest to client",
    ],
    "lost-order-and-steps-that-no-longer-apply": [
        "exchange injects lose on client",
        "client buys 10 @ 1.50 as order1",
        "exchange fills order1 with 99",
        "exchange busts the last trade of order1",
    ],
}


def format_scenario(steps):
    return HEADER + "".join(f"  - {step}\n" for step in [*steps, "client agrees with the exchange"])


@pytest.mark.parametrize("options", ["--slow", "--gap-fill-stale --chain-pending"])
def test_a_correct_client_passes_each_valid_overlap(tmp_path, options):
    for name, steps in VALID_OVERLAPS.items():
        (tmp_path / f"{name}.yaml").write_text(format_scenario(steps))
    (tmp_path / "documented.yaml").write_text(extract_code_blocks("docs/client/chaos.md", "yaml")[0])
    driver = build_driver_command("oms/main.py", *options.split())
    result = run_bulkport(tmp_path, "run", ".", "--driver", driver, "--dialect=standard", "--fix=4.4")
    assert result.returncode == 0, result.stdout + result.stderr
    assert f"{len(VALID_OVERLAPS) + 1} passed, 0 failed, 0 skipped" in result.stdout


def test_a_client_that_resets_after_a_logout_beyond_a_gap_is_not_failed(tmp_path):
    (tmp_path / "run.yaml").write_text(format_scenario(LOGOUT_BEYOND_GAP))
    (tmp_path / "resetting.py").write_text(
        f"import sys\nsys.path.insert(0, {str(EXAMPLE_DIRECTORY)!r})\nimport client, session\n"
        "log_on = session.Session.log_on\n"
        "session.Session.log_on = lambda self, *arguments: log_on(self, *arguments[:5], True, arguments[6])\n"
        "client.main()\n"
    )
    result = run_bulkport(tmp_path, "run", "run.yaml", "--driver", build_driver_command(tmp_path / "resetting.py"))
    assert "0 failed, 1 skipped" in result.stdout and "reset its sequence numbers" in result.stdout, result.stdout


RECONNECTING_DRIVER = """\
import sys
sys.path.insert(0, {directory!r})
import main, session

class ReconnectingSession(session.Session):
    has_reconnected = False

    def connect(self):
        should_defer_reset = bool(self.sent_messages) and not self.has_reconnected
        self.has_reconnected |= should_defer_reset
        self.is_reset_required &= not should_defer_reset
        super().connect()
        self.is_reset_required |= should_defer_reset

main.run_driver([], session=ReconnectingSession)
"""
SLOW_POLLING_COMMAND = """\
from bulkport.__main__ import main
from bulkport.chaos.playback import connection
connection._MIN_POLL_SECONDS = 0.3
main()
"""


def test_a_reconnect_and_a_logout_to_reset_may_both_fall_between_two_polls(tmp_path):
    (tmp_path / "run.yaml").write_text(format_scenario(RESET_STEPS))
    (tmp_path / "driver.py").write_text(RECONNECTING_DRIVER.format(directory=str(Path(__file__).with_name("oms"))))
    arguments = "run", "run.yaml", "--fix-port=0", "--driver", build_driver_command(tmp_path / "driver.py")
    result = subprocess.run(
        [sys.executable, "-c", SLOW_POLLING_COMMAND, *arguments],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_a_client_that_does_not_reconcile_after_a_lossy_reset_is_not_failed(tmp_path):
    (tmp_path / "run.yaml").write_text(format_scenario(LOSSY_RESET))
    driver = build_driver_command(EXAMPLE_DIRECTORY / "client.py")
    result = run_bulkport(tmp_path, "run", "run.yaml", "--driver", driver)
    assert "0 failed, 1 skipped" in result.stdout and "reset its sequence numbers" in result.stdout, result.stdout


def test_the_quickfix_example_recovers_a_report_that_precedes_a_logout_or_is_lost_twice(tmp_path):
    (tmp_path / "logout.yaml").write_text(format_scenario(LOGOUT_BEYOND_GAP))
    (tmp_path / "lost-twice.yaml").write_text(format_scenario(LOST_RESEND))
    driver = build_driver_command(EXAMPLE_DIRECTORY / "quickfix_client.py")
    result = run_bulkport(tmp_path, "run", ".", "--driver", driver)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(
    ("bug_name", "steps", "expected_text"),
    [
        ("status_prices_missed_fill_at_average", LOSSY_RESET, "average price of order1, and the exchange has 1.3000"),
        ("book_status_never_lowers_filled_size", [*LOSSY_RESET, *LOST_BUST], "shows 6 as its position"),
        ("seq_reset_leaves_amendment_pending", LOST_REPLACE_AFTER_LOST_ORDER, "to carry out: Cancel order2"),
        ("queued_logout_ends_next_connection", CUT_OFF_LOGOUT, "ended the session without cause"),
        ("queued_replaces_are_reversed", QUEUED_REPLACES, "after the later one for that order: Replace order1"),
        ("path_resend_request_beyond_gap_ignored", TWO_WAY_GAP, "ignored the exchange's ResendRequest"),
        ("queued_request_names_rejected_replace", CANCEL_BEHIND_REJECTED_REPLACE, "OrigClOrdID(41) is"),
    ],
)
def test_a_wrong_result_of_a_valid_overlap_fails(tmp_path, bug_name, steps, expected_text):
    (tmp_path / "run.yaml").write_text(format_scenario(steps))
    driver = build_driver_command("bugs/main.py", bug_name)
    result = run_bulkport(tmp_path, "run", "run.yaml", "--driver", driver, "--timeout=5")
    assert result.returncode == 1 and expected_text in result.stdout, result.stdout


def test_a_replace_with_the_wrong_price_sign_fails(tmp_path):
    steps = ["client sells 9 @ -0.20 in pair as spread1", "client replaces spread1 with 10 @ -0.15"]
    strategies = "strategies: {pair: [buy XYZ351221C00050000, sell XYZ351221P00050000]}\n"
    (tmp_path / "run.yaml").write_text(strategies + format_scenario(steps))
    driver = build_driver_command("bugs/main.py", "spread_replace_drops_price_sign")
    result = run_bulkport(tmp_path, "run", "run.yaml", "--driver", driver)
    assert "net price to pay is -0.15 and should be 0.15" in result.stdout, result.stdout


def test_the_example_client_ignores_a_stale_repeat_of_a_quote_fill(tmp_path):
    steps = ["client quotes - / 13 @ 2.20 as quote1", *["exchange fills quote1 with 2"] * 2]
    scenario = format_scenario([*steps, "exchange repeats the last report of quote1: {back: 1}"])
    (tmp_path / "run.yaml").write_text(scenario.replace("CUST", "ALPHBULK"))
    result = run_bulkport(
        tmp_path, "run", "run.yaml", "--driver", build_driver_command(EXAMPLE_DIRECTORY / "client.py")
    )
    assert result.returncode == 0, result.stdout


def test_two_equal_quote_instructions_that_were_queued_may_both_be_sent(tmp_path):
    steps = ["exchange injects delay on client: {ms: 600000}", "client quotes 9 @ 1.50 / -"]
    scenario = format_scenario([*steps, *["client quotes 8 @ 1.50 / -"] * 2])
    (tmp_path / "run.yaml").write_text(scenario.replace("CUST", "ALPHBULK"))
    driver = build_driver_command("oms/main.py", "--one-in-flight")
    result = run_bulkport(tmp_path, "run", "run.yaml", "--driver", driver)
    assert result.returncode == 0, result.stdout


def test_without_a_driver_the_scenario_is_skipped(tmp_path):
    (tmp_path / "run.yaml").write_text(format_scenario(["client buys 1 @ 1.50"]))
    result = run_bulkport(tmp_path, "run", "run.yaml")
    assert result.returncode == 2
    assert "needs --driver" in result.stdout


@pytest.mark.parametrize(
    ("text", "expected_error"),
    [
        (format_scenario(["client expects New"]), "run.yaml:4: a scenario with `oracle: exchange` cannot have"),
        (format_scenario(["client buys 1 @ 1.50 and is accepted"]), "cannot have `client buys 1 @ 1.50 and is"),
        (format_scenario(["exchange injects silent on client"]), "cannot have `exchange injects silent on client`"),
        (format_scenario(["client buys 1.5 @ 1.50"]), "give the size as a whole number, and not '1.5'"),
        (format_scenario([]).replace("oracle: exchange\n", ""), "needs `oracle: exchange` at the top of the file"),
        (format_scenario([]).replace(", external: yes", ""), "needs one party, with `external: yes`"),
        (format_scenario([]).replace("oracle: exchange", "oracle: client"), "oracle"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, text, expected_error):
    (tmp_path / "run.yaml").write_text(text)
    with pytest.raises(InputError) as error:
        read_scenario(tmp_path / "run.yaml")
    assert expected_error in str(error.value)


def test_an_ordinary_scenario_can_release_a_held_request_into_another_fault(tmp_path, exchange):
    (tmp_path / "release.yaml").write_text(
        """\
parties: {firm: FIRM}
steps:
  - firm buys 10 @ 1.20 as order and is accepted
  - exchange injects hold on firm
  - firm cancels order
  - firm expects PendingCancel
  - exchange injects rewrite on firm: {fields: {Text: late}}
  - exchange releases the held requests of firm
  - firm expects Cancelled: {Text: late}
"""
    )
    result = execute_scenario_file(tmp_path / "release.yaml", exchange)[0]
    assert result.verdict == "passed", result.detail


def test_an_ordinary_scenario_can_repeat_a_report(tmp_path, exchange):
    (tmp_path / "repeat.yaml").write_text(
        """\
parties: {firm: FIRM}
steps:
  - firm buys 10 @ 1.20 as order and is accepted
  - exchange fills order with 4
  - firm expects PartiallyFilled 4 @ 1.20 for order: {save: {fill_id: ExecID}}
  - exchange repeats the last report of order
  - firm expects PartiallyFilled 4 @ 1.20 for order: {ExecID: $fill_id, PossResend: Y}
  - exchange repeats the last report of order: {back: 1}
  - firm expects New for order: {PossResend: Y}
  - firm has position 4
"""
    )
    result = execute_scenario_file(tmp_path / "repeat.yaml", exchange)[0]
    assert result.verdict == "passed", result.detail
