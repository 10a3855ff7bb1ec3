"""Builds a session's header fields and its Logon."""

from fixspec import codec
from fixspec.builder.defaults import get_default_sub_ids
from fixspec.builder.fields import Value, flatten_entry
from fixspec.dialect import Dialect
from fixspec.dictionary.requests import get_required_header, list_missing_fields
from fixspec.message_types import MsgType
from fixspec.shared.tool_logon import MAX_MESSAGE_SIZE_TAG, TOOL_MAX_MESSAGE_SIZE

DEFAULT_HEARTBEAT_SECONDS = 30


def build_header(
    dialect: Dialect,
    comp_id: str,
    target_comp_id: str,
    sender_sub_id: str | None = None,
    target_sub_id: str | None = None,
) -> codec.FieldPairs:
    """Return the header fields that identify the session in each message, with `comp_id` as SenderCompID(49) and
    `target_comp_id` as TargetCompID(56). If `sender_sub_id` or `target_sub_id` is None, use the default where `dialect`
    requires the field. If a sub-ID is empty, omit the field."""
    default_sub_ids = get_default_sub_ids(dialect)
    arguments = {49: comp_id, 56: target_comp_id, 50: sender_sub_id, 57: target_sub_id}
    values = {tag: default_sub_ids.get(tag) if value is None else value for tag, value in arguments.items()}
    values |= {tag: value for tag, value in get_required_header(dialect).items() if tag not in values}
    return [(tag, codec.to_wire(value)) for tag, value in values.items() if value]


def build_logon(
    dialect: Dialect,
    password: str | None,
    *,
    reset_seq_nums: bool,
    heartbeat_seconds: int = DEFAULT_HEARTBEAT_SECONDS,
    skip_queued_reports: bool = False,
) -> dict[int, Value]:
    """Return the body of a Logon in `dialect`, with `password`, and `heartbeat_seconds` as HeartBtInt(108).
    `reset_seq_nums` sets ResetSeqNumFlag(141). `skip_queued_reports` adds the marker that opts out of reports queued
    for another client."""
    fields: dict[int, Value] = {
        98: "0",
        108: heartbeat_seconds,
        141: "Y" if reset_seq_nums else None,
        554: password,
        1137: dialect.version.appl_ver_id,
        MAX_MESSAGE_SIZE_TAG: TOOL_MAX_MESSAGE_SIZE if skip_queued_reports else None,
    }
    fields = {tag: value for tag, value in fields.items() if value is not None}
    return fields | dict(flatten_entry(list_missing_fields(dialect, MsgType.LOGON, fields)))
