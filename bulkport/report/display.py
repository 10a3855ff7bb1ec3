"""Format results and frames for display: with field names, and without control characters or passwords."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Final, NamedTuple, get_args

from bulkport.report.model import Difference, Evidence, FailureStatus, Report, Result, SessionSummary
from bulkport.report.severity import sort_worst_first
from fixspec import codec
from fixspec.binary.boe import BOE, is_boe_text
from fixspec.binary.codec import MalformedError
from fixspec.layout import Field
from fixspec.masking import SECRET_KEY, SECRET_TAGS, mask_frame, mask_text, mask_value
from fixspec.message import Message, get_enum_value_name
from fixspec.names import find_field
from fixspec.shared.escaping import escape_line, escape_multiline_text

DISCLAIMER: Final = "Passing here is not a venue's certification. Bulkport is not affiliated with Cboe."

# A difference's field, as in "Password(554)" or "NewPassword in Logon, lines 96 and 96".
_SECRET_FIELD = re.compile(rf"^(?:tag )?(?:{SECRET_KEY.pattern})\b", re.IGNORECASE)


class NamedField(NamedTuple):
    tag: int
    name: str  # empty if no table has the tag
    value: str
    meaning: str
    depth: int  # repeating group nesting level


class FormattedFrame(NamedTuple):
    """A frame in human-readable forms. A garbled frame has no `fields`."""

    name: str
    line: str
    wire: str
    fields: list[NamedField]


def format_frame(frame: str) -> FormattedFrame:
    """Return `frame` formatted for display, with only the password fields masked."""
    if is_boe_text(frame):
        return _format_boe_frame(frame.encode("latin-1"))
    try:
        message = Message(frame)
    except codec.GarbledError:
        wire = codec.format_printable(mask_text(frame))
        return FormattedFrame("Garbled", wire, wire, [])
    fields = list_named_fields(message, None)
    pairs = [(tag, mask_value(tag, value, message.type)) for tag, value in message.pairs]
    wire = codec.format_printable(codec.join_fields(pairs))
    return FormattedFrame(codec.format_printable(message.name), format_line(message, None), wire, fields)


def list_named_fields(message: Message, dialect_fields: Mapping[int, Field] | None) -> list[NamedField]:
    """Return the fields of `message`, with passwords masked. The definitions in `dialect_fields` take precedence over
    the standard definitions."""
    return [
        _build_named_field(tag, mask_value(tag, value, message.type), depth, dialect_fields or {})
        for (tag, value), depth in zip(message.pairs, message.list_field_depths(), strict=True)
    ]


def format_line(message: Message, dialect_fields: Mapping[int, Field] | None) -> str:
    """Return `message` on one line, with passwords masked. `dialect_fields` is as for `list_named_fields`."""
    if dialect_fields is None:
        return escape_multiline_text(str(message))
    return escape_multiline_text(_format_summary_line(message, list_named_fields(message, dialect_fields)))


def _format_boe_frame(frame: bytes) -> FormattedFrame:
    wire = (frame := BOE.mask_password(frame)).hex(" ")
    try:
        message = BOE.decode(frame)
    except MalformedError:
        return FormattedFrame("Garbled", wire, wire, [])
    fields = [
        NamedField(field.tag or 0, field.name, escape_line(str(value)), field.values.get(value, ""), depth)
        for field, value, depth in message.iter_fields()
    ]
    return FormattedFrame(message.name, str(message), wire, fields)


def _mask_evidence_frame(frame: str) -> str:
    return BOE.mask_password(frame.encode("latin-1")).decode("latin-1") if is_boe_text(frame) else mask_frame(frame)


def _build_named_field(tag: int, value: str, depth: int, dialect_fields: Mapping[int, Field]) -> NamedField:
    definition = dialect_fields.get(tag) or find_field(tag)
    description = (dialect_fields[tag].values.get(value) if tag in dialect_fields else None) or get_enum_value_name(
        tag, value
    )
    return NamedField(
        tag, definition.name if definition else "", codec.format_printable(value), description or "", depth
    )


def _format_summary_line(message: Message, fields: list[NamedField]) -> str:
    tokens = [codec.format_printable(message.name), *([f"#{message.seq}"] if message.seq else [])]
    for field in fields:
        if field.tag not in (8, 9, 10, 34, 35, 49, 52, 56):
            text = "***" if field.tag in SECRET_TAGS else field.meaning or field.value
            tokens.append(f"{field.name or field.tag}=" + (f'"{text}"' if " " in text else text))
    return " ".join(tokens)


def sanitize_report(report: Report) -> Report:
    """Return a copy of `report` with passwords masked and text escaped for a terminal or XML."""
    facts = {escape_line(name): escape_line(value) for name, value in report.facts.items()}
    results, sessions = list(map(_sanitize_result, report.results)), list(map(_sanitize_session, report.sessions))
    meta = {
        escape_line(key): "***" if _SECRET_FIELD.search(key) else escape_line(value)
        for key, value in report.meta.items()
    }
    title, hint = escape_line(report.title), escape_line(report.hint)
    return replace(report, title=title, facts=facts, results=results, sessions=sessions, hint=hint, meta=meta)


def sanitize_detail(text: str) -> str:
    """Return `text`, which may have several lines, with passwords masked and control characters escaped."""
    return escape_multiline_text(mask_text(text))


def _sanitize_session(session: SessionSummary) -> SessionSummary:
    """Return `session` with the passwords in its reject reasons masked. The log checker has already escaped the
    text."""
    rejects = [replace(reject, reason=mask_text(reject.reason)) for reject in session.rejects]
    return replace(session, rejects=rejects)


def _sanitize_result(result: Result) -> Result:
    return replace(
        result,
        suite=escape_line(result.suite),
        id=escape_line(result.id),
        title=escape_line(result.title),
        detail=sanitize_detail(result.detail),
        location=escape_line(result.location),
        rules=[escape_line(rule) for rule in result.rules],
        differences=[_sanitize_difference(*difference) for difference in result.differences],
        evidence=[
            Evidence(escape_line(evidence.label), _mask_evidence_frame(evidence.frame), evidence.decisive)
            for evidence in result.evidence
        ],
        diagram=[replace(row, text=escape_line(row.text), fields=escape_line(row.fields)) for row in result.diagram],
    )


def _sanitize_difference(field: str, expected: str, received: str) -> Difference:
    if _SECRET_FIELD.search(field):
        expected = received = "***"
    return escape_line(field), escape_line(mask_text(expected)), escape_line(mask_text(received))


def get_outcome(report: Report) -> str:
    """Return the outcome of `report`: "failed", "incomplete" or "passed". A known or waived failure does not fail it.
    A report that is empty or has a skipped result is incomplete."""
    if any(result.is_blocking for result in report.results):
        return "failed"
    return "incomplete" if report.count("skipped") or not report.results else "passed"


def list_blocking_failures(report: Report) -> list[Result]:
    """Return the results that fail `report`, worst first."""
    return sort_worst_first(result for result in report.results if result.is_blocking)


def list_results_with_status(report: Report, status: FailureStatus) -> list[Result]:
    """Return the results of `report` that have `status`, worst first."""
    return sort_worst_first(result for result in report.results if result.status == status)


def count_statuses(report: Report) -> dict[FailureStatus, int]:
    return {status: report.count_status(status) for status in get_args(FailureStatus)}


def format_status_note(result: Result) -> str:
    """Return how `result` compares with the baseline, and the reason and expiry date of its waiver."""
    if result.waiver is None:
        return result.status_note
    state = "Waived until" if result.status == "waived" else "Its waiver expired on"
    return f"{result.status_note} {state} {result.waiver.expires}: {result.waiver.reason}".lstrip()


def group_by_suite(report: Report) -> dict[str, Report]:
    """Split the results of `report` into one report per suite. Return the reports by suite name, in order of first
    appearance."""
    by_suite: dict[str, Report] = {}
    for result in report.results:
        by_suite.setdefault(result.suite, Report(report.command, result.suite)).results.append(result)
    return by_suite


def format_verdict_counts(report: Report) -> str:
    counts = {status: count for status, count in count_statuses(report).items() if count}
    fixed = f" ({counts.pop('fixed'):,} fixed)" if "fixed" in counts else ""
    statuses = f" ({', '.join(f'{count:,} {status}' for status, count in counts.items())})" if counts else ""
    return (
        f"{report.count('passed'):,} passed{fixed}, {report.count('failed'):,} failed{statuses}, "
        f"{report.count('skipped'):,} skipped"
    )


def list_top_sessions_by_message_count(report: Report, max_count: int) -> list[SessionSummary]:
    return sorted(report.sessions, key=lambda session: -session.total)[:max_count]


def format_duration(milliseconds: float) -> str:
    value, unit = (milliseconds, "ms") if milliseconds < 1000 else (milliseconds / 1000, "s")
    return f"{value:.3g} {unit}" if value < 100 else f"{value:,.0f} {unit}"


def format_heading(result: Result) -> str:
    return result.id if result.title in ("", result.id) else f"{result.id}: {result.title}"
