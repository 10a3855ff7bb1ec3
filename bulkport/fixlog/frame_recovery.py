"""Recover a logged message's wire bytes: generate candidates, and select one by BodyLength and CheckSum."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from bulkport.fixlog.escapes import ESCAPE_START, iter_unescaped_variants
from bulkport.fixlog.redaction import find_redacted_tags
from fixspec import codec
from fixspec.codec import SOH
from fixspec.standard.data_fields import DATA_TAGS

_BODY_LENGTH = re.compile(r"8=[^\x01]*\x019=([0-9]{1,18})\x01")
_FREE_TEXT = re.compile(r"\x01(?:58|6803|6804)=")
_DATA_FIELD = re.compile(rf"\x01(?:{'|'.join(map(str, DATA_TAGS))})=([0-9]{{1,9}})\x01[0-9]{{2,5}}=")
_RAW_DATA_LENGTH = re.compile(r"(?<=\x01)95=[0-9]+(?=\x0196=([^\x01]*))")
_REPLACEMENT_CHARACTER = codec.to_wire("\ufffd")
# Each extra candidate adds a 1 in 256 chance that a wrong CheckSum passes.
_MAX_FIELDS_IN_TEXT = 4
_FROM_CP1252 = {byte: ord(char) for byte in range(128, 160) if (char := bytes([byte]).decode("cp1252", "ignore"))}
_TO_CP1252 = {char: byte for byte, char in _FROM_CP1252.items()}


def measure_body_length(frame: str) -> tuple[int, int] | None:
    """Return the declared BodyLength(9) and the actual body length of `frame`, or None if `frame` has no
    BodyLength(9)."""
    head = _BODY_LENGTH.match(frame)
    return head and (int(head[1]), frame.rfind("\x0110=") + 1 - head.end())


def is_valid_frame(frame: str) -> bool:
    lengths = measure_body_length(frame)
    return lengths is not None and lengths[0] == lengths[1] and codec.is_checksum_valid(frame)


@lru_cache(maxsize=16)
def _compile_separator_pattern(delimiter: str) -> re.Pattern[str]:
    return re.compile(rf"{re.escape(delimiter)}(?=[0-9]+=|\Z)")


def replace_delimiter(text: str, delimiter: str) -> str:
    """Return `text` with each `delimiter` replaced by SOH. A delimiter that is not followed by a tag is part of a
    value, and is kept."""
    return text if delimiter == SOH else _compile_separator_pattern(delimiter).sub(SOH, text)


def _iter_encoding_variants(text: str) -> Iterator[str]:
    """Yield `text` unchanged, then with an editor's cp1252-to-UTF-8 conversion undone, then with a UTF-8-to-cp1252
    conversion undone."""
    yield text
    if not text.isascii():
        with suppress(UnicodeError):
            yield text.encode("latin-1").decode().translate(_TO_CP1252).encode("latin-1").decode("latin-1")
        yield codec.to_wire(text.translate(_FROM_CP1252))


def _iter_newline_variants(text: str) -> Iterator[str]:
    yield text
    if "\n" in text or "\r" in text:
        parts = re.split(r"\r*\n|\r", text)
        yield from (end.join(parts) for end in ("\n", "\r\n", ""))


def _iter_delimiter_variants(text: str, delimiter: str) -> Iterator[str]:
    frame = replace_delimiter(text, delimiter)
    yield frame
    if delimiter == SOH:
        return
    if _DATA_FIELD.search(frame):  # in a data field, any delimiter may represent SOH
        yield _replace_delimiter_in_data(text, delimiter)
    if start := _FREE_TEXT.search(frame):  # free text may contain tag=value sequences
        head, rest = frame[: start.end()], frame[start.end() :]
        for count in range(1, min(_MAX_FIELDS_IN_TEXT, rest.count(SOH) - 2) + 1):
            yield head + rest.replace(SOH, delimiter, count)
    if (fully_replaced := text.replace(delimiter, SOH)) != frame:  # the wire frame may itself have been malformed
        yield fully_replaced


def _replace_delimiter_in_data(text: str, delimiter: str) -> str:
    frame, parts, position = text.replace(delimiter, SOH), [], 0
    while data := _DATA_FIELD.search(frame, position):
        end = data.end() + int(data[1])
        parts += [
            replace_delimiter(frame[position : data.end()].replace(SOH, delimiter), delimiter),
            frame[data.end() : end],
        ]
        position = end
    return "".join(parts) + replace_delimiter(frame[position:].replace(SOH, delimiter), delimiter)


def recover_frame(text: str, delimiter: str) -> str | None:
    """Return the first decoding of the logged `text` that has a valid BodyLength(9) and CheckSum(10), or None.
    `delimiter` is the field separator in `text`."""
    is_plain_text = text.isascii() and "\n" not in text and "\r" not in text and not ESCAPE_START.search(text)
    if len(delimiter) == 1 and is_plain_text:  # all candidates have one length
        lengths = measure_body_length(text.replace(delimiter, SOH))
        if lengths is None or lengths[0] != lengths[1]:
            return None
    candidates = (
        frame
        for unescaped, unescaped_delimiter in iter_unescaped_variants(text, delimiter)
        for recoded in _iter_encoding_variants(unescaped)
        for variant in _iter_newline_variants(recoded)
        for frame in _iter_delimiter_variants(variant, unescaped_delimiter)
    )
    return next(filter(is_valid_frame, candidates), None)


def select_closest_frame(text: str, delimiter: str) -> str:
    """Return the decoding of the invalid frame `text` whose length matches BodyLength(9), so that the correct framing
    error is reported. `delimiter` is the field separator in `text`."""
    frames = [
        replace_delimiter(variant, unescaped_delimiter)
        for unescaped, unescaped_delimiter in iter_unescaped_variants(text, delimiter)
        for variant in _iter_encoding_variants(unescaped)
    ]
    return next(
        (frame for frame in frames if (lengths := measure_body_length(frame)) and len(set(lengths)) == 1), frames[0]
    )


def repair_redacted_frame(frame: str) -> str | None:
    """Return a parsable version of `frame` if a logger redacted a value or inserted U+FFFD, so that its CheckSum(10)
    cannot be verified. Otherwise return None."""
    # A JSON or XML encoder may have escaped the brackets of a mask.
    for variant, _ in iter_unescaped_variants(frame, SOH):
        if find_redacted_tags(variant):
            return _RAW_DATA_LENGTH.sub(lambda match: f"95={len(match[1])}", variant)
    return frame if _REPLACEMENT_CHARACTER in frame else None
