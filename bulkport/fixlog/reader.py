"""Read a log's messages, and the notes between them in an export of Bulkport's message history."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

from bulkport.fixlog.duplicates import DuplicateFilter
from bulkport.fixlog.early_responses import reorder_early_responses
from bulkport.fixlog.positions import get_position_number
from bulkport.fixlog.scanner import FrameScanner, LogScanner
from bulkport.fixlog.source import LogSource
from fixspec.codec import GarbledError, is_checksum_valid, to_wire
from fixspec.message import Message
from fixspec.shared.text_file import print_notice

_NOTE = re.compile(r"[0-9]{8}-[0-9:.]{8,21} note (\S{1,64}) : (.*)")
_MAX_NOTE_LENGTH = 2**21
_MAX_QUEUED_NOTES = 100_000  # consecutive notes with no message between them


class LogMessage(Message):
    """A message with its position in a log or in an exchange's history."""

    def __init__(self, frame: str, position: int, is_undelivered: bool = False, port: str = "") -> None:
        """Create a log entry for the FIX message `frame`. `position` is the line number in a log file, or the message
        id in an exchange's history. `is_undelivered` is True if the recipient did not receive the message. `port` is
        the name of the exchange port, if known."""
        super().__init__(frame)
        self.position = position  # line or packet number in a file, or message ID in an exchange's history
        self.is_undelivered = is_undelivered  # it has a MsgSeqNum but never reached the client
        self.port = port  # empty unless the history gives it


@dataclass(eq=False)
class LogNote:
    position: int
    port: str
    text: str


def _replace_no_break_spaces(frame: str) -> str:
    """Return `frame` with its no-break spaces replaced, if that makes CheckSum(10) valid, or else unchanged. Text
    copied from a web page may contain no-break spaces."""
    normalized = frame.replace(to_wire("\xa0"), " ").replace("\xa0", " ")
    return normalized if is_checksum_valid(normalized) else frame


class _NoteCollector:
    """Wrap a LogSource, and collect the notes in the chunks that the scanner reads."""

    is_capture = False

    def __init__(self, source: LogSource) -> None:
        self.name, self._source = source.name, source
        self.notes: deque[LogNote] = deque(maxlen=_MAX_QUEUED_NOTES)

    def read_chunks(self) -> Iterator[str]:
        remainder, line_number, newline = "", 1, ""
        for chunk in self._source.read_chunks():
            newline = newline or ("\r" if "\n" not in chunk and chunk.count("\r") > 1 else "\n")
            complete_lines, separator, remainder = (remainder + chunk).rpartition(newline)
            self._collect_notes(complete_lines, line_number, newline)
            line_number, remainder = (
                line_number + complete_lines.count(newline) + bool(separator),
                remainder[:_MAX_NOTE_LENGTH],
            )
            yield chunk
        self._collect_notes(remainder, line_number, newline)

    def _collect_notes(self, text: str, first_line_number: int, newline: str) -> None:
        for line_number, line in enumerate(text.split(newline) if " note " in text else (), first_line_number):
            if note := _NOTE.fullmatch(line.strip()):
                self.notes.append(LogNote(line_number, note[1], note[2]))


def create_scanner(source: LogSource) -> FrameScanner:
    """Return the scanner for `source`, which is a text log or a packet capture."""
    if not source.is_capture:
        return LogScanner(source)
    from bulkport.fixlog.capture.scanner import CaptureScanner  # dpkt takes 80 ms to import

    return CaptureScanner(source)


class LogReader:
    """Iterate over a log. Accept a wrong CheckSum, as logs get edited; skip truncated or garbled messages."""

    def __init__(self, source: LogSource) -> None:
        self.name, self._collector = source.name, _NoteCollector(source)
        self.scanner = create_scanner(source if source.is_capture else cast(LogSource, self._collector))
        self.position_unit = "packet" if source.is_capture else "line"
        self.unreadable_count, self.first_unreadable_line, self.ends_truncated = 0, 0, False

    def __iter__(self) -> Iterator[LogMessage | LogNote]:
        return reorder_early_responses(self._read_items())

    def _read_items(self) -> Iterator[LogMessage | LogNote]:
        notes, last_message_line = self._collector.notes, 0
        for scanned in DuplicateFilter().filter_frames(self.scanner):
            position = get_position_number(scanned.line)
            while notes and notes[0].position <= scanned.line:
                # a line inside a message is part of a value
                if last_message_line < (note := notes.popleft()).position < scanned.line:
                    yield note
            last_message_line = scanned.line + scanned.frame.count("\n")
            frame = _replace_no_break_spaces(scanned.frame) if scanned.framing_error else scanned.frame
            try:
                message = LogMessage(frame, position, scanned.prefix.endswith(" held : "))
                self.ends_truncated = not message.type or (scanned.framing_error or ("",))[0] == "truncated"
            except GarbledError:
                self.ends_truncated = True
            if self.ends_truncated:
                self.unreadable_count, self.first_unreadable_line = (
                    self.unreadable_count + 1,
                    self.first_unreadable_line or position,
                )
            else:
                yield message
        yield from (note for note in notes if note.position > last_message_line)
        if self.unreadable_count:
            summary = f"truncated or garbled messages were ignored: {self.unreadable_count:,}"
            print_notice(f"{self.name}: {summary}, the first on {self.position_unit} {self.first_unreadable_line}")
        self.ends_truncated |= self.scanner.capture.is_file_truncated
        self.scanner.print_notices()
