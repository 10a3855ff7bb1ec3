"""`serve --market`: moves each underlying, and has its chain requoted and swept after every move."""

import asyncio
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from copy import copy
from functools import partial
from itertools import islice

from engine.commands import CancelQuotes, InvalidCommandError, ListSeries, NewOrder, SetAway
from engine.orders.request_handlers import has_valid_terms
from engine.orders.validation import check_book_size
from engine.prices import MAX_PRICE, Price
from engine.series import get_root
from engine.state import Account
from engine.venue import HOUSE, HOUSE_BULK_PORT
from gateway.core.core import Core
from gateway.core.underlyings import UnderlyingMove
from gateway.market_simulator.first_orders import FirstOrderFiller
from gateway.market_simulator.informed_trader import InformedTrader
from gateway.market_simulator.model import STEP_INTERVAL, MarketModel
from gateway.market_simulator.quoter import Quoter
from gateway.market_simulator.scripted_events import ScriptedEvents
from gateway.market_simulator.settings import MarketSettings
from gateway.market_simulator.valuation import Valuation

_SAMPLE_SIZE = 100  # series for the house customer in a step: so many with client orders, and so many in turn
_SERIES_PER_STEP = 500  # of the roots that move in a step, on average
_MAX_SERIES_PER_STEP = 10_000  # at the start, and after a clock jump
_MAX_ADVANCE_STEPS, _MAX_ADVANCE_STOPS = 120, 2000
_POLL_SECONDS = 0.002


class _RootRotation:
    """Selects roots in turn, at an average of _SERIES_PER_STEP series per step. A root's chain moves as a whole."""

    def __init__(self) -> None:
        self._credit = _MAX_SERIES_PER_STEP
        self._roots: deque[str] = deque()

    def iter_due_roots(self, series_by_root: dict[str, list[str]], roots: Collection[str], steps: int) -> Iterator[str]:
        """Yield the `roots` that move after `steps` more steps. `series_by_root` gives their sizes."""
        self._credit = min(self._credit + steps * _SERIES_PER_STEP, _MAX_SERIES_PER_STEP)
        self._roots = deque(dict.fromkeys([*filter(roots.__contains__, self._roots), *roots]))
        for _ in roots:
            if self._credit <= 0:
                return
            root = self._roots[0]
            self._roots.rotate(-1)
            self._credit -= len(series_by_root.get(root, ())) + 1
            yield root
        self._credit = min(self._credit, 0)


class HouseMarket:
    """A CommandSource, whose due times are the steps of the random walk."""

    def __init__(
        self, core: Core, settings: MarketSettings, replayed_roots: Collection[str], replayed_symbols: Collection[str]
    ) -> None:
        """A file supplies the prices of `replayed_roots` and the away quotes of `replayed_symbols`."""
        self._core, self._settings = core, settings
        self.next_due_time: int | None = None
        self.valuations: dict[str, Valuation] = {}  # by root. Its chain is quoted at that valuation, or is stale
        self.model = MarketModel(core, settings, replayed_roots)
        self.events = ScriptedEvents(core, self.model, self.publish_jump)
        self._quoter = Quoter(core, self.model, self.valuations, replayed_symbols, settings.seed)
        self._first_orders = FirstOrderFiller(self.model, self._quoter, self.publish_jump)
        trader = settings.section.informed_trader
        self.informed_trader = (
            InformedTrader(core, self._quoter, trader.latency_ms, self._get_value) if trader else None
        )
        self.advance_lock = asyncio.Lock()
        for exchange_core in core.runtime.cores:
            exchange_core.before_order = partial(self._prepare_series_for_order, exchange_core)
            exchange_core.before_command = partial(self._quoter.requote_before_command, exchange_core)

    @property
    def pinned_symbols(self) -> set[str]:
        """The series whose away quote the tester set."""
        return self.model.pinned_symbols

    def start(self, now: int) -> None:
        for container in (self.valuations, self._quoter.stale_symbols, self._core.underlyings.prices):
            container.clear()
        if not self.model.start(now):
            for event in self._settings.events:
                self.events.add_event(event.root, event, now)
        self._symbols: list[str] = []
        self._ordered_symbols: dict[str, None] = {}  # the series that have had a client order since this start
        self._client_rotation, self._other_rotation = _RootRotation(), _RootRotation()
        self._last_step, self.next_due_time = self.model.get_step(now), now

    def _iter_client_accounts(self) -> Iterator[Account]:
        for core in self._core.runtime.cores:
            yield from (account for account in core.exchange.state.accounts.values() if account.member != HOUSE.name)

    def _sample_client_symbols(self) -> list[str]:
        """Return up to _SAMPLE_SIZE series, from each client's newest orders and quotes."""
        symbols: dict[str, None] = {}
        for account in self._iter_client_accounts():
            for orders in (account.orders, account.quotes):
                symbols |= {
                    instrument.symbol: None
                    for order in islice(reversed(orders.values()), _SAMPLE_SIZE)
                    for instrument in (order.spread.legs if order.spread else [order])
                }
        symbols |= dict.fromkeys(islice(reversed(self._ordered_symbols), _SAMPLE_SIZE))
        return list(islice(symbols, _SAMPLE_SIZE))

    def _sample_listed_symbols(self, step: int) -> Iterator[str]:
        state = self._core.exchange.state
        if len(self._symbols) != len(state.listed_series) + len(state.instruments):
            self._symbols = [*state.listed_series, *state.instruments]
        for offset in range(min(_SAMPLE_SIZE, len(self._symbols))):
            yield self._symbols[(step * _SAMPLE_SIZE + offset) % len(self._symbols)]

    def submit_due_commands(self, now: int) -> None:
        """Run the step that contains `now`. The steps since the previous call are skipped, but the path is the same."""
        step, state = self.model.get_step(now), self._core.exchange.state
        self.next_due_time = self.model.get_step_time(step + 1)
        if len(self._quoter.stale_symbols) > _SERIES_PER_STEP:  # the previous move is still being requoted
            return
        step_count, self._last_step = step - self._last_step, step
        client_symbols = self._sample_client_symbols()
        client_roots = dict.fromkeys(map(get_root, client_symbols))
        other_roots = {
            root: None
            for root in (
                *state.series_by_root,
                *state.instruments,
                *self._settings.underlyings,
                *self.model.state.underlyings,
            )
            if root not in client_roots
        }
        for rotation, roots in ((self._client_rotation, client_roots), (self._other_rotation, other_roots)):
            for root in rotation.iter_due_roots(state.series_by_root, roots, step_count):
                self._publish_valuation(root, now, is_jump=False)
        self._quoter.stale_symbols |= dict.fromkeys([*client_symbols, *self._sample_listed_symbols(step)], True)
        self._quoter.process_first_page()
        for symbol in filter(self._quoter.has_external_away_quote, client_symbols):
            self._schedule_away_sweep(symbol, now)

    def _publish_valuation(self, root: str, now: int, is_jump: bool) -> None:
        """Value `root` at `now`, announce a changed price or volatility, and queue the requoting and the sweep."""
        if (valuation := self.model.build_valuation(root, now)) is None:
            return
        previous, self.valuations[root] = self.valuations.get(root), valuation
        if previous is None or (previous.price, previous.volatility) != (valuation.price, valuation.volatility):
            self._core.underlyings.publish_move(UnderlyingMove(root, now, valuation.price, is_jump))
        symbols = self.model.list_chain_symbols(root)
        self._quoter.mark_chain_stale(symbols, valuation)
        if self.informed_trader:
            is_external = self._quoter.has_external_away_quote
            self.informed_trader.schedule_sweep(
                root, now, symbols, lambda symbol: None if is_external(symbol) else valuation.compute_value(symbol)
            )

    def publish_jump(self, root: str) -> None:
        """Requote and sweep the chain of `root`, whose underlying has been changed."""
        self._publish_valuation(root, self._core.advance_time(), is_jump=True)
        self._quoter.process_first_page()

    def set_underlying(
        self, root: str, price: Price | None, volatility: float | None, skew: float | None = None, time: int = 0
    ) -> None:
        """Set the `price`, `volatility` and `skew` of the underlying of `root`, as of `time` or else now. None leaves a
        parameter unchanged."""
        underlying = self.model.start_new_path(root, time or self._core.advance_time())
        if price is not None:
            underlying.anchor_price, underlying.exact_price, underlying.has_set_price = float(price), price, True
        if volatility is not None:
            underlying.volatility, underlying.spike_volatility, underlying.has_set_volatility = volatility, None, True
        if skew is not None:
            underlying.skew = skew
        self.publish_jump(root)

    def handle_delisting(self) -> None:
        """Discard what is cached about the listings, and unpin the away quotes of the delisted series."""
        self._symbols = []
        self.model.forget_expiries()
        self.pinned_symbols.intersection_update(self._core.exchange.state.listed_series)
        self.model.schedule_save()

    def handle_adjustment(self, root: str, new_root: str) -> None:
        """DAY-7: continue the underlying of `root`, and its pending events, as that of `new_root`."""
        self.handle_delisting()
        underlying = self.model.start_new_path(root, self._core.advance_time())
        self.model.state.underlyings[new_root], underlying.halt_end = copy(underlying), None
        for event in self.model.state.events:
            event.root = new_root if event.root == root else event.root
        self.publish_jump(new_root)

    def _get_value(self, symbol: str) -> float | None:
        """Return the current value of `symbol`: the midpoint of a pinned or replayed away quote, in which a missing bid
        counts as 0, or else the model's value."""
        if not self._quoter.has_external_away_quote(symbol):
            valuation = self.valuations.get(get_root(symbol))
            return valuation.compute_value(symbol) if valuation else None
        book = self._core.exchange.state.books.get(symbol)
        offer = book.offers.external_price if book else None
        return float((book.bids.external_price or 0) + offer) / 2 if book and offer else None

    def _schedule_away_sweep(self, symbol: str, now: int) -> None:
        if self.informed_trader:
            self.informed_trader.schedule_sweep(symbol, now, [symbol], {symbol: self._get_value(symbol)}.get)

    def set_away_quote_pinned(self, symbol: str, is_pinned: bool) -> None:
        """If `is_pinned` is True, stop the simulator from updating the away quote of `symbol`. Otherwise resume the
        updates."""
        if is_pinned != (symbol in self.pinned_symbols):
            self.pinned_symbols.symmetric_difference_update([symbol])
            self.model.schedule_save()
        self._quoter.stale_symbols[symbol] = False
        self.update_series(symbol)
        self._schedule_away_sweep(symbol, self._core.clock.now())

    def submit_replayed_quote(self, away_quote: SetAway) -> None:
        """Apply `away_quote` unless its series is pinned. Raise InvalidCommandError if it is invalid."""
        if away_quote.symbol not in self.pinned_symbols:
            self._quoter.submit_replayed_quote(away_quote)
            self._schedule_away_sweep(away_quote.symbol, self._core.clock.now())

    def get_valuation(self, root: str) -> Valuation | None:
        """Return the current valuation of `root`, valuing it first if no step has. Return None if it has no price."""
        if root not in self.valuations:
            self._value_new_listing(root)
        return self.valuations.get(root)

    def _value_new_listing(self, root: str) -> None:
        self._publish_valuation(root, self._core.advance_time(), is_jump=False)
        self._quoter.process_first_page()

    def update_series(self, symbol: str) -> None:
        """Quote the listed series `symbol` now if it is stale or has never been quoted."""
        root, quoter = get_root(symbol), self._quoter
        if root not in self.valuations or self.valuations[root].compute_value(symbol) is None:
            self._value_new_listing(root)
        book = self._core.exchange.state.books.get(symbol)
        if symbol in quoter.stale_symbols or book is None or book.get_market() == (None, None, None, None):
            quoter.requote_series([symbol])

    def _prepare_series_for_order(self, core: Core, order: NewOrder) -> None:
        """Make sure that the client's `order` to the exchange of `core` meets current quotes. On an open exchange, or
        in an instrument with no options, the first valid order in a symbol whose root has no set price meets the house
        at its own price."""
        state, symbol, side = core.exchange.state, order.symbol or "", order.side
        if symbol in self._ordered_symbols and symbol not in self._quoter.stale_symbols:
            return
        if order.reject_reason or side is None:
            return
        if not state.is_listed(symbol) and state.can_list_on_demand(symbol):
            if check_book_size(state.build_book(symbol), order.size):
                return
            with suppress(InvalidCommandError):
                core.submit_command(ListSeries(order.time, symbol))
        if not state.is_listed(symbol) or (book := state.get_book(symbol)) is None:
            return
        has_default_price = state.setup.open or book.root not in state.series_by_root
        is_price_known = not has_default_price or self.model.get_underlying(book.root).has_set_price
        if is_price_known or symbol in self._ordered_symbols or self._quoter.has_external_away_quote(symbol):
            self._ordered_symbols[symbol] = None
            self.update_series(symbol)
        elif (
            order.routing != "post"
            and book.expiry >= state.today
            and book.phase.state in ("open", "preopen")
            and has_valid_terms(state, book, order)
            and (order.limit is None or book.ticks.is_valid_price(order.limit))
        ):
            self._ordered_symbols[symbol] = None
            self.update_series(symbol)
            linked_books = state.linked_books.get(symbol, ())
            books = (book, *(linked_book for _, linked_book in linked_books))
            if all(resting.member == HOUSE.name for other in books for resting in other.list_orders()):
                for other_core in core.runtime.cores if linked_books else ():  # their quotes may be better
                    if other_core is not core:
                        other_core.submit_command(CancelQuotes(order.time, HOUSE_BULK_PORT.name, [symbol]))
                valuation = self.valuations[book.root]
                value = min(int(valuation.compute_value(symbol) or 0), MAX_PRICE // 2)
                value_or_price = valuation.price if book.instrument else value
                self._first_orders.submit_contra_quote(core, book, order, side, max(value_or_price, book.ticks.low))

    async def wait_until_idle(self) -> None:
        """Wait until the series that are stale now have been requoted. On a frozen clock, where no more can become due,
        also wait for the due sweeps."""
        core, quoter, trader = self._core, self._quoter, self.informed_trader
        paged_count = quoter.paged_count + len(quoter.stale_symbols)
        while not core.failure.done() and (
            (quoter.stale_symbols and quoter.paged_count < paged_count)
            or (trader and trader.pending_page_count and core.clock.frozen_at is not None)
        ):
            await asyncio.sleep(_POLL_SECONDS)

    async def advance_clock(self, target_time: int) -> None:
        """Advance the exchange clock to `target_time`, stopping at each scripted event, replayed row and sweep, so that
        each happens at its own time. A reset ends the advance.

        It also stops at the first _MAX_ADVANCE_STEPS steps of the random walk, unless the advance is longer than those
        and no client has an order."""
        core, reset_count = self._core, self._core.reset_count
        last_step_time = core.clock.now() + _MAX_ADVANCE_STEPS * STEP_INTERVAL
        has_client_orders = any(account.orders or account.quotes for account in self._iter_client_accounts())
        if target_time > last_step_time and not has_client_orders:
            last_step_time = 0
        # A step at this time leaves the informed trader the time to act on the skipped steps.
        final_step_time = target_time - self.informed_trader.latency if self.informed_trader else target_time
        for _ in range(_MAX_ADVANCE_STOPS):
            await self.wait_until_idle()
            if core.reset_count != reset_count:
                return
            now, step_time = core.clock.now(), self.next_due_time or target_time
            if last_step_time < step_time < final_step_time:
                step_time = final_step_time
            due_times = [source.next_due_time for source in core.runtime.sources if source is not self]
            if (stop_time := min([step_time, *filter(None, due_times)])) >= target_time:
                break
            core.runtime.set_clock(max(stop_time, now), core.clock.frozen_at is not None)
        core.runtime.set_clock(max(target_time, core.clock.now()), core.clock.frozen_at is not None)
        await self.wait_until_idle()
