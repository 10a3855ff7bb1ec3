"""Parse a series from one cell: an OSI symbol, or a vendor's symbol format."""

import re
from datetime import date
from functools import lru_cache

from engine.series import ROOT_PATTERN, build_osi_symbol, is_osi_symbol
from gateway.configuration.csv_files.value_parsing import parse_amount, parse_date

RIGHTS = {"c": "C", "call": "C", "calls": "C", "1": "C", "p": "P", "put": "P", "puts": "P", "0": "P"}
_OSI = re.compile(r"(?:O:|[.-])?([A-Z0-9]{1,6}[0-9]{6}[CP](?!0{8})[0-9]{8})")
# so that a typo is not skipped as a title
_APPROXIMATE_OSI = re.compile(r"(O:|[.-])?\w{1,6}\d{5,7}[^\W\d]\d{6,9}|[A-Z]\w{0,5}\d{12,17}")
_ROOT, _STRIKE = f"(?P<root>{ROOT_PATTERN.pattern})", r"(?P<strike>\d{1,5}(?:\.\d{1,3})?)"
_VENDOR_FORMATS = (
    re.compile(rf"[.-]{_ROOT}(?P<expiry>\d{{6}})(?P<right>[CP]){_STRIKE}"),  # .XYZ351221C50
    re.compile(rf"{_ROOT}[ |](?P<expiry>\d[\w/-]{{5,10}})[ |]{_STRIKE} ?(?P<right>C|P|CALL|PUT)"),  # XYZ 21DEC35 50 C
)
# 35 Dec 50.00 (XYZ3521L50-E): A to L are the months of calls and M to X of puts, and the suffix is an exchange.
_MONTH_CODED = re.compile(rf"[\w .]*\({_ROOT}(?P<year>\d\d)(?P<day>\d\d)(?P<month>[A-X]){_STRIKE}(?:-\w{{1,2}})?\)")


def normalize_symbol_text(text: str) -> str:
    return "".join(text.split()).upper()


def matches_symbol_pattern(text: str) -> bool:
    return 10 <= len(text) <= 60 and bool(
        _APPROXIMATE_OSI.fullmatch(normalize_symbol_text(text))
        or any(pattern.fullmatch(text.upper()) for pattern in (*_VENDOR_FORMATS, _MONTH_CODED))
    )


@lru_cache(maxsize=4096)
def _is_valid_expiry(digits: str) -> bool:
    return is_osi_symbol(f"A{digits}C00001000")


def parse_symbol(text: str) -> str:
    if (match := _OSI.fullmatch(text) or _OSI.fullmatch(normalize_symbol_text(text))) and _is_valid_expiry(
        match[1][-15:-9]
    ):
        return match[1]
    for pattern in _VENDOR_FORMATS:
        if match := pattern.fullmatch(text.upper()):
            expiry = parse_date(match["expiry"])
            return build_osi_symbol(match["root"], expiry, match["right"][0], parse_amount(match["strike"]))
    if match := _MONTH_CODED.fullmatch(text[:60].upper()):
        put, month = divmod(ord(match["month"]) - ord("A"), 12)
        expiry = parse_date(f"20{match['year']}-{month + 1}-{match['day']}")
        return build_osi_symbol(match["root"], expiry, "CP"[put], parse_amount(match["strike"]))
    raise ValueError(f"{text[:40]!r} is not an OSI symbol such as XYZ351221C00050000")


def may_be_expiry(text: str, expiry: date) -> bool:
    """Return False only if `text` is a date that does not match `expiry`. The day before a Saturday `expiry` also
    matches, because legacy symbols encode the Saturday after the last trading day."""
    numbers = re.findall(r"\d\d" if len(text) == 6 else r"\d{1,4}", text)[:3]
    parts = sorted((expiry.year % 100, expiry.month, expiry.day))
    if not re.match(r"\d{4}\D", text) and sorted(int(number) % 100 for number in numbers) == parts:
        return True
    day_offsets = []
    for days_first in (True, False):
        try:
            day_offsets.append((expiry - parse_date(text, days_first)).days)
        except ValueError:
            return True
    return 0 in day_offsets or (1 in day_offsets and expiry.weekday() == 5)


def may_be_strike(text: str, strike: int) -> bool:
    """Return False only if `text` is a number that does not match `strike`, in dollars or, as some vendors write it, in
    thousandths of a dollar."""
    try:
        amounts = {parse_amount(text, decimal_mark=mark) for mark in ".,"}
    except ValueError:
        return True
    return strike in amounts or strike * 1000 in amounts
