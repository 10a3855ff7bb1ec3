"""Routes each event to its order's port, and to the drop ports of the order's member."""

from collections import defaultdict

from engine.commands import MassCancel
from engine.events import (
    Accepted,
    AuctionStarted,
    BatchCancelled,
    Cancelled,
    Event,
    Filled,
    MassCancelled,
    OrderEvent,
    Refused,
    StatusReported,
)
from gateway.configuration.schema import PortSection
from gateway.core.port import PendingRequest, Port

_MAX_IMMEDIATE_REPORTS = 500  # per command. The rest are queued in their ports
_RESPONSE_EVENT_TYPES = (Refused, StatusReported)  # they change no order, and are neither copied nor queued


def _group_event_ids_by_port(batch: BatchCancelled) -> dict[str, list[int]]:
    """Return the ids of the cancel events that `batch` represents, keyed by the port of each order."""
    event_ids_by_port: defaultdict[str, list[int]] = defaultdict(list)
    for event_id, order in enumerate(batch.orders, batch.id):
        event_ids_by_port[order.port].append(event_id)
    return event_ids_by_port


class ReportRouter:
    def __init__(self) -> None:
        self._ports: dict[str, Port] = {}
        self._drop_ports: defaultdict[str, list[Port]] = defaultdict(list)  # by member

    def add_port(self, port: Port, member: str) -> None:
        self._ports[port.settings.comp_id] = port
        if port.settings.type == "drop":
            self._drop_ports[member].append(port)

    def remove_port(self, port_name: str) -> None:
        port = self._ports.pop(port_name)
        for drop_ports in self._drop_ports.values():
            if port in drop_ports:
                drop_ports.remove(port)

    def get_port_settings(self, port_name: str) -> PortSection | None:
        """Return the settings of the port `port_name`, or None if there is no such port."""
        return self._ports[port_name].settings if port_name in self._ports else None

    def route_events(self, events: list[Event]) -> None:
        for index, event in enumerate(events):
            if isinstance(event, OrderEvent):
                self._route_order_event(event, is_queued=index >= _MAX_IMMEDIATE_REPORTS and event.order.id > 0)
            elif isinstance(event, BatchCancelled):
                self._route_batch_cancel(event)
            elif isinstance(event, MassCancelled):
                self._ports[event.port].send_mass_cancel_ack(event)
            elif isinstance(event, AuctionStarted):
                for port in self._ports.values():
                    if port.settings.auction_notices:
                        port.send_auction_notice(event)

    def route_purge_notices(self, purge: MassCancel, events: list[Event]) -> None:
        """RISK-4: notify each port whose orders or quotes `purge` cancelled. `events` are the events that `purge`
        produced."""
        event_ids_by_port: defaultdict[str, list[int]] = defaultdict(list)
        for event in events:
            if isinstance(event, Cancelled) and not event.reported:
                event_ids_by_port[event.order.port].append(event.id)
            elif isinstance(event, BatchCancelled) and not event.reported:
                for name, event_ids in _group_event_ids_by_port(event).items():
                    event_ids_by_port[name] += event_ids
        for name, event_ids in event_ids_by_port.items():
            if port := self._ports.get(name):
                port.send_purge_notice(purge, event_ids)

    def get_pending_request(self, event: OrderEvent) -> PendingRequest | None:
        """Return the pending cancel or replace request for `event.order`, or None. The result is always None if `event`
        is Accepted, since that event precedes any such request."""
        owner = self._ports.get(event.order.port)
        return owner.pending_requests.get(event.order.client_id) if owner and type(event) is not Accepted else None

    def _route_batch_cancel(self, batch: BatchCancelled) -> None:
        event_ids_by_member: defaultdict[str, list[int]] = defaultdict(list)
        for name, event_ids in _group_event_ids_by_port(batch).items():
            if port := self._ports.get(name):
                event_ids_by_member[batch.orders[event_ids[0] - batch.id].member] += event_ids
                if batch.reported:
                    port.queue_reports(event_ids)
        for member, event_ids in event_ids_by_member.items():
            for drop_port in self._drop_ports.get(member, ()):
                if drop_port.settings.copies == "all":
                    drop_port.queue_reports(sorted(event_ids))

    def _route_order_event(self, event: OrderEvent, is_queued: bool) -> None:
        """Send the report of `event` to the order's port and to the member's drop ports. If `is_queued` is True, queue
        the report instead of sending it immediately."""
        if (owner := self._ports.get(event.order.port)) is None:
            return
        event_type = type(event)
        pending_request = self.get_pending_request(event) if owner.pending_requests else None
        if event_type in _RESPONSE_EVENT_TYPES:
            owner.send_report(event, pending_request)
            return
        recipients = [] if type(event) is Cancelled and not event.reported else [owner]
        if self._drop_ports:
            drop_ports = self._drop_ports.get(event.order.member, ())
            recipients += [port for port in drop_ports if port.settings.copies == "all" or isinstance(event, Filled)]
        for port in recipients:
            if event_type not in port.reported_event_types:
                continue
            if is_queued:
                port.queue_reports([event.id])
            else:
                port.send_report(event, pending_request)
