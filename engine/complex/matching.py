"""Matching of a complex order against the legs and against other complex orders."""

from operator import attrgetter

from msgspec.structs import replace

from engine.book import BookSide, Strategy
from engine.complex import execution, legging
from engine.complex.legging import Tranche
from engine.complex.resting_prices import get_complex_book_price, reprice_strategy
from engine.matching.allocation import ProRataPool
from engine.matching.match_trade_prevention import apply_mtp_action, build_mtp_action, has_mtp_conflict
from engine.order import Order
from engine.prices import Price, get_opposite_side, locks_or_crosses
from engine.pricing.repricing import reprice_pending_books
from engine.risk import lockouts
from engine.state import State


def _apply_complex_mtp(state: State, order: Order, contra_order: Order) -> None:
    """CPX-5: apply the MTP modifier of the newer of `order` and `contra_order`. Leg sizes and strategy sizes are not
    comparable, so a size-based modifier cancels both orders."""
    newer, older = (
        (order, contra_order)
        if order.location != "book" or order.priority > contra_order.priority
        else (contra_order, order)
    )
    action = build_mtp_action(newer, newer.open, older)
    if (newer.prevent_match or "N")[0] not in "NOB":
        action = action._replace(
            incoming_decrement=newer.open, resting_decrement=older.open, reason=replace(action.reason, rule="CPX-5")
        )
    apply_mtp_action(state, newer, action)
    state.symbols_to_reprice.add(contra_order.symbol)


def _find_eligible_tranche(strategy: Strategy, order: Order) -> Tranche | None:
    """Return the next tranche in the leg books within the limit of `order`, or None if there is none or `strategy` is
    not eligible for legging."""
    side = order.side
    if not (
        legging.can_leg(strategy)
        and locks_or_crosses(order.limit, strategy.get_implied_price(get_opposite_side(side)), side)
    ):
        return None
    tranche = legging.find_next_tranche(strategy, side, order.open)
    return tranche if tranche and locks_or_crosses(order.limit, tranche.price, side) else None


def _match_order_against_legs(state: State, strategy: Strategy, order: Order, tranche: Tranche) -> None:
    fills = legging.plan_leg_fills(strategy, order.side, tranche.units)
    if conflicting_order := next(
        (leg_fill.resting for leg_fill in fills if has_mtp_conflict(order, leg_fill.resting)), None
    ):
        _apply_complex_mtp(state, order, conflicting_order)
    else:
        legging.execute_leg_fills(state, order, tranche, fills)
        lockouts.enforce_risk_limits(state)


def _match_order_against_book(
    state: State, contra_side: BookSide, order: Order, price: Price, is_auction: bool
) -> None:
    """Match `order` at `price` against the best level of `contra_side`, by time priority. If `is_auction` is True,
    allocate pro rata instead, capping each resting order's weight at the size to fill."""
    assert contra_side.best is not None
    level = contra_side.levels[contra_side.best].orders
    resting = [level[priority] for priority in sorted(level)] if is_auction else [level[min(level)]]
    if conflicting_order := next((maker for maker in resting if has_mtp_conflict(order, maker)), None):
        _apply_complex_mtp(state, order, conflicting_order)
        return
    for maker, units in list(
        ProRataPool((candidate, min(candidate.open, order.open)) for candidate in resting).allocate_size(order.open)
    ):
        if order.open and maker.open:
            execution.execute_complex_trade(state, order, maker, units, price, is_auction)
            lockouts.enforce_risk_limits(state)


def match_complex_order(state: State, strategy: Strategy, order: Order, is_auction: bool = False) -> None:
    """CPX-2: match the complex `order` for `strategy`, best net price first. At each price the leg books have priority.
    If the venue has Customer priority or `is_auction` is True, the sequence is Customer orders in the leg books, the
    complex book, then the other orders in the leg books."""
    assert order.spread
    side, contra = order.side, strategy.get_contra_side(order.side)
    while order.open:
        tranche = _find_eligible_tranche(strategy, order) if order.spread.may_leg else None
        price = get_complex_book_price(strategy, order)
        if (
            tranche
            and (is_auction or state.profile.customer_priority)
            and locks_or_crosses(tranche.price, contra.best, side)
        ):
            customer_units = legging.count_customer_units(strategy, side)
            if customer_units or price is not None:
                tranche = tranche._replace(units=min(tranche.units, customer_units))
        if tranche and tranche.units and (price is None or locks_or_crosses(price, tranche.price, side)):
            _match_order_against_legs(state, strategy, order, tranche)
        elif price is not None:
            _match_order_against_book(state, contra, order, price, is_auction)
        else:
            return


def _find_executable_order(strategy: Strategy, book_side: BookSide) -> Order | None:
    """Return the highest-priority order on `book_side` that can execute against the leg books of `strategy` or against
    an older complex order, or None."""
    contra = strategy.get_contra_side(book_side.side)
    for order in book_side.iter_orders():
        assert order.spread
        tranche, price = _find_eligible_tranche(strategy, order), get_complex_book_price(strategy, order)
        if tranche is None and price is None and not book_side.repriceable_orders:
            return None
        is_newer = (
            price is not None and contra.best is not None and order.priority > min(contra.levels[contra.best].orders)
        )
        if order.routing != "post" and (is_newer or (tranche and order.spread.may_leg)):
            return order
    return None


def _is_side_marketable(strategy: Strategy, book_side: BookSide) -> bool:
    """Return True if the best price on `book_side` locks or crosses the implied price or the complex book of
    `strategy`, or if an order on `book_side` is ranked below its limit price. This fast pre-check excludes most
    strategies."""
    best, side = book_side.best, book_side.side
    return best is not None and (
        bool(book_side.repriceable_orders)
        or locks_or_crosses(best, strategy.get_implied_price(get_opposite_side(side)), side)
        or locks_or_crosses(best, strategy.get_contra_side(side).best, side)
    )


def rematch_strategies(state: State) -> None:
    """CPX-4: match the resting complex orders in `state` that have become marketable after a command or timer.

    The strategy with the oldest executable order is matched first, until no order on that order's side is executable.
    Then the remaining orders are repriced (CPX-9)."""
    while state.books_to_rematch:
        strategies, state.books_to_rematch = (
            {candidate for book in state.books_to_rematch for candidate in book.strategies},
            set(),
        )
        sides = [
            (candidate, book_side)
            for candidate in strategies
            for book_side in (candidate.bids, candidate.offers)
            if _is_side_marketable(candidate, book_side) and candidate.is_open()
        ]
        executable_orders = [
            order for candidate, book_side in sides if (order := _find_executable_order(candidate, book_side))
        ]
        if executable_orders:  # repricing waits until nothing can trade
            state.books_to_rematch.update(candidate for candidate, _ in sides)
        else:
            for strategy in sorted({candidate for candidate, _ in sides}, key=attrgetter("symbol")):
                if reprice_strategy(state, strategy):
                    state.books_to_rematch.add(strategy)
        for first_order in sorted(executable_orders, key=attrgetter("priority")):
            strategy = state.get_strategy(first_order.symbol)
            while order := _find_executable_order(strategy, strategy.get_side(first_order.side)):
                match_complex_order(state, strategy, order)
                state.books_to_rematch.add(strategy)
                reprice_pending_books(state)
