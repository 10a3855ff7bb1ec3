"""Runs the search in worker processes, each with its own exchange and driver process."""

import multiprocessing
import tempfile
import time
from collections.abc import Generator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, wait
from pathlib import Path

from bulkport.certify import exchange_setup
from bulkport.certify.exchange_startup import ExchangeOptions, resolve_config, start_exchange
from bulkport.certify.instruments import has_instruments, write_instrument_config
from bulkport.certify.steps.spread_steps import find_spread_skip_reason, query_spread_support
from bulkport.chaos.generation import boe
from bulkport.chaos.harness import CASE_ID, Harness, Subject
from bulkport.chaos.playback.oracle import DriverState
from bulkport.chaos.search import RunOutcome, Search
from bulkport.errors import ExchangeError
from bulkport.external.client_context import ClientContext, ClientEnvironment, ClientPort
from bulkport.external.operators.driver import DriverOperator
from bulkport.runner.progress import Progress
from bulkport.runner.signals import handle_first_signal
from fixspec.shared.text_file import InputError


@dataclass(frozen=True)
class JobOptions:
    exchange: ExchangeOptions
    host: str | None
    fix_port: int
    series: Sequence[str]
    driver: str
    timeout: float
    end_time: float  # in seconds since the epoch; no run starts after it


@dataclass(frozen=True)
class JobSetup:
    """What a job found before its first run."""

    facts: dict[str, str]
    no_spreads_reason: str


type JobMessage = JobSetup | RunOutcome | str  # a string is a progress message


def _find_no_spreads_reason(harness: Harness, client_port: ClientPort) -> str:
    if client_port.is_boe:
        return "a BOE port takes no complex orders"
    if has_instruments(harness.series):
        return "the series are not options"
    client_port.no_strategies_reason = exchange_setup.probe_strategy_support(
        harness.environment.exchange, harness.series
    )
    context = ClientContext(harness.environment, client_port, CASE_ID)
    return find_spread_skip_reason(client_port) or query_spread_support(context)


def _search_seeds(options: JobOptions, seeds: range, connection: Connection, stack: ExitStack) -> None:
    operator = DriverOperator(options.driver, options.timeout)
    exchange_options = resolve_config(options.exchange, stack)
    if exchange_options.config and has_instruments(options.series):
        config_path = write_instrument_config(exchange_options.config, options.series, stack)
        exchange_options = replace(exchange_options, config=config_path)
    exchange = start_exchange(exchange_options, stack, options.host, options.fix_port)
    stack.callback(operator.close)
    client_ports = exchange_setup.find_client_ports(
        exchange, options.exchange.port_types, options.exchange.fix, options.exchange.dialect, options.exchange.is_boe
    )
    series = exchange_setup.select_series(exchange, options.series, [port.comp_id for port in client_ports])
    environment = ClientEnvironment(exchange, (exchange.host, exchange.fix_port), operator, options.timeout, Progress())
    scratch_path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bulkport-chaos-"))) / "run.yaml"
    harness = Harness(environment, series, options.exchange.config, scratch_path, DriverState())
    subjects = [Subject("quotes" if port.is_bulk else "orders", port) for port in client_ports]
    no_spreads_reason = "" if client_ports[0].is_bulk else _find_no_spreads_reason(harness, client_ports[0])
    if not (no_spreads_reason or client_ports[0].is_bulk):
        subjects.append(Subject("spreads", client_ports[0]))
    ports_text = ", ".join(f"{port.comp_id} ({port.port_type}, {port.dialect_spec})" for port in client_ports)
    facts = {"Venue": exchange.venue, "Ports": ports_text, "Series": ", ".join(series)}
    facts |= {"Not generated": boe.LEFT_OUT_TEXT} if options.exchange.is_boe else {}
    connection.send(JobSetup(facts, no_spreads_reason))
    search = Search(harness, subjects, connection.send)
    for seed in seeds:
        connection.send(search.play_run(seed))
        if time.time() > options.end_time:
            break


def _run_job(options: JobOptions, seeds: range, connection: Connection) -> None:
    """Play the runs of `seeds`, and send each JobMessage, or the error that ends the job, through `connection`."""
    with suppress(KeyboardInterrupt, BrokenPipeError), handle_first_signal(), ExitStack() as stack:
        try:
            _search_seeds(options, seeds, connection, stack)
        except (ExchangeError, InputError) as error:
            connection.send(InputError(str(error)))


def iter_job_messages(options: JobOptions, seeds: range, job_count: int) -> Generator[JobMessage]:
    """Divide `seeds` among `job_count` processes, and yield their messages as they come. Raise InputError if a job
    cannot go on. With a TCP port in `options`, the jobs listen on consecutive ports from it."""
    context, process_by_connection = multiprocessing.get_context("spawn"), {}
    try:
        for index in range(min(job_count, len(seeds))):
            receiver, sender = context.Pipe(duplex=False)
            job_options = replace(options, fix_port=options.fix_port and options.fix_port + index)
            process = context.Process(target=_run_job, args=(job_options, seeds[index::job_count], sender))
            with sender:
                process.start()
            process_by_connection[receiver] = process
        while process_by_connection:
            ready_receivers = wait(process_by_connection)
            for receiver in [receiver for receiver in process_by_connection if receiver in ready_receivers]:
                try:
                    message = receiver.recv()
                except EOFError:
                    (process := process_by_connection.pop(receiver)).join()
                    if process.exitcode:
                        raise InputError(f"a job's process ended with status {process.exitcode}") from None
                    continue
                if isinstance(message, InputError):
                    raise message
                yield message
    finally:
        for receiver, process in process_by_connection.items():
            receiver.close()
            process.terminate()
        for process in process_by_connection.values():
            process.join()
