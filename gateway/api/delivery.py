"""Finds the messages in the history that a fault dropped, garbled, rewrote or still delays.

The history stores each message as the exchange wrote it, and the fault's effect as a later note on the same port."""

import re
from collections.abc import Sequence
from typing import Literal

from fixspec.shared.frames import peek_msg_type, peek_seq_num
from gateway.api.app_state import AppState
from gateway.journal.history import MessageRecord

Delivery = Literal["dropped", "garbled", "rewritten", "delayed"]

_MAX_NOTE_DISTANCE = 2000  # in message ids, from a message to its note
_NOTE_PATTERN = re.compile(r"(?:Fault \d+ fired: (\w+) on|Not sent, [^:]*:) 35=(\S+) #(\d+)")
# By fault kind. None is a message that was still delayed when its connection closed.
_DELIVERY_BY_FAULT_KIND: dict[str | None, Delivery] = {
    **dict.fromkeys((None, "drop", "silent", "lose"), "dropped"),
    "bad_checksum": "garbled",
    "rewrite": "rewritten",
}
_OUTBOUND_DIRECTIONS = ("out", "resent")


def _get_message_key(record: MessageRecord) -> tuple[str, bool, str | None, str | None]:
    is_inbound, frame = record.direction == "in", record.text
    return record.port, is_inbound, peek_msg_type(frame), str(peek_seq_num(frame))


def _find_logged_delivery_statuses(
    app_state: AppState, port: str, after_id: int, before_id: int
) -> dict[int, Delivery]:
    """Return the delivery status, by message id, from each fault log entry of `port` whose id is between `after_id` and
    `before_id`."""
    history = app_state.core.history
    candidates = history.iter_records(after_id, before_id, True, port, [" 35="])
    last_note = next((record for record in candidates if _NOTE_PATTERN.match(record.text)), None)
    deliveries: dict[int, Delivery] = {}
    latest_id_by_key = {}  # a resend or a reset repeats a MsgSeqNum, so a note refers to the latest such message
    for record in history.iter_records(after_id, last_note.id + 1, False, port) if last_note else ():
        if record.direction in ("in", *_OUTBOUND_DIRECTIONS):
            latest_id_by_key[_get_message_key(record)] = record.id
        elif (match := _NOTE_PATTERN.match(record.text)) and (delivery := _DELIVERY_BY_FAULT_KIND.get(match[1])):
            message_id = latest_id_by_key.get((port, match[1] == "lose", match[2], match[3]))
            deliveries |= {message_id: delivery} if message_id else {}
    return deliveries


def find_delivery_statuses(app_state: AppState, records: Sequence[MessageRecord]) -> dict[int, Delivery]:
    """Return the delivery status, by message id, of each of `records` that a fault affected. The ids of `records` must
    span a small range, because the whole range is scanned."""
    deliveries: dict[int, Delivery] = {}
    frames = [record for record in records if record.direction != "note"]
    for port in {record.port for record in frames}:
        ids = [record.id for record in frames if record.port == port]
        deliveries |= _find_logged_delivery_statuses(app_state, port, min(ids) - 1, max(ids) + _MAX_NOTE_DISTANCE)
    for record in frames:
        session = app_state.ports.sessions.get(record.port)
        if session and record.direction in _OUTBOUND_DIRECTIONS and session.faults.is_frame_unsent(record.text):
            deliveries[record.id] = "delayed"
    return deliveries
