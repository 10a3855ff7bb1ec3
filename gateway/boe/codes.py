"""BOE's reason codes and texts, from the engine's reasons."""

import re
from functools import lru_cache
from typing import Final

from engine.events import Reason
from fixspec.binary.boe import BOE
from gateway.fix.codes import ReasonCode

IN_REPLAY: Final = "y"
REPLAY_REASON: Final = Reason(IN_REPLAY, "received before ReplayComplete was sent", "BOE-1")
_TEXT_LENGTH = BOE.fields["Text"].length
_TAG_SUFFIX_PATTERN = re.compile(r"(?<=[A-Za-z])\(\d+\)")
_UNPRINTABLE_PATTERN = re.compile("[^ -~]")
_RULE_SUFFIX_PATTERN = re.compile(r"(?: \[[A-Z]+-\d+\])?$")
_LOCKOUT_CODES = (ReasonCode.EFID_LOCKOUT, ReasonCode.ROOT_LOCKOUT, ReasonCode.EFID_GROUP_LOCKOUT)


class LoginStatus:
    ACCEPTED: Final = "A"
    IN_USE: Final = "B"
    DISABLED: Final = "D"
    INVALID_UNIT: Final = "I"
    INVALID_MESSAGE: Final = "M"
    NOT_AUTHORIZED: Final = "N"
    SEQUENCE_AHEAD: Final = "Q"
    REPLAY_TOO_DEEP: Final = "R"
    INVALID_SESSION: Final = "S"
    INVALID_REPLAY_INSTRUCTION: Final = "X"


class LogoutReason:
    USER_REQUESTED: Final = "U"
    END_OF_DAY: Final = "E"
    ADMINISTRATIVE: Final = "A"
    PROTOCOL_VIOLATION: Final = "!"


class QuoteRejectReason:
    """The reasons for which a whole QuoteUpdate is rejected."""

    INVALID_CLEARING: Final = "C"
    INVALID_SESSION_ELIGIBILITY: Final = "E"
    NOT_ENABLED: Final = "F"
    INVALID_COUNT: Final = "L"
    INVALID_POSTING_INSTRUCTION: Final = "P"
    INVALID_ID: Final = "Q"
    SEVERAL_ROOTS: Final = "R"
    INVALID_PREVENT_MATCH: Final = "W"
    ADMIN: Final = "a"
    INVALID_CAPACITY: Final = "c"
    INVALID_OPEN_CLOSE: Final = "o"
    INVALID_SIDE: Final = "s"
    INVALID_SEND_TIME: Final = "t"
    SIZE_EXCEEDED: Final = "x"


class RiskResetResult:
    SUCCESS: Final = "Y"
    IGNORED: Final = " "
    INVALID_GROUP: Final = "C"
    DISABLED: Final = "D"
    EMPTY: Final = "E"
    INVALID_UNIT: Final = "M"
    INVALID_ROOT: Final = "U"
    INVALID_EFID: Final = "c"


_QUOTE_REJECT_REASONS_BY_RULE = {
    "PORT-1": QuoteRejectReason.NOT_ENABLED,
    "PORT-4": QuoteRejectReason.INVALID_CLEARING,
    "BULK-1": QuoteRejectReason.SEVERAL_ROOTS,
    "BULK-4": QuoteRejectReason.INVALID_PREVENT_MATCH,
    "BULK-5": QuoteRejectReason.INVALID_CAPACITY,
    "LIMIT-4": QuoteRejectReason.SIZE_EXCEEDED,
}
_QUOTE_RESULTS_BY_RULE = {
    "ORD-1": "S",
    "ORD-2": "p",
    "PROT-1": "p",
    "BULK-3": "r",
    "BULK-5": "O",
    **dict.fromkeys(("LOCK-2", "LOCK-3", "LOCK-4", "LOCK-6", "LOCK-7"), "P"),
    **dict.fromkeys(("DAY-2", "DAY-3", "LIMIT-1"), "a"),
}
_OTHER_QUOTE_REJECT = "u"
_RISK_RESET_RESULTS_BY_RULE = {
    "PORT-1": RiskResetResult.DISABLED,
    "PORT-4": RiskResetResult.INVALID_EFID,
    "ORD-1": RiskResetResult.INVALID_ROOT,
    "RISK-2": RiskResetResult.EMPTY,
    "RISK-3": RiskResetResult.DISABLED,
    "RISK-4": RiskResetResult.INVALID_GROUP,
}


def get_quote_reject_reason(reason: Reason) -> str:
    """Return the QuoteRejectReason for `reason`, which rejects a whole update. A BOE rule gives the code itself."""
    is_own_code = reason.rule.startswith("BOE")
    return reason.letter if is_own_code else _QUOTE_REJECT_REASONS_BY_RULE.get(reason.rule, QuoteRejectReason.ADMIN)


def get_quote_result(reason: Reason) -> str:
    """Return the QuoteResult of one quote that was rejected for `reason`."""
    is_lockout = reason.letter in _LOCKOUT_CODES
    return reason.letter if is_lockout else _QUOTE_RESULTS_BY_RULE.get(reason.rule, _OTHER_QUOTE_REJECT)


def get_risk_reset_result(reason: Reason) -> str:
    return _RISK_RESET_RESULTS_BY_RULE.get(reason.rule, reason.letter)


def fit_text(text: str) -> str:
    """Return `text` as at most 60 printable characters, without FIX tag numbers. A final rule id is kept."""
    text = _UNPRINTABLE_PATTERN.sub("?", _TAG_SUFFIX_PATTERN.sub("", text))
    if len(text) <= _TEXT_LENGTH:
        return text
    suffix = next(_RULE_SUFFIX_PATTERN.finditer(text))[0]
    return f"{text[: _TEXT_LENGTH - len(suffix) - 2]}..{suffix}"


@lru_cache(maxsize=256)
def format_reason_text(reason: Reason) -> str:
    return fit_text(f"{reason.message} [{reason.rule}]")
