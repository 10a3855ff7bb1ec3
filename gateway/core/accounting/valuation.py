"""Values an up-to-date ledger at the current markets."""

from collections.abc import Container
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from engine.prices import BUY, SELL, Price, compute_average_price, format_price
from engine.series import get_multiplier
from engine.state import State
from gateway.core.accounting.ledger_tables import LedgerTables
from gateway.core.accounting.marks import get_firm_market
from gateway.core.accounting.records import Account, Party, Position, Trade


def round_amount(amount: Decimal) -> Decimal:
    """Return `amount`, which is in price units, rounded to the precision of a price."""
    return Decimal(compute_average_price(amount, 1))


def format_amount(amount: Decimal) -> str:
    return format_price(round_amount(amount))


class PositionValue(NamedTuple):
    efid: str
    series: str
    currency: str
    position: Position
    mark: Decimal

    @property
    def average_price(self) -> Price | None:
        lot = self.position.lot
        return compute_average_price(lot.cost, lot.quantity) if lot.quantity else None

    @property
    def realized_pnl(self) -> Decimal:
        return self.position.cash + self.position.lot.cost * get_multiplier(self.series)

    @property
    def total_pnl(self) -> Decimal:
        return self.position.cash + self.position.quantity * self.mark * get_multiplier(self.series)


def list_position_values(tables: LedgerTables, state: State, efids: Container[str] | None) -> list[PositionValue]:
    """Return the positions of `efids`, or of every EFID, by EFID and series. One whose trades were all busted is
    omitted."""
    values = []
    for symbol, record in tables.series_records.items():
        for efid, position in record.positions.items():
            if (efids is None or efid in efids) and (position.bought or position.sold):
                book = state.books.get(symbol)
                mark = record.compute_mark(get_firm_market(book) if book else record.market)
                values.append(PositionValue(efid, symbol, record.currency, position, mark))
    return sorted(values, key=lambda value: value[:2])


def build_current_account(tables: LedgerTables, efid: str, currency: str, pnl: Decimal, now: int) -> Account:
    """Return a copy of the account of `efid` in `currency`, with its curve extended to `pnl` at the time `now`."""
    account = tables.accounts.get((efid, currency)) or Account(efid, currency)
    account = replace(account, pnl=pnl, curve=[*account.curve])
    if account.curve:
        account.record_pnl(now)
        if account.curve[-1][0] < now:
            account.curve.append((now, pnl))
    return account


def list_worst_fills(tables: LedgerTables, efid: str, currency: str, max_count: int) -> list[tuple[Trade, Party]]:
    """Return up to `max_count` fills of `efid` in `currency` whose latest markout is a loss, greatest loss first."""
    fills = []
    for side, condition in (
        (BUY, "buy_efid = ? AND markout < 0 ORDER BY markout"),
        (SELL, "sell_efid = ? AND markout > 0 ORDER BY markout DESC"),
    ):
        side_fills: list[tuple[Trade, Party]] = []
        for trade in tables.iter_trades(condition, efid):
            if len(side_fills) == max_count:
                break
            if tables.series_records[trade.position_series].currency == currency:
                side_fills += [(trade, party) for party in trade.parties if party.side == side]
        fills += side_fills
    return sorted(fills, key=lambda fill: (fill[1].side * fill[0].latest_markout, fill[0].id))[:max_count]
