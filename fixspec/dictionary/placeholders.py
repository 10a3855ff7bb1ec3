"""Valid values for the fields that a dictionary requires and that have no evident value."""

import time

from fixspec import standard
from fixspec.codec import format_timestamp, to_wire
from fixspec.formats import FORMATS, MULTI_VALUE_TYPES, NUMERIC_TYPES
from fixspec.layout import Field

_PLACEHOLDER_BY_TYPE = {
    **dict.fromkeys((*NUMERIC_TYPES, "CHAR", "MULTIPLECHARVALUE", "DATA", "XMLDATA"), "0"),
    **dict.fromkeys(("SEQNUM", "LENGTH", "NUMINGROUP", "TAGNUM", "DAYOFMONTH"), "1"),
    **dict.fromkeys(("UTCTIMEONLY", "LOCALMKTTIME"), "00:00:00"),
    "TZTIMEONLY": "00:00:00Z",
    "BOOLEAN": "N",
    "CURRENCY": "USD",
    "COUNTRY": "US",
    "LANGUAGE": "en",
    "EXCHANGE": "XXXX",  # ISO 10383: no market
}
# The length of the prefix of a UTCTimestamp that is a value of each type.
_TIMESTAMP_LENGTH_BY_TYPE = {"UTCTIMESTAMP": 21, "TZTIMESTAMP": 17, "MONTHYEAR": 6}
_TIMESTAMP_LENGTH_BY_TYPE |= dict.fromkeys(("LOCALMKTDATE", "UTCDATE", "UTCDATEONLY"), 8)


def is_valid_value(field: Field, value: str) -> bool:
    """Return True if `value` has the format of the type of `field`, and is one of its values if it lists any."""
    if field.type in FORMATS and not FORMATS[field.type][0](value):
        return False
    codes = value.split(" ") if field.type in MULTI_VALUE_TYPES else (value,)
    return not field.values or all(code in field.values for code in codes)


def choose_placeholder(field: Field, *preferred_values: str) -> str:
    """Return the first of `preferred_values` that is valid for `field`, or else its first listed value, or else a
    neutral value of its type. A date or time is the current one."""
    # An engine may parse a standard field by the standard's type, although the dictionary allows any text.
    field_type = (field if field.type != "STRING" else standard.load_fields("4.4").get(field.tag, field)).type
    if field_type in _TIMESTAMP_LENGTH_BY_TYPE:
        timestamp = format_timestamp(time.time_ns())[: _TIMESTAMP_LENGTH_BY_TYPE[field_type]]
        type_default = timestamp + "Z" * (field_type == "TZTIMESTAMP")
    else:
        type_default = _PLACEHOLDER_BY_TYPE.get(field_type, "NONE")
    candidates = (*preferred_values, *field.values)
    return to_wire(next((value for value in candidates if is_valid_value(field, value)), type_default))
