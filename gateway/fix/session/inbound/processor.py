"""Reads a connection's frames in time slices: records each, applies inbound faults, and passes it to the sequencer."""

from collections import deque

from fixspec import codec, tags
from fixspec.masking import mask_frame
from fixspec.message_types import MsgType
from gateway.fix.session.inbound.layout_cache import LayoutCache
from gateway.fix.session.inbound.parsing import is_fast_path_frame, parse_frame
from gateway.fix.session.inbound.sending_time import is_sending_time_recent
from gateway.fix.session.inbound.sequencer import Sequencer
from gateway.fix.session.session import Session
from gateway.transport.link import Link

_BACKLOG_POLL_SECONDS = 0.005  # while the client has backlog pages to read
# Requests that may have a long response. Each ends a time slice.
_BULK_RESPONSE_MSG_TYPES = frozenset(
    {
        MsgType.MARKET_DATA_REQUEST,
        MsgType.SECURITY_STATUS_REQUEST,
        MsgType.SECURITY_DEFINITION_REQUEST,
        MsgType.SECURITY_LIST_REQUEST,
        MsgType.ORDER_MASS_STATUS_REQUEST,
        MsgType.ORDER_MASS_CANCEL_REQUEST,
    }
)


class InboundProcessor:
    def __init__(self, session: Session, link: Link) -> None:
        self._session, self._link = session, link
        session.faults.attach_delay_line(link.delay_line)
        self.sequencer = Sequencer(session, link)
        self._recovery = self.sequencer.recovery
        self._layout_cache = LayoutCache(session.dialect, session.port.tolerance)
        self._deferred_frame: str | None = None  # a frame whose response would be sent ahead of the backlog

    @property
    def is_open(self) -> bool:
        return self._session.link is self._link

    @property
    def is_busy(self) -> bool:
        """True if pending work must finish before another frame is accepted."""
        has_work = self._recovery.has_pending_work or self._deferred_frame or self._session.outbound.is_input_blocked
        return bool(has_work) and self.is_open

    def begin_time_slice(self) -> float | None:
        """Process pending work. Return the delay in seconds before the next time slice, or None if ready to receive
        frames."""
        session, resend = self._session, self._recovery.resend
        if (was_busy := self.is_busy) or session.read_delay.paused_since:
            session.read_delay.accumulate_pause_time(self._link, was_busy)
        if was_busy and session.outbound.is_input_blocked and not resend:
            return _BACKLOG_POLL_SECONDS
        session.begin_time_slice()
        if not (was_busy and self.is_busy):
            return None
        if resend and resend.has_started and self._link.unsent_byte_count:
            return _BACKLOG_POLL_SECONDS
        if frame := self._deferred_frame:
            self._deferred_frame = None
            self._receive_frame(frame)
        else:
            self._recovery.process_pending_work()
        return 0

    def receive_frames(self, frames: deque[str]) -> bool:
        """Consume one or more of `frames`, and return True to yield to the event loop.

        The caller must process the session's request queue before any operation other than another `receive_frames`
        call."""
        session = self._session
        is_fast_path = not (session.faults.active or session.read_delay.seconds or self._recovery.is_active)
        if is_fast_path and self.is_open and self._receive_fast_path_frames(frames):
            return False
        frame = frames.popleft()
        return self.is_open and self._receive_frame(frame)

    def _receive_fast_path_frames(self, frames: deque[str]) -> int:
        """Accept the leading `frames` that match a cached layout and are in sequence, and return the number of accepted
        frames."""
        session, first_seq_num, accepted = self._session, self._session.fix.next_in, []
        sending_time = ""
        for msg_seq_num, request in enumerate(self._layout_cache.match_leading_frames(frames), first_seq_num):
            fields = request.fields
            if fields[tags.MsgSeqNum] != str(msg_seq_num) or (
                sending_time != fields[tags.SendingTime]
                and not is_sending_time_recent(sending_time := fields[tags.SendingTime])
            ):
                break
            session.transcript.add_frame("in", frames.popleft(), request.msg_type)
            accepted.append(request)
        if accepted:
            session.fix.advance_inbound_seq_num(len(accepted))
            session.requests.add_requests(accepted)
        return len(accepted)

    def _receive_frame(self, frame: str) -> bool:
        """Handle `frame` on the slow path, and return True to yield to the event loop."""
        session, is_fast_path = self._session, is_fast_path_frame(frame)
        if session.faults.active or not is_fast_path:
            session.requests.dispatch_queued_requests()
            if session.outbound.is_input_blocked:
                self._deferred_frame = frame
                return True
        if not is_fast_path:
            frame = session.masker.mask_embedded_secrets(frame)
        session.transcript.add_frame("in", frame if is_fast_path else mask_frame(frame))
        if session.faults.active and session.apply_inbound_fault(frame):
            return False
        has_bulk_response = False
        try:
            message = parse_frame(frame)
            if self.sequencer.receive_message(message) and is_fast_path:
                self._layout_cache.sample_message(message)
            has_bulk_response = message.type in _BULK_RESPONSE_MSG_TYPES
        except codec.GarbledError as error:
            session.transcript.add_note(f"Ignored a garbled message: {error}", "WARNING")
        if not self._recovery.is_active:
            return has_bulk_response
        self._recovery.process_pending_work()
        return has_bulk_response or self.is_busy
