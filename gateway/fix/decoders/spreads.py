"""Decodes NewOrderMultileg, MultilegOrderCancelReplace and strategy definition requests to commands."""

import re

from engine.commands import NewComplexOrder, Replace, StrategyRequest
from engine.order import Leg, Order
from engine.prices import BUY
from engine.series import get_root, is_instrument_symbol, is_strategy_symbol
from fixspec import tags
from fixspec.dialect import Dialect
from fixspec.names import format_tag
from gateway.fix import codes
from gateway.fix.codes import RoutingInst, SecurityType
from gateway.fix.decoders import orders
from gateway.fix.decoders.request_decoder import RequestDecoder
from gateway.fix.fields import DecodeError, Fields, UnknownSeriesError, decode_price, decode_quantity
from gateway.fix.request import Request
from gateway.fix.series import NO_SYMBOL, encode_series_fields
from gateway.fix.short_sales import INSTRUMENT_SIDES, SHORT_SALES

_SERIES_TAG_BY_LEG_TAG = {
    tags.LegSymbol: tags.Symbol,
    tags.LegSecurityID: tags.SecurityID,
    tags.LegSecurityType: tags.SecurityType,
    tags.LegCFICode: tags.CFICode,
    tags.LegMaturityMonthYear: tags.MaturityMonthYear,
    tags.LegMaturityDate: tags.MaturityDate,
    tags.LegPutOrCall: tags.PutOrCall,
    tags.LegStrikePrice: tags.StrikePrice,
    tags.LegContractMultiplier: tags.ContractMultiplier,
}
_LEG_TAG_NAMES = {series_tag: format_tag(leg_tag) for leg_tag, series_tag in _SERIES_TAG_BY_LEG_TAG.items()}
_FORMATTED_TAG_PATTERN = re.compile(r"\w+\(([0-9]+)\)")
_POSITION_EFFECTS = ("O", "C", "N", "R", "F", "D")  # open, close, none, rolled, FIFO and default


def _build_spread_error(description: str) -> DecodeError:
    return DecodeError(description, "CPX-1")


def _decode_leg_ratio(leg: Fields, order_qty: str | None) -> int:
    """Return the ratio of `leg`. The ratio is LegRatioQty(623), or is derived from the leg's total quantity and
    `order_qty` as standard FIX allows. A leg may specify both."""
    unit_count = decode_quantity(order_qty or "1")
    ratio = decode_quantity(leg[tags.LegRatioQty]) if tags.LegRatioQty in leg else None
    for tag in (tags.LegQty, tags.LegOrderQty) if unit_count > 0 else ():
        if tag in leg and (contracts := decode_quantity(leg[tag])):
            ratio = int(contracts // unit_count) if ratio is None else ratio
            if ratio * unit_count != contracts:
                raise _build_spread_error(
                    f"a leg's quantity of {leg[tag][:20]} is not OrderQty(38) times a whole ratio"
                )
    if ratio is None:
        raise _build_spread_error("a leg needs LegRatioQty(623)")
    return ratio if isinstance(ratio, int) else -1  # which the engine rejects


def _decode_leg_symbol(decoder: RequestDecoder, leg: Fields, series_fields: Fields) -> str:
    """Return the symbol of `leg`. `series_fields` contains the leg's series fields, keyed by non-leg tags. Error
    messages use the leg tags."""
    try:
        return decoder.decode_leg_series(leg, series_fields)
    except UnknownSeriesError as error:
        message = error.reason.message.replace(", or MaturityMonthYear(200) and MaturityDay(205)", "")
        raise UnknownSeriesError(
            _FORMATTED_TAG_PATTERN.sub(lambda match: _LEG_TAG_NAMES.get(match[1], match[0]), message)
        ) from None


def _decode_leg(decoder: RequestDecoder, leg: Fields, order_qty: str | None) -> Leg:
    if leg.get(tags.LegPositionEffect) not in (None, *_POSITION_EFFECTS):
        raise _build_spread_error(f"LegPositionEffect(564) {leg[tags.LegPositionEffect][:20]} is not O, C or N")
    echo_values = {tags.LegRefID: leg.get(tags.LegRefID), tags.OpenClose: leg.get(tags.LegPositionEffect)}
    series = {_SERIES_TAG_BY_LEG_TAG[tag]: value for tag, value in leg.items() if tag in _SERIES_TAG_BY_LEG_TAG}
    if series.keys() == {tags.Symbol}:
        echo_values |= series
    echo_fields = "".join(f"{tag}={value}\x01" for tag, value in echo_values.items() if value)
    if not series:
        return Leg("", 0, BUY, echo_fields)
    symbol, side_code = _decode_leg_symbol(decoder, leg, series), leg.get(tags.LegSide, "")
    if side_code not in (INSTRUMENT_SIDES if is_instrument_symbol(symbol) else codes.SIDES):
        raise _build_spread_error("a leg needs LegSide(624), 1 or 2")
    ratio = _decode_leg_ratio(leg, order_qty)
    return Leg(symbol, ratio, INSTRUMENT_SIDES[side_code], echo_fields, short_sale=SHORT_SALES.get(side_code))


def decode_legs(decoder: RequestDecoder, legs: list[Fields], order_qty: str | None) -> tuple[Leg, ...]:
    decoded_legs = tuple(_decode_leg(decoder, leg, order_qty) for leg in legs)
    leg_ref_ids = [leg[tags.LegRefID] for leg in legs if tags.LegRefID in leg]
    if len(set(leg_ref_ids)) < len(leg_ref_ids):
        raise _build_spread_error("two legs have one LegRefID(654)")
    return decoded_legs


def list_leg_fields(request: Request) -> list[Fields]:
    return [entry.fields for entry in request.get_entries(tags.NoLegs)]


def _decode_strategy_symbol(decoder: RequestDecoder, fields: Fields) -> str | None:
    if fields.get(tags.SecurityType) not in (None, SecurityType.MULTILEG, SecurityType.OPTION):
        raise _build_spread_error(f"SecurityType(167) {fields[tags.SecurityType][:20]} is not MLEG")
    symbol = fields.get(tags.Symbol, NO_SYMBOL).replace(" ", "")
    return None if symbol == NO_SYMBOL else decoder.resolve_symbol(symbol)


def decode_spread_terms(
    command: NewComplexOrder, decoder: RequestDecoder, request: Request, legs: list[Fields]
) -> None:
    """Set the attributes of `command` from `request` and `legs`, or raise DecodeError. If `request` has legs and no
    Side(54), each leg trades on the side that it specifies."""
    fields = request.fields
    command.echoed_fields = decoder.echo_codec.extract_non_series_fields(fields) + encode_series_fields(
        {tags.Symbol: NO_SYMBOL, tags.SecurityType: SecurityType.MULTILEG} | fields
    )
    command.symbol, command.legs = (
        _decode_strategy_symbol(decoder, fields),
        decode_legs(decoder, legs, fields.get(tags.OrderQty)),
    )
    root = next((get_root(leg.symbol) for leg in command.legs if leg.symbol), None)
    if root is None and tags.Side not in fields:
        raise _build_spread_error("a complex order needs its legs, or a strategy's symbol and a Side(54)")
    if root and tags.Symbol not in fields:
        command.echoed_fields = command.echoed_fields.replace(f"{tags.Symbol}={NO_SYMBOL}", f"{tags.Symbol}={root}")
    routing_inst = fields.get(tags.RoutingInst, "")
    command.may_leg = not routing_inst.startswith(RoutingInst.COMPLEX_BOOK_ONLY)
    if routing_inst[1:] not in ("", *codes.STEP_UP_CHOICES):
        raise DecodeError("RoutingInst(9303) is B, D or P, and then perhaps S or L", "CPX-2")
    decoder.validate_spread(fields, legs)
    orders.decode_new_order_terms(command, decoder, request)
    command.complex = False


def decode_new_complex_order(timestamp: int, decoder: RequestDecoder, request: Request) -> NewComplexOrder:
    command = NewComplexOrder(timestamp, decoder.port_name, request.fields[tags.ClOrdID])
    try:
        command.echoed_fields = decoder.echo_codec.extract_non_series_fields(request.fields)
        decode_spread_terms(command, decoder, request, list_leg_fields(request))
        if tags.DrillThruProtection in request.fields:
            command.drill_through_amount = decode_price(request.fields[tags.DrillThruProtection])
    except DecodeError as error:
        command.reject_reason = error.reason
    return command


def decode_complex_order_replace(
    timestamp: int, decoder: RequestDecoder, request: Request, original_order: Order | None
) -> Replace:
    command = orders.decode_replace(timestamp, decoder, request, original_order)
    try:
        command.legs = decode_legs(decoder, list_leg_fields(request), request.fields.get(tags.OrderQty))
        if original_order and not original_order.spread:
            raise DecodeError("the order is a simple one; replace it with 35=G", "ORD-5")
    except DecodeError as error:
        command.reject_reason = command.reject_reason or error.reason
    return command


def is_strategy_request(fields: Fields, dialect: Dialect) -> bool:
    """Return True if `dialect` interprets the SecurityDefinitionRequest with `fields` as a request for a strategy, and
    False for a request for option series."""
    return tags.NoLegs in fields or is_strategy_symbol(fields.get(tags.Symbol, "")) or dialect.series_by_parts


def decode_strategy_request(timestamp: int, decoder: RequestDecoder, request: Request) -> StrategyRequest:
    command = StrategyRequest(timestamp, decoder.port_name, ())
    try:
        decoder.validate_request(request)
        command.symbol, command.legs = (
            _decode_strategy_symbol(decoder, request.fields),
            decode_legs(decoder, list_leg_fields(request), None),
        )
    except DecodeError as error:
        command.reject_reason = error.reason
    return command
