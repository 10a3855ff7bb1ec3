"""One link's outbound PITCH blocks, which pass through fault injection and are sent after the journal commits."""

import time
from collections.abc import Callable, Iterable

from fixspec.binary.pitch import encode_block, iter_encoded_blocks
from gateway.core.core import Core
from gateway.transport.faults import FaultInjector
from gateway.transport.link import Link
from gateway.transport.outbox import Outbox

_HEARTBEAT_INTERVAL_SECONDS = 1


class BlockSender:
    def __init__(
        self, core: Core, link: Link, faults: FaultInjector, unit: int, on_disconnect: Callable[[], None] | None = None
    ) -> None:
        """Send blocks of `unit` on `link`. `on_disconnect` is called when one of `faults` ends the connection."""
        self._core, self._link, self._faults, self._unit, self._on_disconnect = core, link, faults, unit, on_disconnect
        self._outbox = Outbox(faults)
        self._heartbeat_time = time.monotonic() + _HEARTBEAT_INTERVAL_SECONDS

    def queue_messages(self, messages: Iterable[bytes], sequence: int = 0, defers_heartbeat: bool = True) -> None:
        """Queue `messages`, numbered from `sequence` unless it is 0. While a fault is set, each has its own block, so
        that the fault's effect does not depend on how commands were batched. The next heartbeat is due a second later
        if `defers_heartbeat` is True."""
        if self._faults.active:
            blocks: Iterable[bytes] = (
                encode_block([message], self._unit, sequence and sequence + index)
                for index, message in enumerate(messages)
            )
        else:
            blocks = iter_encoded_blocks(messages, self._unit, sequence)
        self._queue_blocks(blocks, defers_heartbeat)

    def queue_heartbeat_if_due(self, unit: int = 0, next_sequence: int = 0) -> None:
        if time.monotonic() >= self._heartbeat_time:
            self._queue_blocks([encode_block((), unit, next_sequence)], defers_heartbeat=True)

    def _queue_blocks(self, blocks: Iterable[bytes], defers_heartbeat: bool) -> None:
        self._outbox.frames += [block.decode("latin-1") for block in blocks]
        if defers_heartbeat:
            self._heartbeat_time = time.monotonic() + _HEARTBEAT_INTERVAL_SECONDS
        self._core.register_commit_participant(self)

    def queue_close(self) -> None:
        """Close the link after the queued blocks."""
        self._outbox.stage_close(self._link)
        self._core.register_commit_participant(self)

    def before_commit(self) -> None:
        if self._outbox.stage_frames(self._link) and self._on_disconnect:
            self._on_disconnect()

    def after_commit(self) -> None:
        self._outbox.flush_staged_writes()
