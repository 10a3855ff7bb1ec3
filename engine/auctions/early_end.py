"""AUC-2: finds a complex or cross auction that later interest on the same side ends early."""

from engine.book import Strategy
from engine.complex.pricing import has_customer_at
from engine.prices import locks_or_crosses
from engine.state import Auction, State


def _should_end_auction_early(state: State, auction: Auction) -> bool:
    order, book = state.get_exposed_order(auction), state.books[auction.symbol]
    if auction.kind == "step-up" or order is None or order.limit is None or order.requested_limit is None:
        return False
    book_side = book.get_side(order.side)
    prices = [book_side.best]
    if auction.kind == "complex" and isinstance(book, Strategy):
        prices.append(book.get_implied_price(order.side))
    elif book_side.best == order.limit and has_customer_at(book_side, order.limit):
        return True
    return any(price is not None and not locks_or_crosses(order.limit, price, order.side) for price in prices)


def find_auction_to_end_early(state: State) -> Auction | None:
    """AUC-2: return the oldest auction in `state` that must end early, or None. An auction ends early if the book has a
    better price than the auctioned order's limit price on the same side. A cross auction also ends early if a Customer
    order rests at that limit price."""
    return next((auction for auction in state.auctions.values() if _should_end_auction_early(state, auction)), None)
