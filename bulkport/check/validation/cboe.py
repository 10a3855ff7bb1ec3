"""Cboe-specific validation. Client messages are checked strictly; venue messages may have undefined tags and values."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Final

from bulkport.check.groups import Fields, parse_cross_parties, parse_leg_fields
from bulkport.check.log_entry import LogEntry
from bulkport.check.orders.strategies import MAX_TRACKED_LEGS
from bulkport.check.validation.tables import ValidationTables, get_dialect_tables, make_tags_optional
from fixspec import standard
from fixspec.dialects import cboe
from fixspec.field_values import ExecTransType
from fixspec.message_types import MsgType
from fixspec.names import format_tag
from fixspec.validation.policy import ALL_TAGS

NAME: Final = "cboe"
DIALECT: Final = cboe.DIALECT
BEGIN_STRING: Final = DIALECT.version.begin_string
COMP_IDS: Final = frozenset({"BATS", "CBOE", "CTWO", "EDGX"})  # the venues' own
VENUE_MSG_TYPES: Final = (DIALECT.outbound_types - DIALECT.inbound_types) | {MsgType.SECURITY_DEFINITION}
CLIENT_MSG_TYPES: Final = DIALECT.inbound_types - DIALECT.outbound_types
_OPEN_ENUM_TAGS = (102, 103, 378, 442, 9730)
_STANDARD_ENUM_TAGS = (39, 40, 150)
_PURGE_NOTICE = {"P": "PurgeNotification"}  # an ExecType
_SYMBOL_LENGTH = 6


@cache
def get_client_tables(is_purge: bool) -> ValidationTables:
    return get_dialect_tables(NAME, BEGIN_STRING, DIALECT.version.name, is_purge)


@cache
def get_venue_tables(is_purge_response: bool) -> ValidationTables:
    """Return the validation tables for messages that the venue sends. With `is_purge_response`, order fields are
    optional, as in a mass cancel or purge response."""
    tables = get_client_tables(False)
    fields, messages = dict(tables.fields), dict(tables.dictionary.messages)
    for tag in _OPEN_ENUM_TAGS:
        fields[tag] = fields[tag]._replace(type="STRING", values={})
    for tag in _STANDARD_ENUM_TAGS:
        standard_values = standard.load_fields(DIALECT.version.name)[tag].values | (_PURGE_NOTICE if tag == 150 else {})
        fields[tag] = fields[tag]._replace(values=standard_values | fields[tag].values)
    for msg_type in (MsgType.EXECUTION_REPORT, MsgType.ORDER_CANCEL_REJECT) if is_purge_response else ():
        messages[msg_type] = make_tags_optional(messages[msg_type], (6, 11, 14, 17, 20, 37, 39, 41, 151))
    dictionary = replace(tables.dictionary, fields=fields, messages=messages)
    return replace(tables, dictionary=dictionary, policy=replace(tables.policy, ignored_tags=ALL_TAGS))


def is_cboe_specific_report(entry: LogEntry) -> bool:
    """Return True if `entry` is a message unique to Cboe: a TradeCancelCorrect, or a fill with FeeCode(9882) and
    NoContraBrokers(382)."""
    return entry.type == MsgType.TRADE_CANCEL_CORRECT or ("9882" in entry.fields and "382" in entry.fields)


def list_rule_violations(entry: LogEntry) -> list[tuple[str, str]]:
    """Return (finding kind, detail) for each Cboe rule, other than the message layouts, that `entry` violates."""
    msg_type, fields = entry.type, entry.fields
    if msg_type == MsgType.LOGON:
        return [
            ("missing-field", f"Logon has no {format_tag(tag)}")
            for tag in DIALECT.required_logon_tags
            if tag not in fields
        ]
    if (
        msg_type == MsgType.TRADE_CANCEL_CORRECT
        and fields.get("20") == ExecTransType.CORRECT
        and "9620" not in fields
        and "6655" not in fields
    ):
        return [("missing-field", f"a correction needs {format_tag(9620)} or {format_tag(6655)}")]
    if msg_type not in (
        MsgType.NEW_ORDER_SINGLE,
        MsgType.ORDER_CANCEL_REQUEST,
        MsgType.ORDER_CANCEL_REPLACE_REQUEST,
        MsgType.NEW_ORDER_MULTILEG,
        MsgType.SECURITY_DEFINITION_REQUEST,
        MsgType.NEW_ORDER_CROSS,
        MsgType.NEW_ORDER_CROSS_MULTILEG,
    ):
        return []
    legs = parse_leg_fields(entry)
    violations = (
        ("bad-value" if rejection.tag in order else "missing-field", f"Cboe refuses this request: {rejection.message}")
        for order in (
            parse_cross_parties(entry)
            if msg_type in (MsgType.NEW_ORDER_CROSS, MsgType.NEW_ORDER_CROSS_MULTILEG)
            else [fields]
        )
        for rejection in _iter_reject_reasons(msg_type, order, legs)
        if rejection
        and rejection.tag not in entry.redacted_tags
        and not (rejection.tag in ("77", "564") and "47" not in order)  # Capacity has its own finding
    )
    return list(dict.fromkeys(violations))


def _iter_reject_reasons(msg_type: str, order_fields: Fields, legs: list[Fields]) -> Iterator[cboe.Rejection | None]:
    yield cboe.check_request(order_fields)
    if msg_type in (MsgType.NEW_ORDER_SINGLE, MsgType.NEW_ORDER_CROSS):
        yield _check_series(order_fields)
    if msg_type in (MsgType.NEW_ORDER_MULTILEG, MsgType.NEW_ORDER_CROSS_MULTILEG):
        position_effects = [{"564": letter} for letter in order_fields.get("22019", "")[:MAX_TRACKED_LEGS]]
        yield cboe.check_complex_order(
            order_fields,
            position_effects
            if msg_type == MsgType.NEW_ORDER_CROSS_MULTILEG and position_effects
            else legs[:MAX_TRACKED_LEGS],
        )
    yield from (cboe.check_leg(leg) for leg in legs[:MAX_TRACKED_LEGS] if not leg.get("608", "").startswith("E"))


def _check_series(fields: dict[str, str]) -> cboe.Rejection | None:
    if (rejection := cboe.check_series(fields)) or cboe.has_series_components(fields) or "55" not in fields:
        return rejection
    if len(fields["55"]) != _SYMBOL_LENGTH:
        return cboe.Rejection(f"Symbol(55) alone names no series; {cboe.SERIES_FORMAT_HINT}", "55")
    return None
