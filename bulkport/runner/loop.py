"""Runs cases, and records each one's verdict, duration and evidence."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from bulkport.errors import ExchangeError
from bulkport.report.model import Evidence, Result
from bulkport.runner import waiting
from bulkport.runner.errors import CaseFailedError, CaseSkippedError
from bulkport.runner.progress import Progress
from fixspec.masking import mask_frame
from fixspec.shared.text_file import InputError

NOT_ATTEMPTED = "not attempted: "


class RunnableCase(ABC):
    """A scenario on one venue, or a certification case on one port. The runner calls the methods in this order."""

    skip_prefix = ""  # precedes the reason of a CaseSkippedError in the result

    def __init__(self, result: Result) -> None:
        self.result = result
        self.step_results: list[Result] = []  # reported after `result`, for steps that have a verdict of their own

    @abstractmethod
    def check_preconditions(self) -> None:
        """Raise CaseSkippedError if the case cannot start. The runner calls no other method of a skipped case."""

    @abstractmethod
    def execute_steps(self) -> str:
        """Execute the case and return the detail text for a passed result, or raise CaseFailedError or
        CaseSkippedError.

        An ExchangeError or an InputError aborts the run."""

    @abstractmethod
    def finalize_result(self, failure: CaseFailedError | None) -> None:
        """Update `self.result`, which already has the verdict of `execute_steps`, and mark the messages that determined
        the verdict. `failure` is the error that failed the case, or None."""

    @abstractmethod
    def list_evidence(self) -> list[Evidence]:
        """Return the FIX messages that were exchanged during the case, in order, for the report."""

    @abstractmethod
    def clean_up(self) -> None:
        """Release this case's resources and reset any state that would affect the next case."""


class CaseGroup(NamedTuple):
    """Cases that share an exchange, and so run in order. `fixture` is entered around them."""

    cases: Sequence[RunnableCase]
    fixture: AbstractContextManager[object] = nullcontext()


class Runner:
    def __init__(self, progress: Progress | None = None) -> None:
        self.fatal_error: ExchangeError | InputError | None = None  # the error that aborted the run
        self.was_interrupted = False
        self._progress, self._stop_event = progress or Progress(), threading.Event()

    def _execute_case(self, case: RunnableCase) -> None:
        result, failure, start_time = case.result, None, time.monotonic()
        token = waiting.stop_event.set(self._stop_event)
        try:
            result.detail, result.verdict = case.execute_steps(), "passed"
        except CaseFailedError as error:
            if self._stop_event.is_set():  # the signal may have stopped the exchange too
                raise KeyboardInterrupt from None
            result.verdict, result.detail, result.differences, failure = "failed", str(error), error.differences, error
        except CaseSkippedError as error:
            result.detail = f"{case.skip_prefix}{error}"
        finally:
            waiting.stop_event.reset(token)
            result.seconds = time.monotonic() - start_time
            case.finalize_result(failure)
            result.evidence = [
                Evidence(item.label, mask_frame(item.frame), item.decisive) for item in case.list_evidence()
            ]
            case.clean_up()

    def _run_group(self, group: CaseGroup) -> None:
        if self._stop_event.is_set():
            return
        try:
            with group.fixture:
                for case in group.cases:
                    if self._stop_event.is_set():
                        break
                    try:
                        case.check_preconditions()
                    except CaseSkippedError as error:
                        case.result.detail = f"{case.skip_prefix}{error}"
                        continue
                    self._progress.begin_case(case.result)
                    self._execute_case(case)
                    self._progress.end_case(case.result)
        except (ExchangeError, InputError) as error:
            if not self._stop_event.is_set():
                self.fatal_error = error
            self._stop_event.set()

    def _run_groups_concurrently(self, groups: Sequence[CaseGroup], max_workers: int) -> None:
        with ThreadPoolExecutor(max_workers) as pool:
            try:
                for future in [pool.submit(self._run_group, group) for group in groups]:
                    future.result()
            finally:
                self._stop_event.set()

    def run_groups(self, groups: Sequence[CaseGroup], max_workers: int = 1) -> list[Result]:
        """Run `groups`, up to `max_workers` at a time, and return a result for every case.

        After an interrupt or a fatal error, each case that has no verdict is skipped, with the interrupt or error as
        its skip reason."""
        cases = [case for group in groups for case in group.cases]
        self._stop_event.clear()
        self._progress.begin_run([case.result for case in cases])
        try:
            if max_workers > 1 and len(groups) > 1:
                self._run_groups_concurrently(groups, max_workers)
            else:
                for group in groups:
                    self._run_group(group)
        except KeyboardInterrupt:
            self.was_interrupted = self.fatal_error is None
        finally:
            for case in cases:
                if case.result.verdict == "skipped" and not case.result.detail:
                    case.result.detail = f"{NOT_ATTEMPTED}{self.fatal_error or 'the run was interrupted'}"
            self._progress.end_run()
        return [result for case in cases for result in (case.result, *case.step_results)]
