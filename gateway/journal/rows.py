"""The rows that a batch adds to the tables, and their bulk insertion."""

import sqlite3
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain
from typing import NamedTuple

Row = tuple[object, ...]
PauseCallback = Callable[[], None]
_MIN_ROWS, _MAX_ROWS = 16, 2048  # in one statement
_CHUNK_COUNT = 8


class Rows(NamedTuple):
    """New rows, by table."""

    changes: list[tuple[int, bytes]]
    events: list[tuple[int, int, str | None, int | None, bytes]]
    messages: list[tuple[int, int, str, int, int | None, bytes]]
    sessions: list[tuple[str, bytes]]
    # A batch of a format before 6 lacks these.
    samples: list[tuple[int, bytes, bytes | None]] = []  # noqa: RUF012
    marked_series: list[tuple[int, str]] = []  # noqa: RUF012
    requotes: list[tuple[int, str, str, int, int]] = []  # noqa: RUF012
    # A batch of a format before 7 lacks this.
    feed: list[tuple[int, bytes]] = []  # noqa: RUF012


def create_empty_rows() -> Rows:
    return Rows([], [], [], [], [], [], [], [])


def _round_up_to_power_of_two(count: int) -> int:
    return 1 << (count - 1).bit_length()


@cache
def _build_insert_statement(table: str, column_count: int, row_count: int) -> str:
    values = ",".join([f"({','.join('?' * column_count)})"] * row_count)
    return f"INSERT OR FAIL INTO {table} SELECT * FROM (VALUES {values}) WHERE column1"


def _insert_rows(
    database: sqlite3.Connection, table: str, rows: Sequence[Row], pause_callback: PauseCallback | None
) -> None:
    """Insert `rows` into `table` with multi-row statements, because SQLite releases the GIL only within a statement.
    Call `pause_callback`, if given, after each statement.

    The row count of each statement is padded to a power of two, so that few distinct statements are prepared. The
    statement filters out the all-zero padding rows."""
    column_count = len(rows[0])
    chunk_size = min(_MAX_ROWS, database.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // column_count)
    if pause_callback:
        chunk_size = min(chunk_size, _round_up_to_power_of_two(max(_MIN_ROWS, len(rows) // _CHUNK_COUNT)))
    for start in range(0, len(rows), chunk_size):
        chunk = rows[start : start + chunk_size]
        padded_size = min(chunk_size, _round_up_to_power_of_two(len(chunk)))
        database.execute(
            _build_insert_statement(table, column_count, padded_size),
            [*chain(*chunk), *[0] * column_count * (padded_size - len(chunk))],
        )
        if pause_callback:
            pause_callback()


def insert_batches(
    database: sqlite3.Connection, batches: Sequence[Rows], pause_callback: PauseCallback | None = None
) -> None:
    """Insert `batches` into `database`. If `pause_callback` is given, insert each table's rows in several chunks and
    call `pause_callback` after each chunk."""
    for table, rows_by_batch in zip(Rows._fields, zip(*batches, strict=True), strict=False):
        rows = [*chain(*rows_by_batch)]
        if rows and table == "sessions":
            database.executemany("INSERT OR REPLACE INTO sessions VALUES (?, ?)", dict(rows).items())
        elif rows:
            _insert_rows(database, table, rows, pause_callback)
