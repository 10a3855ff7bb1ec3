"""CPX-1 and CPX-3: strategies, and the valid net prices for a trade between two complex orders."""

from functools import lru_cache
from math import gcd

from tests.reference_model.market import CENT, collect_violations, get_most_aggressive

MAX_CENTS = 2**13  # represents "no bound": far above any price in the traffic


class Strategy:
    """A complex order's counterpart of Series. Each leg is (series, ratio, side)."""

    def __init__(self, legs, number):
        self.legs, self.root, self.away = legs, legs[0][0].root, {1: None, -1: None}
        self.parts = [series for series, _, _ in legs]
        self.symbol = f"{legs[0][0].symbol[:-9]}S{number:08}"

    @property
    def state(self):
        states = [series.state for series in self.parts]
        return next(state for state in ("halted", "closed", "preopen", "open") if state in states)

    @property
    def expired(self):
        return any(series.expired for series in self.parts)

    def is_on_tick(self, price):
        return price % CENT == 0

    def round_to_tick(self, side, price):
        return price

    def get_passive_tick(self, side, price):
        return price - side * CENT


def find_leg_violations(model, legs, root=None, reduces=False):
    ratios, symbols = [leg.ratio for leg in legs] or [1], [leg.symbol for leg in legs]
    return collect_violations(
        [
            ("CPX-1", not model.profile.complex_orders or not 2 <= len(legs) <= 16 or len(set(symbols)) < len(legs)),
            ("CPX-1", len({symbol[:-15] for symbol in symbols} | {root} - {None}) > 1),
            ("CPX-1", min(ratios) < 1 or max(ratios) > 3 * min(ratios) or (gcd(*ratios) > 1 and not reduces)),
            ("ORD-1", any(model.series[symbol].expired for symbol in symbols)),
        ]
    )


def get_strategy(model, legs):
    """Return the strategy for `legs`, and -1 if they are its mirror or 1 if not."""
    legs, divisor = sorted(legs, key=lambda leg: leg.symbol), gcd(*(leg.ratio for leg in legs))
    legs, orientation = tuple((leg.symbol, leg.ratio // divisor, leg.side * legs[0].side) for leg in legs), legs[0].side
    if legs not in model.strategies:
        model.strategies[legs] = Strategy(
            [(model.series[symbol], *rest) for symbol, *rest in legs], next(model.strategy_counter)
        )
    return model.strategies[legs], orientation


def get_implied_price(model, strategy, side):
    """Return the net price on `side` implied by the legs' local best prices, or None."""
    prices = [
        (model.get_best_price(series, side * leg_side), ratio * leg_side) for series, ratio, leg_side in strategy.legs
    ]
    return (
        None if any(price is None for price, _ in prices) else sum(price * multiplier for price, multiplier in prices)
    )


def get_customer_prices(model, series):
    return {
        order.price for order in model.list_orders_at(series, "book") if order.capacity == "C" and not order.all_or_none
    }


def _add_range_to_bitset(totals, low, high, multiplier=1):
    """Bit n of `totals` is set if sum n is reachable. Return the bitset after adding `multiplier` times any value from
    `low` to `high`."""
    if low > high:
        return 0
    covered = 1
    while covered <= high - low:
        step = min(covered, high - low + 1 - covered)
        totals, covered = totals | totals << step * multiplier, covered + step
    return totals << low * multiplier


@lru_cache(maxsize=256)
def _build_net_price_bitset(legs, may_touch, may_split):
    """Return the bitset of all sums of one price per contract in a unit. A sold contract counts as MAX_CENTS minus its
    price."""
    non_customer, unrestricted, improved = (
        1,
        1,
        0,
    )  # no Customer's price so far; any prices; and some leg strictly inside
    for ratio, leg_side, bid, offer, low, high, customers in legs:

        def add_leg(totals, low, high, ratio=ratio, leg_side=leg_side):
            low, high = (low, high) if leg_side == 1 else (MAX_CENTS - high, MAX_CENTS - low)
            return (
                _add_range_to_bitset(totals, ratio * low, ratio * high)
                if may_split
                else _add_range_to_bitset(totals, low, high, ratio)
            )

        improved = add_leg(improved, low, high) | add_leg(unrestricted, max(low, bid + 1), min(high, offer - 1))
        non_customer, unrestricted = (
            add_leg(non_customer, low + (low in customers), high - (high in customers)),
            add_leg(unrestricted, low, high),
        )
    return non_customer | improved if may_touch else non_customer


def build_net_price_predicate(model, strategy, national=False, may_touch=True, may_split=True):
    """Return a predicate for valid net prices. `national` also keeps the legs inside the away market.

    A leg may be at a Customer's price only with `may_touch`, and at two prices only with `may_split`."""
    legs = []
    for series, ratio, leg_side in strategy.legs:
        bid, offer = model.get_best_price(series, 1) or 0, model.get_best_price(series, -1) or (MAX_CENTS + 1) * CENT
        away = series.away if national else strategy.away
        low, high = (
            get_most_aggressive(1, bid, away[1], CENT),
            get_most_aggressive(-1, offer, away[-1], MAX_CENTS * CENT),
        )
        customers = frozenset(price // CENT for price in get_customer_prices(model, series))
        legs.append((ratio, leg_side, *(price // CENT for price in (bid, offer, low, high)), customers))
    totals, zero = (
        _build_net_price_bitset(tuple(legs), may_touch, may_split),
        MAX_CENTS * sum(ratio for ratio, leg_side, *_ in legs if leg_side == -1),
    )
    return lambda price: zero + price // CENT >= 0 and bool(totals >> (zero + price // CENT) & 1)


def find_nearest_valid_price(is_valid, side, offer, limit):
    """Return the lowest valid price from `offer` up to the bid's `limit`, or None."""
    limit = offer + side * 3000 * CENT if limit is None else limit
    return next(filter(is_valid, range(offer, limit + side, side * CENT)), None)
