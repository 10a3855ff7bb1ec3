"""Storage for committed batches. Most are appended to the batch log, and a background thread bulk-inserts them.

An order therefore waits for no index update or disk sync. Only one thread uses the tables at a time: the background
thread or the event loop's."""

import contextlib
import sqlite3
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Final

import msgspec

from gateway.journal.batch_log import LogFile
from gateway.journal.checkpoint_file import Checkpoint, CheckpointFile
from gateway.journal.data_directory import DataDirectory
from gateway.journal.database import JournalError, open_database
from gateway.journal.rows import PauseCallback, Rows, insert_batches

STORAGE_ERRORS: Final = (sqlite3.Error, OSError, msgspec.MsgspecError)
_PAUSE_SECONDS = 0.0002
_MAX_LOG_BYTES = 2**25  # above this, the event loop writes to the tables synchronously


class Store:
    """The batch log and the tables. Its methods raise STORAGE_ERRORS."""

    def __init__(self, data_directory: DataDirectory) -> None:
        self._data_directory = data_directory
        self._database, self.found_format = open_database(data_directory)
        self._log, self._spare_log = LogFile(data_directory.path, 0), LogFile(data_directory.path, 1)
        self._executor = ThreadPoolExecutor(1, "journal")
        self.background_insert: Future[None] | None = None  # a failed one is never cleared
        self._is_awaited = False
        self.in_transaction = self._database.in_transaction  # the loop has begun a transaction
        self.commit_count = 0  # to the tables
        (last_batch_number,) = self._database.execute("SELECT coalesce(max(batch), 0) FROM filed").fetchone()
        self._last_inserted_batch: int = last_batch_number
        self._checkpoint_file = CheckpointFile(data_directory.path)
        self.found_checkpoint = self._checkpoint_file.read_checkpoint()
        self.max_id = 0  # the highest order or event id that has been committed
        self._max_logged_batch = 0  # the highest batch number that was in the log at the start
        self._pending_batches = (
            self._recover_tail_table() if self.found_format in (1, 2, 3) else self._recover_logged_batches()
        )
        recovered_number = self._last_inserted_batch + len(self._pending_batches)
        committed_number = max(
            self._max_logged_batch, self.found_checkpoint.batch_number if self.found_checkpoint else 0
        )
        self.lost_batch_count = max(0, committed_number - recovered_number)  # by a power failure or a damaged file

    def _recover_tail_table(self) -> list[Rows]:
        """Return the batches in the table `tail`, which was the batch log up to journal format 3, and drop the
        table."""
        blobs = self._database.execute("SELECT rows FROM tail ORDER BY id").fetchall()
        self._database.execute("DROP TABLE tail")
        return [msgspec.msgpack.decode(blob, type=Rows) for (blob,) in blobs]

    def _recover_logged_batches(self) -> list[Rows]:
        """Return the batches in the batch log that continue consecutively from the last batch in the database. A power
        failure may have left a gap in the batch numbers."""
        logged = (
            dict([*self._log.iter_batch_records(), *self._spare_log.iter_batch_records()]) if self.found_format else {}
        )
        batches: list[Rows] = []
        while rows := logged.get(self._last_inserted_batch + len(batches) + 1):
            batches.append(rows)
        self._max_logged_batch = max(logged, default=0)
        return batches

    def start_checkpoints(self) -> None:
        """Make the recovered state durable, and open every file that a commit needs, so that no commit fails later from
        file descriptor exhaustion."""
        self._database.execute("PRAGMA wal_checkpoint")
        self._checkpoint_file.open_file(Checkpoint(self._last_inserted_batch, self.max_id, is_running=True))
        self._log.open_file()
        self._spare_log.open_file()

    @property
    def can_append_batch(self) -> bool:
        return not self.in_transaction and self._log.size < _MAX_LOG_BYTES

    def append_batch(self, rows: Rows) -> None:
        """Commit `rows` as one batch to the batch log. `can_append_batch` must be True."""
        if self._data_directory.is_persistent:
            self._log.append_record((self._last_inserted_batch + len(self._pending_batches) + 1, rows))
        self._pending_batches.append(rows)

    def acquire_connection(self) -> sqlite3.Connection:
        """Wait for any background insert and return the database connection, without inserting the pending batches. The
        connection is valid until the next event loop iteration."""
        if self.background_insert:
            self._is_awaited = True
            self.background_insert.result()
            self.background_insert, self._is_awaited = None, False
        return self._database

    def begin_transaction(self) -> sqlite3.Connection:
        """Return the connection with every batch inserted, in a transaction that lasts until `commit`."""
        database = self.acquire_connection()
        if not self.in_transaction:
            database.execute("BEGIN")
            self.in_transaction = True
        elif not database.in_transaction:  # SQLite has rolled it back, and only the log has its batches
            raise sqlite3.OperationalError("an earlier write failed")
        if self._pending_batches:
            self._insert_batches(self._pending_batches, self._last_inserted_batch + len(self._pending_batches))
            self._pop_pending_batches()
        return database

    def commit(self) -> None:
        """Commit the transaction, which consumes a batch number.

        If a power failure loses the transaction but not later logged batches, recovery detects the gap in the batch
        numbers. The consumed batch number also exceeds that of every discarded batch, in case the batch log is not
        truncated."""
        self._last_inserted_batch = max(self._last_inserted_batch, self._max_logged_batch) + 1
        self._insert_batches([], self._last_inserted_batch)
        self._database.execute("COMMIT")
        self.in_transaction, self.commit_count = False, self.commit_count + 1
        self._checkpoint_file.write_checkpoint(Checkpoint(self._last_inserted_batch, self.max_id, is_running=True))
        self._log.truncate()
        self._spare_log.truncate()

    def _pop_pending_batches(self) -> list[Rows]:
        batches, self._pending_batches = self._pending_batches, []
        self._last_inserted_batch += len(batches)
        return batches

    def _insert_batches(
        self, batches: list[Rows], last_batch_number: int, pause_callback: PauseCallback | None = None
    ) -> None:
        insert_batches(self._database, batches, pause_callback)
        self._database.execute("INSERT OR REPLACE INTO filed (rowid, batch) VALUES (1, ?)", (last_batch_number,))

    def start_background_insert(self) -> None:
        """Insert the pending batches on the background thread.

        Call this method between event loop callbacks, after the previous `background_insert` is done."""
        if self._pending_batches and not self.in_transaction:
            self.acquire_connection()
            self._log, self._spare_log = self._spare_log, self._log
            self.background_insert = self._executor.submit(
                self._insert_in_background, self._pop_pending_batches(), self._last_inserted_batch, self._spare_log
            )

    def _yield_cpu(self) -> None:
        """Sleep briefly, so that an event loop thread scheduled on the same CPU core need not wait for this thread's
        time slice to end."""
        if not self._is_awaited:
            time.sleep(_PAUSE_SECONDS)

    def _insert_in_background(self, batches: list[Rows], last_batch_number: int, log_file: LogFile) -> None:
        """Insert `batches` in one transaction on the background thread, write a checkpoint for `last_batch_number`, and
        truncate `log_file`."""
        try:
            self._database.execute("BEGIN")
            self._insert_batches(batches, last_batch_number, self._yield_cpu)
            self._database.execute("COMMIT")
            self.commit_count += 1
            self._checkpoint_file.write_checkpoint(Checkpoint(last_batch_number, self.max_id, is_running=True))
            log_file.truncate()
        except STORAGE_ERRORS as error:
            raise JournalError(self._data_directory, error) from None

    def close(self) -> None:
        self._executor.shutdown()
        self._database.close()
        with contextlib.suppress(OSError):
            if not self.in_transaction and not (self.background_insert and self.background_insert.exception()):
                last_batch_number = self._last_inserted_batch + len(self._pending_batches)
                self._checkpoint_file.write_checkpoint(Checkpoint(last_batch_number, self.max_id, is_running=False))
            self._checkpoint_file.close()
        for log in (self._log, self._spare_log):
            with contextlib.suppress(OSError):
                log.close()
