"""Sends a client the sequenced messages that it missed, one page at a time and subject to backpressure."""

from itertools import islice
from typing import TYPE_CHECKING

from gateway.fix.outbound_port import PAGE_SIZE

if TYPE_CHECKING:
    from gateway.boe.session import BoeSession


class Replay:
    """A PagedWorker. Messages that are numbered meanwhile join the replay, so the client gets every number in order."""

    def __init__(self, session: BoeSession, first_seq_num: int) -> None:
        self._session, self._next_seq_num = session, first_seq_num

    @property
    def pending_page_count(self) -> int:
        session = self._session
        return (session.next_out - self._next_seq_num) // PAGE_SIZE + 1 if session.replay is self else 0

    def process_page(self) -> bool:
        session = self._session
        if not session.outbound.can_send_page():
            return False
        page = []
        if self._next_seq_num < session.next_out:
            session.transcript.before_commit()
            frames = session.core.history.iter_sent_frames(session.name, session.record.run, self._next_seq_num)
            page = list(islice(frames, PAGE_SIZE))
        for seq_num, _, frame in page:
            session.outbound.write_frame(frame, "resent")
            self._next_seq_num, session.frame_format.last_replayed_seq_num = seq_num + 1, seq_num
        if len(page) < PAGE_SIZE and not session.outbound.backlog.pages:
            session.complete_replay()
        return bool(page) or session.replay is not self
