"""PROT-1 to PROT-6: price rejections and drill-through limits."""

from fractions import Fraction

from tests.reference_model.market import DOLLAR, MILLISECOND, DrillThrough, is_more_aggressive, locks_or_crosses

MISSED_STEP = float("inf")  # the due time of a step that waits for the series to open


def _apply_percent(price, percent):
    return Fraction(price * percent, 100 * DOLLAR)


def _get_band_amount(bands, price):
    return next((amount for bound, amount in bands if price <= bound), None)


def check_price_protection(model, order):
    """Return the PROT rule that an order or quote violates, or None."""
    if order.requested_limit is None:
        return _check_market_order(model, order)
    profile, series, contra_side, states = model.profile, order.series, -order.side, ["open"]
    rule, offer = "PROT-2", model.get_national_best(series, contra_side)
    if order.quote:
        rule, tolerance, case_label = "PROT-1", profile.bulk_fat_finger, "amount"
        if offer and profile.bulk_fat_finger_percent:
            share = _apply_percent(offer, profile.bulk_fat_finger_percent)
            case_label = (
                "least" if share < profile.bulk_fat_finger_least else "most" if share > tolerance else "percentage"
            )
            tolerance = min(tolerance, max(profile.bulk_fat_finger_least, share))
    elif profile.order_price_check == "fat-finger":
        tolerance, case_label = profile.order_fat_finger, "amount"
    elif profile.order_price_check == "bands":
        band = _get_band_amount(profile.fat_finger_bands, order.requested_limit)
        tolerance, case_label = (
            band or _apply_percent(order.requested_limit, profile.fat_finger_percent),
            "band" if band else "percentage",
        )
        if series.state == "preopen":
            tolerance, case_label = 2 * tolerance, "doubled band"
        states = [] if order.time_in_force == "close" or order.elected else ["open", "preopen"]
    elif profile.order_price_check == "nom":
        rule, offer, case_label = "PROT-3", None if order.sweep else model.get_nbo(order), "amount"
        tolerance = offer and max(profile.price_check_amount, offer / 2 if offer > DOLLAR else offer)
    else:
        rule, offer, case_label = "PROT-3", model.get_displayed_price(series, contra_side), "amount"
        tolerance = offer and max(profile.price_check_amount, _apply_percent(offer, profile.price_check_percent))
    if series.state in states and offer and (order.requested_limit - offer) * order.side > tolerance:
        model.record_case(f"{rule} past the {case_label}")
        return rule
    return None


def _check_market_order(model, order):
    profile, bid, offer = (
        model.profile,
        model.get_national_best(order.series, 1),
        model.get_national_best(order.series, -1),
    )
    if order.series.state != "open":
        return None
    if profile.no_bid_offer and order.side == 1 and not offer:
        model.record_case("PROT-6 refuses a buy")
        return "PROT-6"
    if profile.no_bid_offer and order.side == -1 and not bid and not (offer and offer <= profile.no_bid_offer):
        model.record_case("PROT-6 refuses a sell")
        return "PROT-6"
    if profile.market_width_most and offer:
        midpoint = Fraction(offer + (bid or 0), 2)
        if offer - (bid or 0) > min(max(midpoint, profile.market_width_least), profile.market_width_most):
            if not order.elected and order.time_in_force != "close":
                model.record_case("PROT-4 refuses")
                return "PROT-4"
            model.record_case("PROT-4 is skipped")
    return None


def remove_drill_through(order):
    order.limit, order.drill_through = order.requested_limit, None


def get_next_step_time(model):
    return model.now + model.profile.drill_through_ms * MILLISECOND


def set_drill_through_price(model, order, price, amount):
    """Limit `order` to `amount` past `price`, rounded aggressively to a tick."""
    lowest = order.series.lowest_tick
    price = order.series.round_to_tick(-order.side, price + order.side * amount) or lowest
    remove_drill_through(order)
    if order.limit is None or is_more_aggressive(order.side, order.limit, price):
        is_final_step = order.side == -1 and price == lowest
        order.limit, order.drill_through = (
            price,
            DrillThrough("PROT-5", order.limit, amount, None if is_final_step else get_next_step_time(model)),
        )


def apply_drill_through(model, order, nbo=None, may_join=False):
    """Apply PROT-5 and PROT-6 on entry. `nbo` is the reference shared by stop orders that trigger together. With
    `may_join`, `order` takes the price of the orders that are already stepping."""
    remove_drill_through(order)
    stepping = [
        (other.limit * order.side, other.drill_through.amount)
        for other in model.list_live_orders(order.series)
        if other.side == order.side and other.drill_through and other.drill_through.due not in (None, MISSED_STEP)
    ]
    if may_join and stepping and not order.sweep:
        model.record_case("a stop joins a drill-through")
        price_key, amount = max(stepping)
        set_drill_through_price(model, order, (price_key - amount) * order.side, amount)
        return
    national_best = model.get_national_best(order.series, -order.side)
    if model.profile.no_bid_offer and order.limit is None and order.side == -1 and not national_best:
        order.limit, order.drill_through = order.series.lowest_tick, DrillThrough("PROT-6", None, 0, None)
    elif model.profile.drill_through_bands and national_best and not (order.quote or order.sweep):
        set_drill_through_price(
            model,
            order,
            nbo or national_best,
            _get_band_amount(model.profile.drill_through_bands, nbo or national_best),
        )
        if order.drill_through and nbo and nbo != national_best:
            model.record_case("stops share a reference")


def get_cancel_rule(model, order):
    """Return the rule that cancels the remainder of an order that cannot rest."""
    offers = [
        candidate.price
        for candidate in model.list_orders_at(order.series, "book", -order.side)
        if not candidate.all_or_none
    ]
    offers += [model.get_abo(order)] * (order.routing == "route")
    beyond = [price for price in offers if is_more_aggressive(order.side, price, order.limit)]
    if order.drill_through and any(locks_or_crosses(order.side, order.requested_limit, price) for price in beyond):
        model.record_case("PROT-5 stops an order that may not rest")
        return "PROT-5"
    return "ORD-7"
