"""Finds one logged message's violations, with the shared validator and the standard's conditionally required fields."""

from functools import lru_cache

from bulkport.check.log_entry import LogEntry, format_value
from bulkport.check.validation.caching_validator import CachingValidator
from bulkport.check.validation.tables import ValidationTables
from fixspec.codec import format_printable
from fixspec.field_values import ExecTransType, ExecType, MultiLegReportingType, OrdType, TimeInForce
from fixspec.message_types import MsgType
from fixspec.names import get_msg_type_name
from fixspec.validation import SessionRejectReason
from fixspec.validation.validator import MAX_CACHED_TAGS, TagSequenceValidator

# (tag, values, required tags): a NewOrderSingle with one of the values needs one of the required tags.
_CONDITIONAL_ORDER_FIELDS = (
    ("40", (OrdType.LIMIT, OrdType.STOP_LIMIT), ("44",)),
    ("40", (OrdType.STOP, OrdType.STOP_LIMIT), ("99",)),
    ("59", (TimeInForce.GOOD_TILL_DATE,), ("126", "432")),
)
_FILL_EXEC_TYPES = (ExecType.PARTIAL_FILL, ExecType.FILL, ExecType.TRADE)
_CANCEL_REPLACE_TYPES = (
    MsgType.ORDER_CANCEL_REQUEST,
    MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
)
_FINDING_KIND_BY_REASON = {
    SessionRejectReason.INVALID_TAG: "unknown-tag",
    SessionRejectReason.TAG_NOT_FOR_THIS_MESSAGE: "unknown-tag",
    SessionRejectReason.REQUIRED_TAG_MISSING: "missing-field",
    SessionRejectReason.NO_VALUE: "bad-value",
    SessionRejectReason.WRONG_VALUE: "bad-value",
    SessionRejectReason.WRONG_FORMAT: "bad-value",
    SessionRejectReason.REPEATED_TAG: "duplicate-tag",
    SessionRejectReason.TAG_OUT_OF_ORDER: "tag-order",
    SessionRejectReason.GROUP_OUT_OF_ORDER: "tag-order",
    SessionRejectReason.WRONG_GROUP_COUNT: "group-count",
}

Violations = list[tuple[str, str]]  # (finding kind, detail)
_get_cached_validator = lru_cache(maxsize=512)(CachingValidator)


def find_violations(
    entry: LogEntry, tables: ValidationTables, expected_version: str
) -> tuple[Violations, TagSequenceValidator | None]:
    """Return the violations of `entry` against `tables`, and the validator for the entry's tag sequence, which is None
    if MsgType(35) is invalid. A nonempty `expected_version` means that BeginString(8) of `entry` is incorrect."""
    msg_type, values = entry.type, entry.values
    if not msg_type:
        return [("missing-field", "the message has no MsgType(35)")], None
    if msg_type not in tables.msg_types and not (tables.is_extensible and msg_type[0] == "U"):
        return [("unknown-type", f"MsgType(35) {format_value(msg_type)} is not in {tables.dictionary}")], None
    get_validator = _get_cached_validator if len(values) <= MAX_CACHED_TAGS else TagSequenceValidator
    validator = get_validator(tables.dictionary, tables.policy, msg_type, entry.tags)
    violations: Violations = []
    for reject_reason, tag, message in validator.list_violations(values):
        is_last_leg = tag == 442 and entry.fields.get("442") == MultiLegReportingType.LAST_LEG  # Cboe's addition
        is_redacted = str(tag) in entry.redacted_tags and _FINDING_KIND_BY_REASON[reject_reason] == "bad-value"
        if not (is_redacted or (is_last_leg and reject_reason == SessionRejectReason.WRONG_VALUE)):
            violations.append((_FINDING_KIND_BY_REASON[reject_reason], format_printable(message)))
    if expected_version:
        violations.append(("bad-value", f"BeginString(8) is {format_value(values[0])}, and must be {expected_version}"))
    fields = dict.fromkeys(entry.redacted_tags, "") | entry.fields if entry.redacted_tags else entry.fields
    if detail := _describe_missing_conditional_field(msg_type, fields, tables):
        violations.append(("missing-field", detail))
    return violations, validator


def _describe_missing_conditional_field(msg_type: str, fields: dict[str, str], tables: ValidationTables) -> str:
    if fields.get("43") == "Y" and "122" not in fields and msg_type != MsgType.SEQUENCE_RESET:
        return "a message with PossDupFlag(43) needs OrigSendingTime(122)"
    if msg_type == MsgType.EXECUTION_REPORT:
        lacks_last_qty = "32" not in fields and fields.get("150") in _FILL_EXEC_TYPES
        if lacks_last_qty and fields.get("20", ExecTransType.NEW) == ExecTransType.NEW:
            return f"a fill needs {tables.format_tag(32)}"
    elif msg_type in _CANCEL_REPLACE_TYPES:
        if "41" not in fields and "37" not in fields and "7700" not in fields:
            return f"{get_msg_type_name(msg_type)} identifies no order: it needs OrigClOrdID(41) or OrderID(37)"
    # The standard may price each leg instead.
    elif msg_type == MsgType.NEW_ORDER_SINGLE or (msg_type == MsgType.NEW_ORDER_MULTILEG and "566" not in fields):
        for tag, codes, required_tags in _CONDITIONAL_ORDER_FIELDS:
            if fields.get(tag) in codes and fields.keys().isdisjoint(required_tags):
                return (
                    f"an order with {tables.format_tag(tag)} {fields[tag]} needs {tables.format_tag(required_tags[0])}"
                )
    return ""
