"""Decodes the terms of one port's requests, with one method for each. A dialect overrides those that it defines
differently. A method returns None if the request omits its term, and raises DecodeError if the term is invalid."""

import re
from typing import Literal

from engine.commands import BulkMessage, Cancel, MassCancel, NewOrder, Replace, ResetRisk
from engine.events import Reason
from engine.order import Capacity, CrossKind, LockInstruction, Reroute, Routing, TimeInForce
from engine.prices import Side
from engine.quantities import Quantity
from engine.series import is_instrument_symbol
from fixspec import tags
from fixspec.codec import parse_timestamp, parse_unsigned_int
from fixspec.message_types import MsgType
from fixspec.validation.index_map import GroupEntry
from fixspec.validation.port import SETTLEMENT_TAGS
from gateway.configuration.schema import LOCK_BY_DISPLAY_INDICATOR
from gateway.core.clock import MAX_CLOCK_TIME
from gateway.fix import codes
from gateway.fix.codes import ExecInst, RiskReset, RoutingInst
from gateway.fix.echo_fields import get_echo_codec
from gateway.fix.fields import DecodeError, Fields, decode_quantity, lookup_code
from gateway.fix.outbound_port import OutboundPort
from gateway.fix.request import Request
from gateway.fix.series import decode_symbol_text, decode_tradable_symbol
from gateway.fix.venue import Venue

OrderKind = Literal["market", "limit", "stop", "stop-limit"]
NEW_MULTILEG_MSG_TYPES = (MsgType.NEW_ORDER_MULTILEG, MsgType.NEW_ORDER_CROSS_MULTILEG)
_MULTILEG_MSG_TYPES = (*NEW_MULTILEG_MSG_TYPES, MsgType.MULTILEG_ORDER_CANCEL_REPLACE)
_PREVENT_MATCH_PATTERN = re.compile(r"[NOBSD][FM][A-Za-z0-9]?")  # modifier, level and trading group


class RequestDecoder:
    """The decoder of the default dialect."""

    may_reuse_cl_ord_id = False  # in a replace that only reduces the quantity

    def __init__(self, outbound_port: OutboundPort, venue: Venue) -> None:
        self.outbound_port, self.venue, self.port_name = outbound_port, venue, outbound_port.name
        self.dialect, self.echo_codec = outbound_port.writer.dialect, get_echo_codec(outbound_port.writer)

    def validate_request(self, request: Request) -> None:
        """Raise DecodeError if `request` conforms to its message layout but violates a rule of the dialect.

        The result must not depend on an order's quantity, price or series: see `order_cache.py`."""
        if request.unsupported_tag and not self._has_only_instrument_settlement_terms(request):
            message = "changes what the request means, and this venue does not support it; leave it out"
            raise DecodeError(f"{self.dialect.format_tag(request.unsupported_tag)} {message}")

    def _has_only_instrument_settlement_terms(self, request: Request) -> bool:
        """INST-3: return True if `request` is an order or a replace in an instrument, and its unsupported fields are
        all settlement terms. Such a request is never served from the order cache."""
        if request.unsupported_tag not in SETTLEMENT_TAGS:
            return False
        symbol = decode_tradable_symbol(request.fields)
        if request.msg_type == MsgType.ORDER_CANCEL_REPLACE_REQUEST:  # it may name an option by its root alone
            return self._resolve_future(symbol) in self.venue.core.exchange.state.instruments
        return request.msg_type == MsgType.NEW_ORDER_SINGLE and is_instrument_symbol(symbol)

    def validate_spread(self, fields: Fields, legs: list[Fields]) -> None:
        """Raise DecodeError if the dialect does not allow the complex order with `fields` and `legs`."""

    def is_valid_cl_ord_id(self, cl_ord_id: str) -> bool:
        """Return True if `validate_request` accepts `cl_ord_id`."""
        return True

    # Identifiers

    def decode_series(self, series_text: str) -> str:
        """Return the exchange's symbol for `series_text`, an order's encoded series fields."""
        symbol = decode_symbol_text(series_text)
        return self._resolve_future(symbol) if "." in symbol else symbol

    def _resolve_future(self, symbol: str) -> str:
        """Return `symbol` without its month, such as ES for ES.202512, if only that is a configured future."""
        instruments, (base_symbol, _, month) = self.venue.core.exchange.state.instruments, symbol.rpartition(".")
        future = instruments.get(base_symbol) if month.isdigit() and symbol not in instruments else None
        return base_symbol if future and future.type == "future" else symbol

    def decode_leg_series(self, leg: Fields, series_fields: Fields) -> str:
        """Return the symbol of `leg`. `series_fields` contains the leg's series fields, keyed by the equivalent
        non-leg tags."""
        return decode_tradable_symbol(series_fields)

    def resolve_symbol(self, symbol: str | None) -> str | None:
        """Return the exchange's symbol for a dialect-specific series or strategy `symbol`. Return any other `symbol`
        unchanged."""
        return self._resolve_future(symbol) if symbol and "." in symbol else symbol

    def parse_order_id(self, order_id: str | None) -> int | None:
        return parse_unsigned_int(order_id)

    def decode_efid(self, fields: Fields) -> str | None:
        return fields.get(tags.OnBehalfOfCompID)

    # Order terms

    def is_complex_order(self, fields: Fields) -> bool:
        return fields.get(tags.SecurityType) == codes.SecurityType.MULTILEG or tags.NoLegs in fields

    def decode_side(self, fields: Fields) -> Side | None:
        if fields[tags.MsgType] in _MULTILEG_MSG_TYPES and (
            side := codes.MULTILEG_SIDES.get(fields.get(tags.Side, ""))
        ):
            return side
        return lookup_code(fields, tags.Side, codes.SIDES)

    def decode_ord_type(self, fields: Fields) -> OrderKind | None:
        return lookup_code(fields, tags.OrdType, codes.ORDER_TYPES)

    def decode_time_in_force(self, fields: Fields) -> TimeInForce | None:
        return lookup_code(fields, tags.TimeInForce, codes.TIMES_IN_FORCE, "ORD-7")

    def decode_expire_time(self, fields: Fields, time_in_force: TimeInForce | None) -> int | None:
        """Return the expiry time in `fields`, or None. `time_in_force` is the request's decoded TimeInForce(59)."""
        if tags.ExpireTime not in fields:
            return None
        return max(0, min(parse_timestamp(fields[tags.ExpireTime]), MAX_CLOCK_TIME))

    def decode_exec_inst(self, fields: Fields) -> frozenset[str] | None:
        """Return the ExecInst(18) codes in `fields`. The caller uses only intermarket sweep and All-or-None."""
        if tags.ExecInst not in fields:
            return None
        exec_inst_codes = frozenset(fields[tags.ExecInst].replace(" ", ""))
        if exec_inst_codes - {ExecInst.INTERMARKET_SWEEP, ExecInst.ALL_OR_NONE}:
            raise DecodeError(f"ExecInst(18) {fields[tags.ExecInst][:20]} is not supported; use f or G")
        return exec_inst_codes

    def decode_max_floor(self, fields: Fields) -> Quantity | None:
        return decode_quantity(fields[tags.MaxFloor]) if tags.MaxFloor in fields else None

    def decode_step_up(self, fields: Fields) -> bool | None:
        """Return True if RoutingInst(9303) in `fields` requests a step-up auction, False if it does not, or None to use
        the venue's default."""
        return codes.STEP_UP_CHOICES.get(fields.get(tags.RoutingInst, "")[1:2])

    def decode_reroute(self, fields: Fields) -> Reroute | None:
        """Return the away market condition (locked or crossed) under which the resting order with `fields` is rerouted,
        or None."""
        return None

    # Instructions, which bulk messages have too

    def decode_capacity(self, fields: Fields) -> Capacity | None:
        return lookup_code(fields, tags.Capacity, codes.CAPACITIES)

    def decode_routing(self, fields: Fields) -> Routing | None:
        if tags.RoutingInst not in fields:
            return None
        code = fields[tags.RoutingInst][0]
        if code == RoutingInst.COMPLEX_BOOK_ONLY and fields[tags.MsgType] in NEW_MULTILEG_MSG_TYPES:
            return "book"
        return lookup_code({tags.RoutingInst: code}, tags.RoutingInst, codes.ROUTINGS)

    def decode_lock_instruction(self, fields: Fields) -> LockInstruction | None:
        return lookup_code(fields, tags.DisplayIndicator, LOCK_BY_DISPLAY_INDICATOR)

    def decode_attributed_quote(self, fields: Fields) -> bool | None:
        """Return AttributedQuote in `fields` as a boolean, or None if the field is absent."""
        return lookup_code(fields, tags.AttributedQuote, codes.FLAGS)

    def decode_prevent_match(self, fields: Fields) -> str | None:
        """Return PreventMatch(7928) from `fields`, or None if it is absent. Raise DecodeError if the value is
        invalid."""
        if (code := fields.get(tags.PreventMatch)) and not self._get_prevent_match_pattern(fields).fullmatch(code):
            raise DecodeError("PreventMatch(7928) is N, O, B, S or D, then F or M, then an optional group")
        return code

    def _get_prevent_match_pattern(self, fields: Fields) -> re.Pattern[str]:
        return _PREVENT_MATCH_PATTERN

    def decode_risk_reset(self, fields: Fields) -> str:
        reset_codes = fields.get(tags.RiskReset, "")
        if reset_codes.strip(RiskReset.ALL_CODES):
            message = "S or T for this root, F or E for the EFID, G for its group, C for this custom group, or several"
            raise DecodeError(f"RiskReset(7692) is {message}", "RISK-2")
        return reset_codes

    # Crosses

    def list_side_orders(self, side_entry: GroupEntry) -> list[Fields]:
        """Return the fields of each order in `side_entry`, a NoSides(552) entry of a cross, with the order's quantity
        as OrderQty(38)."""
        allocations = (entry.fields for entry in side_entry.get_entries(tags.NoAllocs))
        return [side_entry.fields | fields | {tags.OrderQty: fields.get(tags.AllocQty, "0")} for fields in allocations]

    def decode_agency_side(self, fields: Fields) -> str | None:
        """Return the agency order's Side(54) from the cross's `fields`, or None if the agency order is the first
        NoSides(552) entry."""
        return fields.get(tags.CrossPrioritization) or fields.get(tags.Side)

    def decode_cross_kind(self, fields: Fields, orders: list[NewOrder]) -> CrossKind:
        return lookup_code(fields, tags.CrossType, codes.CROSS_TYPES, "CROSS-1") or "aim"

    # Resends and rate limits

    def get_drop_reason(self, fields: Fields, is_duplicate: bool) -> str | None:
        """Return the reason to discard a resent request without a response, or None to process the request. `fields`
        has PossResend(97) or PossDupFlag(43) set. `is_duplicate` is True if the request's ClOrdID(11) is already in
        use."""
        return None

    def rate_limit_risk_reset(self, command: NewOrder | BulkMessage | ResetRisk) -> None:
        """Remove each code from `command.risk_reset` that exceeds the dialect's rate limit for identical resets."""

    def rate_limit_mass_cancel(self, command: MassCancel) -> MassCancel | Cancel:
        """Return `command`, or a Cancel with a reject reason if `command` exceeds the dialect's rate limit for
        identical mass cancels."""
        return command

    def throttle_command(self, command: NewOrder | Replace, reason: Reason) -> NewOrder | Replace | Cancel:
        """LIMIT-2: return the command to apply instead of `command`, which exceeded the port's message rate limit.
        `reason` is the reject reason."""
        command.reject_reason = reason
        return command
