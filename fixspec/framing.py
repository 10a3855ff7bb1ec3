"""Split a byte stream into FIX frames, regardless of how it was chunked."""

import re
from typing import NamedTuple

_FRAME_PREFIX = "8=FIX"
_HEADER_PATTERN = re.compile(r"8=FIX[^\x01]{0,12}\x019=([0-9]{1,18})\x01")
_PARTIAL_HEADER_PATTERN = re.compile(r"8=FIX[^\x01]{0,12}(?:\x01(?:9(?:=[0-9]{0,18})?)?)?")
_TRAILER_PATTERN = re.compile(r"\x0110=[0-9]{3}\x01")


class GarbledData(NamedTuple):
    """Bytes that are not a frame. FIX specifies that they are ignored, and parsing resumes at the next frame."""

    text: str
    reason: str


class OversizeError(ValueError):
    def __init__(self, body_length: int, max_body_length: int) -> None:
        super().__init__(f"a message of {body_length:,} bytes is over the limit of {max_body_length:,}")


class Splitter:
    def __init__(self, max_body_length: int) -> None:
        self.max_body = max_body_length
        self._text = ""
        self._position = 0

    def __len__(self) -> int:
        """Return the number of buffered bytes that have not been consumed."""
        return len(self._text) - self._position

    def feed(self, data: bytes) -> None:
        """Append `data` to the input buffer."""
        self._text, self._position = self._text[self._position :] + data.decode("latin-1"), 0

    def take_frames(self, target_bytes: int) -> list[str]:
        """Consume and return consecutive frames until their total size reaches `target_bytes`, or until the buffer does
        not start with a complete, well-formed frame."""
        text, start, frames = self._text, self._position, []
        stop = min(start + target_bytes, len(text))
        while (
            start < stop
            and (header := _HEADER_PATTERN.match(text, start))
            and (length := int(header[1])) <= self.max_body
        ):
            end = header.end() + length + 7
            if not _TRAILER_PATTERN.match(text, end - 8):
                break
            frames.append(text[start:end])
            start = end
        self._position = start
        return frames

    def take(self) -> str | GarbledData | None:
        """Consume and return the next frame or GarbledData, or return None if more bytes are needed. The CheckSum(10)
        value is not verified."""
        text, start = self._text, self._position
        header = _HEADER_PATTERN.match(text, start)
        if header is None:
            if _FRAME_PREFIX.startswith(text[start : start + 6]) or _PARTIAL_HEADER_PATTERN.fullmatch(text, start):
                return None
            return self._skip_garbled_data("it does not start with BeginString(8) and BodyLength(9)")
        length = int(header[1])
        if length > self.max_body:
            raise OversizeError(length, self.max_body)
        end = header.end() + length + 7
        if end > len(text):
            return None
        if not _TRAILER_PATTERN.match(text, end - 8):
            return self._skip_garbled_data(f"CheckSum(10) is not where BodyLength {length} puts it")
        self._position = end
        return text[start:end]

    def _skip_garbled_data(self, reason: str) -> GarbledData:
        text, start = self._text, self._position
        end = text.find(_FRAME_PREFIX, start + 1)
        if end < 0:  # keep a suffix that may be the start of a frame
            prefix_length = next(
                size for size in range(len(_FRAME_PREFIX) - 1, -1, -1) if text.endswith(_FRAME_PREFIX[:size], start + 1)
            )
            end = len(text) - prefix_length
        self._position = end
        return GarbledData(text[start:end], reason)
