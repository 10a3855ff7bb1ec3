"""The NBBO of a market, and the price at which a position is valued in it."""

from decimal import Decimal

from engine.book import Book
from engine.events import Filled, Market
from engine.prices import BUY, Price


def get_firm_market(book: Book) -> Market:
    """Return the market of `book`. This exchange's orders count only while the series is open."""
    return book.get_market() if book.phase.state == "open" else (None, None, book.bids.away, book.offers.away)


def get_nbbo(market: Market) -> tuple[Price | None, Price | None]:
    """Return the better of the exchange's price and the away price in `market`, for the bid and for the offer."""
    bid, offer, away_bid, away_offer = market
    return (
        bid if away_bid is None or (bid is not None and bid > away_bid) else away_bid,
        offer if away_offer is None or (offer is not None and offer < away_offer) else away_offer,
    )


def _get_valuation_quote(market: Market) -> tuple[Price | None, Price | None]:
    """Return the NBBO of `market`, with two exceptions. If a stale local price crosses the away market, only the away
    market counts. If the away market offers and nobody bids, the bid is zero."""
    bid, offer = get_nbbo(market)
    if bid is not None and offer is not None and bid > offer:
        bid, offer = market[2:]
    return (0 if bid is None and market[3] is not None else bid), offer


def compute_midpoint(market: Market) -> Decimal | None:
    bid, offer = _get_valuation_quote(market)
    return None if bid is None or offer is None else Decimal(bid + offer) / 2


def compute_mark(market: Market, reference_price: Decimal) -> Decimal:
    """Return the midpoint of `market`. If a side is empty, return `reference_price`, limited by the other side."""
    bid, offer = _get_valuation_quote(market)
    if bid is not None:
        return max(reference_price, Decimal(bid)) if offer is None else Decimal(bid + offer) / 2
    return reference_price if offer is None else min(reference_price, Decimal(offer))


def get_market_before_trade(first_fill: Filled) -> Market:
    """Return the market just before the trade whose first event is `first_fill`. The event's own market lacks the price
    that a routed or forced fill has removed."""
    bid, offer, away_bid, away_offer = first_fill.market
    order = first_fill.order
    if first_fill.liquidity == "routed":
        price = first_fill.price
        return (bid, offer, away_bid, price) if order.side == BUY else (bid, offer, price, away_offer)
    if first_fill.liquidity == "added" and order.spread is None and not order.all_or_none:
        display = order.display
        bid, offer = get_nbbo((bid, offer, display, None) if order.side == BUY else (bid, offer, None, display))
    return bid, offer, away_bid, away_offer
