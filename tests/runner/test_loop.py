"""The runner's handling of interrupts and fatal errors."""

import signal
import subprocess
import threading

from bulkport.report.model import Result
from bulkport.runner.loop import CaseGroup, RunnableCase, Runner
from bulkport.runner.waiting import wait_until
from fixspec.shared.text_file import InputError
from tests.certify.conftest import BULKPORT
from tests.scenario.conftest import read_results


class FunctionCase(RunnableCase):
    def __init__(self, function):
        super().__init__(Result("suite", function.__name__, "", "skipped"))
        self.function, self.was_cleaned_up = function, False

    def check_preconditions(self): ...

    def execute_steps(self):
        return self.function()

    def finalize_result(self, failure): ...

    def list_evidence(self):
        return []

    def clean_up(self):
        self.was_cleaned_up = True


def test_fatal_error_ends_the_wait_of_a_concurrent_case_and_keeps_earlier_results():
    is_waiting = threading.Event()

    def pass_at_once():
        return ""

    def wait_for_an_hour():
        is_waiting.set()
        wait_until(lambda: False, lambda deadline: is_waiting.wait(), 3600)

    def abort_run():
        is_waiting.wait()
        raise InputError("the driver is unusable")

    cases, runner = list(map(FunctionCase, (pass_at_once, wait_for_an_hour, abort_run, pass_at_once))), Runner()
    results = runner.run_groups([CaseGroup(cases[:2]), CaseGroup(cases[2:])], max_workers=2)
    skipped = ("skipped", "not attempted: the driver is unusable")
    assert [(result.verdict, result.detail) for result in results] == [("passed", ""), skipped, skipped, skipped]
    assert [case.was_cleaned_up for case in cases] == [True, True, True, False]
    assert (str(runner.fatal_error), runner.was_interrupted) == ("the driver is unusable", False)


def test_interrupted_scenario_run_writes_its_report_and_fails_despite_allow_skips(exchange, tmp_path):
    first_steps = "parties: {firm: FIRM}\nsteps:\n- firm buys 1 @ 1.00 and is accepted\n"
    (tmp_path / "a.yaml").write_text(first_steps)
    (tmp_path / "b.yaml").write_text(f"{first_steps}- firm buys 1 @ 0.95 and is accepted\n- wait 5 min\n")
    command = [BULKPORT, "run", tmp_path, "--api", exchange.url, "--allow-skips", "--report", tmp_path / "report"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            exchange.wait_until(lambda: len(exchange.orders()) == 2, timeout=60)
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130
    assert [(result["verdict"], result["detail"]) for result in read_results(tmp_path / "report")] == [
        ("passed", ""),
        ("skipped", "not attempted: the run was interrupted"),
    ]
