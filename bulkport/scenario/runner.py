"""Groups scenarios for the runner: by embedded exchange, one per configuration, or on a running acceptor."""

import json
import os
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from bulkport.exchange import Exchange
from bulkport.report.model import Result
from bulkport.runner.loop import CaseGroup, Runner
from bulkport.scenario.compatibility import find_skip_reason
from bulkport.scenario.config_overrides import write_overridden_config
from bulkport.scenario.executor import ScenarioCase, ScenarioRun
from bulkport.scenario.grammar import VENUE_GROUPS, parse_boolean_flag
from bulkport.scenario.model import Scenario
from bulkport.scenario.parsing.yaml_document import format_suggestion
from bulkport.scenario.target import Target
from bulkport.server_process import use_fork_server
from fixspec.data_dictionary import USER_DICTIONARIES
from fixspec.dialects import get_supported_versions
from fixspec.dictionary.user_dictionary import get_dialect_setting
from fixspec.shared.bundled_config import DEMO_EXCHANGE, VENUE_NAMES, VENUES
from fixspec.shared.text_file import InputError

_MAX_PARALLEL_SERVERS = 4


class ConfigSummary(NamedTuple):
    """The venue, ports and open flag of a valid configuration."""

    venue: str
    ports: dict[str, tuple[str, str]]  # (version, dialect) by CompID, in file order
    open: bool
    boe_comp_ids: frozenset[str] = frozenset()


@dataclass
class RunOptions:
    """The command-line options of a run."""

    config: Path | None
    venue: str | None
    target: Target  # an embedded exchange fills in its own address, CompID and API
    runner: Runner = field(default_factory=Runner)
    start_exchange: Callable[..., AbstractContextManager[Exchange]] = Exchange.start
    client_target_comp_id: str | None = None  # the TargetCompID(56) that an external party sends
    final_wait_seconds: float = 0  # after the last scenario, for a late request from an external party


def _is_for_venue(scenario: Scenario, venue: str | None) -> bool:
    """Return True if `scenario` applies to `venue`. A custom venue runs only scenarios that are identical on every
    `pre-2024` venue."""
    if venue in VENUES:
        return not scenario.venues or venue in scenario.venues
    return (not scenario.venues or {*VENUE_GROUPS["pre-2024"]} <= {*scenario.venues}) and not scenario.has_branches


def _create_run(scenario: Scenario, name: str, venue: str | None) -> ScenarioRun:
    if _is_for_venue(scenario, venue):
        return ScenarioRun(scenario, name, venue)
    reason = "it depends on the venue, and this is not known to be a shipped one; name it with --venue"
    return ScenarioRun(scenario, name, venue, reason)


def _check_party_ports_exist(scenario: Scenario, target: Target, comp_ids: Collection[str]) -> None:
    added_names = {
        step.arguments["party"]
        for venue in (None, *scenario.venues)
        for step in scenario.list_venue_steps(venue)
        if step.syntax.action == "add_port"
    }
    for name, settings in scenario.parties.items():
        comp_id = target.resolve_comp_id(name, settings["comp_id"])
        if comp_id not in comp_ids and name not in added_names:
            raise scenario.nodes["parties"].make_error(
                f"the exchange has no port {comp_id!r}{format_suggestion(comp_id, comp_ids)}"
            )


def _compute_port_overrides(scenario: Scenario, target: Target, summary: ConfigSummary) -> dict[int, tuple[str, str]]:
    """Return (FIX version, dialect) by port index, for the ports in the configuration `summary` that must be overridden
    to run `scenario` on `target`.

    A party's settings override the command-line options. A party that starts logged out may be testing a Logon with the
    wrong version, so its port keeps the configured version. If a dialect does not support the version, the dialect's
    first version is used, unless a party sets `fix`."""
    pinned_comp_ids = set()
    settings_by_port = {
        name: (target.fix or fix, target.dialect or dialect) for name, (fix, dialect) in summary.ports.items()
    }
    for name, declared_settings in reversed(scenario.parties.items()):
        if (comp_id := target.resolve_comp_id(name, declared_settings["comp_id"])) in settings_by_port:
            fix, dialect = settings_by_port[comp_id]
            if "fix" in declared_settings:
                fix = (
                    declared_settings["fix"]
                    if parse_boolean_flag(declared_settings.get("logon", "yes"))
                    or declared_settings.get("dialect") in USER_DICTIONARIES
                    else summary.ports[comp_id][0]
                )
                pinned_comp_ids.add(comp_id)
            settings_by_port[comp_id] = fix, declared_settings.get("dialect", dialect)
    for name, (fix, dialect) in settings_by_port.items():
        if fix not in get_supported_versions(dialect):
            settings_by_port[name] = (
                summary.ports[name] if name in pinned_comp_ids else (get_supported_versions(dialect)[0], dialect)
            )
    return {
        index: settings_by_port[name]
        for index, name in enumerate(settings_by_port)
        if settings_by_port[name] != summary.ports[name] and name not in summary.boe_comp_ids
    }


def _find_open_dictionary(scenario: Scenario, target: Target, summary: ConfigSummary) -> dict[str, Any] | None:
    """Return the `dictionary` setting for the ports that the parties of `scenario` create on `target`, because the
    configuration `summary` lacks them. Return None if no such party has a dictionary."""
    dialects = (
        settings.get("dialect", target.dialect)
        for name, settings in scenario.parties.items()
        if target.resolve_comp_id(name, settings["comp_id"]) not in summary.ports
    )
    return next((get_dialect_setting(dialect) for dialect in dialects if dialect in USER_DICTIONARIES), None)


def _compute_client_port_changes(
    scenario: Scenario, options: RunOptions, summary: ConfigSummary
) -> dict[str, dict[str, str]]:
    """Return, by CompID, the settings that give the ports of the external parties of `scenario` the client's own
    CompIDs in `options`. A SenderCompID(49) that the configuration `summary` lacks takes over the declared port."""
    changes_by_comp_id = {}
    for name in scenario.external_parties:
        declared_comp_id = scenario.parties[name]["comp_id"]
        comp_id = options.target.resolve_comp_id(name, declared_comp_id)
        changes = {"target_comp_id": options.client_target_comp_id} if options.client_target_comp_id else {}
        if comp_id not in summary.ports and declared_comp_id in summary.ports:
            changes_by_comp_id[declared_comp_id] = changes | {"comp_id": comp_id}
        elif changes and comp_id in summary.ports:
            changes_by_comp_id[comp_id] = changes
    return changes_by_comp_id


def _list_ports_to_convert(scenario: Scenario, target: Target, summary: ConfigSummary) -> list[str]:
    """Return the FIX ports in the configuration `summary` whose parties in `scenario` speak BOE, external first."""
    names = sorted(scenario.parties, key=lambda name: name not in scenario.external_parties)
    comp_ids = (
        target.resolve_comp_id(name, scenario.parties[name]["comp_id"])
        for name in names
        if target.get_requested_protocol(scenario.parties[name]) == "boe"
    )
    return [comp_id for comp_id in comp_ids if comp_id in summary.ports and comp_id not in summary.boe_comp_ids]


def _validate_runs(runs: list[ScenarioRun], target: Target) -> None:
    """Raise InputError if any of `runs` is invalid on `target`, so that the error is reported before the first scenario
    starts."""
    ports = target.fetch_configured_ports()
    for run in runs:
        if not run.skip_reason:
            find_skip_reason(run.scenario, run.venue, target, ports)


def _run_groups(options: RunOptions, groups: list[CaseGroup]) -> list[Result]:
    """Run `groups` with `options`, and return the results. With an external client they run one at a time, and an error
    that aborts the run is left in the runner, so that the caller can report the results first."""
    runner = options.runner
    if options.target.client:
        for case in groups[-1].cases[-1:] if groups else ():
            assert isinstance(case, ScenarioCase)
            case.final_wait_seconds = options.final_wait_seconds
        return runner.run_groups(groups)
    results = runner.run_groups(groups, min(_MAX_PARALLEL_SERVERS, (os.cpu_count() or 1) + 1))
    if runner.fatal_error:
        raise runner.fatal_error
    return results


def run_scenarios_against_acceptor(scenarios: dict[str, Scenario], options: RunOptions) -> list[Result]:
    """Run `scenarios` against a running acceptor, and return the results. The --config and --venue values in `options`
    describe that acceptor's configuration."""
    target = options.target
    declared_venue = options.venue or (target.exchange.venue if target.exchange else None)
    venue = VENUE_NAMES.get(declared_venue.lower(), declared_venue) if declared_venue else None
    runs, skipped_runs = [], []
    for name, scenario in scenarios.items():
        run = _create_run(scenario, name, venue)
        if venue in VENUES and run.skip_reason:
            continue
        if scenario.overrides.keys() - {"market"}:
            skipped_runs.append(replace(run, skip_reason="its `overrides` need an embedded exchange"))
        elif len(scenario.overrides.get("market", ())) > 1:
            skipped_runs.append(replace(run, skip_reason="its `market` settings need an embedded exchange"))
        elif scenario.config and not (options.config and options.config.resolve() == scenario.config.resolve()):
            reason = f"it needs {scenario.config}; if the acceptor runs that, say so with --config"
            skipped_runs.append(replace(run, skip_reason=reason))
        else:
            runs.append(run)
    if target.exchange and not target.exchange.open:
        comp_ids = target.fetch_configured_ports()
        for run in runs:
            _check_party_ports_exist(run.scenario, target, comp_ids)
    _validate_runs(runs, target)
    return _run_groups(options, [CaseGroup([ScenarioCase(run, target) for run in runs + skipped_runs])])


_RunsByServer = dict[tuple[Path, str | None], list[ScenarioRun]]  # keyed by the server's --config and --venue


def _group_runs_by_server(
    scenarios: dict[str, Scenario],
    options: RunOptions,
    summarize_config: Callable[[Path, str | None], ConfigSummary],
    config_directory: Path,
) -> _RunsByServer:
    servers: _RunsByServer = {}
    copies: dict[object, Path] = {}

    def get_or_write_config_copy(
        config_path: Path, overrides: dict[str, Any], port_overrides: dict[int, tuple[str, str]]
    ) -> Path:
        if (key := (config_path, json.dumps(overrides, sort_keys=True), *port_overrides.items())) not in copies:
            copies[key] = config_directory / f"{len(copies)}.toml"
            write_overridden_config(config_path, overrides, copies[key], port_overrides)
        return copies[key]

    selected_venue = summarize_config(options.config or DEMO_EXCHANGE, options.venue).venue
    for name, scenario in scenarios.items():
        if options.venue and selected_venue in VENUES and not _is_for_venue(scenario, selected_venue):
            continue
        venues: list[str | None] = [options.venue] if options.venue or not scenario.venues else [*scenario.venues]
        for venue in venues:
            config, error_key = (scenario.config or options.config or DEMO_EXCHANGE).resolve(), "config"
            try:
                summary = summarize_config(config, venue)
                if scenario.overrides or scenario.open:
                    config, error_key = (
                        get_or_write_config_copy(config, scenario.overrides | {"open": scenario.open}, {}),
                        "overrides",
                    )
                    summary = summarize_config(config, venue)
                if summary.open and (open_dictionary := _find_open_dictionary(scenario, options.target, summary)):
                    config, error_key = get_or_write_config_copy(config, open_dictionary, {}), "parties"
                if port_changes := _compute_client_port_changes(scenario, options, summary):
                    config, error_key = get_or_write_config_copy(config, {"port_changes": port_changes}, {}), "parties"
                    summary = summarize_config(config, venue)
                if boe_ports := _list_ports_to_convert(scenario, options.target, summary):
                    config, error_key = get_or_write_config_copy(config, {"boe_ports": boe_ports}, {}), "parties"
                    summary = summarize_config(config, venue)
                if ports := _compute_port_overrides(scenario, options.target, summary):
                    config, error_key = get_or_write_config_copy(config, {}, ports), "overrides"
                    summary = summarize_config(config, venue)
            except InputError as error:
                message = str(error)
                if error_key == "overrides" and "market" in scenario.nodes and message.startswith(f"{config}: market"):
                    error_key, message = "market", message.removeprefix(f"{config}: ")
                elif error_key == "overrides":
                    message = message.replace(f"{config}: rules", "overrides").replace(f"{config}:", "overrides:")
                raise scenario.nodes.get(error_key, scenario.nodes["steps"]).make_error(message) from None
            if not summary.open:
                _check_party_ports_exist(scenario, options.target, summary.ports)
            venue_flag = summary.venue if summary.venue in VENUES else venue
            servers.setdefault((config, venue_flag), []).append(_create_run(scenario, name, summary.venue))
    return servers


def _create_embedded_group(
    config_path: Path, venue: str | None, runs: list[ScenarioRun], options: RunOptions
) -> CaseGroup:
    target = replace(options.target)

    @contextmanager
    def start_exchange() -> Iterator[None]:
        with options.start_exchange(config_path, venue=venue) as exchange:
            target.address, target.comp_id, target.exchange = (
                (exchange.host, exchange.fix_port),
                exchange.comp_id,
                exchange,
            )
            _validate_runs(runs, target)
            yield

    return CaseGroup([ScenarioCase(run, target) for run in runs], start_exchange())


def run_embedded_scenarios(
    scenarios: dict[str, Scenario], options: RunOptions, summarize_config: Callable[[Path, str | None], ConfigSummary]
) -> list[Result]:
    """Run `scenarios` with `options` on embedded exchanges, and return the results. `summarize_config` validates a
    configuration for a venue, and is called for every configuration before any exchange starts."""
    with tempfile.TemporaryDirectory(prefix="bulkport-run-") as directory, ExitStack() as stack:
        servers = _group_runs_by_server(scenarios, options, cache(summarize_config), Path(directory))
        if len(servers) > 1:
            stack.enter_context(use_fork_server())
        groups = [_create_embedded_group(*flags, runs, options) for flags, runs in servers.items()]
        results = _run_groups(options, groups)
    index_by_name = {name: index for index, name in enumerate(scenarios)}
    return sorted(
        results,
        key=lambda result: (
            result.suite,
            index_by_name.get(result.id) or index_by_name.get(result.id.rpartition(":")[0], 0),
        ),
    )
