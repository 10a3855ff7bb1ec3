"""Collect a session's statistics: message counts, reject counts and response times."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from functools import lru_cache
from itertools import accumulate

from bulkport.check.log_entry import MessageRef, format_value
from bulkport.report.model import HistogramBucket, MessageCount, RejectCount, ResponseTimes, SessionSummary
from fixspec.names import get_msg_type_name

_MAX_TYPES = 100
_MAX_REASONS = 30
_OTHER = "others"
_TIME_OF_DAY = re.compile(r"([0-9][0-9]:[0-9][0-9]:[0-9][0-9])[.,:]([0-9]{3,9})")
# group 1 preserves rule IDs and tag labels
_VARIABLE_TOKEN = re.compile(r"(\[[A-Z]+-[0-9]+\]|\w+\([0-9]+\))|[\w.:/-]*[0-9](?:[\w.:/-]*\w)?")
_BUCKET_BOUNDS = [step * 10**power for power in range(1, 11) for step in (1, 2, 5)]  # upper bounds, in microseconds
_SECONDS_PER_DAY = 86_400


def _parse_log_time(prefix: str) -> float | None:
    match = _TIME_OF_DAY.search(prefix) if prefix else None
    return match and _parse_second_of_day(match[1]) + int(match[2]) / 10 ** len(match[2])


@lru_cache(maxsize=64)
def _parse_second_of_day(time_text: str) -> int:
    return int(time_text[:2]) * 3600 + int(time_text[3:5]) * 60 + int(time_text[6:])


class _LatencyHistogram:
    """Response times in microseconds, rounded to two significant figures to bound the number of counters."""

    def __init__(self) -> None:
        self.counts: Counter[int] = Counter()
        self.max_micros = self.log_timed_count = 0

    def build_summary(self, request_name: str) -> ResponseTimes:
        values = sorted(self.counts)
        totals = list(accumulate(self.counts[value] for value in values))
        ranks = (-(-totals[-1] * percentile // 100) - 1 for percentile in (50, 90, 99))
        median, p90, p99 = (min(values[bisect_right(totals, rank)], self.max_micros) / 1000 for rank in ranks)
        buckets: Counter[int] = Counter()
        # A time of 0 is below the clock's resolution, which is at most the smallest nonzero time.
        shortest = next(filter(None, values), 10**6)
        for value, count in self.counts.items():
            index = bisect_right(_BUCKET_BOUNDS, value) if value else bisect_left(_BUCKET_BOUNDS, shortest)
            buckets[min(index, len(_BUCKET_BOUNDS) - 1)] += count
        histogram = [
            HistogramBucket(_BUCKET_BOUNDS[index] / 1000, buckets[index])
            for index in range(min(buckets), max(buckets) + 1)
        ]
        clock = (
            "log"
            if self.log_timed_count == totals[-1]
            else "log and SendingTime"
            if self.log_timed_count
            else "SendingTime"
        )
        return ResponseTimes(request_name, totals[-1], median, p90, p99, self.max_micros / 1000, clock, histogram)


class SessionStatistics:
    def __init__(self, comp_ids: tuple[str, str]) -> None:
        self._comp_ids = comp_ids
        self.sent_counts: tuple[dict[str, int], dict[str, int]] = ({}, {})
        self.unanswered_count = self._negative_latency_count = 0
        self._reject_counts: Counter[tuple[int, str, str]] = Counter()
        self._histograms: dict[str, _LatencyHistogram] = {}

    def increment_message_count(self, sender_side: int, msg_type: str) -> None:
        sent = self.sent_counts[sender_side]
        if msg_type not in sent:
            msg_type = msg_type if len(sent) < _MAX_TYPES and len(msg_type) < 10 else _OTHER
        sent[msg_type] = sent.get(msg_type, 0) + 1

    def has_only_msg_types(self, *msg_types: str) -> bool:
        return all(sent.keys() <= set(msg_types) for sent in self.sent_counts)

    def increment_reject_count(
        self, sender_side: int, request_name: str, reject_text: str, reason_code: str = ""
    ) -> None:
        """Increment the count of `request_name` rejects for `sender_side`. Values of `reject_text` that differ only in
        numbers and IDs count as one reason."""
        normalized_text = _VARIABLE_TOKEN.sub(lambda match: match[1] or "#", format_value(reject_text, 120))
        key = (sender_side, request_name, ": ".join(filter(None, (reason_code, normalized_text))) or "no reason given")
        self._reject_counts[
            key
            if key in self._reject_counts or len(self._reject_counts) < _MAX_REASONS
            else (sender_side, _OTHER, _OTHER)
        ] += 1

    def record_response_time(self, request: MessageRef, response: MessageRef) -> None:
        """Record the latency between `request` and `response`. Prefer the log's timestamps to SendingTime(52), because
        the log's timestamps come from a single clock."""
        start, end = _parse_log_time(request.prefix), _parse_log_time(response.prefix)
        seconds, uses_log_time = response.time - request.time, False
        if (
            start is not None
            and end is not None
            and (start != end or not seconds)
            and (end - start) % _SECONDS_PER_DAY < _SECONDS_PER_DAY / 2
        ):
            seconds, uses_log_time = (end - start) % _SECONDS_PER_DAY, True
        elif not (response.time and request.time):
            return
        elif seconds < 0:
            self._negative_latency_count += 1
            return
        histogram = self._histograms.get(request.msg_type) or self._histograms.setdefault(
            request.msg_type, _LatencyHistogram()
        )
        micros = round(seconds * 1e6)
        histogram.counts[round(micros, 2 - len(str(micros)))] += 1
        histogram.log_timed_count += uses_log_time
        if micros > histogram.max_micros:
            histogram.max_micros = micros

    def build_summary(self, session_name: str) -> SessionSummary:
        comp_ids = self._comp_ids
        counts = [
            MessageCount(
                comp_ids[side],
                format_value(msg_type),
                msg_type if msg_type == _OTHER else format_value(get_msg_type_name(msg_type)),
                count,
            )
            for side, sent in enumerate(self.sent_counts)
            for msg_type, count in Counter(sent).most_common()
        ]
        rejects = [
            RejectCount(comp_ids[side], request_name, reason, count)
            for (side, request_name, reason), count in self._reject_counts.most_common()
        ]
        response_times = sorted(
            (histogram.build_summary(get_msg_type_name(msg_type)) for msg_type, histogram in self._histograms.items()),
            key=lambda summary: -summary.count,
        )
        return SessionSummary(
            session_name, counts, rejects, response_times, self.unanswered_count, self._negative_latency_count
        )
