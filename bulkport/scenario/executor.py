"""Adapts one scenario on one acceptor to the runner."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace

from bulkport.chaos.playback.replay import replay_scenario
from bulkport.errors import ExchangeError, ExpectationError
from bulkport.external.operators.driver import DriverError
from bulkport.report.model import Evidence, Result
from bulkport.runner.errors import CaseFailedError, CaseSkippedError
from bulkport.runner.loop import NOT_ATTEMPTED, CaseGroup, RunnableCase, Runner
from bulkport.scenario.compatibility import find_skip_reason
from bulkport.scenario.external.skip_reasons import find_unplayable_step
from bulkport.scenario.grammar import parse_boolean_flag
from bulkport.scenario.model import Scenario, Step, StepDetails
from bulkport.scenario.steps.control_steps import ControlSteps
from bulkport.scenario.steps.feed_steps import FeedSteps
from bulkport.scenario.steps.fix_steps import FixSteps
from bulkport.scenario.steps.inspection_steps import InspectionSteps
from bulkport.scenario.steps.message_builder import build_cleanup_cancels
from bulkport.scenario.steps.pnl_steps import PNL_ACTIONS, PnlSteps
from bulkport.scenario.steps.query_steps import NO_OPERATOR, QuerySteps
from bulkport.scenario.steps.trading_day_steps import TradingDaySteps
from bulkport.scenario.target import Ports, Target
from fixspec.codec import GarbledError
from fixspec.message import Message

_NEEDS_API = "needs Bulkport's control API (--api)"
UNCHECKED_BOOKS = "the client's positions and open sizes were NOT checked"
_API_STEP_CLASSES = (ControlSteps, FeedSteps, InspectionSteps, TradingDaySteps)
_STEP_ERRORS = (CaseFailedError, ExchangeError, ExpectationError, GarbledError)


class UnreachableError(ExchangeError):
    """The TCP connection to the acceptor failed."""


@dataclass(frozen=True)
class ScenarioRun:
    """A scenario, and the venue to run it on."""

    scenario: Scenario
    name: str
    venue: str | None
    skip_reason: str = ""  # if the run is known in advance not to apply to its acceptor

    def build_result(self, detail: str = "") -> Result:
        """Return a Result for this run, with the text `detail` and the initial verdict, "skipped"."""
        scenario, suite = self.scenario, self.venue or "scenarios"
        return Result(suite, self.name, scenario.title, "skipped", detail, f"{scenario.path}:1", 0, scenario.rules)


class ScenarioCase(RunnableCase):
    def __init__(self, run: ScenarioRun, target: Target) -> None:
        """Create the test case that executes `run` against `target`. The address of `target` may be unset until the
        case starts."""
        super().__init__(run.build_result())
        self._run, self._target, self._scenario = run, target, run.scenario
        self._fix_steps, self._steps = FixSteps(run.scenario, target), run.scenario.list_venue_steps(run.venue)
        self._ports: Ports = {}
        self._activity, self._activity_counts = "", Counter[str]()
        self._decisive_message: Message | None = None
        self._client = target.client if run.scenario.external_parties else None
        self._query_steps = QuerySteps(
            self._fix_steps.variables, self._fix_steps.parties, self._fix_steps.external_steps
        )
        self._position_steps = [step for step in self._steps if step.syntax.action == "query_position"]
        self._pnl_steps: list[PnlSteps] = []
        self._sentences, self._omitted_query_count = [step.sentence for step in self._steps], 0
        self.final_wait_seconds = 0.0  # after the last step, for a late request from an external party

    def check_preconditions(self) -> None:
        if self._run.skip_reason:
            raise CaseSkippedError(self._run.skip_reason)
        for name in self._scenario.external_parties:
            comp_id = self._target.resolve_comp_id(name, self._scenario.parties[name]["comp_id"])
            if self._client is None:
                raise CaseSkippedError(f"{name} is external, and this run has no client for it")
            if self._client.is_absent(comp_id):
                raise CaseSkippedError(f"{NOT_ATTEMPTED}{comp_id} or its driver was missing in an earlier scenario")
        if unplayable := find_unplayable_step(self._steps, self._scenario.external_parties):
            self.result.location = unplayable[0].location
            raise CaseSkippedError(unplayable[1])

    def _prepare_exchange(self) -> None:
        target, start = self._target, self._scenario.start
        self._ports = target.fetch_configured_ports()
        if skip := find_skip_reason(self._scenario, self._run.venue, target, self._ports):
            node, reason = skip
            self.result.location = f"{node.path}:{node.line}"
            raise CaseSkippedError(reason)
        if self._client and self._client.is_session_persistent:
            if start:
                raise CaseSkippedError("`start` needs a reset of the exchange")
        elif target.exchange:
            if target.guard:
                target.guard.check_reset_allowed(target.exchange)
            is_direct = target.address[1] == target.exchange.fix_port
            target.exchange.reset(start, frozen=start is not None)
            if is_direct:  # a reset ends a failover
                target.address = target.address[0], target.exchange.fix_port
        elif start:
            raise CaseSkippedError(f"`start` {_NEEDS_API}")

    def _skip_step(self, step: Step, reason: str = "") -> None:
        reason = reason or ("it follows a skipped step" if step.syntax.role == "send" else f"this step {_NEEDS_API}")
        result, step_id = self._run.build_result(reason), f"{self._run.name}:{step.node.line}"
        self.step_results.append(replace(result, id=step_id, title=step.sentence, location=step.location))

    def _set_current_location(self, location: str, step_description: str) -> None:
        self._fix_steps.log_new_messages()
        self.result.location, self._activity = location, step_description
        self._activity_counts[step_description] += 1

    def _log_on_parties(self) -> None:
        scenario, fix_steps = self._scenario, self._fix_steps
        self._set_current_location(
            f"{scenario.path}:{scenario.nodes.get('parties', scenario.nodes['steps']).line}", "logging on"
        )
        for name, declared_settings in scenario.parties.items():
            settings = self._target.resolve_party_settings(name, declared_settings, self._ports)
            if name in scenario.external_parties:
                fix_steps.add_external_party(name, settings, self._run.name, self._steps)
                continue
            party = fix_steps.add_party(name, settings)
            if self._is_initially_logged_on(name):
                try:
                    fix_steps.log_on(party, StepDetails())
                except ExchangeError as error:
                    raise (error if party.session.transcript else UnreachableError(str(error))) from None
        if self._target.exchange is None:  # without a reset, earlier reports may arrive after this Logon
            fix_steps.discard_pending_messages(*fix_steps.parties.values())
        elif self._client:
            self._client.begin_scenario(self._target.exchange)
            self._log_on_external_parties()

    def _is_initially_logged_on(self, party_name: str) -> bool:
        return parse_boolean_flag(self._scenario.parties[party_name].get("logon", "yes"))

    def _log_on_external_parties(self) -> None:
        parties = self._fix_steps.external_parties
        for name, party in parties.items():
            if self._is_initially_logged_on(name):
                party.lifecycle.begin_logon({})
            elif party.session.is_logged_on():
                party.lifecycle.log_out_client()
        for name in filter(self._is_initially_logged_on, parties):
            parties[name].lifecycle.complete_logon()

    def _execute_query(self, step: Step) -> None:
        try:
            self._query_steps.execute_step(step)
        except CaseSkippedError as error:
            if (
                str(error) == NO_OPERATOR
                and self._scenario.parties[step.arguments["party"]].get("queries") == "optional"
            ):
                self._omitted_query_count += 1
            else:
                self._skip_step(step, str(error))

    def _execute_step(self, index: int) -> None:
        step = self._steps[index]
        self._set_current_location(step.location, step.sentence)
        if self._client:
            self._query_steps.query_initial_positions(self._position_steps)
            self._client.progress.show_steps(self._sentences, index)
        if step.syntax.role in ("send", "expect"):
            self._fix_steps.sync_sending_parties(except_party=step.arguments.get("party"))
            self._fix_steps.execute_step(step)
        elif step.syntax.role == "query":
            self._fix_steps.sync_sending_parties()
            self._execute_query(step)
        elif self._target.exchange and step.syntax.action in PNL_ACTIONS:
            self._fix_steps.sync_sending_parties()
            pnl_step = PnlSteps(self._target.exchange, step, self._fix_steps.variables, self._fix_steps.parties)
            self._pnl_steps.append(pnl_step)
            getattr(pnl_step, step.syntax.action)()
        elif self._target.exchange:
            self._fix_steps.sync_sending_parties()
            step_class = next(candidate for candidate in _API_STEP_CLASSES if hasattr(candidate, step.syntax.action))
            getattr(
                step_class(self._target.exchange, step, self._fix_steps.variables, self._fix_steps.parties),
                step.syntax.action,
            )()
            if self._client and step.syntax.action == "fail_over":
                self._client.begin_scenario(self._target.exchange)  # the forwarder follows the active address
        else:
            self._skip_step(step)

    def _require_no_unexpected_messages(self) -> None:
        fix_steps = self._fix_steps
        activity = "after the last step" if self._client else "after the last step, a message that no step expects"
        self._set_current_location(self._steps[-1].location, activity)
        fix_steps.sync_sending_parties()
        for external_party in fix_steps.external_parties.values():
            external_party.verify_end_state(self.final_wait_seconds)
        fix_steps.receive_pending_messages(*fix_steps.played_parties.values())
        for party in fix_steps.played_parties.values():
            party.require_empty_inbox()

    def _run_steps(self) -> None:
        """Execute the scenario's steps. If the control API is unavailable, stop at the first step that would modify the
        exchange's state."""
        steps, result = self._steps, self.result
        if "oracle" in self._scenario.nodes:
            ((name, declared_settings),) = self._scenario.parties.items()
            self._activity = "compared with the exchange"
            settings = self._target.resolve_party_settings(name, declared_settings, self._ports)
            replay_scenario(self._scenario, settings, self._target, result)
            return
        end_index = next(
            (index for index, step in enumerate(steps) if step.syntax.role == "control" and not self._target.exchange),
            len(steps),
        )
        has_blocked_checks = any(step.is_assertion and step.syntax.role != "inspect" for step in steps[end_index:])
        has_runnable_checks = any(
            self._scenario.is_assertion(step) and (self._target.exchange or step.syntax.role != "inspect")
            for step in steps[:end_index]
        )
        if has_runnable_checks:
            self._log_on_parties()
            for index in range(end_index):
                self._execute_step(index)
            if end_index == len(steps):
                self._require_no_unexpected_messages()
        if has_blocked_checks:
            result.location = steps[end_index].location
            raise CaseSkippedError(f"`{steps[end_index].sentence}` {_NEEDS_API}, and later expectations depend on it")
        if not has_runnable_checks:
            has_checks = any(step.is_assertion for step in steps)
            raise CaseSkippedError(
                f"every check in it {_NEEDS_API}" if has_checks else "it checks nothing on this venue"
            )
        for step in steps[end_index:]:
            self._skip_step(step)
        result.location = f"{self._scenario.path}:1"

    def _run_steps_and_describe_failure(self) -> None:
        """Execute the steps. Raise any failure as a CaseFailedError whose text names the step and has passwords
        masked."""
        try:
            self._run_steps()
        except UnreachableError:
            raise
        except CaseSkippedError as error:
            raise CaseSkippedError(f"{self._activity}: {error}" if self._client else str(error)) from None
        except _STEP_ERRORS as error:
            failure = error if isinstance(error, CaseFailedError) else CaseFailedError(str(error))
            reason = str(failure)
            for party in self._fix_steps.external_parties.values():
                party.lifecycle.has_driver_failed = isinstance(error, DriverError)
                reason += party.session.describe_pending_request(failure)
            mask = self._fix_steps.masker.mask_text
            differences = [(field, mask(expected), mask(actual)) for field, expected, actual in failure.differences]
            raise CaseFailedError(mask(f"{self._activity}: {reason}"), differences, failure.message) from None

    def execute_steps(self) -> str:
        """Execute the scenario's steps and return the detail text for a passed result. If the acceptor was never
        reachable, the run aborts. If the acceptor becomes unreachable later, only this scenario fails."""
        try:
            self._prepare_exchange()
            self._run_steps_and_describe_failure()
        except ExchangeError as error:
            if not self._target.has_connected:
                raise
            raise CaseFailedError(str(error)) from None
        return f"{UNCHECKED_BOOKS}: {self._omitted_query_count} queries need --driver or a terminal" * bool(
            self._omitted_query_count
        )

    def finalize_result(self, failure: CaseFailedError | None) -> None:
        self._decisive_message = failure.message if failure else None
        if exchange := self._target.exchange:
            accounts = dict.fromkeys(step.account for step in self._pnl_steps if step.account)
            with suppress(ExchangeError):  # the exchange may have stopped
                self.result.pnl = [exchange.pnl(*account) for account in accounts]
        self.result.step_occurrence = self._activity_counts[self._activity] if failure else 0
        self._target.has_connected |= any(party.session.transcript for party in self._fix_steps.played_parties.values())
        for party in self._fix_steps.external_parties.values():
            self._target.has_connected = True
            party.lifecycle.record_outcome(failure)

    def list_evidence(self) -> list[Evidence]:
        return self.result.evidence or self._fix_steps.build_evidence(self._decisive_message)

    def clean_up(self) -> None:
        if self._client:
            self._client.end_scenario()
        for external_party in self._fix_steps.external_parties.values():
            with suppress(*_STEP_ERRORS, CaseSkippedError):
                external_party.lifecycle.end_session()
        for party in self._fix_steps.played_parties.values():
            with suppress(*_STEP_ERRORS):
                if self._target.exchange is None and party.has_logged_on:  # no reset will remove the party's orders
                    if not party.session.connected:
                        self._fix_steps.log_on(party, StepDetails())
                    party.sync_session()
                    for msg_type, pairs in build_cleanup_cancels(
                        party.session.transcript, self._fix_steps.variables, party.dialect
                    ):
                        party.send_message(msg_type, pairs)
                    party.log_out()
            party.session.close()
        self._fix_steps.release_parties()


def execute_scenario(run: ScenarioRun, target: Target) -> list[Result]:
    """Execute `run` against `target`. Return the scenario's result, followed by one result per skipped step. If a fatal
    error aborts the scenario, raise that error."""
    runner = Runner()
    results = runner.run_groups([CaseGroup([ScenarioCase(run, target)])])
    if runner.fatal_error:
        raise runner.fatal_error
    if runner.was_interrupted:
        raise KeyboardInterrupt
    return results
