"""The client's FIX connection during one run: logons, logouts, and the wait until every gap is repaired."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count, takewhile

from bulkport.chaos.playback.errors import BROKEN_SESSION, LOGOUT_BEYOND_GAP, DivergenceError, ReportsDiscardedError
from bulkport.errors import ExchangeError
from bulkport.exchange import Json
from bulkport.external.client_context import SYNC_TIMEOUT_FRACTION, ClientContext
from bulkport.external.session_steps import request_logon
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner import waiting
from fixspec.dialect import GAP_FILLED_TYPES
from fixspec.message_types import MsgType

_MIN_POLL_SECONDS, _MAX_POLL_SECONDS = 0.001, 0.05
_FIRST_RETRY_SECONDS = 0.02  # until a second TestRequest; it doubles for each further one
# FIX does not require a second ResendRequest when a resent message is lost. So the exchange then disconnects a client
# that has not recovered within this time.
_LOST_RESEND_SECONDS = 0.4
_test_req_ids = (f"chaos-{number}" for number in count(1))


class ClientConnection:
    def __init__(self, context: ClientContext, timeout: float, on_refresh: Callable[[], None]) -> None:
        """Track the connection of the client in `context`, which has `timeout` seconds to repair a gap. `on_refresh` is
        called after each read of the history."""
        self._context, self._transcript, self._on_refresh = context, context.transcript, on_refresh
        self._timeout = timeout
        self.port: Json = context.get_port()
        self._port_cursor, self._has_inbound_gap = self._transcript.cursor, False
        self.disconnect_count = 1  # that the steps caused or may yet cause, and one before the first Logon
        if self.port["logged_on"]:
            self._transcript.refresh()
            self.disconnect_count = self._count_logons()
        self._may_reset = not self.port["logged_on"]  # nothing is in flight, so a sequence reset loses nothing
        self._may_discard_reports = False  # the client may reset its numbers although a report is lost
        self.discarded_ids: set[int] = set()  # of the history items that a sequence reset may have lost
        self._confirmed_cursor = -1  # the client has read every message up to here

    @property
    def is_holding_requests(self) -> bool:
        return any(fault["kind"] == "hold" and fault["holding"] for fault in self.port["faults"])

    def _list_withholding_faults(self) -> list[Json]:
        return [fault for fault in self.port["faults"] if fault["kind"] in ("delay", "reorder") and fault["holding"]]

    @property
    def is_withholding_frames(self) -> bool:
        """True if a fault has stopped the outbound messages until a later step."""
        return bool(self._list_withholding_faults())

    @property
    def is_last_message_lost(self) -> bool:
        """True if the newest message in either direction was lost, so that its receiver cannot yet see the gap."""
        newest_by_sender = {message.direction == "in": message for message in self._transcript.messages}
        return any(not message.was_delivered for message in newest_by_sender.values())

    @property
    def has_only_lost_reports(self) -> bool:
        """True if the client is logged on and has missed a report, and nothing else is lost or withheld."""
        requests = (message for message in self.list_unconfirmed_messages() if message.direction == "in")
        is_clear = self.port["logged_on"] and not self.is_withholding_frames
        return is_clear and self.has_undelivered_reports and all(request.was_delivered for request in requests)

    @property
    def has_undelivered_reports(self) -> bool:
        return any(self._iter_undelivered_reports())

    @property
    def is_synchronized(self) -> bool:
        return self._get_activity_cursor() <= self._confirmed_cursor

    def list_unconfirmed_messages(self) -> list[TranscriptMessage]:
        return [message for message in self._transcript.messages if message.id > self._confirmed_cursor]

    def _count_disconnect_faults(self) -> int:
        return sum(fault["kind"] == "disconnect" for fault in self.port["faults"])

    def _count_logons(self) -> int:
        return sum(1 for _ in self._transcript.iter_messages("out", MsgType.LOGON))

    def has_reset_seq_nums(self) -> bool:
        """Return True if the newest Logon or Logout of the exchange is a Logon that starts a new sequence."""
        messages = list(self._transcript.iter_messages("out", (MsgType.LOGON, MsgType.LOGOUT)))
        return any(message.type == MsgType.LOGON and message.seq == 1 for message in messages[-1:])

    def _has_discarded_reports(self) -> bool:
        logons = self._transcript.iter_messages("out", MsgType.LOGON)
        reset_cursor = max((logon.id for logon in logons if logon.seq == 1), default=0)
        return any(report.id < reset_cursor for report in self._iter_undelivered_reports())

    def _iter_new_requests(self) -> Iterator[TranscriptMessage]:
        """Yield the client's messages, newest first, back to its last Logon."""
        for message in reversed(self._transcript.messages):
            if message.direction == "in":
                yield message
                if message.type == MsgType.LOGON:
                    return

    def refresh_state(self) -> None:
        """Read the new messages and the port's state. Fail if the client has ended the session without cause."""
        cursor = self._transcript.refresh()
        # A note records each change of the port's state, except for the sequence numbers. Those matter only in a gap.
        if self._transcript.last_note_cursor > self._port_cursor or (
            self._has_inbound_gap and cursor > self._port_cursor
        ):
            self.port, self._port_cursor = self._context.get_port(), cursor
            self._has_inbound_gap = any(request.seq >= self.port["next_in"] for request in self._iter_new_requests())
        self._context.require_no_flood()
        self._on_refresh()
        if self._may_discard_reports and self._has_discarded_reports():
            raise ReportsDiscardedError(LOGOUT_BEYOND_GAP)
        if self._count_logons() + (not self.port["logged_on"]) > self.disconnect_count:
            self._transcript.refresh()
            reason = f"the client ended the session without cause{self._transcript.error_suffix}"
            raise DivergenceError(BROKEN_SESSION, reason)

    def wait_until(self, condition: Callable[[], object], timeout: float) -> bool:
        """Poll the exchange until `condition` is true. Return False if `timeout` seconds elapse first."""
        poll_seconds = _MIN_POLL_SECONDS

        def poll_exchange(deadline: float) -> bool:
            nonlocal poll_seconds
            self._context.environment.operator.check_aborted()
            time.sleep(poll_seconds)
            poll_seconds = min(poll_seconds * 1.5, _MAX_POLL_SECONDS)
            self.refresh_state()
            return True

        return bool(waiting.wait_until(condition, poll_exchange, timeout))

    def _require_condition(self, condition: Callable[[], object], description: str) -> None:
        timeout = self._context.environment.timeout
        if not self.wait_until(condition, timeout):
            reason = f"waited {timeout:g} s for {description}{self._transcript.error_suffix}"
            raise DivergenceError(BROKEN_SESSION, reason)

    def log_on(self, should_reset_seq_nums: bool | None) -> None:
        """Have the client log on, unless it is logged on. If `should_reset_seq_nums` is None, allow a sequence reset
        after a Logout that lost nothing. A fault may end the new connection at once."""
        logon_count, context, cursor = self._count_logons(), self._context, self._transcript.cursor
        is_first_logon = self._may_reset and not context.has_logged_on
        may_reset = self._may_reset if should_reset_seq_nums is None or is_first_logon else should_reset_seq_nums

        def has_logged_on() -> bool:
            return self.port["logged_on"] or self._count_logons() > logon_count

        if not has_logged_on():
            self._may_discard_reports &= not should_reset_seq_nums
            for fault in self._list_withholding_faults():  # the socket stays open until the delayed frames are written
                context.clear_fault(fault["id"])
            if context.has_logged_on:
                context.announce_event("The connection has ended.")
            self.disconnect_count += may_reset  # the client may reconnect by itself, and then log out to reset
            request_logon(context, should_reset_seq_nums=may_reset)
            # The instruction may have overtaken the end of the connection, and a connected client ignores it.
            if not self.wait_until(has_logged_on, self._timeout * SYNC_TIMEOUT_FRACTION) and context.has_logged_on:
                request_logon(context, should_reset_seq_nums=may_reset)
            self._require_condition(has_logged_on, "the client to log on")
            self.refresh_state()
            if should_reset_seq_nums and self.has_reset_seq_nums():
                self.discarded_ids |= {item.id for item in self.list_unconfirmed_messages() if item.id <= cursor}
            if may_reset and not self.has_reset_seq_nums():
                self._may_discard_reports = True
            elif may_reset and self._count_logons() == logon_count + 1:
                self.disconnect_count -= 1
        self._may_reset, self._context.has_logged_on = False, True

    def log_out(self, request_logout: Callable[[], object]) -> None:
        """Call `request_logout`, and wait for the session to end. Unless a report is lost, the client may then reset
        its sequence numbers."""
        logon_count, has_gap = self._count_logons(), self.has_undelivered_reports
        self._may_discard_reports |= has_gap
        self.disconnect_count += 1
        armed_count = self._count_disconnect_faults()
        request_logout()
        self._require_condition(
            lambda: not self.port["peer"] or self._count_logons() > logon_count, "the session to end after a Logout"
        )
        self._may_reset = self._count_logons() == logon_count and not has_gap
        if self._count_logons() == logon_count and self._count_disconnect_faults() < armed_count:
            self.disconnect_count -= 1  # the fault and the Logout have ended the same connection

    def _iter_undelivered_reports(self) -> Iterator[TranscriptMessage]:
        """Yield each application message that was lost or queued, and has not reached the client since."""
        missing_by_seq_num: dict[int, TranscriptMessage] = {}
        for message in self._transcript.messages:
            if message.direction == "out" and message.type == MsgType.LOGON and message.seq == 1:
                # After a sequence reset, the exchange sends the queued reports as new messages.
                missing_by_seq_num = {seq: lost for seq, lost in missing_by_seq_num.items() if lost.direction != "held"}
            elif message.direction != "in" and message.type not in GAP_FILLED_TYPES:
                if message.direction != "resent" and not message.was_delivered:
                    missing_by_seq_num[message.seq] = message
                elif message.direction == "resent" and message.was_delivered:
                    missing_by_seq_num.pop(message.seq, None)
        yield from (report for report in missing_by_seq_num.values() if report.id not in self.discarded_ids)

    def _get_activity_cursor(self) -> int:
        """Return the history id of the newest message other than a Heartbeat or a TestRequest, or 0."""
        messages = reversed(self._transcript.messages)
        return next((item.id for item in messages if item.type not in (MsgType.HEARTBEAT, MsgType.TEST_REQUEST)), 0)

    def _is_receipt_confirmed(self) -> bool:
        """Return True if the client has echoed a TestRequest that followed all other messages, and no gap is open."""
        activity_cursor = self._get_activity_cursor()
        if activity_cursor > self._confirmed_cursor:
            requests = self._transcript.iter_messages("out", MsgType.TEST_REQUEST, activity_cursor)
            test_req_ids = {request.get(112) for request in requests}
            if not (self.has_undelivered_reports or self._has_inbound_gap) and any(
                heartbeat.get(112) in test_req_ids
                for heartbeat in self._transcript.iter_messages("in", MsgType.HEARTBEAT, activity_cursor)
            ):
                self._confirmed_cursor = activity_cursor
        return activity_cursor <= self._confirmed_cursor

    def _get_probed_cursor(self) -> int:
        """Return the history id of the newest activity if a delivered TestRequest follows it, or else -1."""
        requests = self._transcript.iter_messages("out", MsgType.TEST_REQUEST, cursor := self._get_activity_cursor())
        return cursor if any(request.was_delivered for request in requests) else -1

    def _has_lost_resent_message(self) -> bool:
        """Return True if a resent message was lost on this connection since the client last confirmed receipt."""
        messages = takewhile(lambda item: item.type != MsgType.LOGON, reversed(self.list_unconfirmed_messages()))
        return any(message.direction == "resent" and not message.was_delivered for message in messages)

    def send_test_request(self) -> None:
        with suppress(ExchangeError):  # the client has just disconnected
            self._context.exchange.test_request(self._context.comp_id, next(_test_req_ids))

    def synchronize_with_client(self, may_reveal_gap: bool) -> bool:
        """Wait until each side has every message of the other, and return True. Return False if a fault disconnects the
        client or withholds the messages first or, unless `may_reveal_gap`, if the newest message is lost. Fail if the
        client leaves a gap open.

        A TestRequest reveals a gap and may be gap-filled itself, so another follows each new message, and each
        pause."""
        retry_seconds, start_time = _FIRST_RETRY_SECONDS, time.monotonic()
        probed_cursor, retry_time = self._get_probed_cursor(), start_time + retry_seconds

        def is_blocked() -> bool:
            is_gap_hidden = not may_reveal_gap and self.is_last_message_lost
            return not self.port["logged_on"] or self.is_withholding_frames or is_gap_hidden

        def probe_client() -> bool:
            nonlocal probed_cursor, retry_time, retry_seconds
            if is_blocked() or self._is_receipt_confirmed():
                return True
            if time.monotonic() > start_time + _LOST_RESEND_SECONDS and self._has_lost_resent_message():
                self._context.clear_fault(self._context.exchange.fault(self._context.comp_id, "disconnect"))
                return False
            is_retry = (activity_cursor := self._get_activity_cursor()) == probed_cursor
            if not is_retry or time.monotonic() > retry_time:
                self.send_test_request()
                retry_seconds = retry_seconds * 2 if is_retry else _FIRST_RETRY_SECONDS
                probed_cursor, retry_time = activity_cursor, time.monotonic() + retry_seconds
            return False

        if not self.wait_until(probe_client, self._timeout):
            raise self._build_stall_error()
        return not is_blocked()

    def _build_stall_error(self) -> DivergenceError:
        last_request = next((item for item in reversed(self._transcript.messages) if item.direction == "in"), None)
        if report := next(self._iter_undelivered_reports(), None):
            reason = f"the client never recovered the exchange's {report.name} #{report.seq}, which it had missed"
            return DivergenceError(BROKEN_SESSION, reason, message=report)
        if last_request and self._has_inbound_gap and not last_request.is_poss_dup:
            reason = f"the client did not fill the gap from its MsgSeqNum {self.port['next_in']}"
        else:
            reason = "the client stopped responding to TestRequests, as if it still waited for a missing message"
        return DivergenceError(BROKEN_SESSION, f"{reason}{self._transcript.error_suffix}")
