"""Routes for the NBBO, and for the underlyings and scripted events of the market simulator."""

from typing import TYPE_CHECKING, Annotated, NamedTuple, TypedDict

from fastapi import Path
from pydantic import AfterValidator, ConfigDict, Field

from engine.events import SeriesState
from engine.prices import BUY, SELL, Side, format_price
from engine.quantities import to_json_quantity
from fixspec.shared.market_events import MarketEventKind
from gateway.api.app_state import AppState, format_iso_time
from gateway.api.audit_log import record_control_call
from gateway.api.common import (
    ApiError,
    AppStateDependency,
    Body,
    ExchangeDependency,
    PageSize,
    commit_changes,
    create_router,
    format_optional_price,
)
from gateway.api.routes.series import Symbol
from gateway.api.views import JsonQuantity
from gateway.configuration.market import (
    MAX_PENDING_EVENTS,
    MarketEventTerms,
    Skew,
    Volatility,
    check_root,
    parse_underlying_price,
)
from gateway.configuration.schema import EXTERNAL_EXCHANGE
from gateway.core.nbbo import BestPrice, find_displayed_best

if TYPE_CHECKING:
    from gateway.market_simulator.house_market import HouseMarket

router = create_router("market")
Root = Annotated[str, Path(description="A root, or the symbol of a stock", examples=["XYZ"])]


class _Quote(NamedTuple):
    exchange: str
    state: SeriesState
    bid: BestPrice | None
    offer: BestPrice | None


class ExchangeQuoteView(TypedDict):
    exchange: str
    state: SeriesState
    bid: str | None
    bid_size: JsonQuantity
    offer: str | None
    offer_size: JsonQuantity


class NbboView(TypedDict):
    series: str
    bid: str | None
    bid_size: JsonQuantity
    bid_exchanges: list[str]
    offer: str | None
    offer_size: JsonQuantity
    offer_exchanges: list[str]


class PendingEventView(TypedDict):
    kind: MarketEventKind
    start: str
    end: str


class UnderlyingView(TypedDict):
    root: str
    price: str | None  # null if the root has neither a series nor a set price
    volatility: float
    skew: float
    halted: bool
    events: list[PendingEventView]  # that have not finished


def _validate_price_text(text: str) -> str:
    parse_underlying_price(text)
    return text


class UnderlyingRequest(Body):
    price: Annotated[str, Field(max_length=40, examples=["55.00"]), AfterValidator(_validate_price_text)] | None = None
    volatility: Annotated[Volatility | None, Field(description="Annualized, at the money: 0.3 is 30%")] = None
    skew: Annotated[Skew | None, Field(description="From -1 to 1. Below 0, lower strikes are more volatile")] = None


class NewMarketEvent(MarketEventTerms):
    model_config = ConfigDict(extra="forbid", defer_build=False)


def _list_quotes(app_state: AppState, symbol: str) -> list[_Quote]:
    """Return the displayed quote of each exchange that lists `symbol`, and then the external quote. Raise ApiError if
    none lists it."""
    cores = [core for core in app_state.core.runtime.cores if core.exchange.state.is_listed(symbol)]
    if not cores:
        raise ApiError(404, "series", f"series {symbol[:40]} is not listed")
    if app_state.market:
        app_state.market.update_series(symbol)
    quotes = []
    for core in cores:
        state = core.exchange.state
        book = state.books.get(symbol) or state.build_book(symbol)
        quotes.append(
            _Quote(core.config.name, book.phase.state, *(find_displayed_best(book, side) for side in (BUY, SELL)))
        )
    external_sides = (
        BestPrice(side.external_price, side.external_size) if side.external_price else None
        for side in (book.bids, book.offers)
    )
    return [*quotes, _Quote(EXTERNAL_EXCHANGE, "open", *external_sides)]


def _consolidate_side(sides: dict[str, BestPrice | None], side: Side) -> tuple[str | None, JsonQuantity, list[str]]:
    """Return the best price on `side` among `sides`, which are by exchange, with its total size and its exchanges."""
    price = max((best.price for best in sides.values() if best), key=lambda price: price * side, default=None)
    sizes = {name: best.size for name, best in sides.items() if best and best.price == price}
    return format_optional_price(price), to_json_quantity(sum(sizes.values())), list(sizes)


@router.get("/series/{series:path}/nbbo")
async def get_nbbo(app_state: ExchangeDependency, series: Symbol) -> NbboView:
    """Return the best of every exchange's displayed prices and the external quote in `series`, with the total size at
    each price and the exchanges that display it. AWAY is the external quote. An exchange on which the series is not
    open displays nothing."""
    quotes = _list_quotes(app_state, series)
    bid, bid_size, bid_exchanges = _consolidate_side({quote.exchange: quote.bid for quote in quotes}, BUY)
    offer, offer_size, offer_exchanges = _consolidate_side({quote.exchange: quote.offer for quote in quotes}, SELL)
    return {
        "series": series,
        "bid": bid,
        "bid_size": bid_size,
        "bid_exchanges": bid_exchanges,
        "offer": offer,
        "offer_size": offer_size,
        "offer_exchanges": offer_exchanges,
    }


@router.get("/series/{series:path}/quotes")
async def list_exchange_quotes(app_state: AppStateDependency, series: Symbol) -> list[ExchangeQuoteView]:
    """List the best displayed prices and the trading state of `series` on each exchange, and then the external quote,
    as AWAY."""
    return [
        {
            "exchange": exchange_name,
            "state": state,
            "bid": format_price(bid.price) if bid else None,
            "bid_size": to_json_quantity(bid.size if bid else 0),
            "offer": format_price(offer.price) if offer else None,
            "offer_size": to_json_quantity(offer.size if offer else 0),
        }
        for exchange_name, state, bid, offer in _list_quotes(app_state, series)
    ]


def _require_market(app_state: AppState, root: str) -> HouseMarket:
    try:
        if root not in app_state.core.exchange.state.classes:  # a corporate action adds a class
            check_root(app_state.core.exchange.state.setup, root)
    except ValueError as error:
        raise ApiError(404, "root", str(error)) from None
    if app_state.market is None:
        raise ApiError(409, "root", "the exchange simulates no underlying; start it with --market")
    return app_state.market


def _build_underlying_view(market: HouseMarket, root: str) -> UnderlyingView:
    valuation, underlying = market.get_valuation(root), market.model.get_underlying(root)
    return {
        "root": root,
        "price": format_price(valuation.price) if valuation else None,
        "volatility": underlying.current_volatility,
        "skew": underlying.skew,
        "halted": underlying.halt_end is not None,
        "events": [
            {
                "kind": event.kind,
                "start": format_iso_time(event.start_time),
                "end": format_iso_time(event.start_time + event.duration),
            }
            for event in market.model.state.events
            if event.root == root
        ],
    }


async def _finish_change(app_state: AppState, market: HouseMarket) -> None:
    """Run what is due at once, and wait until the chain has been requoted."""
    app_state.core.runtime.process_due_timers()
    await market.wait_until_idle()
    commit_changes(app_state)


@router.get("/underlyings")
async def list_underlyings(app_state: AppStateDependency, limit: PageSize = 100) -> list[UnderlyingView]:
    """List the first `limit` simulated underlyings by root. The list is empty without `--market`."""
    market = app_state.market
    return [_build_underlying_view(market, root) for root in sorted(market.valuations)[:limit]] if market else []


@router.get("/classes/{root:path}/underlying")
async def get_underlying(app_state: AppStateDependency, root: Root) -> UnderlyingView:
    """Return the simulated underlying of `root`. This needs `--market`."""
    return _build_underlying_view(_require_market(app_state, root), root)


@router.put("/classes/{root:path}/underlying")
async def set_underlying(app_state: AppStateDependency, root: Root, body: UnderlyingRequest) -> UnderlyingView:
    """Set the price, volatility or skew of the underlying of `root` from `body`, and return the underlying as it was
    set. The chain is repriced before the response, and the random walk continues from the new price."""
    market = _require_market(app_state, root)
    if body.price is None and body.volatility is None and body.skew is None:
        raise ApiError(422, "price", "give price, volatility or skew")
    record_control_call(app_state.core)
    price = None if body.price is None else parse_underlying_price(body.price)
    market.set_underlying(root, price, body.volatility, body.skew)
    view = _build_underlying_view(market, root)
    await _finish_change(app_state, market)
    return view


@router.post("/classes/{root:path}/events", status_code=201)
async def add_market_event(app_state: AppStateDependency, root: Root, body: NewMarketEvent) -> UnderlyingView:
    """Schedule the event in `body` for the underlying of `root`, on the exchange clock, and return the underlying.

    A `gap` takes `percent`, a `crash` takes `percent` and `seconds`, and a `volatility_spike` takes `volatility` and
    `seconds`. A `halt` takes `seconds`, and optionally the `percent` by which the price gaps at the reopening."""
    market = _require_market(app_state, root)
    if market.get_valuation(root) is None:
        raise ApiError(409, "root", f"{root} has no price; list a series, or set its underlying's price first")
    if len(market.model.state.events) >= MAX_PENDING_EVENTS:
        raise ApiError(422, "kind", f"at most {MAX_PENDING_EVENTS:,} events may be pending")
    record_control_call(app_state.core)
    market.events.add_event(root, body, app_state.core.clock.now())
    await _finish_change(app_state, market)
    return _build_underlying_view(market, root)
