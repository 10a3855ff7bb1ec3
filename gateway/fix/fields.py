"""Parsers for the fields that many requests share: quantities, prices and codes."""

from collections.abc import Mapping
from functools import lru_cache

from engine.events import Reason
from engine.prices import Price, parse_exact_price
from engine.quantities import Quantity, parse_quantity
from fixspec.codec import parse_unsigned_int
from fixspec.names import format_tag
from gateway.fix.codes import ReasonCode

Fields = dict[str, str]

_MAX_CUSTOM_GROUP_ID = 65_535


class DecodeError(Exception):
    """A request cannot be represented as an engine command."""

    def __init__(self, message: str, rule_id: str = "FIX-1", reason_code: str = ReasonCode.ADMIN) -> None:
        self.reason = Reason(reason_code, message, rule_id)


class UnknownSeriesError(DecodeError):
    """ORD-1: a request does not identify an option series."""

    def __init__(self, message: str) -> None:
        super().__init__(message, "ORD-1", ReasonCode.UNKNOWN_SYMBOL)


def split_fields(text: str) -> Fields:
    """Return the encoded fields in `text` as a mapping from tag to value. `text` must contain no field of FIX type
    data. A repeated tag maps to its last value."""
    parts = text.replace("=", "\x01").split("\x01")
    if len(parts) == 2 * text.count("\x01") + 1:
        tokens = iter(parts)
        return dict(zip(tokens, tokens))  # noqa: B905
    return {tag: value for tag, _, value in (field.partition("=") for field in text.split("\x01")[:-1])}


def lookup_code[T](fields: Fields, tag: str, code_table: Mapping[str, T | None], rule_id: str = "FIX-1") -> T | None:
    """Return the entry of `code_table` for the value of `tag` in `fields`, or None if `tag` is absent. Raise
    DecodeError with `rule_id` if the value is unsupported."""
    if tag not in fields:
        return None
    try:
        return code_table[fields[tag]]
    except KeyError:
        message = f"{format_tag(tag)} {fields[tag][:20]} is not supported; use {', '.join(code_table)}"
        raise DecodeError(message, rule_id) from None


@lru_cache(maxsize=4096)
def decode_quantity(text: str) -> Quantity:
    """Parse `text` as a quantity, such as `10` or `0.015`. Return -1, which the engine rejects (ORD-3), if `text` is
    not a number."""
    if text.isdecimal() and len(text) < 10:
        return int(text)
    try:
        return parse_quantity(text)
    except ValueError:
        return -1


@lru_cache(maxsize=4096)
def decode_price(text: str) -> Price:
    """Parse `text` as a price. Return -1, which the engine rejects (ORD-2), if `text` is not a number."""
    try:
        return parse_exact_price(text)
    except ValueError:
        return -1


def decode_custom_group_id(text: str) -> int:
    if not 1 <= (group_id := parse_unsigned_int(text) or 0) <= _MAX_CUSTOM_GROUP_ID:
        raise DecodeError(f"CustomGroupID(7699) is a whole number from 1 to {_MAX_CUSTOM_GROUP_ID:,}", "RISK-4")
    return group_id
