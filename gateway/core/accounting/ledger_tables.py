"""The ledger's tables in the journal. Changed records stay in memory until `save_changes`."""

from collections.abc import Callable, Iterator
from typing import Final

from engine.events import Market
from engine.prices import BUY, SELL
from gateway.core.accounting.records import Account, Progress, SeriesRecord, Trade
from gateway.journal.reading import make_decoder
from gateway.journal.writer import Journal, encode

PAGE_SIZE: Final = 250  # trades
decode_markets: Callable[[bytes], dict[str, Market]] = make_decoder(dict[str, Market])
_decode_trade: Callable[[bytes], Trade] = make_decoder(Trade)


def _build_trade_row(trade: Trade) -> tuple[object, ...]:
    efids = {party.side: party.efid for party in trade.parties}
    markout = float(trade.latest_markout)  # only for sorting
    return (
        trade.id,
        trade.position_series,
        efids.get(BUY),
        efids.get(SELL),
        markout,
        trade.next_markout_time,
        encode(trade),
    )


class LedgerTables:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.progress = dict(self._iter_records("progress", Progress)).get("", Progress())
        self.series_records = dict(self._iter_records("series", SeriesRecord))
        self.accounts = {
            (account.efid, account.currency): account for _, account in self._iter_records("account", Account)
        }
        self.changed_trades: dict[int, Trade] = {}
        self.changed_series: set[str] = set()
        self.changed_accounts: set[tuple[str, str]] = set()
        self._saved_progress = encode(self.progress)

    def _iter_records[T](self, kind: str, record_type: type[T]) -> Iterator[tuple[str, T]]:
        decode_record = make_decoder(record_type)
        for name, blob in self._journal.execute("SELECT name, record FROM ledger WHERE kind = ?", kind):
            yield name, decode_record(blob)

    def save_changes(self) -> None:
        """Write the changed records in the journal's open transaction."""
        rows = [("series", symbol, encode(self.series_records[symbol])) for symbol in self.changed_series]
        rows += [("account", " ".join(key), encode(self.accounts[key])) for key in self.changed_accounts]
        if (progress := encode(self.progress)) != self._saved_progress:
            rows.append(("progress", "", progress))
        if rows:
            self._journal.execute_many("INSERT OR REPLACE INTO ledger VALUES (?, ?, ?)", rows)
        if self.changed_trades:
            trade_rows = map(_build_trade_row, self.changed_trades.values())
            self._journal.execute_many("INSERT OR REPLACE INTO trades VALUES (?, ?, ?, ?, ?, ?, ?)", trade_rows)
        self.changed_trades, self.changed_series, self.changed_accounts = {}, set(), set()
        self._saved_progress = progress

    def iter_trades(self, condition: str, *values: object) -> Iterator[Trade]:
        """Yield the saved trades that the SQL `condition` selects with the parameters `values`."""
        for series, blob in self._journal.execute(f"SELECT series, trade FROM trades WHERE {condition}", *values):
            trade = _decode_trade(blob)
            if series != trade.position_series:
                trade.adjusted_series = series
            yield trade

    def move_positions(self, symbol: str, new_symbol: str) -> None:
        """Move the positions in `symbol` to `new_symbol`, which has none. The saved trades keep their own symbol."""
        self.series_records[new_symbol] = self.series_records.pop(symbol)
        self.changed_series.add(new_symbol)
        self._journal.execute("DELETE FROM ledger WHERE kind = 'series' AND name = ?", symbol)
        self._journal.execute("UPDATE trades SET series = ? WHERE series = ?", new_symbol, symbol)

    def list_trades(self, after_trade_id: int, series: str | None = None) -> list[Trade]:
        """Return a page of the saved trades after `after_trade_id`, in `series` if it is given."""
        condition, values = ("series = ? AND ", [series]) if series else ("", [])
        return list(self.iter_trades(f"{condition}id > ? ORDER BY id LIMIT {PAGE_SIZE}", *values, after_trade_id))

    def iter_trade_pages(self) -> Iterator[list[Trade]]:
        """Yield the trades that are saved now, oldest first. The journal may change between pages."""
        trade_id, last_trade_id = 0, self.progress.trade_id
        while trades := [trade for trade in self.list_trades(trade_id) if trade.id <= last_trade_id]:
            trade_id = trades[-1].id
            yield trades

    def find_trade(self, trade_id: int) -> Trade | None:
        return self.changed_trades.get(trade_id) or next(self.iter_trades("id = ?", trade_id), None)
