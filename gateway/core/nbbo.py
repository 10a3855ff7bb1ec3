"""The national best bid and offer of a series, with its size and its sources."""

from typing import NamedTuple

from engine.book import Book
from engine.prices import Price, Side, locks_or_crosses
from engine.quantities import Quantity


class BestPrice(NamedTuple):
    price: Price
    size: Quantity


def find_displayed_best(book: Book, side: Side) -> BestPrice | None:
    """Return the best displayed price on `side` of `book` with its size, or None if there is none or the series is not
    open."""
    book_side = book.get_side(side)
    price = book_side.get_displayed_price() if book.phase.state == "open" else None
    return None if price is None else BestPrice(price, book_side.count_displayed_size(price))


def find_national_best(book: Book, side: Side) -> BestPrice | None:
    """Return the better of the displayed price and the away price on `side` of `book`, or None if there is neither."""
    book_side, local = book.get_side(side), find_displayed_best(book, side)
    away = book_side.away
    if local is None or (away is not None and not locks_or_crosses(local.price, away, side)):
        return None if away is None else BestPrice(away, book_side.away_size)
    return BestPrice(local.price, local.size + (book_side.away_size if away == local.price else 0))
