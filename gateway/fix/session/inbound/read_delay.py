"""Tracks how long the exchange left a client's messages unread. That time is excluded from the client's limits."""

import time
from collections.abc import Callable

from gateway.core.stall_monitor import STALL_THRESHOLD_SECONDS, StallMonitor
from gateway.transport.link import Link


class ReadDelay:
    def __init__(self, stall_monitor: StallMonitor, on_delay: Callable[[float], None]) -> None:
        """`on_delay` is called with the duration of each read delay in seconds, to adjust the heartbeat timeout and the
        throttle."""
        self._stall_monitor, self._on_delay = stall_monitor, on_delay
        self.clear_delay()

    def clear_delay(self) -> None:
        self.seconds = 0.0  # accumulated since the last message with a recent SendingTime
        self.paused_since: float | None = None
        self._counted_stall_seconds = self._stall_monitor.get_total_seconds()

    def _add_delay(self, delay_seconds: float) -> None:
        self.seconds += delay_seconds
        self._on_delay(delay_seconds)

    def accumulate_stall_time(self) -> None:
        if (total := self._stall_monitor.get_total_seconds()) > self._counted_stall_seconds:
            seconds, self._counted_stall_seconds = total - self._counted_stall_seconds, total
            self._add_delay(seconds)

    def accumulate_pause_time(self, link: Link, is_paused: bool) -> None:
        """Increase the read delay by the duration for which output backpressure paused input on `link`, unless the
        client has stopped reading. `is_paused` is True if input is still paused."""
        now = time.monotonic()
        pause_start = self.paused_since = self.paused_since or now
        if now - pause_start > STALL_THRESHOLD_SECONDS or not is_paused:
            self.paused_since = now if is_paused else None
            if link.is_peer_reading():
                self._add_delay(now - pause_start)
