"""Print a report's summary to a terminal. Everything is printed as `Text`, so that none of it is parsed as markup."""

from collections.abc import Iterator
from functools import partial

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from bulkport.report.display import (
    DISCLAIMER,
    format_duration,
    format_frame,
    format_heading,
    format_status_note,
    format_verdict_counts,
    get_outcome,
    group_by_suite,
    list_results_with_status,
    list_top_sessions_by_message_count,
)
from bulkport.report.model import GateSummary, Report, Result, SessionSummary
from bulkport.report.severity import sort_worst_first

_STYLES = {"passed": "green", "failed": "bold red", "skipped": "yellow", "incomplete": "bold yellow"}
_MAX_MESSAGES = 6
_MAX_SESSIONS = 8
_MAX_ROWS = 6
_MAX_DIFFERENCES = 200
_MAX_LINE_LENGTH = 1200


def _truncate_line(line: str) -> str:
    return line[:_MAX_LINE_LENGTH] + " ..." * (len(line) > _MAX_LINE_LENGTH)


def _print_line(console: Console, *parts: str | tuple[str, str]) -> None:
    truncated = (
        _truncate_line(part) if isinstance(part, str) else (_truncate_line(part[0]), part[1]) for part in parts
    )
    console.print(Text.assemble(*truncated), soft_wrap=True)


def print_failure(result: Result, console: Console) -> None:
    """Print the location, detail, differences and decisive messages of the sanitized failure `result` to `console`."""
    print_line = partial(_print_line, console)
    print_line(
        ("FAILED ", _STYLES["failed"]),
        (format_heading(result), "bold"),
        *(f" [{rule}]" for rule in result.rules if rule != result.id),
        f" ({result.suite}, {result.status})" if result.status else "",
    )
    for line in [*format_status_note(result).split("\n"), result.location, *result.detail.split("\n")]:
        if line:
            print_line("  ", line)
    if result.differences:
        console.print(Padding(_build_difference_table(result), (0, 0, 0, 2), expand=False))
    decisive = [evidence for evidence in result.evidence if evidence.decisive]
    for evidence in decisive[:_MAX_MESSAGES]:
        print_line((f"  {evidence.label}  ", "cyan"), format_frame(evidence.frame).line)
    if len(decisive) > _MAX_MESSAGES:
        print_line((f"  and {len(decisive) - _MAX_MESSAGES:,} more messages, which --report DIR shows", "dim"))


def _print_accepted_results(report: Report, gate: GateSummary, console: Console) -> None:
    """Print one line to `console` for each fixed, known and waived result of `report`, and for each failure of the
    baseline that `gate` lists as not run."""
    rows = [
        (status, f"{format_heading(result)} ({result.suite})", " ".join(format_status_note(result).split()))
        for status in ("fixed", "known", "waived")
        for result in list_results_with_status(report, status)
    ]
    rows += [("not run", name, "It failed in the baseline.") for name in gate.not_run]
    if rows:
        _print_line(console)
    for label, heading, note in rows:
        style = _STYLES["passed" if label == "fixed" else "skipped"]
        _print_line(console, (f"{label.upper():8}", style), heading, (f"  {note}".rstrip(), "dim"))


def print_summary(report: Report, console: Console) -> None:
    """Print the summary of `report` to `console`, with the failures last so that they remain visible in the
    terminal."""
    print_line = partial(_print_line, console)
    print_line((report.title, "bold"))
    baseline = [("Baseline", report.gate.baseline)] if report.gate and report.gate.baseline else []
    for name, value in (*report.facts.items(), *baseline, *report.meta.items()):
        print_line((f"  {name}: ", "dim"), value)
    for session in list_top_sessions_by_message_count(report, _MAX_SESSIONS):
        print_line()
        print_line((session.name, "bold"))
        for name, value in _iter_session_rows(session):
            print_line((f"  {name}: ", "dim"), value)
    if (omitted_count := len(report.sessions) - _MAX_SESSIONS) > 0:
        print_line((f"and {omitted_count:,} quieter sessions, which --report DIR lists", "dim"))
    print_line()
    for name, suite in group_by_suite(report).items():
        state = get_outcome(suite)
        print_line((f"{state.upper():10}", _STYLES[state]), f" {name}  ", (format_verdict_counts(suite), "dim"))
    skipped = [result for result in report.results if result.verdict == "skipped"]
    if skipped:
        print_line()
    for result in skipped:
        reason = f"  {result.detail}  {result.status_note}".rstrip()
        print_line(("SKIPPED ", _STYLES["skipped"]), format_heading(result), (reason, "dim"))
    if report.gate:
        _print_accepted_results(report, report.gate, console)
    failures = [result for result in report.results if result.is_blocking]
    for result in sort_worst_first(failures) if report.gate else failures:
        print_line()
        print_failure(result, console)
    if report.gate and report.gate.warnings:
        print_line()
        for warning in report.gate.warnings:
            print_line(("WARNING ", _STYLES["incomplete"]), warning)
    print_line()
    caveat = (f" ({report.caveat})" if report.caveat else "", "bold yellow")
    print_line(
        (get_outcome(report).upper(), _STYLES[get_outcome(report)]), f": {format_verdict_counts(report)}", caveat
    )
    if report.hint:
        print_line((report.hint, "bold yellow"))
    if report.command == "certify":
        print_line((DISCLAIMER, "dim"))


def _iter_session_rows(session: SessionSummary) -> Iterator[tuple[str, str]]:
    for sender in dict.fromkeys(message_count.sender for message_count in session.messages):
        sent = [message_count for message_count in session.messages if message_count.sender == sender]
        type_counts = ", ".join(
            f"{message_count.name} {message_count.count:,}" for message_count in sent[:_MAX_ROWS]
        ) + ", ..." * (len(sent) > _MAX_ROWS)
        yield f"{sender} sent", f"{sum(message_count.count for message_count in sent):,} ({type_counts})"
    for reject in session.rejects[:_MAX_ROWS]:
        yield f"{reject.sender} rejected", f"{reject.count:,} ({reject.rejected}) {reject.reason}"
    if other_rejects := session.rejects[_MAX_ROWS:]:
        yield "Rejected for other reasons", f"{sum(reject.count for reject in other_rejects):,}"
    for times in session.response_times[:_MAX_ROWS]:
        percentiles = {"median": times.median_ms, "90%": times.p90_ms, "99%": times.p99_ms, "longest": times.max_ms}
        percentile_text = ", ".join(f"{name} {format_duration(value)}" for name, value in percentiles.items())
        yield (
            f"{times.request} answered",
            f"{times.count:,}, " + (percentile_text if times.count > 1 else f"in {format_duration(times.max_ms)}"),
        )
    if session.unanswered:
        yield "Requests with no answer in the log", f"{session.unanswered:,}"
    if session.untimed:
        yield "Responses timestamped before their request, not timed", f"{session.untimed:,}"


def _build_difference_table(result: Result) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim")
    for title, style in (("Field", ""), ("Expected", "green"), ("Received", "red")):
        table.add_column(title, style=style, overflow="fold")
    for difference in result.differences[:_MAX_DIFFERENCES]:
        table.add_row(*(Text(_truncate_line(cell)) for cell in difference))
    if (omitted_count := len(result.differences) - _MAX_DIFFERENCES) > 0:
        table.add_row(Text(f"and {omitted_count:,} more, which --report DIR shows", "dim"))
    return table
