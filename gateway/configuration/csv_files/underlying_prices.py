"""Read underlying prices from a CSV file, for replay."""

import re
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from pathlib import Path

from msgspec import Struct

from engine.prices import Price
from engine.venue import Setup
from fixspec.shared.text_file import InputError
from gateway.configuration.csv_files.column_layout import SeriesColumns
from gateway.configuration.csv_files.document import MAX_LINES, CsvDocument, is_comment, read_csv_text
from gateway.configuration.csv_files.header_detection import (
    MAX_COLUMNS,
    MAX_HEADER_SEARCH_ROWS,
    SEPARATORS,
    Header,
    contains_symbol,
)
from gateway.configuration.csv_files.headings import parse_headings
from gateway.configuration.csv_files.quote_times import TimeReader, sort_by_relative_time
from gateway.configuration.csv_files.table import RowParser, Table, read_table_rows
from gateway.configuration.csv_files.value_parsing import is_blank
from gateway.configuration.market import check_underlying_price, check_volatility, list_roots, parse_root

# If a file has several, the earliest takes precedence.
_PRICE_HEADINGS = ("underlyingprice", "price", "last", "lastprice", "close", "closelast", "closeprice", "mid", "spot")
_VOLATILITY_HEADINGS = ("volatility", "impliedvolatility", "iv")  # not "vol", which is often the volume
_VOLATILITY_PATTERN = re.compile(r"(\d{0,4}[.,]?\d{1,20}) ?(%?)")


class UnderlyingPrice(Struct, gc=False):
    time: int
    symbol: str  # a root
    price: Price
    volatility: float | None = None


def _find_columns(header: list[str]) -> dict[str, int]:
    """Return the index of each known column of `header`, by kind."""
    headings = parse_headings(header)
    stems = [heading.stem for heading in headings]
    columns: dict[str, int] = {}
    for index, heading in sorted(enumerate(headings), key=lambda pair: pair[1].rank):
        if heading.kind:
            columns.setdefault("root" if heading.kind == "symbol" else heading.kind, index)
    for kind, names in (("price", _PRICE_HEADINGS), ("volatility", _VOLATILITY_HEADINGS)):
        if name := next((name for name in names if name in stems), None):
            columns[kind] = stems.index(name)
    return columns


def _find_price_header(path: Path) -> tuple[CsvDocument, Header] | None:
    """Return the document at `path` and its header, or None if it has no price column or names option series."""
    text = read_csv_text(path)
    for separator in SEPARATORS:
        document, rows = CsvDocument(path, text, separator), []
        with suppress(InputError):  # reading the rows reports it
            for line, cells, end in islice(document.iter_rows(), MAX_HEADER_SEARCH_ROWS):
                rows.append((line, cells[:MAX_COLUMNS], end))
        for index, (line, cells, end) in enumerate(rows):
            columns = {} if is_comment(cells) else _find_columns(cells)
            if "price" in columns and len(columns) > 1:
                has_series = "strike" in columns or any(contains_symbol(row[1]) for row in rows[index:])
                return None if has_series else (document, Header(cells, "", line, end))
    return None


def _detect_layout(header: list[str], sample_rows: list[list[str]], title_rights: str) -> list[SeriesColumns]:
    columns = _find_columns(header)
    if "price" not in columns:
        raise ValueError("found no price column; a price file needs one headed price")
    if columns.keys().isdisjoint(("time", "milliseconds", "date")):
        raise ValueError("found no time column; a price file needs one headed time")
    return [SeriesColumns(columns=columns)]


def _parse_volatility(text: str) -> float:
    if not (match := _VOLATILITY_PATTERN.fullmatch(text)):
        raise ValueError("should be a number such as 0.3 or 30%")
    return check_volatility(float(match[1].replace(",", ".")) / (100 if match[2] else 1))


def _make_row_parser(setup: Setup, time_readers: list[TimeReader], table: Table) -> RowParser[UnderlyingPrice]:
    (column_set,) = table.column_sets
    columns, roots = column_set.columns, list(dict.fromkeys(list_roots(setup)))
    if "root" not in columns and len(roots) != 1:
        raise ValueError("found no root column; unless the exchange has one class, a price file needs one headed root")
    time_readers.append(time_reader := TimeReader(table, column_set))
    parse_root_cell = cache(partial(parse_root, setup))

    def parse_row(cells: list[str]) -> list[UnderlyingPrice]:
        root = parse_root_cell(cells[columns["root"]]) if "root" in columns else roots[0]
        kind, volatility = "price", None
        try:
            price = check_underlying_price(table.parse_amount_cell(cells[columns[kind]], columns[kind]))
            kind = "volatility"
            if kind in columns and not is_blank(cells[columns[kind]]):
                volatility = _parse_volatility(cells[columns[kind]])
        except ValueError as error:
            raise ValueError(f"the {kind} {cells[columns[kind]][:40]!r} is invalid: {error}") from None
        return [UnderlyingPrice(time_reader.read_time(cells), root, price, volatility)]

    return parse_row


def read_underlying_prices(path: Path, setup: Setup) -> list[UnderlyingPrice] | None:
    """Return the prices in the CSV file at `path`, sorted by time, with times relative to the first. Return None if it
    is not a file of underlying prices. Its roots must be valid in `setup`."""
    if (source := _find_price_header(path)) is None:
        return None
    time_readers: list[TimeReader] = []
    prices = read_table_rows(
        *source, _detect_layout, partial(_make_row_parser, setup, time_readers), MAX_LINES, "prices"
    )
    sort_by_relative_time(path, prices, time_readers)
    return prices
