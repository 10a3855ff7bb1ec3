"""Price protection. Each check is off unless the series is open and there is an offer to measure against."""

from gateway.journal.format1.engine.book import Book
from gateway.journal.format1.engine.events import Reason
from gateway.journal.format1.engine.order import Order
from gateway.journal.format1.engine.prices import DOLLAR, format_price, tighter
from gateway.journal.format1.engine.venue import Profile


def _too_far(order: Order, reference: int | None, allowed: int, rule: str) -> Reason | None:
    """Exactly the allowed amount through is not too far."""
    if order.limit is None or reference is None or (order.limit - reference) * order.side <= allowed:
        return None
    own, other = order.words
    words = f"{own} {format_price(order.limit)} is more than {format_price(allowed)} through the best {other}"
    return Reason("A", f"{words} of {format_price(reference)}", rule)


def check_quote_price(profile: Profile, book: Book, quote: Order) -> Reason | None:
    """PROT-1: a quote more than `bulk_fat_finger` above the NBO is rejected."""
    if book.phase.state != "open":
        return None
    return _too_far(quote, book.contra(quote.side).national(), profile.bulk_fat_finger, "PROT-1")


def check_order_price(profile: Profile, book: Book, order: Order) -> Reason | None:
    """PROT-2: a limit order more than `order_fat_finger` above the NBO is rejected, unless PROT-3 takes its place."""
    if book.phase.state != "open":
        return None
    if profile.order_price_check == "fat-finger":
        return _too_far(order, book.contra(order.side).national(), profile.order_fat_finger, "PROT-2")
    return _check_percentage(profile, book, order)


def _check_percentage(profile: Profile, book: Book, order: Order) -> Reason | None:
    """PROT-3 (34-84856): the greater of an amount and a percentage. NOM measures from the better of the NBO and the
    best ranked offer, and spares ISOs. ISE measures from the exchange's own best offer (footnote 5)."""
    contra = book.contra(order.side)
    if profile.order_price_check == "ise":
        reference = contra.displayed()
        share = (reference or 0) * profile.price_check_percent // (100 * DOLLAR)
    else:
        reference = None if order.sweep else tighter(contra.best, contra.away, order.side)
        share = reference // 2 if reference and reference > DOLLAR else reference or 0
    return _too_far(order, reference, max(share, profile.price_check_amount), "PROT-3")
