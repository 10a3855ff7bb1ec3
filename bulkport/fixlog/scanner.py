"""Extract FIX frames from log text, ignoring logger prefixes and other text around them."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Final

from msgspec import Struct, structs

from bulkport.fixlog import frame_recovery, wrapped_lines
from bulkport.fixlog.capture.summary import CapturedBinaryFrame, CaptureGap, CaptureSummary
from bulkport.fixlog.escapes import restore_equals_signs
from bulkport.fixlog.source import LogSource
from bulkport.fixlog.unparsed_lines import UnparsedLines
from bulkport.report.model import Result
from fixspec import codec
from fixspec.codec import SOH
from fixspec.masking import SecretMasker
from fixspec.shared.text_file import InputError, print_notice
from fixspec.standard.data_fields import DATA_TAGS

MAX_MESSAGE_SIZE: Final = 16 * 2**20
MAX_FIELDS: Final = 1_000_000  # in one message
# The text before BodyLength is the delimiter. Without BodyLength, or with a line break, it must be SOH, | or ^A.
_WRAPPED_BEGIN_STRING = r"(?:\\?\r?\n[ \t>]{0,32})?".join(
    ["", "=", "F", "I", "X", "T?", r"\.", "[0-9]", r"\.", "[0-9]", ""]
)
_MESSAGE_START = re.compile(
    r"8(?:=FIXT?\.[0-9]\.[0-9](?:SP[12])?([^\r\n=]{1,12}?)9=([0-9]{1,18})\1|(?<![0-9]8)"
    + _WRAPPED_BEGIN_STRING
    + r"(\x01|\||\^A))"
)
_MAX_WRAPPED_SIZE = 1 << 20
_LONG_BODY_SIZE = 2000
_MAX_START_LENGTH = 72
_MAX_TAG_LENGTH = 16
_MAX_PREFIX_LENGTH = 200
_TRAILER_SEARCH_LIMIT = 1 << 16  # how far past BodyLength to search for the trailer of a message with a data field
_LINE_END = re.compile(r"[\r\n]")
_ENGINE_EVENT = re.compile(r"quickfixj\.(?:errorE|e)vent|, (?:event|error)>|Enqueued at pos|Invalid message")


class ScannedFrame(Struct, frozen=True, gc=False):
    line: int  # in a capture, a PacketPosition
    frame: str
    prefix: str  # the logger's text before the frame
    framing_error: tuple[str, str] | None = None  # (finding kind, detail)
    is_verifiable: bool = True  # False if the logger altered the frame, so BodyLength and CheckSum cannot be checked


@lru_cache(maxsize=16)
def _compile_trailer_pattern(delimiter: str) -> re.Pattern[str]:
    escaped = re.escape(delimiter)
    return re.compile(rf"{escaped}10=(?:([0-9]{{3}})(?![0-79])|([^\s\x01|]{{0,8}}?)(?={escaped}))")


@lru_cache(maxsize=16)
def _compile_data_length_pattern(delimiter: str) -> re.Pattern[str]:
    return re.compile(rf"{re.escape(delimiter)}(?:{'|'.join(map(str, DATA_TAGS))})=([0-9]{{1,9}})")


class FrameScanner(ABC):
    """Iterates over the frames of a log or a capture, and counts what it could not read."""

    def __init__(self, name: str) -> None:
        self.name, self._masker = name, SecretMasker()
        self.unparsed_lines, self.joined_count, self.quoted_count = UnparsedLines(), 0, 0
        self.capture = CaptureSummary()
        self.on_gap: Callable[[CaptureGap], None] = lambda gap: None  # called before the frames after the gap

    @abstractmethod
    def __iter__(self) -> Iterator[ScannedFrame]: ...

    def iter_all_frames(self) -> Iterator[ScannedFrame | CapturedBinaryFrame]:
        """Return an iterator over the FIX frames and, in a capture, the BOE and PITCH frames between them."""
        return iter(self)

    def _mask_frame(self, scanned: ScannedFrame) -> ScannedFrame:
        """Return `scanned` with its embedded secrets masked. Raise InputError if it has too many fields."""
        if len(scanned.frame) > MAX_FIELDS and scanned.frame.count(SOH) > MAX_FIELDS:
            raise InputError(f"{self.name}:{scanned.line}: a message has more than {MAX_FIELDS:,} fields")
        frame = self._masker.mask_embedded_secrets(scanned.frame)
        return scanned if frame is scanned.frame else structs.replace(scanned, frame=frame)

    def iter_skipped_results(self, suite: str) -> Iterator[Result]:
        """Yield a skipped result in `suite` for each part of the input that was not read."""
        if self.unparsed_lines:
            yield self.unparsed_lines.build_skipped_result(suite, self.name)
        yield from self.capture.iter_skipped_results(suite, self.name)

    def print_notices(self) -> None:
        """Print each part of the input that was not read."""
        details = [result.detail for result in self.iter_skipped_results("")]
        details += [f"{name}: {count}" for name, count in self.capture.build_unread_facts().items()]
        for detail in details:
            print_notice(f"{self.name}: {detail}")


class LogScanner(FrameScanner):
    def __init__(self, source: LogSource) -> None:
        super().__init__(source.name)
        self._chunks = restore_equals_signs(source.read_chunks())
        self._text = next(self._chunks, "")
        self._newline = "\r" if "\n" not in self._text and self._text.count("\r") > 1 else "\n"

    def __iter__(self) -> Iterator[ScannedFrame]:
        line, counted_offset, position, has_message = 1, 0, 0, False
        while True:
            start_match = _MESSAGE_START.search(self._text, position)
            if start_match is None or (start_match[3] and len(self._text) - start_match.start() < _MAX_START_LENGTH):
                discard_offset = max(position, len(self._text) - _MAX_START_LENGTH - _MAX_PREFIX_LENGTH)
                line += self._text.count(self._newline, counted_offset, position)
                self.unparsed_lines.scan_text(
                    self._text, position, discard_offset, line, self._newline, can_read_ahead=start_match is None
                )
                line += self._text.count(self._newline, position, discard_offset)
                self._text, counted_offset, position = self._text[discard_offset:], 0, 0
                if self._read_chunk():
                    continue
                if (start_match := _MESSAGE_START.search(self._text)) is None:
                    self.unparsed_lines.scan_text(self._text, 0, len(self._text), line, self._newline)
                    break
            start = start_match.start()
            if self._text.find("=", position, start) >= 0:
                gap_line = line + self._text.count(self._newline, counted_offset, position)
                self.unparsed_lines.scan_text(self._text, position, start, gap_line, self._newline)
            line += self._text.count(self._newline, counted_offset, start)
            prefix = self._extract_prefix(max(position, start - _MAX_PREFIX_LENGTH), start)
            scanned, position = self._extract_frame(start_match, line, prefix)
            counted_offset = start
            if position > 1 << 20:  # the buffer grows when a chunk ends inside a message, so trim it here too
                line += self._text.count(self._newline, counted_offset, position)
                self._text, counted_offset, position = self._text[position:], 0, 0
            if "e" in prefix and _ENGINE_EVENT.search(prefix):  # the first test is fast, and excludes a bare timestamp
                self.quoted_count += 1
            else:
                has_message = True
                yield self._mask_frame(scanned)
        if not has_message:
            reason = f"{self.unparsed_lines}" if self.unparsed_lines else "one starts like 8=FIX.4.2|9="
            raise InputError(f"{self.name}: no FIX message found; {reason}, with SOH, | or ^A")

    def _read_chunk(self) -> bool:
        """Append the next chunk of the log to the text buffer. Return False at end of file."""
        chunk = next(self._chunks, None)
        self._text += chunk or ""
        return chunk is not None

    def _extract_prefix(self, start_offset: int, end_offset: int) -> str:
        """Return the log prefix in the buffered text between `start_offset` and `end_offset`. A screen log writes the
        session and direction on the previous line."""
        previous_text, _, prefix = self._text[start_offset:end_offset].rpartition(self._newline)
        return previous_text.rpartition(self._newline)[2] if prefix.strip() == "(" else prefix

    def _extract_frame(self, start_match: re.Match[str], line_number: int, prefix: str) -> tuple[ScannedFrame, int]:
        """Return the frame that starts at `start_match`, and the frame's end offset. `line_number` and `prefix` are the
        line number and log prefix of the frame's first line."""
        start, delimiter, length = start_match.start(), start_match[1] or start_match[3], int(start_match[2] or 0)
        end = start_match.end() + (length if length <= MAX_MESSAGE_SIZE else 0) + 6
        while len(self._text) < end and self._read_chunk():
            pass
        if (
            len(delimiter) == 1
            and self._text.startswith(f"{delimiter}10=", end - 7)
            and not self._spans_next_message(start_match, end)
        ):
            text = self._text[start:end] + delimiter
            frame = text if delimiter == SOH else frame_recovery.replace_delimiter(text, delimiter)
            if (
                valid_frame := frame
                if codec.is_checksum_valid(frame)
                else frame_recovery.recover_frame(text, delimiter)
            ):
                return ScannedFrame(line_number, valid_frame, prefix), end
        return self._extract_frame_by_trailer(start_match, line_number, prefix, end)

    def _spans_next_message(self, start_match: re.Match[str], end_offset: int) -> bool:
        """Return True if `end_offset`, derived from a wrong BodyLength(9), is at the CheckSum(10) of a later message
        than the one at `start_match`. Verifying such a frame would be slow."""
        text, delimiter = self._text, start_match[1] or start_match[3]
        if end_offset - start_match.end() <= _LONG_BODY_SIZE and text.find("8=FIX", start_match.end(), end_offset) < 0:
            return False
        next_start = _MESSAGE_START.search(text, start_match.end(), end_offset)
        if next_start is None or self._is_in_data_field(delimiter, start_match.start(), next_start.start()):
            return False
        return end_offset - start_match.end() > _LONG_BODY_SIZE or bool(
            _compile_trailer_pattern(delimiter).search(text, start_match.start(), next_start.start())
        )

    def _is_in_data_field(self, delimiter: str, start_offset: int, offset: int) -> bool:
        """Return True if a data field that begins after `start_offset` may extend to `offset`, in text whose field
        separator is `delimiter`. A logger may have escaped each byte of the field as several characters."""
        lengths = _compile_data_length_pattern(delimiter).finditer(self._text, start_offset, offset)
        return any(
            length_match.end() + _MAX_TAG_LENGTH + int(length_match[1]) * max(3, len(delimiter)) >= offset
            for length_match in lengths
        )

    def _extract_frame_by_trailer(
        self, start_match: re.Match[str], line_number: int, prefix: str, declared_end: int
    ) -> tuple[ScannedFrame, int]:
        start, delimiter = start_match.start(), start_match[1] or start_match[3]
        trailer_pattern, search_offset = _compile_trailer_pattern(delimiter), start_match.end() - len(delimiter)
        while True:
            next_start = _MESSAGE_START.search(self._text, search_offset)
            limit = next_start.start() if next_start else len(self._text)
            trailer = trailer_pattern.search(self._text, search_offset, limit)
            search_offset = max(search_offset, limit - _MAX_START_LENGTH)
            if next_start or trailer or limit - start > MAX_MESSAGE_SIZE or not self._read_chunk():
                break
        first_end = trailer.end() if trailer else limit
        ends = [first_end] if trailer else []
        if self._is_in_data_field(delimiter, start, first_end):  # the data field may embed a message
            search_limit = min(
                start + (declared_end - start) * max(3, len(delimiter)), declared_end + _TRAILER_SEARCH_LIMIT
            )
            while len(self._text) < search_limit and self._read_chunk():
                pass
            ends += [match.end() for match in islice(trailer_pattern.finditer(self._text, first_end, search_limit), 4)]
        for end in ends:
            if frame := frame_recovery.recover_frame(self._text[start:end] + delimiter, delimiter):
                self.joined_count += frame.count("\n") < self._text.count("\n", start, end)
                return ScannedFrame(line_number, frame, prefix), end
        if _LINE_END.search(self._text, start, first_end - 2) and (
            unwrapped := self._join_wrapped_frame(start, limit, delimiter, line_number, prefix)
        ):
            self.joined_count += 1
            return unwrapped
        if trailer is None:
            line_end = _LINE_END.search(self._text, start, limit)
            end = line_end.start() if line_end else limit
            frame = frame_recovery.replace_delimiter(
                self._text[start : min(end, start + _TRAILER_SEARCH_LIMIT)], delimiter
            )
            return ScannedFrame(
                line_number, frame, prefix, ("truncated", "the message is truncated before its CheckSum(10)")
            ), end
        return _build_invalid_frame(
            line_number, frame_recovery.select_closest_frame(self._text[start:first_end] + delimiter, delimiter), prefix
        ), first_end

    def _join_wrapped_frame(
        self, start_offset: int, end_offset: int, delimiter: str, line_number: int, prefix: str
    ) -> tuple[ScannedFrame, int] | None:
        """Join the wrapped lines between `start_offset` and `end_offset`, and return the frame and its end offset.
        Return None unless the joined frame matches its BodyLength(9), or a masked password explains the difference."""
        text, closest = self._text[start_offset : min(end_offset, start_offset + _MAX_WRAPPED_SIZE)], None
        for joined_text, length in wrapped_lines.iter_joined_candidates(
            text, prefix, _compile_trailer_pattern(delimiter)
        ):
            if frame := frame_recovery.recover_frame(joined_text + delimiter, delimiter):
                return ScannedFrame(line_number, frame, prefix), start_offset + length
            scanned = _build_invalid_frame(
                line_number, frame_recovery.select_closest_frame(joined_text + delimiter, delimiter), prefix
            )
            has_valid_length = scanned.framing_error is None or scanned.framing_error[0] == "checksum"
            if has_valid_length and (closest is None or len(scanned.frame) < len(closest[0].frame)):
                closest = scanned, start_offset + length
        return closest


def _build_invalid_frame(line_number: int, frame: str, prefix: str) -> ScannedFrame:
    if readable := frame_recovery.repair_redacted_frame(frame):
        return ScannedFrame(line_number, readable, prefix, is_verifiable=False)
    return ScannedFrame(line_number, frame, prefix, diagnose_framing_error(frame))


def diagnose_framing_error(frame: str) -> tuple[str, str]:
    """Return the error type ("body-length" or "checksum") and the error message for the invalid `frame`."""
    lengths = frame_recovery.measure_body_length(frame)
    if lengths is None:
        return "body-length", "the second field must be BodyLength(9), a number"
    if lengths[0] != lengths[1]:
        return "body-length", f"BodyLength(9) is {lengths[0]}, and the body has {lengths[1]} bytes"
    checksummed_text, _, actual_checksum = frame.rpartition("\x0110=")
    return (
        "checksum",
        f"CheckSum(10) is {actual_checksum[:-1] or 'empty'}, "
        f"and should be {codec.compute_checksum(checksummed_text + SOH)}",
    )
