"""Detect a CSV file's separator and header row, and recognize title and footer rows."""

import re
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from fixspec.shared.text_file import InputError
from gateway.configuration.csv_files.document import CsvDocument, Row, is_comment, read_csv_text
from gateway.configuration.csv_files.headings import extract_option_types, is_header, merge_header_rows, parse_headings
from gateway.configuration.csv_files.symbols import matches_symbol_pattern
from gateway.configuration.csv_files.value_parsing import parse_date

MAX_COLUMNS = 1000
SEPARATORS = ",;\t|"
MAX_HEADER_SEARCH_ROWS = 50
_NUMBER = re.compile(r"[$\s]*\d[\d\s.,'/-]*")
_SERIES_FRAGMENT = re.compile(r"(?i)\d{6}[cp]\d|\d\W{0,3}(c|p|call|put)\b|\b(c|p|call|put)\W{1,3}\d")
_FOOTER = re.compile(
    r"(?i)\W*((grand |sub)?totals?|downloaded|generated|exported|printed|source|copyright|disclaimer|notes?|end of|"
    r"as of|last updated|page \d+|(row |record )?count|\d+ (rows?|records?|series|contracts|results))\b|©|```"
)
_TOTAL_LABEL = re.compile(r"(?i)(grand |sub)?totals?:?")
_TOTAL_VALUE = re.compile(r"[-+$]*[\d.,' ]*%?")
_PROSE = re.compile(r"\b[^\W\d]{2,20}[.,:]? [^\W\d]{1,20}[.,:]? [^\W\d]{2}")
_SECTION_TITLE = re.compile(r"(?i)(\w+ )?(call|put)s?( options)?:?")


class Header(NamedTuple):
    cells: list[str]  # all empty for a list without a header
    title_rights: str  # the rights (C, P) that the row above names
    line: int
    end: int  # text offset at which the data rows start


def contains_symbol(cells: list[str]) -> bool:
    return any(map(matches_symbol_pattern, cells))


def is_additional_header(cells: list[str]) -> bool:
    """Return True if `cells`, a row after the first header, is also a header. An invalid data row whose root is "OSI"
    is not a header."""
    return not any(map(_NUMBER.fullmatch, cells)) and not contains_symbol(cells) and is_header(cells)


def may_be_title(cells: list[str], column_count: int) -> bool:
    """Return True if `cells` has too few non-empty values to be a data row of a table with `column_count` columns."""
    filled = [cell for cell in cells if cell]
    return (
        len(filled) <= column_count // 2
        and not contains_symbol(filled)
        and not _SERIES_FRAGMENT.search(" ".join(filled))
    )


def is_title_or_footer(cells: list[str], column_count: int) -> bool:
    """Return True if `cells` is a footer, or a section title such as Puts or an expiry date, in a table with
    `column_count` columns."""
    filled = [cell for cell in cells if cell]
    if _TOTAL_LABEL.fullmatch(filled[0]) and all(_TOTAL_VALUE.fullmatch(cell) for cell in filled[1:]):
        return True
    if not may_be_title(filled, max(column_count, 4)):
        return False
    if _FOOTER.match(filled[0]) or (_PROSE.search(filled[0]) and not any(map(_NUMBER.fullmatch, filled))):
        return True
    if len(filled) == 1 and column_count > 1:
        with suppress(ValueError):
            return bool(parse_date(filled[0]))
    return all(map(_SECTION_TITLE.fullmatch, filled))


def build_header(row: Row, previous_row_cells: list[str]) -> Header:
    cells = merge_header_rows(previous_row_cells, row.cells) or row.cells
    return Header(cells, extract_option_types(previous_row_cells), row.line, row.end)


def has_strike(header: Header, cells: list[str]) -> bool:
    kinds = [heading.kind for heading in parse_headings(header.cells)]
    strikes = [cell for kind, cell in zip(kinds, cells, strict=False) if kind == "strike"]
    return len(set(kinds) - {""}) > 1 and any(map(_NUMBER.fullmatch, strikes))


def _find_first_header(rows: list[Row]) -> tuple[Header | None, bool]:
    """Return the header of the first table in `rows`, and whether a data row follows it. If several candidates precede
    the first data row, select the last, because a title row may also contain a heading such as Symbol."""
    header, above = None, Row(0, [], 0)
    for row, below in zip(rows, [*(row.cells for row in rows[1:]), []], strict=False):
        if is_comment(row.cells):
            if len(row.cells) != len(below) or sum(bool(heading.kind) for heading in parse_headings(row.cells)) < 3:
                continue
        elif contains_symbol(row.cells):
            if header and not any(row.cells[len(header.cells) :]):
                return header, True
            if matches_symbol_pattern(row.cells[0]) or not is_additional_header(below):
                if header and len(header.cells) > 2 and header.line == above.line:
                    return header, True
                return Header([""] * len(row.cells), "", above.line, above.end), True
        elif header and has_strike(header, row.cells):
            return header, True
        is_repeated = header and header.cells == row.cells
        is_under_rights_title = len(extract_option_types(above.cells)) == 2 and all(
            map(_SECTION_TITLE.fullmatch, filter(None, above.cells))
        )
        if not is_repeated and not contains_symbol(row.cells) and (is_under_rights_title or is_header(row.cells)):
            header = build_header(row, above.cells)
        above = row
    return header, False


def find_header(path: Path) -> tuple[CsvDocument, Header]:
    """Return the CSV document at `path` and its header. Select the separator that gives the earliest header, and on a
    tie the most columns."""
    text, candidates, errors = read_csv_text(path), [], []
    for separator in SEPARATORS:
        sheet, rows = CsvDocument(path, text, separator), []
        try:
            for line, cells, end in islice(sheet.iter_rows(), MAX_HEADER_SEARCH_ROWS):
                if any(cells[MAX_COLUMNS:]):
                    raise sheet.make_error(line, f"more than {MAX_COLUMNS:,} columns; keep only those that you need")
                rows.append(Row(line, cells[:MAX_COLUMNS], end))
        except InputError as error:
            errors.append(error)
        header, has_data = _find_first_header(rows)
        if header:
            known_heading_count = sum(bool(heading.kind) for heading in parse_headings(header.cells))
            candidates.append(
                (
                    (
                        not has_data and known_heading_count < 3,
                        not known_heading_count,
                        header.line,
                        -len(header.cells),
                    ),
                    sheet,
                    header,
                )
            )
        elif errors and not rows:
            break
    if not candidates:
        expected = "a symbol column, or root, expiry, strike and put_call columns, and no bare list of OSI symbols"
        raise errors[0] if errors else InputError(f"{path}: found no header with {expected}")
    return min(candidates, key=lambda candidate: candidate[0])[1:]
