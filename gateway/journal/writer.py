"""Accumulates a batch of journal writes, and commits it atomically."""

import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, cast

import msgspec

from engine.changes import Changes
from engine.events import Accepted, Cancelled, Filled, Market, OrderEvent, Rejected, Replaced, StatusReported
from engine.snapshot import Snapshot
from gateway.journal.data_directory import DataDirectory
from gateway.journal.database import JournalError
from gateway.journal.reading import JournalCursor, make_decoder
from gateway.journal.rows import create_empty_rows, insert_batches
from gateway.journal.store import STORAGE_ERRORS, Store

# "held" was sequenced while the client was logged out. "resent" responds to a ResendRequest. "note" is a log entry.
Direction = Literal["in", "out", "held", "resent", "note"]
Line = tuple[Direction, str]

encode = msgspec.msgpack.Encoder(enc_hook=int).encode  # the hook is for an Inexact price


class SessionRecord(msgspec.Struct):
    begin_string: str
    next_in: int = 1
    next_out: int = 1
    run: int = 0
    logged_on: bool = False
    undelivered: tuple[int, int] | None = None  # the run and MsgSeqNum of the first report held since the last logon
    reset_day: int | None = None  # the last day, as an ordinal, whose daily reset has been done
    behind: bool = False  # a numbered message is known not to have reached the client
    run_first_event_id: int = msgspec.field(name="run_began", default=0)  # the id of the first event of this run


_CL_ORD_ID_EVENT_TYPES = frozenset({Accepted, Rejected, Replaced})


def build_client_key(port_name: str, client_id: str) -> str:
    return f"{port_name}\x01{client_id}"


class Journal:
    def __init__(self, data_directory: DataDirectory) -> None:
        self.folder = data_directory  # format1/replay.py, which is frozen, uses this name
        try:
            self.store = Store(data_directory)
        except STORAGE_ERRORS as error:
            raise JournalError(data_directory, error) from None
        self.found_format = self.store.found_format
        self._tables_to_clear: set[str] = set()  # at the next commit
        self._sessions: dict[str, SessionRecord] = {}
        self._pending_pages: dict[tuple[str, int], object] = {}
        self._state: dict[str, bytes] = {}
        self._rows = create_empty_rows()
        self.events: list[OrderEvent] = []  # to add to the history
        self.first_line = (self.load("last_line", int) or 0) + 1  # the first line number since the last reset
        self.last_line: int = max(self._get_max_id("messages"), self.first_line - 1)
        self._last_batch = self._get_max_id("changes")
        self.changes_since_snapshot = 0
        self.state_bytes = 0  # the snapshot and the changes since, which are not history

    def _get_max_id(self, table: str) -> int:
        return int(self.execute(f"SELECT coalesce(max(id), 0) FROM {table}").fetchone()[0])

    def load[T](self, name: str, value_type: type[T]) -> T | None:
        """Return the committed value that `save_value` stored under `name`, decoded as `value_type`, or None if there
        is no such value."""
        row = self._query_committed_rows("SELECT value FROM state WHERE name = ?", name).fetchone()
        return cast(T, make_decoder(value_type)(row[0])) if row else None

    def _query_committed_rows(self, sql: str, *values: object) -> sqlite3.Cursor:
        try:
            return self.store.acquire_connection().cursor(JournalCursor).execute(sql, values)
        except STORAGE_ERRORS as error:
            raise JournalError(self.folder, error) from None

    def load_sessions(self) -> dict[str, SessionRecord]:
        rows = self.execute("SELECT port, session FROM sessions")
        return {port: make_decoder(SessionRecord)(session) for port, session in rows}

    def save_value(self, name: str, value: object) -> None:
        self._state[name] = encode(value)

    def save_session(self, port_name: str, record: SessionRecord) -> None:
        self._sessions[port_name] = record

    def load_pending_pages(self, owner: str, page_type: object) -> list[tuple[int, Any]]:
        rows = self._query_committed_rows("SELECT number, page FROM owed WHERE owner = ? ORDER BY number", owner)
        return [(page_number, make_decoder(page_type)(page)) for page_number, page in rows]

    def save_pending_page(self, owner: str, page_number: int, page: object) -> None:
        """Store `page` under `owner` and `page_number`, encoding it at the next commit. If `page` is None, delete the
        completed page."""
        if self.folder.is_persistent:
            self._pending_pages[owner, page_number] = page

    def delete_value(self, name: str) -> None:
        self.execute("DELETE FROM state WHERE name = ?", name)

    def changes_after(self, batch: int) -> Iterator[bytes]:
        """Return an iterator over the encoded Changes records, in id order. `batch` is the exclusive lower bound of the
        record ids."""
        return (blob for (blob,) in self.execute("SELECT changes FROM changes WHERE id > ? ORDER BY id", batch))

    def save_snapshots(self, snapshots: dict[str, Snapshot]) -> None:
        """Store `snapshots`, one for each exchange, under their names. They supersede all previously added changes."""
        for name, snapshot in snapshots.items():
            self.save_value(name, snapshot)
            self.store.max_id = max(snapshot.counters.order, snapshot.counters.event)
        self._clear_table("changes")
        self.changes_since_snapshot, self.state_bytes = 0, sum(len(self._state[name]) for name in snapshots)

    def add_changes(self, changes: Changes) -> None:
        self._last_batch += 1
        self.store.max_id = max(changes.counters.order, changes.counters.event)
        self._rows.changes.append((self._last_batch, blob := encode(changes)))
        self.state_bytes += len(blob)
        self.changes_since_snapshot += changes.replay_cost

    def _encode_events(self) -> None:
        rows = self._rows.events
        for event in self.events:
            event_type, order, client_key_value, trade = type(event), event.order, None, None
            if event_type is StatusReported or not order.id:
                continue
            if event_type in _CL_ORD_ID_EVENT_TYPES or (isinstance(event, Cancelled) and event.original_id):
                client_key_value = build_client_key(order.port, order.client_id)
            elif isinstance(event, Filled):
                trade = event.trade or None  # the fill of a complex order is not itself a trade
            rows.append((event.id, order.id, client_key_value, trade, encode(event)))
        self.events.clear()

    def add_lines(self, port_name: str, run_number: int, last_seq_num: int | None, lines: list[Line]) -> None:
        self.last_line += len(lines)
        self._rows.messages.append((self.last_line, time.time_ns(), port_name, run_number, last_seq_num, encode(lines)))

    def add_sample(self, sample_time: int, markouts: dict[str, Market], marks: dict[str, Market] | None) -> None:
        self._rows.samples.append((sample_time, encode(markouts), None if marks is None else encode(marks)))

    def add_marked_series(self, row_id: int, symbol: str) -> None:
        self._rows.marked_series.append((row_id, symbol))

    def add_requote(self, row_id: int, efid: str, root: str, move_time: int, latency: int) -> None:
        self._rows.requotes.append((row_id, efid, root, move_time, latency))

    def add_feed_messages(self, last_sequence: int, messages: bytes) -> None:
        self._rows.feed.append((last_sequence, messages))

    def _clear_table(self, table: str) -> None:
        self._tables_to_clear.add(table)
        getattr(self._rows, table).clear()

    def erase_history(self) -> None:
        """Delete every event, message and pending page, and the ledger, at the next commit. Line numbers are not
        reset."""
        self.events.clear()
        for table in ("events", "messages", "samples", "marked_series", "requotes"):
            self._clear_table(table)
        self._tables_to_clear |= {"owed", "ledger", "trades"}
        self._pending_pages = {}
        self.save_value("last_line", self.last_line)
        self.first_line = self.last_line + 1

    def delete_port(self, port_name: str) -> None:
        """Delete the sequence numbers and faults of `port_name`, effective at the next commit."""
        self.execute("DELETE FROM sessions WHERE port = ?", port_name)
        self.delete_value(f"faults {port_name}")

    def execute(self, sql: str, *values: object) -> sqlite3.Cursor:
        """Execute `sql` with the parameters `values` in the open transaction, which includes uncommitted rows, and
        return the cursor. The cursor is valid until the next event loop iteration."""
        try:
            return self._stage_rows().cursor(JournalCursor).execute(sql, values)
        except STORAGE_ERRORS as error:
            raise JournalError(self.folder, error) from None

    def execute_many(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        """Execute `sql` once for each of `rows` in the open transaction."""
        try:
            self._stage_rows().executemany(sql, rows)
        except STORAGE_ERRORS as error:
            raise JournalError(self.folder, error) from None

    def _stage_rows(self) -> sqlite3.Connection:
        """Write the accumulated rows to their tables in the open transaction, and return the connection."""
        database = self.store.begin_transaction()
        self._encode_events()
        while self._tables_to_clear:
            database.execute(f"DELETE FROM {self._tables_to_clear.pop()}")
        if any(self._rows):
            insert_batches(database, [self._rows])
            self._rows = create_empty_rows()
        return database

    def commit(self) -> None:
        """Commit the current batch: to the batch log if the batch only adds rows, or else as a SQLite transaction."""
        rows = self._rows
        self._encode_events()
        while self._sessions:
            port, record = self._sessions.popitem()
            rows.sessions.append((port, encode(record)))
        try:
            if self._state or self._pending_pages or self._tables_to_clear or not self.store.can_append_batch:
                database = self._stage_rows()
                database.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", self._state.items())
                self._state = {}
                if self._pending_pages:
                    self._write_pending_pages(database)
                self.store.commit()
            elif any(rows):
                self.store.append_batch(rows)
                self._rows = create_empty_rows()
        except STORAGE_ERRORS as error:
            raise JournalError(self.folder, error) from None

    def _write_pending_pages(self, database: sqlite3.Connection) -> None:
        pending_pages, self._pending_pages = self._pending_pages, {}
        completed_keys = (key for key, page in pending_pages.items() if page is None)
        database.executemany("DELETE FROM owed WHERE owner = ? AND number = ?", completed_keys)
        pages = ((*key, encode(page)) for key, page in pending_pages.items() if page is not None)
        database.executemany("INSERT OR REPLACE INTO owed VALUES (?, ?, ?)", pages)

    def close(self) -> None:
        self.store.close()
