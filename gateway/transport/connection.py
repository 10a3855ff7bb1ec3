"""The inbound side of a client's TCP connection: splits bytes into frames, in bounded time slices for fairness."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Protocol, cast

from fixspec.framing import GarbledData, OversizeError
from gateway.transport.link import Link

_MAX_BYTES_PER_TIME_SLICE = 16_384  # then the connection yields to the event loop
_SILENCE_SECONDS = 1
_FULL_DELAY_LINE_POLL_SECONDS = 0.05
_MAX_GARBAGE_RUNS = 100  # consecutive


class FrameSplitter(Protocol):
    """Splits one connection's byte stream into the frames of its protocol. A frame has one character per byte."""

    def __len__(self) -> int:
        """Return the number of buffered bytes that have not been consumed."""

    def feed(self, data: bytes) -> None:
        """Append `data` to the receive buffer."""

    def take_frames(self, target_bytes: int) -> list[str]:
        """Consume and return consecutive frames until their total size reaches `target_bytes`, or the buffer does not
        start with a complete frame."""

    def take(self) -> str | GarbledData | None:
        """Consume and return the next frame or GarbledData from the receive buffer, or return None if more bytes are
        needed. May raise OversizeError."""


class FrameHandler(Protocol):
    """Consumes the frames of one connection."""

    def begin_time_slice(self) -> float | None:
        """Start a time slice of input processing. Return None if ready to receive frames, or else the delay in seconds
        before the next time slice."""

    def receive_frames(self, frames: deque[str]) -> bool:
        """Consume one or more frames from the head of `frames`. Return True to yield to the event loop."""

    def handle_garbled_data(self, garbled_data: GarbledData) -> None: ...

    def end_time_slice(self) -> None: ...

    def reject_connection(self, reason: str) -> None: ...

    def handle_error(self, error: Exception) -> None:
        """Handle `error`, which another method of this handler raised."""

    def handle_disconnect(self) -> None:
        """Handle the closing of the connection. This method is called after every received frame has been delivered."""


class Connection(asyncio.Protocol):
    def __init__(
        self,
        splitter: FrameSplitter,
        create_handler: Callable[[Link], FrameHandler],
        on_close: Callable[[], None],
        on_idle_connection: Callable[[], None],
    ) -> None:
        """`on_idle_connection` is called if the connection closes, or the first-frame timeout expires, before the first
        frame is received. `splitter` splits the received bytes into frames, `create_handler` creates the handler of
        those frames, and `on_close` is called when the connection closes."""
        self._create_handler, self._on_close, self._on_silence = create_handler, on_close, on_idle_connection
        self._silence_timer: asyncio.TimerHandle | None = None
        self._splitter = splitter
        self._frames: deque[str] = deque()  # split but not yet consumed
        self._loop = asyncio.get_running_loop()
        self._is_backlogged = False
        self._garbage_run_count = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._link = Link(cast(asyncio.Transport, transport))
        self._link.delay_line.on_due = self._handle_delayed_frames
        self._handler = self._create_handler(self._link)
        self._silence_timer = self._loop.call_later(_SILENCE_SECONDS, self._cancel_first_frame_timer, True)

    def _cancel_first_frame_timer(self, is_idle: bool) -> None:
        """Cancel the timer for the first frame if it is running, and then report an idle connection if `is_idle` is
        True."""
        if timer := self._silence_timer:
            self._silence_timer = None
            timer.cancel()
            if is_idle:
                self._on_silence()

    def connection_lost(self, exc: Exception | None) -> None:
        self._on_close()
        self._cancel_first_frame_timer(is_idle=True)
        self._link.discard_queued_writes()
        self._link.delay_line.close()
        if self._is_backlogged:
            return
        if self._link.delay_line.has_due_frame:  # the client sent them before it disconnected
            self._run_input_time_slice()
        else:
            self._handler.handle_disconnect()

    def _handle_delayed_frames(self) -> None:
        if not self._is_backlogged:
            self._run_input_time_slice()

    def data_received(self, data: bytes) -> None:
        if not self._link.is_closing:
            self._splitter.feed(data)
            if not self._is_backlogged:
                self._run_input_time_slice()

    def _run_input_time_slice(self) -> None:
        try:
            try:
                delay = self._process_frames()
            finally:
                self._handler.end_time_slice()
        except Exception as error:
            self._handler.handle_error(error)
            self._link.delay_line.discard_frames()
            delay = None
        transport, has_more_work = self._link.transport, delay is not None
        if transport.is_closing():
            if not has_more_work and not self._link.delay_line.has_frames:
                self._handler.handle_disconnect()
        elif has_more_work != self._is_backlogged:
            (transport.pause_reading if has_more_work else transport.resume_reading)()
        self._is_backlogged = has_more_work
        if delay is not None:
            self._loop.call_later(delay, self._run_input_time_slice)

    def _process_frames(self) -> float | None:
        """Deliver buffered frames to the handler, up to the byte budget of one time slice. Return the delay in seconds
        before the next time slice, or None if idle."""
        link, handler, splitter, frames, byte_budget = (
            self._link,
            self._handler,
            self._splitter,
            self._frames,
            _MAX_BYTES_PER_TIME_SLICE,
        )
        if (delay := handler.begin_time_slice()) is not None:
            return delay
        delay_line = link.delay_line
        while not link.is_closing and (frames or splitter or delay_line.has_frames):
            if frames:
                if handler.receive_frames(frames):
                    return 0
            elif byte_budget <= 0:
                return 0
            elif delay_line.has_frames and (batch := delay_line.take_due_frames(byte_budget)):
                frames += batch
                byte_budget -= sum(map(len, batch))
            elif delay_line.is_full:
                return _FULL_DELAY_LINE_POLL_SECONDS
            elif batch := splitter.take_frames(byte_budget):
                frames += delay_line.filter_frames(batch)
                if self._silence_timer:
                    self._cancel_first_frame_timer(is_idle=False)
                byte_budget, self._garbage_run_count = byte_budget - sum(map(len, batch)), 0
            elif garbage := self._consume_garbled_data():
                byte_budget -= 1000 + len(garbage.text)
                self._handle_garbled_data(garbage)
            else:
                break
        if link.is_closing:
            delay_line.discard_frames()
        return None

    def _consume_garbled_data(self) -> GarbledData | None:
        """Consume and return the garbled bytes at the start of the buffer, or return None if the buffer starts with an
        incomplete frame."""
        try:
            return cast(GarbledData | None, self._splitter.take())
        except OversizeError as error:
            self._handler.reject_connection(f"{error} (max_message_bytes) [LIMIT-3]")
            return None

    def _handle_garbled_data(self, garbled_data: GarbledData) -> None:
        self._garbage_run_count += 1
        if self._garbage_run_count > _MAX_GARBAGE_RUNS:
            self._handler.reject_connection(f"{_MAX_GARBAGE_RUNS} garbled messages in a row [LIMIT-3]")
        else:
            self._handler.handle_garbled_data(garbled_data)
