"""Assign a table's columns to series. A row has one series, or a call and a put in an option chain."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from gateway.configuration.csv_files.headings import Heading, parse_headings
from gateway.configuration.csv_files.symbols import RIGHTS, matches_symbol_pattern, parse_symbol
from gateway.configuration.csv_files.value_parsing import is_blank

MAX_SERIES_PER_ROW = 50
BOTH_RIGHTS = frozenset(("c p", "c/p", "cp", "both"))
_SHARED_KINDS = ("root", "expiry", "strike", "time", "milliseconds", "date")
_SIZE_KINDS = ("bid_size", "offer_size", "sizes")
_MISSING_COLUMN_HINTS = {
    "root": "a root column that contains the class, such as XYZ, on every row",
    "expiry": "an expiry column",
    "strike": "a strike column",
    "right": "a put_call column",
}


@dataclass
class SeriesColumns:
    """The column indexes of one series in a row. `symbol` is a column of full symbols, and `root` one of roots."""

    right: str = ""  # C or P, if the header says so
    assumed: bool = False  # inferred from position alone: calls are on the left
    columns: dict[str, int] = field(default_factory=dict)
    repeats: list[tuple[str, int]] = field(default_factory=list)  # additional columns with one of those headings

    def assign_columns(self, column_kind: str, column_indexes: list[int]) -> None:
        if column_indexes:
            self.columns[column_kind] = column_indexes[0]
            self.repeats += [(column_kind, index) for index in column_indexes[1:]]


def _parse_symbol_column(column: list[str]) -> dict[int, str]:
    symbols_by_row = {}
    for row_index, text in enumerate(column):
        try:
            symbols_by_row[row_index] = parse_symbol(text)
        except ValueError:
            continue
    return symbols_by_row


def _have_opposite_option_types(first_column: list[str], second_column: list[str]) -> bool:
    """Return True if one of `first_column` and `second_column` has only call symbols, and the other only put
    symbols."""
    rights = [
        {symbol[-9] for symbol in _parse_symbol_column(column).values()} for column in (first_column, second_column)
    ]
    return rights in ([{"C"}, {"P"}], [{"P"}, {"C"}])


class _ColumnClassifier:
    """Classify columns by their headings and a sample of their cells."""

    def __init__(self, header: list[str], sample_rows: list[list[str]]) -> None:
        self.headings = parse_headings(header)
        self.cells = [[row[index] if index < len(row) else "" for row in sample_rows] for index in range(len(header))]
        self._assign_size_columns()
        self.symbol_indexes = [
            index for index, column in enumerate(self.cells) if any(map(matches_symbol_pattern, column))
        ]
        self.indexes_by_kind = defaultdict[str, list[int]](list)
        for index, heading in enumerate(self.headings):
            if index not in self.symbol_indexes:
                self.indexes_by_kind[heading.kind].append(index)

    def _assign_size_columns(self) -> None:
        """Pair each price column with an adjacent generic Size column, if exactly one pairing covers all price
        columns."""
        headings = self.headings
        unassigned = {
            index
            for index, heading in enumerate(headings)
            if heading.kind == "sizes" and not any("x" in cell.lower() for cell in self.cells[index])
        }
        for index in sorted(unassigned):
            if index and headings[index - 1].stem.startswith(("last", "trade")):  # the size of the last trade
                headings[index] = Heading(headings[index].stem)
                unassigned.remove(index)
        prices = [index for index, heading in enumerate(headings) if heading.kind in ("bid", "offer")]
        size_of_price: dict[int, int] = {}
        for price in (*prices, *reversed(prices)):  # a pairing can force its neighbour's, in either direction
            if price not in size_of_price and len(candidates := unassigned & {price - 1, price + 1}) == 1:
                size_of_price[price] = candidates.pop()
                unassigned.remove(size_of_price[price])
        if len(size_of_price) == len(prices):
            for price, index in size_of_price.items():
                headings[index] = headings[index]._replace(
                    kind=f"{headings[price].kind}_size", right=headings[price].right
                )

    def select_best_ranked_columns(self, column_indexes: Iterable[int]) -> list[int]:
        """Return the `column_indexes` whose headings have the highest precedence."""
        ranks = {index: self.headings[index].rank for index in column_indexes}
        best_rank = min(ranks.values(), default=0)
        return [index for index, rank in ranks.items() if rank == best_rank]

    def find_columns(self, column_kind: str, option_type: str = "") -> list[int]:
        return self.select_best_ranked_columns(
            index for index in self.indexes_by_kind[column_kind] if self.headings[index].right == option_type
        )

    def find_put_call_columns(self) -> list[int]:
        """Return the indexes of the put/call columns. The cell values are verified, because a column with the heading
        Type may contain other data."""
        return self.select_best_ranked_columns(filter(self._contains_put_call_values, self.indexes_by_kind["right"]))

    def _contains_put_call_values(self, column_index: int) -> bool:
        right_values = {cell.lower() for cell in self.cells[column_index]} & (RIGHTS.keys() | BOTH_RIGHTS)
        return bool(
            right_values - {"0", "1"} if self.headings[column_index].stem == "side" else right_values
        )  # Side 1 is a buy

    def find_symbol_columns(self) -> list[int]:
        named = [index for index in self.symbol_indexes if self.headings[index].kind in ("symbol", "side", "root")]
        has_root = self.indexes_by_kind["root"] or self.indexes_by_kind["symbol"]
        if (
            not named
            and has_root
            and self.indexes_by_kind["expiry"]
            and self.indexes_by_kind["strike"]
            and self.find_put_call_columns()
        ):
            return []
        if not self.symbol_indexes:
            return (
                []
                if self.indexes_by_kind["strike"]
                else self.select_best_ranked_columns(self.indexes_by_kind["symbol"] or self.indexes_by_kind["side"])
            )
        first = min(
            named or self.symbol_indexes, key=lambda i: (self.headings[i].kind != "symbol", self.headings[i].rank)
        )
        return [
            i
            for i, heading in enumerate(self.headings)
            if i == first or self._is_sibling_symbol_column(first, i, heading)
        ]

    def _is_sibling_symbol_column(self, first_symbol_index: int, column_index: int, heading: Heading) -> bool:
        first_heading, column = self.headings[first_symbol_index], self.cells[column_index]
        if column_index not in self.symbol_indexes:
            has_same_heading = heading.kind and heading[:2] == first_heading[:2]
            return bool(has_same_heading and (heading.right != first_heading.right or all(map(is_blank, column))))
        if heading.stem == first_heading.stem or _have_opposite_option_types(self.cells[first_symbol_index], column):
            return True
        return not first_heading.kind and _parse_symbol_column(column) != _parse_symbol_column(
            self.cells[first_symbol_index]
        )

    def get_heading_option_types(self) -> str:
        """Return the option types (C, P) that the headings specify, in column order."""
        return "".join(dict.fromkeys(heading.right for heading in self.headings))

    def is_option_chain_layout(self) -> bool:
        """Return True if there are two bid columns, or the same heading on both sides of the strike column."""
        strike = self.indexes_by_kind["strike"][0] if self.indexes_by_kind["strike"] else 0
        left, right = ({heading.stem for heading in part} for part in (self.headings[:strike], self.headings[strike:]))
        return len(self.find_columns("bid")) == 2 or bool(left & right - {""})


def _create_column_sets(classifier: _ColumnClassifier, title_option_types: str) -> list[SeriesColumns]:
    """Return one column set per series in a row, with only its symbol or put/call column assigned. `classifier`
    identifies the columns, and `title_option_types` are the option types (C, P) in the row above the header."""
    symbols, rights, sides = (
        classifier.find_symbol_columns(),
        classifier.find_put_call_columns(),
        classifier.get_heading_option_types(),
    )
    if len(symbols) == 1 and all(classifier.find_columns("bid", right) for right in "CP"):
        raise ValueError("it has prices of calls and of puts, and one symbol column; give each side its own")
    if symbols:
        column_sets = [SeriesColumns(classifier.headings[index].right, columns={"symbol": index}) for index in symbols]
        if len(rights) == len(column_sets):
            for column_set, index in zip(column_sets, rights, strict=True):
                column_set.assign_columns("right", [index])
        return column_sets
    if rights:
        return [SeriesColumns(classifier.headings[index].right, columns={"right": index}) for index in rights]
    if len(sides) == 2 or classifier.is_option_chain_layout():
        order = next((candidate for candidate in (title_option_types, sides) if len(candidate) == 2), "")
        return [SeriesColumns(right, assumed=not order) for right in order or "CP"]
    if unrecognized := [
        index for index in classifier.find_columns("right") if classifier.headings[index].stem != "side"
    ]:
        return [SeriesColumns(columns={"right": unrecognized[0]})]  # so that the error names its first cell
    return [SeriesColumns(sides or (title_option_types if len(title_option_types) == 1 else ""))]


def _distribute_columns(
    classifier: _ColumnClassifier, column_sets: list[SeriesColumns], target_kind: str, source_kind: str
) -> None:
    """Assign the columns of `source_kind` to `column_sets` as `target_kind`: one column per set if the counts match,
    and otherwise shared by all sets."""
    generic_indexes = classifier.find_columns(source_kind)
    for position, column_set in enumerate(column_sets):
        if target_kind in column_set.columns:
            continue
        right = column_set.right
        if not right and "symbol" in column_set.columns:
            right = "".join(
                {symbol[-9] for symbol in _parse_symbol_column(classifier.cells[column_set.columns["symbol"]]).values()}
            )
        if right and classifier.find_columns(source_kind, right) and (len(column_sets) > 1 or not generic_indexes):
            column_set.assign_columns(target_kind, classifier.find_columns(source_kind, right))
        elif len(generic_indexes) == len(column_sets):
            column_set.assign_columns(target_kind, [generic_indexes[position]])
        elif len(column_sets) == 1 or target_kind in _SHARED_KINDS:
            column_set.assign_columns(target_kind, generic_indexes)
        elif target_kind in _SIZE_KINDS and len(generic_indexes) == 1:
            nearest = min(column_sets, key=lambda candidate: abs(candidate.columns.get("bid", 0) - generic_indexes[0]))
            column_set.assign_columns(target_kind, generic_indexes if nearest is column_set else [])


def detect_layout(header: list[str], sample_rows: list[list[str]], title_option_types: str) -> list[SeriesColumns]:
    """Return the columns of each series in a row. Raise ValueError if the columns cannot identify a series.

    `sample_rows` are the first data rows. `title_option_types` are the option types (C, P) in the row above
    `header`."""
    columns = _ColumnClassifier(header, sample_rows)
    column_sets = _create_column_sets(columns, title_option_types)
    if len(column_sets) > MAX_SERIES_PER_ROW:
        raise ValueError(f"more than {MAX_SERIES_PER_ROW} series in a row; put each in a row of its own")
    for kind in (*_SHARED_KINDS, "bid", "offer", *_SIZE_KINDS):
        _distribute_columns(columns, column_sets, kind, kind)
    if not any("symbol" in column_set.columns for column_set in column_sets):
        _distribute_columns(columns, column_sets, "root", "symbol")  # Symbol often heads a column of roots
    for column_set in column_sets:
        missing = [
            kind
            for kind in _MISSING_COLUMN_HINTS
            if kind not in column_set.columns and not (kind == "right" and column_set.right)
        ]
        if missing and "symbol" not in column_set.columns:
            hint = " and ".join(_MISSING_COLUMN_HINTS[kind] for kind in missing)
            raise ValueError(f"these columns do not name a series; add {hint}, or a column of OSI symbols")
    return column_sets
