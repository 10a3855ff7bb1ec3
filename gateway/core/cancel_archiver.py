"""Writes the events of a batch cancel to the history, one page at a time, and serves them until they are written."""

import asyncio
from collections.abc import Iterator

from msgspec.structs import replace
from sortedcontainers import SortedDict

from engine.events import BatchCancelled, OrderEvent
from engine.order import Order
from gateway.core.scheduler import PageScheduler
from gateway.journal.history import History
from gateway.journal.pending_pages import CANCEL_ARCHIVER_OWNER, UnarchivedCancels

_PAGE_SIZE = 500  # events


class CancelArchiver:
    def __init__(self, history: History, scheduler: PageScheduler) -> None:
        self._history, self._journal, self._scheduler = history, history.journal, scheduler
        self._pages: SortedDict[int, BatchCancelled] = SortedDict()  # by the id of the first event
        self.drained = asyncio.Event()
        self.drained.set()
        for first_event_id, page in self._journal.load_pending_pages(CANCEL_ARCHIVER_OWNER, UnarchivedCancels):
            orders = [self._resolve_order(stored_order, first_event_id) for stored_order in page.orders]
            self._enqueue_page(
                BatchCancelled(first_event_id, page.time, orders, page.markets, page.reason, page.reported)
            )

    def _resolve_order(self, order_or_id: Order | int, before_event_id: int) -> Order:
        order = (
            order_or_id
            if isinstance(order_or_id, Order)
            else self._history.get_final_order_state(order_or_id, before_event_id)
        )
        assert order is not None
        return order

    def _enqueue_page(self, page: BatchCancelled) -> None:
        self._pages[page.id] = page
        self.drained.clear()
        self._scheduler.add_worker(self)

    def add_batch(self, batch: BatchCancelled) -> None:
        """Split `batch` into pages, and queue them for archiving. An order is stored by id, because the history has its
        last state. A quote is stored in full."""
        for start in range(0, len(batch.orders), _PAGE_SIZE):
            orders, markets = batch.orders[start : start + _PAGE_SIZE], batch.markets[start : start + _PAGE_SIZE]
            self._enqueue_page(replace(batch, id=batch.id + start, orders=orders, markets=markets))
            if self._journal.folder.is_persistent:
                stored = [order.id if order.quote_id is None else order for order in orders]
                page = UnarchivedCancels(batch.time, stored, markets, batch.reason, batch.reported)
                self._journal.save_pending_page(CANCEL_ARCHIVER_OWNER, batch.id + start, page)

    def iter_events(self, event_ids: list[int]) -> Iterator[OrderEvent]:
        """Yield the events for the ascending `event_ids`, from the history or the pending pages."""
        archived_events = self._history.get_events(event_ids)
        for event_id in event_ids:
            if event := archived_events.get(event_id):
                yield event
            elif index := self._pages.bisect_right(event_id):
                first_event_id, page = self._pages.peekitem(index - 1)
                yield from page.build_cancel_events(event_id - first_event_id, event_id - first_event_id + 1)

    def discard_pages(self) -> None:
        self._pages.clear()
        self.drained.set()

    @property
    def pending_page_count(self) -> int:
        return len(self._pages)

    def process_page(self) -> bool:
        first_event_id, page = self._pages.popitem(0)
        self._journal.events += page.build_cancel_events()
        self._journal.save_pending_page(CANCEL_ARCHIVER_OWNER, first_event_id, None)
        if not self._pages:
            self.drained.set()
        return True
