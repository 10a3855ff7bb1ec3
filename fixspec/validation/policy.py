"""How strictly a dictionary is enforced, and the check that this gives for each field's value."""

import re
from collections.abc import Container
from dataclasses import dataclass
from typing import Final, NamedTuple

from fixspec.data_dictionary import DataDictionary
from fixspec.formats import FORMATS, MULTI_VALUE_TYPES, NUMBER_PATTERN, ValuePredicate
from fixspec.layout import Field

ALL_TAGS: Final = range(2**63)
_MAX_LISTED_CODES = 40
_match_private_code = re.compile(r"[1-9][0-9]{2,8}").fullmatch  # FIX reserves codes from 100 for users
_match_unsigned_number = re.compile(rf"(?!-){NUMBER_PATTERN.pattern}").fullmatch


@dataclass(frozen=True, eq=False, kw_only=True)
class ValidationPolicy:
    ignored_tags: Container[int] = ()  # allowed in a message whose layout lacks them
    enumerated_tags: Container[int] = ALL_TAGS  # the fields whose listed values are enforced
    private_code_tags: Container[int] = ()  # enumerated fields that also accept any number from 100
    unsigned_tags: Container[int] = ()  # numeric fields that may not be negative
    # A repeated ignored tag implies a repeating group that the dictionary lacks. If True, its entries may hold any
    # field.
    infers_custom_groups: bool = False
    allows_header_after_body: bool = False


class PortTolerance(NamedTuple):
    """The violations that a port accepts without a Reject."""

    ignores_unknown_tags: bool = False
    allows_header_after_body: bool = False


class ValueCheck(NamedTuple):
    is_valid: ValuePredicate
    description: str  # of the valid values, to follow "must be"


def build_value_check(field: Field, dictionary: DataDictionary, policy: ValidationPolicy) -> ValueCheck | None:
    """Return the check for the value of `field`, or None if any text is valid."""
    if field.values and field.tag in policy.enumerated_tags:
        return _build_enum_check(field, dictionary, field.tag in policy.private_code_tags)
    if field.tag in policy.unsigned_tags:
        return (
            ValueCheck(_match_unsigned_number, FORMATS["QTY"][1])
            if field.type == "QTY"
            else ValueCheck(*FORMATS["SEQNUM"])
        )
    return ValueCheck(*FORMATS[field.type]) if field.type in FORMATS else None


def _build_enum_check(field: Field, dictionary: DataDictionary, allows_private_codes: bool) -> ValueCheck:
    codes = frozenset(field.values)
    is_short_list = len(codes) <= _MAX_LISTED_CODES
    description = f"one of {' '.join(field.values)}" if is_short_list else f"a value that {dictionary} lists"
    if field.type in MULTI_VALUE_TYPES and dictionary.has_lenient_syntax:
        return ValueCheck(lambda text: codes.issuperset(text.replace(" ", "")), description)
    if field.type in MULTI_VALUE_TYPES:
        return ValueCheck(lambda text: codes.issuperset(text.split(" ")), f"{description}, with a space between two")
    if allows_private_codes:
        return ValueCheck(
            lambda text: text in codes or text.lstrip("0") in codes or _match_private_code(text), description
        )
    return ValueCheck(codes.__contains__, description)
