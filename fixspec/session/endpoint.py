"""Enforces the rules for an inbound MsgSeqNum(34), for the acceptor and for the kit's initiator.

It is a decision table and a gap buffer, with no I/O. The caller owns the expected MsgSeqNum, because the acceptor's is
stored in QuickFIX. Case numbers are those of "FIX Session-level Test Cases and Expected Behaviors"."""

import heapq
from collections.abc import Mapping
from enum import Enum, auto
from typing import Final, NamedTuple

from fixspec import tags
from fixspec.message_types import MsgType
from fixspec.validation import SessionRejectReason, Violation

_RESEND_TIMEOUT_SECONDS = 5  # for a resend to start, or to make progress
_MAX_RESEND_ATTEMPTS = 3  # for one MsgSeqNum that every resend omits


class SequenceAction(Enum):
    PROCESS = auto()
    IGNORE = auto()  # 2e: a duplicate
    LOG_OUT = auto()  # 2c: a MsgSeqNum that is too low is unrecoverable, so send a Logout
    BUFFER = auto()  # 2b: buffer the message, and send a ResendRequest
    RESEND_THEN_BUFFER = auto()  # 20: resend immediately, or both sides would deadlock. Then as BUFFER
    DEFER_LOGOUT = auto()  # 13: send a ResendRequest, and confirm the Logout after the gap is filled
    RESET = auto()  # 11: the MsgSeqNum of a SequenceReset-Reset is ignored
    RESET_BOTH = auto()  # a Logon with ResetSeqNumFlag resets both sequence numbers
    REJECT_LOGON = auto()  # a second Logon on the connection


class _ActionRow(NamedTuple):
    too_low: SequenceAction
    duplicate: SequenceAction  # too low, with PossDupFlag
    expected: SequenceAction
    too_high: SequenceAction


_DEFAULT_ACTIONS: Final = _ActionRow(
    SequenceAction.LOG_OUT, SequenceAction.IGNORE, SequenceAction.PROCESS, SequenceAction.BUFFER
)  # including a Reject and a gap fill (10)
# By MsgType, and whether the message is a reset.
_ACTIONS_BY_MSG_TYPE: Final = {
    (MsgType.RESEND_REQUEST, False): _ActionRow(
        SequenceAction.LOG_OUT, SequenceAction.IGNORE, SequenceAction.PROCESS, SequenceAction.RESEND_THEN_BUFFER
    ),
    (MsgType.LOGOUT, False): _ActionRow(
        SequenceAction.LOG_OUT, SequenceAction.IGNORE, SequenceAction.PROCESS, SequenceAction.DEFER_LOGOUT
    ),
    (MsgType.SEQUENCE_RESET, True): _ActionRow(
        SequenceAction.RESET, SequenceAction.RESET, SequenceAction.RESET, SequenceAction.RESET
    ),
    (MsgType.LOGON, False): _ActionRow(
        SequenceAction.LOG_OUT, SequenceAction.IGNORE, SequenceAction.REJECT_LOGON, SequenceAction.REJECT_LOGON
    ),
    (MsgType.LOGON, True): _ActionRow(
        SequenceAction.RESET_BOTH, SequenceAction.IGNORE, SequenceAction.RESET_BOTH, SequenceAction.RESET_BOTH
    ),
}


def choose_sequence_action(fields: Mapping[str, str], msg_seq_num: int, expected_seq_num: int) -> SequenceAction:
    """Return the action for the message that has `fields` and `msg_seq_num`, when the next MsgSeqNum is
    `expected_seq_num`."""
    msg_type = fields[tags.MsgType]
    is_reset = (
        fields.get(tags.GapFillFlag) != "Y"
        if msg_type == MsgType.SEQUENCE_RESET
        else msg_type == MsgType.LOGON and fields.get(tags.ResetSeqNumFlag) == "Y"
    )
    row = _ACTIONS_BY_MSG_TYPE.get((msg_type, is_reset), _DEFAULT_ACTIONS)
    if msg_seq_num < expected_seq_num:
        return row.duplicate if fields.get(tags.PossDupFlag) == "Y" else row.too_low
    return row.expected if msg_seq_num == expected_seq_num else row.too_high


def check_new_seq_no(fields: Mapping[str, str], expected_seq_num: int) -> Violation | None:
    """Return a violation if NewSeqNo(36) in the SequenceReset `fields` is below `expected_seq_num` (session test cases
    10 and 11). In a gap fill, NewSeqNo(36) must be above `expected_seq_num`."""
    new_seq_no, min_seq_no = int(fields[tags.NewSeqNo]), expected_seq_num + (fields.get(tags.GapFillFlag) == "Y")
    if new_seq_no >= min_seq_no:
        return None
    reason = f"attempt to lower sequence number: NewSeqNo(36) is {new_seq_no}, and must be at least {min_seq_no}"
    return Violation(SessionRejectReason.WRONG_VALUE, int(tags.NewSeqNo), reason)


class GapBuffer:
    """One connection's out-of-sequence messages, and the state of its ResendRequest."""

    def __init__(self) -> None:
        self.seq_nums: list[int] = []  # a heap
        self.size_bytes = 0
        self._frames: dict[int, str | None] = {}  # None: already processed, and only needs to be counted
        self._requested_through = 0  # the last MsgSeqNum of the gap that the outstanding ResendRequest covers
        self._progress = 0, 0.0  # the expected MsgSeqNum, and when it last changed
        self._omitted_seq_num, self._attempt_count, self._last_resent_seq_num = 0, 0, 0

    def add_frame(self, msg_seq_num: int, frame: str | None) -> None:
        if msg_seq_num not in self._frames:
            heapq.heappush(self.seq_nums, msg_seq_num)
            self._frames[msg_seq_num] = frame
            self.size_bytes += len(frame) if frame else 100

    def pop_due_frame(self, expected_seq_num: int) -> tuple[int, str | None] | None:
        """Pop the buffered message with the lowest MsgSeqNum if that number equals `expected_seq_num`, or is lower
        because a SequenceReset skipped it. Otherwise return None."""
        if not self.seq_nums or self.seq_nums[0] > expected_seq_num:
            return None
        msg_seq_num = heapq.heappop(self.seq_nums)
        frame = self._frames.pop(msg_seq_num)
        self.size_bytes -= len(frame) if frame else 100
        return msg_seq_num, frame

    def has_unrequested_gap(self, expected_seq_num: int) -> bool:
        """Return True if messages are buffered and no outstanding ResendRequest covers the gap that starts at
        `expected_seq_num`."""
        return bool(self.seq_nums) and expected_seq_num > self._requested_through

    def try_start_resend_request(self, expected_seq_num: int, now: float, resent_seq_num: int | None = None) -> bool:
        """If a ResendRequest from `expected_seq_num` is due at `now`, record the request as sent and return True.

        `resent_seq_num` is the MsgSeqNum(34) of an out-of-sequence message that has PossDupFlag(43)."""
        if self._progress[0] != expected_seq_num:
            self._progress = expected_seq_num, now
        is_resend_incomplete = False
        # the resend itself has a gap. Later messages of the same resend add no information
        if resent_seq_num is not None:
            is_resend_incomplete = self._omitted_seq_num != expected_seq_num or (
                resent_seq_num <= self._last_resent_seq_num and self._attempt_count < _MAX_RESEND_ATTEMPTS
            )
            self._attempt_count = (
                self._attempt_count if self._omitted_seq_num == expected_seq_num else 0
            ) + is_resend_incomplete
            self._omitted_seq_num, self._last_resent_seq_num = expected_seq_num, resent_seq_num
        if not (
            is_resend_incomplete
            or self.has_unrequested_gap(expected_seq_num)
            or now - self._progress[1] > _RESEND_TIMEOUT_SECONDS
        ):
            return False
        self._requested_through, self._progress = self.seq_nums[0] - 1, (expected_seq_num, now)
        return True
