"""Implements the core's Port interface for FIX: encodes each event that is routed to a port, and sends it."""

from collections.abc import Mapping
from functools import partial

from msgspec.structs import replace

from engine.commands import MassCancel
from engine.events import (
    Accepted,
    AuctionStarted,
    Cancelled,
    Event,
    MassCancelled,
    OrderEvent,
    Refused,
    Rejected,
    StatusReported,
)
from fixspec import tags
from fixspec.field_values import OrdStatus
from gateway.core.core import Core
from gateway.core.port import PendingRequest
from gateway.fix import codes
from gateway.fix.dialects.registry import get_report_encoder
from gateway.fix.echo_fields import get_echo_codec
from gateway.fix.encoders import notices
from gateway.fix.fields import Fields
from gateway.fix.outbound_port import OutboundPort
from gateway.fix.venue import Venue


class ResponsePublisher:
    """Publishes the events of a FIX request, and meanwhile exposes the request, since some reports echo its fields."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self.port_name = self.correlation_fields = ""
        self.request: Fields | None = None

    def publish_events(
        self, events: list[Event], port_name: str, request: Fields | None, correlation_fields: str = ""
    ) -> None:
        """Publish the `events` caused by `request` on port `port_name`. `correlation_fields` are the encoded fields
        that link a status report to `request`."""
        self.port_name, self.request, self.correlation_fields = port_name, request, correlation_fields
        try:
            self._core.publish_events(events)
        finally:
            self.port_name, self.request, self.correlation_fields = "", None, ""


class FixReporter:
    def __init__(
        self,
        outbound_port: OutboundPort,
        pending_requests: Mapping[str, PendingRequest],
        venue: Venue,
        responses: ResponsePublisher,
    ) -> None:
        self._outbound_port, self._writer = outbound_port, outbound_port.writer
        self._venue, self._responses = venue, responses
        self._report_encoder, self._echo_codec = get_report_encoder(self._writer, venue), get_echo_codec(self._writer)
        self._is_drop_port = outbound_port.port.type == "drop"
        self._sends_pending_new = self._writer.dialect.sends_pending_new
        self.settings, self.pending_requests = outbound_port.port, pending_requests
        self.reported_event_types = self._report_encoder.encoders_by_event_type

    def send_report(self, event: OrderEvent, pending_request: PendingRequest | None) -> None:
        order, responses, echo_fields, correlation_fields = event.order, self._responses, event.order.echoed_fields, ""
        request = responses.request if responses.port_name == order.port else None
        pending_status = pending_request and self._get_pending_status(event)
        if type(event) is Refused:
            self._outbound_port.send_body(
                notices.encode_cancel_reject(self._writer, self._report_encoder, event, request or {}, pending_status)
            )
            return
        if type(event) is Rejected:
            event = replace(event, order=self._report_encoder.select_rejected_order(event))
            if event.order is not order:
                echo_fields, pending_status = event.order.echoed_fields, self._get_pending_status(event)
        elif type(event) in (Cancelled, StatusReported) and not self._is_drop_port:  # the request's echo fields apply
            correlation_fields = responses.correlation_fields
            if (
                request
                and request.get(tags.ClOrdID) == order.client_id
                and not self._echo_codec.non_symbol_tags.isdisjoint(request)
            ):
                echo_fields = self._echo_codec.merge_request_fields(echo_fields, request)
        elif self._sends_pending_new and self._has_pending_new(event):
            self._outbound_port.send_body(partial(self._encode_pending_new, event))
        self._outbound_port.send_body(
            partial(self._encode_report, event, echo_fields, request, pending_status, correlation_fields)
        )

    def queue_reports(self, event_ids: list[int]) -> None:
        self._outbound_port.queue_reports(event_ids)

    def send_mass_cancel_ack(self, event: MassCancelled) -> None:
        exec_id, request = self._report_encoder.format_exec_id(event.id), self._responses.request or {}
        self._outbound_port.send_body(notices.encode_mass_cancel_ack(self._writer, event, exec_id, request))

    def send_purge_notice(self, purge: MassCancel, event_ids: list[int]) -> None:
        """Send one notice of `purge`, or queue a report for each of `event_ids` if the dialect has no purge notice."""
        if self._writer.dialect.can_send_value(tags.ExecType, notices.PURGE_NOTIFICATION):
            exec_id = self._report_encoder.format_exec_id(event_ids[0])
            self._outbound_port.send_body(notices.encode_purge_notice(self._writer, purge, exec_id, len(event_ids)))
        else:
            self.queue_reports(event_ids)

    def send_auction_notice(self, event: AuctionStarted) -> None:
        if self._outbound_port.logged_on:
            self._outbound_port.send_body(
                notices.encode_auction_notice(self._writer, self._report_encoder, event, self._venue.exec_id_prefix)
            )

    def encode_queued_reports(self, event: OrderEvent) -> list[str]:
        """Return the encoded reports of `event`, whose id was passed to `queue_reports`."""
        report = self._encode_report(event, event.order.echoed_fields, None, self._get_pending_status(event), "")
        return [self._encode_pending_new(event), report] if self._has_pending_new(event) else [report]

    def _get_pending_status(self, event: OrderEvent) -> str | None:
        """Return the OrdStatus(39) for the pending cancel or replace of `event.order`, or None if it has none."""
        pending_request = self._venue.core.router.get_pending_request(event)
        return pending_request and codes.PENDING_STATUS_CODES[pending_request]

    def _has_pending_new(self, event: OrderEvent) -> bool:
        """FIX-5: return True if a PendingNew precedes the report of `event`, because `event` is an acknowledgement and
        this port or the order's port has `pending_new`."""
        if type(event) is not Accepted:
            return False
        owner_settings = self._venue.core.router.get_port_settings(event.order.port)
        return self.settings.pending_new or bool(owner_settings and owner_settings.pending_new)

    def _encode_pending_new(self, event: OrderEvent) -> str:
        return self._encode_report(event, event.order.echoed_fields, None, OrdStatus.PENDING_NEW, "")

    def _encode_report(
        self,
        event: OrderEvent,
        echo_fields: str,
        request: Fields | None,
        pending_status: str | None,
        correlation_fields: str,
    ) -> str:
        order, is_drop_copy = event.order, self._is_drop_port
        echo_fields = (
            self._echo_codec.adapt_fields_for_drop_copy(echo_fields, order.symbol, order.efid)
            if is_drop_copy
            else self._echo_codec.adapt_fields_to_dialect(echo_fields, order.symbol)
        )
        body = self._report_encoder.encode_report(event, echo_fields, request, pending_status, is_drop_copy)
        return body + (self._report_encoder.encode_drop_copy_fields(event) if is_drop_copy else correlation_fields)
