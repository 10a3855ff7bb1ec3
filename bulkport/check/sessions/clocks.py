"""Check a session's SendingTime(52) values for missed heartbeats and clock skew."""

from bulkport.check.findings import FindingCollector
from bulkport.check.log_entry import LogEntry, MessageRef
from fixspec.codec import parse_unsigned_int
from fixspec.message_types import MsgType

MAX_SKEW = 30  # seconds. Engines reject a message at 60 or 120, and a smaller skew is harmless
_MAX_LOGON_DELAY = 120
_KEEPALIVE_TYPES = (MsgType.HEARTBEAT, MsgType.TEST_REQUEST)
_TIME_ZONE_STEP = 1800  # time zones differ by multiples of this


def format_duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _diagnose_time_zone(skew_seconds: float) -> str:
    """Return the likely cause if the clock skew `skew_seconds` is close to a time zone offset, or else an empty
    string."""
    deviation = abs(skew_seconds - round(skew_seconds / _TIME_ZONE_STEP) * _TIME_ZONE_STEP)
    return (
        "local time is sent as SendingTime, which must be UTC"
        if _TIME_ZONE_STEP / 2 < skew_seconds < 15 * 3600 and deviation < 90
        else ""
    )


class ClockChecker:
    def __init__(
        self, comp_ids: tuple[str, str], findings: FindingCollector, heartbeat_range: tuple[int, int] | None = None
    ) -> None:
        self._comp_ids, self._findings, self._heartbeat_range = comp_ids, findings, heartbeat_range
        self.last_messages: list[MessageRef | None] = [None, None]  # each side's latest message with a SendingTime
        self.is_skewed = False
        self._heartbeat_interval: float | None = None  # None until a Logon or the Heartbeats give it
        self._last_idle_seconds = 0  # the idle time before the last Heartbeat, used if no Logon gives HeartBtInt
        self._has_heartbeats = self._is_logging_out = False
        self._reported_silence_end = 0.0  # the end of the last silence that was reported
        self._last_sender, self._burst_start_times = -1, [0.0, 0.0]  # when each side's latest burst of messages began
        self._lag_counts = [0, 0]
        self._connected = [True, True]  # false from the other side's Logon until its own
        self._may_lack_logon = [False, False]  # true from a gap in the capture until the side's next message

    def process_entry(self, sender_side: int, entry: LogEntry, message_ref: MessageRef) -> None:
        msg_type, time, previous = entry.type, message_ref.time, self.last_messages[sender_side]
        if msg_type == MsgType.LOGON:
            interval = parse_unsigned_int(entry.fields.get("108"))
            if interval is not None and self._heartbeat_range:
                interval = min(max(interval, self._heartbeat_range[0]), self._heartbeat_range[1])
            if self._connected[sender_side]:  # not a Logon response, so it starts a new connection
                self.check_final_heartbeat_timeout()
                self._connected[1 - sender_side], self._last_sender, self._burst_start_times = False, -1, [0.0, 0.0]
            elif interval and self._heartbeat_interval:  # if the two HeartBtInts differ, each side may use its own
                interval = max(interval, int(self._heartbeat_interval))
            self._heartbeat_interval, self._is_logging_out, self._connected[sender_side] = interval, False, True
        if self._may_lack_logon[sender_side]:
            self._may_lack_logon[sender_side], self._connected[sender_side] = False, True
        if not time:
            return
        if sender_side != self._last_sender:
            self._record_sender_change(sender_side, time)
        if (
            previous
            and msg_type != MsgType.LOGON
            and message_ref.seq_num == previous.seq_num + 1
            and self._connected[sender_side]
            and not self._is_logging_out
        ):
            elapsed = time - previous.time
            if elapsed > 2 or elapsed < 0:
                self._check_time_delta(sender_side, entry, previous, elapsed)
        if msg_type in _KEEPALIVE_TYPES:
            self._has_heartbeats = True
        elif msg_type == MsgType.LOGOUT and not self._is_logging_out:
            self.last_messages[sender_side] = message_ref
            self.check_final_heartbeat_timeout()
            self._is_logging_out = True
        self.last_messages[sender_side] = message_ref

    def handle_capture_gap(self, sender_side: int, may_hide_logon: bool) -> None:
        """Forget when `sender_side` last sent a message, and also HeartBtInt(108) if `may_hide_logon` is True."""
        self.last_messages[sender_side] = None
        if may_hide_logon:
            self._heartbeat_interval, self._may_lack_logon[sender_side] = None, True

    def _exceeds_heartbeat_timeout(self, idle_seconds: float) -> bool:
        """Return True if, after `idle_seconds` without a message, both a Heartbeat and the response to the following
        TestRequest are overdue."""
        return bool(self._heartbeat_interval) and idle_seconds > 2 * (self._heartbeat_interval or 0) + 2

    def _check_time_delta(
        self, sender_side: int, entry: LogEntry, previous_message: MessageRef, elapsed_seconds: float
    ) -> None:
        if elapsed_seconds < -MAX_SKEW and not self.is_skewed:
            self.is_skewed = True
            detail = (
                f"the SendingTime(52) of {self._comp_ids[sender_side]} goes back by {format_duration(-elapsed_seconds)}"
            )
            self._findings.add_finding(
                "clock",
                entry,
                detail,
                previous_message,
                _diagnose_time_zone(-elapsed_seconds) or "its host's clock was set back",
            )
        elif self._exceeds_heartbeat_timeout(elapsed_seconds):
            self._report_heartbeat_timeout(sender_side, entry, previous_message, elapsed_seconds)
        elif (
            self._heartbeat_interval is None
            and entry.type == MsgType.HEARTBEAT
            and "112" not in entry.fields
            and elapsed_seconds > 0
        ):
            self._heartbeat_interval, self._last_idle_seconds = (
                elapsed_seconds if abs(elapsed_seconds - self._last_idle_seconds) <= 1 else None,
                round(elapsed_seconds),
            )

    def _report_heartbeat_timeout(
        self, sender_side: int, message: LogEntry | MessageRef, previous_message: MessageRef, elapsed_seconds: float
    ) -> None:
        if (
            previous_message.time + (self._heartbeat_interval or 0) >= self._reported_silence_end
        ):  # both sides silent at once is one finding
            self._reported_silence_end = previous_message.time + elapsed_seconds
            interval_text = f"heartbeats are due every {format_duration(self._heartbeat_interval or 0)}"
            sender = self._comp_ids[sender_side]
            detail = f"{sender} sent nothing for {format_duration(elapsed_seconds)}, and {interval_text}"
            self._findings.add_finding("silence", message, detail, previous_message)

    def _record_sender_change(self, sender_side: int, sending_time: float) -> None:
        """Record that `sender_side` starts a burst of messages at `sending_time`. Report clock skew if a burst ends
        before the peer's previous burst starts.

        Complete bursts are compared, and two consecutive bursts must lag, as a log may list one direction after the
        other or be out of order once."""
        other, last, previous = 1 - sender_side, self.last_messages[1 - sender_side], self.last_messages[sender_side]
        if last and self._last_sender == other and self._burst_start_times[sender_side] and not self.is_skewed:
            lag = self._burst_start_times[sender_side] - last.time
            self._lag_counts[other] = self._lag_counts[other] + 1 if lag > MAX_SKEW else 0
            if self._lag_counts[other] == 2:
                self._report_skew(other, last, previous, -lag)
        self._last_sender, self._burst_start_times[sender_side] = sender_side, sending_time

    def check_response_time(self, sender_side: int, response: LogEntry, request: MessageRef) -> None:
        """Report clock skew if `response` predates `request`, or if `request` is a Logon and the response time is
        implausibly long."""
        offset = response.time - request.time
        if (
            (offset < -MAX_SKEW or (offset > _MAX_LOGON_DELAY and response.type in (MsgType.LOGON, MsgType.LOGOUT)))
            and response.time
            and request.time
            and not self.is_skewed
        ):
            self._report_skew(sender_side, response, request, offset)

    def _report_skew(
        self, sender_side: int, message: LogEntry | MessageRef, peer_message: MessageRef | None, offset_seconds: float
    ) -> None:
        self.is_skewed = True
        offset_text = f"{format_duration(abs(offset_seconds))} {'ahead of' if offset_seconds > 0 else 'behind'}"
        sender, receiver = self._comp_ids[sender_side], self._comp_ids[1 - sender_side]
        detail = f"the SendingTime(52) of {sender} is about {offset_text} that of {receiver}"
        self._findings.add_finding("clock", message, detail, peer_message, _diagnose_time_zone(abs(offset_seconds)))

    def get_seconds_until_log_end(self, sender_side: int, sent_message: MessageRef) -> float:
        """Return the seconds between `sent_message`, which `sender_side` sent, and the last message in the log."""
        last_messages = [self.last_messages[sender_side]] if self.is_skewed else self.last_messages
        return (
            max((last_message.time - sent_message.time for last_message in last_messages if last_message), default=0)
            if sent_message.time
            else 0
        )

    def check_final_heartbeat_timeout(self) -> None:
        """At the end of a connection, report a side that exceeded the heartbeat timeout while its peer continued
        sending."""
        if self._is_logging_out or self.is_skewed or not self._has_heartbeats or self._last_sender < 0:
            return
        active_message, silent_message = (
            self.last_messages[self._last_sender],
            self.last_messages[1 - self._last_sender],
        )
        if (
            active_message
            and silent_message
            and self._burst_start_times[1 - self._last_sender]
            and self._exceeds_heartbeat_timeout(active_message.time - silent_message.time)
        ):
            self._report_heartbeat_timeout(
                1 - self._last_sender, active_message, silent_message, active_message.time - silent_message.time
            )
