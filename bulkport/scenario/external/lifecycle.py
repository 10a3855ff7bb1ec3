"""Starts and ends an external party's session: its logons, and the clean-up after a scenario."""

import contextlib
import time

from bulkport.external import session_steps
from bulkport.runner.errors import CaseFailedError, CaseSkippedError, CaseTimeoutError
from bulkport.scenario.external.session import UNCREATED_PORT, ExternalSession
from fixspec.message_types import MsgType
from fixspec.versions import VERSIONS

_CLEANUP_TIMEOUT_SECONDS = 2
_LOGON_MARKER, _FIRST_SEQ_NUM_MARKER = b"\x0135=A\x01", b"\x0134=1\x01"


class SessionLifecycle:
    def __init__(self, session: ExternalSession) -> None:
        """Log the client of `session` on and out during one scenario."""
        self._session, self._client, self._sender_comp_id = session, session.client, session.sender_comp_id
        self.is_admitting_logon = self.has_driver_failed = False
        self._logon_cursor = 0  # the history id after the last logon step
        self._has_restored_seq_nums = self._has_failed = self._has_timed_out = False

    def has_reconnected(self) -> bool:
        """Return True if the client has logged on by itself since the last logon step."""
        self._session.refresh_cursor()
        return any(self._session.transcript.iter_messages("out", MsgType.LOGON, self._logon_cursor))

    def _can_continue_seq_nums(self) -> bool:
        """Return True if the next Logon is the first after a reset of the exchange, on a port that outlasts it."""
        return (
            not (self._logon_cursor or self._client.is_session_persistent)
            and self._session.get_port() is not UNCREATED_PORT
        )

    def begin_logon(self, fields: dict[int, str | None]) -> None:
        """Unless the client is logged on, instruct it to log on with the further `fields`, and admit its Logon. The
        first Logon of a scenario may reset the sequence numbers, or continue from the previous scenario."""
        if self._session.is_logged_on():
            return
        if self._session.stream.is_logging_out:
            session_steps.wait_for_disconnect(self._session, self._session.refresh_cursor())
        is_first = not self._logon_cursor
        host, port = self._session.environment.address
        version = VERSIONS[self._session.client_port.fix]
        hint = f"to {self._session.transcript.target_comp_id} at {host}:{port} in {version}"
        hint += ", with a sequence reset or your last session's numbers"
        should_reset = fields.get(141, "Y" if is_first else "N") == "Y"
        fields = {tag: value for tag, value in fields.items() if tag != 141}
        self.is_admitting_logon = True
        if self._client.gate.find_blocked_segment(self._sender_comp_id):
            self.admit_logon()
        elif self._client.operator.is_automated and not self._session.client_port.is_boe:
            # A driver may wait for the Logon response before it replies.
            self._client.gate.grant_permit(self._sender_comp_id)
        session_steps.request_logon(self._session, should_reset, sequence_hint=hint if is_first else "", fields=fields)

    def restore_seq_nums(self) -> None:
        if (seq_nums := self._client.seq_nums.get(self._sender_comp_id)) and self._can_continue_seq_nums():
            self._session.exchange.set_sequence(self._session.comp_id, *seq_nums)
            self._has_restored_seq_nums = True

    def admit_logon(self) -> None:
        """Release a delayed Logon, if one is expected. With MsgSeqNum(34)=1, a first Logon starts a new session."""
        segment = self._client.gate.find_blocked_segment(self._sender_comp_id) if self.is_admitting_logon else None
        if segment and _LOGON_MARKER in segment:
            if _FIRST_SEQ_NUM_MARKER in segment and self._has_restored_seq_nums and self._can_continue_seq_nums():
                self._session.exchange.set_sequence(self._session.comp_id, 1, 1)
            self._has_restored_seq_nums = False
            self._client.gate.release_message(self._sender_comp_id, marker=_LOGON_MARKER)

    def complete_logon(self) -> None:
        session_steps.wait_for_logon(self._session)
        self.is_admitting_logon, self._logon_cursor = False, self._session.refresh_cursor()
        self._session.has_logged_on, self._session.is_expected_offline = True, False
        self._session.stream.logon_rejections.clear()

    def record_outcome(self, failure: CaseFailedError | None) -> None:
        """Count the scenario that ended with `failure` as an absence, if it needed the client and never saw it."""
        is_absent = self.has_driver_failed or bool(
            failure and self.is_admitting_logon and not self._session.has_logged_on
        )
        self._has_timed_out = failure is not None and not failure.message
        self._has_failed = failure is not None
        counts = self._client.absence_counts
        counts[self._sender_comp_id] = counts[self._sender_comp_id] + 1 if is_absent else 0

    def _compute_cleanup_timeout(self) -> float:
        deadline = self._session.cleanup_deadline
        return max(deadline - time.monotonic(), 0) if deadline else _CLEANUP_TIMEOUT_SECONDS

    def log_out_client(self) -> None:
        """End the session, by an instruction if there is a driver, which then does not reconnect by itself."""
        self._session.scripted_logout_count += 1
        if self._client.operator.is_automated and not self.has_driver_failed:
            with contextlib.suppress(CaseFailedError, CaseSkippedError):
                cursor = self._session.send_instruction("logout", f"Log {self._sender_comp_id} out.")
                session_steps.wait_for_disconnect(self._session, cursor, self._compute_cleanup_timeout())
        if self._session.get_port()["logged_on"]:
            cursor = self._session.refresh_cursor()
            self._session.exchange.fault(self._session.comp_id, "logout", text="the scenario has ended")
            with contextlib.suppress(CaseTimeoutError):
                session_steps.wait_for_disconnect(self._session, cursor, self._compute_cleanup_timeout())
            self._session.refresh_cursor()
            if self._has_timed_out and not any(self._session.transcript.iter_messages("in", MsgType.LOGOUT, cursor)):
                self._record_stall()
        self._session.scripted_logout_count -= 1
        self._session.stream.logouts.clear()
        self._session.stream.inbox.clear()

    def _record_stall(self) -> None:
        """Count the scenario as an absence, unless an operator can restart the client."""
        self._client.absence_counts[self._sender_comp_id] += not self._client.has_operator

    def end_session(self) -> None:
        """Cancel the client's open orders, so that its books agree with the next scenario's empty exchange, and log it
        out. If it keeps its session, the caller decides which orders to cancel."""
        self._session.is_closing, self.is_admitting_logon = True, False
        if self._has_failed:  # the client may be stalled or flooding, so that every wait would time out
            self._session.cleanup_deadline = time.monotonic() + _CLEANUP_TIMEOUT_SECONDS
        if self._client.is_session_persistent:
            self._client.gate.unregister_sender(self._sender_comp_id)
        if self._session.get_port() is UNCREATED_PORT:
            return
        self._session.exchange.clear_faults(self._session.comp_id)
        if self._session.is_flooding:
            session_steps.drop_connection(self._session)
            self._record_stall()
            return
        cursor = self._session.refresh_cursor()
        if not self._client.is_session_persistent:
            self._session.cancel_open_orders("the scenario has ended")
        if self._client.has_operator and self._session.refresh_cursor() > cursor:
            with contextlib.suppress(CaseFailedError, CaseSkippedError):
                self._session.wait_for_heartbeat(self._compute_cleanup_timeout())
        if self._session.has_logged_on and not self._client.is_session_persistent:
            self.log_out_client()
            port = self._session.get_port()
            self._client.seq_nums[self._sender_comp_id] = port["next_in"], port["next_out"]
