"""The events and the states of the coverage table."""

from typing import Final

from bulkport.chaos.playback.connection import ClientConnection
from bulkport.chaos.playback.oracle import Oracle
from bulkport.chaos.playback.requests import RequestTracker
from bulkport.exchange import Json
from bulkport.scenario.model import Step

# The other steps only prepare a state, which one of these events then meets.
COVERED_EVENTS: Final = (
    *("order", "quote", "cancel", "replace", "fill", "unsolicited cancel", "bust", "correction", "PossResend"),
    *("release", "disconnect", "logout", "logon", "sequence reset"),
)
STATES: Final = (
    *("pending new", "open", "partially filled", "pending cancel", "pending replace", "closed"),
    *("report lost", "request lost", "delayed", "resending", "disconnected"),
)


def _get_order_state(view: Json | None) -> str:
    return "closed" if view is None else "partially filled" if view["filled"] else "open"


def list_states(step: Step, connection: ClientConnection, tracker: RequestTracker, oracle: Oracle) -> set[str]:
    """Return the states that `step` meets: those of the session, and of the order that `step` names. A step that names
    no order meets every order and quote."""
    is_connected, is_delayed = connection.port["logged_on"], connection.is_withholding_frames
    unconfirmed_messages = connection.list_unconfirmed_messages()
    is_current_by_state = {
        "report lost": is_connected and connection.has_undelivered_reports,
        "request lost": any(item.direction == "in" and not item.was_delivered for item in unconfirmed_messages),
        "delayed": is_delayed,
        "resending": is_delayed and any(item.direction == "resent" for item in unconfirmed_messages),
        "disconnected": not is_connected,
    }
    states = {state for state, is_current in is_current_by_state.items() if is_current}
    named_order = tracker.orders.get(step.arguments.get("id", ""))
    for order in [named_order] if named_order else tracker.orders.values():
        pending_actions = tracker.list_pending_actions(order) if connection.is_holding_requests else []
        states |= {f"pending {action if action in ('cancel', 'replace') else 'new'}" for action in pending_actions}
        states |= set() if pending_actions else {_get_order_state(order.view)}
    return states | {_get_order_state(view) for view in oracle.open_orders if view["quote"]}
