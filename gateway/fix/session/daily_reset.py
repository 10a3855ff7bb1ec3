"""Logs out every port and resets its sequence numbers to 1, once a day at `daily_reset` on the exchange clock."""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from engine.trading_day.calendar import SECOND
from gateway.fix.session.port_session import PortSession
from gateway.fix.session.reject_text import format_session_text


class DailyReset:
    """A ClockTask of the core. A day is the ordinal of the date on which its reset occurs."""

    def __init__(self, reset_time: time, zone: ZoneInfo, sessions: Mapping[str, PortSession], now: int) -> None:
        self._reset_time, self._zone, self._sessions = reset_time, zone, sessions
        self.schedule_first_reset(now)
        # After a restart, the reset that follows the oldest stored one may be overdue.
        oldest_day = min((session.record.reset_day or self._day for session in sessions.values()), default=self._day)
        self.next_due_time = self._get_reset_timestamp(min(oldest_day, self._day) + 1)

    def _get_day_ordinal(self, timestamp: int) -> int:
        local_time = datetime.fromtimestamp(timestamp // SECOND, self._zone)
        day = (local_time - timedelta(days=local_time.time() < self._reset_time)).toordinal()
        # A daylight saving change may skip or repeat the reset's local time.
        return day - (timestamp < self._get_reset_timestamp(day)) + (timestamp >= self._get_reset_timestamp(day + 1))

    def _get_reset_timestamp(self, day_ordinal: int) -> int:
        return int(datetime.combine(date.fromordinal(day_ordinal), self._reset_time, self._zone).timestamp()) * SECOND

    def schedule_first_reset(self, now: int) -> None:
        """Schedule the first daily sequence number reset after the timestamp `now`."""
        self._day = self._get_day_ordinal(now)
        self.next_due_time = self._get_reset_timestamp(self._day + 1)
        for session in self._sessions.values():
            self.add_session(session)

    def add_session(self, session: PortSession) -> None:
        if session.record.reset_day is None:
            session.record.reset_day = self._day
            session.core.register_commit_participant(session)

    def run_task(self, target_time: int) -> None:
        """Reset the sequence numbers of each session that is due, and schedule the next reset. If several more resets
        are due before `target_time`, only the last reset is scheduled."""
        self._day = self._get_day_ordinal(self.next_due_time)
        for session in self._sessions.values():
            if (session.record.reset_day or 0) < self._day:
                session.record.reset_day = self._day
                session.end_day(format_session_text("daily sequence reset; log on again from 1"), True)
        self.next_due_time = self._get_reset_timestamp(max(self._day + 1, self._get_day_ordinal(target_time)))
