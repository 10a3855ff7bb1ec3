"""Track the MsgSeqNum(34) values of one direction of a session, as a third party that may have missed messages.

The observer enforces nothing and does no I/O. It classifies each number, and its caller decides what is an error."""

from bisect import bisect_left, insort
from dataclasses import dataclass, replace
from enum import Enum, auto
from operator import attrgetter
from typing import Final

MAX_OPEN_GAPS: Final = 1000
_MAX_QUEUED_FRAMES = 10_000
_MAX_SEQ_NUM = 10**20  # above every number that the codec parses


class SeqNumStatus(Enum):
    FIRST = auto()  # the first original message since the start of the log, or since a reset
    IN_SEQUENCE = auto()
    AFTER_GAP = auto()  # higher than expected, so it opens a gap
    FILLS_GAP = auto()
    PRECEDES_LOG = auto()  # the first resend of a message whose original was sent before the log starts
    DUPLICATE = auto()  # already observed, and it has PossDupFlag(43)=Y
    TOO_LOW = auto()  # already observed, and it lacks PossDupFlag(43)=Y


@dataclass(slots=True)
class SequenceGap:
    """The missing numbers `first` to `last`, inclusive. A resend may split a gap into two copies."""

    first: int
    last: int


def _remove_range[Gap: SequenceGap](gaps: list[Gap], first_seq_num: int, last_seq_num: int) -> Gap | None:
    """Remove the range `first_seq_num` to `last_seq_num` from the sorted `gaps`. Return the first gap that overlapped
    the range, or None."""
    start = end = bisect_left(gaps, first_seq_num, key=attrgetter("last"))
    while end < len(gaps) and gaps[end].first <= last_seq_num:
        end += 1
    if start == end:
        return None
    lowest, highest = gaps[start], gaps[end - 1]
    remainders = (replace(lowest, last=first_seq_num - 1), replace(highest, first=last_seq_num + 1))
    gaps[start:end] = [gap for gap in remainders if gap.first <= gap.last]
    return lowest


class SequenceObserver[Gap: SequenceGap]:
    def __init__(self, gap_type: type[Gap]) -> None:
        """`gap_type` is SequenceGap, or a subclass with defaults for the data that the caller stores with a gap."""
        self._gap_type = gap_type
        self.next_seq_num: int | None = None  # None until an original message gives it
        self.gaps: list[Gap] = []  # sorted
        self.reset_count = 0
        self._queued_frame_hashes: dict[int, int] = {}  # by MsgSeqNum, of the messages that arrived after an open gap
        self._ranges_before_log = [SequenceGap(0, _MAX_SEQ_NUM)]  # numbers that the log has not shown

    def observe_seq_num(
        self, seq_num: int, is_poss_dup: bool, last_seq_num: int | None = None
    ) -> tuple[SeqNumStatus, Gap | None]:
        """Record the message with MsgSeqNum(34) `seq_num`. `is_poss_dup` is its PossDupFlag(43). Return the sequence
        status, and the gap that the message opens or fills, if any.

        For a gap fill, `last_seq_num` is the last sequence number that the message replaces."""
        expected, last_seq_num, gap = self.next_seq_num, last_seq_num or seq_num, None
        if seq_num == expected:
            self.next_seq_num = last_seq_num + 1
            return SeqNumStatus.IN_SEQUENCE, None
        if expected is None and not is_poss_dup:
            status, expected = SeqNumStatus.FIRST, seq_num
            _remove_range(self._ranges_before_log, seq_num, _MAX_SEQ_NUM)
        elif expected is not None and seq_num > expected:
            status, gap = SeqNumStatus.AFTER_GAP, self.add_gap(expected, seq_num - 1)
        elif gap := _remove_range(self.gaps, seq_num, last_seq_num):
            status = SeqNumStatus.FILLS_GAP
        elif not is_poss_dup:
            status = SeqNumStatus.TOO_LOW
        elif _remove_range(self._ranges_before_log, seq_num, last_seq_num):
            status = SeqNumStatus.PRECEDES_LOG
            del self._ranges_before_log[:-MAX_OPEN_GAPS]
        else:
            status = SeqNumStatus.DUPLICATE
        if expected is not None:
            self.next_seq_num = max(expected, last_seq_num + 1)
        return status, gap

    def is_dequeued_copy(self, seq_num: int, frame: str) -> bool:
        """Return True if `frame`, numbered `seq_num`, was first received after a gap that is now filled. A FIX engine
        may log such a frame again when dequeuing it. Call this method before `observe_seq_num`."""
        is_after_gap = bool(self.gaps) and seq_num > self.gaps[0].last
        if not is_after_gap and self._queued_frame_hashes.get(seq_num) == hash(frame):
            del self._queued_frame_hashes[seq_num]
            return True
        if is_after_gap or (self.next_seq_num is not None and seq_num > self.next_seq_num):
            if len(self._queued_frame_hashes) == _MAX_QUEUED_FRAMES:
                self._queued_frame_hashes.clear()
            self._queued_frame_hashes.setdefault(seq_num, hash(frame))
        return False

    def observe_seq_num_or_reset(self, seq_num: int, is_poss_dup: bool) -> SeqNumStatus:
        """Record `seq_num` and return its status. If `seq_num` is too low, assume a sequence reset that the log omits,
        and return FIRST. `is_poss_dup` is the message's PossDupFlag(43)."""
        status, gap = self.observe_seq_num(seq_num, is_poss_dup)
        if status is SeqNumStatus.TOO_LOW:
            self.reset_sequence(seq_num + 1)
            return SeqNumStatus.FIRST
        if gap:
            self.evict_oldest_gaps()
        return status

    def add_gap(self, first_seq_num: int, last_seq_num: int) -> Gap:
        """Mark `first_seq_num` to `last_seq_num` as missing, and return the gap. The range may include an observed
        message that the caller cannot parse."""
        insort(self.gaps, gap := self._gap_type(first_seq_num, last_seq_num), key=attrgetter("first"))
        return gap

    def evict_oldest_gaps(self) -> list[Gap]:
        """If more than MAX_OPEN_GAPS sequence gaps are open, remove and return the older half of the gaps."""
        evicted_count = MAX_OPEN_GAPS // 2 if len(self.gaps) > MAX_OPEN_GAPS else 0
        evicted, self.gaps[:evicted_count] = self.gaps[:evicted_count], []
        return evicted

    def close_gaps(self) -> list[Gap]:
        """Remove and return every open gap."""
        gaps, self.gaps = self.gaps, []
        return gaps

    def reset_sequence(self, next_seq_num: int | None = None) -> None:
        """Discard the open gaps, and expect `next_seq_num`. If `next_seq_num` is None, accept any MsgSeqNum(34) in the
        next message."""
        self.next_seq_num, self.gaps, self._ranges_before_log = next_seq_num, [], []
        self.reset_count += 1
