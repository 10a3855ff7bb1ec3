"""Handles one BOE connection: validates its login, and then forwards its frames to the port's session."""

import time
from collections import deque

from loguru import logger

from fixspec.binary.codec import BinaryMessage
from fixspec.framing import GarbledData
from gateway.boe import login
from gateway.boe.codes import LoginStatus, LogoutReason
from gateway.boe.frames import decode_frame, mask_frame
from gateway.boe.login import LoginError, PasswordPolicy
from gateway.boe.session import BoeSession
from gateway.core.stall_monitor import ClientTimeout
from gateway.fix.session.port_registry import PortRegistry
from gateway.journal.database import JournalError
from gateway.transport.link import Link

_POLL_SECONDS = 0.005  # while a login waits for its port, or the client has backlog pages to read
_FAULT_REJECTION_TEXT = "login refused at the tester's request"


class BoeConnectionHandler:
    def __init__(self, ports: PortRegistry, password_policy: PasswordPolicy, link: Link) -> None:
        self._ports, self._password_policy, self._link = ports, password_policy, link
        self._session: BoeSession | None = None
        self._pending_login: tuple[str, float] | None = None  # its frame, and when it was received
        seconds = ports.config.file.limits.logon_seconds
        reason = f"no LoginRequest within {seconds:g} seconds"
        self._login_timeout = ClientTimeout(seconds, lambda: self.reject_connection(reason))

    def _get_attached_session(self) -> BoeSession | None:
        """Return the session, or None before the login and after the session has detached from this connection."""
        return self._session if self._session and self._session.link is self._link else None

    def begin_time_slice(self) -> float | None:
        if self._pending_login:
            self._handle_login(*self._pending_login)
        if (session := self._get_attached_session()) is None:
            return _POLL_SECONDS if self._pending_login else None
        session.begin_time_slice()
        if (is_blocked := session.is_input_blocked) or session.read_delay.paused_since:
            session.read_delay.accumulate_pause_time(self._link, is_blocked)
        return _POLL_SECONDS if is_blocked else None

    def receive_frames(self, frames: deque[str]) -> bool:
        if session := self._get_attached_session():
            session.receive_frames(frames)
            return session.is_input_blocked
        frame = frames.popleft()
        if self._session is None:
            self._login_timeout.cancel()
            self._handle_login(frame, time.monotonic())
        return self._pending_login is not None

    def end_time_slice(self) -> None:
        """Each request was handled as it was read."""

    def handle_garbled_data(self, garbled_data: GarbledData) -> None:
        session = self._get_attached_session()
        transcript = session.transcript if session else self._ports.unknown_client_transcript
        transcript.add_note(f"Received a garbled message: {garbled_data.reason}", "WARNING")
        self.reject_connection(garbled_data.reason)

    def reject_connection(self, reason: str) -> None:
        if session := self._get_attached_session():
            session.end_for_violation(reason)
        elif self._session is None and not self._link.is_closing:
            text, transcript = f"{reason} [BOE-1]", self._ports.unknown_client_transcript
            transcript.add_frame("out", logout := login.encode_logout_response(LogoutReason.PROTOCOL_VIOLATION, text))
            transcript.add_note(f"Closed the connection from {self._link.peer}: {text}", "WARNING")
            self._send_and_close(logout)

    def _send_and_close(self, frame: str) -> None:
        """Commit the history, and then send `frame`, which belongs to no session, and close the connection."""
        self._ports.core.flush()
        self._link.write(frame)
        self._link.close()

    def handle_error(self, error: Exception) -> None:
        if isinstance(error, JournalError):
            self._ports.core.report_failure(error)
        else:
            logger.exception("Closing the BOE connection from {} after an internal error", self._link.peer)
            self._link.abort()

    def handle_disconnect(self) -> None:
        self._login_timeout.cancel()
        if session := self._get_attached_session():
            session.disconnect("The connection was closed")

    def _find_session(self, message: BinaryMessage) -> BoeSession | None:
        ids = message["SessionId"], message["SessionSubId"]
        sessions = (session for session in self._ports.sessions.values() if isinstance(session, BoeSession))
        return next(
            (session for session in sessions if (session.port.session_id, session.port.session_sub_id) == ids), None
        )

    def _handle_login(self, frame: str, received_at: float) -> None:
        """Accept or refuse the connection's first message, `frame`, or defer it while its port is being released."""
        message, self._pending_login = decode_frame(frame), None
        if message.name != "LoginRequest":
            self._ports.unknown_client_transcript.add_frame("in", frame)
            self.reject_connection(f"{message.name} came before a LoginRequest")
            return
        session = self._find_session(message)
        try:
            if message["MatchingUnit"] or message["SequenceNumber"]:
                raise LoginError(LoginStatus.INVALID_MESSAGE, "MatchingUnit or SequenceNumber is not 0")
            if session is None:
                ids = f"{message['SessionId']!a} {message['SessionSubId']!a}"
                raise LoginError(LoginStatus.INVALID_SESSION, f"no port has the session ids {ids}")
            login.validate_password(message, session.port, self._password_policy)
            if session.link and session.link.may_close_soon(time.monotonic() - received_at):
                self._pending_login = frame, received_at
                return
            if session.link:
                raise LoginError(LoginStatus.IN_USE, f"the port is in use from {session.link.peer}")
            first_seq_num = login.find_first_replayed_seq_num(message, session.port, session.next_out - 1)
            if fault := session.faults.fire_matching_fault(("refuse_logon",), frame, is_inbound=True):
                raise LoginError(LoginStatus.DISABLED, fault.text or _FAULT_REJECTION_TEXT, "CTRL-1")
        except LoginError as error:
            self._refuse_login(frame, session, error)
            return
        self._session = session
        session.transcript.add_note(f"Connected from {self._link.peer}")
        session.transcript.add_frame("in", mask_frame(frame))
        session.accept_login(self._link, first_seq_num)
        session.begin_time_slice()

    def _refuse_login(self, frame: str, session: BoeSession | None, error: LoginError) -> None:
        """Refuse the LoginRequest `frame` for `error`. It is recorded with `session`, unless that is None or in use."""
        is_own_history = session is not None and session.link is None
        transcript = session.transcript if session and is_own_history else self._ports.unknown_client_transcript
        encode_response = session.encode_login_response if session else login.encode_login_response
        transcript.add_frame("in", mask_frame(frame))
        transcript.add_frame("out", response := encode_response(error.status, str(error)))
        transcript.add_note(f"Refused a logon from {self._link.peer}: {error.status}: {error}", "WARNING")
        if session:
            session.logon_failure = f"{error.status}: {error}"
        self._send_and_close(response)
