"""Move a request before its responses, where an engine logs it only after it has been sent or processed."""

from collections.abc import Iterable, Iterator

from bulkport.fixlog.order_index import BASE_REQUEST_TYPES
from fixspec.message import Message
from fixspec.message_types import MsgType

_ID_TAG_BY_REQUEST_TYPE = dict.fromkeys(BASE_REQUEST_TYPES, "11") | {MsgType.TEST_REQUEST: "112"}
_ID_TAG_BY_RESPONSE_TYPE = {MsgType.EXECUTION_REPORT: "11", MsgType.ORDER_CANCEL_REJECT: "11", MsgType.HEARTBEAT: "112"}
_MAX_DELAYED_RESPONSES = 8
_MAX_REQUEST_IDS = 10_000


def reorder_early_responses[Item](items: Iterable[Item]) -> Iterator[Item]:
    """Yield the log entries `items` in causal order. If responses were logged immediately before the request with the
    same request ID, yield the request first."""
    # Each key is (the requester's CompID, the ID).
    requested: set[tuple[str | None, str | None]] = set()
    older_requested: set[tuple[str | None, str | None]] = set()
    delayed: list[tuple[tuple[str | None, str | None], Item]] = []
    for item in items:
        if isinstance(item, Message):
            fields = item.fields
            if (tag := _ID_TAG_BY_RESPONSE_TYPE.get(item.type)) and tag in fields:
                key = fields.get("56"), fields[tag]
                if key not in requested and key not in older_requested:
                    delayed.append((key, item))
                    if len(delayed) > _MAX_DELAYED_RESPONSES:
                        yield delayed.pop(0)[1]
                    continue
                if tag == "112":  # an engine may use one TestReqID for every TestRequest
                    requested.discard(key)
            elif tag := _ID_TAG_BY_REQUEST_TYPE.get(item.type):
                request_key = fields.get("49"), fields.get(tag)
                response_keys = [key for key, _ in delayed] if delayed and "43" not in fields else ()
                if len(requested) == _MAX_REQUEST_IDS:
                    requested, older_requested = set(), requested
                if tag == "11" or request_key not in response_keys:
                    requested.add(request_key)
                if request_key in response_keys:
                    delayed.insert(response_keys.index(request_key), (("", ""), item))
                    yield from (delayed_item for _, delayed_item in delayed)
                    delayed.clear()
                    continue
        if delayed:
            yield from (delayed_item for _, delayed_item in delayed)
            delayed.clear()
        yield item
    yield from (delayed_item for _, delayed_item in delayed)
