"""The API's representations of orders, trades and events."""

from typing import Literal, TypedDict

from engine import events
from engine.order import Capacity, CrossKind, Leg, LockInstruction, Order, Routing, ShortSale, Status, TimeInForce
from engine.prices import BUY, Side, format_price
from engine.quantities import to_json_quantity
from fixspec.codec import from_wire
from gateway.api.app_state import format_iso_time
from gateway.api.common import format_optional_price
from gateway.configuration.schema import EXTERNAL_EXCHANGE

SideName = Literal["buy", "sell"]
JsonQuantity = int | str  # a string, such as "0.015", if it is not a whole number
RequestName = Literal["order", "replace", "cancel", "status"]


class LegView(TypedDict):
    series: str
    side: SideName
    ratio: int


class CrossView(TypedDict):
    id: str
    kind: CrossKind
    agency: bool


class OrderView(TypedDict):
    id: int
    exchange: str | None  # null unless there are several
    port: str
    client_id: str
    series: str
    side: SideName
    short_sale: ShortSale | None
    quote: bool
    status: Status
    waiting_for: str | None
    routed_to: list[str]  # the exchanges to which it is in flight
    limit: str | None
    stop: str | None
    price: str | None
    display_price: str | None
    ordered: JsonQuantity
    size: JsonQuantity
    display_size: JsonQuantity
    filled: JsonQuantity
    average_price: str | None
    efid: str
    capacity: Capacity
    routing: Routing
    on_lock: LockInstruction
    time_in_force: TimeInForce
    all_or_none: bool
    attributed: bool
    drill_through_price: str | None
    custom_group: int | None
    directed_to: str | None
    legs: list[LegView] | None
    mirrored: bool
    cross: CrossView | None
    auction: str | None


class MarketView(TypedDict):
    bid: str | None
    offer: str | None
    away_bid: str | None
    away_offer: str | None


class FillView(TypedDict):
    trade_id: int | None  # null on a complex order's package, as its legs are the trades
    series: str
    size: JsonQuantity
    price: str
    liquidity: events.Liquidity
    routed_to: str | None  # the linked exchange on which it traded
    rule: str | None  # the rule under which it traded, in an order's history


class EventView(TypedDict):
    id: int
    time: str
    kind: str
    request: RequestName | None  # the request that this event responds to, if any
    rule: str | None
    text: str | None
    fill: FillView | None
    order: OrderView
    market: MarketView


class PartyView(TypedDict):
    order_id: int
    exchange: str | None  # of the order; null unless there are several
    port: str
    client_id: str
    efid: str
    side: SideName
    liquidity: events.Liquidity
    strategy: str | None


class TradeView(TypedDict):
    id: int
    exchange: str | None  # where it was executed; null unless there are several
    time: str
    series: str
    size: JsonQuantity
    price: str
    status: Literal["done", "corrected", "busted"]
    sides: list[PartyView]


def _get_side_name(order: Order) -> SideName:
    return "buy" if order.side == BUY else "sell"


def build_leg_view(leg: Leg, sender_side: Side = BUY) -> LegView:
    return {"series": from_wire(leg.symbol), "side": "buy" if leg.side == sender_side else "sell", "ratio": leg.ratio}


def build_order_view(order: Order) -> OrderView:
    """Return the API view of `order`. In the view, `price` is the working price, `size` is LeavesQty(151), and
    `ordered` is OrderQty(38).

    For a complex order, `series` is the strategy's symbol. The side, prices and leg sides are those of the strategy's
    book, which are the inverse of the submitted values if the view's `mirrored` flag is set."""
    cross = order.cross
    is_displayed = order.open and order.display is not None and order.location in ("book", "opening", "none")
    return {
        "id": order.id,
        "exchange": order.exchange or None,
        "port": order.port,
        "client_id": from_wire(order.client_id),
        "series": from_wire(order.symbol),
        "side": _get_side_name(order),
        "short_sale": order.short_sale,
        "quote": order.quote_id is not None,
        "status": order.status,
        "waiting_for": order.location if order.open and order.location not in ("book", "none") else None,
        "routed_to": [*order.route.exchanges] if order.route and order.location == "routed" and order.open else [],
        "limit": format_optional_price(order.requested_limit),
        "stop": format_optional_price(order.stop),
        "price": format_optional_price(order.price),
        "display_price": format_optional_price(order.display) if is_displayed else None,
        "ordered": to_json_quantity(order.size + order.decremented),
        "size": to_json_quantity(order.open),
        "display_size": to_json_quantity(
            order.displayed_size if order.location == "book" else min(order.open, order.max_floor or order.open)
        )
        if is_displayed
        else 0,
        "filled": to_json_quantity(order.filled),
        "average_price": format_price(order.average_price) if order.filled else None,
        "efid": from_wire(order.efid),
        "capacity": order.capacity,
        "routing": order.routing,
        "on_lock": order.lock,
        "time_in_force": order.time_in_force,
        "all_or_none": order.all_or_none,
        "attributed": order.attributed,
        "drill_through_price": format_optional_price(order.limit) if order.drill and order.open else None,
        "custom_group": order.group,
        "directed_to": order.directed_to and from_wire(order.directed_to),
        "legs": [build_leg_view(leg, order.orientation) for leg in order.spread.legs] if order.spread else None,
        "mirrored": order.orientation != BUY,
        "cross": {"id": from_wire(cross.id), "kind": cross.kind, "agency": cross.is_agency} if cross else None,
        "auction": str(cross.auction) if cross and cross.auction else order.auction and from_wire(order.auction),
    }


def build_market_view(market: events.Market) -> MarketView:
    bid, offer, away_bid, away_offer = map(format_optional_price, market)
    return {"bid": bid, "offer": offer, "away_bid": away_bid, "away_offer": away_offer}


def _get_request_name(event: events.OrderEvent) -> RequestName | None:
    match event:
        case events.Accepted() | events.Rejected():
            return "order"
        case events.Replaced() | events.Refused(replace=True):
            return "replace"
        case events.Refused() | events.Cancelled(original_id=str()):
            return "cancel"
        case events.StatusReported():
            return "status"
    return None


def build_event_view(event: events.OrderEvent, fill_rule_id: str | None = None) -> EventView:
    kind = str(event.__struct_config__.tag).lower()
    fill: FillView | None = None
    if isinstance(event, events.Filled):
        fill = {
            "trade_id": event.trade or None,
            "series": event.leg_order.symbol,
            "size": to_json_quantity(event.size),
            "price": format_price(event.price),
            "liquidity": event.liquidity,
            "routed_to": event.routed_to,
            "rule": fill_rule_id,
        }
    market = build_market_view(event.market)
    if isinstance(event, events.Amended):
        kind = "corrected" if event.size else "busted"
    elif fill and fill["liquidity"] == "routed":  # the event has the away quote after the fill has reduced it
        market["away_offer" if event.order.side == BUY else "away_bid"] = fill["price"]
    return {
        "id": event.id,
        "time": format_iso_time(event.time),
        "kind": kind,
        "request": _get_request_name(event),
        "rule": event.reason.rule if event.reason else None,
        "text": from_wire(event.reason.message) if event.reason else None,
        "fill": fill,
        "order": build_order_view(event.order),
        "market": market,
    }


def build_trade_view(fills: list[events.Filled]) -> TradeView:
    first_fill = fills[0]
    is_external = len(fills) == 1 and first_fill.liquidity == "routed"
    exchange_name = first_fill.routed_to or first_fill.order.exchange
    return {
        "id": first_fill.trade,
        "exchange": (EXTERNAL_EXCHANGE if is_external else exchange_name) if exchange_name else None,
        "time": format_iso_time(first_fill.time),
        "series": first_fill.leg_order.symbol,
        "size": to_json_quantity(first_fill.size),
        "price": format_price(first_fill.price),
        "status": "busted"
        if not first_fill.size
        else "corrected"
        if isinstance(first_fill, events.Amended)
        else "done",
        "sides": [
            {
                "order_id": fill.order.id,
                "exchange": fill.order.exchange or None,
                "port": fill.order.port,
                "client_id": from_wire(fill.order.client_id),
                "efid": fill.order.efid,
                "side": _get_side_name(fill.leg_order),
                "liquidity": fill.liquidity,
                "strategy": fill.order.symbol if fill.order.spread else None,
            }
            for fill in fills
        ],
    }
