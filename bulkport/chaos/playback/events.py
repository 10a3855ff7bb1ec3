"""Names the event that each step is, for the coverage table and for the comparison of failures."""

from typing import Final

from bulkport.scenario.grammar import parse_boolean_flag
from bulkport.scenario.model import Step
from fixspec.message_types import MsgType

_EVENT_BY_ACTION: Final = {
    "order": "order",
    "quote": "quote",
    "cancel": "cancel",
    "replace": "replace",
    "fill_order": "fill",
    "force_cancel": "unsolicited cancel",
    "bust_trade": "bust",
    "correct_trade": "correction",
    "repeat_report": "PossResend",
    "reject_next_order": "rejection",
    "set_state": "market change",
    "set_away_quote": "market change",
    "clear_faults": "release",
    "release_requests": "release",
    "logon": "logon",
    "logout": "logout",
    "check_agreement": "quiet point",
}
_EVENT_BY_FAULT: Final = {
    "hold": "pending request",
    "drop": "lost report",
    "bad_checksum": "lost report",
    "lose": "lost request",
    "duplicate": "duplicate report",
    "reorder": "reordered report",
    "delay": "delayed report",
    "split": "fragmented report",
    "disconnect": "disconnect",
    "logout": "logout",
}
# Several events reach one bug in the same way, such as by a resend. An event that is not here is never a cause.
_TRAIT_BY_EVENT: Final = {
    **{event: event for event in ("cancel", "replace", "fill", "bust", "correction", "PossResend", "quote", "logout")},
    **dict.fromkeys(("lost report", "duplicate report", "reordered report", "disconnect"), "resend"),
    **dict.fromkeys(("pending request", "delayed report"), "pending"),
    "market change": "market change",
    "rejection": "rejection",
    "unsolicited cancel": "unsolicited cancel",
    "lost request": "lost request",
    "sequence reset": "reset",
    "fragmented report": "fragments",
}


def get_event_name(step: Step) -> str | None:
    """Return the name of the event that `step` is, or None if a scenario with `oracle: exchange` cannot have it."""
    if step.syntax.action == "inject_fault":
        return _EVENT_BY_FAULT.get(step.arguments["fault"])
    if step.syntax.action == "logon" and parse_boolean_flag(step.details.fields.get(141, "N")):
        return "sequence reset"
    if step.syntax.action == "inject_message":
        return "test request" if step.arguments["message"] == MsgType.TEST_REQUEST else None
    if step.syntax.action == "send":
        return "cancel" if step.arguments["message"] == MsgType.QUOTE_CANCEL else None
    return _EVENT_BY_ACTION.get(step.syntax.action)


def may_end_connection(step: Step) -> bool:
    """Return True if `step` injects a disconnect, or the loss of a resent message, on which either side may
    disconnect."""
    is_resend_lost = get_event_name(step) == "lost report" and 43 in step.details.fields
    return is_resend_lost or step.arguments.get("fault") == "disconnect"


def collect_traits(steps: list[Step]) -> frozenset[str]:
    """Return the kinds of event among `steps` that can be part of a failure's cause."""
    traits = {_TRAIT_BY_EVENT.get(get_event_name(step) or "", "") for step in steps}
    return frozenset(traits - {""} | {"spread" for step in steps if step.legs})
