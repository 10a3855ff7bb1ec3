"""Adds up the outcomes of the runs, and builds the report and the scenario files."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from bulkport.chaos.failures import Failure, add_failure
from bulkport.chaos.playback.coverage import COVERED_EVENTS, STATES
from bulkport.chaos.search import RunOutcome
from bulkport.report.model import Report, Result
from fixspec.shared.text_file import InputError

_SUITE = "chaos"
_UNCONFIRMED_NOTE = (
    "A new driver process did not fail these steps, so the cause is a race in the client or state from an earlier run."
)


@dataclass
class FailureEntry:
    id: str  # of its result
    seed: int
    steps: list[str]
    scenario: str  # the file's name in the report directory
    confirmed: bool
    runs: int  # that failed with this cause


@dataclass
class ChaosReport(Report):
    runs: int = 0
    failures: list[FailureEntry] = field(default_factory=list)
    coverage: dict[str, dict[str, int]] = field(default_factory=dict)  # how often each event met each state
    left_out: dict[str, int] = field(default_factory=dict)  # how often the driver skipped each action and question


class SearchSummary:
    def __init__(self) -> None:
        self.causes: list[Failure] = []
        self.run_counts: Counter[str] = Counter()  # by product
        self._coverage: Counter[tuple[str, str]] = Counter()
        self._omissions: Counter[str] = Counter()
        self._step_count = self._instruction_count = self._answer_count = 0

    def add_outcome(self, outcome: RunOutcome) -> bool:
        """Add `outcome` to the totals. Return True if it has a failure that no earlier one explains."""
        self.run_counts[outcome.product] += 1
        self._coverage.update({pair: count for pair, count in outcome.coverage.items() if pair[0] in COVERED_EVENTS})
        self._omissions += outcome.omissions
        self._step_count += outcome.step_count
        self._instruction_count += outcome.instruction_count
        self._answer_count += outcome.answer_count
        if outcome.failure:
            add_failure(self.causes, outcome.failure)
        return any(cause is outcome.failure for cause in self.causes)

    def format_progress(self) -> str:
        return (
            f"{self.run_counts.total():,} runs, {len(self._coverage)} pairs of event and state, "
            f"{len(self.causes)} {'failure' if len(self.causes) == 1 else 'failures'}"
        )

    def require_evidence(self) -> None:
        """Raise InputError unless the runs have found a failure or checked something."""
        if not (self.causes or self._instruction_count):
            raise InputError("the driver skipped every instruction to send an order or a quote, so nothing was tested")

    def write_scenarios(self, directory: Path) -> None:
        for failure in self.causes:
            path = directory / _get_scenario_name(failure)
            try:
                path.write_text(f"title: Shrunk from the run of seed {failure.seed}\n{failure.scenario_text}", "utf-8")
            except OSError as error:
                raise InputError(f"{path}: {error.strerror}") from None

    def build_report(
        self,
        title: str,
        facts: dict[str, str],
        directory: Path | None,
        no_spreads_reason: str,
        abort_reason: str | None,
    ) -> ChaosReport:
        """Return the report with `title` and `facts`. `directory` has the scenario files, if it is not None.
        `no_spreads_reason` says why no run traded spreads, if none did. `abort_reason` says why the search ended early,
        if it did."""
        left_out = [f"{name} ({count:,} times)" for name, count in sorted(self._omissions.items())]
        left_out += [f"spreads, as {no_spreads_reason}"] if no_spreads_reason else []
        run_count, failed_count = self.run_counts.total(), sum(failure.run_count for failure in self.causes)
        products = ", ".join(f"{count:,} of {product}" for product, count in sorted(self.run_counts.items()))
        facts = facts | {
            "Runs": f"{run_count:,} ({products}), with {self._step_count:,} steps",
            "Answers compared": f"{self._answer_count:,}",
            "Pairs of event and state": str(len(self._coverage)),
            **({"Left out": "; ".join(left_out)} if left_out else {}),
        }
        results = [_build_result(failure, directory) for failure in self.causes]
        if run_count > failed_count:
            results.append(Result(_SUITE, "clean-runs", f"{run_count - failed_count:,} runs found nothing", "passed"))
        if abort_reason is not None:
            results.append(Result(_SUITE, "remaining-runs", "The remaining runs", "skipped", abort_reason))
        return ChaosReport(
            "chaos",
            title,
            facts,
            results,
            caveat="" if self._answer_count else "the driver answered no question, so only its messages were checked",
            runs=run_count,
            failures=[
                FailureEntry(
                    failure.cause_id,
                    failure.seed,
                    list(failure.steps),
                    _get_scenario_name(failure),
                    failure.is_confirmed,
                    failure.run_count,
                )
                for failure in self.causes
            ],
            coverage={event: {state: self._coverage[event, state] for state in STATES} for event in COVERED_EVENTS},
            left_out=dict(self._omissions),
        )


def _get_scenario_name(failure: Failure) -> str:
    return f"{failure.cause_id}.yaml"


def _build_result(failure: Failure, directory: Path | None) -> Result:
    return Result(
        _SUITE,
        failure.cause_id,
        f"{len(failure.steps)} steps from seed {failure.seed}; found in {failure.run_count:,} of the runs",
        "failed",
        failure.detail if failure.is_confirmed else f"{failure.detail}\n{_UNCONFIRMED_NOTE}",
        str(directory / _get_scenario_name(failure)) if directory else "",
        differences=failure.differences,
        evidence=failure.evidence,
        diagram=failure.diagram,
    )
