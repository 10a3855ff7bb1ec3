"""Certification with a manual operator, who reads instructions from a terminal and operates the client."""

import os
import pty
import select
import signal

import pytest

from bulkport import Client, ExchangeError
from bulkport.external.operators.driver import DriverOperator
from bulkport.external.operators.protocol import Instruction
from tests.certify.conftest import EXAMPLE_CLIENT_COMMAND, read_results, start_certify


class ManualOperatorSession:
    """`bulkport certify` on a pseudoterminal, and the example client that the test operates."""

    def __init__(self, shared_exchange, cases, report_directory):
        self.exchange, (self.comp_id, flags) = shared_exchange.exchange, shared_exchange.allocate_port_flags()
        self.series, self.unread, self.client = flags[-1], "", DriverOperator(EXAMPLE_CLIENT_COMMAND, 60)
        self.terminal, child_terminal = pty.openpty()
        self.process = start_certify(
            *flags,
            f"--case={cases}",
            f"--report={report_directory}",
            **dict.fromkeys(("stdin", "stdout", "stderr"), child_terminal),
            start_new_session=True,
        )
        os.close(child_terminal)

    def expect_output(self, text):
        while text not in self.unread:
            assert select.select([self.terminal], [], [], 60)[0], f"no {text!r} in {self.unread!r}"
            self.unread += os.read(self.terminal, 65_536).decode()
        self.unread = self.unread.partition(text)[2]

    def type_line(self, line):
        os.write(self.terminal, f"{line}\n".encode())

    def perform_action(self, action, **parameters):
        self.client.send_instruction(Instruction("", self.comp_id, action, "", parameters))

    def type_answers(self, *answers):
        for answer in answers:
            self.expect_output("Answer: ")
            self.type_line(answer)

    def log_on(self):
        address = {"host": "127.0.0.1", "port": self.exchange.fix_port, "target_comp_id": "EXCH"}
        self.perform_action("logon", **address, fix="4.2", heartbeat=30, reset=True)

    def send_order(self, side, price):
        self.expect_output(f"> {side.title()} 10 {self.series} at {price}: Day.")
        default_parameters = {"time_in_force": "day", "routing": None, "cancel_back": False}
        self.perform_action(
            "order", order=side, series=self.series, side=side, size=10, price=price, **default_parameters
        )

    def close(self):
        self.process.kill()
        self.process.wait()
        self.client.close()
        os.close(self.terminal)


@pytest.fixture
def start_operator_session(shared_server, tmp_path):
    sessions = []
    yield lambda cases: sessions.append(ManualOperatorSession(shared_server, cases, tmp_path)) or sessions[-1]
    for session in sessions:
        session.close()


def test_manual_operator_can_act_answer_skip_and_interrupt(start_operator_session, tmp_path):
    operator = start_operator_session("logon,limit-sell,partial-fills,sale,bust,correction")
    operator.expect_output(
        f"> Log on as {operator.comp_id} with a sequence reset, or with your numbers at next out 1, next in 1."
    )
    progress = operator.exchange.wait_until(
        lambda: (status := operator.exchange.request("GET", "/certification"))["instruction"] and status
    )
    assert progress["instruction"].startswith(f"Log on as {operator.comp_id}")
    assert [case["verdict"] for case in progress["cases"]] == ["running", *["waiting"] * 5]
    with pytest.raises(ExchangeError):
        Client("127.0.0.1", operator.exchange.fix_port, operator.comp_id, target_comp_id="CBOE").logon()
    operator.expect_output("wrong TargetCompID CBOE")
    operator.log_on()

    operator.expect_output("> Sell 10")
    operator.type_line("s")

    operator.type_answers("none", "-2")  # only the change in position is verified
    operator.send_order("buy", "1.50")
    operator.type_answers("5", "3")

    operator.type_answers("5")
    operator.send_order("sell", "2.00")
    operator.type_answers("15")

    operator.type_answers("15")
    operator.expect_output("> Buy 10")
    operator.process.send_signal(signal.SIGINT)
    operator.expect_output("2 passed, 1 failed, 3 skipped")
    operator.expect_output("report.html")
    assert operator.process.wait(60) == 1
    results = read_results(tmp_path)
    assert [result["verdict"] for result in results.values()] == ["passed", "skipped", "passed", "failed"] + [
        "skipped"
    ] * 2
    assert results["sale"]["differences"] == [{"field": "position", "expected": "-5", "received": "15"}]
    assert results["bust"]["detail"] == "not attempted: the run was interrupted"
    assert operator.exchange.port(operator.comp_id)["open_orders"] == 0


def test_logout_immediately_after_logon_does_not_pass_logon_case(start_operator_session, tmp_path):
    operator = start_operator_session("logon")
    operator.expect_output("> Log on")
    client = Client("127.0.0.1", operator.exchange.fix_port, operator.comp_id)
    client.logon()
    client.send("Logout", Text="MsgSeqNum too low, expecting 40 but received 1")
    operator.expect_output("the client's Logout said: MsgSeqNum too low, expecting 40")
    operator.process.send_signal(signal.SIGINT)
    operator.expect_output("0 passed")
    client.disconnect()


def test_question_without_stdin_skips_case(shared_server, tmp_path):
    comp_id, flags = shared_server.allocate_port_flags()
    client = DriverOperator(EXAMPLE_CLIENT_COMMAND, 60)
    address = {"host": "127.0.0.1", "port": shared_server.exchange.fix_port, "target_comp_id": "EXCH"}
    client.send_instruction(
        Instruction("", comp_id, "logon", "", address | {"fix": "4.2", "heartbeat": 30, "reset": True})
    )
    with start_certify(*flags, "--case=market-order") as process:
        stdout, _ = process.communicate(timeout=120)
    client.close()
    assert process.returncode == 1
    assert "skipped: not attempted: it needs an answer, and there is no input to read it from" in stdout
