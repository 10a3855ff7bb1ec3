"""Decodes the terms for which standard FIX has fields of its own. Fields that contradict each other are rejected."""

from datetime import UTC, date, datetime
from functools import lru_cache

from engine.commands import NewOrder
from engine.order import Capacity, CrossKind, Routing, TimeInForce
from engine.quantities import Quantity
from engine.trading_day.calendar import SECOND
from fixspec import field_values, tags
from fixspec.codec import parse_timestamp
from fixspec.field_values import OrdType
from fixspec.message_types import MsgType
from fixspec.names import format_tag
from fixspec.validation.index_map import GroupEntry
from gateway.fix import codes
from gateway.fix.codes import ACTING_AS_MARKET_MAKER, CapacityCode, ExecInst, MassCancelAckStyle, OrderCapacity
from gateway.fix.decoders.request_decoder import OrderKind, RequestDecoder
from gateway.fix.fields import DecodeError, Fields, decode_quantity, lookup_code
from gateway.fix.request import Request

_CUSTOMER = "0"  # CustomerOrFirm
_CUSTOMER_CAPACITIES = (CapacityCode.CUSTOMER, CapacityCode.PROFESSIONAL)
_RULE_80A_CAPACITIES: dict[str, Capacity] = {
    OrderCapacity.AGENCY: CapacityCode.CUSTOMER,
    OrderCapacity.INDIVIDUAL: CapacityCode.CUSTOMER,
    OrderCapacity.PRINCIPAL: CapacityCode.FIRM,
    OrderCapacity.RISKLESS_PRINCIPAL: CapacityCode.FIRM,
    OrderCapacity.AGENT_FOR_OTHER_MEMBER: CapacityCode.BROKER_DEALER,
}
# The fields that give a capacity, most specific first. Tag 47 has Cboe's codes and the commonest Rule80A codes.
_CAPACITIES_BY_TAG: dict[str, dict[str, Capacity]] = {
    tags.Capacity: codes.CAPACITIES | _RULE_80A_CAPACITIES,
    tags.TradingCapacity: {
        "1": CapacityCode.CUSTOMER,
        "2": CapacityCode.PROFESSIONAL,
        "3": CapacityCode.BROKER_DEALER,
        "4": CapacityCode.BROKER_DEALER,
        "5": CapacityCode.FIRM,
        "6": CapacityCode.MARKET_MAKER,
        "7": CapacityCode.AWAY_MARKET_MAKER,
    },
    tags.OrderCapacity: _RULE_80A_CAPACITIES | {OrderCapacity.PROPRIETARY: CapacityCode.FIRM},
}
_CAPACITY_TAGS = frozenset({*_CAPACITIES_BY_TAG, tags.CustomerOrFirm, tags.OrderRestrictions})
_ROUTINGS_BY_EXEC_INST: dict[str, Routing] = {
    ExecInst.POST_ONLY: "post",
    ExecInst.EXTERNAL_ROUTING: "route",
    ExecInst.NO_EXTERNAL_ROUTING: "book",
}
# Held, not held, OK to cross, and no adjustment for a corporate action: every order is already handled this way.
_NO_OP_EXEC_INSTS = frozenset("15BEF")
SUPPORTED_EXEC_INSTS = _NO_OP_EXEC_INSTS | {ExecInst.INTERMARKET_SWEEP, ExecInst.ALL_OR_NONE, *_ROUTINGS_BY_EXEC_INST}
_ON_CLOSE_ORDER_KINDS: dict[str, OrderKind] = {OrdType.MARKET_ON_CLOSE: "market", OrdType.LIMIT_ON_CLOSE: "limit"}
_REPLACE_MSG_TYPES = (MsgType.ORDER_CANCEL_REPLACE_REQUEST, MsgType.MULTILEG_ORDER_CANCEL_REPLACE)
_CROSS_ALL_OR_NONE, _CROSS_IMMEDIATE_OR_CANCEL = "12"  # CrossType
_NO_PRIORITY = "0"  # CrossPrioritization
_MIN_EXPIRE_DATE, _MAX_EXPIRE_DATE = date(2000, 1, 1), date(2099, 12, 31)


def _build_conflict_error(first_tag: str, second_tag: str) -> DecodeError:
    return DecodeError(f"{format_tag(first_tag)} and {format_tag(second_tag)} disagree; send one, or make them agree")


@lru_cache(maxsize=64)
def _parse_exec_inst(value: str) -> frozenset[str]:
    """Return the codes in the ExecInst(18) `value`, or raise DecodeError if one is unsupported. The result is cached,
    because both the routing and the other order terms depend on it."""
    exec_inst_codes = frozenset(value.split())
    if unsupported_codes := exec_inst_codes - SUPPORTED_EXEC_INSTS:
        message = "use 6 (Post Only), G (All-or-None) or f (intermarket sweep)"
        raise DecodeError(f"ExecInst(18) {min(unsupported_codes)} is not supported; {message}")
    return exec_inst_codes


class StandardRequestDecoder(RequestDecoder):
    def validate_request(self, request: Request) -> None:
        super().validate_request(request)
        if request.fields.get(tags.MassCancelInst, "")[1:2] not in ("", MassCancelAckStyle.EACH_ORDER):
            message = "the standard has no acknowledgement for MassCancelInst(7700); ask for M, a report for each order"
            if self.dialect.is_purge_port:
                raise DecodeError(message, "RISK-4")
            raise DecodeError(f"{message}, or from FIX 4.4 send an OrderMassCancelRequest", "RISK-1")

    def decode_efid(self, fields: Fields) -> str | None:
        """Return OnBehalfOfCompID(115) from `fields` if the value is a known EFID, or else None. Any other value only
        identifies a client that connects through a FIX routing intermediary."""
        efid = fields.get(tags.OnBehalfOfCompID)
        return efid if efid and efid in self.venue.core.exchange.state.member_by_efid else None

    def decode_ord_type(self, fields: Fields) -> OrderKind | None:
        return _ON_CLOSE_ORDER_KINDS.get(fields.get(tags.OrdType, "")) or super().decode_ord_type(fields)

    def decode_time_in_force(self, fields: Fields) -> TimeInForce | None:
        if fields.get(tags.OrdType) not in _ON_CLOSE_ORDER_KINDS:
            return super().decode_time_in_force(fields)
        if fields.get(tags.TimeInForce) not in (
            None,
            field_values.TimeInForce.DAY,
            field_values.TimeInForce.AT_THE_CLOSE,
        ):
            raise _build_conflict_error(tags.OrdType, tags.TimeInForce)
        return "close"

    def decode_expire_time(self, fields: Fields, time_in_force: TimeInForce | None) -> int | None:
        if tags.ExpireDate not in fields:
            return super().decode_expire_time(fields, time_in_force)
        default_time_in_force = "gtd" if fields[tags.MsgType] in _REPLACE_MSG_TYPES else "day"
        if (time_in_force or default_time_in_force) != "gtd":
            raise DecodeError("ExpireDate(432) needs TimeInForce(59) 6, which is GTD", "ORD-7")
        day, calendar = date.fromisoformat(fields[tags.ExpireDate]), self.venue.core.exchange.state.calendar
        if tags.ExpireTime not in fields:
            return calendar.get_day_end(min(max(day, _MIN_EXPIRE_DATE), _MAX_EXPIRE_DATE))
        if fields[tags.ExpireDate] != fields[tags.ExpireTime][:8]:  # the date is the exchange's, and the time is UTC
            seconds = min(max(parse_timestamp(fields[tags.ExpireTime]) // SECOND, 0), 2**32)
            if datetime.fromtimestamp(seconds, UTC).astimezone(calendar.zone).date() != day:
                raise _build_conflict_error(tags.ExpireDate, tags.ExpireTime)
        return super().decode_expire_time(fields, time_in_force)

    def decode_exec_inst(self, fields: Fields) -> frozenset[str] | None:
        return _parse_exec_inst(fields[tags.ExecInst]) if tags.ExecInst in fields else None

    def decode_max_floor(self, fields: Fields) -> Quantity | None:
        max_floor = super().decode_max_floor(fields)
        if tags.DisplayQty not in fields:
            return max_floor
        if not (display_qty := decode_quantity(fields[tags.DisplayQty])):
            raise DecodeError("DisplayQty(1138) 0 asks for a hidden order, which this venue does not have", "ORD-8")
        if max_floor not in (None, display_qty):
            raise _build_conflict_error(tags.DisplayQty, tags.MaxFloor)
        return display_qty

    def decode_capacity(self, fields: Fields) -> Capacity | None:
        """Return the most specific capacity in `fields`, or raise DecodeError if two fields conflict. The values Agency
        and Riskless Principal do not specify the account type, so they conflict with no other field."""
        if _CAPACITY_TAGS.isdisjoint(fields):
            return None
        capacities = {
            tag: capacity for tag, table in _CAPACITIES_BY_TAG.items() if (capacity := lookup_code(fields, tag, table))
        }
        specific = {
            tag: capacity
            for tag, capacity in capacities.items()
            if fields[tag] not in (OrderCapacity.AGENCY, OrderCapacity.RISKLESS_PRINCIPAL)
        }
        if ACTING_AS_MARKET_MAKER in fields.get(tags.OrderRestrictions, "").split():
            is_away = CapacityCode.AWAY_MARKET_MAKER in specific.values()
            market_maker: Capacity = CapacityCode.AWAY_MARKET_MAKER if is_away else CapacityCode.MARKET_MAKER
            specific = {tags.OrderRestrictions: market_maker} | specific
        if tags.CustomerOrFirm in fields:
            is_customer = fields[tags.CustomerOrFirm] == _CUSTOMER
            specific[tags.CustomerOrFirm] = CapacityCode.CUSTOMER if is_customer else CapacityCode.FIRM
        if not specific:
            return next(iter(capacities.values()), None)
        (first_tag, capacity), *others = specific.items()
        for tag, other_capacity in others:
            if (other_capacity in _CUSTOMER_CAPACITIES) != (capacity in _CUSTOMER_CAPACITIES):
                raise _build_conflict_error(first_tag, tag)
        return capacity

    def decode_routing(self, fields: Fields) -> Routing | None:
        routing = super().decode_routing(fields)
        for code in sorted((self.decode_exec_inst(fields) or set()) & _ROUTINGS_BY_EXEC_INST.keys()):
            requested_routing = _ROUTINGS_BY_EXEC_INST[code]
            routing = routing or requested_routing
            if routing != requested_routing and (routing, requested_routing) != ("post", "book"):  # it is never routed
                raise _build_conflict_error(tags.ExecInst, tags.RoutingInst)
        return routing

    def decode_attributed_quote(self, fields: Fields) -> bool | None:
        is_attributed = super().decode_attributed_quote(fields)
        if fields.get(tags.PreTradeAnonymity) != "Y":
            return is_attributed
        if is_attributed:
            raise _build_conflict_error(tags.PreTradeAnonymity, tags.AttributedQuote)
        return False

    def list_side_orders(self, side_entry: GroupEntry) -> list[Fields]:
        return [{tags.OrderQty: "0"} | side_entry.fields]

    def decode_agency_side(self, fields: Fields) -> str | None:
        return None if fields[tags.CrossPrioritization] == _NO_PRIORITY else fields[tags.CrossPrioritization]

    def decode_cross_kind(self, fields: Fields, orders: list[NewOrder]) -> CrossKind:
        """CROSS-1: return the CrossKind for `orders` that is equivalent to CrossType(549) in `fields`.

        A Cross IOC maps to AIM: the prioritized side fills, and the remainder of the other side is cancelled. A Cross
        AON maps to a Customer cross or a QCC, which are both all-or-none."""
        if any(
            order.time_in_force not in (None, "day") or order.stop or order.min_size or order.max_floor
            for order in orders
        ):
            raise DecodeError(
                "a cross takes no StopPx(99), MinQty(110), MaxFloor(111) or TimeInForce(59) but Day", "CROSS-1"
            )
        if (cross_type := fields[tags.CrossType]) == _CROSS_IMMEDIATE_OR_CANCEL:
            return "aim"
        if cross_type != _CROSS_ALL_OR_NONE:
            message = "use 2 for a price improvement auction, or 1 for a Customer cross or a QCC"
            raise DecodeError(f"CrossType(549) {cross_type} is not supported; {message}", "CROSS-1")
        default_capacity = self.outbound_port.port.capacity
        return (
            "aim" if all((order.capacity or default_capacity) == CapacityCode.CUSTOMER for order in orders) else "qcc"
        )
