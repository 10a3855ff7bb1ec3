"""A small file beside the database that records how far the journal had got, so that recovery can detect a loss.

It is rewritten before the batch log is truncated, and so covers every batch that only the database holds."""

import os
import struct
from pathlib import Path
from typing import NamedTuple

from gateway.journal.database import CHECKPOINT_FILE_NAME, FILE_MODE

CHECKPOINT_LAYOUT = struct.Struct("<QQ?")


class Checkpoint(NamedTuple):
    batch_number: int
    max_id: int  # the highest order or event id so far
    is_running: bool  # False only after a clean stop


class CheckpointFile:
    def __init__(self, directory: Path) -> None:
        self._path = directory / CHECKPOINT_FILE_NAME
        self._descriptor: int | None = None

    def read_checkpoint(self) -> Checkpoint | None:
        """Return the last checkpoint, or None if the file does not exist. A corrupt file is treated as an unclean
        shutdown."""
        if not self._path.exists():
            return None
        data = self._path.read_bytes()
        return (
            Checkpoint(*CHECKPOINT_LAYOUT.unpack(data))
            if len(data) == CHECKPOINT_LAYOUT.size
            else Checkpoint(0, 0, True)
        )

    def open_file(self, checkpoint: Checkpoint) -> None:
        """Open the file and write `checkpoint` durably to disk. `write_checkpoint` is a no-op until this method is
        called."""
        self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT, FILE_MODE)
        self.write_checkpoint(checkpoint)
        os.ftruncate(self._descriptor, CHECKPOINT_LAYOUT.size)
        os.fsync(self._descriptor)

    def write_checkpoint(self, checkpoint: Checkpoint) -> None:
        if self._descriptor is not None:
            os.pwrite(self._descriptor, CHECKPOINT_LAYOUT.pack(*checkpoint), 0)

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
