"""A port's outbound queue. It is sent in order, one page at a time, subject to backpressure.

MsgSeqNum(34) is assigned when a message is sent. Pages are journaled, so a crash loses none. A task is a long response
that is generated incrementally, such as a SecurityList: it runs when no page is queued, and is discarded when its
connection closes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Protocol

from engine.events import OrderEvent
from gateway.core.core import Core
from gateway.fix.outbound_port import PAGE_SIZE
from gateway.fix.session.resend import strip_session_header
from gateway.journal.pending_pages import BacklogPage, BodyPage, HeldPage, ReportPage

_EXHAUSTED = object()


class BacklogOwner(Protocol):
    name: str
    deferred_sends: AbstractContextManager[None]  # buffers the messages of a page, and encodes them on exit

    def can_send_page(self) -> bool: ...

    def send_queued_body(self, body: str, has_groups: bool) -> None:
        """Assign the next sequence number to the message `body`, and send it."""


class Backlog:
    def __init__(self, owner: BacklogOwner, core: Core, encode_reports: Callable[[OrderEvent], list[str]]) -> None:
        self._owner, self._core, self._journal, self._encode_reports = owner, core, core.journal, encode_reports
        self.pages: deque[tuple[int, BacklogPage]] = deque(
            core.journal.load_pending_pages(owner.name, BacklogPage)
        )  # (number, page)
        self.tasks: deque[Iterator[None]] = deque()
        self.body_bytes = sum(_count_body_bytes(page) for _, page in self.pages)
        if self.pages:
            core.scheduler.add_worker(self)

    @property
    def pending_page_count(self) -> int:
        return len(self.pages) + len(self.tasks)

    def _save_page(self, page_number: int, page: BacklogPage | None) -> None:
        self._journal.save_pending_page(self._owner.name, page_number, page)

    def _append_page(self, page: BacklogPage) -> None:
        self.pages.append((self.pages[-1][0] + 1 if self.pages else 0, page))
        self._save_page(*self.pages[-1])
        self._core.scheduler.add_worker(self)

    def add_reports(self, event_ids: list[int]) -> None:
        last_page = self.pages[-1][1] if self.pages else None
        if isinstance(last_page, ReportPage) and len(last_page.ids) + len(event_ids) <= PAGE_SIZE:
            last_page.ids += event_ids
            self._save_page(*self.pages[-1])
        else:
            for start in range(0, len(event_ids), PAGE_SIZE):
                self._append_page(ReportPage(event_ids[start : start + PAGE_SIZE]))

    def add_body(self, body: str, has_groups: bool) -> None:
        """Append the message `body` to the backlog, which must already contain at least one page. `has_groups` is True
        if `body` contains a repeating group."""
        last_page = self.pages[-1][1]
        self.body_bytes += len(body)
        if isinstance(last_page, BodyPage) and len(last_page.bodies) < PAGE_SIZE:
            last_page.bodies.append((body, has_groups))
            self._save_page(*self.pages[-1])
        else:
            self._append_page(BodyPage([(body, has_groups)]))

    def add_undelivered_reports(self, run_number: int, first_seq_num: int) -> None:
        """Prepend the undelivered reports of sequence run `run_number`, starting at `first_seq_num`, since these
        reports are older than every queued page. Send the first page immediately."""
        self.pages.appendleft((self.pages[0][0] - 1 if self.pages else 0, HeldPage(run_number, first_seq_num)))
        self._send_page()
        self._core.scheduler.add_worker(self)

    def add_task(self, task: Iterator[None]) -> None:
        """Queue `task`, a generator that yields between pages. If the backlog is empty, run `task` immediately until
        its first yield."""
        if self.pending_page_count or next(task, _EXHAUSTED) is not _EXHAUSTED:
            self.tasks.append(task)
            self._core.scheduler.add_worker(self)

    def discard_pending_work(self) -> None:
        while self.pages:
            self._save_page(self.pages.pop()[0], None)
        self.tasks.clear()
        self.body_bytes = 0

    def process_page(self) -> bool:
        if not self._owner.can_send_page():
            return False
        with self._owner.deferred_sends:
            if self.pages:
                self._send_page()
            elif next(task := self.tasks.popleft(), _EXHAUSTED) is not _EXHAUSTED:
                self.tasks.appendleft(task)
        return True

    def _send_page(self) -> None:
        page_number, page = self.pages.popleft()
        self._save_page(page_number, None)
        self.body_bytes -= _count_body_bytes(page)
        bodies: Iterable[tuple[str, bool]]
        if isinstance(page, BodyPage):
            bodies = page.bodies
        elif isinstance(page, ReportPage):
            events = self._core.cancel_archiver.iter_events(page.ids)
            bodies = [(body, False) for event in events for body in self._encode_reports(event)]
        else:
            frames, remaining_page = self._core.history.read_undelivered_frames(self._owner.name, page, PAGE_SIZE)
            bodies = [(strip_session_header(frame), True) for frame in frames]
            if remaining_page:
                self.pages.appendleft((page_number, remaining_page))
                self._save_page(page_number, remaining_page)
        for body, has_groups in bodies:
            self._owner.send_queued_body(body, has_groups)


def _count_body_bytes(page: BacklogPage) -> int:
    return sum(len(body) for body, _ in page.bodies) if isinstance(page, BodyPage) else 0
