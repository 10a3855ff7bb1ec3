"""DAY-9: the primary and secondary addresses of each protocol, of which one listens."""

import asyncio
import socket
from typing import Final

from gateway.journal.writer import Journal
from gateway.transport.listener import BACKLOG, Listener

_JOURNAL_KEY: Final = "on secondary"


class _Address:
    """A bound TCP address. While it does not listen, the kernel refuses connections to it."""

    def __init__(self, listening_socket: socket.socket) -> None:
        self._socket, self.name = listening_socket, listening_socket.getsockname()
        self._accept_task: asyncio.Task[None] | None = None

    def start_listening(self) -> None:
        self._socket.listen(BACKLOG)

    def start_accepting(self, listener: Listener) -> None:
        self._accept_task = self._accept_task or asyncio.create_task(listener.accept_forever(self._socket))

    def close(self) -> None:
        if self._accept_task:
            self._accept_task.cancel()
        self._accept_task = None
        self._socket.close()

    def stop_listening(self) -> None:
        """Replace the socket with one that only reserves the address."""
        self.close()
        self._socket = socket.socket(self._socket.family)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if self._socket.family == socket.AF_INET6:
            self._socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        self._socket.setblocking(False)
        self._socket.bind(self.name)


class Failover:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._addresses: dict[str, tuple[Listener, list[_Address]]] = {}  # by protocol, the primary first
        self.is_on_secondary = False

    def add_protocol(
        self, protocol: str, listener: Listener, primary: socket.socket, secondary: socket.socket | None
    ) -> None:
        """Have `listener` accept the connections of `protocol` on the socket `primary` or `secondary`. Without
        `secondary`, a failover cuts its connections and keeps its address."""
        self._addresses[protocol] = listener, [_Address(bound) for bound in (primary, secondary) if bound]

    def start(self) -> None:
        """Accept connections on the addresses that were active before a restart."""
        self.activate_addresses(self.has_secondary and bool(self._journal.load(_JOURNAL_KEY, bool)))

    @property
    def has_secondary(self) -> bool:
        return any(len(addresses) > 1 for _, addresses in self._addresses.values())

    def list_ports(self) -> dict[str, list[int]]:
        """Return, by protocol, the primary TCP port and then any secondary."""
        return {name: [address.name[1] for address in addresses] for name, (_, addresses) in self._addresses.items()}

    def get_active_port(self, protocol: str) -> int:
        return self.list_ports()[protocol][-1 if self.is_on_secondary else 0]

    def activate_addresses(self, is_on_secondary: bool) -> None:
        """Listen on the secondary addresses if `is_on_secondary`, and otherwise on the primary ones. Raise OSError if
        another process has taken one."""
        index = -1 if is_on_secondary else 0
        for _, addresses in self._addresses.values():
            addresses[index].start_listening()
        for listener, addresses in self._addresses.values():
            addresses[index].start_accepting(listener)
            for address in addresses:
                if address is not addresses[index]:
                    address.stop_listening()
        self.is_on_secondary = is_on_secondary
        self._journal.save_value(_JOURNAL_KEY, is_on_secondary)

    def cut_connections(self) -> None:
        for listener, _ in self._addresses.values():
            listener.cut_connections()

    def close(self) -> None:
        for _, addresses in self._addresses.values():
            for address in addresses:
                address.close()
