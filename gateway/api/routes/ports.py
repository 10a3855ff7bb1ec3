"""Routes for ports, their sequence numbers and their faults."""

import re
from typing import Annotated, Literal, TypedDict

from fastapi import Path
from pydantic import ConfigDict, Field

from engine.commands import InvalidCommandError
from fixspec.codec import from_wire, to_wire
from fixspec.dialect import ADMIN_TYPES
from fixspec.masking import mask_frame, mask_value
from fixspec.message_types import MsgType
from fixspec.names import format_tag, get_field_name, resolve_tag, resolve_value_code
from fixspec.patterns import parse_msg_type, validate_pattern
from fixspec.shared.faults import DEFAULT_FAULT_SEED, FaultKind
from fixspec.versions import VersionName
from gateway.api.app_state import AppState, format_iso_time
from gateway.api.boe_faults import resolve_boe_match
from gateway.api.common import (
    ApiError,
    AppStateDependency,
    Body,
    Id,
    Size,
    WireText,
    commit_changes,
    create_router,
    find_named_core,
)
from gateway.configuration.schema import FieldOrder, PortProtocol, PortSection, PortType
from gateway.fix.request_dispatcher import TRADING_MSG_TYPES
from gateway.fix.session.port_session import PortSession
from gateway.fix.session.session import Session
from gateway.transport.faults import Fault

router = create_router("ports")
CompId = Annotated[str, Path(description="The client's SenderCompID", examples=["FIRM"])]
SeqNum = Annotated[int, Field(ge=1, le=2_000_000_000, strict=True)]
FieldName = Annotated[str, Field(max_length=40)]
FieldValue = Annotated[str, Field(pattern=r"^[^\x00-\x1f]+$", max_length=500)]
MAX_FAULTS = 100  # on one port
_MAX_TAG = 99_999
_FRAMING_TAGS = (8, 9, 10)
_EMBEDDED_FIELD_PATTERN = re.compile(r"[\s|,;^]+(\w{1,40})\s*=")


class FaultView(TypedDict):
    id: int
    kind: FaultKind
    times: int | None
    fired: int
    match: dict[str, str]
    direction: Literal["in", "out"]
    ms: int | None
    probability: float | None
    seed: int | None
    text: str | None
    fields: dict[str, str | None]
    append: dict[str, str]
    holding: int
    rewritten: list[str]


class PortView(TypedDict):
    comp_id: str
    exchange: str
    type: PortType
    protocol: PortProtocol
    session_id: str | None
    session_sub_id: str | None
    fix: VersionName
    dialect: str
    open: bool
    added: bool  # by POST /ports
    sender_comp_id: str
    target_comp_id: str
    member: str
    efid: str
    capacity: str
    sender_sub_id: str | None
    target_sub_id: str | None
    cancel_on_disconnect: bool
    max_messages_per_second: int | None
    field_order: FieldOrder
    pending_new: bool
    logged_on: bool
    peer: str | None
    next_in: int
    next_out: int
    last_received: str | None
    last_heartbeat: str | None
    logon_failure: str | None
    last_reject: str | None
    open_orders: int
    open_quotes: int
    faults: list[FaultView]


class NewFault(Body):
    kind: FaultKind
    times: Annotated[
        Size | None,
        Field(description="null is until cleared. The default is 1, or null for `silent` and with a `probability`."),
    ] = 1
    match: Annotated[
        dict[FieldName, FieldValue],
        Field(
            default_factory=dict,
            max_length=20,
            description="Fields by name or tag, all of which a message must have",
            examples=[{"35": "8"}],
        ),
    ]
    direction: Annotated[
        Literal["in", "out"] | None, Field(description="For `delay`, and for `disconnect` and `logout` with a match")
    ] = None
    ms: (
        Annotated[
            int, Field(ge=1, le=3_600_000, strict=True, description="For `delay`; optional for `hold` and `split`")
        ]
        | None
    ) = None
    probability: (
        Annotated[float, Field(gt=0, le=1, strict=True, description="Of firing on each message that matches")] | None
    ) = None
    seed: (
        Annotated[int, Field(ge=0, lt=2**53, strict=True, description="For `probability`. The default is 1")] | None
    ) = None
    text: Annotated[WireText | None, Field(description="For `logout` and `refuse_logon`")] = None
    fields: Annotated[
        dict[FieldName, FieldValue | None],
        Field(
            default_factory=dict,
            max_length=100,
            description="For `rewrite` and `insert`: values by name or tag. null removes a field",
        ),
    ]
    append: Annotated[
        dict[FieldName, FieldValue],
        Field(default_factory=dict, max_length=100, description="For `rewrite` and `insert`: fields that end the body"),
    ]


class NewPort(PortSection):
    model_config = ConfigDict(extra="forbid", defer_build=False)


class SequenceNumbers(Body):
    next_in: SeqNum | None = None
    next_out: SeqNum | None = None


class TestRequestBody(Body):
    id: WireText


def get_session(app_state: AppState, port: str) -> PortSession:
    if port not in app_state.ports.sessions:
        raise ApiError(
            404, "port", f"there is no port {port[:64]}; there are {', '.join(list(app_state.ports.sessions)[:30])}"
        )
    return app_state.ports.sessions[port]


def get_fix_session(app_state: AppState, port: str) -> Session:
    if not isinstance(session := get_session(app_state, port), Session):
        raise ApiError(422, "port", f"{port} is a BOE port, and this request needs a FIX port")
    return session


def _format_field_value(tag: int, value: str) -> str:
    return from_wire(mask_value(tag, value, ""))


def _build_fault_view(session: PortSession, fault: Fault) -> FaultView:
    return {
        "id": fault.id,
        "kind": fault.kind,
        "times": fault.times,
        "fired": fault.fired,
        "match": {get_field_name(tag): value for tag, value in fault.match.items()} | fault.named_match,
        "direction": "in" if fault.inbound else "out",
        "ms": fault.ms,
        "probability": fault.probability,
        "seed": None if fault.probability is None else fault.seed,
        "text": fault.text and from_wire(fault.text),
        "fields": {
            get_field_name(tag): value and _format_field_value(tag, value) for tag, value in fault.fields.items()
        },
        "append": {get_field_name(tag): _format_field_value(tag, value) for tag, value in fault.append.items()},
        "holding": session.faults.count_delayed_frames(fault),
        "rewritten": list(map(mask_frame, session.faults.list_rewritten_frames(fault))),
    }


def _build_port_view(app_state: AppState, session: PortSession) -> PortView:
    state, port = session.core.exchange.state, session.port
    account, fix_session = state.accounts.get(session.name), session if isinstance(session, Session) else None
    return {
        "comp_id": session.name,
        "exchange": session.core.config.name,
        "type": port.type,
        "protocol": port.protocol,
        "session_id": port.session_id,
        "session_sub_id": port.session_sub_id,
        "fix": port.fix,
        "dialect": port.dialect,
        "open": bool(account and account.port.open),
        "added": session.name in app_state.ports.added_ports,
        "sender_comp_id": from_wire(fix_session.address.sender) if fix_session else session.name,
        "target_comp_id": from_wire(fix_session.address.target) if fix_session else session.core.config.comp_id,
        "member": state.member_by_efid[port.efid],
        "efid": port.efid,
        "capacity": port.capacity,
        "sender_sub_id": port.sender_sub_id,
        "target_sub_id": port.target_sub_id,
        "cancel_on_disconnect": bool(account and account.port.cancel_on_disconnect),
        "max_messages_per_second": port.max_messages_per_second,
        "field_order": port.field_order,
        "pending_new": bool(fix_session and fix_session.dialect.sends_pending_new),
        "logged_on": session.logged_on,
        "peer": session.link.peer if session.link else None,
        "next_in": session.next_in,
        "next_out": session.next_out,
        "last_received": format_iso_time(session.last_received_at) if session.last_received_at else None,
        "last_heartbeat": format_iso_time(session.last_heartbeat_at) if session.last_heartbeat_at else None,
        "logon_failure": session.logon_failure and from_wire(session.logon_failure),
        "last_reject": session.last_reject and from_wire(session.last_reject),
        "open_orders": len(account.orders) if account else 0,
        "open_quotes": len(account.quotes) if account else 0,
        "faults": [_build_fault_view(session, fault) for fault in session.faults.active],
    }


def _is_field_name(name: str) -> bool:
    try:
        return resolve_tag(name) > 0
    except KeyError:
        return False


def _validate_fault_match(
    session: Session, fault_kind: FaultKind, is_inbound: bool, match_fields: dict[int, str]
) -> None:
    """Raise ApiError if no message of `session` can match `match_fields`, because the fault would never trigger.
    `fault_kind` is the type of the fault, and `is_inbound` is True if the fault applies to the client's messages."""
    for tag, value in match_fields.items():
        if tag != 58 and any(map(_is_field_name, _EMBEDDED_FIELD_PATTERN.findall(value))):
            reason = f"the value of {format_tag(tag)} contains another field; give each field as its own key"
            raise ApiError(422, "match", reason)
    dialect = session.dialect
    msg_types = dialect.inbound_types if is_inbound else dialect.outbound_types
    if fault_kind == "refuse_logon":
        msg_types = frozenset({MsgType.LOGON})
    elif fault_kind == "hold":
        if session.port.type == "drop":
            raise ApiError(422, "kind", "a drop port sends no requests to hold")
        msg_types &= TRADING_MSG_TYPES
    elif match_fields.keys().isdisjoint((34, 35)):
        msg_types -= ADMIN_TYPES
    try:
        validate_pattern(
            match_fields,
            dialect,
            msg_types,
            "exchange" if not is_inbound else "held" if fault_kind == "hold" else "client",
        )
    except ValueError as error:
        raise ApiError(422, "match", str(error)) from None


def _resolve_tags[T](body_key: str, values_by_name: dict[str, T]) -> dict[int, T]:
    try:
        values_by_tag = {resolve_tag(name): value for name, value in values_by_name.items()}
    except KeyError as error:
        raise ApiError(422, body_key, error.args[0]) from None
    if any(tag > _MAX_TAG for tag in values_by_tag):
        raise ApiError(422, body_key, f"a tag is at most {_MAX_TAG}")
    if len(values_by_tag) < len(values_by_name):
        raise ApiError(422, body_key, "a field is given twice, by name and by tag")
    return values_by_tag


def _encode_field_value(body_key: str, tag: int, value: str | None) -> str | None:
    """Return the wire value for `value`, which may be an enum value name. Raise ApiError for the request key `body_key`
    if a fault cannot set `tag`."""
    if tag in _FRAMING_TAGS:
        raise ApiError(422, body_key, f"{format_tag(tag)} is set automatically; omit it")
    if tag != 35:
        return value and to_wire(resolve_value_code(tag, value))
    if value is None or body_key == "append":
        raise ApiError(422, body_key, "a message has exactly one MsgType(35); set it in `fields`")
    try:
        return parse_msg_type(value)
    except ValueError as error:
        raise ApiError(422, body_key, str(error)) from None


def _build_fault(session: PortSession, body: NewFault, fault_id: int) -> Fault:
    kind, is_bidirectional = body.kind, body.kind in ("delay", "disconnect", "logout")
    inbound = body.direction == "in" if is_bidirectional else kind in ("lose", "hold", "refuse_logon")
    is_fix = isinstance(session, Session)
    named_match = {} if is_fix else resolve_boe_match(kind, inbound, body.match)
    match, fields = _resolve_tags("match", body.match if is_fix else {}), _resolve_tags("fields", body.fields)
    appended_fields, takes_fields = _resolve_tags("append", body.append), kind in ("rewrite", "insert")
    for field, is_invalid, message in (
        ("ms", kind == "delay" and body.ms is None, "a delay needs a number of milliseconds"),
        ("ms", body.ms and kind not in ("delay", "hold", "split"), "only `delay`, `hold` and `split` take a time"),
        ("seed", body.seed is not None and body.probability is None, "a seed needs a `probability`"),
        ("fields", fields and not takes_fields, "only `rewrite` and `insert` take fields"),
        ("append", appended_fields and not takes_fields, "only `rewrite` and `insert` take fields"),
        ("fields", kind == "rewrite" and not (fields or appended_fields), "`rewrite` needs `fields` or `append`"),
        ("fields", kind == "insert" and 35 not in fields, "`insert` needs a MsgType in `fields`"),
        ("text", body.text and kind not in ("logout", "refuse_logon"), "only `logout` and `refuse_logon` take a text"),
        ("direction", body.direction not in (None, "in" if inbound else "out"), f"`{kind}` works only the other way"),
    ):
        if is_invalid:
            raise ApiError(422, field, message)
    if isinstance(session, Session):
        _validate_fault_match(session, kind, inbound, match)
    times = None if (kind == "silent" or body.probability) and "times" not in body.model_fields_set else body.times
    return Fault(
        fault_id,
        kind,
        times,
        match,
        inbound,
        body.ms,
        body.text,
        fields={tag: _encode_field_value("fields", tag, value) for tag, value in fields.items()},
        append={tag: _encode_field_value("append", tag, value) or "" for tag, value in appended_fields.items()},
        probability=body.probability,
        seed=DEFAULT_FAULT_SEED if body.seed is None else body.seed,
        named_match=named_match,
    )


@router.get("/ports")
async def list_ports(app_state: AppStateDependency) -> list[PortView]:
    return [_build_port_view(app_state, session) for session in app_state.ports.sessions.values()]


@router.post("/ports", status_code=201)
async def add_port(app_state: AppStateDependency, body: NewPort) -> PortView:
    """Add the port in `body`, which has the keys of a `[[ports]]` table, and return it (PORT-6). A reset removes it."""
    find_named_core(app_state, body.exchange)
    if body.protocol not in app_state.failover.list_ports():
        raise ApiError(409, "protocol", "the exchange does not listen for BOE; start it with --boe-port")
    if app_state.ports.is_port_taken(body):
        raise ApiError(
            409,
            "comp_id",
            f"the exchange or its journal has a port {body.comp_id}, or one with its session ids, already",
        )
    try:
        session = app_state.ports.add_port(body)
    except InvalidCommandError as error:
        raise ApiError(422, error.field, str(error)) from None
    commit_changes(app_state)
    return _build_port_view(app_state, session)


@router.get("/ports/{port}")
async def get_port(app_state: AppStateDependency, port: CompId) -> PortView:
    return _build_port_view(app_state, get_session(app_state, port))


@router.put("/ports/{port}/sequence")
async def set_sequence_numbers(app_state: AppStateDependency, port: CompId, body: SequenceNumbers) -> PortView:
    """Set the next expected inbound MsgSeqNum(34) of `port`, its next outbound MsgSeqNum(34), or both, from `body`.

    Return the port's status."""
    session = get_session(app_state, port)
    if body.next_in is None and body.next_out is None:
        raise ApiError(422, "next_in", "give next_in, next_out, or both")
    session.set_seq_nums(body.next_in, body.next_out)
    commit_changes(app_state)
    return _build_port_view(app_state, session)


@router.post("/ports/{port}/test-request")
async def send_test_request(app_state: AppStateDependency, port: CompId, body: TestRequestBody) -> PortView:
    """Send a TestRequest with the TestReqID(112) in `body` to the client of `port`, and return the port's status."""
    session = get_fix_session(app_state, port)
    if not session.logged_on:
        raise ApiError(409, "port", f"{port} is not logged on")
    session.fix.send(f"35={MsgType.TEST_REQUEST}\x01112={body.id}\x01")
    commit_changes(app_state)
    return _build_port_view(app_state, session)


@router.post("/ports/{port}/faults", status_code=201)
async def add_fault(app_state: AppStateDependency, port: CompId, body: NewFault) -> FaultView:
    """Inject the fault in `body` on `port`, and return the fault.

    Without `match`, the fault applies to application messages other than resends. The exceptions are `hold`, which
    applies to cancels and replaces, `silent`, which applies to every message, and `disconnect` and `logout`, which
    trigger once the port is logged on unless they have a `probability`."""
    session = get_session(app_state, port)
    if len(session.faults.active) >= MAX_FAULTS:
        raise ApiError(422, "port", f"a port has at most {MAX_FAULTS} faults; clear some")
    fault = _build_fault(session, body, app_state.ports.allocate_fault_id())
    commit_changes(app_state)  # the fault must not affect messages that are already queued
    session.faults.add_fault(fault)
    app_state.core.register_commit_participant(session)
    commit_changes(app_state)
    return _build_fault_view(session, fault)


def _clear_faults(app_state: AppState, session: PortSession, faults: list[Fault]) -> PortView:
    session.held_requests.clear_faults(faults)
    app_state.core.register_commit_participant(session)  # sends a reordered frame
    commit_changes(app_state)
    return _build_port_view(app_state, session)


@router.delete("/ports/{port}/faults")
async def clear_faults(app_state: AppStateDependency, port: CompId) -> PortView:
    """Clear every fault on `port`, and release the requests and reports that those faults delayed. Return the port's
    status."""
    session = get_session(app_state, port)
    return _clear_faults(app_state, session, list(session.faults.active))


@router.delete("/ports/{port}/faults/{fault_id}")
async def clear_fault(app_state: AppStateDependency, port: CompId, fault_id: Id) -> PortView:
    """Clear the fault `fault_id` on `port`, and return the port's status.

    The request also succeeds if the fault has already reached its trigger count."""
    session = get_session(app_state, port)
    return _clear_faults(app_state, session, [fault for fault in session.faults.active if fault.id == fault_id])
