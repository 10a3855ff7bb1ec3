"""Cross entry: all orders are validated together, and then they trade immediately or start an auction."""

from typing import Final

from msgspec.structs import replace

from engine.auctions.cross_market import CrossMarket, build_cross_market
from engine.book import Book
from engine.commands import NewComplexOrder, NewCross, NewOrder
from engine.complex import orders as spreads
from engine.events import Accepted, Reason
from engine.order import Cross, Order
from engine.orders import request_validation, validation
from engine.orders.order_entry import enqueue_order
from engine.prices import PENNY, format_price, get_opposite_side, locks_or_crosses
from engine.pricing.repricing import reprice_book
from engine.risk import lockouts
from engine.state import Account, State

MAX_CONTRAS: Final = 10
_MIN_SIZE_AND_RULE = {"qcc": (1000, "CROSS-4"), "sam": (500, "CROSS-5")}  # contracts
_SMALL_ORDER_THRESHOLD = 50  # contracts


def _check_port_allows_crosses(state: State, account: Account) -> Reason | None:
    if not state.profile.crosses:
        return Reason("A", "this venue has no crosses", "CROSS-1")
    return Reason("A", "a bulk port takes no crosses", "CROSS-1") if account.port.bulk else None


def _check_cross_structure(command: NewCross) -> Reason | None:
    """CROSS-1: return a reject reason if the cross `command` is malformed, or else None. A cross requires one agency
    order, then 1 to 10 contra orders on the opposite side. The sizes on each side must sum to `command.size`."""
    agency, *contras = command.orders
    cl_ord_ids, has_initiator_option = (
        [order.client_id for order in command.orders],
        command.auto_match or command.last_priority,
    )
    for is_violated, message in (
        (not 1 <= len(contras) <= MAX_CONTRAS, f"has one agency order and 1 to {MAX_CONTRAS} contra orders"),
        (any(order.side == agency.side for order in contras), "has one order on the agency's side"),
        (
            not command.size == agency.size == sum(order.size or 0 for order in contras),
            "has sides that each add up to its size",
        ),
        (agency.limit is None, "needs a Price"),
        (
            has_initiator_option and command.kind != "aim",
            "has auto-match or last priority only in a price improvement auction",
        ),
        (command.auto_match and command.last_priority, "has auto-match or last priority, and not both"),
        (command.match_limit is not None and command.match_limit % PENNY, "has an auto-match limit in pennies"),
    ):
        if is_violated:
            return Reason("A", f"a cross {message}", "CROSS-1")
    if len(set(cl_ord_ids)) < len(cl_ord_ids):
        return Reason("D", "two orders of the cross have one ClOrdID", "ORD-4")
    return None


def _find_order_book(state: State, account: Account, command: NewOrder, order: Order) -> Book | Reason:
    if isinstance(command, NewComplexOrder):
        return validation.check_complex_order_support(state, account) or spreads.assign_strategy(
            state, order, command.symbol
        )
    return validation.find_book(state, order.symbol)


def _get_rule_id(command: NewCross, orders: list[Order]) -> str:
    if command.kind == "aim":
        return "CROSS-3" if all(order.capacity == "C" for order in orders) else "CROSS-2"
    return _MIN_SIZE_AND_RULE[command.kind][1]


def _describe_price_violation(market: CrossMarket, agency_order: Order, rule_id: str) -> str | None:
    """CROSS-2 to CROSS-5: return the reject text if the price of `agency_order` is outside `market`, or has lower
    priority than a resting Customer order at that price. Otherwise return None."""
    price, side = agency_order.limit, agency_order.side
    assert price is not None
    bid, offer, is_immediate = (
        market.get_best_price(side),
        market.get_best_price(get_opposite_side(side)),
        rule_id in ("CROSS-3", "CROSS-4"),
    )
    if (bid is not None and not locks_or_crosses(price, bid, side)) or not locks_or_crosses(offer, price, side):
        return f"is outside the {market.market_name}"
    if market.has_customer_at(side, price) or (is_immediate and market.has_customer_at(get_opposite_side(side), price)):
        return "is a resting Customer's"
    if not market.is_valid_price(price, use_strict_bounds=rule_id == "CROSS-4"):
        return "leaves no leg prices that are inside each leg's market and clear of its Customers"
    if (
        rule_id == "CROSS-2"
        and price == offer
        and market.count_smallest_leg_contracts(agency_order.size) < _SMALL_ORDER_THRESHOLD
        and market.is_one_tick_wide()
    ):
        return f"must be a penny inside a one-tick market, for fewer than {_SMALL_ORDER_THRESHOLD} contracts"
    return None


def _check_market_conditions(
    market: CrossMarket, command: NewCross, agency_order: Order, rule_id: str
) -> Reason | None:
    if not market.is_open():
        return Reason("J", "a cross is taken only once trading has opened", "CROSS-1")
    min_size, _ = _MIN_SIZE_AND_RULE.get(command.kind, (1, rule_id))
    if market.count_smallest_leg_contracts(agency_order.size) < min_size:
        return Reason("M", f"a {command.kind.upper()} is for at least {min_size:,} contracts", rule_id)
    if message := _describe_price_violation(market, agency_order, rule_id):
        return Reason(
            "A",
            f"the cross's price of {format_price((agency_order.limit or 0) * agency_order.orientation)} {message}",
            rule_id,
        )
    return None


def _prepare_cross_orders(
    state: State, account: Account, command: NewCross, orders: list[Order]
) -> CrossMarket | Reason:
    """Validate the cross `command` and its `orders`, and apply each order's risk reset, if any, to `account`. Return
    the CrossMarket or a reject reason."""
    if reason := _check_port_allows_crosses(state, account) or command.reject_reason or _check_cross_structure(command):
        return reason
    if state.profile.cross_mtp_responses_only and (command.orders[0].prevent_match or "N")[0] not in "NO":
        return Reason("A", "a cross may use only Cancel Newest or Cancel Oldest", "CROSS-1")
    for terms, order in zip(command.orders, orders, strict=True):
        book = request_validation.check_new_order(state, account, terms) or _find_order_book(
            state, account, terms, order
        )
        if isinstance(book, Reason):
            return book
        if book.instrument:
            return Reason("A", f"a cross is for options, and {book.symbol} is not an option", "INST-3")
        market = build_cross_market(state, book)
        if reason := (
            request_validation.apply_risk_reset(state, account, terms.risk_reset, order, book.root)
            or market.check_order(account, order, is_penny_priced=command.kind != "qcc")
            or validation.check_open_order_limit(state, account, len(orders))
        ):
            return reason
    return _check_market_conditions(market, command, orders[0], _get_rule_id(command, orders)) or market


def _build_cross_order(state: State, account: Account, command: NewCross, order_command: NewOrder) -> Order:
    order = (
        spreads.build_complex_order(state, account, order_command)
        if isinstance(order_command, NewComplexOrder)
        else request_validation.build_order(state, account, order_command)
    )
    order.routing, order.cross = "book", Cross(command.cross_id, command.kind, order_command is command.orders[0])
    return order


def handle_new_cross(state: State, command: NewCross) -> None:
    """CROSS-1: validate the cross `command`, and atomically accept or reject all of its orders."""
    account = state.accounts[command.port]
    orders = [_build_cross_order(state, account, command, terms) for terms in command.orders]
    market = _prepare_cross_orders(state, account, command, orders)
    if isinstance(market, Reason):
        for order in orders:
            request_validation.reject_order(state, order, market)
        return
    (agency, *contras), rule = orders, _get_rule_id(command, orders)
    is_immediate = rule in ("CROSS-3", "CROSS-4")
    for order in orders:
        assert order.cross
        order.open, order.price, order.display = order.size, order.limit, order.limit
        order.cross = replace(
            order.cross,
            auction=None if is_immediate else state.counters.auction + 1,
            auto_match=command.auto_match,
            match_limit=None if command.match_limit is None else command.match_limit * order.orientation,
            last_priority=command.last_priority,
        )
        state.register_order(order)
        state.emit_event(Accepted, order)
    assert agency.limit is not None
    if is_immediate:
        for contra in contras:
            market.execute_trade(agency, contra, contra.open, agency.limit, use_strict_bounds=rule == "CROSS-4")
        lockouts.enforce_risk_limits(state)
    else:
        for order in orders:
            enqueue_order(state, market.book, order, "auction")
        state.start_auction(agency, "aim" if command.kind == "aim" else "sam", agency.limit, state.profile.auction_ms)
    reprice_book(state, market.book)
