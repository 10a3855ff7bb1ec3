"""The state that one session's order checks share: its orders, its dialect, and what the log lacks."""

from bulkport.check.findings import FindingCollector
from bulkport.check.log_entry import LogEntry
from bulkport.check.orders.store import OrderStore, RequestRecord


class OrderSessionState:
    def __init__(self, session_number: int, store: OrderStore, findings: FindingCollector) -> None:
        self.key_prefix, self.store, self.findings = f"{session_number} ", store, findings
        self.orders = store.orders.create_session_view(session_number)
        self.complex_orders = store.complex_orders.create_session_view(session_number)
        self.is_cboe = False
        self.is_other_venue = False  # in another venue's log, AvgPx 0 means that it is not computed
        self.zero_avg_px_count = 0
        self.client_side: int | None = None  # the side that sends orders. A drop copy has none
        self.is_logged_from_start = False
        self.reset_count = 0  # incremented at each sequence reset, after which IDs may be reused
        self.epoch = 0  # incremented whenever reports may be missing
        self.missing_counts = [0, 0]  # each missing message may have introduced one ClOrdID
        self.has_missing_messages = [False, False]
        self.first_order_id: str | None = None  # the first OrderID assigned since the last sequence reset
        self.last_reject_line = 0

    @property
    def uses_bulkport_rules(self) -> bool:
        """Whether Bulkport's own exchange rules apply: True for a Bulkport or Cboe session, False for any other
        venue."""
        return self.is_cboe or not self.is_other_venue

    def find_current_request(self, cl_ord_id: str | None) -> RequestRecord | None:
        """Return the only request with `cl_ord_id` since the last sequence reset, or None."""
        request = self.orders.find_link(cl_ord_id)
        return request if request and not request.is_ambiguous and request.reset_count == self.reset_count else None

    def register_cl_ord_id(self, cl_ord_id: str, entry: LogEntry) -> None:
        """Record `cl_ord_id`, which occurs in `entry` but in no order request."""
        self.orders.add_link(cl_ord_id, RequestRecord(None, entry.message_ref, "", self.reset_count))

    def consume_missing_request(self) -> bool:
        """Decrement the count of requests missing from the log, and return True, if a missing request may explain an
        unknown ID. Each missing request explains only one ID."""
        if self.client_side is None or not self.is_logged_from_start:
            return True
        missing_count = self.missing_counts[self.client_side]
        self.missing_counts[self.client_side] = max(0, missing_count - 1)
        return missing_count > 0
