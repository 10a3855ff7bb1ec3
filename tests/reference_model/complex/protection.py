"""PROT-7: fat finger and drill-through for a complex bid."""

from fractions import Fraction
from math import ceil

from tests.reference_model.market import CENT, DOLLAR, DrillThrough, is_more_aggressive
from tests.reference_model.price_protection import get_next_step_time, remove_drill_through


def _get_national_offer(model, order):
    prices = [
        (model.get_national_best(series, -order.side * leg_side), ratio * leg_side)
        for series, ratio, leg_side in order.series.legs
    ]
    return None if any(price is None for price, _ in prices) else sum(price * weight for price, weight in prices)


def check_complex_fat_finger(model, order):
    """Return "PROT-7" if the limit of `order` is too far through the legs' national market."""
    profile, offer, limit = model.profile, _get_national_offer(model, order), order.requested_limit
    if profile.order_price_check != "bands" or order.auction or offer is None or limit is None:
        return None
    bands = (amount for bound, amount in profile.fat_finger_bands if abs(limit) <= bound)
    tolerance = next(bands, Fraction(abs(limit) * profile.fat_finger_percent, 100 * DOLLAR))
    if (limit - offer) * order.side > tolerance * (1 if order.series.state == "open" else 2):
        model.record_case("PROT-7 rejects")
        return "PROT-7"
    return None


def set_complex_drill_through(model, order, price, amount):
    remove_drill_through(order)
    if order.limit is None or is_more_aggressive(order.side, order.limit, price):
        due = get_next_step_time(model) if amount else None
        order.limit, order.drill_through = price, DrillThrough("PROT-7", order.limit, amount, due)


def apply_complex_drill_through(model, order, requested_amount=None):
    """Limit `order`, which has been accepted, and price it there."""
    profile, offer = model.profile, _get_national_offer(model, order)
    is_exempt = order.auction or order.routing == "post" or order.series.state != "open"
    if is_exempt or offer is None or not profile.complex_drill_through_max:
        return
    if requested_amount is None:
        amount = ceil(Fraction(abs(offer) * profile.complex_drill_through_percent, 100 * DOLLAR * CENT)) * CENT
        amount = min(max(amount, profile.complex_drill_through_min), profile.complex_drill_through_max)
        set_complex_drill_through(model, order, offer + order.side * amount, amount)
    else:
        set_complex_drill_through(model, order, offer + order.side * requested_amount, 0)
    order.price = order.display = order.limit
