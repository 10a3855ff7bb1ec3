"""One port's BOE session: its connection, sequence numbers, replay, heartbeats and logout."""

import time
from collections import deque

from fixspec.binary.boe import (
    HEARTBEAT_INTERVAL_SECONDS,
    MATCHING_UNIT,
    SESSION_MESSAGE_NAMES,
    SILENCE_TIMEOUT_SECONDS,
)
from gateway.boe import codes, login
from gateway.boe.codes import LoginStatus, LogoutReason
from gateway.boe.dispatcher import BoeDispatcher
from gateway.boe.frames import BoeFrameFormat, decode_frame, mask_frame
from gateway.boe.outbound import NAMES_BY_TYPE_TEXT, BoeOutbound
from gateway.boe.replay import Replay
from gateway.boe.responses import NEW_ORDER_NAMES, QUOTE_UPDATE_NAMES
from gateway.configuration.schema import PortSection
from gateway.fix.session.inbound.held_requests import HeldRequests
from gateway.fix.session.port_session import PortSession, SessionServices
from gateway.journal.writer import SessionRecord
from gateway.transport.link import Link

_MAX_SEQ_NUM = 2**32 - 1
_ZERO_UNIT = "\0\0"  # MatchingUnit and Reserved
_NEXT_SEQ_NUM = "\0" * 4
# By the MessageType, MatchingUnit and Reserved of a valid header.
_BURST_NAMES = {
    type_text + _ZERO_UNIT: name
    for type_text, name in NAMES_BY_TYPE_TEXT.items()
    if name in (*NEW_ORDER_NAMES, *QUOTE_UPDATE_NAMES, "ModifyOrder", "CancelOrder")
}
_PURGE_UNIT = f"{MATCHING_UNIT:c}\0"


class BoeSession(PortSession):
    outbound: BoeOutbound
    _dispatcher: BoeDispatcher

    def __init__(self, services: SessionServices, port: PortSection, record: SessionRecord) -> None:
        self.frame_format = BoeFrameFormat()
        super().__init__(services, port, record, self.frame_format)
        self.replay: Replay | None = None
        self.is_live = False  # the client is logged on, and has been sent every sequenced message
        self._is_logout_pending = False  # a LogoutRequest waits for the end of the replay
        self._last_input_time = self._last_output_time = 0.0  # by time.monotonic
        self.outbound = BoeOutbound(self, services)
        self._dispatcher = BoeDispatcher(self.outbound, services)
        self.held_requests = HeldRequests(
            self.faults, self._dispatcher, self.outbound.writer.dialect, self._dispatcher.parse_request
        )
        self.outbound.pending_requests = self.held_requests.pending_requests
        self.core.router.add_port(self.outbound, self.core.exchange.state.member_by_efid[port.efid])

    @property
    def logged_on(self) -> bool:
        return self.link is not None

    @property
    def next_in(self) -> int:
        return self.record.next_in

    @property
    def next_out(self) -> int:
        return self.record.next_out

    # Login and replay

    def encode_login_response(self, status: str, text: str) -> str:
        return login.encode_login_response(status, text, self.next_in - 1, self.next_out - 1)

    def accept_login(self, link: Link, first_seq_num: int) -> None:
        """Attach `link`, whose login is valid, and start the replay from `first_seq_num`. The replay begins in a later
        iteration of the event loop, so a request that was sent with the login is rejected."""
        self.link, self.logon_failure, self._is_logout_pending = link, None, False
        self._last_input_time = self._last_output_time = time.monotonic()
        self.frame_format.last_replayed_seq_num = 0
        self.read_delay.clear_delay()
        self.faults.attach_delay_line(link.delay_line)
        self.outbound.write_frame(self.encode_login_response(LoginStatus.ACCEPTED, "Accepted"))
        self.replay = Replay(self, first_seq_num)
        self.core.scheduler.add_worker(self.replay)

    def complete_replay(self) -> None:
        self.replay, self.is_live, self.record.behind = None, True, False
        self.outbound.write_frame(login.REPLAY_COMPLETE)
        if self._is_logout_pending:
            self._respond_to_logout()
        else:
            self._dispatcher.handle_logon()

    # Inbound

    def begin_time_slice(self) -> None:
        self.read_delay.accumulate_stall_time()
        self.last_received_at, self._last_input_time = time.time_ns(), time.monotonic()
        self.core.register_commit_participant(self)

    @property
    def is_input_blocked(self) -> bool:
        """True if the client's next message must wait for the backlog, so that responses keep their order."""
        link = self.link
        return bool(
            self.is_live and self.outbound.backlog.pending_page_count and link and not link.transport.is_closing()
        )

    def receive_frames(self, frames: deque[str]) -> None:
        """Consume `frames`, until the session ends or has a backlog."""
        link, record, faults, backlog_pages = self.link, self.record, self.faults, self.outbound.backlog.pages
        while frames and self.link is link:
            if self.is_live and not (faults.active or faults.has_unsent_frames) and self._receive_burst(frames):
                if backlog_pages:
                    return
                continue
            frame = frames.popleft()
            name = NAMES_BY_TYPE_TEXT[frame[4:6]]
            is_session_message = name in SESSION_MESSAGE_NAMES
            self.transcript.add_frame("in", mask_frame(frame) if is_session_message else frame, name)
            if self._is_logout_pending or (faults.active and self.apply_inbound_fault(frame)):
                continue
            seq_num = int.from_bytes(frame[8:12].encode("latin-1"), "little")
            if frame[6:8] != _ZERO_UNIT and (name, frame[6:8]) != ("PurgeOrders", _PURGE_UNIT):
                self.end_for_violation(f"MatchingUnit or Reserved is not 0 in {name}")
            elif is_session_message:
                self._handle_session_message(name, seq_num)
            elif not record.next_in <= (seq_num := seq_num or record.next_in) <= _MAX_SEQ_NUM:
                self.end_for_violation(f"SequenceNumber {seq_num} is not above {record.next_in - 1}")
            else:
                record.next_in = seq_num + 1
                self._handle_intercepted_request(name, frame)
                if backlog_pages:
                    return

    def _receive_burst(self, frames: deque[str]) -> bool:
        """Consume the leading orders, modifies, cancels and quote updates of `frames` that have a valid header, and
        return True if there are any. Each stage runs on all of them, which is faster than one at a time."""
        next_in, names, burst = self.record.next_in, [], []
        for frame in frames:
            if (name := _BURST_NAMES.get(frame[4:8])) is None:
                break
            if frame[8:12] == _NEXT_SEQ_NUM:
                seq_num = next_in
            else:
                seq_num = int.from_bytes(frame[8:12].encode("latin-1"), "little")
            if not next_in <= seq_num <= _MAX_SEQ_NUM:
                break
            next_in = seq_num + 1
            names.append(name)
            burst.append(frame)
        if not burst:
            return False
        for _ in burst:
            frames.popleft()
        self.record.next_in = next_in
        self.transcript.add_mixed_frames("in", burst, names)
        self._dispatcher.handle_burst(names, burst)
        return True

    def _handle_intercepted_request(self, message_name: str, frame: str) -> None:
        """Handle the application message `frame` unless a replay rejects it or a fault holds it."""
        if not self.is_live or self.faults.is_frame_unsent(login.REPLAY_COMPLETE):
            self.outbound.send_reject(decode_frame(frame), codes.REPLAY_REASON)
        elif not (self.faults.active and self.held_requests.intercept_request(self._dispatcher.parse_request(frame))):
            self._dispatcher.handle_frame(message_name, frame)

    def _handle_session_message(self, message_name: str, seq_num: int) -> None:
        if message_name == "LoginRequest":
            self.end_for_violation("a second LoginRequest on one connection")
        elif seq_num:
            self.end_for_violation(f"SequenceNumber is not 0 in {message_name}")
        elif message_name == "ClientHeartbeat":
            self.last_heartbeat_at = self.last_received_at
        elif self.is_live:
            self._respond_to_logout()
        else:
            self._is_logout_pending = True

    # Timers

    def _compensate_for_read_delay(self, delay_seconds: float) -> None:
        self._dispatcher.throttle.grant_extra_tokens(delay_seconds)
        self._last_input_time = time.monotonic()

    def run_timers(self) -> None:
        self.read_delay.accumulate_stall_time()
        now, outbound = time.monotonic(), self.outbound
        if now - self._last_input_time >= SILENCE_TIMEOUT_SECONDS:
            self.end_for_violation(f"no message or heartbeat for {SILENCE_TIMEOUT_SECONDS} seconds")
            return
        if not outbound.has_sent and now - self._last_output_time >= HEARTBEAT_INTERVAL_SECONDS:
            outbound.write_frame(login.SERVER_HEARTBEAT)
        if outbound.has_sent:
            self._last_output_time, outbound.has_sent = now, False

    # Logout and disconnect

    def _end_session(self, logout_reason: str, text: str, log_level: str) -> None:
        if self.link:
            self.outbound.write_frame(login.encode_logout_response(logout_reason, text))
            self.disconnect(f"Logged out: {text}", log_level)

    def _respond_to_logout(self) -> None:
        self._end_session(LogoutReason.USER_REQUESTED, "as the client asked", "INFO")

    def end_for_violation(self, text: str) -> None:
        self.last_reject = f"{text} [BOE-1]"
        self._end_session(LogoutReason.PROTOCOL_VIOLATION, self.last_reject, "WARNING")

    def log_out(self, text: str) -> None:
        self.force_logout(text, "INFO")

    def force_logout(self, text: str, log_level: str = "WARNING") -> None:
        self._end_session(LogoutReason.ADMINISTRATIVE, text, log_level)

    def disconnect(self, text: str, log_level: str = "INFO") -> None:
        self.transcript.add_note(text, log_level)
        link, self.link, self.replay, self.is_live = self.link, None, None, False
        self.outbound.outbox.stage_close(link)
        self.outbound.backlog.tasks.clear()
        self.core.register_commit_participant(self)
        if link:
            self._report_disconnect()

    # Sequence numbers

    def set_seq_nums(self, next_in: int | None, next_out: int | None) -> None:
        """If `next_out` is lower than the current value, the messages before it can no longer be replayed."""
        record = self.record
        self.transcript.before_commit()
        if next_out and next_out < record.next_out:
            self.transcript.run = record.run = record.run + 1
            self.frame_format.last_replayed_seq_num = 0
        record.next_in, record.next_out = next_in or record.next_in, next_out or record.next_out
        self.transcript.add_note(f"Sequence numbers set: next in {record.next_in}, next out {record.next_out}")
        self.core.register_commit_participant(self)

    def end_day(self, text: str, should_reset_seq_nums: bool) -> None:
        self._end_session(LogoutReason.END_OF_DAY, text, "INFO")
        if should_reset_seq_nums:
            self.set_seq_nums(1, 1)

    def _restart_sequences(self) -> None:
        self.set_seq_nums(1, 1)
