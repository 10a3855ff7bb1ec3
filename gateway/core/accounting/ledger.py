"""Derives trades, positions and P&L from the history's fills and the sampled markets, one page at a time.

It runs only for a query, or before the trimmer deletes fills. Each page is saved with the position in the history that
it reached, so a kill loses or repeats nothing."""

import re
from collections.abc import Callable, Iterator
from copy import copy
from decimal import Decimal
from functools import cached_property, lru_cache
from heapq import merge
from operator import attrgetter
from typing import Final, NamedTuple

from engine.events import Amended, Filled, Market
from engine.prices import BUY
from engine.series import get_multiplier
from engine.state import State
from engine.venue import HOUSE
from gateway.core.accounting.ledger_tables import PAGE_SIZE, LedgerTables, decode_markets
from gateway.core.accounting.marks import get_market_before_trade
from gateway.core.accounting.records import ZERO, Account, Party, Position, Replay, SeriesRecord, Trade
from gateway.core.accounting.sampler import MarketSampler, get_traded_symbol
from gateway.journal.history import MAX_ID, History

DEFAULT_CURRENCY: Final = "USD"
_EVENTS_PER_PAGE = 600
_MARKETS_PER_PAGE = 2000
_SAMPLES_PER_DELETE = 2000
_PAIR_PATTERN = re.compile(r"[A-Z0-9]+/([A-Z]{3,5})")
_CURRENCY_PAIR_PATTERN = re.compile(r"[A-Z0-9]+?[-_.:]?(USD[TC]|[A-Z]{3})")


class _Sample(NamedTuple):
    time: int
    encoded_markets: bytes


def get_currency(state: State, symbol: str) -> str:
    """Return the currency of the prices of `symbol`: the second of a currency pair, or else DEFAULT_CURRENCY."""
    instrument = state.find_instrument(symbol)
    is_currency_pair = instrument is not None and instrument.type in ("fx", "crypto")
    match = _PAIR_PATTERN.fullmatch(symbol) or (is_currency_pair and _CURRENCY_PAIR_PATTERN.fullmatch(symbol))
    return match[1] if match else DEFAULT_CURRENCY


def _build_party(fill: Filled) -> Party:
    order = fill.order
    return Party(
        fill.leg_order.side,
        order.efid,
        order.port,
        order.id,
        order.client_id,
        order.echoed_fields,
        (order.capacity, fill.contra_capacity, fill.liquidity),
        fill.id,
        order.symbol if order.spread else None,
        order.quote_id is not None,
        order.quoted_at,
        fill.leg_order.short_sale,
        exchange=order.exchange,
    )


def list_client_parties(trade: Trade) -> list[Party]:
    return [party for party in trade.parties if party.efid not in HOUSE.efids]


class Ledger:
    def __init__(self, history: History, state: State, sampler: MarketSampler) -> None:
        self._history, self._journal, self._state, self._sampler = history, history.journal, state, sampler
        self._load_markets: Callable[[int], dict[str, Market]] = lru_cache(maxsize=8)(self._read_markets)

    @cached_property
    def tables(self) -> LedgerTables:
        return LedgerTables(self._journal)

    def process_page(self) -> bool:
        """Do one page of work, and return True if more remains. After False, `tables` is up to date."""
        try:
            has_more = self._apply_history() or self._add_due_marks() or self._replay_costs() or self._delete_samples()
            self.tables.save_changes()
        except Exception:
            self.__dict__.pop("tables", None)  # discard the partial page
            raise
        return has_more

    def _apply_history(self) -> bool:
        """Apply a page of fills and the samples between them, in time order. Return True if more remain."""
        progress = self.tables.progress
        fills, last_event_id, end_time = self._history.read_fill_page(progress.event_id, _EVENTS_PER_PAGE)
        fills_by_trade: dict[int, list[Filled]] = {}
        for fill in fills:
            if type(fill) is Filled:
                fills_by_trade.setdefault(fill.trade, []).append(fill)
        sql = "SELECT time, marks FROM samples WHERE time > ? AND time <= ? AND marks IS NOT NULL ORDER BY time"
        samples = map(_Sample._make, self._journal.execute(sql, progress.sample_time, end_time or MAX_ID))
        market_count = 0
        items: Iterator[_Sample | Filled] = merge(samples, fills, key=attrgetter("time"))
        for item in items:
            if isinstance(item, _Sample):
                if market_count > _MARKETS_PER_PAGE:
                    return True
                market_count += self._apply_sample(item)
                progress.sample_time = item.time
                continue
            if isinstance(item, Amended):
                self._amend_trade(item)
            else:
                trade_fills = fills_by_trade[item.trade]
                if len(trade_fills) == 1:  # the other side may be on another page
                    trade_fills = self._history.list_original_fills(item.trade)
                if item.id == trade_fills[0].id:
                    self._add_trade(trade_fills)
            progress.event_id = item.id
        progress.event_id = last_event_id
        return end_time is not None

    def _apply_sample(self, sample: _Sample) -> int:
        """Mark the positions to the markets of `sample`, and return the amount of work. Only then are all of an
        account's marks of one time, so only then does its curve get a point."""
        tables, markets = self.tables, decode_markets(sample.encoded_markets)
        for symbol, market in markets.items():
            if record := tables.series_records.get(symbol):
                record.set_market(market, tables.progress.trade_id)
                self._update_mark(symbol, record)
        for key, account in tables.accounts.items():
            if account.pnl != account.curve[-1][1]:
                account.record_pnl(sample.time)
                tables.changed_accounts.add(key)
        return len(markets) + len(tables.accounts) + 1

    def _get_account(self, efid: str, currency: str) -> Account:
        """Return the account of `efid` in `currency`, and mark it as changed."""
        self.tables.changed_accounts.add(key := (efid, currency))
        return self.tables.accounts[key]

    def _update_mark(self, symbol: str, record: SeriesRecord) -> None:
        """Value the positions in `record` at its current mark."""
        self.tables.changed_series.add(symbol)
        if (mark := record.compute_mark(record.market)) != record.mark:
            change, record.mark = (mark - record.mark) * get_multiplier(symbol), mark
            for efid, position in record.positions.items():
                self._get_account(efid, record.currency).pnl += position.quantity * change

    def _add_trade(self, fills: list[Filled]) -> None:
        tables, fill = self.tables, fills[0]
        symbol, market = get_traded_symbol(fill), get_market_before_trade(fill)
        trade = Trade(fill.trade, fill.time, symbol, fill.size, fill.price, market, [*map(_build_party, fills)], [])
        trade.add_mark(market)
        self._add_marks(trade)
        if (record := tables.series_records.get(symbol)) is None:
            record = tables.series_records[symbol] = SeriesRecord(get_currency(self._state, symbol))
        record.last_trade, tables.progress.trade_id = (trade.id, Decimal(trade.price)), trade.id
        for efid in {party.efid for party in list_client_parties(trade)}:
            if efid not in record.positions:
                record.positions[efid] = Position()
                account = Account(efid, record.currency, curve=[(trade.time, ZERO)])
                tables.accounts.setdefault((efid, record.currency), account)
                self._sampler.add_marked_symbol(symbol)  # a journal before format 6 has no marked series
            record.positions[efid].lot.add_trade(trade.get_net_quantity(efid), trade.price)
        self._post_trade(trade, 1)
        self._update_mark(symbol, record)

    def _post_trade(self, trade: Trade, sign: int) -> None:
        """Add `trade` to the totals that do not depend on the order of trades, or subtract it if `sign` is -1."""
        self.tables.changed_trades[trade.id] = trade
        if not trade.size:
            return
        record, size = self.tables.series_records[trade.position_series], sign * trade.size
        for party in list_client_parties(trade):
            position, account = record.positions[party.efid], self._get_account(party.efid, record.currency)
            if party.side == BUY:
                position.bought += size
            else:
                position.sold += size
            volumes = position.linked_volumes.setdefault(party.exchange, {}) if party.exchange else position.volumes
            volumes[party.fee_basis] = volumes.get(party.fee_basis, 0) + size
            unit_count = party.side * size * get_multiplier(trade.series)
            position.cash -= unit_count * trade.price
            account.pnl += unit_count * (record.mark - trade.price)
            account.fill_count += sign
            for total, mark in zip(account.markouts, trade.marks, strict=False):
                if mark is not None:
                    total.fill_count += sign
                    total.amount += unit_count * (mark - trade.price)

    def _amend_trade(self, amendment: Amended) -> None:
        """Apply the bust or correction `amendment`, as if the trade had always had its new terms."""
        tables = self.tables
        if (trade := tables.find_trade(amendment.trade)) is None:
            return  # a release before format 6 kept no history of the fill
        symbol = trade.position_series
        record = tables.series_records[symbol]
        self._post_trade(trade, -1)
        trade.size, trade.price, trade.is_amended = amendment.size, amendment.price, True
        self._post_trade(trade, 1)
        for party in trade.parties:
            if party.order_id == amendment.order.id:
                party.amendment_event_id = amendment.id
        for party in list_client_parties(trade):
            tables.progress.replays[symbol, party.efid] = Replay(copy(record.positions[party.efid].settled_lot))
        if trade.id == record.last_trade[0]:
            record.last_trade = self._find_last_trade(symbol, record)
        self._update_mark(symbol, record)

    def _find_last_trade(self, symbol: str, record: SeriesRecord) -> tuple[int, Decimal]:
        """Return the id and price of the last trade in `symbol` that is not busted."""
        changed_trades = self.tables.changed_trades
        unsaved_trades = sorted(
            (trade for trade in changed_trades.values() if trade.position_series == symbol), key=attrgetter("id")
        )
        saved_trades = (
            trade
            for trade in self.tables.iter_trades("series = ? ORDER BY id DESC", symbol)
            if trade.id not in changed_trades
        )
        trades = merge(reversed(unsaved_trades), saved_trades, key=attrgetter("id"), reverse=True)
        return next(((trade.id, Decimal(trade.price)) for trade in trades if trade.size), record.last_settled_trade)

    def _read_markets(self, sample_time: int) -> dict[str, Market]:
        row = self._journal.execute("SELECT markouts FROM samples WHERE time = ?", sample_time).fetchone()
        return decode_markets(row[0]) if row else {}

    def _add_marks(self, trade: Trade) -> None:
        """Add to `trade` the mark of each horizon that has passed."""
        while (due_time := trade.next_markout_time) is not None and due_time <= self._state.now:
            trade.add_mark(self._load_markets(due_time).get(trade.series))

    def _add_due_marks(self) -> bool:
        """Add the marks that have become due to a page of trades. Return True if more remain."""
        self.tables.save_changes()
        trades = list(self.tables.iter_trades(f"markout_time <= ? LIMIT {PAGE_SIZE}", self._state.now))
        for trade in trades:
            self._post_trade(trade, -1)
            self._add_marks(trade)
            self._post_trade(trade, 1)
        return len(trades) == PAGE_SIZE

    def _replay_costs(self) -> bool:
        """Replay a page of trades for a position that an amendment changed. Return True if more remain."""
        tables = self.tables
        for (symbol, efid), replay in tables.progress.replays.items():
            trades = tables.list_trades(replay.last_trade_id, symbol)
            for trade in trades:
                replay.lot.add_trade(trade.get_net_quantity(efid), trade.price)
                replay.last_trade_id = trade.id
            if len(trades) < PAGE_SIZE:
                tables.series_records[symbol].positions[efid].lot = tables.progress.replays.pop((symbol, efid)).lot
                tables.changed_series.add(symbol)
            break
        return bool(tables.progress.replays)

    def _delete_samples(self) -> bool:
        """Delete a page of samples, all of which have been used by now. Return True if more remain."""
        sql = f"DELETE FROM samples WHERE time IN (SELECT time FROM samples LIMIT {_SAMPLES_PER_DELETE})"
        return self._journal.execute(sql).rowcount == _SAMPLES_PER_DELETE

    def move_positions(self, new_symbols: dict[str, str]) -> None:
        """DAY-7: move the positions in each key of `new_symbols` to its value. The ledger must be up to date."""
        for symbol in new_symbols.keys() & self.tables.series_records.keys():
            self.tables.move_positions(symbol, new_symbols[symbol])
            self._sampler.add_marked_symbol(new_symbols[symbol])
        self.tables.save_changes()

    def settle_trades(self, symbols: set[str]) -> None:
        """Delete the oldest trades in each of `symbols` that have left the history, and so can never be amended. The
        ledger must be up to date."""
        tables = self.tables
        for symbol in symbols & tables.series_records.keys():
            record, last_trade_id = tables.series_records[symbol], 0
            for trade in tables.iter_trades(f"series = ? ORDER BY id LIMIT {4 * PAGE_SIZE}", symbol):
                if self._journal.execute("SELECT 1 FROM events WHERE trade = ?", trade.id).fetchone():
                    break
                for efid in {party.efid for party in list_client_parties(trade)}:
                    record.positions[efid].settled_lot.add_trade(trade.get_net_quantity(efid), trade.price)
                if trade.size:
                    record.last_settled_trade = trade.id, Decimal(trade.price)
                last_trade_id = trade.id
            if last_trade_id:
                self._journal.execute("DELETE FROM trades WHERE series = ? AND id <= ?", symbol, last_trade_id)
                tables.changed_series.add(symbol)
        tables.save_changes()
