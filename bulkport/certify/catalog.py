"""The catalog of all cases, and case selection."""

import difflib
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from bulkport.certify.boe.cases import BOE_CASES
from bulkport.certify.case import Case
from bulkport.certify.cases import (
    delivery_cases,
    field_value_cases,
    follow_up_cases,
    full_quote_cases,
    order_cases,
    order_state_cases,
    overlap_cases,
    pending_request_cases,
    quote_cases,
    reconnect_cases,
    recovery_cases,
    report_cases,
    risk_cases,
    routing_cases,
    session_cases,
    spread_cases,
    timeout_cases,
    trading_day_cases,
    ucc_cases,
)
from bulkport.certify.own_cases import OwnCase, normalize_case_name
from bulkport.certify.routing.ports import SUITE as ROUTING_SUITE
from bulkport.external.client_context import ClientPort
from bulkport.report.stored_report import read_stored_report
from fixspec.shared.text_file import InputError

_CASE_MODULES = (
    *(session_cases, recovery_cases, delivery_cases, timeout_cases),
    *(order_cases, report_cases, field_value_cases, order_state_cases, ucc_cases),
    *(quote_cases, full_quote_cases, spread_cases, routing_cases),
)
_ALL_CASES = [case for module in _CASE_MODULES for case in module.case.cases]
_MULTI_SUITE_REGISTRIES = (
    *(overlap_cases.order_case, overlap_cases.quoting_case, overlap_cases.spread_case),
    pending_request_cases.case,
    *(follow_up_cases.order_case, follow_up_cases.quoting_case),
    *(reconnect_cases.session_case, reconnect_cases.order_case),
    *(reconnect_cases.quoting_case, reconnect_cases.spread_case),
    *(risk_cases.case, risk_cases.quoting_case),
    *(trading_day_cases.session_case, trading_day_cases.order_case),
)
_ALL_CASES += [case for registry in _MULTI_SUITE_REGISTRIES for case in registry.cases]
_SUITE_ORDER = ("session", "orders", "quoting", "spreads", ROUTING_SUITE)
# These are last in their suites.
_RESET_CASE_IDS = ("sequence-reset", "resend-after-reset", "status-after-reset", "quote-bust-after-reset")
_ALL_CASES.sort(key=lambda case: (_SUITE_ORDER.index(case.suite), case.id in _RESET_CASE_IDS))
FULL_CASES = {case.id: case for case in _ALL_CASES}
QUICK_CASES = {case.id: case for case in _ALL_CASES if not case.is_full_only}
LEVEL_LABEL, FULL_LEVEL = "Level", "full: every message of the client is judged"
QUICK_LEVEL = (
    f"quick, which is no certification; without --quick there are {len(FULL_CASES) - len(QUICK_CASES)} more cases, "
    "and every message of the client is judged"
)
_LIST_HINT = "`bulkport certify --list` names them, and your own need --cases"
SUITES = tuple(dict.fromkeys(case.suite for case in FULL_CASES.values()))


def get_cases(is_full: bool, is_boe: bool) -> dict[str, Case]:
    """Return the shipped cases by id: all if `is_full` or else the quick ones, and with `is_boe` those for BOE too."""
    cases = [*(BOE_CASES.values() if is_boe else ()), *(FULL_CASES if is_full else QUICK_CASES).values()]
    return {case.id: case for case in sorted(cases, key=lambda case: _SUITE_ORDER.index(case.suite))}


def _parse_names(arguments: Iterable[str], valid_names: Iterable[str], name_category: str) -> set[str]:
    """Return those of `valid_names` that the comma-separated `arguments` name, or raise InputError."""
    normalized_names, parsed_names = {name: normalize_case_name(name) for name in valid_names}, set[str]()
    for argument in arguments:
        for token in [argument] if argument in normalized_names else argument.split(","):
            name = normalize_case_name(token)
            if not (matches := [valid for valid, normalized in normalized_names.items() if normalized == name]):
                close_matches = difflib.get_close_matches(name, normalized_names, 1)
                hint = f"did you mean {close_matches[0]}?" if close_matches else _LIST_HINT
                raise InputError(f"there is no {name_category} {token.strip()[:60]!r}; {hint}")
            parsed_names.update(matches)
    return parsed_names


def read_failed_or_skipped_ids(path: Path) -> list[str]:
    """Return the ids of the cases that failed or were skipped in the report.json at `path`."""
    results = read_stored_report(path, "certify").results
    ids = list(dict.fromkeys(result.id for result in results if result.verdict != "passed"))
    if not ids:
        raise InputError(f"{path}: every case in it passed, so there is nothing to run again")
    return ids


def select_client_port(case: Case, client_ports: Sequence[ClientPort]) -> ClientPort:
    """Return the first of `client_ports` whose port type `case` accepts."""
    return next(
        client_port
        for client_port in client_ports
        if case.required_port_type is None or case.required_port_type in client_port.port_types
    )


class CaseSelection:
    def __init__(
        self,
        suites: Sequence[str] = (),
        case_ids: Sequence[str] = (),
        omitted_case_ids: Sequence[str] = (),
        is_full: bool = False,
        own_cases: Sequence[OwnCase] = (),
        is_boe: bool = False,
    ) -> None:
        """Select the shipped cases, and those of `own_cases`, that are in `suites` or `case_ids`, or all of them if
        both are empty, except `omitted_case_ids`. With `is_boe`, the shipped cases include those for BOE."""
        all_cases, quick_cases = get_cases(True, is_boe), get_cases(False, is_boe)
        own_suites, own_ids = {case.suite for case in own_cases}, {case.id for case in own_cases}
        self._suites = _parse_names(suites, [*SUITES, *own_suites], "suite")
        self._ids = _parse_names(case_ids, [*all_cases, *own_ids], "case")
        omitted = _parse_names(omitted_case_ids, [*all_cases, *own_ids], "case")

        def is_selected(case: Case | OwnCase) -> bool:
            is_named = case.suite in self._suites or case.id in self._ids
            return (is_named or not (suites or case_ids)) and case.id not in omitted

        if not is_full and (full_only := sorted(self._ids - own_ids - quick_cases.keys())):
            raise InputError(f"case {full_only[0]} is part of the full certification; omit --quick")
        if not is_full and (
            full_only := sorted(self._suites - own_suites - {case.suite for case in QUICK_CASES.values()})
        ):
            raise InputError(f"suite {full_only[0]} is part of the full certification; omit --quick")
        self.cases = list(filter(is_selected, (all_cases if is_full else quick_cases).values()))
        self.own_cases = list(filter(is_selected, own_cases))
        self.requested_ids = frozenset(self._ids)
        # The routing suite has ports of its own, so it runs only on request, and alone.
        self.is_routing = bool(suites or case_ids) and any(case.suite == ROUTING_SUITE for case in self.cases)
        if self.is_routing and (self.own_cases or any(case.suite != ROUTING_SUITE for case in self.cases)):
            raise InputError(f"the {ROUTING_SUITE} suite has its own ports, so run it without other suites or cases")

    def _is_explicitly_requested(self, case: Case) -> bool:
        return case.id in self._ids or (
            case.suite in self._suites and (case.required_port_type == "bulk" or case.suite == "spreads")
        )

    @property
    def has_requested_spread_cases(self) -> bool:
        """Whether any case of the spreads suite was explicitly requested, by suite name or by case id."""
        return any(case.suite == "spreads" and self._is_explicitly_requested(case) for case in self.cases)

    @property
    def needs_bulk_port(self) -> bool:
        return any(case.required_port_type == "bulk" and self._is_explicitly_requested(case) for case in self.cases)

    def select_cases_for_port_types(self, port_types: Collection[str]) -> list[Case]:
        """Return the cases that apply to `port_types`. A client with only a bulk port is a quoting engine, and runs
        order cases only if those cases are explicitly requested."""
        for case in self.cases:
            if (
                case.required_port_type
                and case.required_port_type not in port_types
                and self._is_explicitly_requested(case)
            ):
                options_hint = (
                    "--bulk-comp-id"
                    if case.required_port_type == "bulk"
                    else "--comp-id, and the bulk port with --bulk-comp-id"
                )
                raise InputError(f"case {case.id} needs a {case.required_port_type} port; name one with {options_hint}")
        runs_orders = "logical" in port_types or "orders" in self._suites
        cases = [
            case
            for case in self.cases
            if (case.required_port_type is None or case.required_port_type in port_types)
            and (case.suite != ROUTING_SUITE or self.is_routing)
            and (case.suite != "orders" or runs_orders or self._is_explicitly_requested(case))
        ]
        if not (cases or self.own_cases):
            raise InputError("no case is left to run")
        return cases

    def select_cases_for_client_ports(self, client_ports: Sequence[ClientPort]) -> tuple[list[Case], dict[str, str]]:
        """Return the cases to run on `client_ports`, and a map from case id to reason for the cases excluded as not
        applicable. A case requested by id is kept, and reported as skipped."""
        cases = self.select_cases_for_port_types(
            {port_type for client_port in client_ports for port_type in client_port.port_types}
        )
        requested_ids = self._ids | {
            case.id for case in cases if case.suite == "spreads" and self._is_explicitly_requested(case)
        }
        skip_reasons = {
            case.id: case.get_skip_reason(select_client_port(case, client_ports))
            for case in cases
            if case.id not in requested_ids
        }
        excluded = {case_id: reason for case_id, reason in skip_reasons.items() if reason}
        if len(excluded) == len(cases) and not self.own_cases:
            raise InputError("no case is left to run")
        return [case for case in cases if case.id not in excluded], excluded
