"""The `bulkport chaos` command."""

import math
import re
import secrets
import time
from contextlib import closing
from typing import Annotated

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
)
from bulkport.echo import echo
from fixspec.dialects import DEFAULT_DIALECT
from fixspec.shared.text_file import InputError

_DEFAULT_RUN_COUNT = 200
_MAX_SEED = 10**15
_MAX_JOBS = 64
_PROGRESS_INTERVAL_SECONDS = 5


def _select_seeds(first_seed: int, run_count: int, shard: str) -> range:
    """Return the seeds of the runs of `shard`, which is `I/N`, among `run_count` consecutive seeds from
    `first_seed`."""
    match = re.fullmatch(r"\s*([0-9]{1,6})\s*/\s*([0-9]{1,6})\s*", shard)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--shard {shard[:40]!r} should be I/N with I from 1 to N, such as 2/4")
    if not (seeds := range(first_seed, first_seed + run_count)[int(match[1]) - 1 :: int(match[2])]):
        raise InputError(f"--shard {shard} has none of the {run_count} runs; raise --runs, which counts all shards")
    return seeds


def chaos(
    comp_id: Annotated[str, Option(metavar="ID", help="Your client's SenderCompID.")],
    driver: Annotated[str, Option(metavar="COMMAND", help="A program that takes the instructions.")],
    seed: Annotated[
        int | None, Option(min=0, max=_MAX_SEED, metavar="N", help="The first run's seed. [default: random]")
    ] = None,
    runs: Annotated[
        int | None, Option(min=1, max=10**9, metavar="N", help=f"In all shards. [default: {_DEFAULT_RUN_COUNT}]")
    ] = None,
    minutes: Annotated[float | None, Option(metavar="N", help="Start runs for this long, in place of --runs.")] = None,
    jobs: Annotated[
        int, Option(min=1, max=_MAX_JOBS, metavar="N", help="Exchanges and driver processes to run at once.")
    ] = 1,
    shard: Annotated[str, Option(metavar="I/N", help="Play only the I-th of every N runs.")] = "1/1",
    report: ReportOption = None,
    baseline: BaselineOption = None,
    waivers: WaiversOption = None,
    meta: MetaOption = None,
    port_type: Annotated[
        str | None, Option(metavar="logical|bulk", help="Its port: bulk for a quoting engine. [default: logical]")
    ] = None,
    bulk_comp_id: Annotated[str | None, Option(metavar="ID", help="A second session, for quotes.")] = None,
    fix: Annotated[str | None, Option(metavar="VERSION", help=f"{FIX_HELP} [default: the port's, or 4.2]")] = None,
    dialect: Annotated[
        str | None, Option(metavar="NAME", help=f"{DIALECT_HELP} [default: the port's, or {DEFAULT_DIALECT}]")
    ] = None,
    dictionary: DictionaryOption = None,
    protocol: ProtocolOption = None,
    config: ConfigOption = None,
    venue: VenueOption = None,
    series: Annotated[
        list[str] | None, Option(metavar="SYMBOL", help="The series or instruments to trade. At most twice.")
    ] = None,
    timeout: Annotated[float, Option(metavar="SECONDS", help="For each step.")] = 10,
    host: Annotated[str | None, Option(help="The address for FIX. [default: 127.0.0.1]")] = None,
    fix_port: Annotated[
        int | None,
        Option(
            "--fix-port",
            "--boe-port",
            min=0,
            max=65535 - _MAX_JOBS,
            help="0 picks free ports. [default: 9878, 9879 for BOE, or 0 with --jobs]",
        ),
    ] = None,
) -> None:
    """Search for bugs in your own FIX or BOE client with random sequences of overlapping events."""
    from bulkport.certify.instruments import has_instruments
    from bulkport.chaos.jobs import JobOptions, JobSetup, iter_job_messages
    from bulkport.chaos.summary import SearchSummary
    from bulkport.cli.client_options import parse_exchange_options, validate_step_timeout
    from bulkport.cli.gate_options import begin_report
    from bulkport.cli.scenarios import load_exchange_summary
    from bulkport.report.output import prepare_report_directory, publish_report
    from bulkport.runner.signals import handle_first_signal

    gate_options = begin_report("chaos", report, baseline, waivers, meta)
    if runs and minutes is not None:
        raise InputError("give --runs or --minutes, and not both")
    if minutes is not None and not 0 < minutes < math.inf:
        raise InputError("--minutes should be above 0")
    validate_step_timeout(timeout)
    first_seed = secrets.randbelow(10**9) if seed is None else seed
    seeds = _select_seeds(first_seed, _MAX_SEED if minutes else runs or _DEFAULT_RUN_COUNT, shard)
    if has_instruments(series or ()) and config:  # the jobs edit a copy, whose errors would name the wrong file
        load_exchange_summary(config, None)
    exchange_options = parse_exchange_options(
        comp_id, port_type, bulk_comp_id, fix, dialect, config, venue, dictionary, protocol
    )
    fix_port = (exchange_options.default_port if jobs == 1 else 0) if fix_port is None else fix_port
    options = JobOptions(
        exchange_options, host, fix_port, series or (), driver, timeout, time.time() + 60 * (minutes or math.inf)
    )
    prepare_report_directory(report)
    echo(f"Seed {first_seed}", flush=True)
    summary, setup, progress_time = SearchSummary(), JobSetup({}, ""), time.monotonic()
    abort_error: InputError | KeyboardInterrupt | None = None
    with handle_first_signal():
        try:
            with closing(iter_job_messages(options, seeds, jobs)) as messages:
                for message in messages:
                    if isinstance(message, JobSetup):
                        setup = message
                    elif isinstance(message, str):
                        echo(message, flush=True)
                    else:
                        if summary.add_outcome(message) and message.failure:
                            verb = "Found" if message.failure.is_confirmed else "Could not repeat"
                            echo(f"{verb} {message.failure.cause_id}", flush=True)
                    if summary.run_counts and time.monotonic() > progress_time + _PROGRESS_INTERVAL_SECONDS:
                        progress_time = time.monotonic()
                        echo(summary.format_progress(), flush=True)
            summary.require_evidence()
        except (InputError, KeyboardInterrupt) as error:
            if not summary.run_counts:
                raise
            abort_error = error
        facts = setup.facts | {"Seed": str(first_seed)} | ({"Shard": shard} if seeds.step > 1 else {})
        abort_reason = (str(abort_error) or "the search was interrupted") if abort_error else None
        outcome = summary.build_report(
            f"Chaos search of {comp_id}", facts, report, setup.no_spreads_reason, abort_reason
        )
        if report:
            summary.write_scenarios(report)
        for failure in outcome.failures:
            echo("\n  - ".join([f"\n{failure.id}", *failure.steps]))
        echo()
        exit_status = publish_report(outcome, report, gate_options)
    raise abort_error or Exit(exit_status)


COMMANDS: Commands = (chaos,)
