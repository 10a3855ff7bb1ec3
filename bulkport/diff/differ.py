"""Compare two logs, and build a report of their differences."""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import islice

from bulkport.diff.alignment import count_reordered_histories, pair_histories, pair_sessions
from bulkport.diff.comparison import ABSENT, MessageChange, format_message_title, iter_changes
from bulkport.diff.normalization import IgnoreList, get_field_name
from bulkport.diff.order_history import HistoryStore, OrderHistory, StoredMessage
from bulkport.fixlog.reader import LogReader
from bulkport.fixlog.sessions import LogSession
from bulkport.report.model import Evidence, Report, Result
from bulkport.scenario.parsing.yaml_document import format_suggestion
from fixspec.message_types import MsgType
from fixspec.names import get_msg_type_name
from fixspec.shared.text_file import InputError

_MAX_ROWS = 200  # differences per order history
_MAX_EVIDENCE = 20  # messages per direction of an order history, in each log
_MAX_SUMMARY_FIELDS = 12
_MAX_FRAME_LENGTH = 20_000


def _format_heading(history: OrderHistory) -> str:
    return (
        "Logons and Logouts"
        if history.msg_type == MsgType.LOGON
        else f"{get_msg_type_name(history.msg_type)} {history.request_id}".strip()
    )


def _build_difference_rows(change: MessageChange, units: tuple[str, str]) -> list[tuple[str, str, str]]:
    """Return the (subject, first value, second value) rows of `change`. `units` has "line" or "packet" for each log."""
    first_item, second_item, fields = change
    if first_item and second_item:
        positions = (
            f"{units[0]}s {first_item.line} and {second_item.line}"
            if units[0] == units[1]
            else f"{units[0]} {first_item.line} and {units[1]} {second_item.line}"
        )
        location = f"{format_message_title(first_item)}, {positions}"
        return [
            (f"{entry}{get_field_name(tag)} in {location}", first_value, second_value)
            for entry, tag, first_value, second_value in fields
        ]
    first_value, second_value = (
        f"{format_message_title(stored)}, {unit} {stored.line}" if stored else ABSENT
        for stored, unit in zip((first_item, second_item), units, strict=True)
    )
    return [("message", first_value, second_value)]


def _collect_evidence(
    history_store: HistoryStore, history: OrderHistory | None, changed_messages: list[StoredMessage], is_unpaired: bool
) -> list[Evidence]:
    if history is None:
        return []
    leading_messages = [
        stored
        for from_client in (True, False)
        for stored in islice(history_store.read_messages(history, from_client), _MAX_EVIDENCE)
    ]
    displayed = sorted({(stored.line, stored.message.frame) for stored in (*leading_messages, *changed_messages)})
    highlighted = {
        (stored.line, stored.message.frame) for stored in (leading_messages[:1] if is_unpaired else changed_messages)
    }
    return [
        Evidence(f"{history_store.name}:{line}", frame, (line, frame) in highlighted)
        for line, frame in displayed
        if len(frame) <= _MAX_FRAME_LENGTH
    ]


class _LogDiffer:
    def __init__(self, first_store: HistoryStore, second_store: HistoryStore, max_findings: int) -> None:
        self._logs, self._max_findings = (first_store, second_store), max_findings
        self._units = first_store.position_unit, second_store.position_unit
        self.results: list[Result] = []
        self.counts: Counter[str] = Counter()
        self.field_counts: Counter[str] = Counter()

    def _build_failure(
        self,
        suite: str,
        first_history: OrderHistory | None,
        second_history: OrderHistory | None,
        message_changes: list[MessageChange],
    ) -> Result:
        histories = list(zip(self._logs, (first_history, second_history), strict=True))
        name = " / ".join(dict.fromkeys(_format_heading(history) for _, history in histories if history))
        locations = " and ".join(f"{log.name}:{history.line}" for log, history in histories if history)
        result = Result(suite, name, name, "failed", location=locations)
        if first_history and second_history:
            result.differences = [
                row for change in message_changes for row in _build_difference_rows(change, self._units)
            ][:_MAX_ROWS]
        else:
            result.detail = f"only in {self._logs[first_history is None].name}"
        displayed = message_changes[:_MAX_EVIDENCE]
        result.evidence = [
            *_collect_evidence(
                self._logs[0],
                first_history,
                [change.first for change in displayed if change.first],
                second_history is None,
            ),
            *_collect_evidence(
                self._logs[1],
                second_history,
                [change.second for change in displayed if change.second],
                first_history is None,
            ),
        ]
        return result

    def _list_changes(self, first_history: OrderHistory, second_history: OrderHistory) -> list[MessageChange]:
        message_changes: list[MessageChange] = []
        for from_client, is_equal in (
            (True, first_history.requests_digest == second_history.requests_digest),
            (False, first_history.responses_digest == second_history.responses_digest),
        ):
            sides = (
                log.read_messages(history, from_client)
                for log, history in zip(self._logs, (first_history, second_history), strict=True)
            )
            for change in () if is_equal else iter_changes(*sides):
                self.field_counts.update({get_field_name(tag) for _, tag, _, _ in change.fields})
                message_changes += [change] if len(message_changes) < _MAX_ROWS else []
        return message_changes

    def compare_sessions(self, first_session: LogSession | None, second_session: LogSession | None) -> None:
        first, second = (
            log.by_session[session] if session else []
            for log, session in zip(self._logs, (first_session, second_session), strict=True)
        )
        suite = " / ".join(
            dict.fromkeys(session.client or "?" for session in (first_session, second_session) if session)
        )
        has_capture_gap = any(
            log.capture.may_lack_messages(session.client, session.exchange)
            for log in self._logs
            for session in (first_session, second_session)
            if session
        )
        pairs, equal_count = pair_histories(first, second), 0
        for first_item, second_item in pairs:
            message_changes = self._list_changes(first_item, second_item) if first_item and second_item else []
            if first_item and second_item and not message_changes:
                equal_count += 1
                continue
            outcome = "Differ" if message_changes else "Only in the first" if first_item else "Only in the second"
            self.counts[outcome] += 1
            if self.counts[outcome] <= self._max_findings:
                self.results.append(result := self._build_failure(suite, first_item, second_item, message_changes))
                if has_capture_gap:
                    result.verdict = "skipped"
                    result.detail = f"{result.detail or 'they differ'}, which a gap in the capture may explain"
        self.counts.update({"Agree": equal_count, "In another place": count_reordered_histories(pairs)})
        if equal_count:
            self.results.append(Result(suite, summary := f"{equal_count:,} of {len(pairs):,} agree", summary, "passed"))


def _iter_skipped_results(log: LogReader) -> Iterator[Result]:
    """Yield a result for each part of `log` that could not be compared."""
    if log.unreadable_count:
        detail = (
            f"Truncated or garbled in {log.name}: {log.unreadable_count:,}, "
            f"the first on {log.position_unit} {log.first_unreadable_line}"
        )
        location = f"{log.name}:{log.first_unreadable_line}"
        yield Result("framing", "unreadable", "Every message is compared", "skipped", detail, location)
    yield from log.scanner.iter_skipped_results("framing")


def diff_logs(
    first_log: LogReader, second_log: LogReader, ignore_list: IgnoreList, comp_ids: list[str], max_findings: int
) -> Report:
    try:
        with ExitStack() as stack:
            logs = [
                stack.enter_context(closing(HistoryStore(log, ignore_list, comp_ids)))
                for log in (first_log, second_log)
            ]
            clients = [client for log in logs for client in log.clients]
            for comp_id in comp_ids:
                if comp_id not in clients:
                    raise InputError(
                        f"--comp-id {comp_id[:64]!r} is not a client in either log{format_suggestion(comp_id, clients)}"
                    )
            if not any(log.message_count for log in logs):
                raise InputError("neither log has a message to compare")
            differ = _LogDiffer(logs[0], logs[1], max_findings)
            for pair in pair_sessions(logs[0].by_session, logs[1].by_session):
                differ.compare_sessions(*pair)
    except sqlite3.OperationalError as error:
        raise InputError(f"cannot store the logs in the temporary directory (TMPDIR): {error}") from None
    facts = {
        role: f"{log.name}, {log.message_count:,} messages"
        for role, log in zip(("Expected", "Received"), logs, strict=True)
    }
    facts["Orders and other requests"] = ", ".join(
        f"{differ.counts[outcome]:,} {outcome.lower()}"
        for outcome in ("Agree", "Differ", "Only in the first", "Only in the second", "In another place")
        if differ.counts[outcome]
    )
    if differ.field_counts:
        most_frequent = differ.field_counts.most_common(_MAX_SUMMARY_FIELDS)
        facts["Fields that differ"] = ", ".join(f"{name} {count:,}" for name, count in most_frequent)
    if names := [
        *map(get_field_name, sorted(ignore_list.tags)),
        *map(get_msg_type_name, sorted(ignore_list.msg_types)),
    ]:
        facts["Ignored"] = ", ".join(names)
    if unreadable := first_log.unreadable_count + second_log.unreadable_count:
        facts["Cut short or garbled, and not compared"] = f"{unreadable:,}"
    report = Report(
        "diff",
        "Two conversations",
        facts,
        [*differ.results, *_iter_skipped_results(first_log), *_iter_skipped_results(second_log)],
    )
    if any(count > max_findings for outcome, count in differ.counts.items() if outcome.startswith(("Differ", "Only"))):
        report.hint = f"Only the first {max_findings:,} of each kind are shown; --max-findings shows more."
    return report
