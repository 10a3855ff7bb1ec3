"""Routes for the house's own orders: simple, complex and cross orders, and auction responses."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from engine.commands import NewComplexOrder, NewCross, NewOrder
from engine.order import MAX_SIZE, Capacity, CrossKind, Routing
from engine.prices import BUY, SELL, Side, get_opposite_side
from engine.quantities import Quantity
from engine.series import is_instrument_symbol, is_strategy_symbol
from engine.venue import HOUSE_PORT
from gateway.api.app_state import AppState
from gateway.api.common import (
    ApiError,
    AppStateDependency,
    Body,
    ExchangeDependency,
    NetPrice,
    OrderSize,
    create_router,
    parse_optional_price,
    submit_and_commit_command,
)
from gateway.api.routes.orders import OrderHistory, build_order_history
from gateway.api.routes.strategies import InstrumentSymbol, Legs, parse_legs
from gateway.api.views import SideName

router = create_router("orders")
_SIDES: dict[SideName, Side] = {"buy": BUY, "sell": SELL}


class _OrderTerms(Body):
    series: Annotated[InstrumentSymbol | None, Field(description="A series, an instrument, or a strategy's symbol")] = (
        None
    )
    legs: Legs | None = None
    side: SideName
    size: OrderSize

    @model_validator(mode="after")
    def _require_series_or_legs(self) -> Self:
        if (self.series is None) == (self.legs is None):
            raise ValueError("give `series` or `legs`")
        return self


class HouseOrder(_OrderTerms):
    price: NetPrice | None = None
    time_in_force: Literal["day", "gtc", "ioc", "fok"] = "day"
    capacity: Capacity = "F"
    routing: Routing = "book"
    directed_to: Annotated[str, Field(pattern=r"^[ -~]{1,64}$", description="An EFID (ALLOC-3)")] | None = None
    expose: Annotated[bool | None, Field(strict=True, description="Start an auction, if it is eligible")] = None
    may_leg: Annotated[bool, Field(strict=True)] = True


class HouseCross(_OrderTerms):
    kind: CrossKind = "aim"
    price: NetPrice
    capacity: Capacity = "C"
    contra_capacity: Capacity = "F"
    auto_match: Annotated[bool, Field(strict=True)] = False


class AuctionResponse(Body):
    price: NetPrice
    size: OrderSize | None = None
    capacity: Capacity = "M"


def _build_house_order(
    app_state: AppState,
    symbol: str | None,
    legs: Legs | None,
    side: Side,
    size: Quantity,
    price: str | None,
    id_offset: int = 0,
) -> NewOrder:
    """Return a NewOrder for the house account, on `side` for `size` at `price`, in the series `symbol` or the strategy
    with `legs`. `id_offset` is the number of orders that are assigned an OrderID before this order."""
    now, symbol = app_state.core.advance_time(), symbol and symbol.replace(" ", "")
    is_complex = legs is not None or is_strategy_symbol(symbol or "")
    if not is_complex and price and price.startswith("-"):
        raise ApiError(422, "price", "only a complex order's price may be below 0")
    if (is_complex or not is_instrument_symbol(symbol or "")) and (size % 1 or size > MAX_SIZE):
        raise ApiError(422, "size", f"should be a whole number of contracts, and at most {MAX_SIZE}")
    terms = (
        now,
        HOUSE_PORT.name,
        f"HOUSE{app_state.core.exchange.state.counters.order + 1 + id_offset}",
        symbol,
        side,
        size,
        parse_optional_price(price),
    )
    return NewComplexOrder(*terms, legs=parse_legs(legs or []), step_up=False) if is_complex else NewOrder(*terms)


def _submit_house_order(app_state: AppState, command: NewOrder | NewCross) -> OrderHistory:
    order_id = app_state.core.exchange.state.counters.order + 1
    submit_and_commit_command(app_state, command)
    return build_order_history(app_state, order_id)


@router.post("/orders", status_code=201)
async def place_house_order(app_state: ExchangeDependency, body: HouseOrder) -> OrderHistory:
    """Submit the order in `body` for the house account, under the same rules as a member's order, and return its
    history.

    Omit `price` for a market order. With `legs` or a strategy's symbol the order is complex, and starts an auction only
    if `expose` is true. A rejected order is also returned, with the rejection in its history."""
    order = _build_house_order(app_state, body.series, body.legs, _SIDES[body.side], body.size, body.price)
    order.time_in_force, order.capacity, order.routing = body.time_in_force, body.capacity, body.routing
    order.directed_to, order.step_up = body.directed_to, order.step_up if body.expose is None else body.expose
    if isinstance(order, NewComplexOrder):
        order.may_leg = body.may_leg
    return _submit_house_order(app_state, order)


@router.post("/crosses", status_code=201)
async def place_house_cross(app_state: ExchangeDependency, body: HouseCross) -> OrderHistory:
    """Submit the cross in `body`, in which the house account owns both the agency order and the contra order.

    `side`, `capacity` and the returned history refer to the agency order."""
    side = _SIDES[body.side]
    agency = _build_house_order(app_state, body.series, body.legs, side, body.size, body.price)
    contra = _build_house_order(
        app_state, body.series, body.legs, get_opposite_side(side), body.size, body.price, id_offset=1
    )
    agency.capacity, contra.capacity = body.capacity, body.contra_capacity
    cross = NewCross(
        agency.time, agency.port, agency.client_id, body.kind, body.size, [agency, contra], body.auto_match
    )
    return _submit_house_order(app_state, cross)


@router.post("/auctions/{auction_id}/responses", status_code=201, tags=["auctions"])
async def respond_to_auction(app_state: AppStateDependency, auction_id: int, body: AuctionResponse) -> OrderHistory:
    """Submit the contra-side response in `body` from the house account to the auction `auction_id`, by default for the
    full size.

    A net price uses the sign convention of the strategy's book. Return the order history of the response."""
    app_state.core.advance_time()
    cores = (core for core in app_state.core.runtime.cores if auction_id in core.exchange.state.auctions)
    app_state = app_state.select_core(next(cores, app_state.core))
    state = app_state.core.exchange.state
    auctioned_order = state.get_exposed_order(state.auctions[auction_id]) if auction_id in state.auctions else None
    if auctioned_order is None:
        raise ApiError(404, "auction_id", f"auction {auction_id} is not running; freeze the clock to keep one open")
    order = _build_house_order(
        app_state,
        auctioned_order.symbol,
        None,
        get_opposite_side(auctioned_order.side),
        body.size or auctioned_order.open,
        body.price,
    )
    order.auction, order.capacity = str(auction_id), body.capacity
    return _submit_house_order(app_state, order)
