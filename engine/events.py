"""The events that an exchange emits. Order events are stored by position: any change to their fields needs a
migration."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from engine.order import Capacity, Leg, Order
from engine.prices import Price, Side
from engine.quantities import Quantity
from engine.structs import enable_slot_stores

SeriesState = Literal["preopen", "open", "halted", "closed"]
AuctionKind = Literal["step-up", "complex", "aim", "sam"]
Liquidity = Literal["added", "removed", "routed", "auction"]
# A: new. L: changed and lost priority. R: changed and kept priority. N: unchanged. U: cancelled on request.
# I: accepted as IOC. Only in a quote update, D and d: as A and L, and it traded on entry.
QuoteResult = Literal["A", "L", "R", "N", "U", "I", "D", "d"]
# The exchange's best displayed bid and offer, then the away market's bid and offer.
Market = tuple[Price | None, Price | None, Price | None, Price | None]


class Reason(Struct, frozen=True, array_like=True, gc=False, omit_defaults=True):
    """A Cboe reason code (`letter`), an actionable message (`message`) and the rule id."""

    letter: str
    message: str
    rule: str
    other_order: int | None = None  # the id of the order that MTP prevented it from trading with

    def __str__(self) -> str:
        return f"{self.letter}: {self.message} [{self.rule}]"


class OrderEvent(Struct, tag=True, array_like=True, gc=False):
    id: int
    time: int
    order: Order  # a copy of the order's state after the event
    market: Market
    reason: Reason | None = None


class Accepted(OrderEvent):
    pass


class Rejected(OrderEvent):
    pass


class Replaced(OrderEvent):
    original_id: str = ""


@enable_slot_stores
class Cancelled(OrderEvent):
    original_id: str | None = None
    reported: bool = True  # False if the sender requested one mass cancel acknowledgement instead


class Refused(OrderEvent):
    """A cancel or replace was rejected."""

    request_id: str = ""
    original_id: str = ""
    replace: bool = False


class Pending(Refused):
    """A cancel or replace is pending."""


class _FillTrailer(OrderEvent, kw_only=True):
    """Fill fields that are serialized last, after the fields of any subclass."""

    contra_efid: str | None = None
    leg: int | None = None  # the index in a complex order's legs
    package: int | None = None  # on a leg fill, the id of the package fill, which has no trade id of its own
    routed_to: str | None = None  # LINK-2: the linked exchange on which a routed order traded


@enable_slot_stores
class Filled(_FillTrailer):
    trade: int = 0
    size: Quantity = 0
    price: Price = 0
    liquidity: Liquidity = "added"
    contra_capacity: Capacity | None = None

    @property
    def leg_order(self) -> Order:
        """The order in the series that traded: one leg of a complex order, or the simple order itself."""
        return self.order if self.leg is None else self.order.build_leg_order(self.leg)


class Amended(Filled):
    """A fill was corrected, or busted if its size is now 0."""

    amends: int = 0  # the id of the event that it replaces
    old_size: Quantity = 0
    old_price: Price = 0
    traded_at: int | None = None


class Repriced(OrderEvent):
    pass


class Decremented(OrderEvent):
    pass


class Restated(OrderEvent):
    pass


class Refilled(OrderEvent):
    """A reserve order's displayed size was replenished. It is reported only to ports that opt in."""


class Elected(OrderEvent):
    """A stop order was triggered. The event is in the order history, and is not reported."""


class StatusReported(OrderEvent, tag="StatusGiven"):  # the stored tag
    pass


class BatchCancelled(Struct):
    """One event in place of a Cancelled event per order, with ids from `id` up. `markets` are as of after the entire
    batch."""

    id: int
    time: int
    orders: list[Order]  # no longer live, regardless of their `open` and `location`
    markets: list[Market]
    reason: Reason
    reported: bool
    garbage: object = None  # the orders' old containers, freed with the event so that the exchange does not block on it

    def build_cancel_events(self, start_index: int = 0, stop_index: int | None = None) -> list[Cancelled]:
        pairs = zip(self.orders[start_index:stop_index], self.markets[start_index:stop_index], strict=True)
        return [
            Cancelled(
                event_id,
                self.time,
                replace(order, open=0, displayed_size=0, location="none"),
                market,
                self.reason,
                None,
                self.reported,
            )
            for event_id, (order, market) in enumerate(pairs, self.id + start_index)
        ]


class BulkAcknowledged(Struct):
    """Two results per entry, bid then offer: None if that side was omitted, or a Reason if it was rejected. A quote
    update has one result per entry, and the id of each quote, which is 0 if there is none."""

    results: list[QuoteResult | Reason | None]
    order_ids: list[int] = []


class BulkRejected(Struct):
    """An entire bulk message or quote cancel was rejected."""

    reason: Reason


class QuotesCancelled(Struct):
    count: int


class MassCancelled(Struct):
    id: int
    time: int
    port: str
    client_id: str
    mass_cancel_id: str | None
    count: int


class AuctionStarted(Struct):
    auction: str
    symbol: str
    side: Side
    size: Quantity
    price: Price | None
    ends: int
    kind: AuctionKind = "step-up"
    legs: tuple[Leg, ...] = ()


class StrategyResponse(Struct):
    """The response to a StrategyRequest: the strategy's symbol and normalized legs, or the reject reason."""

    symbol: str = ""
    legs: tuple[Leg, ...] = ()
    reason: Reason | None = None


class StateChanged(Struct):
    symbol: str | None  # None: every series
    state: SeriesState


class ClassAdjusted(Struct):
    """A corporate action moved the series of `root` to `new_root`."""

    root: str
    new_root: str
    new_symbols: dict[str, str]  # by old symbol


StoredEvent = (
    Accepted
    | Rejected
    | Replaced
    | Cancelled
    | Refused
    | Pending
    | Filled
    | Amended
    | Repriced
    | Decremented
    | Restated
    | Refilled
    | Elected
    | StatusReported
)
Event = (
    OrderEvent
    | BatchCancelled
    | BulkAcknowledged
    | BulkRejected
    | QuotesCancelled
    | MassCancelled
    | AuctionStarted
    | StrategyResponse
    | StateChanged
    | ClassAdjusted
)
