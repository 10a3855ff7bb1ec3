"""Routes for positions, P&L and the export of trades."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from typing import TypedDict

from fastapi.responses import StreamingResponse

from engine.venue import HOUSE
from gateway.api import pnl_views, trade_export
from gateway.api.app_state import AppState
from gateway.api.common import ApiError, AppStateDependency, IncludeHouse, create_router
from gateway.api.pnl_views import PnlSummary, PnlView, PositionView
from gateway.core.accounting.ledger import DEFAULT_CURRENCY, list_client_parties
from gateway.core.accounting.valuation import PositionValue, list_position_values

router = create_router("accounting")
_SLEEP_SECONDS = 0.001  # between pages, for the FIX clients


class PositionList(TypedDict):
    items: list[PositionView]


async def _update_ledger(app_state: AppState, efid: str | None) -> None:
    """Bring the ledger up to date. Raise ApiError if `efid` is given and unknown, so that a misspelled EFID cannot
    satisfy an assertion."""
    core = app_state.core
    while core.update_ledger():
        await asyncio.sleep(_SLEEP_SECONDS)
    if efid in HOUSE.efids:
        raise ApiError(404, "efid", "the house has no account")
    efids = (known for other in core.runtime.cores for known in other.exchange.state.member_by_efid)
    if efid not in (None, *efids, *(key[0] for key in core.ledger.tables.accounts)):
        raise ApiError(404, "efid", f"there is no EFID {efid}")


async def _fetch_position_values(app_state: AppState, efid: str | None) -> list[PositionValue]:
    await _update_ledger(app_state, efid)
    core = app_state.core
    return list_position_values(core.ledger.tables, core.exchange.state, None if efid is None else [efid])


@router.get("/positions")
async def list_positions(
    app_state: AppStateDependency, efid: str | None = None, series: str | None = None
) -> PositionList:
    """List the positions by EFID and series, optionally filtered by `efid` and `series`. P&L is before fees, by average
    cost, and marked to the NBBO's midpoint. The default fee amounts are placeholders, not a venue's prices."""
    values, state = await _fetch_position_values(app_state, efid), app_state.core.exchange.state
    if not (series is None or series in app_state.core.ledger.tables.series_records or state.is_known_series(series)):
        raise ApiError(404, "series", f"{series} is not listed")
    return {
        "items": [pnl_views.build_position_view(app_state, value) for value in values if series in (None, value.series)]
    }


@router.get("/pnl")
async def list_pnl_summaries(app_state: AppStateDependency) -> list[PnlSummary]:
    """List the totals of each EFID that has traded, with one item for each currency."""
    values_by_account: defaultdict[tuple[str, str], list[PositionValue]] = defaultdict(list)
    for value in await _fetch_position_values(app_state, None):
        values_by_account[value.efid, value.currency].append(value)
    return [pnl_views.build_pnl_summary(app_state, *key, values) for key, values in sorted(values_by_account.items())]


@router.get("/pnl/{efid}")
async def get_pnl(app_state: AppStateDependency, efid: str, currency: str | None = None) -> PnlView:
    """Return the totals, P&L history, markouts, worst fills and requote latency of `efid`. `currency` is required if
    the EFID has traded in more than one."""
    values = await _fetch_position_values(app_state, efid)
    currencies = sorted({value.currency for value in values}) or [DEFAULT_CURRENCY]
    if currency is None and len(currencies) == 1:
        currency = currencies[0]
    if currency is None or (values and currency not in currencies):
        raise ApiError(422, "currency", f"{efid} has traded in {', '.join(currencies)}; name one of them")
    return pnl_views.build_pnl_view(
        app_state, efid, currency, [value for value in values if value.currency == currency]
    )


@router.get("/trades.csv", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}})
async def export_trades(
    app_state: AppStateDependency, efid: str | None = None, house: IncludeHouse = True
) -> StreamingResponse:
    """Return every trade as CSV in UTF-8, oldest first, or only the trades of `efid`. Text that a spreadsheet would
    evaluate or convert starts with an apostrophe."""
    await _update_ledger(app_state, efid)
    pages = app_state.core.ledger.tables.iter_trade_pages()

    async def iter_chunks() -> AsyncIterator[str]:
        yield "\N{BYTE ORDER MARK}" + trade_export.encode_rows([trade_export.COLUMNS])
        for trades in pages:
            yield trade_export.encode_rows(
                trade_export.build_trade_row(app_state, trade)
                for trade in trades
                if (house or list_client_parties(trade)) and efid in (None, *(party.efid for party in trade.parties))
            )
            await asyncio.sleep(_SLEEP_SECONDS)

    headers = {"Content-Disposition": 'attachment; filename="trades.csv"'}
    return StreamingResponse(iter_chunks(), media_type="text/csv", headers=headers)
