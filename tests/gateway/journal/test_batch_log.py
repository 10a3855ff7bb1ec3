"""Recovery of the batch log after a crash or a power failure."""

from contextlib import closing

import pytest

from gateway.journal import store as storing
from gateway.journal.data_directory import DataDirectory
from gateway.journal.database import JournalError
from gateway.journal.rows import create_empty_rows
from gateway.journal.store import Store


@pytest.fixture
def data_directory(tmp_path):
    with closing(DataDirectory(tmp_path)) as data_directory:
        yield data_directory


def append_batches(store, *numbers):
    for number in numbers:
        rows = create_empty_rows()
        rows.changes.append((number, b"x" * number))
        store.append_batch(rows)


def recover_batch_ids(data_directory):
    with closing(Store(data_directory)) as store:
        return [number for (number,) in store.begin_transaction().execute("SELECT id FROM changes ORDER BY id")]


def test_truncated_or_corrupt_record_is_ignored(data_directory):
    log = data_directory.path / "journal.sqlite-log0"
    with closing(Store(data_directory)) as store:
        append_batches(store, 1, 2)
        valid_size = log.stat().st_size
        append_batches(store, 3)
    data = log.read_bytes()
    assert recover_batch_ids(data_directory) == [1, 2, 3]
    for offset in range(valid_size, len(data)):
        for corrupted in (data[:offset], data[:offset] + bytes([data[offset] ^ 1]) + data[offset + 1 :]):
            log.write_bytes(corrupted)
            assert recover_batch_ids(data_directory) == [1, 2]
    log.write_bytes(data + bytes(4096))
    assert recover_batch_ids(data_directory) == [1, 2, 3]


@pytest.mark.parametrize("is_in_database", [False, True])
def test_crash_before_log_truncation_neither_loses_nor_duplicates_batches(data_directory, monkeypatch, is_in_database):
    monkeypatch.setattr(storing.LogFile, "truncate", lambda log: None)
    if not is_in_database:
        monkeypatch.setattr(Store, "_insert_in_background", lambda *arguments: None)
    with closing(Store(data_directory)) as store:
        append_batches(store, 1, 2)
        store.start_background_insert()
        append_batches(store, 3, 4)
    monkeypatch.undo()
    assert all(path.stat().st_size for path in data_directory.path.glob("*-log[01]"))
    assert recover_batch_ids(data_directory) == [1, 2, 3, 4]


def test_batches_after_a_gap_are_discarded(data_directory):
    """After a power failure the tables may lack batches that were already truncated from the log."""
    tables = data_directory.path / "journal.sqlite"
    with closing(Store(data_directory)) as store:
        append_batches(store, 1)
        store.begin_transaction()
        store.commit()
    earlier_tables = tables.read_bytes()
    with closing(Store(data_directory)) as store:
        append_batches(store, 2)
        store.start_background_insert()
        append_batches(store, 3)
    assert recover_batch_ids(data_directory) == [1, 2, 3]
    tables.write_bytes(earlier_tables)
    assert recover_batch_ids(data_directory) == [1]


def test_log_without_database_is_refused(data_directory):
    with closing(Store(data_directory)) as store:
        append_batches(store, 1)
    (data_directory.path / "journal.sqlite").unlink()
    with pytest.raises(JournalError, match=r"missing or empty, and journal\.sqlite-log0 is not"):
        recover_batch_ids(data_directory)


def test_query_sees_each_batch_once_and_commit_truncates_log(data_directory):
    with closing(Store(data_directory)) as store:
        for number in range(1, 3000, 30):
            append_batches(store, *range(number, number + 20))
            store.start_background_insert()
            append_batches(store, *range(number + 20, number + 30))
            assert (
                store.begin_transaction().execute("SELECT count(*), max(id) FROM changes").fetchone()
                == (number + 29,) * 2
            )
            store.commit()
    assert [path.name for path in data_directory.path.iterdir()] == ["journal.sqlite"]


def test_power_failure_that_loses_a_transaction_discards_the_later_logged_batches(data_directory):
    tables, log = data_directory.path / "journal.sqlite", data_directory.path / "journal.sqlite-log0"
    with closing(Store(data_directory)) as store:
        append_batches(store, 1)
        store.begin_transaction()
        store.commit()
    earlier_tables = tables.read_bytes()
    with closing(Store(data_directory)) as store:
        store.begin_transaction().execute("INSERT INTO changes VALUES (2, x'00')")
        store.commit()
        append_batches(store, 3)
    assert recover_batch_ids(data_directory) == [1, 2, 3]
    tables.write_bytes(earlier_tables)
    stale_log = log.read_bytes()
    with closing(Store(data_directory)) as store:
        assert store.lost_batch_count == 2  # the lost transaction, and the batch after it
        store.begin_transaction()
        store.commit()
    log.write_bytes(stale_log)  # a second power failure undoes the truncation
    assert recover_batch_ids(data_directory) == [1]
