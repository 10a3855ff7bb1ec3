"""ALLOC-3: the participation entitlement of a directed market maker, or of a class's DPM."""

from collections.abc import Iterable

from engine.book import Book
from engine.matching.allocation import ProRataPool
from engine.order import Order
from engine.quantities import Quantity
from engine.state import State

_SMALL_ORDER_SIZE = 5  # contracts
_SHARE_WITH_ONE_OTHER, _SHARE_WITH_MORE_OTHERS = 60, 40  # percent


def list_entitled_members(state: State, book: Book, incoming_order: Order) -> list[str]:
    """Return the members that may have a participation entitlement for `incoming_order`, in precedence order: the
    directed member, then the Designated Primary Market-Maker (DPM)."""
    directed_member = state.member_by_efid.get(incoming_order.directed_to) if incoming_order.directed_to else None
    return [member for member in (directed_member, state.classes[book.root].dpm) if member]


def _get_entitled_size(
    state: State, book: Book, incoming_order: Order, member: str, size_to_fill: Quantity, other_order_count: int
) -> Quantity:
    if incoming_order.entered_size <= _SMALL_ORDER_SIZE and member == state.classes[book.root].dpm:
        return size_to_fill
    return max(
        1,
        (2 * size_to_fill * (_SHARE_WITH_ONE_OTHER if other_order_count == 1 else _SHARE_WITH_MORE_OTHERS) + 100)
        // 200,
    )


def allocate_with_entitlement(
    state: State, book: Book, incoming_order: Order, pool: ProRataPool, size_to_fill: Quantity
) -> Iterable[tuple[Order, Quantity]]:
    """ALLOC-3: return the (order, size) pairs that allocate `size_to_fill` within `pool`. `size_to_fill` is the size of
    `incoming_order` that remains after the Customer orders at the NBBO are filled. A participation entitlement applies
    only if it exceeds the member's pro-rata share."""
    pro_rata_shares = list(pool.allocate_size(size_to_fill))
    for member in list_entitled_members(state, book, incoming_order):
        entries = ((order, -size) for size, _, order in pool.entries if order.member == member)
        member_pool = ProRataPool((order, size) for order, size in entries if state.obligations.is_appointed(order))
        if member_pool.total_size:
            member_order_ids = {order.id for _, _, order in member_pool.entries}
            entitled_size = min(
                member_pool.total_size,
                _get_entitled_size(
                    state, book, incoming_order, member, size_to_fill, len(pool.entries) - len(member_order_ids)
                ),
            )
            if entitled_size > sum(size for order, size in pro_rata_shares if order.id in member_order_ids):
                return [
                    *member_pool.allocate_size(entitled_size),
                    *pool.copy_without_orders(member_order_ids).allocate_size(size_to_fill - entitled_size),
                ]
            break
    return pro_rata_shares
