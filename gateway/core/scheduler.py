"""A cooperative scheduler that runs long tasks one page at a time, between client connections' time slices."""

import asyncio
import time
from collections.abc import Callable
from typing import Protocol

from loguru import logger

from gateway.journal.database import JournalError

_TIME_SLICE_SECONDS = 0.01
_POLL_INTERVAL_SECONDS = 0.005  # while every worker is blocked by backpressure


class PagedWorker(Protocol):
    @property
    def pending_page_count(self) -> int: ...

    def process_page(self) -> bool:
        """Process one page and return True, or return False if the worker is blocked. A page is not retried after an
        exception."""


class PageScheduler:
    def __init__(self, flush_output: Callable[[], None], on_failure: Callable[[JournalError], None]) -> None:
        self._flush, self._on_failure = flush_output, on_failure
        self._loop = asyncio.get_running_loop()
        self._workers: dict[PagedWorker, None] = {}
        self._is_running = False

    def add_worker(self, worker: PagedWorker) -> None:
        """Schedule `worker` until its `pending_page_count` is 0."""
        self._workers[worker] = None
        if not self._is_running:
            self._is_running = True
            self._loop.call_later(_POLL_INTERVAL_SECONDS, self._run_time_slice)

    def _run_time_slice(self) -> None:
        """Process one page per worker until the time slice expires, in ascending `pending_page_count` order, so that a
        short queue is not delayed by a long queue."""
        deadline, made_progress = time.monotonic() + _TIME_SLICE_SECONDS, False
        for worker in sorted(self._workers, key=lambda worker: worker.pending_page_count):
            try:
                made_progress |= bool(worker.pending_page_count) and worker.process_page()
            except JournalError as error:
                self._on_failure(error)
                return
            except Exception:
                logger.exception("A page of work failed")
            if not worker.pending_page_count:
                del self._workers[worker]
            if time.monotonic() > deadline:
                break
        if made_progress:
            self._flush()
        self._is_running = bool(self._workers)
        if self._is_running:
            self._loop.call_later(0 if made_progress else _POLL_INTERVAL_SECONDS, self._run_time_slice)
