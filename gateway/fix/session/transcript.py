"""Records one port's messages and notes in the log and the journal."""

import time
from itertools import repeat

from fixspec.binary import boe
from fixspec.dialect import ADMIN_TYPES
from fixspec.names import get_msg_type_name
from fixspec.shared.frames import peek_msg_type, peek_seq_num
from gateway.core.core import Core
from gateway.core.traffic_stats import TrafficStats
from gateway.fix.session.message_log import MessageLog
from gateway.journal.writer import Direction, Line

_MAX_LINES_PER_ROW = 500
_SESSION_MSG_TYPES = ADMIN_TYPES | boe.SESSION_MESSAGE_NAMES


def _has_msg_type_name(msg_type: str) -> bool:
    return msg_type in boe.BOE.layouts or not get_msg_type_name(msg_type).startswith("35=")


def _find_last_outbound_seq_num(lines: list[Line]) -> int | None:
    for direction, frame in reversed(lines):
        if direction in ("out", "held") and (seq_num := peek_seq_num(frame)):
            return seq_num
    return None


class Transcript:
    def __init__(self, core: Core, port: str, log: MessageLog) -> None:
        self.core, self.port, self._log = core, port, log
        self.run, self.traffic = 0, TrafficStats(_SESSION_MSG_TYPES, _has_msg_type_name)
        self._lines: list[Line] = []

    def _begin_batch(self) -> None:
        self.core.register_commit_participant(self)
        self.traffic.batch_start_time = time.perf_counter()

    def add_frame(self, direction: Direction, frame: str, msg_type: str | None = None) -> None:
        """Record `frame` with `direction` in the transcript. If `msg_type` is None, it is parsed from `frame`."""
        if not self._lines:
            self._begin_batch()
        self._lines.append((direction, frame))
        msg_type = msg_type or peek_msg_type(frame) or ""
        self.traffic.batch_messages.append((direction, msg_type))
        if self._log.logs_messages:
            self._log.log_messages(self.port, direction, (frame,), msg_type)

    def add_frames(self, direction: Direction, frames: list[str], msg_type: str) -> None:
        if not self._lines:
            self._begin_batch()
        self._lines += zip(repeat(direction), frames)
        self.traffic.batch_messages += [(direction, msg_type)] * len(frames)
        if self._log.logs_messages:
            self._log.log_messages(self.port, direction, frames, msg_type)

    def add_mixed_frames(self, direction: Direction, frames: list[str], msg_types: list[str]) -> None:
        """Record `frames` with `direction`. `msg_types` has the type of each."""
        if not self._lines:
            self._begin_batch()
        self._lines += zip(repeat(direction), frames)
        self.traffic.batch_messages += zip(repeat(direction), msg_types)
        if self._log.logs_messages:
            self._log.log_messages(self.port, direction, frames, msg_types[0])

    def add_note(self, text: str, log_level: str = "INFO") -> None:
        """Record `text` as a transcript note, and log the note at `log_level`. `text` is in wire encoding, as it may
        quote a client's message."""
        if not self._lines:
            self._begin_batch()
        self._lines.append(("note", text))
        self._log.log_note(self.port, text, log_level)

    def before_commit(self) -> None:
        """Add the buffered lines to the journal.

        Also call this method before the outbound MsgSeqNum(34) is changed, so that the sequence numbers within one
        database row are ascending."""
        lines, self._lines = self._lines, []
        for start in range(0, len(lines), _MAX_LINES_PER_ROW):
            row = lines[start : start + _MAX_LINES_PER_ROW]
            self.core.journal.add_lines(self.port, self.run, _find_last_outbound_seq_num(row), row)

    def after_commit(self) -> None:
        """Record the batch's traffic statistics. A transcript has no output to send."""
        self.traffic.record_batch()
