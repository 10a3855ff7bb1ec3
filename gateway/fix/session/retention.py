"""Implements the trimmer's RetentionSource: reports which history the exchange and its ports still need."""

import time

from gateway.fix.session.port_registry import PortRegistry
from gateway.journal.writer import SessionRecord


class PortRetentionSource:
    def __init__(self, ports: PortRegistry) -> None:
        self._ports, self._core = ports, ports.core

    def is_order_live(self, order_id: int) -> bool:
        return self._core.runtime.find_live_order(order_id) is not None

    def get_session_record(self, port_name: str) -> SessionRecord | None:
        return self._ports.get_session_record(port_name)

    def count_sequence_resets(self) -> int:
        return sum(session.record.run for session in self._ports.sessions.values())

    def has_pending_pages(self) -> bool:
        return bool(self._core.cancel_archiver.pending_page_count) or any(
            session.outbound.backlog.pages for session in self._ports.sessions.values()
        )

    def get_clock_offset(self) -> int:
        """Return the exchange clock's time minus the system time, in nanoseconds."""
        return self._core.clock.now() - time.time_ns()

    def flush(self) -> None:
        """Commit the journal and send the committed output."""
        self._core.flush()
