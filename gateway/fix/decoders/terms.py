"""Sets the terms of an order, a replace or a bulk message, from what the port's decoder returns for each."""

from engine.commands import BulkMessage, OrderTerms
from engine.prices import SELL
from fixspec import tags
from gateway.fix.codes import ExecInst
from gateway.fix.decoders.request_decoder import RequestDecoder
from gateway.fix.fields import DecodeError, Fields, decode_custom_group_id, decode_price, decode_quantity
from gateway.fix.short_sales import SHORT_SALES


def decode_instructions(command: OrderTerms | BulkMessage, decoder: RequestDecoder, fields: Fields) -> None:
    command.efid = decoder.decode_efid(fields)
    command.capacity = decoder.decode_capacity(fields)
    command.routing = decoder.decode_routing(fields)
    command.lock = decoder.decode_lock_instruction(fields)
    command.attributed = decoder.decode_attributed_quote(fields)
    if tags.PriceImproving in fields:
        command.improving = fields[tags.PriceImproving] == "Y"
    if tags.CustomGroupID in fields:
        command.group = decode_custom_group_id(fields[tags.CustomGroupID])
    command.prevent_match = decoder.decode_prevent_match(fields)


def decode_order_terms(command: OrderTerms, decoder: RequestDecoder, fields: Fields, is_option: bool) -> None:
    """Set the attributes of `command` that are common to a new order and a replace, except the instrument, from
    `fields`. Raise DecodeError for an invalid value. Unless `is_option` is True, the order may be a short sale and have
    any Currency(15)."""
    command.short_sale = None if is_option else SHORT_SALES.get(fields.get(tags.Side, ""))
    command.side = SELL if command.short_sale else decoder.decode_side(fields)
    command.kind = decoder.decode_ord_type(fields)
    if tags.OrderQty in fields:
        command.size = decode_quantity(fields[tags.OrderQty])
    if tags.Price in fields:
        command.limit = decode_price(fields[tags.Price])
        if not command.limit and command.kind in ("market", "stop"):  # many systems fill an absent price with 0
            command.limit = None
    command.time_in_force = decoder.decode_time_in_force(fields)
    decode_instructions(command, decoder, fields)
    command.step_up, command.reroute = decoder.decode_step_up(fields), decoder.decode_reroute(fields)
    command.complex = decoder.is_complex_order(fields)
    command.directed_to = fields.get(tags.TargetPartyID)
    if (exec_inst_codes := decoder.decode_exec_inst(fields)) is not None:
        command.sweep = ExecInst.INTERMARKET_SWEEP in exec_inst_codes
        command.all_or_none = ExecInst.ALL_OR_NONE in exec_inst_codes
    if is_option and fields.get(tags.Currency, "USD") != "USD":
        raise DecodeError("Currency(15) must be USD")
    if tags.StopPx in fields:
        command.stop = decode_price(fields[tags.StopPx]) or None
    if tags.MinQty in fields:
        command.min_size = decode_quantity(fields[tags.MinQty]) or None
    command.max_floor, command.expires = (
        decoder.decode_max_floor(fields),
        decoder.decode_expire_time(fields, command.time_in_force),
    )
