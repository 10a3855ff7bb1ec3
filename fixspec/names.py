"""Conversion between the codes and names of fields, values and message types.

The default dialect's names take precedence, then Cboe's, then the standard's, whose tables are loaded lazily,
and then those of the users' dictionaries that have been loaded, the latest first."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Final

from fixspec import purge, standard
from fixspec.data_dictionary import USER_DICTIONARIES, UserDictionary
from fixspec.dialects import DEFAULT_DIALECT, cboe, load_dialect
from fixspec.dialects.definition import load_definition
from fixspec.layout import Field, parse_fields

_DEFAULT_DIALECT = load_dialect(DEFAULT_DIALECT, "4.4")  # this version has the values of every other
DEFAULT_FIELDS: Final = _DEFAULT_DIALECT.fields
DEFAULT_MESSAGES: Final = _DEFAULT_DIALECT.messages
FIELDS: Final = {**purge.FIELDS, **parse_fields(load_definition(cboe.DIALECT.name).fields), **DEFAULT_FIELDS}
# Includes the tags that only the standard has: on-behalf-of and deliver-to locations, the application version, and
# hops.
HEADER_TAGS: Final = _DEFAULT_DIALECT.header_tags | {144, 145, 370, 627, 628, 629, 630, 1128, 1129, 1156}
SERIES_TAGS: Final = (55, 167, 200, 205, 541, 201, 202, 461)  # Symbol, and the fields that may give a series in parts

_VERSION_PRECEDENCE = ("4.4", "4.2", "5.0sp2", "4.3")  # if a name differs between versions, the first is displayed
# Value names that no dictionary lists, because other values are also valid.
_OPEN_ENUM_NAMES = {9303: {"P": "PostOnly", "B": "BookOnly", "R": "Routable"}}
# FIX 4.2's names for two ExecTypes. Users write `Fill` for any fill, so resolving it to a complete fill would mislead.
_AMBIGUOUS_NAMES = {"fill", "partialfill"}
_USER_DEFINED_TAGS = range(5000, 40_000)


def normalize_name(name: str) -> str:
    """Return `name` in lower case, without spaces, hyphens and underscores."""
    return name.lower().replace("_", "").replace("-", "").replace(" ", "")


def _iter_fallback_fields(tag: int) -> Iterator[Field]:
    for version in () if tag in _USER_DEFINED_TAGS else _VERSION_PRECEDENCE:
        if field := standard.load_fields(version).get(tag):
            yield field
    for dictionary in reversed(USER_DICTIONARIES.values()):
        if field := dictionary.fields.get(tag):
            yield field


def find_field(tag: int) -> Field | None:
    return FIELDS.get(tag) or next(_iter_fallback_fields(tag), None)


@cache
def _get_tags_by_name(version: str | None) -> dict[str, int]:
    return {field.name.lower(): tag for tag, field in (standard.load_fields(version) if version else FIELDS).items()}


@cache
def _get_user_tags_by_name(dictionary: UserDictionary) -> dict[str, int]:
    return {normalize_name(field.name): tag for tag, field in dictionary.fields.items()}


def resolve_tag(name: int | str) -> int:
    """Return the tag for `name`, which is a tag number or a field name in any FIX version: 11, "11", "ClOrdID" or
    "cl_ord_id". Raise KeyError if the name is unknown."""
    if isinstance(name, int) or (name.isascii() and name.isdigit()):
        return int(name)
    for version in (None, *_VERSION_PRECEDENCE):
        if tag := _get_tags_by_name(version).get(normalize_name(name)):
            return tag
    for dictionary in reversed(USER_DICTIONARIES.values()):
        if tag := _get_user_tags_by_name(dictionary).get(normalize_name(name)):
            return tag
    from difflib import get_close_matches

    known_tags = _get_tags_by_name("4.4") | _get_tags_by_name(None)
    close_matches = get_close_matches(normalize_name(name)[:60], known_tags, n=1)
    raise KeyError(
        f"{name} is not a field of FIX"
        + (f"; did you mean {get_field_name(known_tags[close_matches[0]])}?" if close_matches else "")
    )


def get_field_name(tag: int) -> str:
    return field.name if (field := find_field(tag)) else str(tag)


def format_tag(tag: int | str) -> str:
    """Format `tag` as `Side(54)`, or as `tag 4999` if it has no name."""
    return f"{field.name}({tag})" if (field := find_field(int(tag))) else f"tag {tag}"


def get_enum_values(tag: int) -> dict[str, str]:
    """Return the enumerated values to suggest for `tag`, as a mapping from code to name."""
    return _OPEN_ENUM_NAMES.get(tag) or (field.values if (field := find_field(tag)) else {})


def _iter_enum_tables(tag: int) -> Iterator[dict[str, str]]:
    yield get_enum_values(tag)
    if tag not in FIELDS or FIELDS[tag].values or FIELDS[tag].type in ("INT", "CHAR"):
        yield from (field.values for field in _iter_fallback_fields(tag))


def find_value_name(tag: int, code: str) -> str | None:
    return (
        next((values[code] for values in _iter_enum_tables(tag) if code in values), None)
        if get_enum_values(tag)
        else None
    )


def resolve_value_code(tag: int, value: str) -> str:
    """Return the code for `value`, which is a code or a name: "1" for Side "Buy". Return an unknown value unchanged."""
    normalized_name = normalize_name(value).replace("canceled", "cancelled")
    for values in () if normalized_name in _AMBIGUOUS_NAMES or normalized_name.isdigit() else _iter_enum_tables(tag):
        if value in values:
            break
        for code, name in values.items():
            if name.lower().replace("canceled", "cancelled") == normalized_name:
                return code
    return value


def _iter_msg_type_tables() -> Iterator[dict[str, str]]:
    yield _get_dialect_msg_types()
    yield from (field.values for field in _iter_fallback_fields(35))
    for dictionary in reversed(USER_DICTIONARIES.values()):
        yield {msg_type: layout.name for msg_type, layout in dictionary.messages.items()}


@cache
def _get_dialect_msg_types() -> dict[str, str]:
    return {msg_type: layout.name for msg_type, layout in (*cboe.DIALECT.messages.items(), *DEFAULT_MESSAGES.items())}


def is_known_msg_type(msg_type: str) -> bool:
    """Return True if any FIX version defines `msg_type`, or it is user-defined (starts with U)."""
    return msg_type.startswith("U") or any(msg_type in types for types in _iter_msg_type_tables())


def resolve_msg_type(name: str) -> str:
    """Return the MsgType for `name`, which is a code or a message name. Return an unknown value unchanged."""
    if re.fullmatch("[0-9A-Za-z]{1,2}", name) or name in _get_dialect_msg_types():
        return name
    normalized_name = normalize_name(name)
    return next(
        (
            msg_type
            for types in _iter_msg_type_tables()
            for msg_type, candidate_name in types.items()
            if candidate_name.lower() == normalized_name
        ),
        name,
    )


def get_msg_type_name(msg_type: str) -> str:
    return next((types[msg_type] for types in _iter_msg_type_tables() if msg_type in types), f"35={msg_type}")
