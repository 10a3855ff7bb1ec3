"""Detect the format of a numeric `time` column: seconds, or a clock time without colons. Reject ambiguous columns."""

import re
from collections.abc import Callable, Collection
from decimal import Decimal
from functools import partial
from typing import Final

from gateway.configuration.csv_files.value_parsing import expand_scientific_notation

NUMBER: Final = re.compile(r"\d{1,9}([.,]\d{1,20})?")  # one with more digits is a time since 1970
_FORMAT_HINT = "write the times as HH:MM:SS, or head the column `seconds` if they are seconds"
_HOUR = "([01]?[0-9]|2[0-3])"
# Each clock format: its name, its pattern, the same with colons, and the length of a day if the number were a count.
_CLOCK_FORMATS = (
    ("HHMM", re.compile(rf"{_HOUR}([0-5]\d)"), r"\1:\2", None),
    ("HHMMSS", re.compile(rf"{_HOUR}([0-5]\d)([0-5]\d(?:[.,]\d{{1,9}})?)"), r"\1:\2:\3", 86_400),
    ("HHMMSSmmm", re.compile(rf"{_HOUR}([0-5]\d)([0-5]\d)(\d{{3}})"), r"\1:\2:\3.\4", 86_400_000),
)
_MIN_CLOCK_VALUE = 400  # 04:00. Smaller numbers without a leading zero are seconds
_MIN_IMPLAUSIBLE_SECONDS = 1_000_000
_SERIAL_DAYS = range(40_179, 51_136)  # a spreadsheet's day numbers for 2010 to 2039


def expand_exponent(text: str) -> str:
    """Return `text` with scientific notation expanded. Raise ValueError for a time such as 1.76728E+12, whose last
    digits were lost to spreadsheet rounding."""
    if "e" not in text.lower() or (expanded := expand_scientific_notation(number := text.replace(",", "."))) == number:
        return text
    if Decimal(expanded) >= _MIN_IMPLAUSIBLE_SECONDS and int(Decimal(number).as_tuple().exponent) > 0:
        raise ValueError(f"the time {text[:40]} has lost its last digits; export the column again, formatted as text")
    return expanded


def _insert_colons(pattern: re.Pattern[str], template: str, text: str) -> str:
    if not (match := pattern.fullmatch(text)):
        raise ValueError(f"the time {text} does not have the format of the other rows")
    return match.expand(template)


def _parse_numeric_cells(cells: Collection[str]) -> dict[str, Decimal]:
    return {cell: Decimal(cell.replace(",", ".")) for cell in cells if NUMBER.fullmatch(cell)}


def _may_be_serial_time(value: Decimal) -> bool:
    """Return True if `value` may be a spreadsheet serial date or time, which is measured in days."""
    return 0 < value < 1 or int(value) in _SERIAL_DAYS


def _is_unambiguous_seconds_column(numbers: dict[str, Decimal]) -> bool:
    """Return True if the only time format that matches all of `numbers` is a count of seconds. A True result for a
    sample also holds for the whole column."""
    return not (
        all(map(_may_be_serial_time, numbers.values()))
        or all(value >= _MIN_IMPLAUSIBLE_SECONDS for value in numbers.values())
        or any(all(map(pattern.fullmatch, numbers)) for _, pattern, _, _ in _CLOCK_FORMATS)
    )


def detect_numeric_format(
    sample_cells: Collection[str], read_column: Callable[[], Collection[str]]
) -> Callable[[str], str] | None:
    """Return a function that converts a cell to HH:MM:SS, or None if the numbers are seconds. Raise ValueError if the
    format is ambiguous.

    `sample_cells` are the first cells of the column. `read_column` returns every cell, and is called only if
    `sample_cells` do not determine the format."""
    if _is_unambiguous_seconds_column(_parse_numeric_cells(sample_cells)):
        return None
    numbers = _parse_numeric_cells(read_column())
    values = set(numbers.values())
    if len(values) < 2:
        return None
    example = max(numbers, key=len)
    has_fractions = any(value % 1 and (value * 1000 % 1 or value > 1) for value in values)
    if has_fractions and all(map(_may_be_serial_time, values)):
        raise ValueError(f"the time {example} could be seconds or a spreadsheet's serial time in days; {_FORMAT_HINT}")
    for name, pattern, template, day_length in _CLOCK_FORMATS:
        if all(map(pattern.fullmatch, numbers)):
            if any(cell[0] == "0" for cell in numbers) or (day_length and max(values) >= day_length):
                return partial(_insert_colons, pattern, template)
            # Within one minute, HHMMSS and seconds give the same differences.
            is_equivalent = name == "HHMMSS" and len({value // 100 for value in values}) == 1
            if min(values) >= _MIN_CLOCK_VALUE and not is_equivalent:
                raise ValueError(f"the time {example} could be {name} or a count of seconds; {_FORMAT_HINT}")
    if min(values) >= _MIN_IMPLAUSIBLE_SECONDS:
        raise ValueError(f"the time {example} could be seconds, milliseconds or a date; {_FORMAT_HINT}")
    return None
