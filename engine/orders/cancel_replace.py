"""ORD-5: cancel/replace logic shared by simple and complex orders."""

from engine.commands import Replace
from engine.events import Reason, Replaced
from engine.order import RESTING_TIFS, Order
from engine.orders import request_validation
from engine.quantities import Quantity
from engine.state import State
from engine.venue import Profile

# The fields that a replace may repeat but not change.
_IMMUTABLE_FIELDS = (
    "symbol",
    "efid",
    "capacity",
    "routing",
    "lock",
    "prevent_match",
    "attributed",
    "improving",
    "all_or_none",
    "sweep",
    "min_size",
    "group",
    "directed_to",
    "step_up",
    "reroute",
)


def build_replacement(order: Order, command: Replace, lot_size: Quantity) -> Order:
    """Return a copy of `order`, whose book has `lot_size`, with the changes in `command` applied."""
    replacement = order.__copy__()
    replacement.client_id, replacement.limit, replacement.drill = command.client_id, order.requested_limit, None
    if command.kind in ("market", "stop"):
        replacement.limit = None
    if command.kind in ("market", "limit"):
        replacement.stop = None
    if command.time_in_force not in (None, "gtd"):
        replacement.expires = None
    for field_name in ("size", "limit", "stop", "time_in_force", "expires", "max_floor", "echoed_fields"):
        if (value := getattr(command, field_name)) is not None:
            setattr(replacement, field_name, value)
    if command.side is not None:  # INST-4: a replace may change between a sale and a short sale
        replacement.short_sale = command.short_sale
    if command.size is not None:
        replacement.open = max(0, command.size - order.decremented - order.filled)
    if command.size is not None and command.size > 0 and order.decremented:
        replacement.size = max(lot_size, replacement.filled, command.size - order.decremented)
        replacement.decremented = max(0, command.size - replacement.size)
    if command.limit is not None and order.orientation < 0:
        replacement.limit = -command.limit
    replacement.max_floor = replacement.max_floor or None
    replacement.elected = order.elected and replacement.stop == order.stop
    replacement.location = "none"
    return replacement


def can_keep_priority(profile: Profile, order: Order, replacement: Order) -> bool:
    """ORD-5: return True if `replacement` can keep the time priority of `order` on the venue `profile`, which requires
    the same price and no size increase. Otherwise `replacement` is entered as a new order."""
    can_change_stop = profile.stop_keeps_place and order.location == "stop" and replacement.stop is not None
    can_change_max_floor = profile.max_floor_keeps_place and replacement.max_floor is not None
    is_unchanged = (replacement.size, replacement.stop, replacement.max_floor) == (
        order.size,
        order.stop,
        order.max_floor,
    )
    return (
        replacement.limit == order.requested_limit
        and (replacement.stop == order.stop or can_change_stop)
        and (replacement.max_floor == order.max_floor or can_change_max_floor)
        and replacement.size <= order.size
        and not (is_unchanged and profile.unchanged_loses_place)
        and (
            replacement.time_in_force == order.time_in_force
            or (replacement.time_in_force in RESTING_TIFS and order.time_in_force in RESTING_TIFS)
        )
    )


def _is_quantity_reduction(order: Order, replacement: Order) -> bool:
    """ORD-4: return True if `replacement` lowers OrderQty(38) and keeps Price, StopPx, MaxFloor and TimeInForce. Only
    such a replace may reuse its ClOrdID, on ports that allow it."""
    has_same_terms = all(
        getattr(replacement, field_name) == getattr(order, field_name)
        for field_name in ("requested_limit", "stop", "max_floor", "time_in_force")
    )
    return has_same_terms and replacement.size < order.size


def check_replace_request(state: State, command: Replace, order: Order, replacement: Order) -> Reason | None:
    """Return a reject reason if the replace `command` is invalid or changes an immutable field of `order`, or else
    None. `replacement` is `order` with `command` applied."""
    account = state.accounts[command.port]
    reuses_id = (
        command.may_reuse_id and command.client_id == order.client_id and _is_quantity_reduction(order, replacement)
    )
    if reason := request_validation.check_request(state, account, command, reuses_id):
        return reason
    for field_name in _IMMUTABLE_FIELDS:
        if getattr(command, field_name) not in (None, getattr(order, field_name)):
            if field_name == "min_size" and request_validation.is_min_size_ignored(state, replacement):
                continue
            return Reason("A", f"a replace cannot change an order's {field_name.replace('_', ' ')}", "ORD-5")
    if command.side not in (None, order.requested_side):
        return Reason("A", "a replace cannot change an order's side", "ORD-5")
    return request_validation.check_required_prices(command.kind, replacement.limit, replacement.stop)


def register_replacement(state: State, order: Order, replacement: Order) -> bool:
    """ORD-5: close `order`, register `replacement`, whose size includes the filled size, and return True. If the size
    of `replacement` does not exceed the filled size, the order is complete: return False without registering
    `replacement`."""
    state.close_order(order)
    if not replacement.open:
        # MTP-5: modifier `d` may have decremented the entire size, with nothing filled
        replacement.size = replacement.filled or replacement.size
        reason = Reason("U", "the new size is no more than has traded, so the order ends", "ORD-5")
        state.emit_event(Replaced, replacement, reason).original_id = order.client_id
        return False
    state.register_order(replacement)
    return True
