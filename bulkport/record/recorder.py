"""Convert a log, or an exchange's message history, to scenario text."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

from bulkport.fixlog.fields import OSI_SYMBOL
from bulkport.fixlog.reader import LogMessage, LogNote, LogReader
from bulkport.fixlog.sessions import LogSession
from bulkport.record.away_markets import insert_away_quotes
from bulkport.record.cause_inference import insert_report_causes
from bulkport.record.control_steps import format_iso_time
from bulkport.record.event_collector import MessageRange, collect_events
from bulkport.record.events import ControlCall, MessageEvent, RecordedEvent
from bulkport.record.halts import insert_halts
from bulkport.record.history import HistoryReader
from bulkport.record.parties import Party, TargetExchange, build_members, build_parties
from bulkport.record.pending_requests import insert_hold_faults, pair_pending_new_reports
from bulkport.record.replay_check import open_scenario
from bulkport.record.scenario_builder import ScenarioBuilder
from bulkport.record.symbol_table import SymbolTable
from bulkport.record.yaml_writer import DraftStep, format_flow_yaml, format_section, render_steps
from bulkport.scenario.parsing.parser import DEMO_SERIES, MAX_WAIT_SECONDS
from fixspec.codec import parse_timestamp
from fixspec.shared.bundled_config import VENUES
from fixspec.shared.escaping import escape_line
from fixspec.shared.text_file import InputError

_DEFAULT_TIMEOUT_MS = 3000  # a fault that delays a message for longer needs a longer timeout


@dataclass
class RecordOptions:
    target: TargetExchange
    message_range: MessageRange = field(default_factory=MessageRange)
    known_dialects: Mapping[str, str] = field(default_factory=dict)  # dialects by port, and under "" for every port
    fix_only: bool = False
    recorded_venue: str | None = None  # the venue that the recorded exchange ran
    was_open: bool = False
    boe_ports: Collection[str] = ()


@dataclass
class Recording:
    text: str
    warnings: list[str]


def _find_most_frequent_series(messages: list[MessageEvent]) -> str:
    nodes = (node for message in messages if message.is_from_client for node in message.tree.list_nodes())
    symbols = Counter(symbol for node in nodes if OSI_SYMBOL.fullmatch(symbol := node.fields.get(55, "")))
    return symbols.most_common(1)[0][0] if symbols else DEMO_SERIES


def _find_first_timestamp(events: list[RecordedEvent]) -> datetime | None:
    for event in events:
        with suppress(ValueError, OverflowError, OSError):
            if isinstance(event, MessageEvent):
                return datetime.fromtimestamp(parse_timestamp(event.fields.get(52, "")) // 10**9, UTC)
            if isinstance(event, ControlCall) and event.path == "/reset" and event.body.get("time"):
                return datetime.fromisoformat(format_iso_time(event.body["time"]))
            if isinstance(event, ControlCall) and event.path != "/reset" and event.clock_ms:
                return datetime.fromtimestamp(event.clock_ms // 1000, UTC)
    return None


def _choose_clock_start(events: list[RecordedEvent], messages: list[MessageEvent]) -> tuple[datetime, bool] | None:
    """Return (start time, is_frozen) for the exchange clock in a replay of `events`, or None if the responses in
    `messages` do not depend on the date."""
    calls = [event for event in events if isinstance(event, ControlCall)]
    reset = next((call.body for call in calls if call.path == "/reset"), {})
    if (first := _find_first_timestamp(events)) is None or not 2000 <= first.year < 2100:
        return None
    start_date, today = f"{first:%y%m%d}", f"{datetime.now(UTC):%y%m%d}"
    expiry_dates = {
        symbol[-15:-9] for message in messages for symbol in message.collect_series() if OSI_SYMBOL.fullmatch(symbol)
    }
    depends_on_date = any(start_date <= expiry < today for expiry in expiry_dates) or any(
        message.fields.keys() & {126, 432} for message in messages
    )
    if (
        depends_on_date
        or reset.get("time")
        or reset.get("frozen")
        or any(call.path == "/clock/advance" for call in calls)
    ):
        return first, bool(reset.get("frozen"))
    return None


def _is_open_mode_required(events: list[RecordedEvent], parties: Iterable[Party], target: TargetExchange) -> bool:
    """Return True if replaying `events` requires open mode, because a series with an accepted or filled order is not
    listed on `target`, or one of `parties` has no configured port."""
    listed = set(target.series)
    for event in events:
        if isinstance(event, ControlCall) and event.path == "/series":
            listed |= event.collect_series()
        elif (
            isinstance(event, MessageEvent)
            and (event.has_exec_type("New") or event.has_exec_type("Trade"))
            and event.collect_series() - listed
        ):
            return True
    return not all(party.has_port or party.added_port for party in parties)


def _list_warnings(builder: ScenarioBuilder, parties: Iterable[Party]) -> list[str]:
    warnings = []
    if builder.orphan_positions:
        message = "messages about requests that are not in the recording are left out"
        warnings.append(f"{message}: {len(builder.orphan_positions):,}, the first at {builder.orphan_positions[0]}")
    for party in parties:
        if party.unchecked_fields:
            fields = ", ".join(list(party.unchecked_fields)[:20])
            warnings.append(f"not checked, as {party.dialect} never sends them: {fields}. --fix-only keeps them")
        if party.omitted_messages:
            messages = ", ".join(list(party.omitted_messages)[:20])
            warnings.append(f"not expected, as {party.dialect} never sends them: {messages}. --fix-only keeps them")
    return list(dict.fromkeys(warnings))


def record_scenario(log_name: str, items: Iterable[LogMessage | LogNote], options: RecordOptions) -> Recording:
    collected, target = collect_events(log_name, items, options.message_range), options.target
    events = insert_report_causes(collected.events, can_synthesize=not options.fix_only)
    if options.fix_only:
        events = [event for event in events if not isinstance(event, ControlCall)]
    else:
        events = pair_pending_new_reports(insert_hold_faults(events))
        if isinstance(items, HistoryReader):
            events = insert_away_quotes(insert_halts(events), items.fetch_order_events)
    messages = [event for event in events if isinstance(event, MessageEvent)]
    by_session: dict[LogSession, list[MessageEvent]] = defaultdict(list)
    for message in messages:
        by_session[message.session].append(message)
    parties = build_parties(by_session, target, options.known_dialects, options.boe_ports)
    symbols = SymbolTable(_find_most_frequent_series(messages), collected.secrets)
    builder = ScenarioBuilder(parties, symbols, options.message_range.first, options.fix_only)
    builder.build_steps(events, collected.is_truncated or (isinstance(items, LogReader) and items.ends_truncated))
    tokens = {token for step in builder.steps for token in step.sentence.split()}
    active_parties = [party for party in parties.values() if party.name in tokens]
    if not any(" expects " in step.sentence or step.sentence.endswith(" refused") for step in builder.steps):
        raise InputError(f"{log_name}: it contains no request with its response, so a scenario would check nothing")

    header: dict[str, object] = {"title": f"Recorded from {escape_line(log_name)}"}
    venue_name = next(
        (event.venue for event in events if isinstance(event, ControlCall) and event.venue), options.recorded_venue
    )
    if not options.fix_only:
        header |= {"config": target.config} if target.config else {}
        header |= {"venues": [venue_name]} if venue_name in VENUES and venue_name != target.name else {}
        header |= (
            {"open": "yes"}
            if not target.open and (options.was_open or _is_open_mode_required(events, active_parties, target))
            else {}
        )
        if added_ports := {party.settings["comp_id"]: party.added_port for party in active_parties if party.added_port}:
            members = build_members(added_ports.values())
            header["overrides"] = {"ports": added_ports} | ({"members": members} if members else {})
        if start := _choose_clock_start(events, messages):
            header["start"] = start[0].isoformat()
            builder.steps[:0] = [] if start[1] else [DraftStep("clock runs")]
    header |= {"series": symbols.series} if symbols.series != DEMO_SERIES else {}
    if builder.control_steps.max_delay_ms > _DEFAULT_TIMEOUT_MS:
        header["timeout"] = f"{min(builder.control_steps.max_delay_ms // 1000 + 5, MAX_WAIT_SECONDS)} s"
    warnings = _list_warnings(builder, active_parties)
    warnings += [
        "the events before the message range are too many to replay, so their orders are left out"
    ] * collected.has_dropped_preceding
    if isinstance(items, HistoryReader) and items.trimmed_count:
        warnings.append(f"{items.trimmed_count:,} messages before the message range were trimmed, and are left out")
    lines = [f"# {escape_line(warning)}" for warning in warnings]
    lines += ["# Passwords are left out. If a party needs one, add `password` to its settings."] * bool(
        collected.secrets
    )
    lines += [f"{key}: {format_flow_yaml(value)}" for key, value in header.items()]
    lines += format_section("values", symbols.values)
    lines.append("parties:")
    for party in active_parties:
        party_value = party.settings if len(party.settings) > 1 else party.settings["comp_id"]
        lines.append(f"  {party.name}: {format_flow_yaml(party_value)}")
    text = "\n".join([*lines, "steps:", *render_steps(builder.steps), ""])
    with open_scenario(log_name, text):
        return Recording(text, warnings)
