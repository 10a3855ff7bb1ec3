"""Decodes NewOrderCross and its multileg form to a command. Each party is decoded as a separate order."""

from msgspec.structs import replace

from engine.commands import NewComplexOrder, NewCross, NewOrder
from fixspec import tags
from fixspec.field_values import OrdType
from fixspec.message_types import MsgType
from gateway.fix import codes
from gateway.fix.decoders import orders, spreads
from gateway.fix.decoders.request_decoder import RequestDecoder
from gateway.fix.fields import DecodeError, Fields, decode_price, decode_quantity, lookup_code
from gateway.fix.request import Request

_AUTO_MATCH = {"0": False, "1": True, "2": True}
_AUTO_MATCH_TO_LIMIT = "2"


def _build_cross_error(description: str) -> DecodeError:
    return DecodeError(description, "CROSS-1")


def list_cross_order_fields(decoder: RequestDecoder, request: Request) -> list[Fields]:
    """Return the fields of each order in the NewOrderCross `request`, agency side first. Raise DecodeError if there is
    no order, or an order has no ClOrdID(11)."""
    sides = request.get_entries(tags.NoSides)
    agency = decoder.decode_agency_side(request.fields)
    parties = [
        request.fields | party
        for side in sorted(sides, key=lambda side: side.fields.get(tags.Side) != agency)
        for party in decoder.list_side_orders(side)
    ]
    if not parties or not all(tags.ClOrdID in party for party in parties):
        raise _build_cross_error("each side of a cross needs NoAllocs(78), and each of those a ClOrdID(11)")
    return parties


def _list_party_legs(request: Request, party_fields: Fields) -> list[Fields]:
    legs, effects = spreads.list_leg_fields(request), party_fields.get(tags.LegPositionEffects)
    if effects is None:
        return legs
    if legs and len(effects) != len(legs):
        raise _build_cross_error("LegPositionEffects(22019) has one letter for each leg")
    return [
        leg | {tags.LegPositionEffect: effect} for leg, effect in zip(legs or [{}] * len(effects), effects, strict=True)
    ]


def _decode_party_order(timestamp: int, decoder: RequestDecoder, request: Request, party_fields: Fields) -> NewOrder:
    fields = {tags.OrdType: OrdType.LIMIT} | party_fields
    party_request = replace(request, fields=fields)
    if request.msg_type == MsgType.NEW_ORDER_CROSS:
        command = orders.decode_new_order(timestamp, decoder, party_request)
    else:
        command = NewComplexOrder(timestamp, decoder.port_name, party_fields[tags.ClOrdID])
        try:
            spreads.decode_spread_terms(command, decoder, party_request, _list_party_legs(request, party_fields))
        except DecodeError as error:
            command.reject_reason = error.reason
    # A reject must also identify the order.
    command.side, command.size = (
        codes.SIDES.get(party_fields.get(tags.Side, "")),
        max(0, decode_quantity(fields[tags.OrderQty])),
    )
    command.limit, command.efid = (
        decode_price(party_fields.get(tags.Price, "0")),
        party_fields.get(tags.GiveUpFirmID, command.efid),
    )
    return command


def _decode_cross_terms(command: NewCross, decoder: RequestDecoder, fields: Fields, agency_fields: Fields) -> None:
    command.kind = decoder.decode_cross_kind(fields, command.orders)
    command.auto_match = bool(lookup_code(fields, tags.AutoMatch, _AUTO_MATCH, "CROSS-2"))
    command.last_priority = bool(lookup_code(fields, tags.LastPriority, {"0": False, "1": True}, "CROSS-2"))
    if (fields.get(tags.AutoMatch) == _AUTO_MATCH_TO_LIMIT) != (tags.AutoMatchPrice in fields):
        raise DecodeError("AutoMatch(9040) 2 needs an AutoMatchPrice(9044), and nothing else takes one", "CROSS-2")
    if tags.AutoMatchPrice in fields:
        command.match_limit = decode_price(fields[tags.AutoMatchPrice])
    if fields.get(tags.OrdType, OrdType.LIMIT) != OrdType.LIMIT or tags.ExecInst in fields:
        raise _build_cross_error("a cross is a limit order, with no ExecInst(18)")
    if any(order.side is None for order in command.orders):
        raise _build_cross_error("each side of a cross needs a Side(54), 1 or 2")
    if {decoder.decode_agency_side(fields), fields.get(tags.Side)} - {None, agency_fields[tags.Side]}:
        raise _build_cross_error("CrossPrioritization(550) is the agency order's side, 1 or 2")


def decode_new_cross(timestamp: int, decoder: RequestDecoder, request: Request, parties: list[Fields]) -> NewCross:
    fields, party_orders = (
        request.fields,
        [_decode_party_order(timestamp, decoder, request, party) for party in parties],
    )
    size = decode_quantity(fields.get(tags.OrderQty, parties[0][tags.OrderQty]))
    command = NewCross(timestamp, decoder.port_name, fields[tags.CrossID], "aim", size, party_orders)
    try:
        _decode_cross_terms(command, decoder, fields, parties[0])
        command.reject_reason = next((order.reject_reason for order in party_orders if order.reject_reason), None)
    except DecodeError as error:
        command.reject_reason = error.reason
    return command
