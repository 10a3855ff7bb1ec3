"""Translates a message's codes into those that a user's dictionary has, without changing their meaning."""

from collections.abc import Mapping
from typing import Final

from fixspec import tags
from fixspec.data_dictionary import UserDictionary
from fixspec.dictionary.placeholders import is_valid_value
from fixspec.field_values import ExecTransType, ExecType, OrdStatus, Side
from fixspec.message_types import MsgType

# Starts the note that the exchange logs for each message that the port's dictionary cannot express.
WITHHELD_PREFIX: Final = "Withheld a message, as "
# The fields whose values `translate_report_codes` reads.
EVENT_TAGS: Final = (tags.ExecTransType, tags.ExecType, tags.OrdStatus)
_TRADE_TYPES = (ExecType.TRADE, ExecType.PARTIAL_FILL, ExecType.FILL)
_ESSENTIAL_TYPES = (ExecType.NEW, ExecType.CANCELED, ExecType.REPLACED, ExecType.REJECTED, *_TRADE_TYPES)
_AMENDMENT_TYPES = (ExecType.TRADE_CANCEL, ExecType.TRADE_CORRECT)
_CLOSED_CODES = (OrdStatus.CANCELED, OrdStatus.EXPIRED, OrdStatus.DONE_FOR_DAY)  # ExecType has the same codes
_OPEN_STATUSES = (OrdStatus.REPLACED, OrdStatus.PENDING_CANCEL, OrdStatus.PENDING_REPLACE, OrdStatus.PENDING_NEW)
_EXEC_TYPE_BY_TRANS_TYPE = {
    ExecTransType.CANCEL: ExecType.TRADE_CANCEL,
    ExecTransType.CORRECT: ExecType.TRADE_CORRECT,
    ExecTransType.STATUS: ExecType.ORDER_STATUS,
}
_TRANS_TYPE_BY_EXEC_TYPE = {exec_type: trans_type for trans_type, exec_type in _EXEC_TYPE_BY_TRANS_TYPE.items()}
_EQUIVALENT_EXEC_TYPES: dict[str, tuple[str, ...]] = {
    ExecType.CANCELED: _CLOSED_CODES,
    ExecType.REJECTED: _CLOSED_CODES,
    ExecType.REPLACED: (ExecType.RESTATED, ExecType.NEW),
    ExecType.PENDING_REPLACE: (ExecType.PENDING_CANCEL,),  # before FIX 4.2 this meant both
}
_EQUIVALENT_CODES: dict[str, dict[str, tuple[str, ...]]] = {
    tags.OrdStatus: {OrdStatus.CANCELED: _CLOSED_CODES, OrdStatus.REJECTED: _CLOSED_CODES},
    tags.Side: {"5": (Side.SELL,), "6": ("5", Side.SELL), "B": (Side.BUY,), "C": (Side.SELL,)},
}
# Codes that mean "other", for a reason that the dictionary cannot express.
GENERIC_REASON_CODES: Final = {
    **dict.fromkeys((tags.OrdRejReason, tags.BusinessRejectReason), ("99", "0")),
    **dict.fromkeys((tags.QuoteRejectReason, tags.QuoteEntryRejectReason, tags.ExecRestatementReason), ("99",)),
    tags.CxlRejReason: ("99", "2"),
    tags.SessionRejectReason: ("99",),
}


def list_equivalent_codes(tag: str, code: str, has_fills: bool) -> tuple[str, ...]:
    """Return the codes that may replace `code` in `tag`, best first. `has_fills` is True if the order has traded."""
    if tag == tags.OrdStatus and code in _OPEN_STATUSES:
        return (OrdStatus.PARTIALLY_FILLED if has_fills else OrdStatus.NEW,)
    return _EQUIVALENT_CODES.get(tag, {}).get(code) or GENERIC_REASON_CODES.get(tag, ())


def _list_event_encodings(trans_type: str, exec_type: str, ord_status: str) -> list[tuple[str, str]]:
    """Return the (ExecTransType, ExecType) pairs for the event that a report with `trans_type`, `exec_type` and
    `ord_status` describes, in the styles of FIX 4.2 and of later versions, best first."""
    fill_type = ExecType.FILL if ord_status == OrdStatus.FILLED else ExecType.PARTIAL_FILL
    event_type = _EXEC_TYPE_BY_TRANS_TYPE.get(trans_type, exec_type)
    if event_type not in _TRANS_TYPE_BY_EXEC_TYPE:
        codes = (fill_type, *_TRADE_TYPES) if exec_type in _TRADE_TYPES else _EQUIVALENT_EXEC_TYPES.get(exec_type, ())
        # Some venues give every report the ExecType Order Status, and the event follows from the order's state.
        status_codes = (ExecType.ORDER_STATUS,) if exec_type in _ESSENTIAL_TYPES else ()
        return [(ExecTransType.NEW, code) for code in (exec_type, *codes, *status_codes)]
    trans_type, is_status = _TRANS_TYPE_BY_EXEC_TYPE[event_type], event_type == ExecType.ORDER_STATUS
    codes = (exec_type, event_type, *((ord_status, ExecType.NEW) if is_status else (fill_type, *_TRADE_TYPES)))
    encodings = [(trans_type, code) for code in codes] + [(ExecTransType.NEW, event_type)]
    return encodings + [(ExecTransType.NEW, ExecType.RESTATED)] * is_status


def translate_report_codes(dictionary: UserDictionary, codes: Mapping[str, str]) -> dict[str, str] | None:
    """Return the ExecTransType(20) and ExecType(150) that `dictionary` has for the ExecutionReport whose EVENT_TAGS are
    `codes`. Return None if it has none, since another code would report another event."""

    def is_allowed(tag: str, code: str) -> bool:
        is_member = dictionary.has_member(MsgType.EXECUTION_REPORT, int(tag))
        return is_member and is_valid_value(dictionary.fields[int(tag)], code)

    encodings = _list_event_encodings(*(codes.get(tag, ExecTransType.NEW) for tag in EVENT_TAGS))
    for trans_type, exec_type in encodings:
        is_amendment = _EXEC_TYPE_BY_TRANS_TYPE.get(trans_type, exec_type) in _AMENDMENT_TYPES
        if is_amendment and not dictionary.has_member(MsgType.EXECUTION_REPORT, int(tags.ExecRefID)):
            return None  # the client could not tell which trade is meant
        has_trans_type = trans_type == ExecTransType.NEW or is_allowed(tags.ExecTransType, trans_type)
        if has_trans_type and is_allowed(tags.ExecType, exec_type):
            return {tags.ExecTransType: trans_type, tags.ExecType: exec_type}
    # Where ExecType is optional or absent, it is omitted, if ExecTransType or OrdStatus identifies the event.
    trans_type, exec_type = encodings[0]
    is_evident = (
        exec_type in _ESSENTIAL_TYPES if trans_type == ExecTransType.NEW else is_allowed(tags.ExecTransType, trans_type)
    )
    if is_evident and int(tags.ExecType) not in dictionary.list_required_tags(MsgType.EXECUTION_REPORT):
        return {tags.ExecTransType: trans_type, tags.ExecType: exec_type}
    return None
