"""An order or a quote: its instructions and its current state."""

from decimal import Decimal
from typing import TYPE_CHECKING, Final, Literal

from msgspec import Struct

from engine.decimals import normalize_number
from engine.prices import BUY, SELL, Price, Side, compute_average_price
from engine.quantities import Quantity
from engine.series import CONTRACT_MULTIPLIER, is_instrument_symbol
from engine.structs import enable_slot_stores

Capacity = Literal["C", "M", "F", "U", "N", "B", "J"]
Routing = Literal["post", "book", "route"]
LockInstruction = Literal["adjust", "adjust-multiple", "slide", "slide-multiple", "cancel"]
CrossKind = Literal["aim", "qcc", "sam"]
ShortSale = Literal["short", "exempt"]
Reroute = Literal["locked", "crossed"]
TimeInForce = Literal["day", "gtc", "gtd", "ioc", "fok", "open", "close"]
# "book" is resting. The next six are queued outside the book. "none" is being matched, or terminal.
OrderLocation = Literal["book", "opening", "stop", "close", "auction", "response", "routed", "none", "rejected"]
Status = Literal["new", "partially-filled", "filled", "cancelled", "rejected"]

MAX_SIZE: Final = 999_999
SLIDE_INSTRUCTIONS: Final = ("slide", "slide-multiple")
MULTI_DAY_TIFS: Final = ("gtc", "gtd")
RESTING_TIFS: Final = ("day", *MULTI_DAY_TIFS)


class Drill(Struct, frozen=True, gc=False, array_like=True):
    """PROT-5: the drill-through state of an order that may not yet trade up to its requested limit."""

    limit: Price | None  # the requested limit price
    step: Price
    due: int | None  # time of the next step. None if no further step is possible, or the series is not open


class Route(Struct, frozen=True, gc=False, array_like=True):
    """LINK-2: an order in flight to the linked exchanges that displayed `price`."""

    exchanges: tuple[str, ...]
    price: Price
    due: int  # the arrival time
    limit: Price | None  # the order's requested limit
    attempt_count: int  # the consecutive routes at that limit that have traded nothing, including this one


class Leg(Struct, frozen=True, gc=False, array_like=True, omit_defaults=True):
    symbol: str
    ratio: int
    side: Side  # when the strategy is bought
    echoed_fields: str = ""
    # One order's execution totals in this leg.
    filled: Quantity = 0
    value: Price = 0
    busted: Quantity = 0
    short_sale: ShortSale | None = None  # of a stock leg

    @property
    def is_stock(self) -> bool:
        return is_instrument_symbol(self.symbol)

    def compute_net_amount(self, value: Price) -> Price:
        """INST-5: return this leg's part of a net price, where `value` is its price times its quantity in one unit of
        the strategy. A net price is per contract, so 100 shares count as one contract."""
        return self.side * (normalize_number(Decimal(value) / CONTRACT_MULTIPLIER) if self.is_stock else value)


class Spread(Struct, frozen=True, gc=False, array_like=True):
    """The strategy as a complex order submitted it. The order's side and prices are normalized to the book."""

    legs: tuple[Leg, ...]  # as submitted
    mirrored: bool = False  # True if every submitted leg has the opposite side to the book's leg
    may_leg: bool = True


class Cross(Struct, frozen=True, gc=False, array_like=True):
    """The terms of a cross, attached to each of its orders."""

    id: str
    kind: CrossKind
    is_agency: bool
    auction: int | None = None
    auto_match: bool = False
    match_limit: Price | None = None
    last_priority: bool = False


@enable_slot_stores
class Order(Struct, gc=False, array_like=True, omit_defaults=True):
    """Stored by position: any change to its fields needs a migration."""

    id: int
    port: str
    client_id: str
    symbol: str
    side: Side
    size: Quantity
    limit: Price | None  # the effective limit price. See `requested_limit`
    efid: str
    member: str
    capacity: Capacity
    routing: Routing
    lock: LockInstruction
    prevent_match: str | None  # modifier, level and optional trading group, as in "NF1"
    attributed: bool
    improving: bool
    echoed_fields: str  # the sender's echo fields, returned on every event
    quote_id: str | None = None  # set only on quotes
    time_in_force: TimeInForce = "day"
    expires: int | None = None
    stop: Price | None = None
    min_size: Quantity | None = None
    max_floor: Quantity | None = None
    all_or_none: bool = False
    sweep: bool = False
    auction: str | None = None  # set only on auction responses

    open: Quantity = 0
    displayed_size: Quantity = 0  # the displayed part of `open`, for a resting order
    filled: Quantity = 0
    value: Price = 0  # the sum of size times price over its fills
    price: Price | None = None  # the ranked price
    display: Price | None = None
    priority: int = 0  # time priority: a unique sequence number
    location: OrderLocation = "none"
    locked: Price | None = None  # the price that it would have locked, while it can still be repriced
    elected: bool = False
    carried: bool = False  # carried over a close, to be restated at the next logon

    drill: Drill | None = None
    group: int | None = None  # RISK-4: its custom group
    directed_to: str | None = None  # ALLOC-3: an EFID
    step_up: bool | None = None  # AUC-1. None selects the venue's default
    reroute: Reroute | None = None
    decremented: Quantity = 0  # MTP-5: contracts removed from `size` that reports still count in OrderQty(38)
    spread: Spread | None = None
    cross: Cross | None = None
    short_sale: ShortSale | None = None  # INST-4. `side` is SELL
    quoted_at: int | None = None  # the time of the bulk message that set a quote
    exchange: str = ""  # the name of its exchange, if there are several
    route: Route | None = None  # its latest route. It is in flight while `location` is "routed"
    earlier_filled: Quantity = 0  # BULK-10: the part of `filled` and `size` from before a quote's latest update

    if TYPE_CHECKING:  # msgspec defines it, and a direct call is several times faster than copy.copy

        def __copy__(self) -> Order: ...

    @property
    def status(self) -> Status:
        if self.open:
            return "partially-filled" if self.filled else "new"
        if self.location == "rejected":
            return "rejected"
        return "filled" if self.filled >= self.size else "cancelled"

    @property
    def average_price(self) -> Price:
        """The average price of the fills, or 0 if there is none. It is rounded half up to 4 decimal places for an
        option, and to MAX_DIGITS for another instrument."""
        if not self.filled:
            return 0
        if is_instrument_symbol(self.symbol) or type(self.value) is not int:
            return compute_average_price(self.value, self.filled)
        return (2 * self.value + self.filled) // (2 * self.filled)

    @property
    def entered_size(self) -> Quantity:
        """The size, without what a quote traded before its latest update. A bust of that can lower `size`."""
        return max(self.size - self.earlier_filled, self.open, 1) if self.earlier_filled else self.size

    @property
    def requested_limit(self) -> Price | None:
        return self.drill.limit if self.drill else self.limit

    @property
    def orientation(self) -> Side:
        """The sign that converts a side or price from the strategy book's representation to the client's: -1 if the
        book stores the legs with their sides reversed, otherwise +1."""
        return SELL if self.spread and self.spread.mirrored else BUY

    @property
    def requested_side(self) -> Side:
        return BUY if self.side == self.orientation else SELL

    def build_leg_order(self, leg_index: int) -> Order:
        """Return a simple order that represents the leg at `leg_index` of this complex order."""
        assert self.spread
        leg, leg_order = self.spread.legs[leg_index], self.__copy__()
        leg_order.symbol, leg_order.side = leg.symbol, BUY if leg.side == self.requested_side else SELL
        leg_order.size, leg_order.filled, leg_order.value = self.size * leg.ratio - leg.busted, leg.filled, leg.value
        leg_order.open = (self.open + self.filled) * leg.ratio - leg.busted - leg.filled
        leg_order.short_sale = leg.short_sale if leg_order.side == SELL else None
        return leg_order

    @property
    def side_names(self) -> tuple[str, str]:
        """The names of this order's side and of the contra side, for reason text."""
        return ("bid", "offer") if self.side == BUY else ("offer", "bid")


def build_unknown_order(port: str, client_id: str, echoed_fields: str = "") -> Order:
    """Return a placeholder order, with id 0 and the request's `echoed_fields`, for a request from `port` whose
    ClOrdID(11) `client_id` matches no order."""
    return Order(
        0,
        port,
        client_id,
        "",
        BUY,
        0,
        None,
        "",
        "",
        "C",
        "book",
        "cancel",
        None,
        False,
        False,
        echoed_fields,
        location="rejected",
    )
