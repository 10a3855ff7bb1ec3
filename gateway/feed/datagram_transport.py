"""A transport that sends each PITCH block of a byte stream as one UDP datagram, so that a `Link` can drive it."""

import asyncio
import socket
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from fixspec.binary.pitch import BlockSplitter
from fixspec.shared.text_file import InputError
from gateway.configuration.feed import UdpAddress

# UDP has no backpressure, so the output is shaped. A burst fits the default receive buffer of a Linux socket.
_MAX_BURST_COUNT = 64
_DATAGRAMS_PER_SECOND = 30_000
_RETRY_SECONDS = 0.001


def create_udp_socket(interface: str) -> socket.socket:
    """Return a socket whose multicast datagrams leave by the interface with the IPv4 address `interface`."""
    udp_socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp_socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(interface))
    except OSError as error:
        udp_socket.close()
        raise InputError(f"feed.interface: {interface} is not an address of this host: {error.strerror}") from None
    udp_socket.setblocking(False)
    return udp_socket


class DatagramTransport(asyncio.Transport):
    def __init__(self, udp_socket: socket.socket, address: UdpAddress, add_note: Callable[[str, str], None]) -> None:
        """`udp_socket` sends to `address`. `add_note` is called with a log message and a log level."""
        super().__init__()
        self._socket, self._address, self._add_note = udp_socket, address, add_note
        self._splitter, self._queue = BlockSplitter(), deque[bytes]()
        self._allowance, self._allowance_time = float(_MAX_BURST_COUNT), time.monotonic()
        self._last_errno: int | None = None

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        return self._address if name == "peername" else default

    def is_closing(self) -> bool:
        return self._socket.fileno() < 0

    def write(self, data: bytes | bytearray | memoryview) -> None:
        is_idle = not self._queue
        self._splitter.feed(bytes(data))
        self._queue += self._splitter.take_frames()
        if is_idle:
            self._send_queued_datagrams()

    def _send_queued_datagrams(self) -> None:
        now, queue = time.monotonic(), self._queue
        self._allowance = min(_MAX_BURST_COUNT, self._allowance + (now - self._allowance_time) * _DATAGRAMS_PER_SECOND)
        self._allowance_time = now
        while queue and self._allowance >= 1:
            try:
                self._socket.sendto(queue[0], self._address)
            except BlockingIOError:
                break
            except OSError as error:
                if error.errno != self._last_errno:
                    self._last_errno = error.errno
                    self._add_note(f"Could not send to {self._address}: {error.strerror}", "WARNING")
            self._allowance -= 1
            queue.popleft()
        if queue:
            asyncio.get_running_loop().call_later(_RETRY_SECONDS, self._send_queued_datagrams)
