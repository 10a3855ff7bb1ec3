"""Writes a fixture journal to `stored/format-N`: a session of corner cases that ends in a kill, and the last views.

Run it once for each new format, with the release that has that format:
python -m tests.gateway.journal.write_stored_journals FORMAT"""

import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from bulkport import Exchange, Quote

STORED = Path(__file__).with_name("stored")
CONFIG, VENUES = STORED / "corners.toml", ("edgx", "bzx")
PORTS = ("FIRM", "CUST", "ALPHBULK", "BETABULK", "FIRMBULK")
SERIES = [f"XYZ351221C{strike:05}000" for strike in range(1, 10)]  # the last is listed on demand


def get_format_directory(format_number):
    return STORED / f"format-{format_number}"


def fetch_views(exchange):
    orders = exchange.request("GET", "/orders")
    return {
        "books": [exchange.book(series) for series in SERIES],
        "orders": orders,
        "trades": exchange.trades(),
        "obligations": exchange.request("GET", "/obligations"),
        "positions": exchange.positions(),
    }


def _run_steps(exchange, firm, cust, alpha, beta, firm_bulk):
    """Yield after each step, so that the caller can drain its responses before the next."""
    fat_finger, by_price, cancel_back, block, post_only, capacity, slid, waiting, later = SERIES
    yield exchange.set_away(fat_finger, "1.50", "2.00")
    yield alpha.quote(Quote(fat_finger, ("1.90", 10)))
    yield exchange.set_away(fat_finger, "0.50", "0.60")
    yield alpha.quote(Quote(fat_finger, ("1.90", 9)))

    yield firm.buy(by_price, 10, "1.20", ExecInst="G")
    yield cust.buy(by_price, 10, "1.25", ExecInst="G")
    yield beta.sell(by_price, 4, "1.15", RoutingInst="B")
    yield beta.sell(by_price, 6, "1.15", RoutingInst="B")

    yield firm.sell(cancel_back, 10, "1.20", ExecInst="G", DisplayIndicator="R")
    yield cust.buy(cancel_back, 3, "1.20")

    yield alpha.quote(Quote(block, None, ("1.20", 5)))
    yield beta.buy(block, 5, "1.20", RoutingInst="B", ExecInst="G")

    yield firm.sell(post_only, 10, "1.20", ExecInst="G")
    yield alpha.quote(Quote(post_only, ("1.25", 10)), RoutingInst="P")

    yield firm_bulk.quote(Quote(capacity, ("1.00", 5)))
    yield firm_bulk.quote(Quote(capacity, ("1.00", 5)), Capacity="C")

    yield exchange.set_away(slid, "1.00", "1.20")
    yield firm.buy(slid, 5, "1.25", RoutingInst="B")
    yield alpha.quote(Quote(slid, None, ("1.20", 5)), RoutingInst="P")

    yield exchange.set_away(waiting, "1.00", "1.20")
    yield cust.buy(waiting, 4, "1.20")  # routed, or in an auction that the frozen clock keeps open
    yield firm.buy(waiting, 2, "2.00", OrdType="4", StopPx="1.90")
    yield firm.buy(later, 20, "0.50", MaxFloor=5, TimeInForce="1")
    yield cust.sell(later, 7, "0.50")
    yield exchange.correct(exchange.trades()[0]["id"], size=1)
    yield exchange.set_state("halted", later)


def write_fixture(venue, format_number):
    with tempfile.TemporaryDirectory() as directory:
        with Exchange.start(CONFIG, venue=venue, data=directory) as exchange:
            exchange.request("POST", "/reset", {"time": "2035-01-08T15:00:00Z", "frozen": True})
            clients = [exchange.client(name) for name in PORTS]
            for _ in _run_steps(exchange, *clients):
                for client in clients:
                    client.drain()
            views = fetch_views(exchange)
            for _ in range(3):  # so that the batch log is not empty
                clients[0].expect(ClOrdID=clients[0].buy(SERIES[0], 1, "1.001"), ExecType="Rejected")
            exchange._server.process.kill()
            views["told"] = {
                client.comp_id: [
                    [message.seq, message.type, message.get(17)]
                    for direction, message in client.transcript
                    if direction != "sent" and message.type in "8b"
                ]
                for client in clients
            }
        path = Path(directory, "journal.sqlite")
        with closing(sqlite3.connect(path)) as database:  # closing it moves the write-ahead log into the file
            assert database.execute("PRAGMA user_version").fetchone() == (format_number,)
        stem = get_format_directory(format_number) / f"corners-{venue}"
        stem.parent.mkdir(exist_ok=True)
        Path(f"{stem}.sqlite.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
        logs = [log for log in Path(directory).glob("journal.sqlite-log*") if log.stat().st_size]
        assert logs, "the last batch was filed before the kill; run it again"
        for log in [*logs, Path(directory, "journal.sqlite-checkpoint")]:
            Path(f"{stem}{log.suffix}.gz").write_bytes(gzip.compress(log.read_bytes(), mtime=0))
        Path(f"{stem}.json").write_text(json.dumps(views, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    for venue_name in VENUES:
        write_fixture(venue_name, int(sys.argv[1]))
