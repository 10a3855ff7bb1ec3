"""Checks that a scenario can run in its parties' dialects. An expectation that no message can match is an error."""

from collections.abc import Iterator

from bulkport.boe.equivalents import BoeDialect
from bulkport.boe.port_settings import BOE_PORT_TYPES
from bulkport.scenario.boe_support import find_missing_feature
from bulkport.scenario.grammar import (
    ABSENT,
    ANY,
    CONTAINS_PATTERN,
    FIELDS_BY_REPORT_NAME,
    MSG_TYPE_BY_ACTION,
    REFERENCE_PATTERN,
)
from bulkport.scenario.model import Scenario, Step, StepDetails
from bulkport.scenario.parsing.discovery import RULE_BOOK_DIRECTORY
from bulkport.scenario.parsing.parser import check_variable_names
from bulkport.scenario.parsing.yaml_document import Node
from bulkport.scenario.steps.expected_message import ExpectedMessage
from bulkport.scenario.target import Ports, Target, load_party_dialect
from bulkport.scenario.variables import Variables
from fixspec.builder.defaults import is_strict_dialect
from fixspec.builder.multileg import require_msg_type
from fixspec.dialect import Dialect
from fixspec.dialects import (
    DEFAULT_DIALECT,
    get_base_dialect_name,
    get_supported_versions,
    load_dialect,
    validate_version,
)
from fixspec.message_types import MsgType
from fixspec.names import format_tag, get_msg_type_name
from fixspec.patterns import has_field, parse_msg_type, validate_pattern
from fixspec.versions import VERSIONS

_EXEC_TRANS_TYPE_TAG = 20  # its absence depends on the FIX version, not on the dialect


def _iter_nested_details(details: StepDetails) -> Iterator[StepDetails]:
    yield details
    for entry in {id(entry): entry for group in details.groups.values() for entry in group}.values():
        yield from _iter_nested_details(entry)


def _build_match_pattern(details: StepDetails, variable_values: dict[str, str]) -> dict[int, str | None]:
    """Return the fields of `details` as a match pattern, with `variable_values` substituted. A value that is unknown
    until run time is None, which matches any value."""

    def resolve_value(text: str) -> str | None:
        if (
            text == ANY
            or CONTAINS_PATTERN.fullmatch(text)
            or not {*REFERENCE_PATTERN.findall(text)} <= variable_values.keys()
        ):
            return None
        return REFERENCE_PATTERN.sub(lambda match: variable_values[match[1]], text)

    fields = {tag: resolve_value(text) for tag, text in details.fields.items() if text != ABSENT}
    return fields | {tag: None for tag, entries in details.groups.items() if entries}


def _is_only_in_default_dialect(dialect: Dialect, msg_type: str, tag: int, require_used_field: bool) -> bool:
    """Return True if the default dialect defines `tag` in `msg_type` and the strict `dialect` does not. If
    `require_used_field` is True, a field counts only if the exchange reads or writes it."""
    default = load_dialect(DEFAULT_DIALECT, dialect.version.name)
    return (
        is_strict_dialect(dialect)
        and has_field(default, msg_type, tag)
        and not has_field(dialect, msg_type, tag, require_used_field)
    )


def _validate_match_pattern(step: Step, scenario: Scenario, dialect: Dialect) -> None:
    """Raise ValueError if no message of `dialect` could match the expectation or fault pattern of `step` in
    `scenario`."""
    if step.syntax.action == "inject_fault":
        direction = step.details.options.get("direction")
        is_inbound = direction == "in" or step.arguments["fault"] in ("lose", "hold", "refuse_logon")
        pattern, msg_types = (
            _build_match_pattern(step.details, scenario.values),
            dialect.inbound_types if is_inbound else dialect.outbound_types,
        )
        validate_pattern(pattern, dialect, msg_types, "client" if is_inbound else "exchange")
    elif step.syntax.action == "expect":
        arguments = {placeholder: argument for placeholder, argument in step.arguments.items() if placeholder != "id"}
        expected = ExpectedMessage(
            step.arguments["message"], arguments, step.details, Variables(scenario), dialect.outbound_types
        )
        for nested_details in _iter_nested_details(expected.details):
            validate_pattern(
                {35: expected.msg_type} | _build_match_pattern(nested_details, scenario.values),
                dialect,
                dialect.outbound_types,
                "exchange",
            )
            for tag, text in nested_details.fields.items():
                if (
                    text == ABSENT
                    and tag != _EXEC_TRANS_TYPE_TAG
                    and _is_only_in_default_dialect(dialect, expected.msg_type, tag, True)
                ):
                    raise ValueError(
                        f"{format_tag(tag)} is never in {expected.name} in {dialect}, so {ABSENT} shows nothing"
                    )


def _validate_sent_message(step: Step, dialect: Dialect) -> None:
    """Raise ValueError if `step` sends a message type, field or value that the default dialect accepts and `dialect`
    does not."""
    msg_type = MSG_TYPE_BY_ACTION.get(step.syntax.action) or (
        step.arguments["message"] if step.syntax.action in ("send", "submit_request") else None
    )
    if msg_type is None or not is_strict_dialect(dialect) or step.syntax.action == "purge":
        return
    default = load_dialect(DEFAULT_DIALECT, dialect.version.name)
    if step.legs:
        require_msg_type(
            dialect,
            msg_type := {
                MsgType.NEW_ORDER_SINGLE: MsgType.NEW_ORDER_MULTILEG,
                MsgType.NEW_ORDER_CROSS: MsgType.NEW_ORDER_CROSS_MULTILEG,
            }.get(msg_type, msg_type),
        )
    if msg_type not in dialect.inbound_types and msg_type in default.inbound_types:
        raise ValueError(f"{dialect} has no {get_msg_type_name(msg_type)}")
    for tag, value in (
        pair
        for nested_details in _iter_nested_details(step.details)
        for pair in _build_match_pattern(nested_details, {}).items()
    ):
        if _is_only_in_default_dialect(dialect, msg_type, tag, False):
            raise ValueError(f"{format_tag(tag)} is not in {get_msg_type_name(msg_type)} in {dialect}")
        valid_values = dialect.fields[tag].values if tag in dialect.fields else None
        if valid_values and tag in default.fields and value in default.fields[tag].values.keys() - valid_values.keys():
            raise ValueError(f"{format_tag(tag)} has no value {value} in {dialect}")


def _find_compatible_dialect(
    step: Step, scenario: Scenario, dialect: Dialect, declared_settings: dict[str, str]
) -> str | None:
    """Return the name of another dialect or FIX version in which `step` is valid and that `declared_settings` allows,
    or None."""
    for version in [dialect.version.name, *([] if "fix" in declared_settings else VERSIONS)]:
        for name in [dialect.name, *([] if "dialect" in declared_settings else [DEFAULT_DIALECT])]:
            if version not in get_supported_versions(name):
                continue
            candidate = load_dialect(name, version)
            try:
                _validate_match_pattern(step, scenario, candidate)
                _validate_sent_message(step, candidate)
            except ValueError:
                continue
            return f"the {name} dialect" if candidate.version == dialect.version else str(candidate)
    return None


def _validate_ignored_messages(scenario: Scenario) -> None:
    """Validate the `ignore` list of `scenario`. The list may name ExecutionReport types that only some acceptors
    send, such as PendingNew, so that one file runs against both Bulkport and those acceptors. With an external
    party it may name that client's requests."""
    default = load_dialect(DEFAULT_DIALECT, "4.2")
    for message_name in scenario.ignore:
        try:
            if (
                message_name not in FIELDS_BY_REPORT_NAME
                and parse_msg_type(message_name) in default.inbound_types - default.outbound_types
                and not scenario.external_parties
            ):
                validate_pattern({35: message_name}, default, default.outbound_types, "exchange")
        except ValueError as error:
            raise scenario.nodes["ignore"].make_error(str(error)) from None


def _find_party_dialect_mismatch(scenario: Scenario, target: Target, ports: Ports) -> tuple[Node, str] | None:
    for name, declared_settings in scenario.parties.items():
        settings = target.resolve_party_settings(name, declared_settings, ports)
        protocol, port_type = (
            target.get_requested_protocol(declared_settings),
            ports.get(settings["comp_id"], {}).get("type"),
        )
        if protocol not in (None, settings["protocol"]) and port_type in (None, *BOE_PORT_TYPES):
            cause = f"its port speaks {settings['protocol']}" if target.exchange else "that needs --api"
            return scenario.nodes["parties"], f"{name} is set to {protocol}, and {cause}"
        try:
            validate_version(settings["dialect"], settings["fix"])
        except ValueError as error:
            return scenario.nodes["parties"], f"{name} is set to FIX {settings['fix']}, and {error}"
        if scenario.dialects and get_base_dialect_name(settings["dialect"]) not in scenario.dialects:
            reason = f"it needs the {' or '.join(scenario.dialects)} dialect, and {name} speaks {settings['dialect']}"
            return scenario.nodes["dialects"], reason
    return None


def _get_injection_targets(step: Step, scenario: Scenario) -> set[str]:
    if step.syntax.action == "inject_message" or step.arguments.get("fault") in ("rewrite", "insert"):
        return {step.arguments["party"]}
    return set(scenario.parties) if step.details.options.get("route", "").endswith("/send") else set()


def find_skip_reason(scenario: Scenario, venue: str | None, target: Target, ports: Ports) -> tuple[Node, str] | None:
    """Return the YAML node and the reason for skipping `scenario` on `venue` and `ports` if `scenario` is valid only in
    another dialect or FIX version. Otherwise return None.

    Raise InputError if `scenario` is invalid. If `target` is a third-party acceptor, which may send any message, only
    rule book scenarios are validated."""
    check_variable_names(scenario, venue)
    if dialect_conflict := _find_party_dialect_mismatch(scenario, target, ports):
        return dialect_conflict
    is_in_rule_book = scenario.path.resolve().is_relative_to(RULE_BOOK_DIRECTORY.resolve())
    if not (target.exchange or is_in_rule_book):
        return None
    if not any(step.syntax.action == "inject_message" for step in scenario.list_venue_steps(venue)):
        _validate_ignored_messages(scenario)
    may_differ_in_dialect, dialects = is_in_rule_book or target.fix or target.dialect or target.protocol, {}
    for name, declared_settings in scenario.parties.items():
        settings = target.resolve_party_settings(name, declared_settings, ports)
        dialects[name] = load_party_dialect(settings)
        if (requested_dialect := declared_settings.get("dialect", target.dialect)) not in (None, settings["dialect"]):
            return scenario.nodes[
                "parties"
            ], f"{name} is set to the {requested_dialect} dialect, and its port speaks {dialects[name]}"
    skip_reason, steps_by_name = None, dict[str, Step]()
    injection_targets: set[str] = set()  # parties that were sent an injected message, and so may expect any message
    for step in scenario.list_venue_steps(venue):
        injection_targets |= _get_injection_targets(step, scenario)
        named_step = steps_by_name.get(step.arguments.get("id", ""), step)
        steps_by_name |= dict.fromkeys((node.value for node in step.defined_names), step)
        owner = step.arguments.get("party") or named_step.arguments.get("party", "")
        if isinstance(dialects.get(owner), BoeDialect) and (feature := find_missing_feature(step, scenario)):
            return step.node, f"`{step.sentence}` needs FIX: a BOE port has no {feature}"
        if (party := step.arguments.get("party")) and not (
            party in injection_targets and step.syntax.action == "expect"
        ):
            try:
                _validate_match_pattern(step, scenario, dialects[party])
                if may_differ_in_dialect and "dialect" not in scenario.parties[party]:
                    _validate_sent_message(step, dialects[party])
            except ValueError as error:
                compatible_dialect = (
                    _find_compatible_dialect(step, scenario, dialects[party], scenario.parties[party])
                    if may_differ_in_dialect
                    else None
                )
                if compatible_dialect is None:
                    raise step.node.make_error(f"`{step.sentence}` can never match: {error}") from None
                skip_reason = skip_reason or (
                    step.node,
                    f"it needs {compatible_dialect}: {str(error).partition('; the choices')[0]}",
                )
    return skip_reason
