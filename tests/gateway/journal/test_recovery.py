"""Journal recovery: the state that survives a crash, and the start-ups that are rejected."""

import os
import random
import resource
import sqlite3
from collections import Counter
from contextlib import closing

import pytest

from bulkport import Exchange, ExchangeError, Quote
from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from gateway.journal.database import FORMAT
from tests.gateway.conftest import DEMO_CONFIG, build_port_config, kill_exchange, write_config
from tests.support.raw_client import OTHER_SERIES, SERIES, select_fields

KILL_COUNT = int(os.environ.get("BULKPORT_KILLS", "20"))


def reconnect(client, exchange):
    client._session.address = (exchange.host, exchange.fix_port)
    client.logon(reset=False)


def send_random_request(client, rng, sent):
    roll, cl_ord_ids = rng.random(), sent.setdefault(client.comp_id, [])
    price, series = f"1.{rng.randint(10, 20)}", rng.choice((SERIES, OTHER_SERIES))
    if client.comp_id == "ALPHBULK":
        client.quote(Quote(series, (f"1.{rng.randint(10, 14)}", 5), (f"1.{rng.randint(16, 20)}", 5)))
    elif roll < 0.7 or not cl_ord_ids:
        cl_ord_ids.append(client.order(rng.choice(("buy", "sell")), series, rng.randint(1, 9), price))
    elif roll < 0.85:
        client.cancel(rng.choice(cl_ord_ids[-20:]))
    else:
        cl_ord_ids.append(client.replace(rng.choice(cl_ord_ids[-20:]), rng.randint(1, 9), price))


def assert_clients_reconcile(exchange, clients, received):
    """Assert that each client's state, rebuilt from its reports alone, matches the book and the trades."""
    for client in [*clients, *clients]:  # one client's resent orders can trade with another's
        received[client.comp_id] += client.drain()
    trades = exchange.trades()
    for client in clients:
        reports = [message for message in received[client.comp_id] if message.type == MsgType.EXECUTION_REPORT]
        fills = Counter((int(report[37]), int(report[32]), report[31]) for report in reports if report[150] in "12F")
        assert fills == Counter(
            (side["order_id"], trade["size"], trade["price"])
            for trade in trades
            for side in trade["sides"]
            if side["port"] == client.comp_id
        )
        if client.comp_id != "ALPHBULK":
            leaves = {int(report[37]): int(report[151]) for report in reports}
            book = {order["id"]: order["size"] for order in exchange.orders(client.comp_id)}
            assert {order_id: size for order_id, size in leaves.items() if size} == book
    exec_ids = [
        message[17]
        for messages in received.values()
        for message in messages
        if message.type == MsgType.EXECUTION_REPORT
    ]
    assert len(exec_ids) == len(set(exec_ids))


def test_random_crashes_under_load_neither_lose_nor_duplicate_reports(start):
    rng, sent = random.Random(2019), {}
    exchange = start(data=True)
    clients = [exchange.client(name) for name in ("FIRM", "CUST", "FIRM44", "ALPHBULK")]
    received = {client.comp_id: [] for client in clients}
    for _ in range(KILL_COUNT):
        for _ in range(rng.randint(50, 250)):
            client = rng.choice(clients)
            send_random_request(client, rng, sent)
            if rng.random() < 0.2 and (message := client.receive(timeout=0)):
                received[client.comp_id].append(message)
        kill_exchange(exchange)
        exchange = start(data=True)
        for client in clients:
            reconnect(client, exchange)
        assert_clients_reconcile(exchange, clients, received)

    resent_count = 0
    for client in clients:
        requests = [m for direction, m in client.transcript if direction == "sent" and m.type in "DFGi"]
        resent_count += sum(43 in message for message in requests)
        request_counts = Counter(message.get(11) or message[117] for message in requests if 43 not in message)
        responses = (
            m
            for m in received[client.comp_id]
            if m.type in "9b"
            or m.get(150) in (ExecType.NEW, ExecType.REPLACED, ExecType.REJECTED)
            or m.get(41) is not None
        )
        assert Counter(message.get(11) or message[117] for message in responses) == request_counts
    assert resent_count, "no kill came while a request was in flight"


def test_resend_after_crash_preserves_repeating_groups(start):
    exchange = start(data=True)
    client = exchange.client("ALPHBULK")
    client.quote(Quote(SERIES, ("1.10", 1), ("1.20", 1)), Quote(OTHER_SERIES, ("3.01", 1)), Account="Zoë")
    ack = client.expect("MassQuoteAck")
    kill_exchange(exchange)
    reconnect(client, start(data=True))
    assert [message.rules for message in client.drain()] == [["DAY-4"], ["DAY-4"]]
    client.send("ResendRequest", BeginSeqNo=ack.seq, EndSeqNo=ack.seq)
    client.drain()
    resent_ack = next(message for _, message in client.transcript if message.seq == ack.seq and 43 in message)
    assert [field for field in resent_ack.pairs if field[0] not in (9, 10, 43, 52, 122)] == [
        field for field in ack.pairs if field[0] not in (9, 10, 52)
    ]


@pytest.mark.parametrize("stop", [kill_exchange, Exchange.close])
def test_control_api_changes_survive_restart(start, stop):
    exchange = start(data=True)
    exchange.house_order("buy", OTHER_SERIES, 1, "1.00")
    exchange.reset()
    exchange.freeze_clock()
    exchange.advance_clock(3600)
    exchange.list_series("XYZ351221C00099000")
    exchange.set_away(SERIES, "1.00", "1.20")
    exchange.set_state("halted", OTHER_SERIES)
    trade = exchange.fill(exchange.house_order("buy", SERIES, 10, "1.25")["id"], 4)
    exchange.correct(trade, size=3)
    exchange.bust(trade)
    exchange.reject_next("not today")
    exchange.fault("CUST", "drop", times=2)
    exchange.set_sequence("ALPH", 7, 9)

    def fetch_all_state():
        paths = ("/clock", "/series", "/orders", "/trades", "/ports", "/obligations", "/messages")
        return [exchange.request("GET", path) for path in paths]

    before = fetch_all_state()
    stop(exchange)
    exchange = start(data=True)
    assert fetch_all_state() == before
    client = exchange.client("FIRM")
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"), Text="A: not today [CTRL-1]")


def test_clean_shutdown_leaves_only_database_and_checkpoint(start, tmp_path):
    exchange = start(data=True)
    client = exchange.client("FIRM")
    for _ in range(3):
        client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"))
    exchange.close()
    assert sorted(path.name for path in (tmp_path / "data").iterdir()) == [
        "journal.sqlite",
        "journal.sqlite-checkpoint",
    ]
    assert len(start(data=True).orders()) == 3


def test_held_request_survives_crash(start):
    exchange = start(data=True)
    client = exchange.client("FIRM")
    exchange.fault("FIRM", "hold")
    client.cancel(client.buy(SERIES, 1, "1.00"))
    client.expect(ExecType="PendingCancel")
    kill_exchange(exchange)
    exchange = start(data=True)
    reconnect(client, exchange)
    exchange.clear_faults("FIRM")
    client.expect(ExecType="Cancelled")


def test_changes_after_snapshot_survive_crash(start, tmp_path):
    exchange = start(build_port_config("KEEP", 'type = "bulk"\ncancel_on_disconnect = false'), data=True)
    client = exchange.client("KEEP")
    listed = [SERIES, *(f"ZVZZT351221C{strike:05}000" for strike in range(1, 50))]
    for number in range(1100):
        client.quote(*[Quote(symbol, (f"1.{number % 90 + 10}", number + 1)) for symbol in listed], QuoteResponseLevel=0)
        client.drain()
    client.drain()
    book = exchange.book(SERIES)
    kill_exchange(exchange)
    with closing(sqlite3.connect(tmp_path / "data" / "journal.sqlite")) as database:
        (stored,) = database.execute("SELECT coalesce(min(id), 0) FROM changes").fetchone()
    assert stored != 1, "the changes before the snapshot are still there"
    assert (
        start(build_port_config("KEEP", 'type = "bulk"\ncancel_on_disconnect = false'), data=True).book(SERIES) == book
    )
    assert select_fields(book["bids"], "size") == [(1100,)]


def test_rule_change_does_not_alter_recovered_orders(start, tmp_path):
    exchange = start(data=True)
    exchange.set_away(SERIES, "1.00", "1.20")
    maker = exchange.client("ALPH")
    maker.expect(ClOrdID=maker.buy(SERIES, 5, "1.25", RoutingInst="B", TimeInForce="GTC"))
    book = exchange.book(SERIES)
    assert select_fields(book["bids"], "price") == [("1.19",)]
    kill_exchange(exchange)
    strict = tmp_path / "strict.toml"
    strict.write_text(DEMO_CONFIG.replace("# bulk_fat_finger = 0.50", "order_fat_finger = 0.01"))
    with Exchange.start(strict, data=tmp_path / "data") as exchange:
        assert exchange.book(SERIES) == book


def test_extended_configuration_keeps_data(start):
    exchange = start(data=True)
    exchange.house_order("buy", SERIES, 10, "1.00")
    kill_exchange(exchange)
    extra_config = '[[classes]]\nroot = "NEW"\nexpirations = [2035-12-21]\nstrikes = [1]\n'
    extra_config += '[[members]]\nname = "N"\nefids = ["NEWB"]\n'
    exchange = start(extra_config + build_port_config("NEWB", efid="NEWB"), data=True)
    client = exchange.client("NEWB")
    client.expect(ClOrdID=client.sell(SERIES, 4, "1.00"), ExecType="Filled")
    client.expect(ClOrdID=client.sell("NEW351221C00001000", 4, "1.00"), ExecType="New")


def test_failed_startups_leave_data_unchanged(start, tmp_path):
    data, config = tmp_path / "data", tmp_path / "other.toml"
    exchange = start(data=True)
    client = exchange.client("FIRM")
    client.expect(ClOrdID=client.buy(SERIES, 10, "1.01"))
    with pytest.raises(ExchangeError, match="in use by another Bulkport process"):
        start(data=True)
    kill_exchange(exchange)
    for text, expected_error in [
        (DEMO_CONFIG.replace('venue = "edgx"', 'venue = "bzx"'), "holds the data of venue edgx-2019, not bzx-2018"),
        (DEMO_CONFIG.replace("47.5, 50,", ""), f"series {SERIES} has open orders"),
        (DEMO_CONFIG.replace('comp_id = "FIRM"\n', 'comp_id = "GONE"\n'), "port FIRM has open orders"),
        (
            DEMO_CONFIG.replace('comp_id = "FIRM"\n', 'comp_id = "FIRM"\nfix = "4.4"\n'),
            "holds FIX.4.2 messages for port FIRM",
        ),
    ]:
        config.write_text(text)
        with pytest.raises(ExchangeError, match=expected_error):
            Exchange.start(config, data=data)

    def set_format(number):
        database = sqlite3.connect(data / "journal.sqlite")
        database.execute(f"PRAGMA user_version = {number}")
        database.close()

    set_format(FORMAT + 1)
    with pytest.raises(ExchangeError, match=f"has format {FORMAT + 1}, and this Bulkport reads up to {FORMAT}"):
        start(data=True)
    set_format(FORMAT)
    assert select_fields(start(data=True).orders(), "size", "price") == [(10, "1.01")]


def test_non_journal_file_is_not_modified(tmp_path):
    (tmp_path / "journal.sqlite").write_text("my notes " * 100)
    with pytest.raises(ExchangeError, match="cannot use the journal"):
        Exchange.start(data=tmp_path)
    assert (tmp_path / "journal.sqlite").read_text() == "my notes " * 100


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit another process's files")
def test_full_disk_stops_exchange_and_keeps_acknowledged_orders(start):
    exchange = start(data=True)
    client, server = exchange.client("FIRM"), exchange._server
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))
    acknowledged = []
    for _ in range(5000):
        client.buy(SERIES, 1, "1.00")
        if (report := client.receive()) is None:
            break
        acknowledged.append(report[11])
    assert server.process.wait(20) == 2
    assert "space" in server.read_log() and "start again" in server.read_log()
    assert "Traceback" not in server.read_log()
    assert acknowledged
    assert [order["client_id"] for order in start(data=True).orders()] == acknowledged[::-1]


def test_temporary_directory_of_killed_exchange_is_removed(tmp_path, monkeypatch):
    temporary = tmp_path / "tmp"
    temporary.mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    kill_exchange(Exchange.start(write_config(tmp_path)))
    assert len(list(temporary.iterdir())) == 1
    Exchange.start().close()
    assert list(temporary.iterdir()) == []
