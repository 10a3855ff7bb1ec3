"""The queue of a connection's inbound frames that a `delay` fault has delayed. It preserves their order."""

import asyncio
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

_MAX_QUEUED_BYTES = 16 * 2**20  # then the connection stops reading


class InboundDelayFaults(Protocol):
    @property
    def has_inbound_delay(self) -> bool: ...

    def delay_inbound_frame(self, frame: str, delay_line: DelayLine) -> None: ...

    def finish_inbound_delay(self, fault_id: int) -> None: ...


@dataclass(slots=True)
class _QueuedFrame:
    frame: str
    due_time: float  # by the event loop's clock
    fault_id: int | None  # None if the frame only follows a delayed frame


class DelayLine:
    def __init__(self) -> None:
        self.faults: InboundDelayFaults | None = None  # set at the Logon
        self.on_due: Callable[[], None] = lambda: None
        self._loop = asyncio.get_running_loop()
        self._queue: deque[_QueuedFrame] = deque()
        self._frame_counts: Counter[int] = Counter()  # by fault id
        self._queued_bytes = 0
        self._timer: asyncio.TimerHandle | None = None
        self._is_closed = False

    @property
    def has_frames(self) -> bool:
        return bool(self._queue)

    @property
    def has_due_frame(self) -> bool:
        return bool(self._queue) and (self._is_closed or self._queue[0].due_time <= self._loop.time())

    @property
    def is_full(self) -> bool:
        return self._queued_bytes >= _MAX_QUEUED_BYTES

    def count_frames(self, fault_id: int) -> int:
        return self._frame_counts[fault_id]

    def filter_frames(self, frames: list[str]) -> list[str]:
        """Return the newly received `frames` if no delay applies. Otherwise queue them, and return an empty list."""
        if self.faults is None or not (self._queue or self.faults.has_inbound_delay):
            return frames
        for frame in frames:
            self.faults.delay_inbound_frame(frame, self)
        return []

    def add_frame(self, frame: str, delay_seconds: float = 0, fault_id: int | None = None) -> None:
        """Queue `frame` for `delay_seconds` from now, on behalf of the fault `fault_id`."""
        self._queue.append(_QueuedFrame(frame, self._loop.time() + delay_seconds, fault_id))
        self._queued_bytes += len(frame)
        if fault_id is not None:
            self._frame_counts[fault_id] += 1

    def _pop_frame(self) -> str:
        queued = self._queue.popleft()
        self._queued_bytes -= len(queued.frame)
        if queued.fault_id is not None:
            self._frame_counts[queued.fault_id] -= 1
            if self.faults and not self._frame_counts[queued.fault_id]:
                del self._frame_counts[queued.fault_id]
                self.faults.finish_inbound_delay(queued.fault_id)
        return queued.frame

    def take_due_frames(self, target_bytes: int) -> list[str]:
        """Remove and return the due frames at the head of the queue, until their total size reaches `target_bytes`.
        Schedule `on_due` for the next frame."""
        frames = []
        while target_bytes > 0 and self.has_due_frame:
            frames.append(self._pop_frame())
            target_bytes -= len(frames[-1])
        self._schedule_timer()
        return frames

    def _schedule_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._queue and not self._is_closed:
            self._timer = self._loop.call_later(self._queue[0].due_time - self._loop.time() + 0.001, self.on_due)

    def release_frames(self, fault_id: int) -> None:
        """Make the frames of the fault `fault_id` due now."""
        for queued in self._queue:
            if queued.fault_id == fault_id:
                queued.due_time = 0
        self._schedule_timer()

    def discard_frames(self) -> None:
        while self._queue:
            self._pop_frame()
        self._schedule_timer()

    def close(self) -> None:
        """Make every frame due, now and later, because the connection is lost."""
        self._is_closed = True
        self._schedule_timer()
