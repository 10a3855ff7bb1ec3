"""Matching of an incoming order. A MatchPlan is computed first, with no side effects, so that FOK and AON can check the
fill size."""

from typing import NamedTuple

from engine.book import Book, BookSide
from engine.events import Reason, Refilled
from engine.matching import entitlement
from engine.matching.allocation import AllocationQueue, ProRataPool
from engine.matching.match_trade_prevention import MtpAction, apply_mtp_action, build_mtp_action, has_mtp_conflict
from engine.order import Order
from engine.prices import Price, format_price, get_less_aggressive_bound, locks_or_crosses
from engine.quantities import Quantity, format_quantity
from engine.risk import lockouts
from engine.state import State


class PlannedFill(NamedTuple):
    resting: Order | None  # None: the away market
    size: Quantity
    price: Price
    same_pool: bool = False  # True if allocated from the same pro-rata pool as the previous step


def is_market_maker_blocked(state: State, book: Book, incoming_order: Order) -> bool:
    """MM-1: return True if `incoming_order` may not trade with a market maker. This prevents two market makers that
    reprice simultaneously from trading with each other's stale quotes."""
    return (
        incoming_order.routing == "book"
        and book.profile.market_maker_block
        # PORT-5: also a quote from an open port
        and (incoming_order.quote_id is not None or state.accounts[incoming_order.port].port.bulk)
        and state.obligations.is_appointed(incoming_order)
    )


class MatchPlan:
    __slots__ = (
        "block_reason",
        "book",
        "cancelled_ids",
        "filled_size",
        "ignore_blocks",
        "is_blockable",
        "order",
        "remaining_size",
        "routed_size",
        "state",
        "steps",
    )

    def __init__(
        self,
        state: State,
        book: Book,
        order: Order,
        limit_price: Price | None,
        allow_routing: bool,
        ignore_blocks: bool = False,
    ) -> None:
        """LOCK-1: plan the fills of `order` up to `limit_price`. A buy order fills against resting offers at their
        ranked prices, best first, and never above the away best offer unless it is an intermarket sweep order. With
        `allow_routing`, also plan a fill at the external quote, unless a linked exchange has a better price.

        With `ignore_blocks`, plan as if MTP and MM-1 did not apply, but still record `block_reason`."""
        self.state, self.book, self.order, self.ignore_blocks = state, book, order, ignore_blocks
        self.steps: list[PlannedFill | MtpAction] = []
        self.remaining_size = order.open
        self.filled_size: Quantity = 0
        self.routed_size: Quantity = 0
        self.cancelled_ids: set[int] = set()  # the ids of resting orders that MTP cancels
        self.block_reason: Reason | None = None
        self.is_blockable = is_market_maker_blocked(state, book, order)

        side, contra = order.side, book.get_contra_side(order.side)
        away = None if order.sweep and order.location != "book" else contra.away
        allow_routing = allow_routing and away == contra.external_price
        for price in contra.iter_prices():
            if not self.remaining_size or not locks_or_crosses(limit_price, price, side):
                break
            if not locks_or_crosses(away, price, side):
                if not allow_routing:
                    break
                self._add_routed_fill(contra)
                away, allow_routing = contra.find_best_linked_price(), False
                if not locks_or_crosses(away, price, side):
                    break
            self._match_price_level(contra, price)
        if allow_routing and locks_or_crosses(get_less_aggressive_bound(limit_price, away, side), away, side):
            self._add_routed_fill(contra)

    def _add_fill(self, resting_order: Order | None, size: Quantity, price: Price, is_same_pool: bool = False) -> None:
        self.steps.append(PlannedFill(resting_order, size, price, is_same_pool))
        self.remaining_size -= size
        self.filled_size += size

    def _add_routed_fill(self, contra_side: BookSide) -> None:
        """LOCK-9: plan a fill at the external quote of `contra_side`. If the order has remaining size after this
        fill, that quote is exhausted."""
        assert contra_side.external_price is not None
        if self.remaining_size:
            self.routed_size = min(self.remaining_size, contra_side.external_size)
            self._add_fill(None, self.routed_size, contra_side.external_price)

    def _match_price_level(self, contra_side: BookSide, price: Price) -> None:
        """ORD-8: match the displayed size at `price` on `contra_side`, then the reserve size. AON-1: All-or-None orders
        are matched last, and only if they fill completely."""
        profile = self.book.profile
        if level := contra_side.levels.get(price):
            if len(level.orders) == 1:
                (only_order,) = level.orders.values()
                self._match_resting_order(only_order, only_order.displayed_size, price)
            else:
                self._match_queue(
                    contra_side.get_queue(price, profile), price, self._has_entitlement(contra_side, price)
                )
            if self.remaining_size and (
                hidden := [
                    (order, order.open - order.displayed_size)
                    for order in level.orders.values()
                    if order.open > order.displayed_size and order.id not in self.cancelled_ids
                ]
            ):
                self._match_queue(AllocationQueue(profile, hidden), price)
        if contra_side.all_or_none and not self._is_trade_through(price):
            for resting in contra_side.list_all_or_none_orders(price):
                if resting.open <= self.remaining_size:
                    self._match_resting_order(resting, resting.open, price)

    def _has_entitlement(self, contra_side: BookSide, price: Price) -> bool:
        state = self.state
        return (
            self.book.profile.entitlements
            and bool(entitlement.list_entitled_members(state, self.book, self.order))
            and price == contra_side.get_national_best()
        )

    def _is_trade_through(self, price: Price) -> bool:
        """Return True if a trade at `price` would trade through the best local or away price on the incoming order's
        side. This can occur with a resting All-or-None order that is not yet repriced."""
        book_side = self.book.get_side(self.order.side)
        return any(bid is not None and (bid - price) * book_side.side > 0 for bid in (book_side.best, book_side.away))

    def _match_queue(self, queue: AllocationQueue, price: Price, has_entitlement: bool = False) -> None:
        for _, _, size, resting in queue.time_queue:
            if not self.remaining_size:
                return
            self._match_resting_order(resting, size, price)
        if self.remaining_size and queue.pool.total_size:
            self._match_pool(queue.pool, price, has_entitlement)

    def _match_resting_order(self, resting_order: Order, size: Quantity, price: Price) -> None:
        if not self.remaining_size:
            return
        if has_mtp_conflict(self.order, resting_order) and not self.ignore_blocks:
            self._add_mtp_action(resting_order)
            return
        if self.is_blockable and resting_order.capacity == "M":
            self._record_market_maker_block(price)
        if self.remaining_size:
            self._add_fill(resting_order, min(size, self.remaining_size), price)

    def _match_pool(self, pool: ProRataPool, price: Price, has_entitlement: bool) -> None:
        """Apply match trade prevention (MTP) and then rule MM-1, and allocate the incoming order's remaining size
        within `pool` at `price`. If `has_entitlement` is True, apply the ALLOC-3 participation entitlement."""
        if (
            self.order.prevent_match
            and not self.ignore_blocks
            and (mtp_orders := pool.mtp_orders.get(self.order.member))
        ):
            for _, resting in sorted(mtp_orders.items()):
                if self.remaining_size and has_mtp_conflict(self.order, resting):
                    self._add_mtp_action(resting)
            if self.remaining_size and self.cancelled_ids:
                pool = pool.copy_without_orders(self.cancelled_ids)
        if self.remaining_size and self.is_blockable and pool.market_maker_count:
            self._record_market_maker_block(price)
        has_entitlement = has_entitlement and self.remaining_size > 0
        shares = (
            entitlement.allocate_with_entitlement(self.state, self.book, self.order, pool, self.remaining_size)
            if has_entitlement
            else pool.allocate_size(self.remaining_size)
        )
        for index, (resting, size) in enumerate(shares):
            self._add_fill(resting, size, price, index > 0)

    def _add_mtp_action(self, resting_order: Order) -> None:
        step = build_mtp_action(self.order, self.remaining_size, resting_order)
        self.steps.append(step)
        self.remaining_size -= step.incoming_decrement
        if step.resting_decrement == resting_order.open:
            self.cancelled_ids.add(resting_order.id)

    def _record_market_maker_block(self, price: Price) -> None:
        side_name, contra_name = self.order.side_names
        message = (
            f"Book Only {side_name} through a bulk port would trade "
            f"with a market maker's {contra_name} at {format_price(price)}"
        )
        self.block_reason = self.block_reason or Reason("W", message, "MM-1")
        if not self.ignore_blocks:
            self.remaining_size = 0

    def execute_steps(self, required_size: Quantity = 0) -> bool:
        """Execute the planned fills and MTP actions, and return True if no risk limit is breached. RISK-3: after
        `required_size` has traded, enforce the risk limits after each fill. If a limit is breached, execute only the
        remaining fills of the current pro-rata pool, and return False because the later steps are stale."""
        state, book, order = self.state, self.book, self.order
        reserve_orders, is_complete = [], True
        for step in self.steps:
            if not is_complete and not (isinstance(step, PlannedFill) and step.same_pool):
                break
            if not order.open or (step.resting and not step.resting.open):
                continue
            if isinstance(step, MtpAction):
                apply_mtp_action(state, order, step)
            elif step.resting is None:
                state.route_order(book, order, step.size)
                required_size -= step.size if self._includes_routed_size() else 0
            else:
                state.execute_trade(book, order, step.resting, step.size, step.price, step.resting.auction is not None)
                required_size -= step.size
                if step.resting.max_floor:
                    reserve_orders.append(step.resting)
            if state.risk.breached_counters and required_size <= 0:
                lockouts.enforce_risk_limits(state)
                is_complete = False
        for reserve in sorted(reserve_orders, key=lambda reserve: reserve.priority):
            replenish_reserve_order(state, book, reserve)
        if self.block_reason and is_complete and order.open:
            state.cancel_order(order, self.block_reason)
        return is_complete

    def _includes_routed_size(self) -> bool:
        """ORD-7: return True if routed fills count towards the order's required size. On some venues MinQty(110) counts
        only local fills."""
        return not (self.state.profile.local_min_qty and self.order.min_size and not self.order.all_or_none)

    def get_qualifying_size(self) -> Quantity:
        """Return the planned fill size that counts towards the order's FOK, All-or-None or MinQty(110) requirement."""
        return self.filled_size if self._includes_routed_size() else self.filled_size - self.routed_size


def match_order(state: State, book: Book, order: Order, limit_price: Price | None, allow_routing: bool) -> None:
    """Match `order` up to `limit_price`, routing to the away market if `allow_routing`. ORD-7, AON-1: an FOK or
    All-or-None order fills completely or not at all, and an order with MinQty(110) fills at least that size.

    If only MM-1 prevents `order` from filling its required size, cancel it under MM-1. If only MTP prevents an
    All-or-None order from filling, apply the MTP action."""
    min_size = order.min_size or 0
    while order.open:
        plan = MatchPlan(state, book, order, limit_price, allow_routing)
        required_size = order.open if order.all_or_none or order.time_in_force == "fok" else min_size
        if not required_size or plan.get_qualifying_size() >= required_size:
            if plan.execute_steps(required_size):
                return
            min_size = 0
            continue
        conflicting_order = next(
            (step.resting for step in plan.steps if isinstance(step, MtpAction) and order.all_or_none), None
        )
        if (
            not (conflicting_order or plan.block_reason)
            or MatchPlan(state, book, order, limit_price, allow_routing, ignore_blocks=True).get_qualifying_size()
            < required_size
        ):
            return
        if conflicting_order:
            apply_mtp_action(state, order, build_mtp_action(order, order.open, conflicting_order))
        elif plan.block_reason:
            state.cancel_order(order, plan.block_reason)


def would_match_order(state: State, book: Book, order: Order, limit_price: Price | None, allow_routing: bool) -> bool:
    """Return True if `match_order` would modify `order` in `book`, given the same `limit_price` and `allow_routing`.
    `order` must be eligible to rest in `book`."""
    plan = MatchPlan(state, book, order, limit_price, allow_routing)
    if order.all_or_none:
        return order.open in (
            plan.filled_size,
            MatchPlan(state, book, order, limit_price, allow_routing, ignore_blocks=True).filled_size,
        )
    return bool(plan.steps or plan.block_reason)


def replenish_reserve_order(state: State, book: Book, order: Order) -> None:
    """ORD-8: if the displayed size of the reserve `order` is exhausted, replenish it from the reserve size, with a new
    time priority."""
    if order.location == "book" and not order.displayed_size:
        book_side = book.get_side(order.side)
        book_side.remove_order(order)
        order.displayed_size = min(order.open, order.max_floor or order.open)
        state.assign_priority(order)
        book_side.add_order(order)
        if state.profile.restates_refills and state.accounts[order.port].port.reports_refills:
            state.emit_event(
                Refilled,
                order,
                Reason("r", f"the reserve order shows {format_quantity(order.displayed_size)} more", "ORD-8"),
            )
