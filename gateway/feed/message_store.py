"""The feed's sequenced messages in the journal, from which gap requests are served."""

from itertools import batched
from typing import Final

from fixspec.binary.pitch import split_messages
from gateway.journal.writer import Journal

RETAINED_COUNT: Final = 1_000_000
_MAX_MESSAGES_PER_ROW = 500
_TRIM_INTERVAL = 20_000  # messages


class MessageStore:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.last_sequence: int = journal.execute("SELECT coalesce(max(id), 0) FROM feed").fetchone()[0]

    def append_messages(self, messages: list[bytes]) -> None:
        """Add `messages` to the journal's open batch, under the next sequence numbers."""
        trim_count = self.last_sequence // _TRIM_INTERVAL
        for row_messages in batched(messages, _MAX_MESSAGES_PER_ROW, strict=False):
            self.last_sequence += len(row_messages)
            self._journal.add_feed_messages(self.last_sequence, b"".join(row_messages))
        if self.last_sequence // _TRIM_INTERVAL > trim_count and self.last_sequence > RETAINED_COUNT:
            self._journal.execute("DELETE FROM feed WHERE id <= ?", self.last_sequence - RETAINED_COUNT)

    def read_messages(self, first_sequence: int, count: int) -> list[bytes] | None:
        """Return `count` messages from `first_sequence`, or None unless all of them are retained."""
        if first_sequence <= max(0, self.last_sequence - RETAINED_COUNT):
            return None
        messages: list[bytes] = []
        sql = "SELECT id, messages FROM feed WHERE id >= ? ORDER BY id LIMIT ?"
        for last_sequence, blob in self._journal.execute(sql, first_sequence, count).fetchall():
            if len(messages) < count:
                messages += split_messages(blob)[first_sequence + len(messages) - last_sequence - 1 :]
        return messages[:count] if len(messages) >= count else None

    def restart_sequence(self) -> None:
        """Delete every message, so that the next has sequence number 1."""
        self._journal.execute("DELETE FROM feed")
        self.last_sequence = 0
