"""Collect a recording's events from a log: each message once, in the order that a replay will see them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Final
from urllib.parse import quote

from bulkport.fixlog.positions import get_position_number
from bulkport.fixlog.reader import LogMessage, LogNote, LogReader
from bulkport.fixlog.sessions import ROUTINE_ADMIN_TYPES, LogSession, LogSessionTable
from bulkport.record.events import ControlCall, DisconnectEvent, MessageEvent, RecordedEvent, parse_control_call
from bulkport.scenario.parsing.yaml_document import format_suggestion
from fixspec.dialect import ADMIN_TYPES
from fixspec.masking import SECRET_TAGS
from fixspec.message_types import MsgType
from fixspec.names import resolve_tag
from fixspec.shared.text_file import InputError

MAX_EVENTS: Final = 20_000
_MAX_PRECEDING_EVENTS = 3000  # before the message range
NARROW_RANGE_HINT: Final = "choose a part with --comp-id, --from or --to"
# Other MsgTypes may affect every series.
_SINGLE_SERIES_MSG_TYPES = frozenset(
    {
        MsgType.NEW_ORDER_SINGLE,
        MsgType.ORDER_CANCEL_REQUEST,
        MsgType.ORDER_CANCEL_REPLACE_REQUEST,
        MsgType.ORDER_STATUS_REQUEST,
        MsgType.MASS_QUOTE,
        MsgType.EXECUTION_REPORT,
        MsgType.ORDER_CANCEL_REJECT,
        MsgType.MASS_QUOTE_ACK,
        MsgType.IOI,
        MsgType.LOGON,
        MsgType.LOGOUT,
    }
)
_SETTING_SEGMENTS = frozenset({"replies", "series", "state", "clock", "reset"})
_MESSAGE_FAULTS = ("drop", "bad_checksum", "reorder", "lose", "duplicate", "disconnect")  # these need no other setting
_FAULT_MATCH_TAGS = (35, 11, 150, 14)
_LOGGED_OUT_NOTE = "Logged out"  # however the connection ended
_FAULT_FIRED_NOTE = re.compile(r"Fault [0-9]+ fired: (\w+)(?: on 35=(\w+) #([0-9]{1,18}))?")


@dataclass
class MessageRange:
    comp_ids: list[str] = field(default_factory=list)
    first: int = 0
    last: int | None = None


@dataclass
class CollectedEvents:
    events: list[RecordedEvent] = field(default_factory=list)
    secrets: set[str] = field(default_factory=set)
    is_truncated: bool = False  # the log continues past the message range
    has_dropped_preceding: bool = False  # too many events precede the range to be replayed


def find_port_session(port_name: str, sessions: dict[str, LogSession]) -> LogSession | None:
    """Return the entry of `sessions` for the port `port_name`, or None. The name of a port created at Logon has a
    numeric suffix if the port's SenderCompID(49) was already in use."""
    return sessions.get(port_name) or sessions.get(re.sub(r"\W?[0-9]+$", "", port_name))


def _is_input_event(event: RecordedEvent) -> bool:
    """Return True if `event` is a control call or a client message."""
    return isinstance(event, ControlCall) or (isinstance(event, MessageEvent) and event.is_from_client)


def _is_persistent_setting(event: RecordedEvent) -> bool:
    """Return True if `event` is a control call that changes a persistent setting, and therefore also affects later
    orders."""
    if not isinstance(event, ControlCall):
        return False
    if "faults" in event.path_segments:
        return event.method == "DELETE" or event.body.get("times", 1) is None
    return not _SETTING_SEGMENTS.isdisjoint(event.path_segments)


class _EventCollector:
    def __init__(self, log_name: str, message_range: MessageRange) -> None:
        self._name, self._message_range, self.collected = log_name, message_range, CollectedEvents()
        self.sessions = LogSessionTable(log_name)
        self._by_port: dict[str, LogSession] = {}
        self._disconnected: set[LogSession] = set()  # nothing reaches these until their next Logon
        self._in_range_count = 0
        self._fault_calls: list[ControlCall] = []  # the calls that set a fault

    def add_item(self, item: LogMessage | LogNote) -> None:
        event = self._convert_note(item) if isinstance(item, LogNote) else self._convert_message(item)
        if event is None:
            return
        if item.position >= self._message_range.first:
            self._in_range_count += 1
            if self._in_range_count > MAX_EVENTS:
                raise InputError(f"{self._name}: more than {MAX_EVENTS:,} messages to record; {NARROW_RANGE_HINT}")
        elif self.collected.has_dropped_preceding or len(self.collected.events) >= _MAX_PRECEDING_EVENTS:
            if not self.collected.has_dropped_preceding:
                self.collected.events = list(filter(_is_persistent_setting, self.collected.events))
            self.collected.has_dropped_preceding = True
            self._fault_calls = [call for call in self._fault_calls if _is_persistent_setting(call)]
            if not _is_persistent_setting(event) or len(self.collected.events) >= _MAX_PRECEDING_EVENTS:
                return
        self.collected.events.append(event)

    def _convert_message(self, log_message: LogMessage) -> MessageEvent | None:
        session = self.sessions.get_session(log_message)
        if log_message.type in (MsgType.LOGON, MsgType.USER_REQUEST):
            self.collected.secrets |= {value for tag in SECRET_TAGS for value in log_message.all(tag)}
            self._disconnected.discard(session)
        self._by_port[log_message.port or session.client] = session
        selected_comp_ids = self._message_range.comp_ids
        if log_message.type in ROUTINE_ADMIN_TYPES or (
            selected_comp_ids and {session.client, session.exchange}.isdisjoint(selected_comp_ids)
        ):
            return None
        log_message.is_undelivered |= session in self._disconnected and not session.is_from_client(log_message)
        return MessageEvent(log_message, session)

    def _convert_note(self, note: LogNote) -> ControlCall | DisconnectEvent | None:
        try:
            if call := parse_control_call(note):
                self._fault_calls += [call] if (call.method, call.path_segments[-1]) == ("POST", "faults") else []
                return call
        except ValueError:
            raise InputError(f"{self._name}:{note.position}: this control call note is malformed") from None
        fault_match, session = _FAULT_FIRED_NOTE.fullmatch(note.text), find_port_session(note.port, self._by_port)
        if session and note.text == _LOGGED_OUT_NOTE:
            return DisconnectEvent(note.position, session, is_caused_by_fault=False)
        if not (fault_match and session):
            return None
        later_messages: list[MessageEvent] = []  # back to the message that triggered the fault
        for event in reversed(
            self.collected.events[-2000:] if fault_match[2] and fault_match[2] not in ROUTINE_ADMIN_TYPES else []
        ):
            if isinstance(event, MessageEvent) and event.session is session:
                later_messages.append(event)
                if (event.msg_type, event.log_message.seq) == (fault_match[2], int(fault_match[3])):
                    self._link_fault_call(fault_match[1], note.port, event)
                    self._apply_fault(fault_match[1], event, later_messages)
                    break
        if fault_match[1] != "disconnect":
            return None
        self._disconnected.add(session)
        return DisconnectEvent(note.position, session, is_caused_by_fault=True)

    def _link_fault_call(self, fault_type: str, port: str, affected_message: MessageEvent) -> None:
        """Associate `affected_message` with the control call that injected a fault of `fault_type` on `port`. If the
        log starts after that call, synthesize the call."""
        calls = [
            call for call in self._fault_calls if (call.path_segments[1], call.body.get("kind")) == (port, fault_type)
        ]
        if fault_type == "rewrite":
            with suppress(KeyError, TypeError):
                affected_message.rewritten_tags = frozenset(
                    resolve_tag(key) for call in calls for key in call.body.get("fields") or ()
                )
        if calls or fault_type not in _MESSAGE_FAULTS:
            return
        events = self.collected.events
        index = events.index(affected_message)
        while index and not _is_input_event(events[index]):
            index -= 1
        body: dict[str, object] = {
            "kind": fault_type,
            "match": {
                str(tag): affected_message.fields[tag] for tag in _FAULT_MATCH_TAGS if tag in affected_message.fields
            },
        }
        body |= {"direction": "in"} if fault_type == "disconnect" and affected_message.is_from_client else {}
        path = f"/ports/{quote(port, safe='')}/faults"
        events.insert(index, ControlCall(events[index].position, "POST", path, body, is_synthetic=True))

    def _apply_fault(self, fault_type: str, affected_message: MessageEvent, later_messages: list[MessageEvent]) -> None:
        if fault_type == "silent":
            self.collected.events.remove(affected_message)
        elif fault_type == "disconnect":
            for message in [] if affected_message.is_from_client else later_messages:
                if not message.is_from_client:
                    self.collected.events.remove(message)
        elif fault_type in ("drop", "bad_checksum", "reorder", "lose"):
            affected_message.is_withheld = True


def _sort_and_deduplicate_events(events: list[RecordedEvent]) -> list[RecordedEvent]:
    """Return `events` without duplicates. Each out-of-order message is moved before the messages with a higher
    MsgSeqNum(34), but not before the Logon."""
    keys: dict[RecordedEvent, tuple[int, tuple[int, int]]] = {}
    since_logon: dict[tuple[LogSession, bool], list[MessageEvent]] = defaultdict(list)
    for index, event in enumerate(events):
        if not isinstance(event, MessageEvent) or event.log_message.is_undelivered:
            keys[event] = index, (0, 0)
        elif sort_key := event.session.assign_sort_key(event.log_message):
            earlier = since_logon[event.session, event.is_from_client]
            insert_index = len(earlier)
            while insert_index and keys[earlier[insert_index - 1]][1] > sort_key:
                insert_index -= 1
            keys[event] = (keys[earlier[insert_index]][0] if insert_index < len(earlier) else index), sort_key
            earlier.insert(insert_index, event)
            if event.msg_type == MsgType.LOGON:
                earlier.clear()
    return sorted(keys, key=keys.__getitem__)


def _filter_preceding_events(events: list[RecordedEvent], first_position: int) -> list[RecordedEvent]:
    """Return `events` without the irrelevant orders and control calls before the log position `first_position`. An
    order or control call is irrelevant if no event at or after `first_position` uses any of its series."""
    in_range = [
        event for event in events if event.position >= first_position and not isinstance(event, DisconnectEvent)
    ]
    series = {symbol for event in in_range for symbol in event.collect_series()}
    depends_on_counts = any(
        isinstance(event, ControlCall) and {"faults", "reject-next"} & {*event.path_segments} for event in events
    )
    if depends_on_counts or any(
        isinstance(event, MessageEvent) and event.msg_type not in _SINGLE_SERIES_MSG_TYPES for event in in_range
    ):
        return events
    ids = {value for event in in_range if isinstance(event, MessageEvent) for _, value in event.list_ids()}
    for message in (event for event in events if isinstance(event, MessageEvent) and event.position < first_position):
        series |= (
            message.collect_series()
            if any(tag in (11, 37) and value in ids for tag, value in message.list_ids())
            else set()
        )

    def is_relevant_event(event: RecordedEvent) -> bool:
        if (
            event.position >= first_position
            or isinstance(event, DisconnectEvent)
            or (isinstance(event, MessageEvent) and event.msg_type != MsgType.NEW_ORDER_SINGLE)
        ):
            return True
        return not event.collect_series() or not series.isdisjoint(event.collect_series())

    return list(filter(is_relevant_event, events))


def require_known_clients(log_name: str, sessions: LogSessionTable, comp_ids: list[str]) -> None:
    """Raise InputError unless each of `comp_ids` is a client in `sessions`, the sessions of the log `log_name`."""
    clients = list(dict.fromkeys(session.client for session in sessions.sessions_by_key.values()))
    for comp_id in comp_ids:
        if comp_id not in clients:
            raise InputError(
                f"--comp-id {comp_id[:64]!r} is not a client in {log_name}{format_suggestion(comp_id, clients)}"
            )


def require_complete_capture(items: Iterable[LogMessage | LogNote], message_range: MessageRange) -> None:
    """Raise InputError if `items`, which have been read, are from a packet capture that lacks a known number of bytes
    in `message_range`. A replay would take that for a party's sequence gap."""
    if not isinstance(items, LogReader):
        return
    capture = items.scanner.capture
    for gap in filter(None, (capture.last_gap, *reversed(capture.first_gaps))):
        packet_number = get_position_number(gap.position)
        if gap.byte_count and message_range.first <= packet_number <= (message_range.last or packet_number):
            raise InputError(
                f"{items.name}: a gap in the capture: {gap}, so a recording would lack messages. "
                f"--from {packet_number + 1} or --to records a complete part"
            )


def collect_events(
    log_name: str, items: Iterable[LogMessage | LogNote], message_range: MessageRange
) -> CollectedEvents:
    collector = _EventCollector(log_name, message_range)
    collected = collector.collected
    for item in items:
        if message_range.last is not None and item.position > message_range.last:
            collected.is_truncated = True
            break
        collector.add_item(item)
    require_complete_capture(items, message_range)
    require_known_clients(log_name, collector.sessions, message_range.comp_ids)
    events = _sort_and_deduplicate_events(collected.events)
    if message_range.comp_ids:
        events = [
            event
            for event in events
            if isinstance(event, ControlCall) or event.session.client in message_range.comp_ids
        ]
    collected.events = _filter_preceding_events(events, message_range.first) if message_range.first else events
    messages = (
        event for event in collected.events if isinstance(event, MessageEvent) and event.position >= message_range.first
    )
    if not any(
        event.msg_type not in ADMIN_TYPES or (event.msg_type == MsgType.LOGOUT and 58 in event.fields)
        for event in messages
    ):
        raise InputError(f"{log_name}: there is nothing to record but session-level messages")
    return collected
