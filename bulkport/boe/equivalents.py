"""The FIX equivalent of each BOE message and field, and the dialect that results."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Final

from fixspec import codec
from fixspec.binary.boe import BOE
from fixspec.binary.layouts import Field
from fixspec.dialect import Dialect
from fixspec.dialects import load_port_dialect
from fixspec.field_values import ExecType
from fixspec.layout import Members
from fixspec.message_types import MsgType
from fixspec.names import SERIES_TAGS, normalize_name, resolve_tag

MASS_CANCEL_COMPLETE: Final = "M"  # ExecType(150)
EXEC_TYPE_BY_NAME: Final = {
    "OrderAcknowledgement": ExecType.NEW,
    "OrderRejected": ExecType.REJECTED,
    "OrderModified": ExecType.REPLACED,
    "DoneForDay": ExecType.DONE_FOR_DAY,
    "PurgeNotification": "P",
    **dict.fromkeys(("OrderRestated", "QuoteRestated", "CarriedRestatement"), ExecType.RESTATED),
    **dict.fromkeys(("OrderCancelled", "QuoteCancelled"), ExecType.CANCELED),
    **dict.fromkeys(("OrderExecution", "QuoteExecution"), ExecType.TRADE),
    **dict.fromkeys(("MassCancelAcknowledgement", "PurgeAcknowledgement"), MASS_CANCEL_COMPLETE),
}
# A message that needs no step and no expectation is a Heartbeat. The translator makes a refused LoginResponse a Logout,
# and a failed ResetRiskAcknowledgement a BusinessMessageReject.
MSG_TYPE_BY_NAME: Final = {
    **dict.fromkeys(("LoginRequest", "LoginResponse"), MsgType.LOGON),
    **dict.fromkeys(("LogoutRequest", "LogoutResponse"), MsgType.LOGOUT),
    **dict.fromkeys(("ClientHeartbeat", "ServerHeartbeat", "ReplayComplete"), MsgType.HEARTBEAT),
    **dict.fromkeys(("ResetRisk", "ResetRiskAcknowledgement"), MsgType.HEARTBEAT),
    **dict.fromkeys(("NewOrder", "NewOrderShort"), MsgType.NEW_ORDER_SINGLE),
    **dict.fromkeys(("CancelOrder", "MassCancelOrder", "PurgeOrders"), MsgType.ORDER_CANCEL_REQUEST),
    "ModifyOrder": MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    **dict.fromkeys(("QuoteUpdate", "QuoteUpdateShort"), MsgType.MASS_QUOTE),
    **dict.fromkeys(EXEC_TYPE_BY_NAME, MsgType.EXECUTION_REPORT),
    **dict.fromkeys(
        ("CancelRejected", "ModifyRejected", "MassCancelRejected", "PurgeRejected"), MsgType.ORDER_CANCEL_REJECT
    ),
    **dict.fromkeys(("QuoteUpdateAcknowledgement", "QuoteUpdateRejected"), MsgType.MASS_QUOTE_ACK),
    "TradeCancelCorrect": MsgType.TRADE_CANCEL_CORRECT,
}
# By PostingInstruction: RoutingInst(9303), DisplayIndicator(9479) and TimeInForce(59).
FIELDS_BY_POSTING_INSTRUCTION: Final[dict[str, dict[int, str]]] = {
    "P": {9303: "P"},
    "B": {9303: "B"},
    "R": {9303: "P", 9479: "R"},
    "N": {9303: "B", 9479: "R"},
    "I": {9303: "B", 59: "3"},
}
ORDER_TERM_TAGS: Final = (*SERIES_TAGS, 54, 38, 40, 44, 59)  # copied from an order to its reports
# The fields that a translation has although its BOE message does not.
_DERIVED_TAGS_BY_MSG_TYPE: Final = {
    MsgType.NEW_ORDER_SINGLE: (21, 60, 167, 200, 205, 7692),
    MsgType.ORDER_CANCEL_REQUEST: (11, 60),
    MsgType.ORDER_CANCEL_REPLACE_REQUEST: (21, 60),
    MsgType.MASS_QUOTE: (*SERIES_TAGS, 59, 132, 133, 134, 135, 295, 296, 299, 302, 304, 311, 7692, 9303, 9479),
    MsgType.EXECUTION_REPORT: (*ORDER_TERM_TAGS, 6, 20, 39, 150, 378, 382),
    MsgType.ORDER_CANCEL_REJECT: (434,),
    MsgType.MASS_QUOTE_ACK: (55, 58, 295, 296, 297, 299, 302, 368, 6801, 6802, 6803, 6804),
    MsgType.TRADE_CANCEL_CORRECT: (*SERIES_TAGS, 20),
}
_FIRST_PRIVATE_TAG = 90_000
# A field with no FIX equivalent has a private tag, so that the request builder can carry it.
TAG_BY_FIELD_NAME: Final = {
    name: field.tag or _FIRST_PRIVATE_TAG + index for index, (name, field) in enumerate(BOE.fields.items())
}
_FIELD_NAMES = {normalize_name(name): name for name in BOE.fields}
_MESSAGE_NAMES = {normalize_name(name): name for name in BOE.layouts}
_BASE_36_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_DIGIT_COUNT_BY_ID_FIELD = {"OrderID": 12, "SecondaryOrderID": 12, "ExecID": 9, "ExecRefID": 9, "SecondaryExecID": 9}


def find_field_name(name: int | str) -> str | None:
    """Return the BOE field that `name` spells, as in `cl_ord_id`, or None."""
    return _FIELD_NAMES.get(normalize_name(str(name)))


def find_message_name(name: str) -> str | None:
    """Return the BOE message that `name` spells, or None."""
    return _MESSAGE_NAMES.get(normalize_name(name))


def resolve_request_tag(name: int | str) -> int:
    """Return the tag of `name`, which is a BOE field or else a FIX field. Raise KeyError if it is neither."""
    return TAG_BY_FIELD_NAME[field_name] if (field_name := find_field_name(name)) else resolve_tag(name)


def format_fix_value(field: Field, value: object) -> str:
    """Return `value` of the BOE `field` as the cboe dialect writes it."""
    if isinstance(value, int) and (digit_count := _DIGIT_COUNT_BY_ID_FIELD.get(field.name)):
        text = ""
        while value:
            value, digit = divmod(value, len(_BASE_36_DIGITS))
            text = _BASE_36_DIGITS[digit] + text
        return text.zfill(digit_count)
    if isinstance(value, int) and field.type == "DateTime":
        return codec.format_timestamp(value)
    if field.decimal_places:
        return f"{value:.4f}".removesuffix("0").removesuffix("0")
    return str(value).replace(codec.SOH, "\\x01")


def parse_boe_value(field: Field, text: str) -> object:
    """Return the value of the BOE `field` for `text`, which is a FIX value, a BOE value or a BOE value's name. Return
    `text` itself if it is none of them, for the codec to reject."""
    if field.type == "Text":
        names = (code for code, name in field.values.items() if normalize_name(name) == normalize_name(text))
        return text if text in field.values else next(names, text)
    if field.type == "DateTime" and not text.isdecimal():
        return codec.parse_timestamp(text)
    return int(text) if text.isdecimal() and not field.decimal_places else text


@dataclass(frozen=True, eq=False, kw_only=True)
class BoeDialect(Dialect):
    """The cboe dialect, with only the messages and fields that BOE can express."""

    def __str__(self) -> str:
        return "BOE" + ", on a purge port" * self.is_purge_port


def _filter_members(members: Members, tags: Iterable[int]) -> Members:
    return tuple(member._replace(group=_filter_members(member.group, tags)) for member in members if member.tag in tags)


def _collect_tags_by_msg_type() -> Mapping[str, set[int]]:
    tags_by_msg_type = {msg_type: set(tags) for msg_type, tags in _DERIVED_TAGS_BY_MSG_TYPE.items()}
    for name, layout in BOE.layouts.items():
        tags = (field.tag for field in (*layout.fields, *layout.entry_fields) if field.tag)
        tags_by_msg_type.setdefault(MSG_TYPE_BY_NAME[name], set()).update(tags)
    return tags_by_msg_type


@cache
def load_boe_dialect(port_type: str = "logical") -> BoeDialect:
    """Return the dialect in which the tools see a BOE port of `port_type`."""
    cboe, tags_by_msg_type = load_port_dialect("cboe", "4.2", port_type), _collect_tags_by_msg_type()
    messages = {
        msg_type: layout._replace(members=_filter_members(layout.members, tags_by_msg_type[msg_type]))
        for msg_type, layout in cboe.messages.items()
        if msg_type in tags_by_msg_type
    }
    return replace(
        BoeDialect(**{field.name: getattr(cboe, field.name) for field in fields(cboe)}),
        messages=messages,
        used_messages=messages,
        inbound_types=cboe.inbound_types.intersection(messages),
        outbound_types=cboe.outbound_types.intersection(messages),
        required_logon_tags=(),
        heartbeat_range=None,
    )
