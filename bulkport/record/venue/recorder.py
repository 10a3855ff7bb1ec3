"""Convert a log to the text of a scenario whose client is external, and whose exchange responds as the log's venue."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from bulkport.fixlog.reader import LogMessage, LogNote, LogReader
from bulkport.fixlog.sessions import LogSession
from bulkport.record.events import MessageEvent
from bulkport.record.parties import EFID_PREFIX, SUB_ID_SETTINGS, Party, TargetExchange, build_members, build_parties
from bulkport.record.recorder import Recording, RecordOptions
from bulkport.record.replay_check import open_scenario
from bulkport.record.symbol_table import SymbolTable, get_field_key
from bulkport.record.venue.actions import Action, ActionType, build_inferred_action, get_series
from bulkport.record.venue.log_selection import select_messages
from bulkport.record.venue.order_actions import is_leg_report, link_orders
from bulkport.record.venue.session_actions import build_session_actions
from bulkport.record.venue.step_sequence import StepSequence
from bulkport.record.yaml_writer import format_comment, format_flow_yaml, format_section, render_steps
from bulkport.scenario.parsing.parser import DEMO_SERIES
from fixspec.codec import parse_unsigned_int
from fixspec.dialect import ADMIN_TYPES
from fixspec.dialects import load_dialect
from fixspec.dictionary.user_dictionary import get_dialect_setting
from fixspec.message_types import MsgType
from fixspec.shared.bundled_config import NAME_PATTERN
from fixspec.shared.escaping import escape_line
from fixspec.shared.text_file import InputError

_STANDARD_DIALECT = "standard"
_DEFAULT_EXCHANGE_COMP_ID = "EXCH"
_MAX_LISTED_FIELDS = 30


def _is_application_message(event: MessageEvent) -> bool:
    return event.msg_type not in ADMIN_TYPES or event.msg_type == MsgType.REJECT


def _find_most_frequent_series(actions: list[Action]) -> str:
    events = (
        action.event
        for action in actions
        if is_leg_report(action.event) or not (action.order and action.order.is_multileg)
    )
    counts = Counter(series for event in events if (series := get_series(event.tree.fields)))
    return next(
        (series for series, _ in counts.most_common() if series.isprintable() and "$" not in series), DEMO_SERIES
    )


def _configure_party(party: Party, session: LogSession, events: list[MessageEvent]) -> tuple[dict[str, str], list[str]]:
    """Make `party` external. Return the settings of its scripted port, and a note for each setting that differs from
    those of `session`, whose messages are `events`."""
    version, comp_id = party.dialect.version, party.settings["comp_id"]
    sub_ids = {key: party.settings[key] for key in SUB_ID_SETTINGS.values() if key in party.settings}
    if party.dialect.required_logon_tags and party.dialect.series_by_parts and len(sub_ids) < len(SUB_ID_SETTINGS):
        party.dialect = load_dialect(_STANDARD_DIALECT, version.name)
    party.settings = {"comp_id": comp_id, "external": "yes", "queries": "optional"} | sub_ids
    venue_comp_id = session.exchange if re.fullmatch(NAME_PATTERN, session.exchange) else _DEFAULT_EXCHANGE_COMP_ID
    appl_ver_id = next((event.fields[1137] for event in events if 1137 in event.fields), version.appl_ver_id)
    notes = [
        f"{field} is {actual} in the replay, and {logged or 'absent'} in the log"
        for field, logged, actual in (
            ("BeginString(8)", session.begin_string, version.begin_string),
            ("DefaultApplVerID(1137)", appl_ver_id, version.appl_ver_id or appl_ver_id),
            ("the client's SenderCompID(49)", session.client, comp_id),
            ("the client's TargetCompID(56)", session.exchange, venue_comp_id),
        )
        if logged != actual
    ]
    port = {"type": "scripted", "target_comp_id": venue_comp_id, "fix": version.name}
    if party.dialect.user_dictionary:
        party.settings |= get_dialect_setting(party.dialect.name)
    else:
        port["dialect"] = party.dialect.name
    return port | {"unknown_tags": "ignore", "efid": EFID_PREFIX + comp_id[:50]}, notes


def _insert_note(actions: list[Action], position: int, note: str) -> None:
    """Insert `note` into `actions`, before the first action after the log `position`."""
    index = next((index for index, action in enumerate(actions) if action.event.position > position), len(actions))
    action = build_inferred_action(ActionType.NOTE, actions[0].event.session, position, MsgType.HEARTBEAT, {})
    action.notes.append(note)
    actions.insert(index, action)


def _add_unread_message_notes(actions: list[Action], reader: LogReader) -> None:
    if count := reader.unreadable_count:
        note = f"a truncated or garbled message is not reproduced (in the whole log: {count:,})"
        _insert_note(actions, reader.first_unreadable_line, note)
    for result in reader.scanner.iter_skipped_results(""):
        position = parse_unsigned_int(result.location.rpartition(":")[2]) or 1
        _insert_note(actions, position, f"{result.detail}. What was not read is not reproduced")


def _format_scenario(
    log_name: str, sequence: StepSequence, symbols: SymbolTable, ports: dict[str, dict[str, str]], parties: list[Party]
) -> list[str]:
    """Return the lines of the scenario for `log_name`, up to its steps. `ports` has each port's settings by CompID."""
    unchecked_fields = ", ".join(map(get_field_key, list(sequence.requests.unchecked_tags)[:_MAX_LISTED_FIELDS]))
    lines = format_comment(
        "The client is external, and the exchange sends what the venue sent, without the log's pauses. Each comment "
        "gives a position in the log, and each NOTE a difference from the log."
        + f" These fields of the client's requests are not checked: {unchecked_fields}."
        * bool(unchecked_fields)
    )
    lines.append(f"title: {format_flow_yaml(f'Incident replayed from {escape_line(log_name)}')}")
    lines += format_section("parties", {party.name: party.settings for party in parties})
    sections = [*format_section("ports", ports), *format_section("members", build_members(ports.values()))]
    lines += ["overrides:", *(f"  {line}" for line in sections)]
    lines += [f"series: {format_flow_yaml(symbols.series)}", *format_section("values", symbols.values)]
    lines += format_section("strategies", {name: list(legs) for legs, name in sequence.requests.strategies.items()})
    return lines + [f"ignore: {format_flow_yaml(list(sequence.ignored_messages))}"] * bool(sequence.ignored_messages)


def record_venue_scenario(log_name: str, items: Iterable[LogMessage | LogNote], options: RecordOptions) -> Recording:
    """Return the scenario that replays the venue's side of the `items` of the log `log_name`, in the message range of
    `options`. Raise InputError if there is nothing to replay."""
    selected = select_messages(log_name, items, options.message_range)
    events_by_session: dict[LogSession, list[MessageEvent]] = defaultdict(list)
    for event in (*selected.preceding, *selected.in_range):
        events_by_session[event.session].append(event)
    # Such a session has nothing to replay, and a party for it would need a client.
    idle_sessions = {
        session: events[0].position
        for session, events in events_by_session.items()
        if not any(not event.is_from_client and _is_application_message(event) for event in events)
    }
    if len(idle_sessions) == len(events_by_session):
        raise InputError(f"{log_name}: there is nothing to replay, as it has no application message from a venue")
    events_by_session = {
        session: events for session, events in events_by_session.items() if session not in idle_sessions
    }
    complete_sessions = {
        session
        for session, events in events_by_session.items()
        if next((event.log_message.seq for event in events if event.is_from_client), None) == 1
    }
    actions = [action for action in build_session_actions(selected) if action.event.session in events_by_session]
    actions = link_orders(actions, complete_sessions)
    parties = build_parties(events_by_session, TargetExchange({}, frozenset(), ""), options.known_dialects)
    ports = {}
    for session, party in parties.items():
        ports[party.settings["comp_id"]], notes = _configure_party(party, session, events_by_session[session])
        for note in notes:
            _insert_note(actions, events_by_session[session][0].position, note)
    for session, position in idle_sessions.items():
        note = f"the session of {session.client} has no application message from the venue, and is not reproduced"
        _insert_note(actions, position, note)
    if isinstance(items, LogReader):
        _add_unread_message_notes(actions, items)
    requesting_sessions = {action.event.session for action in actions if action.type is ActionType.REQUEST}
    symbols = SymbolTable(_find_most_frequent_series(actions), selected.secrets)
    sequence = StepSequence(parties, symbols, complete_sessions - requesting_sessions)
    steps = render_steps(sequence.build_steps(actions))
    text = "\n".join(
        [*_format_scenario(log_name, sequence, symbols, ports, list(parties.values())), "steps:", *steps, ""]
    )
    with open_scenario(log_name, text):
        return Recording(text, [f"{log_name}:{position}: {note}" for position, note in sequence.notes])
