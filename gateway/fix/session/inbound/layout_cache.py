"""Compiles each tag sequence that a client sends often into one regular expression.

A match replaces `is_fast_path_frame`, `parse_frame`, `build_request` and the checks of BeginString(8) and the CompIDs.
A frame that matches no pattern takes the slow path, so a pattern may exclude rare cases.

A quoter often updates one side of a series, so a MassQuote's pattern makes each entry's prices and sizes optional. The
value of an absent one is None."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from fixspec import codec, tags
from fixspec.dialect import Dialect
from fixspec.identifiers import may_have_long_field
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.validation import PortTolerance, get_port_validator
from fixspec.validation.index_map import IndexMap
from gateway.fix.request import Request

_COMPILE_THRESHOLD = 20  # occurrences of a tag sequence
_MAX_PATTERNS, _MAX_TAG_SEQUENCES, _MAX_TAGS = 64, 200, 400
_MAX_SAMPLED_FRAMES = 20_000  # then the client is assumed to have no more frequent layouts
_CONSTANT_TAGS = (tags.BeginString, tags.MsgType, tags.SenderCompID, tags.TargetCompID)
_QUOTE_SIDE_TAGS = frozenset({tags.BidPx, tags.OfferPx, tags.BidSize, tags.OfferSize})
_QUOTE_ENTRY_MARKER = f"\x01{tags.QuoteEntryID}="


class _CompiledLayout(NamedTuple):
    pattern: re.Pattern[str]  # has one group for each field
    msg_type: str
    index_map: IndexMap
    top_level_tags: tuple[str, ...]
    get_top_level_values: Callable[[tuple[str, ...]], tuple[str, ...]]


def _get_bucket_key(frame: str) -> int:
    """Return the cache bucket key of `frame`: the negated quote entry count if `frame` has quote entries, or else its
    field count. All frames that match one pattern have the same key."""
    return -frame.count(_QUOTE_ENTRY_MARKER) or frame.count("\x01")


def _expand_quote_sides(message_tags: tuple[str, ...]) -> tuple[str, ...]:
    """Return `message_tags` with the price and size tags of each quote entry replaced by the longest sequence of price
    and size tags."""
    runs = [(is_side, tuple(run)) for is_side, run in groupby(message_tags, _QUOTE_SIDE_TAGS.__contains__)]
    side_runs = [run for is_side, run in runs if is_side]
    if len(side_runs) != message_tags.count(tags.QuoteEntryID):  # other fields are interleaved with them
        return message_tags
    longest_run = max(side_runs, key=len, default=())
    return tuple(tag for is_side, run in runs for tag in (longest_run if is_side else run))


class LayoutCache:
    """The cache of one connection."""

    def __init__(self, dialect: Dialect, tolerance: PortTolerance) -> None:
        self._dialect, self._tolerance = dialect, tolerance
        self._occurrence_counts: Counter[tuple[str, ...]] = Counter()
        self._layouts_by_bucket: dict[int, list[_CompiledLayout]] = {}
        self._samples_left, self._patterns_left = _MAX_SAMPLED_FRAMES, _MAX_PATTERNS

    def match_frame(self, frame: str) -> Request | None:
        """Return the Request for `frame` if `frame` matches a compiled layout and has valid values, or else None."""
        layouts = self._layouts_by_bucket.get(_get_bucket_key(frame), ())
        for pattern, msg_type, index_map, top_level_tags, get_top_level_values in layouts:
            if match := pattern.fullmatch(frame):
                if not frame.isascii() or may_have_long_field(frame) or not codec.is_checksum_valid(frame):
                    return None
                values = match.groups()
                fields = dict(zip(top_level_tags, get_top_level_values(values)))  # noqa: B905
                if index_map.echoed_groups:
                    fields |= index_map.pack_echoed_groups(values)
                return Request(frame, msg_type, fields, values, index_map)
        return None

    def match_leading_frames(self, frames: Iterable[str]) -> list[Request]:
        """Return the requests of `frames`, up to the first frame that matches no compiled layout."""
        requests = []
        for frame in frames:
            if (request := self.match_frame(frame)) is None:
                break
            requests.append(request)
        return requests

    def sample_message(self, message: Message) -> None:
        """Increment the occurrence count of the tag sequence of `message`, and compile a layout at _COMPILE_THRESHOLD.
        `message` must be valid and satisfy `is_fast_path_frame`."""
        if not (self._samples_left and self._patterns_left and message.type in self._dialect.inbound_types):
            return
        self._samples_left -= 1
        tag_sequence = _expand_quote_sides(message.tags) if message.type == MsgType.MASS_QUOTE else message.tags
        key, counts = (message.type, *tag_sequence), self._occurrence_counts
        if len(key) <= _MAX_TAGS and (key in counts or len(counts) < _MAX_TAG_SEQUENCES):
            counts[key] += 1
            if counts[key] == _COMPILE_THRESHOLD:
                self._compile_layout(message, tag_sequence)

    def _compile_layout(self, message: Message, tag_sequence: tuple[str, ...]) -> None:
        validator = get_port_validator(self._dialect, message.type, tag_sequence, self._tolerance)
        if not (value_patterns := validator.build_fast_path_patterns()):
            return
        for tag in _CONSTANT_TAGS:
            value_patterns[tag_sequence.index(tag)] = re.escape(message.fields[tag])
        optional_tags = _QUOTE_SIDE_TAGS if message.type == MsgType.MASS_QUOTE else ()
        field_patterns = (
            f"(?:{tag}=({value})\x01|)" if tag in optional_tags else f"{tag}=({value})\x01"
            for tag, value in zip(tag_sequence, value_patterns, strict=True)
        )
        pattern, indexes = re.compile("".join(field_patterns)), validator.index_map.indexes
        self._layouts_by_bucket.setdefault(_get_bucket_key(message.frame), []).append(
            _CompiledLayout(pattern, message.type, validator.index_map, tuple(indexes), itemgetter(*indexes.values()))
        )
        self._patterns_left -= 1
