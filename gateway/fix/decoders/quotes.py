"""Decodes MassQuote and QuoteCancel to commands."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from engine.commands import BulkMessage, CancelQuotes, QuoteEntry
from engine.series import get_root, is_instrument_symbol
from engine.state import State
from fixspec import tags
from fixspec.codec import parse_unsigned_int
from fixspec.field_values import TimeInForce
from fixspec.validation.index_map import GroupEntry, IndexMap
from gateway.fix.decoders.request_decoder import RequestDecoder
from gateway.fix.decoders.terms import decode_instructions
from gateway.fix.fields import DecodeError, Fields, decode_price, decode_quantity
from gateway.fix.request import Request
from gateway.fix.series import NO_SYMBOL, SERIES_TAGS, decode_symbol, decode_symbol_text

_ENTRY_TAGS = (tags.QuoteEntryID, tags.BidPx, tags.OfferPx, tags.BidSize, tags.OfferSize)
_SERIES_TAG_SET = frozenset(SERIES_TAGS)
_ABSENT = -1  # the index of the None that follows a message's values
_CANCEL_FOR_SYMBOLS, _CANCEL_FOR_UNDERLYING, _CANCEL_ALL = 1, 3, 4  # QuoteCancelType
_ValueGetter = Callable[[Sequence[str | None]], Any]


class QuoteSet(NamedTuple):
    id: str
    root: str | None
    entries: list[str]  # each entry's encoded id and series, to echo in the acknowledgement


class MassQuote(NamedTuple):
    command: BulkMessage
    fields: Fields
    sets: list[QuoteSet]


class _EntryReader(NamedTuple):
    get_terms: _ValueGetter  # of _ENTRY_TAGS
    series_format: str  # for `%`
    get_series_values: _ValueGetter


class _SetReader(NamedTuple):
    get_id_and_root: _ValueGetter
    entry_readers: list[_EntryReader]


_set_readers: WeakKeyDictionary[IndexMap, list[_SetReader]] = WeakKeyDictionary()  # by a MassQuote's tag sequence


def _compile_entry_reader(entry_index_map: IndexMap, root_index: int) -> _EntryReader:
    """Return the field getters for a quote entry, built from `entry_index_map`. `root_index` is the index of the quote
    set's UnderlyingSymbol(311), which is the default for the entry's Symbol(55)."""
    series_indexes = {} if root_index == _ABSENT else {tags.Symbol: root_index}
    series_indexes |= {tag: index for tag, index in entry_index_map.indexes.items() if tag in _SERIES_TAG_SET}
    return _EntryReader(
        itemgetter(*[entry_index_map.indexes.get(tag, _ABSENT) for tag in _ENTRY_TAGS]),
        "".join([f"{tag}=%s\x01" for tag in series_indexes]),
        itemgetter(*series_indexes.values()) if series_indexes else lambda values: (),
    )


def _compile_set_reader(set_index_map: IndexMap) -> _SetReader:
    root_index = set_index_map.indexes.get(tags.UnderlyingSymbol, _ABSENT)
    return _SetReader(
        itemgetter(set_index_map.indexes[tags.QuoteSetID], root_index),
        [_compile_entry_reader(entry, root_index) for entry in set_index_map.groups.get(tags.NoQuoteEntries, ())],
    )


def _decode_quote_sets(request: Request, entries: list[QuoteEntry], echo_fields: str) -> list[QuoteSet]:
    """Append the quote entries of `request` to `entries`, each with `echo_fields`, and return the request's quote
    sets."""
    if (set_readers := _set_readers.get(request.index_map)) is None:
        set_maps = request.index_map.groups[tags.NoQuoteSets]
        set_readers = _set_readers[request.index_map] = list(map(_compile_set_reader, set_maps))
    values, quote_sets = (*request.values, None), []
    for get_id_and_root, entry_readers in set_readers:
        echoed_entries = []
        for get_terms, series_format, get_series_values in entry_readers:
            entry_id, bid, offer, bid_size, offer_size = get_terms(values)
            series = series_format % get_series_values(values)
            try:
                symbol = decode_symbol_text(series)
            except DecodeError as error:
                symbol = f"({error.reason.message.partition(';')[0].rpartition(': ')[2]})"
            entries.append(
                QuoteEntry(
                    entry_id,
                    symbol,
                    None if bid is None else decode_price(bid),
                    None if bid_size is None else decode_quantity(bid_size),
                    None if offer is None else decode_price(offer),
                    None if offer_size is None else decode_quantity(offer_size),
                    echo_fields + series,
                )
            )
            echoed_entries.append(f"{tags.QuoteEntryID}={entry_id}\x01{series}")
        set_id, root = get_id_and_root(values)
        quote_sets.append(QuoteSet(set_id, root, echoed_entries))
    return quote_sets


def _apply_default_sizes(fields: Fields, entries: list[QuoteEntry]) -> None:
    bid_size, offer_size = (fields.get(tag) for tag in (tags.DefBidSize, tags.DefOfferSize))
    for entry in entries:
        if bid_size and entry.bid is not None and entry.bid_size is None:
            entry.bid_size = decode_quantity(bid_size)
        if offer_size and entry.offer is not None and entry.offer_size is None:
            entry.offer_size = decode_quantity(offer_size)


def decode_mass_quote(timestamp: int, decoder: RequestDecoder, request: Request) -> MassQuote:
    fields, echo_codec = request.fields, decoder.echo_codec
    command, quote_sets = BulkMessage(timestamp, decoder.port_name, fields[tags.QuoteID], []), []
    time_in_force = fields.get(tags.TimeInForce, TimeInForce.DAY)
    command.is_ioc = time_in_force == TimeInForce.IMMEDIATE_OR_CANCEL
    command.day_limit = (command.is_ioc or time_in_force == TimeInForce.DAY) and tags.ExecInst not in fields
    try:
        decoder.validate_request(request)
        decode_instructions(command, decoder, fields)
        command.risk_reset = decoder.decode_risk_reset(fields)
        echo_fields = (
            "" if echo_codec.non_symbol_tags.isdisjoint(fields) else echo_codec.extract_non_series_fields(fields)
        )
        if tags.NoQuoteSets not in fields:
            raise DecodeError("it holds no quotes: give NoQuoteSets(296)", "FIX-2")
        quote_sets = _decode_quote_sets(request, command.entries, echo_fields)
        if tags.DefBidSize in fields or tags.DefOfferSize in fields:
            _apply_default_sizes(fields, command.entries)
    except DecodeError as error:
        command.reject_reason = error.reason
    return MassQuote(command, fields, quote_sets)


def _list_option_roots(entry: GroupEntry) -> list[str]:
    """Return the option roots in the UnderlyingSymbol(311) fields of the QuoteCancel `entry`, or the root of its
    Symbol(55) if there are none."""
    underlyings = (entry, *entry.get_entries(tags.NoUnderlyings))
    names = [name for underlying in underlyings if (name := underlying.fields.get(tags.UnderlyingSymbol))]
    names = names or [entry.fields.get(tags.Symbol, "").replace(" ", "")]
    return list(map(get_root, names))


def _is_series_match(fields: Fields, symbol: str) -> bool:
    """Return True if each series field in `fields` is consistent with the OSI `symbol`."""
    try:
        return decode_symbol(fields | {tags.Symbol: symbol}) == symbol
    except DecodeError:
        return False


def _decode_symbol_scope(command: CancelQuotes, entries: list[GroupEntry], state: State) -> None:
    """Set `command.symbols` and `command.roots` from the QuoteCancel `entries`. An entry may specify a series, a root,
    or a root and some series fields, such as the maturity, which are matched against the series of `state`."""
    symbols, roots, series_by_root = [], [], state.series_by_root
    for entry in entries:
        try:
            symbol = decode_symbol(entry.fields)
        except DecodeError:
            candidates = series_by_root.get(entry.fields.get(tags.Symbol, ""), ())
            if not (matching_symbols := [symbol for symbol in candidates if _is_series_match(entry.fields, symbol)]):
                raise
            symbols += matching_symbols
            continue
        if not is_instrument_symbol(symbol):
            symbols.append(symbol)
        else:
            roots += _list_option_roots(entry) if symbol in ("", NO_SYMBOL) else [symbol]
    command.roots = roots or None
    if symbols:  # the engine then only checks that `roots` are listed
        command.symbols = symbols + [symbol for root in roots for symbol in series_by_root.get(root, ())]
        command.symbols += [root for root in roots if root in state.instruments]


def decode_quote_cancel(timestamp: int, decoder: RequestDecoder, request: Request) -> CancelQuotes:
    fields, command = request.fields, CancelQuotes(timestamp, decoder.port_name)
    cancel_type = parse_unsigned_int(fields[tags.QuoteCancelType])
    entries = [GroupEntry({tags.Symbol: fields[tags.Symbol]}, {})] if tags.Symbol in fields else []
    entries += request.get_entries(tags.NoQuoteEntries)
    try:
        command.efid = decoder.decode_efid(fields)
        if cancel_type not in (_CANCEL_FOR_SYMBOLS, _CANCEL_FOR_UNDERLYING, _CANCEL_ALL):
            actual = fields[tags.QuoteCancelType][:20]
            raise DecodeError(f"QuoteCancelType(298) {actual} is not supported; use 1, 3 or 4")
        if cancel_type != _CANCEL_ALL and not entries:
            raise DecodeError("it names no series or root: give Symbol(55) in NoQuoteEntries(295)", "BULK-9")
        if cancel_type == _CANCEL_FOR_SYMBOLS:
            _decode_symbol_scope(command, entries, decoder.venue.core.exchange.state)
        elif cancel_type == _CANCEL_FOR_UNDERLYING:
            command.roots = [root for entry in entries for root in _list_option_roots(entry)]
    except DecodeError as error:
        command.reject_reason = error.reason
    return command
