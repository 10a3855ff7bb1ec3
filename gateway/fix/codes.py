"""Mappings between FIX field values and the engine's values."""

from typing import Final, Literal, get_args

from engine.events import Liquidity, Reason, Refused, SeriesState
from engine.order import Capacity, CrossKind, Routing, TimeInForce
from engine.prices import BUY, SELL, Side
from fixspec import field_values
from fixspec.field_values import OrdStatus, OrdType


class ReasonCode:
    """Cboe's reason codes, one of which starts each Text(58)."""

    ADMIN: Final = "A"
    DUPLICATE_ID: Final = "D"
    TOO_LATE: Final = "J"
    RATE_EXCEEDED: Final = "K"
    UNKNOWN_ORDER: Final = "O"
    USER_REQUESTED: Final = "U"
    EXPIRED: Final = "X"
    UNKNOWN_SYMBOL: Final = "Y"
    EFID_LOCKOUT: Final = "f"
    EFID_GROUP_LOCKOUT: Final = "+"
    MAX_OPEN_ORDERS: Final = "o"
    ROOT_LOCKOUT: Final = "s"


class CapacityCode:
    CUSTOMER: Final = "C"
    MARKET_MAKER: Final = "M"
    FIRM: Final = "F"
    PROFESSIONAL: Final = "U"
    AWAY_MARKET_MAKER: Final = "N"
    BROKER_DEALER: Final = "B"
    JOINT_BACK_OFFICE: Final = "J"


class OrderCapacity:
    AGENCY: Final = "A"
    PROPRIETARY: Final = "G"
    INDIVIDUAL: Final = "I"
    PRINCIPAL: Final = "P"
    RISKLESS_PRINCIPAL: Final = "R"
    AGENT_FOR_OTHER_MEMBER: Final = "W"


class ExecInst:
    INTERMARKET_SWEEP: Final = "f"
    ALL_OR_NONE: Final = "G"
    POST_ONLY: Final = "6"
    NO_EXTERNAL_ROUTING: Final = "h"
    EXTERNAL_ROUTING: Final = "g"


class RoutingInst:
    """The first character of RoutingInst(9303)."""

    POST_ONLY: Final = "P"
    BOOK_ONLY: Final = "B"
    ROUTABLE: Final = "R"
    COMPLEX_BOOK_ONLY: Final = "D"
    SUPER_AGGRESSIVE: Final = "S"
    AGGRESSIVE: Final = "X"


class AuctionInst:
    """The second character of RoutingInst(9303)."""

    EXPOSE: Final = "S"
    DO_NOT_EXPOSE: Final = "L"


class RiskReset:
    ROOT: Final = "S"
    EFID: Final = "F"
    EFID_GROUP: Final = "G"
    CUSTOM_GROUP: Final = "C"
    ROOT_LOCKOUT: Final = "T"
    EFID_LOCKOUT: Final = "E"
    ALL_CODES: Final = ROOT + EFID + EFID_GROUP + CUSTOM_GROUP + ROOT_LOCKOUT + EFID_LOCKOUT


class MassCancelAckStyle:
    """The second character of MassCancelInst(7700)."""

    EACH_ORDER: Final = "M"
    SINGLE: Final = "S"
    BOTH: Final = "B"
    NOTIFY_PORTS: Final = "A"  # a purge's acknowledgement, and a notice to each port that had orders


class TradeLiquidityIndicator:
    ADDED: Final = "A"
    REMOVED: Final = "R"
    ROUTED: Final = "X"
    AUCTION: Final = "C"


class OrdRejReason:
    EXCHANGE_OPTION: Final = "0"
    UNKNOWN_SYMBOL: Final = "1"
    EXCHANGE_CLOSED: Final = "2"
    EXCEEDS_LIMIT: Final = "3"
    TOO_LATE: Final = "4"
    UNKNOWN_ORDER: Final = "5"
    DUPLICATE_ORDER: Final = "6"
    UNSUPPORTED_CHARACTERISTIC: Final = "11"
    INCORRECT_QUANTITY: Final = "13"


class QuoteRejectReason:
    UNKNOWN_SYMBOL: Final = "1"
    EXCHANGE_CLOSED: Final = "2"
    EXCEEDS_LIMIT: Final = "3"
    UNKNOWN_QUOTE: Final = "5"
    DUPLICATE_QUOTE: Final = "6"
    INVALID_SPREAD: Final = "7"
    INVALID_PRICE: Final = "8"
    NOT_AUTHORIZED: Final = "9"
    OTHER: Final = "99"


class CxlRejReason:
    TOO_LATE: Final = "0"
    UNKNOWN_ORDER: Final = "1"
    EXCHANGE_OPTION: Final = "2"
    DUPLICATE_CL_ORD_ID: Final = "6"


class SecurityType:
    OPTION: Final = "OPT"
    MULTILEG: Final = "MLEG"
    COMMON_STOCK: Final = "CS"


ACTING_AS_MARKET_MAKER: Final = "5"  # OrderRestrictions
SIDES: Final[dict[str, Side]] = {field_values.Side.BUY: BUY, field_values.Side.SELL: SELL}
MULTILEG_SIDES: Final[dict[str, Side]] = {field_values.Side.AS_DEFINED: BUY, field_values.Side.OPPOSITE: SELL}
_BUY_MINUS, _SELL_PLUS, _SELL_SHORT, _SELL_SHORT_EXEMPT, UNDISCLOSED_SIDE = "34567"  # Side
ANY_SIDE: Final[dict[str, Side]] = SIDES | {
    _BUY_MINUS: BUY,
    _SELL_PLUS: SELL,
    _SELL_SHORT: SELL,
    _SELL_SHORT_EXEMPT: SELL,
    **MULTILEG_SIDES,
}
ORDER_TYPES: Final[dict[str, Literal["market", "limit", "stop", "stop-limit"]]] = {
    OrdType.MARKET: "market",
    OrdType.LIMIT: "limit",
    OrdType.STOP: "stop",
    OrdType.STOP_LIMIT: "stop-limit",
}
TIMES_IN_FORCE: Final[dict[str, TimeInForce]] = {
    field_values.TimeInForce.DAY: "day",
    field_values.TimeInForce.GOOD_TILL_CANCEL: "gtc",
    field_values.TimeInForce.AT_THE_OPENING: "open",
    field_values.TimeInForce.IMMEDIATE_OR_CANCEL: "ioc",
    field_values.TimeInForce.FILL_OR_KILL: "fok",
    field_values.TimeInForce.GOOD_TILL_DATE: "gtd",
    field_values.TimeInForce.AT_THE_CLOSE: "close",
}
CAPACITIES: Final[dict[str, Capacity]] = {code: code for code in get_args(Capacity)}
ROUTINGS: Final[dict[str, Routing]] = {
    RoutingInst.POST_ONLY: "post",
    RoutingInst.BOOK_ONLY: "book",
    RoutingInst.ROUTABLE: "route",
}
STEP_UP_CHOICES: Final = {AuctionInst.EXPOSE: True, AuctionInst.DO_NOT_EXPOSE: False}
CROSS_TYPES: Final[dict[str, CrossKind]] = {"1": "aim", "2": "qcc", "3": "sam"}
FLAGS: Final = {"Y": True, "N": False}

SIDE_CODES: Final = {side: code for code, side in SIDES.items()}
TIME_IN_FORCE_CODES: Final = {time_in_force: code for code, time_in_force in TIMES_IN_FORCE.items()}
CROSS_TYPE_CODES: Final = {kind: code for code, kind in CROSS_TYPES.items()}
STATUS_CODES: Final = {
    "new": OrdStatus.NEW,
    "partially-filled": OrdStatus.PARTIALLY_FILLED,
    "filled": OrdStatus.FILLED,
    "cancelled": OrdStatus.CANCELED,
    "rejected": OrdStatus.REJECTED,
}
PENDING_STATUS_CODES: Final = {"cancel": OrdStatus.PENDING_CANCEL, "replace": OrdStatus.PENDING_REPLACE}
LIQUIDITY_CODES: Final[dict[Liquidity, str]] = {
    "added": TradeLiquidityIndicator.ADDED,
    "removed": TradeLiquidityIndicator.REMOVED,
    "routed": TradeLiquidityIndicator.ROUTED,
    "auction": TradeLiquidityIndicator.AUCTION,
}
STANDARD_LIQUIDITY_CODES: Final[dict[Liquidity, str]] = {"added": "1", "removed": "2", "routed": "3", "auction": "4"}
STATE_CODES: Final[dict[SeriesState, int]] = {"halted": 2, "open": 17, "closed": 18, "preopen": 21}

# Where there are several codes, the first that the version has is sent.
_ORD_REJ_REASONS_BY_RULE = {
    "ORD-1": [OrdRejReason.UNKNOWN_SYMBOL],
    "DAY-2": [OrdRejReason.EXCHANGE_CLOSED],
    "DAY-3": [OrdRejReason.EXCHANGE_CLOSED],
    "ORD-3": [OrdRejReason.INCORRECT_QUANTITY, OrdRejReason.EXCEEDS_LIMIT],
    "LIMIT-1": [OrdRejReason.EXCEEDS_LIMIT],
    "ORD-4": [OrdRejReason.DUPLICATE_ORDER],
    "ORD-9": [OrdRejReason.UNKNOWN_ORDER],
    "FIX-1": [OrdRejReason.UNSUPPORTED_CHARACTERISTIC, OrdRejReason.EXCHANGE_OPTION],
}
# By rule id, or by its prefix for the other rules that have it.
_QUOTE_REJECT_REASON_BY_RULE = {
    "ORD-1": QuoteRejectReason.UNKNOWN_SYMBOL,
    **dict.fromkeys(("DAY-2", "DAY-3"), QuoteRejectReason.EXCHANGE_CLOSED),
    **dict.fromkeys(("ORD-3", "BULK-1", "LIMIT"), QuoteRejectReason.EXCEEDS_LIMIT),
    "FIX-3": QuoteRejectReason.DUPLICATE_QUOTE,
    "BULK-6": QuoteRejectReason.INVALID_SPREAD,
    **dict.fromkeys(("ORD-2", "PROT", "LOCK"), QuoteRejectReason.INVALID_PRICE),
    **dict.fromkeys(("PORT", "BULK", "RISK"), QuoteRejectReason.NOT_AUTHORIZED),
}


def list_ord_rej_reasons(reason: Reason) -> list[str]:
    """Return the OrdRejReason(103) codes for `reason`, in order of preference."""
    is_too_late = reason.letter in (ReasonCode.TOO_LATE, ReasonCode.EXPIRED)
    return _ORD_REJ_REASONS_BY_RULE.get(
        reason.rule, [OrdRejReason.TOO_LATE if is_too_late else OrdRejReason.EXCHANGE_OPTION]
    )


def is_stale_reference(event: Refused) -> bool:
    """Return True if the OrigClOrdID(41) of the request rejected in `event` identifies a known order, but is not the
    order's current ClOrdID(11)."""
    return bool(event.order.id and event.reason and event.reason.letter == ReasonCode.UNKNOWN_ORDER)


def list_cxl_rej_reasons(event: Refused) -> list[str]:
    """Return the CxlRejReason(102) codes for `event`, in order of preference."""
    reason = event.reason
    assert reason
    if reason.letter == ReasonCode.UNKNOWN_ORDER and not is_stale_reference(event):
        return [CxlRejReason.UNKNOWN_ORDER]
    if (reason.letter, reason.rule) == (ReasonCode.TOO_LATE, "ORD-9"):
        return [CxlRejReason.TOO_LATE]
    return [CxlRejReason.DUPLICATE_CL_ORD_ID] * (reason.rule == "ORD-4") + [CxlRejReason.EXCHANGE_OPTION]


def list_quote_reject_reasons(reason: Reason) -> list[str]:
    """Return the QuoteRejectReason(300) or QuoteEntryRejectReason(368) codes for `reason`. FIX 4.2 lacks 99 (Other)."""
    if reason.letter == ReasonCode.UNKNOWN_ORDER:
        return [QuoteRejectReason.UNKNOWN_QUOTE]
    code = _QUOTE_REJECT_REASON_BY_RULE.get(reason.rule) or _QUOTE_REJECT_REASON_BY_RULE.get(
        reason.rule.partition("-")[0]
    )
    return [code] if code else [QuoteRejectReason.OTHER, QuoteRejectReason.NOT_AUTHORIZED]
