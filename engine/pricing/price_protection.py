"""Price protection. Unless stated otherwise, a check applies only if the series is open and has a reference offer."""

from engine.book import Book
from engine.events import Reason
from engine.order import Order
from engine.prices import BUY, DOLLAR, Price, format_price, get_less_aggressive_bound
from engine.venue import PriceBands, Profile


def _check_price_distance(order: Order, reference_price: Price | None, tolerance: Price, rule_id: str) -> Reason | None:
    """Return a reject reason that cites `rule_id` if the limit price of `order` is more aggressive than
    `reference_price` by more than `tolerance`. A difference equal to `tolerance` is accepted."""
    if order.limit is None or reference_price is None or (order.limit - reference_price) * order.side <= tolerance:
        return None
    side_name, contra_name = order.side_names
    message = (
        f"{side_name} {format_price(order.limit)} is more than {format_price(tolerance)} through the best {contra_name}"
    )
    return Reason("A", f"{message} of {format_price(reference_price)}", rule_id)


def compute_percent_of_price(percent: int, price: Price) -> Price:
    return price * percent // (100 * DOLLAR)


def get_band_amount(bands: PriceBands, price: Price) -> Price | None:
    return next((amount for bound, amount in bands if price <= bound), None)


def check_quote_price(book: Book, quote: Order) -> Reason | None:
    """PROT-1: return a reject reason if the bid `quote` is more than `profile.bulk_fat_finger` above the NBO (for an
    offer, below the NBB). `profile.bulk_fat_finger_percent` can lower the tolerance."""
    profile = book.profile
    if book.phase.state != "open" or profile.order_price_check == "none":
        return None
    reference = book.get_contra_side(quote.side).get_national_best()
    tolerance: Price = profile.bulk_fat_finger
    if profile.bulk_fat_finger_percent and reference:
        tolerance = min(
            tolerance,
            max(profile.bulk_fat_finger_least, compute_percent_of_price(profile.bulk_fat_finger_percent, reference)),
        )
    return _check_price_distance(quote, reference, tolerance, "PROT-1")


def check_order_price(book: Book, order: Order) -> Reason | None:
    """Return a reject reason if `order` fails the price protection of `book`, or None. PROT-2: a
    limit buy may be at most `profile.order_fat_finger` above the NBO, unless the venue uses price bands or PROT-3
    instead. PROT-4 and PROT-6 apply to a market order."""
    profile = book.profile
    if order.limit is None:
        is_open = book.phase.state == "open"
        return (
            (_check_contra_market(profile, book, order) or _check_market_width(profile, book, order))
            if is_open
            else None
        )
    if profile.order_price_check == "bands":
        return _check_price_bands(profile, book, order, order.limit)
    if book.phase.state != "open" or profile.order_price_check == "none":
        return None
    if profile.order_price_check == "fat-finger":
        return _check_price_distance(
            order, book.get_contra_side(order.side).get_national_best(), profile.order_fat_finger, "PROT-2"
        )
    return _check_percentage_limit(profile, book, order)


def get_fat_finger_tolerance(profile: Profile, limit_price: Price, is_preopen: bool) -> Price:
    """PROT-2: return the tolerance for the price band of `limit_price`, doubled if `is_preopen`."""
    tolerance = get_band_amount(profile.fat_finger_bands, limit_price) or compute_percent_of_price(
        profile.fat_finger_percent, limit_price
    )
    return 2 * tolerance if is_preopen else tolerance


def _check_price_bands(profile: Profile, book: Book, order: Order, limit_price: Price) -> Reason | None:
    """PROT-2: return a reject reason for `order` if `limit_price` is outside the tolerance of its price band.
    Limit-on-close and triggered stop limit orders are exempt."""
    if order.time_in_force == "close" or order.elected:
        return None
    tolerance = get_fat_finger_tolerance(profile, limit_price, book.phase.state == "preopen")
    return _check_price_distance(order, book.get_contra_side(order.side).get_national_best(), tolerance, "PROT-2")


def _check_market_width(profile: Profile, book: Book, order: Order) -> Reason | None:
    """PROT-4: return a reject reason for the market `order` if the NBBO spread of `book` exceeds the allowed width. The
    allowed width is the NBBO midpoint, clamped between the minimum and maximum market widths of `profile`."""
    if not profile.market_width_most or order.stop is not None or order.time_in_force == "close":
        return None
    bid, offer = book.bids.get_national_best() or 0, book.offers.get_national_best()
    if offer is None:
        return None
    tolerance = min(profile.market_width_most, max(profile.market_width_least, (bid + offer) // 2))
    if offer - bid <= tolerance:
        return None
    message = f"the market of {format_price(bid)} to {format_price(offer)} is over {format_price(tolerance)} wide"
    return Reason("A", f"{message}, which is too wide for a market order", "PROT-4")


def _check_contra_market(profile: Profile, book: Book, order: Order) -> Reason | None:
    """PROT-6: return a reject reason if `order` is a market buy and `book` has no offer, or a market sell and `book`
    has no bid. The sell is accepted if the offer is at most `profile.no_bid_offer`."""
    if not profile.no_bid_offer or book.get_contra_side(order.side).get_national_best() is not None:
        return None
    if order.side == BUY:
        return Reason("N", "there is no offer for a market order to buy from", "PROT-6")
    offer = book.offers.get_national_best()
    if offer is not None and offer <= profile.no_bid_offer:
        return None
    message = (
        f"there is no bid for a market order to sell to, and no offer of {format_price(profile.no_bid_offer)} or less"
    )
    return Reason("N", message, "PROT-6")


def _check_percentage_limit(profile: Profile, book: Book, order: Order) -> Reason | None:
    """PROT-3 (34-84856): return a reject reason if the limit price of `order` exceeds the reference price by more than
    the greater of a fixed amount and a percentage. On NOM the reference price is the better of the NBO and the best
    ranked offer, and ISOs are exempt. On ISE the reference price is the exchange's own best offer (footnote 5)."""
    contra = book.get_contra_side(order.side)
    if profile.order_price_check == "ise":
        reference = contra.get_displayed_price()
        percent_amount = compute_percent_of_price(profile.price_check_percent, reference or 0)
    else:
        reference = None if order.sweep else get_less_aggressive_bound(contra.best, contra.away, order.side)
        percent_amount = reference // 2 if reference and reference > DOLLAR else reference or 0
    return _check_price_distance(order, reference, max(percent_amount, profile.price_check_amount), "PROT-3")
