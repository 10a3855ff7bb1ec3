"""Row access that raises JournalError for a damaged page. SQLite finds damage only when it reads that page."""

import sqlite3
from collections.abc import Callable
from typing import Any

import msgspec

from gateway.journal.database import JournalError


class JournalCursor(sqlite3.Cursor):
    def __next__(self) -> Any:
        try:
            return super().__next__()
        except sqlite3.Error as error:
            raise JournalError(None, error) from None

    def fetchone(self) -> Any:
        return next(self, None)

    def fetchall(self) -> list[Any]:
        return list(self)


def make_decoder(value_type: object) -> Callable[[bytes], Any]:
    """Return a function that decodes a stored blob as `value_type`, or raises JournalError."""
    decoder = msgspec.msgpack.Decoder(value_type)

    def decode_blob(blob: bytes) -> Any:
        try:
            return decoder.decode(blob)
        except (msgspec.MsgspecError, TypeError, UnicodeError) as error:
            raise JournalError(None, f"a stored value is unreadable ({error})") from None

    return decode_blob
