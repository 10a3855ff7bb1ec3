"""Routes for series and other instruments, their books, their away markets and their trading states."""

from collections import defaultdict
from itertools import islice
from typing import Annotated, Literal, TypedDict

from fastapi import Path, Query
from pydantic import Field

from engine import prices
from engine.book import Book, BookSide
from engine.commands import ListSeries, SetAway, SetState
from engine.events import SeriesState
from engine.instruments import InstrumentType
from engine.order import MAX_SIZE
from engine.prices import Increments, format_price
from engine.quantities import to_json_quantity
from engine.series import get_expiry, get_root, get_strike, is_call
from engine.trading_day.listings import is_class_listed
from gateway.api.app_state import AppState
from gateway.api.common import (
    ApiError,
    Body,
    ExchangeDependency,
    ExchangeName,
    PageSize,
    Price,
    commit_changes,
    create_router,
    parse_optional_price,
    submit_and_commit_command,
    submit_command,
)
from gateway.api.views import JsonQuantity, MarketView, OrderView, build_market_view, build_order_view
from gateway.configuration.csv_files.away_quotes import DEFAULT_AWAY_SIZE
from gateway.fix.dialects.cboe_ids import find_series_symbol

router = create_router("series")
Symbol = Annotated[
    str,
    Path(
        description="An unpadded OSI symbol, or an instrument's symbol with `/` as `%2F`",
        examples=["XYZ351221C00050000"],
    ),
]
AwaySize = Annotated[int | None, Field(ge=0, le=MAX_SIZE, strict=True)]


class ClassView(TypedDict):
    root: str
    increments: Increments
    dpm: str | None
    expirations: list[str]


class SeriesView(MarketView):
    series: str
    cboe_symbol: str | None  # null unless a port uses the cboe dialect
    type: Literal["option"] | InstrumentType
    root: str
    expiry: str | None  # this field and the next two are null unless it is an option
    strike: str | None
    call: bool | None
    tick_size: str | None  # null for an option, whose class has the increments
    lot_size: JsonQuantity
    state: SeriesState
    expired: bool  # then it takes no orders, whatever its state
    away_bid_size: int
    away_offer_size: int
    away_held: bool  # pinned by the tester, so `--market` does not update it


class SeriesPage(TypedDict):
    items: list[SeriesView]
    next: str | None


class BookView(SeriesView):
    bids: list[OrderView]
    offers: list[OrderView]
    waiting: list[OrderView]


class AwayQuoteRequest(Body):
    bid: Price | None = None
    bid_size: AwaySize = None
    offer: Price | None = None
    offer_size: AwaySize = None


class NewState(Body):
    state: SeriesState


class NewSeries(Body):
    series: Annotated[str, Field(max_length=32, examples=["XYZ351221C00060000"])]


def _build_series_view(app_state: AppState, symbol: str) -> SeriesView:
    state = app_state.core.exchange.state
    if not state.is_listed(symbol):
        raise ApiError(404, "series", f"series {symbol[:40]} is not listed")
    book, instrument = state.books.get(symbol), state.instruments.get(symbol)
    return {
        "series": symbol,
        "cboe_symbol": None if instrument else find_series_symbol(app_state.core, symbol),
        "type": instrument.type if instrument else "option",
        "root": get_root(symbol),
        "expiry": None if instrument else get_expiry(symbol).isoformat(),
        "strike": None if instrument else format_price(get_strike(symbol)),
        "call": None if instrument else is_call(symbol),
        "tick_size": format_price(instrument.tick_size) if instrument else None,
        "lot_size": to_json_quantity(instrument.lot_size) if instrument else 1,
        "state": (book.phase if book else state.phase).state,
        "expired": not instrument and get_expiry(symbol) < state.day.date,
        **build_market_view(book.get_market() if book else (None, None, None, None)),
        "away_bid_size": int(book.bids.away_size) if book else 0,
        "away_offer_size": int(book.offers.away_size) if book else 0,
        "away_held": app_state.market is not None and symbol in app_state.market.pinned_symbols,
    }


def _build_series_page(app_state: AppState, symbols: list[str], page_size: int) -> SeriesPage:
    items = [_build_series_view(app_state, symbol) for symbol in symbols[:page_size]]
    return {"items": items, "next": symbols[page_size - 1] if len(symbols) > page_size else None}


def _list_side_orders(book: Book, book_side: BookSide, max_orders: int | None) -> list[OrderView]:
    orders = list(islice(book_side.iter_orders(), max_orders))
    orders += [order for order in book.list_queued_orders("opening") if order.side == book_side.side and order.price]
    orders.sort(key=lambda order: -(order.price or 0) * book_side.side)
    return [build_order_view(order) for order in orders[:max_orders]]


@router.get("/classes")
async def list_option_classes(app_state: ExchangeDependency) -> list[ClassView]:
    state, expiries_by_root = app_state.core.exchange.state, defaultdict(set)
    for root_and_expiry in {symbol[:-9] for symbol in state.listed_series}:
        expiries_by_root[root_and_expiry[:-6]].add(get_expiry(f"{root_and_expiry}C00000000").isoformat())
    return [
        {
            "root": root,
            "increments": option_class.increments,
            "dpm": option_class.dpm,
            "expirations": sorted(expiries_by_root[root]),
        }
        for root, option_class in sorted(state.classes.items())
        if is_class_listed(state, root)
    ]


@router.get("/series")
async def list_series(
    app_state: ExchangeDependency,
    root: str | None = None,
    expiry: Annotated[str | None, Query(pattern=r"^20[0-9]{2}-[0-9]{2}-[0-9]{2}$")] = None,
    after: Annotated[str, Query(description="The `next` value of the previous page")] = "",
    limit: PageSize = 100,
) -> SeriesPage:
    """Return the listed series in symbol order, optionally filtered by `root` and `expiry`.

    `limit` is the page size, and `after` is the cursor: pass the `next` value of the previous page."""
    state, expiry_code = app_state.core.exchange.state, (expiry or "")[2:].replace("-", "")
    symbols = sorted(
        symbol
        for symbol in state.listed_series
        if symbol > after and (not root or symbol[:-15] == root) and (not expiry_code or symbol[-15:-9] == expiry_code)
    )
    return _build_series_page(app_state, symbols, limit)


@router.get("/instruments")
async def list_instruments(
    app_state: ExchangeDependency,
    after: Annotated[str, Query(description="The `next` value of the previous page")] = "",
    limit: PageSize = 100,
) -> SeriesPage:
    """Return the listed stocks, futures and other instruments that are not options, in symbol order.

    `limit` is the page size, and `after` is the cursor: pass the `next` value of the previous page."""
    symbols = sorted(symbol for symbol in app_state.core.exchange.state.instruments if symbol > after)
    return _build_series_page(app_state, symbols, limit)


@router.post("/series", status_code=201)
async def add_series(app_state: ExchangeDependency, body: NewSeries, exchange: ExchangeName = None) -> SeriesView:
    """Add the series in `body` to the listings, and return the series.

    Its option class must be configured, unless the exchange has the `open` setting. A new series is listed on every
    exchange, and so is a delisted one unless `exchange` is given."""
    symbol = body.series.replace(" ", "")
    submit_command(app_state, command := ListSeries(app_state.core.advance_time(), symbol))
    for core in () if exchange else app_state.core.runtime.cores:
        if symbol in core.exchange.state.listings.delisted:
            submit_command(app_state.select_core(core), command)
    commit_changes(app_state)
    return _build_series_view(app_state, symbol)


@router.get("/series/{series:path}/book")
async def get_book(
    app_state: ExchangeDependency,
    series: Symbol,
    limit: Annotated[int | None, Query(ge=1, le=10**7, description="Maximum rows per side")] = None,
) -> BookView:
    """Return the book of `series`, best ranked price first, including limit orders queued for the opening.

    `limit` is the maximum number of rows per side. In the response, `waiting` lists the orders outside the book: stop
    orders, at-the-close orders, orders in an auction, and market orders before the opening."""
    state = app_state.core.exchange.state
    view, book = _build_series_view(app_state, series), state.books.get(series)
    if book is None:
        return {**view, "bids": [], "offers": [], "waiting": []}
    waiting = (order for order in book.queued_orders.values() if order.location != "opening" or not order.price)
    return {
        **view,
        "bids": _list_side_orders(book, book.bids, limit),
        "offers": _list_side_orders(book, book.offers, limit),
        "waiting": [build_order_view(order) for order in islice(waiting, limit)],
    }


def _parse_away_side(price: str | None, size: int | None) -> tuple[prices.Price | None, int]:
    return (None, 0) if price is None or size == 0 else (parse_optional_price(price), size or DEFAULT_AWAY_SIZE)


@router.put("/series/{series:path}/away")
async def set_away_market(app_state: ExchangeDependency, series: Symbol, body: AwayQuoteRequest) -> SeriesView:
    """Set the best bid and offer outside this server for `series` from `body`, and return the series. Linked
    exchanges share this quote.

    A side with no price or size 0 is absent. The default size is 10."""
    bid, offer = _parse_away_side(body.bid, body.bid_size), _parse_away_side(body.offer, body.offer_size)
    submit_command(app_state, SetAway(app_state.core.advance_time(), series, *bid, *offer))
    if app_state.market:
        app_state.market.set_away_quote_pinned(series, True)
    commit_changes(app_state)
    return _build_series_view(app_state, series)


@router.delete("/series/{series:path}/away")
async def unpin_away_quote(app_state: ExchangeDependency, series: Symbol) -> SeriesView:
    """Unpin the away quote of `series`, so that `--market` updates it again. Without `--market`, remove the away quote.
    Return the series."""
    _build_series_view(app_state, series)
    if app_state.market:
        app_state.market.set_away_quote_pinned(series, False)
    else:
        submit_command(app_state, SetAway(app_state.core.advance_time(), series))
    commit_changes(app_state)
    return _build_series_view(app_state, series)


@router.put("/series/{series:path}/state")
async def set_trading_state(app_state: ExchangeDependency, series: Symbol, body: NewState) -> SeriesView:
    """Set the trading state of `series` to `state` in `body`, which halts, opens or closes it. Return the series."""
    submit_and_commit_command(app_state, SetState(app_state.core.advance_time(), body.state, series))
    return _build_series_view(app_state, series)


# A symbol may contain `/`, so this route must follow those that have more segments.
@router.get("/series/{series:path}")
async def get_series(app_state: ExchangeDependency, series: Symbol) -> SeriesView:
    return _build_series_view(app_state, series)


@router.put("/state")
async def set_all_trading_states(app_state: ExchangeDependency, body: NewState) -> NewState:
    """Set the trading state of every series to `state` in `body`, which halts, opens or closes it. Return `body`."""
    submit_and_commit_command(app_state, SetState(app_state.core.advance_time(), body.state))
    return body
