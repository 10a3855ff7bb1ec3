"""One client port during one case or scenario: operator instructions, waits for messages, and assertions."""

import contextlib
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from http import HTTPStatus
from typing import Any
from zoneinfo import ZoneInfo

from bulkport.boe.equivalents import load_boe_dialect
from bulkport.control.boe import is_boe_port
from bulkport.errors import ExchangeError
from bulkport.exchange import Exchange, Json
from bulkport.external.boe.receipt import ReceiptCheck
from bulkport.external.boe.transcript import BoeTranscript
from bulkport.external.dictionary_support import require_instruction_support
from bulkport.external.message_rules.auditor import Auditor
from bulkport.external.message_rules.violation import InstructionRecord
from bulkport.external.operators.protocol import Instruction, Operator
from bulkport.external.transcript import MAX_CLIENT_BYTES, MAX_CLIENT_MESSAGES, Transcript, TranscriptMessage
from bulkport.runner import waiting
from bulkport.runner.errors import CaseFailedError, CaseTimeoutError
from bulkport.runner.progress import Progress
from fixspec.dialect import Dialect
from fixspec.dialects import DEFAULT_DIALECT, load_dialect
from fixspec.field_values import TimeInForce
from fixspec.message import Message, format_value, is_same_value
from fixspec.message_types import MsgType
from fixspec.names import get_field_name, get_msg_type_name
from fixspec.shared.faults import FaultKind

_MIN_POLL_SECONDS, _MAX_POLL_SECONDS = 0.002, 0.1
_MARKET_TIME_ZONE = "America/New_York"
AVERAGE_PRICE_TOLERANCE = Decimal("0.005")
SYNC_TIMEOUT_FRACTION = 0.2  # of the case timeout
# what the client must have read before it gets its next instruction
_SYNCED_MSG_TYPES = (
    MsgType.LOGON,
    MsgType.SEQUENCE_RESET,
    MsgType.EXECUTION_REPORT,
    MsgType.ORDER_CANCEL_REJECT,
    MsgType.MASS_QUOTE_ACK,
    MsgType.SECURITY_DEFINITION,
    MsgType.TRADE_CANCEL_CORRECT,
)


@dataclass
class ClientPort:
    """A port of the client under test, with the state that persists between cases."""

    comp_id: str  # the port's name
    is_bulk: bool
    fix: str
    dialect: str = DEFAULT_DIALECT
    is_open: bool = False  # created by a Logon; accepts both orders and quotes, and the client chooses its CompIDs
    sender_comp_id: str = ""
    target_comp_id: str = ""  # if empty, the exchange's own CompID
    is_boe: bool = False  # its `fix` and `dialect` are then those of the equivalent messages
    has_quote_role: bool = False  # an open port that is certified as both types
    purge_port: str | None = None  # a purge port of the same member
    has_drill_through: bool = False  # the venue has drill-through protection
    trades_options: bool = True  # False if the run's series are stocks or other instruments
    no_strategies_reason: str | None = None  # why this venue or these series support no strategy
    has_echoed_test_req_id: bool = False
    is_new_connection_required: bool = False
    no_client_count: int = 0  # consecutive cases in which the client or its driver was missing

    def __post_init__(self) -> None:
        self.sender_comp_id = self.sender_comp_id or self.comp_id

    @classmethod
    def from_port(cls, exchange: Exchange, port: Json, port_type: str | None = None) -> ClientPort:
        """Return the ClientPort for the API's `port` of `exchange`. `port_type` overrides its type."""
        is_bulk, dialect = (port_type or port["type"]) == "bulk", exchange.resolve_dialect(port["dialect"])
        comp_ids = port["sender_comp_id"], port["target_comp_id"]
        return cls(port["comp_id"], is_bulk, port["fix"], dialect, port["open"], *comp_ids, is_boe_port(port))

    def create_transcript(self, exchange: Exchange) -> Transcript:
        """Return a transcript of this port on `exchange`, which starts now."""
        transcript_class = BoeTranscript if self.is_boe else Transcript
        return transcript_class(exchange, self.comp_id, self.sender_comp_id, self.target_comp_id or exchange.comp_id)

    @property
    def port_type(self) -> str:
        return "bulk" if self.is_bulk else "logical"

    @property
    def port_types(self) -> set[str]:
        return {self.port_type, "bulk"} if self.has_quote_role else {self.port_type}

    @property
    def dialect_spec(self) -> Dialect:
        return load_boe_dialect() if self.is_boe else load_dialect(self.dialect, self.fix)

    @property
    def is_cboe(self) -> bool:
        return self.dialect == "cboe"

    def has_field(self, msg_type: str, tag: int) -> bool:
        """Return True if the port's dialect defines `tag` in `msg_type`."""
        layout = self.dialect_spec.messages.get(msg_type)
        return layout is not None and any(member.tag == tag for member in layout.members)

    def is_value_allowed(self, tag: int, code: str) -> bool:
        return self.dialect_spec.can_send_value(tag, code)


@dataclass(frozen=True)
class ClientEnvironment:
    exchange: Exchange
    address: tuple[str, int]  # the host and TCP port that the client connects to
    operator: Operator
    timeout: float
    progress: Progress
    auditors: Mapping[str, Auditor] = field(default_factory=dict)  # by port name; empty if the message rules are off

    def get_address(self, client_port: ClientPort) -> tuple[str, int]:
        """Return the host and TCP port that the client on `client_port` connects to. A forwarder's address serves both
        protocols."""
        is_direct = self.address == (self.exchange.host, self.exchange.fix_port)
        boe_port = self.exchange.boe_port if client_port.is_boe and is_direct else None
        return (self.exchange.host, boe_port) if boe_port else self.address


class ClientContext:
    def __init__(self, environment: ClientEnvironment, client_port: ClientPort, case_id: str) -> None:
        self.environment, self.client_port, self.case_id = environment, client_port, case_id
        self.exchange, self.comp_id = environment.exchange, client_port.comp_id
        self.transcript = client_port.create_transcript(environment.exchange)
        self.start_cursor = self.synced_cursor = self.transcript.cursor
        self.has_logged_on = False  # the client was logged on at some point
        self.has_injected_fault = False  # a failure may then leave the sequence numbers out of sync
        self.allow_disconnect = False  # the case gave the client a valid reason to disconnect
        self.answers: list[str] = []

    @cached_property
    def boe_receipt(self) -> ReceiptCheck:
        operator, timeout = self.environment.operator, self.environment.timeout
        return ReceiptCheck(self.exchange, self.comp_id, operator, timeout, self.build_instruction)

    def get_port(self) -> Json:
        return self.exchange.port(self.comp_id)

    def refresh_cursor(self) -> int:
        return self.transcript.refresh()

    def is_good_till_today(self, order: Message) -> bool:
        """Return True if `order` is Good Till Date with today's ExpireDate(432), which standard FIX treats as a Day
        order."""
        if order.get(59) != TimeInForce.GOOD_TILL_DATE:
            return False
        now = datetime.fromisoformat(self.exchange.request("GET", "/clock")["time"])
        return order.get(432) == f"{now.astimezone(ZoneInfo(_MARKET_TIME_ZONE)):%Y%m%d}"

    def inject_fault(self, fault_kind: FaultKind, **fault_options: Any) -> int:
        self.has_injected_fault = True
        self.allow_disconnect |= fault_kind in ("disconnect", "logout", "silent")
        return self.exchange.fault(self.comp_id, fault_kind, **fault_options)

    def clear_fault(self, fault_id: int) -> None:
        self.exchange.clear_faults(self.comp_id, fault_id)

    def cancel_open_orders(self, text: str) -> None:
        """Cancel the port's open orders and quotes, with `text` as the reason."""
        for order in self.exchange.orders(self.comp_id):
            try:
                self.exchange.cancel(order["id"], text)
            except ExchangeError as error:
                if error.status is None:  # with an HTTP status, the order was already closed
                    raise

    # Operator instructions

    def _find_symbols(self, parameters: Mapping[str, Any]) -> dict[str, str]:
        """Return the six-character symbol of each listed series in the instruction's `parameters`."""
        symbols = {}
        for subject in (parameters, *parameters.get("quotes", ())):
            with contextlib.suppress(KeyError, ValueError):
                symbols[subject["series"]] = self.exchange.boe_control.get_symbol(subject["series"])
        return symbols

    def build_instruction(self, action: str, text: str, parameters: dict[str, object]) -> Instruction:
        """Return the instruction `action` with `text` and `parameters`, to which a BOE port adds its symbols."""
        if self.client_port.is_boe and action != "ask" and (symbols := self._find_symbols(parameters)):
            text += f" (Symbol {', '.join(symbols.values())})"
            parameters = parameters | {"symbols": symbols}
        return Instruction(self.case_id, self.client_port.sender_comp_id, action, text, parameters)

    def _show_instruction(self, action: str, text: str, parameters: dict[str, object]) -> Instruction:
        instruction = self.build_instruction(action, text, parameters)
        self.environment.progress.show_instruction(instruction.text, is_question=action == "ask")
        return instruction

    def send_instruction(self, action: str, text: str, **parameters: object) -> int:
        """Send the instruction `action`, displayed as `text`, to the operator. Return the history cursor from before
        the instruction, after which the client's response will appear."""
        require_instruction_support(self.client_port.dialect_spec, action, parameters)
        self.synchronize_with_client()
        cursor = self.refresh_cursor()
        self.environment.operator.send_instruction(self._show_instruction(action, text, parameters))
        self.allow_disconnect |= action == "logout"
        if auditor := self.environment.auditors.get(self.comp_id):
            auditor.pending_instructions.append(InstructionRecord(cursor, action, parameters))
        return cursor

    def announce_event(self, text: str) -> int:
        """Notify the operator of the exchange event described by `text`, and return the history cursor from before the
        notification."""
        return self.send_instruction("watch", f"Do nothing. {text}")

    def ask_operator(
        self,
        question: str,
        text: str,
        get_expected: Callable[[], Decimal | int] | None = None,
        tolerance: Decimal = Decimal(0),
        **parameters: object,
    ) -> Decimal:
        """Ask the operator `question`, displayed as `text`, about a value that is in no FIX message, and return the
        value. Fail unless the value is within `tolerance` of `get_expected()`.

        A driver's application state may lag its session, so a question to a driver is retried until a short
        deadline."""
        self.synchronize_with_client()
        operator, instruction = (
            self.environment.operator,
            self._show_instruction("ask", text, {"question": question, **parameters}),
        )
        deadline = time.monotonic() + self.environment.timeout * SYNC_TIMEOUT_FRACTION
        while True:
            answer = operator.ask_question(instruction)
            if get_expected is None or abs(answer - (expected := get_expected())) <= tolerance:
                self.answers.append(f"{question} {answer}")
                return answer
            if not operator.is_automated or time.monotonic() > deadline:
                reason = f'the answer to "{text}" was {answer}, and should be {expected}'
                raise CaseFailedError(reason, [(question, str(expected), str(answer))])
            time.sleep(0.1)

    # Waiting for messages

    def wait_until[T](
        self,
        condition: Callable[[], T | None],
        description: str,
        timeout: float | None = None,
        is_connection_required: bool = True,
    ) -> T:
        """Poll `condition` and return its first truthy result. Raise CaseTimeoutError after `timeout` seconds, or if
        `is_connection_required` and the session ends. `description` names the condition in the error message."""
        timeout = self.environment.timeout if timeout is None else timeout
        poll_interval, has_session_ended = _MIN_POLL_SECONDS, False

        def read_history() -> None:
            self.refresh_cursor()
            self.check_history()

        def poll_history(deadline: float) -> bool:
            nonlocal poll_interval, has_session_ended
            self.environment.operator.check_aborted()
            has_session_ended = is_connection_required and not self.get_port()["logged_on"]
            time.sleep(poll_interval)
            poll_interval = min(poll_interval * 1.5, _MAX_POLL_SECONDS)
            read_history()
            return not has_session_ended

        read_history()
        if result := waiting.wait_until(condition, poll_history, timeout):
            return result
        self.environment.operator.check_aborted()
        reason = "the session ended while the exchange waited" if has_session_ended else f"waited {timeout:g} s"
        raise CaseTimeoutError(f"{reason} for {description}{self.transcript.error_suffix}")

    def observe_client(self, duration_seconds: float) -> None:
        """Wait for `duration_seconds`, so that any unexpected message from the client is received."""
        deadline = time.monotonic() + duration_seconds
        self.wait_until(
            lambda: time.monotonic() >= deadline, "time to pass", duration_seconds + 1, is_connection_required=False
        )

    def wait_for_message(
        self,
        msg_types: str | Sequence[str],
        after_cursor: int,
        description: str = "",
        is_connection_required: bool = True,
    ) -> TranscriptMessage:
        """Wait for and return the client's first message of `msg_types` after `after_cursor` that does not have
        PossDupFlag(43)=Y. `description` names the message in the timeout error. If `is_connection_required`, fail when
        the session ends."""

        def find_first_message() -> TranscriptMessage | None:
            return next(
                (
                    message
                    for message in self.transcript.iter_messages("in", msg_types, after_cursor)
                    if not message.is_poss_dup
                ),
                None,
            )

        name = get_msg_type_name(msg_types if isinstance(msg_types, str) else msg_types[0])
        message = self.wait_until(
            find_first_message, description or f"the client's {name}", is_connection_required=is_connection_required
        )
        message.is_decisive = True
        return message

    def send_test_request(self) -> TranscriptMessage:
        cursor, test_req_id = self.refresh_cursor(), f"T{secrets.token_hex(4)}"
        try:
            self.exchange.test_request(self.comp_id, test_req_id)
        except ExchangeError as error:
            if error.status != HTTPStatus.CONFLICT:
                raise
            self.refresh_cursor()
            raise CaseTimeoutError(
                f"the session ended in the middle of the case{self.transcript.error_suffix}"
            ) from None
        return self.wait_until(
            lambda: next(
                (
                    message
                    for message in self.transcript.iter_messages("out", MsgType.TEST_REQUEST, cursor)
                    if message[112] == test_req_id
                ),
                None,
            ),
            "its own TestRequest",
        )

    def wait_for_heartbeat(self, timeout: float | None = None) -> TranscriptMessage | None:
        """Send a TestRequest and return the client's Heartbeat, which confirms that the client has read all earlier
        messages. Fail after `timeout` seconds. On a BOE port, wait for the same confirmation, and return None."""
        if self.client_port.is_boe:
            cursor = self.refresh_cursor()
            self.wait_until(self.boe_receipt.has_read_all_messages, "the client to read every message", timeout)
            self.synced_cursor = cursor
            return None
        request = self.send_test_request()

        def find_heartbeat() -> TranscriptMessage | None:
            nonlocal request
            for message in self.transcript.iter_messages("in", MsgType.HEARTBEAT, request.id):
                self.client_port.has_echoed_test_req_id |= message.get(112) == request[112]
                if message.get(112) == request[112] or not self.client_port.has_echoed_test_req_id:
                    return message
            if any(
                message.seq <= request.seq
                for message in self.transcript.iter_messages("resent", MsgType.SEQUENCE_RESET, request.id)
            ):
                request = self.send_test_request()  # a gap fill may have skipped the TestRequest
            return None

        heartbeat = self.wait_until(find_heartbeat, "a Heartbeat in answer to a TestRequest", timeout)
        self.synced_cursor = request.id
        return heartbeat

    def synchronize_with_client(self) -> None:
        """Before the next instruction, wait for a Heartbeat that confirms the client has read all ExecutionReports. A
        timeout is ignored, because other cases test the Heartbeat."""
        cursor = self.refresh_cursor()
        unread = (
            self.transcript.iter_messages(direction, _SYNCED_MSG_TYPES, self.synced_cursor)
            for direction in ("out", "resent")
        )
        if any(any(messages) for messages in unread) and self.get_port()["logged_on"]:
            with contextlib.suppress(CaseTimeoutError):
                self.wait_for_heartbeat(min(self.environment.timeout * SYNC_TIMEOUT_FRACTION, 5))
            self.synced_cursor = max(self.synced_cursor, cursor)

    def require_all_messages_processed(self) -> None:
        """Fail unless the client and the exchange have each processed every message that the other sent."""
        if heartbeat := self.wait_for_heartbeat():
            self.wait_until(
                lambda: self.get_port()["next_in"] > heartbeat.seq, f"the client to fill the gap below {heartbeat.seq}"
            )

    # Assertions

    def require_condition(self, condition: object, reason: str, *messages: TranscriptMessage) -> None:
        for message in messages:
            message.is_decisive = True
        if not condition:
            raise CaseFailedError(reason)

    def require_fields(self, message: TranscriptMessage, expected_fields: Mapping[int, object]) -> None:
        message.is_decisive = True
        differences = [
            (
                f"{get_field_name(tag)}({tag})",
                format_value(tag, str(value)),
                format_value(tag, actual) if actual else "(absent)",
            )
            for tag, value in expected_fields.items()
            if (actual := message.get(tag)) is None or not is_same_value(tag, actual, str(value))
        ]
        if differences:
            details = "; ".join(
                f"{field_name} is {actual} and should be {expected}" for field_name, expected, actual in differences
            )
            raise CaseFailedError(f"in the client's {message.name}, {details}", differences)

    def check_history(self) -> None:
        """Fail if the messages read so far end the case. Every wait calls this after it reads the history."""
        self.require_no_flood()
        self.require_no_rejects()

    def require_no_flood(self) -> None:
        if self.transcript.has_overflowed:
            client_messages = (message for message in reversed(self.transcript.messages) if message.direction == "in")
            raise CaseFailedError(
                f"the client flooded the exchange with more than {MAX_CLIENT_MESSAGES:,} messages or "
                f"{MAX_CLIENT_BYTES >> 20} MiB; the last one read is {str(next(client_messages, 'garbled'))[:200]}"
            )

    def require_no_rejects(self) -> None:
        """Fail if either side has sent a Reject or BusinessMessageReject during the case."""
        for direction, prefix in (
            ("out", "the exchange rejected the client's"),
            ("in", "the client rejected the exchange's"),
        ):
            for message in self.transcript.iter_messages(
                direction, (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT), self.start_cursor
            ):
                tag = f" (tag {message[371]})" if message.get(371) else ""
                self.require_condition(
                    False, f"{prefix} message {message.get(45)}: {message.get(58) or 'no reason given'}{tag}", message
                )

    def require_same_connection(self) -> None:
        logged_on = self.get_port()["logged_on"]
        self.refresh_cursor()
        messages = list(self.transcript.iter_messages("in", (MsgType.LOGOUT, MsgType.LOGON), self.start_cursor))
        self.require_condition(
            logged_on and not messages,
            f"the client ended the session without cause{self.transcript.error_suffix}",
            *messages,
        )

    def require_unique_values(self, msg_types: Sequence[str], tag: int) -> None:
        self.refresh_cursor()
        first_by_value: dict[str | None, TranscriptMessage] = {}
        for message in self.transcript.iter_messages("in", msg_types, self.start_cursor):
            if tag in message and not message.is_poss_dup and message.get(97) != "Y":
                earlier = first_by_value.setdefault(message.get(tag), message)
                self.require_condition(
                    earlier is message,
                    f"{get_field_name(tag)}({tag}) {message.get(tag)} was used twice",
                    earlier,
                    message,
                )
