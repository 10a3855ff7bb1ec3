"""Resends messages from the journal, for a ResendRequest or after a sequence reset.

QuickFIX stores no messages here, and would gap-fill a Reject, which FIX requires to be resent (test case 8)."""

import re
import time
from collections.abc import Callable, Iterator
from itertools import groupby

from fixspec import codec, tags
from fixspec.dialect import GAP_FILLED_TYPES
from fixspec.message_types import MsgType
from fixspec.validation import SessionRejectReason, Violation
from gateway.fix.fields import Fields

_PAGE_SIZE = 200  # sequence numbers
_INFINITE_END_SEQ_NOS = (0, 999_999)  # 999999 is from before FIX 4.2
_SESSION_HEADER_TAGS = frozenset(map(int, (tags.MsgSeqNum, tags.SenderCompID, tags.SendingTime, tags.TargetCompID)))
_POSS_DUP_FIELDS = re.compile(
    rf"\x01(?:{tags.PossDupFlag}|{tags.OrigSendingTime})=[^\x01]*"
)  # a tester may have sent them
StoredFrames = Iterator[tuple[int, object, str]]


def parse_resend_range(request: Fields, last_sent_seq_num: int) -> tuple[int, int] | Violation:
    """Return the first and last MsgSeqNum(34) to resend, up to `last_sent_seq_num`, or a Violation. The ResendRequest
    `request` must have passed dictionary validation."""
    begin_seq_no, end_seq_no = int(request[tags.BeginSeqNo]), int(request[tags.EndSeqNo])
    if not 1 <= begin_seq_no <= last_sent_seq_num:
        text = f"BeginSeqNo(7) is {begin_seq_no}, and the messages sent so far are 1 to {last_sent_seq_num}"
        return Violation(SessionRejectReason.WRONG_VALUE, int(tags.BeginSeqNo), text)
    if end_seq_no in _INFINITE_END_SEQ_NOS:
        return begin_seq_no, last_sent_seq_num
    if end_seq_no < begin_seq_no:
        return Violation(
            SessionRejectReason.WRONG_VALUE,
            int(tags.EndSeqNo),
            f"EndSeqNo(16) {end_seq_no} is below BeginSeqNo(7) {begin_seq_no}",
        )
    return begin_seq_no, min(end_seq_no, last_sent_seq_num)


def _mark_frame_as_poss_dup(frame: str, sending_time: str) -> str:
    """Return `frame` with PossDupFlag(43)=Y, `sending_time` as SendingTime(52), and the previous SendingTime as
    OrigSendingTime(122)."""
    orig_sending_time, frame = codec.peek_field(frame, tags.SendingTime), _POSS_DUP_FIELDS.sub("", frame)
    poss_dup_fields = (
        f"\x01{tags.PossDupFlag}=Y\x01{tags.SendingTime}={sending_time}\x01"
        f"{tags.OrigSendingTime}={orig_sending_time}\x01"
    )
    return codec.recompute_length_and_checksum(
        frame.replace(f"\x01{tags.SendingTime}={orig_sending_time}\x01", poss_dup_fields, 1)
    )


class Resend:
    """Resends a range of messages one page at a time, so that a long range does not block other sessions."""

    def __init__(self, begin_seq_no: int, end_seq_no: int, begin_string: str, header: Fields) -> None:
        """`header` contains the header fields of a SequenceReset-GapFill, other than MsgSeqNum(34) and the
        timestamps."""
        self._next_seq_num, self._end_seq_no, self._begin_string, self._header = (
            begin_seq_no,
            end_seq_no,
            begin_string,
            header,
        )
        self.has_started = False

    @property
    def is_done(self) -> bool:
        return self._next_seq_num > self._end_seq_no

    def _read_page(self, stored_frames: StoredFrames) -> tuple[int, dict[int, str]]:
        """Read the next page from `stored_frames`, and return its last MsgSeqNum(34) and its frames by MsgSeqNum. A
        range of sequence numbers with no stored frames is a separate page."""
        page_end = min(self._end_seq_no, self._next_seq_num + _PAGE_SIZE - 1)
        frames: dict[int, str] = {}
        for msg_seq_num, _, frame in stored_frames:
            if msg_seq_num > page_end:
                return page_end if frames else min(self._end_seq_no, msg_seq_num - 1), frames
            frames[msg_seq_num] = frame
        return page_end if frames else self._end_seq_no, frames

    def _build_gap_fill(self, begin_seq_no: int, new_seq_no: int, sending_time: str) -> str:
        times = {tags.PossDupFlag: "Y", tags.SendingTime: sending_time, tags.OrigSendingTime: sending_time}
        fields = {tags.MsgType: MsgType.SEQUENCE_RESET, tags.MsgSeqNum: begin_seq_no} | self._header | times
        return codec.encode(self._begin_string, (fields | {tags.NewSeqNo: new_seq_no, tags.GapFillFlag: "Y"}).items())

    def build_next_page(self, read_sent_frames: Callable[[int], StoredFrames]) -> list[str]:
        begin_seq_no, now = self._next_seq_num, codec.format_timestamp(time.time_ns())
        page_end, frames = self._read_page(read_sent_frames(begin_seq_no))
        self._next_seq_num, self.has_started = page_end + 1, True
        resent = {
            msg_seq_num: frame
            for msg_seq_num, frame in frames.items()
            if codec.peek_field(frame, tags.MsgType) not in GAP_FILLED_TYPES
        }
        if not resent:
            return [self._build_gap_fill(begin_seq_no, page_end + 1, now)]
        page: list[str] = []
        for is_resent, run in groupby(range(begin_seq_no, page_end + 1), resent.__contains__):
            seq_nums = list(run)
            page += (
                [_mark_frame_as_poss_dup(resent[msg_seq_num], now) for msg_seq_num in seq_nums]
                if is_resent
                else [self._build_gap_fill(seq_nums[0], seq_nums[-1] + 1, now)]
            )
        return page


def strip_session_header(frame: str) -> str:
    """Return the body of the undelivered report `frame`. After a sequence reset the report cannot be resent, so the
    body is sent as a new message."""
    return codec.join_fields(pair for pair in codec.decode(frame)[2:-1] if pair[0] not in _SESSION_HEADER_TAGS)
