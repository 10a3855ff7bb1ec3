"""Allocation of an incoming size among the orders at one price."""

from collections.abc import Iterable, Iterator

from sortedcontainers import SortedList

from engine.order import Order
from engine.quantities import Quantity
from engine.venue import Profile


class ProRataPool:
    """Orders that are allocated pro rata, largest first."""

    __slots__ = ("count_by_size", "entries", "market_maker_count", "mtp_orders", "total_size")

    def __init__(self, order_sizes: Iterable[tuple[Order, Quantity]] = ()) -> None:
        self.entries: SortedList[tuple[Quantity, int, Order]] = SortedList()
        self.count_by_size: dict[Quantity, int] = {}  # the number of entries of each size
        self.total_size: Quantity = 0
        self.market_maker_count = 0
        # the orders that have an MTP modifier, by member and then priority
        self.mtp_orders: dict[str, dict[int, Order]] = {}
        for order, size in order_sizes:
            self.add_order(order, size)

    def add_order(self, order: Order, size: Quantity) -> None:
        self.entries.add((-size, order.priority, order))
        self.count_by_size[size] = self.count_by_size.get(size, 0) + 1
        self.total_size += size
        self.market_maker_count += order.capacity == "M"
        if order.prevent_match:
            self.mtp_orders.setdefault(order.member, {})[order.priority] = order

    def remove_order(self, order: Order, size: Quantity) -> None:
        self.entries.remove((-size, order.priority, order))
        self.count_by_size[size] -= 1
        if not self.count_by_size[size]:
            del self.count_by_size[size]
        self.total_size -= size
        self.market_maker_count -= order.capacity == "M"
        if order.prevent_match:
            del self.mtp_orders[order.member][order.priority]

    def copy_without_orders(self, order_ids: set[int]) -> ProRataPool:
        return ProRataPool((order, -size) for size, _, order in self.entries if order.id not in order_ids)

    def allocate_size(self, size_to_fill: Quantity) -> Iterator[tuple[Order, Quantity]]:
        """ALLOC-2: yield (order, share) pairs that allocate `size_to_fill`. Each share is the unallocated size times
        the order's size, divided by the total size of the orders not yet allocated, rounded half up."""
        pool_size, index = self.total_size, 0
        size_to_fill = min(size_to_fill, pool_size)
        for size, count in sorted(self.count_by_size.items(), reverse=True):
            if not size_to_fill:
                return
            while size_to_fill and count:
                if share := (2 * size_to_fill * size + pool_size) // (2 * pool_size):
                    yield self.entries[index][2], share
                    size_to_fill -= share
                    step_count = 1
                else:
                    # In a deep pool most shares round to 0, so skip all such orders of this size in one step.
                    step_count = min(count, -int((2 * size_to_fill * size - pool_size) // size))
                index, count, pool_size = index + step_count, count - step_count, pool_size - step_count * size


class AllocationQueue:
    """The orders at one price: a queue that fills in time priority, then a pro-rata pool."""

    __slots__ = ("customers_first", "pool", "pro_rata", "time_queue")

    def __init__(self, profile: Profile, order_sizes: Iterable[tuple[Order, Quantity]]) -> None:
        self.pro_rata = profile.allocation == "pro-rata"
        self.customers_first = profile.customer_priority
        self.time_queue: SortedList[tuple[bool, int, Quantity, Order]] = SortedList()
        self.pool = ProRataPool()
        for order, size in order_sizes:
            self.add_order(order, size)

    def _get_time_queue_key(self, order: Order, size: Quantity) -> tuple[bool, int, Quantity, Order] | None:
        """Return the sort key of `order` with `size` in the time-priority queue, or None if `order` belongs in the
        pro-rata pool. Under ALLOC-1, all orders fill by time priority. Under ALLOC-2, only orders with Customer
        priority fill by time priority."""
        has_customer_priority = self.customers_first and order.capacity == "C"
        return (
            (not has_customer_priority, order.priority, size, order)
            if has_customer_priority or not self.pro_rata
            else None
        )

    def add_order(self, order: Order, size: Quantity) -> None:
        if key := self._get_time_queue_key(order, size):
            self.time_queue.add(key)
        else:
            self.pool.add_order(order, size)

    def remove_order(self, order: Order, size: Quantity) -> None:
        if key := self._get_time_queue_key(order, size):
            self.time_queue.remove(key)
        else:
            self.pool.remove_order(order, size)

    def allocate_size(self, size_to_fill: Quantity) -> Iterator[tuple[Order, Quantity]]:
        for _, _, size, order in self.time_queue:
            if not size_to_fill:
                return
            yield order, min(size, size_to_fill)
            size_to_fill -= min(size, size_to_fill)
        yield from self.pool.allocate_size(size_to_fill)
