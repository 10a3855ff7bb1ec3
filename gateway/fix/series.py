"""Decodes the option series or other instrument that a request identifies."""

import re
from datetime import date
from functools import lru_cache

from engine.instruments import is_option_like
from engine.prices import DOLLAR, format_price, parse_price
from engine.series import (
    SERIES_EXAMPLE,
    build_osi_symbol,
    get_expiry,
    get_root,
    get_strike,
    is_call,
    is_instrument_symbol,
    is_osi_symbol,
)
from fixspec import tags
from gateway.fix.codes import SecurityType
from gateway.fix.fields import DecodeError, Fields, UnknownSeriesError, decode_price, split_fields

SERIES_TAGS = (
    tags.Symbol,
    tags.SecurityType,
    tags.MaturityMonthYear,
    tags.MaturityDay,
    tags.MaturityDate,
    tags.PutOrCall,
    tags.StrikePrice,
    tags.CFICode,
    tags.SecurityID,
    tags.SecurityIDSource,
    tags.SymbolSfx,
    tags.ContractMultiplier,
    tags.SecurityExchange,
)
_PUT, _CALL = "01"  # PutOrCall
_OPTION_TYPES = (SecurityType.OPTION, SecurityType.MULTILEG)
_OTHER_OPTION_TYPES = ("OOF", "OOP", "OOC", "FOP")  # options on futures, physicals and combinations
_FUTURE = "FUT"
NO_SYMBOL = "[N/A]"  # FIX's value for a Symbol that does not apply
_COMPONENT_TAGS = frozenset(
    {tags.MaturityMonthYear, tags.MaturityDay, tags.MaturityDate, tags.PutOrCall, tags.StrikePrice, tags.CFICode}
)


def _decode_expiry(fields: Fields) -> date:
    month, day = fields.get(tags.MaturityMonthYear, ""), fields.get(tags.MaturityDay)
    if month[6:7] == "w" and tags.MaturityDate in fields:  # a week code, which MaturityDate makes exact
        month = month[:6]
    maturity_text = month if len(month) == 8 or day is None else month + day.zfill(2)
    text = fields.get(tags.MaturityDate, maturity_text)
    if not re.fullmatch("[0-9]{8}", text):
        raise ValueError("it needs MaturityDate(541), or MaturityMonthYear(200) and MaturityDay(205)")
    if not text.startswith(maturity_text) or int(day or text[6:]) != int(text[6:]):
        raise ValueError("its maturity fields disagree")
    return date(int(text[:4]), int(text[4:6]), int(text[6:]))


def _decode_put_or_call(fields: Fields) -> str:
    rights = {{_PUT: "P", _CALL: "C"}.get(fields[tags.PutOrCall], "?")} if tags.PutOrCall in fields else set()
    if (cfi := fields.get(tags.CFICode, "")).startswith(("OC", "OP")):
        rights.add(cfi[1])
    if rights not in ({"C"}, {"P"}):
        raise ValueError("it needs PutOrCall(201), 0 or 1, and a CFICode(461) that agrees if it has one")
    return rights.pop()


def _get_series_component_fields(symbol: str) -> Fields:
    expiry = f"{get_expiry(symbol):%Y%m%d}"
    return {
        tags.MaturityMonthYear: expiry[:6],
        tags.MaturityDay: expiry[6:],
        tags.PutOrCall: _CALL if is_call(symbol) else _PUT,
        tags.StrikePrice: format_price(get_strike(symbol)),
    }


def _has_option_fields(fields: Fields) -> bool:
    """Return True if the fields other than the symbol describe an option. SecurityType(167) decides if it is present.
    Otherwise a strike does, then CFICode(461), then any other part of a series."""
    if (security_type := fields.get(tags.SecurityType)) is not None:
        has_strike = decode_price(fields.get(tags.StrikePrice, "0")) != 0
        return security_type in _OPTION_TYPES or (has_strike and security_type in _OTHER_OPTION_TYPES)
    if tags.CFICode in fields and tags.StrikePrice not in fields:
        return fields[tags.CFICode].startswith("O")
    return not _COMPONENT_TAGS.isdisjoint(fields)


def _build_instrument_symbol(symbol: str, fields: Fields) -> str:
    """INST-1: return the exchange's symbol for the instrument that `symbol` and `fields` specify. It includes any
    SymbolSfx(65), as in BRK.B, and the month of a future whose `symbol` has none, as in ES.202512."""
    security_id = fields.get(tags.SecurityID, symbol).replace(" ", "")
    is_mistyped_option = security_id.startswith(symbol) and is_option_like(security_id)  # the engine rejects it
    if symbol == NO_SYMBOL or not symbol or is_mistyped_option:
        return security_id
    is_future = fields.get(tags.SecurityType) == _FUTURE or fields.get(tags.CFICode, "").startswith("F")
    maturity = fields.get(tags.MaturityMonthYear) or fields.get(tags.MaturityDate, "")
    month = maturity[:6] if is_future and not symbol[-1].isdigit() else ""
    return ".".join(filter(None, (symbol, fields.get(tags.SymbolSfx, "").replace(" ", ""), month)))


def _validate_security_type(fields: Fields) -> None:
    """Raise UnknownSeriesError if the SecurityType(167) or ContractMultiplier(231) in `fields`, which specify a series,
    is not that of a listed option."""
    if (security_type := fields.get(tags.SecurityType, SecurityType.OPTION)) not in _OPTION_TYPES:
        raise UnknownSeriesError(f"SecurityType(167) {security_type[:20]} is not an option; {SERIES_EXAMPLE}")
    if decode_price(multiplier := fields.get(tags.ContractMultiplier, "100")) != 100 * DOLLAR:
        raise UnknownSeriesError(f"ContractMultiplier(231) is {multiplier[:20]}, and every series here has 100")


def _select_symbol(fields: Fields) -> str:
    """Return SecurityID(48) from `fields` if the value is an OSI symbol, or else Symbol(55). Any other SecurityID is a
    client-defined identifier."""
    symbol, security_id = (fields.get(tag, "").replace(" ", "") for tag in (tags.Symbol, tags.SecurityID))
    if not is_osi_symbol(security_id):
        return symbol
    if symbol != security_id and is_osi_symbol(symbol):
        raise UnknownSeriesError("the series cannot be read: its Symbol(55) and SecurityID(48) disagree")
    return security_id


def decode_symbol(fields: Fields) -> str:
    """Return the OSI symbol that `fields` specify, either in full or as a root and components, or else the root or the
    symbol of another instrument. The engine validates that the symbol is listed."""
    symbol = _select_symbol(fields)
    if is_instrument_symbol(symbol) and not _has_option_fields(fields):
        return _build_instrument_symbol(symbol, fields)
    _validate_security_type(fields)
    if _COMPONENT_TAGS.isdisjoint(fields):
        return symbol
    is_full_symbol = len(symbol) > 15
    try:
        root, components = (
            (get_root(symbol), _get_series_component_fields(symbol) | fields) if is_full_symbol else (symbol, fields)
        )
        if tags.StrikePrice not in components:
            raise ValueError("it needs StrikePrice(202)")
        decoded_symbol = build_osi_symbol(
            root, _decode_expiry(components), _decode_put_or_call(components), parse_price(components[tags.StrikePrice])
        )
        if is_full_symbol and decoded_symbol != symbol:
            raise ValueError("its OSI symbol and its other fields disagree")
    except ValueError as error:
        raise UnknownSeriesError(f"the series cannot be read: {error}") from None
    return decoded_symbol


def decode_tradable_symbol(fields: Fields) -> str:
    """Return the symbol that `fields` specify for a new order, quote or leg. INST-1: raise UnknownSeriesError if they
    specify an option by its root alone, which would otherwise trade the stock."""
    symbol = decode_symbol(fields)
    if fields.get(tags.SecurityType) == SecurityType.OPTION and is_instrument_symbol(symbol):
        raise UnknownSeriesError(f"series {symbol[:80] or '(none)'} is not listed, and is no option; {SERIES_EXAMPLE}")
    return symbol


@lru_cache(maxsize=131_072)
def _decode_symbol_cached(series_text: str) -> str:
    return decode_tradable_symbol(split_fields(series_text))


def decode_symbol_text(series_text: str) -> str:
    """Return the symbol for `series_text`, the encoded series fields. See `decode_tradable_symbol`."""
    return (_decode_symbol_cached if len(series_text) < 120 else _decode_symbol_cached.__wrapped__)(series_text)


def is_symbol_prefix(symbol: str, order_symbol: str) -> bool:
    """Return True if `symbol` is absent, is the root of `order_symbol`, or lacks only its suffix or month."""
    return symbol in ("", NO_SYMBOL, get_root(order_symbol)) or order_symbol.startswith(f"{symbol}.")


def encode_series_fields(fields: Fields) -> str:
    """Return the series fields in `fields`, encoded with their received values."""
    return "".join([f"{tag}={fields[tag]}\x01" for tag in SERIES_TAGS if tag in fields])


def decode_symbol_or_root(fields: Fields) -> str:
    """Return the result of `decode_symbol` for `fields`, from the cache if they specify a tradable symbol."""
    try:
        return decode_symbol_text(encode_series_fields(fields))
    except UnknownSeriesError:
        return decode_symbol(fields)


def has_series_identifier(fields: Fields) -> bool:
    """Return True if `fields` identify an option series, and False if `fields` specify only a root."""
    if is_osi_symbol(fields.get(tags.SecurityID, "").replace(" ", "")):
        return True
    return tags.Symbol in fields and (len(fields[tags.Symbol]) > 6 or not _COMPONENT_TAGS.isdisjoint(fields))


def decode_expected_symbol(fields: Fields, order_symbol: str) -> str | None:
    """Return the series or root that the request's `fields` specify for an order in `order_symbol`, or None if they
    specify neither. The series components may be incomplete."""
    try:
        claimed = decode_symbol_or_root(fields)
    except DecodeError:
        claimed = fields.get(tags.Symbol, "").replace(" ", "")
        if claimed in ("", NO_SYMBOL, order_symbol, get_root(order_symbol)):
            try:
                return decode_symbol(fields | {tags.Symbol: order_symbol})
            except DecodeError:
                return "the series that this request's fields describe"
    return None if is_symbol_prefix(claimed, order_symbol) else claimed
