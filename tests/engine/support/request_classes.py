"""Named coverage cases for requests that instruction pairs do not describe, so that a search can verify that it sent
them."""

from engine import commands
from tests.reference_model.market import locks_or_crosses

SITUATIONS = (
    "same-price update that the away market has reached",
    "update of the capacity alone",
    "update of one instruction alone",
    "size-only replace of a repriced order",
    "size-only replace that the away market has reached",
    "cancel with claims",
    "mass cancel by series",
    "mass cancel by side",
    "open port disconnects with a quote",
)
_INSTRUCTIONS = ("capacity", "routing", "lock", "prevent_match", "attributed", "improving")


def _is_locked_by_away(order):
    return order.location == "book" and locks_or_crosses(order.side, order.price, order.series.away[-order.side])


def _iter_update_situations(message, quotes):
    for entry in message.entries:
        for old_quote in quotes:
            price, size = (entry.bid, entry.bid_size) if old_quote.side == 1 else (entry.offer, entry.offer_size)
            if (old_quote.series.symbol, old_quote.efid, old_quote.limit, old_quote.open) != (
                entry.symbol,
                message.efid,
                price,
                size,
            ):
                continue
            changed = [name for name in _INSTRUCTIONS if getattr(message, name) != getattr(old_quote, name)]
            if _is_locked_by_away(old_quote):
                yield "same-price update that the away market has reached"
            if len(changed) == 1:
                yield "update of the capacity alone" if changed == ["capacity"] else "update of one instruction alone"


def iter_situations(model, command):
    """Yield the situations that `command` is about to cover."""
    port_orders = [order for order in model.list_live_orders() if order.port == getattr(command, "port", None)]
    quotes, orders = (
        [candidate for candidate in port_orders if candidate.quote],
        [candidate for candidate in port_orders if not candidate.quote],
    )
    target_order = next((order for order in orders if order.client_id == getattr(command, "original_id", None)), None)
    match command:
        case commands.BulkMessage():
            yield from _iter_update_situations(command, quotes)
        case commands.Replace(limit=None, kind=None, time_in_force=None, stop=None) if target_order and command.size:
            if target_order.price != target_order.limit:
                yield "size-only replace of a repriced order"
            if _is_locked_by_away(target_order):
                yield "size-only replace that the away market has reached"
        case commands.Cancel() if target_order and command.expected_fields:
            yield "cancel with claims"
        case commands.MassCancel() if orders:
            yield from ["mass cancel by series"] * bool(command.symbol) + ["mass cancel by side"] * bool(command.side)
        case commands.Disconnected() if quotes and model.ports[command.port].open:
            yield "open port disconnects with a quote"
