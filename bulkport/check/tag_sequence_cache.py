"""A fast path for `codec.decode_columns`: one regular expression splits a frame whose tag sequence is frequent."""

import re
from collections import Counter

from fixspec import codec
from fixspec.standard.data_fields import DATA_TAGS

_COMPILE_THRESHOLD = 200  # frames with one tag sequence. Compiling a pattern costs as much as decoding about this many
_MAX_TAG_COUNT = 1000
_MAX_COUNTED_SEQUENCES = 200
_MAX_PATTERN_LENGTHS = 100
_MAX_PATTERNS_PER_LENGTH = 4


class TagSequenceCache:
    def __init__(self) -> None:
        self._patterns_by_tag_count: dict[int, list[tuple[re.Pattern[str], tuple[str, ...]]]] = {}
        self._frame_counts: Counter[tuple[str, ...]] = Counter()

    def decode_columns(self, frame: str) -> tuple[tuple[str, ...], list[str]]:
        """Return the tags and the values of `frame`, or raise GarbledError."""
        for pattern, tags in self._patterns_by_tag_count.get(frame.count(codec.SOH), ()):
            if match := pattern.fullmatch(frame):
                return tags, [*match.groups()]
        tags, values = codec.decode_columns(frame)
        if len(tags) <= _MAX_TAG_COUNT:
            self._record_tag_sequence(tags)
        return tags, values

    def _record_tag_sequence(self, tags: tuple[str, ...]) -> None:
        """Increment the frame count of `tags`, and compile a decoding pattern when the count reaches the compilation
        threshold."""
        if len(self._frame_counts) > _MAX_COUNTED_SEQUENCES:
            self._frame_counts.clear()
        self._frame_counts[tags] += 1
        # The length of a data field, and not a delimiter, gives its end.
        if self._frame_counts[tags] == _COMPILE_THRESHOLD and DATA_TAGS.keys().isdisjoint(map(int, tags)):
            if len(self._patterns_by_tag_count) > _MAX_PATTERN_LENGTHS:
                self._patterns_by_tag_count.clear()
            patterns = self._patterns_by_tag_count.setdefault(len(tags), [])
            if len(patterns) < _MAX_PATTERNS_PER_LENGTH:
                patterns.append((re.compile("".join(f"{tag}=([^\x01]*+)\x01" for tag in tags)), tags))
