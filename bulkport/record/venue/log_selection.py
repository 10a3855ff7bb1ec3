"""Select the messages of a log that a replay needs: those in the range, and the earlier ones of the same orders."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from bulkport.fixlog.order_index import PLACEHOLDER_IDS
from bulkport.fixlog.reader import LogMessage, LogNote
from bulkport.fixlog.sessions import ROUTINE_ADMIN_TYPES, LogSessionTable
from bulkport.record.event_collector import (
    MAX_EVENTS,
    NARROW_RANGE_HINT,
    MessageRange,
    require_complete_capture,
    require_known_clients,
)
from bulkport.record.events import MessageEvent
from fixspec.dialect import ADMIN_TYPES
from fixspec.masking import SECRET_TAGS
from fixspec.shared.text_file import InputError

_ORDER_ID_TAGS = (11, 41, 37, 117, 299)
_MAX_ROUTINE_MESSAGES = 100_000  # such as Heartbeats, which only their sequence numbers make necessary


@dataclass
class SelectedMessages:
    preceding: list[MessageEvent] = field(default_factory=list)  # application messages before the range
    in_range: list[MessageEvent] = field(default_factory=list)
    secrets: set[str] = field(default_factory=set)


def _collect_order_ids(event: MessageEvent) -> set[tuple[str, bool, str]]:
    """Return (the client's CompID, is_order_id, value) for each id of an order or a quote in `event`."""
    return {
        (event.session.client, tag == 37, value)
        for tag in _ORDER_ID_TAGS
        for value in event.log_message.all(tag)
        if value not in PLACEHOLDER_IDS
    }


def _filter_related_messages(preceding: Iterable[MessageEvent], in_range: list[MessageEvent]) -> list[MessageEvent]:
    """Return the messages of `preceding`, which is in reverse log order, that concern an order or a quote of
    `in_range`. The result is in log order."""
    order_ids, related = {order_id for event in in_range for order_id in _collect_order_ids(event)}, []
    for event in preceding:
        if not order_ids.isdisjoint(event_ids := _collect_order_ids(event)):
            order_ids |= event_ids
            related.append(event)
    return related[::-1]


def select_messages(
    log_name: str, items: Iterable[LogMessage | LogNote], message_range: MessageRange
) -> SelectedMessages:
    """Return the messages among `items` that a replay of `message_range` needs. `log_name` is for error messages."""
    sessions, selected, comp_ids = LogSessionTable(log_name), SelectedMessages(), message_range.comp_ids
    preceding: deque[MessageEvent] = deque(maxlen=MAX_EVENTS)
    routine_count = 0
    for message in items:
        if message_range.last is not None and message.position > message_range.last:
            break
        if isinstance(message, LogNote):
            continue
        session = sessions.get_session(message)
        selected.secrets |= {message.text_by_tag[tag] for tag in SECRET_TAGS if tag in message.text_by_tag}
        # An undelivered message leaves a gap, which its resend fills.
        if message.is_undelivered or (comp_ids and {session.client, session.exchange}.isdisjoint(comp_ids)):
            continue
        if message.position >= message_range.first:
            selected.in_range.append(MessageEvent(message, session))
            routine_count += message.type in ROUTINE_ADMIN_TYPES
            if len(selected.in_range) - routine_count > MAX_EVENTS or routine_count > _MAX_ROUTINE_MESSAGES:
                raise InputError(f"{log_name}: more than {MAX_EVENTS:,} messages to record; {NARROW_RANGE_HINT}")
        elif session.assign_sort_key(message) and message.type not in ADMIN_TYPES:
            preceding.append(MessageEvent(message, session))
    require_complete_capture(items, message_range)
    require_known_clients(log_name, sessions, comp_ids)
    selected.in_range = [event for event in selected.in_range if not comp_ids or event.session.client in comp_ids]
    selected.preceding = _filter_related_messages(reversed(preceding), selected.in_range) if preceding else []
    return selected
