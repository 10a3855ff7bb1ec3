"""Bulk messages."""

from copy import copy

from tests.reference_model.faults import find_quote_violation, is_at_order_limit, list_venue_checks
from tests.reference_model.market import ModelOrder, collect_violations
from tests.reference_model.matching import match_order
from tests.reference_model.order_entry import (
    check_against_market,
    get_take_limit,
    queue_or_enter_order,
    try_keep_priority,
)
from tests.reference_model.resting_orders import reprice_all_series, reprice_series
from tests.reference_model.risk import apply_risk_reset, is_reset_forbidden


def _list_sides(entry):
    sides = (1, entry.bid, entry.bid_size), (-1, entry.offer, entry.offer_size)
    return [(side, price, size) for side, price, size in sides if size is not None]


def _get_capacity(port, message):
    return message.capacity or ("M" if port.open else port.capacity)


def collect_message_violations(model, message):
    port, profile = model.ports[message.port], model.profile
    return collect_violations(
        [
            *list_venue_checks(model, port, message.efid or port.efid, message.lock, message.improving),
            ("PORT-1", not port.bulk and not port.open),
            ("BULK-1", sum(len(_list_sides(entry)) for entry in message.entries) > model.profile.max_bulk_quotes),
            ("BULK-1", profile.bulk_single_root and len({entry.symbol[:-15] for entry in message.entries}) > 1),
            ("BULK-2", not message.day_limit),
            ("BULK-2", message.is_ioc and not (profile.ioc_quotes and message.routing == "book")),
            ("BULK-4", profile.quote_mtp_from_port and message.prevent_match),
            ("BULK-5", profile.strict_quote_updates and _get_capacity(port, message) != "M"),
            ("BULK-3", message.routing == "route"),
            ("BULK-4", (message.prevent_match or port.prevent_match or "N")[0] in "SDd"),
            ("RISK-3", is_reset_forbidden(port, message.risk_reset)),
            ("LOCK-2", model.profile.quote_lock == "slide" and "adjust" in (message.lock or "")),
        ]
    )


def handle_bulk_message(model, message):
    if violations := collect_message_violations(model, message):
        model.events.append(["BulkRejected", violations])
        return
    results = []
    model.events.append(["BulkAcknowledged", results])
    roots = set()
    for entry in message.entries:
        series = model.series[entry.symbol]
        if not series.expired and series.root not in roots:
            letters = [letter for letter in message.risk_reset if letter in "ST" or not roots]
            apply_risk_reset(model, build_quote(model, message, entry, 1, None, 0), "".join(letters))
            roots.add(series.root)
        with model.track_context("a bulk message"):
            entry_results = _apply_entry(model, message, entry)
        results += [entry_results.get(1), entry_results.get(-1)]


def build_quote(model, message, entry, side, price, size):
    port = model.ports[message.port]
    size = 0 if price == 0 and model.profile.strict_quote_updates else size
    lock = "cancel" if model.profile.quote_lock == "cancel" else message.lock or port.lock or model.profile.quote_lock
    if "slide" not in lock and (message.improving or (model.profile.quote_lock == "slide" and lock != "cancel")):
        lock = "slide"
    return ModelOrder(
        *(next(model.priority_counter), port.name, entry.id, model.series[entry.symbol], side, size, price),
        *(
            message.efid or port.efid,
            _get_capacity(port, message),
            message.routing or "post",
            lock,
        ),
        *(message.prevent_match or port.prevent_match, message.improving),
        quote=True,
        time_in_force="ioc" if message.is_ioc else "day",
        attributed=port.attributed if message.attributed is None else message.attributed,
        group=message.group,
        request_type="quote",
        open=size,
    )


def _get_quote_terms(quote):
    return quote.open, quote.routing, quote.lock, quote.prevent_match, quote.attributed, quote.improving, quote.group


def find_old_quote(model, new_quote):
    matching_quotes = (
        candidate
        for candidate in model.list_live_orders(new_quote.series)
        if candidate.quote
        and (candidate.port, candidate.efid, candidate.side) == (new_quote.port, new_quote.efid, new_quote.side)
    )
    return next(matching_quotes, None)


def _apply_entry(model, message, entry):
    """BULK-6: remove the replaced sides, then apply each new side. Return the results by side."""
    quotes = [build_quote(model, message, entry, *side) for side in _list_sides(entry)]
    inverted = len(quotes) == 2 and all(quote.size for quote in quotes) and entry.bid >= entry.offer
    old_quotes = [find_old_quote(model, new_quote) for new_quote in quotes]
    for new_quote, old_quote in zip(quotes, old_quotes, strict=True):
        if old_quote:
            old_quote.location, old_quote.open = None, old_quote.open if new_quote.size else 0
    results = {}
    for new_quote, old_quote in zip(quotes, old_quotes, strict=True):
        results[new_quote.side] = apply_side(model, new_quote, old_quote, inverted)
    reprice_series(model, model.series[entry.symbol])
    return results


def apply_side(model, new_quote, old_quote, inverted):
    """BULK-5, BULK-7: apply one side of an entry, and return its result."""
    if new_quote.size == 0 and not new_quote.series.expired:
        return "U" if old_quote else "BULK-5" if model.profile.strict_quote_updates else "N"
    if old_quote:
        new_quote.request_type = "update"
    if rule := (
        find_quote_violation(model, new_quote, inverted)
        or check_against_market(model, new_quote)
        or _check_removal(model, new_quote)
    ):
        if old_quote and old_quote.open:
            model.cancel_order(old_quote, "BULK-7")
        return rule
    is_ioc = new_quote.time_in_force == "ioc"
    if old_quote and not is_ioc:
        return _apply_update(model, old_quote, new_quote)
    if old_quote:
        old_quote.open = 0
    elif model.profile.open_limit_counts_quotes and is_at_order_limit(model, model.ports[new_quote.port]):
        return "LIMIT-1"
    model.accept_order(new_quote)
    queue_or_enter_order(model, new_quote)
    return "I" if is_ioc else "A"


def _check_removal(model, quote):
    """Return "BULK-3" if `quote` has no appointment and would trade, or meet MTP."""
    take_limit = get_take_limit(model, quote) if quote.routing == "post" else quote.limit
    if model.has_market_maker_appointment(quote) or take_limit is None or quote.series.state != "open":
        return None
    with model.roll_back_changes(quote.series):
        match_order(model, copy(quote), take_limit)
        would_remove = bool(model.events)
    model.record_case("an unappointed quote would remove" if would_remove else "an unappointed quote rests")
    return "BULK-3" if would_remove and model.profile.unappointed_quotes_rest else None


def _apply_update(model, old_quote, new_quote):
    may_keep = (new_quote.limit, new_quote.capacity) == (
        old_quote.limit,
        old_quote.capacity,
    ) and new_quote.open <= old_quote.open
    retained_result = "N" if _get_quote_terms(new_quote) == _get_quote_terms(old_quote) else "R"
    if may_keep and retained_result == "N" and model.profile.unchanged_loses_place:
        model.record_case("an unchanged quote loses its place")
        may_keep = False
    if model.profile.strict_quote_updates and _get_quote_terms(new_quote)[1:] != _get_quote_terms(old_quote)[1:]:
        may_keep = False
    old_quote.open = 0
    model.accept_order(new_quote)
    if not may_keep:
        queue_or_enter_order(model, new_quote)
        return "L"
    if new_quote.series.state == "preopen":
        new_quote.location, new_quote.time = "opening", old_quote.time
        return retained_result
    if try_keep_priority(model, new_quote, old_quote):
        return retained_result
    queue_or_enter_order(model, new_quote)
    return "L"


def cancel_quotes(model, command):
    quotes = [
        order
        for order in model.list_live_orders()
        if order.quote
        and order.port == command.port
        and command.efid in (None, order.efid)
        and order.series.symbol in (command.symbols or model.series)
        and order.series.root in (command.roots or [order.series.root])
    ]
    model.events.append(["QuotesCancelled", len(quotes)])
    for quote in quotes:
        quote.open = 0
    reprice_all_series(model)
