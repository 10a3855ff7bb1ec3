"""The session of a party that Bulkport plays. It delivers messages strictly in arrival order."""

import itertools
from collections.abc import Callable

from bulkport.initiator import Initiator, Session
from bulkport.runner.errors import CaseFailedError
from bulkport.runner.waiting import wait_until
from bulkport.scenario.party import QUIET_SECONDS, SESSION_TYPES, Party
from bulkport.scenario.target import load_party_dialect
from fixspec import codec
from fixspec.builder.logon import build_header
from fixspec.message import Message
from fixspec.message_types import MsgType

_SYNC_ID_PREFIX = "scenario-mark-"


def _is_sync_message(message: Message) -> bool:
    return (message.get(112) or "").startswith(_SYNC_ID_PREFIX)


def create_fix_session(settings: dict[str, str], address: tuple[str, int]) -> Initiator:
    """Return a disconnected session for the party with `settings` and the acceptor at `address`."""
    dialect = load_party_dialect(settings)
    sub_ids = settings.get("sender_sub_id") or None, settings.get("target_sub_id") or None
    header = build_header(dialect, settings["comp_id"], settings["target_comp_id"], *sub_ids)
    return Initiator(address, dialect.version.begin_string, header, None, dialect)


class PlayedParty(Party):
    sync_request_name = "a TestRequest"

    def __init__(
        self,
        name: str,
        settings: dict[str, str],
        session: Session,
        timeout: float,
        is_ignored: Callable[[Message], bool],
    ) -> None:
        super().__init__(name, settings, timeout)
        self.password, self._is_ignored = settings.get("password"), is_ignored
        self.session = session
        self.inbox: list[Message] = []
        self.has_logged_on = False
        self._reports: list[Message] = []
        self._logged_count = 0
        self.sends_heartbeats = True  # False while a step expects a TestRequest, which only silence causes
        self._sync_counter = itertools.count(1)
        self._consumed_indexes: set[int] = (
            set()
        )  # transcript indexes of the session-level messages that steps have matched

    @property
    def is_connected(self) -> bool:
        return self.session.connected

    def send_message(self, msg_type: str, pairs: codec.FieldPairs) -> Message:
        if not self.session.connected:
            raise CaseFailedError(f"{self.name} is not logged on")
        self.has_unsynced_request = True
        return self.session.send(msg_type, pairs)

    def receive_message(self, deadline: float) -> bool:
        """Read one message into the inbox, waiting until `deadline` at the latest. Return False once disconnected."""
        try:
            messages = self.session.read(deadline, sends_heartbeats=self.sends_heartbeats)
        except KeyError, ValueError:  # such as a ResendRequest with no range
            transcript = reversed(self.session.transcript)
            last_received = next((message for direction, message in transcript if direction == "received"), None)
            self.session.close()
            raise CaseFailedError(
                f"{self.name} received a message that breaks FIX's rules", [], last_received
            ) from None
        self._reports += messages or ()
        self.inbox += [
            message for message in messages or () if message.type not in SESSION_TYPES and not self._is_ignored(message)
        ]
        return self.session.connected

    def read_until(self, condition: Callable[[], object], timeout: float | None = None) -> bool:
        """Read messages into the inbox until `condition` returns a truthy value. Return False if `timeout` seconds
        elapse or the session ends first."""
        return bool(wait_until(condition, self.receive_message, self.timeout if timeout is None else timeout))

    def take_message(self, *msg_types: str) -> Message | None:
        def find_next_message() -> Message | None:
            return next((candidate for candidate in self.inbox if not msg_types or candidate.type in msg_types), None)

        self.read_until(find_next_message)
        if message := find_next_message():
            self.inbox.remove(message)
        return message

    def take_session_message(self, msg_type: str, predicate: Callable[[Message], bool]) -> Message | None:
        def find_matching_indexes() -> list[int]:
            return [
                index
                for index, (direction, candidate) in enumerate(self.session.transcript)
                if direction == "received"
                and index not in self._consumed_indexes
                and not _is_sync_message(candidate)
                and predicate(candidate)
            ]

        self.sends_heartbeats = msg_type != MsgType.TEST_REQUEST
        has_match, self.sends_heartbeats = self.read_until(find_matching_indexes), True
        if not has_match:
            return None
        self._consumed_indexes.add(index := find_matching_indexes()[0])
        return self.session.transcript[index][1]

    def sync_session(self, timeout: float | None = None) -> bool:
        """Send a TestRequest and read messages until the matching Heartbeat arrives, so that every earlier message from
        the exchange is received without a fixed delay. Return False if `timeout` seconds elapse first."""
        self.has_unsynced_request = False
        if not self.session.connected:
            return True
        test_req_id, transcript, start_index = (
            f"{_SYNC_ID_PREFIX}{next(self._sync_counter)}",
            self.session.transcript,
            len(self.session.transcript),
        )
        self.session.send(MsgType.TEST_REQUEST, [(112, test_req_id)])

        def has_heartbeat_response() -> bool:
            responses = (
                candidate
                for direction, candidate in transcript[start_index:]
                if direction == "received" and candidate.get(112) == test_req_id
            )
            # only once no earlier gap is open
            return any(candidate.seq < self.session.next_in for candidate in responses)

        return self.read_until(has_heartbeat_response, timeout) or not self.session.connected

    def sync_requests(self) -> None:
        self.sync_session(QUIET_SECONDS if self.has_silencing_fault else None)

    def receive_pending_messages(self) -> None:
        if not self.sync_session(QUIET_SECONDS if self.has_silencing_fault else None) and not self.has_silencing_fault:
            raise CaseFailedError(
                f"{self.name} received no response to {self.sync_request_name} within {self.timeout:g} s"
            )

    def list_pending_messages(self) -> list[Message]:
        return self.inbox

    def discard_pending_messages(self) -> None:
        self.inbox.clear()

    def list_reports(self) -> list[Message]:
        return self._reports

    def wait_for_close(self) -> bool:
        return self.read_until(lambda: not self.session.connected)

    def take_new_messages(self, exchange_name: str) -> list[tuple[str, Message]]:
        entries, self._logged_count = self.session.transcript[self._logged_count :], len(self.session.transcript)
        return [
            (f"{self.name} -> {exchange_name}" if direction == "sent" else f"{exchange_name} -> {self.name}", message)
            for direction, message in entries
            if not _is_sync_message(message)
        ]

    def prepare_for_fault(self) -> None:
        """Do nothing: the steps have already read what they matched."""

    def log_out(self) -> Message | None:
        self.send_message(MsgType.LOGOUT, [])
        response = self.take_message(MsgType.LOGOUT)
        self.session.close()
        return response
