"""The `bulkport run` command."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Exit, Option

from bulkport.cli.options import (
    DIALECT_HELP,
    FIX_HELP,
    AllowSkipsOption,
    BaselineOption,
    Commands,
    ConfigOption,
    ConsumeQueuedOption,
    DictionaryOption,
    MetaOption,
    ReportOption,
    VenueOption,
    WaiversOption,
    parse_connect_option,
    resolve_dialect_options,
)
from bulkport.echo import echo
from fixspec.shared.text_file import InputError

if TYPE_CHECKING:
    from bulkport.scenario.model import Scenario
    from bulkport.scenario.runner import ConfigSummary

_DEFAULT_TIMEOUT_SECONDS = 5
_FINAL_WAIT_SECONDS = 1


def load_exchange_summary(config_path: Path, venue: str | None) -> ConfigSummary:
    from bulkport.scenario.runner import ConfigSummary
    from gateway.configuration.loader import load_config

    loaded = load_config(config_path, venue)
    if loaded.file.tls:
        raise InputError(f"{config_path}: scenarios are run without TLS; use a configuration that has no [tls]")
    ports = loaded.file.ports
    return ConfigSummary(
        loaded.venue,
        {port.comp_id: (port.fix, port.dialect) for port in ports},
        loaded.file.open,
        frozenset(port.comp_id for port in ports if port.protocol == "boe"),
    )


def preload_dictionaries(config_path: Path | None, api_url: str | None, token: str | None) -> None:
    """Load the dictionaries of the configuration at `config_path`, and of the exchange at `api_url` with `token`, so
    that a scenario can use their field names. An error is reported later, where it matters."""
    from bulkport.errors import ExchangeError
    from bulkport.exchange import Exchange
    from bulkport.scenario.config_overrides import load_config_dictionaries

    if config_path:
        load_config_dictionaries(config_path)
    if api_url:
        with suppress(ExchangeError):
            Exchange.attach(api_url, token).load_dictionaries()


def _parse_party_options(party_options: list[str], scenarios: dict[str, Scenario]) -> dict[str, str]:
    from bulkport.scenario.parsing.yaml_document import format_suggestion

    parties = [party for scenario in scenarios.values() for party in scenario.parties.items()]
    known_names = [known_name for name, settings in parties for known_name in (name, settings["comp_id"])]
    comp_ids = {}
    for mapping in party_options:
        name, _, comp_id = mapping.partition("=")
        if not comp_id or not comp_id.isprintable():
            raise InputError(f"--party {mapping!r} should be NAME=COMPID, such as customer=CLIENT1")
        if name not in known_names:
            raise InputError(
                f"--party {name!r} is no party or CompID of these scenarios{format_suggestion(name, known_names)}"
            )
        comp_ids[name] = comp_id
    return comp_ids


def run(
    paths: Annotated[list[Path] | None, Argument(metavar="[PATH]...", help="Scenario files, or directories.")] = None,
    builtin: Annotated[bool, Option("--builtin", help="Run the shipped scenarios: the rule book.")] = False,
    only: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A rule id, a family such as LOCK, or a file's name. * is a wildcard."),
    ] = None,
    venue: VenueOption = None,
    config: ConfigOption = None,
    report: ReportOption = None,
    baseline: BaselineOption = None,
    waivers: WaiversOption = None,
    meta: MetaOption = None,
    external: Annotated[
        list[str] | None, Option(metavar="PARTY", help="Your own client plays this party. Repeatable.")
    ] = None,
    driver: Annotated[
        str | None, Option(metavar="COMMAND", help="A program that takes the instructions for external parties.")
    ] = None,
    host: Annotated[str | None, Option(help="The address that your client connects to. [default: 127.0.0.1]")] = None,
    fix_port: Annotated[int | None, Option(min=0, max=65535, help="0 picks a free port. [default: 9878]")] = None,
    http_port: Annotated[int | None, Option(min=0, max=65535, help="The console. [default: a free port]")] = None,
    timeout: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="How long a step waits. [default: 5; for your client 120 at a terminal, 10 with --driver, else 30]",
        ),
    ] = None,
    connect: Annotated[str | None, Option(metavar="HOST:PORT", help="Run against this acceptor.")] = None,
    api: Annotated[
        str | None, Option(metavar="URL", help="A running Bulkport's control API. It is reset before each scenario.")
    ] = None,
    token: Annotated[
        str | None, Option("--token", metavar="TOKEN", envvar="BULKPORT_TOKEN", help="The token of --api.")
    ] = None,
    target_comp_id: Annotated[str | None, Option(metavar="ID", help="The acceptor's CompID. [default: EXCH]")] = None,
    party: Annotated[
        list[str] | None, Option(metavar="NAME=COMPID", help="Another SenderCompID for a party. Repeatable.")
    ] = None,
    fix: Annotated[
        str | None,
        Option(metavar="VERSION", help=f"{FIX_HELP} For parties that name none. [default: the port's, or 4.2]"),
    ] = None,
    dialect: Annotated[
        str | None, Option(metavar="NAME", help=f"{DIALECT_HELP} For parties that name none. [default: the port's]")
    ] = None,
    dictionary: DictionaryOption = None,
    protocol: Annotated[
        Literal["fix", "boe"] | None,
        Option(case_sensitive=False, help="For parties that name no protocol or FIX setting. [default: the port's]"),
    ] = None,
    reset: Annotated[
        bool, Option("--reset", help="With --api, reset the exchange although other clients are using it.")
    ] = False,
    consume_queued: ConsumeQueuedOption = False,
    allow_skips: AllowSkipsOption = False,
    schema: Annotated[bool, Option("--schema", help="Print the JSON Schema of a scenario file.")] = False,
) -> None:
    """Run scenarios against a newly started exchange, or against any acceptor."""
    from bulkport.cli.gate_options import begin_report
    from bulkport.exchange import Exchange
    from bulkport.report.model import Report
    from bulkport.report.output import prepare_report_directory, publish_report
    from bulkport.runner.loop import Runner
    from bulkport.runner.progress import StatusLineProgress
    from bulkport.runner.signals import handle_first_signal
    from bulkport.scenario.executor import UNCHECKED_BOOKS
    from bulkport.scenario.external.run_setup import (
        DEFAULT_FIX_PORT,
        DEFAULT_HOST,
        ExchangeSequence,
        open_external_client,
        select_external_scenarios,
    )
    from bulkport.scenario.guard import SharedExchangeGuard
    from bulkport.scenario.parsing.discovery import RULE_BOOK_DIRECTORY, find_scenarios
    from bulkport.scenario.parsing.parser import MAX_WAIT_SECONDS
    from bulkport.scenario.parsing.yaml_document import format_suggestion
    from bulkport.scenario.runner import RunOptions, run_embedded_scenarios, run_scenarios_against_acceptor
    from bulkport.scenario.schema import render_schema
    from bulkport.scenario.target import Target
    from fixspec.shared.bundled_config import VENUE_NAMES

    if schema:
        echo(render_schema(), end="")
        return
    gate_options = begin_report("run", report, baseline, waivers, meta)
    for is_invalid, message in (
        (not paths and not builtin, "name a scenario file or a directory, or give --builtin"),
        (
            timeout is not None and not 0 < timeout <= MAX_WAIT_SECONDS,
            f"--timeout should be above 0 and at most {MAX_WAIT_SECONDS} seconds",
        ),
        (reset and not api, "--reset is for --api"),
        (target_comp_id and not target_comp_id.isprintable(), "--target-comp-id contains a control character"),
    ):
        if is_invalid:
            raise InputError(message)
    dialect, fix = resolve_dialect_options(dialect, dictionary, fix)
    preload_dictionaries(config, api, token)
    if venue and venue.lower() not in VENUE_NAMES and not Path(venue).is_file():
        raise InputError(f"--venue {venue!r} is no shipped venue and no file{format_suggestion(venue, VENUE_NAMES)}")
    scenarios = find_scenarios([*(paths or []), *([RULE_BOOK_DIRECTORY] if builtin else [])], only or [])
    found_count = len(scenarios)
    scenarios = select_external_scenarios(scenarios, external) if external else scenarios
    address = parse_connect_option(connect) if connect is not None else None
    target = Target(
        ("", 0),
        target_comp_id or "EXCH",
        None,
        fix,
        timeout or _DEFAULT_TIMEOUT_SECONDS,
        _parse_party_options(party or [], scenarios),
        dialect,
        protocol=protocol,
    )
    external_comp_ids = sorted(
        {
            target.resolve_comp_id(name, scenario.parties[name]["comp_id"])
            for scenario in scenarios.values()
            for name in scenario.external_parties
        }
    )
    client_options = {"--driver": driver, "--host": host, "--fix-port": fix_port, "--http-port": http_port}
    for flag, value in client_options.items():
        if value is not None and not external_comp_ids:
            raise InputError(f"{flag} is for your own client; name its party with --external")
    if target_comp_id and not (connect or api or external_comp_ids):
        raise InputError("--target-comp-id is for --connect or an external party")
    if external_comp_ids and connect and not api:
        raise InputError("an external party needs Bulkport's control API; omit --connect, or add --api")
    if api and http_port is not None:
        raise InputError("--http-port is for an exchange that run starts, and --api names one that is running")
    prepare_report_directory(report)
    if api:
        target.exchange = exchange = Exchange.attach(api, token)
        address = address or (exchange.host, exchange.fix_port)
        target.comp_id = target_comp_id or exchange.comp_id
    if address and not (reset if api else consume_queued):
        target.guard = SharedExchangeGuard(
            (
                target.resolve_comp_id(name, settings["comp_id"])
                for scenario in scenarios.values()
                for name, settings in scenario.parties.items()
            ),
            external_comp_ids,
        )
    options = RunOptions(config, venue, target, Runner(StatusLineProgress()))
    with ExitStack() as stack:
        if external_comp_ids:
            client_address = host or DEFAULT_HOST, (0 if api else DEFAULT_FIX_PORT) if fix_port is None else fix_port
            is_direct = address and (host or address[0], address[1] if fix_port is None else fix_port) == address
            stack.enter_context(handle_first_signal())
            target.client = stack.enter_context(
                open_external_client(external_comp_ids, driver, timeout, None if is_direct else client_address)
            )
            exchanges = stack.enter_context(ExchangeSequence(target.client, http_port or 0))
            options.runner, options.start_exchange = Runner(target.client.progress), exchanges.start_exchange
            options.final_wait_seconds, options.client_target_comp_id = _FINAL_WAIT_SECONDS, target_comp_id
            if target.exchange:
                exchanges.show_exchange(target.exchange)
        if address:
            target.address = address
            results = run_scenarios_against_acceptor(scenarios, options)
        else:
            results = run_embedded_scenarios(scenarios, options, load_exchange_summary)
        if target.client and not api:
            target.client.progress.wait_for_console()
    if not results:
        raise InputError("none of these scenarios is for this venue; see their `venues`")
    names = {result.id for result in results} & scenarios.keys()
    facts = {"Exchange": f"{address[0]}:{address[1]}" if address else "embedded", "Scenarios": str(len(names))}
    if fix and not api:  # a running exchange's ports keep their own
        facts["FIX"] = fix
    if protocol:
        facts["Protocol"] = protocol
    if dialect:
        facts["Dialect"] = dialect
    if len(names) < len(scenarios):
        facts["For other venues"] = str(len(scenarios) - len(names))
    if found_count > len(scenarios):
        facts["Without an external party"] = str(found_count - len(scenarios))
    if external_comp_ids:
        facts["External"] = ", ".join(external_comp_ids)
    if any(result.detail.startswith(UNCHECKED_BOOKS) for result in results):
        facts["Not checked"] = f"{UNCHECKED_BOOKS}; the queries need --driver or a terminal"
    outcome = Report("run", "Scenarios", facts, results)
    if options.runner.was_interrupted or options.runner.fatal_error:
        publish_report(outcome, report, gate_options)
        raise options.runner.fatal_error or KeyboardInterrupt
    if outcome.count("skipped") == len(results):
        publish_report(outcome, report, gate_options)
        raise InputError("every scenario was skipped, so nothing was checked")
    raise Exit(publish_report(outcome, report, gate_options, allow_skips))


COMMANDS: Commands = (run,)
