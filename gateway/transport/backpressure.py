"""Outbound backpressure for one port, which enforces `max_unsent_bytes`."""

from gateway.transport.link import Link

_MAX_PAGE_BYTES = 2**20  # an upper bound on one page of messages
_BLOCKED_WRITER_BYTES = 2**15  # with this many inbound bytes unread, the client may be blocked in a write


class Backpressure:
    def __init__(self, max_unsent_bytes: int) -> None:
        self.max_unsent_bytes = max_unsent_bytes
        self.paged_link: Link | None = None  # the last connection that was sent pages

    def can_send_page(self, link: Link | None) -> bool:
        """Return True if another page may be written to `link`.

        The write buffer is kept small, because a message buffered for two minutes fails the client's SendingTime(52)
        check. The threshold is higher for a client that may be blocked in a write, since such a client reads only after
        the exchange reads its messages. No backpressure applies to a client that has stopped reading, so the write
        buffer can reach `max_unsent_bytes`."""
        self.paged_link = link
        if link is None:
            return True
        has_capacity = link.unsent_byte_count <= _MAX_PAGE_BYTES or link.unread_byte_count >= _BLOCKED_WRITER_BYTES
        return (has_capacity and link.unsent_byte_count <= self.max_unsent_bytes // 2) or not link.is_peer_reading()

    def is_limit_exceeded(self, link: Link, queued_bytes: int) -> bool:
        """Return True if the unsent bytes of `link` plus `queued_bytes` exceed `max_unsent_bytes`.

        While the client is reading, `link` may exceed the limit by one page. `queued_bytes`, the size of the messages
        queued after the pages, must never exceed the limit."""
        if link.unsent_byte_count + queued_bytes <= self.max_unsent_bytes:
            return False
        is_paging = (
            self.paged_link is link
            and link.unsent_byte_count <= self.max_unsent_bytes + _MAX_PAGE_BYTES
            and link.is_peer_reading()
        )
        return queued_bytes > self.max_unsent_bytes or not is_paging
