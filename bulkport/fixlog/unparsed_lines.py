"""Count lines between messages that look like FIX, so that none is skipped silently."""

import re

from bulkport.report.model import Result

# A BeginString, a MsgType before another field, or two fields between common delimiters.
_FIX_FRAGMENT = re.compile(
    r"(?<![0-9])8=FIXT?[.0-9]|(?<![0-9])35=[0-9A-Za-z]{1,2}[^\w\r\n][^\s=]{0,12}[0-9]="
    r"|(?:\x01|\||\^A)[0-9]{1,5}=[^\x01|\r\n]{0,200}?(?:\x01|\||\^A)[0-9]{1,5}=|[\x01|]10=[0-9]{3}\b"
)
_MAX_LISTED_LINES = 5
_LOOKAHEAD = 220  # for a match that starts just before the end


class UnparsedLines:
    def __init__(self) -> None:
        self.count = 0
        self.lines: list[int] = []  # the first few
        self._last_line = 0

    def __bool__(self) -> bool:
        return self.count > 0

    def __str__(self) -> str:
        lines = ", ".join(map(str, self.lines)) + " and more" * (self.count > _MAX_LISTED_LINES)
        summary = (
            "1 line looks like FIX and was not read: line"
            if self.count == 1
            else f"{self.count:,} lines look like FIX and were not read: lines"
        )
        return f"{summary} {lines}. A message must start like 8=FIX.4.2|9="

    def build_skipped_result(self, suite: str, log_name: str) -> Result:
        location = f"{log_name}:{self.lines[0]}"
        return Result(suite, "unread", "Lines that look like FIX are read", "skipped", str(self), location)

    def scan_text(
        self,
        text: str,
        start_offset: int,
        end_offset: int,
        line_number: int,
        newline: str,
        can_read_ahead: bool = False,
    ) -> None:
        """Record the lines of `text[start_offset:end_offset]` that contain FIX fragments. The slice begins on
        `line_number`. Set `can_read_ahead` if no message follows `end_offset`, so that a match may extend past that
        offset."""
        for match in _FIX_FRAGMENT.finditer(text, start_offset, end_offset + _LOOKAHEAD * can_read_ahead):
            if match.start() >= end_offset:
                break
            line_number, start_offset = line_number + text.count(newline, start_offset, match.start()), match.start()
            if line_number != self._last_line:
                self.count, self._last_line = self.count + 1, line_number
                self.lines += [line_number] * (self.count <= _MAX_LISTED_LINES)
