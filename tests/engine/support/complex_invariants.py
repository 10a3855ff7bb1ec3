"""Complex order invariants that must hold after every command: CPX-3, CPX-4 and CPX-7."""

from collections import Counter
from fractions import Fraction
from math import ceil
from typing import NamedTuple

from engine.book import Strategy
from engine.events import Filled
from tests.reference_model.instruments import get_leg_weight

CENT, UNBOUNDED = 100, 10**12


class LegMarket(NamedTuple):
    bid: int
    offer: int
    customers: set  # which of those two prices have a resting Customer


def get_leg_market(book):
    best = [
        order
        for book_side in (book.bids, book.offers)
        for order in book_side.iter_orders()
        if order.price == book_side.best
    ]
    customers = {order.price for order in best if order.capacity == "C" and not order.all_or_none}
    return LegMarket(book.bids.best or 0, book.offers.best or UNBOUNDED, set() if book.instrument else customers)


class MarketRecorder(list):
    """Replaces the engine's event list, and records the leg markets at each fill."""

    def __init__(self, state):
        super().__init__(state.events)
        self.state, self.markets = state, {}

    def append(self, event):
        super().append(event)
        if type(event) is Filled and self.state.strategies:
            book = self.state.books[event.order.symbol]
            self.markets[event.id] = {
                leg_book.symbol: get_leg_market(leg_book) for leg_book in getattr(book, "books", [book])
            }


def check_packages(fills, recorder, forced_order_id):
    """Assert that each package fill agrees with its leg fills. The order with `forced_order_id` may fill at any
    price."""
    packages = [fill for fill in fills if fill.order.spread and fill.leg is None]
    assert {fill.package for fill in fills if fill.leg is not None} == {package.id for package in packages}
    for package in packages:
        order, legs = package.order, [fill for fill in fills if fill.package == package.id]
        assert [fill.leg for fill in legs] == sorted(fill.leg for fill in legs)
        assert [fill.id for fill in legs] == list(range(package.id + 1, package.id + 1 + len(legs)))
        net_value = sum(
            fill.leg_order.side * fill.size * fill.price * get_leg_weight(fill.leg_order.symbol) for fill in legs
        )
        assert net_value == order.side * package.size * Fraction(package.price), "the legs do not add up to the net"
        sizes = Counter()
        for fill in legs:
            assert fill.price > 0 and fill.price % CENT == 0
            sizes[fill.leg] += fill.size
        assert sizes == {index: package.size * leg.ratio for index, leg in enumerate(order.spread.legs)}
        assert all(leg.filled + leg.busted == order.filled * leg.ratio for leg in legs[-1].order.spread.legs)
        trades = {fill.trade for fill in legs}
        if simple := [fill for fill in fills if fill.trade in trades and not fill.order.spread]:
            _check_legging(simple, recorder.markets)
        elif order.id != forced_order_id and package.id in recorder.markets:
            _check_leg_prices(legs, recorder.markets[package.id])


def _check_legging(fills, markets):
    for fill in (fill for fill in fills if fill.id in markets):
        market = markets[fill.id][fill.order.symbol]
        assert market.bid <= fill.price <= market.offer and fill.price == fill.order.price, "a leg traded through"


def _check_leg_prices(fills, markets):
    """INST-5: a stock leg may be outside its market by up to a penny of the net price."""
    stock_margin = ceil(100 / min(fills[0].order.spread.legs, key=lambda leg: leg.symbol).ratio) * CENT
    is_at_customer_price, improves = False, False
    for symbol, market in markets.items():
        prices = [fill.price for fill in fills if fill.leg_order.symbol == symbol]
        margin = stock_margin if get_leg_weight(symbol) != 1 else 0
        assert market.bid - margin <= min(prices) and max(prices) <= market.offer + margin, "a leg left its market"
        assert max(prices) - min(prices) <= CENT
        is_at_customer_price |= bool(market.customers.intersection(prices))
        improves |= market.bid < min(prices) and max(prices) < market.offer
    assert improves or not is_at_customer_price, "a leg traded at a Customer's price, and none improved"


def _iter_valid_net_ranges(strategy):
    """Yield the net price range with no leg at a Customer's price, then the range with each leg in turn inside its
    market."""
    markets = [get_leg_market(book) for book in strategy.books]
    market_bounds = [(max(CENT, bid), offer) for bid, offer, _ in markets]
    non_customer_bounds = [
        (max(CENT, bid + CENT * (bid in customer_prices)), offer - CENT * (offer in customer_prices))
        for bid, offer, customer_prices in markets
    ]
    inside = [
        [*market_bounds[:index], (bid + CENT, offer - CENT), *market_bounds[index + 1 :]]
        for index, (bid, offer, _) in enumerate(markets)
        if not strategy.books[index].instrument
    ]
    for bounds in (non_customer_bounds, *inside):
        if all(low <= high for low, high in bounds):
            ends = [
                sorted(leg.side * leg.ratio * end * get_leg_weight(leg.symbol) for end in leg_bounds)
                for leg, leg_bounds in zip(strategy.legs, bounds, strict=True)
            ]
            low, high = sum(low for low, _ in ends), sum(high for _, high in ends)
            if (low := ceil(Fraction(low) / CENT) * CENT) <= (high := high // CENT * CENT):
                yield low, high


def _get_legging_price(strategy, side):
    """Return the net price of legging one unit, or None if it cannot leg."""
    legs, net = strategy.legs, 0
    is_one_sided = len({leg.side for leg in legs}) == 1 and not strategy.has_stock_leg
    if len(legs) > 4 or (is_one_sided and (len(legs) > 2 or legs[0].symbol[-9] == legs[1].symbol[-9])):
        return None
    for leg, book in zip(legs, strategy.books, strict=True):
        offers = [order for order in book.get_contra_side(side * leg.side).iter_orders() if not order.all_or_none]
        prices = [order.price for order in offers for _ in range(min(order.open, leg.ratio))][: leg.ratio]
        if len(prices) < leg.ratio:
            return None
        net += leg.side * sum(prices) * get_leg_weight(leg.symbol)
    return net


def check_resting_orders(state):
    """Assert that no resting complex order could leg, or take the first contra order."""
    for strategy in (book for book in state.books.values() if isinstance(book, Strategy) and book.is_open()):
        bid, offer = strategy.bids.best, strategy.offers.best
        assert bid is None or offer is None or bid < offer, "the complex book is locked or crossed"
        for side in (1, -1):
            takers = [order for order in strategy.get_side(side).iter_orders() if order.routing != "post"]
            cost, first = (
                _get_legging_price(strategy, side) if takers else None,
                next(strategy.get_contra_side(side).iter_orders(), None),
            )
            for order in takers:
                assert not order.spread.may_leg or cost is None or (cost - order.limit) * side > 0, "it could leg"
                if first and first.priority < order.priority and (order.limit - first.price) * side >= 0:
                    low, high = sorted((first.price, order.limit))
                    assert all(
                        high < min_price or max_price < low for min_price, max_price in _iter_valid_net_ranges(strategy)
                    ), "they could trade"
