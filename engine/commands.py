"""The commands that change an exchange's state."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from msgspec import Struct

from engine.events import Filled, Reason, SeriesState
from engine.order import Capacity, CrossKind, Leg, LockInstruction, Order, Reroute, Routing, ShortSale, TimeInForce
from engine.prices import Price, Side
from engine.quantities import Quantity
from engine.simulation.auto_responses import AutoResponseRule
from engine.structs import enable_slot_stores
from engine.venue import Port, RiskLimit

RejectedRequest = Literal["order", "cancel"]


class TimedCommand(Struct, gc=False):
    time: int  # nanoseconds since 1970, on the exchange clock


class Tick(TimedCommand):
    """Advance the clock, with no other effect."""


class OrderTerms(TimedCommand):
    """The fields common to a new order and a replace. None means omitted: the port's default, or no change."""

    port: str
    client_id: str
    symbol: str | None = None
    side: Side | None = None
    size: Quantity | None = None
    limit: Price | None = None
    echoed_fields: str | None = None
    kind: Literal["market", "limit", "stop", "stop-limit"] | None = None
    stop: Price | None = None
    time_in_force: TimeInForce | None = None
    expires: int | None = None
    min_size: Quantity | None = None
    max_floor: Quantity | None = None
    efid: str | None = None
    capacity: Capacity | None = None
    routing: Routing | None = None
    lock: LockInstruction | None = None
    prevent_match: str | None = None
    attributed: bool | None = None
    improving: bool | None = None
    all_or_none: bool | None = None
    sweep: bool | None = None
    group: int | None = None
    directed_to: str | None = None
    step_up: bool | None = None
    reroute: Reroute | None = None
    complex: bool = False
    reject_reason: Reason | None = None  # set if the request could not be decoded, or is not permitted
    short_sale: ShortSale | None = None


@enable_slot_stores
class NewOrder(OrderTerms):
    auction: str | None = None
    risk_reset: str = ""  # RiskReset letters (RISK-3)
    is_lock_only: bool = False  # LOCK-6: it slides, unless it crosses the away market on entry

    if TYPE_CHECKING:  # msgspec defines it

        def __copy__(self) -> NewOrder: ...


class NewComplexOrder(NewOrder):
    """A complex order. `symbol` is a strategy symbol, the legs' root or None. With a strategy symbol, a leg may have
    only `echoed_fields`."""

    legs: tuple[Leg, ...] = ()
    may_leg: bool = True
    drill_through_amount: Price | None = None  # PROT-7: replaces the venue's amount


class StrategyRequest(TimedCommand):
    port: str
    legs: tuple[Leg, ...]
    symbol: str | None = None
    reject_reason: Reason | None = None


class NewCross(TimedCommand):
    port: str
    cross_id: str
    kind: CrossKind
    size: Quantity | None
    orders: list[NewOrder]  # the agency order, then the contra orders. Either all or none are NewComplexOrder
    auto_match: bool = False
    match_limit: Price | None = None
    last_priority: bool = False
    reject_reason: Reason | None = None


class ExpectedOrderFields(Struct, gc=False):
    """The fields that a cancel or replace repeats from its target order. None means omitted."""

    order_id: int | None = None
    side: Side | None = None
    symbol: str | None = None  # a series or a root
    size: Quantity | None = None  # the owner of the order history omits it if the order has ever had this size


class Replace(OrderTerms):
    original_id: str = ""
    order_id: int | None = None
    cancel_on_reject: bool = False
    may_reuse_id: bool = False  # only if the replace does nothing but reduce the size
    legs: tuple[Leg, ...] = ()  # set if the replace repeats the legs
    final_order: Order | None = None  # see Cancel
    expected_fields: ExpectedOrderFields | None = None


class Cancel(TimedCommand):
    port: str
    client_id: str
    original_id: str
    order_id: int | None = None
    efid: str | None = None
    # The engine discards terminal orders. The owner of the order history passes in the order's final state.
    final_order: Order | None = None
    reject_reason: Reason | None = None
    expected_fields: ExpectedOrderFields | None = None
    reason: Reason | None = None  # the reason for cancelling, if the sender requested something else


class StatusRequest(TimedCommand):
    port: str
    client_id: str
    echoed_fields: str = ""
    final_order: Order | None = None
    reason: Reason | None = None  # the reason for an unsolicited status


class MarkPending(TimedCommand):
    """Report that a cancel or replace was received and is delayed."""

    port: str
    client_id: str
    original_id: str
    replace: bool


class MassCancel(TimedCommand):
    port: str
    client_id: str
    mass_cancel_id: str | None = None
    root: str | None = None
    efid: str | None = None
    by_efid: bool = False
    reports_each_order: bool = True
    acknowledge: bool = False
    lockout: bool = False
    orders: bool = True  # include simple orders
    keeps_multi_day: bool = False
    symbol: str | None = None  # one series
    side: Side | None = None
    spreads: bool = True
    groups: tuple[int, ...] = ()  # custom groups, from a purge port
    is_options_only: bool = False
    includes_quotes: bool = False  # even on a venue whose mass cancel spares them


class QuoteEntry(Struct, gc=False):
    """One series of a bulk message. A side with neither price nor size is omitted."""

    id: str
    symbol: str
    bid: Price | None = None
    bid_size: Quantity | None = None
    offer: Price | None = None
    offer_size: Quantity | None = None
    echoed_fields: str = ""


class BulkMessage(TimedCommand):
    port: str
    quote_id: str
    entries: list[QuoteEntry]
    efid: str | None = None
    capacity: Capacity | None = None
    routing: Routing | None = None
    lock: LockInstruction | None = None
    prevent_match: str | None = None
    attributed: bool | None = None
    improving: bool = False
    day_limit: bool = True  # False if the message requests All-or-None, or a time in force but Day and IOC
    risk_reset: str = ""
    group: int | None = None
    reject_reason: Reason | None = None
    is_ioc: bool = False

    def list_symbols(self) -> Sequence[str]:
        return [entry.symbol for entry in self.entries]


@enable_slot_stores
class QuoteUpdate(BulkMessage):
    """BULK-10: one-sided quotes in series, as parallel sequences in place of `entries`."""

    symbols: Sequence[str] = ()
    sides: Sequence[Side] = ()
    prices: Sequence[Price] = ()
    sizes: Sequence[Quantity] = ()
    reduces_size: bool = False  # each size is subtracted from the open size
    echoed_fields: str = ""

    def list_symbols(self) -> Sequence[str]:
        return self.symbols

    if TYPE_CHECKING:  # msgspec defines it

        def __copy__(self) -> QuoteUpdate: ...


class ResetRisk(TimedCommand):
    port: str
    risk_reset: str  # RiskReset letters (RISK-3)
    efid: str | None = None
    root: str = ""
    group: int | None = None


class CancelQuotes(TimedCommand):
    """Cancel quotes by series or root, or all of the port's quotes if neither `symbols` nor `roots` is given."""

    port: str
    symbols: list[str] | None = None
    roots: list[str] | None = None
    efid: str | None = None
    reject_reason: Reason | None = None


class OpenPort(TimedCommand):
    """Add a port that is not in the configuration. `member` owns its EFID, unless that has a member already."""

    port: Port
    member: str


class LoggedOn(TimedCommand):
    port: str
    only: list[int] | None = None  # the ids of the carried orders to restate now, if they are restated in batches


class Disconnected(TimedCommand):
    port: str


class SetAway(TimedCommand):
    symbol: str
    bid: Price | None = None
    bid_size: Quantity = 0
    offer: Price | None = None
    offer_size: Quantity = 0


class SetState(TimedCommand):
    state: SeriesState
    symbol: str | None = None  # None: every series


class ListSeries(TimedCommand):
    symbol: str


class SetClassState(TimedCommand):
    state: SeriesState
    root: str


class DelistSeries(TimedCommand):
    symbol: str


class AdjustClass(TimedCommand):
    """A corporate action, which moves the series of `root` to `new_root`."""

    root: str
    new_root: str


class EndDay(TimedCommand):
    """End the trading day without advancing the clock."""


class ForceFill(TimedCommand):
    order_id: int
    size: Quantity | None = None
    price: Price | None = None
    contra_capacity: Capacity = "M"


class ForceCancel(TimedCommand):
    order_id: int
    text: str


class AmendTrade(TimedCommand):
    """Bust a trade (`size` 0) or correct it. `fills` are its current fills, each with its order's latest state."""

    fills: list[Filled]
    size: Quantity
    price: Price


class RejectNext(TimedCommand):
    text: str
    port: str | None = None
    count: int = 1
    request: RejectedRequest = "order"


class ClearPendingRejects(TimedCommand):
    port: str | None = None  # None withdraws every RejectNext


class AddAutoResponse(TimedCommand):
    reply: AutoResponseRule  # the exchange assigns its id


class RemoveAutoResponses(TimedCommand):
    port: str
    id: int | None = None  # None: all of the port's


class SetRiskLimit(TimedCommand):
    limit: RiskLimit


class ChangeRiskCounter(TimedCommand):
    name: str
    action: Literal["set", "trip", "reset", "remove"]
    value: int = 0


Command = (
    Tick
    | NewOrder
    | NewCross
    | StrategyRequest
    | Replace
    | Cancel
    | StatusRequest
    | MarkPending
    | MassCancel
    | BulkMessage
    | CancelQuotes
    | ResetRisk
    | OpenPort
    | LoggedOn
    | Disconnected
    | SetAway
    | SetState
    | ListSeries
    | SetClassState
    | DelistSeries
    | AdjustClass
    | EndDay
    | ForceFill
    | ForceCancel
    | AmendTrade
    | RejectNext
    | ClearPendingRejects
    | AddAutoResponse
    | RemoveAutoResponses
    | SetRiskLimit
    | ChangeRiskCounter
)


class InvalidCommandError(ValueError):
    """A control command is invalid and changed nothing. `field` names the input at fault."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field
