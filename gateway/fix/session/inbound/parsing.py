"""Parses a frame, and validates it against the port's dialect. The result is a Request or a Violation."""

import re
from itertools import groupby
from operator import itemgetter

from fixspec import codec, tags
from fixspec.dialect import Dialect
from fixspec.identifiers import check_identifier_lengths, may_have_long_field
from fixspec.masking import SECRET_TAGS
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import get_msg_type_name, is_known_msg_type
from fixspec.validation import PortTolerance, SessionRejectReason, Violation, get_port_validator
from fixspec.validation.index_map import IndexMap
from gateway.fix.request import Request

_FAST_PATH_MSG_TYPES = (
    MsgType.NEW_ORDER_SINGLE,
    MsgType.ORDER_CANCEL_REQUEST,
    MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    MsgType.MASS_QUOTE,
)
_FAST_PATH_PREFIX = re.compile(rf"8=[^\x01]*\x019=[0-9]+\x0135=(?:{'|'.join(_FAST_PATH_MSG_TYPES)})\x01")
_SLOW_PATH_TAGS = sorted({*map(str, SECRET_TAGS), tags.PossDupFlag, tags.ApplVerID})
_PATTERNS_BY_FIRST_DIGIT = (
    f"{first}(?:{'|'.join(tag[1:] for tag in rest)})=" for first, rest in groupby(_SLOW_PATH_TAGS, itemgetter(0))
)
_SLOW_PATH_TAG_PATTERN = re.compile(rf"\x01(?:{'|'.join(_PATTERNS_BY_FIRST_DIGIT)}|[^1-9]|[0-9]{{6}})")


def is_fast_path_frame(frame: str) -> bool:
    """Return True if `frame` is an order, cancel, replace or MassQuote that is not a resend and contains no credential
    to mask."""
    return (
        frame.isascii()
        and _FAST_PATH_PREFIX.match(frame) is not None
        and _SLOW_PATH_TAG_PATTERN.search(frame) is None
        and not may_have_long_field(frame)
    )


def parse_frame(frame: str) -> Message:
    """Return the Message with the tags and values of `frame`. Raise GarbledError if CheckSum(10) is incorrect or
    MsgType(35) is not the third field."""
    if not codec.is_checksum_valid(frame):
        raise codec.GarbledError(f"CheckSum(10) is {frame[-4:-1]} and should be {codec.compute_checksum(frame[:-7])}")
    message = Message(frame)
    if message.tags[2] != tags.MsgType:
        raise codec.GarbledError("MsgType(35) is not the third field")
    return message


def _find_msg_type_violation(msg_type: str, dialect: Dialect) -> Violation | None:
    known_msg_types = dialect.fields[int(tags.MsgType)].values
    if dialect.user_dictionary:
        if msg_type in dialect.messages:
            return None
        text = f"{dialect} has no message with MsgType(35) {msg_type[:20] or '(empty)'}"
    elif not is_known_msg_type(msg_type):
        text = f"MsgType(35) {msg_type[:20] or '(empty)'} is no message of FIX"
    elif known_msg_types and msg_type not in known_msg_types and not msg_type.startswith("U"):
        text = f"{dialect.version} has no {get_msg_type_name(msg_type)} (35={msg_type})"
    else:
        return None
    return Violation(SessionRejectReason.INVALID_MSG_TYPE, None, text)


def _build_unsupported_request(message: Message, dialect: Dialect) -> Request | Violation:
    """Return a Request for `message`, which has a MsgType(35) that `dialect` does not support, or a Violation. Only the
    header is validated.

    An unsupported type is not a session-level error, so the response is a BusinessMessageReject."""
    if violation := _find_msg_type_violation(message.type, dialect):
        return violation
    if tags.SendingTime not in message.fields:
        return Violation(SessionRejectReason.REQUIRED_TAG_MISSING, int(tags.SendingTime), "it needs SendingTime(52)")
    header = [field for field in zip(message.tags, message.values, strict=True) if int(field[0]) in dialect.header_tags]
    header_tags, header_values = zip(*header, (tags.CheckSum, message.values[-1]), strict=True)
    # A Heartbeat may consist of a header alone, except in a user's dictionary.
    validator = get_port_validator(dialect, MsgType.HEARTBEAT, header_tags, PortTolerance())
    if (violation := validator.check_values(header_values)) and violation.tag in dialect.header_tags:
        return violation
    references = {tag: message.fields[tag] for tag in (tags.ClOrdID, tags.QuoteID) if message.fields.get(tag)}
    return Request(message.frame, message.type, dict(header) | references, (), IndexMap({}, {}))


def _find_appl_ver_id_violation(message: Message, dialect: Dialect) -> Violation | None:
    expected = dialect.version.appl_ver_id
    if expected is None or (actual := message.fields.get(tags.ApplVerID, expected)) == expected:
        return None
    text = f"ApplVerID(1128) is {actual[:20]}, and this port speaks only {dialect.version}, which is {expected}"
    return Violation(SessionRejectReason.APPLICATION_VERSION, int(tags.ApplVerID), text)


def build_request(message: Message, dialect: Dialect, tolerance: PortTolerance) -> Request | Violation:
    """Validate `message` against `dialect`, and return a Request with the fields that the gateway uses, or a Violation.

    `tolerance` gives the violations that are accepted."""
    values = message.values
    if violation := check_identifier_lengths(message.frame, message.tags, values, dialect):
        return violation
    if message.type not in dialect.inbound_types:
        return _build_unsupported_request(message, dialect)
    validator = get_port_validator(dialect, message.type, message.tags, tolerance)
    if violation := _find_appl_ver_id_violation(message, dialect) or validator.check_values(values):
        return violation
    index_map = validator.index_map
    fields = index_map.read_fields(values)
    return Request(message.frame, message.type, fields, values, index_map, validator.find_unsupported_tag(values))
