"""What a connection to the spin server and one to the gap request proxy share: framing, login and heartbeats."""

import hmac
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from loguru import logger

from fixspec.binary.codec import BinaryMessage, MalformedError
from fixspec.binary.pitch import ACCEPTED, PITCH, decode_block
from fixspec.framing import GarbledData
from fixspec.shared.escaping import escape_line
from gateway.configuration.feed import FeedSection
from gateway.core.core import Core
from gateway.feed.block_sender import BlockSender
from gateway.journal.database import JournalError
from gateway.transport.faults import FaultInjector
from gateway.transport.link import Link

_SILENCE_TIMEOUT_SECONDS = 10  # two of the client's heartbeats
_NOT_AUTHORIZED, _SESSION_IN_USE, _INVALID_SESSION = "N", "B", "S"


@dataclass
class RecoveryServer:
    """The state that one server's connections share."""

    name: str
    core: Core
    settings: FeedSection
    login_timeout_seconds: float
    max_unsent_bytes: int
    faults: FaultInjector
    add_note: Callable[[str, str], None]  # with a log level
    sessions: dict[RecoverySession, None] = field(default_factory=dict)

    def list_logged_on_sessions(self) -> list[RecoverySession]:
        return [session for session in self.sessions if session.session_sub_id is not None]

    def fire_unconditional_fault(self) -> None:
        """Close every logged-on connection, if there is one and a `disconnect` fault with no `match` is set."""
        if (sessions := self.list_logged_on_sessions()) and (fault := self.faults.find_unconditional_fault()):
            self.faults.record_fault_trigger(fault)
            for session in sessions:
                session.close_connection("a `disconnect` fault fired", "INFO")


def _is_login_value_valid(configured_value: str | None, actual_value: str) -> bool:
    return configured_value is None or hmac.compare_digest(configured_value.encode(), actual_value.encode())


class RecoverySession:
    """A FrameHandler. A subclass fills `request_handlers`."""

    def __init__(self, server: RecoveryServer, link: Link) -> None:
        self.server, self.link = server, link
        self.session_sub_id: str | None = None  # set by an accepted Login
        self.request_handlers: dict[str, Callable[[BinaryMessage], None]] = {}  # by message name
        self.sender = BlockSender(
            server.core, link, server.faults, 0, lambda: self.close_connection("a `disconnect` fault fired", "INFO")
        )
        self._deadline = time.monotonic() + server.login_timeout_seconds
        server.sessions[self] = None

    @property
    def is_open(self) -> bool:
        return self in self.server.sessions

    def add_note(self, text: str, level: str = "INFO") -> None:
        self.server.add_note(f"{self.server.name} {self.link.peer}: {text}", level)

    def send_message(self, message_name: str, **values: object) -> None:
        self.sender.queue_messages([PITCH.encode(message_name, values)])

    def close_connection(self, reason: str, level: str = "WARNING") -> None:
        """Log `reason` at `level`, and close the connection after the queued responses."""
        if self.is_open:
            del self.server.sessions[self]
            self.add_note(f"closed the connection: {reason}", level)
            self.sender.queue_close()

    def run_timers(self) -> None:
        if time.monotonic() > self._deadline and not self.link.unread_byte_count:
            is_logged_on = self.session_sub_id is not None
            self.close_connection(
                f"no heartbeat for {_SILENCE_TIMEOUT_SECONDS} seconds" if is_logged_on else "no Login (logon_seconds)"
            )
        elif self.session_sub_id is not None:
            self.sender.queue_heartbeat_if_due()

    def handle_login(self) -> None:
        """Send what follows an accepted Login."""

    def _find_login_error(self, login: BinaryMessage) -> tuple[str, str] | None:
        """Return the Status and the reason for rejecting `login`, or None."""
        settings, session_sub_id = self.server.settings, login["SessionSubId"]
        if not _is_login_value_valid(settings.session_sub_id, session_sub_id):
            return _INVALID_SESSION, f"there is no SessionSubId {escape_line(session_sub_id)}"
        for name, value in (("Username", settings.username), ("Password", settings.password)):
            if not _is_login_value_valid(value, login[name]):
                return _NOT_AUTHORIZED, f"wrong {name}"
        for session in self.server.sessions:
            if session.session_sub_id == session_sub_id and not session.link.has_peer_closed():
                return _SESSION_IN_USE, f"the session is in use by {session.link.peer}"
        return None

    def _receive_login(self, login: BinaryMessage) -> None:
        error = self._find_login_error(login)
        self.send_message("LoginResponse", Status=error[0] if error else ACCEPTED)
        if error:
            self.close_connection(f"Login rejected with Status {error[0]}: {error[1]}")
            return
        self.session_sub_id = login["SessionSubId"]
        self.add_note(str(login))
        self.handle_login()
        self.server.fire_unconditional_fault()

    def _receive_message(self, frame: bytes) -> None:
        if PITCH.find_layout(frame) is None:
            raise MalformedError(f"MessageType 0x{frame[1]:02X} is unknown")
        message = PITCH.decode(frame)
        if self.session_sub_id is None:
            if message.name != "Login":
                raise MalformedError(f"{message.name} came before a Login")
            self._receive_login(message)
        elif handle_request := self.request_handlers.get(message.name):
            handle_request(message)
        else:
            raise MalformedError(f"{message.name} is not valid here; send {' or '.join(self.request_handlers)}")

    def receive_frames(self, frames: deque[str]) -> bool:
        try:
            block = decode_block(frames.popleft().encode("latin-1"))
            if block.sequence:
                raise MalformedError(f"HdrSequence is {block.sequence}, and must be 0")
            for frame in block.messages:
                if self.is_open:
                    self._receive_message(frame)
        except MalformedError as error:
            self.close_connection(str(error))
        if self.session_sub_id is not None:
            self._deadline = time.monotonic() + _SILENCE_TIMEOUT_SECONDS
        return False

    def handle_garbled_data(self, garbled_data: GarbledData) -> None:
        self.close_connection(garbled_data.reason)

    def reject_connection(self, reason: str) -> None:
        self.close_connection(reason)

    def begin_time_slice(self) -> float | None:
        return None

    def end_time_slice(self) -> None:
        if self.link.unsent_byte_count > self.server.max_unsent_bytes:
            self.close_connection("the client does not read its responses (max_unsent_bytes) [LIMIT-3]")

    def handle_error(self, error: Exception) -> None:
        if isinstance(error, JournalError):
            self.server.core.report_failure(error)
        else:
            logger.opt(exception=error).error("A request to the {} failed", self.server.name)
            self.close_connection("an internal error occurred")

    def handle_disconnect(self) -> None:
        if self.is_open:
            del self.server.sessions[self]
            if self.session_sub_id is not None:
                self.add_note("disconnected")
