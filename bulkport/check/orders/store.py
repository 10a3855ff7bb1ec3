"""The order checks' cached state. All sessions share it, so that its size is independent of the session count."""

from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from typing import Final

from msgspec import Struct

from bulkport.check.log_entry import MessageRef
from bulkport.check.orders.complex_fills import ComplexOrderState, LegState
from bulkport.check.orders.quantities import OrderTotals, Trade
from bulkport.check.orders.strategies import Leg
from bulkport.check.orders.terms import OrderTerms
from bulkport.fixlog.lru_cache import LruCache
from bulkport.fixlog.order_index import ChainLink, OrderIndex
from fixspec.message_types import MsgType

DEFAULT_CAPACITY: Final = 100_000


class ReportedState(Struct):
    """An order's state after its last report."""

    last_report: MessageRef
    epoch: int
    totals: OrderTotals | None
    terminal_status: str | None
    is_acknowledged: bool = False  # the log has its New report
    refill_limit: Decimal | None = None  # a terminal order's CumQty before a bust, up to which it may be filled again


class OrderRecord(Struct, eq=False):
    """If a replace changes the OrderID, each OrderID has its own record, as the venue may restart its totals."""

    terms: OrderTerms | None  # None if the log lacks the order's request
    state: ReportedState | None = None


@dataclass(slots=True, eq=False)
class RequestRecord(ChainLink[OrderRecord]):
    """The state of one ClOrdID."""

    message_ref: MessageRef
    msg_type: str  # of the request that introduced it; empty if it was first seen in another message
    reset_count: int
    day: str = ""
    order_qty: Decimal | None = None
    orig_cl_ord_id: str | None = None
    epoch: int = 0
    order_id: str | None = None
    has_response: bool = False
    is_pending: bool = False  # a cancel or a replace that is acknowledged as pending, and is not yet confirmed
    is_confirmed: bool = False  # a cancel or a replace that took effect, so its ClOrdID is the order's
    is_ambiguous: bool = False  # several requests used it, so a report cannot be matched to one
    limit_price: Decimal | None = None  # the price that a replace requests
    invalidation: tuple[int, str] | None = None  # (line, reason) from which it identifies no order
    pending_reductions: tuple[Decimal, ...] = ()  # OrderQtys of pending replaces that kept this ClOrdID
    was_reduced: bool = False  # such a replace was accepted

    @property
    def terms(self) -> OrderTerms | None:
        return self.order.terms if self.order else None

    @property
    def is_replace(self) -> bool:
        return self.was_reduced or self.msg_type == MsgType.ORDER_CANCEL_REPLACE_REQUEST


class ExecutionRecord(Struct):
    message_ref: MessageRef
    reset_count: int
    day: str
    trade: Trade | None
    amended_fill: ExecutionRecord | None = None  # the fill, if this is a TradeCancelCorrect
    leg_state: LegState | None = None  # set for a leg execution


class QuoteMessage(Struct):
    """A MassQuote or a QuoteCancel."""

    message_ref: MessageRef
    quote_id: str
    only_entry_id: str | None  # set if it has exactly one entry
    is_rejected: bool = False  # as a whole
    is_accepted: bool = False  # acknowledged with no reject
    replaces_quotes: bool = False  # once accepted, each entry replaces the earlier one with its ID and symbol
    cancelled_symbols: tuple[str, ...] = ()


class QuoteUpdate(Struct, gc=False):
    message: QuoteMessage
    symbol: str | None
    bid: str | None
    bid_size: str | None
    offer: str | None
    offer_size: str | None


class QuoteRecord(Struct):
    """The state of one QuoteEntryID."""

    updates: list[QuoteUpdate]  # the latest few
    is_complete: bool  # no earlier update can be in force


class OrderStore:
    """Order indexes, and LRU caches whose keys start with the session's number."""

    def __init__(self, capacity: int = DEFAULT_CAPACITY) -> None:
        self.orders = OrderIndex[RequestRecord, OrderRecord](capacity)
        self.quotes: LruCache[str, QuoteRecord] = LruCache(capacity)  # by QuoteEntryID
        self.quote_messages: LruCache[str, QuoteMessage] = LruCache(capacity)  # by QuoteID
        # By symbol: the line of its last QuoteCancel, and the acknowledgement.
        self.quote_cancels: LruCache[str, tuple[int, MessageRef]] = LruCache(capacity // 10 + 1)
        self.executions: LruCache[str, ExecutionRecord] = LruCache(capacity)
        self.complex_orders = OrderIndex[ChainLink[ComplexOrderState], ComplexOrderState](capacity)
        self.strategies: LruCache[str, tuple[Leg, ...]] = LruCache(capacity // 10 + 1)  # by symbol
        self.examined_counts: Counter[str] = Counter()

    @property
    def has_evicted(self) -> bool:
        """Whether any order, quote or execution has been evicted from the store."""
        return self.orders.has_evicted or self.quotes.has_evicted or self.executions.has_evicted
