"""Commands that run an exchange, or set one up."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bulkport.cli.options import (
    DIALECT_HELP,
    FIX_HELP,
    Commands,
    ConfigOption,
    VenueOption,
    read_dialect_option,
    read_fix,
)
from bulkport.echo import echo
from fixspec.dialects import DEFAULT
from fixspec.textfile import InputError

_LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR")


def demo() -> None:
    """Start an exchange, trade on it over real FIX, and explain each message."""
    from rich.console import Console

    from bulkport.demo import play_demo

    play_demo(Console(highlight=False))


def serve(
    config: ConfigOption = None,
    venue: VenueOption = None,
    open_to_all: Annotated[
        bool, Option("--open", help="Take any CompIDs, FIX version and option series, in the standard dialect.")
    ] = False,
    lenient: Annotated[
        bool, Option("--ignore-unknown-tags", help="Pass over tags that a port's dialect lacks, and do not Reject.")
    ] = False,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    fix_port: Annotated[int, Option(min=0, max=65535, help="0 picks a free port.")] = 9878,
    http_port: Annotated[
        int, Option(min=0, max=65535, help="The console and control API. 0 picks a free port.")
    ] = 8878,
    http_host: Annotated[str | None, Option(help="Another address for HTTP than --host.")] = None,
    token: Annotated[
        str | None, Option(envvar="BULKPORT_TOKEN", help="The API's token. Off loopback, one is made if none is given.")
    ] = None,
    data: Annotated[Path | None, Option(metavar="DIR", help="Keep the journal here, and recover from it.")] = None,
    log_level: Annotated[str, Option(help="DEBUG adds heartbeats. WARNING turns message logging off.")] = "INFO",
    market: Annotated[bool, Option("--market", help="Run a house market maker and moving away quotes.")] = False,
    seed: Annotated[int, Option(help="The seed of --market.")] = 1,
    replay: Annotated[Path | None, Option(metavar="FILE", help="Play away quotes from a CSV file.")] = None,
    stop_with_stdin: Annotated[bool, Option("--stop-with-stdin", hidden=True)] = False,
) -> None:
    """Run an exchange until it is interrupted."""
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # to find them it reads every installed package
    from gateway.configuration.loader import load_config

    level = log_level.upper()
    if level not in _LEVELS:
        raise InputError(f"--log-level {log_level} is not one of {', '.join(_LEVELS)}")
    if market and replay:
        raise InputError("--market and --replay both set the away quotes; choose one")
    loaded = load_config(config, venue, open_to_all=open_to_all, lenient=lenient)

    from bulkport.cli.server_log import escape_log
    from gateway import server

    escape_log()
    market_seed = seed if market else None
    server.serve(
        loaded,
        server.Options(
            host, fix_port, http_host or host, http_port, token, data, level, market_seed, replay, stop_with_stdin
        ),
    )


def init(
    folder: Annotated[Path, Argument(metavar="DIR")],
    fix: Annotated[
        str | None, Option(metavar="VERSION", help=f"Of every port: {FIX_HELP} [default: 4.2, and one port on 4.4]")
    ] = None,
    dialect: Annotated[str, Option(metavar="NAME", help=f"Of every port: {DIALECT_HELP}")] = DEFAULT,
) -> None:
    """Write an exchange.toml to edit, the dictionaries, and a QuickFIX initiator file that connects."""
    from bulkport.starter import write_starter_files

    version = None if fix is None else read_fix(fix)
    for path in write_starter_files(folder, version, read_dialect_option(dialect, version)):
        echo(f"wrote {path}")
    echo(f"Next: bulkport serve --config {folder / 'exchange.toml'}")


COMMANDS: Commands = (demo, serve, init)
