"""Bounds the size of the history by deleting its oldest rows, except those needed by open orders or resends."""

import asyncio
import sqlite3
import time
from collections.abc import Iterator
from functools import cache
from typing import Any, Protocol

from loguru import logger

from fixspec import tags
from fixspec.codec import peek_field
from fixspec.dialect import GAP_FILLED_TYPES
from gateway.journal.database import JournalError
from gateway.journal.history import History, decode_event, decode_lines
from gateway.journal.write_behind import wait_for_background_insert
from gateway.journal.writer import Journal, SessionRecord

_DEFAULT_MB = 256
_ROWS_PER_STEP = 200
_MIN_RETAINED_COUNT = 1000  # the newest events and message lines, which are never deleted
_LOW_WATER_RATIO = 0.9  # the fraction of the limit at which a pass stops
_MAX_SAMPLE_RATIO = 0.1  # of the limit
_MAX_REQUOTE_COUNT = 10_000
_POLL_SECONDS = 1
_SLEEP_RATIO = 4  # the sleep after a step, as a multiple of the step's duration
_TRADE_SIDES_SQL = "SELECT order_id FROM events WHERE trade = ?"
_DATABASE_SIZE_SQL = """SELECT (page_count - freelist_count) * page_size
FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""


def get_history_limit_mb(configured_mb: int | None, is_persistent: bool) -> int | None:
    """Return the history limit in megabytes, or None for no limit. If `is_persistent` is True, there is no limit unless
    `configured_mb` is set."""
    return configured_mb or (None if is_persistent else _DEFAULT_MB)


class RetentionSource(Protocol):
    """Reports which history the running exchange still needs."""

    def is_order_live(self, order_id: int) -> bool: ...

    def get_session_record(self, port_name: str) -> SessionRecord | None: ...

    def count_sequence_resets(self) -> int: ...

    def has_pending_pages(self) -> bool: ...

    def get_clock_offset(self) -> int:
        """Return the exchange clock's time minus the system time, in nanoseconds."""

    def flush(self) -> None:
        """Commit the journal and send the committed output."""


class TradeConsumer(Protocol):
    """Reads the fills and the market samples before they are deleted."""

    def update_ledger(self) -> bool:
        """Read a page of them, and return True if more remain."""

    def settle_trades(self, symbols: set[str]) -> None:
        """Release what is kept for the deleted trades in `symbols`."""


class Trimmer:
    def __init__(
        self, journal: Journal, retention: RetentionSource, consumer: TradeConsumer, max_history_mb: int
    ) -> None:
        self._consumer = consumer
        self._journal, self._history, self._retention, self._max_bytes = (
            journal,
            History(journal),
            retention,
            max_history_mb * 2**20,
        )
        self._scanned_count = self._deleted_count = 0  # rows, in the current pass

    def _get_history_bytes(self) -> int:
        return (
            int(self._journal.store.acquire_connection().execute(_DATABASE_SIZE_SQL).fetchone()[0])
            - self._journal.state_bytes
        )

    async def run(self) -> None:
        """Poll the history size until the task is cancelled, and run a trim pass whenever the size exceeds
        `max_history_mb`."""
        stuck_size, stuck_reset_count, has_warned = 0, -1, False
        try:
            while True:
                await asyncio.sleep(_POLL_SECONDS)
                await wait_for_background_insert(self._journal.store)
                size, reset_count = self._get_history_bytes(), self._retention.count_sequence_resets()
                # Rescan retained rows only after a sequence reset may have freed them, or the size has grown by half.
                if size > self._max_bytes and (reset_count != stuck_reset_count or size > 1.5 * stuck_size):
                    await self._run_trim_pass()
                    is_stuck = (
                        self._get_history_bytes() > self._max_bytes and 2 * self._deleted_count <= self._scanned_count
                    )
                    stuck_size, stuck_reset_count = self._get_history_bytes() if is_stuck else 0, reset_count
                    if stuck_size and not has_warned:
                        has_warned = True
                        logger.warning("The history is over max_history_mb, as open orders and resends need the rest")
        except sqlite3.Error as error:
            raise JournalError(self._journal.folder, error) from None

    async def _run_trim_pass(self) -> None:
        """Trim the `events` and `messages` tables in timestamp order: each step trims one page of the table whose scan
        position has the earlier timestamp."""
        self._scanned_count = self._deleted_count = 0
        progress_times = {self._trim_samples(): 0, self._trim_events(): 0, self._trim_messages(): 0}
        while progress_times and self._get_history_bytes() > self._max_bytes * _LOW_WATER_RATIO:
            started = time.monotonic()
            if self._retention.has_pending_pages():
                await asyncio.sleep(_POLL_SECONDS)
                continue
            table = min(progress_times, key=progress_times.__getitem__)
            if (timestamp := next(table, None)) is None:
                del progress_times[table]
            else:
                progress_times[table] = timestamp
            self._retention.flush()
            await asyncio.sleep(_SLEEP_RATIO * (time.monotonic() - started))

    def _iter_pages(self, table: str, columns: str) -> Iterator[list[Any]]:
        max_id = self._journal.execute(f"SELECT coalesce(max(id), 0) FROM {table}").fetchone()[0] - _MIN_RETAINED_COUNT
        after, sql = 0, f"SELECT id, {columns} FROM {table} WHERE id > ? AND id <= ? ORDER BY id LIMIT {_ROWS_PER_STEP}"
        while rows := self._journal.execute(sql, after, max_id).fetchall():
            after, self._scanned_count = rows[-1][0], self._scanned_count + len(rows)
            yield rows

    def _delete_rows(self, table: str, column: str, keys: list[int]) -> None:
        sql = f"DELETE FROM {table} WHERE {column} IN ({','.join('?' * len(keys))})"
        self._deleted_count += self._journal.execute(sql, *keys).rowcount

    def _trim_events(self) -> Iterator[int]:
        """Delete the events of orders that need not be retained, and yield each page's timestamp. The events of both
        sides of a trade are retained if either order is retained."""
        for rows in self._iter_pages("events", "order_id, trade, event"):
            timestamp = decode_event(rows[-1][3]).time - self._retention.get_clock_offset()
            event_ids, fills_by_trade = self._select_deletable_events(rows)
            while fills_by_trade and self._consumer.update_ledger():
                yield timestamp
            self._delete_rows("events", "id", event_ids)
            if fills_by_trade:
                self._delete_rows("events", "trade", list(fills_by_trade))
                self._consumer.settle_trades({decode_event(fill).leg_order.symbol for fill in fills_by_trade.values()})
            yield timestamp

    def _select_deletable_events(self, rows: list[Any]) -> tuple[list[int], dict[int, bytes]]:
        """Return the ids of the events in `rows` that are no trade's and need not be retained, and an encoded fill of
        each trade that need not be retained."""
        is_needed = cache(self._must_retain_order)
        event_ids, fills_by_trade = [], {}
        for row_id, order_id, trade, event in rows:
            if is_needed(order_id):
                continue
            if trade is None:
                event_ids.append(row_id)
            elif not any(is_needed(side) for (side,) in self._journal.execute(_TRADE_SIDES_SQL, trade).fetchall()):
                fills_by_trade[trade] = event
        return event_ids, fills_by_trade

    def _trim_samples(self) -> Iterator[int]:
        """If the market samples are a large part of the history, have the ledger read them, which deletes them."""
        (sample_bytes,) = self._journal.execute(
            "SELECT total(length(markouts)) + total(length(marks)) FROM samples"
        ).fetchone()
        while sample_bytes > self._max_bytes * _MAX_SAMPLE_RATIO and self._consumer.update_ledger():
            yield 0
        self._journal.execute("DELETE FROM requotes WHERE id <= (SELECT max(id) FROM requotes) - ?", _MAX_REQUOTE_COUNT)

    def _must_retain_order(self, order_id: int) -> bool:
        """FIX-3: return True if order `order_id` is live or the client may still resend the order. The order is
        retained so that a duplicate is not executed."""
        if self._retention.is_order_live(order_id):
            return True
        for last_event in self._history.get_order_history(order_id, 1):
            record = self._retention.get_session_record(last_event.order.port)
            return (
                record is not None and last_event.order.quote_id is None and last_event.id >= record.run_first_event_id
            )
        return False

    def _trim_messages(self) -> Iterator[int]:
        for rows in self._iter_pages("messages", "time, port, run, last_seq, lines"):
            self._delete_rows(
                "messages", "id", [row_id for row_id, _, *row in rows if not self._must_retain_lines(*row)]
            )
            yield rows[-1][1]

    def _must_retain_lines(
        self, port_name: str, run_number: int, last_seq_num: int | None, encoded_lines: bytes
    ) -> bool:
        record = self._retention.get_session_record(port_name)
        if last_seq_num is None or record is None or run_number < (record.undelivered or (record.run,))[0]:
            return False
        lines = decode_lines(encoded_lines)
        return any(
            direction in ("out", "held") and peek_field(frame, tags.MsgType) not in GAP_FILLED_TYPES
            for direction, frame in lines
        )
