"""Plays a shipped case that is written as a scenario, within the certification's session and series."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal

from bulkport.boe.message import get_wire_text
from bulkport.certify.case_context import CaseContext
from bulkport.external.boe import receipt
from bulkport.external.dictionary_support import require_instruction_support
from bulkport.external.message_rules.violation import InstructionRecord
from bulkport.external.operators.driver import DriverError
from bulkport.external.operators.protocol import Instruction
from bulkport.runner.errors import CaseFailedError, CaseSkippedError
from bulkport.scenario.executor import ScenarioCase, ScenarioRun
from bulkport.scenario.external.client import ExternalClient
from bulkport.scenario.model import Scenario
from bulkport.scenario.party import SESSION_TYPES
from bulkport.scenario.target import Target
from fixspec.message_types import MsgType

_HOUSE_PORT = "(house)"
_RESPONSE_TYPES = {
    MsgType.EXECUTION_REPORT,
    MsgType.ORDER_CANCEL_REJECT,
    MsgType.TRADE_CANCEL_CORRECT,
    MsgType.REJECT,
    MsgType.BUSINESS_MESSAGE_REJECT,
}
type SeriesSelector = Callable[[CaseContext], Sequence[str]]


class _OperatorError(Exception):
    """Carries its cause, a skip or a driver's failure, past the scenario, which would go on after a skipped query."""


@contextmanager
def _wrap_operator_errors() -> Iterator[None]:
    try:
        yield
    except (CaseSkippedError, DriverError) as error:
        raise _OperatorError from error


class _CaseOperator:
    """The operator of a certification, as a scenario sees it. It records the instructions for the run's auditor, and
    the answers and rewritten frames for the report."""

    def __init__(self, context: CaseContext) -> None:
        self._context, self._operator = context, context.environment.operator
        self.is_automated = self._operator.is_automated
        self.is_interactive = not self.is_automated  # `certify` also reads answers from a pipe
        self._last_question: Instruction | None = None
        self._rewritten_frames: set[str] = set()

    def send_instruction(self, instruction: Instruction) -> None:
        cursor = self._context.refresh_cursor()
        with _wrap_operator_errors():
            require_instruction_support(
                self._context.client_port.dialect_spec, instruction.action, instruction.parameters
            )
            self._operator.send_instruction(replace(instruction, case=self._context.case_id))
        if auditor := self._context.environment.auditors.get(self._context.comp_id):
            auditor.pending_instructions.append(InstructionRecord(cursor, instruction.action, instruction.parameters))

    def _add_rewritten_frames(self) -> None:
        """Add the frames that the port's faults have rewritten to the evidence. The exchange keeps them only until the
        fault is cleared."""
        self._context.refresh_cursor()
        frames = [frame for fault in self._context.get_port()["faults"] for frame in fault["rewritten"]]
        for frame in frames:
            if frame not in self._rewritten_frames:
                self._context.transcript.add_rewritten_frame(frame)
        self._rewritten_frames.update(frames)

    def ask_question(self, instruction: Instruction) -> Decimal:
        if instruction.parameters["question"] == receipt.QUESTION:  # it may be skipped, and is no part of the case
            return self._operator.ask_question(replace(instruction, case=self._context.case_id))
        if self._context.has_injected_fault:
            self._add_rewritten_frames()
        with _wrap_operator_errors():
            answer = self._operator.ask_question(replace(instruction, case=self._context.case_id))
        if instruction is self._last_question:  # a retry replaces the earlier answer
            self._context.answers.pop()
        self._context.answers.append(f"{instruction.parameters['question']} {answer}")
        self._last_question = instruction
        return answer

    def check_aborted(self) -> None:
        with _wrap_operator_errors():
            self._operator.check_aborted()

    def close(self) -> None:
        """Do nothing: the run owns the operator."""


def _mark_decisive_messages(context: CaseContext, decisive_frames: set[str]) -> None:
    """Mark the messages of `context` that are in `decisive_frames` or, if that is empty, its application messages."""
    context.refresh_cursor()
    for message in context.transcript.messages:
        message.is_decisive |= (
            get_wire_text(message) in decisive_frames if decisive_frames else message.type not in SESSION_TYPES
        )


def _play_in_series(context: CaseContext, scenario: Scenario, series: str, run_name: str) -> None:
    """Play `scenario` in `series` with the client of `context`. `run_name` starts each order's name."""
    environment, exchange, port = context.environment, context.exchange, context.client_port
    settings = {"comp_id": port.comp_id, "sender_comp_id": port.sender_comp_id, "fix": port.fix, "external": "yes"}
    scenario = replace(scenario, series=series, parties=dict.fromkeys(scenario.parties, settings))
    # The session may have subscriptions and status requests from before the case, and any port may send PendingNew.
    scenario.ignore = [
        *scenario.ignore,
        "PendingNew",
        "Status",
        *(set(port.dialect_spec.outbound_types) - _RESPONSE_TYPES),
    ]
    client = ExternalClient(
        _CaseOperator(context), environment.timeout, None, environment.progress, is_session_persistent=True
    )
    target = Target(environment.address, context.transcript.target_comp_id, exchange, client=client, has_connected=True)
    target.timeout = environment.timeout
    case = ScenarioCase(ScenarioRun(scenario, run_name, exchange.venue), target)
    context.has_injected_fault |= any("fault" in step.arguments for step in scenario.steps)
    try:
        case.execute_steps()
    except _OperatorError as error:
        raise error.__cause__ or error from None
    except CaseFailedError as failure:
        case.finalize_result(failure)
        context.location = case.result.location
        context.refresh_cursor()
        context.require_no_rejects()  # a Reject is the cause, and has the reason
        raise
    finally:
        _mark_decisive_messages(context, {evidence.frame for evidence in case.list_evidence() if evidence.decisive})
        with suppress(_OperatorError):
            case.clean_up()
        context.house_order_ids += [order["id"] for order in exchange.orders(_HOUSE_PORT, series)]
    for skipped_step in case.step_results:
        raise CaseSkippedError(f"{skipped_step.title}: {skipped_step.detail}")


def play_scenario(scenario: Scenario, select_series: SeriesSelector, context: CaseContext) -> None:
    """Play `scenario` with the client of `context` as its party, once in each series that `select_series` returns.
    Raise CaseFailedError or CaseSkippedError unless it passes."""
    for number, series in enumerate(select_series(context), 1):
        _play_in_series(context, scenario, series, f"{context.case_id}-{number}")
