"""Handles one connection: authenticates its Logon, and then forwards its frames to the port's session."""

import time
from collections import deque

from loguru import logger

from fixspec import codec, tags
from fixspec.framing import GarbledData
from fixspec.masking import SecretMasker, mask_frame, truncate_at_secret
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.shared.tool_logon import MAX_MESSAGE_SIZE_TAG, TOOL_MAX_MESSAGE_SIZE
from gateway.core.stall_monitor import ClientTimeout
from gateway.fix.codes import ReasonCode
from gateway.fix.fields import Fields
from gateway.fix.session import logon
from gateway.fix.session.address import Address
from gateway.fix.session.inbound.parsing import parse_frame
from gateway.fix.session.inbound.processor import InboundProcessor
from gateway.fix.session.port_registry import NoPortError, PortRegistry
from gateway.fix.session.reject_text import format_session_text
from gateway.fix.session.session import Session
from gateway.fix.session.state import SessionState
from gateway.journal.database import JournalError
from gateway.transport.link import Link

_POLL_SECONDS = 0.005  # while a Logon waits for a port that is in use
_CONSUME_FLAG = "--consume-queued"
_MAX_SAMPLE_LENGTH = 200  # of garbled input, in a note
_FAULT_REJECTION_TEXT = "logon refused at the tester's request"


class ConnectionHandler:
    def __init__(self, ports: PortRegistry, link: Link) -> None:
        self._ports, self._link = ports, link
        self._session: Session | None = None
        self._inbound: InboundProcessor | None = None
        self._pending_logon: tuple[Message, float] | None = None  # the Logon, and when it was received
        seconds = ports.config.file.limits.logon_seconds
        reason = f"no Logon came within {seconds:g} seconds (logon_seconds) [LIMIT-3]"
        self._logon_timeout = ClientTimeout(seconds, lambda: self.reject_connection(reason))

    def _get_attached_session(self) -> Session | None:
        """Return the session, or None before the Logon and after the session has detached from this connection."""
        return self._session if self._session and self._session.link is self._link else None

    def begin_time_slice(self) -> float | None:
        if self._pending_logon:
            self._route_logon(*self._pending_logon)
            if self._pending_logon:
                return _POLL_SECONDS
        return self._inbound.begin_time_slice() if self._inbound and self._inbound.is_open else None

    def receive_frames(self, frames: deque[str]) -> bool:
        if self._inbound:
            return self._inbound.receive_frames(frames)
        frame = frames.popleft()
        if self._session is None:
            self._handle_first_message(frame)
        return (
            self._pending_logon is not None or self._inbound is not None
        )  # so that the next time slice starts in the session

    def end_time_slice(self) -> None:
        if self._session:
            self._session.requests.dispatch_queued_requests()

    def handle_garbled_data(self, garbled_data: GarbledData) -> None:
        self.end_time_slice()
        masker = self._session.masker if self._session else SecretMasker()
        sample = truncate_at_secret(masker.mask_text(garbled_data.text[: 2 * _MAX_SAMPLE_LENGTH])[:_MAX_SAMPLE_LENGTH])
        if self._session is None:
            hint = (
                "it is TLS, which this exchange is not set up for" if garbled_data.text.startswith("\x16\x03") else None
            )
            self.reject_connection(
                f"the first message is not FIX: {hint or f'{garbled_data.reason}: {sample}'} [FIX-2]"
            )
        elif session := self._get_attached_session():
            session.transcript.add_note(
                f"Ignored {len(garbled_data.text):,} garbled bytes: {garbled_data.reason}: {sample}", "WARNING"
            )

    def reject_connection(self, reason: str) -> None:
        self.end_time_slice()
        if session := self._get_attached_session():
            session.force_logout(f"{ReasonCode.ADMIN}: {reason}")
        elif self._session is None and not self._link.is_closing:
            self._ports.unknown_client_transcript.add_note(
                f"Closed the connection from {self._link.peer}: {reason}", "WARNING"
            )
            self._link.close()

    def handle_error(self, error: Exception) -> None:
        if isinstance(error, JournalError):
            self._ports.core.report_failure(error)
        else:
            logger.exception("Closing the connection from {} after an internal error", self._link.peer)
            self._link.abort()

    def handle_disconnect(self) -> None:
        self._logon_timeout.cancel()
        if session := self._get_attached_session():
            session.disconnect("The connection was closed")

    def _handle_first_message(self, frame: str) -> None:
        try:
            message = parse_frame(SecretMasker().mask_embedded_secrets(frame))
        except codec.GarbledError as error:  # its CompIDs cannot be trusted, so no Logout can be numbered
            self.reject_connection(f"the first message is garbled: {error} [FIX-2]")
            return
        if message.type != MsgType.LOGON:
            self.reject_connection(f"the first message is 35={message.type[:20]}, and must be a Logon [FIX-2]")
            return
        self._logon_timeout.cancel()
        self._route_logon(message, time.monotonic())

    def _route_logon(self, message: Message, received_at: float) -> None:
        fields, has_waited, self._pending_logon = message.fields, self._pending_logon is not None, None
        if has_waited and self._link.has_peer_closed():
            self._ports.unknown_client_transcript.add_frame("in", mask_frame(message.frame))
            self.reject_connection("it left while its Logon waited for the port")
            return
        try:
            session = self._ports.resolve_session(message)
        except NoPortError as error:
            self._reject_unknown_client(
                message, fields, format_session_text(str(error), error.rule), error.closest_session
            )
            return
        if session.link is None:
            self._log_on(session, message, fields)
        elif session.link.may_close_soon(time.monotonic() - received_at):
            self._pending_logon = message, received_at
        else:
            reason = f"port {session.name} is already in use by another connection, from {session.link.peer}"
            self._reject_without_logout(session, message, format_session_text(reason), "the client would count it")

    def _log_on(self, session: Session, message: Message, fields: Fields) -> None:
        """Validate the credentials, `fields` and sequence numbers of the Logon `message`, and then accept or reject the
        Logon for `session`."""
        logon_error = (
            logon.find_credentials_error(fields, session.port, self._ports.access.default_password)
            or logon.find_logon_field_error(message, session.dialect, session.port.tolerance)
            or logon.find_seq_num_error(fields, session.dialect, session.fix.next_in, session.fix.next_out)
        )
        text = logon_error and format_session_text(logon_error)
        if not text and (
            fault := session.faults.fire_matching_fault(("refuse_logon",), message.frame, is_inbound=True)
        ):
            text = format_session_text(fault.text or _FAULT_REJECTION_TEXT, "CTRL-1")
        is_tool = fields.get(str(MAX_MESSAGE_SIZE_TAG)) == TOOL_MAX_MESSAGE_SIZE
        if not text and is_tool and session.has_queued_reports and not session.is_used_only_by_tools:
            reason = f"port {session.name} has reports queued for its own client, and this Logon would consume them"
            self._reject_unknown_client(
                message, fields, format_session_text(f"{reason}; use another port, or {_CONSUME_FLAG}"), None
            )
            return
        # A FIX engine counts a Logout as its next expected message, whatever its MsgSeqNum. That is harmless only for a
        # client that restarts from 1.
        is_restarting = logon.has_reset_flag(fields) or (fields.get(tags.MsgSeqNum) == "1" and session.fix.next_in > 1)
        if text and session.record.behind and not is_restarting:
            self._reject_without_logout(
                session, message, text, "the client would count it for a report that it has missed"
            )
            return
        self._session = session
        session.attach_link(self._link, fields)
        if not text:
            session.transcript.add_note(f"Connected from {self._link.peer}")
            session.is_used_only_by_tools = is_tool and (session.is_used_only_by_tools or session.is_unused)
            session.masker.register_secrets(message.frame)
        session.transcript.add_frame("in", mask_frame(message.frame))
        if not text and not session.apply_inbound_fault(message.frame):
            self._inbound = InboundProcessor(session, self._link)
            session.begin_time_slice()
            self._inbound.sequencer.accept_logon(message)
        if session.state in (SessionState.LOGON_RECEIVED, SessionState.LOGON_REJECTED):
            if text or not session.logon_failure:
                text = text or format_session_text("the Logon was not taken")
                session.force_logout(text, action_text=f"Refused a logon from {self._link.peer}")
            else:
                session.disconnect(f"Refused the logon: {session.logon_failure}", "WARNING")

    def _reject_without_logout(
        self, session: Session, message: Message, reject_reason: str, no_logout_reason: str
    ) -> None:
        """Record `reject_reason` for the Logon `message` and close the connection. `no_logout_reason` states in the
        transcript why no Logout is sent."""
        session.logon_failure = reject_reason
        self._ports.unknown_client_transcript.add_frame("in", mask_frame(message.frame))
        session.transcript.add_note(
            f"Refused a logon from {self._link.peer}, with no Logout, as {no_logout_reason}: {reject_reason}", "WARNING"
        )
        self._link.close()

    def _reject_unknown_client(
        self, message: Message, fields: Fields, text: str, closest_session: Session | None
    ) -> None:
        """Reject the Logon `message`, which has `fields`, with a Logout that has `text` in Text(58). The Logout belongs
        to no session, so no port's sequence numbers change. `closest_session` is the session that most closely matches
        the Logon, if any."""
        transcript, msg_seq_num = (
            self._ports.unknown_client_transcript,
            self._ports.allocate_logout_seq_num(Address.from_logon(fields), fields),
        )
        logout = self._ports.conform_logout(
            logon.build_logout(fields, text, msg_seq_num, time.time_ns()), closest_session
        )
        transcript.add_frame("in", mask_frame(message.frame))
        transcript.add_frame("out", logout)
        transcript.add_note(f"Refused a logon from {self._link.peer}: {text}", "WARNING")
        if closest_session:
            closest_session.logon_failure = text
        self._link.write(logout)
        self._link.close()
