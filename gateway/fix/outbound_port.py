"""The interface through which request handlers and encoders send to a port."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Protocol

from gateway.configuration.schema import PortSection
from gateway.fix.encoders.message_writer import MessageWriter

PAGE_SIZE = 100  # messages, before yielding to other ports
# Encoded fields, MsgType first, or a function that encodes them. Deferring lets a batch of reports be encoded together,
# which is faster than between its commands.
Body = str | Callable[[], str]


def render_body(body: Body) -> str:
    return body if isinstance(body, str) else body()


class OutboundPort(Protocol):
    name: str
    port: PortSection
    writer: MessageWriter
    # A snapshot's LastUpdateTime(779) is required by FIX 5.0 SP2 with extension packs, and invalid without them.
    uses_extension_packs: bool

    @property
    def logged_on(self) -> bool:
        """True if the port's client is logged on."""

    def send_body(self, body: Body, has_groups: bool = False) -> None:
        """Send the message `body`. `has_groups` must be True if `body` contains a repeating group."""

    def log_warning(self, text: str) -> None:
        """Record `text` as a warning in the port's message history."""

    def queue_reports(self, event_ids: list[int]) -> None:
        """Queue the reports of the events with `event_ids`, subject to backpressure. Subsequent messages are sent after
        these reports."""

    def start_task(self, task: Iterator[None]) -> None:
        """Start `task`, a generator that sends a multi-page response and yields between pages. The port's next request
        is deferred until `task` completes."""


def create_paginated_task[T](
    items: Iterable[T], send_page: Callable[[list[T]], object], page_size: int = PAGE_SIZE
) -> Iterator[None]:
    """Return a generator that passes `items` to `send_page` in pages of `page_size` items, and yields between pages."""
    iterator = iter(items)
    while page := list(islice(iterator, page_size)):
        send_page(page)
        if len(page) == page_size:
            yield
