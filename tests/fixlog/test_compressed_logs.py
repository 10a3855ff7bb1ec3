"""Logs compressed with gzip, bzip2, xz or zstd."""

import io
from compression import bz2, gzip, lzma, zstd

import pytest

from bulkport.fixlog.source import LogSource
from fixspec.shared.text_file import InputError
from tests.check.logs import build_frames, encode_log, list_findings

COMPRESSORS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstd.compress}
LOG = encode_log(build_frames("> A", "< A", "> D 11=A", "> D 11=A"))
parametrize_formats = pytest.mark.parametrize(("name", "compress"), COMPRESSORS.items(), ids=COMPRESSORS)


def read_log(data):
    return "".join(LogSource("log", io.BytesIO(data)).read_chunks()).encode("latin-1")


@parametrize_formats
def test_compressed_log_has_the_same_findings(name, compress):
    assert list_findings(compress(LOG)) == list_findings(LOG) == [(4, "reused-id")]


@parametrize_formats
def test_concatenated_and_padded_streams_are_all_read(name, compress):
    assert read_log(compress(LOG) + bytes(4) + compress(LOG * 2000)) == LOG * 2001


@parametrize_formats
def test_compressed_utf16_is_transcoded(name, compress):
    assert read_log(compress(LOG.decode().encode("utf-16"))) == LOG


@parametrize_formats
def test_truncated_file_is_rejected(name, compress):
    with pytest.raises(InputError, match=f"log: the {name} file is truncated"):
        read_log(compress(LOG)[:-12])


@parametrize_formats
def test_corrupt_file_is_rejected(name, compress):
    with pytest.raises(InputError, match=f"log: the {name} file is corrupt: "):
        read_log(compress(LOG)[:5] + b"\xff" * 200)


@parametrize_formats
def test_corrupt_second_stream_is_rejected(name, compress):
    with pytest.raises(InputError, match=f"log: the {name} file is corrupt: "):
        read_log(compress(LOG) + compress(LOG)[:5] + b"\xff" * 200)


@pytest.mark.parametrize(("name", "magic"), [("zip", b"PK\x03\x04"), ("7z", b"7z\xbc\xaf")])
def test_archive_is_rejected(name, magic):
    with pytest.raises(InputError, match=f"log: this is a {name} file"):
        read_log(magic + bytes(40))
