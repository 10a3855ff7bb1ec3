"""Parse dates and numbers in the formats that people and spreadsheets use. Reject ambiguous values."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal

from engine.prices import parse_price

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_OF_DAY = re.compile(r"[ T]\d{1,2}:\d{2}.*$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+")
_CYCLE_SUFFIX = re.compile(r" ?\([a-z]+\)$")  # 2035-12-21 (w)
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d{2})")
_EXCEL_EPOCH = date(1899, 12, 30)
_AMBIGUOUS_NUMBER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NUMBER_BY_DECIMAL_MARK = {
    ".": re.compile(r"[-+]?(?=\.?\d)(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?"),
    ",": re.compile(r"[-+]?(?=,?\d)(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}
_NULL_VALUES = frozenset(("", "-", "--", "---", "\u2013", "\u2014", "n/a", "na", "nan", "null", "none", "<empty>"))


class AmbiguousError(ValueError):
    """A cell has two interpretations. Other cells may resolve the ambiguity."""


def is_blank(text: str) -> bool:
    """Return True if `text` is empty or a vendor's null marker."""
    return text.lower() in _NULL_VALUES


def _normalize_date_text(text: str) -> str:
    return _CYCLE_SUFFIX.sub("", _WEEKDAY.sub("", _TIME_OF_DAY.sub("", text.strip()[:100]).lower()))


def detect_day_first_format(texts: Iterable[str]) -> bool | None:
    """Return whether the dates in `texts`, such as 01/02/2035, are in day-first format, or None if they are
    ambiguous."""
    pairs = [
        (int(match[1]), int(match[3]))
        for text in texts
        if (match := _DAY_AND_MONTH.fullmatch(_normalize_date_text(text)))
    ]
    days_first, months_first = any(first > 12 for first, _ in pairs), any(second > 12 for _, second in pairs)
    return days_first if days_first != months_first else None


def _parse_year(digits: str) -> int:
    return int(digits) + (2000 if len(digits) == 2 else 0)


def _parse_date_parts(text: str, is_day_first: bool | None) -> tuple[int, int, int] | None:
    if match := re.fullmatch(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})", text) or re.fullmatch(
        r"(\d{4}|\d\d)(\d\d)(\d\d)", text
    ):
        return _parse_year(match[1]), int(match[2]), int(match[3])
    if match := _DAY_AND_MONTH.fullmatch(text):
        first, second = int(match[1]), int(match[3])
        if max(first, second) > 12 or match[2] == ".":
            is_day_first = first > 12 or second <= 12
        if is_day_first is None and first != second:
            raise AmbiguousError(f"{text} could have the day or the month first; write it as YYYY-MM-DD")
        return (_parse_year(match[4]), second, first) if is_day_first else (_parse_year(match[4]), first, second)
    if re.fullmatch(r"\d{5}(\.0*)?", text):  # a date cell that a spreadsheet saved as its serial number
        return (_EXCEL_EPOCH + timedelta(int(text[:5]))).timetuple()[:3]
    name, numbers = re.search(r"[a-z]{3}", text), re.findall(r"\d{1,4}", text)
    if name and name[0] in _MONTHS and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return _parse_year(year), _MONTHS.index(name[0]) + 1, int(day)
    return None


def parse_date(text: str, is_day_first: bool | None = None) -> date:
    parts = _parse_date_parts(_normalize_date_text(text), is_day_first)
    try:
        return date(*(parts or (0, 0, 0)))
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a date; write it as YYYY-MM-DD") from None


def expand_scientific_notation(text: str) -> str:
    """Return `text` with scientific notation, which spreadsheets may write, expanded: 9.75E+01 becomes 97.5."""
    return format(Decimal(text).normalize(), "f") if re.fullmatch(r"\d+(\.\d+)?[eE][-+]?\d\d?", text) else text


def _normalize_number_text(text: str) -> str:
    return expand_scientific_notation(re.sub(r"[\s$'\u2019]", "", text))


def detect_decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that `texts` use unambiguously: 97.5 and 1,250.00 use a point, and 1,250 is
    ambiguous."""
    return {
        mark
        for normalized in map(_normalize_number_text, texts)
        if not _AMBIGUOUS_NUMBER.fullmatch(normalized)
        for mark, pattern in _NUMBER_BY_DECIMAL_MARK.items()
        if pattern.fullmatch(normalized) and not normalized.isdigit()
    }


def infer_decimal_marks_by_magnitude(column: Iterable[str], is_comma_separated: bool) -> set[str]:
    """Infer the decimal marks from the magnitudes of the numbers in `column`. If `column` has both 950 and 1,000, the
    comma is a thousands separator, because a three-decimal format would write 950 as 950,000.

    If `is_comma_separated`, any three-digit number without a separator is sufficient evidence."""
    numbers = set(map(_normalize_number_text, column))
    unmarked = [number for number in numbers if re.fullmatch(r"[1-9]\d{0,2}", number)]
    grouped = [number for number in numbers if _AMBIGUOUS_NUMBER.fullmatch(number)]
    hundreds = is_comma_separated and any(len(number) == 3 for number in unmarked)
    return {
        "." if "," in number else ","
        for number in grouped
        if unmarked and (number.endswith("0") or (hundreds and "," in number))
    }


def _normalize_separators(text: str, decimal_mark: str | None, ambiguous_marks: str) -> str:
    """Return `text` with a decimal point and no thousands separator.

    Raise AmbiguousError if `decimal_mark` is None and one of `ambiguous_marks` precedes the last three digits."""
    normalized = _normalize_number_text(text)
    if not _AMBIGUOUS_NUMBER.fullmatch(normalized):
        decimal_mark = next(
            (candidate for candidate, pattern in _NUMBER_BY_DECIMAL_MARK.items() if pattern.fullmatch(normalized)), None
        )
    elif decimal_mark is None:
        if normalized[-4] in ambiguous_marks:
            name = "comma" if "," in normalized else "point"
            alternatives = f"{normalized[:-4]}{normalized[-3:]} or {normalized}0"
            raise AmbiguousError(f"the {name} in {normalized} could mark decimals or thousands; write {alternatives}")
        decimal_mark = "."
    return normalized.replace("," if decimal_mark == "." else ".", "").replace(",", ".") if decimal_mark else normalized


def parse_amount(text: str, uses_decimal_commas: bool = False, decimal_mark: str | None = None) -> int:
    """Return the fixed-point value of the price or strike `text`, which has a decimal point or comma, and optionally
    `$` and thousands separators.

    `decimal_mark` is None if the mark is unknown. In that case a comma before the last three digits is ambiguous, and
    so is a period if `uses_decimal_commas`."""
    normalized = _normalize_separators(text, decimal_mark, ",." if uses_decimal_commas else ",")
    if re.fullmatch(r"\d{1,6}\.\d{10,20}", normalized):  # floating-point error, as in 1.2000000000000002
        normalized = format(round(Decimal(normalized), 9), "f")
    return parse_price(normalized)


def parse_count(text: str, decimal_mark: str | None = None) -> int:
    """Return the integer value of the size `text`, such as 1000, 1,000 or 1000.0. `decimal_mark` is None if the mark is
    unknown."""
    if match := re.fullmatch(r"(\d{1,9})(?:\.0*)?", _normalize_separators(text, decimal_mark, ".")):
        return int(match[1])
    raise ValueError(f"{text[:40]!r} is not an integer")
