"""The exchange clock, for commands and TransactTime(60). FIX sessions and heartbeats use the system clock."""

import time
from typing import Final

from msgspec import Struct

MAX_CLOCK_TIME: Final = 4_102_444_800 * 10**9  # the year 2100, which an OSI symbol cannot represent
_MIN_STEP_NANOSECONDS = 500_000_000


def measure_system_offset() -> int:
    """Return the system clock time minus the monotonic clock time. This offset changes only when the system clock is
    stepped."""
    return time.time_ns() - time.monotonic_ns()


def is_clock_step(old_offset: int, new_offset: int) -> bool:
    return abs(new_offset - old_offset) > _MIN_STEP_NANOSECONDS


class _SteadyClock:
    """The system clock, except that it ignores a step backward, because the engine's time must not decrease."""

    def __init__(self) -> None:
        self.synchronize_time()

    def synchronize_time(self) -> None:
        """Measure the offset of the system clock again, and use it in `get_time`."""
        self._offset = measure_system_offset()

    def get_time(self) -> int:
        """Return the system time in nanoseconds since the epoch, ignoring any backward step of the system clock."""
        system_time, monotonic_time = time.time_ns(), time.monotonic_ns()
        if system_time - monotonic_time > self._offset:
            self._offset = system_time - monotonic_time
        return monotonic_time + self._offset


steady_clock: Final = _SteadyClock()


class Clock(Struct):
    offset: int = 0
    frozen_at: int | None = None

    def now(self) -> int:
        """Return the exchange clock's time in nanoseconds since the epoch."""
        return steady_clock.get_time() + self.offset if self.frozen_at is None else self.frozen_at

    def set_time(self, now: int, is_frozen: bool) -> None:
        """Set the exchange clock to `now`, in nanoseconds since the epoch, and stop it if `is_frozen` is True."""
        self.offset, self.frozen_at = now - steady_clock.get_time(), now if is_frozen else None
