"""One job's search: plays a run for each seed, and shrinks and confirms each new failure."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from random import Random

from bulkport.certify.instruments import has_instruments
from bulkport.chaos.failures import Failure
from bulkport.chaos.generation.boe import generate_boe_steps
from bulkport.chaos.generation.episodes import generate_steps
from bulkport.chaos.harness import Harness, Subject
from bulkport.chaos.playback.errors import WRONG_REQUEST
from bulkport.chaos.shrinker import Steps, concatenate_runs, shrink_steps

_WEIGHT_BY_PRODUCT = {"orders": 9, "spreads": 5, "quotes": 6}
_REPLAY_COUNT = 3  # attempts to confirm a failure, which may depend on a race in the client
_MAX_EARLIER_RUNS = 3  # that are replayed before a run whose failure needs the state that they left
_MAX_SHRUNK_FAILURES = 10  # in one job; later failures are confirmed but not shrunk
# Once the verdict is a failure, waits are shortened to the greater of a minimum and a multiple of the client's latency.
_MIN_SHORT_TIMEOUT_SECONDS, _SHORT_TIMEOUT_LATENCY_FACTOR = 1, 25


@dataclass
class RunOutcome:
    product: str
    step_count: int
    coverage: Counter[tuple[str, str]]
    omissions: Counter[str]
    instruction_count: int
    answer_count: int
    failure: Failure | None


class Search:
    def __init__(self, harness: Harness, subjects: Sequence[Subject], notify: Callable[[str], None]) -> None:
        """Prepare to play runs of `subjects` on `harness`. `notify` displays a progress message."""
        self._harness, self._subjects, self._notify = harness, subjects, notify
        self._timeout = harness.environment.timeout
        self._confirmed_failures: list[Failure] = []
        self._earlier_runs = {
            subject.client_port.comp_id: deque[Steps](maxlen=_MAX_EARLIER_RUNS) for subject in subjects
        }

    @property
    def _short_timeout(self) -> float:
        latency_seconds = self._harness.driver_state.max_latency_seconds
        return min(self._timeout, max(_MIN_SHORT_TIMEOUT_SECONDS, _SHORT_TIMEOUT_LATENCY_FACTOR * latency_seconds))

    def play_run(self, seed: int) -> RunOutcome:
        """Generate and play the run of `seed`, and return its outcome."""
        random, driver_state = Random(seed), self._harness.driver_state
        (subject,) = random.choices(self._subjects, [_WEIGHT_BY_PRODUCT[item.product] for item in self._subjects])
        series = self._harness.series
        if subject.client_port.is_boe:
            steps = tuple(generate_boe_steps(subject.product, random, len(series)))
        else:
            steps = tuple(generate_steps(subject.product, random, len(series), not has_instruments(series)))
        timeout = self._short_timeout if self._confirmed_failures else self._timeout
        driver_state.reset_counts()
        failure, coverage = self._harness.play_steps(subject, steps, timeout)
        counts = driver_state.omissions.copy(), driver_state.instruction_count, driver_state.answer_count
        failure = failure and self._shrink_and_confirm_failure(subject, failure, seed)
        self._earlier_runs[subject.client_port.comp_id].append(steps)
        return RunOutcome(subject.product, len(steps), coverage, *counts, failure)

    def _replay_steps(self, subject: Subject, steps: Steps) -> Failure | None:
        """Play `steps` as `bulkport run` does, on a new driver process. Return the first failure, or None."""
        for _ in range(_REPLAY_COUNT):
            self._harness.restart_driver()
            if failure := self._harness.play_steps(subject, steps, self._timeout, is_paced=True)[0]:
                return failure
        return None

    def _find_failing_prefix(self, subject: Subject, symptom: str, timeout: float, steps: Steps) -> Steps | None:
        failure, _ = self._harness.play_steps(subject, steps, timeout)
        return failure.steps if failure and failure.symptom == symptom else None

    def _repeat_failure(self, subject: Subject, failure: Failure) -> Steps | None:
        """Return steps that repeat `failure` on a new driver process: its own, or those after as few of the earlier
        runs as are necessary. Return None if there are none."""
        earlier_runs = list(self._earlier_runs[subject.client_port.comp_id])
        for index in reversed(range(len(earlier_runs) + 1)):
            steps = concatenate_runs([*earlier_runs[index:], failure.steps]) if earlier_runs[index:] else failure.steps
            if failing_steps := self._find_failing_prefix(subject, failure.symptom, self._short_timeout, steps):
                return failing_steps
            self._harness.restart_driver()
        return None

    def _shrink_and_confirm_failure(self, subject: Subject, failure: Failure, seed: int) -> Failure | None:
        """Return the failure to report for `failure`, which the run of `seed` had: a known one with the same cause, or
        its shrunk and confirmed form. Return None if a lag in the client's application explains it."""
        for known in self._confirmed_failures:
            if known.subsumes_failure(failure) and known.trigger_traits <= failure.trigger_traits:
                return replace(known)
        repeating_steps = self._repeat_failure(subject, failure)
        failing_steps = repeating_steps or failure.steps
        if failure.symptom == WRONG_REQUEST and not self._replay_steps(subject, failing_steps):
            return None
        self._notify(f"The run of seed {seed} failed at step {len(failure.steps)}. Shrinking it.")
        may_shrink = repeating_steps and len(self._confirmed_failures) < _MAX_SHRUNK_FAILURES
        for timeout in dict.fromkeys((self._short_timeout, self._timeout)):
            find_failing_prefix = partial(self._find_failing_prefix, subject, failure.symptom, timeout)
            steps = shrink_steps(failing_steps, find_failing_prefix) if may_shrink else failing_steps
            if confirmed := self._replay_steps(subject, steps):
                self._confirmed_failures.append(replace(confirmed, seed=seed, is_confirmed=True))
                return replace(self._confirmed_failures[-1])
            if steps == failing_steps:
                break
        return None if self._confirmed_failures else replace(failure, seed=seed)  # a short timeout proves nothing
