"""Stores the markets that the ledger needs and the history lacks: those of each markout, and the marks of
every traded series at one time, which give the P&L over time."""

from heapq import heappop, heappush
from typing import Final

from engine.book import Book
from engine.events import Filled, Market
from engine.state import State
from engine.trading_day.calendar import MILLISECOND, SECOND
from engine.venue import HOUSE
from gateway.core.accounting.marks import get_firm_market
from gateway.journal.history import History

MARKOUT_SECONDS: Final = (1, 5, 30)
_MARKOUT_DELAYS = tuple(seconds * SECOND for seconds in MARKOUT_SECONDS)
_SLOT_DURATION = 10 * MILLISECOND  # the trades of one slot share their samples


def compute_markout_time(trade_time: int, horizon_index: int) -> int:
    """Return the time of the markout at `horizon_index` of MARKOUT_SECONDS, for a trade at `trade_time`."""
    return trade_time - trade_time % _SLOT_DURATION + _MARKOUT_DELAYS[horizon_index]


def _compute_mark_time(start_time: int, series_count: int) -> int:
    """Return the time of the first marks after `start_time`. The interval is 0.1 to 1 s, and longer above 5,000 series,
    to limit the cost."""
    interval = max(100 * MILLISECOND, min(SECOND, series_count * MILLISECOND), series_count * SECOND // 5000)
    return start_time - start_time % _SLOT_DURATION + interval


def get_traded_symbol(fill: Filled) -> str:
    spread = fill.order.spread
    return spread.legs[fill.leg].symbol if spread and fill.leg is not None else fill.order.symbol


class MarketSampler:
    """The core calls `take_sample` before it applies a command whose time is at least `next_due_time`. The state has
    not changed since that time, so a late sample is exact."""

    def __init__(self, history: History, now: int) -> None:
        """Create the sampler of an exchange whose last command had the time `now`, and schedule the markouts that are
        still due for the trades in `history`."""
        self._journal = history.journal
        self.new_fills: list[Filled] = []  # the core appends them
        self.markout_times: list[int] = []  # a heap
        self._symbols_by_time: dict[int, list[set[str]]] = {}
        self._marked_symbols = {symbol for (symbol,) in self._journal.execute("SELECT symbol FROM marked_series")}
        self._last_markets: dict[str, Market] = {}
        self._last_sample_time = now
        self._next_mark_time = self.next_due_time = _compute_mark_time(now, 0)
        self._has_unmarked_fills = False
        for fill in history.iter_original_fills():
            if compute_markout_time(fill.time, -1) <= now:
                break
            self.new_fills.append(fill)
        self.schedule_markouts()

    def schedule_markouts(self) -> None:
        """Schedule the samples that `new_fills` need. Call this method within a second of exchange time of a fill."""
        symbols_by_slot: dict[int, set[str]] = {}
        for fill in self.new_fills:
            if not fill.trade:  # a package fill
                continue
            symbol = fill.order.symbol if fill.leg is None else get_traded_symbol(fill)
            if symbols := symbols_by_slot.get(slot := fill.time // _SLOT_DURATION):
                symbols.add(symbol)
            else:
                symbols_by_slot[slot] = {symbol}
            if symbol not in self._marked_symbols and fill.order.member != HOUSE.name:
                self.add_marked_symbol(symbol)
        self.new_fills.clear()
        self._has_unmarked_fills = True
        for slot, symbols in symbols_by_slot.items():
            for delay in _MARKOUT_DELAYS:
                if (due_time := slot * _SLOT_DURATION + delay) in self._symbols_by_time:
                    self._symbols_by_time[due_time].append(symbols)
                elif due_time > self._last_sample_time:
                    self._symbols_by_time[due_time] = [symbols]
                    heappush(self.markout_times, due_time)
        if self.markout_times:
            self.next_due_time = min(self.next_due_time, self.markout_times[0])

    def add_marked_symbol(self, symbol: str) -> None:
        """Include `symbol` in the periodic samples."""
        if symbol not in self._marked_symbols:
            self._marked_symbols.add(symbol)
            self._journal.add_marked_series(len(self._marked_symbols), symbol)

    def take_sample(self, state: State, next_change_time: int) -> None:
        """Store the markets of `state` that are due at `next_due_time`, and advance `next_due_time`. `state` does not
        change before `next_change_time`."""
        if self.new_fills:
            self.schedule_markouts()
        due_time, books, markout_markets, marks = self.next_due_time, state.books, {}, None
        if due_time >= self._next_mark_time:
            marks = self._list_changed_markets(books)
            self._next_mark_time = _compute_mark_time(next_change_time, len(self._marked_symbols))
        if self.markout_times and self.markout_times[0] == due_time:
            symbols = set[str]().union(*self._symbols_by_time.pop(heappop(self.markout_times)))
            markout_markets = {symbol: get_firm_market(books[symbol]) for symbol in symbols if symbol in books}
        if markout_markets or marks is not None:
            self._journal.add_sample(due_time, markout_markets, marks)
        self._last_sample_time = due_time
        # A fill at `next_change_time` or later needs no sample before the first of these times.
        self.next_due_time = min(
            compute_markout_time(next_change_time, 0), self._next_mark_time, *self.markout_times[:1]
        )

    def _list_changed_markets(self, books: dict[str, Book]) -> dict[str, Market] | None:
        """Return the markets of the marked series in `books` that have changed since the last call, or None if no P&L
        can have changed."""
        last_markets, changed_markets = self._last_markets, {}
        for symbol in self._marked_symbols:
            if (book := books.get(symbol)) and (market := get_firm_market(book)) != last_markets.get(symbol):
                changed_markets[symbol] = last_markets[symbol] = market
        has_fills, self._has_unmarked_fills = self._has_unmarked_fills and bool(last_markets), False
        return changed_markets if changed_markets or has_fills else None
