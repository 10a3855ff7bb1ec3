"""A run's failure, and the grouping of failures that have one cause."""

from dataclasses import dataclass

from bulkport.chaos.shrinker import Steps
from bulkport.report.model import DiagramRow, Difference, Evidence


@dataclass
class Failure:
    symptom: str
    detail: str
    differences: list[Difference]
    steps: Steps  # up to the one at which the client failed
    scenario_text: str
    traits: frozenset[str]  # the kinds of event in `steps`
    trigger_traits: frozenset[str]  # those since the client last agreed with the exchange
    evidence: list[Evidence]
    diagram: list[DiagramRow]
    seed: int = 0
    is_confirmed: bool = False  # a new driver process failed `steps` too
    run_count: int = 1  # of the runs that failed with this cause

    @property
    def cause_id(self) -> str:
        return "-".join([self.symptom, *sorted(self.traits)]).lower().replace(" ", "-")

    def subsumes_failure(self, other_failure: Failure) -> bool:
        """Return True if `other_failure` has this failure's symptom, and includes its kinds of event."""
        return self.symptom == other_failure.symptom and self.traits <= other_failure.traits


def add_failure(causes: list[Failure], failure: Failure) -> None:
    """Add `failure` to `causes`, which keeps the simplest confirmed failure of each cause and counts the others."""
    for cause in list(causes):
        if failure.is_confirmed >= cause.is_confirmed and failure.subsumes_failure(cause):
            is_tie = failure.is_confirmed == cause.is_confirmed and failure.traits == cause.traits
            if not is_tie or len(failure.steps) < len(cause.steps):
                causes.remove(cause)
                failure.run_count += cause.run_count
    for cause in causes:
        if cause.is_confirmed >= failure.is_confirmed and cause.subsumes_failure(failure):
            cause.run_count += failure.run_count
            return
    causes.append(failure)
