"""One direction of a session: its sequence numbers, and what the checker knows about them."""

from dataclasses import dataclass

from bulkport.check.log_entry import LogEntry, MessageRef
from fixspec.session.observer import SequenceGap, SequenceObserver

_NO_MESSAGE = MessageRef(0, "", "", 0, 0, "")


@dataclass(slots=True)
class LoggedGap(SequenceGap):
    detected_at: MessageRef = _NO_MESSAGE  # the message that revealed the gap
    previous_message: MessageRef | None = None
    position: int = 0  # sort position of the missing messages within the session
    is_explained: bool = False  # another finding, or a rejected Logon, accounts for it
    is_heartbeat_gap: bool = False  # its size matches the heartbeats due in that time, and no ResendRequest covers it
    is_requested: bool = False  # a ResendRequest covers it
    is_blocking: bool = True  # order checks wait for it


class SequenceStream(SequenceObserver[LoggedGap]):
    def __init__(self, name: str) -> None:
        super().__init__(LoggedGap)
        self.name = name
        self.last_message: MessageRef | None = None
        self.is_logged_from_start = False  # the log has it from a Logon numbered 1
        self.pending_logon: LogEntry | None = None  # not counted until it is known whether it was rejected
        self.follows_capture_gap = False  # the capture lacks bytes since the last original message
        self.resent_range = range(0)  # the numbers resent so far in response to the last ResendRequest
        self.too_low_seq_num: int | None = None  # the number of the last message, if that was too low
        self.reusable_seq_num: int | None = None  # a number that the receiver cannot have counted

    @property
    def has_blocking_gap(self) -> bool:
        return any(gap.is_blocking for gap in reversed(self.gaps))

    def get_seconds_since_last_message(self, entry: LogEntry) -> float:
        """Return the SendingTime difference between `entry` and the last message, in seconds, or 0 if the difference is
        unknown."""
        return entry.time - self.last_message.time if self.last_message and self.last_message.time and entry.time else 0
