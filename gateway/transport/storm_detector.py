"""Detects a storm of connections that send no message. One such connection, as from a health check, is not noted."""

import time
from collections import deque
from collections.abc import Callable

_MAX_SILENT_CONNECTIONS, _WINDOW_SECONDS = 10, 3


class StormDetector:
    def __init__(self, log_note: Callable[[str, str], None]) -> None:
        """`log_note` is called with a log message and a log level when the rate of idle connections exceeds the
        limit."""
        self._log_note = log_note
        self._silent_times: deque[float] = deque(maxlen=_MAX_SILENT_CONNECTIONS + 1)
        self._next_note_time = 0.0

    def record_idle_connection(self, peer_address: str) -> None:
        """Record a connection from `peer_address` that sent no message, and log a warning if the number of such
        connections in the current time window exceeds the limit."""
        now = time.monotonic()
        self._silent_times.append(now)
        is_storm = len(self._silent_times) > _MAX_SILENT_CONNECTIONS and now - self._silent_times[0] <= _WINDOW_SECONDS
        if is_storm and now >= self._next_note_time:
            self._next_note_time = now + _WINDOW_SECONDS
            self._log_note(
                f"Connection storm: more than {_MAX_SILENT_CONNECTIONS} connections in {_WINDOW_SECONDS} s sent no "
                f"message, the last from {peer_address}",
                "WARNING",
            )
