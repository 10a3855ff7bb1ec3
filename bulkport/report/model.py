"""The report data model that `run`, `certify`, `chaos`, `check` and `diff` share."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

Verdict = Literal["passed", "failed", "skipped"]
FailureStatus = Literal["new", "fixed", "known", "waived"]  # relative to a baseline and waivers
Difference = tuple[str, str, str]  # field, expected, received


def format_timestamp(utc_time: datetime) -> str:
    return f"{utc_time:%Y-%m-%dT%H:%M:%SZ}"


@dataclass
class Waiver:
    id: str
    reason: str
    expires: date  # the last UTC date on which it applies
    suite: str = ""  # if empty, every suite

    def applies_to(self, result: Result) -> bool:
        """Return True if `result` has this waiver's id and suite, whatever the date."""
        return result.id == self.id and self.suite in ("", result.suite)


@dataclass
class Evidence:
    label: str  # sender and receiver, or the location in a log
    frame: str  # wire text, one character for each byte
    decisive: bool = False  # the verdict depends on this message


@dataclass
class DiagramRow:
    """One row of a sequence diagram: a message from or to the client, a step, or the marker of the divergence."""

    kind: Literal["in", "out", "step", "marker"]
    text: str
    fields: str = ""
    note: str = ""  # what a fault did to the message
    lost: bool = False


@dataclass
class Result:
    suite: str
    id: str
    title: str
    verdict: Verdict
    detail: str = ""  # why it failed or was skipped
    location: str = ""  # file:line
    seconds: float = 0
    rules: list[str] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)
    evidence: list[Evidence] = field(default_factory=list)
    diagram: list[DiagramRow] = field(default_factory=list)  # of a failed scenario with `oracle: exchange`
    step_occurrence: int = 0  # of a failed scenario: the step's position, from 1, among those with the same sentence
    omitted_findings: dict[str, int] = field(default_factory=dict)  # beyond `--max-findings`: counts by signature
    pnl: list[dict[str, Any]] = field(default_factory=list)  # `GET /api/pnl/{efid}`, for each account that a step read
    # The gate sets the remaining fields.
    status: FailureStatus | None = None
    status_note: str = ""  # how the result compares with the baseline
    first_failed: str = ""  # when the earliest report with this failure was created
    waiver: Waiver | None = None  # may have expired

    @property
    def is_blocking(self) -> bool:
        """Whether this result fails the run: it failed, and is neither known nor waived."""
        return self.verdict == "failed" and self.status not in ("known", "waived")

    def has_valid_waiver(self, today: date) -> bool:
        return self.waiver is not None and self.waiver.expires >= today


@dataclass
class MessageCount:
    sender: str
    type: str
    name: str
    count: int


@dataclass
class RejectCount:
    sender: str  # of the reject
    rejected: str
    reason: str
    count: int


@dataclass
class HistogramBucket:
    below_ms: float  # exclusive upper bound; the previous bucket's is the lower bound
    count: int


@dataclass
class ResponseTimes:
    request: str
    count: int
    median_ms: float
    p90_ms: float
    p99_ms: float
    max_ms: float
    clock: str  # the source of the timestamps
    histogram: list[HistogramBucket]


@dataclass
class SessionSummary:
    name: str
    messages: list[MessageCount]
    rejects: list[RejectCount]
    response_times: list[ResponseTimes]
    unanswered: int  # requests, including those too close to the end of the log to be findings
    untimed: int  # responses whose SendingTime precedes their request's

    @property
    def total(self) -> int:
        """The session's total message count."""
        return sum(message_count.count for message_count in self.messages)


@dataclass
class GateSummary:
    baseline: str = ""  # its path and creation time
    not_run: list[str] = field(default_factory=list)  # the baseline's failures that this run did not evaluate
    warnings: list[str] = field(default_factory=list)


@dataclass
class Report:
    command: Literal["run", "certify", "chaos", "check", "diff"]
    title: str
    facts: dict[str, str] = field(default_factory=dict)  # shown under the title: venue, CompID, message count
    results: list[Result] = field(default_factory=list)
    sessions: list[SessionSummary] = field(default_factory=list)
    hint: str = ""  # another way to run the command, which would suit its input better
    caveat: str = ""  # a limitation of the outcome, printed beside it
    meta: dict[str, str] = field(default_factory=dict)  # the sign-off fields of `--meta`
    gate: GateSummary | None = None  # None without `--baseline` and `--waivers`

    def count(self, verdict: Verdict) -> int:
        """Return the number of results with `verdict`."""
        return sum(result.verdict == verdict for result in self.results)

    def count_status(self, status: FailureStatus) -> int:
        """Return the number of results with `status`."""
        return sum(result.status == status for result in self.results)
