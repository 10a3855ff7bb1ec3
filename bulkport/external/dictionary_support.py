"""Finds what a certification case needs and the dictionary of the client's port lacks."""

from collections.abc import Mapping

from bulkport.runner.errors import CaseNotApplicableError
from fixspec import tags
from fixspec.dialect import Dialect
from fixspec.dictionary.equivalents import translate_report_codes
from fixspec.dictionary.placeholders import is_valid_value
from fixspec.message_types import MsgType
from fixspec.names import format_tag, get_msg_type_name, resolve_tag, resolve_value_code

_MSG_TYPE_BY_ACTION = {
    **dict.fromkeys(("order", "order_as", "order_with_reset", "order_with_fields"), MsgType.NEW_ORDER_SINGLE),
    **dict.fromkeys(("quote", "quote_with_reset"), MsgType.MASS_QUOTE),
    "cancel": MsgType.ORDER_CANCEL_REQUEST,
    "replace": MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    "spread": MsgType.NEW_ORDER_MULTILEG,
    "define_strategy": MsgType.SECURITY_DEFINITION_REQUEST,
    "cancel_quotes": MsgType.QUOTE_CANCEL,
}
# For a parameter of an instruction and its value: the (tag, code) pairs, any one of which expresses it.
_CODES_BY_PARAMETER: dict[tuple[str, object], tuple[tuple[int, str], ...]] = {
    ("price", None): ((40, "1"),),
    ("time_in_force", "gtc"): ((59, "1"),),
    ("time_in_force", "ioc"): ((59, "3"),),
    ("routing", "post"): ((18, "6"), (9303, "P")),
    ("routing", "book"): ((9303, "B"), (18, "h")),
    ("routing", "route"): ((9303, "R"), (18, "g")),
    ("cancel_back", True): ((9479, "R"),),
    ("capacity", "customer"): ((204, "0"), (528, "A"), (47, "C")),
    ("capacity", "firm"): ((204, "1"), (528, "P"), (47, "F")),
    ("open_close", "open"): ((77, "O"),),
    ("open_close", "close"): ((77, "C"),),
    ("risk_reset", "S"): ((7692, "S"),),
}


class NotInDictionaryError(CaseNotApplicableError):
    """A case needs something that the port's dictionary lacks, so the case does not apply to the client."""


def _has_code(dialect: Dialect, msg_type: str, tag: int, code: str) -> bool:
    """Return True if the exchange reads or may write `code` in `tag` of `msg_type` in `dialect`."""
    is_member = any(member.tag == tag for member in (*dialect.header, *dialect.used_messages[msg_type].members))
    return is_member and is_valid_value(dialect.fields[tag], code)


def require_instruction_support(dialect: Dialect, action: str, parameters: Mapping[str, object]) -> None:
    """Raise NotInDictionaryError if `dialect` is a user's dictionary that cannot express the instruction `action` with
    `parameters`."""
    if not dialect.user_dictionary or (msg_type := _MSG_TYPE_BY_ACTION.get(action)) is None:
        return
    if msg_type not in dialect.inbound_types:
        raise NotInDictionaryError(f"{dialect} has no {get_msg_type_name(msg_type)}")
    for (name, value), codes in _CODES_BY_PARAMETER.items():
        is_requested = name in parameters and parameters[name] == value
        if is_requested and not any(_has_code(dialect, msg_type, *code) for code in codes):
            raise NotInDictionaryError(
                f"{dialect} has no {format_tag(codes[0][0])} {codes[0][1]} in {get_msg_type_name(msg_type)}"
            )


def require_report_fields(dialect: Dialect, fields: Mapping[str, str]) -> None:
    """Raise NotInDictionaryError if `dialect` is a user's dictionary whose ExecutionReport does not accept `fields`,
    which are by name or tag."""
    for name, value in fields.items() if dialect.user_dictionary else ():
        tag = resolve_tag(name)
        if not _has_code(dialect, MsgType.EXECUTION_REPORT, tag, resolve_value_code(tag, value)):
            raise NotInDictionaryError(f"{dialect} has no {format_tag(tag)} {value} in ExecutionReport")


def can_report_event(dialect: Dialect, exec_type: str) -> bool:
    """Return True unless `dialect` is a user's dictionary that has no codes for the event `exec_type`."""
    dictionary = dialect.user_dictionary
    return dictionary is None or translate_report_codes(dictionary, {tags.ExecType: exec_type}) is not None
