"""FIX-4: Cboe's request validation beyond the message layout, and its fields that the default dialect lacks."""

import re
from functools import lru_cache

from engine.commands import BulkMessage, Cancel, MassCancel, NewComplexOrder, NewOrder, Replace, ResetRisk
from engine.events import Reason
from engine.order import Reroute, Routing
from engine.series import get_root
from engine.trading_day.calendar import MILLISECOND, SECOND
from fixspec import tags
from fixspec.dialects import cboe
from fixspec.message_types import MsgType
from gateway.fix.codes import AuctionInst, ExecInst, ReasonCode, RiskReset, RoutingInst
from gateway.fix.decoders.request_decoder import RequestDecoder
from gateway.fix.dialects import cboe_ids
from gateway.fix.fields import DecodeError, Fields, UnknownSeriesError, split_fields
from gateway.fix.outbound_port import OutboundPort
from gateway.fix.request import Request
from gateway.fix.series import decode_symbol
from gateway.fix.throttle import RepeatLimiter
from gateway.fix.venue import Venue

_NEW_SIMPLE_ORDER_MSG_TYPES = (MsgType.NEW_ORDER_SINGLE, MsgType.NEW_ORDER_CROSS)
_REROUTES: dict[str, Reroute] = {RoutingInst.SUPER_AGGRESSIVE: "locked", RoutingInst.AGGRESSIVE: "crossed"}
_ORDER_PREVENT_MATCH_PATTERN = re.compile(r"[NOBSDd][FM][A-Za-z0-9]?")  # `d` decrements without changing OrderQty
_REGULAR_HOURS = "R"  # SessionEligibility
_BOOK_AND_STREET = "ROUT"  # RoutStrategy
_RISK_RESET_INTERVAL = 100 * MILLISECOND
_MAX_IDENTICAL_MASS_CANCELS = 10  # in a second
_MAX_CACHED_LENGTH = 120
_UNKNOWN_ORDER_ID = 2**62  # for an OrderID that the exchange never assigned


def _raise_if_rejected(rejection: cboe.Rejection | None) -> None:
    if rejection:
        raise DecodeError(rejection.message, "FIX-4", rejection.letter)


def _parse_series(series_text: str) -> tuple[str, bool]:
    """Return the symbol in the encoded `series_text`, and a flag that is True if the symbol was decoded from series
    components."""
    fields = split_fields(series_text)
    _raise_if_rejected(cboe.check_series(fields))
    return (decode_symbol(fields), True) if cboe.has_series_components(fields) else (fields.get(tags.Symbol, ""), False)


_parse_series_cached = lru_cache(maxsize=131_072)(_parse_series)


def _get_option_root(command: NewOrder | BulkMessage | ResetRisk) -> str:
    if isinstance(command, ResetRisk):
        return command.root
    if isinstance(command, BulkMessage):
        return get_root(command.entries[0].symbol) if command.entries else ""
    leg_symbols = [leg.symbol for leg in command.legs] if isinstance(command, NewComplexOrder) else []
    return get_root(next(filter(None, leg_symbols), command.symbol or ""))


class CboeRequestDecoder(RequestDecoder):
    may_reuse_cl_ord_id = True

    def __init__(self, outbound_port: OutboundPort, venue: Venue) -> None:
        super().__init__(outbound_port, venue)
        self._symbol_table = cboe_ids.get_or_create_symbol_table(venue.core)
        self._risk_reset_limiter = RepeatLimiter(1, _RISK_RESET_INTERVAL)
        self._mass_cancel_limiter = RepeatLimiter(_MAX_IDENTICAL_MASS_CANCELS, SECOND)

    def validate_request(self, request: Request) -> None:
        if request.msg_type != MsgType.MASS_QUOTE:
            _raise_if_rejected(cboe.check_request(request.fields))
        if request.fields.get(tags.SessionEligibility, _REGULAR_HOURS) != _REGULAR_HOURS:
            raise DecodeError("SessionEligibility(22017) must be R: this venue has only regular trading hours")

    def is_valid_cl_ord_id(self, cl_ord_id: str) -> bool:
        return cboe.CL_ORD_ID_PATTERN.fullmatch(cl_ord_id) is not None

    def _resolve_series_symbol(self, symbol: str) -> str:
        if (series := self.resolve_symbol(symbol)) and series != symbol:
            return series
        raise UnknownSeriesError(f"{symbol[:40]} is no series' symbol; {cboe.SERIES_FORMAT_HINT}")

    def decode_series(self, series_text: str) -> str:
        symbol, is_osi = (_parse_series_cached if len(series_text) < _MAX_CACHED_LENGTH else _parse_series)(series_text)
        return symbol if is_osi else self._resolve_series_symbol(symbol)

    def decode_leg_series(self, leg: Fields, series_fields: Fields) -> str:
        _raise_if_rejected(cboe.check_leg(leg))
        return (
            super().decode_leg_series(leg, series_fields)
            if tags.LegStrikePrice in leg or cboe.is_stock_leg(leg)
            else self._resolve_series_symbol(leg.get(tags.LegSymbol, ""))
        )

    def validate_spread(self, fields: Fields, legs: list[Fields]) -> None:
        _raise_if_rejected(cboe.check_complex_order(fields, legs))

    def decode_exec_inst(self, fields: Fields) -> frozenset[str] | None:
        """Return the ExecInst(18) codes in `fields`, or None for an OrderCancelReplaceRequest, in which the field is
        allowed but ignored."""
        return (
            None if fields[tags.MsgType] == MsgType.ORDER_CANCEL_REPLACE_REQUEST else super().decode_exec_inst(fields)
        )

    def decode_step_up(self, fields: Fields) -> bool | None:
        """AUC-1: return whether the order with `fields` requests a step-up auction. The second character of
        RoutingInst(9303) defaults to S, which requests the auction, but a routable order also requires
        RoutStrategy(9400)=ROUT."""
        if fields[tags.MsgType] not in _NEW_SIMPLE_ORDER_MSG_TYPES:
            return super().decode_step_up(fields)
        routing_inst = fields.get(tags.RoutingInst, RoutingInst.ROUTABLE)
        if routing_inst[1:] == AuctionInst.DO_NOT_EXPOSE:
            return False
        if routing_inst[0] == RoutingInst.BOOK_ONLY:
            return ExecInst.INTERMARKET_SWEEP not in fields.get(tags.ExecInst, "")
        return fields.get(tags.RoutStrategy) == _BOOK_AND_STREET

    def decode_reroute(self, fields: Fields) -> Reroute | None:
        is_simple_order = fields[tags.MsgType] in _NEW_SIMPLE_ORDER_MSG_TYPES
        return _REROUTES.get(fields.get(tags.RoutingInst, "")[:1]) if is_simple_order else None

    def decode_routing(self, fields: Fields) -> Routing | None:
        if fields.get(tags.RoutingInst, "")[:1] in _REROUTES and fields[tags.MsgType] != MsgType.MASS_QUOTE:
            return "route"
        return super().decode_routing(fields)

    def _get_prevent_match_pattern(self, fields: Fields) -> re.Pattern[str]:
        is_quote = fields[tags.MsgType] == MsgType.MASS_QUOTE
        return super()._get_prevent_match_pattern(fields) if is_quote else _ORDER_PREVENT_MATCH_PATTERN

    def decode_risk_reset(self, fields: Fields) -> str:
        if RiskReset.EFID in fields.get(tags.RiskReset, "") and not self.outbound_port.port.firm_risk_reset:
            raise DecodeError(
                "RiskReset F needs a port with firm_risk_reset = true; E lifts a lockout of your own", "RISK-3"
            )
        return super().decode_risk_reset(fields)

    def resolve_symbol(self, symbol: str | None) -> str | None:
        return (symbol and self._symbol_table.find_instrument(symbol)) or symbol

    def parse_order_id(self, order_id: str | None) -> int | None:
        return None if order_id in (None, "NONE", "0") else cboe_ids.parse_order_id(order_id or "") or _UNKNOWN_ORDER_ID

    def get_drop_reason(self, fields: Fields, is_duplicate: bool) -> str | None:
        if fields.get(tags.PossResend) == "Y" and (
            is_duplicate
            or fields[tags.MsgType] not in (MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REPLACE_REQUEST)
        ):
            return "it has PossResend(97)=Y [FIX-4]"
        return None

    def rate_limit_risk_reset(self, command: NewOrder | BulkMessage | ResetRisk) -> None:
        """FIX-4: remove a code from `command.risk_reset` if this port has reset the same scope (EFID group, EFID, root
        or custom group) within the last 100 ms of exchange time."""
        if not isinstance(command, ResetRisk) and command.reject_reason:
            return
        port = self.outbound_port.port
        efid, reset_count = command.efid or port.efid, self.venue.core.reset_count
        scopes_by_codes = {
            RiskReset.ROOT + RiskReset.ROOT_LOCKOUT: _get_option_root(command),
            RiskReset.EFID + RiskReset.EFID_LOCKOUT: None,
            RiskReset.EFID_GROUP: None,
            RiskReset.CUSTOM_GROUP: command.group,
        }
        for codes, scope in scopes_by_codes.items():
            other_codes = "".join(code for code in command.risk_reset if code not in codes)
            key = reset_count, codes, efid, scope
            if other_codes != command.risk_reset and not self._risk_reset_limiter.try_accept_request(command.time, key):
                command.risk_reset = other_codes
                self.outbound_port.log_warning(
                    f"Ignored RiskReset {' or '.join(codes)}, as the same reset came less than 100 ms ago [FIX-4]"
                )

    def rate_limit_mass_cancel(self, command: MassCancel) -> MassCancel | Cancel:
        """FIX-4: return `command`, or a Cancel with a reject reason if `command` exceeds the port's limit of 10
        identical mass cancels or purges per second of the exchange clock."""
        efid = (command.efid or self.outbound_port.port.efid) if command.by_efid else None
        filters = (
            frozenset(command.groups),
            command.root,
            efid,
            command.orders,
            command.spreads,
            command.keeps_multi_day,
        )
        if self._mass_cancel_limiter.try_accept_request(
            command.time, (self.venue.core.reset_count, command.lockout, filters)
        ):
            return command
        text = f"over {_MAX_IDENTICAL_MASS_CANCELS} identical mass cancels or purges in a second"
        reason = Reason(ReasonCode.RATE_EXCEEDED, text, "FIX-4")
        return Cancel(command.time, command.port, command.client_id, "", reject_reason=reason)

    def throttle_command(self, command: NewOrder | Replace, reason: Reason) -> NewOrder | Replace | Cancel:
        if isinstance(command, NewOrder) or command.reject_reason:
            return super().throttle_command(command, reason)
        cancel = Cancel(command.time, command.port, command.client_id, command.original_id, command.order_id)
        cancel.final_order, cancel.expected_fields = command.final_order, command.expected_fields
        cancel.reason = Reason(reason.letter, f"{reason.message}, so the replace cancels its order", reason.rule)
        return cancel
