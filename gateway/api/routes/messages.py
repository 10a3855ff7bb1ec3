"""Routes for the message history."""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Literal, TypedDict

from fastapi import Query

from fixspec import codec
from fixspec.binary.boe import BOE
from fixspec.message import get_enum_value_name
from fixspec.names import get_field_name, resolve_msg_type
from fixspec.shared.frames import peek_msg_type
from gateway.api import boe_messages
from gateway.api.app_state import format_iso_time
from gateway.api.audit_log import CONTROL_PORT
from gateway.api.common import ApiError, AppStateDependency, Cursor, Id, PageSize, create_router
from gateway.api.delivery import Delivery, find_delivery_statuses
from gateway.api.history_search import search_history
from gateway.api.message_filters import build_order_chain_filter, build_search_filter, try_parse_record
from gateway.configuration.schema import PortProtocol
from gateway.fix.session.message_log import HEARTBEAT_TYPES
from gateway.journal.history import MAX_ID, MessageRecord
from gateway.journal.writer import Direction

router = create_router("messages")
_MAX_SUMMARY_LENGTH = 600


class MessageView(TypedDict):
    id: int
    time: str
    port: str
    direction: Direction
    protocol: PortProtocol | None  # null for a note
    type: str | None
    seq: int | None
    summary: str
    rules: list[str]
    raw: str
    delivery: Delivery | None  # null unless a fault affected the message


class FieldView(TypedDict):
    tag: int  # 0 for a BOE field that FIX lacks
    name: str
    value: str
    meaning: str | None
    depth: int


class MessageDetail(MessageView):
    fields: list[FieldView]


class MessagePage(TypedDict):
    items: list[MessageView]
    next: int | None
    first: int
    newest: int


def build_message_view(record: MessageRecord, delivery: Delivery | None = None) -> MessageView:
    message = try_parse_record(record)
    view: MessageView = {
        "id": record.id,
        "time": format_iso_time(record.time),
        "port": record.port,
        "direction": record.direction,
        "protocol": None if record.direction == "note" else "fix",
        "type": message.type if message else None,
        "seq": message.seq if message else None,
        "summary": (str(message) if message else codec.format_printable(record.text))[:_MAX_SUMMARY_LENGTH],
        "rules": message.rules if message else [],
        "raw": record.text,
        "delivery": delivery,
    }
    if boe_message := boe_messages.try_decode_record(record):
        view["protocol"], view["type"], view["seq"] = "boe", boe_message.name, boe_message["SequenceNumber"]
        view["summary"], view["rules"] = str(boe_message)[:_MAX_SUMMARY_LENGTH], boe_messages.list_rules(boe_message)
    return view


@router.get("/messages")
async def list_messages(
    app_state: AppStateDependency,
    port: Annotated[str | None, Query(description="Empty for connections that never logged on")] = None,
    direction: Direction | None = None,
    type: Annotated[str | None, Query(description="A MsgType, by code or name, or a BOE message's name")] = None,
    contains: Annotated[str | None, Query(description="Text in the raw message; `|` stands for SOH")] = None,
    search: Annotated[
        str | None, Query(description="As `contains`, or a message name, a field name, or pairs such as `Side=Buy`")
    ] = None,
    chain: Annotated[str | None, Query(description="A ClOrdID: its order's messages, through every replace")] = None,
    heartbeats: bool = True,
    actions: Annotated[bool, Query(description="Add a note for each control call, whatever the filters")] = False,
    order: Literal["oldest", "newest"] = "oldest",
    after: Cursor = None,
    before: Cursor = None,
    limit: PageSize = 100,
) -> MessagePage:
    """List the logged FIX and BOE messages that match the filters.

    `port`, `direction` and `type` filter by port, direction and MsgType(35). `contains` matches raw text, and `search`
    also matches message and field names. `heartbeats` includes Heartbeat messages, `actions` includes a note for each
    control call, and `chain` selects one order's messages by ClOrdID(11). `order` is the sort order, and `limit` is the
    page size. `after` and `before` are message id cursors: pass the response's `next` as `after`, or as `before` for
    newest first.

    In the response, `raw` has one character per byte (Latin-1). `held` messages were sequenced while the client was
    disconnected, and a `note` is the exchange's annotation. Ids since the last reset are contiguous from `first` to
    `newest`, until `max_history_mb` removes old messages."""
    is_boe_type = type in BOE.layouts
    search_texts = [f"\x0135={resolve_msg_type(type)}\x01"] if type and not is_boe_type else []
    search_texts += [codec.to_wire(contains).replace("|", codec.SOH)] if contains else []
    predicates = [build_order_chain_filter(app_state, chain)] if chain else []
    if search:
        substrings, predicate = build_search_filter(search)
        search_texts, predicates = search_texts + substrings, [*predicates, predicate]
    history, newest, newest_first = app_state.core.history, app_state.core.journal.last_line, order == "newest"
    texts = [*search_texts, direction] if direction else search_texts

    def scan_range(after_id: int, before_id: int) -> Iterator[tuple[int, MessageView]]:
        records = history.iter_records(
            after_id, before_id, newest_first, port, texts, CONTROL_PORT if actions else None
        )
        matches = (
            record for record in records if (actions if record.port == CONTROL_PORT else matches_filters(record))
        )
        page = list(islice(matches, limit + 1))
        deliveries = find_delivery_statuses(app_state, page)
        return ((record.id, build_message_view(record, deliveries.get(record.id))) for record in page)

    def matches_filters(record: MessageRecord) -> bool:
        return (
            port in (None, record.port)
            and direction in (None, record.direction)
            and all(search_text in record.text for search_text in search_texts)
            and (heartbeats or peek_msg_type(record.text) not in HEARTBEAT_TYPES)
            and (not is_boe_type or peek_msg_type(record.text) == type)
            and all(predicate(record) for predicate in predicates)
        )

    items, next_cursor = await search_history(
        history.get_line_range(after or 0, before or MAX_ID), newest_first, limit, scan_range
    )
    return {"items": items, "next": next_cursor, "first": app_state.core.journal.first_line, "newest": newest}


@router.get("/messages/{message_id}")
async def get_message(app_state: AppStateDependency, message_id: Id) -> MessageDetail:
    """Return the message `message_id` with named fields. In the response, `depth` is a field's repeating-group nesting
    level."""
    record = next(app_state.core.history.iter_records(message_id - 1, message_id + 1, newest_first=False), None)
    if record is None:
        raise ApiError(404, "message_id", f"there is no message {message_id}")
    message = try_parse_record(record)
    fields: list[FieldView] = [
        {
            "tag": tag,
            "name": get_field_name(tag),
            "value": codec.from_wire(value),
            "meaning": get_enum_value_name(tag, value),
            "depth": depth,
        }
        for (tag, value), depth in (zip(message.pairs, message.list_field_depths(), strict=True) if message else ())
    ]
    if boe_message := boe_messages.try_decode_record(record):
        fields = [
            {
                "tag": field.tag or 0,
                "name": field.name,
                "value": str(value),
                "meaning": boe_messages.get_meaning(boe_message, field, value),
                "depth": depth,
            }
            for field, value, depth in boe_message.iter_fields()
        ]
    return {**build_message_view(record, find_delivery_statuses(app_state, [record]).get(record.id)), "fields": fields}
