"""Read series from a CSV file: symbols, or root, expiry, strike and put/call columns, or an option chain."""

from collections.abc import Callable, Container
from functools import lru_cache
from pathlib import Path

from engine.series import ROOT_PATTERN, build_osi_symbol, get_expiry, get_strike
from engine.venue import MAX_SERIES
from gateway.configuration.csv_files.column_layout import BOTH_RIGHTS, SeriesColumns
from gateway.configuration.csv_files.strike_scale import make_strike_parser
from gateway.configuration.csv_files.symbols import (
    RIGHTS,
    may_be_expiry,
    may_be_strike,
    normalize_symbol_text,
    parse_symbol,
)
from gateway.configuration.csv_files.table import RowParser, Table, read_table
from gateway.configuration.csv_files.value_parsing import is_blank

_COMPONENT_KINDS = ("root", "expiry", "strike", "right")
_memoize = lru_cache(maxsize=65_536)


def check_duplicate_columns(
    table: Table, column_set: SeriesColumns, column_kinds: Container[str], cells: list[str]
) -> None:
    """Raise ValueError if two columns of `column_set` have the same heading but different values in `cells`. Only
    columns of `column_kinds` are compared."""
    for kind, index in column_set.repeats:
        if kind in column_kinds and (first := cells[column_set.columns[kind]]) != cells[index]:
            problem = f"two columns are headed {table.headings[index][:40]!r}, with {first[:40]!r} and"
            raise ValueError(f"{problem} {cells[index][:40]!r}; rename the one that is not this option's {kind}")


@_memoize
def _parse_root(text: str) -> str:
    root = normalize_symbol_text(text).lstrip("^$")  # index symbol prefixes
    if not ROOT_PATTERN.fullmatch(root):
        raise ValueError(f"{text[:40]!r} is not a root: 1 to 6 letters or digits")
    return root


def _make_component_parser(table: Table, column_set: SeriesColumns) -> RowParser[str]:
    root_index, expiry_index, strike_index, right_index = (
        column_set.columns.get(kind, -1) for kind in _COMPONENT_KINDS
    )
    parse_expiry = _memoize(lambda text: table.parse_date_cell(text, expiry_index))
    parse_strike = _memoize(make_strike_parser(table, column_set))

    def parse_row(cells: list[str]) -> list[str]:
        if column_set.repeats:
            check_duplicate_columns(table, column_set, _COMPONENT_KINDS, cells)
        root = _parse_root(cells[root_index])
        rights = column_set.right if right_index < 0 else RIGHTS.get(cells[right_index].lower())
        if not rights and cells[right_index].lower() not in BOTH_RIGHTS:
            raise ValueError(f"{cells[right_index][:40]!r} is not put or call")
        day, price = parse_expiry(cells[expiry_index]), parse_strike(cells[strike_index], root)
        try:
            if rights:
                return [build_osi_symbol(root, day, rights, price)]
            return [build_osi_symbol(root, day, right, price) for right in "CP"]
        except ValueError as error:
            raise ValueError(
                f"{error} (the row has {cells[expiry_index][:40]!r} and {cells[strike_index][:40]!r})"
            ) from None

    return parse_row


# By column kind: the slice of a symbol that it repeats, and a predicate for whether a cell matches that slice. 0 and 1
# are not checked, since vendors differ on which is the put.
_CONSISTENCY_CHECKS: dict[str, tuple[slice, Callable[[str, str], bool]]] = {
    "expiry": (slice(-15, -9), _memoize(lambda text, part: may_be_expiry(text, get_expiry(f"{part}C00000000")))),
    "strike": (slice(-8, None), _memoize(lambda text, part: may_be_strike(text, get_strike(part)))),
    "right": (slice(-9, -8), _memoize(lambda text, part: text.isdigit() or RIGHTS.get(text.lower(), part) == part)),
}


def _make_symbol_parser(table: Table, column_set: SeriesColumns) -> RowParser[str]:
    symbol_index = column_set.columns["symbol"]
    checks = [
        (kind, column_set.columns[kind], *_CONSISTENCY_CHECKS[kind])
        for kind in _CONSISTENCY_CHECKS
        if kind in column_set.columns
    ]
    parse_components = None
    if {"expiry", "strike"} <= column_set.columns.keys() and (column_set.right or "right" in column_set.columns):
        parse_components = _make_component_parser(
            table, SeriesColumns(column_set.right, columns={"root": symbol_index} | column_set.columns)
        )

    def parse_row(cells: list[str]) -> list[str]:
        if parse_components and len(cells[symbol_index]) <= 6 and ("root" in column_set.columns or cells[symbol_index]):
            return parse_components(cells)
        symbol = parse_symbol(cells[symbol_index])
        for kind, index, part, matches in checks:
            if not matches(cells[index], symbol[part]):
                problem = f"{symbol} disagrees with the {table.headings[index][:40]} {cells[index][:40]!r} of its row"
                raise ValueError(f"{problem}; correct one, or rename the column if it is not the option's {kind}")
        if column_set.right and symbol[-9] != column_set.right:
            raise ValueError(f"{symbol} is under {table.headings[symbol_index][:40]!r}; move it to the other side")
        return [symbol]

    return parse_row


def make_series_parser(table: Table, column_set: SeriesColumns) -> RowParser[str]:
    """Return a row parser for the OSI symbols in `column_set`. The parser returns an empty list if the call or put side
    of an option chain row is empty."""
    parse_row = (_make_symbol_parser if "symbol" in column_set.columns else _make_component_parser)(table, column_set)
    other_indexes = {
        index for other in table.column_sets if other is not column_set for index in other.columns.values()
    }
    own_columns = {kind: index for kind, index in column_set.columns.items() if index not in other_indexes}
    identity_indexes = [
        own_columns[kind]
        for kind in (("symbol",) if "symbol" in own_columns else ("right", "strike"))
        if kind in own_columns
    ]
    if len(table.column_sets) == 1 or not identity_indexes:
        return parse_row
    price_indexes = [own_columns[kind] for kind in ("bid", "offer") if kind in own_columns]

    def parse_chain_side(cells: list[str]) -> list[str]:
        if not all(is_blank(cells[index]) for index in identity_indexes):
            return parse_row(cells)
        if all(is_blank(cells[index].strip("0.,$")) for index in price_indexes):
            return []
        if "root" in column_set.columns and "symbol" in own_columns:
            return parse_row(cells)
        raise ValueError(
            f"one side has prices and nothing under {table.headings[identity_indexes[0]][:40]!r}; fill that in"
        )

    return parse_chain_side


def check_empty_row(table: Table, cells: list[str]) -> None:
    """Raise ValueError for `cells`, a row that identifies no series, unless it is blank or is an option chain row with
    only a strike."""
    column_set = table.column_sets[0]
    if "strike" in column_set.columns:
        table.parse_amount_cell(cells[column_set.columns["strike"]], column_set.columns["strike"])
    elif not all(map(is_blank, cells)):
        raise ValueError(f"{next(filter(None, cells))[:40]!r} starts a row with no series; remove the row")


def _make_row_parser(table: Table) -> RowParser[str]:
    readers = [make_series_parser(table, column_set) for column_set in table.column_sets]

    def parse_row(cells: list[str]) -> list[str]:
        symbols = list(dict.fromkeys(symbol for reader in readers for symbol in reader(cells)))
        if not symbols:
            check_empty_row(table, cells)
        return symbols

    return readers[0] if len(readers) == 1 else parse_row


def read_series(path: Path) -> list[str]:
    return read_table(path, _make_row_parser, MAX_SERIES, "series")
