"""Routes for strategies, their books and running auctions."""

from itertools import islice
from typing import Annotated, TypedDict

from fastapi import Path, Query
from pydantic import Field

from engine.book import Strategy
from engine.commands import StrategyRequest
from engine.complex.legging import can_leg
from engine.events import Accepted, AuctionKind, StrategyResponse
from engine.order import Leg
from engine.prices import BUY, SELL
from engine.venue import HOUSE_PORT
from gateway.api.app_state import AppState, format_iso_time
from gateway.api.auction_log import MAX_LOGGED_AUCTIONS, LoggedAuction
from gateway.api.common import (
    ApiError,
    Body,
    ExchangeDependency,
    PageSize,
    create_router,
    format_optional_price,
    submit_and_commit_command,
)
from gateway.api.views import (
    EventView,
    LegView,
    MarketView,
    OrderView,
    SideName,
    build_event_view,
    build_leg_view,
    build_market_view,
    build_order_view,
)
from gateway.fix.dialects import cboe_ids

router = create_router("strategies")
_MAX_RESULT_EVENTS = 1000
InstrumentSymbol = Annotated[str, Field(pattern=r"^[ -~]{1,32}$", examples=["XYZ351221C00050000"])]


class LegBody(Body):
    series: InstrumentSymbol
    side: SideName
    ratio: Annotated[int, Field(ge=1, le=10**6, strict=True)] = 1


Legs = Annotated[list[LegBody], Field(max_length=100)]


class NewStrategy(Body):
    legs: Legs


class LegMarket(LegView, MarketView):
    state: str
    expired: bool


class StrategyView(TypedDict):
    strategy: str
    cboe_symbol: str
    legs: list[LegMarket]
    may_leg: bool
    bid: str | None
    offer: str | None
    legs_bid: str | None
    legs_offer: str | None


class StrategyPage(TypedDict):
    items: list[StrategyView]
    next: str | None


class StrategyBook(StrategyView):
    bids: list[OrderView]
    offers: list[OrderView]
    waiting: list[OrderView]


class AuctionView(TypedDict):
    id: int
    kind: AuctionKind
    ends: str
    order: OrderView
    responses: list[OrderView]


class AuctionResult(TypedDict):
    id: int
    kind: AuctionKind
    order: OrderView
    events: list[EventView]


def parse_legs(legs: list[LegBody]) -> tuple[Leg, ...]:
    return tuple(Leg(leg.series.replace(" ", ""), leg.ratio, BUY if leg.side == "buy" else SELL) for leg in legs)


def _build_strategy_view(app_state: AppState, strategy: Strategy) -> StrategyView:
    legs_with_books, today = zip(strategy.legs, strategy.books, strict=True), app_state.core.exchange.state.day.date
    return {
        "strategy": strategy.symbol,
        "cboe_symbol": cboe_ids.format_strategy_symbol(strategy.symbol),
        "legs": [
            {
                **build_leg_view(leg),
                **build_market_view(book.get_market()),
                "state": book.phase.state,
                "expired": book.expiry < today,
            }
            for leg, book in legs_with_books
        ],
        "may_leg": can_leg(strategy),
        "bid": format_optional_price(strategy.bids.best),
        "offer": format_optional_price(strategy.offers.best),
        "legs_bid": format_optional_price(strategy.get_implied_price(BUY)),
        "legs_offer": format_optional_price(strategy.get_implied_price(SELL)),
    }


def _get_strategy(app_state: AppState, symbol: str) -> Strategy:
    strategy = app_state.core.exchange.state.books.get(symbol)
    if not isinstance(strategy, Strategy):
        raise ApiError(404, "strategy", f"there is no strategy {symbol[:40]}")
    return strategy


@router.get("/strategies")
async def list_strategies(
    app_state: ExchangeDependency,
    series: Annotated[str | None, Query(description="Only strategies with a leg in this series")] = None,
    after: Annotated[str, Query(description="The `next` value of the previous page")] = "",
    limit: PageSize = 100,
) -> StrategyPage:
    """List strategies, or only those with a leg in `series`.

    `limit` is the page size, and `after` is the cursor. In the response, `legs_bid` and `legs_offer` are the synthetic
    bid and offer, computed from the legs' books on this venue."""
    state = app_state.core.exchange.state
    book = state.books.get(series or "")
    candidates = state.strategies.values() if series is None else book.strategies if book else ()
    symbols = sorted(strategy.symbol for strategy in candidates if strategy.symbol > after)
    items = [_build_strategy_view(app_state, state.get_strategy(symbol)) for symbol in symbols[:limit]]
    return {"items": items, "next": symbols[limit - 1] if len(symbols) > limit else None}


@router.post("/strategies", status_code=201)
async def define_strategy(app_state: ExchangeDependency, body: NewStrategy) -> StrategyView:
    """Define the strategy with the `legs` in `body`, and return the strategy.

    The result is in canonical form: legs sorted, ratios reduced, and the first leg a buy."""
    events = submit_and_commit_command(
        app_state, StrategyRequest(app_state.core.advance_time(), HOUSE_PORT.name, parse_legs(body.legs))
    )
    strategy_event = next(event for event in events if isinstance(event, StrategyResponse))
    if strategy_event.reason:
        raise ApiError(422, "legs", f"{strategy_event.reason.message} [{strategy_event.reason.rule}]")
    return _build_strategy_view(app_state, _get_strategy(app_state, strategy_event.symbol))


@router.get("/strategies/{strategy}")
async def get_strategy(
    app_state: ExchangeDependency,
    strategy: Annotated[str, Path(examples=["XYZ351221S00000001"])],
    limit: Annotated[int | None, Query(ge=1, le=10**7, description="Maximum rows per side")] = None,
) -> StrategyBook:
    """Return the book of `strategy`, best price first, and the bid and offer of each leg.

    `limit` is the maximum number of rows per side. In the response, `waiting` lists the orders that are in an
    auction."""
    book = _get_strategy(app_state, strategy)
    bids, offers, waiting = (
        [build_order_view(order) for order in islice(orders, limit)]
        for orders in (book.bids.iter_orders(), book.offers.iter_orders(), iter(book.queued_orders.values()))
    )
    return {**_build_strategy_view(app_state, book), "bids": bids, "offers": offers, "waiting": waiting}


@router.get("/auctions", tags=["auctions"])
async def list_auctions(app_state: ExchangeDependency) -> list[AuctionView]:
    """List running auctions, oldest first. Auctions are short, so freeze the clock to inspect one."""
    app_state.core.advance_time()
    state = app_state.core.exchange.state
    return [
        {
            "id": auction.id,
            "kind": auction.kind,
            "ends": format_iso_time(auction.ends),
            "order": build_order_view(order),
            "responses": [build_order_view(response) for response in state.list_auction_responses(auction)],
        }
        for auction in state.auctions.values()
        if (order := state.get_exposed_order(auction))
    ]


def _build_auction_result(app_state: AppState, auction: LoggedAuction) -> AuctionResult | None:
    """Return the result of `auction`, or None if its order has been trimmed from the history."""
    events = app_state.core.history.get_order_history(auction.order_id, _MAX_RESULT_EVENTS, auction.last_event_id + 1)
    if not events:
        return None
    outcomes = (event for event in events if event.id >= auction.first_event_id and not isinstance(event, Accepted))
    order, event_views = build_order_view(events[-1].order), list(map(build_event_view, outcomes))
    return {"id": auction.id, "kind": auction.kind, "order": order, "events": event_views}


@router.get("/auctions/ended", tags=["auctions"])
async def list_ended_auctions(
    app_state: ExchangeDependency,
    series: Annotated[str | None, Query(description="A series, or a strategy's symbol")] = None,
    limit: Annotated[int, Query(ge=1, le=MAX_LOGGED_AUCTIONS)] = 10,
) -> list[AuctionResult]:
    """List up to `limit` auctions that have ended since the exchange was started or reset, newest first.

    `series` selects one series or strategy. In each result, `order` is the state of the auctioned order when the
    auction ended, and `events` are that order's events during the auction."""
    app_state.core.advance_time()
    app_state.core.flush()
    auctions = app_state.auction_log.list_ended_auctions()
    matching_auctions = [auction for auction in auctions if series in (None, auction.symbol)]
    return [result for auction in matching_auctions[:limit] if (result := _build_auction_result(app_state, auction))]
