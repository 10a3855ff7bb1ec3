"""Routes that send an arbitrary message to a client, or on its behalf."""

from typing import Annotated, TypedDict

from pydantic import Field, StrictInt

from fixspec.builder.draft import MAX_FIELDS, DraftError, add_default_fields, build_draft
from fixspec.masking import mask_frame
from gateway.api.app_state import AppState
from gateway.api.audit_log import record_control_call
from gateway.api.common import ApiError, AppStateDependency, Body, commit_changes, create_router
from gateway.api.delivery import find_delivery_statuses
from gateway.api.routes.messages import MessageView, build_message_view
from gateway.api.routes.ports import CompId, get_fix_session
from gateway.fix.session.manual_messages import send_draft_to_client, submit_draft_as_client
from gateway.fix.session.session import Session
from gateway.journal.history import MAX_ID

router = create_router("messages")
StringOrInt = str | StrictInt


class ManualMessage(Body):
    type: Annotated[str | None, Field(max_length=100, description="A MsgType, by code or name")] = None
    text: Annotated[str | None, Field(description="A message from a log, with any separator")] = None
    fields: Annotated[
        Annotated[dict[str, StringOrInt], Field(max_length=MAX_FIELDS)]
        | Annotated[list[tuple[StringOrInt, StringOrInt]], Field(max_length=MAX_FIELDS)],
        Field(default_factory=dict, description="By name or tag. For a repeating group, a list of pairs in order"),
    ]


class ManualRequest(ManualMessage):
    exact: Annotated[bool, Field(strict=True, description="Add no field that was left out")] = False


class SentMessages(TypedDict):
    messages: list[MessageView]


def _build_and_send_message(
    app_state: AppState, session: Session, body: ManualMessage, to_client: bool
) -> SentMessages:
    def on_send(frame: str) -> None:
        """Record the control call in the audit log, with the secrets in `frame` masked."""
        record_control_call(app_state.core, frame=mask_frame(frame))

    last_line, fields = app_state.core.journal.last_line, body.fields
    pairs = fields.items() if isinstance(fields, dict) else fields
    value_problems: list[str] = []
    try:
        draft = build_draft(body.type, body.text, [(str(name), str(value)) for name, value in pairs])
        value_problems = draft.list_enum_value_errors()
        if isinstance(body, ManualRequest) and not body.exact:
            draft = add_default_fields(draft, session.dialect, session.port.capacity)
        (send_draft_to_client if to_client else submit_draft_as_client)(session, draft, on_send)
    except DraftError as error:
        raise ApiError(422, error.part, ". ".join([str(error), *value_problems[:3]])) from None
    commit_changes(app_state)
    records = app_state.core.history.iter_records(last_line, MAX_ID, False, session.name)
    sent_records = [record for record in records if record.direction in ("out", "held", "resent")]
    deliveries = find_delivery_statuses(app_state, sent_records)
    return {"messages": [build_message_view(record, deliveries.get(record.id)) for record in sent_records]}


@router.post("/ports/{port}/send")
async def send_message(app_state: AppStateDependency, port: CompId, body: ManualMessage) -> SentMessages:
    """Send the valid or invalid message in `body` to the logged-on client of `port`, and return the sent messages.

    The message is assigned a MsgSeqNum(34), can be resent, and changes no order. A scripted port queues it
    if the client is not logged on."""
    session = get_fix_session(app_state, port)
    if not (session.logged_on or session.port.type == "scripted"):
        raise ApiError(409, "port", f"{port} is not logged on")
    return _build_and_send_message(app_state, session, body, to_client=True)


@router.post("/ports/{port}/submit")
async def submit_message(app_state: AppStateDependency, port: CompId, body: ManualRequest) -> SentMessages:
    """Submit the request in `body` on behalf of the client of `port`, whether or not the client is logged on, and
    return the responses.

    The request consumes no inbound MsgSeqNum(34). The responses are also sent to the client."""
    return _build_and_send_message(app_state, get_fix_session(app_state, port), body, to_client=False)
