"""A damaged journal gives one clear message. It never starts an empty exchange silently, or reuses an id."""

import errno
import os

import pytest

from bulkport import ExchangeError
from gateway.journal.database import FILE_NAME, JournalError
from tests.gateway.conftest import kill_exchange
from tests.support.raw_client import SERIES


def enter_orders(exchange, count):
    """Return the OrderIDs and ExecIDs of `count` new orders."""
    client = exchange.client("FIRM")
    reports = [client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"), ExecType="New") for _ in range(count)]
    return {report[name] for report in reports for name in ("OrderID", "ExecID")}


@pytest.mark.parametrize("remaining_fraction", [0, 0.5])
def test_truncated_write_ahead_log_is_reported_and_no_id_is_reused(start, tmp_path, remaining_fraction):
    exchange = start(data=True)
    old_ids = enter_orders(exchange, 3)
    for _ in range(10):
        old_ids |= {str(exchange.house_order("buy", SERIES, 1, "0.50")["id"])}
        exchange.messages()  # a query moves the logged batches into the database
    kill_exchange(exchange)
    path = tmp_path / "data" / f"{FILE_NAME}-wal"
    os.truncate(path, int(path.stat().st_size * remaining_fraction))
    exchange = start(data=True)
    assert "The journal has lost its last" in exchange._server.read_log()
    assert old_ids.isdisjoint(enter_orders(exchange, 20))


def test_ids_are_skipped_only_after_an_unclean_stop(start):
    order_ids = []
    for stop in (lambda exchange: exchange.close(), kill_exchange, kill_exchange):
        exchange = start(data=True)
        order_ids.append(exchange.house_order("buy", SERIES, 1, "0.50")["id"])
        assert "has lost" not in exchange._server.read_log()
        stop(exchange)
    assert order_ids == [1, 2, 100_003]


@pytest.mark.parametrize("stop", [lambda exchange: exchange.close(), kill_exchange], ids=["stopped", "killed"])
@pytest.mark.parametrize(
    "damage",
    [os.unlink, lambda path: os.truncate(path, 0), lambda path: path.write_bytes(b"\x01" * 8192)],
    ids=["deleted", "emptied", "overwritten"],
)
def test_lost_database_stops_the_start(start, tmp_path, stop, damage):
    exchange = start(data=True)
    exchange.house_order("buy", SERIES, 1, "0.50")
    stop(exchange)
    (tmp_path / "data" / f"{FILE_NAME}-wal").unlink(missing_ok=True)
    damage(tmp_path / "data" / FILE_NAME)
    with pytest.raises(ExchangeError, match=r"cannot use the journal .*It is damaged") as error:
        start(data=True)
    assert "Traceback" not in str(error.value)


@pytest.mark.parametrize(
    ("error_number", "remedy"),
    [(errno.ENOSPC, "disk space"), (errno.EROFS, "permission"), (errno.EMFILE, "open files")],
)
def test_remedy_fits_the_cause(error_number, remedy):
    assert remedy in str(JournalError(None, OSError(error_number, "failed")))
