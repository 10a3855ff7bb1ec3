"""Encodes complex orders and crosses: each order with its sender's side and price sign, and each leg separately."""

from collections.abc import Iterable

from msgspec.structs import replace

from engine.events import Filled, OrderEvent, StrategyResponse
from engine.order import Leg, Order
from engine.prices import BUY, Price, format_price, get_opposite_side
from engine.series import get_expiry, get_root, get_strike
from fixspec import tags
from fixspec.field_values import MultiLegReportingType
from fixspec.message_types import MsgType
from gateway.fix import codes
from gateway.fix.codes import SecurityType
from gateway.fix.encoders.message_writer import ID_SOURCE_EXCHANGE_SYMBOL, MessageWriter
from gateway.fix.fields import Fields, split_fields
from gateway.fix.series import SERIES_TAGS
from gateway.fix.short_sales import get_side_code

_ACCEPTED_AS_IS, _ACCEPTED_WITH_REVISIONS, _REJECTED = "1", "2", "5"  # SecurityResponseType


def _negate_price(price: Price | None) -> Price | None:
    return price and -price


def convert_to_sender_orientation(event: OrderEvent) -> OrderEvent:
    """Return `event` with the side and price sign that the sender of the complex order used. A leg fill is converted to
    the fill of a simple order."""
    order = event.order
    if isinstance(event, Filled) and event.leg is not None:
        return replace(event, order=event.leg_order)
    if order.orientation == BUY:
        return event
    limit, price, display = map(_negate_price, (order.limit, order.price, order.display))
    drill = order.drill and replace(order.drill, limit=_negate_price(order.drill.limit))
    order = replace(
        order,
        drill=drill,
        side=get_opposite_side(order.side),
        limit=limit,
        price=price,
        display=display,
        value=-order.value,
    )
    return replace(event, order=order, price=-event.price) if isinstance(event, Filled) else replace(event, order=order)


def _build_leg_symbol_fields(writer: MessageWriter, leg: Leg) -> dict[str, object]:
    symbol = leg.symbol
    if leg.is_stock:
        return {tags.LegSymbol: symbol, tags.LegCFICode: "E" if writer.dialect.uses_all_fields else "ESXXXX"}
    return {
        tags.LegSymbol: get_root(symbol),
        tags.LegSecurityID: symbol,
        tags.LegSecurityIDSource: ID_SOURCE_EXCHANGE_SYMBOL,
        tags.LegCFICode: f"O{symbol[-9]}" + "XXXX" * (not writer.dialect.uses_all_fields),
        tags.LegMaturityDate: f"{get_expiry(symbol):%Y%m%d}",
        tags.LegStrikePrice: format_price(get_strike(symbol)),
    }


def _build_leg_entry(writer: MessageWriter, leg: Leg, use_osi_symbol: bool) -> dict[str, object]:
    leg_fields, is_symbol_only = split_fields(leg.echoed_fields), use_osi_symbol and not writer.dialect.series_by_parts
    return {
        **({tags.LegSymbol: leg.symbol} if is_symbol_only else _build_leg_symbol_fields(writer, leg)),
        tags.LegRatioQty: leg.ratio,
        tags.LegSide: get_side_code(leg),
        tags.LegPositionEffect: leg_fields.get(tags.OpenClose),
        tags.LegRefID: leg_fields.get(tags.LegRefID),
    }


def _encode_legs(writer: MessageWriter, legs: Iterable[Leg]) -> str:
    return writer.encode_group(
        MsgType.EXECUTION_REPORT,
        tags.NoLegs,
        [_build_leg_entry(writer, leg, tags.Symbol in split_fields(leg.echoed_fields)) for leg in legs],
    )


def build_leg_echo_fields(writer: MessageWriter, echo_fields: str, leg: Leg, is_drop_copy: bool) -> str:
    """Return `echo_fields` with the OpenClose(77) and the series of `leg`. The series keeps the request's format unless
    `is_drop_copy` is True."""
    leg_fields, fields = (
        split_fields(leg.echoed_fields),
        {tag: value for tag, value in split_fields(echo_fields).items() if tag not in SERIES_TAGS},
    )
    if tags.OpenClose in leg_fields and writer.can_write_field(
        MsgType.EXECUTION_REPORT, tags.OpenClose, leg_fields[tags.OpenClose]
    ):
        fields[tags.OpenClose] = leg_fields[tags.OpenClose]
    if leg.is_stock:
        series_fields = {tags.Symbol: leg.symbol, tags.SecurityType: SecurityType.COMMON_STOCK}
        series = writer.encode_fields(MsgType.EXECUTION_REPORT, series_fields)
    elif tags.Symbol in leg_fields and not is_drop_copy:
        series_fields = {tags.Symbol: leg_fields[tags.Symbol], tags.SecurityType: SecurityType.OPTION}
        series = writer.encode_fields(MsgType.EXECUTION_REPORT, series_fields)
    else:
        series = writer.encode_series(leg.symbol)
    return "".join(f"{tag}={value}\x01" for tag, value in fields.items()) + series


def encode_multileg_fields(writer: MessageWriter, event: OrderEvent, package_exec_id: str) -> str:
    """CPX-7: return the encoded multileg fields of the report of `event`. `package_exec_id` is the ExecID(17) of the
    complex order's fill, if any."""
    order = event.order
    assert order.spread
    if not isinstance(event, Filled):
        reporting_fields = writer.encode_fields(
            MsgType.EXECUTION_REPORT, {tags.MultiLegReportingType: MultiLegReportingType.MULTI_LEG_SECURITY}
        )
        return reporting_fields + (_encode_legs(writer, order.spread.legs) if order.location != "rejected" else "")
    reporting_type, legs = (
        (MultiLegReportingType.MULTI_LEG_SECURITY, order.spread.legs)
        if event.leg is None
        else (MultiLegReportingType.INDIVIDUAL_LEG, (order.spread.legs[event.leg],))
    )
    reporting_fields = writer.encode_fields(
        MsgType.EXECUTION_REPORT, {tags.MultiLegReportingType: reporting_type, tags.SecondaryExecID: package_exec_id}
    )
    if event.leg is None or writer.has_tag(MsgType.EXECUTION_REPORT, tags.NoLegs):
        return reporting_fields + _encode_legs(writer, legs)
    return reporting_fields + writer.encode_fields(
        MsgType.EXECUTION_REPORT, {tags.LegRefID: split_fields(legs[0].echoed_fields).get(tags.LegRefID)}
    )


def encode_cross_fields(writer: MessageWriter, order: Order) -> str:
    cross = order.cross
    assert cross
    fields = {
        tags.CrossID: cross.id,
        tags.CrossType: codes.CROSS_TYPE_CODES[cross.kind],
        tags.CrossPrioritization: 1 if (order.requested_side == BUY) == cross.is_agency else 2,
        tags.AuctionID: cross.auction,
    }
    return writer.encode_fields(MsgType.EXECUTION_REPORT, fields)


def encode_strategy_definition(
    writer: MessageWriter, request: Fields, requested_legs: tuple[Leg, ...], event: StrategyResponse, symbol: str
) -> str:
    """CPX-1: return the encoded SecurityDefinition response to `request`, with `symbol` and the legs of the strategy in
    `event`. SecurityResponseType(323) indicates a revision if the legs differ from `requested_legs`."""
    echo_fields_by_symbol = {leg.symbol: leg.echoed_fields for leg in requested_legs}
    is_same = [replace(leg, echoed_fields="", short_sale=None) for leg in requested_legs if leg.symbol] in (
        [],
        list(event.legs),
    )
    fields = {
        tags.SecurityReqID: request.get(tags.SecurityReqID) or request.get(tags.ClOrdID, "NONE"),
        tags.SecurityResponseID: request[tags.MsgSeqNum],
        tags.ClOrdID: request.get(tags.ClOrdID),
        tags.Account: request.get(tags.Account),
        tags.SecurityResponseType: _REJECTED
        if event.reason
        else _ACCEPTED_AS_IS
        if is_same
        else _ACCEPTED_WITH_REVISIONS,
        tags.TotalNumSecurities: 0 if event.reason else 1,
        tags.Symbol: symbol or None,
        tags.SecurityType: SecurityType.MULTILEG,
        tags.Text: event.reason,
    }
    entries = [
        _build_leg_entry(
            writer,
            replace(leg, echoed_fields=f"{tags.LegRefID}={leg_ref_id}\x01{echo_fields_by_symbol.get(leg.symbol, '')}"),
            writer.dialect.uses_all_fields,
        )
        for leg_ref_id, leg in enumerate(event.legs, 1)
    ]
    return writer.encode_response(MsgType.SECURITY_DEFINITION, request, fields) + writer.encode_group(
        MsgType.SECURITY_DEFINITION, tags.NoLegs, entries
    )
