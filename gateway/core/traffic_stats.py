"""One port's message counts and response latencies, recorded per batch. The API converts them to metrics on request."""

import time
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import Final

LATENCY_BUCKET_BOUNDS: Final = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)  # seconds
RECENT_SECONDS: Final = 300


@dataclass(slots=True)
class SecondStats:
    time: int
    received_count: int = 0
    sent_count: int = 0
    request_count: int = 0
    total_latency: float = 0
    max_latency: float = 0


class TrafficStats:
    def __init__(self, session_msg_types: Container[str], is_known_type: Callable[[str], bool]) -> None:
        """`session_msg_types` are the session-level message types, which are not counted as requests. `is_known_type`
        returns True for a message type that the protocol defines."""
        self._session_types, self._is_known_type = session_msg_types, is_known_type
        self.counts: dict[str, dict[str, int]] = {"in": {}, "out": {}, "held": {}, "resent": {}}  # by message type
        self.latency_buckets, self.total_latency = [0] * (len(LATENCY_BUCKET_BOUNDS) + 1), 0.0
        self.recent_seconds: deque[SecondStats] = deque([SecondStats(0)], RECENT_SECONDS + 1)
        self.batch_start_time = 0.0  # from time.perf_counter
        self.batch_messages: list[tuple[str, str]] = []  # (direction, message type)

    def _accumulate_message_counts(self, second_stats: SecondStats) -> int:
        """Add the batch's message counts to the totals and to `second_stats`, and return the number of requests.

        An unknown message type counts as `other`, so that a client cannot create metric labels."""
        batch_messages, self.batch_messages, request_count = self.batch_messages, [], 0
        for key in set(batch_messages):
            direction, msg_type = key
            counts, count = self.counts[direction], batch_messages.count(key)
            if msg_type not in counts and not self._is_known_type(msg_type):
                msg_type = "other"
            counts[msg_type] = counts.get(msg_type, 0) + count
            if direction == "in":
                second_stats.received_count += count
                request_count += count * (msg_type not in self._session_types)
            elif direction != "held":
                second_stats.sent_count += count
        return request_count

    def record_batch(self) -> None:
        """Record a committed batch. Each request's latency is measured from when the batch's first message was read."""
        latency = time.perf_counter() - self.batch_start_time
        if (second_stats := self.recent_seconds[-1]).time != (now := int(time.time())):
            self.recent_seconds.append(second_stats := SecondStats(now))
        if request_count := self._accumulate_message_counts(second_stats):
            self.latency_buckets[bisect_left(LATENCY_BUCKET_BOUNDS, latency)] += request_count
            self.total_latency += latency * request_count
            second_stats.request_count += request_count
            second_stats.total_latency += latency * request_count
            second_stats.max_latency = max(second_stats.max_latency, latency)
