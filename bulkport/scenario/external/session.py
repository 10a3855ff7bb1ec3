"""An external party's FIX session, observed through the exchange's message history."""

import contextlib
import time
from collections.abc import Callable
from http import HTTPStatus

from bulkport.errors import ExchangeError
from bulkport.exchange import Exchange, Json
from bulkport.external.client_context import SYNC_TIMEOUT_FRACTION, ClientContext, ClientEnvironment, ClientPort
from bulkport.external.message_rules.auditor import Auditor
from bulkport.external.message_rules.violation import Violation
from bulkport.external.storm_monitor import StormMonitor
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner.errors import CaseFailedError, CaseSkippedError, CaseTimeoutError
from bulkport.scenario.external.client import ExternalClient
from bulkport.scenario.external.message_stream import MessageStream
from fixspec.message import Message
from fixspec.message_types import MsgType

# A wait that lasts this long may depend on a message behind a delayed request, so the request is released.
_GATE_RELEASE_SECONDS = 0.25
_POSS_DUP_MARKER = b"\x0143=Y\x01"
UNCREATED_PORT = {"logged_on": False, "faults": [], "next_in": 1, "next_out": 1} | dict.fromkeys(
    ("peer", "sender_sub_id", "target_sub_id", "capacity", "logon_failure")
)


def describe_request(request: Message) -> str:
    if request.type in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT):
        return f"a {request.name} of the exchange's message {request.get(45)}: {request.get(58) or 'no reason given'}"
    return str(request)[:300]


class ExternalSession(ClientContext):
    def __init__(
        self,
        client: ExternalClient,
        exchange: Exchange,
        client_port: ClientPort,
        case_id: str,
        timeout: float,
        stream: MessageStream,
        has_withholding_fault: bool,
    ) -> None:
        """Observe `client_port` of `exchange` for the scenario `case_id`, and add its messages to `stream`. `client`
        has `timeout` seconds for each action. If `has_withholding_fault`, a fault can make it act on an earlier state
        of an order."""
        address = client.forwarder.address if client.forwarder else (exchange.host, exchange.fix_port)
        auditors: dict[str, Auditor] = {}
        environment = ClientEnvironment(exchange, address, client.operator, timeout, client.progress, auditors)
        super().__init__(environment, client_port, case_id)
        self._auditor = auditors[self.comp_id] = Auditor(
            self.transcript, client_port.is_cboe, is_scripted=True, allow_superseded_cancel_qty=has_withholding_fault
        )
        self.client, self.stream, self.sender_comp_id = client, stream, client_port.sender_comp_id
        self._storm_monitor = StormMonitor(exchange, [self.comp_id])
        self.poll_other_parties: Callable[[], None] = lambda: None
        self.scripted_logout_count = 0  # the `logs out` steps that have not been reached
        self.is_expected_offline = True  # the steps so far leave the client logged out
        self.consumed_cursor = 0  # the history id of the last message that a step has matched
        self.has_delivery_fault = False  # a fault may be withholding a message from the client
        self.allow_further_requests = True  # False after the last step
        self.exempt_rules: set[str] = set()  # message rules that the steps themselves violate
        self._violations: list[Violation] = []
        self._read_count = 0
        self.is_closing = self.is_flooding = False
        self.cleanup_deadline: float | None = None  # after a failure, for all the waits that end the session
        self._probed_gap: tuple[int | None, bool] | None = None
        client.gate.register_sender(self.sender_comp_id)

    def get_port(self) -> Json:
        try:
            return super().get_port()
        except ExchangeError as error:
            if not (self.exchange.open and error.status == HTTPStatus.NOT_FOUND):
                raise
            return UNCREATED_PORT  # the client's Logon creates it

    def is_logged_on(self) -> bool:
        is_port_logged_on = self.get_port()["logged_on"]
        self.refresh_cursor()
        return is_port_logged_on and not self.stream.is_logging_out

    def refresh_cursor(self) -> int:
        """Read and classify the new messages. Stop early at a violation or at the timeout, as a flood has no end."""
        deadline = self.cleanup_deadline or time.monotonic() + self.environment.timeout
        while not self.is_flooding:
            has_more = self.transcript.fetch_page()
            for message in self.transcript.messages[self._read_count :]:
                violations = self._auditor.check_message(message)
                self._violations += [violation for violation in violations if violation.rule not in self.exempt_rules]
                self.stream.add_message(message)
            self._read_count = len(self.transcript.messages)
            if not has_more or self._violations or time.monotonic() > deadline:
                self.is_flooding = has_more or self.transcript.has_overflowed
                break
        return self.transcript.cursor

    def check_history(self) -> None:
        """Fail on a violation of the message rules, a flood, or a Logout or a late request that no step expects."""
        if self.is_closing:
            return
        if violation := next(iter(self._violations), None) or self._auditor.find_garbled_input():
            for message in violation.messages:
                message.is_decisive = True
            raise CaseFailedError(str(violation))
        self.require_no_flood()
        self.require_condition(
            not self.is_flooding, "the client flooded the exchange faster than its messages could be read"
        )
        if not self.allow_further_requests:
            self.require_no_requests()
        if not self.has_final_logout():
            self._require_no_logout()

    def has_final_logout(self) -> bool:
        """Return True if the client has logged out by itself, as a script does at its end: it has no driver, it gives
        no reason in Text(58), and every report had reached it. This is valid only if no step needs it any more."""
        logouts = self.stream.logouts
        if self.client.operator.is_automated or len(logouts) != self.scripted_logout_count + 1 or 58 in logouts[-1]:
            return False
        reports = self.stream.reports
        has_later_report = bool(reports) and self.stream.get_cursor(reports[-1]) > logouts[-1].id
        return not has_later_report and self.stream.find_missing_seq_num() is None

    def _require_no_logout(self) -> None:
        if len(self.stream.logouts) > self.scripted_logout_count and not self.is_closing:
            reason = f"the client logged out, and no `logs out` step expects that{self.transcript.error_suffix}"
            self.require_condition(False, reason, self.stream.logouts[-1])

    def require_no_storm(self) -> None:
        for violation in self._storm_monitor.list_violations():
            raise CaseFailedError(str(violation))

    # Waiting

    def _probe_gap(self) -> None:
        """Send one TestRequest for each gap, as neither side notices a gap until it receives a later message."""
        gap = self.stream.find_missing_seq_num(), self.stream.has_lost_request
        if gap not in ((None, False), self._probed_gap) and not self.client_port.is_boe and self.is_logged_on():
            self._probed_gap = gap
            with contextlib.suppress(CaseTimeoutError):
                self.send_test_request()

    def wait_until[T](
        self,
        condition: Callable[[], T | None],
        description: str,
        timeout: float | None = None,
        is_connection_required: bool = True,
    ) -> T:
        """As in the base class, except that a client which has lost its connection may reconnect by itself."""
        start_time = connected_time = time.monotonic()
        reconnect_timeout = self.environment.timeout * (
            SYNC_TIMEOUT_FRACTION if self.client.operator.is_automated else 1
        )

        def check_condition() -> T | None:
            nonlocal connected_time
            if result := condition():
                return result
            self._require_no_logout()
            self.poll_other_parties()
            if self.stream.has_lost_request:
                self.client.gate.release_message(self.sender_comp_id, marker=_POSS_DUP_MARKER)
            if self.is_closing or not self.allow_further_requests:  # one for each poll, which throttles a flood
                if not self.is_expected_offline:
                    self.client.gate.release_message(self.sender_comp_id)
            elif time.monotonic() - start_time > _GATE_RELEASE_SECONDS:
                self.client.gate.release_message(self.sender_comp_id, _GATE_RELEASE_SECONDS)
            if not is_connection_required or self.get_port()["logged_on"]:
                connected_time = time.monotonic()
            elif time.monotonic() - connected_time > reconnect_timeout:
                raise CaseTimeoutError(
                    f"the session ended while the exchange waited for {description}{self.transcript.error_suffix}"
                )
            return None

        return super().wait_until(check_condition, description, timeout, is_connection_required=False)

    def wait_with_gap_probe[T](
        self, condition: Callable[[], T | None], description: str, timeout: float | None = None
    ) -> T:
        """Wait like `wait_until`, and give the client the occasion to repair a gap on which `condition` depends."""

        def check_condition() -> T | None:
            if not (result := condition()):
                self._probe_gap()
            return result

        return self.wait_until(check_condition, description, timeout)

    def wait_for_gap_repair(self, timeout: float | None = None) -> None:
        if (seq_num := self.stream.find_missing_seq_num()) is not None:
            self.wait_with_gap_probe(
                lambda: self.stream.find_missing_seq_num() is None,
                f"the client to {self.stream.gap_repair_action} {seq_num}",
                timeout,
            )

    def wait_for_duration(self, duration_seconds: float) -> None:
        """Read the history for `duration_seconds`. An early request is delayed for at most the step timeout's sync
        fraction, because the client's Heartbeats wait behind it."""
        deadline = time.monotonic() + duration_seconds
        gated_seconds = min(duration_seconds, self.environment.timeout * SYNC_TIMEOUT_FRACTION)
        with contextlib.suppress(CaseTimeoutError):
            super().wait_until(self.poll_other_parties, "time to pass", gated_seconds, is_connection_required=False)
        self.observe_client(deadline - time.monotonic())

    def confirm_delivery(self, timeout: float | None = None) -> None:
        """Wait up to `timeout` seconds for the client to log on, read every message sent so far and repair any gap."""
        self.wait_until(self.is_logged_on, "the client to log on again", timeout)
        self.wait_for_heartbeat(timeout)
        self.wait_for_gap_repair(timeout)

    def synchronize_with_client(self) -> None:
        """Before an instruction, confirm that the client has read the reports. While a fault withholds reports that no
        step has matched yet, the scenario tests a race, which a TestRequest would resolve."""
        self.refresh_cursor()
        cursor = self.consumed_cursor if self.has_delivery_fault else self.stream.last_report_cursor
        if (
            self.client.has_operator
            and not self.cleanup_deadline
            and cursor > self.synced_cursor
            and self.is_logged_on()
        ):
            with contextlib.suppress(CaseTimeoutError):
                self.wait_for_heartbeat(self.environment.timeout * SYNC_TIMEOUT_FRACTION)

    def list_confirmed_reports(self) -> list[Message]:
        """Return the reports that the client must take into account: under a fault, only those that are known to have
        reached it."""
        cursor = max(self.synced_cursor, self.consumed_cursor) if self.has_delivery_fault else self.transcript.cursor
        return [report for report in self.stream.reports if self.stream.get_cursor(report) <= cursor]

    def admit_request(self) -> None:
        """Let the client's next request reach the exchange, unless one that no step has taken is already there. Call
        this before the instruction, because a driver may wait for the exchange's response before it replies."""
        if not self.stream.requests:
            self.client.gate.grant_permit(self.sender_comp_id)

    def _skip_if_request_is_queued(self) -> None:
        """After a request has timed out, raise CaseSkippedError if the client may be waiting for the response to an
        earlier one. If a fault withholds that response, release it: the request must then arrive."""
        stream, timeout = self.stream, self.environment.timeout * SYNC_TIMEOUT_FRACTION
        if not (self.is_logged_on() and (stream.has_unanswered_request or self.get_port()["faults"])):
            return
        self.exchange.clear_faults(self.comp_id)
        with contextlib.suppress(CaseTimeoutError):
            self.confirm_delivery(timeout)
            self.wait_until(lambda: stream.requests or stream.has_unanswered_request, "a request", timeout)
            raise CaseSkippedError(
                "it needs two requests in flight, and the client sent none while an earlier one had no response"
            ) from None

    def take_request(self, description: str) -> TranscriptMessage:
        """Wait for the client's next request, which `description` names in a timeout error, and return it."""
        try:
            self.wait_until(lambda: self.stream.requests, description)
        except CaseTimeoutError:
            self._skip_if_request_is_queued()
            raise
        self.client.gate.register_sender(self.sender_comp_id)
        return self.stream.requests.popleft()

    def describe_pending_request(self, failure: CaseFailedError) -> str:
        """Return a line about a request that no step has taken, which may have caused `failure`. Return an empty string
        if there is none, or if `failure` is about a message from the client."""
        is_about_request = isinstance(failure.message, TranscriptMessage) and failure.message.direction == "in"
        if is_about_request or not self.stream.requests:
            return ""
        return (
            f"\nThe client had sent a request that no step so far expects: {describe_request(self.stream.requests[0])}"
        )

    def require_no_requests(self) -> None:
        if self.stream.requests:
            request = self.stream.requests[0]
            raise CaseFailedError(
                f"the client sent a request that no step expects: {describe_request(request)}",
                [("request", "(nothing)", request.name)],
                request,
            )
