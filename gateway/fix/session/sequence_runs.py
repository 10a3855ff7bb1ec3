"""A run is a period in which a port's outbound MsgSeqNum(34) only increases. The journal stores frames by run, so a
number that is used again never brings back the message that had it before."""

from collections.abc import Iterator
from itertools import takewhile
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gateway.fix.session.session import Session


class SequenceRuns:
    def __init__(self, session: Session) -> None:
        self._session, self._core, self._record = session, session.core, session.record
        self._journal_key = f"runs {session.name}"
        # The earlier runs whose numbers below a limit are still valid, as (run, limit).
        self._earlier_runs = self._core.journal.load(self._journal_key, list[tuple[int, int]]) or []

    def start_sequence_run(self, first_seq_num: int = 1) -> None:
        """Start a new sequence run, a series of increasing outbound MsgSeqNum(34) values, at `first_seq_num`. Messages
        with a lower MsgSeqNum can still be resent, except undelivered reports, which are sent as new messages."""
        session, record = self._session, self._record
        session.transcript.before_commit()
        is_holding = record.undelivered is not None and record.undelivered[0] == record.run
        limit = min(first_seq_num, record.undelivered[1]) if record.undelivered and is_holding else first_seq_num
        runs = [(run, min(run_limit, limit)) for run, run_limit in (*self._earlier_runs, (record.run, limit))]
        if (earlier_runs := runs if limit > 1 else []) != self._earlier_runs:
            self._earlier_runs = earlier_runs
            self._core.journal.save_value(self._journal_key, earlier_runs)
        session.transcript.run = record.run = record.run + 1
        if first_seq_num == 1:
            record.run_first_event_id = self._core.exchange.state.counters.event + 1
            record.behind = session.faults.has_lost_report = False

    def iter_sent_frames(self, first_seq_num: int) -> Iterator[tuple[int, object, str]]:
        """Yield (MsgSeqNum, direction, frame) for each resendable message whose MsgSeqNum(34) is at least
        `first_seq_num`."""
        history, name = self._core.history, self._session.name
        for run, limit in self._earlier_runs:
            frames = history.iter_sent_frames(name, run, first_seq_num)
            yield from takewhile(lambda frame: frame[0] < limit, frames)  # noqa: B023
        yield from history.iter_sent_frames(name, self._record.run, first_seq_num)

    def send_undelivered_reports(self) -> None:
        """Send the undelivered reports of earlier sequence runs as new messages."""
        if self._record.undelivered and self._record.undelivered[0] != self._record.run:
            (run, begin_seq_no), self._record.undelivered = self._record.undelivered, None
            self._session.outbound.backlog.add_undelivered_reports(run, begin_seq_no)
