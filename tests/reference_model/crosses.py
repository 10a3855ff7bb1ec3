"""CROSS-1 to CROSS-5, for an agency order that buys: valid cross prices, and allocation."""

from tests.reference_model.complex.packages import execute_trade
from tests.reference_model.complex.strategies import (
    build_net_price_predicate,
    find_nearest_valid_price,
    get_customer_prices,
    get_implied_price,
)
from tests.reference_model.market import get_most_aggressive, is_more_aggressive, locks_or_crosses
from tests.reference_model.matching import allocate_pool, has_mtp_conflict, replenish_reserves
from tests.reference_model.resting_orders import reprice_series
from tests.reference_model.risk import enforce_limits


def _get_best_price(model, agency, side):
    series = agency.series
    return get_most_aggressive(
        side,
        model.get_best_price(series, side),
        get_implied_price(model, series, side) if agency.legs else series.away[side],
    )


def _get_rule_id(orders):
    aim = "CROSS-3" if all(order.capacity == "C" for order in orders) else "CROSS-2"
    return {"aim": aim, "qcc": "CROSS-4", "sam": "CROSS-5"}[orders[0].cross.kind]


def check_cross_price(model, orders):
    agency = orders[0]
    kind, series, side, price = agency.cross.kind, agency.series, agency.side, agency.limit
    bid, offer = _get_best_price(model, agency, side), _get_best_price(model, agency, -side)
    contracts = agency.size * min((leg.ratio for leg in agency.legs), default=1)
    customers = [
        candidate
        for candidate in model.list_orders_at(series, "book")
        if candidate.capacity == "C" and not candidate.all_or_none
    ]
    one_tick = None not in (bid, offer) and not is_more_aggressive(side, series.get_passive_tick(side, offer), bid)
    rule = _get_rule_id(orders)
    violations = {
        "outside the market": is_more_aggressive(side, bid, price) or is_more_aggressive(side, price, offer),
        "a Customer on its side": any((candidate.side, candidate.price) == (side, price) for candidate in customers),
        "a Customer on either side": rule in ("CROSS-3", "CROSS-4") and price in get_customer_prices(model, series),
        "no leg prices": agency.legs
        and not build_net_price_predicate(model, series, kind == "qcc", may_touch=kind != "qcc")(price),
        "a one-tick market": rule == "CROSS-2" and contracts < 50 and one_tick and price == offer,
        "too small": contracts < {"qcc": 1000, "sam": 500}.get(kind, 1),
    }
    violated = [label for label, applies in violations.items() if applies]
    model.record_case(*[f"a cross is refused: {label}" for label in violated if len(violated) == 1])
    return [(rule, violated)]


def _record_case(model, agency, label):
    model.record_case(label, f"{'multi-leg' if agency.legs else 'simple'} {label.split(':')[0]}")


def start_cross(model, orders):
    agency, *contras = orders
    if _get_rule_id(orders) in ("CROSS-3", "CROSS-4"):
        _record_case(model, agency, "QCC" if agency.cross.kind == "qcc" else "Customer cross")
        for contra in contras:
            _allocate_pro_rata(model, agency, [contra], contra.open, agency.limit)
        _finish_cross(model, agency, [])
        return
    for order in orders:
        model.move_order(order, "auction")
    model.start_auction(agency, agency.limit, model.profile.auction_ms)


def _allocate_pro_rata(model, agency, orders, size, price):
    """Allocate `size` of `agency` pro rata among `orders` at `price`."""
    for order, share in allocate_pool(orders, lambda candidate: min(candidate.open, agency.size), size):
        execute_trade(model, agency, order, share, price)
        replenish_reserves(model, agency.series)


def _fill_customers(model, agency, offers, price):
    """Fill the Customer `offers`, and return the others."""
    for offer in offers:
        if offer.capacity == "C":
            _allocate_pro_rata(model, agency, [offer], agency.open, price)
    return [offer for offer in offers if offer.capacity != "C"]


def _fill_level(model, agency, offers, price):
    others = _fill_customers(model, agency, offers, price)
    _allocate_pro_rata(model, agency, others, agency.open, price)


def _collect_levels(model, agency, responses):
    """Return the eligible orders by trade price, best price first and then oldest first."""
    side, stop, levels = agency.side, agency.limit, {}
    resting = [
        candidate for candidate in model.list_orders_at(agency.series, "book", -side) if not candidate.all_or_none
    ]
    offers = [
        candidate
        for candidate in sorted(resting + responses, key=lambda candidate: candidate.time)
        if locks_or_crosses(side, stop, candidate.price)
    ]
    for offer in offers:
        if has_mtp_conflict(model, agency, offer) and (offer.auction or not model.profile.cross_mtp_responses_only):
            model.record_case("MTP in a cross")
            model.cancel_order(offer, "CROSS-1")
    floor = (
        get_most_aggressive(-side, stop, _get_best_price(model, agency, side))
        if _get_best_price(model, agency, side) is not None
        else None
    )
    for offer in offers:
        price = get_most_aggressive(side, offer.price, floor)
        if agency.legs:
            price = find_nearest_valid_price(build_net_price_predicate(model, agency.series), side, price, stop)
        if offer.open:
            model.record_case(*["a response is held to the NBB"] * (price != offer.price))
            model.record_case(*["a resting order joins a cross"] * (not offer.auction))
            levels.setdefault(price, []).append(offer)
    return dict(sorted(levels.items(), key=lambda level: side * level[0]))


def _allocate_improvement(model, agency, contras, levels):
    """CROSS-2: allocate a price improvement auction."""
    cross, final_price = agency.cross, agency.limit
    match_limit = None if cross.match_limit is None else cross.match_limit * agency.orientation
    for price, offers in levels.items():
        size = sum(offer.open for offer in offers)
        matches = cross.auto_match and not is_more_aggressive(agency.side, match_limit, price)
        if price == agency.limit or not agency.open or (matches and 2 * size >= agency.open):
            model.record_case(*["AIM: auto-match ends at a better price"] * (price != agency.limit and agency.open > 0))
            final_price = price
            break
        _record_case(model, agency, f"AIM: a better price is {'matched' if matches else 'not matched'}")
        _fill_level(model, agency, offers, price)
        _allocate_pro_rata(model, agency, contras, size if matches else 0, price)
    others = _fill_customers(model, agency, levels.get(final_price, []), final_price)
    if not agency.open:
        return
    percent = (
        0
        if cross.last_priority
        else 40
        if len({model.members[candidate.efid].name for candidate in others}) > 1
        else 50
    )
    share = percent and max(1, agency.open * percent // 100)
    _record_case(model, agency, f"AIM: the initiator has {percent}%" if others else "AIM: the initiator is alone")
    model.record_case(*["AIM: several contras"] * (len(contras) > 1))
    _allocate_pro_rata(model, agency, contras, share if others else 0, final_price)
    _allocate_pro_rata(model, agency, others, agency.open, final_price)
    _allocate_pro_rata(model, agency, contras, agency.open, final_price)


def _allocate_solicitation(model, agency, contras, levels):
    """CROSS-5: allocate a solicitation auction."""
    all_offers = [offer for offers in levels.values() for offer in offers]
    better = [offer for offer in all_offers if offer not in levels.get(agency.limit, [])]
    has_customer = any(offer.capacity == "C" for offer in all_offers)
    if sum(offer.open for offer in (all_offers if has_customer else better)) >= agency.open:
        _record_case(model, agency, f"SAM: taken by {'interest with a Customer' if has_customer else 'better prices'}")
        for price, offers in levels.items():
            _fill_level(model, agency, offers, price)
    elif has_customer:
        _record_case(model, agency, "SAM: cancelled for a Customer")
    else:
        _record_case(model, agency, "SAM: the two sides trade")
        _allocate_pro_rata(model, agency, contras, agency.open, agency.limit)


def end_auction(model, agency, responses, allow_trades):
    contras = [
        candidate
        for candidate in model.list_live_orders()
        if candidate.cross is agency.cross and candidate is not agency
    ]
    if allow_trades and agency.legs and not build_net_price_predicate(model, agency.series)(agency.limit):
        model.record_case("the legs move away from a cross")
    elif allow_trades:
        (_allocate_improvement if agency.cross.kind == "aim" else _allocate_solicitation)(
            model, agency, contras, _collect_levels(model, agency, responses)
        )
    _finish_cross(model, agency, [agency, *contras, *responses])


def _finish_cross(model, agency, orders):
    for order in orders:
        if order.open:
            model.cancel_order(order, "CROSS-2" if agency.cross.kind == "aim" else "CROSS-5")
    enforce_limits(model, "after a cross")
    reprice_series(model, agency.series)
