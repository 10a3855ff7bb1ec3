"""Starts the exchange for a command that tests the user's client."""

import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from bulkport.certify.exchange_setup import build_demo_config
from bulkport.exchange import Exchange
from bulkport.starter_files import CBOE_VENUE
from fixspec.dictionary.user_dictionary import load_user_dictionary


@dataclass(frozen=True)
class ExchangeOptions:
    port_types: dict[str, str | None]  # by CompID; None keeps the configured type
    fix: str | None
    dialect: str | None
    config: Path | None
    venue: str | None
    dictionary_paths: tuple[Path, ...] = ()  # of the user's dictionary that `dialect` names
    is_boe: bool = False

    @property
    def default_port(self) -> int:
        """The TCP port that the client connects to, unless an option gives another."""
        return 9879 if self.is_boe else 9878


def resolve_config(
    options: ExchangeOptions, stack: ExitStack, has_purge_ports: bool = False, keeps_demo_ports: bool = False
) -> ExchangeOptions:
    """Return `options` with a configuration file. If they have none, it is the demo exchange with the ports in
    `options`, in a file that lasts until `stack` exits. `has_purge_ports` and `keeps_demo_ports` add further ports."""
    if options.dictionary_paths:  # a job's process has not loaded it yet
        load_user_dictionary(options.dictionary_paths)
    if options.config is not None:
        return options
    config_path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "exchange.toml"
    config_text = build_demo_config(
        options.port_types, options.fix, options.dialect, has_purge_ports, keeps_demo_ports, options.is_boe
    )
    config_path.write_text(config_text, "utf-8")
    return replace(
        options,
        config=config_path,
        venue=options.venue or (CBOE_VENUE if options.dialect == "cboe" or options.is_boe else None),
    )


def start_exchange(
    options: ExchangeOptions,
    stack: ExitStack,
    host: str | None,
    fix_port: int,
    http_port: int = 0,
    secondary_port: int = 0,
) -> Exchange:
    """Start and return the exchange that `options` describe. It stops when `stack` exits. The client's protocol
    listens on `fix_port` of `host`, or of loopback if `host` is None, and after a failover on `secondary_port`. The
    console listens on `http_port`, always on loopback."""
    options = resolve_config(options, stack, False)
    flags = [f"--{'boe' if options.is_boe else 'fix'}-port={fix_port}", f"--http-port={http_port}"]
    flags.append(f"--secondary{'-boe' * options.is_boe}-port={secondary_port}")
    # A driver's `logon` instruction has no password.
    flags += [f"--host={host}", "--http-host=127.0.0.1", "--no-fix-password"] if host else []
    exchange = stack.enter_context(Exchange.start(options.config, venue=options.venue, arguments=flags))
    if host and host not in ("0.0.0.0", "::"):
        exchange.host = host
    return exchange
