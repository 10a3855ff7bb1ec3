"""Allocation of the agency order at the end of a price improvement auction or a solicitation auction."""

from collections import defaultdict
from operator import attrgetter

from engine.auctions.cross_market import CrossMarket, build_cross_market
from engine.auctions.step_up import cancel_remainders
from engine.events import Reason
from engine.matching.allocation import ProRataPool
from engine.matching.match_trade_prevention import has_mtp_conflict
from engine.order import Order
from engine.prices import Price, locks_or_crosses
from engine.pricing.repricing import reprice_book
from engine.quantities import Quantity
from engine.risk import lockouts
from engine.state import Auction, State

InterestLevels = list[tuple[Price, list[Order]]]  # the orders at each price, best price first and then oldest first
_SHARE_WITH_ONE_OTHER, _SHARE_WITH_MORE_OTHERS = 50, 40  # percent


class _CrossAllocator:
    def __init__(self, market: CrossMarket, agency_order: Order, contra_orders: list[Order]) -> None:
        assert agency_order.limit is not None and agency_order.cross
        self.market, self.agency, self.contras, self.stop_price, self.terms = (
            market,
            agency_order,
            contra_orders,
            agency_order.limit,
            agency_order.cross,
        )

    def collect_levels(self, responses: list[Order]) -> InterestLevels:
        """Return the eligible `responses` and resting orders, grouped by price. CROSS-1: a cross cannot be cancelled,
        so an MTP conflict cancels the conflicting response or resting order."""
        market, agency, by_price = self.market, self.agency, defaultdict(list)
        for contra_order in sorted([*responses, *market.list_eligible_orders(agency)], key=attrgetter("priority")):
            if (price := market.get_trade_price(agency, contra_order)) is None:
                continue
            applies_mtp = contra_order.auction is not None or not market.state.profile.cross_mtp_responses_only
            if applies_mtp and has_mtp_conflict(agency, contra_order):
                message = f"{contra_order.client_id} was kept from trading with the same firm's cross {self.terms.id}"
                market.state.cancel_order(contra_order, Reason("V", message, "CROSS-1", agency.id))
            else:
                by_price[price].append(contra_order)
        return sorted(by_price.items(), key=lambda level: level[0] * agency.side)

    def _allocate_size_pro_rata(self, orders: list[Order], size: Quantity, price: Price) -> None:
        """Allocate `size` at `price` pro rata among `orders`, capping each order's weight at the agency order's
        size."""
        pool = ProRataPool((order, min(order.open, self.agency.size)) for order in orders if order.open)
        for order, share in list(pool.allocate_size(min(size, self.agency.open))):
            self.market.execute_trade(self.agency, order, share, price)

    def fill_level(self, price: Price, orders: list[Order], has_entitlement: bool = False) -> None:
        """Allocate the agency order among `orders` at `price`: first to Customer orders by time priority, then to the
        initiator if `has_entitlement` is True, then to the other orders pro rata."""
        agency = self.agency
        for customer in (order for order in orders if order.capacity == "C"):
            self._allocate_size_pro_rata([customer], agency.open, price)
        others = [order for order in orders if order.capacity != "C"]
        if has_entitlement and others and agency.open:
            percent = _SHARE_WITH_ONE_OTHER if len({order.member for order in others}) == 1 else _SHARE_WITH_MORE_OTHERS
            self.fill_contra_orders(max(1, agency.open * percent // 100), price)
        self._allocate_size_pro_rata(others, agency.open, price)

    def fill_contra_orders(self, size: Quantity, price: Price) -> None:
        self._allocate_size_pro_rata(self.contras, size, price)

    def _is_auto_match_price(self, price: Price) -> bool:
        limit = self.terms.match_limit
        return self.terms.auto_match and (limit is None or locks_or_crosses(price, limit, self.agency.side))

    def allocate_price_improvement_auction(self, levels: InterestLevels) -> None:
        """CROSS-2: allocate the agency order across `levels`, best price first. With auto-match, the initiator matches
        the other orders' size at each price except the final price."""
        agency, final_price, final_orders = self.agency, self.stop_price, []
        for price, orders in levels:
            size = sum(order.open for order in orders)
            if price == self.stop_price or (self._is_auto_match_price(price) and 2 * size >= agency.open):
                final_price, final_orders = price, orders
                break
            self.fill_level(price, orders)
            if self._is_auto_match_price(price):
                self.fill_contra_orders(size, price)
        self.fill_level(final_price, final_orders, has_entitlement=not self.terms.last_priority)
        self.fill_contra_orders(agency.open, final_price)

    def allocate_solicitation_auction(self, levels: InterestLevels) -> str | None:
        """CROSS-5: allocate the agency order across the price `levels` on an all-or-none basis. Return the cancel
        reason text if nothing traded, or else None."""
        all_orders = [order for _, orders in levels for order in orders]
        improved_size = sum(order.open for price, orders in levels if price != self.stop_price for order in orders)
        has_customer = any(order.capacity == "C" for order in all_orders)
        if improved_size >= self.agency.open or (
            has_customer and sum(order.open for order in all_orders) >= self.agency.open
        ):
            for price, orders in levels:
                self.fill_level(price, orders)
        elif has_customer:
            return "a Customer is at the stop price or better, and there is too little there to fill the whole order"
        else:
            self.fill_contra_orders(self.agency.open, self.stop_price)
        return None


def conclude_auction(state: State, auction: Auction, allow_trades: bool) -> None:
    """End `auction` and allocate its cross order, or cancel the cross order if `allow_trades` is False, as in a trading
    halt. Risk limits are enforced only after the agency order is fully allocated."""
    book, rule = state.books[auction.symbol], "CROSS-2" if auction.kind == "aim" else "CROSS-5"
    market, responses = build_cross_market(state, book), state.end_auction(auction)
    cross_orders = [
        order for order in book.list_queued_orders("auction") if order.cross and order.cross.auction == auction.id
    ]
    cancel_text, allocator = None, _CrossAllocator(market, cross_orders[0], cross_orders[1:])
    if not allow_trades:
        cancel_text = "trading stopped before the auction ended"
    elif not market.is_valid_price(allocator.stop_price):
        cancel_text = "the legs have moved, and no longer allow the stop price"
    elif auction.kind == "aim":
        allocator.allocate_price_improvement_auction(allocator.collect_levels(responses))
    else:
        cancel_text = allocator.allocate_solicitation_auction(allocator.collect_levels(responses))
    for order in cross_orders if cancel_text else ():
        state.cancel_order(order, Reason("N" if allow_trades else "H", f"the cross is cancelled: {cancel_text}", rule))
    cancel_remainders(state, auction, [*cross_orders, *responses], rule)
    lockouts.enforce_risk_limits(state)
    reprice_book(state, book)
