"""Read away market quotes from a CSV file, for replay."""

import re
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from engine.commands import SetAway
from engine.order import MAX_SIZE
from engine.prices import TICK_TABLES, TickTable
from engine.series import get_root, is_call
from engine.venue import Setup, build_default_option_class
from fixspec.shared.text_file import InputError
from gateway.configuration.csv_files.column_layout import SeriesColumns
from gateway.configuration.csv_files.document import MAX_LINES
from gateway.configuration.csv_files.headings import find_misspelled_heading
from gateway.configuration.csv_files.quote_times import TimeReader, sort_by_relative_time
from gateway.configuration.csv_files.series import check_duplicate_columns, check_empty_row, make_series_parser
from gateway.configuration.csv_files.table import RowParser, Table, read_table
from gateway.configuration.csv_files.value_parsing import is_blank

DEFAULT_AWAY_SIZE = 10
_QUOTE_COLUMN_KINDS = ("time", "bid", "bid_size", "offer", "offer_size")
_COMBINED_SIZES = re.compile(r"(?P<bid>[\d,]+) ?[xX] ?(?P<offer>[\d,]+)")


def _make_quote_side_parser(
    table: Table, column_set: SeriesColumns, side_name: str
) -> Callable[[list[str], TickTable], tuple[int | None, int]]:
    if side_name not in column_set.columns:
        per_side_hint = " for the calls and another for the puts" if len(table.column_sets) > 1 else ""
        raise ValueError(f"found no {side_name} column; a quote file needs one headed {side_name}{per_side_hint}")
    price_index, size_index, sizes_index = (
        column_set.columns.get(kind, -1) for kind in (side_name, f"{side_name}_size", "sizes")
    )
    parse_price_cell = lru_cache(16_384)(
        lambda text: 0 if is_blank(text) else table.parse_amount_cell(text, price_index)
    )
    parse_size_cell = lru_cache(16_384)(
        lambda text: DEFAULT_AWAY_SIZE if is_blank(text) else table.parse_count_cell(text, size_index)
    )

    def parse_row(cells: list[str], ticks: TickTable) -> tuple[int | None, int]:
        text = cells[size_index] if size_index >= 0 else ""
        if not text and sizes_index >= 0:
            if sizes_match := _COMBINED_SIZES.fullmatch(cells[sizes_index]):
                text = sizes_match[side_name]
            elif size_index < 0 and not is_blank(cells[sizes_index]):
                problem = (
                    f"{cells[sizes_index][:40]!r} under "
                    f"{table.headings[sizes_index][:40]!r} could be either side's size"
                )
                raise ValueError(f"{problem}; head the columns bid_size and offer_size, or remove this one")
        size, price = parse_size_cell(text), parse_price_cell(cells[price_index])
        if not size or not price:
            return None, 0
        if not ticks.is_valid_price(price):
            reason = "is not on one of the class's ticks; correct it, or set the class's `increments`"
            raise ValueError(f"the {side_name} {cells[price_index][:40]} {reason}")
        if size > MAX_SIZE:
            raise ValueError(f"the {side_name} size is over {MAX_SIZE:,}: {text}")
        return price, size

    return parse_row


def _check_headings(table: Table, column_set: SeriesColumns) -> None:
    """Raise ValueError if `table` has a misspelled heading for an optional column that `column_set` lacks, because the
    column's default value would be used without a warning."""
    for kind in ("time", "bid_size", "offer_size"):
        if kind not in column_set.columns and (heading := find_misspelled_heading(table.headings, kind)):
            raise ValueError(f"the heading {heading[:40]!r} is unknown; write {kind} if that is meant, or remove it")


class _QuoteParser:
    def __init__(self, setup: Setup) -> None:
        self._listed_series = set(setup.series)
        self._classes = {option_class.root: option_class for option_class in setup.classes}
        self._is_open = setup.open
        self._untimed_symbols: set[str] = set()
        self.time_readers: list[TimeReader] = []
        self.assumed_right_quotes: list[SetAway] = []  # calls or puts only by their position in the row

    def _make_series_parser(self, table: Table, column_set: SeriesColumns) -> RowParser[SetAway]:
        _check_headings(table, column_set)
        parse_symbols, time_reader = make_series_parser(table, column_set), TimeReader(table, column_set)
        self.time_readers.append(time_reader)
        read_bid, read_offer = (_make_quote_side_parser(table, column_set, name) for name in ("bid", "offer"))
        price_indexes = column_set.columns["bid"], column_set.columns["offer"]

        def parse_row(cells: list[str]) -> list[SetAway]:
            row_symbols = parse_symbols(cells)
            if len(row_symbols) > 1:
                raise ValueError("one quote is for both a call and a put; give each a row of its own")
            if not row_symbols:
                return []
            symbol = row_symbols[0]
            check_duplicate_columns(table, column_set, _QUOTE_COLUMN_KINDS, cells)
            option_class = self._classes.get(root := get_root(symbol)) or (
                build_default_option_class(root) if self._is_open else None
            )
            if option_class is None or not (
                symbol in self._listed_series or option_class.list_on_demand or self._is_open
            ):
                if len(table.column_sets) > 1 and all(is_blank(cells[index]) for index in price_indexes):
                    return []
                raise ValueError(f"series {symbol} is not listed; list it, or name this file as the series_file too")
            ticks = TICK_TABLES[option_class.increments]
            bid, offer = read_bid(cells, ticks), read_offer(cells, ticks)
            if bid[0] and offer[0] and bid[0] > offer[0]:
                pair = " and ".join(cells[index][:40] for index in price_indexes)
                raise ValueError(f"the bid is above the offer ({pair}); correct them or remove the row")
            if not time_reader.has_column:
                if symbol in self._untimed_symbols:
                    raise ValueError(f"{symbol} is quoted twice; add a column headed time, or keep one of its rows")
                self._untimed_symbols.add(symbol)
            quote = SetAway(time_reader.read_time(cells) if time_reader.has_column else 0, symbol, *bid, *offer)
            if column_set.assumed:
                self.assumed_right_quotes.append(quote)
            return [quote]

        return parse_row

    def make_row_parser(self, table: Table) -> RowParser[SetAway]:
        readers = [self._make_series_parser(table, column_set) for column_set in table.column_sets]

        def parse_row(cells: list[str]) -> list[SetAway]:
            quotes = [quote for reader in readers for quote in reader(cells)]
            if not quotes:
                check_empty_row(table, cells)
            return quotes

        return readers[0] if len(readers) == 1 else parse_row


def _are_calls_and_puts_swapped(quotes: list[SetAway]) -> bool:
    """Return True if most offer prices in `quotes` suggest that calls and puts are swapped. Normally, call prices
    decrease and put prices increase as the strike increases."""
    offers = sorted((quote.time, quote.symbol, quote.offer) for quote in quotes if quote.offer)
    votes = [
        (next_offer > offer) == is_call(symbol)
        for (time, symbol, offer), (next_time, next_symbol, next_offer) in pairwise(offers)
        if (time, symbol[:-8]) == (next_time, next_symbol[:-8]) and offer != next_offer
    ]
    return 2 * sum(votes) > len(votes)


def read_away_quotes(path: Path, setup: Setup) -> list[SetAway]:
    """Return the quotes in the CSV file at `path`, sorted by time, with times relative to the first quote. If the file
    has no time column, all times are 0."""
    parser = _QuoteParser(setup)
    quotes = read_table(path, parser.make_row_parser, MAX_LINES, "quotes")
    if _are_calls_and_puts_swapped(parser.assumed_right_quotes):
        problem = "no heading says which side has the calls, and by their prices they are not on the left"
        raise InputError(f"{path}: {problem}; head the columns Call Bid, Call Ask, Put Bid and Put Ask")
    sort_by_relative_time(path, quotes, parser.time_readers)
    return quotes
