"""Validation of the field patterns in faults and expectations. An impossible pattern is rejected with the valid
choices."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Literal

from fixspec import report_names, tags
from fixspec.dialect import ADMIN_TYPES, Dialect
from fixspec.field_values import ExecType, OrdStatus
from fixspec.formats import FORMATS, MULTI_VALUE_TYPES, NUMBER_PATTERN, NUMERIC_TYPES
from fixspec.layout import collect_tags
from fixspec.message import is_same_value
from fixspec.message_types import MsgType
from fixspec.names import (
    DEFAULT_FIELDS,
    DEFAULT_MESSAGES,
    find_field,
    find_value_name,
    format_tag,
    get_enum_values,
    get_field_name,
    get_msg_type_name,
    is_known_msg_type,
    resolve_msg_type,
    resolve_value_code,
)

_MAX_CHOICES = 30
_EXEC_TYPE, _EXEC_TRANS_TYPE, _ORD_STATUS, _RESTATEMENT_REASON = report_names.EVENT_TAGS
_REPRICING_OF_ORDER, _REPRICED = "3", "6"  # ExecRestatementReason(378) in the standard, and in the default dialect
_MASS_CANCEL_COMPLETE = "M"  # ExecType(150)


def _format_choices(names: Iterable[str], max_count: int = _MAX_CHOICES) -> str:
    name_list = list(names)
    return f"the choices are {', '.join(name_list[:max_count])}" + ", ..." * (len(name_list) > max_count)


def parse_msg_type(name: str) -> str:
    """Return the MsgType for `name`, which is a code or a message name. Raise ValueError if it is unknown."""
    if not is_known_msg_type(msg_type := resolve_msg_type(name)):
        raise ValueError(
            f"{name[:40]!r} is no message of FIX; {_format_choices(map(get_msg_type_name, DEFAULT_MESSAGES))}"
        )
    return msg_type


def validate_value(tag: int, value: str) -> None:
    """Raise ValueError if no FIX version or dialect defines `value` for `tag`. A short `value` is accepted as a code,
    because venues define custom codes."""
    field, names = find_field(tag), get_enum_values(tag)
    if tag == 35:
        parse_msg_type(value)
    elif field is None:
        return
    elif names:
        for part in value.split() if field.type in MULTI_VALUE_TYPES else [value]:
            code = resolve_value_code(tag, part)
            longest_code = 2 if field.type != "STRING" else 4 if tag in DEFAULT_FIELDS else len(code)
            if len(code) > longest_code and not code.isdigit() and not find_value_name(tag, code):
                raise ValueError(f"{part[:40]!r} is no value of {format_tag(tag)}; {_format_choices(names.values())}")
    elif field.type in NUMERIC_TYPES and not NUMBER_PATTERN.fullmatch(resolve_value_code(tag, value)):
        raise ValueError(f"{format_tag(tag)} is a number, not {value[:40]!r}")
    elif field.type in ("BOOLEAN", "CHAR") and not FORMATS[field.type][0](resolve_value_code(tag, value)):
        raise ValueError(f"{format_tag(tag)} is {FORMATS[field.type][1]}, not {value[:40]!r}")


@cache
def _get_message_tags(dialect: Dialect, msg_type: str, used_only: bool) -> frozenset[int]:
    members = (dialect.used_messages if used_only else dialect.messages)[msg_type].members
    return frozenset(collect_tags((*dialect.header, *members, *dialect.trailer)))


def has_field(dialect: Dialect, msg_type: str, tag: int, used_only: bool = True) -> bool:
    """Return True if `dialect` defines `tag` in `msg_type`. If `used_only` is true, the exchange must also read or
    write `tag` in that message type."""
    return msg_type in dialect.messages and tag in _get_message_tags(dialect, msg_type, used_only)


def _get_reported_codes(dialect: Dialect, tag: int) -> dict[str, str]:
    """Return a mapping from code to name for the values that the exchange reports in `tag`, one of
    `report_names.EVENT_TAGS`. The codes are those of the default dialect."""
    excluded_codes: set[str] = set() if dialect.sends_pending_new else {ExecType.PENDING_NEW}
    if not has_field(dialect, MsgType.EXECUTION_REPORT, int(tags.MassCancelID)):
        excluded_codes.add(_MASS_CANCEL_COMPLETE)
    return {code: name for code, name in DEFAULT_FIELDS[tag].values.items() if code not in excluded_codes}


def _get_outbound_codes(dialect: Dialect, tag: int) -> dict[str, str]:
    """Return a mapping from code to name for the values that the exchange sends in the enumerated field `tag`."""
    if tag not in report_names.EVENT_TAGS:
        return {code: name for code, name in dialect.fields[tag].values.items() if dialect.can_send_value(tag, code)}
    uses_exec_trans_type, codes = (
        not dialect.can_send_value(_EXEC_TYPE, ExecType.TRADE),
        _get_reported_codes(dialect, tag),
    )
    excluded_codes: dict[int, tuple[str, ...]] = {
        _EXEC_TYPE: () if uses_exec_trans_type else (ExecType.PARTIAL_FILL, ExecType.FILL),
        _ORD_STATUS: () if uses_exec_trans_type else (OrdStatus.REPLACED,),
    }
    if tag == _EXEC_TRANS_TYPE and not uses_exec_trans_type:
        return {}
    if tag == _RESTATEMENT_REASON and not has_field(dialect, MsgType.EXECUTION_REPORT, int(tags.WorkingPrice)):
        codes[_REPRICING_OF_ORDER] = codes.pop(_REPRICED)
    return {
        code: name
        for code, name in codes.items()
        if code not in excluded_codes.get(tag, ()) and dialect.can_send_value(tag, code)
    }


def _validate_outbound_value(dialect: Dialect, tag: int, value: str) -> None:
    field = dialect.fields.get(tag)
    is_pending_new = tag in (_EXEC_TYPE, _ORD_STATUS) and resolve_value_code(tag, value) == ExecType.PENDING_NEW
    if is_pending_new and not dialect.sends_pending_new:
        raise ValueError(f"{format_tag(tag)} is never {value[:40]} here; give the port pending_new = true")
    if report_names.is_event_name(tag, value):
        codes = _get_reported_codes(dialect, tag)
        if (
            resolve_value_code(tag, value) not in codes
            and find_value_name(tag, resolve_value_code(tag, value)) != "RepricingOfOrder"
        ):
            raise ValueError(f"{format_tag(tag)} is never {value[:40]} here; {_format_choices(codes.values())}")
    elif field and field.values and tag != 35 and field.type not in MULTI_VALUE_TYPES:
        codes, code = _get_outbound_codes(dialect, tag), resolve_value_code(tag, value)
        if not any(is_same_value(tag, candidate, code) for candidate in codes):
            names_by_code = {candidate: find_value_name(tag, candidate) or name for candidate, name in codes.items()}
            names = (_get_reported_codes(dialect, tag) if tag in report_names.EVENT_TAGS else names_by_code).values()
            raise ValueError(f"{format_tag(tag)} is never {value[:40]} in {dialect}; {_format_choices(names)}")


def validate_pattern(
    pattern: Mapping[int, str | None],
    dialect: Dialect,
    msg_types: Iterable[str],
    source: Literal["exchange", "client", "held"],
) -> None:
    """Raise ValueError unless a message of one of `msg_types` could match, in `dialect`, every field of `pattern`. None
    in `pattern` matches any value.

    `source` is the origin of the message: "exchange", "client" or "held". Validation is less strict for "client",
    because a client may send invalid messages. "held" is a request that a fault has delayed, which has only the fields
    that the exchange reads."""
    is_outbound, is_strict_dialect = source == "exchange", source != "client"
    msg_types = sorted(msg_types)
    for tag, value in pattern.items():
        if value is not None:
            validate_value(tag, value)
    if name := pattern.get(35):
        msg_type = resolve_msg_type(name)
        if msg_type not in msg_types and (is_strict_dialect or msg_type in dialect.messages):
            message_prefix = "this port never sends" if is_outbound else "it cannot apply to"
            raise ValueError(
                f"{message_prefix} {get_msg_type_name(msg_type)}; {_format_choices(map(get_msg_type_name, msg_types))}"
            )
        msg_types = [msg_type] if msg_type in msg_types else []
    for tag, value in pattern.items() if msg_types else ():
        is_named_value = (
            value is not None and report_names.is_event_name(tag, value) and MsgType.EXECUTION_REPORT in msg_types
        )
        matching_types = (
            [MsgType.EXECUTION_REPORT]
            if is_named_value
            else [msg_type for msg_type in msg_types if tag in _get_message_tags(dialect, msg_type, is_strict_dialect)]
        )
        other_types = (
            []
            if matching_types
            else [msg_type for msg_type in sorted(dialect.messages) if has_field(dialect, msg_type, tag)]
        )
        if not matching_types and (is_strict_dialect or other_types):
            location = get_msg_type_name(msg_types[0]) if len(msg_types) == 1 else "any message that it would apply to"
            hint = (
                f"; add MsgType {get_msg_type_name(other_types[0])}"
                if other_types and set(other_types) <= ADMIN_TYPES
                else ""
            )
            if len(msg_types) == 1 and (35 in pattern or not hint):
                used_tags = sorted(collect_tags(dialect.used_messages[msg_types[0]].members))
                hint = f"; {_format_choices(map(get_field_name, used_tags), len(used_tags))}"
            raise ValueError(f"{format_tag(tag)} is not in {location} in {dialect}{hint}")
        if is_outbound and value is not None:
            _validate_outbound_value(dialect, tag, value)
        msg_types = matching_types or msg_types
