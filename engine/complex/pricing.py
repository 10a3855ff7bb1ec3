"""CPX-3: valid net prices for a trade between two complex orders, and leg prices that sum to a net price.

Internal calculations are in pennies. A stock leg takes part with a ratio of 1 and the price of all its shares in one
unit, divided by the contract multiplier."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import ceil, floor
from typing import NamedTuple

from msgspec.structs import replace

from engine.book import Book, BookSide, Strategy
from engine.order import Leg
from engine.prices import BUY, MAX_PRICE, PENNY, Price, Side
from engine.series import CONTRACT_MULTIPLIER

LegBounds = list[tuple[int, int]]  # each leg's lowest and highest price
_MAX_PENNIES = MAX_PRICE // PENNY
_ADJUSTMENTS = (0, 1, -1, 2, -2, 3, -3)  # the offsets tried on each leg, to find a single price per leg


class LegPrice(NamedTuple):
    symbol: str
    price: int
    contracts: int  # per strategy unit


def has_customer_at(book_side: BookSide, price: Price | None) -> bool:
    """Return True if a Customer order rests at `price` on `book_side`."""
    level = book_side.levels.get(price) if price is not None else None
    return level is not None and any(order.capacity == "C" for order in level.orders.values())


def _get_market_bounds(leg: Leg, book: Book) -> tuple[int, int]:
    """Return the lowest and highest price of `leg` that are within the bid and offer of `book`. INST-5: if no whole
    penny of the net price is within a stock's market, return the pennies on either side of it."""
    bid, offer = book.bids.best or PENNY, book.offers.best
    if not book.instrument:
        return int(bid // PENNY), int((offer or MAX_PRICE) // PENNY)
    weight = Fraction(leg.ratio, CONTRACT_MULTIPLIER)
    low = ceil(weight * ceil(Fraction(bid) / PENNY))
    high = max(low, _MAX_PENNIES) if offer is None else max(ceil(weight), floor(weight * int(offer // PENNY)))
    return min(low, high), max(low, high)


def _list_weighted_legs(strategy: Strategy) -> Sequence[Leg]:
    """Return the legs of `strategy`, with a ratio of 1 for a stock leg."""
    if not strategy.has_stock_leg:
        return strategy.legs
    return [replace(leg, ratio=1) if leg.is_stock else leg for leg in strategy.legs]


def _split_stock_amount(leg: Leg, amount: int) -> list[LegPrice]:
    """INST-5: return the price of the stock `leg` that contributes `amount` to the net price. If that price is not a
    whole penny, the shares trade at the two adjacent pennies."""
    pennies, share_count = divmod(amount // PENNY * CONTRACT_MULTIPLIER, leg.ratio)
    parts = ((pennies, leg.ratio - share_count), (pennies + 1, share_count))
    return [LegPrice(leg.symbol, price * PENNY, shares) for price, shares in parts if shares]


def _iter_valid_bounds(strategy: Strategy, use_strict_bounds: bool) -> Iterator[LegBounds]:
    """CPX-3: yield each valid set of leg price bounds for `strategy`. No leg is priced at zero or outside this venue's
    market. If one leg is at a Customer order's price, another leg must be strictly inside its own bid-offer spread. If
    `use_strict_bounds` is True, no leg is at a Customer order's price or outside the away market."""
    market_bounds, non_customer_bounds = [], []
    for leg, book in zip(strategy.legs, strategy.books, strict=True):
        low, high = _get_market_bounds(leg, book)
        market_bounds.append((low, high))
        if not book.instrument:
            low += has_customer_at(book.bids, book.bids.best)
            high -= has_customer_at(book.offers, book.offers.best)
        non_customer_bounds.append((low, high))
    if use_strict_bounds:
        yield _clamp_to_away_market(strategy, non_customer_bounds)
        return
    yield non_customer_bounds
    for index, book in enumerate(strategy.books) if non_customer_bounds != market_bounds else ():
        if book.instrument:
            continue
        low, high = market_bounds[index]
        inside = low + (book.bids.best is not None), high - (book.offers.best is not None)
        yield [*market_bounds[:index], inside, *market_bounds[index + 1 :]]


def _clamp_to_away_market(strategy: Strategy, bounds: LegBounds) -> LegBounds:
    return [
        (max(low, int(book.bids.away or 0) // PENNY), min(high, int(book.offers.away or MAX_PRICE) // PENNY))
        for book, (low, high) in zip(strategy.books, bounds, strict=True)
    ]


def _get_net_price_range(legs: Sequence[Leg], bounds: LegBounds) -> range:
    """Return the range of possible net prices of `legs` when each leg is priced within `bounds`."""
    if any(low > high for low, high in bounds):
        return range(0)
    extremes = [
        sorted((leg.side * leg.ratio * low, leg.side * leg.ratio * high))
        for leg, (low, high) in zip(legs, bounds, strict=True)
    ]
    return range(sum(end[0] for end in extremes), sum(end[1] for end in extremes) + 1)


def find_nearest_net_price(
    strategy: Strategy, contra_price: Price, side: Side, use_strict_bounds: bool = False
) -> int | None:
    """Return the valid net price of `strategy` nearest to `contra_price` for an order on `side`, or None. The result is
    at or above `contra_price` for a bid, and at or below `contra_price` for an offer. If `use_strict_bounds` is True,
    no leg may be at a Customer order's price or outside the away market."""
    target, found = int(contra_price) // PENNY, []
    for bounds in _iter_valid_bounds(strategy, use_strict_bounds):
        if net_range := _get_net_price_range(_list_weighted_legs(strategy), bounds):
            price = min(max(target, net_range[0]), net_range[-1])
            if (price - target) * side >= 0:
                found.append(price * side)
    return min(found) * side * PENNY if found else None


def _cap_unbounded_legs(legs: Sequence[Leg], bounds: LegBounds, net_price: int, margin: int) -> LegBounds:
    """Return `bounds` with an upper bound for each of `legs` that has no offer. The bound is the minimum price needed
    to reach `net_price`, plus `margin`, so that the leg's price is realistic."""
    width = 1
    while True:
        capped = [(low, min(high, low + width) if high == _MAX_PENNIES else high) for low, high in bounds]
        if net_price in _get_net_price_range(legs, capped):
            return [(low, min(high, end + margin)) for (low, high), (_, end) in zip(bounds, capped, strict=True)]
        width *= 2


def _adjust_price_offsets(
    ratios: list[int], offsets: list[int], max_offsets: list[int], price_remainder: int
) -> list[int] | None:
    """Return the legs' price `offsets`, minimally adjusted so that the adjustments, weighted by `ratios`, sum to
    `price_remainder`. Each offset stays between 0 and its entry in `max_offsets`. Return None if there is no
    solution."""
    solutions: dict[int, tuple[int, list[int]]] = {0: (0, [])}  # by partial sum: the cost and the offsets
    max_total = 3 * max(ratios) + sum(ratios)
    for ratio, offset, span in zip(ratios, offsets, max_offsets, strict=True):
        next_solutions: dict[int, tuple[int, list[int]]] = {}
        for total, (cost, chosen) in solutions.items():
            for adjustment in _ADJUSTMENTS:
                key, solution = total + ratio * adjustment, (cost + abs(adjustment), [*chosen, offset + adjustment])
                if (
                    0 <= offset + adjustment <= span
                    and abs(key) <= max_total
                    and solution[0] < next_solutions.get(key, (solution[0] + 1,))[0]
                ):
                    next_solutions[key] = solution
        solutions = next_solutions
    return solutions[price_remainder][1] if price_remainder in solutions else None


def _distribute_net_price(
    legs: Sequence[Leg], bounds: LegBounds, net_price: int, allow_split_prices: bool
) -> list[LegPrice] | None:
    """Return prices for `legs` that sum to `net_price`, or None. Each leg's price is linearly interpolated within
    `bounds`, at the relative position of `net_price` in the net price range. If `allow_split_prices` is True, a leg may
    trade at two prices."""
    net_range, ratios = _get_net_price_range(legs, bounds), [leg.ratio for leg in legs]
    spans, net_offset = [high - low for low, high in bounds], net_price - net_range[0]
    offsets = [net_offset * span // max(1, len(net_range) - 1) for span in spans]
    shortfall = net_offset - sum(ratio * offset for ratio, offset in zip(ratios, offsets, strict=True))
    if shortfall and not allow_split_prices:
        if (adjusted := _adjust_price_offsets(ratios, offsets, spans, shortfall)) is None:
            return None
        offsets, shortfall = adjusted, 0
    prices = []
    for leg, (low, high), offset in zip(legs, bounds, offsets, strict=True):
        split_contracts = min(shortfall, leg.ratio) if offset < high - low else 0
        price, shortfall = low + offset if leg.side == BUY else high - offset, shortfall - split_contracts
        parts = ((price, leg.ratio - split_contracts), (price + leg.side, split_contracts))
        prices += [LegPrice(leg.symbol, part_price * PENNY, contracts) for part_price, contracts in parts if contracts]
    return prices


def compute_leg_prices(strategy: Strategy, net_price: Price, use_strict_bounds: bool = False) -> list[LegPrice]:
    """CPX-3: return leg prices for `strategy` that sum to the valid `net_price`, preferring prices inside the away
    market. A leg trades at two prices only if no single price per leg is found. If `use_strict_bounds` is True, no leg
    is at a Customer order's price or outside the away market."""
    legs, pennies = _list_weighted_legs(strategy), int(net_price) // PENNY
    valid_bounds = list(_iter_valid_bounds(strategy, use_strict_bounds))
    candidates = [*(_clamp_to_away_market(strategy, bounds) for bounds in valid_bounds), *valid_bounds]
    found = (
        _distribute_net_price(legs, _cap_unbounded_legs(legs, bounds, pennies, margin), pennies, split)
        for split in (False, True)
        for bounds in candidates
        if pennies in _get_net_price_range(legs, bounds)
        for margin in (0, max(_ADJUSTMENTS))
    )
    leg_prices = next(filter(None, found))
    if strategy.has_stock_leg:  # a root sorts before its series, so the stock is the first leg
        leg_prices[:1] = _split_stock_amount(strategy.legs[0], leg_prices[0].price)
    return leg_prices
