"""`bulkport send`: log on, send one message, print the responses and log out."""

import secrets
import time
from collections.abc import Callable

from bulkport.errors import ExchangeError
from bulkport.initiator import Initiator
from fixspec import codec
from fixspec.builder.draft import Draft
from fixspec.builder.fields import encode_fields
from fixspec.builder.logon import build_logon
from fixspec.dialect import REJECT_TYPES, Dialect
from fixspec.message import Message
from fixspec.message_types import MsgType


class SingleMessageSession:
    """A session that sends one message. `on_message` is called with (is_sent, message) for each message to display."""

    def __init__(self, session: Initiator, timeout: float, on_message: Callable[[bool, Message], None]) -> None:
        self._session, self._timeout, self._on_message = session, timeout, on_message
        self._test_req_id = f"end-{secrets.token_hex(4)}"

    def _read_until(self, timeout: float, predicate: Callable[[Message], bool]) -> Message | None:
        deadline, matched = time.monotonic() + timeout, None
        while (
            matched is None and time.monotonic() < deadline and (received := self._session.read(deadline)) is not None
        ):
            for message in received:
                if predicate(message):
                    matched = message
                elif message.type not in (MsgType.HEARTBEAT, MsgType.TEST_REQUEST) or (
                    message.type == MsgType.HEARTBEAT and 112 in message
                ):
                    self._on_message(False, self._session.mask_secrets(message))
        return matched

    def log_on(
        self, dialect: Dialect, password: str | None, next_outbound_seq_num: int | None, consume_queued: bool
    ) -> None:
        """Connect and send a Logon in `dialect`, with `password` if given. If `next_outbound_seq_num` is given, use it
        as MsgSeqNum(34) and omit ResetSeqNumFlag(141). Unless `consume_queued` is True, the Logon requests that queued
        ExecutionReports be skipped."""
        session = self._session
        session.connect(self._timeout, reset_seq_nums=True)
        session.next_out, session.adopts_logon_seq_num = next_outbound_seq_num or 1, True
        logon_fields = build_logon(
            dialect, password, reset_seq_nums=not next_outbound_seq_num, skip_queued_reports=not consume_queued
        )
        session.send(MsgType.LOGON, encode_fields(logon_fields.items()))
        response = self._read_until(self._timeout, lambda message: message.type in (MsgType.LOGON, MsgType.LOGOUT))
        if response is None or response.type == MsgType.LOGOUT:
            closed_reason = "the connection was closed, as it is when another client is logged on with that CompID"
            no_response_reason = "no Logon was received" if session.connected else closed_reason
            reason = (
                no_response_reason
                if response is None
                else session.mask_secrets(response).get(58) or "a Logout was received, with no Text"
            )
            raise ExchangeError(f"{codec.from_wire(dict(session.header)[49])} could not log on: {reason}")

    def send_draft(self, draft: Draft, wait_seconds: float) -> str | None:
        """Send the message `draft`, and read responses for `wait_seconds`. Return the reason if the acceptor did not
        process the message, or else None. An order reject counts as processed.

        A TestRequest is sent after `draft`, and its Heartbeat marks the end of the immediate responses."""
        session = self._session
        self._on_message(True, session.send(draft.msg_type, draft.pairs))
        if draft.msg_type == MsgType.LOGOUT:
            self._read_until(self._timeout, lambda message: False)
            return self._find_reject_reason()
        session.send(MsgType.TEST_REQUEST, [(112, self._test_req_id)])
        if not self._read_until(self._timeout, lambda message: message.get(112) == self._test_req_id):
            if not session.connected:
                return self._find_reject_reason() or "the acceptor ended the session after the message"
            raise ExchangeError(f"the message was sent, and then no response arrived for {self._timeout:g} s")
        self._read_until(wait_seconds, lambda message: False)
        if session.connected:
            session.send(MsgType.LOGOUT, [])
            self._read_until(self._timeout, lambda message: message.type == MsgType.LOGOUT)
        return self._find_reject_reason()

    def _find_reject_reason(self) -> str | None:
        received = (message for direction, message in self._session.transcript if direction == "received")
        return next((f"the message got a {message.name}" for message in received if message.type in REJECT_TYPES), None)
