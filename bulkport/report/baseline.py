"""Compare the failures of a run with those of an earlier report."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date

from bulkport.report.display import sanitize_detail
from bulkport.report.model import Report, Result
from bulkport.report.signature import UNCLASSIFIED, build_finding_signature, mask_variable_values
from bulkport.report.stored_report import StoredReport, StoredResult

type _AnyResult = Result | StoredResult
type _ResultKey = tuple[str, str]  # suite and id; the suite of a scenario is its venue
_VENUE_FACT = "Venue"
_COMPARED_FACTS = ("Ports", "FIX", "Dialect", "Level", "External")
_MAX_QUOTED_LENGTH = 300


def _count_findings(result: _AnyResult) -> Counter[str]:
    """Return the number of findings by signature that the `check` result `result` stands for."""
    frame = next((evidence.frame for evidence in result.evidence if evidence.decisive), "")
    return Counter([build_finding_signature(result.detail, frame)]) + Counter(result.omitted_findings)


def _list_symptoms(result: _AnyResult) -> set[str]:
    """Return what is wrong in `result`, without variable values: its differing fields or, if it has none, the lines of
    its detail. The fields are preferred because a release may reword the detail."""
    if isinstance(result, Result):
        differences = [(field, received) for field, _, received in result.differences]
    else:
        differences = [(difference.field, difference.received) for difference in result.differences]
    if differences:
        return {f"{field}={mask_variable_values(received)}" for field, received in differences}
    return _list_detail_lines(result)


def _list_detail_lines(result: _AnyResult) -> set[str]:
    return {mask_variable_values(line.removeprefix("Also, ")) for line in result.detail.splitlines()}


def _is_same_step(result: Result, previous: StoredResult) -> bool:
    """Return True if the scenario results `result` and `previous` failed at the same step. The line number is compared
    only if a report has no `step_occurrence`, because an edit of the file moves it."""
    if result.detail.partition(": ")[0] != previous.detail.partition(": ")[0]:
        return False
    if result.step_occurrence and previous.step_occurrence:
        return result.step_occurrence == previous.step_occurrence
    return result.location.rpartition(":")[2] == previous.location.rpartition(":")[2]


def _is_same_failure(result: Result, previous: StoredResult, command: str) -> bool:
    if not _list_symptoms(result) <= _list_symptoms(previous):
        return False
    if command == "run":
        return _is_same_step(result, previous)
    # The detail of a case also lists the message rules that the client broke.
    return _list_detail_lines(result) <= _list_detail_lines(previous) and (
        not (result.step_occurrence and previous.step_occurrence) or _is_same_step(result, previous)
    )


class BaselineComparison:
    def __init__(self, baseline: StoredReport, report: Report, today: date) -> None:
        """Prepare to compare `report` with `baseline`. A failure that `baseline` has under
        a waiver is known only until that waiver's expiry date, which is compared with `today`."""
        self._baseline, self._report, self._today = baseline, report, today
        self._is_same_venue = baseline.facts.get(_VENUE_FACT) == report.facts.get(_VENUE_FACT)
        results = baseline.results if self._is_same_venue else []
        self._passed_keys = {(result.suite, result.id) for result in results if result.verdict == "passed"}
        self._failures: dict[_ResultKey, list[StoredResult]] = {}
        self._unmatched_findings: dict[_ResultKey, Counter[str]] = defaultdict(Counter)
        for result in results:
            if result.verdict == "failed":
                self._failures.setdefault((result.suite, result.id), []).append(result)
                if report.command == "check":
                    self._unmatched_findings[result.suite, result.id].update(_count_findings(result))
        # A scenario passes although a step was skipped, and a suite of `check` although a part of the log was.
        self._incomplete_keys = {
            (result.suite, "" if report.command == "check" else result.id.rpartition(":")[0] or result.id)
            for result in report.results
            if result.verdict == "skipped"
        }
        self._newly_known_count = 0

    def _match_findings(self, result: Result) -> str:
        """Match each finding of `result` with one in the baseline. Return a description of those left over, or ""."""
        findings, unmatched = _count_findings(result), self._unmatched_findings[result.suite, result.id]
        del unmatched[UNCLASSIFIED]
        new_findings = findings - unmatched
        unmatched.subtract(findings - new_findings)
        if not new_findings:
            return ""
        if not result.omitted_findings:
            return "The baseline has this kind of finding, but not this instance."
        return (
            f"Of this finding and the {findings.total() - 1:,} that are not shown, the baseline lacks "
            f"{new_findings.total():,}, such as: {next(iter(new_findings)) or 'an unclassified one'}"
        )

    def _describe_change(self, result: Result, previous: StoredResult) -> str:
        """Return why the failure `result` is new although it failed in the baseline as `previous`, or "" if it is
        known."""
        waiver = previous.waiver
        if previous.status == "waived" and waiver and (result.waiver or waiver).expires < self._today:
            return f"The baseline has it only under a waiver, which expired on {(result.waiver or waiver).expires}."
        if self._report.command == "check":
            return self._match_findings(result)
        if _is_same_failure(result, previous, self._report.command):
            return ""
        previous_detail = previous.detail.partition("\n")[0][:_MAX_QUOTED_LENGTH]
        return sanitize_detail(f"It failed differently in the baseline: {previous.location} {previous_detail}")

    def classify_result(self, result: Result) -> None:
        """Set the `status`, `status_note` and `first_failed` of `result` from the baseline."""
        key = result.suite, result.id
        previous = self._failures[key][0] if key in self._failures else None
        if result.verdict == "passed" and previous and self._incomplete_keys.isdisjoint({key, (result.suite, "")}):
            result.status = "fixed"
        elif result.verdict == "skipped" and key in self._passed_keys:
            result.status_note = "It passed in the baseline."
        elif result.verdict == "failed" and previous is None:
            result.status_note = "It passed in the baseline." if key in self._passed_keys else ""
        elif result.verdict == "failed" and previous:
            result.status_note = self._describe_change(result, previous)
            if not result.status_note:
                result.status = "known"
                result.first_failed = sanitize_detail(previous.first_failed or self._baseline.created)
                result.status_note = f"Failing since {result.first_failed[:10]}." if result.first_failed else ""
                self._newly_known_count += previous.status in ("new", "waived") and result.waiver is None

    def list_unverified_failures(self) -> list[str]:
        """Return the names of the baseline's failures that neither failed nor were fixed in this run."""
        verified_keys = {(result.suite, result.id) for result in self._report.results if result.status}
        return [sanitize_detail(f"{key[1]} ({key[0]})") for key in self._failures if key not in verified_keys]

    def iter_warnings(self) -> Iterator[str]:
        """Yield a warning for each reason to doubt the comparison. Call this after every result is classified."""
        previous_facts, facts = self._baseline.facts, self._report.facts
        if not self._is_same_venue:
            yield (
                f"The baseline is of the venue {previous_facts.get(_VENUE_FACT)} and this run of "
                f"{facts.get(_VENUE_FACT)}, so none of its failures is known."
            )
        for name in _COMPARED_FACTS:
            previous_value, value = previous_facts.get(name, "not set"), facts.get(name, "not set")
            if previous_value != value:
                yield f"{name} was {previous_value} in the baseline, and is now {value}."
        if self._newly_known_count:
            yield f"Known failures that were new or waived in the baseline's own run: {self._newly_known_count:,}."
