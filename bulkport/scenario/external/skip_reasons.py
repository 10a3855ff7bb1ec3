"""Finds the steps that a correct client cannot play, because they send something invalid on purpose."""

from collections.abc import Sequence

from bulkport.external.operators.protocol import parse_number
from bulkport.scenario.grammar import ABSENT
from bulkport.scenario.model import Step
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS, format_tag

_APPLICATION_HEADER_TAGS = {50, 57, 115, 116, 128, 129, 142, 143, 144, 145}  # these route a request
_REQUEST_ID_TAGS = (11, 117, 548)
_REQUIRED_TAGS = (11, 38, 40, 41, 54, 55, 60, 98, 108, 117)
_ORDER_IDENTITY_TAGS = (37, 38, 54, 55)
_SESSION_REJECTS = (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT)
_ENGINE_MSG_TYPES = (MsgType.LOGON, MsgType.LOGOUT)


def find_expected_response(step: Step, steps: Sequence[Step]) -> str | None:
    """Return the message that the party of `step` expects in response to it in `steps`, or None if the response is an
    acknowledgement or is composed by a later step."""
    party, index = step.arguments["party"], next(index for index, other in enumerate(steps) if other is step)
    for later_step in () if step.is_acceptance_expected else steps[index + 1 :]:
        if later_step.arguments.get("party") == party and later_step.syntax.action in ("expect", "inject_message"):
            is_response = later_step.arguments.get("id") in (None, step.arguments.get("name"))
            return later_step.arguments["message"] if is_response and later_step.syntax.action == "expect" else None
        if later_step.arguments.get("party") == party and later_step.syntax.role == "send":
            break
    return None


def _find_invalid_content(step: Step, steps: Sequence[Step]) -> str | None:
    fields, action, response = step.details.fields, step.syntax.action, find_expected_response(step, steps)
    is_status_request = step.arguments.get("message") == MsgType.ORDER_STATUS_REQUEST
    for tag, value in fields.items():
        if tag in HEADER_TAGS and tag not in _APPLICATION_HEADER_TAGS:
            return f"sets {format_tag(tag)}, which belongs to the client's FIX engine"
        if tag in _REQUEST_ID_TAGS and not is_status_request:
            return f"sets {format_tag(tag)}, which the client chooses"
        if value == ABSENT and tag in _REQUIRED_TAGS and not (tag == 41 and 37 in fields):
            return f"omits {format_tag(tag)}"
    if response in _SESSION_REJECTS:
        return "sends a message that the exchange rejects as invalid"
    if action == "expect_logon_rejection" and fields:
        return "sends an invalid Logon"
    if step.arguments.get("message") in _ENGINE_MSG_TYPES:
        return "sends a Logon or a Logout as an ordinary message"
    if (size := parse_number(step.arguments.get("size", ""))) is not None and size <= 0:
        return f"has the quantity {size}"
    if response == MsgType.ORDER_CANCEL_REJECT:
        if "$" not in fields.get(41, "$"):
            return "refers to an order that the client never sent"
        if tags := [tag for tag in _ORDER_IDENTITY_TAGS if tag in fields and (action, tag) != ("replace", 38)]:
            return f"contradicts its order in {format_tag(tags[0])}"
    return None


def find_unplayable_step(steps: Sequence[Step], external_parties: Sequence[str]) -> tuple[Step, str] | None:
    """Return the first of `steps` that a correct client could not play as one of `external_parties`, and the reason."""
    for step in steps:
        is_sending = step.syntax.role == "send" or step.syntax.action == "expect_logon_rejection"
        if (
            is_sending
            and step.arguments.get("party") in external_parties
            and (reason := _find_invalid_content(step, steps))
        ):
            return step, f"`{step.sentence}` is not for a correct client: it {reason}"
    return None
