"""`serve --replay`: applies the rows of a file of away quotes or underlying prices as the exchange clock advances."""

from bisect import bisect_right
from collections.abc import Callable
from operator import attrgetter
from zlib import crc32

from loguru import logger
from msgspec import Struct, msgpack
from msgspec.structs import replace

from engine.commands import InvalidCommandError, SetAway
from gateway.configuration.csv_files.underlying_prices import UnderlyingPrice
from gateway.core.core import Core

_JOURNAL_KEY = "replay"


class ReplayStart(Struct):
    """Stored in the journal, so that a restart with the same rows continues them."""

    time: int
    quotes_checksum: int


class Replay[Row: (SetAway, UnderlyingPrice)]:
    """A CommandSource."""

    def __init__(
        self, core: Core, rows: list[Row], apply_row: Callable[[Row], object], conflates_rows: bool = True
    ) -> None:
        """`apply_row` gets each of `rows` with its exchange time. If `conflates_rows` is True and several rows of one
        symbol are due together, it gets only the last."""
        self._core, self._conflates_rows = core, conflates_rows
        self._rows: list[Row] = rows
        self._apply_row: Callable[[Row], object] = apply_row
        self.next_due_time: int | None = None

    def start(self, now: int) -> None:
        self._start_time, self._next_index, self._skipped_count = now, 0, 0
        journal = self._core.journal
        if journal.folder.is_persistent:
            checksum = crc32(msgpack.encode(self._rows))
            stored_start = None if self._core.reset_count else journal.load(_JOURNAL_KEY, ReplayStart)
            if stored_start and stored_start.quotes_checksum == checksum:
                self._start_time = stored_start.time
                self._apply_due_rows(now, is_conflated=True)
                return
            journal.save_value(_JOURNAL_KEY, ReplayStart(now, checksum))
        self.next_due_time = now

    def submit_due_commands(self, now: int) -> None:
        self._apply_due_rows(now, self._conflates_rows)

    def _apply_due_rows(self, now: int, is_conflated: bool) -> None:
        """Apply the rows that are due by `now`. If `is_conflated` is True, apply only the last of each symbol."""
        end_index = bisect_right(self._rows, now - self._start_time, self._next_index, key=attrgetter("time"))
        rows, self._next_index = self._rows[self._next_index : end_index], end_index
        if is_conflated:
            rows = sorted({row.symbol: row for row in rows}.values(), key=attrgetter("time"))
        for row in rows:
            try:
                self._apply_row(replace(row, time=self._start_time + row.time))
            except InvalidCommandError as error:
                self._skipped_count += 1
                if self._skipped_count == 1:
                    logger.warning("Skipped a replayed quote: {}. Others are counted when the replay ends", error)
        is_done = end_index == len(self._rows)
        self.next_due_time = None if is_done else self._start_time + self._rows[end_index].time
        if is_done and self._skipped_count > 1:
            logger.warning("Skipped {:,} of {:,} replayed quotes", self._skipped_count, len(self._rows))
