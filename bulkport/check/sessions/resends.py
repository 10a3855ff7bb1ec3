"""Check that a resent message has the same content as its original."""

from collections.abc import Hashable

from bulkport.check.findings import FindingCollector
from bulkport.check.log_entry import LogEntry, MessageRef, format_value, parse_sending_time
from bulkport.fixlog.fields import get_field_role, normalize_number
from bulkport.fixlog.redaction import find_redacted_tags
from fixspec.codec import GarbledError
from fixspec.dialect import ADMIN_TYPES
from fixspec.message import Message
from fixspec.names import format_tag, get_msg_type_name

_MAX_ORIGINALS = 2000  # in each of two generations
_COMPARED_ROLES = ("id", "number", "text", "several")  # not the header, and not times or a venue's own tags


class ResendChecker:
    """Keeps the latest originals of all sessions, so that memory is independent of the session count."""

    def __init__(self, findings: FindingCollector) -> None:
        self._findings = findings
        self._originals: dict[Hashable, MessageRef] = {}
        self._older_originals: dict[Hashable, MessageRef] = {}

    def store_original_message(self, key: Hashable, original_message: MessageRef) -> None:
        if len(self._originals) == _MAX_ORIGINALS:
            self._originals, self._older_originals = {}, self._originals
        self._originals[key] = original_message

    def check_resend(self, key: Hashable, resend: LogEntry) -> None:
        """Check `resend`, which has PossDupFlag(43)=Y, against the original message that was stored under `key`."""
        if resend.type in ADMIN_TYPES or not resend.is_readable or resend.framing_error:
            return
        original = self._originals.get(key) or self._older_originals.get(key)
        if resend.time and parse_sending_time(resend.fields.get("122", "")) >= int(resend.time) + 1:
            detail = "OrigSendingTime(122) is later than SendingTime(52)"
            self._findings.add_finding("bad-resend", resend, detail, cause="the two timestamps were swapped")
        elif original and (detail := _describe_resend_difference(original, resend)):
            self._findings.add_finding("bad-resend", resend, detail, original)


def _describe_resend_difference(original_ref: MessageRef, resend: LogEntry) -> str:
    if original_ref.msg_type != resend.type:
        original_name = format_value(get_msg_type_name(original_ref.msg_type))
        return f"the resend of MsgSeqNum(34) {resend.seq_num} has another MsgType than its original, {original_name}"
    try:
        original = Message(original_ref.frame)
    except GarbledError:  # it was truncated inside a data field
        return ""
    for tag, original_value in reversed(original.fields.items()):
        value = resend.fields.get(tag, original_value)
        if (
            value != original_value
            and get_field_role(int(tag)) in _COMPARED_ROLES
            and normalize_number(value) != normalize_number(original_value)
            and tag not in find_redacted_tags(original.frame)
            and resend.tags.count(tag) == 1  # an engine may reorder the entries of a group
            and tag != "58"
        ):
            return f"{format_tag(tag)} is {format_value(value)} in the resend, and was {format_value(original_value)}"
    return ""
