"""Validates an inbound standard header, except for MsgSeqNum(34), which `endpoint` checks."""

from collections.abc import Mapping
from typing import Final

from fixspec import tags
from fixspec.codec import parse_timestamp
from fixspec.message_types import MsgType
from fixspec.names import format_tag
from fixspec.validation import SessionRejectReason, Violation

MAX_LATENCY_SECONDS: Final = 120  # the maximum difference between SendingTime(52) and the receiver's clock
_QUARTER_HOUR_SECONDS = 900  # every UTC offset is a multiple of this


def try_parse_timestamp(text: str | None) -> int | None:
    try:
        return parse_timestamp(text or "")
    except ValueError:
        return None


def _format_duration(seconds: int) -> str:
    minutes = round(seconds / 60)
    if seconds < 600:
        return f"{seconds} s"
    return f"{minutes // 1440:,} days" if minutes >= 2880 else f"{minutes // 60} h {minutes % 60} min"


def check_sending_time(fields: Mapping[str, str], received_ns: int, sender_name: str = "client") -> Violation | None:
    """Return a violation if SendingTime(52) in `fields` differs by more than the tolerance from the receipt time
    `received_ns` (session test case 2o). `sender_name` identifies the sender in the violation text. Dictionary
    validation reports a missing or malformed value."""
    if (sent := try_parse_timestamp(fields.get(tags.SendingTime))) is None:
        return None
    skew_seconds = round((sent - received_ns) / 1e9)
    if abs(skew_seconds) < MAX_LATENCY_SECONDS:
        return None
    is_utc_offset = abs(skew_seconds) <= 14 * 3600 + 60 and abs((skew_seconds + 60) % _QUARTER_HOUR_SECONDS - 60) <= 60
    cause = "it looks like local time, and FIX times are UTC" if is_utc_offset else f"check the {sender_name}'s clock"
    skew_text = f"{_format_duration(abs(skew_seconds))} {'ahead of' if skew_seconds > 0 else 'behind'} UTC"
    text = f"SendingTime(52) {fields[tags.SendingTime]} is {skew_text}, and may be {MAX_LATENCY_SECONDS} s out; {cause}"
    return Violation(SessionRejectReason.SENDING_TIME, int(tags.SendingTime), text)


def check_comp_ids(fields: Mapping[str, str], sender_comp_id: str, target_comp_id: str) -> Violation | None:
    """Return a violation if SenderCompID(49) or TargetCompID(56) in `fields` differs from the expected `sender_comp_id`
    or `target_comp_id` (session test case 2k), or None."""
    for tag, expected in ((tags.SenderCompID, sender_comp_id), (tags.TargetCompID, target_comp_id)):
        if fields.get(tag) and fields[tag] != expected:
            return Violation(
                SessionRejectReason.COMP_ID,
                int(tag),
                f"{format_tag(tag)} is {fields[tag][:64]}, and the Logon's was {expected}",
            )
    return None


def check_orig_sending_time(fields: Mapping[str, str]) -> Violation | None:
    """Return a violation if OrigSendingTime(122) is missing or later than SendingTime(52) in the `fields` of a message
    with PossDupFlag(43) (session test cases 2f and 2g).

    A gap fill does not replace one specific message, so it does not require OrigSendingTime(122)."""
    if fields.get(tags.PossDupFlag) != "Y" or fields[tags.MsgType] == MsgType.SEQUENCE_RESET:
        return None
    tag, original, sent = int(tags.OrigSendingTime), fields.get(tags.OrigSendingTime), fields.get(tags.SendingTime, "")
    if original is None:
        return Violation(
            SessionRejectReason.REQUIRED_TAG_MISSING, tag, "a message with PossDupFlag(43) needs OrigSendingTime(122)"
        )
    original_time, resend_time = (
        try_parse_timestamp(original[: len(sent)]),
        try_parse_timestamp(sent),
    )  # truncated to SendingTime's precision
    if original_time is not None and resend_time is not None and original_time > resend_time:
        return Violation(
            SessionRejectReason.SENDING_TIME, tag, f"OrigSendingTime(122) {original} is after SendingTime(52) {sent}"
        )
    return None
