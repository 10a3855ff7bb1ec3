"""The wait loop of every step, whether its messages come from a party's socket or from the exchange's history."""

import threading
import time
from collections.abc import Callable
from contextvars import ContextVar

# Set while a case executes. A worker thread gets no KeyboardInterrupt, so its waits poll this event.
stop_event: ContextVar[threading.Event | None] = ContextVar("stop_event", default=None)


def wait_until[T](condition: Callable[[], T | None], receive: Callable[[float], bool], timeout: float) -> T | None:
    """Return the first truthy result of `condition`, or None after `timeout` seconds or once the session has ended.

    `receive(deadline)` reads new messages, blocking until `deadline` on the monotonic clock at the latest, and returns
    False if the session has ended. `receive` is called once more after the deadline, so that a stall of this process is
    not reported as a timeout."""
    deadline, is_last_attempt = time.monotonic() + timeout, False
    while not (result := condition()):
        if is_last_attempt:
            return None
        if (event := stop_event.get()) and event.is_set():
            raise KeyboardInterrupt
        is_expired = time.monotonic() > deadline
        is_last_attempt = not receive(deadline) or is_expired
    return result
