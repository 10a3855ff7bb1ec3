"""Decodes NewOrderSingle, OrderCancelRequest and OrderCancelReplaceRequest to commands."""

import re

from engine.commands import Cancel, ExpectedOrderFields, MassCancel, NewOrder, Replace
from engine.order import Order
from engine.series import is_instrument_symbol
from fixspec import tags
from gateway.fix import codes
from gateway.fix.codes import MassCancelAckStyle
from gateway.fix.decoders.request_decoder import RequestDecoder
from gateway.fix.decoders.terms import decode_order_terms
from gateway.fix.fields import (
    DecodeError,
    Fields,
    decode_custom_group_id,
    decode_quantity,
)
from gateway.fix.request import Request
from gateway.fix.series import (
    NO_SYMBOL,
    decode_expected_symbol,
    decode_symbol_or_root,
    has_series_identifier,
    is_symbol_prefix,
)

# The five characters of MassCancelInst(7700): EFID filter, acknowledgement, lockout, instruments and GTC handling.
_MASS_CANCEL_INST_PATTERN = re.compile(r"([AF])([MSBA])([NL])([BSC])([CP])")
_MASS_CANCEL_DEFAULTS = "AMNBC"
_ONE_EFID, _LOCKOUT, _SIMPLE_ONLY, _COMPLEX_ONLY, _PRESERVE_GTC = "FLSCP"


def decode_new_order_terms(
    command: NewOrder, decoder: RequestDecoder, request: Request, is_option: bool = True
) -> None:
    """Set every attribute of `command` except the instrument from `request`, using `decoder`. Raise DecodeError for an
    invalid value. `is_option` is False for an order in another instrument."""
    decoder.validate_request(request)
    decode_order_terms(command, decoder, fields := request.fields, is_option)
    command.auction, command.risk_reset = fields.get(tags.AuctionID), decoder.decode_risk_reset(fields)


def decode_new_order(timestamp: int, decoder: RequestDecoder, request: Request) -> NewOrder:
    command = NewOrder(timestamp, decoder.port_name, request.fields[tags.ClOrdID])
    echo_fields, series_text = decoder.echo_codec.extract_echo_and_series_fields(request.fields)
    command.echoed_fields = echo_fields + series_text
    try:
        command.symbol = decoder.decode_series(series_text)
        decode_new_order_terms(command, decoder, request, not is_instrument_symbol(command.symbol))
    except DecodeError as error:
        command.reject_reason = error.reason
    return command


def decode_replace(timestamp: int, decoder: RequestDecoder, request: Request, original_order: Order | None) -> Replace:
    fields = request.fields
    command = Replace(timestamp, decoder.port_name, fields[tags.ClOrdID])
    command.original_id = fields.get(tags.OrigClOrdID, "")
    command.order_id = decoder.parse_order_id(fields.get(tags.OrderID))
    command.cancel_on_reject = fields.get(tags.CancelOrigOnReject) == "Y"
    command.may_reuse_id = decoder.may_reuse_cl_ord_id
    if command.order_id:
        command.expected_fields = ExpectedOrderFields(command.order_id)
    try:
        decoder.validate_request(request)
        is_option = original_order is not None and not is_instrument_symbol(original_order.symbol)
        decode_order_terms(command, decoder, fields, is_option)
        if original_order is not None:
            command.complex &= original_order.spread is None
            command.echoed_fields = decoder.echo_codec.merge_request_fields(original_order.echoed_fields, fields)
            if tags.Symbol in fields or tags.SecurityID in fields:
                symbol = decoder.resolve_symbol(decode_symbol_or_root(fields)) or ""
                command.symbol = None if is_symbol_prefix(symbol, original_order.symbol) else symbol
    except DecodeError as error:
        command.reject_reason = error.reason
    return command


def _decode_expected_order_fields(
    decoder: RequestDecoder, fields: Fields, order: Order, order_id: int | None
) -> ExpectedOrderFields | None:
    """Return the OrderID(37), side, symbol and quantity that the cancel request's `fields` and `order_id` specify, for
    the engine to validate against `order`. Return None if the values already match `order`, which is the common case.

    A value of 0 is treated as absent, since many clients send 0 for an unset numeric field."""
    side, symbol = codes.ANY_SIDE.get(fields.get(tags.Side, "")), fields.get(tags.Symbol)
    size = decode_quantity(fields[tags.OrderQty]) if tags.OrderQty in fields else 0
    if not decoder.echo_codec.non_symbol_tags.isdisjoint(fields) or symbol not in (None, order.symbol):
        is_same_series = (
            (series := decoder.echo_codec.extract_echo_and_series_fields(fields)[1])
            and order.echoed_fields.endswith(series)
            and has_series_identifier(fields)
        )
        symbol = (
            order.symbol if is_same_series else decoder.resolve_symbol(decode_expected_symbol(fields, order.symbol))
        )
    if (
        symbol in (None, order.symbol)
        and side in (None, order.requested_side)
        and size in (0, order.size)
        and not order_id
    ):
        return None
    return ExpectedOrderFields(order_id or None, side, symbol, size or None)


def decode_cancel(
    timestamp: int, decoder: RequestDecoder, request: Request, original_order: Order | None
) -> Cancel | MassCancel:
    fields = request.fields
    command = Cancel(timestamp, decoder.port_name, fields.get(tags.ClOrdID, ""), fields.get(tags.OrigClOrdID, ""))
    if tags.OrderID in fields:
        command.order_id = decoder.parse_order_id(fields[tags.OrderID])
    if command.client_id == command.original_id and f"\x01{tags.ClOrdID}=" not in request.frame:
        command.client_id = ""  # a user's dictionary may have no ClOrdID(11) in a cancel, so the order keeps its own
    if original_order is not None:
        command.expected_fields = _decode_expected_order_fields(decoder, fields, original_order, command.order_id)
    try:
        decoder.validate_request(request)
        command.efid = decoder.decode_efid(fields)
        if tags.MassCancelInst in fields or tags.MassCancelID in fields:
            return _decode_mass_cancel(timestamp, decoder, fields, "RISK-1")
    except DecodeError as error:
        command.reject_reason = error.reason
    return command


def decode_purge(timestamp: int, decoder: RequestDecoder, request: Request) -> Cancel | MassCancel:
    """RISK-4: return the MassCancel for the purge `request`. If `request` is invalid, return a Cancel that has the
    reject reason."""
    try:
        decoder.validate_request(request)
        command = _decode_mass_cancel(timestamp, decoder, request.fields, "RISK-4")
        entries = request.get_entries(tags.CustomGroupIDCnt)
        command.groups = tuple(decode_custom_group_id(entry.fields[tags.CustomGroupID]) for entry in entries)
    except DecodeError as error:
        return Cancel(
            timestamp, decoder.port_name, request.fields.get(tags.ClOrdID, ""), "", reject_reason=error.reason
        )
    return command


def _decode_mass_cancel(timestamp: int, decoder: RequestDecoder, fields: Fields, rule_id: str) -> MassCancel:
    """Return the MassCancel for MassCancelInst(7700) and the filters in `fields`. Raise DecodeError with `rule_id` if
    MassCancelInst is invalid."""
    instruction = fields.get(tags.MassCancelInst, "")
    padded_instruction = instruction + _MASS_CANCEL_DEFAULTS[len(instruction) :]
    match = _MASS_CANCEL_INST_PATTERN.fullmatch(padded_instruction) if instruction else None
    if match is None:
        message = "MassCancelInst(7700) is A or F, then optionally M, S or B; N or L; B, S or C; C or P"
        raise DecodeError(message, rule_id)
    scope, ack_style, lockout, instruments, gtc_handling = match.groups()
    if ack_style == MassCancelAckStyle.NOTIFY_PORTS and not decoder.dialect.is_purge_port:
        raise DecodeError("the second letter of MassCancelInst(7700) is A only on a purge port", rule_id)
    if ack_style != MassCancelAckStyle.EACH_ORDER and tags.MassCancelID not in fields:
        raise DecodeError("an acknowledged mass cancel needs a MassCancelID(7695)", rule_id)
    if {tags.MaturityMonthYear, tags.StrikePrice, tags.MaturityDate} & fields.keys():
        raise DecodeError("a mass cancel names a root or nothing, not a series", rule_id)
    return MassCancel(
        timestamp,
        decoder.port_name,
        fields.get(tags.ClOrdID, ""),
        mass_cancel_id=fields.get(tags.MassCancelID),
        root=None if fields.get(tags.Symbol) == NO_SYMBOL else fields.get(tags.Symbol),
        efid=decoder.decode_efid(fields),
        by_efid=scope == _ONE_EFID,
        reports_each_order=ack_style in (MassCancelAckStyle.EACH_ORDER, MassCancelAckStyle.BOTH),
        acknowledge=ack_style != MassCancelAckStyle.EACH_ORDER,
        lockout=lockout == _LOCKOUT,
        orders=instruments != _COMPLEX_ONLY,
        spreads=instruments != _SIMPLE_ONLY,
        keeps_multi_day=gtc_handling == _PRESERVE_GTC,
        includes_quotes=decoder.outbound_port.port.protocol == "boe",
    )
