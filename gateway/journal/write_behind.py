"""Inserts logged batches into the tables, and fsyncs SQLite's write-ahead log, on background threads.

SQLite syncs the entire write-ahead log at a checkpoint, which can block a query. With most of it already on disk, the
pause is short. This also bounds the loss from a power failure."""

import asyncio
import contextlib
import os
from pathlib import Path

from gateway.journal.data_directory import DataDirectory
from gateway.journal.database import FILE_NAME
from gateway.journal.store import Store

_INTERVAL_SECONDS = 0.1


def _fsync_file(path: Path) -> None:
    # Closing a file releases the process's POSIX locks on it, but SQLite holds none on the write-ahead log.
    with contextlib.suppress(OSError), path.open("rb") as log:
        os.fsync(log.fileno())


async def wait_for_background_insert(store: Store) -> None:
    """Wait until a query on `store` would not block on the background thread. Raise JournalError if the background
    thread failed."""
    while store.background_insert and not store.background_insert.done():
        await asyncio.shield(asyncio.wrap_future(store.background_insert))
    store.acquire_connection()


async def run_write_behind_loop(store: Store, data_directory: DataDirectory) -> None:
    synced_commit_count = None
    while True:
        await asyncio.sleep(_INTERVAL_SECONDS)
        store.start_background_insert()
        await wait_for_background_insert(store)
        if data_directory.is_persistent and store.commit_count != synced_commit_count:
            synced_commit_count = store.commit_count
            await asyncio.to_thread(_fsync_file, data_directory.path / f"{FILE_NAME}-wal")
