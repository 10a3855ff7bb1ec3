"""`bulkport bench` on a BOE port, whose session ids, rate limit and symbols come from the control API."""

import secrets
from contextlib import closing
from typing import NamedTuple

from bulkport.bench import boe
from bulkport.bench.flows import Increments
from bulkport.bench.load import RATE_LIMIT_FRACTION, Measurement
from bulkport.exchange import Exchange
from fixspec.shared.text_file import InputError


class BoeBenchOptions(NamedTuple):
    port_name: str
    password: str | None
    series: list[str]
    message_count: int
    seed: int
    increments: Increments
    rate: float | None


def measure_boe_flow(exchange: Exchange, is_quote_flow: bool, options: BoeBenchOptions) -> Measurement:
    """Send the quote flow if `is_quote_flow`, or else the order flow, to a BOE port of `exchange`, and return the
    measurement."""
    port = exchange.boe_control.fetch_port(options.port_name)
    rate_limit, address = port["max_messages_per_second"], (exchange.host, exchange.boe_port or 0)
    try:
        symbols = exchange.boe_control.load_symbols(options.series)
        arguments = symbols, options.message_count, options.seed, f"{secrets.token_hex(2)}-"
        if is_quote_flow:
            flow = boe.build_quote_flow(*arguments, options.increments)
        else:
            flow = boe.build_order_flow(*arguments, port["capacity"], options.increments)
        generator = boe.BoeLoadGenerator(address, port["session_id"], port["session_sub_id"], options.password)
    except ValueError as error:
        raise InputError(str(error)) from None
    with closing(generator):
        return generator.run_flow(flow, options.rate, max_rate=rate_limit and RATE_LIMIT_FRACTION * rate_limit)
