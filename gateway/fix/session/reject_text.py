"""Text for Rejects and Logouts, sent and received. Each names the field, the rule and the remedy."""

import re

from engine.events import Reason
from fixspec import tags
from fixspec.codec import parse_unsigned_int
from fixspec.dialect import Dialect
from fixspec.dialects import DEFAULT_DIALECT, load_dialect
from fixspec.identifiers import MAX_IDENTIFIER_BYTES
from fixspec.layout import collect_tags
from fixspec.names import format_tag, get_msg_type_name
from fixspec.validation import SessionRejectReason, Violation
from gateway.fix.codes import ReasonCode
from gateway.fix.fields import Fields

_TAG_IN_TEXT = re.compile(r"(?i)(?:field|tag)[^0-9]{0,30}([0-9]{1,5})\b")
_FIELD_REJECT_REASONS = frozenset(map(str, (0, 1, 2, 3, 5, 6, 13, 14, 15, 16)))
_UNKNOWN_TAG_REASONS = (SessionRejectReason.INVALID_TAG, SessionRejectReason.TAG_NOT_FOR_THIS_MESSAGE)
_MAX_FIX42_REJECT_REASON = SessionRejectReason.INVALID_MSG_TYPE


def format_session_text(reason: str, rule_id: str = "FIX-2") -> str:
    """Format `reason` and `rule_id` as the Text(58) of a Reject or Logout."""
    return str(Reason(ReasonCode.ADMIN, reason, rule_id))


def format_seq_num_too_low(expected_seq_num: int, msg_seq_num: int) -> str:
    text = f"MsgSeqNum too low, expecting {expected_seq_num} but received {msg_seq_num}"
    return f"{text}; go on from that number, or log on with ResetSeqNumFlag(141)=Y"


def format_violation_with_hint(violation: Violation, dialect: Dialect, msg_type: str) -> str:
    if violation.reject_reason == SessionRejectReason.TAG_OUT_OF_ORDER:
        return f'{violation.message}; send the header first, or give the port field_order = "lenient"'
    if violation.reject_reason not in _UNKNOWN_TAG_REASONS:
        return violation.message
    standard = load_dialect("standard", dialect.version.name)
    layout = standard.messages.get(msg_type)
    if (
        dialect.name == DEFAULT_DIALECT
        and layout
        and violation.tag in standard.header_tags | collect_tags(layout.members)
    ):
        return f'{violation.message}; take it out, or give the port dialect = "standard"'
    remedies = 'give the port unknown_tags = "ignore", or serve with --ignore-unknown-tags'
    return f"{violation.message}; take it out, {remedies}"


def build_reject_fields(violation: Violation, dialect: Dialect, msg_type: str) -> dict[str, str | None]:
    has_reason_code = violation.reject_reason <= _MAX_FIX42_REJECT_REASON or dialect.version.name != "4.2"
    return {
        tags.RefTagID: None if violation.tag is None else str(violation.tag),
        tags.RefMsgType: msg_type if 0 < len(msg_type) <= MAX_IDENTIFIER_BYTES else None,
        tags.SessionRejectReason: str(violation.reject_reason.value) if has_reason_code else None,
        tags.Text: format_session_text(format_violation_with_hint(violation, dialect, msg_type)),
    }


def describe_client_reject(reject: Fields, dialect: Dialect) -> str:
    """Return a transcript note that describes `reject`, a Reject or BusinessMessageReject from the client."""
    text, reject_reason = reject.get(tags.Text, "")[:200], reject.get(tags.SessionRejectReason)
    tag = parse_unsigned_int(reject.get(tags.RefTagID)) or ((match := _TAG_IN_TEXT.search(text)) and int(match[1]))
    subject = get_msg_type_name(reject[tags.RefMsgType][:20]) if reject.get(tags.RefMsgType) else "message"
    description = f"The client rejected our {subject} #{reject.get(tags.RefSeqNum, '?')[:20]}"
    description += (f" for {dialect.format_tag(tag) or format_tag(tag)}" if tag else "") + (f": {text}" if text else "")
    if not (
        reject_reason in _FIELD_REJECT_REASONS
        or (tag and reject_reason is None)
        or reject_reason == str(SessionRejectReason.INVALID_MSG_TYPE.value)
    ):
        return description
    if dialect.user_dictionary:
        return f"{description}. Compare its dictionary with {dialect}"
    command = f"bulkport dictionary --fix {dialect.version.name}"
    if dialect.name == DEFAULT_DIALECT:
        return f'{description}. Give it the dictionary from `{command}`, or give the port dialect = "standard"'
    return f"{description}. Compare its dictionary with the one from `{command} --dialect {dialect.name}`"


def describe_client_logout(text: str, port_name: str) -> tuple[str, str]:
    """Return a transcript note and its log level for `text`, the Text(58) of the client's Logout on `port_name`."""
    description = f"The client's Logout says: {text[:200]}"
    if not re.search(r"(?i)too low|lower than", text):
        return description, "INFO"
    remedies = f"log on with ResetSeqNumFlag(141)=Y, or set next_out with PUT /api/ports/{port_name}/sequence"
    return f"{description}. It remembers numbers from another exchange or an earlier run; {remedies}", "WARNING"
