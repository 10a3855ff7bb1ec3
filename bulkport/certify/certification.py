"""One certification: adapts the selected cases to the runner, and builds the report."""

import contextlib
import time
from collections.abc import Collection, Mapping, Sequence

from bulkport.certify import exchange_setup
from bulkport.certify.advice import ADVICE_BY_CASE_ID
from bulkport.certify.case import Case
from bulkport.certify.case_context import CaseContext, RunEnvironment
from bulkport.certify.catalog import FULL_LEVEL, LEVEL_LABEL, QUICK_LEVEL, get_cases, select_client_port
from bulkport.certify.routing.ports import SUITE as ROUTING_SUITE
from bulkport.certify.steps import spread_steps
from bulkport.errors import ExchangeError
from bulkport.exchange import Exchange
from bulkport.external.client_context import ClientPort
from bulkport.external.dictionary_support import NotInDictionaryError
from bulkport.external.message_rules.auditor import Auditor
from bulkport.external.operators.driver import DriverError
from bulkport.external.operators.protocol import Operator
from bulkport.external.session_steps import open_session
from bulkport.external.storm_monitor import StormMonitor
from bulkport.report.model import Evidence, Report, Result
from bulkport.runner.errors import CaseFailedError, CaseNotApplicableError, CaseSkippedError, CaseTimeoutError
from bulkport.runner.loop import NOT_ATTEMPTED, CaseGroup, RunnableCase, Runner
from bulkport.runner.progress import OperatorProgress
from fixspec.dialects import DEFAULT_DIALECT
from fixspec.versions import VERSIONS

_MAX_CONSECUTIVE_NO_CLIENT = 3  # after this many cases in a row without a client, the port's other cases are skipped
_FINAL_WAIT_SECONDS = 1  # after the last case, to receive late messages from the client
_DRAIN_SECONDS = 0.2
_MAX_VIOLATIONS = 3  # reported per case


def _describe_client_port(client_port: ClientPort) -> str:
    if client_port.is_boe:
        return f"{client_port.port_type}, BOE"
    dialect = "" if client_port.dialect == DEFAULT_DIALECT else f", {client_port.dialect} dialect"
    return f"{'open' if client_port.is_open else client_port.port_type}, {VERSIONS[client_port.fix]}{dialect}"


class _CertificationCase(RunnableCase):
    skip_prefix = NOT_ATTEMPTED
    _context: CaseContext  # created when the case starts, as its transcript begins then

    def __init__(self, run: CertificationRun, case: Case, client_port: ClientPort) -> None:
        super().__init__(Result(case.suite, case.id, case.title, "skipped", rules=list(case.rules)))
        self._run, self._case, self._client_port = run, case, client_port

    def check_preconditions(self) -> None:
        case, client_port = self._case, self._client_port
        if reason := case.get_skip_reason(client_port):
            raise CaseSkippedError(reason)
        if client_port.no_client_count >= _MAX_CONSECUTIVE_NO_CLIENT:
            raise CaseSkippedError(
                f"{client_port.comp_id} or its driver was missing in {_MAX_CONSECUTIVE_NO_CLIENT} cases in a row"
            )
        if case.suite == spread_steps.SUITE:
            self._run.require_spread_support(case, client_port)
        self._context = CaseContext(self._run.environment, client_port, case.id)

    def execute_steps(self) -> str:
        """Execute the case. If it does not apply to the client, exclude it from the run."""
        try:
            try:
                detail = self._execute_case()
            except CaseFailedError:
                self._context.require_nothing_withheld()
                raise
            self._context.require_nothing_withheld()
        except CaseNotApplicableError as error:
            if isinstance(error, NotInDictionaryError) or self._case.id not in self._run.environment.requested_case_ids:
                self._run.excluded[self._case.id] = str(error)
            raise
        return detail

    def _execute_case(self) -> str:
        case, context = self._case, self._context
        exchange_setup.reset_case_state(context)
        if not case.handles_logon:
            try:
                open_session(context)
            except CaseTimeoutError as error:
                raise CaseSkippedError(str(error)) from None
        try:
            case.function(context)
        except ExchangeError as error:
            if error.status is None:
                raise
            raise CaseFailedError(f"the exchange could not play its part after what the client did: {error}") from None
        context.refresh_cursor()
        context.require_no_rejects()
        if context.environment.is_full:
            self._collect_late_messages()
        return f"Answers given: {', '.join(context.answers)}" if context.answers else ""

    def _collect_late_messages(self) -> None:
        """Receive any messages that the client sends after the expected messages, so that violations in the late
        messages are attributed to this case."""
        context = self._context
        if not (context.allow_disconnect or context.client_port.is_new_connection_required):
            context.exchange.clear_faults(context.comp_id)
            context.synced_cursor = min(context.synced_cursor, context.start_cursor)
            context.synchronize_with_client()
            context.require_same_connection()
        if self._case in self._run.last_cases:
            context.observe_client(_FINAL_WAIT_SECONDS)

    def _report_violations(self) -> None:
        """Fail the current case if either port has a message rule violation. Violations are listed before other
        failures, because a violation is often the root cause."""
        context, result = self._context, self.result
        if result.verdict == "failed":  # attribute the messages still in flight to this case, not the next
            time.sleep(_DRAIN_SECONDS)
        violations = [
            (port, violation)
            for port, auditor in context.environment.auditors.items()
            for violation in auditor.end_case()
        ]
        violations += [(context.comp_id, violation) for violation in self._run.storm_monitor.list_violations()]
        context.refresh_cursor()
        details = []
        for port, violation in violations[:_MAX_VIOLATIONS]:
            details.append(str(violation) if port == context.comp_id else f"on {port}, {violation}")
            for message in violation.messages if port == context.comp_id else ():
                context.transcript.add_evidence_message(message)
        if result.verdict == "failed" and not any(
            violation.description in result.detail for _, violation in violations
        ):
            details.append(f"{'Also, ' * bool(details)}{result.detail}\n{ADVICE_BY_CASE_ID[result.id]}")
        if details:
            result.verdict, result.detail = "failed", "\n".join(details)

    def finalize_result(self, failure: CaseFailedError | None) -> None:
        context, client_port, has_driver_failed = self._context, self._client_port, isinstance(failure, DriverError)
        self.result.location = context.location
        with contextlib.suppress(ExchangeError):
            context.refresh_cursor()
            if context.environment.is_full:
                self._report_violations()
        client_port.is_new_connection_required |= has_driver_failed or (
            context.has_injected_fault and self.result.verdict != "passed"
        )
        is_client_missing = has_driver_failed or not context.has_logged_on
        client_port.no_client_count = client_port.no_client_count + 1 if is_client_missing else 0

    def list_evidence(self) -> list[Evidence]:
        contexts = (self._context, *self._context.peers)
        return [evidence for context in contexts for evidence in context.transcript.build_evidence()]

    def clean_up(self) -> None:
        exchange_setup.reset_case_state(self._context)


class CertificationRun:
    def __init__(
        self,
        exchange: Exchange,
        client_ports: Sequence[ClientPort],
        cases: Sequence[Case],
        operator: Operator,
        timeout: float,
        series: Sequence[str] = (),
        excluded: Mapping[str, str] | None = None,
        is_full: bool = False,
        has_requested_spread_cases: bool = True,
        address: tuple[str, int] | None = None,
        requested_case_ids: Collection[str] = (),
        is_attached: bool = False,
    ) -> None:
        """Prepare a run of `cases` for `client_ports` on `exchange`, with the step `timeout` in seconds. `is_full`
        selects the full certification instead of the quick suite. `excluded` maps the id of each case that does not
        apply to `client_ports` to the reason, for the report.

        The client connects to `address`, by default the exchange's address. Unless `has_requested_spread_cases`, the
        spreads suite is excluded for a client that does not trade spreads."""
        comp_ids = [client_port.comp_id for client_port in client_ports]
        self.client_ports, self._cases, self.excluded = client_ports, cases, dict(excluded or {})
        non_spread_cases = [case for case in cases if case.suite != spread_steps.SUITE]
        self._spreads_are_optional = bool(non_spread_cases) and not has_requested_spread_cases
        self.last_cases = [*non_spread_cases[-1:], *cases[-1:]]
        self.case_ids = [case.id for case in cases]
        self._is_routing = any(case.suite == ROUTING_SUITE for case in cases)
        self._no_spreads_reason: str | None = None  # None until the operator has been asked
        progress = OperatorProgress(exchange, comp_ids[0], operator.is_automated)
        self.runner, self.storm_monitor = Runner(progress), StormMonitor(exchange, comp_ids)
        selected_series = exchange_setup.select_series(exchange, series, comp_ids, is_full=is_full)
        auditors = {
            client_port.comp_id: Auditor(
                client_port.create_transcript(exchange),
                client_port.is_cboe,
                is_scripted=self._is_routing,  # a router chooses its child orders
            )
            for client_port in (client_ports if is_full else ())
        }
        self.environment = RunEnvironment(
            exchange,
            address or (exchange.host, exchange.fix_port),
            operator,
            timeout,
            progress,
            auditors,
            series=selected_series,
            is_full=is_full,
            client_ports=client_ports,
            requested_case_ids=requested_case_ids,
            is_attached=is_attached,
        )

    def require_spread_support(self, case: Case, client_port: ClientPort) -> None:
        """Raise CaseSkippedError for `case` if the client on `client_port` does not trade spreads. The operator is
        asked only once."""
        if self._no_spreads_reason is None:
            self._no_spreads_reason = spread_steps.query_spread_support(
                CaseContext(self.environment, client_port, case.id)
            )
        if reason := self._no_spreads_reason:
            if self._spreads_are_optional:
                self.excluded[case.id] = reason
            raise CaseSkippedError(reason)

    def run_cases(self) -> Report:
        """Run the cases and return a report, even if the run is interrupted or aborted."""
        cases = [_CertificationCase(self, case, select_client_port(case, self.client_ports)) for case in self._cases]
        fixture = exchange_setup.preserve_series_state(self.environment.exchange, self.environment.series)
        results = self.runner.run_groups([CaseGroup(cases, fixture)])
        results = [result for result in results if result.id not in self.excluded or result.verdict == "failed"]
        comp_id, facts = self.client_ports[0].comp_id, self._build_report_metadata()
        if self.environment.is_full:
            return Report("certify", f"Certification of {comp_id}", facts, results)
        return Report(
            "certify", f"Quick check of {comp_id}", facts, results, caveat="a quick check is no certification"
        )

    def _build_report_metadata(self) -> dict[str, str]:
        ports = (f"{client_port.comp_id} ({_describe_client_port(client_port)})" for client_port in self.client_ports)
        port_types = {port_type for client_port in self.client_ports for port_type in client_port.port_types}
        is_boe = any(client_port.is_boe for client_port in self.client_ports)
        catalog = get_cases(self.environment.is_full, is_boe)
        reasons = {
            "the spreads suite" if catalog[case_id].suite == spread_steps.SUITE else case_id: reason
            for case_id, reason in self.excluded.items()
        }
        names_by_reason: dict[str, list[str]] = {}
        for name, reason in reasons.items():
            names_by_reason.setdefault(reason, []).append(name)
        excluded = "; ".join(f"{', '.join(names)}, as {reason}" for reason, names in names_by_reason.items())
        selected_count = sum(case.id not in self.excluded for case in self._cases)
        missing_port_note = (
            ""
            if len(port_types) == 2 or self._is_routing
            else "; quoting needs a bulk port"
            if "logical" in port_types
            else "; no logical port"
        )
        return {
            "Venue": self.environment.exchange.venue,
            "Ports": ", ".join(ports),
            "Series": ", ".join(self.environment.series),
            "Operator": "a driver" if self.environment.operator.is_automated else "a person",
            "Cases chosen": (f"{selected_count} of {len(catalog)}{missing_port_note}"),
            LEVEL_LABEL: FULL_LEVEL if self.environment.is_full else QUICK_LEVEL,
            **({"Left out": excluded} if excluded else {}),
        }
