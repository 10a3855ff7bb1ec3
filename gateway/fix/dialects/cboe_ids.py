"""Ids and symbols in Cboe's formats. None is stored: each is derived from the exchange's own id or symbol."""

import re
import string
from collections.abc import Iterable
from functools import lru_cache
from hashlib import blake2b
from itertools import count

from gateway.core.core import Core

_BASE_36 = string.digits + string.ascii_uppercase
_BASE_62 = _BASE_36 + string.ascii_lowercase
_DIGIT_PAIRS = [first + second for first in _BASE_36 for second in _BASE_36]
_DIGIT_PAIR_COUNT = len(_DIGIT_PAIRS)
ORDER_ID = re.compile("A[0-9A-Z]{11}")
_STRATEGY_SYMBOL = re.compile("Z[0-9A-Z]{5}")
# An OrderID or a SecondaryOrderID as a number, which is how BOE sends it, less the id of its order or event.
FIRST_ORDER_NUMBER, FIRST_REFILL_NUMBER = int("A" + "0" * 11, 36), int("B" + "0" * 11, 36)
_EVENT_BITS = 22  # so that two exchanges share no ExecID before four million events
_EXEC_ID_LENGTH = 9
_EXEC_ID_COUNT = len(_BASE_36) ** _EXEC_ID_LENGTH


def _format_integer_in_base(number: int, alphabet: str, min_length: int) -> str:
    """Return `number` formatted in base `len(alphabet)`, zero-padded to `min_length` characters."""
    text = ""
    while number:
        number, digit = divmod(number, len(alphabet))
        text = alphabet[digit] + text
    return text.zfill(min_length)


@lru_cache(maxsize=4096)
def _format_leading_digits(number: int, digit_count: int) -> str:
    return _format_integer_in_base(number, _BASE_36, digit_count)


def _format_base_36(number: int, digit_count: int) -> str:
    """Return `number` as `digit_count` base 36 digits. The leading digits are cached, since consecutive ids have the
    same leading digits."""
    return (
        _format_leading_digits(number // _DIGIT_PAIR_COUNT, digit_count - 2) + _DIGIT_PAIRS[number % _DIGIT_PAIR_COUNT]
    )


def format_order_id(number: int) -> str:
    """Format `number` as an OrderID(37). The result starts with a letter, so that a client that parses OrderID as an
    integer fails immediately."""
    return "A" + _format_base_36(number, 11)


def parse_order_id(text: str) -> int | None:
    return int(text[1:], 36) if ORDER_ID.fullmatch(text) else None


def format_refill_id(event_id: int) -> str:
    """Format `event_id` as the SecondaryOrderID(198) of a replenished reserve order."""
    return "B" + _format_base_36(event_id, 11)


def format_strategy_symbol(symbol: str) -> str:
    return "Z" + _format_base_36(int(symbol[-8:]), 5)


def get_first_exec_number(exec_id_prefix: str) -> int:
    return int(exec_id_prefix[:-1], 16) << _EVENT_BITS


def format_exec_id(first_exec_number: int, event_id: int) -> str:
    return _format_base_36(first_exec_number + event_id, _EXEC_ID_LENGTH)


def format_pending_new_exec_id(first_exec_number: int, event_id: int) -> str:
    """Return the ExecID(17) of the PendingNew for `event_id`. It is offset by half of the ExecID range from the event's
    own ExecID, so no event of the exchange with `first_exec_number` has it."""
    return _format_base_36((first_exec_number + event_id + _EXEC_ID_COUNT // 2) % _EXEC_ID_COUNT, _EXEC_ID_LENGTH)


class CboeSymbolTable:
    """Maps each listed series to six characters hashed from its OSI symbol. On a collision, the later one is
    rehashed."""

    def __init__(self, core: Core) -> None:
        self._core, self._reset_count, self._indexed_count = core, core.reset_count, 0
        self._series_by_symbol: dict[str, str] = {}
        self._symbols_by_series: dict[str, str] = {}
        self._strategies: dict[str, str] = {}
        self._add_series(core.exchange.state.setup.series)

    def _add_series(self, osi_symbols: Iterable[str]) -> None:
        for series in osi_symbols:
            for attempt in () if series in self._symbols_by_series else count():
                digest = int.from_bytes(blake2b(f"{series}{attempt}".encode(), digest_size=8).digest())
                if (
                    self._series_by_symbol.setdefault(
                        symbol := _format_integer_in_base(digest % 62**5, _BASE_62, 6), series
                    )
                    == series
                ):
                    self._symbols_by_series[series] = symbol
                    break

    def _index_new_series(self) -> None:
        added_series = self._core.exchange.state.added_series
        self._add_series(added_series[self._indexed_count if self._reset_count == self._core.reset_count else 0 :])
        self._reset_count, self._indexed_count = self._core.reset_count, len(added_series)

    def _find_strategy(self, symbol: str) -> str | None:
        """Return the exchange's strategy symbol for the Cboe `symbol`, or None. Strategies created since the previous
        call are indexed first."""
        for strategy in reversed(self._core.exchange.state.strategies.values()):
            if format_strategy_symbol(strategy.symbol) in self._strategies:
                break
            self._strategies[format_strategy_symbol(strategy.symbol)] = strategy.symbol
        return self._strategies.get(symbol)

    def find_instrument(self, symbol: str) -> str | None:
        """Return the series or strategy for a Cboe `symbol`, or None."""
        if _STRATEGY_SYMBOL.fullmatch(symbol):
            return self._find_strategy(symbol)
        self._index_new_series()
        return self._series_by_symbol.get(symbol)

    def find_cboe_symbol(self, osi_symbol: str) -> str | None:
        self._index_new_series()
        return self._symbols_by_series.get(osi_symbol)


_symbol_tables: dict[Core, CboeSymbolTable] = {}


def get_or_create_symbol_table(core: Core) -> CboeSymbolTable:
    """Return the CboeSymbolTable of `core`, creating the table on the first call. Each port that uses Cboe's symbols
    calls this function."""
    if core not in _symbol_tables:
        _symbol_tables[core] = CboeSymbolTable(core)
    return _symbol_tables[core]


def find_series_symbol(core: Core, series: str) -> str | None:
    """Return Cboe's symbol for `series`, or None if no port of `core` uses Cboe's symbols."""
    return _symbol_tables[core].find_cboe_symbol(series) if core in _symbol_tables else None
