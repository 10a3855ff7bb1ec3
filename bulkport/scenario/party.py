"""What the steps need of a party, whether Bulkport plays it or the user's client does."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

from bulkport.runner.errors import CaseFailedError
from bulkport.scenario.steps.expected_message import ExpectedMessage
from bulkport.scenario.target import load_party_dialect
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.report_names import is_pending_new

# Their timing is unpredictable, so they are matched outside the arrival order.
SESSION_TYPES = (MsgType.HEARTBEAT, MsgType.TEST_REQUEST, MsgType.RESEND_REQUEST, MsgType.SEQUENCE_RESET)
# A third-party acceptor's Heartbeat may overtake its reports, so with one, wait this long to confirm that nothing else
# arrives. This is also the wait for a response that a fault may withhold.
QUIET_SECONDS = 0.25


class Party(ABC):
    def __init__(self, name: str, settings: dict[str, str], timeout: float) -> None:
        self.name, self.dialect, self.timeout = name, load_party_dialect(settings), timeout
        self.port = settings["comp_id"]  # the port's name in the control API
        self.capacity = settings.get("capacity")  # the port's default capacity, if known
        self.efid = settings.get("efid")  # the port's EFID, if known
        # The settings of a port that a Logon will create are not known yet.
        self._may_receive_pending_new = self.dialect.sends_pending_new or "open" in settings
        self.has_unsynced_request = False  # it has sent a message that the exchange may not have processed yet
        self.has_silencing_fault = False  # a fault may drop or delay its responses

    @property
    @abstractmethod
    def is_connected(self) -> bool: ...

    @abstractmethod
    def take_message(self, *msg_types: str) -> Message | None:
        """Remove and return the first message in the inbox, or the first whose MsgType(35) is in `msg_types` if any are
        given. Return None on timeout."""

    @abstractmethod
    def take_session_message(self, msg_type: str, predicate: Callable[[Message], bool]) -> Message | None:
        """Return the first session-level message of `msg_type` that satisfies `predicate` and that no step has matched,
        or None on timeout."""

    @abstractmethod
    def sync_requests(self) -> None:
        """Wait until the exchange has processed the party's requests."""

    @abstractmethod
    def receive_pending_messages(self) -> None:
        """Add every message that the exchange has sent so far to the inbox."""

    @abstractmethod
    def list_pending_messages(self) -> list[Message]:
        """Return the messages in the inbox that the steps so far should have matched."""

    @abstractmethod
    def discard_pending_messages(self) -> None: ...

    @abstractmethod
    def list_reports(self) -> list[Message]:
        """Return the messages that the party has received, in order, including those that steps have matched."""

    @abstractmethod
    def wait_for_close(self) -> bool:
        """Wait for the party's connection to close, and return False on timeout."""

    @abstractmethod
    def take_new_messages(self, exchange_name: str) -> list[tuple[str, Message]]:
        """Return the (label, message) evidence since the previous call. The labels call the acceptor
        `exchange_name`."""

    @abstractmethod
    def prepare_for_fault(self) -> None:
        """Complete whatever a fault that is about to be injected must not affect."""

    def record_fault(self, fault_id: int, fault_kind: str, fault_options: Mapping[str, Any]) -> None:
        """Note that the fault `fault_id`, of `fault_kind` and with `fault_options`, was injected on the party's
        port."""
        self.has_silencing_fault |= fault_kind in ("silent", "delay")

    def require_match(self, expected: ExpectedMessage, message: Message | None) -> Message:
        """Return `message`, or raise CaseFailedError if it is None or differs from `expected`."""
        if message is None:
            wait_description = f"within {self.timeout:g} s" if self.is_connected else "and is not connected"
            raise CaseFailedError(
                f"{self.name} received no {expected.name} {wait_description}", [("message", expected.name, "(nothing)")]
            )
        if differences := expected.list_differences(message):
            raise CaseFailedError(
                f"{self.name} received {message.name} #{message.seq}, which differs", differences, message
            )
        return message

    def take_expected_message(self, expected: ExpectedMessage) -> Message:
        """Return the party's next message, or raise CaseFailedError if it differs from `expected`. On a port with
        `pending_new`, skip a PendingNew that differs from `expected`."""
        message = self.take_message()
        is_pending = message and self._may_receive_pending_new and is_pending_new(message.text_by_tag)
        if message and is_pending and expected.list_differences(message):
            message = self.take_message()
        return self.require_match(expected, message)

    def require_empty_inbox(self) -> None:
        for message in self.list_pending_messages():
            reason = f"{self.name} received {message.name} #{message.seq}"
            raise CaseFailedError(reason, [("message", "(nothing)", message.name)], message)
