"""The value format of each FIX data type. An unlisted type accepts any text."""

import re
from collections.abc import Callable
from datetime import date
from functools import lru_cache
from typing import Final

ValuePredicate = Callable[[str], object]

NUMBER_PATTERN: Final = re.compile(r"-?(?:[0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})")
MULTI_VALUE_TYPES: Final = frozenset({"MULTIPLEVALUESTRING", "MULTIPLECHARVALUE", "MULTIPLESTRINGVALUE"})
_TIME_REGEX = r"(?:[01][0-9]|2[0-3]):[0-5][0-9]:(?:[0-5][0-9]|60)(?:\.[0-9]{1,12})?"
_TIMESTAMP_PATTERN = re.compile(f"[0-9]{{8}}-{_TIME_REGEX}")
_match_count = re.compile(r"[0-9]{1,18}").fullmatch
_WEEK_PATTERN = re.compile("w[1-5]")


@lru_cache(maxsize=1024)
def _is_calendar_date(text: str) -> bool:
    try:
        return text.isdigit() and bool(date.fromisoformat(text))
    except ValueError:
        return False


def _is_date(text: str) -> bool:
    return len(text) == 8 and _is_calendar_date(text)


def _is_month_year(text: str) -> bool:
    return _is_date(text) or (_is_date(f"{text[:6]}01") and (len(text) == 6 or bool(_WEEK_PATTERN.fullmatch(text, 6))))


# For each type: a predicate, and a description of the values that it accepts.
FORMATS: Final[dict[str, tuple[ValuePredicate, str]]] = {
    "INT": (re.compile(r"-?[0-9]{1,18}").fullmatch, "a whole number"),
    **dict.fromkeys(("LENGTH", "NUMINGROUP"), (_match_count, "a count")),
    "SEQNUM": (_match_count, "a sequence number"),
    "TAGNUM": (_match_count, "a tag"),
    "QTY": (NUMBER_PATTERN.fullmatch, "a quantity"),
    "PRICE": (NUMBER_PATTERN.fullmatch, "a price"),
    **dict.fromkeys(("FLOAT", "AMT", "PRICEOFFSET", "PERCENTAGE"), (NUMBER_PATTERN.fullmatch, "a number")),
    "CHAR": (re.compile(r"\S").fullmatch, "one character"),
    "BOOLEAN": ({"Y", "N"}.__contains__, "Y or N"),
    "UTCTIMESTAMP": (
        lambda text: _TIMESTAMP_PATTERN.fullmatch(text) and _is_calendar_date(text[:8]),
        "a time like 20351221-14:30:00.000",
    ),
    "UTCTIMEONLY": (re.compile(_TIME_REGEX).fullmatch, "a time like 14:30:00"),
    **dict.fromkeys(("LOCALMKTDATE", "UTCDATE", "UTCDATEONLY"), (_is_date, "a date like 20351221")),
    "MONTHYEAR": (_is_month_year, "a month like 203512"),
    "DAYOFMONTH": (re.compile(r"0?[1-9]|[12][0-9]|3[01]").fullmatch, "a day from 1 to 31"),
}
_DATE_REGEX = (
    "[12][0-9]{3}(?:(?:0[1-9]|1[0-2])(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])(?:29|30)|(?:0[13578]|1[02])31)"
)
# Patterns for each type's common values. Every match passes the type's predicate, but not every valid value matches.
FAST_PATH_PATTERNS: Final[dict[str, str]] = {
    **dict.fromkeys(("INT", "LENGTH", "NUMINGROUP", "SEQNUM", "TAGNUM"), "[0-9]{1,18}"),
    **dict.fromkeys(("QTY", "PRICE", "FLOAT", "AMT", "PRICEOFFSET", "PERCENTAGE"), NUMBER_PATTERN.pattern),
    "CHAR": "[!-~]",
    "BOOLEAN": "[YN]",
    "UTCTIMESTAMP": f"{_DATE_REGEX}-{_TIME_REGEX}",
    "UTCTIMEONLY": _TIME_REGEX,
    **dict.fromkeys(("LOCALMKTDATE", "UTCDATE", "UTCDATEONLY"), _DATE_REGEX),
    "MONTHYEAR": f"[12][0-9]{{3}}(?:0[1-9]|1[0-2])|{_DATE_REGEX}",
    "DAYOFMONTH": "0?[1-9]|[12][0-9]|3[01]",
}
NUMERIC_TYPES: Final = frozenset(
    {"INT", "LENGTH", "NUMINGROUP", "SEQNUM", "TAGNUM", "QTY", "PRICE", "FLOAT", "AMT", "PRICEOFFSET", "PERCENTAGE"}
) | {"DAYOFMONTH"}
