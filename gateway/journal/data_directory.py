"""The data directory, which one process locks at a time. Without `--data` it is a temporary directory."""

import fcntl
import os
import shutil
import tempfile
from pathlib import Path

from fixspec.shared.text_file import InputError

SCRATCH_DIRECTORY = "resend-cache"  # for files that each start recreates. Earlier releases used this name
_TEMPORARY_PREFIX = "bulkport-run-"
_TEMPORARY_MARKER = "bulkport-temporary"  # a file that a --data directory never has, whatever its name


def _try_lock_directory(path: Path) -> int | None:
    """Return a file descriptor that locks `path`, or None if `path` is already locked. The kernel releases the lock
    when the process exits."""
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return None
    return descriptor


def _remove_stale_directories() -> None:
    """Remove the temporary directories of exchange processes that were killed."""
    for marker in Path(tempfile.gettempdir()).glob(f"{_TEMPORARY_PREFIX}*/{_TEMPORARY_MARKER}"):
        try:
            if (
                marker.parent.lstat().st_uid == os.getuid()
                and (descriptor := _try_lock_directory(marker.parent)) is not None
            ):
                shutil.rmtree(marker.parent, ignore_errors=True)
                os.close(descriptor)
        except OSError:
            continue


class DataDirectory:
    def __init__(self, path: Path | None) -> None:
        self.is_persistent = path is not None
        try:
            if path is None:
                _remove_stale_directories()
                path = Path(tempfile.mkdtemp(prefix=_TEMPORARY_PREFIX))
            path.mkdir(0o700, parents=True, exist_ok=True)
            descriptor = _try_lock_directory(path)
            if self.is_persistent:
                (path / _TEMPORARY_MARKER).unlink(missing_ok=True)
            else:
                (path / _TEMPORARY_MARKER).touch()
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot use {path or 'a temporary directory'} for data: {reason}") from None
        if descriptor is None:
            raise InputError(
                f"{path} is in use by another Bulkport process; stop it or choose another --data directory"
            )
        self.path, self._descriptor = path.absolute(), descriptor

    def close(self) -> None:
        shutil.rmtree(self.path / SCRATCH_DIRECTORY if self.is_persistent else self.path, ignore_errors=True)
        os.close(self._descriptor)
