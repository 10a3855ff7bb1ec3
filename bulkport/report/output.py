"""Print a report, and write its HTML, JSON and JUnit files."""

import json
import os
from dataclasses import asdict, replace
from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryFile

from rich.console import Console
from rich.text import Text

from bulkport.report import display
from bulkport.report.gate import GateOptions, apply_gate
from bulkport.report.html import render_template
from bulkport.report.junit import render_junit
from bulkport.report.model import Report, format_timestamp
from bulkport.report.severity import get_severity
from bulkport.report.stored_report import FORMAT_VERSION, JSON_FILE_NAME
from bulkport.report.terminal import print_summary
from fixspec.shared.escaping import escape_line
from fixspec.shared.text_file import InputError

_SKIPS_HINT = "Not everything could be checked, so the exit status is 1. --allow-skips accepts that."
_REPORT_FILE_NAMES = ("report.html", JSON_FILE_NAME, "junit.xml")


def remove_previous_report(directory: Path | None, *input_paths: Path) -> list[Path]:
    """Delete the report files in `directory`, so that a run that fails or is killed leaves no stale report.

    A file that is one of `input_paths`, which the run reads, is not deleted. Return those of `input_paths` that were
    kept."""
    kept_paths = []
    for path in (directory / name for name in _REPORT_FILE_NAMES) if directory else ():
        try:
            if not path.is_file():
                continue
            if same_paths := [other for other in input_paths if other.is_file() and path.samefile(other)]:
                kept_paths += same_paths
            else:
                path.unlink()
        except OSError as error:
            raise InputError(
                f"--report {directory}: cannot remove the previous {path.name}: {error.strerror}"
            ) from None
    return kept_paths


def _get_exit_status(report: Report, allow_skips: bool) -> int:
    """Return the process exit status for `report`: 0 if its outcome is "passed" or, with `allow_skips`, if its outcome
    is "incomplete" and at least one result was evaluated."""
    outcome, has_evaluated = display.get_outcome(report), report.count("skipped") < len(report.results)
    return 0 if outcome == "passed" or (outcome == "incomplete" and allow_skips and has_evaluated) else 1


def prepare_report_directory(directory: Path | None) -> None:
    """Create `directory`, and raise InputError if `directory` is not writable. Call this before a run, to fail
    early."""
    if directory is None:
        return
    try:
        if directory.exists() and not directory.is_dir():
            raise InputError(f"--report {directory}: this is a file; specify a directory")
        directory.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=directory).close()
        for path in (directory / name for name in _REPORT_FILE_NAMES):
            if path.is_dir() or (path.exists() and not os.access(path, os.W_OK)):
                raise InputError(f"--report {directory}: {path.name} exists and cannot be replaced")
    except OSError as error:
        raise InputError(f"--report {directory}: {error.strerror}") from None


def publish_report(
    report: Report, directory: Path | None, options: GateOptions | None = None, allow_skips: bool | None = None
) -> int:
    """Apply the baseline, waivers and sign-off in `options` to `report`, print its summary and, unless `directory` is
    None, write report.html, report.json and junit.xml to `directory`. Return the exit status.

    `allow_skips` is the value of `--allow-skips`, or None if the command has no such option or was aborted."""
    options, now = options or GateOptions(), datetime.now(UTC)
    report = display.sanitize_report(replace(report, meta=dict(options.meta)))
    apply_gate(report, options, now)
    exit_status = _get_exit_status(report, bool(allow_skips))
    if allow_skips is not None and exit_status and not _get_exit_status(report, allow_skips=True):
        report.hint = f"{report.hint} {_SKIPS_HINT}".strip()
    console = Console(highlight=False, markup=False, emoji=False)
    try:
        if directory is not None:  # before printing: a reader such as `head` may close the pipe
            _write_report_files(report, directory, now, exit_status)
    finally:
        print_summary(report, console)
    if directory is not None:
        console.print(Text(escape_line(f"Report: {directory / _REPORT_FILE_NAMES[0]}")), soft_wrap=True)
    return exit_status


def _write_report_files(report: Report, directory: Path, now: datetime, exit_status: int) -> None:
    prepare_report_directory(directory)
    texts = (_render_html(report, now), _render_json(report, now, exit_status), render_junit(report, exit_status))
    for name, text in zip(_REPORT_FILE_NAMES, texts, strict=True):
        try:
            (directory / name).write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{directory / name}: {error.strerror}") from None


def _render_json(report: Report, now: datetime, exit_status: int) -> str:
    document = {
        "format_version": FORMAT_VERSION,
        "bulkport_version": version("bulkport"),
        "created": format_timestamp(now),
        "outcome": "failed" if report.count("failed") else display.get_outcome(report),  # whatever the gate accepts
        "counts": {verdict: report.count(verdict) for verdict in ("passed", "failed", "skipped")},
        **asdict(report),
    }
    if report.gate:
        gate_counts = display.count_statuses(report)
        document["gate"] |= {"outcome": display.get_outcome(report), "exit_status": exit_status, "counts": gate_counts}
    for result in document["results"]:
        keys = ("field", "expected", "received")
        result["differences"] = [dict(zip(keys, difference, strict=True)) for difference in result["differences"]]
        for evidence in result["evidence"]:
            evidence["text"] = display.format_frame(evidence["frame"]).line
    return json.dumps(document, indent=2, default=date.isoformat) + "\n"


def _render_html(report: Report, now: datetime) -> str:
    pnl_entries = [(f"{result.id}, {result.suite}", pnl) for result in report.results for pnl in result.pnl]
    return render_template(
        "report.html.jinja",
        report=report,
        pnl_entries=pnl_entries,
        display=display,
        get_severity=get_severity,
        created=now,
    )
