"""Complex order entry and replace: validation, auction and resting in the complex book."""

from engine.auctions.step_up import cancel_remainders
from engine.book import Strategy
from engine.commands import NewComplexOrder, Replace
from engine.complex import protection, resting_prices, strategies
from engine.complex.matching import match_complex_order
from engine.events import Accepted, OrderEvent, Reason, Replaced, Repriced
from engine.order import MAX_SIZE, Order, Spread
from engine.orders import cancel_replace, request_validation, validation
from engine.orders.order_entry import enqueue_order
from engine.prices import MAX_PRICE, PENNY, Price, format_price, format_raw_price, get_opposite_side, locks_or_crosses
from engine.pricing import drill_through
from engine.pricing.repricing import reprice_book
from engine.simulation import auto_response_actions
from engine.state import Account, Auction, State


def build_complex_order(state: State, account: Account, command: NewComplexOrder) -> Order:
    order = request_validation.build_order(state, account, command)
    order.spread = Spread(command.legs, may_leg=command.may_leg)
    order.routing = command.routing or ("post" if account.port.bulk and command.auction is None else "book")
    return order


def check_net_price(price: Price) -> Reason | None:
    """ORD-2: return a reject reason if the net `price` is not a multiple of $0.01 or is out of range, or else None.
    Zero and negative prices are valid."""
    if price % PENNY or not -MAX_PRICE <= price <= MAX_PRICE:
        message = (
            f"a net price is in pennies, and within {format_price(MAX_PRICE)} of 0; this is {format_raw_price(price)}"
        )
        return Reason("A", message, "ORD-2")
    return None


def assign_strategy(state: State, order: Order, symbol: str | None) -> Strategy | Reason:
    """Assign to `order` the strategy for `symbol` or for the order's legs, and normalize the order's side and limit
    price to the strategy's book. Return the strategy or a reject reason."""
    assert order.spread
    reason = None if order.limit is None else check_net_price(order.limit)
    found = reason or strategies.find_strategy(state, symbol, order.spread.legs)
    if isinstance(found, Reason):
        return found
    strategy, legs, mirrored = found
    order.symbol, order.spread = strategy.symbol, Spread(legs, mirrored, order.spread.may_leg)
    if mirrored:
        order.side, order.limit = get_opposite_side(order.side), None if order.limit is None else -order.limit
    return strategy


def _check_instructions(order: Order) -> Reason | None:
    """CPX-2: return a reject reason if `order` has an instruction that is not valid on a complex order."""
    assert order.spread
    has_special_terms = (
        order.stop or order.max_floor or order.min_size or order.all_or_none or order.sweep or order.improving
    )
    for is_violated, message in (
        (order.routing == "route", "is never routed; its RoutingInst is B, D or P"),
        (order.time_in_force not in ("day", "gtc", "gtd", "ioc"), "is Day, GTC, GTD or IOC"),
        (has_special_terms, "has no stop price, MaxFloor, MinQty or ExecInst"),
        (
            not order.spread.may_leg and order.time_in_force not in ("day", "ioc"),
            "for the complex book alone is Day or IOC",
        ),
        (order.routing == "post" and order.step_up, "that is Post Only starts no auction"),
        ((order.prevent_match or "N")[0] not in "NOB", "may use only Cancel Newest, Cancel Oldest or Cancel Both"),
    ):
        if is_violated:
            return Reason("A", f"a complex order {message}", "CPX-2")
    return None


def _check_bulk_port_order(state: State, order: Order) -> Reason | None:
    """PORT-3: return a reject reason unless the complex `order`, entered on a bulk port, is Post Only and expires
    today. Auction responses are exempt from this rule."""
    if order.routing == "post" and validation.is_expiring_today(state, order):
        return None
    return Reason("A", "a complex order through a bulk port is a response, or Post Only and for today", "PORT-3")


def _check_post_only_order(strategy: Strategy, order: Order) -> Reason | None:
    """CPX-2: return a reject reason if `order` is Post Only and would lock the complex book or the implied market of
    `strategy`, or else None."""
    if order.routing != "post" or order.auction is not None:
        return None
    for price, market_name in (
        (strategy.get_contra_side(order.side).best, "complex book"),
        (strategy.get_implied_price(get_opposite_side(order.side)), "legs"),
    ):
        if price is not None and locks_or_crosses(order.limit, price, order.side):
            message = (
                f"a Post Only complex order would lock or cross the "
                f"{market_name} at {format_price(price * order.orientation)}"
            )
            return Reason("W", message, "CPX-2")
    return None


def check_legs(state: State, account: Account, strategy: Strategy, order: Order) -> Reason | None:
    """CPX-8: return a reject reason unless every leg of `strategy` accepts orders and every leg size of `order` is
    within the size limits."""
    max_leg_size = max(leg.ratio for leg in strategy.legs if not leg.is_stock) * order.size
    return (
        next(
            filter(
                None,
                (validation.check_trading_state_and_lockouts(state, account, book, order) for book in strategy.books),
            ),
            None,
        )
        or validation.check_book_size(strategy, order.size)
        or validation.check_short_sale(order)
        or (
            Reason("M", f"no leg may be for more than {MAX_SIZE:,} contracts", "ORD-3")
            if max_leg_size > MAX_SIZE
            else None
        )
        or validation.check_order_size(account, order.size)
    )


def _check_order_attributes(state: State, account: Account, strategy: Strategy, order: Order) -> Reason | None:
    if order.auction is not None:
        port_reason = validation.check_auction_response(state, order, order.auction)
    else:
        port_reason = _check_bulk_port_order(state, order) if account.port.bulk else None
    return (
        check_legs(state, account, strategy, order)
        or port_reason
        or _check_instructions(order)
        or validation.check_time_in_force(state, strategy, order)
        or (validation.check_directed_order(state, strategy, order.directed_to) if order.directed_to else None)
    )


def _check_drill_through_amount(state: State, amount: Price | None) -> Reason | None:
    if amount is not None and not state.profile.complex_drill_through_max:
        return Reason("A", "this venue has no drill-through protection for complex orders", "PROT-7")
    if amount is not None and (amount % PENNY or not 0 <= amount <= MAX_PRICE):
        return Reason("A", "DrillThruProtection is an amount in pennies, and is not negative", "PROT-7")
    return None


def _prepare_complex_order(state: State, account: Account, command: NewComplexOrder, order: Order) -> Strategy | Reason:
    """Validate the new complex `order`, assign its strategy, and apply any risk reset in `command` to `account`. Return
    the strategy or a reject reason."""
    strategy = (
        validation.check_complex_order_support(state, account)
        or request_validation.check_new_order(state, account, command)
        or request_validation.check_required_prices(command.kind, order.limit, order.stop)
        or assign_strategy(state, order, command.symbol)
    )
    if isinstance(strategy, Reason):
        return strategy
    return (
        request_validation.apply_risk_reset(state, account, command.risk_reset, order, strategy.root)
        or _check_order_attributes(state, account, strategy, order)
        or _check_drill_through_amount(state, command.drill_through_amount)
        or protection.check_fat_finger(state.profile, strategy, order)
        or _check_post_only_order(strategy, order)
        or validation.check_open_order_limit(state, account)
        or strategy
    )


def handle_new_complex_order(state: State, command: NewComplexOrder) -> None:
    account = state.accounts[command.port]
    order = build_complex_order(state, account, command)
    strategy = _prepare_complex_order(state, account, command, order)
    if isinstance(strategy, Reason):
        request_validation.reject_order(state, order, strategy)
        return
    protection.apply_drill_through(state, strategy, order, command.drill_through_amount)
    order.open, order.price, order.display = order.size, order.limit, order.limit
    state.register_order(order)
    ack = state.emit_event(Accepted, order, protection.build_drill_through_reason(order) if order.drill else None)
    _enter_complex_order(state, strategy, order, ack)
    reprice_book(state, strategy)


def advance_drill_through(state: State, order: Order) -> None:
    """PROT-7: advance the limit price of `order` by one drill-through step, match `order`, and rest the remainder with
    a new time priority. A market order advances only if a contra price exists beyond its current limit price."""
    strategy, drill = state.get_strategy(order.symbol), order.drill
    assert drill is not None and order.limit is not None
    has_target = drill.limit is not None or protection.has_contra_price_beyond_limit(strategy, order)
    if not (strategy.is_open() and order.location == "book" and has_target):
        drill_through.defer_drill_through_step(state, order)
        return
    strategy.remove_order(order)
    protection.set_drill_through_price(state, order, order.limit + order.side * drill.step, drill.step)
    match_complex_order(state, strategy, order)
    if order.open:
        state.assign_priority(order)
        resting_prices.insert_order(strategy, order, resting_prices.find_resting_price(strategy, order))
        is_adjusted = order.locked is not None
        reason = (resting_prices.build_adjustment_reason if is_adjusted else protection.build_drill_through_reason)(
            order
        )
        state.emit_event(Repriced, order, reason)
    reprice_book(state, strategy)


def _should_start_auction(strategy: Strategy, order: Order) -> bool:
    """CPX-6: return True if `order` requests an auction, improves the best price in the complex book of `strategy`, and
    is priced no worse than the legs' implied price on the order's side."""
    requests_auction = (
        order.routing != "post" and order.time_in_force != "ioc" if order.step_up is None else order.step_up
    )
    best, implied = strategy.get_side(order.side).best, strategy.get_implied_price(order.side)
    if not requests_auction or order.requested_limit is None:
        return requests_auction
    return (best is None or not locks_or_crosses(best, order.limit, order.side)) and (
        implied is None or locks_or_crosses(order.limit, implied, order.side)
    )


def _enter_complex_order(state: State, strategy: Strategy, order: Order, ack: OrderEvent) -> None:
    if order.auction is not None:
        enqueue_order(state, strategy, order, "response")
    elif strategy.is_open() and _should_start_auction(strategy, order):
        enqueue_order(state, strategy, order, "auction")
        ack.order.auction = str(state.start_auction(order, "complex", order.limit, state.profile.auction_ms).id)
    else:
        if strategy.is_open() and order.routing != "post":
            match_complex_order(state, strategy, order)
        _rest_or_cancel_remainder(state, strategy, order, ack)


def _rest_or_cancel_remainder(state: State, strategy: Strategy, order: Order, ack: OrderEvent | None = None) -> None:
    """ORD-7: rest the remainder of `order` in the book of `strategy`. Cancel the remainder instead if `order` is IOC,
    or is a market order that may not rest under PROT-7. `ack` is the order's unsent acknowledgement, which is updated
    with any adjusted price."""
    is_market = order.requested_limit is None and not (order.drill and order.time_in_force == "day")
    if order.open and (is_market or order.time_in_force == "ioc"):
        order_type = "a market order" if order.requested_limit is None else "IOC"
        if not (state.auto_responses.by_port and auto_response_actions.execute_all_partial_fills(state, order)):
            state.cancel_order(order, Reason("N", f"{order_type} cancels what does not trade at once", "ORD-7"))
    elif order.open:
        state.assign_priority(order)
        resting_prices.insert_order(strategy, order, resting_prices.find_resting_price(strategy, order))
        if order.locked is not None and ack:
            ack.order.price = ack.order.display = order.price
            ack.reason = resting_prices.build_adjustment_reason(order)
        elif order.locked is not None:
            state.emit_event(Repriced, order, resting_prices.build_adjustment_reason(order))


def conclude_auction(state: State, auction: Auction, allow_trades: bool) -> None:
    """CPX-6: end `auction`, cancel the unfilled responses, and rest or cancel the exposed order's remainder. If
    `allow_trades` is True, first insert the responses into the complex book and match the exposed order."""
    strategy, order = state.get_strategy(auction.symbol), state.get_exposed_order(auction)
    responses = state.end_auction(auction)
    if order:
        strategy.remove_order(order)
    if order and allow_trades:
        for response in responses:
            strategy.remove_order(response)
            assert response.limit is not None
            resting_prices.insert_order(strategy, response, response.limit)
        match_complex_order(state, strategy, order, is_auction=True)
    cancel_remainders(state, auction, responses, "CPX-6")
    if order:
        _rest_or_cancel_remainder(state, strategy, order)
    reprice_book(state, strategy)


def check_replace(state: State, command: Replace, order: Order, replacement: Order) -> Reason | None:
    assert order.spread
    strategy = state.get_strategy(order.symbol)
    if not strategies.has_same_legs(strategy, order.spread.mirrored, command.legs):
        return Reason("A", "a replace cannot change an order's legs", "ORD-5")
    loses_priority = replacement.open and not cancel_replace.can_keep_priority(state.profile, order, replacement)
    return (
        cancel_replace.check_replace_request(state, command, order, replacement)
        or (None if command.limit is None else check_net_price(command.limit))
        or _check_order_attributes(state, state.accounts[command.port], strategy, replacement)
        or (protection.check_fat_finger(state.profile, strategy, replacement) if loses_priority else None)
        or (_check_post_only_order(strategy, replacement) if loses_priority else None)
    )


def apply_replace(state: State, order: Order, replacement: Order) -> None:
    """ORD-5: replace `order` with `replacement`. Time priority is kept under the same conditions as for a simple order;
    otherwise `replacement` is entered as a new order."""
    strategy, location, keeps_priority = (
        state.get_strategy(order.symbol),
        order.location,
        cancel_replace.can_keep_priority(state.profile, order, replacement),
    )
    if not cancel_replace.register_replacement(state, order, replacement):
        return
    if not keeps_priority:
        protection.apply_drill_through(state, strategy, replacement)
    elif order.drill:
        state.set_drill_through(replacement, order.drill)
        replacement.limit = order.limit
    replacement.price = replacement.display = replacement.limit
    replacement.locked = None
    if keeps_priority and location == "book":
        assert order.price is not None
        resting_prices.insert_order(strategy, replacement, order.price)
    elif keeps_priority:
        replacement.location = location
        strategy.queue_order(replacement)
    ack = state.emit_event(
        Replaced, replacement, protection.build_drill_through_reason(replacement) if replacement.drill else None
    )
    ack.original_id = order.client_id
    if not keeps_priority:
        _enter_complex_order(state, strategy, replacement, ack)
