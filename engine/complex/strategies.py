"""CPX-1: strategy validation, and normalization of equivalent legs to one book."""

from math import gcd
from typing import Final

from msgspec.structs import replace

from engine.book import Book, Strategy
from engine.commands import StrategyRequest
from engine.events import Reason, StrategyResponse
from engine.order import Leg
from engine.orders import validation
from engine.prices import BUY, SELL
from engine.series import CONTRACT_MULTIPLIER, build_strategy_symbol, get_root, is_strategy_symbol
from engine.state import State
from engine.venue import MAX_STRATEGIES

MAX_LEGS: Final = 16
MAX_RATIO: Final = 999
MAX_SHARES: Final = MAX_RATIO * CONTRACT_MULTIPLIER
_MAX_RATIO_MULTIPLE = 3  # the largest leg ratio divided by the smallest


def _build_reject_reason(message: str, reason_code: str = "A") -> Reason:
    return Reason(reason_code, message, "CPX-1")


def _compute_ratio_divisor(legs: tuple[Leg, ...]) -> int:
    """Return the greatest common divisor of the ratios of `legs`. INST-5: a stock leg counts in hundreds of shares,
    and any other number of shares cannot be reduced."""
    if any(leg.is_stock and leg.ratio % CONTRACT_MULTIPLIER for leg in legs):
        return 1
    return gcd(*(leg.ratio // CONTRACT_MULTIPLIER if leg.is_stock else leg.ratio for leg in legs)) or 1


def _check_stock_leg(leg: Leg, book: Book) -> Reason | None:
    """INST-5: return a reject reason if `leg` is in an instrument `book` that is not a stock, or has an invalid number
    of shares, or else None. INST-4: only a stock leg may be a short sale."""
    if book.instrument is None:
        return (
            Reason("A", f"leg {leg.symbol} is an option, so its LegSide(624) is 1 or 2", "INST-4")
            if leg.short_sale
            else None
        )
    if book.instrument.type not in ("stock", "other"):
        return Reason(
            "A", f"a leg is an option or a stock, and {book.symbol} has type {book.instrument.type}", "INST-5"
        )
    if not 1 <= leg.ratio <= MAX_SHARES or leg.ratio % book.lot_size:
        message = f"a stock leg's ratio is a whole number of shares and of lots, from 1 to {MAX_SHARES:,}"
        return Reason("A", message, "INST-5")
    return None


def _check_ratios(legs: tuple[Leg, ...]) -> Reason | None:
    ratios = [leg.ratio for leg in legs if not leg.is_stock]
    if not all(1 <= ratio <= MAX_RATIO for ratio in ratios):
        return _build_reject_reason(f"a leg's ratio is a whole number from 1 to {MAX_RATIO}")
    if max(ratios) > _MAX_RATIO_MULTIPLE * min(ratios):
        return _build_reject_reason(
            f"the ratio {min(ratios)}:{max(ratios)} is out of range; the widest is 1:{_MAX_RATIO_MULTIPLE}"
        )
    if (divisor := _compute_ratio_divisor(legs)) > 1:
        return _build_reject_reason(f"the ratios are not reduced; divide each by {divisor}, and put that in the size")
    return None


def _find_leg_books(state: State, legs: tuple[Leg, ...], root: str | None) -> list[Book] | Reason:
    if not 2 <= len(legs) <= MAX_LEGS:
        return _build_reject_reason(f"a strategy has 2 to {MAX_LEGS} legs, and this has {len(legs)}")
    books: list[Book] = []
    for leg in legs:
        book = validation.find_book(state, leg.symbol) if leg.symbol else _build_reject_reason("a leg names no series")
        if isinstance(book, Reason):
            return book
        if book in books:
            return _build_reject_reason(f"{book.name} is in two legs")
        if book.root != (root := root or book.root):
            return _build_reject_reason(f"a strategy has one underlying, and this has {root[:40]} and {book.root}")
        if reason := _check_stock_leg(leg, book):
            return reason
        books.append(book)
    return _check_ratios(legs) or books


def _normalize_legs(legs: tuple[Leg, ...]) -> tuple[tuple[Leg, ...], bool]:
    """Return (normalized legs, is_inverted). The normalized legs are `legs` sorted by symbol, with every side reversed
    if necessary so that the first leg is a buy. is_inverted is True if the sides were reversed."""
    ordered = sorted(legs, key=lambda leg: leg.symbol)
    first_side = ordered[0].side
    return tuple(
        Leg(leg.symbol, leg.ratio, BUY if leg.side == first_side else SELL) for leg in ordered
    ), first_side == SELL


def _find_strategy_by_symbol(
    state: State, symbol: str, legs: tuple[Leg, ...]
) -> tuple[Strategy, tuple[Leg, ...]] | Reason:
    if symbol not in state.books:
        return _build_reject_reason(f"there is no strategy {symbol}; ask for one with its legs", "Y")
    strategy = state.get_strategy(symbol)
    if any(leg.symbol for leg in legs):
        if _normalize_legs(legs) != (strategy.legs, False):
            return _build_reject_reason(f"the legs are not those of strategy {symbol}; give the legs or the symbol")
        return strategy, legs
    if legs and len(legs) != len(strategy.legs):
        return _build_reject_reason(f"strategy {symbol} has {len(strategy.legs)} legs, and this has {len(legs)}")
    return strategy, tuple(
        replace(leg, echoed_fields=submitted_leg.echoed_fields)
        for leg, submitted_leg in zip(strategy.legs, legs or strategy.legs, strict=True)
    )


def find_strategy(
    state: State, symbol: str | None, legs: tuple[Leg, ...]
) -> tuple[Strategy, tuple[Leg, ...], bool] | Reason:
    """CPX-1: return the strategy for `symbol` or `legs` (created on first use), the complete legs, and whether their
    sides are reversed relative to the book's. Return a reject reason if the request is invalid."""
    if symbol and is_strategy_symbol(symbol):
        found = _find_strategy_by_symbol(state, symbol, legs)
        return found if isinstance(found, Reason) else (*found, False)
    books = _find_leg_books(state, legs, symbol and (get_root(symbol) if symbol in state.listed_series else symbol))
    if isinstance(books, Reason):
        return books
    normalized_legs, mirrored = _normalize_legs(legs)
    strategy = state.strategies.get(normalized_legs)
    if strategy is None:
        if len(state.strategies) >= MAX_STRATEGIES:
            return _build_reject_reason(f"there are {MAX_STRATEGIES:,} strategies already")
        state.counters.strategy += 1
        new_symbol = build_strategy_symbol((leg.symbol for leg in legs if not leg.is_stock), state.counters.strategy)
        strategy = state.add_strategy(new_symbol, normalized_legs, sorted(books, key=lambda book: book.symbol))
    return strategy, legs, mirrored


def has_same_legs(strategy: Strategy, is_inverted: bool, legs: tuple[Leg, ...]) -> bool:
    """Return True if the `legs` of a replace request are omitted or equal the original order's: the legs of `strategy`,
    with their sides reversed if `is_inverted`."""
    return not any(leg.symbol for leg in legs) or _normalize_legs(legs) == (strategy.legs, is_inverted)


def handle_strategy_request(state: State, command: StrategyRequest) -> None:
    """CPX-1: reduce the leg ratios in `command` to lowest terms, find or create the strategy, and emit a
    StrategyResponse."""
    divisor = _compute_ratio_divisor(command.legs)
    legs = tuple(replace(leg, ratio=leg.ratio // divisor) for leg in command.legs)
    reason = command.reject_reason or validation.check_complex_order_support(state, state.accounts[command.port])
    found = reason or find_strategy(state, command.symbol, legs)
    response = (
        StrategyResponse(reason=found)
        if isinstance(found, Reason)
        else StrategyResponse(found[0].symbol, found[0].legs)
    )
    state.events.append(response)


def remove_expired_strategies(state: State, is_new_date: bool) -> None:
    """CPX-1: remove from `state` the strategies that have an expired leg. The orders of those strategies must already
    be cancelled. If `is_new_date` and `profile.daily_strategies` are True, also remove the strategies that have no
    order."""
    removes_empty = is_new_date and state.profile.daily_strategies
    auction_symbols = {auction.symbol for auction in state.auctions.values()}
    expired = {
        strategy
        for strategy in state.strategies.values()
        if strategy.expiry < state.today
        or (removes_empty and not strategy.list_orders() and strategy.symbol not in auction_symbols)
    }
    remove_strategies(state, expired)


def remove_strategies(state: State, removed: set[Strategy]) -> None:
    """Remove the strategies `removed`, which have no orders, from `state`."""
    for strategy in removed:
        del state.strategies[strategy.legs], state.books[strategy.symbol]
        state.dirty.strategies.add(strategy.symbol)
    for book in {book for strategy in removed for book in strategy.books}:
        book.strategies = [strategy for strategy in book.strategies if strategy not in removed]
    state.books_to_rematch -= removed
