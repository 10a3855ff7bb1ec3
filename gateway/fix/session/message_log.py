"""Writes messages and session notes to the log, within a rate limit. The journal has every one regardless."""

import asyncio
from collections.abc import Sequence

from loguru import logger

from fixspec import codec
from fixspec.binary.boe import BOE, is_boe_text
from fixspec.message import Message
from fixspec.message_types import MsgType
from gateway.journal.writer import Direction

# Formatting and logging a message takes longer than matching an order.
MAX_LINES_PER_INTERVAL = 100
_BYTES_PER_LINE = 300  # a longer message, such as a MassQuote, counts as several lines
_INTERVAL_SECONDS = 1
HEARTBEAT_TYPES = frozenset({MsgType.HEARTBEAT, "ClientHeartbeat", "ServerHeartbeat"})
_ARROWS = {"in": "->", "out": "<-", "held": "<- (held)", "resent": "<- (resent)"}


def format_frame(frame: str) -> str:
    if is_boe_text(frame):
        return str(BOE.decode(frame.encode("latin-1")))
    try:
        return str(Message(frame))
    except codec.GarbledError:
        return codec.format_printable(frame)


class _LineLimiter:
    """Allows MAX_LINES_PER_INTERVAL lines. Past that it only counts, until an interval is within the limit again."""

    def __init__(self, line_category: str, log_level: str) -> None:
        self._subject, self._level = line_category, log_level
        self._timer: asyncio.TimerHandle | None = None  # None while idle
        self._remaining = self._line_count = self._omitted_count = 0  # in the current interval

    def acquire_line_quota(self, line_count: int, cost_per_line: int = 1) -> int:
        """Return how many of `line_count` lines the rate limit allows to be logged. Each line consumes `cost_per_line`
        units of the quota."""
        if self._timer is None:
            self._start_interval(MAX_LINES_PER_INTERVAL)
        allowed_count = min(line_count, max(0, (self._remaining + cost_per_line - 1) // cost_per_line))
        self._remaining -= allowed_count * cost_per_line
        self._line_count += line_count * cost_per_line
        self._omitted_count += line_count - allowed_count
        return allowed_count

    def log_omitted_count(self) -> None:
        if self._omitted_count:
            summary = "{:,} {} left out of this log under load. The journal has them all"
            logger.log(self._level, summary, self._omitted_count, self._subject)
            self._omitted_count = 0

    def _start_interval(self, max_line_count: int) -> None:
        self._remaining, self._line_count = max_line_count, 0
        self._timer = asyncio.get_running_loop().call_later(_INTERVAL_SECONDS, self._end_interval)

    def _end_interval(self) -> None:
        self.log_omitted_count()
        self._timer = None
        if self._line_count > MAX_LINES_PER_INTERVAL:
            self._start_interval(0)


class MessageLog:
    """Messages, warnings and other notes have separate limits, so that heavy traffic hides no warning."""

    def __init__(self, log_level: str) -> None:
        self.logs_messages = log_level in ("DEBUG", "INFO")
        self._logs_heartbeats = log_level == "DEBUG"
        self._message_limiter = _LineLimiter("messages", "INFO")
        self._note_limiters = {"INFO": _LineLimiter("notes", "INFO"), "WARNING": _LineLimiter("warnings", "WARNING")}

    def log_messages(self, port_name: str, direction: Direction, frames: Sequence[str], msg_type: str) -> None:
        is_heartbeat = msg_type in HEARTBEAT_TYPES
        if is_heartbeat and not self._logs_heartbeats:
            return
        if count := self._message_limiter.acquire_line_quota(len(frames), 1 + len(frames[0]) // _BYTES_PER_LINE):
            level = "DEBUG" if is_heartbeat else "INFO"
            for frame in frames[:count]:
                logger.log(level, "{} {} {}", port_name or "?", _ARROWS[direction], format_frame(frame))

    def log_note(self, port_name: str, text: str, log_level: str) -> None:
        if self._note_limiters[log_level].acquire_line_quota(1):
            logger.log(log_level, "{}{}", port_name and f"{port_name}: ", codec.format_printable(text))

    def log_omitted_counts(self) -> None:
        """Log the number of lines that the rate limits omitted in the current interval. Call this method before
        shutdown."""
        for limiter in (self._message_limiter, *self._note_limiters.values()):
            limiter.log_omitted_count()
