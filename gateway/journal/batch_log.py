"""An append-only log of committed batches that are not yet in the tables. Each is one write, which survives a crash.

A record is its length, its CRC-32, its batch number and its rows. There are two files, so that batches can be appended
to one while those of the other are inserted into the tables."""

import os
import struct
from collections.abc import Iterator
from pathlib import Path
from zlib import crc32

import msgspec

from gateway.journal.database import FILE_MODE, FILE_NAME
from gateway.journal.rows import Rows

BatchRecord = tuple[int, Rows]
RECORD_HEADER = struct.Struct("<II")
_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(BatchRecord).decode


class LogFile:
    """A log file. It is created only by `open_file` or an append, so a failed start-up leaves none."""

    def __init__(self, directory: Path, file_index: int) -> None:
        self._path = directory / f"{FILE_NAME}-log{file_index}"
        self._descriptor: int | None = None
        self.size = self._path.stat().st_size if self._path.exists() else 0

    def iter_batch_records(self) -> Iterator[BatchRecord]:
        """Yield the records that precede the first incomplete record. A record truncated by a crash or a full disk was
        never acknowledged."""
        data, offset = memoryview(self._path.read_bytes() if self.size else b""), 0
        while offset + RECORD_HEADER.size < len(data):
            length, crc = RECORD_HEADER.unpack_from(data, offset)
            offset += RECORD_HEADER.size + length
            if not length or offset > len(data) or crc32(record := data[offset - length : offset]) != crc:
                return
            yield _decode(record)

    def open_file(self) -> int:
        """Return the file descriptor for appending. The first call opens the file."""
        if self._descriptor is None:
            self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, FILE_MODE)
        return self._descriptor

    def append_record(self, record: BatchRecord) -> None:
        descriptor = self._descriptor or self.open_file()
        body = _encode(record)
        data = RECORD_HEADER.pack(len(body), crc32(body)) + body
        self.size += len(data)
        while (written_count := os.write(descriptor, data)) < len(data):
            data = data[written_count:]

    def truncate(self) -> None:
        if self.size:
            os.truncate(self._path, 0)
            self.size = 0

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        if not self.size:
            self._path.unlink(missing_ok=True)
