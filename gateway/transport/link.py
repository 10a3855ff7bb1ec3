"""The outbound side of a client's TCP connection."""

import asyncio
import fcntl
import socket
import sys
import termios
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from gateway.transport.delay_line import DelayLine

_LINGER_SECONDS = 2
_PORT_WAIT_SECONDS, _CLOSING_PORT_WAIT_SECONDS = 0.2, 5
_READ_TIMEOUT_SECONDS = 10  # a client that consumes no byte for this long has stopped reading


@dataclass(eq=False)
class ScheduledWrite:
    """A write whose time a fault may set. Order is preserved, so later writes queue behind it."""

    text: str
    delay_seconds: float = 0  # from when it is scheduled
    gap_seconds: float = 0  # from the previous write
    waits_for_next: bool = False  # it is sent together with the next write that does not wait
    on_done: Callable[[bool], None] = lambda was_sent: None
    scheduled_at: float = 0
    link: Link | None = None

    @staticmethod
    def release_writes(writes: list[ScheduledWrite]) -> None:
        """Mark each of `writes` as due immediately."""
        for write in writes:
            write.delay_seconds, write.gap_seconds, write.waits_for_next = 0, 0, False
        for link in {write.link for write in writes if write.link}:
            link.flush_due_writes()


class Link:
    def __init__(self, transport: asyncio.Transport) -> None:
        self.transport, self.is_closing = transport, False
        host, port, *_ = transport.get_extra_info("peername") or ("?", 0)
        self.peer = f"{host}:{port}"
        self._loop = asyncio.get_running_loop()
        self.delay_line = DelayLine()  # for the inbound side
        self._queue: deque[ScheduledWrite] = deque()
        self._flush_timer: asyncio.TimerHandle | None = None
        self._queued_bytes = self._written_bytes = self._consumed_bytes = 0
        self._last_consumed_at = self._last_flushed_at = self._loop.time()

    @property
    def unsent_byte_count(self) -> int:
        return self._queued_bytes + (0 if self.transport.is_closing() else self.transport.get_write_buffer_size())

    def is_peer_reading(self) -> bool:
        """Return True if the client consumed bytes within _READ_TIMEOUT_SECONDS, or no bytes are unsent."""
        unsent_byte_count, now = self.unsent_byte_count, self._loop.time()
        # The socket becomes writable only after megabytes drain, so TIOCOUTQ shows a slow reader's progress sooner.
        consumed_bytes = self._written_bytes - unsent_byte_count - self._get_kernel_queue_size(termios.TIOCOUTQ)
        if consumed_bytes != self._consumed_bytes or not unsent_byte_count:
            self._consumed_bytes, self._last_consumed_at = consumed_bytes, now
        return now - self._last_consumed_at < _READ_TIMEOUT_SECONDS

    @property
    def unread_byte_count(self) -> int:
        """The number of inbound bytes in the kernel's receive queue."""
        return self._get_kernel_queue_size(termios.FIONREAD)

    def _get_kernel_queue_size(self, ioctl_request: int) -> int:
        try:
            count = fcntl.ioctl(self.transport.get_extra_info("socket").fileno(), ioctl_request, bytes(4))
        except OSError, ValueError, AttributeError:  # closed, or not Linux
            return 0
        return int.from_bytes(count, sys.byteorder)

    def has_peer_closed(self) -> bool:
        """Return True if the client has closed its side of the connection, even if the event loop has not yet received
        the EOF."""
        if self.transport.is_closing():
            return True
        client_socket = self.transport.get_extra_info("socket")
        try:
            with socket.fromfd(client_socket.fileno(), client_socket.family, client_socket.type) as duplicate_socket:
                return not duplicate_socket.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except OSError as error:
            return isinstance(error, ConnectionError)

    def may_close_soon(self, waited_seconds: float) -> bool:
        """Return True if a logon that has waited `waited_seconds` for this connection's port should go on waiting. A
        logon can arrive before the close of the client's previous connection."""
        return waited_seconds < (_CLOSING_PORT_WAIT_SECONDS if self.has_peer_closed() else _PORT_WAIT_SECONDS)

    def write(self, text: str) -> None:
        if self._queue:
            self.schedule_writes([ScheduledWrite(text)])
        elif not (self.is_closing or self.transport.is_closing()):
            self._written_bytes += len(text)
            self.transport.write(text.encode("latin-1"))

    def schedule_writes(self, writes: list[ScheduledWrite]) -> None:
        if self.is_closing or self.transport.is_closing():
            for write in writes:
                write.on_done(False)
            return
        for write in writes:
            for earlier_write in () if write.waits_for_next else reversed(self._queue):
                if not earlier_write.waits_for_next:
                    break
                earlier_write.waits_for_next = False
            write.link, write.scheduled_at = self, self._loop.time()
            self._queue.append(write)
            self._written_bytes += len(write.text)
            self._queued_bytes += len(write.text)
        self.flush_due_writes()

    def flush_due_writes(self) -> None:
        """Send the due writes at the head of the queue in a single socket write, and set a timer for the next queued
        write."""
        if self._flush_timer:
            self._flush_timer.cancel()
        if self.transport.is_closing():
            return
        queue, now, due_writes = self._queue, self._loop.time(), list[ScheduledWrite]()
        while queue and (self.is_closing or not queue[0].waits_for_next):
            write = queue[0]
            due_time = max(write.scheduled_at + write.delay_seconds, self._last_flushed_at + write.gap_seconds)
            if due_time > now:
                self._flush_timer = self._loop.call_later(due_time - now + 0.001, self.flush_due_writes)
                break
            due_writes.append(queue.popleft())
            self._last_flushed_at = now
        if data := "".join(write.text for write in due_writes).encode("latin-1"):
            self._queued_bytes -= len(data)
            self.transport.write(data)
        if self.is_closing and not queue:
            self._shut_down_transport()
        for write in due_writes:
            write.on_done(True)

    def discard_queued_writes(self) -> None:
        """Discard the writes that were still queued when the connection was lost."""
        writes, self._queue, self._queued_bytes = self._queue, deque(), 0
        self.flush_due_writes()  # cancels the timer
        for write in writes:
            write.on_done(False)

    def close(self) -> None:
        """Close the connection after all queued writes have been sent."""
        if not self.is_closing:
            self.is_closing = True
            self.flush_due_writes()

    def _shut_down_transport(self) -> None:
        # Closing with unread bytes would send a TCP RST, and the client could lose the Logout that has the reason.
        if self.transport.is_closing():
            return
        if self.transport.can_write_eof():
            self.transport.write_eof()
        else:
            self.transport.close()
        self._loop.call_later(_LINGER_SECONDS, self.transport.abort)

    def abort(self) -> None:
        self.is_closing = True
        self.transport.abort()
