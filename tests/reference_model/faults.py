"""The rules that an order or quote violates, independent of market prices."""

from datetime import datetime
from zoneinfo import ZoneInfo

from tests.reference_model.market import CENT, collect_violations
from tests.reference_model.risk import find_lockout_rule
from tests.reference_model.trading_day import get_exposed_order


def _list_state_checks(model, order):
    series = order.series
    lockout = find_lockout_rule(model, order)
    return [
        ("ORD-1", series.expired),
        ("DAY-2", any(candidate.state == "halted" for candidate in series.parts)),
        ("DAY-3", any(candidate.state == "closed" for candidate in series.parts)),
        (lockout, lockout),
    ]


def _list_exposed_orders(model, order):
    """Return the order that the response `order` targets, as a list that is empty if it is no longer exposed."""
    return [
        candidate
        for auction in model.auctions
        if auction[1] == order.auction and (candidate := get_exposed_order(model, auction))
    ]


def _list_price_size_checks(model, order):
    limit, size, max_size = order.limit, order.size + order.decremented, model.ports[order.port].max_order_size
    in_pennies = (
        order.improving
        or (order.cross and order.cross.kind != "qcc")
        or any(candidate.cross for candidate in _list_exposed_orders(model, order))
    )
    is_on_tick = limit is None or order.series.is_on_tick(limit) or (in_pennies and limit > 0 and limit % CENT == 0)
    return [("ORD-2", not is_on_tick), ("ORD-3", not 1 <= size <= 999_999), ("LIMIT-4", max_size and size > max_size)]


def find_quote_violation(model, quote, inverted):
    """BULK-5: return the first rule that `quote` violates, or None."""
    checks = [
        *_list_state_checks(model, quote),
        (
            "BULK-3",
            quote.routing == "book"
            and not (model.has_market_maker_appointment(quote) or model.profile.unappointed_quotes_rest),
        ),
        ("BULK-6", inverted),
        *_list_price_size_checks(model, quote),
    ]
    return next((rule for rule, is_violated in checks if is_violated), None)


def list_venue_checks(model, port, efid, lock, improving):
    return [
        ("PORT-4", model.members[efid] is not model.members[port.efid]),
        ("LOCK-6", "slide" in (lock or "") and model.profile.order_lock != "slide"),
        ("LOCK-8", improving and not model.profile.price_improving),
    ]


def _is_valid_response(model, order):
    plain = not (order.stop or order.max_floor or order.min_size or order.all_or_none or order.sweep)
    return (
        model.profile.auction_responses
        and any(
            (candidate.series, candidate.side) == (order.series, -order.side)
            for candidate in _list_exposed_orders(model, order)
        )
        and order.limit is not None
        and plain
        and order.time_in_force in ("day", "ioc")
        and order.routing != "route"
    )


def _expires_today(model, order):
    def get_date(time):
        return datetime.fromtimestamp(time // 10**9, ZoneInfo("America/New_York")).date()

    return order.time_in_force == "day" or (
        order.expires is not None and get_date(order.expires) <= get_date(model.now)
    )


def _list_complex_checks(model, order):
    time_in_force, is_post_only = order.time_in_force, order.routing == "post"
    simple_only = order.stop or order.max_floor or order.min_size or order.all_or_none or order.sweep or order.improving
    through_bulk_port = model.profile.bulk_port_complex and (
        order.auction or (is_post_only and _expires_today(model, order))
    )
    return [
        (
            "CPX-2",
            simple_only
            or time_in_force not in ("day", "gtc", "gtd", "ioc")
            or (order.prevent_match or "N")[0] in "SDd",
        ),
        ("CPX-2", not order.may_leg and time_in_force not in ("day", "ioc")),
        ("CPX-2", is_post_only and order.step_up),
        ("PORT-3", model.ports[order.port].bulk and not through_bulk_port),
    ]


def find_order_violations(model, order, may_reuse_id=False):
    port, time_in_force = model.ports[order.port], order.time_in_force
    limited = port.bulk and model.profile.bulk_port_limits and not (order.auction or order.legs)
    return collect_violations(
        [
            *_list_state_checks(model, order),
            *_list_price_size_checks(model, order),
            *(_list_complex_checks(model, order) if order.legs else []),
            *list_venue_checks(model, port, order.efid, order.lock, order.improving),
            (
                "ORD-4",
                not may_reuse_id
                and any(
                    live_order.name[:2] == order.name[:2] and not live_order.quote
                    for live_order in model.list_live_orders()
                ),
            ),
            (
                "PORT-2",
                limited
                and not (
                    order.routing == "post" or (order.routing == "book" and model.has_market_maker_appointment(order))
                ),
            ),
            ("PORT-2", limited and model.profile.bulk_port_day_only and not _expires_today(model, order)),
            (
                "CROSS-1",
                model.profile.cross_mtp_responses_only
                and (order.prevent_match or "N")[0] != "N"
                and any(exposed.cross for exposed in _list_exposed_orders(model, order)),
            ),
            ("ORD-7", order.routing == "post" and (order.limit is None or time_in_force in ("ioc", "fok"))),
            (
                "ORD-7",
                (time_in_force == "gtd") != bool(order.expires) or (order.expires and order.expires <= model.now),
            ),
            ("ORD-7", time_in_force == "open" and (order.series.state != "preopen" or order.stop)),
            ("ORD-7", order.min_size and (time_in_force != "ioc" or order.min_size > order.size)),
            ("ORD-8", order.max_floor and (order.limit is None or order.all_or_none)),
            ("ORD-2", order.stop and not order.series.is_on_tick(order.stop)),
            ("ORD-7", order.stop and model.profile.resting_stops_only and time_in_force not in ("day", "gtc", "gtd")),
            ("AON-1", order.all_or_none and (order.routing == "route" or not model.profile.all_or_none)),
            ("ALLOC-3", order.directed_to and not (model.profile.entitlements and order.directed_to in model.members)),
            ("LOCK-1", order.sweep and (order.limit is None or order.stop)),
            ("AUC-1", order.auction and not _is_valid_response(model, order)),
        ]
    )


def is_at_order_limit(model, port):
    orders = [order for order in model.list_live_orders() if model.profile.open_limit_counts_quotes or not order.quote]
    return sum(order.port == port.name for order in orders) >= (port.max_open_orders or model.profile.max_open_orders)
