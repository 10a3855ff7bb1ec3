"""Split a CSV file into rows and cells lazily, within size limits."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from fixspec.shared.text_file import InputError, read_text

MAX_CSV_BYTES = 100 * 2**20
MAX_LINES = 3_000_000
MAX_ROW_LENGTH = 50_000  # characters
_LINE = re.compile(r".*\n|.+")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but #N/A and #REF! are broken cells
_SYMBOL_OR_DATE = re.compile(r"\d{6}|\d[-/.]\w{1,3}[-/.]\d")


class Row(NamedTuple):
    line: int
    cells: list[str]
    end: int  # where the next row starts in the text


def is_comment(cells: list[str]) -> bool:
    return cells[0][:1] == "#" and _COMMENT.match(cells[0]) is not None


def read_csv_text(path: Path) -> str:
    text = read_text(path, MAX_CSV_BYTES)
    if text.count("\n", 0, -1) >= MAX_LINES:
        raise InputError(f"{path}: more than {MAX_LINES:,} lines; keep only the rows that you need")
    return text


@dataclass(frozen=True)
class CsvDocument:
    path: Path
    text: str
    separator: str

    def make_error(self, line_number: int, message: object) -> InputError:
        return InputError(f"{self.path}, line {line_number}: {message}")

    def _has_merged_rows(self, cells: list[str]) -> bool:
        """Return True if a multi-line cell in `cells` consists of several rows enclosed by two unmatched quotation
        marks."""
        return any(
            line.count(self.separator) >= len(cells) - 1 and _SYMBOL_OR_DATE.search(line)
            for cell in cells
            for line in cell.split("\n")[1:]
        )

    def iter_rows(self, start_line_number: int = 0, end: int = 0) -> Iterator[tuple[int, list[str], int]]:
        """Yield the fields of a `Row` for each non-empty row after line `start_line_number`. `end` is the character
        offset of the end of line `start_line_number`."""
        start, first_line, finished = end, start_line_number, False

        def iter_lines() -> Iterator[str]:
            nonlocal end, finished
            for match in _LINE.finditer(self.text, end):
                end = match.end()
                if end - start > MAX_ROW_LENGTH:
                    raise csv.Error(
                        f"a row of over {MAX_ROW_LENGTH:,} characters; it has too many columns, or an open quote"
                    )
                yield match[0]
            finished = True

        reader = csv.reader(iter_lines(), delimiter=self.separator, skipinitialspace=True)
        try:
            for row in reader:
                last_line = first_line + reader.line_num
                if last_line > start_line_number + 1 and (finished or self._has_merged_rows(row)):
                    raise csv.Error('a quote (") opens here and includes the rows below; close it or remove it')
                start_line_number, start = last_line, end
                if any(row) and any(cells := list(map(str.strip, row))):
                    yield start_line_number, cells, end
        except csv.Error as error:
            raise self.make_error(start_line_number + 1, error) from None
