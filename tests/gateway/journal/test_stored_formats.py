"""A journal of each released format must open with no data loss. The fixture files are never regenerated."""

import gzip
import hashlib
import json
import sqlite3
from contextlib import closing
from importlib.resources import files

import pytest

from bulkport import Exchange, ExchangeError
from fixspec.message_types import MsgType
from gateway.journal.database import FILE_NAME, FORMAT
from tests.gateway.conftest import kill_exchange
from tests.gateway.journal import write_stored_journals
from tests.gateway.journal.stored_shapes import describe_stored_schema
from tests.gateway.journal.write_stored_journals import STORED, get_format_directory
from tests.support.raw_client import OTHER_SERIES, SERIES, select_fields


def unpack_fixture(format_number, name, directory):
    for path in get_format_directory(format_number).glob(f"{name}.sqlite*.gz"):
        (directory / FILE_NAME).with_suffix(path.suffixes[0]).write_bytes(gzip.decompress(path.read_bytes()))


def test_stored_schema_is_unchanged():
    """A change needs a new FORMAT, a migration, and files from `stored_shapes` and `write_stored_journals`."""
    assert describe_stored_schema() == (get_format_directory(FORMAT) / "shapes.txt").read_text().splitlines()


def test_format_1_engine_is_unchanged():
    paths = sorted(path for path in files("gateway.journal.format1.engine").iterdir() if path.name.endswith(".py"))
    digest = hashlib.sha256("".join(path.read_text() for path in paths).encode()).hexdigest()
    assert digest == "a8fd21e48cfa8b7d2c924968891943c100f5a30f5a15e3bfe55744656dff11eb"


def _drop_added_keys(old, new):
    """Return `new` without the keys that later releases have added."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: _drop_added_keys(old[key], value) for key, value in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(_drop_added_keys, old, new, strict=False))
    return new


@pytest.mark.parametrize("venue", write_stored_journals.VENUES)
@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_reported_state_is_preserved_under_current_rules(tmp_path, number, venue):
    unpack_fixture(number, f"corners-{venue}", tmp_path)
    expected_views = json.loads((get_format_directory(number) / f"corners-{venue}.json").read_text())
    expected_messages = expected_views.pop("told")
    for _ in range(2):  # the second start finds the current format
        exchange = Exchange.start(write_stored_journals.CONFIG, venue=venue, data=tmp_path)
        with exchange:
            assert _drop_added_keys(expected_views, write_stored_journals.fetch_views(exchange)) == expected_views
            for port, messages in expected_messages.items():
                sent = [line["raw"].replace("\x01", "|") for line in exchange.messages(port=port, direction="out")]
                for seq, msg_type, exec_id in messages:
                    expected_fields = [f"35={msg_type}", f"34={seq}", *([f"17={exec_id}"] if exec_id else [])]
                    assert sum(all(f"|{field}|" in text for field in expected_fields) for text in sent) == 1
            kill_exchange(exchange)


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_failed_startup_leaves_journal_unchanged(tmp_path, number):
    def dump_journal():
        with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
            logs = {path.name: path.read_bytes() for path in tmp_path.glob("*-log*")}
            return database.execute("PRAGMA user_version").fetchone(), list(database.iterdump()), logs

    unpack_fixture(number, "corners-edgx", tmp_path)
    before = dump_journal()
    for config, venue, expected_error in (
        (write_stored_journals.CONFIG, "bzx", "holds the data of venue edgx-2019"),
        (STORED / "exchange.toml", "edgx", "has open orders and is no longer listed"),
    ):
        with pytest.raises(ExchangeError, match=expected_error):
            Exchange.start(config, venue=venue, data=tmp_path)
        assert dump_journal() == before


def test_format_1_journal_opens_without_data_loss(tmp_path, connect):
    """The fixture was killed with a snapshot, later commands, and batches still in the table `tail`."""
    unpack_fixture(1, "snapshot-and-tail", tmp_path)
    with Exchange.start(STORED / "exchange.toml", data=tmp_path) as exchange:
        book = exchange.book(SERIES)
        assert [(row["efid"], row["size"], row["price"]) for row in book["bids"] + book["offers"]] == [
            ("FIRM", 5, "1.24"),
            ("FIRM", 8, "1.11"),
            ("ALPH", 20, "1.05"),
            ("ALPH", 17, "1.25"),
        ]
        other = exchange.book(OTHER_SERIES)
        assert (book["away_offer"], other["state"], other["waiting"][0]["client_id"]) == ("1.30", "halted", "STOP")
        assert [(trade["size"], trade["status"]) for trade in exchange.trades()] == [(0, "busted"), (3, "done")]
        history = exchange.story(exchange.find_order("FIRM", "RESERVE"))
        assert [event["kind"] for event in history["events"]] == ["accepted", "filled", "busted", "replaced"]
        assert exchange.request("GET", "/clock") == {"time": "2035-01-08T15:00:00.000000Z", "frozen": True}
        assert [(fault["kind"], fault["times"]) for fault in exchange.port("ALPHBULK")["faults"]] == [("drop", 2)]

        raw_client = connect(exchange, logon=False)
        raw_client.seq = 9
        assert raw_client.logon("").seq == 11
        resent = [
            message
            for message in raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=1|16=0|")
            if message.type == MsgType.EXECUTION_REPORT
        ]
        assert select_fields(resent, 11) == [
            (name,) for name in ("ADJUSTED", "GONE", "GONE2", "RESERVE", "RESERVE", "RESERVE2")
        ]
