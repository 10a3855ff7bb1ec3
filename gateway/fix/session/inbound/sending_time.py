"""Validates SendingTime(52), allowing for the time that a message was left unread, and for system clock steps."""

import time
from collections.abc import Iterable
from functools import lru_cache

from fixspec import tags
from fixspec.session.header_checks import MAX_LATENCY_SECONDS, check_sending_time, try_parse_timestamp
from fixspec.validation import Violation
from gateway.fix.fields import Fields
from gateway.fix.session.inbound.read_delay import ReadDelay

_WHOLE_SECONDS_LENGTH = len("20351221-14:30:00")


@lru_cache(maxsize=16)
def _parse_epoch_seconds(timestamp_text: str) -> int:
    return (try_parse_timestamp(timestamp_text) or 0) // 10**9


def is_sending_time_recent(sending_time: str) -> bool:
    """Return True if `sending_time` is within half of MAX_LATENCY_SECONDS of the system clock."""
    return abs(time.time() - _parse_epoch_seconds(sending_time[:_WHOLE_SECONDS_LENGTH])) < MAX_LATENCY_SECONDS / 2


def evaluate_sending_time(fields: Fields, read_delay: ReadDelay, clock_offsets: Iterable[int]) -> Violation | None:
    """Return a Violation if SendingTime(52) in `fields` is out of tolerance at every instant of `read_delay`, or else
    None. The reference time is the monotonic clock plus any of `clock_offsets`.

    A recent SendingTime implies that all delayed input has been read, so `read_delay.seconds` is then reset to 0."""
    sending_time = fields.get(tags.SendingTime, "")
    if is_sending_time_recent(sending_time):
        read_delay.seconds = 0
        return None
    for offset in clock_offsets:
        now = time.monotonic_ns() + offset
        earliest_receipt = now - round(read_delay.seconds * 1e9)
        nearest_receipt = min(now, max(earliest_receipt, try_parse_timestamp(sending_time) or now))
        if check_sending_time(fields, nearest_receipt) is None:
            return None
    return check_sending_time(fields, time.time_ns())
