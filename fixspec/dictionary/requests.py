"""Makes the tools' requests fit a user's dictionary. With any other dialect, each function changes nothing."""

from collections.abc import Mapping

from fixspec.builder.fields import GroupEntry, Value
from fixspec.data_dictionary import UserDictionary
from fixspec.dialect import Dialect
from fixspec.dictionary.placeholders import choose_placeholder
from fixspec.layout import Members
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS, SERIES_TAGS

_SESSION_TAGS = (8, 9, 34, 35, 49, 52, 56)
_CL_ORD_ID, _SECURITY_ID, _SYMBOL, _SECURITY_TYPE, _STRIKE_PRICE, _NO_LEGS = 11, 48, 55, 167, 202, 555
# The tools add these on their own: ClOrdID, HandlInst, OrdType, TransactTime, OpenClose and the parts of a series.
_AUTOMATIC_TAGS = (_CL_ORD_ID, 21, 40, 60, 77, *SERIES_TAGS[1:])
_TERM_TAGS = (38, 44, 54, _SYMBOL)  # no value is made up for these in a new order
_NEW_ORDER_TYPES = (MsgType.NEW_ORDER_SINGLE, MsgType.NEW_ORDER_MULTILEG)
_MAX_STOCK_SYMBOL_LENGTH = 15  # an OSI symbol is longer
# The codes of an ordinary order: automated, for a customer's account, for the day, and opening a position.
_PREFERRED_VALUES = {
    21: ("1",),
    47: ("C", "A"),
    50: ("0001", "TEST"),
    57: ("TEST",),
    59: ("0",),
    77: ("O",),
    204: ("0",),
    528: ("A",),
    564: ("O",),
    1815: ("1",),
}


def _choose_value(dictionary: UserDictionary, tag: int) -> str:
    return choose_placeholder(dictionary.fields[tag], *_PREFERRED_VALUES.get(tag, ()))


def get_required_header(dialect: Dialect) -> dict[int, str]:
    """Return a value for each header field that the dictionary of `dialect` requires, other than the session's own."""
    if (dictionary := dialect.user_dictionary) is None:
        return {}
    members = (member for member in dictionary.header if member.required and not member.group)
    values = {member.tag: _choose_value(dictionary, member.tag) for member in members}
    values |= {1128: dialect.version.appl_ver_id} if 1128 in values and dialect.version.appl_ver_id else {}
    return {tag: value for tag, value in values.items() if tag not in _SESSION_TAGS}


def _complete_entry(dictionary: UserDictionary, members: Members, entry: GroupEntry, is_group: bool) -> GroupEntry:
    """Return `entry` with a value for each required one of `members` that it lacks, at any depth. If `is_group`, the
    first member is required too."""
    completed = dict(entry)
    for index, member in enumerate(members):
        if member.tag not in entry and (member.required or (is_group and not index)):
            completed[member.tag] = [{}] if member.group else _choose_value(dictionary, member.tag)
        if isinstance(entries := completed.get(member.tag), list):
            completed[member.tag] = [_complete_entry(dictionary, member.group, nested, True) for nested in entries]
    return completed


def _list_security_types(fields: Mapping[int, object]) -> tuple[str, ...]:
    if _NO_LEGS in fields:
        return ("MLEG",)
    is_option = _STRIKE_PRICE in fields or len(str(fields.get(_SYMBOL, ""))) > _MAX_STOCK_SYMBOL_LENGTH
    return ("OPT",) if is_option else ("CS", "EQ", "FUT")


def complete_request(dialect: Dialect, msg_type: str, body: GroupEntry) -> GroupEntry:
    """Return the `body` of a `msg_type` request with a valid value for each required field or group that it lacks, and
    without the automatic fields that the dictionary of `dialect` lacks. A value of None omits its field."""
    dictionary = dialect.user_dictionary
    if dictionary is None or msg_type not in dictionary.messages:
        return body
    body = body | {tag: None for tag in _AUTOMATIC_TAGS if tag in body and not dictionary.has_member(msg_type, tag)}
    required_tags = dictionary.list_required_tags(msg_type)
    if body.get(_SYMBOL) and dictionary.has_member(msg_type, _SECURITY_ID):
        if not dictionary.has_member(msg_type, _SYMBOL):
            body = {_SECURITY_ID: body[_SYMBOL], **body, _SYMBOL: None}
        elif _SECURITY_ID in required_tags and dictionary.fields[_SECURITY_ID].type == "STRING":
            body = {_SECURITY_ID: body[_SYMBOL], **body}
    if _SECURITY_TYPE in required_tags and _SECURITY_TYPE not in body:
        body[_SECURITY_TYPE] = choose_placeholder(dictionary.fields[_SECURITY_TYPE], *_list_security_types(body))
    skipped_tags = (
        *(_TERM_TAGS if msg_type in _NEW_ORDER_TYPES else ()),
        *HEADER_TAGS.intersection(dialect.header_tags),
    )
    members = tuple(member for member in dialect.messages[msg_type].members if member.tag not in skipped_tags)
    return _complete_entry(dictionary, members, body, False)


def list_missing_fields(dialect: Dialect, msg_type: str, fields: Mapping[int, Value]) -> GroupEntry:
    """Return what `complete_request` adds to the `fields` of a `msg_type` message in `dialect`."""
    return {tag: value for tag, value in complete_request(dialect, msg_type, {**fields}).items() if tag not in fields}


def is_series_given_in_parts(dictionary: UserDictionary) -> bool:
    """Return True if `dictionary` requires a part of an option series, such as StrikePrice(202), in a new order."""
    return not set(dictionary.list_required_tags(MsgType.NEW_ORDER_SINGLE)).isdisjoint(SERIES_TAGS[2:])
