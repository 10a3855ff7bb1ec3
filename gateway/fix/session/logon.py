"""Logon validation. Each check returns a rejection reason, where QuickFIX would often disconnect without one."""

import time
from typing import NamedTuple

from fixspec import codec, tags
from fixspec.codec import parse_unsigned_int
from fixspec.dialect import Dialect
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import format_tag
from fixspec.session.header_checks import check_sending_time
from fixspec.validation import PortTolerance, Violation
from gateway.configuration.passwords import is_password_correct
from gateway.configuration.schema import PortSection
from gateway.fix.fields import Fields
from gateway.fix.session.inbound.parsing import build_request
from gateway.fix.session.reject_text import format_seq_num_too_low, format_violation_with_hint

_NO_ENCRYPTION = "0"  # EncryptMethod
_MAX_HEART_BT_INT = 86_400


class AccessPolicy(NamedTuple):
    """What the FIX listener requires of a Logon and discloses in a rejection. The defaults are those for loopback."""

    default_password: str | None = None  # for each port that has no `password` of its own
    lists_comp_ids: bool = True  # in the Logout for an unknown SenderCompID


def format_field_value(logon: Fields, tag: str) -> str:
    """Return the value of `tag` in `logon` for an error message, truncated to 64 characters, or "(none)" if the value
    is absent or empty."""
    return (logon.get(tag) or "(none)")[:64]


def has_reset_flag(logon: Fields) -> bool:
    return logon.get(tags.ResetSeqNumFlag) == "Y"


def find_credentials_error(logon: Fields, port: PortSection, default_password: str | None) -> str | None:
    """Return the reason to reject the SubIDs or credentials in `logon`, or None if they are valid for `port`.
    `default_password` applies if `port` has no password."""
    for tag, expected_sub_id in ((tags.SenderSubID, port.sender_sub_id), (tags.TargetSubID, port.target_sub_id)):
        if expected_sub_id is not None and logon.get(tag) != expected_sub_id:
            return f"{format_tag(tag)} {format_field_value(logon, tag)} is not this port's"
    password = codec.from_wire(logon.get(tags.Password) or logon.get(tags.RawData) or "")
    expected = port.password or default_password
    if expected is not None and not is_password_correct(password, expected):
        return f"the password in Password(554) or RawData(96) is {'wrong' if password else 'missing'}"
    return None


def find_logon_field_error(
    message: Message, dialect: Dialect, tolerance: PortTolerance, should_check_sending_time: bool = True
) -> str | None:
    """Return the reason to reject the Logon `message`, or None if its fields are valid in `dialect`. `tolerance` gives
    the violations that are accepted. SendingTime(52) is validated only if
    `should_check_sending_time` is True."""
    logon, appl_ver_id = message.fields, dialect.version.appl_ver_id
    heart_bt_int = parse_unsigned_int(logon.get(tags.HeartBtInt))
    if heart_bt_int is None or heart_bt_int > (2**31 - 1 if dialect.heartbeat_range else _MAX_HEART_BT_INT):
        return (
            f"HeartBtInt(108) is {format_field_value(logon, tags.HeartBtInt)}, not 0 to {_MAX_HEART_BT_INT:,} seconds"
        )
    if isinstance(request := build_request(message, dialect, tolerance), Violation):
        return format_violation_with_hint(request, dialect, MsgType.LOGON)
    if should_check_sending_time and (violation := check_sending_time(logon, time.time_ns())):
        return violation.message
    if missing_tag := next((tag for tag in dialect.required_logon_tags if tag not in logon), None):
        return f"a Logon in {dialect} needs {format_tag(missing_tag)}"
    if logon.get(tags.EncryptMethod, _NO_ENCRYPTION) != _NO_ENCRYPTION:
        return (
            f"EncryptMethod(98) is {format_field_value(logon, tags.EncryptMethod)}, and must be 0; for privacy, use TLS"
        )
    for tag in (tags.DefaultApplVerID, tags.ApplVerID) if appl_ver_id else ():
        if logon.get(tag, appl_ver_id) != appl_ver_id:
            return (
                f"{format_tag(tag)} is {format_field_value(logon, tag)}, "
                f"and must be {appl_ver_id}, which is {dialect.version}"
            )
    return None


def choose_heart_bt_int(logon: Fields, dialect: Dialect) -> int:
    """Return HeartBtInt(108) from `logon`, clamped to the range that `dialect` allows."""
    min_seconds, max_seconds = dialect.heartbeat_range or (0, _MAX_HEART_BT_INT)
    return max(min_seconds, min(int(logon[tags.HeartBtInt]), max_seconds))


def get_next_expected_seq_num(logon: Fields, dialect: Dialect) -> int | None:
    """Return NextExpectedMsgSeqNum(789) from `logon`, or None if the field is absent or `dialect` does not define
    it."""
    is_in_dialect = any(
        member.tag == int(tags.NextExpectedMsgSeqNum) for member in dialect.messages[MsgType.LOGON].members
    )
    return parse_unsigned_int(logon.get(tags.NextExpectedMsgSeqNum)) if is_in_dialect else None


def find_seq_num_error(
    logon: Fields, dialect: Dialect, next_inbound_seq_num: int, next_outbound_seq_num: int
) -> str | None:
    """Return the reason to reject the sequence numbers in `logon`, given the session's `next_inbound_seq_num` and
    `next_outbound_seq_num`, or None if the numbers are valid. `find_logon_field_error` must have returned None for
    `logon`."""
    msg_seq_num, expected = int(logon[tags.MsgSeqNum]), get_next_expected_seq_num(logon, dialect)
    if has_reset_flag(logon):
        if msg_seq_num != 1:
            return f"a Logon with ResetSeqNumFlag(141)=Y must have MsgSeqNum(34) 1, and this has {msg_seq_num}"
        next_outbound_seq_num = 1
    elif msg_seq_num < next_inbound_seq_num:
        return format_seq_num_too_low(next_inbound_seq_num, msg_seq_num)
    if expected is not None and not 1 <= expected <= next_outbound_seq_num:
        reason = (
            f"NextExpectedMsgSeqNum(789) is {expected}, and the next that the exchange sends is {next_outbound_seq_num}"
        )
        return f"{reason}; expect no more than that, or start both sides again from 1 with ResetSeqNumFlag(141)=Y"
    return None


def build_logout(logon: Fields, text: str, msg_seq_num: int, now: int) -> str:
    """Return a Logout frame with `text` in Text(58), `msg_seq_num` in MsgSeqNum(34) and `now` in SendingTime(52). The
    CompIDs of `logon` are swapped, so that the client's FIX engine accepts the frame and displays `text`."""
    fields = {
        tags.MsgType: MsgType.LOGOUT,
        tags.MsgSeqNum: msg_seq_num,
        tags.SenderCompID: logon.get(tags.TargetCompID) or "?",
        tags.SendingTime: codec.format_timestamp(now),
        tags.TargetCompID: logon.get(tags.SenderCompID) or "?",
        tags.Text: text,
    }
    return codec.encode(logon[tags.BeginString], fields.items())
