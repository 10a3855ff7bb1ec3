"""Reproduce a log's pending reports. Bulkport sends a Pending Cancel or a Pending Replace only under a `hold` fault,
and a Pending New only immediately before an acknowledgement."""

from collections import defaultdict
from urllib.parse import quote

from bulkport.fixlog.order_index import BASE_REQUEST_TYPES
from bulkport.record.events import ControlCall, MessageEvent, RecordedEvent
from fixspec.message_types import MsgType

_AMENDING_TYPES = (MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REPLACE_REQUEST)


def _is_final_response(response: MessageEvent) -> bool:
    return response.msg_type == MsgType.ORDER_CANCEL_REJECT or any(
        map(response.has_exec_type, ("Cancelled", "Replaced"))
    )


def _build_fault_call(method: str, message: MessageEvent, **body: object) -> ControlCall:
    path = f"/ports/{quote(message.log_message.port or message.session.client, safe='')}/faults"
    return ControlCall(message.position, method, path, body, is_synthetic=True)


def insert_hold_faults(events: list[RecordedEvent]) -> list[RecordedEvent]:
    """Return `events` with a `hold` fault for each cancel or replace request that received a Pending Cancel or Pending
    Replace report. The fault is set before the request, and cleared before the request's final response."""
    calls_before: dict[RecordedEvent, list[RecordedEvent]] = defaultdict(list)
    requests: dict[tuple[object, str | None], MessageEvent] = {}  # by session and ClOrdID, until the final response
    ports_with_hold = set()  # the log itself has their faults
    for event in events:
        if isinstance(event, ControlCall) and event.body.get("kind") == "hold":
            ports_with_hold.add("".join(event.path_segments[1:2]))
        if not isinstance(event, MessageEvent) or (event.log_message.port or event.session.client) in ports_with_hold:
            continue
        key = event.session, event.fields.get(11)
        if event.is_from_client:
            if BASE_REQUEST_TYPES.get(event.msg_type) in _AMENDING_TYPES:
                requests[key] = event
        elif (request := requests.get(key)) is None:
            continue
        elif event.has_exec_type("PendingCancel") or event.has_exec_type("PendingReplace"):
            calls_before[request] = [_build_fault_call("POST", request, kind="hold")]
        elif _is_final_response(event) and requests.pop(key) in calls_before:
            calls_before[event].append(_build_fault_call("DELETE", event))
    return [inserted for event in events for inserted in (*calls_before.get(event, ()), event)]


def pair_pending_new_reports(events: list[RecordedEvent]) -> list[RecordedEvent]:
    """Return `events` with each order's Pending New moved to immediately before its New report, and marked as
    `is_before_acknowledgement`. A Pending New that no New report follows is unchanged."""
    unpaired_reports: dict[tuple[object, str | None], MessageEvent] = {}  # by session and ClOrdID
    pending_by_acknowledgement: dict[RecordedEvent, MessageEvent] = {}
    for event in (event for event in events if isinstance(event, MessageEvent)):
        key = event.session, event.fields.get(11)
        if event.has_exec_type("PendingNew"):
            unpaired_reports.setdefault(key, event)
        elif event.has_exec_type("New") and key in unpaired_reports:
            pending_by_acknowledgement[event] = unpaired_reports.pop(key)
            pending_by_acknowledgement[event].is_before_acknowledgement = True
    moved_reports = set(pending_by_acknowledgement.values())
    pairs = ((pending_by_acknowledgement.get(event), event) for event in events if event not in moved_reports)
    return [event for pair in pairs for event in pair if event]
