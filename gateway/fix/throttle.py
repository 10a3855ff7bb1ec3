"""A port's rate limits."""

import time
from collections import deque
from collections.abc import Hashable

from engine.events import Reason
from gateway.fix.codes import ReasonCode

_EXTRA_TOKEN_TTL_SECONDS = 2


class Throttle:
    """LIMIT-2: a token bucket whose capacity is one second's messages."""

    def __init__(self, messages_per_second: int | None) -> None:
        self.rate = messages_per_second or 0  # 0 is no limit
        self.refill_tokens()

    def refill_tokens(self) -> None:
        self._tokens, self._last_refill_at = float(self.rate), time.monotonic()
        self._extra_tokens, self._extra_tokens_expire_at = 0.0, 0.0

    def grant_extra_tokens(self, delay_seconds: float) -> None:
        """Grant tokens for a read delay of `delay_seconds`, since the input buffered during the delay is processed as a
        burst."""
        now = time.monotonic()
        unused_tokens = self._extra_tokens if now - delay_seconds <= self._extra_tokens_expire_at else 0
        self._extra_tokens, self._extra_tokens_expire_at = (
            unused_tokens + delay_seconds * self.rate,
            now + _EXTRA_TOKEN_TTL_SECONDS,
        )

    def consume_token(self) -> Reason | None:
        """Consume one token and return None, or return the reject reason if no token is available."""
        if not self.rate:
            return None
        now = time.monotonic()
        self._tokens, self._last_refill_at = (
            min(self.rate, self._tokens + (now - self._last_refill_at) * self.rate),
            now,
        )
        if now > self._extra_tokens_expire_at:
            self._extra_tokens = 0
        if self._extra_tokens >= 1:
            self._extra_tokens -= 1
            return None
        if self._tokens < 1:
            return Reason(
                ReasonCode.RATE_EXCEEDED, f"over {self.rate:,} messages a second (max_messages_per_second)", "LIMIT-2"
            )
        self._tokens -= 1
        return None


class RepeatLimiter:
    """Allows `max_count` requests with the same key in any window of `window_nanoseconds`."""

    def __init__(self, max_count: int, window_nanoseconds: int) -> None:
        self._max_count, self._window_nanoseconds = max_count, window_nanoseconds
        self._accepted: deque[tuple[int, Hashable]] = deque()  # (time, key), oldest first
        self._counts: dict[Hashable, int] = {}

    def try_accept_request(self, now: int, key: Hashable) -> bool:
        """Record a request with `key` at time `now` and return True, or return False if `key` has reached the limit for
        the window."""
        accepted, counts = self._accepted, self._counts
        if accepted and now < accepted[-1][0]:  # a reset has set the clock back
            accepted.clear()
            counts.clear()
        while accepted and now - accepted[0][0] >= self._window_nanoseconds:
            expired_key = accepted.popleft()[1]
            counts[expired_key] -= 1
            if not counts[expired_key]:
                del counts[expired_key]
        if counts.get(key, 0) >= self._max_count:
            return False
        accepted.append((now, key))
        counts[key] = counts.get(key, 0) + 1
        return True
