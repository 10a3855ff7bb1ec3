"""Find an order by any ClOrdID(11) in its chain, or by its OrderID(37).

The log checker, the certification rules, `diff` and `record` each store their own types of request and order here."""

import sys
from copy import copy
from dataclasses import dataclass
from typing import Any, Final, Self

from bulkport.fixlog.lru_cache import LruCache
from fixspec.message_types import MsgType

PLACEHOLDER_IDS: Final = (
    "NONE",
    "UNKNOWN",
    "N/A",
    "0",
    "",
    "-1",
    "NA",
    "None",
    "none",
    "null",
    "NULL",
)  # values that mean "no ID"
# For each request that starts or extends a chain, its single-instrument equivalent.
BASE_REQUEST_TYPES: Final = {
    MsgType.NEW_ORDER_SINGLE: MsgType.NEW_ORDER_SINGLE,
    MsgType.NEW_ORDER_MULTILEG: MsgType.NEW_ORDER_SINGLE,
    MsgType.ORDER_CANCEL_REQUEST: MsgType.ORDER_CANCEL_REQUEST,
    MsgType.ORDER_CANCEL_REPLACE_REQUEST: MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    MsgType.MULTILEG_ORDER_CANCEL_REPLACE: MsgType.ORDER_CANCEL_REPLACE_REQUEST,
}


@dataclass(slots=True, eq=False)
class ChainLink[Order]:
    """The request that introduced one ClOrdID. All links of a chain share `order`, which is None if it is unknown."""

    order: Order | None


class OrderIndex[Link: ChainLink[Any], Order]:
    """One session's orders. Beyond `capacity` ClOrdIDs or OrderIDs, the least recently used is evicted."""

    def __init__(self, capacity: int = sys.maxsize) -> None:
        self._key_prefix = ""
        self._links: LruCache[str, Link] = LruCache(capacity)
        self._orders: LruCache[str, Order] = LruCache(capacity)

    def create_session_view(self, session_number: int) -> Self:
        """Return a view of this index whose keys are scoped to `session_number`. All views share one capacity, so
        memory use does not grow with the session count."""
        view = copy(self)
        view._key_prefix = f"{session_number} "
        return view

    def __len__(self) -> int:
        return len(self._links) + len(self._orders)

    @property
    def has_evicted_cl_ord_id(self) -> bool:
        return self._links.has_evicted

    @property
    def has_evicted(self) -> bool:
        """True if an entry has been evicted from the ClOrdID index or the OrderID index."""
        return self._links.has_evicted or self._orders.has_evicted

    def add_link(self, cl_ord_id: str, request: Link) -> None:
        """Index `request`, a node in an order's ClOrdID chain, by `cl_ord_id`, overwriting any earlier request with
        that ClOrdID(11)."""
        self._links.put(self._key_prefix + cl_ord_id, request)

    def add_order_id(self, order_id: str | None, order: Order) -> None:
        """Index `order` by the OrderID(37) `order_id`, unless `order_id` is None or a placeholder value."""
        if order_id and order_id not in PLACEHOLDER_IDS:
            self._orders.put(self._key_prefix + order_id, order)

    def find_link(self, cl_ord_id: str | None) -> Link | None:
        """Return the request in an order's ClOrdID chain whose ClOrdID(11) is `cl_ord_id`, or None."""
        return None if cl_ord_id is None else self._links.get(self._key_prefix + cl_ord_id)

    def find_order_by_cl_ord_id(self, cl_ord_id: str | None) -> Order | None:
        link = self.find_link(cl_ord_id)
        return link.order if link else None

    def find_order_by_order_id(self, order_id: str | None) -> Order | None:
        return self._orders.get(self._key_prefix + order_id) if order_id else None

    def find_referenced_order(self, orig_cl_ord_id: str | None, order_id: str | None) -> Order | None:
        """Return the order that a cancel or replace request refers to, or None. Look up `orig_cl_ord_id` first, and
        then `order_id`."""
        return self.find_order_by_cl_ord_id(orig_cl_ord_id) or self.find_order_by_order_id(order_id)

    def find_reported_order(self, order_id: str | None, cl_ord_id: str | None) -> Order | None:
        """Return the order that an ExecutionReport refers to, or None. Look up `order_id` first, and then `cl_ord_id`,
        which a client may have reused."""
        return self.find_order_by_order_id(order_id) or self.find_order_by_cl_ord_id(cl_ord_id)
