"""A message's violation of its dictionary or of the session protocol."""

from enum import IntEnum
from typing import NamedTuple


class SessionRejectReason(IntEnum):
    """SessionRejectReason(373). FIX 4.2 defines only the values up to 11."""

    INVALID_TAG = 0
    REQUIRED_TAG_MISSING = 1
    TAG_NOT_FOR_THIS_MESSAGE = 2
    NO_VALUE = 4
    WRONG_VALUE = 5
    WRONG_FORMAT = 6
    COMP_ID = 9
    SENDING_TIME = 10
    INVALID_MSG_TYPE = 11
    REPEATED_TAG = 13
    TAG_OUT_OF_ORDER = 14
    GROUP_OUT_OF_ORDER = 15
    WRONG_GROUP_COUNT = 16
    APPLICATION_VERSION = 18


class Violation(NamedTuple):
    reject_reason: SessionRejectReason
    tag: int | None
    message: str
