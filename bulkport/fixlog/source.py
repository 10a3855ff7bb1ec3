"""Read a log in chunks, handling compression and Unicode encodings. Each character represents one byte."""

import codecs
import os
import stat
import sys
from collections.abc import Callable, Iterator
from compression import bz2, gzip, lzma, zlib, zstd
from contextlib import contextmanager
from functools import cached_property
from io import BufferedIOBase, BufferedReader, RawIOBase
from typing import Any, cast

from fixspec.shared.text_file import InputError, detect_encoding

_CHUNK_SIZE = 1 << 18
_HEADER_SIZE = 16  # longer than any magic number or BOM, and shorter than any message
_Decompressor = bz2.BZ2Decompressor | lzma.LZMADecompressor | zstd.ZstdDecompressor
_GZIP_MAGIC = b"\x1f\x8b"
_DECOMPRESSOR_BY_MAGIC: dict[bytes, tuple[str, Callable[[], _Decompressor]]] = {
    b"BZh": ("bzip2", bz2.BZ2Decompressor),
    b"\xfd7zXZ": ("xz", lzma.LZMADecompressor),
    b"\x28\xb5\x2f\xfd": ("zstd", zstd.ZstdDecompressor),
}
_ARCHIVE_TYPE_BY_MAGIC = {b"PK\x03\x04": "zip", b"7z\xbc\xaf": "7z"}  # these may contain several files
# pcapng, and pcap in each byte order with microseconds, nanoseconds or the modified record header.
_CAPTURE_MAGICS = tuple(
    magic.to_bytes(4, order)
    for magic in (0x0A0D0D0A, 0xA1B2C3D4, 0xA1B23C4D, 0xA1B2CD34)
    for order in ("big", "little")
)


class _PushbackStream(RawIOBase):
    """A stream with `head` pushed back, as a pipe cannot seek. Passes each read's byte count to `on_read`."""

    def __init__(self, pushback_bytes: bytes, stream: BufferedIOBase, on_read: Callable[[int], None]) -> None:
        self._head, self._stream, self._on_read = pushback_bytes, stream, on_read

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._head = self._head or self._stream.read1(len(buffer)), b""
        buffer[: len(data)] = data
        self._on_read(len(data))
        return len(data)


class _DecompressedStream(RawIOBase):
    """Decompress concatenated streams. BZ2File and LZMAFile are unsuitable: they treat a corrupt later stream as the
    end of the file, so part of the log would be skipped silently."""

    def __init__(self, stream: BufferedIOBase, create_decompressor: Callable[[], _Decompressor]) -> None:
        self._stream, self._create_decompressor = stream, create_decompressor
        self._decompressor = create_decompressor()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while True:
            compressed = b""
            if self._decompressor.eof:
                compressed = self._decompressor.unused_data
                while not (compressed := compressed.lstrip(b"\0")):  # xz allows null padding between streams
                    if not (compressed := self._stream.read1(_CHUNK_SIZE)):
                        return 0
                self._decompressor = self._create_decompressor()
            elif self._decompressor.needs_input and not (compressed := self._stream.read1(_CHUNK_SIZE)):
                raise EOFError
            if data := self._decompressor.decompress(compressed, len(buffer)):
                buffer[: len(data)] = data
                return len(data)


class LogSource:
    def __init__(self, name: str, file: BufferedIOBase, size: int | None = None) -> None:
        self.name, self.size, self._file = name, size, file
        self.on_read: Callable[[int], None] = lambda count: None
        self._file_type = "log"

    @cached_property
    def _head_and_stream(self) -> tuple[bytes, BufferedIOBase]:
        with self.translate_read_errors():
            self._file_type, stream = self._open_decompressed_stream()
            head = stream.read(_HEADER_SIZE)
        return head, BufferedReader(_PushbackStream(head, stream, lambda count: None), _CHUNK_SIZE)

    @property
    def stream(self) -> BufferedIOBase:
        """The decompressed bytes. Read them inside `translate_read_errors`."""
        return self._head_and_stream[1]

    @property
    def is_capture(self) -> bool:
        head = self._head_and_stream[0]
        # pcapng's magic number is also two blank lines, but no text has the NUL bytes of the length that follows it.
        return head.startswith(_CAPTURE_MAGICS) and b"\0" in head

    def read_chunks(self) -> Iterator[str]:
        with self.translate_read_errors():
            yield from _transcode_chunks(self.stream)

    @contextmanager
    def translate_read_errors(self) -> Iterator[None]:
        """Raise InputError in place of a read or decompression error."""
        try:
            yield
        except EOFError:
            raise InputError(f"{self.name}: the {self._file_type} file is truncated") from None
        except (OSError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
            if isinstance(error, OSError) and error.errno:  # gzip and bz2 report corrupt data with no errno
                raise InputError(f"{self.name}: {error.strerror}") from None
            raise InputError(f"{self.name}: the {self._file_type} file is corrupt: {error}") from None

    def _open_decompressed_stream(self) -> tuple[str, BufferedIOBase]:
        """Return the name of the compression format, or "log" if there is none, and the decompressed stream."""
        head = self._file.read(_HEADER_SIZE)
        for magic, archive_type in _ARCHIVE_TYPE_BY_MAGIC.items():
            if head.startswith(magic):
                raise InputError(
                    f"{self.name}: this is a {archive_type} file; extract the log first "
                    "(only gzip, bzip2, xz and zstd are read directly)"
                )
        stream = BufferedReader(_PushbackStream(head, self._file, self.on_read), _CHUNK_SIZE)
        for magic, (compression, create_decompressor) in _DECOMPRESSOR_BY_MAGIC.items():
            if head.startswith(magic):
                return compression, BufferedReader(_DecompressedStream(stream, create_decompressor), _CHUNK_SIZE)
        return ("gzip", gzip.GzipFile(fileobj=stream)) if head.startswith(_GZIP_MAGIC) else ("log", stream)


def _transcode_chunks(stream: BufferedIOBase) -> Iterator[str]:
    """Yield the bytes of `stream` in chunks, as Latin-1 strings. UTF-16 and UTF-32 input is first converted to UTF-8.
    Other encodings are left unchanged, to preserve CheckSum(10)."""
    data = stream.read(_HEADER_SIZE)
    encoding = detect_encoding(data)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding and encoding != "utf-8-sig" else None
    data = data.removeprefix(codecs.BOM_UTF8) + stream.read1(_CHUNK_SIZE)
    while data:
        yield (decoder.decode(data).encode() if decoder else data).decode("latin-1")
        data = stream.read1(_CHUNK_SIZE)


@contextmanager
def open_log(name: str) -> Iterator[LogSource]:
    """Open the log file at the path `name`, or standard input if `name` is `-`, and yield it as a LogSource."""
    if name == "-":
        if sys.stdin is None:
            raise InputError("standard input is closed")
        yield LogSource("stdin", cast(BufferedIOBase, sys.stdin.buffer))
        return
    try:
        file = open(name, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    with file:
        status = os.fstat(file.fileno())
        yield LogSource(name, file, status.st_size if stat.S_ISREG(status.st_mode) else None)
