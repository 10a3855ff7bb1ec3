"""BULK-10: quote updates, as bulk messages whose entries have one side."""

from copy import copy
from types import SimpleNamespace

from msgspec.structs import asdict, replace

from tests.reference_model import quotes
from tests.reference_model.market import collect_violations
from tests.reference_model.order_entry import check_against_market, enter_order
from tests.reference_model.resting_orders import reprice_series


def handle_quote_update(model, update):
    venue_profile, port = model.profile, model.ports[update.port]
    model.profile = replace(venue_profile, bulk_single_root=True, ioc_quotes=True, strict_quote_updates=True)
    entries = [_build_entry(update, symbol, 1, 1, 1) for symbol in update.symbols]
    violations = quotes.collect_message_violations(model, SimpleNamespace(**asdict(update) | {"entries": entries}))
    if port.max_order_size and max(update.sizes) > port.max_order_size and not update.reduces_size:
        violations = violations or collect_violations([("LIMIT-4", True)])
    model.events.append(["BulkRejected", violations] if violations else ["BulkAcknowledged", results := []])
    for terms in () if violations else zip(update.symbols, update.sides, update.prices, update.sizes, strict=True):
        with model.track_context("a bulk message"):
            results.append(_apply_quote(model, update, *terms))
    model.profile = venue_profile


def _build_entry(update, symbol, side, price, size):
    bid, offer = ((price, size), (None, None))[::side]
    return SimpleNamespace(
        id=update.quote_id, symbol=symbol, bid=bid[0], bid_size=bid[1], offer=offer[0], offer_size=offer[1]
    )


def _find_entry_cancel_rule(model, quote):
    """Return the rule that would cancel `quote` on entry before it meets any order, or None."""
    if (quote.routing, quote.lock, quote.time_in_force, quote.series.state) != ("book", "cancel", "day", "open"):
        return None
    if quotes.find_quote_violation(model, quote, False) or check_against_market(model, quote):
        return None
    with model.roll_back_changes(quote.series):
        model.accept_order(trial_quote := copy(quote))
        enter_order(model, trial_quote)
        events = list(model.events)
    trial_quote.open = 0
    is_cancelled_at_once = [event[:2] for event in events] == [["Cancelled", quote.name]]
    return "LOCK-4" if is_cancelled_at_once and events[0][-1] == "LOCK-4" else None


def _apply_quote(model, update, symbol, side, price, size):
    quote = quotes.build_quote(model, update, _build_entry(update, symbol, side, price, size), side, price, size)
    old_quote = quotes.find_old_quote(model, quote)
    if update.reduces_size and quote.size:
        quote.size = quote.open = max(0, old_quote.open - size) if old_quote else 0
    if old_quote:
        old_quote.location, old_quote.open = None, old_quote.open if quote.size else 0
        if quote.size and (quote.routing, quote.lock, quote.time_in_force) == (
            old_quote.routing,
            old_quote.lock,
            "day",
        ):
            quote.creation_number = old_quote.creation_number
    if result := quote.size and _find_entry_cancel_rule(model, quote):
        if old_quote:
            model.cancel_order(old_quote, "BULK-7")
    else:
        result = quotes.apply_side(model, quote, old_quote, False)
    if quote.filled:
        result = {"A": "D", "L": "d"}.get(result, result)
    reprice_series(model, quote.series)
    return result
