"""Calls for ports, their faults and the message history."""

from collections.abc import Mapping
from typing import Literal

from bulkport.control.api_client import ApiClient, Json, build_path, omit_none_values
from bulkport.expectation import Expectation
from fixspec.binary.boe import BOE
from fixspec.shared.faults import FaultKind

_MESSAGE_FILTERS = ("direction", "type", "contains", "search", "chain", "heartbeats", "actions", "order", "before")
_ARROW_BY_DIRECTION = {"in": "->", "out": "<-", "held": "<- (held)", "resent": "<- (resent)", "note": "--"}


class PortControl(ApiClient):
    def port(self, comp_id: str) -> Json:
        """Return the settings and the session state of the port `comp_id`."""
        return dict(self.request("GET", build_path("ports", comp_id)))

    def add_port(self, comp_id: str, efid: str, **settings: object) -> Json:
        """Add the port `comp_id` for `efid`, with further `settings` of a `[[ports]]` table, and return it. It lasts
        until a reset."""
        return dict(self.request("POST", "/ports", {"comp_id": comp_id, "efid": efid, **settings}))

    def set_sequence(self, port: str, next_in: int | None = None, next_out: int | None = None) -> None:
        """Set the exchange's next inbound (`next_in`) and next outbound (`next_out`) MsgSeqNum(34) for `port`."""
        self.request("PUT", build_path("ports", port, "sequence"), omit_none_values(next_in=next_in, next_out=next_out))

    def test_request(self, port: str, test_req_id: str) -> None:
        """Make the exchange send `port` a TestRequest with `test_req_id` as its TestReqID(112)."""
        self.request("POST", build_path("ports", port, "test-request"), {"id": test_req_id})

    def fault(
        self,
        port: str,
        kind: FaultKind,
        *,
        times: int | Literal["until cleared"] | None = None,
        match: Mapping[str, str] | None = None,
        direction: Literal["in", "out"] | None = None,
        ms: int | None = None,
        text: str | None = None,
        fields: Mapping[str, str | None] | None = None,
        append: Mapping[str, str] | None = None,
        probability: float | None = None,
        seed: int | None = None,
    ) -> int:
        """Inject a fault of type `kind` on `port`, and return the fault id. The fault triggers `times` times: by
        default once, except `silent` and a fault with a `probability`, which are active until cleared.

        `match` (field values) and `direction` select the messages. `ms` is a duration in milliseconds, and `text` is
        the Logout's Text(58). For `rewrite` and `insert`, `fields` are set in the message and `append` fields are added
        at its end. With `probability`, each selected message triggers the fault by a random draw from `seed`."""
        body = omit_none_values(
            kind=kind, times=times, match=match and dict(match), direction=direction, ms=ms, text=text
        )
        body |= omit_none_values(fields=fields and dict(fields), append=append and dict(append))
        body |= omit_none_values(probability=probability, seed=seed)
        if times == "until cleared":
            body["times"] = None
        return int(self.request("POST", build_path("ports", port, "faults"), body)["id"])

    def clear_faults(self, port: str, fault_id: int | None = None) -> None:
        """Clear the fault `fault_id`, or every fault of `port` if `fault_id` is None. Requests queued by a `hold` fault
        are released to the matching engine."""
        self.request("DELETE", build_path("ports", port, "faults", *([fault_id] if fault_id else [])))

    def messages(self, port: str | None = None, after: int | None = None, **filters: object) -> list[Json]:
        """Return the history items that match `port` and `filters` and have an id greater than `after`, oldest
        first."""
        if unknown := sorted(filters.keys() - set(_MESSAGE_FILTERS)):
            raise TypeError(f"messages() has no filter {unknown[0]!r}; the filters are {', '.join(_MESSAGE_FILTERS)}")
        if (msg_type := filters.get("type")) and msg_type not in BOE.layouts:
            Expectation(str(msg_type), {}).validate(None)
        return list(
            self._iter_paged_items("/messages", "after", port=port, after=after, **filters)
        ) or self._validate_empty_result_filters(port)

    def conversation(self, last: int = 200) -> str:
        """Return the most recent messages of all ports as text, one per line. `last` is the maximum message count."""
        items = self.request("GET", "/messages", order="newest", limit=last, heartbeats=False)["items"]
        lines = (
            f"{item['time'][11:23]} {item['port'] or '?'} {_ARROW_BY_DIRECTION[item['direction']]} {item['summary']}"
            for item in reversed(items)
        )
        return "\n".join(lines)
