"""`bulkport serve`: start every component, print the ready line, and shut down cleanly."""

import asyncio
import contextlib
import gc
import ipaddress
import os
import resource
import secrets
import signal
import socket
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import uvloop

from fixspec.dialects import DEFAULT_DIALECT
from fixspec.framing import Splitter
from fixspec.shared.escaping import escape_multiline_text
from fixspec.shared.text_file import InputError
from fixspec.versions import VERSION_CHOICES_TEXT, VERSIONS
from gateway.api.app_state import AppState
from gateway.api.lazy_server import serve_http
from gateway.boe.listener import bind_boe_socket, create_boe_listener, format_boe_banner
from gateway.boe.session import BoeSession
from gateway.configuration.loader import Config
from gateway.core.clock import Clock
from gateway.core.core import Core
from gateway.core.log_output import configure_logging, flush_log
from gateway.core.runtime import Runtime
from gateway.fix.session.connection_handler import ConnectionHandler
from gateway.fix.session.logon import AccessPolicy
from gateway.fix.session.message_log import MessageLog
from gateway.fix.session.port_registry import PortRegistry
from gateway.fix.session.retention import PortRetentionSource
from gateway.fix.session.transcript import Transcript
from gateway.journal.data_directory import DataDirectory
from gateway.journal.recovery import recover_exchanges
from gateway.journal.trimming import Trimmer, get_history_limit_mb
from gateway.journal.write_behind import run_write_behind_loop
from gateway.journal.writer import Journal
from gateway.transport.failover import Failover
from gateway.transport.listener import Listener, bind_listener, create_tls_context

if TYPE_CHECKING:
    from gateway.feed.feed import Feed
    from gateway.market_simulator.house_market import HouseMarket

_PASSWORD_HINT = "FIX is not on loopback, so each Logon needs it; see --fix-password and --no-fix-password"


@dataclass(frozen=True)
class Options:
    host: str
    fix_port: int
    secondary_port: int | None
    boe_port: int | None
    secondary_boe_port: int | None
    http_host: str
    http_port: int
    token: str | None
    fix_password: str | None
    no_fix_password: bool
    data: Path | None
    log_level: str
    market: bool
    seed: int | None
    replay: Path | None
    stop_with_stdin: bool


def _format_address(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def _choose_access_policy(config: Config, options: Options, is_loopback: bool) -> AccessPolicy:
    """Return the access policy for `config` and `options`. Unless `is_loopback` is True, every Logon requires a
    password or a client certificate."""
    file, password = config.file, options.fix_password
    is_authenticated = (file.tls and file.tls.client_ca) or (
        not file.open and all(port.password for port in file.ports)
    )
    if not (password or is_loopback or is_authenticated or options.no_fix_password):
        password = secrets.token_urlsafe(16)
    return AccessPolicy(password, lists_comp_ids=is_loopback and not options.no_fix_password)


def _format_open_line(config: Config) -> str:
    dictionary = config.open_dictionary
    versions = (
        f"{' or '.join(dictionary.versions)} by {dictionary.files[-1].path.name}"
        if dictionary
        else VERSION_CHOICES_TEXT
    )
    return f"Open     any other SenderCompID, with any TargetCompID, on FIX {versions}; and any series or instrument"


def _format_banner(
    config: Config, fix_address: str, http_address: str, generated_token: str | None, generated_password: str | None
) -> str:
    file, series = config.file, config.setup.series
    width = max((len(port.comp_id) for port in file.ports), default=0)
    port_lines = [
        f"  SenderCompID={port.comp_id:{width}}  {VERSIONS[port.fix].begin_string}  {port.type:7}  EFID {port.efid}"
        + (f", Capacity {port.capacity}" if port.accepts_orders else "")
        + (f", on {port.exchange or config.name}" if config.linked_configs else "")
        + (f", TargetCompID={port.target_comp_id}" if port.target_comp_id else "")
        + (f", {port.dialect} dialect" if port.dialect != DEFAULT_DIALECT else "")
        for port in file.ports[:20]
        if port.protocol == "fix"
    ]
    exchanges = config.list_exchanges()
    targets = [
        f"TargetCompID={exchange.comp_id}" + (f" ({exchange.name})" if config.linked_configs else "")
        for exchange in exchanges
    ]
    return "\n".join(
        [
            f"Bulkport, under the rules of {', '.join(exchange.venue for exchange in exchanges)}",
            f"FIX      {fix_address}{' (TLS)' if file.tls else ''}  {'  '.join(targets)}",
            *port_lines,
            *([f"  and {len(file.ports) - 20} more"] if len(file.ports) > 20 else []),
            *([_format_open_line(config)] if file.open else []),
            *([f"Password {generated_password}   ({_PASSWORD_HINT})"] if generated_password else []),
            *([f"Feed     PITCH to {file.feed.address}"] if file.feed else []),
            f"Series   {'  '.join(series[:: max(1, len(series) // 4)][:4])}  ({len(series):,} in all)",
            f"Console  http://{http_address}/{f'#token={generated_token}' if generated_token else ''}   API  http://{http_address}/docs",
            *(
                [f"Token    {generated_token}   (the API is not on loopback; choose your own with --token)"]
                if generated_token
                else []
            ),
        ]
    )


def _increase_open_file_limit(config: Config) -> None:
    """Increase RLIMIT_NOFILE to cover `max_connections` in `config`, since each connection uses one file descriptor."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    required_count = config.file.limits.max_connections + 1000
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (max(soft, required_count if hard < 0 else min(required_count, hard)), hard)
        )


def _create_stop_future(stop_on_stdin_eof: bool) -> asyncio.Future[None]:
    """Return a future that completes on SIGINT or SIGTERM, or at EOF on stdin if `stop_on_stdin_eof` is True."""
    loop = asyncio.get_running_loop()
    stop: asyncio.Future[None] = loop.create_future()

    def handle_stop_signal() -> None:
        if not stop.done():
            stop.set_result(None)

    def handle_stdin_readable() -> None:
        if not os.read(0, 4096):
            loop.remove_reader(0)
            handle_stop_signal()

    for signal_number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(signal_number, handle_stop_signal)
    if stop_on_stdin_eof:
        loop.add_reader(0, handle_stdin_readable)
    return stop


def _prepare_market_simulator(config: Config, options: Options) -> Callable[[Core], HouseMarket | None]:
    """Validate the market's inputs in `config` and `options`, and return the function that starts the simulator."""
    if not (options.market or options.replay or (config.file.market and config.file.market.enabled)):
        return lambda core: None
    from gateway.market_simulator import startup  # lazy: most starts do not need it

    inputs = startup.load_market_inputs(config, options.market, options.seed, options.replay)
    return partial(startup.start_market_simulator, inputs=inputs)


def _start_feed(
    config: Config, runtime: Runtime, host: str, message_log: MessageLog, stack: contextlib.ExitStack
) -> Feed | None:
    if (settings := config.file.feed) is None:
        return None
    from gateway.feed import feed  # lazy: most starts do not need it

    core = runtime.get_core(settings.exchange)
    return feed.Feed(core, settings, host, Transcript(core, feed.FEED_PORT, message_log).add_note, stack)


async def _run_server(config: Config, options: Options, stack: contextlib.ExitStack) -> None:
    stop = _create_stop_future(options.stop_with_stdin)
    tls = create_tls_context(config)
    start_market_simulator = _prepare_market_simulator(config, options)
    fix_socket = stack.enter_context(bind_listener(options.host, options.fix_port, "--fix-port"))
    secondary_socket, secondary_boe_socket = (
        None if port is None else stack.enter_context(bind_listener(options.host, port, flag))
        for port, flag in (
            (options.secondary_port, "--secondary-port"),
            (options.secondary_boe_port, "--secondary-boe-port"),
        )
    )
    http_socket = stack.enter_context(bind_listener(options.http_host, options.http_port, "--http-port"))
    if boe_socket := bind_boe_socket(config, options.host, options.boe_port, options.fix_port):
        stack.enter_context(boe_socket)
    elif secondary_boe_socket:
        raise InputError("--secondary-boe-port needs a BOE port in the configuration, or --boe-port")
    data_directory = stack.enter_context(contextlib.closing(DataDirectory(options.data)))
    journal = stack.enter_context(contextlib.closing(Journal(data_directory)))
    clock = journal.load("clock", Clock) or Clock()
    exchanges, identity = recover_exchanges(journal, config, clock.now())
    runtime = Runtime(config, exchanges, journal, clock)
    core = runtime.get_core(None)
    message_log, access = (
        MessageLog(options.log_level),
        _choose_access_policy(config, options, _is_loopback(fix_socket)),
    )
    ports = PortRegistry(config, core, identity.prefix, message_log, access, BoeSession)
    feed = _start_feed(config, runtime, options.host, message_log, stack)
    market = start_market_simulator(core)
    runtime.process_due_timers()

    is_http_loopback = _is_loopback(http_socket)
    generated_token = None if is_http_loopback or options.token else secrets.token_urlsafe(16)
    failover = stack.enter_context(contextlib.closing(Failover(journal)))
    app_state = AppState(core, ports, failover, market, feed)
    http_task = asyncio.create_task(
        serve_http(http_socket, app_state, options.token or generated_token, is_http_loopback)
    )
    listener = Listener(
        config.file.limits,
        tls,
        partial(Splitter, config.file.limits.max_message_bytes),
        partial(ConnectionHandler, ports),
        ports.unknown_client_transcript.add_note,
    )
    failover.add_protocol("fix", listener, fix_socket, secondary_socket)
    if boe_socket:
        boe_listener = create_boe_listener(ports, _is_loopback(boe_socket) or options.no_fix_password)
        failover.add_protocol("boe", boe_listener, boe_socket, secondary_boe_socket)
    background_tasks = [
        asyncio.create_task(ports.run_timers()),
        asyncio.create_task(run_write_behind_loop(journal.store, data_directory)),
    ]
    if feed:
        background_tasks.append(asyncio.create_task(feed.run()))
    if max_history_mb := get_history_limit_mb(config.file.limits.max_history_mb, data_directory.is_persistent):
        background_tasks.append(
            asyncio.create_task(Trimmer(journal, PortRetentionSource(ports), runtime, max_history_mb).run())
        )
    # Orders have no reference cycles and start-up objects live until exit, so the garbage collector can run rarely.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    gc.enable()
    generated_password = None if options.fix_password else access.default_password
    banner = _format_banner(
        config, _format_address(fix_socket), _format_address(http_socket), generated_token, generated_password
    )
    if boe_socket:
        banner += format_boe_banner(config, _format_address(boe_socket))
    print(escape_multiline_text(banner), file=sys.stderr, flush=True)
    flush_log()
    addresses = {"fix": fix_socket, "http": http_socket, "boe": boe_socket, "secondary": secondary_socket}
    addresses |= {"spin": feed.spin_socket, "gap": feed.gap_socket} if feed else {}
    addresses["secondary_boe"] = secondary_boe_socket
    ready_line = " ".join(f"{name}={_format_address(bound)}" for name, bound in addresses.items() if bound)
    failover.start()
    print(f"bulkport ready {ready_line}", flush=True)

    exit_futures: list[asyncio.Future[Any]] = [stop, core.failure, http_task, *background_tasks]
    await asyncio.wait(exit_futures, return_when=asyncio.FIRST_COMPLETED)
    for task in (http_task, *background_tasks):
        if task.done():
            task.result()
    failover.close()
    if not core.failure.done():
        await ports.shut_down()
    message_log.log_omitted_counts()
    for task in (http_task, *background_tasks):
        task.cancel()
    if core.failure.done():
        raise core.failure.result()


def serve(config: Config, options: Options) -> None:
    """Run the exchange server with `config` and `options` until it is stopped."""
    configure_logging(options.log_level)
    _increase_open_file_limit(config)
    with contextlib.ExitStack() as stack:
        uvloop.run(_run_server(config, options, stack))
