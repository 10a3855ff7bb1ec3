"""The last snapshot of a format 1 journal and the commands since, as one snapshot of today's."""

import msgspec
from loguru import logger

from engine import snapshot
from gateway.journal.database import JournalError
from gateway.journal.format1.engine.commands import Command, ImpossibleError
from gateway.journal.format1.engine.exchange import Exchange
from gateway.journal.format1.engine.snapshot import Snapshot
from gateway.journal.format1.engine.venue import Setup
from gateway.journal.writer import Journal


def replay(journal: Journal) -> snapshot.Snapshot:
    setup, saved = journal.load("setup", Setup), journal.load("snapshot", Snapshot)
    if setup is None or saved is None:
        raise JournalError(journal.folder, "it has no snapshot")
    exchange, decode = Exchange.restore(setup, saved), msgspec.msgpack.Decoder(list[Command]).decode
    for batch in journal.changes_after(journal.load("snapshot_batch", int) or 0):
        for command in decode(batch):
            try:
                exchange.apply(command)
            except ImpossibleError:
                continue
            except Exception:  # It failed the same way when it was new, and the exchange went on from there.
                logger.exception("A journalled command failed again")
    return msgspec.msgpack.decode(msgspec.msgpack.encode(exchange.snapshot()), type=snapshot.Snapshot)
