"""Read the report.json of an earlier run, for `--baseline` and `--rerun`."""

from pathlib import Path
from typing import Annotated, Final

import msgspec

from bulkport.report.model import FailureStatus, Verdict, Waiver
from fixspec.shared.text_file import InputError, read_text

FORMAT_VERSION: Final = 1  # incremented when a key of report.json is removed or changes its meaning
JSON_FILE_NAME: Final = "report.json"
_MAX_REPORT_BYTES = 64 * 2**20
_MAX_ID_LENGTH = 5000  # a scenario's id may be its path


class StoredDifference(msgspec.Struct):
    field: str
    received: str


class StoredEvidence(msgspec.Struct):
    frame: str
    decisive: bool = False


class StoredResult(msgspec.Struct):
    """A result in report.json. The defaults are for the keys that an earlier release did not write."""

    id: Annotated[str, msgspec.Meta(max_length=_MAX_ID_LENGTH)]
    verdict: Verdict
    suite: str = ""
    title: str = ""
    detail: str = ""
    location: str = ""
    differences: tuple[StoredDifference, ...] = ()
    evidence: tuple[StoredEvidence, ...] = ()
    step_occurrence: int = 0
    omitted_findings: dict[str, int] | None = None
    status: FailureStatus | None = None
    first_failed: str = ""
    waiver: Waiver | None = None


class StoredReport(msgspec.Struct):
    """The keys of report.json that are needed. The decoder skips the rest without allocating it."""

    results: list[StoredResult]
    created: str = ""
    facts: dict[str, str] = {}


class _ReportHeader(msgspec.Struct):
    command: str
    format_version: int = FORMAT_VERSION


def resolve_report_path(path: Path) -> Path:
    """Return the path of the report.json in `path` if that is a directory, and otherwise `path`."""
    return path / JSON_FILE_NAME if path.is_dir() else path


def read_stored_report(path: Path, command: str) -> StoredReport:
    """Return the report in the file `path`. Raise InputError unless `bulkport <command>` wrote it."""
    text = read_text(path, _MAX_REPORT_BYTES)
    try:
        header = msgspec.json.decode(text, type=_ReportHeader)
        if header.command != command:
            raise InputError(f"{path}: this is not a report of `bulkport {command}`, but of `{header.command[:40]}`")
        if header.format_version != FORMAT_VERSION:
            raise InputError(
                f"{path}: its format_version is {header.format_version}, and this release reads {FORMAT_VERSION}"
            )
        return msgspec.json.decode(text, type=StoredReport)
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: this is not the report.json that `bulkport {command} --report` writes: {error}"
        ) from None
