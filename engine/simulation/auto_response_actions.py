"""CTRL-3: the effect of an auto-response rule on one order. The caller must reprice the book."""

from engine.book import Book, Strategy
from engine.commands import NewComplexOrder, NewOrder
from engine.complex import execution, pricing
from engine.decimals import normalize_number
from engine.events import Filled, Reason
from engine.matching.match_plan import replenish_reserve_order
from engine.order import Order
from engine.prices import DOLLAR, PENNY, SELL, get_less_aggressive_bound, get_opposite_side
from engine.quantities import Quantity
from engine.risk import lockouts
from engine.simulation.auto_responses import AutoResponseRule
from engine.state import Contra, State
from engine.venue import HOUSE

_HOUSE_CONTRA: Contra = "M", HOUSE.efids[0]
_PAST_TENSE_BY_KIND = {"fill": "filled", "reject": "rejected", "cancel": "cancelled"}


def build_rule_reason(rule: AutoResponseRule) -> Reason:
    return Reason("A", rule.text or f"{_PAST_TENSE_BY_KIND[rule.kind]} by standing reply {rule.id}", "CTRL-3")


def check_auto_reject(state: State, command: NewOrder) -> Reason | None:
    """CTRL-3: return the reject reason if a "reject" rule matches `command`. Auction responses are exempt."""
    if command.auction is not None:
        return None
    book = state.books.get(command.symbol or "")
    legs = book.legs if isinstance(book, Strategy) else command.legs if isinstance(command, NewComplexOrder) else ()
    rule = state.auto_responses.find_rule(
        command.port, [leg.symbol for leg in legs] or [command.symbol or ""], command.side
    )
    return build_rule_reason(rule) if rule and rule.kind == "reject" else None


def find_rule_for_order(state: State, order: Order) -> AutoResponseRule | None:
    """Return the "fill" or "cancel" rule for `order`, or None. Quotes, crosses and auction responses are exempt."""
    if order.quote_id is not None or order.cross or order.auction is not None:
        return None
    symbols = [leg.symbol for leg in order.spread.legs] if order.spread else [order.symbol]
    rule = state.auto_responses.find_rule(order.port, symbols, order.requested_side)
    return rule if rule and rule.kind != "reject" else None


def is_auto_filled_market_order(state: State, order: Order) -> bool:
    """CTRL-3: return True if `order` is a market order that a rule will fill, and so needs no contra market."""
    rule = find_rule_for_order(state, order) if order.limit is None and state.auto_responses.by_port else None
    return rule is not None and rule.kind == "fill"


def _get_partial_fill_size(
    order: Order, rule: AutoResponseRule, remaining_fill_count: int, lot_size: Quantity
) -> Quantity:
    """Return the size of the next partial fill of `order`: the size that `rule` has yet to fill divided by
    `remaining_fill_count`, rounded up to a multiple of `lot_size` so that larger fills come first."""
    total_size = max(1, int(order.size * rule.percent // (100 * lot_size))) * lot_size
    remaining_size = min(order.open, total_size - order.filled)
    is_all_or_none = order.all_or_none or order.time_in_force == "fok"
    min_size = order.open if is_all_or_none else lot_size if order.filled else order.min_size or lot_size
    if remaining_size < min_size:
        return 0
    lot_count = -(-int(remaining_size // lot_size) // remaining_fill_count)
    return normalize_number(max(min_size, lot_count * lot_size))


def _fill_simple_order(state: State, book: Book, order: Order, rule: AutoResponseRule, size: Quantity) -> None:
    offer = book.get_contra_side(order.side).get_national_best()
    if order.requested_limit is None:
        average_price = order.filled and book.ticks.round_to_passive_tick(
            order.average_price if book.instrument else order.value // order.filled, get_opposite_side(order.side)
        )
        book_side = book.get_side(order.side)
        # PROT-6: the best bid may be this order
        bid = book_side.away if order.location == "book" else book_side.get_national_best()
        is_on_tick = rule.market_price and (
            book.ticks.is_valid_price(rule.market_price) if book.instrument else not rule.market_price % PENNY
        )
        known_price = offer or (rule.market_price if is_on_tick else None) or average_price or bid
        price = known_price or book.ticks.round_to_passive_tick(DOLLAR, SELL)
    else:
        price = (
            get_less_aggressive_bound(order.price or order.requested_limit, offer, order.side) or order.requested_limit
        )
    state.counters.trade += 1
    book.trade_prices.append(price)
    state.fill_order(order, size, price, "added" if order.location == "book" else "removed", _HOUSE_CONTRA)


def _fill_complex_order(state: State, strategy: Strategy, order: Order, rule: AutoResponseRule, size: Quantity) -> None:
    """Fill `size` units of `order` at leg prices within each leg's bid and offer. If no such leg prices satisfy the
    order's limit price, ignore the legs' bids and offers."""
    empty_books = [state.build_book(book.symbol) for book in strategy.books]
    side, limit = order.side, order.requested_limit
    target_price = strategy.get_implied_price(get_opposite_side(side)) if limit is None else limit
    if target_price is None:
        target_price = (rule.market_price or DOLLAR) * order.orientation
    for pricing_strategy in (strategy, Strategy(strategy.symbol, strategy.legs, empty_books, set())):
        price = pricing.find_nearest_net_price(pricing_strategy, target_price, get_opposite_side(side))
        if price is None and limit is None:
            price = pricing.find_nearest_net_price(pricing_strategy, target_price, side)
        if price is not None:
            trades = execution.build_leg_trades(state, pricing_strategy, size, price, _HOUSE_CONTRA)
            execution.fill_complex_order(
                state, order, size, price, trades, "added" if order.location == "book" else "removed"
            )
            return


def execute_next_partial_fill(state: State, order: Order, rule: AutoResponseRule, remaining_fill_count: int) -> None:
    """CTRL-3: execute the next of the `remaining_fill_count` partial fills that `rule` specifies for `order`. The fill
    is against the house account, within the order's limit price."""
    book, first_event_index = state.books[order.symbol], len(state.events)
    if not (size := _get_partial_fill_size(order, rule, remaining_fill_count, book.lot_size)):
        return
    if isinstance(book, Strategy):
        _fill_complex_order(state, book, order, rule, size)
    else:
        _fill_simple_order(state, book, order, rule, size)
    for event in state.events[first_event_index:]:
        if isinstance(event, Filled):
            event.reason = build_rule_reason(rule)
    lockouts.enforce_risk_limits(state)
    replenish_reserve_order(state, book, order)


def execute_all_partial_fills(state: State, order: Order) -> bool:
    """CTRL-3: execute every partial fill of the matching fill rule for an `order` that cannot rest, before `order` is
    cancelled. Post Only orders are exempt, because they may not remove liquidity. Return True if `order` has no open
    size left."""
    rule, book = find_rule_for_order(state, order), state.books[order.symbol]
    if rule and rule.kind == "fill" and order.routing != "post" and is_book_open(book):
        for part_count in range(rule.parts, 0, -1):
            if order.open:
                execute_next_partial_fill(state, order, rule, part_count)
    return not order.open


def is_book_open(book: Book) -> bool:
    return book.is_open() if isinstance(book, Strategy) else book.phase.state == "open"
