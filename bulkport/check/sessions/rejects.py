"""Handle rejects from either side. A Reject, BusinessMessageReject or DontKnowTrade is a finding. A rejected order,
quote or cancel is normal, and is only counted."""

from typing import Final

from bulkport.check.findings import FindingCollector
from bulkport.check.log_entry import LogEntry, MessageRef, format_value
from bulkport.check.sessions.statistics import SessionStatistics
from fixspec import standard
from fixspec.field_values import LEG_REPORTING_TYPES, ExecTransType, ExecType
from fixspec.message_types import MsgType
from fixspec.names import find_value_name, format_tag, get_msg_type_name

_DICTIONARY_CAUSE = "the two sides have different dictionaries"
_SESSION_REJECT_CAUSES = {
    "0": f"the sender uses a tag of its own, or {_DICTIONARY_CAUSE}",
    "1": "the sender omits a field that the receiver's dictionary requires",
    "2": "the receiver's dictionary does not have that tag on this message",
    "3": "the receiver's dictionary lacks that tag, and its engine is configured to reject such tags",
    "4": "the sender writes a tag when it has no value for it",
    "5": "the receiver's dictionary does not list that value",
    "6": "the value's format, such as its decimals or its fractions of a second, is not one that the receiver accepts",
    "9": "the CompIDs are not those of the session",
    "10": "a clock is wrong, local time is sent in place of UTC, or the message waited in a queue",
    "11": "the receiver's dictionary lacks this type of message",
    "13": "the message has a repeating group that the receiver's dictionary lacks, or repeats a field",
    "14": "a header field is in the body",
    **dict.fromkeys(("15", "16"), "the two sides lay out a repeating group differently"),
}
_BUSINESS_REJECT_CAUSES = {
    "1": "the receiver has no record of that id, as after a restart",
    "2": "the two sides name the instrument differently",
    "3": "the receiver's application has no handler for this type of message",
    "4": "the receiver's application is down, or closed at this hour",
    "5": "the receiver's application reads a field that the message does not have",
    "6": "the session is not entitled to this",
    "8": "the sender exceeded its rate limit",
}
_DK_REASON_CAUSES = dict.fromkeys("ABCE", "the report's terms differ from the client's record of the order")
# By MsgType: the finding, the tag of the reason, and causes by reason.
_FINDINGS_BY_MSG_TYPE = {
    MsgType.REJECT: ("session-reject", "373", _SESSION_REJECT_CAUSES),
    MsgType.BUSINESS_MESSAGE_REJECT: ("business-reject", "380", _BUSINESS_REJECT_CAUSES),
    MsgType.DONT_KNOW_TRADE: ("dont-know-trade", "127", _DK_REASON_CAUSES),
}
# By MsgType: the request's name, the tag and values that indicate a reject, and the tag of the reason.
_REQUEST_REJECTS = {
    MsgType.EXECUTION_REPORT: ("order", "150", (ExecType.REJECTED,), "103"),
    MsgType.ORDER_CANCEL_REJECT: ("cancel or replace", "35", (MsgType.ORDER_CANCEL_REJECT,), "102"),
    MsgType.SECURITY_DEFINITION: ("security definition", "323", ("5",), "323"),
    MsgType.MARKET_DATA_REQUEST_REJECT: ("market data request", "35", (MsgType.MARKET_DATA_REQUEST_REJECT,), "281"),
    MsgType.QUOTE_REQUEST_REJECT: ("quote request", "35", (MsgType.QUOTE_REQUEST_REJECT,), "658"),
    MsgType.MASS_QUOTE_ACK: ("quote", "297", ("5",), "300"),
    MsgType.QUOTE_STATUS_REPORT: ("quote", "297", ("5",), "300"),
    MsgType.ORDER_MASS_CANCEL_REPORT: ("mass cancel", "531", ("0",), "532"),
    MsgType.TRADE_CAPTURE_REPORT_ACK: ("trade report", "939", ("1",), "751"),
}
MESSAGE_REJECT_TYPES: Final = frozenset(_FINDINGS_BY_MSG_TYPE)
REQUEST_REJECT_TYPES: Final = frozenset(_REQUEST_REJECTS)


def _describe_reject_reason(tag: str, code: str | None) -> str:
    if not code:
        return ""
    name = find_value_name(int(tag), code) or standard.load_fields("5.0sp2")[int(tag)].values.get(code)
    return name or f"{format_tag(tag)} {format_value(code)}"


def record_request_reject(sender_side: int, entry: LogEntry, statistics: SessionStatistics) -> None:
    request_name, tag, codes, reason_tag = _REQUEST_REJECTS[entry.type]
    fields = entry.fields
    if fields.get("442") in LEG_REPORTING_TYPES:  # its order is counted once
        return
    if "368" in fields and (reasons := [code for code in entry.all(368) if code != "0"]):  # one per rejected entry
        for reason in reasons:
            statistics.increment_reject_count(sender_side, "quote entry", "", _describe_reject_reason("368", reason))
    elif (
        fields.get(tag, fields.get("39")) in codes and fields.get("20") != ExecTransType.STATUS
    ):  # FIX 4.0 has only OrdStatus
        statistics.increment_reject_count(
            sender_side, request_name, fields.get("58", ""), _describe_reject_reason(reason_tag, fields.get(reason_tag))
        )


def report_message_reject(
    comp_ids: tuple[str, str],
    sender_side: int,
    entry: LogEntry,
    rejected_message: MessageRef | None,
    findings: FindingCollector,
    statistics: SessionStatistics,
) -> None:
    kind, tag, causes = _FINDINGS_BY_MSG_TYPE[entry.type]
    fields = entry.fields
    ref_msg_type = (
        MsgType.EXECUTION_REPORT
        if entry.type == MsgType.DONT_KNOW_TRADE
        else fields.get("372") or (rejected_message.msg_type if rejected_message else "")
    )
    request_name = format_value(get_msg_type_name(ref_msg_type)) if ref_msg_type else "message"
    ref_tag = fields.get("371", "")
    field_label = format_tag(ref_tag) if ref_tag.isascii() and ref_tag.isdigit() and len(ref_tag) < 10 else ""
    reason, text = (
        ", ".join(filter(None, (_describe_reject_reason(tag, fields.get(tag)), field_label))),
        fields.get("58", ""),
    )
    seq_num_text = f" #{format_value(fields['45'])}" if "45" in fields else ""
    reason_text = "; ".join(filter(None, (reason, format_value(text, 200)))) or "no reason given"
    detail = (
        f"{comp_ids[sender_side]} rejected {request_name}{seq_num_text} from {comp_ids[1 - sender_side]}: {reason_text}"
    )
    code = fields.get(tag, "")
    is_unsupported_type = not code and "unsupported message" in text.lower()  # before FIX 4.2 a Reject had only Text
    findings.add_finding(
        kind,
        entry,
        detail,
        rejected_message,
        _BUSINESS_REJECT_CAUSES["3"] if is_unsupported_type else causes.get(code, ""),
    )
    statistics.increment_reject_count(
        sender_side, request_name, "" if entry.type == MsgType.REJECT and code else text, reason
    )
