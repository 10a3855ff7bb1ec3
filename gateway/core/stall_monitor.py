"""Measures event loop stalls, which are excluded from every client timeout."""

import asyncio
import time
from collections.abc import Callable

STALL_THRESHOLD_SECONDS = 0.25  # a timer this late means that no socket was being read


class StallMonitor:
    """Accumulates the lateness of a periodic timer."""

    def __init__(self) -> None:
        self._total_seconds, self._due_time = 0.0, time.monotonic()

    def get_total_seconds(self) -> float:
        """Return the total event loop stall time in seconds, including a stall that has ended but that the timer has
        not yet recorded."""
        if (overdue_seconds := time.monotonic() - self._due_time) > STALL_THRESHOLD_SECONDS:
            self._total_seconds, self._due_time = (
                self._total_seconds + overdue_seconds,
                self._due_time + overdue_seconds,
            )
        return self._total_seconds

    async def sleep(self, duration_seconds: float) -> None:
        """Sleep for `duration_seconds` and record the due time, so that a late wakeup counts as an event loop stall."""
        self.get_total_seconds()
        self._due_time = time.monotonic() + duration_seconds
        await asyncio.sleep(duration_seconds)


class ClientTimeout:
    """A timeout on a client. If it expires during a stall, it is extended by the time that it was overdue."""

    def __init__(self, timeout_seconds: float, on_timeout: Callable[[], None]) -> None:
        self._loop, self._seconds, self._on_timeout = asyncio.get_running_loop(), timeout_seconds, on_timeout
        self._start_timer(timeout_seconds)

    def _start_timer(self, delay_seconds: float) -> None:
        self._timer = self._loop.call_later(delay_seconds, self._handle_timer, self._loop.time() + delay_seconds)

    def _handle_timer(self, due_time: float) -> None:
        overdue_seconds = self._loop.time() - due_time
        if overdue_seconds > STALL_THRESHOLD_SECONDS:
            self._start_timer(min(overdue_seconds, self._seconds))
        else:
            self._on_timeout()

    def cancel(self) -> None:
        """Cancel the timer, so that `on_timeout` is not called."""
        self._timer.cancel()
