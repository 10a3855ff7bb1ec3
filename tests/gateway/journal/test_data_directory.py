import os
import tempfile

from gateway.journal.data_directory import DataDirectory


def test_only_stale_temporary_directories_are_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    stale, live, persistent = DataDirectory(None), DataDirectory(None), DataDirectory(tmp_path / "bulkport-run-mine")
    (persistent.path / "journal.sqlite").touch()
    persistent.close()
    os.close(stale._descriptor)
    DataDirectory(None).close()
    assert [directory.path.exists() for directory in (stale, live, persistent)] == [False, True, True]
    live.close()
