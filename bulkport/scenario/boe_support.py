"""Finds the steps that cannot be played on a BOE port."""

from bulkport.boe.equivalents import load_boe_dialect
from bulkport.scenario.grammar import FIELDS_BY_REPORT_NAME
from bulkport.scenario.model import Scenario, Step
from fixspec.binary.boe import BOE
from fixspec.builder.defaults import is_instrument_symbol
from fixspec.message_types import MsgType
from fixspec.names import get_msg_type_name

_FIX_FEATURE_BY_ACTION = {
    "cross": "crosses",
    "ask": "complex orders",
    "inject_message": "composed FIX messages",
    "submit_request": "requests from the control API",
    "repeat_report": "PossResend",
}
_FIX_FAULT_KINDS = ("bad_checksum", "rewrite", "reverse_fields", "insert")
_FIX_REPORT_NAMES = ("PendingNew", "PendingCancel", "PendingReplace", "Status", "Package", "Leg")
_NAMES_WITH_TEXT = ("Rejected", MsgType.ORDER_CANCEL_REJECT)  # only their BOE messages can cite a rule


def find_missing_feature(step: Step, scenario: Scenario) -> str | None:
    """Return what `step` needs and a BOE port does not have, or None. If its `scenario` has an oracle, only the book
    is judged, so the client may cancel its quotes with any message."""
    has_oracle, series = "oracle" in scenario.nodes, step.arguments.get("series", scenario.series)
    action, message_name, dialect = step.syntax.action, step.arguments.get("message"), load_boe_dialect()
    if step.legs and step.syntax.role == "send":
        return "complex orders"
    # A root with StrikePrice(202) is an option, and so may be a six-character symbol.
    may_be_option = "$" in series or 202 in step.details.fields or len(series) == BOE.fields["QuoteSymbol"].length
    if action in ("order", "quote") and not may_be_option and is_instrument_symbol(series):
        return "instruments other than options"
    if step.arguments.get("fault") in _FIX_FAULT_KINDS:
        return f"`{step.arguments['fault']}` fault"
    if action in ("logon", "expect_logon_rejection") and step.details.fields.keys() - {141, 554}:
        return "Logon fields"
    if message_name in _FIX_REPORT_NAMES:
        return f"{message_name} reports"
    if action in ("send", "expect") and message_name and message_name not in FIELDS_BY_REPORT_NAME:
        msg_types = dialect.inbound_types if action == "send" else dialect.outbound_types
        if message_name not in msg_types and not (has_oracle and message_name == MsgType.QUOTE_CANCEL):
            return get_msg_type_name(message_name)
    if action in ("expect", "expect_logon_rejection") and "rule" in step.details.options:
        return None if message_name in _NAMES_WITH_TEXT else "rule id in this message"
    return _FIX_FEATURE_BY_ACTION.get(action)
