"""What the core requires of a port, whatever its protocol.

A port gives commands through `Core.submit_command`, and takes events through this interface. An order's `echoed_fields`
is a string that its port defines, and that the engine and the core only store."""

from collections.abc import Container, Mapping
from typing import Literal, Protocol

from engine.commands import MassCancel
from engine.events import AuctionStarted, MassCancelled, OrderEvent
from gateway.configuration.schema import PortSection

PendingRequest = Literal["cancel", "replace"]


class Port(Protocol):
    @property
    def settings(self) -> PortSection: ...

    @property
    def reported_event_types(self) -> Container[type]:
        """The OrderEvent types for which the port's protocol defines a report."""

    @property
    def pending_requests(self) -> Mapping[str, PendingRequest]:
        """The pending cancel or replace request of each order, keyed by the order's `client_id`."""

    def send_report(self, event: OrderEvent, pending_request: PendingRequest | None) -> None:
        """Send the report of `event`, for an order of this port or, on a drop port, of the port's member.
        `pending_request` is the order's pending cancel or replace, if any."""

    def queue_reports(self, event_ids: list[int]) -> None:
        """Queue the reports of the events with `event_ids`. The reports are sent subject to backpressure, and before
        any subsequent report."""

    def send_mass_cancel_ack(self, event: MassCancelled) -> None: ...

    def send_purge_notice(self, purge: MassCancel, event_ids: list[int]) -> None:
        """Send a notice that `purge` cancelled orders of this port. `event_ids` identifies the cancel events, which
        have not been reported."""

    def send_auction_notice(self, event: AuctionStarted) -> None: ...
