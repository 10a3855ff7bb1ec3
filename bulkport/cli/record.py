"""The `bulkport record` command."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bulkport.cli.options import DIALECT_HELP, Commands, ConfigOption, DictionaryOption, resolve_dialect_options
from bulkport.cli.scenarios import load_exchange_summary
from bulkport.echo import echo
from fixspec.shared.text_file import InputError, print_notice

if TYPE_CHECKING:
    from bulkport.record.parties import TargetExchange

_POSITION_HELP = "a line or packet of LOG, or with --api a message's id"


def _load_target_exchange(config_path: Path | None) -> TargetExchange:
    from bulkport.record.parties import TargetExchange
    from fixspec.shared.bundled_config import DEMO_EXCHANGE
    from gateway.configuration.loader import load_config

    loaded = load_config(config_path or DEMO_EXCHANGE, None)
    ports = {port.comp_id: (port.fix, port.dialect) for port in loaded.file.ports}
    return TargetExchange(
        ports,
        frozenset(loaded.setup.series).union(instrument.symbol for instrument in loaded.setup.instruments),
        loaded.venue,
        loaded.file.open,
        config_path.as_posix() if config_path else None,
    )


def record(
    log: Annotated[
        str | None,
        Argument(
            metavar="[LOG]", help="A FIX log or packet capture, plain, gzip, bzip2, xz or zstd. - is standard input."
        ),
    ] = None,
    comp_id: Annotated[
        list[str] | None, Option(metavar="ID", help="Only this client. Repeatable. [default: every client]")
    ] = None,
    api: Annotated[str | None, Option(metavar="URL", help="Record a running Bulkport's history, and no LOG.")] = None,
    token: Annotated[
        str | None, Option("--token", metavar="TOKEN", envvar="BULKPORT_TOKEN", help="The token of --api.")
    ] = None,
    first: Annotated[
        int, Option("--from", min=0, metavar="N", help=f"Start of the message range: {_POSITION_HELP}.")
    ] = 0,
    last: Annotated[int | None, Option("--to", min=1, metavar="N", help="End of the message range.")] = None,
    config: ConfigOption = None,
    dialect: Annotated[
        str | None, Option(metavar="NAME", help=f"{DIALECT_HELP} [default: the one that the messages fit]")
    ] = None,
    dictionary: DictionaryOption = None,
    fix_only: Annotated[
        bool, Option("--fix-only", help="For another acceptor: no step controls the exchange, and every field counts.")
    ] = False,
    as_venue: Annotated[
        bool, Option("--as-venue", help="Test the client: it is external, and the exchange responds as the venue did.")
    ] = False,
    play: Annotated[
        bool, Option("--play/--no-play", help="Play the scenario once, and say if it fails. --fix-only never plays.")
    ] = True,
) -> None:
    """Print a scenario that replays the client messages of a log, and expects the same replies.

    With --as-venue, it replays the venue's messages to your client instead."""
    from bulkport.control.boe import is_boe_port
    from bulkport.exchange import Exchange
    from bulkport.fixlog.reader import LogReader
    from bulkport.fixlog.source import open_log
    from bulkport.record import recorder
    from bulkport.record.event_collector import MessageRange
    from bulkport.record.history import HistoryReader
    from bulkport.record.replay_check import find_replay_failure
    from bulkport.record.venue.recorder import record_venue_scenario

    if (log is None) == (api is None):
        raise InputError("name a LOG, or give --api with the address of a running exchange, but not both")
    if last is not None and last < first:
        raise InputError(f"--to {last} is before --from {first}")
    if as_venue and (fix_only or config):
        raise InputError("--as-venue writes its own port and needs the control API, so omit --config and --fix-only")
    record_scenario = record_venue_scenario if as_venue else recorder.record_scenario
    dialect, _ = resolve_dialect_options(dialect, dictionary, None)
    known_dialects = {} if dialect is None else {"": dialect}
    options = recorder.RecordOptions(
        _load_target_exchange(config), MessageRange(comp_id or [], first, last), known_dialects, fix_only
    )
    if log is not None:
        with open_log(log) as source:
            recording = record_scenario(source.name, LogReader(source), options)
    else:
        exchange = Exchange.attach(api or "", token)
        ports = exchange.request("GET", "/ports")
        options.known_dialects = known_dialects or {
            port["comp_id"]: exchange.resolve_dialect(port["dialect"]) for port in ports
        }
        boe_ports = [port for port in ports if is_boe_port(port) and port["next_in"] + port["next_out"] > 2]
        if boe_ports and (as_venue or fix_only):
            names = ", ".join(port["comp_id"] for port in boe_ports)
            print_notice(f"left out, as --as-venue and --fix-only are for FIX: the BOE ports {names}")
            boe_ports = []
        options.boe_ports = [port["comp_id"] for port in boe_ports]
        options.recorded_venue, options.was_open = exchange.venue, exchange.open
        recording = record_scenario(
            "the exchange's history", HistoryReader(exchange, options.message_range, boe_ports), options
        )
    for warning in recording.warnings:
        print_notice(warning)
    text = recording.text
    if (
        play
        and not fix_only
        and (failure := find_replay_failure(log or api or "", text, config, load_exchange_summary))
    ):
        print_notice(failure)
        text = f"# {failure}\n{text}"
    if hasattr(sys.stdout, "reconfigure"):  # whatever the locale, the file is read as UTF-8
        sys.stdout.reconfigure(encoding="utf-8")
    echo(text, end="")


COMMANDS: Commands = (record,)
