"""The schema of all that a journal stores. To print it: python -m tests.gateway.journal.stored_shapes"""

import re

from msgspec import NODEFAULT, inspect

from engine.changes import Changes
from engine.events import Market, StoredEvent
from engine.snapshot import Snapshot
from gateway.configuration.added_ports import AddedPort
from gateway.core.accounting import records
from gateway.core.clock import Clock
from gateway.fix.session.dynamic_ports import DynamicPort
from gateway.journal import batch_log, checkpoint_file, database, pending_pages, writer
from gateway.journal.recovery import Identity
from gateway.market_simulator.calibration import Calibration
from gateway.market_simulator.model import MarketState
from gateway.market_simulator.replay import ReplayStart
from gateway.transport.faults import Fault

_ROOT_TYPES = (
    Snapshot,
    Changes,
    StoredEvent,
    Identity,
    Clock,
    Fault,
    DynamicPort,
    AddedPort,
    set[str],  # the pinned away quotes
    dict[str, Calibration],
    ReplayStart,
    MarketState,
    list[tuple[int, int]],  # a port's sequence runs
    dict[str, Market],  # a sample
    records.Progress,
    records.SeriesRecord,
    records.Account,
    records.Trade,
    writer.SessionRecord,
    writer.Line,
    batch_log.BatchRecord,
    pending_pages.BacklogPage,
    pending_pages.UnarchivedCancels,
)


def _describe_type(type_info, descriptions):
    """Return the short name of `type_info`, and add the description of each class in it to `descriptions`."""
    if isinstance(type_info, inspect.StructType | inspect.NamedTupleType):
        name = type_info.cls.__name__
        if name not in descriptions:
            encoding = "by position" if getattr(type_info, "array_like", True) else "by name"
            tag = f", tagged {type_info.tag}" if getattr(type_info, "tag", None) else ""
            fields = (
                f"{field.encode_name}: {_describe_type(field.type, descriptions)}"
                + ("" if field.default is NODEFAULT else f" = {field.default!r}")
                for field in type_info.fields
            )
            descriptions[name] = f"{name} ({encoding}{tag}): {', '.join(fields)}"
        return name
    if isinstance(type_info, inspect.LiteralType):
        return "|".join(sorted(map(repr, type_info.values)))
    if isinstance(type_info, inspect.UnionType):
        return "|".join(sorted(_describe_type(member_type, descriptions) for member_type in type_info.types))
    inner = [
        getattr(type_info, attribute)
        for attribute in ("key_type", "value_type", "item_type")
        if hasattr(type_info, attribute)
    ]
    names = [
        _describe_type(member_type, descriptions) for member_type in (*inner, *getattr(type_info, "item_types", ()))
    ]
    return type(type_info).__name__.removesuffix("Type") + (f"[{', '.join(names)}]" if names else "")


def describe_stored_schema():
    descriptions = {}
    roots = [_describe_type(inspect.type_info(root_type), descriptions) for root_type in _ROOT_TYPES]
    tables = [" ".join(statement.split()) for statement in re.findall(r"^CREATE [^;]+", database.SCHEMA, re.MULTILINE)]
    files = [
        f"log record head {batch_log.RECORD_HEADER.format}",
        f"checkpoint {checkpoint_file.CHECKPOINT_LAYOUT.format}",
    ]
    return [*tables, *files, *roots, *sorted(descriptions.values())]


if __name__ == "__main__":
    print("\n".join(describe_stored_schema()))
