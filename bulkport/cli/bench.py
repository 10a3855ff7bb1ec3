"""The `bulkport bench` command."""

import json
import math
import re
import secrets
from collections.abc import Callable
from contextlib import closing
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Exit, Option

from bulkport.cli.options import (
    DEFAULT_API,
    DEFAULT_CONNECT,
    DIALECT_HELP,
    FIX_HELP,
    BoeApiOption,
    Commands,
    ConsumeQueuedOption,
    DictionaryOption,
    PasswordOption,
    ProtocolOption,
    TokenOption,
    parse_connect_option,
    resolve_dialect_options,
    validate_protocol_options,
)
from bulkport.echo import echo
from fixspec.dialects import DEFAULT_DIALECT, get_port_defaults
from fixspec.shared.text_file import InputError

if TYPE_CHECKING:
    from bulkport.bench.load import Measurement

_MAX_SIDES = 10_000_000


def _build_metrics(measurement: Measurement) -> dict[str, object]:
    return {
        "flow": measurement.flow.name,
        "messages": len(measurement.latencies),
        "offered_per_second": measurement.rate,
        **({"ceiling_per_second": measurement.max_rate} if measurement.max_rate else {}),
        "messages_per_second": round(measurement.messages_per_second),
        "sides_per_second": round(measurement.messages_per_second * measurement.flow.units_per_message),
        **{
            f"{name}_us": round(measurement.get_latency_percentile(quantile) * 1e6)
            for name, quantile in (("p50", 0.5), ("p99", 0.99), ("p99.9", 0.999))
        },
        "generator_was_the_limit": measurement.is_generator_bound,
        "problems": measurement.problems,
    }


def _format_measurement(measurement: Measurement) -> str:
    metrics = _build_metrics(measurement)
    sides = f" ({metrics['sides_per_second']:,} quote sides)" if measurement.flow.name == "quotes" else ""
    offered = (
        f"{measurement.rate:,.0f} a second"
        if measurement.rate
        else "as fast as it responded; give --rate to measure latency"
    )
    lines = [
        f"flow        {measurement.flow.name}: {len(measurement.latencies):,} "
        f"of {len(measurement.flow.requests):,} messages answered",
        f"offered     {offered}",
        f"throughput  {metrics['messages_per_second']:,} messages{sides} a second",
    ]
    if measurement.rate:
        lines.append(
            "latency     " + "  ".join(f"{name} {metrics[f'{name}_us']:,} us" for name in ("p50", "p99", "p99.9"))
        )
        if (
            measurement.messages_per_second < 0.95 * measurement.rate
            and not measurement.is_generator_bound
            and not measurement.problems
        ):
            lines.append("NOTE        the acceptor fell behind the offered rate, so latency is mostly queueing")
    if measurement.max_rate:
        lines.append(
            f"NOTE        limited to {measurement.max_rate:,.0f} a second, under the dialect's limit; see --rate"
        )
    if measurement.is_generator_bound:
        lines.append("NOTE        the generator itself was the limit, so the acceptor may be quicker than this")
    return "\n".join([*lines, *(f"FAILED      {problem}" for problem in measurement.problems)])


def _parse_increment(flag: str, text: str) -> Decimal:
    if not (re.fullmatch(r"[0-9]{1,9}(\.[0-9]{1,12})?", text) and Decimal(text)):
        raise InputError(f"{flag} should be a number above 0, such as 0.01")
    return Decimal(text)


def bench(
    flow: Annotated[
        Literal["orders", "quotes"], Option(help="Adds, cancels and crosses, or bulk messages.")
    ] = "orders",
    connect: Annotated[str, Option(metavar="HOST:PORT", help="The acceptor.")] = DEFAULT_CONNECT,
    comp_id: Annotated[str | None, Option(help="[default: CUST for orders, ALPHBULK for quotes]")] = None,
    target_comp_id: str = "EXCH",
    fix: Annotated[str | None, Option(metavar="VERSION", help=f"{FIX_HELP} [default: 4.2]")] = None,
    dialect: Annotated[
        str | None,
        Option(metavar="NAME", help=f"{DIALECT_HELP} An open port is standard. [default: {DEFAULT_DIALECT}]"),
    ] = None,
    dictionary: DictionaryOption = None,
    protocol: ProtocolOption = None,
    api: BoeApiOption = DEFAULT_API,
    token: TokenOption = None,
    password: PasswordOption = None,
    consume_queued: ConsumeQueuedOption = False,
    messages: Annotated[int | None, Option(min=2, help="[default: 50,000 orders or 2,500 bulk messages]")] = None,
    rate: Annotated[
        float | None, Option(min=1, max=1e7, help="Messages a second. [default: as fast as it responds]")
    ] = None,
    series: Annotated[int, Option(min=1, max=100_000, help="How many series of --root to use.")] = 1000,
    root: Annotated[str, Option(help="A class with list_on_demand, as the demo exchange's ZVZZT.")] = "ZVZZT",
    series_file: Annotated[Path | None, Option(metavar="FILE", help="A CSV of series to use instead.")] = None,
    symbol: Annotated[
        list[str] | None, Option(metavar="NAME", help="A stock or other instrument to use instead. Repeatable.")
    ] = None,
    tick_size: Annotated[str, Option(metavar="NUMBER", help="Prices are multiples of it.")] = "0.05",
    lot_size: Annotated[str, Option(metavar="NUMBER", help="Sizes are multiples of it.")] = "1",
    seed: int = 1,
    ack_only: Annotated[bool, Option("--ack-only", help="The acceptor does no matching: expect no fills.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the measurements as JSON.")] = False,
) -> None:
    """Load-test a running exchange, or any FIX acceptor, with the orders or quotes that --flow selects, and verify the
    responses."""
    from bulkport.bench import flows
    from bulkport.bench.boe_run import BoeBenchOptions, measure_boe_flow
    from bulkport.bench.load import RATE_LIMIT_FRACTION, LoadGenerator, Target
    from bulkport.exchange import Exchange
    from gateway.configuration.csv_files.series import read_series

    fix_options = {"--fix": fix, "--dialect": dialect, "--dictionary": dictionary, "--symbol": symbol}
    validate_protocol_options(protocol, fix_options | {"--connect": connect != DEFAULT_CONNECT})
    address, is_quote_flow = parse_connect_option(connect), flow == "quotes"
    dialect, fix = resolve_dialect_options(dialect, dictionary, fix)
    dialect, fix = dialect or DEFAULT_DIALECT, fix or "4.2"
    sender, count = (
        comp_id or ("ALPHBULK" if is_quote_flow else "CUST"),
        messages or (2500 if is_quote_flow else 50_000),
    )
    if not all(name.isascii() and name.isprintable() for name in (sender, target_comp_id, root)):
        raise InputError("--comp-id, --target-comp-id and --root must be plain ASCII")
    if password is not None and not (password and password.isprintable()):
        raise InputError("--password should be one or more printable characters")
    if rate is not None and math.isnan(rate):
        raise InputError("--rate should be a number from 1 to 10,000,000")
    if count * (2 * flows.ENTRIES_PER_MESSAGE if is_quote_flow else 2) > _MAX_SIDES:
        raise InputError(
            "a flow is generated in memory first, so it is at most 5,000,000 orders or 250,000 bulk messages"
        )
    if symbol and (series_file or not all(name.isascii() and name.isprintable() for name in symbol)):
        raise InputError("--symbol must be plain ASCII, and cannot be combined with --series-file")
    symbols = symbol or (read_series(series_file) if series_file else flows.generate_series(root, series))
    increments = flows.Increments(_parse_increment("--tick-size", tick_size), _parse_increment("--lot-size", lot_size))
    rate_limit = get_port_defaults(dialect, fix).get("max_messages_per_second")
    max_rate = RATE_LIMIT_FRACTION * rate_limit if isinstance(rate_limit, int) else None
    target = Target(*address, sender, target_comp_id, fix, dialect, password, consume_queued)

    def measure_flow(build_flow: Callable[..., flows.Flow]) -> Measurement:
        message_flow = build_flow(
            symbols, count, seed, f"{secrets.token_hex(2)}-", target.dialect, increments=increments
        )
        with closing(LoadGenerator(target)) as generator:
            return generator.run_flow(message_flow, rate, max_rate=max_rate)

    if protocol == "boe":
        options = BoeBenchOptions(sender, password, symbols, count, seed, increments, rate)
        result = measure_boe_flow(Exchange.attach(api, token), is_quote_flow, options)
    else:
        result = measure_flow(flows.build_quote_flow if is_quote_flow else flows.build_order_flow)
    if (
        is_quote_flow and protocol != "boe" and any("[BULK-1]" in problem for problem in result.problems)
    ):  # the venue allows fewer sides
        result = measure_flow(partial(flows.build_quote_flow, entry_count=flows.REDUCED_ENTRIES_PER_MESSAGE))
    if not result.problems and result.filled_contracts != (
        expected := 0 if ack_only else result.flow.expected_contracts
    ):
        hint = "is someone else trading these series, or does the acceptor only acknowledge (--ack-only)?"
        result.problems.append(f"fills add up to {result.filled_contracts:,} contracts, not {expected:,}; {hint}")
    echo(json.dumps(_build_metrics(result)) if as_json else _format_measurement(result))
    raise Exit(1 if result.problems else 0)


COMMANDS: Commands = (bench,)
