"""The journal's file and its format. Blobs are MessagePack."""

import errno
import os
import sqlite3
from contextlib import suppress
from typing import Final

from loguru import logger

from fixspec.shared.text_file import InputError
from gateway.journal.data_directory import DataDirectory

FORMAT: Final = 7
FILE_NAME: Final = "journal.sqlite"
CHECKPOINT_FILE_NAME: Final = f"{FILE_NAME}-checkpoint"
FILE_MODE: Final = 0o600  # the journal has each Account(1) and Username(553) in plain text
_APPLICATION_ID: Final = 0x424C4B50  # "BLKP"
_CREATE_PENDING_PAGES_TABLE = (
    "CREATE TABLE owed (owner TEXT, number INTEGER, page BLOB NOT NULL, PRIMARY KEY (owner, number))"
)
_CREATE_FILED_TABLE = "CREATE TABLE filed (batch INTEGER NOT NULL)"
_CREATE_LEDGER_TABLES = (
    # What `gateway/core/accounting` records beside the history: the markets of some series at one time, the series that
    # are marked periodically, and requote latencies.
    "CREATE TABLE samples (time INTEGER PRIMARY KEY, markouts BLOB NOT NULL, marks BLOB)",
    "CREATE TABLE marked_series (id INTEGER PRIMARY KEY, symbol TEXT NOT NULL)",
    "CREATE TABLE requotes (id INTEGER PRIMARY KEY, efid TEXT, root TEXT, move_time INTEGER, latency INTEGER)",
    "CREATE INDEX requotes_by_efid ON requotes (efid)",
    # What it derives. `markout` is the buyer's, and `markout_time` is when the next one is due.
    "CREATE TABLE ledger (kind TEXT, name TEXT, record BLOB NOT NULL, PRIMARY KEY (kind, name))",
    "CREATE TABLE trades (id INTEGER PRIMARY KEY, series TEXT NOT NULL, buy_efid TEXT, sell_efid TEXT, markout REAL, "
    "markout_time INTEGER, trade BLOB NOT NULL)",
    "CREATE INDEX trades_by_series ON trades (series)",
    "CREATE INDEX trades_by_buyer ON trades (buy_efid, markout) WHERE markout < 0",
    "CREATE INDEX trades_by_seller ON trades (sell_efid, markout) WHERE markout > 0",
    "CREATE INDEX trades_by_markout_time ON trades (markout_time) WHERE markout_time IS NOT NULL",
)
# A row is consecutive messages of the depth feed, and `id` is the sequence number of the last.
_CREATE_FEED_TABLE = "CREATE TABLE feed (id INTEGER PRIMARY KEY, messages BLOB NOT NULL)"
SCHEMA = f"""
BEGIN;
-- The last snapshot, the clock and the faults, by name.
CREATE TABLE state (name TEXT PRIMARY KEY, value BLOB NOT NULL);
-- A row is what one batch changed, since the last snapshot.
CREATE TABLE changes (id INTEGER PRIMARY KEY, changes BLOB NOT NULL);
-- A row is one order event. `client` is the port and ClOrdID, on the event that first used that id.
CREATE TABLE events (
    id INTEGER PRIMARY KEY, order_id INTEGER NOT NULL, client TEXT, trade INTEGER, event BLOB NOT NULL
);
CREATE INDEX events_by_order ON events (order_id);
CREATE INDEX events_by_client ON events (client) WHERE client IS NOT NULL;
CREATE INDEX events_by_trade ON events (trade) WHERE trade IS NOT NULL;
-- A row is one port's lines of one batch, and `id` is that of the last. `run` counts sequence resets, and
-- `last_seq` is the highest new outbound MsgSeqNum among the lines.
CREATE TABLE messages (
    id INTEGER PRIMARY KEY, time INTEGER NOT NULL, port TEXT NOT NULL, run INTEGER NOT NULL, last_seq INTEGER,
    lines BLOB NOT NULL
);
CREATE INDEX messages_by_seq ON messages (port, run, last_seq) WHERE last_seq IS NOT NULL;
CREATE TABLE sessions (port TEXT PRIMARY KEY, session BLOB NOT NULL) WITHOUT ROWID;
-- A row is one page of `pending_pages.py`.
{_CREATE_PENDING_PAGES_TABLE};
-- The one row is the number of the last batch of `batch_log.py` that these tables hold.
{_CREATE_FILED_TABLE};
{";\n".join(_CREATE_LEDGER_TABLES)};
{_CREATE_FEED_TABLE};
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
# Format 1 stored commands instead of changes, and the setup that they ran under.
_FORMAT_1_MIGRATION = (
    "ALTER TABLE commands RENAME TO changes",
    "ALTER TABLE changes RENAME COLUMN commands TO changes",
    _CREATE_PENDING_PAGES_TABLE,
)
# Format 3 has the tables of format 2. Its blobs have more fields, each of which an earlier blob may lack. Format 4
# replaces the table `tail` with the batch log; `store.py` empties and drops that table.
# Format 5 has the tables of format 4, and adds the checkpoint file, kinds of fault, and values in `state`.
# Format 6 adds the ledger's tables, and fields that an earlier blob may lack.
# Format 7 adds the table `feed`, and the state of linked exchanges to its blobs.


_DAMAGE_REMEDY = "It is damaged: restore the whole directory from a copy, or choose another --data directory"
_REMEDY_BY_ERROR_NAME = {
    **dict.fromkeys(("ENOSPC", "EDQUOT", "EFBIG", "SQLITE_FULL"), "Free some disk space, and start again"),
    **dict.fromkeys(
        ("EACCES", "EPERM", "EROFS", "SQLITE_READONLY", "SQLITE_PERM", "SQLITE_CANTOPEN"),
        "Give this user permission to write to the directory and its files",
    ),
    **dict.fromkeys(("EMFILE", "ENFILE"), "Raise the limit on open files, and start again"),
    **dict.fromkeys(("SQLITE_CORRUPT", "SQLITE_NOTADB"), _DAMAGE_REMEDY),
}


def _select_recovery_hint(error: object) -> str:
    if isinstance(error, OSError):
        name = errno.errorcode.get(error.errno or 0, "")
    elif isinstance(error, sqlite3.Error):
        name = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
    else:
        return _DAMAGE_REMEDY
    return _REMEDY_BY_ERROR_NAME.get(name, "If the disk is full, free some space and start again")


class JournalError(InputError):
    """The journal cannot be read or written. No uncommitted message has been sent."""

    def __init__(self, data_directory: DataDirectory | None, error: object) -> None:
        location = f" in {data_directory.path}" if data_directory else ""
        super().__init__(f"cannot use the journal{location}: {error}. {_select_recovery_hint(error)}")


def _check_database_exists(data_directory: DataDirectory) -> None:
    """Raise JournalError if the database in `data_directory` is missing or empty while an auxiliary file, such as the
    write-ahead log, contains data."""
    path = data_directory.path / FILE_NAME
    if path.exists() and path.stat().st_size:
        return
    if names := sorted(file.name for file in data_directory.path.glob(f"{FILE_NAME}-*") if file.stat().st_size):
        raise JournalError(data_directory, f"{FILE_NAME} is missing or empty, and {names[0]} is not")
    if path.exists():
        logger.warning("The journal in {} is an empty file, so the exchange starts empty", data_directory.path)


def open_database(data_directory: DataDirectory) -> tuple[sqlite3.Connection, int]:
    """Open the database in `data_directory`, and return the connection and the format version before migration, or 0
    for a new database.

    A migration is left in an open transaction, which recovery commits or rolls back."""
    path = data_directory.path / FILE_NAME
    try:
        _check_database_exists(data_directory)
        if path.exists() and not os.access(path, os.R_OK | os.W_OK):
            raise PermissionError(errno.EACCES, f"{FILE_NAME} is read-only or unreadable")
        if not path.exists():
            path.touch(FILE_MODE)  # SQLite gives its write-ahead log the mode of this file
        database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        application_id, version, table_count = database.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if table_count and application_id != _APPLICATION_ID:
            raise InputError(f"{path} is not a Bulkport journal; choose another --data directory")
        if version > FORMAT:
            raise InputError(f"{path} has format {version}, and this Bulkport reads up to {FORMAT}; upgrade Bulkport")
        for journal_file in data_directory.path.glob(f"{FILE_NAME}*"):  # an earlier release made them world-readable
            with suppress(PermissionError):  # the file has another owner, or the file system has no modes
                journal_file.chmod(FILE_MODE)
        database.execute("PRAGMA journal_mode = WAL")
        # NORMAL survives a process crash. A power failure may lose the last batches, but causes no corruption.
        database.execute(f"PRAGMA synchronous = {'NORMAL' if data_directory.is_persistent else 'OFF'}")
        database.execute("PRAGMA wal_autocheckpoint = 4000")
        database.execute("PRAGMA cache_size = -16000")  # kilobytes
        database.execute("PRAGMA secure_delete = OFF")
        if not table_count and (data_directory.path / CHECKPOINT_FILE_NAME).exists():
            raise JournalError(data_directory, f"{FILE_NAME} has lost its tables")
        if not table_count:
            database.executescript(SCHEMA)
        elif version < FORMAT:
            migration_steps = (
                *(_FORMAT_1_MIGRATION if version == 1 else ()),
                *([_CREATE_FILED_TABLE] if version < 4 else ()),
                *(_CREATE_LEDGER_TABLES if version < 6 else ()),
                *([_CREATE_FEED_TABLE] if version < 7 else ()),
            )
            for statement in ("BEGIN", *migration_steps, f"PRAGMA user_version = {FORMAT}"):
                database.execute(statement)
    except (sqlite3.Error, OSError) as error:
        raise JournalError(data_directory, error) from None
    return database, version
