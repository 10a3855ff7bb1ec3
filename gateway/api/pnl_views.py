"""The API's views of the ledger. An amount is a decimal string, in the currency of its series."""

from collections.abc import Iterable
from heapq import nlargest
from operator import attrgetter
from statistics import median
from typing import Literal, TypedDict

from engine.events import Accepted, Liquidity, Replaced
from engine.prices import BUY, format_price
from engine.quantities import to_json_quantity
from engine.trading_day.calendar import MILLISECOND
from fixspec.codec import from_wire
from gateway.api.app_state import AppState, format_iso_time
from gateway.api.common import format_optional_price
from gateway.api.views import JsonQuantity
from gateway.core.accounting.marks import get_nbbo
from gateway.core.accounting.records import HORIZON_SECONDS, ZERO, Party, Trade
from gateway.core.accounting.requotes import Requote
from gateway.core.accounting.valuation import (
    PositionValue,
    build_current_account,
    format_amount,
    list_worst_fills,
    round_amount,
)

_MAX_WORST_FILLS = 10
_MAX_LISTED_POSITIONS = 25
_MAX_LISTED_REQUOTES = 200
_MAX_SEARCHED_EVENTS = 1000  # of one order


class Amounts(TypedDict):
    currency: str
    realized_pnl: str
    unrealized_pnl: str
    total_pnl: str  # before fees
    fees: str  # a rebate is negative
    net_pnl: str


class PositionView(Amounts):
    efid: str
    series: str
    position: JsonQuantity  # negative if short
    bought: JsonQuantity
    sold: JsonQuantity
    average_price: str | None  # null if the position is 0
    mark_price: str


class PnlSummary(Amounts):
    efid: str
    fill_count: int


class PnlPoint(TypedDict):
    time: str
    pnl: str


class MarkoutView(TypedDict):
    seconds: int
    fill_count: int  # the fills that have a mark at this horizon
    amount: str


class FillView(TypedDict):
    trade_id: int
    time: str
    series: str
    side: Literal["buy", "sell"]
    size: JsonQuantity
    price: str
    order_id: int
    quote: bool
    liquidity: Liquidity
    nbbo_bid: str | None
    nbbo_offer: str | None
    horizon_seconds: int  # of the next two
    mark_price: str
    markout: str
    age_ms: float | None  # since the quote or order was last updated


class RequoteView(TypedDict):
    time: str  # of the move
    root: str
    latency_ms: float | None  # null while the EFID has not responded


class RequoteLatency(TypedDict):
    count: int
    unanswered_count: int
    median_ms: float | None
    max_ms: float | None  # an unanswered move counts with its age
    moves: list[RequoteView]


class PnlView(PnlSummary):
    min_pnl: str
    max_drawdown: str
    history: list[PnlPoint]
    markouts: list[MarkoutView]
    worst_fills: list[FillView]
    requote_latency: RequoteLatency
    position_count: int
    positions: list[PositionView]  # the largest gains and losses, worst first


def _build_amounts(app_state: AppState, currency: str, values: Iterable[PositionValue]) -> Amounts:
    realized_pnl = total_pnl = fees = ZERO
    for value in values:
        realized_pnl, total_pnl = realized_pnl + value.realized_pnl, total_pnl + value.total_pnl
        for exchange_name, volumes in (("", value.position.volumes), *value.position.linked_volumes.items()):
            core = app_state.core.runtime.get_core(exchange_name)
            fees += core.config.fee_table.compute_fees(core.exchange.state, value.series, volumes)
    return {
        "currency": currency,
        "realized_pnl": format_amount(realized_pnl),
        "unrealized_pnl": format_amount(round_amount(total_pnl) - round_amount(realized_pnl)),
        "total_pnl": format_amount(total_pnl),
        "fees": format_amount(fees),
        "net_pnl": format_amount(total_pnl - fees),
    }


def build_position_view(app_state: AppState, value: PositionValue) -> PositionView:
    position = value.position
    return {
        "efid": value.efid,
        "series": value.series,
        "position": to_json_quantity(position.quantity),
        "bought": to_json_quantity(position.bought),
        "sold": to_json_quantity(position.sold),
        "average_price": format_optional_price(value.average_price),
        "mark_price": format_amount(value.mark),
        **_build_amounts(app_state, value.currency, [value]),
    }


def build_pnl_summary(app_state: AppState, efid: str, currency: str, values: list[PositionValue]) -> PnlSummary:
    """Return the totals of `values`, which are the positions of `efid` in `currency`."""
    account = app_state.core.ledger.tables.accounts.get((efid, currency))
    return {
        "efid": efid,
        "fill_count": account.fill_count if account else 0,
        **_build_amounts(app_state, currency, values),
    }


def _to_milliseconds(nanoseconds: float) -> float:
    return round(nanoseconds / MILLISECOND, 3)


def find_age_ms(app_state: AppState, trade: Trade, party: Party) -> float | None:
    """Return the time from the last update of the quote or order of `party` to `trade`, or None if it is unknown."""
    update_time = party.quoted_at
    if not party.is_quote:
        events = app_state.core.history.get_order_history(party.order_id, _MAX_SEARCHED_EVENTS, party.fill_event_id)
        update_time = next((event.time for event in reversed(events) if isinstance(event, Accepted | Replaced)), None)
    return None if update_time is None else _to_milliseconds(trade.time - update_time)


def _build_fill_view(app_state: AppState, trade: Trade, party: Party) -> FillView:
    (bid, offer), (seconds, mark) = get_nbbo(trade.market), trade.get_latest_mark() or (0, ZERO)
    return {
        "trade_id": trade.id,
        "time": format_iso_time(trade.time),
        "series": from_wire(trade.series),
        "side": "buy" if party.side == BUY else "sell",
        "size": to_json_quantity(trade.size),
        "price": format_price(trade.price),
        "order_id": party.order_id,
        "quote": party.is_quote,
        "liquidity": party.fee_basis[2],
        "nbbo_bid": format_optional_price(bid),
        "nbbo_offer": format_optional_price(offer),
        "horizon_seconds": seconds,
        "mark_price": format_amount(mark),
        "markout": format_amount(party.side * trade.latest_markout),
        "age_ms": find_age_ms(app_state, trade, party),
    }


def _build_requote_latency(requotes: list[Requote], now: int) -> RequoteLatency:
    latencies = [requote.latency for requote in requotes if requote.latency is not None]
    ages = [now - requote.move_time for requote in requotes if requote.latency is None]
    return {
        "count": len(latencies),
        "unanswered_count": len(ages),
        "median_ms": _to_milliseconds(median(latencies)) if latencies else None,
        "max_ms": _to_milliseconds(max(latencies + ages)) if requotes else None,
        "moves": [
            {
                "time": format_iso_time(time),
                "root": root,
                "latency_ms": None if latency is None else _to_milliseconds(latency),
            }
            for root, time, latency in requotes[-_MAX_LISTED_REQUOTES:]
        ],
    }


def build_pnl_view(app_state: AppState, efid: str, currency: str, values: list[PositionValue]) -> PnlView:
    """Return the analysis of `efid` in `currency`, in which `values` are its positions."""
    core = app_state.core
    tables, now = core.ledger.tables, max(core.clock.now(), core.exchange.state.now)
    account = build_current_account(tables, efid, currency, sum((value.total_pnl for value in values), ZERO), now)
    largest_values = nlargest(_MAX_LISTED_POSITIONS, values, key=lambda value: abs(value.total_pnl))
    return {
        **build_pnl_summary(app_state, efid, currency, values),
        "min_pnl": format_amount(account.min_pnl),
        "max_drawdown": format_amount(account.max_drawdown),
        "history": [{"time": format_iso_time(time), "pnl": format_amount(pnl)} for time, pnl in account.curve],
        "markouts": [
            {"seconds": seconds, "fill_count": total.fill_count, "amount": format_amount(total.amount)}
            for seconds, total in zip(HORIZON_SECONDS, account.markouts, strict=True)
        ],
        "worst_fills": [
            _build_fill_view(app_state, *fill) for fill in list_worst_fills(tables, efid, currency, _MAX_WORST_FILLS)
        ],
        "requote_latency": _build_requote_latency(core.runtime.requotes.list_requotes(efid), now),
        "position_count": len(values),
        "positions": [
            build_position_view(app_state, value) for value in sorted(largest_values, key=attrgetter("total_pnl"))
        ],
    }
