"""Builds the message that a step sends: the step's own fields, plus defaults that make it valid."""

from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import groupby

from bulkport.runner.errors import CaseFailedError
from bulkport.scenario.grammar import ABSENT
from bulkport.scenario.model import Step, StepDetails
from bulkport.scenario.parsing.details_parser import build_quote_fields
from bulkport.scenario.steps import multileg_fields
from bulkport.scenario.variables import Variables
from fixspec import codec
from fixspec.builder.defaults import (
    build_default_groups,
    get_required_defaults,
    get_root,
    is_strict_dialect,
    is_tag_required,
)
from fixspec.builder.fields import GroupEntry, Value, encode_fields, flatten_entry
from fixspec.builder.orders import add_request_defaults, copy_order_fields
from fixspec.builder.requests import (
    build_cancel_all_quotes_request,
    build_definition_request,
    build_purge,
    build_quote_set,
    get_definition_request_id_tag,
)
from fixspec.dialect import Dialect
from fixspec.dictionary.requests import complete_request
from fixspec.field_values import ExecType, OrdStatus, Side
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import resolve_value_code
from fixspec.purge import build_purge_dialect

ID_TAG_BY_MSG_TYPE = {
    MsgType.NEW_ORDER_SINGLE: 11,
    MsgType.ORDER_CANCEL_REQUEST: 11,
    MsgType.ORDER_CANCEL_REPLACE_REQUEST: 11,
    MsgType.MASS_QUOTE: 117,
    MsgType.QUOTE_CANCEL: 117,
    MsgType.MARKET_DATA_REQUEST: 262,
    MsgType.SECURITY_DEFINITION_REQUEST: 320,
    MsgType.SECURITY_LIST_REQUEST: 320,
    MsgType.SECURITY_STATUS_REQUEST: 324,
    MsgType.TEST_REQUEST: 112,
}
ID_TAG_BY_MSG_TYPE |= {
    MsgType.ORDER_MASS_CANCEL_REQUEST: 11,
    MsgType.ORDER_MASS_STATUS_REQUEST: 584,
    MsgType.TRADING_SESSION_STATUS_REQUEST: 335,
    MsgType.NEW_ORDER_MULTILEG: 11,
    MsgType.MULTILEG_ORDER_CANCEL_REPLACE: 11,
}
_FINAL_ORD_STATUSES = (
    OrdStatus.FILLED,
    OrdStatus.DONE_FOR_DAY,
    OrdStatus.CANCELED,
    OrdStatus.REJECTED,
    OrdStatus.EXPIRED,
)
_ORDER_REFERENCE_TYPES = (
    MsgType.ORDER_CANCEL_REQUEST,
    MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    MsgType.ORDER_STATUS_REQUEST,
)


def get_id_tag(msg_type: str, dialect: Dialect) -> int:
    """Return the tag of the request ID field of `msg_type` in `dialect`."""
    return (
        get_definition_request_id_tag(dialect)
        if msg_type == MsgType.SECURITY_DEFINITION_REQUEST
        else ID_TAG_BY_MSG_TYPE.get(msg_type, 11)
    )


def _escape_dollars(text: str) -> str:
    return text.replace("$", "$$")


def _substitute_fields(fields: Mapping[int, str], variables: Variables) -> dict[int, Value]:
    """Return `fields` with `variables` substituted, and None for each field that is marked absent."""
    return {tag: None if text == ABSENT else variables.substitute_references(text) for tag, text in fields.items()}


def _substitute_entry(entry: GroupEntry, variables: Variables) -> GroupEntry:
    """Return `entry` with `variables` substituted in its fields and repeating groups, and None for each field that is
    marked absent."""
    substituted: GroupEntry = {}
    for tag, value in entry.items():
        if isinstance(value, list):
            substituted[tag] = [_substitute_entry(nested_entry, variables) for nested_entry in value]
        else:
            substituted |= _substitute_fields({tag: ABSENT if value is None else str(value)}, variables)
    return substituted


def _copy_referenced_order_fields(msg_type: str, step: Step, variables: Variables, dialect: Dialect) -> dict[int, str]:
    """Return the fields that a message of `msg_type` in `dialect` copies from the order referenced by `step`, if any.
    If `step` names its message type explicitly, return only the required fields."""
    is_sentence = step.syntax.action in ("cancel", "replace")
    if is_sentence:
        order = variables.requests.get(step.arguments["id"])
    elif msg_type in _ORDER_REFERENCE_TYPES and is_strict_dialect(dialect):
        id_tag = 11 if msg_type == MsgType.ORDER_STATUS_REQUEST else 41
        cl_ord_id = variables.substitute_references(step.details.fields.get(id_tag, ABSENT))
        order = next((request for request in variables.requests.values() if request.get(11) == cl_ord_id), None)
    else:
        return {}
    if order is None:
        return {}
    changes = {
        tag: variables.substitute_references(text) for tag, text in step.details.fields.items() if codec.SOH not in text
    }
    fields = ({115: order[115]} if 115 in order else {}) | copy_order_fields(dialect, msg_type, order, changes)
    return {tag: value for tag, value in fields.items() if is_sentence or is_tag_required(dialect, msg_type, tag)}


def _build_sentence_fields(step: Step, variables: Variables, dialect: Dialect) -> tuple[str, dict[int, str]]:
    """Return the MsgType(35) of `step` in `dialect`, and the fields that the step's text specifies. References to
    `variables` are not yet substituted."""
    arguments, action = step.arguments, step.syntax.action
    sentence_fields = {
        tag: arguments[placeholder]
        for tag, placeholder in ((55, "series"), (38, "size"), (44, "price"))
        if placeholder in arguments
    }
    if action == "order":
        sentence_fields[54] = Side.BUY if arguments["verb"] == "buys" else Side.SELL
        return (
            (MsgType.NEW_ORDER_MULTILEG, sentence_fields | multileg_fields.build_strategy_fields(step))
            if multileg_fields.is_complex(step, variables, dialect)
            else (MsgType.NEW_ORDER_SINGLE, sentence_fields)
        )
    if action == "ask":
        request_fields = {tag: value for tag, value in build_definition_request(dialect).items() if value}
        return MsgType.SECURITY_DEFINITION_REQUEST, multileg_fields.build_strategy_fields(step) | request_fields
    if action in ("cancel", "replace"):
        msg_type = MsgType.ORDER_CANCEL_REQUEST if action == "cancel" else MsgType.ORDER_CANCEL_REPLACE_REQUEST
        return msg_type, {41: f"${arguments['id']}"} | sentence_fields
    return arguments.get("message", MsgType.MASS_QUOTE), {}


def _build_quote_sets(step: Step, variables: Variables, quote_id: str, dialect: Dialect) -> GroupEntry:
    """Return the repeating groups of the MassQuote that `step` sends. Entries outside any quote set are added to one
    set or, if `dialect` requires an underlying per set, to one set per sequence of consecutive entries with the same
    root. A single entry uses `quote_id` as its QuoteEntryID(299), so one variable refers to both the quote and the
    entry."""
    groups, by_root = dict(step.details.groups), is_tag_required(dialect, MsgType.MASS_QUOTE, 296, 311)

    def get_entry_root(entry: StepDetails) -> str:
        return (
            _escape_dollars(get_root(variables.substitute_references(entry.fields.get(55, "$series"))))
            if by_root
            else ""
        )

    if "bid" in step.arguments:
        groups[295] = [StepDetails(fields={299: quote_id} | build_quote_fields(step.arguments))]
    runs = ([list(run) for _, run in groupby(groups.pop(295), get_entry_root)] or [[]]) if 295 in groups else []
    quote_sets = groups.pop(296, []) + [StepDetails(groups={295: run}) for run in runs]
    completed_sets = []
    for number, quote_set in enumerate(quote_sets, 1):
        entries = []
        for entry in quote_set.groups.get(295, []):
            name = entry.options.get("as")
            fields = {299: variables.generate_id(name), 55: quote_set.fields.get(311, "$series")} | entry.fields
            if name:
                variables.values[name] = variables.substitute_references(fields[299])
            entries.append(StepDetails(fields=fields))
        underlying = get_entry_root(entries[0] if entries else StepDetails()) if by_root else None
        completed_set = build_quote_set(number, underlying, [entry.build_group_entry() for entry in entries])
        completed_sets.append(completed_set | quote_set.build_group_entry() | {295: completed_set[295]})
    return StepDetails(groups=groups).build_group_entry() | ({296: completed_sets} if completed_sets else {})


def _encode_entry(msg_type: str, body: GroupEntry, dialect: Dialect | None) -> codec.FieldPairs:
    """Return the (tag, value) pairs of `body`, in the dictionary order of `msg_type` in `dialect`. A value may contain
    SOH, which the Python client does not allow. If `dialect` is None, keep the order of `body`."""
    pairs = flatten_entry(body, dialect.messages[msg_type].members if dialect and msg_type in dialect.messages else ())
    return [(tag, codec.to_wire(resolve_value_code(tag, str(value)))) for tag, value in pairs if value is not None]


def _add_required_defaults(msg_type: str, body: GroupEntry, dialect: Dialect) -> GroupEntry:
    body = build_default_groups(dialect, msg_type) | get_required_defaults(dialect, msg_type) | body
    return complete_request(dialect, msg_type, body)


def parse_raw_fields(text: str | None, variables: Variables) -> codec.FieldPairs:
    """Return the (tag, value) pairs of `text`, such as `11=$order|58=late`, with `variables` substituted."""
    fields = [field.partition("=") for field in text.removesuffix("|").split("|")] if text else []
    for tag, separator, _ in fields:
        if not (separator and codec.parse_unsigned_int(tag)):
            raise CaseFailedError(f"`raw` has {tag[:40]!r}; write each field as TAG=VALUE, with | between")
    return [(int(tag), codec.to_wire(variables.substitute_references(value))) for tag, _, value in fields]


def encode_body(msg_type: str, body: GroupEntry, variables: Variables, dialect: Dialect | None) -> codec.FieldPairs:
    """Return the (tag, value) pairs of `body`, in the dictionary order of `msg_type` in `dialect`, with `variables`
    substituted and no defaults added."""
    return _encode_entry(msg_type, _substitute_entry(body, variables), dialect)


def encode_body_with_defaults(
    msg_type: str, body: GroupEntry, variables: Variables, dialect: Dialect
) -> codec.FieldPairs:
    """Return the (tag, value) pairs of `body`, with `variables` substituted, and with a default for each omitted field
    that `dialect` requires in `msg_type`."""
    return encode_body(msg_type, _add_required_defaults(msg_type, body, dialect), variables, dialect)


def _build_purge(step: Step, variables: Variables, dialect: Dialect) -> tuple[str, codec.FieldPairs, str]:
    request_id, explicit_fields = variables.generate_id(step.arguments.get("name")), step.details.fields
    fields = build_purge(dialect, request_id, step.arguments.get("root"), "$now", by_efid=115 in explicit_fields)
    pairs = encode_body_with_defaults(
        MsgType.ORDER_CANCEL_REQUEST,
        {**fields, **step.details.build_group_entry()},
        variables,
        build_purge_dialect(dialect),
    )
    return MsgType.ORDER_CANCEL_REQUEST, pairs, variables.substitute_references(explicit_fields.get(7695, request_id))


def build_step_message(
    step: Step, variables: Variables, dialect: Dialect, capacity: str | None = None
) -> tuple[str, codec.FieldPairs, str]:
    """Return the MsgType(35), fields and request ID of the message that `step` sends in `dialect`, with `variables`
    substituted. `capacity` is the port's default order capacity."""
    if step.syntax.action == "purge":
        return _build_purge(step, variables, dialect)
    msg_type, sentence_fields = _build_sentence_fields(step, variables, dialect)
    fields = {55: "$series"} if msg_type in (MsgType.NEW_ORDER_SINGLE, MsgType.SECURITY_STATUS_REQUEST) else {}
    fields |= sentence_fields | step.details.fields
    request_id = variables.generate_id(name := step.arguments.get("name"))
    if msg_type in ID_TAG_BY_MSG_TYPE or name:
        request_id = fields.setdefault(get_id_tag(msg_type, dialect), request_id)
    groups = (
        _build_quote_sets(step, variables, request_id, dialect)
        if msg_type == MsgType.MASS_QUOTE
        else StepDetails(groups=step.details.groups).build_group_entry()
    )
    request_fields = add_request_defaults(
        dialect,
        msg_type,
        _copy_referenced_order_fields(msg_type, step, variables, dialect) | _substitute_fields(fields, variables),
        variables.substitute_references("$now"),
        capacity,
        splits_symbol=55 not in step.details.fields,  # a Symbol written as an explicit field is sent unchanged
    )
    if (
        msg_type in (MsgType.NEW_ORDER_MULTILEG, MsgType.SECURITY_DEFINITION_REQUEST)
        and "message" not in step.arguments
        and 555 not in fields
    ):
        order_capacity = resolve_value_code(47, str(request_fields.get(47) or ""))
        groups = multileg_fields.build_leg_group(step, msg_type, dialect, order_capacity) | groups
    body = _add_required_defaults(msg_type, {**request_fields, **_substitute_entry(groups, variables)}, dialect)
    return msg_type, _encode_entry(msg_type, body, dialect), variables.substitute_references(request_id)


def build_cleanup_cancels(
    transcript: list[tuple[str, Message]], variables: Variables, dialect: Dialect
) -> list[tuple[str, codec.FieldPairs]]:
    """Return a (MsgType, fields) cancel request in `dialect` for the resting orders and quotes in a party's
    `transcript`, so that the next scenario does not trade with them."""
    sent = [message for direction, message in transcript if direction == "sent"]
    own_cl_ord_ids = {message.get(11) for message in sent} - {None}
    latest_report_by_order = {
        message.get(37): message
        for _, message in transcript
        if message.type == MsgType.EXECUTION_REPORT and message.get(150) != ExecType.REJECTED
    }
    requests: list[tuple[str, GroupEntry]] = []
    for report in latest_report_by_order.values():
        if report.get(11) in own_cl_ord_ids and report.get(39) not in _FINAL_ORD_STATUSES:
            msg_type, changes = MsgType.ORDER_CANCEL_REQUEST, {11: variables.generate_id(), 37: report.get(37)}
            fields = {41: report[11], **copy_order_fields(dialect, msg_type, report, {}), **changes}
            fields = get_required_defaults(dialect, msg_type) | fields
            requests.append((msg_type, {**add_request_defaults(dialect, msg_type, fields, datetime.now(UTC))}))
    if any(message.type == MsgType.MASS_QUOTE for message in sent):
        requests.append((MsgType.QUOTE_CANCEL, build_cancel_all_quotes_request(dialect, variables.generate_id())))
    return [
        (
            msg_type,
            encode_fields(flatten_entry(complete_request(dialect, msg_type, body), dialect.messages[msg_type].members)),
        )
        for msg_type, body in requests
        if msg_type in dialect.messages
    ]
