"""Runs a firm's own cases after the shipped ones, each on a fresh exchange, as `bulkport run` does."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from bulkport.certify.case_context import CaseContext
from bulkport.certify.certification import CertificationRun
from bulkport.certify.own_cases import OwnCase, bind_client_ports
from bulkport.errors import ExchangeError
from bulkport.external import session_steps
from bulkport.external.port_forwarder import PortForwarder
from bulkport.report.model import Report, Result
from bulkport.runner.errors import CaseFailedError, CaseSkippedError
from bulkport.runner.loop import NOT_ATTEMPTED, Runner
from bulkport.runner.progress import OperatorProgress
from bulkport.scenario.executor import UNCHECKED_BOOKS, ScenarioRun
from bulkport.scenario.external.client import ExternalClient
from bulkport.scenario.external.run_setup import ExchangeSequence
from bulkport.scenario.guard import SharedExchangeGuard
from bulkport.scenario.model import Scenario
from bulkport.scenario.runner import ConfigSummary, RunOptions, run_embedded_scenarios, run_scenarios_against_acceptor
from fixspec.shared.text_file import InputError

_LOGOUT_TIMEOUT_SECONDS = 2
_FINAL_WAIT_SECONDS = 1
type ConfigSummarizer = Callable[[Path, str | None], ConfigSummary]


class OwnCaseRun:
    def __init__(
        self, run: CertificationRun, cases: Sequence[OwnCase], forwarder: PortForwarder | None, options: RunOptions
    ) -> None:
        """Prepare to run `cases` with the client and the operator of `run`, or raise InputError. The client connects
        through `forwarder`, if there is one. `options` has the configuration, venue, version and dialect; if its target
        has an exchange, that one is reset for each case."""
        environment = run.environment
        self._run, self._cases, self._options = run, cases, options
        self._scenarios = {case.id: self._bind_scenario(case.scenario) for case in cases}
        progress = OperatorProgress(None, run.client_ports[0].comp_id, environment.operator.is_automated)
        self._client = ExternalClient(environment.operator, environment.timeout, forwarder, progress)
        options.target.client, options.runner = self._client, Runner(progress)
        if run.client_ports[0].is_open:
            options.target.comp_id = run.client_ports[0].target_comp_id
        options.final_wait_seconds = _FINAL_WAIT_SECONDS

    def _bind_scenario(self, scenario: Scenario) -> Scenario:
        scenario = bind_client_ports(scenario, self._run.client_ports)
        if scenario.nodes.keys().isdisjoint(("series", "config")):
            scenario = replace(scenario, series=self._run.environment.series[0])
        return scenario

    def require_unshared_exchange(self) -> None:
        """Raise InputError if resetting the running exchange would affect another user, now or before a later case."""
        ports = self._run.client_ports
        client_ids = [name for port in ports for name in (port.comp_id, port.purge_port) if name]
        party_ids = [party["comp_id"] for scenario in self._scenarios.values() for party in scenario.parties.values()]
        self._options.target.guard = guard = SharedExchangeGuard([*client_ids, *party_ids], client_ids)
        guard.check_reset_allowed(self._run.environment.exchange)

    def _end_sessions(self) -> None:
        """Log out each session that the shipped cases have left, and keep its sequence numbers for the next Logon."""
        self._client.end_scenario()
        for port in self._run.client_ports:
            context = CaseContext(self._run.environment, port, self._cases[0].id)
            with contextlib.suppress(CaseFailedError, CaseSkippedError):
                if context.get_port()["logged_on"] and self._client.operator.is_automated:
                    session_steps.log_out_client(context)
                elif context.get_port()["logged_on"]:
                    context.inject_fault("logout", text="the next case needs a new session")
                    session_steps.wait_for_disconnect(context, context.start_cursor, _LOGOUT_TIMEOUT_SECONDS)
            if (state := context.get_port())["next_in"] > 1:
                self._client.seq_nums[port.sender_comp_id] = state["next_in"], state["next_out"]

    def _run_scenarios(self, summarize_config: ConfigSummarizer) -> list[Result]:
        exchange, options = self._run.environment.exchange, self._options
        self._end_sessions()
        if options.target.exchange:
            self._client.progress.set_exchange(exchange)
            return run_scenarios_against_acceptor(self._scenarios, options)
        exchange.close()  # its console's port goes to the next exchange
        with ExchangeSequence(self._client, int(exchange.url.rpartition(":")[2])) as exchanges:
            options.start_exchange = exchanges.start_exchange
            results = run_embedded_scenarios(self._scenarios, options, summarize_config)
            self._client.progress.wait_for_console()
        return results

    def add_results(self, report: Report, summarize_config: ConfigSummarizer) -> None:
        """Run the cases, unless the shipped cases were aborted, and add one result for each to `report`. An error that
        aborts them is left in the certification's runner. `summarize_config` validates a configuration."""
        runner, results, skip_reason = self._run.runner, [], "the run was interrupted"
        try:
            if not (runner.fatal_error or runner.was_interrupted):
                results = self._run_scenarios(summarize_config)
                runner.fatal_error = self._options.runner.fatal_error
                skip_reason = f"its `venues` lack {self._run.environment.exchange.venue}"
        except (InputError, ExchangeError) as error:
            runner.fatal_error = error
        except KeyboardInterrupt:
            runner.was_interrupted = True
        for case in self._cases:
            not_run = ScenarioRun(case.scenario, case.id, None).build_result(
                f"{NOT_ATTEMPTED}{runner.fatal_error or skip_reason}"
            )
            report.results.append(replace(_merge_results(case.id, results) or not_run, suite=case.suite))
        suites = ", ".join(dict.fromkeys(case.suite for case in self._cases))
        report.facts["Own cases"] = f"{len(self._cases)} in {suites}"
        if any(result.detail.startswith(UNCHECKED_BOOKS) for result in results):
            report.caveat = "; ".join(filter(None, (report.caveat, UNCHECKED_BOOKS)))


def _merge_results(case_id: str, results: Sequence[Result]) -> Result | None:
    """Return the one verdict of the case `case_id` in `results`, or None if it has none. A case that passed with a
    skipped step is skipped."""
    own_results = [result for result in results if result.id == case_id]
    result = min(own_results, key=lambda result: (result.verdict != "failed", result.verdict == "passed"), default=None)
    skipped_step = next((step for step in results if step.id.rpartition(":")[0] == case_id), None)
    if result and result.verdict == "passed" and skipped_step:
        detail = f"{skipped_step.title}: {skipped_step.detail}"
        return replace(result, verdict="skipped", detail=detail, location=skipped_step.location)
    return result
