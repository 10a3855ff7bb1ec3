"""The message history's filters that need more than a substring: by names, and by an order's ClOrdID chain."""

import re
from collections.abc import Callable
from contextlib import suppress

from fixspec import codec, tags
from fixspec.binary.boe import is_boe_text
from fixspec.message import Message
from fixspec.names import get_msg_type_name, resolve_msg_type, resolve_tag
from gateway.api import boe_messages
from gateway.api.app_state import AppState
from gateway.journal.history import MessageRecord

type RecordPredicate = Callable[[MessageRecord], bool]

_NAMED_FIELD_PATTERN = re.compile(r'[\s|]*([A-Za-z]\w*)=(?:"([^"]*)"|([^\s|]*))[\s|]*')
_CHAIN_TAGS = (tags.ClOrdID, tags.OrigClOrdID, tags.BusinessRejectRefID)
_MAX_CHAIN_EVENTS = 10_000


def try_parse_record(record: MessageRecord) -> Message | None:
    try:
        return None if record.direction == "note" or is_boe_text(record.text) else Message(record.text)
    except codec.GarbledError:
        return None


def _has_fields(record: MessageRecord, fields: list[tuple[int, str]]) -> bool:
    """Return True if `record` contains each (tag, value) pair in `fields`. An empty value matches any value of that
    tag."""
    if not all(f"\x01{tag}=" in record.text for tag, _ in fields) or (message := try_parse_record(record)) is None:
        return False
    return all(message.has(tag, value) if value else tag in message for tag, value in fields)


def _split_named_pairs(text: str) -> list[tuple[str, str]]:
    """Return the `Name=Value` pairs of `text`, where one name alone has an empty value, or else an empty list."""
    pairs_text = text if "=" in text else f"{text}="
    matches = list(_NAMED_FIELD_PATTERN.finditer(pairs_text))
    is_complete = sum(len(match[0]) for match in matches) == len(pairs_text)
    return [(match[1], match[2] or match[3] or "") for match in matches if is_complete]


def _parse_named_fields(text: str) -> list[tuple[int, str]]:
    """Return the fields in `text`, which is a message name, a field name, or `Name=Value` pairs. Return an empty list
    if it is none of those."""
    if (msg_type := resolve_msg_type(text)) != text and get_msg_type_name(msg_type).lower() == text.lower():
        return [(35, msg_type)]
    with suppress(KeyError):
        return [(resolve_tag(name), value) for name, value in _split_named_pairs(text)]
    return []


def build_search_filter(text: str) -> tuple[list[str], RecordPredicate]:
    """Return the substrings that every record matching the search `text` contains, and a predicate that tests a record.
    A record matches if it contains `text`, or has the message type or fields that `text` names."""
    raw_text = codec.to_wire(text).replace("|", codec.SOH)
    fields, pairs = _parse_named_fields(text.strip()), _split_named_pairs(text.strip())
    is_boe_search = bool(pairs) and all(boe_messages.is_boe_name(name) for name, _ in pairs)
    if not (fields or is_boe_search):
        return [raw_text], lambda record: True

    def is_match(record: MessageRecord) -> bool:
        if raw_text in record.text:
            return True
        if message := boe_messages.try_decode_record(record):
            return is_boe_search and boe_messages.has_named_fields(message, pairs)
        return bool(fields) and _has_fields(record, fields)

    return [], is_match


def build_order_chain_filter(app_state: AppState, cl_ord_id: str) -> RecordPredicate:
    """Return a predicate that matches the messages and drop copies of each order whose current or previous ClOrdID(11)
    is `cl_ord_id`."""
    history, sessions, wire_id = app_state.core.history, app_state.ports.sessions, codec.to_wire(cl_ord_id)
    drop_ports = [name for name, session in sessions.items() if session.port.type == "drop"]
    ids_by_port: dict[str, set[str | None]] = {}
    for port in sessions:
        if order := history.find_order(port, wire_id):
            chain_ids = {event.order.client_id for event in history.get_order_history(order.id, _MAX_CHAIN_EVENTS)}
            for receiving_port in (port, *drop_ports):
                ids_by_port.setdefault(receiving_port, {wire_id}).update(chain_ids)

    def is_in_order_chain(record: MessageRecord) -> bool:
        chain_ids = ids_by_port.get(record.port) or {wire_id}
        if message := boe_messages.try_decode_record(record):
            return any(message[name] in chain_ids for name in ("ClOrdID", "OrigClOrdID") if name in message.values)
        return any(codec.peek_field(record.text, tag) in chain_ids for tag in _CHAIN_TAGS)

    return is_in_order_chain
