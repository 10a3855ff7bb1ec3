"""The market in which a cross trades: a series or a strategy. The cross rules are the same for both."""

from itertools import takewhile

from engine.book import Book, Strategy
from engine.complex import execution, pricing
from engine.complex.orders import check_legs
from engine.events import Reason
from engine.matching.match_plan import replenish_reserve_order
from engine.order import Order
from engine.orders import validation
from engine.prices import BUY, PENNY, SELL, Price, Side, get_less_aggressive_bound, get_opposite_side, locks_or_crosses
from engine.quantities import Quantity
from engine.state import Account, State


class CrossMarket:
    """The market of one series."""

    market_name = "NBBO"

    def __init__(self, state: State, book: Book) -> None:
        self.state, self.book = state, book

    def is_open(self) -> bool:
        return self.book.phase.state == "open"

    def check_order(self, account: Account, order: Order, is_penny_priced: bool) -> Reason | None:
        return (
            validation.check_trading_state_and_lockouts(self.state, account, self.book, order)
            or validation.check_price(self.book, order.limit, is_penny_priced)
            or validation.check_book_size(self.book, order.size)
            or validation.check_short_sale(order)
            or validation.check_order_size(account, order.size)
        )

    def count_smallest_leg_contracts(self, size: Quantity) -> Quantity:
        """Return the number of contracts in the smallest leg, for an order of `size`."""
        return size

    def get_best_price(self, side: Side) -> Price | None:
        """Return the better of the best ranked price and the away market price on `side`, or None if neither exists.
        The result is the bound for the cross price."""
        book_side = self.book.get_side(side)
        return get_less_aggressive_bound(book_side.best, book_side.away, get_opposite_side(side))

    def is_one_tick_wide(self) -> bool:
        bid, offer = self.get_best_price(BUY), self.get_best_price(SELL)
        return bid is not None and offer is not None and offer - bid <= self.book.ticks.get_increment(bid)

    def has_customer_at(self, side: Side, price: Price) -> bool:
        """Return True if a Customer order rests at `price` on `side`."""
        return pricing.has_customer_at(self.book.get_side(side), price)

    def is_valid_price(self, price: Price, use_strict_bounds: bool = False) -> bool:
        return True

    def list_eligible_orders(self, agency_order: Order) -> list[Order]:
        """Return the resting contra orders priced at or better than the stop price (the guaranteed execution price) of
        `agency_order`."""
        contra = self.book.get_contra_side(agency_order.side)
        prices = takewhile(
            lambda price: locks_or_crosses(agency_order.limit, price, agency_order.side), contra.iter_level_prices()
        )
        return [order for price in prices for order in contra.levels[price].orders.values()]

    def get_trade_price(self, agency_order: Order, contra_order: Order) -> Price | None:
        """Return the price at which `contra_order` trades with `agency_order`, or None if `contra_order` is priced
        worse than the stop price. An offer trades at its own price, but not below the lower of the best bid and the
        stop price. The rule for a bid is symmetric."""
        price = contra_order.price if contra_order.location == "book" else contra_order.limit
        if not locks_or_crosses(agency_order.limit, price, agency_order.side):
            return None
        bid = self.get_best_price(agency_order.side)
        return (
            price
            if bid is None
            else get_less_aggressive_bound(
                price, get_less_aggressive_bound(bid, agency_order.limit, agency_order.side), contra_order.side
            )
        )

    def execute_trade(
        self, agency_order: Order, contra_order: Order, size: Quantity, price: Price, use_strict_bounds: bool = False
    ) -> None:
        self.state.execute_trade(self.book, agency_order, contra_order, size, price, is_auction=True)
        replenish_reserve_order(self.state, self.book, contra_order)


class StrategyCrossMarket(CrossMarket):
    market_name = "market of the legs and the complex book"

    def __init__(self, state: State, strategy: Strategy) -> None:
        super().__init__(state, strategy)
        self.strategy = strategy

    def is_open(self) -> bool:
        return self.strategy.is_open()

    def check_order(self, account: Account, order: Order, is_penny_priced: bool) -> Reason | None:
        return check_legs(self.state, account, self.strategy, order)

    def count_smallest_leg_contracts(self, size: Quantity) -> Quantity:
        return size * min(leg.ratio for leg in self.strategy.legs if not leg.is_stock)

    def get_best_price(self, side: Side) -> Price | None:
        return get_less_aggressive_bound(
            self.book.get_side(side).best, self.strategy.get_implied_price(side), get_opposite_side(side)
        )

    def is_one_tick_wide(self) -> bool:
        bid, offer = self.get_best_price(BUY), self.get_best_price(SELL)
        return bid is not None and offer is not None and offer - bid <= PENNY

    def is_valid_price(self, price: Price, use_strict_bounds: bool = False) -> bool:
        return pricing.find_nearest_net_price(self.strategy, price, BUY, use_strict_bounds) == price

    def get_trade_price(self, agency_order: Order, contra_order: Order) -> Price | None:
        price = super().get_trade_price(agency_order, contra_order)
        price = None if price is None else pricing.find_nearest_net_price(self.strategy, price, agency_order.side)
        return price if locks_or_crosses(agency_order.limit, price, agency_order.side) else None

    def execute_trade(
        self, agency_order: Order, contra_order: Order, size: Quantity, price: Price, use_strict_bounds: bool = False
    ) -> None:
        execution.execute_complex_trade(self.state, agency_order, contra_order, size, price, True, use_strict_bounds)


def build_cross_market(state: State, book: Book) -> CrossMarket:
    return StrategyCrossMarket(state, book) if isinstance(book, Strategy) else CrossMarket(state, book)
