"""One port's output: message bodies on their way to QuickFIX, and sequenced frames on their way to the connection."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from engine.events import OrderEvent
from fixspec import codec, tags
from fixspec.dialect import ADMIN_TYPES
from gateway.fix.outbound_port import Body, render_body
from gateway.fix.session.backlog import Backlog
from gateway.fix.session.resend import Resend
from gateway.transport.backpressure import Backpressure
from gateway.transport.outbox import Outbox

if TYPE_CHECKING:
    from gateway.fix.session.session import Session


class OutboundQueue:
    """Implements OutboundPort and BacklogOwner for a session."""

    def __init__(
        self, session: Session, max_unsent_bytes: int, encode_reports: Callable[[OrderEvent], list[str]]
    ) -> None:
        self._session, self._core = session, session.core
        self.name, self.port, self.writer, self.fix = session.name, session.port, session.writer, session.fix
        self.backpressure = Backpressure(max_unsent_bytes)
        self.deferred_sends: AbstractContextManager[None] = session.fix.acceptor
        self.uses_extension_packs = False
        self.outbox = Outbox(session.faults)
        self.backlog = Backlog(self, session.core, encode_reports)

    @property
    def logged_on(self) -> bool:
        """True if the port's client is logged on."""
        return self._session.state.is_logged_on

    @property
    def is_input_blocked(self) -> bool:
        """True if input processing is blocked until the backlog drains. False once the connection is closing or the
        exchange has sent a Logout."""
        if not self.backlog.pending_page_count or (link := self._session.link) is None:
            return False
        return not (link.transport.is_closing() or self._session.state.has_sent_logout)

    def send_body(self, body: Body, has_groups: bool = False) -> None:
        if self._session.record.undelivered:
            self._session.runs.send_undelivered_reports()
        if self.backlog.pages:
            self.backlog.add_body(render_body(body), has_groups)
            self._core.register_commit_participant(self._session)
        else:
            self.fix.send(body, has_groups)

    def send_queued_body(self, body: str, has_groups: bool) -> None:
        self.fix.send(body, has_groups)

    def log_warning(self, text: str) -> None:
        self._session.transcript.add_note(text, "WARNING")

    def queue_reports(self, event_ids: list[int]) -> None:
        self._session.runs.send_undelivered_reports()
        self.backlog.add_reports(event_ids)

    def start_task(self, task: Iterator[None]) -> None:
        self.backlog.add_task(task)

    def can_send_page(self) -> bool:
        """Return True if a backlog page may be sent. After the exchange has sent a Logout, pages remain queued for the
        next connection."""
        return not self._session.state.has_sent_logout and self.backpressure.can_send_page(self._session.link)

    def add_frames(self, msg_type: str, frames: list[str]) -> None:
        """Send the sequenced `frames`, which all have `msg_type`, or store `frames` for later delivery if the client is
        not logged on."""
        session = self._session
        if session.state.is_logged_on or (session.state.is_connected and msg_type in ADMIN_TYPES):
            session.transcript.add_frames("out", frames, msg_type)
            self.outbox.frames += frames
        else:
            session.transcript.add_frames("held", frames, msg_type)
            record, msg_seq_num = session.record, int(codec.peek_field(frames[0], tags.MsgSeqNum) or 0)
            record.undelivered, record.behind = record.undelivered or (record.run, msg_seq_num), True
        self._core.register_commit_participant(session)

    def add_resent_frame(self, frame: str) -> None:
        """Send `frame`, which repeats an earlier MsgSeqNum(34), to the logged-on client."""
        self._session.transcript.add_frame("resent", frame)
        self.outbox.frames.append(frame)
        self._core.register_commit_participant(self._session)

    def send_resend_page(self, resend: Resend) -> None:
        session, record = self._session, self._session.record
        session.transcript.before_commit()
        for frame in resend.build_next_page(session.runs.iter_sent_frames):
            self.add_resent_frame(frame if self.port.type == "scripted" else session.conform_frame(frame))
        record.behind &= not resend.is_done
        self.backpressure.paged_link = session.link
        self._core.register_commit_participant(session)
