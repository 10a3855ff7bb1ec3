"""Skip a frame that is logged twice: by a process that runs both sides of a session, or by two log handlers."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from bulkport.fixlog.positions import PacketPosition
from bulkport.fixlog.scanner import ScannedFrame

_PREFIX_TOKEN = re.compile(r"[A-Za-z]+|->|<-|[<>]")  # excludes digits, as timestamps differ between any two lines
_MAX_RECENT_FRAMES = 10_000
_SAMPLE_SIZE = 8


def tokenize_prefix(prefix: str) -> list[str]:
    """Return the word and arrow tokens of a log line's `prefix`, which identify the logger and the direction."""
    return _PREFIX_TOKEN.findall(prefix)


def _has_duplicated_lines(sample_frames: list[ScannedFrame]) -> bool:
    """Return True if `sample_frames` has two or more distinct frames, and each frame appears on two consecutive
    lines of a text log."""
    frames = [scanned.frame for scanned in sample_frames if not isinstance(scanned.line, PacketPosition)]
    return len(set(frames)) * 2 == len(frames) >= 4 and frames[::2] == frames[1::2]


class DuplicateFilter:
    def __init__(self) -> None:
        self.skipped_count = 0

    def filter_frames(self, frames: Iterable[ScannedFrame]) -> Iterator[ScannedFrame]:
        """Yield `frames` without the duplicates that logging produced. A frame that repeats with the same log prefix
        was sent twice and is kept, unless every line of the log is duplicated."""
        remaining = iter(frames)
        sample = list(islice(remaining, _SAMPLE_SIZE))
        has_doubled_lines, unpaired_frame = _has_duplicated_lines(sample), ""
        # The first prefix of each recent frame, by the frame's hash.
        prefixes: dict[int, str] = {}
        older_prefixes: dict[int, str] = {}
        for scanned in chain(sample, remaining):
            if has_doubled_lines:
                unpaired_frame = "" if scanned.frame == unpaired_frame else scanned.frame
                if not unpaired_frame:
                    self.skipped_count += 1
                    continue
            if scanned.prefix:
                frame_hash = hash(scanned.frame)
                first_prefix = prefixes.get(frame_hash) or older_prefixes.get(frame_hash)
                if first_prefix is None:
                    if len(prefixes) == _MAX_RECENT_FRAMES:
                        prefixes, older_prefixes = {}, prefixes
                    prefixes[frame_hash] = scanned.prefix
                elif tokenize_prefix(first_prefix) != tokenize_prefix(scanned.prefix):
                    self.skipped_count += 1
                    continue
            yield scanned
