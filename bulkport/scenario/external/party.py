"""A party that the user's client plays. Its inbox has the messages that the exchange has sent to the client."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bulkport.external.client_context import ClientPort
from bulkport.external.message_rules.order_rules import IMMUTABLE_TAGS
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner.errors import CaseFailedError, CaseSkippedError, CaseTimeoutError
from bulkport.scenario.external.boe_stream import BoeMessageStream
from bulkport.scenario.external.lifecycle import SessionLifecycle
from bulkport.scenario.external.message_stream import MessageStream
from bulkport.scenario.external.session import ExternalSession
from bulkport.scenario.grammar import MSG_TYPE_BY_ACTION
from bulkport.scenario.model import Step
from bulkport.scenario.party import QUIET_SECONDS, Party
from bulkport.scenario.steps.expected_message import ExpectedMessage
from bulkport.scenario.steps.multileg_fields import negate_price
from bulkport.scenario.target import Target
from fixspec import codec
from fixspec.field_values import MultiLegReportingType, Side
from fixspec.message import Message
from fixspec.message_types import MsgType

_NET_PRICE_TAGS = (6, 31, 44, 9690, 9691)
_OPPOSITE_SIDES = {
    Side.BUY: Side.SELL,
    Side.SELL: Side.BUY,
    Side.AS_DEFINED: Side.OPPOSITE,
    Side.OPPOSITE: Side.AS_DEFINED,
}
# These faults change only how a message is written, so it still reaches the client at once.
_IMMEDIATE_FAULTS = ("duplicate", "rewrite", "reverse_fields", "insert", "hold", "refuse_logon")
# A client repeats these fields. The message rules know only the values from before a fault edited them.
_RULE_BY_ECHOED_TAG = {37: "contradiction", 38: "contradiction", 112: "echo"}


def _mirror_package_report(report: Message) -> Message:
    """Return `report` as it would be for the same spread with every leg on the opposite side."""
    pairs = [(tag, negate_price(value) if tag in _NET_PRICE_TAGS else value) for tag, value in report.pairs[2:-1]]
    pairs = [(tag, _OPPOSITE_SIDES.get(value, value) if tag == 54 else value) for tag, value in pairs]
    return Message(codec.encode(report[8], pairs))


class ExternalParty(Party):
    def __init__(self, name: str, settings: dict[str, str], timeout: float, session: ExternalSession) -> None:
        """`timeout` is the wait, in seconds, for a message that depends only on the exchange."""
        super().__init__(name, settings, timeout)
        self.session, self.stream, self.lifecycle = session, session.stream, SessionLifecycle(session)
        self.last_request: TranscriptMessage | None = None
        self.mirrored_cl_ord_ids: set[str | None] = set()  # of spreads whose legs the client has reversed
        self.partial_quote_ids: set[str | None] = set()  # of MassQuotes that have only some of their step's sides
        self._logged_count = 0

    @property
    def is_connected(self) -> bool:
        return bool(self.session.get_port()["logged_on"])

    def _wait_for_exchange[T](self, condition: Callable[[], T | None], timeout: float | None = None) -> T | None:
        """Return the first truthy result of `condition`, or None after `timeout` seconds. The time that the client
        takes to repair a gap does not count."""
        session, stream = self.session, self.stream
        if result := condition():
            return result
        for _ in range(2):  # a gap in each direction
            with contextlib.suppress(CaseTimeoutError):
                session.wait_until(
                    lambda: condition() or stream.has_lost_request or stream.find_missing_seq_num(),
                    "a message",
                    timeout or self.timeout,
                    is_connection_required=False,
                )
            if result := condition():
                return result
            if stream.has_lost_request:
                session.wait_with_gap_probe(lambda: not stream.has_lost_request, "the client to resend a lost message")
            elif seq_num := stream.find_missing_seq_num():
                session.wait_with_gap_probe(
                    lambda: condition() or stream.find_missing_seq_num() is None,
                    f"the client to {stream.gap_repair_action} {seq_num}",
                )
            else:
                break
        return condition()

    def take_message(self, *msg_types: str) -> Message | None:
        inbox = self.stream.inbox
        message = self._wait_for_exchange(
            lambda: next((candidate for candidate in inbox if not msg_types or candidate.type in msg_types), None)
        )
        if message is None:
            return None
        inbox.remove(message)
        self.session.consumed_cursor = self.stream.get_cursor(message)
        self.session.is_expected_offline |= message.type == MsgType.LOGOUT
        return self._convert_to_step_sides(message)

    def take_expected_message(self, expected: ExpectedMessage) -> Message:
        try:
            return super().take_expected_message(expected)
        except CaseFailedError as error:
            if error.differences and (request := self.stream.gap_filled_request):
                reason = f"it needs the lost {request.name} to be resent, and the client gap-filled it, which is valid"
                raise CaseSkippedError(reason) from None
            is_partial = error.message and error.message.get(117) in self.partial_quote_ids
            if is_partial and all(field.startswith(("entry ", "NoQuote")) for field, _, _ in error.differences):
                raise CaseSkippedError("it checks the result of a side that the client need not have sent") from None
            raise

    def _convert_to_step_sides(self, report: Message) -> Message:
        is_mirrored = report.get(11) in self.mirrored_cl_ord_ids and report.type == MsgType.EXECUTION_REPORT
        is_leg = report.get(442) == MultiLegReportingType.INDIVIDUAL_LEG
        return _mirror_package_report(report) if is_mirrored and not is_leg else report

    def take_session_message(self, msg_type: str, predicate: Callable[[Message], bool]) -> Message | None:
        candidates = self.stream.session_messages
        message = self._wait_for_exchange(
            lambda: next(filter(predicate, candidates), None), self.session.environment.timeout
        )
        if message:
            candidates.remove(message)
        return message

    def sync_requests(self) -> None:
        self.has_unsynced_request = False
        session = self.session

        def is_processed() -> bool:
            if (request := self.last_request) is None:
                return True
            later_logons = session.transcript.iter_messages("out", MsgType.LOGON, request.id)
            port, was_reset = session.get_port(), any(logon.seq == 1 for logon in later_logons)
            return was_reset or port["next_in"] > request.seq or not port["logged_on"]

        if not self.has_silencing_fault:
            session.wait_with_gap_probe(is_processed, "the client to fill the gap before its request")
        else:
            with contextlib.suppress(CaseTimeoutError):
                session.wait_until(is_processed, "the request to be processed", QUIET_SECONDS)

    def receive_pending_messages(self) -> None:
        self.sync_requests()
        self.session.refresh_cursor()
        self.session.check_history()
        if self.is_connected and not self.has_silencing_fault:
            self.session.wait_for_gap_repair()

    def list_pending_messages(self) -> list[Message]:
        return self.stream.list_due_messages()

    def discard_pending_messages(self) -> None:
        for message in self.stream.list_due_messages():
            self.stream.inbox.remove(message)

    def list_reports(self) -> list[Message]:
        return self.stream.reports

    def wait_for_close(self) -> bool:
        session = self.session
        session.is_expected_offline = True
        try:  # a client that is not delayed may have logged on again already
            session.wait_until(
                lambda: not self.is_connected or self.lifecycle.has_reconnected(),
                "a disconnect",
                is_connection_required=False,
            )
        except CaseTimeoutError:
            return False
        return True

    def prepare_for_fault(self) -> None:
        self.session.synchronize_with_client()

    def record_fault(self, fault_id: int, fault_kind: str, fault_options: Mapping[str, Any]) -> None:
        super().record_fault(fault_id, fault_kind, fault_options)
        self.session.has_delivery_fault |= fault_kind not in _IMMEDIATE_FAULTS
        self.session.is_expected_offline |= fault_kind in ("disconnect", "logout")
        edited_tags = {int(tag) for key in ("fields", "append") for tag in fault_options.get(key, ())}
        self.session.exempt_rules |= {rule for tag, rule in _RULE_BY_ECHOED_TAG.items() if tag in edited_tags}
        if fault_kind == "rewrite":
            self.stream.rewrites_by_fault_id[fault_id] = fault_options
        elif fault_kind == "insert":
            self.stream.inserts_by_fault_id[fault_id] = fault_options

    def take_new_messages(self, exchange_name: str) -> list[tuple[str, Message]]:
        messages = self.session.transcript.messages[self._logged_count :]
        self._logged_count += len(messages)
        return [
            (
                (f"{self.name} -> {exchange_name}" if message.direction == "in" else f"{exchange_name} -> {self.name}")
                + (f", {message.delivery_note}" if message.delivery_note else ""),
                message,
            )
            for message in messages
        ]

    def verify_end_state(self, final_wait_seconds: float) -> None:
        """After the last step, fail unless the client has read every message, has repaired every gap, and sends no
        further request, also within `final_wait_seconds`."""
        session = self.session
        session.refresh_cursor()
        session.check_history()
        session.require_no_requests()
        if session.is_expected_offline and not session.is_logged_on():
            self.require_empty_inbox()
        else:
            if has_faults := bool(session.get_port()["faults"]):  # clearing one can release reports
                self.require_empty_inbox()
                session.exchange.clear_faults(self.port)
            session.allow_further_requests = session.is_expected_offline = False
            try:
                session.confirm_delivery()
                session.observe_client(final_wait_seconds)
                if session.client.gate.find_blocked_segment(session.sender_comp_id):
                    session.confirm_delivery()
            except CaseFailedError:
                if not session.has_final_logout():
                    raise
                session.check_history()
            if not has_faults:
                self.require_empty_inbox()
        session.require_no_storm()


def create_external_party(
    name: str,
    settings: dict[str, str],
    run_name: str,
    steps: Sequence[Step],
    target: Target,
    is_ignored: Callable[[Message], bool],
    scenario_timeout: float | None,
) -> ExternalParty:
    """Return the party `name` with `settings`, which the client of `target` plays in `steps` of the run `run_name`. A
    `scenario_timeout` replaces the client's timeout, except that it does not shorten a person's."""
    client, exchange = target.client, target.exchange
    assert client and exchange
    client_port = ClientPort(
        settings["comp_id"],
        False,
        settings["fix"],
        settings["dialect"],
        sender_comp_id=settings.get("sender_comp_id", ""),
        target_comp_id=settings["target_comp_id"],
        is_boe=settings.get("protocol") == "boe",
        has_echoed_test_req_id=True,
    )
    own_steps = [step for step in steps if step.arguments.get("party") == name and step.syntax.role == "send"]
    scripted_types = {
        MSG_TYPE_BY_ACTION.get(step.syntax.action) or step.arguments.get("message", "") for step in own_steps
    }
    timeout = max(scenario_timeout or client.timeout, client.timeout if client.operator.is_interactive else 0)
    has_withholding_fault = any(
        step.arguments["party"] == name and step.arguments["fault"] not in _IMMEDIATE_FAULTS
        for step in steps
        if step.syntax.action == "inject_fault"
    )
    stream_class = BoeMessageStream if client_port.is_boe else MessageStream
    stream = stream_class(client_port.dialect_spec, scripted_types, is_ignored)
    session = ExternalSession(client, exchange, client_port, run_name, timeout, stream, has_withholding_fault)
    session.scripted_logout_count = sum(step.syntax.action == "logout" for step in own_steps)
    if any(step.syntax.action == "replace" and step.details.fields.keys() & IMMUTABLE_TAGS for step in own_steps):
        session.exempt_rules.add("contradiction")
    party = ExternalParty(name, settings, scenario_timeout or target.timeout, session)
    party.lifecycle.restore_seq_nums()
    return party
