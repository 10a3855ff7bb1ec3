"""The informed trader, who takes each order and quote that is through its value, a fixed latency after a move."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, takewhile
from operator import itemgetter

from engine.book import Book, BookSide
from engine.commands import NewOrder
from engine.prices import BUY, SELL, Price, get_opposite_side
from engine.quantities import Quantity
from engine.trading_day.calendar import MILLISECOND
from engine.venue import HOUSE_BULK_PORT, HOUSE_PORT
from gateway.core.core import Core
from gateway.market_simulator.quoter import Quoter

type ValueFunction = Callable[[str], float | None]  # of a series. None excludes it
_PAGE_BUDGET, _SERIES_COST, _ORDER_COST = 1000, 1, 20


def _list_prices_through(book_side: BookSide, value: float) -> list[Price]:
    return list(takewhile(lambda price: (float(price) - value) * book_side.side > 0, book_side.iter_prices()))


def _count_open_size(book_side: BookSide, price: Price) -> Quantity:
    level = book_side.levels.get(price)
    orders = [*(level.orders.values() if level else ()), *book_side.list_all_or_none_orders(price)]
    return sum(order.open for order in orders if order.port != HOUSE_BULK_PORT.name)


class InformedTrader:
    """A CommandSource, and a PagedWorker whose work is the sweeps that are due."""

    def __init__(self, core: Core, quoter: Quoter, latency_ms: int, get_current_value: ValueFunction) -> None:
        self._core, self._quoter, self._get_current_value = core, quoter, get_current_value
        self.latency = latency_ms * MILLISECOND
        self._scheduled_sweeps: deque[tuple[int, str, Iterator[int]]] = deque()  # with their due times and keys
        self._due_sweeps: dict[str, Iterator[int]] = {}
        self._running_sweep: Iterator[int] | None = None
        self._order_count = 0
        self.next_due_time: int | None = None

    @property
    def pending_page_count(self) -> int:
        return len(self._due_sweeps) + (self._running_sweep is not None)

    def start(self, now: int) -> None:
        self._scheduled_sweeps.clear()
        self._due_sweeps.clear()
        self.next_due_time = self._running_sweep = None

    def schedule_sweep(self, key: str, move_time: int, symbols: Sequence[str], get_value: ValueFunction) -> None:
        """Sweep `symbols` one latency after `move_time`. `get_value` gives their values as of that move. A due sweep
        supersedes one with the same `key` that has not started."""
        self._scheduled_sweeps.append((move_time + self.latency, key, self._iter_sweep_costs(symbols, get_value)))
        self.next_due_time = self._scheduled_sweeps[0][0]

    def submit_due_commands(self, now: int) -> None:
        while self._scheduled_sweeps and self._scheduled_sweeps[0][0] <= now:
            _, key, sweep = self._scheduled_sweeps.popleft()
            self._due_sweeps[key] = sweep
        self.next_due_time = self._scheduled_sweeps[0][0] if self._scheduled_sweeps else None
        self.process_page()
        if self.pending_page_count:
            self._core.scheduler.add_worker(self)

    def process_page(self) -> bool:
        budget = _PAGE_BUDGET
        while self.pending_page_count and budget > 0:
            self._running_sweep = self._running_sweep or self._due_sweeps.pop(next(iter(self._due_sweeps)))
            if (cost := next(self._running_sweep, None)) is None:
                self._running_sweep = None
            budget -= cost or _SERIES_COST
        return True

    def _iter_sweep_costs(self, symbols: Sequence[str], get_value: ValueFunction) -> Iterator[int]:
        """Sweep `symbols`, and yield the cost of each series and each order.

        An order must be through both the value from `get_value` and the current value. So the trader knows nothing
        that is newer than its latency, and does not take an order that a later move has made fair."""
        for symbol in islice(symbols, len(symbols)):
            yield _SERIES_COST
            books = [
                (core, book) for core in self._core.runtime.cores if (book := core.exchange.state.books.get(symbol))
            ]
            if not books or (known_value := get_value(symbol)) is None:
                continue
            for side in (BUY, SELL):
                levels = [
                    (price, core, book)
                    for core, book in books
                    for price in _list_prices_through(book.get_side(side), known_value)
                ]
                levels.sort(key=itemgetter(0), reverse=side == BUY)  # best first, or it would trade through an exchange
                for price, core, book in levels:
                    value = self._get_current_value(symbol)
                    if value is not None and (float(price) - value) * side > 0:
                        self._take_price_level(core, book, book.get_side(side), price)
                        yield _ORDER_COST

    def _take_price_level(self, core: Core, book: Book, book_side: BookSide, price: Price) -> None:
        """Send IOC orders to the exchange of `core` for the open size of `book_side` at `price`. One order per price
        level passes the price protections, which would reject a single order at the value."""
        now = self._core.advance_time()
        if book.phase.state != "open" or not _count_open_size(book_side, price):
            return
        if book.symbol in self._quoter.stale_symbols:
            self._quoter.requote_series([book.symbol])
        open_size = _count_open_size(book_side, price)
        while size := min(open_size, book.max_size):
            open_size -= size
            self._order_count += 1
            side = get_opposite_side(book_side.side)
            order = NewOrder(now, HOUSE_PORT.name, f"HI{self._order_count}", book.symbol, side, size, price)
            order.time_in_force, order.routing, order.step_up = "ioc", "book", False
            core.submit_command(order)
