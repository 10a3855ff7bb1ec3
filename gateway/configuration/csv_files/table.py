"""Read a whole CSV file of series or quotes. Each row is data, a header, a title or footer, or an error."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from datetime import date
from functools import cache, cached_property
from itertools import islice
from pathlib import Path

from fixspec.shared.text_file import InputError, print_notice
from gateway.configuration.csv_files.column_layout import SeriesColumns, detect_layout
from gateway.configuration.csv_files.document import CsvDocument, Row, is_comment
from gateway.configuration.csv_files.header_detection import (
    MAX_COLUMNS,
    Header,
    build_header,
    find_header,
    has_strike,
    is_additional_header,
    is_title_or_footer,
    may_be_title,
)
from gateway.configuration.csv_files.headings import extract_option_types, parse_headings
from gateway.configuration.csv_files.value_parsing import (
    AmbiguousError,
    detect_day_first_format,
    detect_decimal_marks,
    infer_decimal_marks_by_magnitude,
    parse_amount,
    parse_count,
    parse_date,
)

MAX_NON_DATA_ROWS = 10_000  # titles, footers and additional headers
MAX_HEADERS = 10  # distinct headers
_MAX_TITLE_DISTANCE = 8  # lines above an additional header
_SAMPLE_SIZE = 200  # rows that are used to classify the columns
_QUOTED_DECIMAL_COMMA = re.compile(r'"\d[\d.]*+,\d\d?"')
_OCC_HEADINGS = ["productsymbol", "year", "month", "day", "integer", "dec", "cp"]


def _convert_occ_row(cells: list[str]) -> list[str]:
    """Return the root, expiry, strike and option type in `cells`, a row of OCC's series search that has three expiry
    cells, two strike cells and an extra tab. Return `cells` unchanged if the expiry is incomplete."""
    root, year, month, day, integer_part, decimals, right = [*filter(None, cells), *[""] * 7][:7]
    return [root, f"{year}-{month}-{day}", f"{integer_part}.{decimals:0>3}0", right] if day else cells


# Returns the column sets of a header, given sample rows and the rights that its title names.
type LayoutDetector = Callable[[list[str], list[list[str]], str], list[SeriesColumns]]


class Table:
    """The rows under one header. An ambiguous cell is resolved from the rest of its column, which is read on demand."""

    def __init__(self, document: CsvDocument, header: Header, detect_columns: LayoutDetector) -> None:
        self._document, self._header = document, header
        self.convert_row = (
            _convert_occ_row
            if [heading.stem for heading in parse_headings(header.cells[:7])] == _OCC_HEADINGS
            else None
        )
        self.headings = ["root", "expiry", "strike", "right"] if self.convert_row else header.cells
        self.sample = list(islice(self._iter_rows(), _SAMPLE_SIZE))
        if not any(self.headings):
            self.headings = [""] * min(max(map(len, self.sample), default=1), MAX_COLUMNS)
        section_rows = [self.sample[0]] if self.sample else []
        for cells in self.sample[1:]:
            if cells != header.cells and is_additional_header(cells):
                break
            section_rows.append(cells)
        self.column_sets = detect_columns(self.headings, section_rows, header.title_rights)
        self.min_row_width = 1 + max(
            index for column_set in self.column_sets for _, index in (*column_set.columns.items(), *column_set.repeats)
        )
        self._get_decimal_mark = cache(self._detect_decimal_mark)
        self._is_day_first = cache(self._detect_day_first_format)

    def _iter_rows(self) -> Iterator[list[str]]:
        rows = (
            cells
            for _, cells, _ in self._document.iter_rows(self._header.line, self._header.end)
            if not is_comment(cells)
        )
        return map(self.convert_row, rows) if self.convert_row else rows

    def read_column(self, column_index: int) -> set[str]:
        return {cells[column_index] for cells in self._iter_rows() if column_index < len(cells)}

    @cached_property
    def _uses_decimal_commas(self) -> bool:
        """True if the file appears to use a comma as the decimal mark and a period as the thousands separator (1,5 and
        1.000)."""
        text, separator = self._document.text, self._document.separator
        return separator == ";" or bool(re.search(_QUOTED_DECIMAL_COMMA if separator == "," else r"\d,\d", text))

    def _detect_decimal_mark(self, column_index: int) -> str | None:
        """Return the decimal mark of column `column_index`, from its own cells or else from the other columns, or
        None."""
        column, is_comma_separated = self.read_column(column_index), self._document.separator == ","
        marks = (
            detect_decimal_marks(column)
            or detect_decimal_marks({cell for cells in self.sample for cell in cells})
            or infer_decimal_marks_by_magnitude(column, is_comma_separated)
        )
        if is_comma_separated and marks == {","} and any("." in cell and "," not in cell for cell in column):
            return None  # "97,5" next to 1.250 in a comma-separated file may be a mix of two formats
        return marks.pop() if len(marks) == 1 else None

    def _detect_day_first_format(self, column_index: int) -> bool | None:
        """Return whether the dates in column `column_index` are in day-first format, or None if that is unknown. The
        other columns are examined if this column is ambiguous."""
        column = self.read_column(column_index)
        is_day_first = detect_day_first_format(column)
        if is_day_first is None:
            return detect_day_first_format(column.union(*self.sample))
        return is_day_first

    def parse_amount_cell(self, text: str, column_index: int) -> int:
        try:
            return parse_amount(text, self._uses_decimal_commas)
        except AmbiguousError:
            return parse_amount(text, self._uses_decimal_commas, self._get_decimal_mark(column_index))

    def parse_count_cell(self, text: str, column_index: int) -> int:
        try:
            return parse_count(text)
        except AmbiguousError:
            return parse_count(text, self._get_decimal_mark(column_index))

    def parse_date_cell(self, text: str, column_index: int) -> date:
        try:
            return parse_date(text)
        except AmbiguousError:
            return parse_date(text, self._is_day_first(column_index))


type RowParser[T] = Callable[[list[str]], list[T]]  # returns a row's items, or raises ValueError


class _SectionTracker:
    """Track the current header through a file, from the rows that failed to parse as data."""

    def __init__(self, document: CsvDocument, header: Header) -> None:
        self._document, self.header = document, header
        self._previous_row: Row | None = None
        self._non_data_count = self._deferred_error_line = 0
        self.ignored_rows: list[Row] = []
        self.deferred_error: InputError | None = None  # for a row that is a title only if a header follows

    def handle_non_data_row(self, row: Row, column_count: int, error: InputError) -> None:
        """Raise `error` unless `row` is a header, a title or a footer in a table with `column_count` columns."""
        self._non_data_count += 1 + sum(map(bool, row.cells)) // 50  # a very wide row costs as much as several
        if self._non_data_count > MAX_NON_DATA_ROWS:
            raise self.deferred_error or self._document.make_error(
                row.line, f"more than {MAX_NON_DATA_ROWS:,} rows are headers or text; remove them"
            )
        if len(row.cells) > MAX_COLUMNS and any(row.cells[MAX_COLUMNS:]):
            raise error
        row = row._replace(cells=row.cells[:MAX_COLUMNS])
        above, self._previous_row = self._previous_row, row
        if row.cells == self.header.cells or is_additional_header(row.cells):
            self.deferred_error = None
            header = build_header(row, above.cells if above and above.line >= row.line - 2 else [])
            self.header = header._replace(title_rights=header.title_rights or self.header.title_rights)
            return
        if is_title_or_footer(row.cells, column_count):
            if len(title_rights := extract_option_types(row.cells)) == len(self.header.title_rights) == 1:
                self.header = Header(self.header.cells, title_rights, row.line, row.end)
        elif not may_be_title(row.cells, column_count) or has_strike(self.header, row.cells):
            raise self.deferred_error or error
        elif not self.deferred_error:
            self.deferred_error, self._deferred_error_line = error, row.line
        elif row.line - self._deferred_error_line >= _MAX_TITLE_DISTANCE:
            raise self.deferred_error
        self.ignored_rows.append(row)


def _count_decimal_places(cell: str) -> int | None:
    match = re.fullmatch(r"\$?\d*(?:[.,](\d*))?", cell)
    return len(match[1] or "") if match and cell else None


def _is_last_row_truncated(document: CsvDocument, table: Table, rows: deque[Row]) -> bool:
    """Return True if the last of `rows` ends `document`, and lacks a parsed cell or trailing decimal digits that the
    other `rows` have."""
    *others, (_, cells, end) = rows
    if document.text[end:].strip() or len(cells) > table.min_row_width:
        return False
    has_line_break = document.text.endswith("\n")
    if len(cells) < table.min_row_width and all(len(other.cells) > len(cells) for other in others):
        return bool(others) or not has_line_break
    if has_line_break or not others or any(len(other.cells) < len(cells) for other in others):
        return False
    # The truncation may be inside the last cell, or just before it.
    index, above = len(cells) - 1, [other.cells[len(cells) - 1] for other in others]
    if not cells[index]:
        return all(above)
    decimal_counts, own_count = {*map(_count_decimal_places, above)}, _count_decimal_places(cells[index])
    is_price = any(
        column_set.columns.get(kind) == index for column_set in table.column_sets for kind in ("bid", "offer", "price")
    )
    return is_price and decimal_counts == {2} and own_count is not None and own_count < 2


def read_table[T](path: Path, make_parser: Callable[[Table], RowParser[T]], max_items: int, item_name: str) -> list[T]:
    """Return the items parsed from all rows of the CSV file at `path`. Raise InputError, naming `item_name`, if there
    are no items or more than `max_items`. `make_parser` creates the row parser for each table in the file."""
    return read_table_rows(*find_header(path), detect_layout, make_parser, max_items, item_name)


def read_table_rows[T](
    document: CsvDocument,
    first_header: Header,
    detect_columns: LayoutDetector,
    make_parser: Callable[[Table], RowParser[T]],
    max_items: int,
    item_name: str,
) -> list[T]:
    """Return the items that `read_table` would, from the rows of `document` below `first_header`. `detect_columns`
    assigns the columns of each header."""
    path = document.path
    sections, items = _SectionTracker(document, first_header), list[T]()
    parsers: dict[tuple[str, ...], tuple[Table, RowParser[T]]] = {}

    def get_parser(header: Header) -> tuple[Table, RowParser[T]]:
        key = (header.title_rights, *header.cells)
        if key not in parsers:
            if len(parsers) == MAX_HEADERS:
                raise ValueError(f"more than {MAX_HEADERS} different headers; give the rows the same columns")
            table = Table(document, header, detect_columns)
            parsers[key] = table, make_parser(table)
        return parsers[key]

    header, width = None, len(first_header.cells)
    last_rows: deque[Row] = deque(maxlen=_SAMPLE_SIZE)  # of data, under the current header
    for line, cells, end in document.iter_rows(first_header.line, first_header.end):
        if cells[0][:1] == "#" and is_comment(cells):
            continue
        if header is not sections.header:
            if header and is_additional_header(cells[:MAX_COLUMNS]):  # the lower of two rows of headings
                sections.handle_non_data_row(
                    Row(line, cells, end), width, document.make_error(line, f"more than {MAX_COLUMNS:,} columns")
                )
                continue
            header = sections.header
            try:
                table, parse_row = get_parser(header)
            except ValueError as error:
                raise document.make_error(header.line or line, error) from None
            width = len(table.headings)
            last_rows.clear()
        try:
            row_cells = table.convert_row(cells) if table.convert_row else cells
            if len(row_cells) != width:
                if any(row_cells[width:]):
                    raise ValueError("more cells than the header has; put quotes around a number that has a comma")
                row_cells = row_cells + [""] * (table.min_row_width - len(row_cells))
            items += parse_row(row_cells)
        except ValueError as error:
            sections.handle_non_data_row(Row(line, cells, end), width, document.make_error(line, error))
            continue
        last_rows.append(Row(line, cells, end))
        if sections.deferred_error:
            break
        if len(items) > max_items:
            raise document.make_error(line, f"more than {max_items:,} {item_name}; keep only the rows that you need")
    if sections.deferred_error:
        raise sections.deferred_error
    if last_rows and not table.convert_row and _is_last_row_truncated(document, table, last_rows):
        problem = "the last row looks cut short; copy the file again, or complete the row and end it with a line break"
        raise document.make_error(last_rows[-1].line, problem)
    if sections.ignored_rows and items:
        note, other_count = sections.ignored_rows[0], len(sections.ignored_rows) - 1
        message = f"{' '.join(filter(None, note.cells))[:60]!r} is treated as a title or a footer"
        print_notice(
            f"{path}, line {note.line}: {message}" + (f", like {other_count:,} more below it" if other_count else "")
        )
    if not items:
        raise InputError(f"{path}: it lists no {item_name}")
    return items
