"""Restore the halts and reopenings of `serve --market`, which the message history has only as their effects."""

from urllib.parse import quote

from bulkport.record.events import ControlCall, MessageEvent, RecordedEvent
from fixspec.message_types import MsgType

_HALT_RULE = "DAY-2"


def insert_halts(events: list[RecordedEvent]) -> list[RecordedEvent]:
    """Return `events` with a call that halts a series before the first report of a halt in it, and one that reopens it
    before the next request that it accepts. If `events` set any state themselves, return them unchanged."""
    if any(isinstance(event, ControlCall) and event.path.endswith("/state") for event in events):
        return events
    halted_series: set[str] = set()
    requests: dict[tuple[object, str | None], tuple[int, MessageEvent]] = {}  # unanswered, by session and id
    calls_by_index: dict[int, list[RecordedEvent]] = {}
    for index, event in enumerate(events):
        if not isinstance(event, MessageEvent):
            continue
        key = event.session, event.fields.get(11) or event.fields.get(117)
        if event.is_from_client:
            requests[key] = index, event
            continue
        (cause_index, cause), is_halted = requests.pop(key, (index, event)), _HALT_RULE in event.log_message.rules
        is_acknowledgement = event.has_exec_type("New") or event.msg_type == MsgType.MASS_QUOTE_ACK
        if not (is_halted or (halted_series and is_acknowledgement)):
            continue
        symbols = cause.collect_series()
        for symbol in sorted(symbols - halted_series if is_halted else symbols & halted_series):
            halted_series ^= {symbol}
            path, body = f"/series/{quote(symbol, safe='')}/state", {"state": "halted" if is_halted else "open"}
            call = ControlCall(cause.position, "PUT", path, body, is_synthetic=True)
            calls_by_index.setdefault(cause_index, []).append(call)
    return [inserted for index, event in enumerate(events) for inserted in (*calls_by_index.get(index, ()), event)]
