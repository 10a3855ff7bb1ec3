"""The rows of the CSV export of trades."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Final

from engine.prices import BUY, SELL, Side, format_price
from engine.quantities import format_quantity
from engine.series import get_multiplier, is_instrument_symbol
from engine.trading_day.calendar import MILLISECOND
from engine.venue import HOUSE
from fixspec import tags
from fixspec.codec import from_wire
from gateway.api.app_state import AppState, format_iso_time
from gateway.api.common import format_optional_price
from gateway.configuration.schema import EXTERNAL_EXCHANGE
from gateway.core.accounting.marks import get_nbbo
from gateway.core.accounting.records import HORIZON_SECONDS, Trade
from gateway.core.accounting.valuation import format_amount
from gateway.fix.fields import split_fields

_PARTY_COLUMNS = (
    *("efid", "port", "order_id", "client_id", "account", "strategy"),
    *("capacity", "liquidity", "quote_age_ms", "fee_code", "fee"),
)
COLUMNS: Final = (
    *("trade_id", "time", "series", "size", "price", "currency", "status", "nbbo_bid", "nbbo_offer"),
    *(f"{role}_{column}" for role in ("buyer", "seller") for column in _PARTY_COLUMNS),
    *(f"mark_{seconds}s" for seconds in HORIZON_SECONDS),
    *(f"buyer_markout_{seconds}s" for seconds in HORIZON_SECONDS),
    "exchange",
)
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:r?uary|ch|il|e|y|ust|t|tember|ober|ember)?"
# Text that a spreadsheet would evaluate or convert: a formula, a number other than a short integer, a date, a Boolean.
_CONVERTED_TEXT_PATTERN = re.compile(
    r"[\s=+\-@#'\uff1d\uff0b\uff0d\uff20].*"
    r"|(?![1-9]\d{0,10}$)(?=.*\d)[\d\s.,:/+\-%$()e]+(?:[ap]m?)?"
    rf"|(?=.*\d)[\d\s./-]*{_MONTH}[\d\s.,/-]*|true|false",
    re.IGNORECASE | re.DOTALL,
)


def escape_text(wire_text: str) -> str:
    """Return `wire_text` decoded, with a leading apostrophe if a spreadsheet would not keep it as text."""
    text = from_wire(wire_text)
    return f"'{text}" if _CONVERTED_TEXT_PATTERN.fullmatch(text) else text


def _build_party_cells(app_state: AppState, trade: Trade, side: Side) -> list[object]:
    party = next((party for party in trade.parties if party.side == side), None)
    if party is None:
        is_routed = trade.parties[0].fee_basis[2] == "routed"
        return ["(away)" if is_routed else HOUSE.efids[0], *[None] * (len(_PARTY_COLUMNS) - 1)]
    core = app_state.core.runtime.get_core(party.exchange)
    fee_table, state = core.config.fee_table, core.exchange.state
    capacity, _, liquidity = party.fee_basis
    return [
        escape_text(party.efid),
        escape_text(party.port),
        party.order_id,
        escape_text(party.client_id),
        escape_text(split_fields(party.echoed_fields).get(tags.Account, "")),
        party.strategy,
        capacity,
        liquidity,
        None if party.quoted_at is None else f"{(trade.time - party.quoted_at) / MILLISECOND:.3f}",
        None
        if is_instrument_symbol(trade.series)
        else escape_text(fee_table.get_code(state, trade.series, party.fee_basis)),
        format_amount(fee_table.compute_fees(state, trade.series, {party.fee_basis: trade.size})),
    ]


def _get_exchange_name(app_state: AppState, trade: Trade) -> str:
    """Return the name of the exchange on which `trade` was executed."""
    party = next((party for party in trade.parties if party.fee_basis[2] != "routed"), None)
    return escape_text(app_state.core.runtime.get_core(party.exchange).config.name) if party else EXTERNAL_EXCHANGE


def build_trade_row(app_state: AppState, trade: Trade) -> list[object]:
    """Return the cells of `trade`, in the order of COLUMNS."""
    marks = [mark for mark, _ in zip_longest(trade.marks, HORIZON_SECONDS)]
    unit_count = trade.size * get_multiplier(trade.series)
    return [
        trade.id,
        format_iso_time(trade.time),
        escape_text(trade.series),
        format_quantity(trade.size),
        format_price(trade.price),
        escape_text(app_state.core.ledger.tables.series_records[trade.position_series].currency),
        "busted" if not trade.size else "corrected" if trade.is_amended else "done",
        *map(format_optional_price, get_nbbo(trade.market)),
        *_build_party_cells(app_state, trade, BUY),
        *_build_party_cells(app_state, trade, SELL),
        *(None if mark is None else format_amount(mark) for mark in marks),
        *(None if mark is None else format_amount((mark - trade.price) * unit_count) for mark in marks),
        _get_exchange_name(app_state, trade),
    ]


def encode_rows(rows: Iterable[Sequence[object]]) -> str:
    """Return `rows` as CSV. Every cell is quoted, so that a spreadsheet that splits at semicolons keeps it whole."""
    output = io.StringIO()
    csv.writer(output, quoting=csv.QUOTE_ALL).writerows(rows)
    return output.getvalue()
