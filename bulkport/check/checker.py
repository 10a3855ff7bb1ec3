"""Check a whole log: route its messages to sessions, and collect the findings in a report."""

import gc
from collections import deque
from collections.abc import Iterator
from typing import Final

from bulkport.check.findings import FindingCollector
from bulkport.check.log_entry import LogEntry, format_value
from bulkport.check.orders.store import DEFAULT_CAPACITY, OrderStore
from bulkport.check.orders.tracker import OrderTracker
from bulkport.check.sessions.dispatcher import RecentMessages, SessionDispatcher
from bulkport.check.sessions.requests import PendingRequests
from bulkport.check.sessions.resends import ResendChecker
from bulkport.check.sessions.sequencer import SessionSequencer
from bulkport.check.validation import cboe
from bulkport.check.validation.dialect_detection import DialectDetector
from bulkport.check.validation.validator import DialectValidator, TableSelector
from bulkport.fixlog.capture.summary import CaptureGap
from bulkport.fixlog.duplicates import DuplicateFilter, tokenize_prefix
from bulkport.fixlog.early_responses import reorder_early_responses
from bulkport.fixlog.lru_cache import LruCache
from bulkport.fixlog.positions import PacketPosition, format_position
from bulkport.fixlog.reader import create_scanner
from bulkport.fixlog.scanner import FrameScanner, ScannedFrame
from bulkport.fixlog.source import LogSource
from bulkport.report.model import Report, Result
from fixspec.message_types import MsgType
from fixspec.names import format_tag
from fixspec.shared.text_file import InputError

MAX_SESSIONS: Final = 10_000
_MAX_QUEUED_BYTES = 4 * 2**20  # of messages queued behind a sequence gap
_MAX_UNRESOLVED = 20_000  # open gaps, unresolved requests and open fills, across all sessions
_MAX_LISTED_SESSIONS = 8
_MAX_REDACTED_TAGS = 50
_ORDER_CHECK_TAGS = frozenset(map(str, (6, 11, 14, 17, 31, 32, 37, 38, 39, 41, 44, 54, 55, 150, 151)))
_RouteKey = tuple[str, str, str, str | None, str | None]  # BeginString, the CompIDs and the SubIDs


class LogChecker:
    def __init__(
        self,
        log_name: str,
        max_findings: int,
        capacity: int = DEFAULT_CAPACITY,
        selector: TableSelector | None = None,
        allows_header_after_body: bool = False,
    ) -> None:
        """Create a checker for the log `log_name` that reports up to `max_findings` findings of each kind. `capacity`
        is the capacity of the order store. If `selector` is None, detect the dialect of each session. If
        `allows_header_after_body` is True, a header field may follow a body field."""
        self._name, self._findings, self._store = log_name, FindingCollector(max_findings), OrderStore(capacity)
        self._capacity, self._selector = capacity, selector
        self._validator, self._pending_requests = (
            DialectValidator(selector, self._findings, allows_header_after_body),
            PendingRequests(),
        )
        self._recent_messages: RecentMessages = deque(maxlen=200)
        self._resends, self._redacted_tags = ResendChecker(self._findings), set[str]()
        self._first_prefixes: dict[SessionSequencer, list[str]] = {}  # of sessions whose sides have the same IDs
        self._sessions: list[SessionSequencer] = []
        self._routes: LruCache[_RouteKey, tuple[SessionSequencer, int]] = LruCache(10 * MAX_SESSIONS)
        self._latest_routes: dict[tuple[str, str, str], tuple[SessionSequencer, int]] = {}
        self._queued_bytes = self._last_unrouted_line = self._logged_twice_count = self._unverifiable_count = 0

    def check_source(self, source: LogSource) -> Report:
        scanner, examined_counts = create_scanner(source), self._store.examined_counts
        capture_gaps: deque[CaptureGap] = deque()  # the scanner reads ahead of the checks
        scanner.on_gap = capture_gaps.append
        entries = reorder_early_responses(self._read_entries(scanner))
        pairs = (
            ((entry, self._selector) for entry in entries)
            if self._selector
            else DialectDetector().detect_dialects(entries)
        )
        for count, (entry, selector) in enumerate(pairs, 1):
            while capture_gaps and capture_gaps[0].position < entry.line:
                self._process_capture_gap(capture_gaps.popleft(), selector)
            self._process_entry(entry, selector)
            if count % 4096 == 0 and sum(session.unresolved_item_count for session in self._sessions) > _MAX_UNRESOLVED:
                for session in self._sessions:
                    session.flush_unresolved_items()
        for gap in capture_gaps:
            self._process_capture_gap(gap, None)
        if self._selector and (detail := self._validator.describe_version_mismatch()):
            raise InputError(f"{self._name}: {detail}")
        for session in self._sessions:
            session.run_final_checks()
        self._pending_requests.check_remaining_requests()
        summaries = [
            session.dispatcher.statistics.build_summary(_describe_session(session)) for session in self._sessions
        ]
        examined_counts["session"] = examined_counts["sequence"]
        two_way_counts = (
            session.dispatcher.statistics.sent_counts for session in self._sessions if session.has_both_directions
        )
        examined_counts["answers"] = sum(sum(counts.values()) for sent in two_way_counts for counts in sent)
        skipped = list(self._iter_skipped_results(scanner))
        if not examined_counts["answers"]:
            examined_counts["orders"] = examined_counts["quantities"] = 0
        results = [*self._findings.iter_results(self._name, examined_counts), *skipped]
        return Report(
            "check",
            f"Check of {self._name}",
            self._build_report_metadata(scanner),
            results,
            summaries,
            self._validator.build_dialect_hint(),
        )

    def _read_entries(self, scanner: FrameScanner) -> Iterator[LogEntry]:
        duplicates = DuplicateFilter()
        for scanned in duplicates.filter_frames(scanner):
            entry = LogEntry(scanned)
            if not scanned.is_verifiable:
                self._unverifiable_count += 1
                self._redacted_tags |= entry.redacted_tags if len(self._redacted_tags) < _MAX_REDACTED_TAGS else set()
            yield entry
        self._logged_twice_count += duplicates.skipped_count

    def _iter_skipped_results(self, scanner: FrameScanner) -> Iterator[Result]:
        """Yield a skipped result for each part of the log that `scanner` read but that could not be checked."""
        yield from scanner.iter_skipped_results("framing")
        if redacted_tags := self._redacted_tags & _ORDER_CHECK_TAGS:
            detail = f"The logger redacted {_format_tags(redacted_tags)}, which the order checks need"
            yield Result("orders", "redacted", "The fields of each order are in the log", "skipped", detail)
        if names := [
            " and ".join(map(format_value, session.comp_ids))
            for session in self._sessions
            if not session.has_both_directions
        ]:
            listed = "; ".join(names[:_MAX_LISTED_SESSIONS]) + "; ..." * (len(names) > _MAX_LISTED_SESSIONS)
            detail = f"The log has one direction of {listed}, so requests and reports cannot be matched"
            for suite in ("answers", "orders", "quantities"):
                if suite == "answers" or self._store.examined_counts[suite]:
                    yield Result(suite, "one-direction", "Both directions are in the log", "skipped", detail)
        if count := self._pending_requests.undecided_count:
            line = self._pending_requests.first_undecided_line
            detail = (
                f"Requests whose response the log neither has nor rules out: {count:,}, "
                f"the first on {format_position(line)}"
            )
            title = "The log has the outcome of every request"
            yield Result("answers", "undecided", title, "skipped", detail, f"{self._name}:{line}")

    def _process_capture_gap(self, gap: CaptureGap, selector: TableSelector | None) -> None:
        """Pass `gap` to its session, which is created with `selector` if the gap precedes its first message. If the
        session is unknown, pass `gap` to both sides of every session."""
        entry = LogEntry(ScannedFrame(gap.position, gap.session_frame, ""))
        if not (entry.fields.get("49") and entry.fields.get("56")):
            routes = [(session, side) for session in self._sessions for side in (0, 1)]
        else:
            session, side = self._route_entry(entry, selector or TableSelector())
            routes = [(session, side if gap.is_from_frame_sender else 1 - side)]
        for session, side in routes:
            session.handle_capture_gap(side, gap)

    def _process_entry(self, entry: LogEntry, selector: TableSelector) -> None:
        examined_counts, fields, is_new = self._store.examined_counts, entry.fields, True
        appl_ver_id, from_client = None, False
        examined_counts["framing"] += 1
        if entry.framing_error:
            self._findings.add_finding(entry.framing_error[0], entry, entry.framing_error[1])
        if entry.seq_num is not None and fields.get("49") and fields.get("56"):
            session, side = self._route_entry(entry, selector)
            stream = session.streams[side]
            if (
                (stream.gaps or entry.seq_num != stream.next_seq_num)
                and not isinstance(entry.line, PacketPosition)
                and stream.is_dequeued_copy(entry.seq_num, entry.frame)
            ):
                self._logged_twice_count += 1
                examined_counts["framing"] -= 1
                return
            examined_counts["sequence"] += 1
            if session.selector is not selector:
                session.set_dialect(selector)
            queued_bytes = session.queued_bytes
            is_new = session.process_entry(side, entry, entry.seq_num, self._last_unrouted_line)
            session.dispatcher.dispatch_entry(side, entry, is_new)
            appl_ver_id = session.dispatcher.logons.appl_ver_id
            from_client = selector.is_cboe and _is_from_client(entry, session, side)
            self._queued_bytes += session.queued_bytes - queued_bytes
            if self._queued_bytes > _MAX_QUEUED_BYTES:
                largest_backlog = max(self._sessions, key=lambda candidate: candidate.queued_bytes)
                self._queued_bytes -= largest_backlog.queued_bytes
                largest_backlog.flush_queue()
        else:
            self._last_unrouted_line = entry.line
        if is_new and entry.is_readable:
            examined_counts["dialect"] += 1
            self._validator.validate_entry(entry, selector, appl_ver_id, from_client)
        elif entry.is_readable:
            self._validator.validate_duplicate_entry(entry, selector, appl_ver_id, from_client)

    def _route_entry(self, entry: LogEntry, selector: TableSelector) -> tuple[SessionSequencer, int]:
        fields = entry.fields
        route_key = (entry.values[0], fields["49"], fields["56"], fields.get("50"), fields.get("57"))
        route = self._routes.get(route_key)
        if route is None:
            version, sender, target, sender_sub, target_sub = route_key
            route = self._latest_routes.get(route_key[:3])
            if route is None or ((sender_sub or target_sub) and _is_another_session(entry, *route)):
                route = self._latest_routes[route_key[:3]] = self._create_session(sender, target, selector), 0
                self._latest_routes.setdefault((version, target, sender), (route[0], 1))
            self._routes.put(route_key, route)
            if sender != target or sender_sub != target_sub:
                self._routes.put((version, target, sender, target_sub, sender_sub), (route[0], 1 - route[1]))
        if (
            route_key[1] == route_key[2] and route_key[3] == route_key[4]
        ):  # only the logger's prefix shows the direction
            tokens = tokenize_prefix(entry.prefix)
            return route[0], int(tokens != self._first_prefixes.setdefault(route[0], tokens))
        return route

    def _create_session(self, sender: str, target: str, selector: TableSelector) -> SessionSequencer:
        if len(self._sessions) == MAX_SESSIONS:
            raise InputError(f"{self._name}: more sessions than the limit of {MAX_SESSIONS:,}")
        order_tracker = OrderTracker(len(self._sessions), self._store, self._findings)
        comp_ids, heartbeat_range = (
            (format_value(sender), format_value(target)),
            cboe.DIALECT.heartbeat_range if selector.is_cboe else None,
        )
        dispatcher = SessionDispatcher(
            comp_ids, self._findings, self._pending_requests, self._recent_messages, heartbeat_range
        )
        self._sessions.append(
            SessionSequencer((sender, target), self._findings, order_tracker, dispatcher, self._resends)
        )
        return self._sessions[-1]

    def _build_report_metadata(self, scanner: FrameScanner) -> dict[str, str]:
        sessions = [_describe_session(session) for session in self._sessions[:_MAX_LISTED_SESSIONS]]
        if omitted_count := len(self._sessions) - len(sessions):
            sessions.append(f"and {omitted_count:,} more")
        counts, heartbeat_gap_count = (
            self._findings.counts,
            sum(session.heartbeat_gap_count for session in self._sessions),
        )
        kinds = ", ".join(f"{kind} {count:,}" for kind, count in counts.most_common())
        zero_avg_px_count = sum(session.order_tracker.session.zero_avg_px_count for session in self._sessions)
        facts = {
            "Messages": f"{self._store.examined_counts['framing']:,}",
            "Packets": f"{scanner.capture.packet_count:,}" if scanner.capture.packet_count else "",
            **scanner.capture.build_unread_facts(),
            "Sessions": "; ".join(sessions),
            "Findings": f"{counts.total():,} ({kinds})" if counts else "0",
            **self._validator.build_report_metadata(),
            "Lines that look like FIX, not read": f"{scanner.unparsed_lines.count:,}" if scanner.unparsed_lines else "",
            "Wrapped over lines, joined": f"{scanner.joined_count:,}" if scanner.joined_count else "",
            "Quoted in an engine's events, ignored": f"{scanner.quoted_count:,}" if scanner.quoted_count else "",
            "AvgPx of 0 taken as not given": f"{zero_avg_px_count:,}" if zero_avg_px_count else "",
            "Requests evicted while still open": f"{self._pending_requests.evicted_count:,}"
            if self._pending_requests.evicted_count
            else "",
            "Logged twice, counted once": f"{self._logged_twice_count:,}" if self._logged_twice_count else "",
            "Altered by the logger, BodyLength and CheckSum not checked": f"{self._unverifiable_count:,}"
            if self._unverifiable_count
            else "",
            "Redacted, not checked": _format_tags(self._redacted_tags),
            "Gaps taken for unlogged heartbeats": f"{heartbeat_gap_count:,}" if heartbeat_gap_count else "",
            "Ids compared": f"the latest {self._capacity:,} of each kind" if self._store.has_evicted else "",
        }
        return {name: value for name, value in facts.items() if value}


def _format_tags(tags: set[str]) -> str:
    return ", ".join(map(format_tag, sorted(tags, key=int)))


def _is_from_client(entry: LogEntry, session: SessionSequencer, sender_side: int) -> bool:
    """Return True if `sender_side`, which sent `entry`, is the client of `session`. The client is the sender of the
    requests or, before any request, of the first Logon."""
    if session.order_tracker.session.client_side is not None:
        return sender_side == session.order_tracker.session.client_side
    return sender_side == session.dispatcher.logons.initiator_side and entry.fields["49"] not in cboe.COMP_IDS


def _is_another_session(entry: LogEntry, session: SessionSequencer, sender_side: int) -> bool:
    """Return True if the MsgSeqNum(34) of `entry` shows that the new SubIDs from `sender_side` identify a different
    session of the same firm, rather than another trader on `session`."""
    stream = session.streams[sender_side]
    if entry.type == MsgType.LOGON:
        return stream.pending_logon is not None or stream.next_seq_num not in (None, entry.seq_num)
    return stream.next_seq_num not in (None, entry.seq_num) and not stream.is_logged_from_start and not entry.is_resent


def _describe_session(session: SessionSequencer) -> str:
    active_streams = [stream for stream in session.streams if stream.next_seq_num is not None]
    notes = ["one direction"] * (len(active_streams) == 1) + ["starts mid-session"] * (
        not any(stream.is_logged_from_start for stream in active_streams)
    )
    return " and ".join(map(format_value, session.comp_ids)) + (f" ({', '.join(notes)})" if notes else "")


def check_log(
    source: LogSource, max_findings: int, selector: TableSelector | None = None, allows_header_after_body: bool = False
) -> Report:
    previous_threshold = gc.get_threshold()
    gc.set_threshold(200_000)  # the cached state has no cycles, and scanning it takes a fifth of the run time
    try:
        checker = LogChecker(source.name, max_findings, DEFAULT_CAPACITY, selector, allows_header_after_body)
        return checker.check_source(source)
    finally:
        gc.set_threshold(*previous_threshold)
