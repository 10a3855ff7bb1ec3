"""The time of each row of a quote file, in nanoseconds. Only the differences between rows matter."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Literal, Protocol

from engine.trading_day.calendar import SECOND
from fixspec.codec import parse_timestamp
from fixspec.shared.text_file import InputError
from gateway.configuration.csv_files.column_layout import SeriesColumns
from gateway.configuration.csv_files.headings import parse_headings
from gateway.configuration.csv_files.numeric_times import NUMBER, detect_numeric_format, expand_exponent
from gateway.configuration.csv_files.table import Table
from gateway.configuration.csv_files.value_parsing import AmbiguousError, parse_date

type _Format = Literal["a time of day", "seconds", "a timestamp"]

_HOUR = 3600 * SECOND
_DAY = 24 * _HOUR
_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d{1,9})?))? ?([ap]m)?(?: et)?"
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)
_DATE_AND_TIME = re.compile(rf"(.{{6,30}}?),? +({_CLOCK})", re.IGNORECASE)
_EPOCH_TIME = re.compile(r"\d{10}([.,]\d{1,9})?|\d{13}(\d{3}){0,2}")  # in s, ms, µs or ns
_COMPACT_TIMESTAMP = re.compile(r"(\d{8})(\d\d)(\d\d)(\d\d)(\d{3})?")
_EPOCH = datetime(1970, 1, 1).toordinal()
# A regular session is shorter than this, so a longer step back in time is not just a file in another order.
_MAX_BACKWARD_STEP = 10 * _HOUR
_MIN_MIDNIGHT_STEP = 22 * _HOUR


class TimedRow(Protocol):
    time: int
    symbol: str


def _parse_seconds(text: str) -> int:
    return int(Decimal(text.replace(",", ".")) * SECOND)


def _parse_time_of_day(text: str) -> int | None:
    if not (match := _TIME_OF_DAY.fullmatch(text)):
        return None
    hour, minute, nanoseconds = int(match[1]), int(match[2]), _parse_seconds(match[3] or "0")
    if hour > (12 if match[4] else 23) or minute > 59 or nanoseconds >= 61 * SECOND:
        raise ValueError(f"{text!r} is not a time of day; write it as HH:MM:SS")
    if match[4]:
        hour = hour % 12 + 12 * (match[4].lower() == "pm")
    return (hour * 3600 + minute * 60) * SECOND + nanoseconds


def _parse_timestamp(text: str, get_midnight: Callable[[str], int]) -> int:
    if _EPOCH_TIME.fullmatch(text):
        return int(text.ljust(19, "0")) if text.isdigit() else _parse_seconds(text)
    try:
        if match := _COMPACT_TIMESTAMP.fullmatch(text):
            return parse_timestamp(match.expand(r"\1-\2:\3:\4.\g<5>0"))
        if re.match(r"\d{8}-", text):
            return parse_timestamp(text)
        timestamp = datetime.fromisoformat("" if text.isdigit() else text)  # it would take any digit for the T
    except ValueError:
        if match := _DATE_AND_TIME.fullmatch(text):
            return get_midnight(match[1]) + (_parse_time_of_day(match[2]) or 0)
        raise ValueError(f"{text[:40]!r} is not seconds, HH:MM:SS or an ISO timestamp") from None
    return round((timestamp if timestamp.tzinfo else timestamp.replace(tzinfo=UTC)).timestamp() * 1e6) * 1000


def _make_midnight_parser(table: Table, column_index: int) -> Callable[[str], int]:
    has_one_day = cache(
        lambda: len({cell.split()[0] for cell in table.read_column(column_index) if cell[:1].isdigit()}) == 1
    )

    @lru_cache(maxsize=4096)
    def get_midnight(text: str) -> int:
        """Return midnight of the date in `text`, in nanoseconds since the Unix epoch."""
        try:
            day = table.parse_date_cell(text, column_index)
        except AmbiguousError:
            if not has_one_day():
                raise
            day = parse_date(text, is_day_first=False)  # either order gives the same differences
        return (day.toordinal() - _EPOCH) * _DAY

    return get_midnight


class TimeReader:
    """Reads the time of a row from its `time`, `milliseconds` and `date` columns."""

    def __init__(self, table: Table, column_set: SeriesColumns) -> None:
        self._table = table
        indexes = [column_set.columns.get(kind, -1) for kind in ("time", "milliseconds", "date")]
        self._time_index, self._milliseconds_index, self._date_index = indexes
        self.has_column = max(indexes) >= 0
        self._time_midnight = _make_midnight_parser(table, self._time_index)
        self._date_midnight = _make_midnight_parser(table, self._date_index)
        self._first_time: tuple[_Format, str] | None = None  # the format and the text of the first row's time

    @cached_property
    def _has_several_dates(self) -> bool:
        return self._date_index >= 0 and len(self._table.read_column(self._date_index) - {""}) > 1

    @cached_property
    def _clock_time_converter(self) -> Callable[[str], str] | None:
        """The function that converts a numeric `time` cell such as 093000 to HH:MM:SS, or None if the numbers are
        seconds."""
        table, index = self._table, self._time_index
        if parse_headings([table.headings[index]])[0].stem == "seconds":
            return None
        sample = {cells[index] for cells in table.sample if index < len(cells)}
        return detect_numeric_format(sample, lambda: table.read_column(index))

    @property
    def is_undated(self) -> bool:
        """True if the rows read so far have times of day, and no dates from which to detect a midnight rollover."""
        return self._first_time is not None and self._first_time[0] == "a time of day" and not self._has_several_dates

    def _parse_cells(self, cells: list[str]) -> tuple[_Format, str, int]:
        if self._time_index >= 0:
            text = cells[self._time_index]
            if (time_of_day := _parse_time_of_day(text)) is not None:
                return "a time of day", text, time_of_day
            if not NUMBER.fullmatch(number := expand_exponent(text)):
                return "a timestamp", text, _parse_timestamp(number, self._time_midnight)
            if self._clock_time_converter:
                return "a time of day", text, _parse_time_of_day(self._clock_time_converter(number)) or 0
            return "seconds", text, _parse_seconds(number)
        if self._milliseconds_index >= 0:
            text = cells[self._milliseconds_index]
            return "a time of day", text, self._table.parse_count_cell(text, self._milliseconds_index) * SECOND // 1000
        text = cells[self._date_index]
        if ":" in text:
            return "a timestamp", text, _parse_timestamp(text, self._date_midnight)
        return "seconds", text, 0

    def read_time(self, cells: list[str]) -> int:
        time_format, text, time = self._parse_cells(cells)
        self._first_time = self._first_time or (time_format, text)
        if time_format != self._first_time[0] and self._time_index >= 0:
            first = f"the first row's {self._first_time[1][:40]!r} is {self._first_time[0]}"
            raise ValueError(f"the time {text[:40]!r} is {time_format}, and {first}; use one format")
        if time_format != "a timestamp" and self._has_several_dates:
            time += self._date_midnight(cells[self._date_index])
        return time


def _format_time_of_day(nanoseconds: int) -> str:
    return f"{datetime.fromtimestamp(nanoseconds // SECOND, UTC):%H:%M:%S}"


def _apply_midnight_rollovers(quotes: Sequence[TimedRow]) -> None:
    """Add one day to the times of `quotes` after each midnight rollover. `quotes` are in file order, with times of day.

    Raise ValueError if the time decreases by more than 10 hours other than at a rollover, as with a 12-hour clock."""
    backward_steps = [(first.time, second.time) for first, second in pairwise(quotes) if second.time < first.time]
    if not backward_steps:
        return
    # Time also goes back where a file that is grouped by series starts its next series.
    last_times: dict[str, int] = {}
    long_steps = []
    for quote in quotes:
        if last_times.get(quote.symbol, 0) - quote.time > _MAX_BACKWARD_STEP:
            long_steps.append((last_times[quote.symbol], quote.time))
        last_times[quote.symbol] = quote.time
    if any(later - earlier > _MAX_BACKWARD_STEP for earlier, later in pairwise(sorted(quote.time for quote in quotes))):
        long_steps += [(before, after) for before, after in backward_steps if before - after > _MAX_BACKWARD_STEP]
    if not long_steps:
        return
    if any(before - after < _MIN_MIDNIGHT_STEP for before, after in backward_steps) or any(
        second.time - first.time >= _MIN_MIDNIGHT_STEP for first, second in pairwise(quotes)
    ):
        step = " to ".join(map(_format_time_of_day, long_steps[0]))
        raise ValueError(f"the time goes back from {step}; add a date column, use a 24-hour clock, or sort the rows")
    offset = previous_time = 0
    for quote in quotes:
        offset += _DAY * (quote.time < previous_time)
        previous_time, quote.time = quote.time, quote.time + offset


def sort_by_relative_time[Row: TimedRow](path: Path, rows: list[Row], time_readers: list[TimeReader]) -> None:
    """Sort `rows`, which `time_readers` read from the file at `path`, and make their times relative to the first."""
    if all(reader.is_undated for reader in time_readers):
        try:
            _apply_midnight_rollovers(rows)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
    rows.sort(key=lambda row: row.time)
    start = rows[0].time
    for row in rows:
        row.time -= start
