"""Default values for the request fields that a strict dialect requires and a test usually omits."""

import re
from decimal import Decimal

from fixspec.builder.fields import GroupEntry
from fixspec.dialect import Dialect
from fixspec.dialects import DEFAULT_DIALECT
from fixspec.dictionary.placeholders import is_valid_value
from fixspec.dictionary.requests import get_required_header, is_series_given_in_parts
from fixspec.field_values import OrdType, Side
from fixspec.message_types import MsgType

NO_SYMBOL = "[N/A]"
_UNDISCLOSED_SIDE = "7"  # Side(54)
# For an unknown order. Side Undisclosed contradicts no order, but a replace needs a real side.
_UNKNOWN_ORDER_DEFAULTS = {41: "NONE", 55: NO_SYMBOL, 54: _UNDISCLOSED_SIDE}
_DEFAULTS_BY_MSG_TYPE = {
    MsgType.NEW_ORDER_SINGLE: {21: "1", 167: "OPT", 47: "C"},
    MsgType.NEW_ORDER_MULTILEG: {167: "MLEG", 47: "C"},
    MsgType.NEW_ORDER_CROSS: {167: "OPT"},
    MsgType.ORDER_CANCEL_REQUEST: _UNKNOWN_ORDER_DEFAULTS,
    MsgType.ORDER_STATUS_REQUEST: _UNKNOWN_ORDER_DEFAULTS,
    MsgType.ORDER_CANCEL_REPLACE_REQUEST: _UNKNOWN_ORDER_DEFAULTS | {21: "1", 54: Side.BUY, 40: OrdType.LIMIT, 44: "0"},
    MsgType.MARKET_DATA_REQUEST: {264: "0"},
}
_DEFAULT_SUB_IDS = {50: "0001", 57: "TEST"}
_OSI_PATTERN = re.compile(r"([A-Z0-9]{1,6}) *([0-9]{4})([0-9]{2})([CP])([0-9]{8})")
_OPEN_CLOSE_EXEMPT = ("M", "N")  # capacities


def is_strict_dialect(dialect: Dialect) -> bool:
    return dialect.name != DEFAULT_DIALECT


def is_tag_required(dialect: Dialect, msg_type: str, *tag_path: int) -> bool:
    """Return True if `dialect` is strict and requires the last tag of `tag_path` in `msg_type`. The preceding tags are
    the NumInGroup tags of the enclosing groups."""
    members = dialect.messages[msg_type].members if is_strict_dialect(dialect) and msg_type in dialect.messages else ()
    for tag in tag_path[:-1]:
        members = next((member.group for member in members if member.tag == tag), ())
    return any(member.tag == tag_path[-1] and member.required for member in members)


def get_required_defaults(dialect: Dialect, msg_type: str, capacity: str | None = None) -> dict[int, str]:
    """Return a value for each field of `msg_type` that `dialect` requires and that has a default. `capacity` is the
    port's default capacity, or None if unknown."""
    defaults = _DEFAULTS_BY_MSG_TYPE.get(msg_type, {})
    if capacity and 47 in defaults:
        defaults = defaults | {47: capacity}
    defaults = {tag: value for tag, value in defaults.items() if is_tag_required(dialect, msg_type, tag)}
    if dialect.user_dictionary:  # `complete_request` supplies the rest
        return {
            tag: value for tag, value in defaults.items() if tag != 167 and is_valid_value(dialect.fields[tag], value)
        }
    return defaults


def get_default_sub_ids(dialect: Dialect) -> dict[int, str]:
    """Return defaults for SenderSubID(50) and TargetSubID(57) where `dialect` requires them in a Logon. A port with no
    configured sub-IDs accepts any value."""
    sub_ids = {tag: value for tag, value in _DEFAULT_SUB_IDS.items() if str(tag) in dialect.required_logon_tags}
    return sub_ids | {tag: value for tag, value in get_required_header(dialect).items() if tag in _DEFAULT_SUB_IDS}


def build_open_close_field(dialect: Dialect, msg_type: str, capacity: str | None) -> dict[int, str]:
    """Return OpenClose(77)=O if `msg_type` is NewOrderSingle and `dialect` requires Capacity(47), unless `capacity` is
    M or N. Otherwise return no fields."""
    return (
        {77: "O"}
        if msg_type == MsgType.NEW_ORDER_SINGLE
        and is_tag_required(dialect, msg_type, 47)
        and capacity not in _OPEN_CLOSE_EXEMPT
        else {}
    )


def build_series_fields(dialect: Dialect, series: str) -> dict[int, str]:
    """Return the fields that identify the OSI symbol `series`: its component fields if `dialect` requires them, and
    otherwise Symbol(55)."""
    dictionary = dialect.user_dictionary
    is_in_parts = is_series_given_in_parts(dictionary) if dictionary else dialect.series_by_parts
    if not (is_in_parts and (match := _OSI_PATTERN.fullmatch(series))):
        return {55: series}
    root, month, day, right, strike = match.groups()
    parts = {55: root, 200: f"20{month}", 205: day, 201: "01"[right == "C"], 202: f"{Decimal(strike) / 1000:f}"}
    # `complete_request` removes the parts that a user's dictionary lacks.
    return parts | {541: f"20{month}{day}", 461: f"O{right}XXXX"} if dictionary else parts


def build_default_groups(dialect: Dialect, msg_type: str) -> GroupEntry:
    """Return the repeating groups that `dialect` requires in `msg_type` and that have a default."""
    if msg_type == MsgType.QUOTE_CANCEL and is_tag_required(dialect, msg_type, 295):
        return {295: [{55: NO_SYMBOL}]}
    if msg_type == MsgType.MARKET_DATA_REQUEST and is_strict_dialect(dialect):
        return {267: [{269: side} for side in ("Bid", "Offer")]}
    return {}


def is_instrument_symbol(symbol: str) -> bool:
    """Return True if `symbol` does not have the layout of an option series or a strategy."""
    return len(symbol) <= 15 or not symbol[-8:].isdigit()


def get_root(series: str) -> str:
    """Return the root of the series or strategy `series`. Any other instrument is its own root."""
    return series if is_instrument_symbol(series) else series.replace(" ", "")[:-15]
