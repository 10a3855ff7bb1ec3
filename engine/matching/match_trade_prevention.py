"""Match trade prevention (21.1(g))."""

from collections.abc import Callable
from typing import Final, NamedTuple

from msgspec.structs import replace

from engine.events import Reason
from engine.order import Order
from engine.quantities import Quantity
from engine.state import State


class MtpAction(NamedTuple):
    """The size to cancel from each order instead of trading."""

    resting: Order
    incoming_decrement: Quantity
    resting_decrement: Quantity
    reason: Reason  # the reason for the incoming order


def has_mtp_conflict(incoming_order: Order, resting_order: Order) -> bool:
    """Return True if `incoming_order` and `resting_order` have an MTP modifier at the same level, the same owner at
    that level, and no differing trading groups."""
    incoming_mtp, resting_mtp = incoming_order.prevent_match, resting_order.prevent_match
    if (
        not incoming_mtp
        or not resting_mtp
        or incoming_mtp[1] != resting_mtp[1]
        or incoming_order.member != resting_order.member
    ):
        return False
    if incoming_mtp[1] == "M" and incoming_order.efid != resting_order.efid:
        return False
    return not incoming_mtp[2:] or not resting_mtp[2:] or incoming_mtp[2:] == resting_mtp[2:]


def _get_cancel_newest_decrements(incoming_size: Quantity, resting_order: Order) -> tuple[Quantity, Quantity]:
    """MTP-1: return the (incoming, resting) size decrements that cancel the incoming order's `incoming_size` and leave
    `resting_order` unchanged."""
    return incoming_size, 0


def _get_cancel_oldest_decrements(incoming_size: Quantity, resting_order: Order) -> tuple[Quantity, Quantity]:
    """MTP-2: return the (incoming, resting) size decrements that cancel `resting_order` and leave `incoming_size`
    unchanged."""
    return 0, resting_order.open


def _get_cancel_both_decrements(incoming_size: Quantity, resting_order: Order) -> tuple[Quantity, Quantity]:
    """MTP-3: return the (incoming, resting) size decrements that cancel both the incoming order's `incoming_size` and
    `resting_order`."""
    return incoming_size, resting_order.open


def _get_cancel_smallest_decrements(incoming_size: Quantity, resting_order: Order) -> tuple[Quantity, Quantity]:
    """MTP-4: return the (incoming, resting) size decrements that cancel the smaller of the incoming order, with
    `incoming_size`, and `resting_order`. Both orders are cancelled if their sizes are equal."""
    return (
        incoming_size if incoming_size <= resting_order.open else 0,
        resting_order.open if resting_order.open <= incoming_size else 0,
    )


def _get_mdc_decrements(incoming_size: Quantity, resting_order: Order) -> tuple[Quantity, Quantity]:
    """MTP-5: return the (incoming, resting) size decrements for MTP Decrement and Cancel (MDC), which decrements both
    orders by the smaller of `incoming_size` and the size of `resting_order`. A larger `resting_order` is decremented
    only if it is also MDC; otherwise both orders are cancelled."""
    smaller = min(incoming_size, resting_order.open)
    return smaller, smaller if (resting_order.prevent_match or "").startswith(("D", "d")) else resting_order.open


_MODIFIERS: Final[dict[str, tuple[Callable[[Quantity, Order], tuple[Quantity, Quantity]], str, str]]] = {
    "N": (_get_cancel_newest_decrements, "Cancel Newest", "MTP-1"),
    "O": (_get_cancel_oldest_decrements, "Cancel Oldest", "MTP-2"),
    "B": (_get_cancel_both_decrements, "Cancel Both", "MTP-3"),
    "S": (_get_cancel_smallest_decrements, "Cancel Smallest", "MTP-4"),
    "D": (_get_mdc_decrements, "Decrement and Cancel", "MTP-5"),
    "d": (_get_mdc_decrements, "Decrement and Cancel", "MTP-5"),
}


def build_mtp_action(incoming_order: Order, incoming_size: Quantity, resting_order: Order) -> MtpAction:
    """Return the action that the MTP modifier of `incoming_order` selects against `resting_order`. `incoming_size` is
    the unmatched size of `incoming_order`."""
    assert incoming_order.prevent_match
    get_decrements, name, rule = _MODIFIERS[incoming_order.prevent_match[0]]
    message = f"{name} kept {incoming_order.client_id} from trading with the same firm's {resting_order.client_id}"
    return MtpAction(
        resting_order, *get_decrements(incoming_size, resting_order), Reason("V", message, rule, resting_order.id)
    )


def apply_mtp_action(state: State, incoming_order: Order, action: MtpAction) -> None:
    state.decrement_order(
        action.resting, action.resting_decrement, replace(action.reason, other_order=incoming_order.id)
    )
    state.decrement_order(incoming_order, action.incoming_decrement, action.reason)
