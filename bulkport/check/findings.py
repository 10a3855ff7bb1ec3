"""Collect findings: count all of them, and keep the earliest of each kind."""

from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from bulkport.check.finding_kinds import FINDING_KINDS
from bulkport.check.log_entry import truncate_frame
from bulkport.fixlog.positions import format_position
from bulkport.report.model import Evidence, Result
from bulkport.report.signature import MAX_SIGNATURES, UNCLASSIFIED, build_finding_signature

_MAX_EVIDENCE_LENGTH = 1 << 16  # characters of one frame


class LocatedFrame(Protocol):
    @property
    def line(self) -> int: ...

    @property
    def frame(self) -> str: ...


class Finding(NamedTuple):
    line: int
    detail: str
    cause: str
    evidence: list[Evidence]
    frame: str


class FindingCollector:
    def __init__(self, max_findings_per_kind: int) -> None:
        self.counts: Counter[str] = Counter()
        self._max_per_kind = max_findings_per_kind
        self._omitted_counts: dict[str, Counter[str]] = defaultdict(Counter)  # by kind, then by signature
        self._findings_by_kind: dict[str, list[Finding]] = {
            kind: [] for kinds in FINDING_KINDS.values() for kind in kinds
        }

    def add_finding(
        self,
        finding_kind: str,
        message: LocatedFrame,
        detail: str,
        related_message: LocatedFrame | None = None,
        cause: str = "",
    ) -> None:
        """Record a finding of `finding_kind` at `message`, with `related_message` as additional evidence. `cause`
        overrides the default likely cause."""
        self.counts[finding_kind] += 1
        retained = self._findings_by_kind[finding_kind]
        if len(retained) < self._max_per_kind or message.line < retained[-1].line:
            messages = sorted(
                [related_message, message] if related_message else [message], key=lambda located: located.line
            )
            evidence = [
                Evidence(
                    format_position(located.line),
                    truncate_frame(located.frame, _MAX_EVIDENCE_LENGTH),
                    located is message,
                )
                for located in messages
            ]
            finding = Finding(message.line, detail, cause, evidence, message.frame[:_MAX_EVIDENCE_LENGTH])
            insort(retained, finding, key=lambda finding: finding.line)
            if len(retained) > self._max_per_kind:
                finding = retained.pop()
                self._count_omitted_finding(finding_kind, finding.detail, finding.frame)
        else:
            self._count_omitted_finding(finding_kind, detail, message.frame)

    def _count_omitted_finding(self, finding_kind: str, detail: str, frame: str) -> None:
        """Count a finding that the report will not show by its signature, so that `--baseline` can still compare it."""
        counts, signature = self._omitted_counts[finding_kind], build_finding_signature(detail, frame)
        counts[signature if signature in counts or len(counts) < MAX_SIGNATURES else UNCLASSIFIED] += 1

    def iter_results(self, log_name: str, examined_counts: dict[str, int]) -> Iterator[Result]:
        """Yield the report results for the log `log_name`. A suite whose count in `examined_counts` is 0 yields no
        passing result."""
        for suite, kinds in FINDING_KINDS.items():
            for kind, (title, default_cause) in kinds.items():
                retained = self._findings_by_kind[kind]
                if not retained and examined_counts[suite]:
                    yield Result(suite, kind, title, "passed", f"Messages examined: {examined_counts[suite]:,}")
                for finding in retained:
                    detail = f"{finding.detail}\nLikely cause: {finding.cause or default_cause}."
                    location = f"{log_name}:{finding.line}"
                    result = Result(
                        suite,
                        kind,
                        format_position(finding.line),
                        "failed",
                        detail,
                        location,
                        evidence=finding.evidence,
                    )
                    if finding is retained[-1] and (omitted := self._omitted_counts[kind]):
                        result.detail += f"\nAnd {omitted.total():,} more of this kind. --max-findings shows more."
                        result.omitted_findings = dict(omitted)
                    yield result
