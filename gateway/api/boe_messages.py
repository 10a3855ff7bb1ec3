"""Reads the BOE messages in the history, for the API's views and filters."""

import re
from typing import Any

from fixspec.binary.boe import BOE, is_boe_text
from fixspec.binary.codec import BinaryMessage
from fixspec.binary.layouts import Field
from gateway.api.app_state import format_iso_time
from gateway.boe.frames import decode_frame
from gateway.core.clock import MAX_CLOCK_TIME
from gateway.journal.history import MessageRecord

_RULE_PATTERN = re.compile(r"\[([A-Z]+-\d+)\]")
_TEXT_FIELDS = ("Text", "LoginResponseText", "LogoutReasonText")
_NAMES = {name.lower() for name in (*BOE.layouts, *BOE.fields)}


def try_decode_record(record: MessageRecord) -> BinaryMessage | None:
    """Return the BOE message of `record`, or None if it is a FIX message or a note."""
    return decode_frame(record.text) if record.direction != "note" and is_boe_text(record.text) else None


def list_rules(message: BinaryMessage) -> list[str]:
    return [rule for name in _TEXT_FIELDS for rule in _RULE_PATTERN.findall(message.values.get(name, ""))]


def get_meaning(message: BinaryMessage, field: Field, value: Any) -> str | None:
    if field.type == "DateTime" and value:
        return format_iso_time(min(value, MAX_CLOCK_TIME))
    return message.name if field.name == "MessageType" else field.values.get(value)


def is_boe_name(name: str) -> bool:
    return name.lower() in _NAMES


def _is_equal(field: Field, value: Any, text: str) -> bool:
    if field.decimal_places and "." in text:
        return str(value).rstrip("0") == text.rstrip("0")
    return text in (str(value).removesuffix(".0000"), "") or text.lower() == field.values.get(value, "").lower()


def has_named_fields(message: BinaryMessage, pairs: list[tuple[str, str]]) -> bool:
    """Return True if `message` has each (name, value) of `pairs`, where the name is in any case. An empty value
    matches the message's own name, and a field that is not blank."""
    fields = [(field, value) for field, value, _ in message.iter_fields()]
    return all(
        (not text and name.lower() == message.name.lower())
        or any(
            field.name.lower() == name.lower() and (text or value) and _is_equal(field, value, text)
            for field, value in fields
        )
        for name, text in pairs
    )
