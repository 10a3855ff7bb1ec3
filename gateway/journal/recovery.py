"""Start-up recovery: load the last snapshot, apply later changes, then apply the current configuration. No rule
runs."""

import secrets
import sqlite3
from collections import defaultdict

import msgspec
from loguru import logger
from msgspec.structs import astuple

from engine.changes import Changes, apply_changes
from engine.exchange import Exchange
from engine.snapshot import IncompatibleSetupError, Snapshot
from engine.state import Counters, State
from fixspec.shared.text_file import InputError
from gateway.configuration.loader import Config
from gateway.journal.database import FORMAT, JournalError
from gateway.journal.store import STORAGE_ERRORS, Store
from gateway.journal.writer import Journal

_ID_GAP = 100_000  # more ids than are issued between two syncs of the journal


class Identity(msgspec.Struct):
    venue: str
    comp_id: str
    prefix: str  # of every ExecID, so that two exchanges, or two runs without --data, share none
    linked_exchanges: dict[str, tuple[str, str]] = {}  # the venue and CompID of each exchange after the first, by name


def _get_snapshot_key(exchange_key: str) -> str:
    """Return the journal's name for a snapshot. `exchange_key` is the name of an exchange, or empty for the first."""
    return f"snapshot {exchange_key}".rstrip()


def _load_latest_states(journal: Journal, identity: Identity) -> dict[str, Snapshot]:
    """Return the state of each exchange of `identity`, keyed as by `_get_snapshot_key`."""
    if journal.found_format == 1:
        from gateway.journal.format1.replay import replay  # lazy: a complete engine that most starts do not need

        upgraded = replay(journal)
        journal.delete_value("setup")
        journal.delete_value("snapshot_batch")
        return {"": upgraded}
    snapshots, deltas = {}, defaultdict(list)
    for changes in map(msgspec.msgpack.Decoder(Changes).decode, journal.changes_after(0)):
        deltas[changes.exchange].append(changes)
    for key in ("", *identity.linked_exchanges):
        if (snapshot := journal.load(_get_snapshot_key(key), Snapshot)) is None:
            raise JournalError(journal.folder, "it has no snapshot")
        apply_changes(snapshot, deltas[key])
        snapshots[key] = snapshot
    return snapshots


def _describe_linked_exchanges(config: Config) -> dict[str, tuple[str, str]]:
    return {linked.name: (linked.venue, linked.comp_id) for linked in config.linked_configs}


def _validate_identity(journal: Journal, config: Config, identity: Identity) -> None:
    """Raise InputError if the `identity` or a session stored in `journal` conflicts with `config`."""
    data_path = journal.folder.path
    for name, stored, configured in (
        ("venue", identity.venue, config.venue),
        ("comp_id", identity.comp_id, config.file.comp_id),
    ):
        if stored != configured:
            raise InputError(
                f"{data_path} holds the data of {name} {stored}, not "
                f"{configured}; go back, or choose another --data directory"
            )
    for name, (venue, comp_id) in identity.linked_exchanges.items():
        if _describe_linked_exchanges(config).get(name) != (venue, comp_id):
            raise InputError(
                f"{data_path} holds the data of exchange {name}, with venue {venue} and comp_id {comp_id}; "
                "put it back in [[exchanges]], or choose another --data directory"
            )
    sessions = journal.load_sessions()
    for port in config.file.ports:
        if (session := sessions.get(port.comp_id)) and session.begin_string != port.wire_format:
            protocol = "BOE" if port.protocol == "boe" else f"FIX {port.fix}"
            raise InputError(
                f"{data_path} holds {session.begin_string} messages for port {port.comp_id}; "
                f"give the {protocol} port another comp_id, or choose another --data directory"
            )


def _advance_id_counters_after_crash(store: Store, counters: Counters) -> None:
    """After an unclean shutdown or the loss of a batch from `store`, advance `counters` past every id that a lost batch
    may have allocated."""
    checkpoint = store.found_checkpoint
    if store.lost_batch_count or (checkpoint and checkpoint.is_running):
        min_id = checkpoint.max_id if checkpoint and store.lost_batch_count else 0
        for name in ("order", "event", "trade", "auction"):
            setattr(counters, name, max(getattr(counters, name), min_id) + _ID_GAP)


def _add_exchange(config: Config, first_state: State) -> Exchange:
    """Return an empty exchange for `config`, with the clock, id counters and listings of `first_state`."""
    exchange = Exchange.create(config.setup, first_state.now, first_state.counters)
    for option_class in first_state.added_classes:
        exchange.state.added_classes.append(exchange.state.classes.setdefault(option_class.root, option_class))
    for symbol in (*first_state.added_series, *first_state.instruments):
        if first_state.is_listed(symbol) and not exchange.state.is_listed(symbol):
            exchange.state.list_series(symbol)
    return exchange


def _restore_exchanges(journal: Journal, config: Config, identity: Identity) -> list[Exchange]:
    snapshots = _load_latest_states(journal, identity)
    # A batch stores only the exchanges that it changed, so the latest counters and time may be in any snapshot.
    counters = Counters(*map(max, zip(*(astuple(saved.counters) for saved in snapshots.values()), strict=True)))
    now = max(snapshot.now for snapshot in snapshots.values())
    for snapshot in snapshots.values():
        snapshot.counters, snapshot.now = counters, now
    try:
        exchanges = [Exchange.restore(config.setup, snapshots[""])]
        for linked in config.linked_configs:
            saved = snapshots.get(linked.name)
            exchanges.append(
                Exchange.restore(linked.setup, saved) if saved else _add_exchange(linked, exchanges[0].state)
            )
    except IncompatibleSetupError as error:
        remedy = "put it back as it was, cancel those orders, and then change it"
        raise InputError(f"{config.path} does not fit the data in {journal.folder.path}: {error}; {remedy}") from None
    _advance_id_counters_after_crash(journal.store, counters)
    if count := journal.store.lost_batch_count:
        logger.warning(
            "The journal has lost its last {:,} batches, to a power failure or a damaged file. Clients may have "
            "received reports and sequence numbers that it no longer has",
            count,
        )
    logger.info("Recovered {:,} open orders and quotes", sum(len(exchange.state.orders) for exchange in exchanges))
    return exchanges


def create_exchanges(config: Config, now: int, counters: Counters) -> list[Exchange]:
    """Return the empty exchanges of `config` at the time `now`. They share the id `counters`."""
    return [Exchange.create(exchange_config.setup, now, counters) for exchange_config in config.list_exchanges()]


def save_snapshots(journal: Journal, exchanges: list[Exchange]) -> None:
    """Add the whole state of `exchanges` to the current batch of `journal`."""
    journal.save_snapshots(
        {
            _get_snapshot_key(exchange.state.setup.name if index else ""): exchange.take_snapshot()
            for index, exchange in enumerate(exchanges)
        }
    )


def recover_exchanges(journal: Journal, config: Config, now: int) -> tuple[list[Exchange], Identity]:
    """Return the exchanges and their Identity, restored from `journal` or else created from `config` at time `now`.
    Any error is raised before the first write to `journal`."""
    try:
        identity = journal.load("identity", Identity)
        if identity is None and journal.store.found_checkpoint:
            raise JournalError(journal.folder, "it has lost its contents")
        if identity is None:
            identity = Identity(config.venue, config.file.comp_id, secrets.token_hex(3).upper() + "-")
            exchanges = create_exchanges(config, now, Counters())
        else:
            _validate_identity(journal, config, identity)
            exchanges = _restore_exchanges(journal, config, identity)
    except (sqlite3.Error, msgspec.MsgspecError) as error:
        raise JournalError(journal.folder, error) from None
    if journal.folder.is_persistent:
        identity.linked_exchanges = _describe_linked_exchanges(config)
        journal.save_value("identity", identity)
        save_snapshots(journal, exchanges)
        journal.commit()
        try:
            journal.store.start_checkpoints()
        except STORAGE_ERRORS as error:
            raise JournalError(journal.folder, error) from None
        if 0 < journal.found_format < FORMAT:
            logger.warning("Upgraded the journal to format {}, which earlier releases cannot open", FORMAT)
    return exchanges, identity
