"""The nightly gate: classify each failure as new, known or waived, so that only a new one fails the run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from difflib import get_close_matches
from pathlib import Path

from bulkport.report.baseline import BaselineComparison
from bulkport.report.display import sanitize_detail
from bulkport.report.model import GateSummary, Report, Result, Waiver, format_timestamp
from bulkport.report.stored_report import StoredReport

_MAX_SUGGESTIONS = 20  # each one compares an id with every result


@dataclass(frozen=True)
class GateOptions:
    """The values of `--baseline`, `--waivers` and `--meta`."""

    baseline: tuple[Path, StoredReport] | None = None
    waivers: Sequence[Waiver] | None = None
    meta: Mapping[str, str] = field(default_factory=dict)
    replaces_baseline: bool = False  # `--report` overwrites the baseline's file


def _iter_waiver_warnings(waivers: Sequence[Waiver], results: Sequence[Result], now: datetime) -> Iterator[str]:
    """Yield a warning for each of `waivers` that has expired at `now`, or that waives none of `results`."""
    results_by_id: dict[str, list[Result]] = {}
    for result in results:
        results_by_id.setdefault(result.id, []).append(result)
    unmatched_count = 0
    for waiver in waivers:
        name = f"The waiver for {waiver.id}" + (f" in {waiver.suite}" if waiver.suite else "")
        same_id_results = results_by_id.get(waiver.id, [])
        verdicts = {result.verdict for result in same_id_results if waiver.applies_to(result)}
        if waiver.expires < now.date():
            yield f"{name} expired on {waiver.expires}, and waives nothing."
        elif verdicts == {"passed"}:
            yield f"{name} is unused, because that result passed."
        elif verdicts and "failed" not in verdicts:
            yield f"{name} is unused: that result was skipped, and only a failure can be waived."
        elif not verdicts and same_id_results:
            suites = ", ".join(dict.fromkeys(result.suite for result in same_id_results))
            yield f"{name} matches no result of this run, which has that id in {suites}."
        elif not verdicts:
            unmatched_count += 1
            matches = get_close_matches(waiver.id, results_by_id, 1) if unmatched_count <= _MAX_SUGGESTIONS else []
            yield f"{name} matches no result of this run" + (f"; did you mean {matches[0]}?" if matches else ".")


def apply_gate(report: Report, options: GateOptions, now: datetime) -> None:
    """Set `report.gate` and the `status` of each result from the baseline and the waivers in `options`, at the time
    `now`. Do nothing if `options` has neither. `report` must be sanitized, as the baseline is."""
    if options.baseline is None and options.waivers is None:
        return
    report.gate = gate = GateSummary()
    comparison = None
    if options.baseline:
        path, baseline = options.baseline
        comparison = BaselineComparison(baseline, report, now.date())
        gate.baseline = sanitize_detail(f"{path}, created {baseline.created or 'at an unknown time'}")
    waivers_by_id: dict[str, list[Waiver]] = {}
    for waiver in sorted(options.waivers or (), key=lambda waiver: waiver.expires, reverse=True):
        waivers_by_id.setdefault(waiver.id, []).append(waiver)
    for result in report.results:
        if result.verdict == "failed":
            result.status, result.first_failed = "new", format_timestamp(now)
            waivers = waivers_by_id.get(result.id, ())
            result.waiver = next((waiver for waiver in waivers if waiver.applies_to(result)), None)
        if comparison:
            comparison.classify_result(result)
        if result.has_valid_waiver(now.date()):
            result.status = "waived"
    warnings = list(_iter_waiver_warnings(options.waivers or (), report.results, now))
    if comparison:
        gate.not_run = comparison.list_unverified_failures()
        warnings += comparison.iter_warnings()
    if options.replaces_baseline and report.count_status("new"):
        warnings.append("This report replaces the baseline, so the next run will count its new failures as known.")
    if options.replaces_baseline and gate.not_run:
        warnings.append("This report replaces the baseline, so a failure that was not run will be new to the next run.")
    gate.warnings = list(map(sanitize_detail, warnings))
