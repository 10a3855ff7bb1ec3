"""Calls for the depth feed and its faults."""

from collections.abc import Mapping
from typing import Literal
from urllib.parse import urlsplit

from bulkport.control.api_client import ApiClient, Json, build_path, omit_none_values
from bulkport.feed.reader import FeedReader
from fixspec.binary.pitch import FeedChannel


class FeedControl(ApiClient):
    def get_feed_status(self) -> Json:
        """Return the addresses, the last sequence number, the connections and the faults of the PITCH feed."""
        return dict(self.request("GET", "/feed"))

    def open_feed_reader(self, password: str = "") -> FeedReader:
        """Return a reader of the PITCH feed that has the current book. `password` is that of `[feed]`. Close it, or use
        it in a `with` statement."""
        reader = FeedReader(urlsplit(self.url).hostname or "", self.get_feed_status, password)
        try:
            reader.synchronize_book()
        except BaseException:
            reader.close()
            raise
        return reader

    def add_feed_fault(
        self,
        kind: Literal["drop", "duplicate", "reorder", "delay", "silent", "disconnect"],
        *,
        channel: FeedChannel = "live",
        times: int | Literal["until cleared"] | None = None,
        match: Mapping[str, str] | None = None,
        ms: int | None = None,
        probability: float | None = None,
        seed: int | None = None,
    ) -> int:
        """Inject a fault of type `kind` on the feed's `channel`, and return the fault id. `times`, `match`, `ms`,
        `probability` and `seed` are as in `fault`."""
        body = omit_none_values(kind=kind, channel=channel, times=times, match=match and dict(match), ms=ms)
        body |= omit_none_values(probability=probability, seed=seed)
        if times == "until cleared":
            body["times"] = None
        return int(self.request("POST", "/feed/faults", body)["id"])

    def clear_feed_faults(self, fault_id: int | None = None) -> None:
        """Clear the feed's fault `fault_id`, or every fault of the feed if `fault_id` is None."""
        self.request("DELETE", build_path("feed", "faults", *([fault_id] if fault_id else [])))
