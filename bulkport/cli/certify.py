"""The `bulkport certify` command."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from bulkport.cli.options import (
    DIALECT_HELP,
    FIX_HELP,
    BaselineOption,
    Commands,
    ConfigOption,
    DictionaryOption,
    MetaOption,
    ProtocolOption,
    ReportOption,
    VenueOption,
    WaiversOption,
    resolve_dialect_options,
)
from bulkport.echo import echo
from fixspec.dialects import DEFAULT_DIALECT
from fixspec.shared.bundled_config import VENUES
from fixspec.shared.escaping import escape_line
from fixspec.shared.text_file import InputError
from fixspec.versions import VERSIONS

if TYPE_CHECKING:
    from bulkport.certify.certification import CertificationRun
    from bulkport.external.client_context import ClientPort


def _print_connection_details(run: CertificationRun, client_ports: list[ClientPort], is_interactive: bool) -> None:
    exchange = run.environment.exchange
    host, port = run.environment.address
    fix_ports = [client_port for client_port in client_ports if not client_port.is_boe]
    if fix_ports:
        echo(f"Connect to {host}:{port} with TargetCompID={client_ports[0].target_comp_id}")
    for client_port in (client_port for client_port in client_ports if client_port.is_boe):
        settings, (boe_host, boe_port) = exchange.port(client_port.comp_id), run.environment.get_address(client_port)
        session_ids = f"SessionId={settings['session_id']}  SessionSubId={settings['session_sub_id']}"
        echo(f"Connect to {boe_host}:{boe_port} with BOE  {session_ids}  {client_port.port_type} port")
    for client_port in fix_ports:
        _, begin_string, appl_ver_id = VERSIONS[client_port.fix]
        details = [
            f"SenderCompID={client_port.sender_comp_id}",
            client_port.target_comp_id != client_ports[0].target_comp_id
            and f"TargetCompID={client_port.target_comp_id}",
            begin_string,
            appl_ver_id and f"DefaultApplVerID={appl_ver_id}",
            f"{'open' if client_port.is_open else client_port.port_type} port",
            client_port.dialect != DEFAULT_DIALECT and f"{client_port.dialect} dialect",
        ]
        echo("".join(f"  {detail}" for detail in details if detail))
    for primary_port, *other_ports in exchange.request("GET", "/failover")["ports"].values():
        if other_ports and port == primary_port and "failover" in run.case_ids:
            echo(f"Failover {host}:{other_ports[0]}")
    echo(f"Series   {'  '.join(run.environment.series)}\nConsole  {exchange.url}/")
    if is_interactive:
        echo("Type s and Enter to skip a case. Ctrl-C ends the run, with its report.")


def certify(
    comp_id: Annotated[str | None, Option(metavar="ID", help="Your client's SenderCompID.")] = None,
    port_type: Annotated[
        str | None, Option(metavar="logical|bulk", help="Its port: bulk for a quoting engine. [default: logical]")
    ] = None,
    bulk_comp_id: Annotated[str | None, Option(metavar="ID", help="A second session, for the quoting suite.")] = None,
    fix: Annotated[str | None, Option(metavar="VERSION", help=f"{FIX_HELP} [default: the port's, or 4.2]")] = None,
    dialect: Annotated[
        str | None, Option(metavar="NAME", help=f"{DIALECT_HELP} [default: the port's, or {DEFAULT_DIALECT}]")
    ] = None,
    dictionary: DictionaryOption = None,
    protocol: ProtocolOption = None,
    full: Annotated[
        bool,
        Option(
            "--full/--quick", help="Every case, with every message checked; or a short suite that is no certification."
        ),
    ] = True,
    list_cases: Annotated[bool, Option("--list", help="Print the cases, and run nothing.")] = False,
    own_case_paths: Annotated[
        list[Path] | None,
        Option(
            "--cases", metavar="PATH", help="Add your own scenarios, as a suite named for the directory. Repeatable."
        ),
    ] = None,
    suite: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="session, orders, quoting, spreads, routing or your own. Repeatable."),
    ] = None,
    case: Annotated[list[str] | None, Option(metavar="ID", help="Run this case. Repeatable.")] = None,
    omit: Annotated[list[str] | None, Option(metavar="ID", help="Omit this case. Repeatable.")] = None,
    rerun: Annotated[Path | None, Option(metavar="FILE", help="Run what did not pass in this report.json.")] = None,
    driver: Annotated[str | None, Option(metavar="COMMAND", help="A program that takes the instructions.")] = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="For each step. [default: 120, or 10 with --driver]")
    ] = None,
    series: Annotated[
        list[str] | None,
        Option(metavar="SYMBOL", help="The series or instruments to trade. At most 6 times, or twice with --quick."),
    ] = None,
    report: ReportOption = None,
    baseline: BaselineOption = None,
    waivers: WaiversOption = None,
    meta: MetaOption = None,
    config: ConfigOption = None,
    venue: VenueOption = None,
    host: Annotated[str | None, Option(help="The address for FIX. [default: 127.0.0.1]")] = None,
    fix_port: Annotated[
        int | None,
        Option(
            "--fix-port", "--boe-port", min=0, max=65535, help="0 picks a free port. [default: 9878, or 9879 for BOE]"
        ),
    ] = None,
    secondary_port: Annotated[
        int | None, Option(min=0, max=65535, help="The second address in the failover case. [default: a free port]")
    ] = None,
    http_port: Annotated[int | None, Option(min=0, max=65535, help="The console. [default: a free port]")] = None,
    api: Annotated[str | None, Option(metavar="URL", help="Use this running exchange, and start none.")] = None,
    token: Annotated[str | None, Option(envvar="BULKPORT_TOKEN", help="The token of --api.")] = None,
    reset: Annotated[
        bool, Option("--reset", help="With --api, let --cases reset the exchange although other clients are using it.")
    ] = False,
) -> None:
    """Run your own FIX or BOE client through session, order-entry and quoting cases.

    Passing here is not the venue's certification."""
    from bulkport.certify.boe.applicability import find_protocol_skip_reason
    from bulkport.certify.catalog import QUICK_LEVEL, CaseSelection, get_cases, read_failed_or_skipped_ids
    from bulkport.certify.certification import CertificationRun
    from bulkport.certify.exchange_setup import (
        EDGE_CASE_SERIES,
        find_client_ports,
        probe_drill_through,
        probe_strategy_support,
        select_series,
    )
    from bulkport.certify.exchange_startup import resolve_config, start_exchange
    from bulkport.certify.instruments import has_instruments, write_instrument_config
    from bulkport.certify.own_case_run import OwnCaseRun
    from bulkport.certify.own_cases import read_own_cases
    from bulkport.certify.routing.ports import find_router_port_types, resolve_router_config
    from bulkport.cli.client_options import parse_exchange_options, validate_step_timeout
    from bulkport.cli.gate_options import begin_report
    from bulkport.cli.scenarios import load_exchange_summary, preload_dictionaries
    from bulkport.exchange import Exchange
    from bulkport.external.operators.driver import DriverOperator
    from bulkport.external.operators.terminal import TerminalOperator
    from bulkport.external.port_forwarder import PortForwarder
    from bulkport.report.output import prepare_report_directory, publish_report
    from bulkport.report.stored_report import resolve_report_path
    from bulkport.runner.signals import handle_first_signal
    from bulkport.scenario.runner import RunOptions
    from bulkport.scenario.target import Target
    from bulkport.server_process import use_fork_server

    rerun = resolve_report_path(rerun) if rerun else None
    gate_options = None if list_cases else begin_report("certify", report, baseline, waivers, meta, rerun)
    case_ids = [*(case or ()), *(read_failed_or_skipped_ids(rerun) if rerun else ())]
    if own_case_paths:  # they may use a dictionary's field names
        resolve_dialect_options(dialect, dictionary, fix)
        preload_dictionaries(config, api, token)
    own_cases = read_own_cases(own_case_paths or (), get_cases(True, protocol == "boe"))
    selection = CaseSelection(suite or (), case_ids, omit or (), full, own_cases, protocol == "boe")
    if list_cases:
        for selected_case in selection.cases:
            if find_protocol_skip_reason(selected_case.suite, selected_case.id, protocol == "boe"):
                continue
            port_type_note = f" ({selected_case.required_port_type} port)" if selected_case.required_port_type else ""
            echo(f"{selected_case.suite:8} {selected_case.id:25} {selected_case.title}{port_type_note}")
        for own_case in selection.own_cases:
            echo(escape_line(f"{own_case.suite:8} {own_case.id:25} {own_case.scenario.title}"))
        if not full:
            echo(f"Level: {QUICK_LEVEL}", error=True)
        return
    if comp_id is None:
        raise InputError("give your client's SenderCompID with --comp-id, or see the cases with --list")
    options = parse_exchange_options(
        comp_id, port_type, bulk_comp_id, fix, dialect, config, venue, dictionary, protocol
    )
    validate_step_timeout(timeout)
    is_instrument_run = has_instruments(series or ())
    if reset and not (api and own_case_paths):
        raise InputError("--reset is for --api with --cases")
    startup_options = {
        "--config": config,
        "--venue": venue,
        "--http-port": http_port,
        "--secondary-port": secondary_port,
    }
    if api is not None and (
        conflicting_flags := [flag for flag, value in startup_options.items() if value is not None]
    ):
        raise InputError(
            f"{conflicting_flags[0]} is for an exchange that certify starts, and --api names one that is running"
        )
    step_timeout = timeout or (120 if driver is None else 10)
    if selection.needs_bulk_port and not (bulk_comp_id or port_type or config or api):
        options.port_types[comp_id] = "bulk"
    operator = TerminalOperator(step_timeout) if driver is None else DriverOperator(driver, step_timeout)
    prepare_report_directory(report)

    with handle_first_signal(), contextlib.ExitStack() as stack:
        forwarder_address, listen_port = None, options.default_port if fix_port is None else fix_port
        own_target = Target(("", 0), "EXCH", fix=options.fix, dialect=options.dialect)
        if api is not None:
            exchange = own_target.exchange = Exchange.attach(api, token)
            own_target.comp_id, own_target.address = exchange.comp_id, (upstream := (exchange.host, exchange.fix_port))
            if (host or upstream[0], upstream[1] if fix_port is None else fix_port) != upstream:
                forwarder_address = host or "127.0.0.1", fix_port or 0
        else:
            options = resolve_router_config(options, stack) if selection.is_routing else options
            options = resolve_config(options, stack, full, keeps_demo_ports=bool(selection.own_cases))
            if options.config and series and is_instrument_run:
                load_exchange_summary(options.config, None)
                options = replace(options, config=write_instrument_config(options.config, series, stack))
            if selection.own_cases:  # each has an exchange of its own, behind one address
                forwarder_address, host, listen_port = (host or "127.0.0.1", listen_port), None, 0
                stack.enter_context(use_fork_server())
            exchange = start_exchange(options, stack, host, listen_port, http_port or 0, secondary_port or 0)
            for name in EDGE_CASE_SERIES if config is None and full else ():
                exchange.list_series(name)
        port_types = find_router_port_types(options, exchange) if selection.is_routing else options.port_types
        client_ports = find_client_ports(exchange, port_types, options.fix, options.dialect, options.is_boe)
        client_ports[0].has_quote_role = client_ports[0].is_open and selection.needs_bulk_port and bulk_comp_id is None
        for client_port in client_ports:
            client_port.trades_options = not is_instrument_run
        option_cases = [] if is_instrument_run else selection.cases
        if any(selected_case.id == "drill-through" for selected_case in option_cases):
            first_series = select_series(
                exchange, series or (), [client_port.comp_id for client_port in client_ports], full
            )[0]
            client_ports[0].has_drill_through = probe_drill_through(exchange, first_series)
        if not client_ports[0].is_bulk and any(selected_case.suite == "spreads" for selected_case in option_cases):
            selected_series = select_series(
                exchange, series or (), [client_port.comp_id for client_port in client_ports], full
            )
            client_ports[0].no_strategies_reason = probe_strategy_support(exchange, selected_series)
        cases, omitted_cases = selection.select_cases_for_client_ports(client_ports)
        forwarder = stack.enter_context(PortForwarder(*forwarder_address)) if forwarder_address else None
        run = CertificationRun(
            exchange,
            client_ports,
            cases,
            operator,
            step_timeout,
            series or (),
            omitted_cases,
            full,
            selection.has_requested_spread_cases,
            forwarder.address if forwarder else None,
            selection.requested_ids,
            is_attached=api is not None,
        )
        stack.callback(operator.close)
        own_run = None
        if selection.own_cases:
            own_venue = options.venue or (exchange.venue if exchange.venue in VENUES else None)
            own_run = OwnCaseRun(run, selection.own_cases, forwarder, RunOptions(options.config, own_venue, own_target))
            if api and not reset:
                own_run.require_unshared_exchange()
        if forwarder and cases:
            forwarder.forward_to_exchange(exchange)
        _print_connection_details(run, client_ports, isinstance(operator, TerminalOperator) and operator.is_interactive)
        outcome = run.run_cases()
        if own_run:
            own_run.add_results(outcome, load_exchange_summary)
        echo()
        if report or outcome.count("skipped") < len(outcome.results) or not run.runner.fatal_error:
            exit_status = publish_report(outcome, report, gate_options)
        if api is None and not own_run:
            run.environment.progress.wait_for_console()
    if run.runner.fatal_error:
        raise run.runner.fatal_error
    raise Exit(exit_status)


COMMANDS: Commands = (certify,)
