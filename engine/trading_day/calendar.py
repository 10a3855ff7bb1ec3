"""The exchange's date, and the trading state that its optional schedule sets at a given time."""

from datetime import date, datetime, time, timedelta
from typing import Final, NamedTuple
from zoneinfo import ZoneInfo

from engine.events import SeriesState
from engine.venue import Schedule

MILLISECOND: Final = 1_000_000
SECOND: Final = 1_000_000_000
_CLOSING_PERIOD: Final = 3 * 60 * SECOND


class TradingPeriod(NamedTuple):
    date: date
    state: SeriesState
    closing: bool  # ORD-7: True in the last three minutes before the close
    until: int  # the time at which one of these fields next changes


class Calendar:
    def __init__(self, schedule: Schedule | None, timezone: str) -> None:
        self.schedule, self.zone = schedule, ZoneInfo(timezone)

    def _get_timestamp(self, day: date, local_time: time) -> int:
        return int(datetime.combine(day, local_time, self.zone).timestamp()) * SECOND

    def get_period(self, now: int) -> TradingPeriod:
        today = datetime.fromtimestamp(now // SECOND, self.zone).date()
        midnight = self._get_timestamp(today + timedelta(days=1), time())
        schedule = self.schedule
        if schedule is None:
            return TradingPeriod(today, "open", False, midnight)
        periods = []
        if today.weekday() in schedule.weekdays and today not in schedule.holidays:
            close_time = self._get_timestamp(today, schedule.close)
            periods = [
                TradingPeriod(today, "closed", False, self._get_timestamp(today, schedule.preopen)),
                TradingPeriod(today, "preopen", False, self._get_timestamp(today, schedule.open)),
                TradingPeriod(today, "open", False, close_time - _CLOSING_PERIOD),
                TradingPeriod(today, "open", True, close_time),
            ]
        return next(
            (period for period in periods if now < period.until), TradingPeriod(today, "closed", False, midnight)
        )

    def get_day_end(self, day: date) -> int:
        """Return the closing time of `day`, or its last millisecond if there is no schedule."""
        if self.schedule:
            return self._get_timestamp(day, self.schedule.close)
        return self._get_timestamp(day + timedelta(days=1), time()) - MILLISECOND
