"""Validates a port's `constant_fields` against its dictionary."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from difflib import get_close_matches
from typing import Final

from fixspec.codec import to_wire
from fixspec.data_dictionary import UserDictionary
from fixspec.dictionary.placeholders import is_valid_value
from fixspec.formats import FORMATS
from fixspec.layout import Field, Members, collect_tags, iter_groups
from fixspec.names import normalize_name

ConstantFields = Mapping[str, Mapping[int, str]]  # wire values, by MsgType and tag
# BeginString, BodyLength, CheckSum, MsgSeqNum, MsgType, SenderCompID, SendingTime and TargetCompID.
SESSION_TAGS: Final = frozenset({8, 9, 10, 34, 35, 49, 52, 56})
_RESEND_TAGS = (43, 122)  # PossDupFlag and OrigSendingTime
_HEADER_KEY = "header"  # applies to every message
_MAX_VALUE_LENGTH = 2048


def _format_suggestion(name: str, choices: Iterable[str]) -> str:
    return "".join(f"; did you mean {match}?" for match in get_close_matches(name[:60], choices, n=1))


def _find_field(dictionary: UserDictionary, members: Members, name_or_tag: str) -> Field:
    fields = [dictionary.fields[tag] for tag in collect_tags(members)]
    field = next(
        (field for field in fields if normalize_name(name_or_tag) in (normalize_name(field.name), str(field.tag))), None
    )
    if field is None:
        raise ValueError(
            f"{dictionary} has no such field there{_format_suggestion(name_or_tag, (field.name for field in fields))}"
        )
    if field.tag in (*SESSION_TAGS, *_RESEND_TAGS, *(group.tag for group in iter_groups(members))):
        raise ValueError(f"{field.name}({field.tag}) is set automatically")
    return field


def _format_value(field: Field, value: object) -> str:
    """Return the wire text of `value`, which is a code or a value's description, for `field`."""
    if isinstance(value, bool):
        value = "Y" if value else "N"
    if not isinstance(value, str | int | Decimal):
        raise ValueError("should be a string or a number")
    text = format(value, "f") if isinstance(value, Decimal) else str(value)
    if not (0 < len(text) <= _MAX_VALUE_LENGTH and text.isprintable()):
        raise ValueError(f"should be 1 to {_MAX_VALUE_LENGTH:,} printable characters")
    if text not in field.values:
        text = next((code for code, name in field.values.items() if normalize_name(name) == normalize_name(text)), text)
    if not is_valid_value(field, text):
        choices = f"one of {' '.join(list(field.values)[:40])}" if field.values else FORMATS[field.type][1]
        raise ValueError(f"should be {choices} (it is {text[:60]!r})")
    return to_wire(text)


def resolve_constant_fields(dictionary: UserDictionary, tables: Mapping[str, Mapping[str, object]]) -> ConstantFields:
    """Return the constant fields in `tables`, which are keyed by message and then by field, each by name or by code.
    Raise ValueError with the key and the cause if `dictionary` does not accept one."""
    type_by_name = {normalize_name(layout.name): msg_type for msg_type, layout in dictionary.messages.items()}
    constants: dict[str, dict[int, str]] = {}
    for message_key, values in sorted(tables.items(), key=lambda item: normalize_name(item[0]) != _HEADER_KEY):
        msg_type = message_key if message_key in dictionary.messages else type_by_name.get(normalize_name(message_key))
        if msg_type is None and normalize_name(message_key) != _HEADER_KEY:
            suggestion = _format_suggestion(message_key, (layout.name for layout in dictionary.messages.values()))
            raise ValueError(message_key[:60], f"{dictionary} has no such message{suggestion}")
        members = (
            *dictionary.header,
            *(dictionary.messages[msg_type].members if msg_type else ()),
            *dictionary.trailer,
        )
        for field_key, value in values.items():
            try:
                field = _find_field(dictionary, members, field_key)
                text = _format_value(field, value)
            except ValueError as error:
                raise ValueError(f"{message_key[:60]}.{field_key[:60]}", str(error)) from None
            for code in [msg_type] if msg_type else dictionary.messages:
                constants.setdefault(code, {})[field.tag] = text
    return constants
