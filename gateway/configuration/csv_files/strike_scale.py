"""Detect a strike column in thousandths of a dollar, in which 45000 is 45.00."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from engine.prices import DOLLAR
from gateway.configuration.csv_files.column_layout import SeriesColumns
from gateway.configuration.csv_files.headings import parse_headings
from gateway.configuration.csv_files.table import Table

_SCALE = 1000
_DOLLARS_AND_CENTS = re.compile(r"[.,]\d\d$")  # pandas writes a whole float with one zero, so that proves nothing
_MIN_SCALED_STRIKE = 500
_MIN_IMPLAUSIBLE_STRIKE = 10_000  # in dollars, for a root outside _INDEX_ROOTS
_MAX_STRIKE = 99_999  # in dollars, which is the limit of an OSI symbol
_INDEX_ROOTS = frozenset({"SPX", "SPXW", "NDX", "NDXP"})
_SCALED_FILE_HEADINGS = {"strikeprice", "cpflag"}  # OptionMetrics, whose strikes are in thousandths


def make_strike_parser(table: Table, column_set: SeriesColumns) -> Callable[[str, str], int]:
    """Return a function that parses a strike cell of `column_set`, given the row's root. The function raises ValueError
    if the cell could be in dollars or in thousandths of a dollar."""
    index = column_set.columns["strike"]
    has_scaled_headings = {heading.stem for heading in parse_headings(table.headings)} >= _SCALED_FILE_HEADINGS

    def parse_scaled_strike(text: str) -> int | None:
        """Return the integer in `text` if it may be a strike in thousandths of a dollar. Otherwise return None."""
        strike, fraction = divmod(table.parse_amount_cell(text, index), DOLLAR)
        is_in_dollars = (
            fraction or strike < _MIN_SCALED_STRIKE or (_DOLLARS_AND_CENTS.search(text) and not has_scaled_headings)
        )
        return None if is_in_dollars else strike

    @cache
    def get_max_scaled_strike() -> int | None:
        """Return the column's largest strike, or None if one of its strikes can only be in dollars."""
        strikes = set()
        for cell in table.read_column(index):
            with suppress(ValueError):  # a header, or a cell that its own row reports
                strikes.add(parse_scaled_strike(cell))
        return None if None in strikes else max(filter(None, strikes))

    def parse_strike(text: str, root: str) -> int:
        strike = parse_scaled_strike(text)
        max_plausible_strike = _MAX_STRIKE if root in _INDEX_ROOTS else _MIN_IMPLAUSIBLE_STRIKE - 1
        is_suspect = strike is not None and (has_scaled_headings or strike > max_plausible_strike)
        if strike is None or not is_suspect or (max_strike := get_max_scaled_strike()) is None:
            return table.parse_amount_cell(text, index)
        if has_scaled_headings and max_strike > max_plausible_strike:
            return strike * DOLLAR // _SCALE
        if root in _INDEX_ROOTS and strike <= _MAX_STRIKE:
            return strike * DOLLAR
        remedy = "head its column strike" if has_scaled_headings else f"write {strike}.00"
        raise ValueError(
            f"the strike {text} could be in dollars or in thousandths; {remedy} for dollars, "
            f"or write {strike / _SCALE:.3f}0"
        )

    return parse_strike
