"""Read the values of `--baseline`, `--waivers` and `--meta`, for every command that has them."""

from collections.abc import Sequence
from pathlib import Path

from bulkport.report.gate import GateOptions
from bulkport.report.output import remove_previous_report
from bulkport.report.stored_report import read_stored_report, resolve_report_path
from fixspec.shared.text_file import InputError


def _parse_meta_options(assignments: Sequence[str]) -> dict[str, str]:
    meta: dict[str, str] = {}
    for assignment in assignments:
        key, separator, value = (part.strip() for part in assignment.partition("="))
        if not (key and separator):
            raise InputError(f"--meta {assignment[:60]!r} should be KEY=VALUE, such as build=4711")
        if key in meta:
            raise InputError(f"--meta has the key {key[:60]!r} twice; keep one of them")
        meta[key] = value
    return meta


def begin_report(
    command: str,
    report_directory: Path | None,
    baseline_path: Path | None = None,
    waivers_path: Path | None = None,
    meta_assignments: Sequence[str] | None = None,
    rerun_path: Path | None = None,
) -> GateOptions:
    """Remove the previous report from `report_directory`, and return the options for `publish_report`. Call this first
    in `command`, so that bad input stops it before the run and leaves no stale report.

    The report.json files `baseline_path` and `rerun_path` are kept until the new report replaces them."""
    baseline_path = resolve_report_path(baseline_path) if baseline_path else None
    kept_paths = remove_previous_report(report_directory, *filter(None, (baseline_path, rerun_path)))
    waivers = None
    if waivers_path:
        from bulkport.cli.waivers_file import read_waivers

        waivers = read_waivers(waivers_path)
    return GateOptions(
        (baseline_path, read_stored_report(baseline_path, command)) if baseline_path else None,
        waivers,
        _parse_meta_options(meta_assignments or ()),
        baseline_path in kept_paths,
    )
